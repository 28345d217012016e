//! Indices that are out of range whatever the inputs are: constants, and the counters of loops with constant bounds.

use foldhash::HashMap;

use super::Verdicts;
use crate::flow::diagrams::{ALWAYS, Condition, NEVER};
use crate::flow::graph::{Graph, Kind, Node, Scalar};
use crate::flow::walk::notes::Subscript;
use crate::flow::{Fault, spread};
use crate::program::Access;
use crate::program::scalar::Class;

const MAX_TURNS: usize = 4096;
const MAX_COUNTERS: usize = 6;
const MAX_NESTING: usize = 3;
/// The nodes that one value may be worked out from.
const FUEL: u32 = 48;

/// The counters' values in one turn.
type Counters = Vec<(Node, u32)>;
/// By loop: its first turn and its last two, if they are known. An index is at its extremes there.
type Extremes = HashMap<usize, Vec<Counters>>;

fn value_of(graph: &Graph, node: Node, counters: &[(Node, u32)], fuel: &mut u32) -> Option<u32> {
    *fuel = fuel.checked_sub(1)?;
    match graph[node] {
        Scalar { kind: Kind::Constant(bits), .. } => Some(bits),
        Scalar { kind: Kind::Turn(_), .. } => {
            counters.iter().find(|counter| counter.0 == node).map(|counter| counter.1)
        }
        Scalar { kind: Kind::Choice(condition), operands: [_, yes, no, _], .. } => {
            value_of(graph, if holds(graph, condition, counters, fuel)? { yes } else { no }, counters, fuel)
        }
        Scalar { kind, operands, .. } => Graph::fold(kind, operands, |part| value_of(graph, part, counters, fuel)),
    }
}

fn holds(graph: &Graph, mut condition: Condition, counters: &[(Node, u32)], fuel: &mut u32) -> Option<bool> {
    while let Some(fork) = graph.logic.fork(condition) {
        let is_still_looping = graph[fork.atom].kind == Kind::Looping && fork.no == NEVER && {
            *fuel = fuel.checked_sub(1)?;
            counters.contains(&(fork.atom, 1))
        };
        condition =
            if is_still_looping || value_of(graph, fork.atom, counters, fuel)? != 0 { fork.yes } else { fork.no };
    }
    Some(condition == ALWAYS)
}

impl Verdicts<'_> {
    pub(super) fn judge_subscripts(&mut self) {
        let mut extremes = Extremes::default();
        let mut found = Vec::new();
        for subscript in &self.notes.subscripts {
            if subscript.access == Access::Write || self.is_live(&subscript.results) {
                found.extend(
                    self.overrun(subscript, subscript.site.path, &mut extremes).map(|index| (subscript, index)),
                );
            }
        }
        let is_eager = |subscript: &Subscript| subscript.access == Access::EagerRead;
        let suspects = found.iter().filter(|found| is_eager(found.0)).flat_map(|found| found.0.results.iter().copied());
        let suspects = Vec::from_iter(suspects);
        let demand = (!suspects.is_empty())
            .then(|| spread::demand(self.graph, &self.spread, &self.notes.roots, suspects.into_iter()));
        for (subscript, index) in found {
            let &Subscript { site, variable, length, access, .. } = subscript;
            if let Some(demand) = demand.as_ref().filter(|_| is_eager(subscript)) {
                let needed =
                    subscript.results.iter().fold(NEVER, |any, part| self.graph.logic.or(any, demand[part.index()]));
                let path = self.graph.logic.and(site.path, needed);
                if path == NEVER || self.overrun(subscript, path, &mut extremes).is_none() {
                    continue;
                }
            }
            let is_in_loop = self.graph.bits(subscript.index).is_none();
            self.faults.push((site.at, Fault::IndexOutOfRange { variable, index, length, access, is_in_loop }));
        }
    }

    fn evaluate<T>(&mut self, work: impl FnOnce(&Graph, &mut u32) -> Option<T>) -> Option<T> {
        let mut fuel = FUEL;
        let result = work(self.graph, &mut fuel);
        self.graph.logic.spend(1 + (FUEL - fuel) as usize / 4).then_some(result)?
    }

    /// An index past the end that is sure to be used, once its loops are entered.
    fn overrun(&mut self, subscript: &Subscript, path: Condition, extremes: &mut Extremes) -> Option<u32> {
        if let Some(index) = self.graph.bits(subscript.index) {
            // In an unrolled loop, a test of integers may be the bound that keeps it from running.
            let atoms = self.graph.logic.atoms(path);
            let is_bound = |&atom: &Node| matches!(self.graph[atom].kind, Kind::Less(of) | Kind::Equal(of) if of.class != Class::Float);
            return (!atoms.iter().any(is_bound)).then_some(index);
        }
        let loops = &self.notes.loops;
        let mut cases = vec![Counters::new()];
        for number in std::iter::successors(subscript.innermost_loop, |&inner| loops[inner].outer).take(MAX_NESTING) {
            let turns = extremes.entry(number).or_insert_with(|| self.count_turns(number).unwrap_or_default());
            cases = cases.iter().flat_map(|inner| turns.iter().map(move |own| [&inner[..], own].concat())).collect();
            if cases.is_empty() {
                break;
            }
            let is_reached = self.graph.logic.within(path, loops[number].header);
            for counters in &cases {
                let found = self.evaluate(|graph, fuel| {
                    let index =
                        value_of(graph, subscript.index, counters, fuel).filter(|&index| index >= subscript.length)?;
                    holds(graph, is_reached, counters, fuel)?.then_some(index)
                });
                if found.is_some() {
                    return found;
                }
            }
        }
        None
    }

    /// Runs a loop's counters alone. `None` if anything else can end it.
    fn count_turns(&mut self, number: usize) -> Option<Vec<Counters>> {
        let own = &self.notes.loops[number];
        self.graph.logic.spend(own.turns.len() / 4);
        let start = |&turn: &Node| {
            let [first, around, ..] = self.graph[turn].operands;
            let is_counter = matches!(self.graph[around].kind, Kind::Compute { .. })
                && self.graph[around].operands.iter().any(|&operand| self.graph.bits(operand).is_some());
            Some((turn, self.graph.bits(first).filter(|_| is_counter)?))
        };
        let first = Counters::from_iter(own.turns.iter().filter_map(start).take(MAX_COUNTERS));
        let (mut before, mut now) = (first.clone(), first.clone());
        for _ in 0..MAX_TURNS {
            if !self.evaluate(|graph, fuel| holds(graph, own.again, &now, fuel))? {
                return Some([first, before, now].map(|turn| [turn, vec![(own.looping, 1)]].concat()).into());
            }
            let advance = |&(turn, _): &(Node, u32)| {
                Some((turn, self.evaluate(|graph, fuel| value_of(graph, graph[turn].operands[1], &now, fuel))?))
            };
            let next = now.iter().filter_map(advance).collect();
            before = std::mem::replace(&mut now, next);
        }
        None
    }
}
