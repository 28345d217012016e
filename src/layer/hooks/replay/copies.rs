//! Our buffers and events, and the commands that fill them.

use std::ptr;
use std::sync::atomic::Ordering::Release;

use ash::vk;

use crate::channel::{self, Counter, PassedOver};
use crate::layer::state::replay::{Capture, Order, Replay, Staging};
use crate::layer::state::{Device, Recording};

const NO_ALLOCATOR: *const vk::AllocationCallbacks = ptr::null();

/// # Safety
/// The device is live, and nothing that is pending uses these objects. Some may be null.
pub(super) unsafe fn destroy(device: &Device, replay: &Replay, staging: Staging) {
    // SAFETY: the caller's promise.
    unsafe {
        call_down!(replay.next.destroy_event, device.handle, staging.event, NO_ALLOCATOR);
        call_down!(device.next.destroy_buffer, device.handle, staging.buffer, NO_ALLOCATOR);
        call_down!(device.next.free_memory, device.handle, staging.memory, NO_ALLOCATOR);
    }
}

/// Leaves in `staging` what it has made, even if it fails.
///
/// # Safety
/// The device is live.
unsafe fn create(device: &Device, replay: &Replay, bytes: u64, staging: &mut Staging) -> Option<()> {
    /// A call that fails may leave anything in its output.
    fn made<T: Default>(create: impl FnOnce(*mut T) -> vk::Result) -> Option<T> {
        let mut object = T::default();
        (create(&raw mut object) == vk::Result::SUCCESS).then_some(object)
    }

    let (handle, next) = (device.handle, &replay.next);
    let info = vk::BufferCreateInfo::default().size(bytes).usage(vk::BufferUsageFlags::TRANSFER_DST);
    let mut needs = vk::MemoryRequirements::default();
    // SAFETY: the caller's promise. The infos are valid, and outlive the calls.
    unsafe {
        staging.buffer = made(|out| call_down!(device.next.create_buffer, handle, &raw const info, NO_ALLOCATOR, out))?;
        call_down!(device.next.requirements, handle, staging.buffer, &raw mut needs);
        let index = *replay.memory_types.iter().find(|&&index| needs.memory_type_bits >> index & 1 != 0)?;
        let info = vk::MemoryAllocateInfo::default().allocation_size(needs.size).memory_type_index(index);
        staging.memory = made(|out| call_down!(next.allocate, handle, &raw const info, NO_ALLOCATOR, out))?;
        call_down!(device.next.bind_memory, handle, staging.buffer, staging.memory, 0u64).result().ok()?;
        let flags = vk::MemoryMapFlags::empty();
        let mapped = made(|out| call_down!(next.map, handle, staging.memory, 0u64, vk::WHOLE_SIZE, flags, out))?;
        staging.mapped = mapped as usize;
        let info = vk::EventCreateInfo::default();
        staging.event = made(|out| call_down!(next.create_event, handle, &raw const info, NO_ALLOCATOR, out))?;
    }
    Some(())
}

/// Orders all earlier commands before all later ones, and before the host's reads.
///
/// # Safety
/// The command buffer is recording, outside a render pass.
unsafe fn barrier(replay: &Replay, commands: vk::CommandBuffer) {
    use vk::{AccessFlags as Access, PipelineStageFlags as Stage};
    let after = Access::MEMORY_READ | Access::MEMORY_WRITE | Access::HOST_READ;
    let all = vk::MemoryBarrier::default().src_access_mask(Access::MEMORY_WRITE).dst_access_mask(after);
    let (from, to, flags) = (Stage::ALL_COMMANDS, Stage::ALL_COMMANDS | Stage::HOST, vk::DependencyFlags::empty());
    let (buffers, images) = (ptr::null::<vk::BufferMemoryBarrier>(), ptr::null::<vk::ImageMemoryBarrier>());
    // SAFETY: the caller's promise.
    unsafe {
        call_down!(replay.next.barrier, commands, from, to, flags, 1u32, &raw const all, 0u32, buffers, 0u32, images)
    }
}

/// Gives back what an order has taken of the limits, so that another launch may take its place.
pub fn abandon(order: &Order) {
    channel::joined().into_iter().for_each(|channel| channel.counters().release_copied(order.plan.bytes));
    order.launch.iter().filter(|_| order.is_chosen).for_each(|(watch, dispatch)| watch.unchoose(dispatch));
}

/// An order whose first copies have been recorded.
pub struct Begun {
    order: Box<Order>,
    staging: Staging,
}

impl Begun {
    /// Takes the place in our buffer at which this round of copies starts.
    ///
    /// # Safety
    /// As for [`before`].
    unsafe fn copy(&self, replay: &Replay, commands: vk::CommandBuffer, start: u64) {
        // SAFETY: the caller's promise. The plan has only ranges inside buffers that have memory.
        unsafe {
            barrier(replay, commands);
            for &(source, copy) in &self.order.plan.copies {
                let copy = copy.dst_offset(start + copy.dst_offset);
                call_down!(replay.next.copy, commands, source, self.staging.buffer, 1u32, &raw const copy);
            }
            barrier(replay, commands);
        }
    }

    /// # Safety
    /// As for [`before`].
    pub unsafe fn after(self, recording: &Recording, commands: vk::CommandBuffer) {
        let Some(replay) = &recording.device().replay else { return };
        // SAFETY: the caller's promise.
        unsafe {
            self.copy(replay, commands, self.order.plan.bytes);
            self.finish(recording, replay, commands);
        }
    }

    /// # Safety
    /// As for [`before`].
    unsafe fn finish(self, recording: &Recording, replay: &Replay, commands: vk::CommandBuffer) {
        let Self { mut order, staging } = self;
        // SAFETY: the caller's promise.
        unsafe { call_down!(replay.next.set_event, commands, staging.event, vk::PipelineStageFlags::ALL_COMMANDS) };
        let (pool, borrowed) = (recording.pool, std::mem::take(&mut order.plan.borrowed));
        channel::joined().map(|channel| channel.counters().add(Counter::CopiesRecorded));
        let mut captures = replay.captures.lock();
        captures.live.push(Capture { commands, pool, staging, borrowed, is_submitted: false, order: Some(*order) });
        replay.unread.fetch_add(1, Release);
    }
}

/// Records the copies that go before a launch. Returns what is to be done after it, if the replay is to be verified.
///
/// # Safety
/// The command buffer is recording, outside a render pass, and may take commands of ours.
#[cold]
pub unsafe fn before(recording: &Recording, commands: vk::CommandBuffer, order: Box<Order>) -> Option<Box<Begun>> {
    let device = recording.device();
    let replay = device.replay.as_ref()?;
    let (bytes, mut staging) = (order.plan.bytes, Staging::default());
    let has_results = super::results::has_results(replay, &order);
    // SAFETY: the caller's promise.
    unsafe {
        if create(device, replay, bytes << u8::from(has_results), &mut staging).is_none() {
            destroy(device, replay, staging);
            let counters = channel::joined()?.counters();
            counters.release_copied(bytes);
            counters.pass_over(PassedOver::Device);
            return None;
        }
        let begun = Begun { order, staging };
        begun.copy(replay, commands, 0);
        if has_results {
            return Some(begun.into());
        }
        begun.finish(recording, replay, commands);
    }
    None
}
