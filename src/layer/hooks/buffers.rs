//! Buffers, their memory and their addresses.

use ash::vk;

use super::UNKNOWN_HANDLE;
use super::raw::{self, Chain};
use super::replay::{lifetimes, usage};
use crate::layer::state::DEVICES;
use crate::layer::state::replay::Loan;

/// The wider flags replace the others, and keep their bits.
pub fn usage_of(chain: Chain, info: &vk::BufferCreateInfo) -> vk::BufferUsageFlags {
    let wider = chain.find::<vk::BufferUsageFlags2CreateInfoKHR>();
    wider.map_or(info.usage, |wider| vk::BufferUsageFlags::from_raw(wider.usage.as_raw() as u32))
}

pub unsafe extern "system-unwind" fn create(
    device: vk::Device,
    info: *const vk::BufferCreateInfo,
    allocator: *const vk::AllocationCallbacks,
    buffer: *mut vk::Buffer,
) -> vk::Result {
    // SAFETY: the arguments are valid for the call, and go on unchanged. They are read only after success.
    unsafe {
        let Some(state) = DEVICES.of(device) else { return UNKNOWN_HANDLE };
        let create = |info: &vk::BufferCreateInfo| {
            let result = call_down!(state.next.create_buffer, device, std::ptr::from_ref(info), allocator, buffer);
            if result == vk::Result::SUCCESS {
                state.buffers.add(*buffer, info.size, usage_of(Chain::new(info.p_next), info), info.flags);
            }
            result
        };
        if state.replay.is_some() { usage::with_copy_source(&*info, create) } else { create(&*info) }
    }
}

pub unsafe extern "system-unwind" fn destroy(
    device: vk::Device,
    buffer: vk::Buffer,
    allocator: *const vk::AllocationCallbacks,
) {
    // SAFETY: the arguments are valid for the call, and go on unchanged.
    unsafe {
        let Some(state) = DEVICES.of(device) else { return };
        state.buffers.remove(buffer);
        if !lifetimes::postpone(&state, Loan::Buffer(buffer), allocator) {
            call_down!(state.next.destroy_buffer, device, buffer, allocator)
        }
    }
}

pub unsafe extern "system-unwind" fn bind(
    device: vk::Device,
    buffer: vk::Buffer,
    memory: vk::DeviceMemory,
    offset: u64,
) -> vk::Result {
    // SAFETY: the arguments are valid for the call, and go on unchanged.
    unsafe {
        let Some(state) = DEVICES.of(device) else { return UNKNOWN_HANDLE };
        let result = call_down!(state.next.bind_memory, device, buffer, memory, offset);
        if result == vk::Result::SUCCESS {
            state.buffers.bind(buffer, memory, offset);
        }
        result
    }
}

pub unsafe extern "system-unwind" fn bind2<const IS_KHR: bool>(
    device: vk::Device,
    count: u32,
    infos: *const vk::BindBufferMemoryInfo,
) -> vk::Result {
    // SAFETY: the arguments are valid for the call, and go on unchanged.
    unsafe {
        let Some(state) = DEVICES.of(device) else { return UNKNOWN_HANDLE };
        let result = call_down!(
            if IS_KHR { state.next.bind_memory2_khr } else { state.next.bind_memory2 },
            device,
            count,
            infos
        );
        for info in raw::slice(infos, count).iter().filter(|_| result == vk::Result::SUCCESS) {
            state.buffers.bind(info.buffer, info.memory, info.memory_offset);
        }
        result
    }
}

pub unsafe extern "system-unwind" fn free_memory(
    device: vk::Device,
    memory: vk::DeviceMemory,
    allocator: *const vk::AllocationCallbacks,
) {
    // SAFETY: the arguments are valid for the call, and go on unchanged.
    unsafe {
        let Some(state) = DEVICES.of(device) else { return };
        state.buffers.forget_memory(memory);
        if !lifetimes::postpone(&state, Loan::Memory(memory), allocator) {
            call_down!(state.next.free_memory, device, memory, allocator)
        }
    }
}

/// The core function, or its KHR or EXT spelling.
pub unsafe extern "system-unwind" fn address<const SPELLING: usize>(
    device: vk::Device,
    info: *const vk::BufferDeviceAddressInfo,
) -> u64 {
    // SAFETY: the arguments are valid for the call, and go on unchanged.
    unsafe {
        let Some(state) = DEVICES.of(device) else { return 0 };
        let next = &state.next_for_rays;
        let address = call_down!([next.address, next.address_khr, next.address_ext][SPELLING], device, info);
        if let Some(info) = info.as_ref() {
            state.buffers.place(info.buffer, address);
        }
        address
    }
}
