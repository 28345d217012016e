//! Buffers, by handle and by device address.

use std::cell::Cell;
use std::cmp::Reverse;
use std::sync::atomic::{AtomicU64, Ordering};

use ash::vk::{self, Handle};
use foldhash::HashMap;
use parking_lot::RwLock;

use super::address_map::AddressMap;
use crate::rules::launches::indirect;
use crate::rules::launches::rays::{BufferUse, Coverage, Region};

struct Buffer {
    size: u64,
    usage: vk::BufferUsageFlags,
    /// Known once the application has asked for it.
    address: Option<u64>,
    /// A driver may give several buffers the same handle.
    creations: usize,
    /// How many buffers were created before it.
    serial: u64,
    /// Neither sparse nor protected.
    is_plain: bool,
    /// These two are known only where stages are rehearsed.
    memory: Option<Binding>,
    name: Option<String>,
}

#[derive(Clone, Copy)]
struct Binding {
    memory: vk::DeviceMemory,
    /// Tells apart the allocations that have had that handle.
    serial: u64,
    offset: u64,
}

/// A buffer, as a launch's ranges need it.
#[derive(Clone)]
pub struct Placed {
    pub handle: vk::Buffer,
    pub size: u64,
    pub address: Option<u64>,
    /// With its offset there. `None` if it has none, or a sparse one, or that was freed.
    pub memory: Option<(vk::DeviceMemory, u64)>,
    pub name: Option<String>,
    is_copy_source: bool,
}

impl Placed {
    pub fn can_be_copied(&self) -> bool {
        self.is_copy_source && self.memory.is_some()
    }

    /// Where one of its bytes lies. Bytes of any two buffers are the same byte if this is equal.
    pub fn place_of(&self, offset: u64) -> ((bool, u64), u64) {
        match self.memory {
            Some((memory, start)) => ((true, memory.as_raw()), start.saturating_add(offset)),
            None => ((false, self.handle.as_raw()), offset),
        }
    }
}

#[derive(Default)]
struct Tables {
    buffers: HashMap<vk::Buffer, Buffer>,
    /// The serial of each allocation that a buffer was bound to.
    memories: HashMap<vk::DeviceMemory, u64>,
    allocations: u64,
    /// By address and size.
    placed: HashMap<(u64, u64), Vec<vk::Buffer>>,
    all: AddressMap,
    binding_tables: AddressMap,
    indirect: AddressMap,
}

impl Tables {
    fn placed(&self, handle: vk::Buffer, as_of: u64) -> Option<Placed> {
        let buffer = self.buffers.get(&handle).filter(|buffer| buffer.serial < as_of)?;
        let memory = buffer.memory.filter(|bound| self.memories.get(&bound.memory) == Some(&bound.serial));
        Some(Placed {
            handle,
            size: buffer.size,
            address: buffer.address,
            memory: memory.map(|bound| (bound.memory, bound.offset)),
            name: buffer.name.clone(),
            is_copy_source: buffer.is_plain && buffer.usage.contains(vk::BufferUsageFlags::TRANSFER_SRC),
        })
    }

    fn forget_address(&mut self, handle: vk::Buffer, address: u64, size: u64, usage: vk::BufferUsageFlags) {
        self.maps_for(usage).for_each(|map| map.remove(address, size));
        let Some(handles) = self.placed.get_mut(&(address, size)) else { return };
        handles.retain(|&other| other != handle);
        if handles.is_empty() {
            self.placed.remove(&(address, size));
        }
    }

    fn maps_for(&mut self, usage: vk::BufferUsageFlags) -> impl Iterator<Item = &mut AddressMap> {
        let binding_tables =
            usage.contains(vk::BufferUsageFlags::SHADER_BINDING_TABLE_KHR).then_some(&mut self.binding_tables);
        let indirect = usage.contains(vk::BufferUsageFlags::INDIRECT_BUFFER).then_some(&mut self.indirect);
        [Some(&mut self.all), binding_tables, indirect].into_iter().flatten()
    }
}

#[derive(Default)]
pub struct Buffers {
    tables: RwLock<Tables>,
    /// Goes up whenever an address comes, or a buffer goes.
    generation: AtomicU64,
    created: AtomicU64,
}

impl Buffers {
    pub fn add(&self, handle: vk::Buffer, size: u64, usage: vk::BufferUsageFlags, flags: vk::BufferCreateFlags) {
        let serial = self.created.fetch_add(1, Ordering::Relaxed);
        let is_plain = !flags.intersects(vk::BufferCreateFlags::SPARSE_BINDING | vk::BufferCreateFlags::PROTECTED);
        let buffer = Buffer { size, usage, address: None, creations: 0, serial, is_plain, memory: None, name: None };
        self.tables.write().buffers.entry(handle).or_insert(buffer).creations += 1;
    }

    /// How many there have been.
    #[inline]
    pub fn created(&self) -> u64 {
        self.created.load(Ordering::Relaxed)
    }

    pub fn bind(&self, handle: vk::Buffer, memory: vk::DeviceMemory, offset: u64) {
        let tables = &mut *self.tables.write();
        tables.allocations += 1;
        let serial = *tables.memories.entry(memory).or_insert(tables.allocations);
        tables.buffers.entry(handle).and_modify(|buffer| buffer.memory = Some(Binding { memory, serial, offset }));
    }

    pub fn forget_memory(&self, memory: vk::DeviceMemory) {
        self.tables.write().memories.remove(&memory);
    }

    pub fn rename(&self, handle: vk::Buffer, name: Option<String>) {
        self.tables.write().buffers.entry(handle).and_modify(|buffer| buffer.name = name);
    }

    pub fn size(&self, handle: vk::Buffer) -> Option<u64> {
        self.tables.read().buffers.get(&handle).map(|buffer| buffer.size)
    }

    /// `None` unless it is among the first `as_of` that were [created](Self::created).
    pub fn placed(&self, handle: vk::Buffer, as_of: u64) -> Option<Placed> {
        self.tables.read().placed(handle, as_of)
    }

    /// Of those that hold an address, the one that reaches furthest and the one that starts first. They may be one.
    pub fn around(&self, address: u64) -> impl Iterator<Item = Placed> + use<> {
        let tables = self.tables.read();
        let last = tables.all.holding(address).max_by_key(|&(start, size)| (start.saturating_add(size), size));
        let first = tables.all.holding(address).min_by_key(|&(start, size)| (start, Reverse(size)));
        [last, first].map(|range| tables.placed(*tables.placed.get(&range?)?.first()?, u64::MAX)).into_iter().flatten()
    }

    pub fn place(&self, handle: vk::Buffer, address: u64) {
        // Applications ask again every frame, from many threads.
        if self.tables.read().buffers.get(&handle).is_none_or(|buffer| buffer.address == Some(address)) {
            return;
        }
        let mut tables = self.tables.write();
        let Some(buffer) = tables.buffers.get_mut(&handle) else { return };
        let earlier = buffer.address.replace(address);
        let size = buffer.size;
        let usage = buffer.usage;
        earlier.into_iter().for_each(|earlier| tables.forget_address(handle, earlier, size, usage));
        tables.maps_for(usage).for_each(|map| map.insert(address, size));
        tables.placed.entry((address, size)).or_default().push(handle);
        self.generation.fetch_add(1, Ordering::Release);
    }

    pub fn remove(&self, handle: vk::Buffer) {
        let mut tables = self.tables.write();
        let Some(buffer) = tables.buffers.get_mut(&handle) else { return };
        buffer.creations -= 1;
        if buffer.creations > 0 {
            return;
        }
        if let Some(Buffer { size, usage, address: Some(address), .. }) = tables.buffers.remove(&handle) {
            tables.forget_address(handle, address, size, usage);
        }
        self.generation.fetch_add(1, Ordering::Release);
    }

    #[cold]
    fn coverage(&self, address: u64, wanted: BufferUse) -> Option<Coverage> {
        let tables = self.tables.read();
        let fitting = if wanted == BufferUse::BindingTable { &tables.binding_tables } else { &tables.indirect };
        let search = |map: &AddressMap, has_use| map.around(address).map(|(end, size)| Coverage { has_use, end, size });
        search(fitting, true).or_else(|| search(&tables.all, false))
    }
}

#[derive(Clone, Copy, PartialEq)]
struct Question {
    address: u64,
    generation: u64,
    wanted: BufferUse,
}

/// A command buffer's latest answers. Launches mostly repeat their four tables and their arguments.
#[derive(Default)]
pub struct RecentBuffers {
    answers: [Cell<Option<(Question, Coverage)>>; 8],
    oldest: Cell<usize>,
    /// The last tables that had no fault, with the generation of the buffers.
    clean_tables: Cell<Option<(u64, [Region; 4])>>,
    /// The last buffer that held arguments, likewise.
    arguments: Cell<Option<(u64, vk::Buffer, indirect::Buffer)>>,
}

impl RecentBuffers {
    #[inline]
    pub fn arguments(&self, buffers: &Buffers, handle: vk::Buffer, offset: u64) -> indirect::Arguments {
        let generation = buffers.generation.load(Ordering::Acquire);
        let known = self.arguments.get().filter(|known| (known.0, known.1) == (generation, handle));
        let buffer = known.map(|known| known.2).or_else(|| {
            let tables = buffers.tables.read();
            let Buffer { size, usage, .. } = *tables.buffers.get(&handle)?;
            let buffer =
                indirect::Buffer { size, is_for_arguments: usage.contains(vk::BufferUsageFlags::INDIRECT_BUFFER) };
            self.arguments.set(Some((generation, handle, buffer)));
            Some(buffer)
        });
        indirect::Arguments { buffer, offset }
    }
    /// `check` says whether the tables are clean.
    #[inline]
    pub fn unless_known_clean(&self, buffers: &Buffers, tables: &[Region; 4], check: impl FnOnce() -> bool) {
        let now = Some((buffers.generation.load(Ordering::Acquire), *tables));
        if self.clean_tables.get() != now && check() {
            self.clean_tables.set(now);
        }
    }

    #[inline]
    pub fn coverage(&self, buffers: &Buffers, address: u64, wanted: BufferUse) -> Option<Coverage> {
        let question = Question { address, generation: buffers.generation.load(Ordering::Acquire), wanted };
        let known = self.answers.iter().find_map(|answer| answer.get().filter(|(asked, _)| *asked == question));
        known.map(|(_, coverage)| coverage).or_else(|| {
            let coverage = buffers.coverage(address, wanted)?;
            self.answers[self.oldest.replace((self.oldest.get() + 1) % self.answers.len())]
                .set(Some((question, coverage)));
            Some(coverage)
        })
    }
}
