//! Descriptors, push constants, buffers and images.

pub(super) mod access;
pub(super) mod buffer_layout;
pub mod layouts;
pub(super) mod needs;
pub(super) mod private_memory;
pub mod ranges;
pub(super) mod texel_offsets;
