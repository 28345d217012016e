//! Runs that get to a barrier or an access that no run has reached. With none left, nothing is tried.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::Guide;
use super::solver::Solver;
use super::ways::{self, Leads};
use crate::program::Program;
use crate::rehearsal::Witness;
use crate::rehearsal::choices::Choice;
use crate::rehearsal::machine::{Ending, Run, Visit};
use crate::rehearsal::trace::Leaf;

/// Of one edge from one run.
const MAX_ATTEMPTS: usize = 64;
/// Runs that only may set a flag which a later branch tests.
const MAX_DETOURS: usize = 2;

/// A block, and the index of one of its edges.
type Way = (u32, usize);

pub fn run(guide: &mut Guide, witnesses: &mut Vec<Witness>) {
    let program = guide.program;
    let mut reached = guide.visits(guide.plain.iter().chain(&guide.counted));
    let mut attempts = BTreeSet::new();
    let mut detours = 0;
    loop {
        let all = guide.visits(guide.plain.iter().chain(&guide.guided));
        let (mut direct, others) = untaken(program, &all, &reached);
        let is_guessed = |way: &Way| all[way.0 as usize] > Visit::Sure;
        // A branch on no guess may still depend on the workgroup's id.
        direct.retain(|way| is_guessed(way) || guide.has_global_index());
        direct.sort_by_key(|way| !is_guessed(way));
        let mut next = direct.iter().find_map(|&way| take(guide, way, all[way.0 as usize], &mut attempts));
        if let (None, Some(last), ..MAX_DETOURS) = (&next, direct.iter().rfind(|way| is_guessed(way)), detours) {
            detours += 1;
            let mut before = others.iter().rev().filter(|way| way.0 < last.0 && is_guessed(way));
            next = before.find_map(|&way| take(guide, way, Visit::OnParameter, &mut attempts));
        }
        let Some(run) = next else { return };
        let is_new = |block: usize| reached[block] == Visit::Never && run.route[block] != Visit::Never;
        let has_news = (0..reached.len()).any(|block| is_new(block) && ways::is_goal(program, block as u32));
        if has_news && guide.count(&run, witnesses) {
            reached = guide.visits(guide.plain.iter().chain(&guide.counted));
        }
    }
}

/// The edges from a branch that has run into code that is not reached: those that lead to a goal there, and the others.
fn untaken(program: &Program, all: &[Visit], reached: &[Visit]) -> (Vec<Way>, Vec<Way>) {
    let blocks = 0..program.blocks.len() as u32;
    let mut hides_goal = vec![false; reached.len()];
    for block in blocks.clone().rev().filter(|&block| reached[block as usize] == Visit::Never) {
        let leads_on =
            ways::edges(program, block).iter().any(|edge| hides_goal.get(edge.target as usize) == Some(&true));
        hides_goal[block as usize] = leads_on || ways::is_goal(program, block);
    }
    let (mut direct, mut others) = (Vec::new(), Vec::new());
    for block in blocks.filter(|&block| all[block as usize] != Visit::Never && ways::edges(program, block).len() > 1) {
        for (index, edge) in ways::edges(program, block).iter().enumerate() {
            if hides_goal.get(edge.target as usize) == Some(&true) {
                direct.push((block, index));
            } else if all.get(edge.target as usize) == Some(&Visit::Never) {
                others.push((block, index));
            }
        }
    }
    (direct, others)
}

/// Makes a run that should take an edge. It starts from the run with the fewest choices, so that they do not pile up.
fn take(guide: &mut Guide, way: Way, visit: Visit, attempts: &mut BTreeSet<(Way, usize)>) -> Option<Rc<Run>> {
    // A full run comes first: its choices hold for almost any launch, and a race needs two invocations.
    let full = guide.counted.first().filter(|run| run.choices.iter().all(|choice| choice.number > 1));
    let is_full = |run: &Rc<Run>| full.is_some_and(|full| Rc::ptr_eq(full, run));
    let mut bases = Vec::from_iter(guide.plain.iter().chain(&guide.guided).cloned().enumerate());
    let least = visit.min(Visit::OnParameter);
    bases.retain(|(_, run)| run.route[way.0 as usize] >= least && run.ending != Ending::BudgetSpent);
    bases.sort_by_key(|(_, run)| (!is_full(run), !run.guess.is_small(), run.choices.len()));
    bases.truncate(if visit == Visit::Sure { 1 } else { bases.len() });
    // Tracing a run with a large guess takes long, and seldom shows another way.
    let has_small = bases.first()?.1.guess.is_small();
    for (number, base) in bases.into_iter().filter(|(_, run)| run.guess.is_small() == has_small) {
        if attempts.len() < MAX_ATTEMPTS && guide.has_room() && attempts.insert((way, number)) {
            let base = guide.traced(&base);
            if let Some(run) = choices_for(guide, &base, way).and_then(|choices| guide.vary(&base, &choices)) {
                return Some(run);
            }
        }
    }
    None
}

/// Under which a probe still gets to the block, and then takes the edge.
fn choices_for(guide: &Guide, base: &Run, (block, edge): Way) -> Option<Vec<Choice>> {
    let program = guide.program;
    let leads = Leads::to(program, block);
    let for_all = |leaf: Leaf| Some(if leaf.is_own { leaf.input.whole() } else { leaf.input });
    base.trace.decisions.iter().find_map(|decisions| {
        let position = decisions.iter().position(|it| it.block == block && it.selector.node.is_some())?;
        let mut solver = Solver::new(&base.trace, guide.inputs.invocations());
        solver.demand_edge(decisions[position].selector, ways::edges(program, block), edge);
        for before in decisions[..position].iter().filter(|it| it.selector.node.is_some()) {
            let edges = ways::edges(program, before.block);
            let taken = ways::taken(edges, before.selector.bits);
            if leads.is_decided_by(before.block) && leads.along(before.block, &edges[taken]) {
                solver.demand_edge(before.selector, edges, taken);
            }
        }
        solver.solve(&[], &for_all)
    })
}
