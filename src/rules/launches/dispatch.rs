//! The workgroup counts of dispatches and mesh draws.

use crate::device::{Feature, Limit};
use crate::rules::catalogue::{Citation, rules};
use crate::rules::judge::{exceeds, limit_where};
use crate::rules::{Claim, Judge, Rule};

rules! {
    COUNT: Error [
        "VUID-vkCmdDispatch-groupCountX-00386",
        "VUID-vkCmdDispatch-groupCountY-00387",
        "VUID-vkCmdDispatch-groupCountZ-00388",
    ]
        "The workgroups of a dispatch are limited on each axis by maxComputeWorkGroupCount."
        "Spread the workgroups over more axes, or split the dispatch.";
    BASE: Error [
        "VUID-vkCmdDispatchBase-baseGroupX-00421",
        "VUID-vkCmdDispatchBase-baseGroupX-00422",
        "VUID-vkCmdDispatchBase-baseGroupZ-00423",
    ]
        "The first workgroup of a dispatch lies below maxComputeWorkGroupCount."
        "Pass a larger offset to the shader in a push constant.";
    COUNT_FROM_BASE: Error [
        "VUID-vkCmdDispatchBase-groupCountX-00424",
        "VUID-vkCmdDispatchBase-groupCountY-00425",
        "VUID-vkCmdDispatchBase-groupCountZ-00426",
    ]
        "The base and the count of a dispatch together are limited by maxComputeWorkGroupCount."
        "Pass a larger offset to the shader in a push constant.";
    BASE_FLAG: Error ["VUID-vkCmdDispatchBase-baseGroupX-00427"]
        "A base other than zero needs a pipeline or shader object that was created for it."
        "Create it with VK_PIPELINE_CREATE_DISPATCH_BASE_BIT, or with VK_SHADER_CREATE_DISPATCH_BASE_BIT_EXT.";
    TASK_COUNT: Error [
        "VUID-vkCmdDrawMeshTasksEXT-TaskEXT-07322",
        "VUID-vkCmdDrawMeshTasksEXT-TaskEXT-07323",
        "VUID-vkCmdDrawMeshTasksEXT-TaskEXT-07324",
    ]
        "With a task shader, the workgroups of a draw are limited on each axis by maxTaskWorkGroupCount."
        "Spread the workgroups over more axes, or split the draw.";
    TASK_TOTAL: Error ["VUID-vkCmdDrawMeshTasksEXT-TaskEXT-07325"]
        "With a task shader, all the workgroups of a draw are limited by maxTaskWorkGroupTotalCount."
        "Split the draw.";
    MESH_COUNT: Error [
        "VUID-vkCmdDrawMeshTasksEXT-TaskEXT-07326",
        "VUID-vkCmdDrawMeshTasksEXT-TaskEXT-07327",
        "VUID-vkCmdDrawMeshTasksEXT-TaskEXT-07328",
    ]
        "Without a task shader, the workgroups of a draw are limited on each axis by maxMeshWorkGroupCount."
        "Spread the workgroups over more axes, or split the draw.";
    MESH_TOTAL: Error ["VUID-vkCmdDrawMeshTasksEXT-TaskEXT-07329"]
        "Without a task shader, all the workgroups of a draw are limited by maxMeshWorkGroupTotalCount."
        "Split the draw.";
    UNBOUND: Error ["VUID-vkCmdDispatch-None-08606", "VUID-vkCmdDispatchBase-None-08606"]
        "A dispatch needs a compute pipeline, bound in the same recording of the command buffer."
        "Call vkCmdBindPipeline after vkBeginCommandBuffer, and again after vkCmdExecuteCommands.";
    UNBOUND_MESH: Error ["VUID-vkCmdDrawMeshTasksEXT-None-08606"]
        "A mesh draw needs a graphics pipeline, bound in the same recording of the command buffer."
        "Call vkCmdBindPipeline after vkBeginCommandBuffer, and again after vkCmdExecuteCommands.";
}

const AXES: [&str; 3] = ["X", "Y", "Z"];

/// What a command buffer has at a bind point.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Bound {
    #[default]
    Nothing,
    /// Something that we could not see being created or bound.
    Unknown,
    Known(Traits),
}

/// What launches need to know of a pipeline or a shader object.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Traits {
    pub allows_base: bool,
    pub has_task_stage: bool,
    pub has_dynamic_stack_size: bool,
}

/// With shader objects enabled, a different rule applies, which is not ours.
#[inline]
pub(in crate::rules) fn check_bound(judge: &mut Judge, rule: Citation, kind: &str, bound: Bound) {
    if bound == Bound::Nothing && !judge.live().is_some_and(|live| live.has(Feature::ShaderObject)) {
        judge.report(rule, || {
            Claim::new(format!("no {kind} pipeline is bound in this recording of the command buffer"))
        });
    }
}

#[inline]
fn check_counts(judge: &mut Judge, rule: Rule, limit: Limit, counts: [u32; 3]) {
    for (axis, count) in counts.into_iter().enumerate() {
        let claim = || Claim::new(format!("groupCount{} is {count}", AXES[axis]));
        judge.ask(rule.nth(axis), exceeds(limit.on_axis(axis), count.into()), claim);
    }
}

#[inline]
pub fn check_dispatch(judge: &mut Judge, bound: Bound, counts: [u32; 3]) {
    check_bound(judge, UNBOUND.nth(0), "compute", bound);
    check_counts(judge, COUNT, Limit::MaxComputeWorkGroupCountX, counts);
}

#[inline]
pub fn check_dispatch_base(judge: &mut Judge, bound: Bound, bases: [u32; 3], counts: [u32; 3]) {
    check_bound(judge, UNBOUND.nth(1), "compute", bound);
    for (axis, name) in AXES.into_iter().enumerate() {
        let (base, count) = (u64::from(bases[axis]), u64::from(counts[axis]));
        let limit = Limit::MaxComputeWorkGroupCountX.on_axis(axis);
        let claim = || Claim::new(format!("baseGroup{name} is {base}, and must be below the limit"));
        judge.ask(BASE.nth(axis), limit_where(limit, |stated| base >= stated), claim);
        let claim = || Claim::new(format!("baseGroup{name} and groupCount{name} are {base} + {count}"));
        judge.ask(
            COUNT_FROM_BASE.nth(axis),
            limit_where(limit, |stated| base < stated && base + count > stated),
            claim,
        );
    }
    if bases != [0; 3] && matches!(bound, Bound::Known(traits) if !traits.allows_base) {
        let [x, y, z] = bases;
        let message =
            || format!("the base is {x}, {y}, {z}, but what is bound was created without the DISPATCH_BASE flag");
        judge.report(BASE_FLAG, || Claim::new(message()));
    }
}

#[inline]
pub fn check_mesh_draw(judge: &mut Judge, bound: Bound, counts: [u32; 3]) {
    check_bound(judge, UNBOUND_MESH.into(), "graphics", bound);
    let (count_rule, count_limit, total_rule, total_limit) = match bound {
        Bound::Known(Traits { has_task_stage: true, .. }) => {
            (TASK_COUNT, Limit::MaxTaskWorkGroupCountX, TASK_TOTAL, Limit::MaxTaskWorkGroupTotalCount)
        }
        Bound::Known(_) => (MESH_COUNT, Limit::MaxMeshWorkGroupCountX, MESH_TOTAL, Limit::MaxMeshWorkGroupTotalCount),
        _ => return,
    };
    check_counts(judge, count_rule, count_limit, counts);
    check_product(judge, total_rule.into(), total_limit, counts, "workgroups");
}

#[inline]
pub(in crate::rules) fn check_product(
    judge: &mut Judge,
    rule: Citation,
    limit: Limit,
    [x, y, z]: [u32; 3],
    unit: &str,
) {
    let product = u128::from(u64::from(x) * u64::from(y)) * u128::from(z);
    let claim = || Claim::new(format!("the launch has {product} {unit} ({x} x {y} x {z})"));
    judge.ask(rule, exceeds(limit, product.try_into().unwrap_or(u64::MAX)), claim);
}
