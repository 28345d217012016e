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
//! | `with=robust` | More words for `Gpu::open`. |
//! | `robustness=off` | The pipeline's own, or with `stage-robustness` its stage's. |
//! | `push=7,8` | One launch for each of these values of the first push constant. |
//! | `groups=2,1,1` | Each launch's counts. |
//! | `launch=direct` | Or `indirect`, `rays` or `rays2`, whose counts a command puts in a buffer. |
//! | `plot=once` | How it is all recorded and submitted; see `plots`. |

mod binding;
mod plots;
mod words;

use std::ffi::CString;

use ash::khr;
use ash::vk::{self, BufferUsageFlags as Usage, PipelineBindPoint as Point};
use binding::Bindings;
use words::Words;

use super::Script;
use crate::support::process::{App, Finish, isolated};
use crate::support::shaders::{empty_raygen, glsl_source, glslang};
use crate::support::vulkan::{Buffer, Gpu, PLAIN, Stage};

pub const TEST: &str = "buffers::host::the_host_prints_a_hash_of_what_its_shader_leaves";
/// It starts the host's last line.
pub const RESULTS: &str = "results: ";

struct Host<'a> {
    gpu: &'a Gpu,
    words: Words<'a>,
    /// `a`, `b`, `c` and `d`.
    buffers: Vec<Buffer>,
    bindings: Bindings,
    pipeline: vk::Pipeline,
}

/// No buffer is the source of a copy, unless the layer makes it one.
fn buffers(gpu: &Gpu, words: Words) -> Vec<Buffer> {
    let (size, usage) = (words.size(), Usage::STORAGE_BUFFER | Usage::UNIFORM_BUFFER);
    // A short overrun through an address stays in the memory.
    let memories = [(); 3].map(|()| gpu.memory(size + 4096));
    let places = [(memories[0], 0), (memories[1], 0), (memories[2], 0), (memories[0], 256)];
    let buffers = Vec::from_iter(places.map(|(memory, offset)| gpu.buffer_in(memory, offset, size, usage)));
    for (seed, (buffer, letter)) in (1..).zip(buffers.iter().zip(["a", "b", "c"])) {
        let noise = (0u32..).map(|nth| (nth + seed * 1000).wrapping_pow(2).wrapping_mul(0x9e37_79b9) >> 24);
        let all = Vec::from_iter(words.numbers(letter, "").into_iter().chain(noise).take(size as usize / 4 + 64));
        gpu.mapped(buffer, all.len() * 4, |bytes| bytes.copy_from_slice(bytemuck::cast_slice(&all)));
    }
    for handle in buffers.iter().map(|buffer| buffer.handle) {
        gpu.later(move |gpu| unsafe { gpu.device.destroy_buffer(handle, None) });
    }
    words.get("name").into_iter().for_each(|name| gpu.name(buffers[0].handle, &CString::new(name).unwrap()));
    buffers
}

fn robustness(word: &str) -> vk::PipelineRobustnessCreateInfoEXT<'static> {
    let behavior = ["default", "off", "on", "zero"].iter().position(|&known| known == word).unwrap();
    let behavior = vk::PipelineRobustnessBufferBehaviorEXT::from_raw(behavior as i32);
    vk::PipelineRobustnessCreateInfoEXT::default().storage_buffers(behavior)
}

fn pipeline(gpu: &Gpu, words: Words, source: &str, layout: vk::PipelineLayout) -> vk::Pipeline {
    if words.or("launch", "").starts_with("rays") {
        return gpu.ray_pipeline(Stage::compute(empty_raygen()), false);
    }
    let code = glslang("--target-env vulkan1.2 -g", &[("kernel.comp", &glsl_source(source))]);
    let [mut of_pipeline, mut of_stage] = ["robustness", "stage-robustness"].map(|key| words.get(key).map(robustness));
    let pipeline = gpu.with_stages(&[Stage::compute(code)], |stages| {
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
        unsafe { device.cmd_bind_pipeline(commands, Point::COMPUTE, self.pipeline) };
        self.bindings.bind(self.gpu, commands);
        for value in self.words.numbers("push", "0") {
            self.push(commands, 0, &value.to_ne_bytes());
            match launch {
                "direct" => unsafe { device.cmd_dispatch(commands, counts[0], counts[1], counts[2]) },
                _ => unsafe { device.cmd_dispatch_indirect(commands, self.arguments(commands, bytes).handle, 16) },
            }
            self.barrier(commands);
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
    let host = Host { pipeline: pipeline(&gpu, words, source, bindings.layout), gpu: &gpu, words, buffers, bindings };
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
