//! Commands and instructions that start shaders.

pub mod dispatch;
pub mod indirect;
pub(super) mod mesh_counts;
pub mod ray_calls;
pub mod ray_pipeline;
pub mod rays;
