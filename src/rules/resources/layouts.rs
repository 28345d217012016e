//! Pipeline layouts against the limits on descriptors and push constants.

use std::fmt;

use crate::device::{Condition, Device, Limit, Origin, Stage};
use crate::rules::catalogue::{Citation, rules};
use crate::rules::fit::{Binding, PushRange};
use crate::rules::judge::{exceeds, limit_where};
use crate::rules::{Claim, Judge, Route};
use crate::spirv::ResourceKind::{self, *};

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

/// One limit on the descriptors of a stage.
pub(super) struct Quota {
    pub name: &'static str,
    pub kinds: &'static [ResourceKind],
    /// For the descriptors outside update-after-bind layouts.
    pub limit: Limit,
    /// For all of them.
    pub late_limit: Limit,
    /// The rules of the two limits. The quota of all resources has none of its own: each kind of pipeline has one.
    rules: Option<(Citation, Citation)>,
}

const fn rules(plain: &str, late: &str) -> Option<(Citation, Citation)> {
    Some((PLAIN.numbered(plain), ALL.numbered(late)))
}

const RESOURCES: Quota = Quota {
    name: "resource",
    kinds: &[CombinedImageSampler, SampledImage, StorageImage, UniformBuffer, StorageBuffer, InputAttachment],
    limit: Limit::MaxPerStageResources,
    late_limit: Limit::MaxPerStageUpdateAfterBindResources,
    rules: None,
};

pub(super) const QUOTAS: [Quota; 7] = [
    Quota {
        name: "sampler",
        kinds: &[Sampler, CombinedImageSampler],
        limit: Limit::MaxPerStageDescriptorSamplers,
        late_limit: Limit::MaxPerStageDescriptorUpdateAfterBindSamplers,
        rules: rules("03016", "03022"),
    },
    Quota {
        name: "sampled image",
        kinds: &[CombinedImageSampler, SampledImage],
        limit: Limit::MaxPerStageDescriptorSampledImages,
        late_limit: Limit::MaxPerStageDescriptorUpdateAfterBindSampledImages,
        rules: rules("06939", "03025"),
    },
    Quota {
        name: "storage image",
        kinds: &[StorageImage],
        limit: Limit::MaxPerStageDescriptorStorageImages,
        late_limit: Limit::MaxPerStageDescriptorUpdateAfterBindStorageImages,
        rules: rules("03020", "03026"),
    },
    Quota {
        name: "uniform buffer",
        kinds: &[UniformBuffer],
        limit: Limit::MaxPerStageDescriptorUniformBuffers,
        late_limit: Limit::MaxPerStageDescriptorUpdateAfterBindUniformBuffers,
        rules: rules("03017", "03023"),
    },
    Quota {
        name: "storage buffer",
        kinds: &[StorageBuffer],
        limit: Limit::MaxPerStageDescriptorStorageBuffers,
        late_limit: Limit::MaxPerStageDescriptorUpdateAfterBindStorageBuffers,
        rules: rules("03018", "03024"),
    },
    Quota {
        name: "input attachment",
        kinds: &[InputAttachment],
        limit: Limit::MaxPerStageDescriptorInputAttachments,
        late_limit: Limit::MaxPerStageDescriptorUpdateAfterBindInputAttachments,
        rules: rules("03021", "03027"),
    },
    RESOURCES,
];

#[derive(PartialEq)]
pub(super) struct Both([(Limit, u64); 2]);

impl fmt::Display for Both {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [(plain, most), (late, most_late)] = self.0;
        write!(f, "{plain} is {most} and {late} is {most_late}")
    }
}

impl Quota {
    #[inline]
    pub fn rule(&self, stage: Stage) -> Citation {
        match (self.rules, stage) {
            (Some((plain, _)), _) => plain,
            (None, Stage::COMPUTE) => const { PLAIN.numbered("01687") },
            (None, _) if stage.0 < Stage::RAY_GENERATION.0 => const { PLAIN.numbered("01688") },
            (None, _) => const { PLAIN.numbered("03428") },
        }
    }

    pub fn late_rule(&self) -> Option<Citation> {
        self.rules.map(|(_, late)| late)
    }

    /// Objects where even an update-after-bind layout has a limit that is too low.
    pub fn exceeds_both(&self, device: &Device, count: u64) -> Option<Both> {
        let (plain, late) = (device.limit(self.limit)?, device.limit(self.late_limit)?);
        (count > plain.max(late)).then_some(Both([(self.limit, plain), (self.late_limit, late)]))
    }

    /// Whether an update-after-bind layout holds this many, or may.
    pub fn fits_late(&self, device: &Device, count: u64) -> bool {
        let has_such_layouts =
            || device.offers(Condition::Vulkan(2)) || device.offers(Condition::Extension("VK_EXT_descriptor_indexing"));
        device
            .limit(self.late_limit)
            .map_or_else(|| device.origin != Origin::Profile && has_such_layouts(), |late| count <= late)
    }

    /// For each stage, the descriptors of some sets that count.
    fn count<'a>(&self, sets: impl Iterator<Item = &'a SetLayout>) -> [u64; Stage::COUNT] {
        let mut counts = [0u64; Stage::COUNT];
        let is_counted = |binding: &&Binding| binding.kind.counted_as().is_some_and(|kind| self.kinds.contains(&kind));
        for binding in sets.flat_map(|set| &set.bindings).filter(is_counted) {
            for stage in (0..Stage::COUNT).filter(|stage| binding.stages >> stage & 1 != 0) {
                counts[stage] = counts[stage].saturating_add(binding.count.into());
            }
        }
        counts
    }
}

#[derive(Clone, Default)]
pub struct SetLayout {
    pub is_update_after_bind: bool,
    pub bindings: Vec<Binding>,
}

/// For each stage, the resources of a layout that are outside update-after-bind sets.
#[derive(Clone, Copy, Default)]
pub struct Resources([u32; Stage::COUNT]);

pub fn check_sets_and_ranges(judge: &mut Judge, route: Route, sets: u32, ranges: &[PushRange]) {
    judge.ask(SETS.on(route), exceeds(Limit::MaxBoundDescriptorSets, sets.into()), || {
        Claim::new(format!("the layout has {sets} descriptor sets"))
    });
    for (offset, size) in ranges.iter().map(|range| (u64::from(range.offset), u64::from(range.size))) {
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

pub fn check_descriptors(judge: &mut Judge, sets: &[SetLayout]) -> Resources {
    let plain_sets = sets.iter().filter(|set| !set.is_update_after_bind);
    for (quota, (plain_rule, late_rule)) in QUOTAS.iter().filter_map(|quota| Some((quota, quota.rules?))) {
        // The first of the stages that have the most.
        let most = |counts: [u64; Stage::COUNT]| {
            let by_stage = (0..Stage::COUNT).rev().map(|stage| (counts[stage], Stage(1 << stage)));
            by_stage.max_by_key(|most| most.0).unwrap_or((0, Stage::VERTEX))
        };
        let claim = |(count, stage)| {
            Claim::new(format!("the layout gives the {stage} stage {count} {}s", quota.name)).about(count)
        };
        let (plain, all) = (most(quota.count(plain_sets.clone())), most(quota.count(sets.iter())));
        judge.ask(plain_rule, exceeds(quota.limit, plain.0), || claim(plain));
        if all.0 > plain.0 {
            judge.ask(late_rule, |device| quota.exceeds_both(device, all.0), || claim(all));
        }
    }
    Resources(RESOURCES.count(plain_sets).map(|count| count.try_into().unwrap_or(u32::MAX)))
}

#[inline]
pub fn check_resources(judge: &mut Judge, resources: &Resources, stage: Stage) {
    let count = resources.0.get(stage.0.trailing_zeros() as usize).copied().unwrap_or(0);
    let claim = || Claim::new(format!("the layout gives the {stage} stage {count} resources"));
    judge.ask(RESOURCES.rule(stage), exceeds(RESOURCES.limit, count.into()), claim);
}
