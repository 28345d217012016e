//! Ray launches: their size, their shader binding tables, and the state that they need.

use std::fmt;

use super::dispatch::{Bound, check_bound, check_product};
use crate::device::{Device, Feature, Limit};
use crate::rules::catalogue::{Citation, rules};
use crate::rules::judge::{exceeds, no_multiple_of};
use crate::rules::{Claim, Judge};

/// A rule's ids for the direct launch, and then for the indirect one.
macro_rules! direct {
    ($tail:literal) => {
        concat!("VUID-vkCmdTraceRaysKHR-", $tail)
    };
}
macro_rules! indirect {
    ($tail:literal) => {
        concat!("VUID-vkCmdTraceRaysIndirectKHR-", $tail)
    };
}

/// The ids for the sizes in the two indirect launches' buffers.
macro_rules! in_buffer {
    ($version:literal, $tail:literal) => {
        concat!("VUID-VkTraceRaysIndirectCommand", $version, "KHR-", $tail)
    };
}

rules! {
    UNBOUND: Error [direct!("None-08606"), indirect!("None-08606"), "VUID-vkCmdTraceRaysIndirect2KHR-None-08606"]
        "A ray launch needs a ray tracing pipeline, bound in the same recording of the command buffer."
        "Call vkCmdBindPipeline after vkBeginCommandBuffer, and again after vkCmdExecuteCommands.";
    STACK_SIZE: Error [direct!("None-09458"), indirect!("None-09458"), "VUID-vkCmdTraceRaysIndirect2KHR-None-09458"]
        "A pipeline whose stack size is dynamic needs that size set in the command buffer."
        "Call vkCmdSetRayTracingPipelineStackSizeKHR before the launch.";
    AXIS: Error [
        direct!("width-03638"), direct!("height-03639"), direct!("depth-03640"),
        in_buffer!("", "width-03638"), in_buffer!("", "height-03639"), in_buffer!("", "depth-03640"),
        in_buffer!("2", "width-03638"), in_buffer!("2", "height-03639"), in_buffer!("2", "depth-03640"),
    ]
        "Each side of a ray launch is limited by maxComputeWorkGroupCount times maxComputeWorkGroupSize."
        "Spread the rays over more axes, or split the launch.";
    TOTAL: Error [direct!("width-03641"), in_buffer!("", "width-03641"), in_buffer!("2", "width-03641")]
        "The invocations of a ray launch are limited by maxRayDispatchInvocationCount."
        "Split the launch into tiles.";
    RAYGEN_SIZE: Error [direct!("size-04023"), indirect!("size-04023")]
        "The ray generation region holds exactly one record, so its size equals its stride."
        "Set its size to its stride, and point its address at the record that you want.";
    USAGE: Error [
        direct!("pRayGenShaderBindingTable-03681"), direct!("pMissShaderBindingTable-03684"),
        direct!("pHitShaderBindingTable-03688"), direct!("pCallableShaderBindingTable-03692"),
        indirect!("pRayGenShaderBindingTable-03681"), indirect!("pMissShaderBindingTable-03684"),
        indirect!("pHitShaderBindingTable-03688"), indirect!("pCallableShaderBindingTable-03692"),
    ]
        "A shader binding table lies in a live buffer that was created for that use."
        "Create the buffer with VK_BUFFER_USAGE_SHADER_BINDING_TABLE_BIT_KHR, and take the address from it.";
    BASE_ALIGNMENT: Error [
        direct!("pRayGenShaderBindingTable-03682"), direct!("pMissShaderBindingTable-03685"),
        direct!("pHitShaderBindingTable-03689"), direct!("pCallableShaderBindingTable-03693"),
        indirect!("pRayGenShaderBindingTable-03682"), indirect!("pMissShaderBindingTable-03685"),
        indirect!("pHitShaderBindingTable-03689"), indirect!("pCallableShaderBindingTable-03693"),
    ]
        "Each region of a shader binding table starts at a multiple of shaderGroupBaseAlignment."
        "Round the region's address up to that alignment; the handle's alignment is not enough.";
    STRIDE_ALIGNMENT: Error [
        direct!("stride-03686"), direct!("stride-03690"), direct!("stride-03694"),
        indirect!("stride-03686"), indirect!("stride-03690"), indirect!("stride-03694"),
    ]
        "The records of a shader binding table lie a multiple of shaderGroupHandleAlignment apart."
        "Round the stride up to that alignment.";
    STRIDE_LIMIT: Error [
        direct!("stride-04029"), direct!("stride-04035"), direct!("stride-04041"),
        indirect!("stride-04029"), indirect!("stride-04035"), indirect!("stride-04041"),
    ]
        "The records of a shader binding table lie at most maxShaderGroupStride apart."
        "Move the record's data to a buffer, and keep its address in the record.";
    REGION_END: Error ["VUID-VkStridedDeviceAddressRegionKHR-size-04631"]
        "A region lies in one buffer from its first byte to its last."
        "Correct the region's size, or make the buffer larger. An unused region is all zeros.";
    REGION_STRIDE: Error ["VUID-VkStridedDeviceAddressRegionKHR-size-04632"]
        "A region's stride is no larger than its buffer."
        "Correct the stride, or make the buffer larger.";
    INDIRECT_USAGE: Error [indirect!("indirectDeviceAddress-03633"), "VUID-vkCmdTraceRaysIndirect2KHR-indirectDeviceAddress-03633"]
        "The arguments of an indirect launch lie in a live buffer that was created for that use."
        "Create the buffer with VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT, and take the address from it.";
    INDIRECT_ALIGNMENT: Error [indirect!("indirectDeviceAddress-03634"), "VUID-vkCmdTraceRaysIndirect2KHR-indirectDeviceAddress-03634"]
        "The arguments of an indirect launch start at a multiple of 4."
        "Round the address up to a multiple of 4.";
    INDIRECT_END: Error [indirect!("indirectDeviceAddress-03636"), "VUID-vkCmdTraceRaysIndirect2KHR-indirectDeviceAddress-03636"]
        "The arguments of an indirect launch lie in one buffer from their first byte to their last."
        "Correct the address, or make the buffer larger.";
    INDIRECT_FEATURE: Error [
        indirect!("rayTracingPipelineTraceRaysIndirect-03637"),
        "VUID-vkCmdTraceRaysIndirect2KHR-rayTracingPipelineTraceRaysIndirect2-03637",
    ]
        "Each indirect ray launch needs a feature of its own."
        "Enable the feature, or launch directly.";
}

/// In the order of the ids.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Command {
    Direct,
    Indirect,
    Indirect2,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Region {
    pub address: u64,
    pub stride: u64,
    pub size: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BufferUse {
    BindingTable,
    Indirect,
}

/// The buffers around an address. If some have the wanted use, only those count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Coverage {
    pub has_use: bool,
    /// Where the one that reaches furthest ends.
    pub end: u64,
    /// The size of the largest.
    pub size: u64,
}

const REGIONS: [&str; 4] = ["ray generation", "miss", "hit", "callable"];

#[inline]
pub fn check_state(judge: &mut Judge, command: Command, bound: Bound, has_stack_size: bool) {
    check_bound(judge, UNBOUND.nth(command as usize), "ray tracing", bound);
    if !has_stack_size && matches!(bound, Bound::Known(traits) if traits.has_dynamic_stack_size) {
        let message = "the bound pipeline has a dynamic stack size, but none is set";
        judge.report(STACK_SIZE.nth(command as usize), || Claim::new(message));
    }
}

#[derive(PartialEq)]
struct AxisLimit {
    axis: usize,
    count: u64,
    size: u64,
}

impl fmt::Display for AxisLimit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { axis, count, size } = self;
        write!(
            f,
            "maxComputeWorkGroupCount[{axis}] x maxComputeWorkGroupSize[{axis}] is {count} x {size} = {}",
            count * size
        )
    }
}

#[inline]
pub fn check_size(judge: &mut Judge, command: Command, size: [u32; 3]) {
    for (axis, name) in ["width", "height", "depth"].into_iter().enumerate() {
        let value = u64::from(size[axis]);
        let objection = |device: &Device| {
            let count = device.limit(Limit::MaxComputeWorkGroupCountX.on_axis(axis))?;
            let size = device.limit(Limit::MaxComputeWorkGroupSizeX.on_axis(axis))?;
            (value > count.saturating_mul(size)).then_some(AxisLimit { axis, count, size })
        };
        judge.ask(AXIS.nth(command as usize * 3 + axis), objection, || Claim::new(format!("{name} is {value}")));
    }
    check_product(judge, TOTAL.nth(command as usize), Limit::MaxRayDispatchInvocationCount, size, "invocations");
}

/// The regions are ray generation, miss, hit and callable.
#[inline]
pub fn check_tables(
    judge: &mut Judge,
    command: Command,
    regions: &[Region; 4],
    mut buffers: impl FnMut(u64, BufferUse) -> Option<Coverage>,
) {
    let command = command as usize;
    let Region { stride, size, .. } = regions[0];
    if size != stride {
        let claim = || Claim::new(format!("the ray generation region has the size {size}, but the stride {stride}"));
        judge.report(RAYGEN_SIZE.nth(command), claim);
    }
    for (index, &region) in
        regions.iter().enumerate().filter(|&(index, region)| index == 0 || *region != Region::default())
    {
        let name = REGIONS[index];
        let Region { address, stride, size } = region;
        let starts = || Claim::new(format!("the {name} region starts at {address:#x}")).about(name);
        let misaligned = no_multiple_of(Limit::ShaderGroupBaseAlignment, address);
        judge.ask(BASE_ALIGNMENT.nth(command * 4 + index), misaligned, || starts().then(", which has to be aligned"));
        let has_stride = || Claim::new(format!("the {name} region has the stride {stride}")).about(name);
        if let Some(nth) = index.checked_sub(1).map(|index| command * 3 + index) {
            let misaligned = no_multiple_of(Limit::ShaderGroupHandleAlignment, stride);
            judge.ask(STRIDE_ALIGNMENT.nth(nth), misaligned, || has_stride().then(", which has to be aligned"));
            judge.ask(STRIDE_LIMIT.nth(nth), exceeds(Limit::MaxShaderGroupStride, stride), has_stride);
            if size == 0 {
                continue;
            } else if address == 0 {
                // A null address is how a region says that it is unused, which then it does not live up to.
                judge.report(REGION_END, || starts().then(format!(", in no buffer, but has the size {size}")));
                continue;
            }
        }
        let coverage = buffers(address, BufferUse::BindingTable);
        check_use(judge, USAGE.nth(command * 4 + index), coverage, "SHADER_BINDING_TABLE_BIT_KHR", starts);
        let Some(buffer) = coverage.filter(|_| size != 0) else { continue };
        check_end(judge, REGION_END.into(), buffer.end - address, size, starts);
        if stride > buffer.size {
            judge.report(REGION_STRIDE, || {
                has_stride().then(format!(", but its buffer has only {} bytes", buffer.size))
            });
        }
    }
}

#[inline]
pub fn check_indirect(judge: &mut Judge, command: Command, address: u64, coverage: Option<Coverage>) {
    let (nth, feature, size) = match command {
        Command::Indirect2 => (1, Feature::RayTracingPipelineTraceRaysIndirect2, 104),
        _ => (0, Feature::RayTracingPipelineTraceRaysIndirect, 12),
    };
    judge.ask(INDIRECT_FEATURE.nth(nth), |device| device.lacks(feature), || Claim::new("the launch is indirect"));
    let starts = || Claim::new(format!("the launch's command starts at {address:#x}"));
    if !address.is_multiple_of(4) {
        judge.report(INDIRECT_ALIGNMENT.nth(nth), || starts().then(", which is no multiple of 4"));
    }
    check_use(judge, INDIRECT_USAGE.nth(nth), coverage, "INDIRECT_BUFFER_BIT", starts);
    if let Some(buffer) = coverage {
        check_end(judge, INDIRECT_END.nth(nth), buffer.end - address, size, starts);
    }
}

#[inline]
fn check_use(judge: &mut Judge, rule: Citation, coverage: Option<Coverage>, flag: &str, starts: impl Fn() -> Claim) {
    match coverage {
        Some(Coverage { has_use: true, .. }) => {}
        Some(_) => judge.report(rule, || starts().then(format!(", in a buffer without VK_BUFFER_USAGE_{flag}"))),
        None => judge.report(rule, || starts().then(", which is in no live buffer")),
    }
}

#[inline]
fn check_end(judge: &mut Judge, rule: Citation, room: u64, size: u64, starts: impl Fn() -> Claim) {
    if size > room {
        judge.report(rule, || starts().then(format!(" and has {size} bytes, but its buffer ends after {room}")));
    }
}
