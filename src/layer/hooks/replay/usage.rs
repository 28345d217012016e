//! Lets the buffers that shaders use be the source of a copy.

use ash::vk::{self, BufferUsageFlags as Usage};

use super::super::raw::Chain;
use crate::layer::state::DEVICES;

/// Lends out the info that goes down in place of the application's. It is the same for a buffer that something else has
/// to match, such as another process's, and for one whose wider flags we cannot replace without writing to its chain.
///
/// # Safety
/// The info is valid.
pub unsafe fn with_copy_source<T>(info: &vk::BufferCreateInfo, call: impl FnOnce(&vk::BufferCreateInfo) -> T) -> T {
    let wanted = Usage::STORAGE_BUFFER | Usage::UNIFORM_BUFFER | Usage::INDIRECT_BUFFER | Usage::SHADER_DEVICE_ADDRESS;
    // SAFETY: the caller's promise.
    let chain = unsafe { Chain::new(info.p_next) };
    let is_external = chain.find::<vk::ExternalMemoryBufferCreateInfo>().is_some_and(|it| !it.handle_types.is_empty());
    if is_external || !info.flags.is_empty() || !super::super::buffers::usage_of(chain, info).intersects(wanted) {
        return call(info);
    }
    match chain.find::<vk::BufferUsageFlags2CreateInfoKHR>() {
        None => call(&info.usage(info.usage | Usage::TRANSFER_SRC)),
        Some(wider) if std::ptr::eq(wider, info.p_next.cast()) => {
            let wider = wider.usage(wider.usage | vk::BufferUsageFlags2KHR::TRANSFER_SRC);
            call(&vk::BufferCreateInfo { p_next: (&raw const wider).cast(), ..*info })
        }
        Some(_) => call(info),
    }
}

/// What a buffer will need has to be told of the buffer that will really be created.
pub unsafe extern "system-unwind" fn planned_requirements<const IS_KHR: bool>(
    device: vk::Device,
    question: *const vk::DeviceBufferMemoryRequirements,
    answer: *mut vk::MemoryRequirements2,
) {
    // SAFETY: the arguments are valid for the call, and our copies outlive it.
    unsafe {
        let Some(state) = DEVICES.of(device) else { return };
        let next = if IS_KHR { state.next.planned_requirements_khr } else { state.next.planned_requirements };
        with_copy_source(&*(*question).p_create_info, |info| {
            let question =
                vk::DeviceBufferMemoryRequirements { p_create_info: std::ptr::from_ref(info).cast(), ..*question };
            call_down!(next, device, &raw const question, answer)
        });
    }
}
