//! Running workgroups on the CPU. The rules themselves have their cases in `rules/rehearsed.rs`.

mod coverage;
mod differential;
mod hostile;
pub mod live;
