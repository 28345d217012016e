//! Finds a command buffer's state without a lock, so that recording threads never wait for each other.

use std::cell::Cell;
use std::ptr;

use ash::vk::{self, Handle};

use super::device::{DEVICES, Recording};
use super::recordings;
use crate::rules::launches::indirect::Arguments;

const CACHED: usize = 8;

thread_local! {
    /// It has no destructor, which would tie the library to the thread.
    static CACHE: [Cell<(u64, vk::CommandBuffer, *const Recording)>; CACHED] =
        const { [const { Cell::new((0, vk::CommandBuffer::null(), ptr::null())) }; CACHED] };
}

impl Recording {
    /// # Safety
    /// The command buffer is live, and the result is used only during the call that was given it.
    #[inline]
    pub unsafe fn of<'a>(commands: vk::CommandBuffer) -> Option<&'a Self> {
        let epoch = recordings::epoch();
        let slot = (commands.as_raw().wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as usize % CACHED;
        let mut cached = CACHE.with(|cache| cache[slot].get());
        // SAFETY: the caller's promise. Nothing has been freed since the pointer was cached.
        unsafe {
            if (cached.0, cached.1) != (epoch, commands) {
                cached = (epoch, commands, Self::look_up(commands)?);
                CACHE.with(|cache| cache[slot].set(cached));
            }
            Some(&*cached.2)
        }
    }

    /// # Safety
    /// The command buffer is live.
    #[cold]
    unsafe fn look_up(commands: vk::CommandBuffer) -> Option<*const Self> {
        // SAFETY: the caller's promise.
        let device = unsafe { DEVICES.of(commands) }?;
        Some(
            device
                .recordings
                .find(commands)
                .unwrap_or_else(|| device.add_recording(vk::CommandPool::null(), commands, false)),
        )
    }

    #[inline]
    pub fn arguments(&self, buffer: vk::Buffer, offset: u64) -> Arguments {
        self.buffers.arguments(&self.device().buffers, buffer, offset)
    }
}
