//! Reads a stage, of a pipeline or of a shader object, and what every kind of pipeline says of its stages.

use std::ffi::c_char;

use ash::vk;

use super::names;
use super::raw::{self, Chain};
use crate::device::Stage;
use crate::layer::state::{CheckedStage, Creation, PipelineLayout, Source, StageRequest, newer};
use crate::rules::SubgroupSetup;
use crate::rules::fit::Surroundings;

fn wide_flags(chain: Chain) -> Option<u64> {
    chain.find::<vk::PipelineCreateFlags2CreateInfoKHR>().map(|info| info.flags.as_raw())
}

pub fn has_flag(chain: Chain, flags: vk::PipelineCreateFlags, wanted: vk::PipelineCreateFlags) -> bool {
    wide_flags(chain).unwrap_or(flags.as_raw().into()) & u64::from(wanted.as_raw()) != 0
}

pub fn uses_heaps(chain: Chain) -> bool {
    wide_flags(chain).is_some_and(|flags| flags & newer::PIPELINE_USES_HEAPS != 0)
}

/// If so, the code of the pipeline's stages is ignored.
pub fn has_binaries(chain: Chain) -> bool {
    chain.find::<newer::PipelineBinaryInfoKHR>().is_some_and(|binaries| binaries.binary_count > 0)
}

/// # Safety
/// The pointer is null or valid, and outlives the result.
pub unsafe fn dynamic_states<'a>(state: *const vk::PipelineDynamicStateCreateInfo) -> &'a [vk::DynamicState] {
    // SAFETY: the caller's promise.
    unsafe { state.as_ref().map_or(&[], |state| raw::slice(state.p_dynamic_states, state.dynamic_state_count)) }
}

pub fn check_against_layout(creation: &mut Creation, stage: &CheckedStage, layout: &PipelineLayout) {
    if layout.contents.is_some() && !creation.uses_heaps {
        creation.check_fit(stage, Surroundings { layout: layout.contents.clone(), ..Surroundings::default() });
    }
}

pub fn required_size(chain: Chain) -> Option<u32> {
    chain.find::<vk::PipelineShaderStageRequiredSubgroupSizeCreateInfo>().map(|info| info.required_subgroup_size)
}

/// # Safety
/// The pointers are valid for the call, which the result does not outlive.
pub unsafe fn request<'a>(
    source: Source,
    stage: vk::ShaderStageFlags,
    entry_name: *const c_char,
    subgroups: SubgroupSetup,
    specialization: *const vk::SpecializationInfo,
) -> StageRequest<'a> {
    // SAFETY: the caller's promise.
    unsafe {
        let info = specialization.as_ref().copied().unwrap_or_default();
        StageRequest {
            source,
            stage: Stage(stage.as_raw()),
            entry_name: raw::bytes(entry_name),
            subgroups,
            constants: raw::slice(info.p_map_entries, info.map_entry_count),
            constant_data: raw::slice(info.p_data.cast(), info.data_size),
        }
    }
}

/// # Safety
/// The stage is valid, and not ignored by its pipeline.
pub unsafe fn check_pipeline_stage(creation: &mut Creation, info: &vk::PipelineShaderStageCreateInfo) -> CheckedStage {
    use vk::PipelineShaderStageCreateFlags as Flags;

    // SAFETY: the caller's promise.
    unsafe {
        let chain = Chain::new(info.p_next);
        let subgroups = SubgroupSetup {
            allows_varying_size: info.flags.contains(Flags::ALLOW_VARYING_SUBGROUP_SIZE),
            requires_full: info.flags.contains(Flags::REQUIRE_FULL_SUBGROUPS),
            required_size: required_size(chain),
        };
        let source = source_of(creation, info.module, chain);
        creation.check_stage(request(source, info.stage, info.p_name, subgroups, info.p_specialization_info))
    }
}

fn source_of(creation: &mut Creation, handle: vk::ShaderModule, chain: Chain) -> Source {
    let name = names::chained(chain);
    let identifier = chain.find::<vk::PipelineShaderStageModuleIdentifierCreateInfoEXT>();
    if handle != vk::ShaderModule::null() {
        let known = creation.device.modules.read(handle, |known| (known.state.clone(), known.name.clone()));
        let (module, own_name) = known.unwrap_or_default();
        Source { module, handle, name: name.or(own_name) }
    } else if identifier.is_some_and(|identifier| identifier.identifier_size > 0) {
        creation.note_missing_code("by its identifier");
        Source { name, ..Source::default() }
    } else if let Some(inline) = chain.find::<vk::ShaderModuleCreateInfo>() {
        // SAFETY: the chain is valid, so the pointer goes with its size.
        creation.check_code(unsafe { raw::slice(inline.p_code.cast(), inline.code_size) }, name)
    } else {
        Source::default()
    }
}
