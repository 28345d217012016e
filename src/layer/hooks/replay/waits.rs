//! The calls at which captures are looked at: before a submission, which may overwrite one, and after the application
//! has learnt that work is done.

use std::sync::atomic::Ordering::{Acquire, Release};

use ash::vk;

use super::super::{UNKNOWN_HANDLE, raw};
use super::results::collect;
use crate::channel::{self, Counter, PassedOver};
use crate::layer::state::{DEVICES, Device};

/// Reads what has arrived. A capture that is still unread at its second submission is given up, since that one could
/// overwrite it at any moment. Only a command buffer for simultaneous use can come again so early.
///
/// # Safety
/// The device is live.
unsafe fn before_submission(device: &Device, submitted: impl Iterator<Item = vk::CommandBuffer>) {
    // SAFETY: the caller's promise.
    unsafe { collect(device) };
    let Some(replay) = device.replay.as_ref().filter(|replay| replay.unread.load(Acquire) > 0) else { return };
    let mut captures = replay.captures.lock();
    for commands in submitted {
        for capture in captures.live.iter_mut().filter(|capture| capture.commands == commands) {
            let is_again = std::mem::replace(&mut capture.is_submitted, true);
            let Some(order) = capture.order.take_if(|_| is_again) else { continue };
            replay.unread.fetch_sub(1, Release);
            super::copies::abandon(&order);
            if let Some(counters) = channel::joined().map(|channel| channel.counters()) {
                counters.add(Counter::CopiesSettled);
                counters.pass_over(PassedOver::Resubmitted);
            }
        }
    }
}

macro_rules! submit_hooks {
    ($($name:ident),+: $info:ty, |$one:ident| $submitted:expr) => {$(
        pub unsafe extern "system-unwind" fn $name(queue: vk::Queue, count: u32, infos: *const $info, fence: vk::Fence) -> vk::Result {
            // SAFETY: the arguments are valid for the call, and go on unchanged.
            unsafe {
                let Some(state) = DEVICES.of(queue) else { return UNKNOWN_HANDLE };
                before_submission(&state, raw::slice(infos, count).iter().flat_map(|$one| $submitted));
                call_down!(state.replay.as_ref().and_then(|replay| replay.next.$name), queue, count, infos, fence)
            }
        }
    )+};
}

submit_hooks!(submit: vk::SubmitInfo, |info| raw::slice(info.p_command_buffers, info.command_buffer_count).iter().copied());
submit_hooks!(submit2, submit2_khr: vk::SubmitInfo2, |info| {
    raw::slice(info.p_command_buffer_infos, info.command_buffer_info_count).iter().map(|it| it.command_buffer)
});

macro_rules! wait_hooks {
    ($([$($name:ident),+] $arguments:tt;)*) => {$($(wait_hooks!(@one $name $arguments);)+)*};
    (@one $name:ident ($handle:ident: $handle_type:ty $(, $argument:ident: $type:ty)*)) => {
        pub unsafe extern "system-unwind" fn $name($handle: $handle_type $(, $argument: $type)*) -> vk::Result {
            // SAFETY: the arguments are valid for the call, and go on unchanged.
            unsafe {
                let Some(state) = DEVICES.of($handle) else { return UNKNOWN_HANDLE };
                let result = call_down!(state.replay.as_ref().and_then(|replay| replay.next.$name), $handle $(, $argument)*);
                collect(&state);
                result
            }
        }
    };
}

wait_hooks! {
    [wait_for_queue](queue: vk::Queue);
    [wait_for_device](device: vk::Device);
    [wait_for_fences](device: vk::Device, count: u32, fences: *const vk::Fence, all: vk::Bool32, timeout: u64);
    [fence_status](device: vk::Device, fence: vk::Fence);
    [wait_for_semaphores, wait_for_semaphores_khr](device: vk::Device, info: *const vk::SemaphoreWaitInfo, timeout: u64);
    [semaphore_value, semaphore_value_khr](device: vk::Device, semaphore: vk::Semaphore, value: *mut u64);
}
