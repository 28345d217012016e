//! Tells the paths that some lane will take from those that may be impossible.
//!
//! Atoms are independent in a diagram, but `x < 1`, `x < 2` and `abs(x) < 3` are not. So a witness is a way through a
//! condition on which no two tests concern the same thing. That also leaves out else-if chains and switches, whose
//! authors know which values occur.

use super::Verdicts;
use crate::flow::diagrams::{ALWAYS, Condition, NEVER};
use crate::flow::graph::{Kind, Node, Scalar};
use crate::program::scalar::Format;

/// An atom and its value.
type Literal = (Node, bool);

const MAX_TRIES: usize = 256;
const MAX_LITERALS: usize = 16;

impl Verdicts<'_> {
    /// An inequality that varies by lane, and that alone decides whether a witness meets the condition.
    pub(super) fn varying_inequality(&mut self, condition: Condition) -> Option<Node> {
        if let Some(&known) = self.witnesses.get(&condition) {
            return known;
        }
        let mut stack = vec![(condition, Vec::new())];
        let mut found = None;
        for _ in 0..MAX_TRIES {
            let Some((rest, way)) = stack.pop().filter(|_| found.is_none() && self.graph.logic.spend(8)) else { break };
            let Some(fork) = self.graph.logic.fork(rest) else {
                found = self.deciding_inequality(&way, condition);
                continue;
            };
            for (side, value) in [(fork.no, false), (fork.yes, true)] {
                if side != NEVER && way.len() < MAX_LITERALS && self.fits(&way, (fork.atom, value)) {
                    stack.push((side, [&way[..], &[(fork.atom, value)]].concat()));
                }
            }
        }
        *self.witnesses.entry(condition).or_insert(found)
    }

    fn fits(&self, way: &[Literal], new @ (atom, value): Literal) -> bool {
        let is_equality = |atom: Node| matches!(self.graph[atom].kind, Kind::Equal(_));
        let related = Vec::from_iter(way.iter().copied().filter(|&(other, _)| self.are_related(atom, other)));
        // Once a value has matched one case, it matches no other.
        let has_matched = || related.iter().any(|&(other, holds)| holds && is_equality(other));
        self.graph[atom].kind != Kind::Looping
            && match related[..] {
                [] => true,
                _ if is_equality(atom) => !value && has_matched(),
                [other] => self.is_interval(new, other),
                _ => false,
            }
    }

    fn are_related(&self, a: Node, b: Node) -> bool {
        let subjects = |atom: Node| match self.graph[atom] {
            Scalar { kind: Kind::Less(_) | Kind::Equal(_), operands: [a, b, ..], .. } => [a, b],
            _ => [atom; 2],
        };
        let is_shared = |subject: &Node| self.graph.bits(*subject).is_none() && subjects(b).contains(subject);
        subjects(a).iter().any(is_shared)
            || self.spread.of(a).is_by_lane() && self.spread.source(a) == self.spread.source(b)
    }

    /// Whether two tests put one float between constants that leave room.
    fn is_interval(&self, a: Literal, b: Literal) -> bool {
        let bound = |(atom, holds): Literal| {
            let Scalar { kind: Kind::Less(Format::FLOAT), operands: [left, right, ..], .. } = self.graph[atom] else {
                return None;
            };
            let upper = self.graph.bits(right).map(|bits| (left, holds, f32::from_bits(bits)));
            upper.or(self.graph.bits(left).map(|bits| (right, !holds, f32::from_bits(bits))))
        };
        match (bound(a), bound(b)) {
            (Some((x, true, high)), Some((y, false, low))) | (Some((y, false, low)), Some((x, true, high))) => {
                x == y && low < high
            }
            _ => false,
        }
    }

    fn deciding_inequality(&mut self, way: &[Literal], condition: Condition) -> Option<Node> {
        way.iter().map(|&(atom, _)| atom).find(|&flipped| {
            matches!(self.graph[flipped].kind, Kind::Less(_)) && self.spread.of(flipped).is_by_lane() && {
                let logic = &mut self.graph.logic;
                let other_way = way.iter().rev().fold(ALWAYS, |rest, &(atom, value)| {
                    let holds = logic.atom(atom);
                    if value != (atom == flipped) { logic.and(rest, holds) } else { logic.and_not(rest, holds) }
                });
                !logic.implies(other_way, condition)
            }
        })
    }
}
