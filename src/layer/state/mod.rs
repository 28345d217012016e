//! What the layer knows of instances, devices and their objects. Nothing here is called by the loader.

mod address_map;
mod bindings;
mod buffers;
mod creation;
pub mod descriptors;
mod device;
mod instance;
mod labels;
pub mod newer;
pub mod next;
mod objects;
mod parts;
mod pipelines;
mod recording_cache;
mod recordings;
mod rehearsals;
pub mod replay;
mod resources;

pub use bindings::{BindPoint, Binding};
pub use creation::{CheckedStage, Creation, Source, StageRequest};
pub use device::{DEVICES, Device, ImageExtent, Recording};
pub use instance::{INSTANCES, Instance};
pub use objects::DispatchKey;
pub use parts::{Parts, VertexInput};
pub use pipelines::{Checked, Pending, PipelineLayout};
pub use rehearsals::Watch;
pub use resources::{Bound, Protection};
