//! From faults to findings, and from findings to each output format. Nothing here knows of the loader.

#![forbid(unsafe_code)]

mod filter;
mod finding;
mod help;
pub mod json;
pub mod text;

#[cfg(feature = "cli")]
pub mod annotation;
#[cfg(feature = "cli")]
pub mod baseline;
#[cfg(feature = "cli")]
pub mod causes;
#[cfg(feature = "cli")]
mod collection;
#[cfg(feature = "cli")]
pub mod comments;
#[cfg(feature = "cli")]
mod gaps;
#[cfg(feature = "cli")]
pub mod github;
#[cfg(feature = "cli")]
pub mod junit;
#[cfg(feature = "cli")]
pub mod matrix;
#[cfg(feature = "cli")]
pub mod repository;
#[cfg(feature = "cli")]
pub mod sarif;
#[cfg(feature = "cli")]
pub mod summary;

#[cfg(feature = "cli")]
pub use collection::{Collection, fold_compiler_faults};
#[cfg(feature = "cli")]
pub use filter::unknown_rule;
pub use filter::{IdFilter, message_number};
pub use finding::{Context, Excuse, Finding, Hash};
#[cfg(feature = "cli")]
pub use help::FOR_NAGA;

#[cfg(feature = "cli")]
fn gravest_first<'a>(findings: &[&'a Finding]) -> Vec<&'a Finding> {
    let mut sorted = findings.to_vec();
    sorted.sort_by_key(|finding| std::cmp::Reverse(finding.severity));
    sorted
}
