//! A compute application that does what some words say, and prints a hash of its buffers.
//!
//! | Word | Meaning |
//! |---|---|
//! | `ranges=a:0:64,b:0:all` | Each binding's buffer, offset and size. `d` lies in the memory of `a`, from byte 256 on. |
//! | `size=1024` | The bytes of each of the buffers `a`, `b` and `c`. |
//! | `a=1,2` | The first words of a buffer. The others are small and look random. |
//! | `name=TEXT` | The debug name of `a`. |
//! | `uniform=1` | This binding is a uniform buffer. |
//! | `image=8,4` | The binding after the ranges is a view of this size, of an image's second level. |
//! | `way=write` | How the ranges are bound; see `binding`. |
//! | `set=2` | The number of the set. Those before it are empty. |
//! | `chain=wide` | The buffers have the wider usage flags, or with `external` may be shared. |
//! | `with=robust` | More words for `Gpu::open`. With `objects`, a shader object takes the pipeline's place. |
//! | `robustness=off` | The pipeline's own, or with `stage-robustness` its stage's. |
//! | `push=7,8` | One launch for each of these values of the first push constant. |
//! | `groups=2,1,1` | Each launch's counts. |
//! | `launch=direct` | Or `indirect`, `rays` or `rays2`, whose counts a command puts in a buffer. |
//! | `barriers=none` | No barrier follows a launch. |
//! | `plot=once` | How it is all recorded and submitted; see `plots`. |

mod binding;
mod plots;
mod words;

use std::ffi::CString;

use ash::vk::{self, BufferUsageFlags as Usage, PipelineBindPoint as Point};
use ash::{ext, khr};
use binding::Bindings;
use words::Words;

use super::Script;
use crate::support::process::{App, Finish, isolated};
use crate::support::shaders::{Code, empty_raygen, glsl_source, glslang};
use crate::support::vulkan::{Buffer, Gpu, PLAIN, Stage};

pub const TEST: &str = "buffers::host::the_host_prints_a_hash_of_what_its_shader_leaves";
/// It starts the host's last line.
pub const RESULTS: &str = "results: ";

struct Host<'a> {
    gpu: &'a Gpu,
    words: Words<'a>,
    /// `a`, `b`, `c`, and `d` if a range is in it.
    buffers: Vec<Buffer>,
    bindings: Bindings,
    pipeline: vk::Pipeline,
    object: Option<vk::ShaderEXT>,
}

/// It is no source of a copy, unless the layer makes it one.
fn buffer(gpu: &Gpu, words: Words, (memory, offset): (vk::DeviceMemory, u64)) -> Buffer {
    let usage = Usage::STORAGE_BUFFER | Usage::UNIFORM_BUFFER | Usage::SHADER_DEVICE_ADDRESS;
    let wide = vk::BufferUsageFlags2KHR::from_raw(usage.as_raw().into());
    let mut wide = vk::BufferUsageFlags2CreateInfoKHR::default().usage(wide);
    let mut external =
        vk::ExternalMemoryBufferCreateInfo::default().handle_types(vk::ExternalMemoryHandleTypeFlags::OPAQUE_FD);
    let info = vk::BufferCreateInfo::default().size(words.size());
    let info = match words.get("chain") {
        None => info.usage(usage),
        Some("wide") => info.push_next(&mut wide),
        Some(_) => info.usage(usage).push_next(&mut external),
    };
    unsafe {
        let handle = gpu.device.create_buffer(&info, None).unwrap();
        gpu.later(move |gpu| gpu.device.destroy_buffer(handle, None));
        let place = vk::BindBufferMemoryInfo::default().buffer(handle).memory(memory).memory_offset(offset);
        // Each of the two calls has its turn.
        match offset {
            0 => gpu.device.bind_buffer_memory(handle, memory, 0).unwrap(),
            _ => gpu.device.bind_buffer_memory2(&[place]).unwrap(),
        }
        let address = gpu.device.get_buffer_device_address(&vk::BufferDeviceAddressInfo::default().buffer(handle));
        Buffer { handle, memory, address }
    }
}

fn buffers(gpu: &Gpu, words: Words) -> Vec<Buffer> {
    let size = words.size();
    // A short overrun through an address stays in the memory.
    let memories = [(); 3].map(|()| gpu.memory(size + 4096));
    let places = [(memories[0], 0), (memories[1], 0), (memories[2], 0), (memories[0], 256)];
    let places = &places[..if words.or("ranges", "").contains('d') { 4 } else { 3 }];
    let buffers = Vec::from_iter(places.iter().map(|&place| buffer(gpu, words, place)));
    for (seed, (buffer, letter)) in (1..).zip(buffers.iter().zip(["a", "b", "c"])) {
        let noise = (0u32..).map(|nth| (nth + seed * 1000).wrapping_pow(2).wrapping_mul(0x9e37_79b9) >> 24);
        let all = Vec::from_iter(words.numbers(letter, "").into_iter().chain(noise).take(size as usize / 4 + 64));
        gpu.mapped(buffer, all.len() * 4, |bytes| bytes.copy_from_slice(bytemuck::cast_slice(&all)));
    }
    words.get("name").into_iter().for_each(|name| gpu.name(buffers[0].handle, &CString::new(name).unwrap()));
    buffers
}

fn robustness(word: &str) -> vk::PipelineRobustnessCreateInfoEXT<'static> {
    let behavior = ["default", "off", "on", "zero"].iter().position(|&known| known == word).unwrap();
    let behavior = vk::PipelineRobustnessBufferBehaviorEXT::from_raw(behavior as i32);
    vk::PipelineRobustnessCreateInfoEXT::default().storage_buffers(behavior)
}

fn compile(source: &str) -> Code {
    glslang("--target-env vulkan1.2 -g", &[("kernel.comp", &glsl_source(source))])
}

fn object(gpu: &Gpu, source: &str, set_layout: vk::DescriptorSetLayout) -> vk::ShaderEXT {
    let (code, sets, stage) = (compile(source), [set_layout], vk::ShaderStageFlags::COMPUTE);
    let pushed = [vk::PushConstantRange { stage_flags: stage, offset: 0, size: 32 }];
    let info = vk::ShaderCreateInfoEXT::default().stage(stage).code_type(vk::ShaderCodeTypeEXT::SPIRV).name(c"main");
    let info = info.code(bytemuck::cast_slice(&code)).set_layouts(&sets).push_constant_ranges(&pushed);
    let functions = ext::shader_object::Device::new(&gpu.instance, &gpu.device);
    let shader = unsafe { functions.create_shaders(&[info], None).unwrap()[0] };
    gpu.later(move |_| unsafe { functions.destroy_shader(shader, None) });
    shader
}

fn pipeline(gpu: &Gpu, words: Words, source: &str, layout: vk::PipelineLayout) -> vk::Pipeline {
    if words.or("launch", "").starts_with("rays") {
        return gpu.ray_pipeline(Stage::compute(empty_raygen()), false);
    }
    let [mut of_pipeline, mut of_stage] = ["robustness", "stage-robustness"].map(|key| words.get(key).map(robustness));
    let pipeline = gpu.with_stages(&[Stage::compute(compile(source))], |stages| {
        let stage = of_stage.iter_mut().fold(stages[0], |stage, next| stage.push_next(next));
        let info = gpu.compute_info(stage, PLAIN).layout(layout);
        let info = of_pipeline.iter_mut().fold(info, |info, next| info.push_next(next));
        gpu.keep(unsafe { gpu.device.create_compute_pipelines(Default::default(), &[info], None) })
    });
    gpu.name(pipeline, c"the pipeline under test");
    pipeline
}

impl Host<'_> {
    fn barrier(&self, commands: vk::CommandBuffer) {
        let (all, after) =
            (vk::PipelineStageFlags::ALL_COMMANDS, vk::AccessFlags::MEMORY_READ | vk::AccessFlags::MEMORY_WRITE);
        let memory = vk::MemoryBarrier::default().src_access_mask(vk::AccessFlags::MEMORY_WRITE).dst_access_mask(after);
        unsafe { self.gpu.device.cmd_pipeline_barrier(commands, all, all, Default::default(), &[memory], &[], &[]) };
    }

    /// A buffer that has these bytes at 16, but only once the commands run.
    fn arguments(&self, commands: vk::CommandBuffer, bytes: &[u8]) -> Buffer {
        let buffer = self.gpu.buffer(256, Usage::INDIRECT_BUFFER | Usage::TRANSFER_DST);
        self.gpu.mapped(&buffer, 256, |bytes| bytes.fill(0));
        unsafe { self.gpu.device.cmd_update_buffer(commands, buffer.handle, 16, bytes) };
        self.barrier(commands);
        buffer
    }

    fn trace(&self, commands: vk::CommandBuffer, size: &[u8]) {
        let gpu = self.gpu;
        let [raygen, unused, ..] = gpu.binding_table(self.pipeline);
        unsafe {
            gpu.device.cmd_bind_pipeline(commands, Point::RAY_TRACING_KHR, self.pipeline);
            if self.words.or("launch", "") == "rays" {
                let address = self.arguments(commands, size).address + 16;
                (gpu.rays.fp().cmd_trace_rays_indirect_khr)(commands, &raygen, &unused, &unused, &unused, address);
            } else {
                let tables = [raygen.device_address, raygen.size, 0, 0, 0, 0, 0, 0, 0, 0, 0];
                let address = self.arguments(commands, &[bytemuck::cast_slice(&tables), size].concat()).address + 16;
                khr::ray_tracing_maintenance1::Device::new(&gpu.instance, &gpu.device)
                    .cmd_trace_rays_indirect2(commands, address);
            }
        }
    }

    /// Each launch, with a barrier after it.
    fn record(&self, commands: vk::CommandBuffer) {
        let (device, launch) = (&self.gpu.device, self.words.or("launch", "direct"));
        let counts = [self.words.numbers("groups", "1"), vec![1; 2]].concat();
        let bytes = bytemuck::cast_slice(&counts[..3]);
        if launch.starts_with("rays") {
            return self.trace(commands, bytes);
        }
        match self.object {
            None => unsafe { device.cmd_bind_pipeline(commands, Point::COMPUTE, self.pipeline) },
            Some(shader) => unsafe {
                let functions = ext::shader_object::Device::new(&self.gpu.instance, device);
                functions.cmd_bind_shaders(commands, &[vk::ShaderStageFlags::COMPUTE], &[shader])
            },
        }
        self.bindings.bind(self.gpu, commands);
        for value in self.words.numbers("push", "0") {
            self.push(commands, 0, &value.to_ne_bytes());
            match launch {
                "direct" => unsafe { device.cmd_dispatch(commands, counts[0], counts[1], counts[2]) },
                _ => unsafe { device.cmd_dispatch_indirect(commands, self.arguments(commands, bytes).handle, 16) },
            }
            self.words.get("barriers").is_none().then(|| self.barrier(commands));
        }
    }

    fn push(&self, commands: vk::CommandBuffer, offset: u32, bytes: &[u8]) {
        let (layout, stages) = (self.bindings.layout, vk::ShaderStageFlags::COMPUTE);
        unsafe { self.gpu.device.cmd_push_constants(commands, layout, stages, offset, bytes) };
    }
}

fn main(script: &str) {
    let (words, source) = script.split_once('|').unwrap();
    let words = Words(words);
    let rays = if words.or("launch", "").starts_with("rays") { "rays indirect indirect2" } else { "" };
    let more = words.or("with", "").replace(',', " ");
    let gpu = Gpu::open(&format!("quiet addresses {rays} {more} {}", binding::needs(words)));
    let buffers = buffers(&gpu, words);
    let bindings = Bindings::new(&gpu, words, &buffers);
    let object = more.contains("objects").then(|| object(&gpu, source, bindings.set_layout));
    let pipeline = if object.is_some() { Default::default() } else { pipeline(&gpu, words, source, bindings.layout) };
    let host = Host { gpu: &gpu, words, buffers, bindings, pipeline, object };
    host.play();
    let read = |buffer| gpu.mapped(buffer, words.size() as usize, |bytes| bytes.to_vec());
    let hash = xxhash_rust::xxh3::xxh3_64(&host.buffers[..3].iter().flat_map(read).collect::<Vec<u8>>());
    drop(gpu);
    println!("{RESULTS}{hash:016x}");
}

/// The hash that the host has printed.
#[track_caller]
pub fn results(stdout: &str) -> &str {
    &stdout.split_once(RESULTS).unwrap_or_else(|| panic!("the host did not finish:\n{stdout}")).1[..16]
}

#[test]
fn the_host_prints_a_hash_of_what_its_shader_leaves() {
    App::new(main);
    let hash = |words, body| results(&Script::new(words, body).inside(isolated("env")).succeeds().stdout).to_owned();
    let computed = hash("a=1,2 b=0,0", "if (id < 2) b[id] = a[id] * 3;");
    assert_eq!(computed, hash("a=1,2 b=3,6", ""));
    assert_ne!(computed, hash("a=1,2 b=3,7", ""));
}
