//! Layouts and descriptor sets of any shape.

use ash::vk;

use super::Gpu;

impl Gpu {
    /// Takes each binding's type and count. They are numbered from 0, and all have `each`.
    pub fn set_layout_of(
        &self,
        bindings: &[(vk::DescriptorType, u32)],
        flags: vk::DescriptorSetLayoutCreateFlags,
        each: vk::DescriptorBindingFlags,
    ) -> vk::DescriptorSetLayout {
        let binding = vk::DescriptorSetLayoutBinding::default().stage_flags(vk::ShaderStageFlags::COMPUTE);
        let described =
            |(number, &(kind, count))| binding.binding(number).descriptor_type(kind).descriptor_count(count);
        let (bindings, each) = (Vec::from_iter((0..).zip(bindings).map(described)), vec![each; bindings.len()]);
        let mut each = vk::DescriptorSetLayoutBindingFlagsCreateInfo::default().binding_flags(&each);
        let info = vk::DescriptorSetLayoutCreateInfo::default().flags(flags).bindings(&bindings).push_next(&mut each);
        let layout = unsafe { self.device.create_descriptor_set_layout(&info, None).unwrap() };
        self.later(move |gpu| unsafe { gpu.device.destroy_descriptor_set_layout(layout, None) });
        layout
    }

    /// With 32 bytes of push constants for a compute stage.
    pub fn layout_of(&self, sets: &[vk::DescriptorSetLayout]) -> vk::PipelineLayout {
        let push = [vk::PushConstantRange { stage_flags: vk::ShaderStageFlags::COMPUTE, offset: 0, size: 32 }];
        let info = vk::PipelineLayoutCreateInfo::default().set_layouts(sets).push_constant_ranges(&push);
        let layout = unsafe { self.device.create_pipeline_layout(&info, None).unwrap() };
        self.later(move |gpu| unsafe { gpu.device.destroy_pipeline_layout(layout, None) });
        layout
    }

    /// With room for one small set.
    pub fn descriptor_pool(&self, flags: vk::DescriptorPoolCreateFlags) -> vk::DescriptorPool {
        let sizes = [3, 6, 7, 8, 9]
            .map(|kind| vk::DescriptorPoolSize { ty: vk::DescriptorType::from_raw(kind), descriptor_count: 8 });
        let info = vk::DescriptorPoolCreateInfo::default().flags(flags).max_sets(1).pool_sizes(&sizes);
        let pool = unsafe { self.device.create_descriptor_pool(&info, None).unwrap() };
        self.later(move |gpu| unsafe { gpu.device.destroy_descriptor_pool(pool, None) });
        pool
    }

    pub fn set_in(&self, pool: vk::DescriptorPool, layout: vk::DescriptorSetLayout) -> vk::DescriptorSet {
        let layouts = [layout];
        let info = vk::DescriptorSetAllocateInfo::default().descriptor_pool(pool).set_layouts(&layouts);
        unsafe { self.device.allocate_descriptor_sets(&info).unwrap()[0] }
    }

    pub fn set_of(&self, layout: vk::DescriptorSetLayout) -> vk::DescriptorSet {
        self.set_in(self.descriptor_pool(vk::DescriptorPoolCreateFlags::UPDATE_AFTER_BIND), layout)
    }
}
