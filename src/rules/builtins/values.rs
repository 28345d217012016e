//! Constant indices into built-ins, and constant values written to them, that are out of range.
//!
//! Specialization constants do not count: code that one of them puts out of range may be switched off by another.

use std::cell::OnceCell;

use super::mesh::topology_of;
use super::{Use, models};
use crate::rules::catalogue::{Citation, rules};
use crate::rules::{Judge, Severity, Shader};
use crate::spirv::{AccessKind, BuiltIn, ControlFlow, Decoration, ExecutionMode, Offset, Op, Reach};

rules! {
    PRIMITIVE: Error [
        "VUID-PrimitivePointIndicesEXT-PrimitivePointIndicesEXT-07045",
        "VUID-PrimitiveLineIndicesEXT-PrimitiveLineIndicesEXT-07051",
        "VUID-PrimitiveTriangleIndicesEXT-PrimitiveTriangleIndicesEXT-07057",
    ]
        "A mesh shader writes only the primitives that it announced with OpSetMeshOutputsEXT. spirvet sees constant \
         indices, and only warns of one that a branch may skip."
        "Announce more primitives, or write fewer.";
    PER_PRIMITIVE: Error ["VUID-RuntimeSpirv-MeshEXT-12333"]
        "A mesh shader has outputs only for the primitives that it announced with OpSetMeshOutputsEXT. spirvet sees \
         constant indices into built-ins, and only warns of one that a branch may skip."
        "Announce more primitives, or write fewer.";
    VERTEX: Error [
        "VUID-PrimitivePointIndicesEXT-PrimitivePointIndicesEXT-12335",
        "VUID-PrimitiveLineIndicesEXT-PrimitiveLineIndicesEXT-12336",
        "VUID-PrimitiveTriangleIndicesEXT-PrimitiveTriangleIndicesEXT-12337",
    ]
        "A primitive uses only the vertices that the shader announced with OpSetMeshOutputsEXT. spirvet sees constant \
         values, and only warns of one that a branch may skip."
        "Announce more vertices, or correct the index; the first vertex is 0.";
    NV_VERTEX: Error ["VUID-PrimitiveIndicesNV-PrimitiveIndicesNV-04341"]
        "A primitive uses only vertices below OutputVertices. spirvet sees constant \
         values, and only warns of one that a branch may skip."
        "Raise max_vertices, or correct the index; the first vertex is 0.";
    TWO_RATES: Error ["VUID-PrimitiveShadingRateKHR-PrimitiveShadingRateKHR-04487", "VUID-PrimitiveShadingRateKHR-PrimitiveShadingRateKHR-04488"]
        "A shading rate is 1, 2 or 4 pixels on each axis, so it cannot have both flags of one axis. spirvet sees constant \
         values, and only warns of one that a branch may skip."
        "Combine at most one vertical flag with at most one horizontal flag.";
    STRAY_RATE_BITS: Error ["VUID-PrimitiveShadingRateKHR-PrimitiveShadingRateKHR-04489"]
        "A shading rate is made of four flags, in its lowest four bits. spirvet sees constant \
         values, and only warns of one that a branch may skip."
        "Write the flags, not a size in pixels.";
}

/// A count of vertices or primitives, or the most that it can be.
#[derive(Clone, Copy)]
struct Count {
    value: i128,
    is_exact: bool,
}

impl Count {
    fn excludes(self, index: i128) -> bool {
        !(0..self.value).contains(&index)
    }
}

impl std::fmt::Display for Count {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}{}", if self.is_exact { "" } else { "at most " }, self.value)
    }
}

/// Carries what the built-ins of one entry point share.
pub(super) struct EntryCheck<'a> {
    shader: &'a Shader<'a>,
    flow: OnceCell<ControlFlow>,
}

impl<'a> EntryCheck<'a> {
    pub fn new(shader: &'a Shader<'a>) -> Self {
        Self { shader, flow: OnceCell::new() }
    }

    pub fn check(&self, judge: &mut Judge, used: &Use) {
        if used.is_in(models::MESH_EXT)
            && topology_of(used.kind).is_none()
            && used.builtin.has(used.module(), Decoration::PerPrimitiveEXT)
            && used.builtin.member.is_none_or(|member| member.outer_arrays > 0)
        {
            self.check_primitives(judge, used, PER_PRIMITIVE.into());
        }
        match (used.kind, topology_of(used.kind)) {
            (BuiltIn::PrimitiveShadingRateKHR, _) => self.check_shading_rates(judge, used),
            (BuiltIn::PrimitiveIndicesNV, _) if used.is_in(models::MESH_NV) => {
                self.check_vertices(judge, used, NV_VERTEX.into());
            }
            (_, Some(nth)) if used.is_in(models::MESH_EXT) => {
                self.check_vertices(judge, used, VERTEX.nth(nth));
                self.check_primitives(judge, used, PRIMITIVE.nth(nth));
            }
            _ => {}
        }
    }

    /// The most that any call announces if all of them are constant, and otherwise the entry point's maximum.
    fn count(&self, operand: usize, maximum: ExecutionMode) -> Option<Count> {
        let Shader { module, entry, constants, .. } = *self.shader;
        let calls = self.shader.operations().filter(|call| call.is(Op::SetMeshOutputsEXT));
        let announced = calls.map(|call| constants.fixed(call.word(1 + operand)));
        match announced.reduce(|a, b| Some(a?.max(b?))).flatten() {
            Some(value) => Some(Count { value, is_exact: true }),
            None => Some(Count { value: module.mode(entry, maximum)?.word(3).into(), is_exact: false }),
        }
    }

    fn check_vertices(&self, judge: &mut Judge, used: &Use, rule: Citation) {
        let Some(count) = self.count(0, ExecutionMode::OutputVertices) else { return };
        let find = |counts: Filter| find_written(used, counts, |vertex| count.excludes(vertex));
        self.report(judge, used, rule, find, |vertex| {
            format!("is given the vertex {vertex}, but the vertex count is {count}")
        });
    }

    fn check_primitives(&self, judge: &mut Judge, used: &Use, rule: Citation) {
        let Some(count) = self.count(1, ExecutionMode::OutputPrimitivesEXT) else { return };
        let find = |counts: Filter| {
            let indices = used.named_accesses().filter_map(|(access, at)| {
                let in_blocks = used.builtin.member.is_some_and(|member| member.outer_arrays > 0);
                let indices = if in_blocks { access.indices() } else { access.indices_within(used.builtin) };
                Some((used.constants.fixed(*indices.first()?)?, *at))
            });
            indices.filter(|&(index, at)| count.excludes(index) && counts(at)).min_by_key(|&(_, at)| at)
        };
        self.report(judge, used, rule, find, |index| {
            format!("is accessed at index {index}, but the primitive count is {count}")
        });
    }

    fn check_shading_rates(&self, judge: &mut Judge, used: &Use) {
        let mut check = |rule: Citation, is_wrong: &dyn Fn(i128) -> bool, why: &str| {
            let find = |counts: Filter| find_written(used, counts, is_wrong);
            self.report(judge, used, rule, find, |rate| format!("is set to {rate}, which has {why}"));
        };
        check(TWO_RATES.nth(0), &|rate| rate & 0b0011 == 0b0011, "both vertical flags");
        check(TWO_RATES.nth(1), &|rate| rate & 0b1100 == 0b1100, "both horizontal flags");
        check(STRAY_RATE_BITS.into(), &|rate| rate & !0b1111 != 0, "bits that are no flags");
    }

    /// These rules are about what runs, so what `find` finds is an error only in code that always does.
    fn report(
        &self,
        judge: &mut Judge,
        used: &Use,
        rule: Citation,
        find: impl Fn(Filter) -> Option<(i128, Offset)>,
        predicate: impl Fn(i128) -> String,
    ) {
        if find(&|_| true).is_none() {
            return;
        }
        let flow = self.flow.get_or_init(|| ControlFlow::of(self.shader.entry, self.shader.constants));
        if let Some((number, at)) = find(&|at| flow.reach(at) == Reach::Always) {
            judge.report(rule, || used.claim_at(Some(at), predicate(number)));
        } else if let Some((number, at)) = find(&|at| flow.reach(at) == Reach::Maybe) {
            judge.report(rule.at_most(Severity::Warning), || {
                used.claim_at(Some(at), predicate(number)).then("; that is an error if this code ever runs")
            });
        }
    }
}

/// Picks the instructions that count.
type Filter<'f> = &'f dyn Fn(Offset) -> bool;

/// The first wrong scalar in the constants that some of the stores write to the built-in.
fn find_written(used: &Use, counts: Filter, is_wrong: impl Fn(i128) -> bool) -> Option<(i128, Offset)> {
    let stores = used.named_accesses().filter_map(|&(access, at)| match access.kind {
        AccessKind::Write { value } if counts(at) => Some((value, at)),
        _ => None,
    });
    let mut pending: Vec<_> = stores.collect();
    pending.sort_by_key(|&(_, at)| std::cmp::Reverse(at));
    let mut seen = foldhash::HashSet::default();
    while let Some((id, at)) = pending.pop() {
        used.constants.count_steps(1);
        let Some(constant) = used.module().definition(id).filter(|_| seen.insert(id)) else { continue };
        if constant.is(Op::ConstantComposite) {
            pending.extend(constant.words_from(3).iter().rev().map(|&part| (part, at)));
        } else if let Some(value) = used.constants.fixed(id).filter(|&value| is_wrong(value)) {
            return Some((value, at));
        }
    }
    None
}
