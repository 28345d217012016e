//! Faults that show only in what leaves a shader. They need values, so each has runs of its own, of a script with an inquiry.

mod sizes;
mod unwritten;

pub use sizes::{Comparison, Difference, Target};
pub(super) use unwritten::Unwritten;
