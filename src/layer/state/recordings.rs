//! The state of a device's command buffers. Each points back to the device, of which this file knows nothing.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use ash::vk::{self, Handle};
use foldhash::{HashMap, HashSet};
use parking_lot::RwLock;

use super::bindings::Bindings;
use super::buffers::RecentBuffers;
use super::labels::Labels;
use super::rehearsals::Recorded;
use crate::channel;

/// On cache lines of its own.
#[repr(align(128))]
pub struct Recording<Device> {
    device: *const Device,
    pub bindings: Bindings,
    pub labels: Labels,
    /// Only where stages are rehearsed.
    pub rehearsed: Option<Box<Recorded>>,
    /// Null if we did not see the command buffer being allocated.
    pub pool: vk::CommandPool,
    pub is_secondary: bool,
    pub buffers: RecentBuffers,
    /// Where `spirvet run` counts the launches.
    pub launches: Option<&'static AtomicU64>,
}

// SAFETY: Vulkan lets only one thread at a time use a command buffer, and the device outlives it.
unsafe impl<Device> Send for Recording<Device> {}
// SAFETY: as above.
unsafe impl<Device> Sync for Recording<Device> {}

struct Entry<Device> {
    name: Option<String>,
    recording: Arc<Recording<Device>>,
}

struct Tables<Device> {
    entries: HashMap<vk::CommandBuffer, Entry<Device>>,
    pools: HashMap<vk::CommandPool, HashSet<vk::CommandBuffer>>,
}

pub struct Recordings<Device>(RwLock<Tables<Device>>);

/// Goes up before any recording is freed, which makes every thread look its command buffers up again.
#[repr(align(128))]
struct Epoch(AtomicU64);
static EPOCH: Epoch = Epoch(AtomicU64::new(1));

#[inline]
pub fn epoch() -> u64 {
    EPOCH.0.load(Ordering::Acquire)
}

impl<Device> Recording<Device> {
    #[inline]
    pub fn device(&self) -> &Device {
        // SAFETY: the device owns its recordings.
        unsafe { &*self.device }
    }
}

impl<Device> Tables<Device> {
    fn new() -> Self {
        Self { entries: HashMap::default(), pools: HashMap::default() }
    }

    fn remove(&mut self, commands: vk::CommandBuffer) {
        if let Some(entry) = self.entries.remove(&commands) {
            EPOCH.0.fetch_add(1, Ordering::Release);
            if let Some(members) = self.pools.get_mut(&entry.recording.pool) {
                members.remove(&commands);
            }
        }
    }
}

impl<Device> Recordings<Device> {
    pub fn new() -> Self {
        Self(RwLock::new(Tables::new()))
    }

    pub fn find(&self, commands: vk::CommandBuffer) -> Option<*const Recording<Device>> {
        self.0.read().entries.get(&commands).map(|entry| Arc::as_ptr(&entry.recording))
    }

    pub fn add(
        &self,
        device: &Device,
        rehearses: bool,
        pool: vk::CommandPool,
        commands: vk::CommandBuffer,
        is_secondary: bool,
    ) -> *const Recording<Device> {
        let launches = channel::joined().map(|channel| channel.counters().take_stripe());
        let recording = Arc::new(Recording {
            device,
            bindings: Bindings::default(),
            labels: Labels::default(),
            rehearsed: rehearses.then(Box::default),
            pool,
            is_secondary,
            buffers: RecentBuffers::default(),
            launches,
        });
        let address = Arc::as_ptr(&recording);
        let mut tables = self.0.write();
        tables.remove(commands);
        tables.entries.insert(commands, Entry { name: None, recording });
        tables.pools.entry(pool).or_default().insert(commands);
        address
    }

    pub fn free(&self, buffers: &[vk::CommandBuffer]) {
        let mut tables = self.0.write();
        for &commands in buffers {
            tables.remove(commands);
        }
    }

    pub fn remove(&self, pool: vk::CommandPool) {
        let mut tables = self.0.write();
        tables.pools.remove(&pool).into_iter().flatten().for_each(|commands| tables.remove(commands));
    }

    pub fn forget_all(&self) {
        EPOCH.0.fetch_add(1, Ordering::Release);
        *self.0.write() = Tables::new();
    }

    pub fn name(&self, commands: vk::CommandBuffer) -> Option<String> {
        self.0.read().entries.get(&commands)?.name.clone()
    }

    pub fn rename(&self, handle: u64, name: Option<String>) {
        if let Some(entry) = self.0.write().entries.get_mut(&vk::CommandBuffer::from_raw(handle)) {
            entry.name = name;
        }
    }
}
