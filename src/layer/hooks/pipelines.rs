//! Pipelines of each kind.

use ash::vk;

use super::graphics::Graphics;
use super::raw::{self, Chain};
use super::stages::has_flag;
use super::{UNKNOWN_HANDLE, stages};
use crate::device::Stage;
use crate::layer::state::{Checked, CheckedStage, Creation, DEVICES, Device, Parts, Pending, Protection};
use crate::rules::Route;
use crate::rules::launches::dispatch::Traits;
use crate::rules::launches::{ray_calls, ray_pipeline};
use crate::rules::resources::layouts;

/// # Safety
/// The stages are valid, unless the chain gives binaries.
unsafe fn check_stages(
    creation: &mut Creation,
    chain: Chain,
    stages: &[vk::PipelineShaderStageCreateInfo],
    layout: vk::PipelineLayout,
    mut visit: impl FnMut(&CheckedStage),
) -> Checked {
    let mut checked = Checked::default();
    if stages::has_binaries(chain) {
        creation.note_missing_code("as a pipeline binary");
        return checked;
    }
    creation.count_pipeline();
    creation.uses_heaps = stages::uses_heaps(chain);
    let layout = creation.device.layouts.read(layout, |known| known.state.clone()).unwrap_or_default();
    for info in stages {
        // SAFETY: the caller's promise.
        let stage = unsafe { stages::check_pipeline_stage(creation, info) };
        let mut judge = creation.device.judge();
        layouts::check_resources(&mut judge, &layout.resources, stage.stage);
        creation.deliver_for_stage(judge, &stage);
        stages::check_against_layout(creation, &stage, &layout);
        visit(&stage);
        checked.stages.extend(stage.key_in_run());
        let starts_launch = match stage.stage {
            Stage::TASK => true,
            Stage::COMPUTE | Stage::MESH | Stage::RAY_GENERATION => checked.launched.is_none(),
            _ => false,
        };
        if starts_launch {
            // SAFETY: the caller's promise.
            let asked = unsafe { Chain::new(info.p_next) }.find().or_else(|| chain.find());
            checked.protection = Protection::new(creation.device, asked);
            checked.launched = Some(stage);
        }
    }
    checked
}

/// # Safety
/// The info is valid.
unsafe fn check_compute(creation: &mut Creation, info: &vk::ComputePipelineCreateInfo) -> Checked {
    // SAFETY: the caller's promise.
    unsafe {
        let chain = Chain::new(info.p_next);
        let traits = Traits {
            allows_base: has_flag(chain, info.flags, vk::PipelineCreateFlags::DISPATCH_BASE),
            ..Traits::default()
        };
        Checked {
            traits: Some(traits),
            ..check_stages(creation, chain, std::slice::from_ref(&info.stage), info.layout, |_| {})
        }
    }
}

/// # Safety
/// The info is valid.
unsafe fn check_graphics(creation: &mut Creation, info: &vk::GraphicsPipelineCreateInfo) -> Checked {
    let (mut front, mut fragment) = (Vec::new(), None);
    let sort = |stage: &CheckedStage| match stage.stage {
        Stage::FRAGMENT => fragment = Some(stage.clone()),
        _ => front.push(stage.clone()),
    };
    // SAFETY: the caller's promise.
    let (graphics, mut checked) = unsafe {
        let graphics = Graphics::read(info);
        let checked = check_stages(creation, Chain::new(info.p_next), graphics.stages, info.layout, sort);
        (graphics, checked)
    };
    let mut has_task_stage = Some(front.iter().any(|stage| stage.stage == Stage::TASK));
    let mut parts = Parts::of_front(creation, front, graphics.viewports(), graphics.discards());
    for &library in graphics.libraries {
        let known = creation
            .device
            .pipelines
            .read(library, |known| (known.state.traits, known.state.launched.clone(), known.state.parts.clone()));
        let (traits, launched, linked) = known.unwrap_or_default();
        has_task_stage = has_task_stage.zip(traits).map(|(so_far, traits)| so_far || traits.has_task_stage);
        if launched.stage.is_some() {
            checked.launched_before = launched;
        }
        parts.add(creation, *linked.unwrap_or_default());
    }
    if let Some(input) = graphics.vertex_input(parts.has_vertex_stage()) {
        let input = Parts::of_input(creation, input);
        parts.add(creation, input);
    }
    let is_depth_test_equal = graphics.is_depth_test_equal(creation.device, parts.discards);
    parts.add(creation, Parts::of_back(fragment, is_depth_test_equal));
    let traits = has_task_stage.map(|has_task_stage| Traits { has_task_stage, ..Traits::default() });
    Checked { traits, parts: graphics.is_library.then(|| parts.into()), ..checked }
}

/// # Safety
/// The info is valid.
unsafe fn check_ray_tracing(creation: &mut Creation, info: &vk::RayTracingPipelineCreateInfoKHR) -> Checked {
    // SAFETY: the caller's promise.
    unsafe {
        let dynamic = stages::dynamic_states(info.p_dynamic_state);
        let has_dynamic_stack_size = dynamic.contains(&vk::DynamicState::RAY_TRACING_PIPELINE_STACK_SIZE_KHR);
        let chain = Chain::new(info.p_next);
        let mut stages = Vec::new();
        let checked =
            check_stages(creation, chain, raw::slice(info.p_stages, info.stage_count), info.layout, |stage| {
                stages.push(stage.clone())
            });
        let flags = ray_calls::PipelineFlags {
            skips_triangles: has_flag(chain, info.flags, vk::PipelineCreateFlags::RAY_TRACING_SKIP_TRIANGLES_KHR),
            skips_boxes: has_flag(chain, info.flags, vk::PipelineCreateFlags::RAY_TRACING_SKIP_AABBS_KHR),
            allows_motion: has_flag(chain, info.flags, vk::PipelineCreateFlags::RAY_TRACING_ALLOW_MOTION_NV),
        };
        for (stage, code) in stages.iter().filter_map(|stage| Some((stage, stage.code()?))) {
            let mut judge = creation.device.judge();
            ray_calls::check_in_pipeline(&mut judge, code, flags);
            creation.deliver_for_stage(judge, stage);
        }
        let attribute_bytes =
            info.p_library_interface.as_ref().map_or(0, |interface| interface.max_pipeline_ray_hit_attribute_size);
        creation.apply(|judge| ray_pipeline::check(judge, info.max_pipeline_ray_recursion_depth, attribute_bytes));
        Checked { traits: Some(Traits { has_dynamic_stack_size, ..Traits::default() }), ..checked }
    }
}

/// What every kind of pipeline does with a batch: check it, call down, and remember what was created.
///
/// # Safety
/// The arguments are those of the call, and `check` may be given each info.
unsafe fn create<Info>(
    (device, call, operation): (vk::Device, &'static str, vk::DeferredOperationKHR),
    (count, infos, pipelines): (u32, *const Info, *mut vk::Pipeline),
    check: unsafe fn(&mut Creation, &Info) -> Checked,
    call_down: impl FnOnce(&Device) -> vk::Result,
) -> vk::Result {
    // SAFETY: the caller's promise. The driver sets every handle, or nulls it, unless it defers the work.
    unsafe {
        let Some(state) = DEVICES.of(device) else { return UNKNOWN_HANDLE };
        let check_all =
            |creation: &mut Creation| Vec::from_iter(raw::slice(infos, count).iter().map(|info| check(creation, info)));
        let Some(batch) = Creation::check(&state, call, Route::Pipeline, check_all) else {
            return raw::refuse(pipelines, count);
        };
        let result = call_down(&state);
        if result == vk::Result::OPERATION_DEFERRED_KHR {
            state.deferred.add(Pending { operation, batch, pipelines: pipelines as usize });
        } else {
            Checked::remember(batch, raw::created(result, pipelines, count), &state.pipelines);
        }
        result
    }
}

macro_rules! create_hook {
    ($name:ident, $call:literal, $info:ty, $check:ident) => {
        pub unsafe extern "system-unwind" fn $name(
            device: vk::Device,
            cache: vk::PipelineCache,
            count: u32,
            infos: *const $info,
            allocator: *const vk::AllocationCallbacks,
            pipelines: *mut vk::Pipeline,
        ) -> vk::Result {
            // SAFETY: the arguments are valid for the call, and go on unchanged.
            unsafe {
                let call_down =
                    |state: &Device| call_down!(state.next.$name, device, cache, count, infos, allocator, pipelines);
                create((device, $call, Default::default()), (count, infos, pipelines), $check, call_down)
            }
        }
    };
}

create_hook!(create_compute, "vkCreateComputePipelines", vk::ComputePipelineCreateInfo, check_compute);
create_hook!(create_graphics, "vkCreateGraphicsPipelines", vk::GraphicsPipelineCreateInfo, check_graphics);
destroy_hook!(destroy, vk::Pipeline, pipelines, next.destroy_pipeline);

pub unsafe extern "system-unwind" fn create_ray_tracing(
    device: vk::Device,
    operation: vk::DeferredOperationKHR,
    cache: vk::PipelineCache,
    count: u32,
    infos: *const vk::RayTracingPipelineCreateInfoKHR,
    allocator: *const vk::AllocationCallbacks,
    pipelines: *mut vk::Pipeline,
) -> vk::Result {
    // SAFETY: the arguments are valid for the call, and go on unchanged.
    unsafe {
        let call_down = |state: &Device| {
            call_down!(state.next.create_ray_tracing, device, operation, cache, count, infos, allocator, pipelines)
        };
        create(
            (device, "vkCreateRayTracingPipelinesKHR", operation),
            (count, infos, pipelines),
            check_ray_tracing,
            call_down,
        )
    }
}

/// The application keeps its array until it learns that the work is done, and it learns that only through these hooks.
macro_rules! completion_hook {
    ($name:ident, $next:ident, $is_done:expr) => {
        pub unsafe extern "system-unwind" fn $name(
            device: vk::Device,
            operation: vk::DeferredOperationKHR,
        ) -> vk::Result {
            // SAFETY: the arguments go on unchanged. No other thread returns while we read the array.
            unsafe {
                let Some(state) = DEVICES.of(device) else { return UNKNOWN_HANDLE };
                let result = call_down!(state.next_for_rays.$next, device, operation);
                if $is_done(result) {
                    state.deferred.complete(operation, |done| {
                        let handles = raw::created(result, done.pipelines as *const vk::Pipeline, done.batch.len());
                        Checked::remember(done.batch, handles, &state.pipelines);
                    });
                }
                result
            }
        }
    };
}

completion_hook!(join_deferred, join, |result| result == vk::Result::SUCCESS);
completion_hook!(deferred_result, deferred_result, |result| result != vk::Result::NOT_READY);
destroy_hook!(destroy_deferred, vk::DeferredOperationKHR, deferred, next_for_rays.destroy_deferred);
