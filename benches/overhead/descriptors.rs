//! What it costs to follow descriptors: rounds of an update, a bind and a dispatch, as a frame has them.

use ash::vk::{self, DescriptorType as Type, PipelineBindPoint as Point};

use crate::support::process::{KHRONOS, LAYER, heap_in_use};
use crate::support::shaders::glsl;
use crate::support::vulkan::{Gpu, PLAIN, Stage};
use crate::{UNDER_RUN, against, best, output, seconds};

const ROUNDS_PER_FRAME: u32 = 1000;
/// As many as the layout of [`Gpu`] has.
const BINDINGS: u32 = 4;
const RANGE: u64 = 256;
const KERNEL: &str = "layout(local_size_x = 64) in;
    layout(binding = 0) readonly buffer In { uint from[]; }; layout(binding = 1) writeonly buffer Out { uint to[]; };
    void main() { to[gl_GlobalInvocationID.x] = from[gl_GlobalInvocationID.x]; }";

/// One that fits the pipeline layout of [`Gpu`].
pub fn set_layout(gpu: &Gpu) -> vk::DescriptorSetLayout {
    let binding = vk::DescriptorSetLayoutBinding::default().descriptor_type(Type::STORAGE_BUFFER).descriptor_count(1);
    let bindings = Vec::from_iter((0..BINDINGS).map(|it| binding.binding(it).stage_flags(vk::ShaderStageFlags::ALL)));
    let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
    unsafe { gpu.device.create_descriptor_set_layout(&info, None) }.unwrap()
}

pub fn pool_for(gpu: &Gpu, sets: u32) -> vk::DescriptorPool {
    let sizes = [vk::DescriptorPoolSize { ty: Type::STORAGE_BUFFER, descriptor_count: BINDINGS * sets }];
    let info = vk::DescriptorPoolCreateInfo::default().max_sets(sets).pool_sizes(&sizes);
    unsafe { gpu.device.create_descriptor_pool(&info, None) }.unwrap()
}

/// Seconds for each round, and the bytes that the heap grows by.
pub fn measure(frames: u32) -> Vec<f64> {
    let gpu = &*Box::leak(Box::new(Gpu::open("addresses")));
    let device = &gpu.device;
    let pipeline = gpu.compute(Stage::compute(glsl("comp", KERNEL)), PLAIN);
    let buffer = gpu.buffer(RANGE * u64::from(ROUNDS_PER_FRAME + 1), vk::BufferUsageFlags::STORAGE_BUFFER).handle;
    let (layouts, pool) = ([set_layout(gpu); ROUNDS_PER_FRAME as usize], pool_for(gpu, ROUNDS_PER_FRAME));
    let commands = gpu.commands();
    let round = |(nth, &set): (u64, &vk::DescriptorSet)| unsafe {
        let ranges = [nth, nth + 1].map(|nth| [vk::DescriptorBufferInfo { buffer, offset: nth * RANGE, range: RANGE }]);
        let write = vk::WriteDescriptorSet::default().dst_set(set).descriptor_type(Type::STORAGE_BUFFER);
        device.update_descriptor_sets(&[0, 1].map(|it| write.dst_binding(it).buffer_info(&ranges[it as usize])), &[]);
        device.cmd_bind_descriptor_sets(commands, Point::COMPUTE, gpu.layout, 0, &[set], &[]);
        device.cmd_dispatch(commands, 1, 1, 1);
    };
    let frame = |_| unsafe {
        device.end_command_buffer(commands).unwrap();
        device.begin_command_buffer(commands, &Default::default()).unwrap();
        device.cmd_bind_pipeline(commands, Point::COMPUTE, pipeline);
        device.reset_descriptor_pool(pool, Default::default()).unwrap();
        let wanted = vk::DescriptorSetAllocateInfo::default().descriptor_pool(pool).set_layouts(&layouts);
        let sets = device.allocate_descriptor_sets(&wanted).unwrap();
        seconds(|| (0..).zip(&sets).for_each(round))
    };
    // The table of sets doubles once, when enough handles have come and gone.
    let _: f64 = (0..frames / 5).map(frame).sum();
    let heap = heap_in_use();
    let time: f64 = (0..frames).map(frame).sum();
    assert!(gpu.ear.take().is_empty());
    vec![time / f64::from(frames * ROUNDS_PER_FRAME), heap_in_use() as f64 - heap as f64]
}

pub fn report() {
    let [bare, ours, under_run, theirs] = best(&["descriptors", "50"], ["", LAYER, UNDER_RUN, KHRONOS]);
    let [alone, added, peer] = [ours, under_run, theirs].map(|figures| (figures[0] - bare[0]) * 1e9);
    println!(
        "an update, a bind and a dispatch under run: {added:+.0} ns, Khronos {peer:+.0} ns, {} (target 1/5)",
        against(added, peer)
    );
    println!("  with the layer alone: {alone:+.0} ns");
    let [bare, under_run] = ["", UNDER_RUN].map(|layer| {
        serde_json::from_str::<Vec<f64>>(output(&["descriptors", "1000"], layer).lines().last().unwrap()).unwrap()[1]
    });
    println!("  a million rounds under run: the heap grows by {under_run} bytes, and by {bare} without the layer");
}
