//! `spirvet run --replay`: the copies that are on their way from the device.
//!
//! A *capture* is a buffer of ours, and an event that the device sets once it has filled that. It lives until its
//! command buffer is reset or freed, since each submission fills it anew.
//!
//! **Invariants.** Nothing here waits for the device. A capture is read under the lock that every submission takes
//! first, and is given up if it is submitted again before that, so no resubmission overwrites what is being read. A
//! buffer that a capture copies from outlives the capture.

mod plan;

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicUsize};

use ash::vk;
use foldhash::HashSet;
use parking_lot::Mutex;
pub use plan::Plan;

use super::Watch;
use super::next::CopyFunctions;
use crate::channel::ReplayOrders;
use crate::layer::delivery::Object;
use crate::rehearsal::Dispatch;
use crate::report::Context;
use crate::rules::launches::indirect::Counted;

/// A device allows only so many allocations, and the application needs most of them.
pub const MAX_CAPTURES: usize = 512;

/// A launch whose copies are wanted.
pub struct Order {
    pub plan: Plan,
    /// Its stage, and what the host can see of it.
    pub launch: Option<(Arc<Watch>, Dispatch)>,
    /// It is to be rehearsed again, whatever its counts are.
    pub is_chosen: bool,
    /// The command that takes counts from a buffer.
    pub counted: Option<Counted>,
    pub context: Context,
    pub objects: Vec<Object>,
}

#[derive(Clone, Copy, Default)]
pub struct Staging {
    pub buffer: vk::Buffer,
    pub memory: vk::DeviceMemory,
    pub event: vk::Event,
    /// The address of the mapping.
    pub mapped: usize,
}

pub struct Capture {
    pub commands: vk::CommandBuffer,
    pub pool: vk::CommandPool,
    pub staging: Staging,
    pub borrowed: Vec<(vk::Buffer, vk::DeviceMemory)>,
    pub is_submitted: bool,
    /// `None` once it has been read, or given up.
    pub order: Option<Order>,
}

/// What the application has destroyed while a capture still copies from it.
#[derive(Clone, Copy, PartialEq)]
pub enum Loan {
    Buffer(vk::Buffer),
    Memory(vk::DeviceMemory),
}

pub struct Postponed {
    pub loan: Loan,
    pub allocator: Option<vk::AllocationCallbacks<'static>>,
}

#[derive(Default)]
pub struct Captures {
    pub live: Vec<Capture>,
    pub postponed: Vec<Postponed>,
}

impl Captures {
    pub fn needs(&self, loan: Loan) -> bool {
        let mut borrowed = self.live.iter().flat_map(|capture| &capture.borrowed);
        borrowed.any(|&(buffer, memory)| loan == Loan::Buffer(buffer) || loan == Loan::Memory(memory))
    }

    /// Takes out those that no capture needs any more.
    pub fn take_due(&mut self) -> Vec<Postponed> {
        let (kept, due) = std::mem::take(&mut self.postponed).into_iter().partition(|it| self.needs(it.loan));
        self.postponed = kept;
        due
    }
}

pub struct Replay {
    pub orders: ReplayOrders,
    pub next: CopyFunctions,
    /// The host-coherent types of memory, the best first. Empty for a device that cannot take our commands.
    pub memory_types: Vec<u32>,
    pub captures: Mutex<Captures>,
    /// How many captures have an order, so that most submissions need no lock.
    pub unread: AtomicUsize,
    pub protected_pools: Mutex<HashSet<vk::CommandPool>>,
    /// How many indirect launches had their counts copied, of pipelines that have no stage of their own.
    pub counted: AtomicU32,
}

impl Replay {
    pub fn new(orders: ReplayOrders, next: CopyFunctions, memory_types: Vec<u32>) -> Self {
        let (captures, unread, protected_pools, counted) = Default::default();
        Self { orders, next, memory_types, captures, unread, protected_pools, counted }
    }
}
