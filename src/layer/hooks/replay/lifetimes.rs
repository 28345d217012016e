//! When captures end, and which command buffers may have one.

use std::ptr;
use std::sync::atomic::Ordering::Release;

use ash::vk;

use super::super::UNKNOWN_HANDLE;
use super::super::raw::Chain;
use super::{copies, results};
use crate::layer::state::replay::{Capture, Loan, Postponed};
use crate::layer::state::{DEVICES, Device, Recording};

/// Captures whose commands are about to go, and what the application lent them.
#[must_use]
#[derive(Default)]
pub struct Ended(Vec<Capture>, Vec<Postponed>);

impl Ended {
    /// Reads what has arrived, and takes some captures out of the list. It has to come before the handles of their
    /// command buffers can be reused.
    ///
    /// # Safety
    /// The device is live.
    #[inline]
    pub unsafe fn take(device: &Device, is_ending: impl Fn(&Capture) -> bool) -> Self {
        let Some(replay) = &device.replay else { return Self::default() };
        // SAFETY: the caller's promise.
        unsafe { results::collect(device) };
        let mut captures = replay.captures.lock();
        let ended = Vec::from_iter(captures.live.extract_if(.., |capture| is_ending(capture)));
        replay.unread.fetch_sub(ended.iter().filter(|capture| capture.order.is_some()).count(), Release);
        Self(ended, captures.take_due())
    }

    /// # Safety
    /// The device is live, and the commands that used them are gone.
    #[inline]
    pub unsafe fn destroy(self, device: &Device) {
        let Some(replay) = &device.replay else { return };
        for Capture { staging, order, .. } in self.0 {
            order.iter().for_each(copies::abandon);
            // SAFETY: the caller's promise.
            unsafe { copies::destroy(device, replay, staging) };
        }
        for Postponed { loan, allocator } in self.1 {
            let allocator = allocator.as_ref().map_or(ptr::null(), ptr::from_ref);
            // SAFETY: the application has asked for this, with these callbacks.
            unsafe {
                match loan {
                    Loan::Buffer(buffer) => call_down!(device.next.destroy_buffer, device.handle, buffer, allocator),
                    Loan::Memory(memory) => call_down!(device.next.free_memory, device.handle, memory, allocator),
                }
            }
        }
    }
}

/// An application may destroy a buffer that a launch has at hand and never touches, but our copy does touch it. Returns
/// whether the object is destroyed later, with that copy.
///
/// # Safety
/// The allocator is null or valid.
pub unsafe fn postpone(device: &Device, loan: Loan, allocator: *const vk::AllocationCallbacks) -> bool {
    let Some(mut captures) = device.replay.as_ref().map(|replay| replay.captures.lock()) else { return false };
    let is_needed = captures.needs(loan);
    // SAFETY: the caller's promise. The callbacks hold no pointer into the call's arguments.
    let allocator = unsafe { allocator.cast::<vk::AllocationCallbacks<'static>>().as_ref() }.copied();
    captures.postponed.extend(is_needed.then_some(Postponed { loan, allocator }));
    is_needed
}

/// Notes whether a command buffer that begins can take our commands.
///
/// # Safety
/// The info is valid for the command buffer.
pub unsafe fn note_begin(recording: &Recording, info: &vk::CommandBufferBeginInfo) {
    let Some((replay, state)) = recording.device().replay.as_ref().zip(recording.rehearsed.as_ref()) else { return };
    // SAFETY: the caller's promise. Only a secondary command buffer's inheritance is read.
    let inherited =
        recording.is_secondary.then(|| unsafe { Some(Chain::new(info.p_inheritance_info.as_ref()?.p_next)) });
    let condition =
        inherited.flatten().and_then(Chain::find::<vk::CommandBufferInheritanceConditionalRenderingInfoEXT>);
    state.is_conditional.set(condition.is_some_and(|condition| condition.conditional_rendering_enable != vk::FALSE));
    // Submissions show when a primary command buffer comes again, but not a secondary one.
    let is_shared = recording.is_secondary && info.flags.contains(vk::CommandBufferUsageFlags::SIMULTANEOUS_USE);
    let is_known = recording.pool != vk::CommandPool::null();
    state.is_plain.set(is_known && !is_shared && !replay.protected_pools.lock().contains(&recording.pool));
}

pub unsafe extern "system-unwind" fn reset(
    commands: vk::CommandBuffer,
    flags: vk::CommandBufferResetFlags,
) -> vk::Result {
    // SAFETY: the arguments are valid for the call, and go on unchanged.
    unsafe {
        let Some(state) = DEVICES.of(commands) else { return UNKNOWN_HANDLE };
        let ended = Ended::take(&state, |capture| capture.commands == commands);
        let result = call_down!(state.replay.as_ref().and_then(|replay| replay.next.reset), commands, flags);
        ended.destroy(&state);
        result
    }
}

pub unsafe extern "system-unwind" fn reset_pool(
    device: vk::Device,
    pool: vk::CommandPool,
    flags: vk::CommandPoolResetFlags,
) -> vk::Result {
    // SAFETY: the arguments are valid for the call, and go on unchanged.
    unsafe {
        let Some(state) = DEVICES.of(device) else { return UNKNOWN_HANDLE };
        let ended = Ended::take(&state, |capture| capture.pool == pool);
        let result = call_down!(state.replay.as_ref().and_then(|replay| replay.next.reset_pool), device, pool, flags);
        ended.destroy(&state);
        result
    }
}

pub unsafe extern "system-unwind" fn create_pool(
    device: vk::Device,
    info: *const vk::CommandPoolCreateInfo,
    allocator: *const vk::AllocationCallbacks,
    pool: *mut vk::CommandPool,
) -> vk::Result {
    // SAFETY: the arguments are valid for the call, and go on unchanged. They are read only after success.
    unsafe {
        let Some(state) = DEVICES.of(device) else { return UNKNOWN_HANDLE };
        let Some(replay) = &state.replay else { return UNKNOWN_HANDLE };
        let result = call_down!(replay.next.create_pool, device, info, allocator, pool);
        if result == vk::Result::SUCCESS {
            let mut protected = replay.protected_pools.lock();
            protected.remove(&*pool);
            protected.extend((*info).flags.contains(vk::CommandPoolCreateFlags::PROTECTED).then_some(*pool));
        }
        result
    }
}

/// A launch under a condition may never run, and its buffers may then hold anything.
macro_rules! condition_hook {
    ($name:ident($($argument:ident: $type:ty),*), $is_conditional:literal) => {
        pub unsafe extern "system-unwind" fn $name(commands: vk::CommandBuffer $(, $argument: $type)*) {
            // SAFETY: the arguments are valid for the call, and go on unchanged.
            unsafe {
                let Some(recording) = Recording::of(commands) else { return };
                recording.rehearsed.iter().for_each(|state| state.is_conditional.set($is_conditional));
                call_down!(recording.device().replay.as_ref().and_then(|replay| replay.next.$name), commands $(, $argument)*)
            }
        }
    };
}

condition_hook!(begin_condition(info: *const vk::ConditionalRenderingBeginInfoEXT), true);
condition_hook!(end_condition(), false);
