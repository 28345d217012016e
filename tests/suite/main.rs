//! Tests of the built command and layer. They need what scripts/tools.sh installs, and fail without it.

#![allow(clippy::undocumented_unsafe_blocks, reason = "plain Vulkan calls, some of them wrong on purpose")]

mod buffers;
mod cli;
mod device;
mod flow;
mod layer;
mod rehearsal;
mod report;
mod rules;
mod spirv;
mod support;
