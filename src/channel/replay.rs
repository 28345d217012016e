//! What `spirvet run --replay` asks of the layer, and why the layer may not do it.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ReplayOrders {
    /// Parts of names, or the starts of hashes. Without any, every shader is replayed.
    pub shaders: Vec<String>,
    /// How many distinct ones, of each stage.
    pub dispatches: usize,
    pub dispatch_bytes: u64,
    pub run_bytes: u64,
    /// The buffers are copied after the dispatch too.
    pub verifies: bool,
}

/// Why some of a chosen launch, or all of it, was not copied.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum PassedOver {
    DispatchSize,
    RunSize,
    CommandBuffer,
    Resubmitted,
    Buffer,
    Device,
    LaterCounts,
}
