//! A Vulkan layer that checks the contract between a shader and the device.
//!
//! The crate is used as the layer's library and as the command `spirvet`. It has no Rust API.

// The layer alone leaves out the command, and with it the only users of some items.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod channel;
#[cfg(feature = "cli")]
mod cli;
mod device;
#[cfg(any(feature = "cli", fuzzing))]
mod embedded;
mod flow;
#[cfg(fuzzing)]
pub mod fuzzing;
mod layer;
mod os;
mod program;
mod rehearsal;
mod report;
mod rules;
mod settings;
mod spirv;
mod text;

/// The command's `main`.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::main;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use os::allocator::Allocator;
