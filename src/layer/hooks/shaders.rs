//! Shader modules and shader objects.

use ash::vk;

use super::raw::{self, Chain};
use super::{UNKNOWN_HANDLE, layouts, names, stages};
use crate::device::Stage;
use crate::layer::state::{Checked, Creation, DEVICES, Parts, Protection, newer};
use crate::rules::launches::dispatch::Traits;
use crate::rules::{Route, SubgroupSetup};

pub unsafe extern "system-unwind" fn create_module(
    device: vk::Device,
    info: *const vk::ShaderModuleCreateInfo,
    allocator: *const vk::AllocationCallbacks,
    module: *mut vk::ShaderModule,
) -> vk::Result {
    // SAFETY: the arguments are valid for the call, and go on unchanged. The handle is read only after success.
    unsafe {
        let Some(state) = DEVICES.of(device) else { return UNKNOWN_HANDLE };
        let check = |creation: &mut Creation| {
            let code = |info: &vk::ShaderModuleCreateInfo| raw::slice(info.p_code.cast(), info.code_size);
            info.as_ref()
                .map(|info| creation.check_code(code(info), names::chained(Chain::new(info.p_next))))
                .unwrap_or_default()
        };
        let Some(source) = Creation::check(&state, "vkCreateShaderModule", Route::Pipeline, check) else {
            return raw::refuse(module, 1);
        };
        let result = call_down!(state.next.create_module, device, info, allocator, module);
        if result == vk::Result::SUCCESS {
            state.modules.insert(*module, source.name, source.module);
        }
        result
    }
}

destroy_hook!(destroy_module, vk::ShaderModule, modules, next.destroy_module);
destroy_hook!(destroy_object, vk::ShaderEXT, shader_objects, next.destroy_shader);

pub unsafe extern "system-unwind" fn create_objects(
    device: vk::Device,
    count: u32,
    infos: *const vk::ShaderCreateInfoEXT,
    allocator: *const vk::AllocationCallbacks,
    shaders: *mut vk::ShaderEXT,
) -> vk::Result {
    // SAFETY: the arguments are valid for the call, and go on unchanged. The driver sets every handle, or nulls it.
    unsafe {
        let Some(state) = DEVICES.of(device) else { return UNKNOWN_HANDLE };
        let check = |creation: &mut Creation| check_objects(creation, raw::slice(infos, count));
        let Some(checked) = Creation::check(&state, "vkCreateShadersEXT", Route::ShaderObject, check) else {
            return raw::refuse(shaders, count);
        };
        let result = call_down!(state.next.create_shaders, device, count, infos, allocator, shaders);
        Checked::remember(checked, raw::created(result, shaders, count), &state.shader_objects);
        result
    }
}

/// # Safety
/// The infos are valid for the call.
unsafe fn check_objects(creation: &mut Creation, infos: &[vk::ShaderCreateInfoEXT]) -> Vec<Checked> {
    use vk::ShaderCreateFlagsEXT as Flags;

    let mut all = Vec::new();
    let mut linked = Vec::new();
    for info in infos {
        let traits = Traits { allows_base: info.flags.contains(Flags::DISPATCH_BASE), ..Traits::default() };
        if info.code_type != vk::ShaderCodeTypeEXT::SPIRV {
            creation.note_missing_code("as a driver's binary");
            all.push(Checked { traits: Some(traits), ..Checked::default() });
            continue;
        }
        creation.count_pipeline();
        creation.uses_heaps = info.flags.as_raw() & newer::SHADER_USES_HEAPS != 0;
        // SAFETY: the caller's promise.
        let stage = unsafe {
            let chain = Chain::new(info.p_next);
            let subgroups = SubgroupSetup {
                allows_varying_size: info.flags.contains(Flags::ALLOW_VARYING_SUBGROUP_SIZE),
                requires_full: info.flags.contains(Flags::REQUIRE_FULL_SUBGROUPS),
                required_size: stages::required_size(chain),
            };
            let ranges = raw::slice(info.p_push_constant_ranges, info.push_constant_range_count);
            let layout = layouts::check(
                creation,
                Route::ShaderObject,
                raw::slice(info.p_set_layouts, info.set_layout_count),
                ranges,
            );
            let source = creation.check_code(raw::slice(info.p_code.cast(), info.code_size), names::chained(chain));
            let stage = creation.check_stage(stages::request(
                source,
                info.stage,
                info.p_name,
                subgroups,
                info.p_specialization_info,
            ));
            stages::check_against_layout(creation, &stage, &layout);
            stage
        };
        if info.flags.contains(Flags::LINK_STAGE) {
            linked.push(stage.clone());
        }
        all.push(Checked {
            traits: Some(traits),
            stages: Vec::from_iter(stage.key_in_run()),
            launched: Some(stage),
            protection: Protection::new(creation.device, None),
            ..Checked::default()
        });
    }
    let fragment = linked.extract_if(.., |linked| linked.stage == Stage::FRAGMENT).last();
    Parts::of_front(creation, linked, 0, false).add(creation, Parts::of_back(fragment, false));
    all
}
