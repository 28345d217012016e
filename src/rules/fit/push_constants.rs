//! A stage's push constants against the ranges of its layout.

use super::Layout;
use super::descriptors::stages_in;
use crate::rules::catalogue::rules;
use crate::rules::{Claim, Judge, Shader};
use crate::spirv::StorageClass;

rules! {
    NO_RANGE: Error [
        "VUID-VkComputePipelineCreateInfo-layout-07987", "VUID-VkGraphicsPipelineCreateInfo-layout-07987",
        "VUID-VkRayTracingPipelineCreateInfoKHR-layout-07987", "VUID-VkShaderCreateInfoEXT-codeType-10064",
    ]
        "A stage that uses push constants has a range of them in its layout."
        "Add a range to the layout, or add the stage to a range's stageFlags.";
    OUTSIDE: Error [
        "VUID-VkComputePipelineCreateInfo-layout-10069", "VUID-VkGraphicsPipelineCreateInfo-layout-10069",
        "VUID-VkRayTracingPipelineCreateInfoKHR-layout-10069", "VUID-VkShaderCreateInfoEXT-codeType-10065",
    ]
        "A stage's whole block of push constants lies inside its range, with the members that it does not read."
        "Widen the range, or declare only the members that the stage needs, at their offsets.";
}

pub(super) fn check(judge: &mut Judge, shader: &Shader, layout: &Layout) {
    let module = shader.module;
    let Some(stage) = shader.stage() else { return };
    let mut own_ranges = layout.push_constants.iter().filter(|range| stage.is_in(range.stages.into()));
    // A layout with two ranges for one stage breaks a rule of its own.
    let (own, None) = (own_ranges.next(), own_ranges.next()) else { return };
    for variable in module.variables_in(StorageClass::PushConstant) {
        let is_used = || module.uses_variable(shader.entry, variable);
        let Some(range) = own else {
            let others = layout.push_constants.iter().fold(0, |stages, range| stages | range.stages);
            let has = if others == 0 { "none".into() } else { format!("them only for {}", stages_in(others)) };
            if is_used() {
                judge.report(NO_RANGE.for_owner_of(shader), || {
                    Claim::of_variable(module, variable, format_args!("holds push constants, but the layout has {has}"))
                });
            }
            continue;
        };
        let Some(block) = module.variable(variable).map(|found| found.value_type) else { continue };
        let (start, end) = (u64::from(range.offset), u64::from(range.offset) + u64::from(range.size));
        let members = shader.constants.member_bytes(block, &|_| true);
        let outside = members.into_iter().find(|(_, bytes)| bytes.start < start || bytes.end > end);
        if let Some((member, bytes)) = outside.filter(|_| is_used()) {
            judge.report(OUTSIDE.for_owner_of(shader), || {
                let name =
                    module.name(block, Some(member)).map_or(format!("member {member}"), |name| format!("`{name}`"));
                let has = format!("has {name} in bytes {} to {}", bytes.start, bytes.end);
                let predicate = format!("{has}, but the layout gives the {stage} stage bytes {start} to {end}");
                Claim::of_variable(module, variable, predicate)
            });
        }
    }
}
