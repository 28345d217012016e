//! Runs the workgroups of a launch on its buffers.
//!
//! Without contents, a survey looks only for overruns and races in buffers. It computes just their addresses, and takes
//! a sample of the workgroups. With contents it is a *replay*: every value is computed, in every workgroup, so all that
//! a rehearsal looks for is judged on real data, and what is left in the buffers can be compared.
//!
//! A survey starts again whenever it meets something that needs a more detailed script.

mod outputs;
mod workgroups;

use std::collections::BTreeSet;

pub use outputs::Agreement;
use workgroups::Workgroups;

use super::inputs::Inputs;
use super::machine::{self, Buffers, Ending, Precedents};
use super::script::{Detail, Lineage, Lineages, Script};
use super::{Dispatch, Fault, Guess, Rehearsal, Verdict, Width, Witness};
use crate::program::{Action, BufferKind, Program};

/// How often a survey starts again to follow more reads past a range.
const MAX_ROUNDS: usize = 4;

/// Why some accesses to buffers were not checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Gap {
    /// The launch has no range for them, or their instructions are not modelled.
    Unfollowed,
    /// A guess decides their address, or whether they run.
    Guessed,
    /// The launch takes its counts from a buffer, so only its first workgroup ran.
    UnknownCounts,
    /// They seem to race, but atomics may order them.
    HandedOver,
    /// A replay ran only some workgroups.
    Sampled,
}

pub struct Survey {
    /// The faults in buffers.
    pub witnesses: Vec<Witness>,
    /// In a replay, all other faults.
    pub verdict: Verdict,
    pub gaps: BTreeSet<Gap>,
    buffers: Buffers,
    workgroups: u64,
}

pub struct Surveyor<'r> {
    rehearsal: &'r Rehearsal<'r>,
    dispatch: Option<&'r Dispatch>,
    detail: Detail,
    script: Script,
    precedents: Precedents,
}

/// Without a launch, only a buffer that is stored to at an address that no input goes into can show anything.
pub(super) fn may_find_races(program: &Program) -> bool {
    let stores = || {
        program.steps.iter().filter(|step| match step.action {
            Action::Store(place) | Action::Atomic { place, .. } => {
                program.memories[place.memory as usize].buffer == Some(BufferKind::Descriptor)
            }
            _ => false,
        })
    };
    stores().next().is_some() && {
        let lineages = Lineages::of_one_pass(program, Lineage::default());
        stores().any(|step| !lineages.of_all(step.from[0]).has(Lineage::INPUT))
    }
}

impl<'r> Surveyor<'r> {
    /// `None` if there is nothing to run.
    pub fn new(rehearsal: &'r Rehearsal<'r>, dispatch: Option<&'r Dispatch>) -> Option<Self> {
        let program = &rehearsal.source.program;
        let is_worth_it = match dispatch {
            Some(dispatch) => !dispatch.is_empty() && program.memories.iter().any(|memory| memory.buffer.is_some()),
            None => may_find_races(program),
        };
        // What follows from a division by zero means nothing, and the guesses have reported it.
        if !is_worth_it || !program.divisions_by_zero.is_empty() {
            return None;
        }
        let detail = match dispatch {
            Some(dispatch) if dispatch.is_replay() => Detail::Replay { compares_stores: false },
            Some(_) => Detail::Buffers { memories: (0..program.memories.len() as u32).collect() },
            None => Detail::Buffers { memories: written_bindings(rehearsal) },
        };
        let script = rehearsal.source.script(&detail);
        Some(Self { rehearsal, dispatch, detail, script, precedents: Precedents::default() })
    }

    /// If not, every size gives the same survey.
    pub fn depends_on_size(&self) -> bool {
        self.is_replay() || self.script.dependence.on_lanes || self.script.dependence.on_reported_size
    }

    pub fn is_replay(&self) -> bool {
        self.dispatch.is_some_and(Dispatch::is_replay)
    }

    pub fn at(&mut self, width: Width) -> Survey {
        let mut settled_reads = BTreeSet::new();
        let (mut earlier, mut rounds) = (Vec::new(), 1);
        loop {
            let mut survey = match self.attempt(width, &settled_reads) {
                Ok(survey) => survey,
                Err(detail) => {
                    (self.script, self.detail) = (self.rehearsal.source.script(&detail), detail);
                    continue;
                }
            };
            if survey.buffers.needs_marks && rounds < MAX_ROUNDS {
                rounds += 1;
                settled_reads.append(&mut survey.buffers.marked_reads);
                earlier.append(&mut survey.witnesses);
                continue;
            }
            survey.verdict.is_cut_short |= survey.buffers.needs_marks;
            survey.witnesses.splice(0..0, earlier);
            return survey;
        }
    }

    /// The error is the detail that it turned out to need.
    fn attempt(&mut self, width: Width, settled_reads: &BTreeSet<u32>) -> Result<Survey, Detail> {
        let (is_replay, has_values) = (self.is_replay(), self.script.follows_uses);
        // Only data that varies shows whether two stores always agree.
        let guess = if has_values && !is_replay { Guess::Varying } else { Guess::Every(1) };
        let inputs = Inputs { dispatch: self.dispatch, ..self.rehearsal.inputs(width, guess) };
        let mut buffers = Buffers::new(&self.script, &inputs);
        buffers.settled_reads = settled_reads.clone();
        let mut verdict = Verdict::default();
        let mut workgroups = Workgroups::of(self.dispatch);
        while let Some(place_in_launch) = workgroups.next() {
            let inputs = Inputs { place_in_launch, ..inputs };
            let run = machine::run_on(&self.script, &inputs, &mut self.precedents, Some(&mut buffers));
            if !has_values && (buffers.needs_values || run.ending == Ending::NeedsValues) {
                return Err(Detail::Replay { compares_stores: false });
            } else if is_replay && !run.stores_without_values.is_empty() && !self.detail.has_value_of(0) {
                return Err(Detail::Replay { compares_stores: true });
            }
            workgroups.note_cost(run.work);
            let ending = run.ending;
            if ending != Ending::Finished {
                buffers.is_determined = false;
                buffers.gaps.insert(Gap::Guessed);
            }
            if is_replay {
                verdict.add(Verdict::of(&[run.into()]));
            }
            if ending == Ending::BudgetSpent {
                verdict.is_cut_short = true;
                workgroups.skip_to_last();
            }
        }
        let mut gaps = std::mem::take(&mut buffers.gaps);
        let mut witnesses = std::mem::take(&mut buffers.witnesses);
        gaps.extend((is_replay && !workgroups.were_all()).then_some(Gap::Sampled));
        gaps.extend(self.dispatch.filter(|dispatch| dispatch.counts.is_none()).map(|_| Gap::UnknownCounts));
        let is_race = |witness: &Witness| matches!(witness.fault, Fault::BufferRace { .. });
        if self.rehearsal.source.may_hand_over_buffers && witnesses.iter().any(is_race) {
            witnesses.retain(|witness| !is_race(witness));
            gaps.insert(Gap::HandedOver);
        }
        if self.dispatch.is_none_or(|dispatch| dispatch.resources.is_none()) {
            // Nothing was said of the ranges, so no notice can be expected about them.
            gaps.clear();
            verdict.is_cut_short = false;
        }
        Ok(Survey { witnesses, verdict: verdict.without_consequences(), gaps, buffers, workgroups: workgroups.count() })
    }
}

/// The memories whose bindings something stores to.
fn written_bindings(Rehearsal { source, module, .. }: &Rehearsal) -> BTreeSet<u32> {
    let memories = &source.program.memories;
    let stores = source.program.steps.iter().filter(|step| !matches!(step.action, Action::Load(_)));
    let stored = BTreeSet::from_iter(stores.filter_map(|step| Some(step.action.place()?.memory)));
    let binding = |memory: u32| module.binding_of(memories[memory as usize].variable);
    let bindings = BTreeSet::from_iter(stored.into_iter().filter_map(binding));
    (0..memories.len() as u32).filter(|&memory| binding(memory).is_some_and(|own| bindings.contains(&own))).collect()
}
