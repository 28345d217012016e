//! Descriptor sets, where stages are rehearsed. These run every frame, and allocate nothing once a set has been written.

pub mod commands;
pub mod sets;
mod updates;
