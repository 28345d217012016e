//! The keys under which an application files pipeline binaries. Those of a dry run hold empty shaders.

use std::ffi::c_void;

use ash::vk;

use crate::device::disguise::scramble;
use crate::layer::hooks::UNKNOWN_HANDLE;
use crate::layer::state::DEVICES;

/// `VkPipelineBinaryKeyKHR`, which is newer than ash.
#[repr(C)]
pub struct Key {
    header: vk::BaseOutStructure<'static>,
    size: u32,
    bytes: [u8; 32],
}

type GetKey = unsafe extern "system" fn(vk::Device, *const c_void, *mut Key) -> vk::Result;

/// Both the device's global key and the key of each pipeline.
pub unsafe extern "system-unwind" fn pipeline_key(
    device: vk::Device,
    info: *const c_void,
    key: *mut Key,
) -> vk::Result {
    // SAFETY: the arguments are valid for the call, the name goes with its type, and the key is ours until we return.
    unsafe {
        let Some(state) = DEVICES.of(device) else { return UNKNOWN_HANDLE };
        let found = state.next.lookup.and_then(|lookup| lookup(device, c"vkGetPipelineKeyKHR".as_ptr()));
        let real = std::mem::transmute::<vk::PFN_vkVoidFunction, Option<GetKey>>(found);
        let result = call_down!(real, device, info, key);
        if let (vk::Result::SUCCESS, Some((disguise, _))) = (result, &state.instance.disguise) {
            let Key { size, bytes, .. } = &mut *key;
            let size = bytes.len().min(*size as usize);
            scramble(&mut bytes[..size], disguise.salt);
        }
        result
    }
}
