//! Pipeline layouts against the limits on descriptors and push constants.

use std::fmt;

use crate::device::{Condition, Device, Limit, Origin, Stage};
use crate::rules::catalogue::rules;
use crate::rules::judge::{exceeds, limit_where};
use crate::rules::{Claim, Judge, Route};
use crate::spirv::ResourceKind;

rules! {
    pub(super) PUSH_END: Error ["VUID-VkPushConstantRange-size-00298"]
        "Push constants end within maxPushConstantsSize, which is only 128 bytes on many devices."
        "Move the rest into a uniform buffer, or push the address of a buffer.";
    PUSH_START: Error ["VUID-VkPushConstantRange-offset-00294"]
        "A range of push constants starts below maxPushConstantsSize."
        "Move it into a uniform buffer, or push the address of a buffer.";
    pub(super) SETS: Error [
        "VUID-VkPipelineLayoutCreateInfo-setLayoutCount-00286", "VUID-VkShaderCreateInfoEXT-setLayoutCount-12257",
    ]
        "The descriptor sets of a layout are limited by maxBoundDescriptorSets."
        "Number the sets from 0 without gaps, or merge some.";
    pub(super) PLAIN: Error [
        "VUID-VkPipelineLayoutCreateInfo-descriptorType-03016", "VUID-VkPipelineLayoutCreateInfo-descriptorType-06939",
        "VUID-VkPipelineLayoutCreateInfo-descriptorType-03020", "VUID-VkPipelineLayoutCreateInfo-descriptorType-03017",
        "VUID-VkPipelineLayoutCreateInfo-descriptorType-03018", "VUID-VkPipelineLayoutCreateInfo-descriptorType-03021",
        "VUID-VkComputePipelineCreateInfo-layout-01687", "VUID-VkGraphicsPipelineCreateInfo-layout-01688",
        "VUID-VkRayTracingPipelineCreateInfoKHR-layout-03428",
    ]
        "Outside update-after-bind layouts, a stage's descriptors are limited for each kind, and all together by \
         maxPerStageResources. Under `spirvet check` it is a warning where an update-after-bind layout, or inline \
         uniform blocks, could hold them."
        "Use fewer, give bindings only the stages that need them, or create the set layout with \
         VK_DESCRIPTOR_SET_LAYOUT_CREATE_UPDATE_AFTER_BIND_POOL_BIT.";
    pub(super) ALL: Error [
        "VUID-VkPipelineLayoutCreateInfo-descriptorType-03022", "VUID-VkPipelineLayoutCreateInfo-descriptorType-03025",
        "VUID-VkPipelineLayoutCreateInfo-descriptorType-03026", "VUID-VkPipelineLayoutCreateInfo-descriptorType-03023",
        "VUID-VkPipelineLayoutCreateInfo-descriptorType-03024", "VUID-VkPipelineLayoutCreateInfo-descriptorType-03027",
    ]
        "With update-after-bind layouts counted in, a stage's descriptors of each kind have a second limit."
        "Use fewer, or give bindings only the stages that need them.";
}

/// In the order of the ids: what is counted, its limit, and its limit with update-after-bind layouts.
#[rustfmt::skip]
pub(super) const KINDS: [(&str, Limit, Limit); 7] = [
    ("sampler", Limit::MaxPerStageDescriptorSamplers,
        Limit::MaxPerStageDescriptorUpdateAfterBindSamplers),
    ("sampled image", Limit::MaxPerStageDescriptorSampledImages,
        Limit::MaxPerStageDescriptorUpdateAfterBindSampledImages),
    ("storage image", Limit::MaxPerStageDescriptorStorageImages,
        Limit::MaxPerStageDescriptorUpdateAfterBindStorageImages),
    ("uniform buffer", Limit::MaxPerStageDescriptorUniformBuffers,
        Limit::MaxPerStageDescriptorUpdateAfterBindUniformBuffers),
    ("storage buffer", Limit::MaxPerStageDescriptorStorageBuffers,
        Limit::MaxPerStageDescriptorUpdateAfterBindStorageBuffers),
    ("input attachment", Limit::MaxPerStageDescriptorInputAttachments,
        Limit::MaxPerStageDescriptorUpdateAfterBindInputAttachments),
    ("resource", Limit::MaxPerStageResources, Limit::MaxPerStageUpdateAfterBindResources),
];
pub(super) const RESOURCES: usize = 6;

/// The descriptors of one stage, by [`KINDS`].
#[derive(Clone, Copy, Default)]
pub struct Counts(pub(super) [u64; 7]);

impl Counts {
    pub(super) fn add(&mut self, kind: ResourceKind, count: u64) {
        let counted: &[usize] = match kind {
            ResourceKind::Sampler => &[0],
            ResourceKind::CombinedImageSampler => &[0, 1, RESOURCES],
            ResourceKind::SampledImage => &[1, RESOURCES],
            ResourceKind::StorageImage => &[2, RESOURCES],
            ResourceKind::UniformBuffer => &[3, RESOURCES],
            ResourceKind::StorageBuffer => &[4, RESOURCES],
            ResourceKind::InputAttachment => &[5, RESOURCES],
        };
        for &index in counted {
            self.0[index] = self.0[index].saturating_add(count);
        }
    }
}

#[derive(Clone, Default)]
pub struct SetLayout {
    pub is_update_after_bind: bool,
    /// Each with its number of descriptors, and its mask of stages.
    pub bindings: Vec<(ResourceKind, u32, u32)>,
}

/// What a pipeline needs to know of its layout: for each stage, the resources outside update-after-bind layouts.
#[derive(Clone, Copy, Default)]
pub struct Layout([u32; Stage::COUNT]);

/// Which of [`PLAIN`]'s ids is for a kind of descriptor in a stage.
pub(super) fn nth_of(kind: usize, stage: Stage) -> usize {
    match stage {
        _ if kind < RESOURCES => kind,
        Stage::COMPUTE => RESOURCES,
        _ if stage.0 < Stage::RAY_GENERATION.0 => RESOURCES + 1,
        _ => RESOURCES + 2,
    }
}

#[derive(PartialEq)]
pub(super) struct Both(usize, u64, u64);

impl fmt::Display for Both {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (_, plain, late) = KINDS[self.0];
        write!(f, "{plain} is {} and {late} is {}", self.1, self.2)
    }
}

/// Objects where even an update-after-bind layout has a limit that is too low.
pub(super) fn exceeds_both(kind: usize, count: u64) -> impl Fn(&Device) -> Option<Both> {
    move |device| {
        let (plain, late) = (device.limit(KINDS[kind].1)?, device.limit(KINDS[kind].2)?);
        (count > plain.max(late)).then_some(Both(kind, plain, late))
    }
}

/// Whether an update-after-bind layout holds this many, or may.
pub(super) fn fits_late(device: &Device, kind: usize, count: u64) -> bool {
    let has_such_layouts =
        || device.offers(Condition::Vulkan(2)) || device.offers(Condition::Extension("VK_EXT_descriptor_indexing"));
    device
        .limit(KINDS[kind].2)
        .map_or_else(|| device.origin != Origin::Profile && has_such_layouts(), |late| count <= late)
}

/// Each range is an offset and a size.
pub fn check_sets_and_ranges(judge: &mut Judge, route: Route, sets: u32, ranges: impl Iterator<Item = (u32, u32)>) {
    judge.ask(SETS.on(route), exceeds(Limit::MaxBoundDescriptorSets, sets.into()), || {
        Claim::new(format!("the layout has {sets} descriptor sets"))
    });
    for (offset, size) in ranges.map(|(offset, size)| (u64::from(offset), u64::from(size))) {
        let claim = || {
            Claim::new(format!("a range of push constants goes from byte {offset} to {}", offset + size))
                .about(offset + size)
        };
        judge.ask(PUSH_START, limit_where(Limit::MaxPushConstantsSize, |most| offset >= most), claim);
        judge.ask(
            PUSH_END,
            limit_where(Limit::MaxPushConstantsSize, |most| offset < most && offset + size > most),
            claim,
        );
    }
}

pub fn check_descriptors(judge: &mut Judge, sets: &[SetLayout]) -> Layout {
    let mut plain = [Counts::default(); Stage::COUNT];
    let mut all = plain;
    for set in sets {
        for &(kind, count, stages) in &set.bindings {
            for stage in (0..Stage::COUNT).filter(|stage| stages >> stage & 1 != 0) {
                all[stage].add(kind, count.into());
                plain[stage].add(kind, if set.is_update_after_bind { 0 } else { count.into() });
            }
        }
    }
    for (kind, &(name, limit, _)) in KINDS[..RESOURCES].iter().enumerate() {
        // The first of the stages that have the most.
        let most = |counts: &[Counts]| {
            (0..Stage::COUNT)
                .rev()
                .map(|stage| (counts[stage].0[kind], Stage(1 << stage)))
                .max_by_key(|most| most.0)
                .unwrap_or((0, Stage::VERTEX))
        };
        let claim =
            |(count, stage)| Claim::new(format!("the layout gives the {stage} stage {count} {name}s")).about(count);
        let (of_plain, of_all) = (most(&plain), most(&all));
        judge.ask(PLAIN.nth(kind), exceeds(limit, of_plain.0), || claim(of_plain));
        if of_all.0 > of_plain.0 {
            judge.ask(ALL.nth(kind), exceeds_both(kind, of_all.0), || claim(of_all));
        }
    }
    Layout(plain.map(|counts| counts.0[RESOURCES].try_into().unwrap_or(u32::MAX)))
}

#[inline]
pub fn check_resources(judge: &mut Judge, layout: &Layout, stage: Stage) {
    let count = layout.0.get(stage.0.trailing_zeros() as usize).copied().unwrap_or(0);
    let claim = || Claim::new(format!("the layout gives the {stage} stage {count} resources"));
    judge.ask(PLAIN.nth(nth_of(RESOURCES, stage)), exceeds(Limit::MaxPerStageResources, count.into()), claim);
}
