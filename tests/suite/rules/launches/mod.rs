pub mod counts;
pub mod indirect;
pub mod operands;

use ash::vk::{self, PipelineBindPoint as Point, StridedDeviceAddressRegionKHR as Region};
use ash::{ext, khr};

use super::code::{mesh, task};
use super::workgroups::along;
use crate::support::cases::{Case, Mode};
use crate::support::process::Driver::Lavapipe;
use crate::support::shaders::{empty_raygen, local};
use crate::support::vulkan::{Gpu, PLAIN, Regions, Stage, TABLE};

const BASE: vk::PipelineCreateFlags = vk::PipelineCreateFlags::DISPATCH_BASE;

fn with_compute(gpu: &Gpu, flags: vk::PipelineCreateFlags) -> vk::CommandBuffer {
    gpu.bound(Point::COMPUTE, gpu.compute(Stage::compute(local(1)), flags))
}

fn dispatch_base(gpu: &Gpu, commands: vk::CommandBuffer, [a, b, c]: [u32; 3], [x, y, z]: [u32; 3]) {
    unsafe { gpu.device.cmd_dispatch_base(commands, a, b, c, x, y, z) };
}

fn bind_objects(gpu: &Gpu, stages: &[vk::ShaderStageFlags], shaders: &[vk::ShaderEXT]) -> vk::CommandBuffer {
    let commands = gpu.commands();
    unsafe { ext::shader_object::Device::new(&gpu.instance, &gpu.device).cmd_bind_shaders(commands, stages, shaders) };
    commands
}

pub fn dispatches() -> Vec<Case> {
    let mut cases = Vec::new();
    for axis in 0..3 {
        let limit = move |gpu: &Gpu| gpu.limits().max_compute_work_group_count[axis];
        cases.extend([
            Case::live(&format!("00{}", 386 + axis), Lavapipe, "", move |gpu, mode| {
                gpu.dispatch(Stage::compute(local(1)), along(axis, mode.past(limit(gpu))))
            }),
            Case::live(&format!("00{}", 421 + axis), Lavapipe, "", move |gpu, mode| {
                dispatch_base(gpu, with_compute(gpu, BASE), along(axis, mode.past(limit(gpu) - 1)), [1; 3]);
            }),
            Case::live(&format!("00{}", 424 + axis), Lavapipe, "", move |gpu, mode| {
                dispatch_base(
                    gpu,
                    with_compute(gpu, BASE),
                    [10; 3],
                    along(axis, mode.pick(u32::MAX - 5, limit(gpu) - 10)),
                );
            }),
        ]);
    }
    cases.extend([
        Case::live("00427", Lavapipe, "", |gpu, mode| {
            dispatch_base(gpu, with_compute(gpu, PLAIN), [0, 0, mode.past(0)], [1; 3])
        }),
        Case::live("00427", Lavapipe, "device-group", |gpu, mode| unsafe {
            let functions = khr::device_group::Device::new(&gpu.instance, &gpu.device);
            (functions.fp().cmd_dispatch_base_khr)(with_compute(gpu, mode.pick(PLAIN, BASE)), 1, 0, 0, 1, 1, 1);
        }),
        Case::live("00427", Lavapipe, "maintenance5", |gpu, mode| {
            let mut wider = vk::PipelineCreateFlags2CreateInfoKHR::default()
                .flags(mode.pick(Default::default(), vk::PipelineCreateFlags2KHR::DISPATCH_BASE));
            let pipeline = gpu.with_stages(&[Stage::compute(local(1))], |stages| {
                let info = gpu.compute_info(stages[0], mode.pick(BASE, PLAIN)).push_next(&mut wider);
                gpu.keep(unsafe { gpu.device.create_compute_pipelines(Default::default(), &[info], None) })
            });
            dispatch_base(gpu, gpu.bound(Point::COMPUTE, pipeline), [1; 3], [1; 3]);
        }),
        Case::live("00427", Lavapipe, "objects", |gpu, mode| {
            let shader = gpu.object(
                &Stage::compute(local(1)),
                mode.pick(Default::default(), vk::ShaderCreateFlagsEXT::DISPATCH_BASE),
            );
            dispatch_base(gpu, bind_objects(gpu, &[vk::ShaderStageFlags::COMPUTE], &[shader]), [1; 3], [1; 3]);
        }),
        Case::live("08606@Dispatch-", Lavapipe, "", |gpu, mode| unsafe {
            gpu.device.cmd_dispatch(if mode.is_broken { gpu.commands() } else { with_compute(gpu, PLAIN) }, 1, 1, 1);
        }),
        Case::live("08606@DispatchBase", Lavapipe, "", |gpu, mode| {
            dispatch_base(gpu, if mode.is_broken { gpu.commands() } else { with_compute(gpu, PLAIN) }, [0; 3], [1; 3]);
        }),
    ]);
    cases
}

pub fn mesh_draws() -> Vec<Case> {
    let draw = |gpu: &Gpu, commands, [x, y, z]: [u32; 3]| unsafe {
        ext::mesh_shader::Device::new(&gpu.instance, &gpu.device).cmd_draw_mesh_tasks(commands, x, y, z);
    };
    let mut cases = Vec::new();
    for (has_task, first) in [(true, 7322), (false, 7326)] {
        let bound = move |gpu: &Gpu| {
            gpu.bound(Point::GRAPHICS, gpu.graphics(&[mesh(""), task("")][..1 + usize::from(has_task)], PLAIN))
        };
        let limits = move |gpu: &Gpu| {
            let found: vk::PhysicalDeviceMeshShaderPropertiesEXT = gpu.properties();
            match has_task {
                true => (found.max_task_work_group_count, found.max_task_work_group_total_count),
                false => (found.max_mesh_work_group_count, found.max_mesh_work_group_total_count),
            }
        };
        cases.extend((0..3).map(|axis| {
            Case::live(&format!("0{}", first + axis), Lavapipe, "graphics mesh task", move |gpu, mode| {
                draw(gpu, bound(gpu), along(axis, mode.past(limits(gpu).0[axis])));
            })
        }));
        let total = format!("0{}", first + 3);
        cases.push(Case::live(&total, Lavapipe, "graphics mesh task", move |gpu, mode| {
            draw(gpu, bound(gpu), [1024, mode.past(limits(gpu).1 / 1024), 1])
        }));
        cases.push(Case::live(&total, Lavapipe, "objects mesh task", move |gpu, mode| {
            let first = if has_task { gpu.object(&task(""), Default::default()) } else { vk::ShaderEXT::null() };
            let stages = [vk::ShaderStageFlags::TASK_EXT, vk::ShaderStageFlags::MESH_EXT];
            let commands = bind_objects(gpu, &stages, &[first, gpu.object(&mesh(""), Default::default())]);
            draw(gpu, commands, [mode.pick(32768, 4); 3]);
        }));
    }
    cases
}

const RAYS: &str = "rays indirect indirect2";

fn with_rays(gpu: &Gpu, has_dynamic_stack: bool) -> vk::CommandBuffer {
    gpu.bound(Point::RAY_TRACING_KHR, gpu.ray_pipeline(Stage::compute(empty_raygen()), has_dynamic_stack))
}

/// Four valid regions in a buffer of 64 KiB.
fn regions(gpu: &Gpu, usage: vk::BufferUsageFlags) -> Regions {
    let start = gpu.buffer(1 << 16, usage).address.next_multiple_of(256);
    [0, 1, 2, 3].map(|index| Region { device_address: start + index * 256, stride: 64, size: 64 })
}

fn arguments(gpu: &Gpu) -> u64 {
    gpu.buffer(256, vk::BufferUsageFlags::INDIRECT_BUFFER).address
}

/// Each command, by the part of its ids.
const COMMANDS: [&str; 3] = ["RaysKHR", "IndirectKHR", "Indirect2KHR"];

fn launch(gpu: &Gpu, command: usize, commands: vk::CommandBuffer, regions: &Regions, arguments: u64) {
    let [raygen, miss, hit, callable] = regions;
    match command {
        0 => gpu.trace(commands, regions, [1; 3]),
        1 => unsafe { (gpu.rays.fp().cmd_trace_rays_indirect_khr)(commands, raygen, miss, hit, callable, arguments) },
        _ => unsafe {
            khr::ray_tracing_maintenance1::Device::new(&gpu.instance, &gpu.device)
                .cmd_trace_rays_indirect2(commands, arguments)
        },
    }
}

type Address = Box<dyn Fn(&Gpu, Mode) -> u64>;

pub fn rays() -> Vec<Case> {
    let valid = |gpu: &Gpu, command, commands| launch(gpu, command, commands, &regions(gpu, TABLE), arguments(gpu));
    let mut cases = Vec::new();
    for (command, name) in COMMANDS.into_iter().enumerate() {
        cases.push(Case::live(&format!("08606@{name}"), Lavapipe, RAYS, move |gpu, mode| {
            valid(gpu, command, if mode.is_broken { with_compute(gpu, PLAIN) } else { with_rays(gpu, false) });
        }));
        cases.push(Case::live(&format!("09458@{name}"), Lavapipe, RAYS, move |gpu, mode| {
            let commands = with_rays(gpu, true);
            (!mode.is_broken).then(|| unsafe { gpu.rays.cmd_set_ray_tracing_pipeline_stack_size(commands, 4096) });
            valid(gpu, command, commands);
        }));
    }
    for (command, size) in [(1, 12), (2, 104)] {
        let at = |number: &str, address: Address| {
            Case::live(&format!("{number}@{}", COMMANDS[command]), Lavapipe, RAYS, move |gpu, mode| {
                launch(gpu, command, with_rays(gpu, false), &regions(gpu, TABLE), address(gpu, mode));
            })
        };
        let words = ["rays +indirect", "rays indirect2-extension +indirect2"][command - 1];
        cases.extend([
            at(
                "03633",
                Box::new(|gpu, mode| gpu.buffer(256, mode.pick(TABLE, vk::BufferUsageFlags::INDIRECT_BUFFER)).address),
            ),
            at("03634", Box::new(|gpu, mode| arguments(gpu) + mode.pick(2, 4))),
            at("03636", Box::new(move |gpu, mode| arguments(gpu) + 256 - size + mode.pick(4, 0))),
            Case::live(&format!("03637@{}", COMMANDS[command]), Lavapipe, words, move |gpu, _| {
                valid(gpu, command, with_rays(gpu, false))
            }),
        ]);
    }
    cases.extend((0..3).map(|axis| {
        Case::live(&format!("0{}", 3638 + axis), Lavapipe, RAYS, move |gpu, mode| {
            let limit =
                gpu.limits().max_compute_work_group_count[axis] * gpu.limits().max_compute_work_group_size[axis];
            gpu.trace(with_rays(gpu, false), &regions(gpu, TABLE), along(axis, mode.past(limit)));
        })
    }));
    let is_unbound_after = |interrupt: fn(&Gpu, vk::CommandBuffer)| {
        Case::live("08606@RaysKHR", Lavapipe, RAYS, move |gpu, mode| {
            let commands = with_rays(gpu, false);
            mode.is_broken.then(|| interrupt(gpu, commands));
            valid(gpu, 0, commands);
        })
    };
    cases.extend([
        Case::live("03641", Lavapipe, RAYS, |gpu, mode| {
            gpu.trace(with_rays(gpu, false), &regions(gpu, TABLE), [8192, mode.past(8192), 1])
        }),
        Case::live("03641", Lavapipe, RAYS, |gpu, mode| {
            gpu.trace(with_rays(gpu, false), &regions(gpu, TABLE), [1 << 16, 1 << 16, mode.past(0)])
        }),
        is_unbound_after(|gpu, commands| unsafe {
            gpu.device.end_command_buffer(commands).unwrap();
            gpu.device.begin_command_buffer(commands, &Default::default()).unwrap();
        }),
        is_unbound_after(|gpu, commands| unsafe {
            let secondary = gpu.commands_at(vk::CommandBufferLevel::SECONDARY);
            gpu.device.end_command_buffer(secondary).unwrap();
            gpu.device.cmd_execute_commands(commands, &[secondary]);
        }),
    ]);
    cases
}

pub fn binding_tables() -> Vec<Case> {
    #[track_caller]
    fn changed(breaks: String, command: usize, index: usize, change: fn(&Gpu, Mode, &mut Region)) -> Case {
        Case::live(&breaks, Lavapipe, RAYS, move |gpu, mode| {
            let mut regions = regions(gpu, TABLE);
            change(gpu, mode, &mut regions[index]);
            launch(gpu, command, with_rays(gpu, false), &regions, arguments(gpu));
        })
    }
    fn limits(gpu: &Gpu) -> vk::PhysicalDeviceRayTracingPipelinePropertiesKHR<'static> {
        gpu.properties()
    }
    let mut cases = Vec::new();
    for (command, name) in COMMANDS.into_iter().enumerate().take(2) {
        let id = |number: usize| format!("0{number}@{name}");
        cases.push(changed(id(4023), command, 0, |_, mode, region| region.size = mode.pick(128, 64)));
        for (index, first) in [3681, 3684, 3688, 3692].into_iter().enumerate() {
            cases.push(changed(id(first), command, index, |gpu, mode, region| {
                *region = regions(gpu, mode.pick(vk::BufferUsageFlags::STORAGE_BUFFER, TABLE))[0]
            }));
            cases.push(changed(id(first + 1), command, index, |gpu, mode, region| {
                region.device_address += u64::from(limits(gpu).shader_group_base_alignment) / mode.pick(2, 1);
            }));
            if index > 0 {
                cases.push(changed(id(first + 2), command, index, |gpu, mode, region| {
                    region.stride += u64::from(limits(gpu).shader_group_handle_alignment) / mode.pick(2, 1);
                }));
                cases.push(changed(id(4023 + 6 * index), command, index, |gpu, mode, region| {
                    region.stride = u64::from(limits(gpu).max_shader_group_stride) + mode.pick(64, 0);
                }));
            }
        }
    }
    cases.extend([
        changed("04631".into(), 0, 2, |gpu, mode, region| {
            *region = Region { device_address: gpu.buffer(256, TABLE).address, stride: 64, size: mode.past(256).into() }
        }),
        changed("04631".into(), 0, 1, |_, mode, region| region.size = mode.pick(u64::MAX, 0)),
        changed("04631".into(), 0, 3, |_, mode, region| {
            *region = Region { size: mode.pick(64, 0), ..Default::default() }
        }),
        changed("04632".into(), 0, 1, |gpu, mode, region| {
            *region = Region { device_address: gpu.buffer(256, TABLE).address, stride: mode.pick(320, 256), size: 64 }
        }),
        changed("03681".into(), 0, 0, |_, mode, region| *region = mode.pick(Region::default(), *region))
            .says("in no live buffer"),
        // Of two buffers over one memory, the one with the usage is enough, for as long as it lives.
        Case::live("03681", Lavapipe, RAYS, |gpu, mode| {
            let (plain, commands) = (gpu.buffer(256, vk::BufferUsageFlags::STORAGE_BUFFER), with_rays(gpu, false));
            let table = gpu.buffer_in(plain.memory, 0, 256, TABLE);
            let regions = [
                Region { device_address: plain.address, stride: 64, size: 64 },
                Region::default(),
                Region::default(),
                Region::default(),
            ];
            gpu.trace(commands, &regions, [1; 3]);
            unsafe { gpu.device.destroy_buffer(table.handle, None) };
            mode.is_broken.then(|| gpu.trace(commands, &regions, [1; 3]));
        }),
    ]);
    cases
}
