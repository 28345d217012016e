use ash::khr;
use ash::vk::{self, BufferUsageFlags as Usage, DescriptorType as Type, PipelineBindPoint as Point};

use crate::support::cases::Case;
use crate::support::process::Driver::Lavapipe;
use crate::support::vulkan::Gpu;

/// Uniform buffers and then storage buffers, like the rules' numbers.
const PLAIN: [Type; 2] = [Type::UNIFORM_BUFFER, Type::STORAGE_BUFFER];
const DYNAMIC: [Type; 2] = [Type::UNIFORM_BUFFER_DYNAMIC, Type::STORAGE_BUFFER_DYNAMIC];

fn alignment(gpu: &Gpu, nth: usize) -> u64 {
    [gpu.limits().min_uniform_buffer_offset_alignment, gpu.limits().min_storage_buffer_offset_alignment][nth]
}

fn most_bytes(gpu: &Gpu, nth: usize) -> u32 {
    [gpu.limits().max_uniform_buffer_range, gpu.limits().max_storage_buffer_range][nth]
}

fn range_of(gpu: &Gpu, size: u64, offset: u64, range: u64) -> [vk::DescriptorBufferInfo; 1] {
    let buffer = gpu.buffer(size, Usage::UNIFORM_BUFFER | Usage::STORAGE_BUFFER).handle;
    [vk::DescriptorBufferInfo { buffer, offset, range }]
}

fn written(gpu: &Gpu, kind: Type, range: [vk::DescriptorBufferInfo; 1]) -> (vk::PipelineLayout, vk::DescriptorSet) {
    let layout = gpu.set_layout_of(&[(kind, 1)], Default::default(), Default::default());
    let set = gpu.set_of(layout);
    let write = vk::WriteDescriptorSet::default().dst_set(set).descriptor_type(kind).buffer_info(&range);
    unsafe { gpu.device.update_descriptor_sets(&[write], &[]) };
    (gpu.layout_of(&[layout]), set)
}

fn push(gpu: &Gpu, kind: Type, range: [vk::DescriptorBufferInfo; 1]) {
    let flags = vk::DescriptorSetLayoutCreateFlags::PUSH_DESCRIPTOR_KHR;
    let layout = gpu.layout_of(&[gpu.set_layout_of(&[(kind, 1)], flags, Default::default())]);
    let write = vk::WriteDescriptorSet::default().descriptor_type(kind).buffer_info(&range);
    let functions = khr::push_descriptor::Device::new(&gpu.instance, &gpu.device);
    unsafe { functions.cmd_push_descriptor_set(gpu.commands(), Point::COMPUTE, layout, 0, &[write]) };
}

/// The set under test comes after one with a dynamic buffer of the other kind.
fn bind(gpu: &Gpu, nth: usize, offset: u64, is_in_struct: bool) {
    let kinds = [DYNAMIC[1 - nth], DYNAMIC[nth]];
    let sets = kinds.map(|kind| written(gpu, kind, range_of(gpu, 1024, 0, 64)).1);
    let layout =
        gpu.layout_of(&kinds.map(|kind| gpu.set_layout_of(&[(kind, 1)], Default::default(), Default::default())));
    let (commands, offsets) = (gpu.commands(), [0, offset as u32]);
    if is_in_struct {
        let info = vk::BindDescriptorSetsInfoKHR::default().stage_flags(vk::ShaderStageFlags::COMPUTE).layout(layout);
        let info = info.descriptor_sets(&sets).dynamic_offsets(&offsets);
        let functions = khr::maintenance6::Device::new(&gpu.instance, &gpu.device);
        unsafe { (functions.fp().cmd_bind_descriptor_sets2_khr)(commands, &info) };
    } else {
        unsafe { gpu.device.cmd_bind_descriptor_sets(commands, Point::COMPUTE, layout, 0, &sets, &offsets) };
    }
}

pub fn cases() -> Vec<Case> {
    let mut cases = Vec::new();
    for nth in 0..2 {
        let [offset, size, dynamic] = [327, 332, 1971].map(|first| format!("-{:05}", first + nth));
        cases.extend([
            Case::live(&offset, Lavapipe, "addresses", move |gpu, mode| {
                written(gpu, PLAIN[nth], range_of(gpu, 1024, alignment(gpu, nth) / mode.pick(2, 1), 64));
            }),
            Case::live(&offset, Lavapipe, "addresses push-descriptors", move |gpu, mode| {
                push(gpu, PLAIN[nth], range_of(gpu, 1024, alignment(gpu, nth) / mode.pick(2, 1), 64));
            }),
            Case::live(&offset, Lavapipe, "addresses", move |gpu, mode| {
                written(gpu, DYNAMIC[nth], range_of(gpu, 1024, mode.pick(128, 256), 64));
            })
            .on_limits(r#""minUniformBufferOffsetAlignment": 256, "minStorageBufferOffsetAlignment": 256"#)
            .says("at binding 0 has the offset 128"),
            Case::live(&size, Lavapipe, "addresses", move |gpu, mode| {
                let most = most_bytes(gpu, nth);
                written(gpu, PLAIN[nth], range_of(gpu, u64::from(most) + 256, 0, mode.past(most).into()));
            }),
            Case::live(&size, Lavapipe, "addresses", move |gpu, mode| {
                let size = u64::from(most_bytes(gpu, nth)) + 256;
                written(gpu, DYNAMIC[nth], range_of(gpu, size, mode.pick(0, 256), vk::WHOLE_SIZE));
            }),
        ]);
        for (caller, words) in [("vkCmdBind", "addresses"), ("SetsInfo", "addresses maintenance6")] {
            cases.push(Case::live(&format!("{dynamic}@{caller}"), Lavapipe, words, move |gpu, mode| {
                bind(gpu, nth, alignment(gpu, nth) / mode.pick(2, 1), caller == "SetsInfo");
            }));
        }
    }
    cases.into_iter().map(Case::rehearsing).collect()
}
