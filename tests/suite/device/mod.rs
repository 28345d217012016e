//! Targets and profiles.

mod files;
mod targets;
mod verdicts;
