//! Subgroup flags and required sizes, and the subgroup size that results from them.

use std::fmt;

use crate::device::{Device, Feature, Limit, Origin, SUBGROUP_SIZES, Stage};
use crate::rules::catalogue::{Citation, rules};
use crate::rules::judge::{exceeds, limit_where, no_multiple_of};
use crate::rules::{Claim, Judge, Route, Rule, Shader, StageSetup, SubgroupSetup};
use crate::spirv::WorkgroupSize;

rules! {
    VARYING_FEATURE: Error ["VUID-VkPipelineShaderStageCreateInfo-flags-02784", "VUID-VkShaderCreateInfoEXT-flags-09404"]
        "The flag that lets the subgroup size vary needs the subgroupSizeControl feature."
        "Enable the feature, or drop the flag.";
    FULL_FEATURE: Error ["VUID-VkPipelineShaderStageCreateInfo-flags-02785", "VUID-VkShaderCreateInfoEXT-flags-09405"]
        "The flag that requires full subgroups needs the computeFullSubgroups feature."
        "Enable the feature, or drop the flag.";
    FULL_STAGE: Error ["VUID-VkPipelineShaderStageCreateInfo-flags-08988", "VUID-VkShaderCreateInfoEXT-flags-08992"]
        "Only compute, task and mesh stages can require full subgroups."
        "Drop the flag from this stage.";
    FULL_AND_VARYING: Error ["VUID-VkPipelineShaderStageCreateInfo-flags-02758", "VUID-VkShaderCreateInfoEXT-flags-08416"]
        "To fill subgroups of any size, the workgroup's x has to be a multiple of maxSubgroupSize."
        "Round x up to a multiple of maxSubgroupSize, or require one subgroup size.";
    FULL_BY_DEFAULT: Error ["VUID-VkPipelineShaderStageCreateInfo-flags-02759", "VUID-VkShaderCreateInfoEXT-flags-08417"]
        "To fill subgroups of the default size, the workgroup's x has to be a multiple of subgroupSize."
        "Round x up to a multiple of subgroupSize, or require a subgroup size that divides x.";
    FULL_AND_REQUIRED: Error ["VUID-VkPipelineShaderStageCreateInfo-pNext-02757"]
        "To fill subgroups of a required size, the workgroup's x has to be a multiple of that size."
        "Round x up to a multiple of the required size.";
    REQUIRED_AND_VARYING: Error ["VUID-VkPipelineShaderStageCreateInfo-pNext-02754"]
        "A stage either requires one subgroup size or lets it vary."
        "Drop the flag or the required size.";
    REQUIRED_FEATURE: Error ["VUID-VkPipelineShaderStageCreateInfo-pNext-02755"]
        "A required subgroup size needs the subgroupSizeControl feature, and a stage from requiredSubgroupSizeStages."
        "Enable the feature, and require a size only in the stages that the device lists.";
    TOO_MANY_SUBGROUPS: Error ["VUID-VkPipelineShaderStageCreateInfo-pNext-02756"]
        "With a required subgroup size, a workgroup holds at most maxComputeWorkgroupSubgroups subgroups."
        "Require a larger subgroup size, or make the workgroup smaller.";
    NO_POWER_OF_TWO: Error ["VUID-VkPipelineShaderStageRequiredSubgroupSizeCreateInfo-requiredSubgroupSize-02760"]
        "Subgroup sizes are powers of two."
        "Require a power of two from minSubgroupSize to maxSubgroupSize.";
    TOO_SMALL: Error ["VUID-VkPipelineShaderStageRequiredSubgroupSizeCreateInfo-requiredSubgroupSize-02761"]
        "A required subgroup size cannot be below minSubgroupSize."
        "Pick the size from the device's range.";
    TOO_LARGE: Error ["VUID-VkPipelineShaderStageRequiredSubgroupSizeCreateInfo-requiredSubgroupSize-02762"]
        "A required subgroup size cannot be above maxSubgroupSize."
        "Pick the size from the device's range.";
}

const VARYING: &str = "the stage allows a varying subgroup size";
const FULL: &str = "the stage requires full subgroups";

/// An application that requires the live device's own size has read it there, and would require another elsewhere.
fn ask_of_required<O: fmt::Display + PartialEq>(
    judge: &mut Judge,
    rule: Rule,
    required: u64,
    objection: impl Fn(&Device) -> Option<O>,
    claim: impl Fn() -> Claim,
) {
    if judge.live().is_none_or(|live| live.limit(Limit::SubgroupSize) != Some(required)) {
        return judge.ask(rule, objection, claim);
    }
    let is_live = |device: &Device| device.origin == Origin::Live;
    judge.ask(rule, |device| objection(device).filter(|_| is_live(device)), &claim);
    let objects = |device: &Device| !is_live(device) && objection(device).is_some();
    if judge.any(objects) {
        judge.doubt(
            Some(rule.into()),
            objects,
            "that is this device's own size; --as shows what the application would require there",
            claim,
        );
    }
}

pub(in crate::rules) fn check_setup(judge: &mut Judge, stage: Stage, setup: &StageSetup) {
    let route = setup.route;
    let SubgroupSetup { allows_varying_size, requires_full, required_size } = setup.subgroups;
    if allows_varying_size {
        judge.ask(
            VARYING_FEATURE.on(route),
            |device| device.lacks(Feature::SubgroupSizeControl),
            || Claim::new(VARYING),
        );
    }
    if requires_full {
        judge.ask(FULL_FEATURE.on(route), |device| device.lacks(Feature::ComputeFullSubgroups), || Claim::new(FULL));
        if !stage.has_workgroups() {
            judge.report(FULL_STAGE.on(route), || Claim::new(format!("{FULL}, but a {stage} stage has no workgroups")));
        }
    }
    let Some(required) = required_size.map(u64::from) else { return };
    let claim = || Claim::new(format!("the stage requires a subgroup size of {required}"));
    if !required.is_power_of_two() {
        judge.report(NO_POWER_OF_TWO, || claim().then(", which is no power of two"));
    }
    ask_of_required(
        judge,
        TOO_SMALL,
        required,
        limit_where(Limit::MinSubgroupSize, |smallest| required < smallest),
        claim,
    );
    ask_of_required(judge, TOO_LARGE, required, exceeds(Limit::MaxSubgroupSize, required), claim);
    if route == Route::Pipeline {
        if allows_varying_size {
            judge.report(REQUIRED_AND_VARYING, || claim().then(", and also lets the size vary"));
        }
        let objection = |device: &Device| {
            let excludes_stage =
                device.limit(Limit::RequiredSubgroupSizeStages).is_some_and(|stages| !stage.is_in(stages));
            let shortfall = device.lacks(Feature::SubgroupSizeControl).map(|shortfall| shortfall.to_string());
            shortfall.or_else(|| excludes_stage.then(|| format!("requiredSubgroupSizeStages lacks the {stage} stage")))
        };
        ask_of_required(judge, REQUIRED_FEATURE, required, objection, claim);
    }
}

pub(in crate::rules) fn check_workgroup(judge: &mut Judge, shader: &Shader, setup: &StageSetup, size: &WorkgroupSize) {
    let route = setup.route;
    let SubgroupSetup { allows_varying_size, requires_full, required_size } = setup.subgroups;
    let required = required_size.map(u64::from).filter(|&required| required != 0 && route == Route::Pipeline);
    if let (Some(required), Some(invocations)) = (required, size.invocations()) {
        let subgroups = invocations.div_ceil(required);
        let claim = || {
            shader.claim_invocations(size).then(format!(" in {subgroups} subgroups of the required size {required}"))
        };
        ask_of_required(
            judge,
            TOO_MANY_SUBGROUPS,
            required,
            exceeds(Limit::MaxComputeWorkgroupSubgroups, subgroups),
            claim,
        );
    }
    let Some(x) = size.axis(0).filter(|_| requires_full) else { return };
    let claim = || shader.claim_axis(size, 0).then(", and full subgroups need a multiple of their size");
    if let Some(required) = required.filter(|&required| x % required != 0) {
        judge.report(FULL_AND_REQUIRED, || claim().then(format!(", but the required size is {required}")));
    }
    if allows_varying_size {
        judge.ask(FULL_AND_VARYING.on(route), no_multiple_of(Limit::MaxSubgroupSize, x), claim);
    } else if required_size.is_none() {
        judge.ask(FULL_BY_DEFAULT.on(route), no_multiple_of(Limit::SubgroupSize, x), claim);
    }
}

/// The subgroup sizes that a stage may run with.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::rules) struct Widths {
    pub smallest: u64,
    pub largest: u64,
}

impl Widths {
    /// All that a device can do.
    pub fn of_device(device: &Device) -> Option<Self> {
        let known =
            device.fewest_lanes().zip(device.limit(Limit::MaxSubgroupSize).or(device.limit(Limit::SubgroupSize)));
        known.map(|(smallest, largest)| Self { smallest, largest }).or_else(|| Self::unknown_on(device))
    }

    fn unknown_on(device: &Device) -> Option<Self> {
        let [smallest, .., largest] = SUBGROUP_SIZES;
        device.is_worst_case().then_some(Self { smallest, largest })
    }

    fn exactly(size: u64) -> Self {
        Self { smallest: size, largest: size }
    }
}

impl fmt::Display for Widths {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self { smallest, largest } if smallest == largest => write!(f, "a subgroup has {smallest} lanes"),
            Self { smallest, largest } => write!(f, "a subgroup has {smallest} to {largest} lanes"),
        }
    }
}

/// Works out a stage's effective subgroup size on any device.
#[derive(Clone, Copy)]
pub(in crate::rules) struct EffectiveSize {
    required: Option<u32>,
    may_vary: bool,
}

impl EffectiveSize {
    pub fn new(shader: &Shader, setup: &StageSetup) -> Self {
        let may_vary = setup.subgroups.allows_varying_size || shader.module.version() >= (1, 6);
        Self { required: setup.subgroups.required_size, may_vary }
    }

    fn required(self) -> Option<Widths> {
        self.required.filter(|size| size.is_power_of_two()).map(|size| Widths::exactly(size.into()))
    }

    pub fn on(self, device: &Device) -> Option<Widths> {
        match self {
            Self { required: Some(_), .. } => self.required(),
            Self { may_vary: true, .. } => Widths::of_device(device),
            _ => device.limit(Limit::SubgroupSize).map(Widths::exactly).or_else(|| Widths::unknown_on(device)),
        }
    }

    pub fn is_anywhere(self, judge: &Judge, test: impl Fn(Widths) -> bool) -> bool {
        self.required().map_or_else(|| judge.any(|device| self.on(device).is_some_and(&test)), &test)
    }

    /// A fault wherever the size passes a test. A required size is the same everywhere, and needs no device.
    pub fn ask(
        self,
        judge: &mut Judge,
        rule: impl Into<Citation>,
        is_broken: impl Fn(Widths) -> bool,
        claim: impl FnOnce() -> Claim,
    ) {
        match self.required() {
            Some(widths) if is_broken(widths) => {
                judge.report(rule, || claim().then(format!(", but {widths}, as the stage requires")))
            }
            Some(_) => {}
            None => judge.ask(rule, |device| self.on(device).filter(|&widths| is_broken(widths)), claim),
        }
    }
}
