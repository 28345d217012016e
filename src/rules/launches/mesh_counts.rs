//! The constant counts with which a task shader launches workgroups, and a mesh shader announces its outputs.

use crate::device::{Device, Limit};
use crate::rules::Judge;
use crate::rules::catalogue::{Citation, rules};
use crate::rules::judge::exceeds;
use crate::rules::operands::{Operands, by_reach};
use crate::spirv::{ExecutionMode, Instruction, Op, Reach};

rules! {
    GROUPS: Error ["VUID-RuntimeSpirv-TaskEXT-07299", "VUID-RuntimeSpirv-TaskEXT-07300", "VUID-RuntimeSpirv-TaskEXT-07301"]
        "The mesh workgroups that a task shader launches are limited on each axis by maxMeshWorkGroupCount. spirvet \
         sees constant counts."
        "Spread the workgroups over more axes, or over more task workgroups.";
    ALL_GROUPS: Error ["VUID-RuntimeSpirv-TaskEXT-07302"]
        "All the mesh workgroups that a task shader launches are limited by maxMeshWorkGroupTotalCount. spirvet sees \
         constant counts."
        "Spread the workgroups over more task workgroups.";
    OUTPUTS: Error ["VUID-RuntimeSpirv-MeshEXT-07332", "VUID-RuntimeSpirv-MeshEXT-07333"]
        "A mesh shader announces no more vertices and primitives than it declares as its most. spirvet sees constant \
         counts."
        "Announce fewer, or raise the declared maximum.";
}

pub(in crate::rules) fn check(judge: &mut Judge, operands: &Operands) {
    for call in operands.shader.operations() {
        match call.op() {
            Op::EmitMeshTasksEXT => check_groups(judge, operands, call),
            Op::SetMeshOutputsEXT => check_outputs(judge, operands, call),
            _ => {}
        }
    }
}

/// spirv-val and the Khronos layer reject a literal count behind any branch. A specialized one may have a guard.
fn weigh(operands: &Operands, rule: Citation, call: Instruction, words: &[usize]) -> Option<(Citation, &'static str)> {
    let is_fixed = |&word: &usize| operands.shader.constants.fixed(call.word(word)).is_some();
    match operands.reach(call) {
        Reach::Maybe if words.iter().all(is_fixed) => by_reach(rule, Reach::Always),
        reach => by_reach(rule, reach),
    }
}

fn check_groups(judge: &mut Judge, operands: &Operands, call: Instruction) {
    let counts = [1, 2, 3].map(|word| operands.integer(call, word).map(u64::from));
    let on_axis = |axis: usize| exceeds(Limit::MaxMeshWorkGroupCountX.on_axis(axis), counts[axis].unwrap_or(0));
    for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
        if let Some(count) = counts[axis]
            && judge.any(|device| on_axis(axis)(device).is_some())
            && let Some((rule, start)) = weigh(operands, GROUPS.nth(axis), call, &[axis + 1])
        {
            let claim = || operands.claim(call, &[axis + 1], format_args!("{count} workgroups along {name}"));
            judge.ask(rule, on_axis(axis), || claim().after(start));
        }
    }
    let [Some(x), Some(y), Some(z)] = counts else { return };
    let in_all = |device: &Device| {
        exceeds(Limit::MaxMeshWorkGroupTotalCount, (x * y).saturating_mul(z))(device)
            .filter(|_| (0..3).all(|axis| on_axis(axis)(device).is_none()))
    };
    if judge.any(|device| in_all(device).is_some())
        && let Some((rule, start)) = weigh(operands, ALL_GROUPS.into(), call, &[1, 2, 3])
    {
        let total = u128::from(x * y) * u128::from(z);
        let claim = || operands.claim(call, &[1, 2, 3], format_args!("{total} workgroups ({x} x {y} x {z})"));
        judge.ask(rule, in_all, || claim().after(start));
    }
}

fn check_outputs(judge: &mut Judge, operands: &Operands, call: Instruction) {
    let kinds = [(ExecutionMode::OutputVertices, "vertices"), (ExecutionMode::OutputPrimitivesEXT, "primitives")];
    for (nth, (mode, name)) in kinds.into_iter().enumerate() {
        if let Some((count, (most, _))) = operands.integer(call, nth + 1).zip(operands.shader.mode(mode))
            && count > most
            && let Some((rule, start)) = weigh(operands, OUTPUTS.nth(nth), call, &[nth + 1])
        {
            judge.report(rule, || {
                let claim = operands.claim(call, &[nth + 1], format_args!("{count} {name}"));
                claim.after(start).then(format!(", but the entry point declares at most {most}"))
            });
        }
    }
}
