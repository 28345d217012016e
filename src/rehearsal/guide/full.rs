//! The full run: a small guess, but with every guard on the global index open for the whole workgroup.
//!
//! A *guard* compares the global index with a bound that comes from parameters. A host that launches more than one
//! workgroup surely opens it. It may well keep a bound on the local index small, so no parameter is raised for that.

use std::rc::Rc;

use super::Guide;
use super::solver::Solver;
use super::ways::{self, Leads};
use crate::rehearsal::choices::{Choice, Input};
use crate::rehearsal::machine::{Ending, Run, Visit};
use crate::rehearsal::trace::{Decision, Leaf, Sources, Term, Trace};
use crate::rehearsal::{Fault, Split, Witness};
use crate::spirv::Offset;

/// One guard may hide another.
const MAX_ROUNDS: usize = 3;
const MAX_GUARDS: usize = 64;

pub fn run(guide: &mut Guide, witnesses: &mut Vec<Witness>) {
    let (program, plain) = (guide.program, guide.plain);
    // A large guess has opened the guards too. What did not fail then will not now, unless it is a race.
    let may_show_more = plain.iter().any(|run| !run.guess.is_small() && !run.witnesses.is_empty())
        || (0..program.blocks.len() as u32).any(|block| ways::is_goal(program, block));
    if !plain[0].has_followed_guess || !guide.has_global_index() || !may_show_more {
        return;
    }
    if let Some(full) = filled(guide, &plain[0]) {
        blame_guards(guide, &plain[0], &full, witnesses);
        if guide.count(&full, witnesses) {
            witnesses.extend(full.witnesses.iter().filter(|it| is_only_behind_guards(guide, &full, it)).cloned());
        }
    }
    // With a bound of 1, a guard that leaves a margin lets nobody through.
    if let Some(next) = plain.get(1)
        && split_barriers(next).any(|at| split_barriers(&plain[0]).all(|other| other != at))
        && !witnesses.iter().any(|it| matches!(it.fault, Fault::DivergentBarrier { split: Split::ByGuard, .. }))
        && let Some(full) = filled(guide, next)
    {
        blame_guards(guide, next, &full, witnesses);
    }
}

/// `None` if there is nothing to open.
fn filled(guide: &mut Guide, start: &Run) -> Option<Rc<Run>> {
    let mut run = guide.traced(start);
    for _ in 0..MAX_ROUNDS {
        let raised = raise_bounds(&run.trace, guide.inputs.invocations());
        let Some(next) = guide.vary(&run, &raised) else { break };
        run = next;
    }
    (!run.choices.is_empty()).then_some(run)
}

/// A comparison of an index that differs between invocations with parameters that do not.
struct Bound {
    test: Term,
    limit: Term,
    /// The test's result while the index is below the limit.
    when_inside: bool,
    is_guard: bool,
}

fn bound(trace: &Trace, test: Term) -> Option<Bound> {
    let ([a, b], if_less) = trace.ordering(test)?;
    let (index, limit, when_inside) = if a.sources.has(Sources::LOCAL) { (a, b, if_less) } else { (b, a, !if_less) };
    let is_bound = index.sources.has(Sources::LOCAL)
        && limit.sources.has(Sources::PARAMETER)
        && !limit.sources.has(Sources::LOCAL);
    // Where both sides move with the workgroup, their distance may be a bound on the local index.
    let moving = [index, trace.without_cap(limit)].iter().filter(|side| side.sources.has(Sources::WORKGROUP)).count();
    let is_guard = moving == 1 && !test.sources.has(Sources::DATA);
    is_bound.then_some(Bound { test, limit, when_inside, is_guard })
}

/// Later turns are left out, since a loop over the items has to end.
fn first_turns(decisions: &[Decision]) -> impl Iterator<Item = &Decision> {
    let mut next = 0;
    decisions.iter().filter(move |decision| {
        let is_new = decision.block >= next;
        next = next.max(decision.block + 1);
        is_new
    })
}

fn raise_bounds(trace: &Trace, invocations: u32) -> Vec<Choice> {
    let decisions = trace.decisions.iter().flat_map(|decisions| first_turns(decisions));
    let closed = decisions.flat_map(|decision| exceeded(trace, decision)).filter(|bound| bound.is_guard);
    let mut choices: Vec<Choice> = Vec::new();
    for guard in closed.take(MAX_GUARDS) {
        let mut solver = Solver::new(trace, invocations);
        solver.demand(guard.test, guard.when_inside.into());
        let raise = |leaf: Leaf| {
            let number_in = |choices: &[Choice]| {
                let choice = choices.iter().find(|choice| choice.input == leaf.input);
                choice.map_or(leaf.format.nearest(leaf.bits.into()), |choice| choice.number)
            };
            let solution = solver.solve(&choices, &|other| (other.input == leaf.input).then_some(leaf.input))?;
            (number_in(&solution) >= number_in(&choices)).then_some(solution)
        };
        let leaves = trace.leaves_of(guard.limit).into_iter();
        if let Some(solution) = leaves.filter(|it| !matches!(it.input, Input::WorkgroupId { .. })).find_map(raise) {
            choices = solution;
        }
    }
    choices
}

/// The bounds in a decision that its invocation is outside of.
fn exceeded(trace: &Trace, decision: &Decision) -> impl Iterator<Item = Bound> {
    let bounds = trace.tests_of(decision.selector).into_iter().filter_map(|test| bound(trace, test));
    bounds.filter(|bound| (bound.test.bits != 0) != bound.when_inside)
}

fn split_barriers(run: &Run) -> impl Iterator<Item = Offset> {
    let is_split = |witness: &&Witness| matches!(witness.fault, Fault::DivergentBarrier { split: Split::ByGuess, .. });
    run.witnesses.iter().filter(is_split).map(|witness| witness.party.at)
}

/// A barrier that is no longer broken once the guards are open was broken by a guard. One guard often stands before
/// many barriers, and is one bug, so only the first is blamed on it.
fn blame_guards(guide: &mut Guide, closed: &Run, full: &Run, witnesses: &mut [Witness]) {
    if split_barriers(closed).next().is_none() {
        return;
    }
    let (program, trace) = (guide.program, &guide.traced(closed).trace);
    let is_by_guard = |block: u32| {
        let leads = Leads::to(program, block);
        let deciding = trace.decisions.iter().flatten().filter(|decision| leads.is_decided_by(decision.block));
        let bounds = Vec::from_iter(deciding.flat_map(|decision| exceeded(trace, decision)));
        match bounds.iter().any(|bound| bound.is_guard) {
            // The barrier may also be one that only those outside run, before they return.
            true => full.route[block as usize] != Visit::Never || full.ending == Ending::Finished,
            // The guard may have set a flag. But its parameter may also bound the local index.
            false => full.route[block as usize] != Visit::Never && bounds.is_empty(),
        }
    };
    for witness in witnesses.iter_mut().filter(|it| it.guess == Some(closed.guess) && it.inputs.is_empty()) {
        let at = witness.party.at;
        if let Fault::DivergentBarrier { split: split @ Split::ByGuess, .. } = &mut witness.fault
            && full.witnesses.iter().all(|other| other.party.at != at)
            && ways::blocks_with(program, closed, at).all(is_by_guard)
        {
            *split = Split::ByGuard;
            return;
        }
    }
}

/// Whether an operand is at fault in every workgroup that the guards let through, whatever else it is given.
fn is_only_behind_guards(guide: &Guide, full: &Run, witness: &Witness) -> bool {
    let (trace, at) = (&full.trace, witness.party.at);
    // A host may launch one small workgroup only, and then a guard does bound the global index.
    if witness.fault.rival().is_some() || trace.operands.get(&at).is_none_or(|it| it.has(Sources::WORKGROUP)) {
        return false;
    }
    let is_guard = |block: u32| {
        let decisions = trace.decisions.iter().flatten().filter(|decision| decision.block == block);
        let mut tests = decisions.flat_map(|decision| trace.tests_of(decision.selector)).peekable();
        // Along an axis of one invocation, the global index is the workgroup's.
        let is_global = |test: Term| match bound(trace, test) {
            Some(bound) => bound.is_guard,
            None => trace.ordering(test).is_some() && test.sources == Sources::WORKGROUP | Sources::PARAMETER,
        };
        tests.peek().is_some() && tests.all(is_global)
    };
    ways::blocks_with(guide.program, full, at).all(|block| {
        let leads = Leads::to(guide.program, block);
        (0..block).filter(|&it| full.route[it as usize] > Visit::Sure && leads.is_decided_by(it)).all(is_guard)
    })
}
