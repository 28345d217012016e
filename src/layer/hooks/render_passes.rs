//! Render passes. A pipeline's depth state may be read only if its subpass has a depth or stencil attachment.

use ash::vk;

use super::{UNKNOWN_HANDLE, raw};
use crate::layer::state::DEVICES;

macro_rules! create_hook {
    ($name:ident, $info:ty) => {
        pub unsafe extern "system-unwind" fn $name(
            device: vk::Device,
            info: *const $info,
            allocator: *const vk::AllocationCallbacks,
            pass: *mut vk::RenderPass,
        ) -> vk::Result {
            // SAFETY: the arguments are valid for the call, and go on unchanged. They are read only after success.
            unsafe {
                let Some(state) = DEVICES.of(device) else { return UNKNOWN_HANDLE };
                let result = call_down!(state.next.$name, device, info, allocator, pass);
                if result == vk::Result::SUCCESS {
                    let subpasses = raw::slice((*info).p_subpasses, (*info).subpass_count);
                    let has_depth = subpasses.iter().map(|subpass| {
                        let reference = subpass.p_depth_stencil_attachment.as_ref();
                        reference.is_some_and(|reference| reference.attachment != vk::ATTACHMENT_UNUSED)
                    });
                    state.render_passes.insert(*pass, None, has_depth.collect());
                }
                result
            }
        }
    };
}

create_hook!(create_pass, vk::RenderPassCreateInfo);
create_hook!(create_pass2, vk::RenderPassCreateInfo2);
create_hook!(create_pass2_khr, vk::RenderPassCreateInfo2);
destroy_hook!(destroy, vk::RenderPass, render_passes, next.destroy_pass);
