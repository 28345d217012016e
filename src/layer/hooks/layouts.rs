//! Descriptor set layouts and pipeline layouts.

use std::sync::Arc;

use ash::vk;

use super::{UNKNOWN_HANDLE, raw};
use crate::layer::state::descriptors::{Row, Shape};
use crate::layer::state::{Creation, DEVICES, PipelineLayout};
use crate::rules::Route;
use crate::rules::fit::{Binding, DescriptorType, Layout, PushRange};
use crate::rules::resources::layouts::{self, SetLayout};

fn type_of(descriptor: vk::DescriptorType) -> DescriptorType {
    use vk::DescriptorType as Type;
    match descriptor {
        Type::SAMPLER => DescriptorType::Sampler,
        Type::COMBINED_IMAGE_SAMPLER => DescriptorType::CombinedImageSampler,
        Type::SAMPLED_IMAGE => DescriptorType::SampledImage,
        Type::STORAGE_IMAGE => DescriptorType::StorageImage,
        Type::UNIFORM_TEXEL_BUFFER => DescriptorType::UniformTexelBuffer,
        Type::STORAGE_TEXEL_BUFFER => DescriptorType::StorageTexelBuffer,
        Type::UNIFORM_BUFFER => DescriptorType::UniformBuffer,
        Type::STORAGE_BUFFER => DescriptorType::StorageBuffer,
        Type::UNIFORM_BUFFER_DYNAMIC => DescriptorType::UniformBufferDynamic,
        Type::STORAGE_BUFFER_DYNAMIC => DescriptorType::StorageBufferDynamic,
        Type::INPUT_ATTACHMENT => DescriptorType::InputAttachment,
        Type::INLINE_UNIFORM_BLOCK => DescriptorType::InlineUniformBlock,
        Type::ACCELERATION_STRUCTURE_KHR | Type::ACCELERATION_STRUCTURE_NV => DescriptorType::AccelerationStructure,
        Type::SAMPLE_WEIGHT_IMAGE_QCOM | Type::BLOCK_MATCH_IMAGE_QCOM => DescriptorType::ProcessingImage,
        _ => DescriptorType::Any,
    }
}

/// # Safety
/// The info is valid.
unsafe fn shape_of(info: &vk::DescriptorSetLayoutCreateInfo) -> Shape {
    // SAFETY: the caller's promise.
    let (bindings, flags) = unsafe {
        let flags = raw::Chain::new(info.p_next).find::<vk::DescriptorSetLayoutBindingFlagsCreateInfo>();
        (
            raw::slice(info.p_bindings, info.binding_count),
            flags.map_or(&[][..], |it| raw::slice(it.p_binding_flags, it.binding_count)),
        )
    };
    let row = |(nth, binding): (usize, &vk::DescriptorSetLayoutBinding)| {
        Row::new(
            binding.binding,
            type_of(binding.descriptor_type),
            binding.descriptor_count,
            flags.get(nth).copied().unwrap_or_default(),
        )
    };
    Shape::new(bindings.iter().enumerate().map(row).collect())
}

pub unsafe extern "system-unwind" fn create_set_layout(
    device: vk::Device,
    info: *const vk::DescriptorSetLayoutCreateInfo,
    allocator: *const vk::AllocationCallbacks,
    layout: *mut vk::DescriptorSetLayout,
) -> vk::Result {
    use vk::DescriptorSetLayoutCreateFlags as Flags;
    // SAFETY: the arguments are valid for the call, and go on unchanged. They are read only after success.
    unsafe {
        let Some(state) = DEVICES.of(device) else { return UNKNOWN_HANDLE };
        let result = call_down!(state.next.create_set_layout, device, info, allocator, layout);
        if result == vk::Result::SUCCESS {
            let read = |binding: &vk::DescriptorSetLayoutBinding| Binding {
                set: 0,
                number: binding.binding,
                kind: type_of(binding.descriptor_type),
                count: binding.descriptor_count,
                stages: binding.stage_flags.as_raw(),
            };
            let bindings = raw::slice((*info).p_bindings, (*info).binding_count).iter().map(read).collect();
            // A descriptor buffer cannot have the flag, and is always updated after it is bound.
            let is_update_after_bind =
                (*info).flags.intersects(Flags::UPDATE_AFTER_BIND_POOL | Flags::DESCRIPTOR_BUFFER_EXT);
            state.set_layouts.insert(*layout, None, SetLayout { is_update_after_bind, bindings });
            if state.instance.rehearses {
                state.descriptors.shapes.insert(*layout, None, shape_of(&*info).into());
            }
        }
        result
    }
}

/// Checks the layout of a pipeline or of a shader object.
pub fn check(
    creation: &mut Creation,
    route: Route,
    handles: &[vk::DescriptorSetLayout],
    ranges: &[vk::PushConstantRange],
) -> PipelineLayout {
    let read =
        |&handle: &vk::DescriptorSetLayout| match creation.device.set_layouts.read(handle, |known| known.state.clone())
        {
            // With independent sets, those that only other stages use may be left out.
            None if handle == vk::DescriptorSetLayout::null() => Some(SetLayout::default()),
            known => known,
        };
    let sets = Vec::from_iter(handles.iter().filter_map(read));
    let numbered = (0..)
        .zip(&sets)
        .flat_map(|(set, layout)| layout.bindings.iter().map(move |&binding| Binding { set, ..binding }));
    let range = |range: &vk::PushConstantRange| PushRange {
        offset: range.offset,
        size: range.size,
        stages: range.stage_flags.as_raw(),
    };
    let layout = Layout {
        sets: handles.len() as u32,
        bindings: numbered.collect(),
        push_constants: ranges.iter().map(range).collect(),
    };
    let resources = creation.apply(|judge| {
        layouts::check_sets_and_ranges(judge, route, layout.sets, &layout.push_constants);
        // Only pipeline layouts have these rules.
        if route == Route::Pipeline { layouts::check_descriptors(judge, &sets) } else { Default::default() }
    });
    let device = creation.device;
    let shape = |&handle: &vk::DescriptorSetLayout| {
        device.descriptors.shapes.read(handle, |it| it.state.clone()).unwrap_or_default()
    };
    let shapes = handles.iter().filter(|_| device.instance.rehearses).map(shape).collect();
    PipelineLayout { resources, contents: (sets.len() == handles.len()).then(|| Arc::new(layout)), shapes }
}

pub unsafe extern "system-unwind" fn create_layout(
    device: vk::Device,
    info: *const vk::PipelineLayoutCreateInfo,
    allocator: *const vk::AllocationCallbacks,
    layout: *mut vk::PipelineLayout,
) -> vk::Result {
    // SAFETY: the arguments are valid for the call, and go on unchanged. The handle is read only after success.
    unsafe {
        let Some(state) = DEVICES.of(device) else { return UNKNOWN_HANDLE };
        let check = |creation: &mut Creation| {
            let info = info.as_ref().copied().unwrap_or_default();
            let handles = raw::slice(info.p_set_layouts, info.set_layout_count);
            check(
                creation,
                Route::Pipeline,
                handles,
                raw::slice(info.p_push_constant_ranges, info.push_constant_range_count),
            )
        };
        let Some(checked) = Creation::check(&state, "vkCreatePipelineLayout", Route::Pipeline, check) else {
            return raw::refuse(layout, 1);
        };
        let result = call_down!(state.next.create_layout, device, info, allocator, layout);
        if result == vk::Result::SUCCESS {
            state.layouts.insert(*layout, None, checked);
        }
        result
    }
}

pub unsafe extern "system-unwind" fn destroy_set_layout(
    device: vk::Device,
    layout: vk::DescriptorSetLayout,
    allocator: *const vk::AllocationCallbacks,
) {
    // SAFETY: the arguments are valid for the call, and go on unchanged.
    unsafe {
        let Some(state) = DEVICES.of(device) else { return };
        state.set_layouts.remove(layout);
        state.descriptors.shapes.remove(layout);
        call_down!(state.next.destroy_set_layout, device, layout, allocator)
    }
}

destroy_hook!(destroy_layout, vk::PipelineLayout, layouts, next.destroy_layout);
