//! What the driver gets in place of compute shaders and their dispatches.

use std::ptr;
use std::sync::LazyLock;

use ash::vk;
use rspirv::binary::Assemble;
use rspirv::spirv::{AddressingModel, Capability, ExecutionMode, ExecutionModel, FunctionControl, MemoryModel};

use crate::layer::hooks::graphics::Graphics;
use crate::layer::hooks::{UNKNOWN_HANDLE, raw};
use crate::layer::state::next::DeviceFunctions;
use crate::layer::state::{DEVICES, Recording};
use crate::spirv::Module;

pub fn put_into(table: &mut DeviceFunctions) {
    stand_in!(table: create_module, create_compute, create_graphics, create_shaders);
    stand_in!(table: dispatch, dispatch_base, dispatch_base_khr, dispatch_indirect);
}

/// A compute shader of one invocation, which does nothing.
static EMPTY: LazyLock<Vec<u32>> = LazyLock::new(|| {
    let mut builder = rspirv::dr::Builder::new();
    builder.set_version(1, 0);
    builder.capability(Capability::Shader);
    builder.memory_model(AddressingModel::Logical, MemoryModel::GLSL450);
    let void = builder.type_void();
    let signature = builder.type_function(void, []);
    let main = builder.begin_function(void, None, FunctionControl::NONE, signature).expect("no function is open");
    builder.begin_block(None).and_then(|_| builder.ret()).and_then(|()| builder.end_function()).expect("one is open");
    builder.entry_point(ExecutionModel::GLCompute, main, "main", []);
    builder.execution_mode(main, ExecutionMode::LocalSize, [1, 1, 1]);
    builder.module().assemble()
});

fn empty_info() -> vk::ShaderModuleCreateInfo<'static> {
    vk::ShaderModuleCreateInfo::default().code(&EMPTY)
}

/// The next layer's functions, or an early return.
macro_rules! real {
    ($real:ident of $device:expr) => {
        let state = DEVICES.of($device);
        let Some($real) = state.as_ref().and_then(|state| state.real.as_ref()) else { return UNKNOWN_HANDLE };
    };
}

unsafe extern "system-unwind" fn create_module(
    device: vk::Device,
    info: *const vk::ShaderModuleCreateInfo,
    allocator: *const vk::AllocationCallbacks,
    module: *mut vk::ShaderModule,
) -> vk::Result {
    // SAFETY: the arguments are valid for the call, and so is our own info.
    unsafe {
        real!(real of device);
        let code = info.as_ref().map_or(&[][..], |info| raw::slice(info.p_code.cast(), info.code_size));
        let is_compute = Module::parse(code, Vec::with_capacity).is_ok_and(|module| {
            module.entry_points().iter().all(|entry| entry.model == Some(ExecutionModel::GLCompute))
        });
        let empty = empty_info();
        call_down!(real.create_module, device, if is_compute { &raw const empty } else { info }, allocator, module)
    }
}

unsafe extern "system-unwind" fn create_compute(
    device: vk::Device,
    cache: vk::PipelineCache,
    count: u32,
    infos: *const vk::ComputePipelineCreateInfo,
    allocator: *const vk::AllocationCallbacks,
    pipelines: *mut vk::Pipeline,
) -> vk::Result {
    // SAFETY: the arguments are valid for the call, and our module outlives it.
    unsafe {
        real!(real of device);
        let (info, mut module) = (empty_info(), vk::ShaderModule::null());
        let result = call_down!(real.create_module, device, &raw const info, allocator, &raw mut module);
        if result != vk::Result::SUCCESS {
            _ = raw::refuse(pipelines, count);
            return result;
        }
        let stage = vk::PipelineShaderStageCreateInfo::default()
            .stage(vk::ShaderStageFlags::COMPUTE)
            .module(module)
            .name(c"main");
        let infos = Vec::from_iter(raw::slice(infos, count).iter().map(|info| info.stage(stage)));
        let result = call_down!(real.create_compute, device, cache, count, infos.as_ptr(), allocator, pipelines);
        call_down!(real.destroy_module, device, module, allocator);
        result
    }
}

/// A mesh or task shader's workgroup fills the target's subgroups, and perhaps not the driver's.
unsafe extern "system-unwind" fn create_graphics(
    device: vk::Device,
    cache: vk::PipelineCache,
    count: u32,
    infos: *const vk::GraphicsPipelineCreateInfo,
    allocator: *const vk::AllocationCallbacks,
    pipelines: *mut vk::Pipeline,
) -> vk::Result {
    // SAFETY: the arguments are valid for the call, and the copies of the stages outlive it.
    unsafe {
        real!(real of device);
        let mut infos = raw::slice(infos, count).to_vec();
        let plain = |stage: &vk::PipelineShaderStageCreateInfo<'static>| {
            stage.flags(stage.flags & !vk::PipelineShaderStageCreateFlags::REQUIRE_FULL_SUBGROUPS)
        };
        let mut copies = Vec::new();
        for info in infos.iter_mut().filter(|info| !Graphics::read(info).stages.is_empty()) {
            let stages = Vec::from_iter(raw::slice(info.p_stages.cast(), info.stage_count).iter().map(plain));
            info.p_stages = stages.as_ptr();
            copies.push(stages);
        }
        call_down!(real.create_graphics, device, cache, count, infos.as_ptr(), allocator, pipelines)
    }
}

unsafe extern "system-unwind" fn create_shaders(
    device: vk::Device,
    count: u32,
    infos: *const vk::ShaderCreateInfoEXT,
    allocator: *const vk::AllocationCallbacks,
    shaders: *mut vk::ShaderEXT,
) -> vk::Result {
    use vk::ShaderCreateFlagsEXT as Flags;

    // SAFETY: the arguments are valid for the call, and so is our own code.
    unsafe {
        real!(real of device);
        let mut infos = raw::slice(infos, count).to_vec();
        for info in infos.iter_mut().filter(|info| info.code_type == vk::ShaderCodeTypeEXT::SPIRV) {
            info.flags &= !Flags::REQUIRE_FULL_SUBGROUPS;
            if info.stage == vk::ShaderStageFlags::COMPUTE {
                *info = info
                    .code(bytemuck::cast_slice(&EMPTY))
                    .name(c"main")
                    .flags(info.flags & !Flags::ALLOW_VARYING_SUBGROUP_SIZE);
                (info.p_next, info.p_specialization_info) = (ptr::null(), ptr::null());
            }
        }
        call_down!(real.create_shaders, device, count, infos.as_ptr(), allocator, shaders)
    }
}

/// One empty workgroup does as much as any number.
unsafe extern "system-unwind" fn dispatch(commands: vk::CommandBuffer, _: u32, _: u32, _: u32) {
    // SAFETY: the command buffer is live, and ready for a dispatch.
    unsafe {
        let real = Recording::of(commands).and_then(|recording| recording.device().real.as_ref());
        call_down!(real.and_then(|real| real.dispatch), commands, 1u32, 1u32, 1u32)
    }
}

unsafe extern "system-unwind" fn dispatch_base(
    commands: vk::CommandBuffer,
    _: u32,
    _: u32,
    _: u32,
    x: u32,
    y: u32,
    z: u32,
) {
    // SAFETY: the caller's promises are the same.
    unsafe { dispatch(commands, x, y, z) }
}

use dispatch_base as dispatch_base_khr;

/// Its counts may be the result of a shader that never ran.
unsafe extern "system-unwind" fn dispatch_indirect(commands: vk::CommandBuffer, _: vk::Buffer, _: vk::DeviceSize) {
    // SAFETY: the caller's promises are the same.
    unsafe { dispatch(commands, 1, 1, 1) }
}
