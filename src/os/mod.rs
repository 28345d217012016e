//! What differs between operating systems, under names that say what is wanted.

pub mod allocator;
#[cfg(feature = "cli")]
pub mod deadline;
pub mod files;
pub mod memory;
pub mod strings;
mod test_runners;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

#[cfg(unix)]
use unix as system;
#[cfg(windows)]
use windows as system;

pub use system::{folders, process};
#[cfg(feature = "cli")]
pub use system::{lock, registry, supervisor};
pub use test_runners::current_test;
