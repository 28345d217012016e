//! The sizes of images, which shaders ask for. They are followed only where stages are rehearsed.

use ash::vk;

use super::UNKNOWN_HANDLE;
use super::raw::Chain;
use crate::layer::state::{DEVICES, ImageExtent};

pub unsafe extern "system-unwind" fn create(
    device: vk::Device,
    info: *const vk::ImageCreateInfo,
    allocator: *const vk::AllocationCallbacks,
    image: *mut vk::Image,
) -> vk::Result {
    // SAFETY: the arguments are valid for the call, and go on unchanged. They are read only after success.
    unsafe {
        let Some(state) = DEVICES.of(device) else { return UNKNOWN_HANDLE };
        let result = call_down!(state.next_for_sets.create_image, device, info, allocator, image);
        // A view of compressed blocks has another size than its image, and corners are sampled at other levels.
        let odd = vk::ImageCreateFlags::BLOCK_TEXEL_VIEW_COMPATIBLE | vk::ImageCreateFlags::CORNER_SAMPLED_NV;
        if result == vk::Result::SUCCESS && !(*info).flags.intersects(odd) {
            state.images.insert(*image, None, ImageExtent { extent: (*info).extent, layers: (*info).array_layers });
        }
        result
    }
}

/// What a shader is told of a view's first level. `None` for a view of a plane or of some slices.
fn size_of_view(info: &vk::ImageViewCreateInfo, chain: Chain, image: ImageExtent) -> Option<Vec<u32>> {
    use vk::{ImageAspectFlags as Aspect, ImageViewType as Type};
    let range = info.subresource_range;
    let is_plain = (Aspect::COLOR | Aspect::DEPTH | Aspect::STENCIL).contains(range.aspect_mask)
        && chain.find::<vk::ImageViewSlicedCreateInfoEXT>().is_none()
        && (image.extent.depth == 1 || info.view_type == Type::TYPE_3D);
    let vk::Extent3D { width, height, depth } = image.extent;
    let [x, y, z] = [width, height, depth].map(|side| side.checked_shr(range.base_mip_level).unwrap_or(0).max(1));
    let layers = range.layer_count.min(image.layers.saturating_sub(range.base_array_layer));
    is_plain.then(|| match info.view_type {
        Type::TYPE_1D | Type::TYPE_1D_ARRAY => vec![x, layers],
        Type::TYPE_3D => vec![x, y, z],
        Type::CUBE | Type::CUBE_ARRAY => vec![x, y, layers / 6],
        _ => vec![x, y, layers],
    })
}

pub unsafe extern "system-unwind" fn create_view(
    device: vk::Device,
    info: *const vk::ImageViewCreateInfo,
    allocator: *const vk::AllocationCallbacks,
    view: *mut vk::ImageView,
) -> vk::Result {
    // SAFETY: the arguments are valid for the call, and go on unchanged. They are read only after success.
    unsafe {
        let Some(state) = DEVICES.of(device) else { return UNKNOWN_HANDLE };
        let result = call_down!(state.next_for_sets.create_view, device, info, allocator, view);
        if result == vk::Result::SUCCESS {
            let image = state.images.read((*info).image, |known| known.state);
            let size = image.and_then(|image| size_of_view(&*info, Chain::new((*info).p_next), image));
            state.image_views.insert(*view, None, size);
        }
        result
    }
}

destroy_hook!(destroy, vk::Image, images, next_for_sets.destroy_image);
destroy_hook!(destroy_view, vk::ImageView, image_views, next_for_sets.destroy_view);
