//! How a live device stands in for a target. The command plans it, and the layer applies it.
//!
//! Two things are kept apart. The application is *told* only what both devices can do, since the driver has to take
//! what follows from it. It is *judged* by the target alone (`judged.rs`).
//!
//! Each member of a struct of features or properties is one of these:
//!
//! - A limit, which becomes the stricter of the two devices'. Those of compute shaders become the target's.
//! - A feature, which stays on only if the target has it (`offer.rs`).
//! - A value that the driver dictates, such as the size of a descriptor. It never changes.
//! - The device's identity, which becomes the target's, or a key to its caches, which becomes one of its own.
//! - Left alone, which is the default, and so holds for pointers and for whatever a later Vulkan adds.
//!
//! The layer sees a struct only as a slice of the size that the registry gives it, so no write can leave it.

mod answers;
mod judged;
#[cfg(feature = "cli")]
mod offer;
#[cfg(feature = "cli")]
mod plan;
#[cfg(feature = "cli")]
mod portrait;
#[cfg(feature = "cli")]
mod registry;

use std::collections::{BTreeMap, BTreeSet};

pub use answers::{Answers, scramble};
#[cfg(feature = "cli")]
pub use portrait::Portrait;
use serde::{Deserialize, Serialize};

use super::targets::Target;

/// The one extension that takes abilities away, and so is listed if either device has it.
pub const PORTABILITY_SUBSET: &str = "VK_KHR_portability_subset";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Disguise {
    target: Target,
    /// By the type of a struct of features or properties.
    pub structs: BTreeMap<i32, Answers>,
    pub extensions: BTreeSet<String>,
    /// Sets this target's cache keys apart from a real run's, and from another target's.
    pub salt: u64,
}
