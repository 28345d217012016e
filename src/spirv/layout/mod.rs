//! How types lie in memory.

pub(super) mod blocks;
pub(super) mod footprint;
pub(super) mod interface;
pub(super) mod slots;
