//! Code that is valid, and assumes a subgroup width that it may not get.

use super::size::{EffectiveSize, Widths};
use crate::device::Device;
use crate::rules::catalogue::rules;
use crate::rules::{Claim, Judge, Rule, Shader, StageSetup, SubgroupSetup};
use crate::spirv::{BuiltIn, ExecutionModel, Op, Place, SubgroupOperation, WorkgroupSize};

rules! {
    UNRELIABLE_SIZE: Warning ["SPIRVET-subgroup-size-unreliable"]
        "Before SPIR-V 1.6, with no subgroup flag and no required size, SubgroupSize is the device's default. A device \
         with several sizes may run a compute shader with fewer lanes than that."
        "Require full subgroups or a size, let the size vary, or compile for Vulkan 1.3.";
    NARROW_BALLOT: Warning ["SPIRVET-ballot-assumes-32-lanes"]
        "A ballot has one bit a lane, in four words. Code that reads only the first word loses every lane from 32 up. \
         It is not reported where a test of the lane's number keeps those lanes from voting."
        "Use the ballot functions, such as subgroupBallotBitCount, or read .y too, or require a subgroup size of 32.";
    pub(in crate::rules) LANE_OUT_OF_RANGE: Warning ["SPIRVET-lane-beyond-subgroup"]
        "A lane, a lane distance or a cluster size needs a wider subgroup than the stage may get. The result is then \
         undefined. A rehearsal follows the number through the code; without one, only constants are seen."
        "Derive the number from SubgroupSize, or require a subgroup size.";
    PARTIAL_SUBGROUP: Info ["SPIRVET-partial-subgroup"]
        "The workgroup is no multiple of the subgroup size, so one subgroup has lanes that never run. Reductions and votes \
         allow for that; shuffles from those lanes do not."
        "Round the workgroup up to a multiple of the subgroup size, if the shader counts on every lane.";
}

const BALLOT_WORD: u64 = 32;
const UNNAMED_CONSTANT: &str = "a specialization constant without a name may be the subgroup size";

pub(in crate::rules) fn check(judge: &mut Judge, shader: &Shader, setup: &StageSetup, size: Option<&WorkgroupSize>) {
    if !judge.wants(NARROW_BALLOT) {
        return;
    }
    check_size_read(judge, shader, setup);
    let Some(&(_, first)) = shader.usage.subgroup_operations.first() else { return };
    let effective = EffectiveSize::new(shader, setup);
    let is_settled = |size: &&WorkgroupSize| size.axes.iter().flatten().all(|&axis| setup.settles(axis));
    let size = size.filter(is_settled);
    let invocations = size.and_then(WorkgroupSize::invocations);
    if invocations.is_none_or(|invocations| invocations > BALLOT_WORD) {
        check_ballots(judge, shader, effective);
    }
    if !(setup.is_rehearsed && shader.has_workgroups()) {
        check_lanes(judge, shader, effective, |_| true);
    }
    if let (Some(size), Some(invocations), false) = (size, invocations, setup.subgroups.requires_full) {
        let claim =
            || shader.claim_invocations(size).then(" and uses subgroup operations").at(Place::Instruction(first));
        effective.ask(judge, PARTIAL_SUBGROUP, |widths| invocations % widths.largest != 0, claim);
    }
}

/// Whether the author has shown that they thought about the width. It may walk the module, so ask it last.
fn is_width_aware(shader: &Shader) -> bool {
    let lanes = shader.module.lanes();
    lanes.tests_size || lanes.has_width_constant
}

/// A hazard that a constant without a name may or may not guard against is neither a warning nor passed.
fn warn(
    judge: &mut Judge,
    shader: &Shader,
    rule: Rule,
    size: EffectiveSize,
    is_broken: impl Fn(Widths) -> bool,
    claim: impl FnOnce() -> Claim,
) {
    if shader.module.lanes().may_have_width_constant {
        judge.doubt(Some(rule.into()), |device| size.on(device).is_some_and(&is_broken), UNNAMED_CONSTANT, claim);
    } else {
        size.ask(judge, rule, is_broken, claim);
    }
}

fn check_size_read(judge: &mut Judge, shader: &Shader, setup: &StageSetup) {
    let varies = |device: &Device| Widths::of_device(device).filter(|widths| widths.smallest < widths.largest);
    if shader.is(ExecutionModel::GLCompute)
        && shader.module.version() < (1, 6)
        && setup.subgroups == SubgroupSetup::default()
        && shader.usage.builtins.iter().any(|builtin| builtin.is(BuiltIn::SubgroupSize))
        && judge.any(|device| varies(device).is_some())
        && let Some(at) = shader.module.lanes().size_read.filter(|_| !is_width_aware(shader))
    {
        let message = "the shader reads SubgroupSize, which here is the default size and may not be the lanes that run";
        let place = if shader.is_alone() { Place::Instruction(at) } else { shader.place() };
        let claim = || Claim::new(message).at(place);
        if shader.module.lanes().may_have_width_constant {
            judge.doubt(Some(UNRELIABLE_SIZE.into()), |device| varies(device).is_some(), UNNAMED_CONSTANT, claim);
        } else {
            judge.ask(UNRELIABLE_SIZE, varies, claim);
        }
    }
}

fn check_ballots(judge: &mut Judge, shader: &Shader, effective: EffectiveSize) {
    let is_wide = |widths: Widths| widths.largest > BALLOT_WORD;
    let mut ballots =
        shader.usage.subgroup_operations.iter().filter(|(operation, _)| operation.op == Op::GroupNonUniformBallot);
    if effective.is_anywhere(judge, is_wide)
        && let Some(&(_, at)) = ballots.find(|(ballot, _)| shader.module.lanes().loses_votes(ballot))
        && !is_width_aware(shader)
    {
        let claim = || Claim::new("only the first 32 bits of this ballot are used").at(Place::Instruction(at));
        warn(judge, shader, NARROW_BALLOT, effective, is_wide, claim);
    }
}

pub(in crate::rules) fn check_lanes(
    judge: &mut Judge,
    shader: &Shader,
    effective: EffectiveSize,
    is_wanted: impl Fn(&SubgroupOperation) -> bool,
) {
    let needs = shader.usage.subgroup_operations.iter().filter(|(operation, _)| is_wanted(operation)).filter_map(
        |&(operation, at)| {
            let value = u64::try_from(shader.constants.fixed(operation.lanes)?).ok()?;
            Some((value.saturating_add((!operation.is_clustered()).into()), value, operation, at))
        },
    );
    let Some((needed, value, operation, at)) = needs.rev().max_by_key(|&(needed, ..)| needed) else { return };
    let is_narrow = |widths: Widths| widths.smallest < needed;
    if effective.is_anywhere(judge, is_narrow) && !is_width_aware(shader) {
        let role = match operation.op {
            _ if operation.is_clustered() => "the cluster size",
            Op::GroupNonUniformBroadcast | Op::GroupNonUniformShuffle => "the lane",
            Op::GroupNonUniformShuffleXor => "the lane mask",
            _ => "the lane distance",
        };
        let claim = || Claim::new(format!("Op{:?} uses {role} {value}", operation.op)).at(Place::Instruction(at));
        warn(judge, shader, LANE_OUT_OF_RANGE, effective, is_narrow, claim);
    }
}
