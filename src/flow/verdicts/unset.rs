//! Uses of values that were never set.

use foldhash::{HashMap, HashSet};

use super::Verdicts;
use crate::flow::diagrams::{ALWAYS, Condition, NEVER};
use crate::flow::graph::{Kind, Node, Scalar};
use crate::flow::walk::notes::Use;
use crate::flow::{Fault, When, spread};

/// The nodes that one variable may have in a loop, for it to be seen as a sum.
const MAX_VERSIONS: usize = 64;

impl Verdicts<'_> {
    /// One fault for each variable: the first of the gravest kind.
    pub(super) fn judge_uses(&mut self) {
        let is_live = |used: &&Use| used.result.is_none_or(|result| self.spread.is_live(result));
        let uses = Vec::from_iter(self.notes.uses.iter().filter(is_live));
        if uses.is_empty() {
            return;
        }
        let demand =
            spread::demand(self.graph, &self.spread, &self.notes.roots, uses.iter().filter_map(|used| used.result));
        let mut reported: HashMap<_, When> = HashMap::default();
        for &Use { site, value, unset, holder, is_unset_on_first_turn, result } in uses {
            let needed = self.graph.logic.and(site.path, result.map_or(ALWAYS, |result| demand[result.index()]));
            let faulty = self.graph.logic.and(needed, unset);
            if faulty == NEVER {
                continue;
            }
            let origin = self.unset_origin(value, faulty);
            // What `EmitVertex` leaves behind is another rule's business.
            let Kind::Unset(variable) = self.graph[origin].kind else { continue };
            let key = (variable, variable.is_none().then_some(site.at));
            let known = reported.get(&key).copied();
            let when = if matches!(known, Some(When::Always | When::FirstTurn)) {
                continue;
            } else if self.graph.logic.implies(site.path, unset) {
                When::Always
            } else if is_unset_on_first_turn || self.only_feeds_itself(value) {
                When::FirstTurn
            } else if let (None, Some(atom)) = (known, self.varying_inequality_within(faulty, needed, unset)) {
                When::Varying(self.branch_on(atom, site))
            } else {
                continue;
            };
            reported.insert(key, when);
            self.faults.push((site.at, Fault::UnsetValue { variable, holder, when }));
        }
    }

    /// The inequality has to decide whether the value is set, and not just whether it is used.
    fn varying_inequality_within(&mut self, faulty: Condition, needed: Condition, unset: Condition) -> Option<Node> {
        let own = self.graph.logic.within(unset, needed);
        self.varying_inequality(own).filter(|_| self.varying_inequality(faulty).is_some())
    }

    /// The node that a value has its emptiness from, on some of these paths.
    pub(super) fn unset_origin(&mut self, mut node: Node, mut paths: Condition) -> Node {
        while self.graph.logic.spend(1) {
            let Scalar { kind, operands, .. } = self.graph[node];
            node = match kind {
                Kind::Unset(_) | Kind::Emitted => break,
                Kind::Choice(condition) => match self.graph.logic.and(paths, condition) {
                    NEVER => operands[2],
                    some => {
                        paths = some;
                        operands[1]
                    }
                },
                _ => match operands.into_iter().find(|&operand| operand < node && self.graph[operand].unset != NEVER) {
                    Some(operand) => operand,
                    None => break,
                },
            };
        }
        node
    }

    /// Whether a variable enters a loop unset, and is assigned nothing there but what is computed from itself.
    fn only_feeds_itself(&mut self, value: Node) -> bool {
        let mut outermost = None;
        let mut first = value;
        while let Scalar { kind: Kind::Turn(number), operands, .. } = self.graph[first]
            && self.graph.logic.spend(1)
        {
            (outermost, first) = (Some((first, number)), operands[0]);
        }
        let Some((turn, number)) = outermost else { return false };
        if !self.graph.logic.implies(self.notes.loops[number].entry, self.graph[first].unset) {
            return false;
        }
        let (mut versions, mut computed) = (HashSet::from_iter([turn, Node::ABSENT]), Vec::new());
        let mut stack = vec![self.graph[turn].operands[1]];
        while let Some(node) = stack.pop() {
            if versions.len() > MAX_VERSIONS || !self.graph.logic.spend(2) {
                return false;
            } else if versions.insert(node) {
                let Scalar { kind, operands: [a, b, c, _], .. } = self.graph[node];
                match kind {
                    Kind::Choice(_) => stack.extend([b, c]),
                    Kind::Turn(_) => stack.extend([a, b]),
                    Kind::Left => stack.push(a),
                    _ => computed.push(node),
                }
            }
        }
        versions.remove(&Node::ABSENT);
        computed.into_iter().all(|node| self.is_computed_from(node, &versions, 3))
    }

    fn is_computed_from(&self, node: Node, versions: &HashSet<Node>, depth: u32) -> bool {
        let Scalar { kind: Kind::Compute { .. }, operands, .. } = self.graph[node] else { return false };
        let is_version = |&operand: &Node| versions.contains(&operand) && self.graph.bits(operand).is_none();
        operands
            .iter()
            .any(|operand| is_version(operand) || depth > 0 && self.is_computed_from(*operand, versions, depth - 1))
    }
}
