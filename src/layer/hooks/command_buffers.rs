//! The life of command buffers, and the commands that bind something.

use std::ffi::c_void;

use ash::vk;

use super::replay::lifetimes::{self, Ended};
use super::{UNKNOWN_HANDLE, raw};
use crate::layer::state::newer::PushDataInfoEXT;
use crate::layer::state::{Binding, DEVICES, Recording};

pub unsafe extern "system-unwind" fn allocate(
    device: vk::Device,
    info: *const vk::CommandBufferAllocateInfo,
    buffers: *mut vk::CommandBuffer,
) -> vk::Result {
    // SAFETY: the arguments are valid for the call, and go on unchanged. The handles are read only after success.
    unsafe {
        let Some(state) = DEVICES.of(device) else { return UNKNOWN_HANDLE };
        let result = call_down!(state.next.allocate_commands, device, info, buffers);
        if result == vk::Result::SUCCESS {
            for &commands in raw::slice(buffers, (*info).command_buffer_count) {
                state.add_recording((*info).command_pool, commands, (*info).level == vk::CommandBufferLevel::SECONDARY);
            }
        }
        result
    }
}

pub unsafe extern "system-unwind" fn free(
    device: vk::Device,
    pool: vk::CommandPool,
    count: u32,
    buffers: *const vk::CommandBuffer,
) {
    // SAFETY: the arguments are valid for the call, and go on unchanged.
    unsafe {
        let Some(state) = DEVICES.of(device) else { return };
        let freed = raw::slice(buffers, count);
        let ended = Ended::take(&state, |capture| freed.contains(&capture.commands));
        state.recordings.free(freed);
        call_down!(state.next.free_commands, device, pool, count, buffers);
        ended.destroy(&state);
    }
}

pub unsafe extern "system-unwind" fn destroy_pool(
    device: vk::Device,
    pool: vk::CommandPool,
    allocator: *const vk::AllocationCallbacks,
) {
    // SAFETY: the arguments are valid for the call, and go on unchanged.
    unsafe {
        let Some(state) = DEVICES.of(device) else { return };
        let ended = Ended::take(&state, |capture| capture.pool == pool);
        state.recordings.remove(pool);
        call_down!(state.next.destroy_pool, device, pool, allocator);
        ended.destroy(&state);
    }
}

pub unsafe extern "system-unwind" fn begin(
    commands: vk::CommandBuffer,
    info: *const vk::CommandBufferBeginInfo,
) -> vk::Result {
    // SAFETY: the arguments are valid for the call, and go on unchanged.
    unsafe {
        let Some(recording) = Recording::of(commands) else { return UNKNOWN_HANDLE };
        recording.bindings.unbind(recording.device());
        recording.bindings.has_stack_size.set(false);
        recording.labels.clear();
        let Some(state) = &recording.rehearsed else {
            return call_down!(recording.device().next.begin, commands, info);
        };
        state.pushed.clear();
        state.sets.clear();
        info.as_ref().into_iter().for_each(|info| lifetimes::note_begin(recording, info));
        let ended = Ended::take(recording.device(), |capture| capture.commands == commands);
        let result = call_down!(recording.device().next.begin, commands, info);
        ended.destroy(recording.device());
        result
    }
}

/// A command that changes the bindings, and is never refused.
macro_rules! state_hook {
    ($name:ident($($argument:ident: $type:ty),*), |$recording:ident| $change:expr) => {
        pub unsafe extern "system-unwind" fn $name(commands: vk::CommandBuffer, $($argument: $type),*) {
            // SAFETY: the arguments are valid for the call, and go on unchanged.
            unsafe {
                let Some($recording) = Recording::of(commands) else { return };
                $change;
                call_down!($recording.device().next.$name, commands $(, $argument)*)
            }
        }
    };
}

state_hook!(bind_pipeline(point: vk::PipelineBindPoint, pipeline: vk::Pipeline), |recording| {
    recording.bindings.bind(point, Binding::Pipeline(pipeline));
});
state_hook!(bind_group(point: vk::PipelineBindPoint, pipeline: vk::Pipeline, group: u32), |recording| {
    recording.bindings.bind(point, Binding::Unknown);
});
state_hook!(bind_shaders(count: u32, stages: *const vk::ShaderStageFlags, shaders: *const vk::ShaderEXT), |recording| {
    for (index, &stage) in raw::slice(stages, count).iter().enumerate() {
        recording.bindings.bind_shader(stage, raw::slice(shaders, count).get(index).copied().unwrap_or_default());
    }
});
state_hook!(set_stack_size(size: u32), |recording| recording.bindings.has_stack_size.set(true));
// Secondary command buffers leave the primary one's state undefined.
state_hook!(execute(count: u32, secondaries: *const vk::CommandBuffer), |recording| {
    recording.bindings.unbind(recording.device());
    recording.rehearsed.iter().for_each(|state| state.sets.clear());
});

/// # Safety
/// `values` has `size` bytes.
#[inline]
unsafe fn push(recording: &Recording, stages: vk::ShaderStageFlags, offset: u32, size: u32, values: *const c_void) {
    use vk::ShaderStageFlags as Stages;
    if let Some(state) = &recording.rehearsed
        && stages.intersects(Stages::COMPUTE | Stages::TASK_EXT | Stages::MESH_EXT)
    {
        // SAFETY: the caller's promise.
        state.pushed.push(offset, unsafe { raw::slice(values.cast(), size) });
    }
}

state_hook!(
    push_constants(layout: vk::PipelineLayout, stages: vk::ShaderStageFlags, offset: u32, size: u32, values: *const c_void),
    |recording| push(recording, stages, offset, size, values)
);
state_hook!(push_constants2(info: *const vk::PushConstantsInfoKHR), |recording| {
    push(recording, (*info).stage_flags, (*info).offset, (*info).size, (*info).p_values);
});
state_hook!(push_constants2_khr(info: *const vk::PushConstantsInfoKHR), |recording| {
    push(recording, (*info).stage_flags, (*info).offset, (*info).size, (*info).p_values);
});
state_hook!(push_data(info: *const PushDataInfoEXT), |recording| {
    // A chain may send the bytes to another bank, which we do not tell apart.
    if (*info).p_next.is_null() {
        push(recording, vk::ShaderStageFlags::ALL, (*info).offset, (*info).size as u32, (*info).address);
    } else if let Some(state) = &recording.rehearsed {
        state.pushed.clear();
    }
});
