//! Finds small numbers for few inputs, under which the terms of a trace have the values that are wanted.
//!
//! It tries candidates on the terms, and runs nothing. Not to find a solution is always allowed.

use std::cell::Cell;

use crate::program::Edge;
use crate::program::scalar::{self, Class, Format, Operation};
use crate::rehearsal::choices::{Choice, Input, chosen};
use crate::rehearsal::trace::{Leaf, Node, Term, Trace};
use crate::spirv::Op;

const MAX_INPUTS: usize = 3;
/// Bisection starts from here, if no smaller candidate works.
const LARGE: i64 = 1 << 16;
/// In nodes, for one question.
const MAX_WORK: usize = 100_000;
const MAX_COMPARED: usize = 16;

enum Wanted {
    Is(u32),
    NoneOf(Vec<u32>),
}

struct Demand {
    term: Term,
    nodes: Vec<u32>,
    wanted: Wanted,
}

pub struct Solver<'t> {
    trace: &'t Trace,
    invocations: u32,
    demands: Vec<Demand>,
    work: Cell<usize>,
}

/// The input to change for a leaf, if any may be.
pub type Freedom<'f> = &'f dyn Fn(Leaf) -> Option<Input>;

impl<'t> Solver<'t> {
    pub fn new(trace: &'t Trace, invocations: u32) -> Self {
        Self { trace, invocations, demands: Vec::new(), work: Cell::new(0) }
    }

    /// Asks that a selector takes one of its block's edges.
    pub fn demand_edge(&mut self, selector: Term, edges: &[Edge], index: usize) {
        match edges {
            _ if index + 1 < edges.len() => self.demand(selector, edges[index].case),
            [Edge { case: 0, .. }, Edge { case: 1, .. }] => self.demand(selector, 1),
            _ => self.add(selector, Wanted::NoneOf(edges[..index].iter().map(|edge| edge.case).collect())),
        }
    }

    /// A condition that needs both of its parts becomes two demands, each of which one input may meet.
    pub fn demand(&mut self, term: Term, bits: u32) {
        let mut ahead = vec![(term, bits)];
        while let Some((term, bits)) = ahead.pop() {
            self.work.set(self.work.get() + 100);
            match self.trace.node(term) {
                Some(&Node::Compute { operation: Operation::Core(op), operands: [a, b, _], .. })
                    if !self.is_spent() =>
                {
                    match (op, bits) {
                        (Op::LogicalNot, _) => ahead.push((a, bits ^ 1)),
                        (Op::LogicalAnd, 1) | (Op::LogicalOr, 0) => ahead.extend([(b, bits), (a, bits)]),
                        _ => self.add(term, Wanted::Is(bits)),
                    }
                }
                _ => self.add(term, Wanted::Is(bits)),
            }
        }
    }

    fn add(&mut self, term: Term, wanted: Wanted) {
        self.demands.push(Demand { term, nodes: self.trace.nodes_of(term), wanted });
    }

    fn is_spent(&self) -> bool {
        self.work.get() > MAX_WORK
    }

    /// Adds as few choices as it can to those that are given.
    pub fn solve(&self, given: &[Choice], freedom: Freedom) -> Option<Vec<Choice>> {
        (1..=MAX_INPUTS).find_map(|room| self.search(given, freedom, room))
    }

    fn search(&self, given: &[Choice], freedom: Freedom, room: usize) -> Option<Vec<Choice>> {
        let Some(unmet) = self.demands.iter().find(|demand| !self.is_met(demand, given)) else {
            return Some(given.to_vec());
        };
        let mut tried = Vec::new();
        for leaf in self.trace.leaves_of(unmet.term) {
            let Some(input) = freedom(leaf).filter(|input| !tried.contains(input)) else { continue };
            if room == 0 || self.is_spent() {
                return None;
            }
            tried.push(input);
            let others = Vec::from_iter(given.iter().copied().filter(|choice| choice.input != input));
            let with = |number| [&[Choice { input, number }], &others[..]].concat();
            let candidates = self.candidates(unmet, leaf.format, input);
            let meets_all = |number| {
                let choices = with(number);
                self.is_met(unmet, &choices) && self.demands.iter().all(|demand| self.is_met(demand, &choices))
            };
            if let Some(number) = smallest(&candidates, meets_all) {
                return Some(with(number));
            }
            if room > 1
                && let Some(number) = smallest(&candidates, |number| self.is_met(unmet, &with(number)))
                && let Some(solution) = self.search(&with(number), freedom, room - 1)
            {
                return Some(solution);
            }
        }
        None
    }

    /// By size, the negative ones last.
    fn candidates(&self, demand: &Demand, format: Format, input: Input) -> Vec<i64> {
        let compared = demand.nodes.iter().rev().flat_map(|&index| match self.trace.nodes[index as usize] {
            Node::Compute { of, to: Format::BOOL, operands: [a, b, _], .. } => {
                [a, b].map(|operand| Some(of.nearest(operand.bits.into())))
            }
            _ => [None; 2],
        });
        let cases = match &demand.wanted {
            Wanted::Is(bits) => std::slice::from_ref(bits),
            Wanted::NoneOf(cases) => cases,
        };
        let operands = compared.flatten().chain(cases.iter().map(|&case| case.into())).take(MAX_COMPARED);
        let centres = [0, 1, 2, self.invocations.into()].into_iter().chain(operands);
        let around = centres.flat_map(|number| [number.saturating_sub(1), number, number.saturating_add(1)]);
        let greatest = i64::try_from(format.mask()).unwrap_or(i64::MAX);
        let range = match (input, format.class) {
            (Input::ImageSize | Input::ArrayLength | Input::WorkgroupCount { .. }, _) => 1..=LARGE,
            (Input::WorkgroupId { .. }, _) => 0..=LARGE - 2,
            (_, Class::Unsigned) => 0..=greatest,
            _ => -greatest / 2 - 1..=greatest / 2,
        };
        let large = LARGE.min(*range.end());
        let mut candidates = Vec::from_iter(around.chain([large]).filter(|number| range.contains(number)));
        candidates.sort_unstable_by_key(|number| (*number < 0, number.unsigned_abs()));
        candidates.dedup();
        candidates
    }

    fn is_met(&self, demand: &Demand, choices: &[Choice]) -> bool {
        self.work.set(self.work.get() + demand.nodes.len() + 1);
        let mut values: Vec<u32> = Vec::with_capacity(demand.nodes.len());
        let value_of = |term: Term, values: &[u32]| {
            term.node.and_then(|node| demand.nodes.binary_search(&node).ok()).map_or(term.bits, |index| values[index])
        };
        for &index in &demand.nodes {
            let bits = match self.trace.nodes[index as usize] {
                Node::Leaf(leaf) => chosen(choices, leaf.input, leaf.format).unwrap_or(leaf.bits.into()) as u32,
                Node::Select([condition, a, b]) => {
                    value_of(if value_of(condition, &values) != 0 { a } else { b }, &values)
                }
                Node::Compute { operation, of, to, operands } => {
                    let [a, b, c] = operands.map(|operand| value_of(operand, &values).into());
                    scalar::apply(operation, of, to, [a, b, c, 0]).unwrap_or(0) as u32
                }
            };
            values.push(bits);
        }
        let bits = value_of(demand.term, &values);
        match &demand.wanted {
            Wanted::Is(wanted) => bits == *wanted,
            Wanted::NoneOf(cases) => !cases.contains(&bits),
        }
    }
}

/// The first candidate that works, or a smaller number that does, above the candidate before it.
fn smallest(candidates: &[i64], works: impl Fn(i64) -> bool) -> Option<i64> {
    let index = candidates.iter().position(|&number| works(number))?;
    let (mut fails, mut found) = (candidates[index.saturating_sub(1)], candidates[index]);
    while fails >= 0 && found - fails > 1 {
        let middle = fails + (found - fails) / 2;
        *if works(middle) { &mut found } else { &mut fails } = middle;
    }
    Some(found)
}
