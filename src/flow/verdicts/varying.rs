//! Descriptors that are picked by a varying index, and derivatives that part of a quad skips.

use foldhash::{HashMap, HashSet};

use super::Verdicts;
use crate::flow::diagrams::Condition;
use crate::flow::graph::{Kind, Node, Scalar};
use crate::flow::walk::notes::{Derivative, Pick, Reach};
use crate::flow::{Fault, Mark, Variation};
use crate::program::scalar::Class;
use crate::spirv::{Decoration, Id, Op, StorageClass, Type};

/// How far an index is searched for the value that a path has pinned.
const MAX_DEPTH: u32 = 5;

impl Verdicts<'_> {
    pub(super) fn judge_reaches(&mut self) {
        let mut reported = HashSet::default();
        for reach @ &Reach { site, pick: Pick { variable, index, .. }, .. } in &self.notes.reaches {
            let variation = self.spread.of(index);
            if variation > Variation::Subgroup
                && self.is_live(&reach.results)
                && let Some(mark) = self.missing_mark(reach)
                && !reported.contains(&(site.at, variable, variation))
                && !self.is_pinned(index, site.path)
            {
                reported.insert((site.at, variable, variation));
                let origin = self.spread.origin(self.graph, index);
                self.faults.push((site.at, Fault::UnmarkedIndex { variable, mark, origin }));
            }
        }
    }

    fn missing_mark(&self, Reach { pick, operands, .. }: &Reach) -> Option<Mark> {
        let module = self.code.module;
        if module.definition(pick.variable)?.word(3) == StorageClass::PushConstant as u32 {
            return Some(Mark::CannotHelp);
        }
        // Acceleration structures need no mark, and an array of one leaves no choice.
        module.resource(pick.variable)?;
        let Type::Array { length, .. } = module.type_of(module.variable(pick.variable)?.value_type) else {
            return None;
        };
        if length.and_then(|id| module.definition(id)).is_some_and(|found| found.is(Op::Constant) && found.word(3) == 1)
        {
            return None;
        }
        let is_marked = |id: Id| module.has_decoration(id, None, Decoration::NonUniform);
        let chain = module.instruction(pick.chain);
        if operands.iter().copied().any(is_marked) {
            None
        } else if pick.loaded.is_some_and(is_marked) {
            Some(Mark::StopsAtDescriptor)
        } else if is_marked(chain.word(2)) || is_marked(chain.word(4)) {
            Some(Mark::StopsAtChain)
        } else {
            Some(Mark::Missing)
        }
    }

    /// Whether a path lets only lanes through that agree on an index: after a vote, an election, or a comparison with
    /// a value that they share.
    fn is_pinned(&mut self, index: Node, path: Condition) -> bool {
        self.graph.logic.atoms(path).into_iter().any(|atom| {
            let Scalar { kind, operands: [a, b, ..], .. } = self.graph[atom];
            let pins = |own: Node, shared: Node| {
                let is_lane_id = matches!(self.graph[own].kind, Kind::Source { variation: Variation::Id, .. });
                let is_exact = matches!(kind, Kind::Equal(of) if of.class != Class::Float);
                match self.spread.of(shared) {
                    Variation::Subgroup => true,
                    Variation::Uniform => is_exact && is_lane_id || self.follows_from(index, own, MAX_DEPTH),
                    _ => false,
                }
            };
            let is_pin = kind == Kind::Agreement || matches!(kind, Kind::Equal(_)) && (pins(a, b) || pins(b, a));
            let holds = self.graph.logic.atom(atom);
            is_pin && self.graph.logic.implies(path, holds)
        })
    }

    /// Whether all that varies in a node comes through another.
    fn follows_from(&self, node: Node, pinned: Node, depth: u32) -> bool {
        let Scalar { kind, operands, .. } = self.graph[node];
        node == pinned
            || self.spread.of(node) <= Variation::Subgroup
            || depth > 0
                && !matches!(kind, Kind::Source { .. })
                && operands.iter().all(|&operand| self.follows_from(operand, pinned, depth - 1))
    }

    /// One fault for each branch: the first of the gravest kind.
    pub(super) fn judge_derivatives(&mut self) {
        let mut by_branch = HashMap::default();
        let mut found: Vec<(&Derivative, Node, u32)> = Vec::new();
        for derivative @ &Derivative { site, test, operand, .. } in &self.notes.derivatives {
            if self.spread.of(test).is_by_lane()
                && self.spread.of(operand) > Variation::Primitive
                && self.is_live(&derivative.results)
                && let Some(atom) = self.splitting_atom(test)
            {
                let branch = self.branch_on(atom, site);
                let nth = *by_branch.entry(branch).or_insert(found.len());
                match found.get_mut(nth) {
                    None => found.push((derivative, atom, branch)),
                    Some(known) if known.0.need < derivative.need => *known = (derivative, atom, branch),
                    Some(_) => {}
                }
            }
        }
        for (&Derivative { site, need, discarded, .. }, atom, branch) in found {
            let with_discarded = self.graph.logic.or(site.path, discarded);
            let atoms = self.graph.logic.atoms(with_discarded);
            let is_after_discard = !atoms.into_iter().any(|atom| self.spread.of(atom).is_by_lane());
            let origin = self.spread.origin(self.graph, atom);
            self.faults.push((site.at, Fault::DivergentDerivative { need, branch, is_after_discard, origin }));
        }
    }

    /// The newest test in a path that varies by lane. A loop stands for the tests that end it.
    fn splitting_atom(&mut self, test: Node) -> Option<Node> {
        let (mut stack, mut seen) = (vec![test], HashSet::default());
        while let Some(node) = stack.pop().filter(|_| self.graph.logic.spend(1)) {
            let Scalar { kind: Kind::Test | Kind::Looping, operands, .. } = self.graph[node] else { return Some(node) };
            let varying = operands.into_iter().rev().filter(|&operand| self.spread.of(operand).is_by_lane());
            stack.extend(varying.filter(|&operand| seen.insert(operand)));
        }
        None
    }
}
