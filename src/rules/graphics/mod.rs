//! The stages of a graphics pipeline, and what passes between them.

pub(super) mod feedback;
pub(super) mod locations;
pub(super) mod mesh;
pub mod pipeline;
pub(super) mod primitives;
