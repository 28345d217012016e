//! The life of sets and templates, and updates on the host.

use std::ffi::c_void;
use std::sync::Arc;

use ash::vk;

use super::super::{UNKNOWN_HANDLE, raw};
use super::updates::{Update, follow, of_writes};
use crate::layer::state::DEVICES;
use crate::layer::state::descriptors::Template;
use crate::rules::Judge;

pub unsafe extern "system-unwind" fn allocate(
    device: vk::Device,
    info: *const vk::DescriptorSetAllocateInfo,
    sets: *mut vk::DescriptorSet,
) -> vk::Result {
    // SAFETY: the arguments are valid for the call, and go on unchanged. The handles are read only after success.
    unsafe {
        let Some(state) = DEVICES.of(device) else { return UNKNOWN_HANDLE };
        let result = call_down!(state.next_for_sets.allocate, device, info, sets);
        if result == vk::Result::SUCCESS {
            let vk::DescriptorSetAllocateInfo { descriptor_pool, descriptor_set_count: count, p_set_layouts, .. } =
                *info;
            state.descriptors.allocate(descriptor_pool, raw::slice(sets, count), raw::slice(p_set_layouts, count));
        }
        result
    }
}

pub unsafe extern "system-unwind" fn free(
    device: vk::Device,
    pool: vk::DescriptorPool,
    count: u32,
    sets: *const vk::DescriptorSet,
) -> vk::Result {
    // SAFETY: the arguments are valid for the call, and go on unchanged.
    unsafe {
        let Some(state) = DEVICES.of(device) else { return UNKNOWN_HANDLE };
        state.descriptors.free(pool, raw::slice(sets, count));
        call_down!(state.next_for_sets.free, device, pool, count, sets)
    }
}

pub unsafe extern "system-unwind" fn reset_pool(
    device: vk::Device,
    pool: vk::DescriptorPool,
    flags: vk::DescriptorPoolResetFlags,
) -> vk::Result {
    // SAFETY: the arguments are valid for the call, and go on unchanged.
    unsafe {
        let Some(state) = DEVICES.of(device) else { return UNKNOWN_HANDLE };
        state.descriptors.remove(pool);
        call_down!(state.next_for_sets.reset_pool, device, pool, flags)
    }
}

destroy_hook!(destroy_pool, vk::DescriptorPool, descriptors, next_for_sets.destroy_pool);

pub unsafe extern "system-unwind" fn update(
    device: vk::Device,
    write_count: u32,
    writes: *const vk::WriteDescriptorSet,
    copy_count: u32,
    copies: *const vk::CopyDescriptorSet,
) {
    // SAFETY: the arguments are valid for the call, and go on unchanged.
    unsafe {
        let Some(state) = DEVICES.of(device) else { return };
        let (updates, sets) = (of_writes(write_count, writes), &state.descriptors);
        let note = || {
            updates.clone().for_each(|(set, update)| _ = sets.with(set, |set| update.apply(&state, set)));
            for copy in raw::slice(copies, copy_count) {
                sets.copy(copy);
            }
        };
        let rules = |judge: &mut Judge| updates.clone().for_each(|(_, update)| update.check(&state, judge));
        if follow(&state, "vkUpdateDescriptorSets", rules, note) {
            call_down!(state.next_for_sets.update, device, write_count, writes, copy_count, copies)
        }
    }
}

pub unsafe extern "system-unwind" fn create_template<const IS_KHR: bool>(
    device: vk::Device,
    info: *const vk::DescriptorUpdateTemplateCreateInfo,
    allocator: *const vk::AllocationCallbacks,
    template: *mut vk::DescriptorUpdateTemplate,
) -> vk::Result {
    // SAFETY: the arguments are valid for the call, and go on unchanged. They are read only after success.
    unsafe {
        let Some(state) = DEVICES.of(device) else { return UNKNOWN_HANDLE };
        let next = &state.next_for_sets;
        let next = if IS_KHR { next.create_template_khr } else { next.create_template };
        let result = call_down!(next, device, info, allocator, template);
        if result == vk::Result::SUCCESS {
            let entries = raw::slice((*info).p_descriptor_update_entries, (*info).descriptor_update_entry_count).into();
            state.templates.insert(*template, None, Arc::new(Template { entries, point: (*info).pipeline_bind_point }));
        }
        result
    }
}

destroy_hook!(destroy_template, vk::DescriptorUpdateTemplate, templates, next_for_sets.destroy_template);
destroy_hook!(destroy_template_khr, vk::DescriptorUpdateTemplate, templates, next_for_sets.destroy_template_khr);

pub unsafe extern "system-unwind" fn update_with_template<const IS_KHR: bool>(
    device: vk::Device,
    set: vk::DescriptorSet,
    template: vk::DescriptorUpdateTemplate,
    data: *const c_void,
) {
    // SAFETY: the arguments are valid for the call, and go on unchanged.
    unsafe {
        let Some(state) = DEVICES.of(device) else { return };
        let known = state.templates.read(template, |known| known.state.clone());
        let updates = known.iter().flat_map(|known| Update::of_template(known, data));
        let note = || _ = state.descriptors.with(set, |set| updates.clone().for_each(|it| it.apply(&state, set)));
        let rules = |judge: &mut Judge| updates.clone().for_each(|update| update.check(&state, judge));
        let next = if IS_KHR { state.next_for_sets.fill_khr } else { state.next_for_sets.fill };
        if follow(&state, "vkUpdateDescriptorSetWithTemplate", rules, note) {
            call_down!(next, device, set, template, data)
        }
    }
}
