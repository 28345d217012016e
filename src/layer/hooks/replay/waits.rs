//! The calls at which captures are looked at: before a submission, which may overwrite one, and after the application
//! has learnt that work is done.

use ash::vk;

use super::super::UNKNOWN_HANDLE;
use super::results::collect;
use crate::layer::state::DEVICES;

macro_rules! hooks {
    ($is_submission:literal: $([$($name:ident),+] $arguments:tt;)*) => {$($(hooks!(@one $is_submission $name $arguments);)+)*};
    (@one $is_submission:literal $name:ident ($handle:ident: $handle_type:ty $(, $argument:ident: $type:ty)*)) => {
        pub unsafe extern "system-unwind" fn $name($handle: $handle_type $(, $argument: $type)*) -> vk::Result {
            // SAFETY: the arguments are valid for the call, and go on unchanged.
            unsafe {
                let Some(state) = DEVICES.of($handle) else { return UNKNOWN_HANDLE };
                if $is_submission {
                    collect(&state);
                }
                let result = call_down!(state.replay.as_ref().and_then(|replay| replay.next.$name), $handle $(, $argument)*);
                if !$is_submission {
                    collect(&state);
                }
                result
            }
        }
    };
}

hooks! { true:
    [submit](queue: vk::Queue, count: u32, infos: *const vk::SubmitInfo, fence: vk::Fence);
    [submit2, submit2_khr](queue: vk::Queue, count: u32, infos: *const vk::SubmitInfo2, fence: vk::Fence);
}

hooks! { false:
    [wait_for_queue](queue: vk::Queue);
    [wait_for_device](device: vk::Device);
    [wait_for_fences](device: vk::Device, count: u32, fences: *const vk::Fence, all: vk::Bool32, timeout: u64);
    [fence_status](device: vk::Device, fence: vk::Fence);
    [wait_for_semaphores, wait_for_semaphores_khr](device: vk::Device, info: *const vk::SemaphoreWaitInfo, timeout: u64);
    [semaphore_value, semaphore_value_khr](device: vk::Device, semaphore: vk::Semaphore, value: *mut u64);
}
