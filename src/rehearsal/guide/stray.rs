//! A run in which one invocation's data sends it around a barrier. The data may never be so, and this stays a note.

use super::Guide;
use super::solver::Solver;
use super::ways::{self, Leads};
use crate::rehearsal::choices::{Choice, Input};
use crate::rehearsal::machine::{Ending, Run, Visit};
use crate::rehearsal::trace::Leaf;
use crate::rehearsal::{Fault, Guess, Split, Witness};

const MAX_BARRIERS: usize = 32;

pub fn run(guide: &mut Guide, witnesses: &mut Vec<Witness>) {
    let (program, plain) = (guide.program, guide.plain);
    // Only there do the parameters leave each invocation an address of its own.
    let Some(base) = plain.iter().find(|run| run.guess == Guess::Varying) else { return };
    let is_known = witnesses.iter().any(|witness| matches!(witness.fault, Fault::DivergentBarrier { .. }));
    if is_known || base.ending == Ending::BudgetSpent || !base.route.contains(&Visit::OnData) {
        return;
    }
    let visited = (0..base.route.len() as u32).filter(|&block| base.route[block as usize] != Visit::Never);
    for barrier in visited.filter(|&block| ways::has_barrier(program, block)).take(MAX_BARRIERS) {
        let leads = Leads::to(program, barrier);
        if !(0..barrier).any(|block| base.route[block as usize] == Visit::OnData && leads.is_decided_by(block)) {
            continue;
        }
        let base = guide.traced(base);
        if let Some(choices) = choices_around(guide, &base, &leads) {
            let Some(run) = guide.vary(&base, &choices) else { return };
            let is_note = |it: &&Witness| matches!(it.fault, Fault::DivergentBarrier { split: Split::ByGuess, .. });
            return witnesses.extend(run.witnesses.iter().filter(is_note).cloned());
        }
    }
}

/// Changes what the last invocation reads, and the first does not.
fn choices_around(guide: &Guide, base: &Run, leads: &Leads) -> Option<Vec<Choice>> {
    let (trace, [first, last]) = (&base.trace, &base.trace.decisions);
    let on_data = last.iter().filter(|it| base.route[it.block as usize] == Visit::OnData);
    on_data.filter(|it| leads.is_decided_by(it.block)).find_map(|decision| {
        let of_first = trace.leaves_of(first.iter().find(|other| other.block == decision.block)?.selector);
        let only_own = |leaf: Leaf| {
            let is_shared = of_first.iter().any(|other| other.input == leaf.input);
            (leaf.is_own && !is_shared && matches!(leaf.input, Input::Scalar { .. })).then_some(leaf.input)
        };
        let edges = ways::edges(guide.program, decision.block);
        let mut solver = Solver::new(trace, guide.inputs.invocations());
        solver.demand_edge(decision.selector, edges, edges.iter().position(|it| !leads.along(decision.block, it))?);
        solver.solve(&[], &only_own).filter(|choices| !choices.is_empty())
    })
}
