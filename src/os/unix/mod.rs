//! Linux and macOS.

pub mod folders;
#[cfg(feature = "cli")]
pub mod lock;
pub mod process;
#[cfg(feature = "cli")]
pub mod registry;
#[cfg(feature = "cli")]
pub mod supervisor;
