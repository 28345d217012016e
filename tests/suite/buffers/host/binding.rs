//! The ways in which the host hands its ranges to a shader.
//!
//! | `way` | The ranges are |
//! |---|---|
//! | `write`, `bind2` | written one by one, and bound with the first or the second command |
//! | `run-over` | in one write, which starts at the first binding |
//! | `array` | the elements of binding 0 |
//! | `copy` | copied from another set, which is then written again |
//! | `template` | written through a template |
//! | `dynamic` | written at offset 0, and bound with their offsets |
//! | `late` | written after the set is bound |
//! | `stale` | partially bound, and the last one's buffer is destroyed |
//! | `push`, `push2` | pushed one by one |
//! | `push-template`, `push-template2` | pushed through a template |
//! | `address` | addresses in the push constants, from byte 8 on |
//!
//! A set that is written has held whole buffers before.

use ash::khr;
use ash::vk::{
    self, DescriptorBindingFlags as Each, DescriptorSetLayoutCreateFlags as Flags, DescriptorType as Type,
    PipelineBindPoint as Point,
};

use super::Words;
use crate::support::vulkan::{Buffer, Gpu};

const STAGES: vk::ShaderStageFlags = vk::ShaderStageFlags::COMPUTE;

/// Words for `Gpu::open`.
pub fn needs(words: Words) -> &'static str {
    match words.or("way", "") {
        "array" => "buffer-arrays",
        "late" => "update-after-bind",
        "stale" => "partially-bound",
        "bind2" => "maintenance6",
        "push" | "push-template" => "push-descriptors",
        "push2" | "push-template2" => "push-descriptors maintenance6",
        _ => "",
    }
}

pub struct Bindings {
    way: String,
    pub layout: vk::PipelineLayout,
    pub set_layout: vk::DescriptorSetLayout,
    number: u32,
    set: vk::DescriptorSet,
    kinds: Vec<Type>,
    ranges: Vec<vk::DescriptorBufferInfo>,
    offsets: Vec<u32>,
    addresses: Vec<u64>,
    template: vk::DescriptorUpdateTemplate,
}

/// Of the second level of an image.
fn view(gpu: &Gpu, size: &[u32]) -> vk::ImageView {
    let (format, extent) = (vk::Format::R32_UINT, vk::Extent3D { width: size[0] * 2, height: size[1] * 2, depth: 1 });
    let info = vk::ImageCreateInfo::default().image_type(vk::ImageType::TYPE_2D).format(format).extent(extent);
    let info = info.mip_levels(2).array_layers(1).samples(vk::SampleCountFlags::TYPE_1);
    let level = vk::ImageSubresourceRange::default().aspect_mask(vk::ImageAspectFlags::COLOR).base_mip_level(1);
    unsafe {
        let image = gpu.device.create_image(&info.usage(vk::ImageUsageFlags::STORAGE), None).unwrap();
        gpu.device.bind_image_memory(image, gpu.memory(1 << 20), 0).unwrap();
        let info = vk::ImageViewCreateInfo::default().image(image).view_type(vk::ImageViewType::TYPE_2D).format(format);
        let view =
            gpu.device.create_image_view(&info.subresource_range(level.level_count(1).layer_count(1)), None).unwrap();
        gpu.later(move |gpu| {
            gpu.device.destroy_image_view(view, None);
            gpu.device.destroy_image(image, None);
        });
        view
    }
}

impl Bindings {
    pub fn new(gpu: &Gpu, words: Words, buffers: &[Buffer]) -> Self {
        let way = words.or("way", "write");
        let (mut kinds, mut ranges, mut offsets, mut addresses) = (vec![], vec![], vec![], vec![]);
        for (binding, range) in (0..).zip(words.or("ranges", "a:0:64,b:0:64,c:0:64").split(',')) {
            let parts = Vec::from_iter(range.split(':'));
            let (buffer, offset) = (&buffers["abcd".find(parts[0]).unwrap()], parts[1].parse::<u32>().unwrap());
            let pair = match way {
                "dynamic" => [Type::STORAGE_BUFFER_DYNAMIC, Type::UNIFORM_BUFFER_DYNAMIC],
                _ => [Type::STORAGE_BUFFER, Type::UNIFORM_BUFFER],
            };
            kinds.push(pair[usize::from(words.numbers("uniform", "").contains(&binding))]);
            offsets.extend((way == "dynamic").then_some(offset));
            addresses.push(buffer.address + u64::from(offset));
            let range = if parts[2] == "all" { vk::WHOLE_SIZE } else { parts[2].parse().unwrap() };
            let offset = if way == "dynamic" { 0 } else { offset.into() };
            ranges.push(vk::DescriptorBufferInfo { buffer: buffer.handle, offset, range });
        }
        let mut shape = match way {
            "array" => vec![(kinds[0], kinds.len() as u32)],
            _ => kinds.iter().map(|&kind| (kind, 1)).collect(),
        };
        shape.extend(words.get("image").map(|_| (Type::STORAGE_IMAGE, 1)));
        let set_layout = match way {
            "late" => gpu.set_layout_of(&shape, Flags::UPDATE_AFTER_BIND_POOL, Each::UPDATE_AFTER_BIND),
            "stale" => gpu.set_layout_of(&shape, Flags::empty(), Each::PARTIALLY_BOUND),
            _ if way.starts_with("push") => gpu.set_layout_of(&shape, Flags::PUSH_DESCRIPTOR_KHR, Each::empty()),
            _ => gpu.set_layout_of(&shape, Flags::empty(), Each::empty()),
        };
        let number = words.numbers("set", "0")[0];
        let earlier = (0..number).map(|_| gpu.set_layout_of(&[], Flags::empty(), Each::empty()));
        let layout = gpu.layout_of(&Vec::from_iter(earlier.chain([set_layout])));
        let (set, template) = Default::default();
        let mut made =
            Self { way: way.into(), layout, set_layout, number, set, kinds, ranges, offsets, addresses, template };
        if way.contains("template") {
            made.template = made.create_template(gpu);
        }
        if !way.starts_with("push") {
            made.set = gpu.set_of(set_layout);
            made.fill(gpu, words);
        }
        made
    }

    /// Its data is [`Self::spread`].
    fn create_template(&self, gpu: &Gpu) -> vk::DescriptorUpdateTemplate {
        let size = size_of::<vk::DescriptorBufferInfo>();
        let entry = vk::DescriptorUpdateTemplateEntry::default().descriptor_type(self.kinds[0]).stride(2 * size);
        let entries = [
            entry.dst_binding(1).descriptor_count(self.ranges.len() as u32 - 1).offset(3 * size),
            entry.descriptor_count(1).offset(size),
        ];
        let kind = vk::DescriptorUpdateTemplateType::from_raw(self.way.starts_with("push").into());
        let info = vk::DescriptorUpdateTemplateCreateInfo::default().descriptor_update_entries(&entries);
        let info = info.template_type(kind).descriptor_set_layout(self.set_layout);
        let info = info.pipeline_bind_point(Point::COMPUTE).pipeline_layout(self.layout).set(self.number);
        let template = unsafe { gpu.device.create_descriptor_update_template(&info, None).unwrap() };
        gpu.later(move |gpu| unsafe { gpu.device.destroy_descriptor_update_template(template, None) });
        template
    }

    /// Each range after its whole buffer.
    fn spread(&self) -> Vec<vk::DescriptorBufferInfo> {
        self.whole().into_iter().zip(&self.ranges).flat_map(|(whole, &range)| [whole, range]).collect()
    }

    fn whole(&self) -> Vec<vk::DescriptorBufferInfo> {
        self.ranges.iter().map(|range| range.offset(0).range(vk::WHOLE_SIZE)).collect()
    }

    fn writes<'a>(
        &self,
        set: vk::DescriptorSet,
        ranges: &'a [vk::DescriptorBufferInfo],
    ) -> Vec<vk::WriteDescriptorSet<'a>> {
        let write = |(nth, range): (u32, &'a [_])| {
            let write = vk::WriteDescriptorSet::default().dst_set(set).descriptor_type(self.kinds[nth as usize]);
            if self.way == "array" { write.dst_array_element(nth) } else { write.dst_binding(nth) }.buffer_info(range)
        };
        (0..).zip(ranges.chunks(if self.way == "run-over" { ranges.len() } else { 1 })).map(write).collect()
    }

    pub fn write(&self, gpu: &Gpu, set: vk::DescriptorSet) {
        unsafe { gpu.device.update_descriptor_sets(&self.writes(set, &self.ranges), &[]) };
    }

    fn fill(&self, gpu: &Gpu, words: Words) {
        let update = |writes: &[vk::WriteDescriptorSet], copies: &[vk::CopyDescriptorSet]| unsafe {
            gpu.device.update_descriptor_sets(writes, copies)
        };
        let (whole, count) = (self.whole(), self.ranges.len() as u32);
        update(&self.writes(self.set, &whole), &[]);
        match self.way.as_str() {
            "late" | "address" => {}
            "template" => unsafe {
                gpu.device.update_descriptor_set_with_template(self.set, self.template, self.spread().as_ptr().cast())
            },
            "copy" => {
                let other = gpu.set_of(self.set_layout);
                let copy = vk::CopyDescriptorSet::default().src_set(other).dst_set(self.set).descriptor_count(count);
                update(&self.writes(other, &self.ranges), &[copy]);
                update(&self.writes(other, &whole), &[]);
            }
            "stale" => {
                let (memory, usage) = (gpu.memory(256), vk::BufferUsageFlags::STORAGE_BUFFER);
                let mut ranges = self.ranges.clone();
                let gone = gpu.buffer_in(memory, 0, 256, usage).handle;
                ranges.last_mut().unwrap().buffer = gone;
                update(&self.writes(self.set, &ranges), &[]);
                unsafe { gpu.device.destroy_buffer(gone, None) };
                // This one is likely to get the same handle.
                let next = gpu.buffer_in(memory, 0, 64, usage).handle;
                gpu.later(move |gpu| unsafe { gpu.device.destroy_buffer(next, None) });
            }
            _ => self.write(gpu, self.set),
        }
        if words.get("image").is_some() {
            let image = vk::DescriptorImageInfo::default().image_layout(vk::ImageLayout::GENERAL);
            let images = [image.image_view(view(gpu, &words.numbers("image", "")))];
            let write = vk::WriteDescriptorSet::default().dst_set(self.set).dst_binding(count).image_info(&images);
            update(&[write.descriptor_type(Type::STORAGE_IMAGE)], &[]);
        }
    }

    pub fn bind(&self, gpu: &Gpu, commands: vk::CommandBuffer) {
        let older = khr::push_descriptor::Device::new(&gpu.instance, &gpu.device);
        let newer = khr::maintenance6::Device::new(&gpu.instance, &gpu.device).fp().clone();
        let (layout, sets, writes, spread) =
            (self.layout, [self.set], self.writes(self.set, &self.ranges), self.spread());
        let (data, number) = (spread.as_ptr().cast(), self.number);
        unsafe {
            match self.way.as_str() {
                "address" => {
                    gpu.device.cmd_push_constants(commands, layout, STAGES, 8, bytemuck::cast_slice(&self.addresses))
                }
                "push" => writes
                    .chunks(1)
                    .for_each(|it| older.cmd_push_descriptor_set(commands, Point::COMPUTE, layout, number, it)),
                "push2" => {
                    let info = vk::PushDescriptorSetInfoKHR::default().stage_flags(STAGES).layout(layout);
                    (newer.cmd_push_descriptor_set2_khr)(commands, &info.set(number).descriptor_writes(&writes))
                }
                "push-template" => {
                    older.cmd_push_descriptor_set_with_template(commands, self.template, layout, number, data)
                }
                "push-template2" => {
                    let info = vk::PushDescriptorSetWithTemplateInfoKHR { layout, p_data: data, ..Default::default() };
                    (newer.cmd_push_descriptor_set_with_template2_khr)(
                        commands,
                        &info.set(number).descriptor_update_template(self.template),
                    )
                }
                "bind2" => {
                    let info = vk::BindDescriptorSetsInfoKHR::default().stage_flags(STAGES).layout(layout);
                    (newer.cmd_bind_descriptor_sets2_khr)(commands, &info.first_set(number).descriptor_sets(&sets))
                }
                _ => {
                    gpu.device.cmd_bind_descriptor_sets(commands, Point::COMPUTE, layout, number, &sets, &self.offsets)
                }
            }
        }
        if self.way == "late" {
            self.write(gpu, self.set);
        }
    }
}
