//! Windows.

pub mod folders;
#[cfg(feature = "cli")]
pub mod lock;
pub mod process;
pub mod registry;
#[cfg(feature = "cli")]
pub mod supervisor;
