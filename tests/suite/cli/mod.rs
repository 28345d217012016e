//! The commands.

mod adoption;
mod baselines;
mod cache;
pub mod check;
mod commands;
mod comments;
mod disguises;
mod dry_runs;
mod embedded;
mod following;
mod init;
mod manual;
mod messages;
mod probe;
mod project;
mod run;
mod saving;
pub mod sources;
mod stored;
mod validation;
