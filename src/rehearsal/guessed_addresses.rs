//! Races at addresses that come from a guess. One counts only if no guess avoids it.
//!
//! The all-1 run is left out of that: it makes strides and counts so small that little overlaps in it. But it may be
//! one of the two runs that have to show the race.

use std::rc::Rc;

use foldhash::HashSet;

use super::machine::{Run, Suspect, Visit};
use super::{Guess, Witness};
use crate::program::Program;
use crate::spirv::Offset;

pub fn races(program: &Program, runs: &[Rc<Run>]) -> Vec<Witness> {
    if runs.iter().filter(|run| !run.suspects.found.is_empty()).count() < 2 {
        return Vec::new();
    }
    let executed = Vec::from_iter(runs.iter().map(|run| instructions(program, run)));
    let mut witnesses = Vec::new();
    for (run, suspect) in runs.iter().flat_map(|run| run.suspects.found.iter().map(move |suspect| (run, suspect))) {
        let both = pair(suspect);
        let shows = |run: &Run| run.suspects.found.iter().any(|other| pair(other) == both);
        let avoids = |(run, executed): (&Rc<Run>, &HashSet<Offset>)| {
            run.guess != Guess::Every(1) && both.iter().all(|at| executed.contains(at)) && !shows(run)
        };
        let showing = Vec::from_iter(runs.iter().filter(|run| shows(run)).map(|run| run.guess));
        let has_varied = !suspect.needs_varying_data || showing.contains(&Guess::Varying);
        if showing.len() >= 2 && has_varied && !runs.iter().zip(&executed).any(avoids) {
            witnesses.push(Witness { guess: Some(run.guess), ..Witness::new(suspect.fault, suspect.party) });
        }
    }
    witnesses
}

fn pair(suspect: &Suspect) -> [Offset; 2] {
    let [a, b] = [suspect.fault.rival().unwrap_or(suspect.party).at, suspect.party.at];
    [a.min(b), a.max(b)]
}

/// Those on workgroup memory that a run executed, at whichever address.
fn instructions(program: &Program, run: &Run) -> HashSet<Offset> {
    let visited = program.blocks.iter().zip(&run.route).filter(|(_, visit)| **visit != Visit::Never);
    let steps = visited.flat_map(|(block, _)| program.steps_of(block));
    steps.filter(|step| program.touches_workgroup_memory(step)).map(|step| step.at).collect()
}
