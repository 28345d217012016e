//! Runs with inputs that are chosen to get where the plain guesses did not.
//!
//! A run's trace says how its branches follow from the inputs, and the `solver` finds small numbers that take another
//! way. There are three kinds of such runs: `full` lets every invocation past the guards on its global index, `reach`
//! gets to a barrier or an access that no run has, and `stray` sends one invocation around a barrier.
//!
//! **Invariant.** A number is chosen only to run more code, never to leave some out. The host may know that some
//! numbers do not occur, so each kind of run counts only the faults that such knowledge seldom excuses.

mod full;
mod reach;
mod solver;
mod stray;
mod ways;

use std::rc::Rc;

use super::choices::{Choice, combined};
use super::inputs::Inputs;
use super::machine::{Ending, Run, Visit};
use super::runner::Runner;
use super::script::Source;
use super::trace::Sources;
use super::verdict::overruns;
use super::{Fault, Guess, Input, Witness};
use crate::program::Program;
use crate::spirv::BuiltIn;

const MAX_RUNS: usize = 8;
/// A finding names at most this many of the parameters that were not chosen.
const MAX_NAMED: usize = 3;

pub struct Guide<'a> {
    runner: &'a mut Runner,
    source: &'a Source,
    program: &'a Program,
    inputs: Inputs<'a>,
    /// Those with plain guesses.
    plain: &'a [Rc<Run>],
    guided: Vec<Rc<Run>>,
    /// The guided runs whose findings count.
    pub counted: Vec<Rc<Run>>,
}

impl<'a> Guide<'a> {
    /// The first of the runs is the all-1 run.
    pub fn new(runner: &'a mut Runner, source: &'a Source, inputs: Inputs<'a>, plain: &'a [Rc<Run>]) -> Self {
        Self { runner, source, program: &source.program, inputs, plain, guided: Vec::new(), counted: Vec::new() }
    }

    /// Adds to the witnesses of the plain runs.
    pub fn go_further(&mut self, witnesses: &mut Vec<Witness>) {
        if self.plain.iter().any(|run| run.has_followed_guess) || self.has_global_index() {
            full::run(self, witnesses);
            reach::run(self, witnesses);
            stray::run(self, witnesses);
        }
    }

    /// Adds to each witness the parameters that decided whether its run got there.
    pub fn name_inputs(&mut self, witnesses: &mut [Witness]) {
        for witness in witnesses {
            let is_its = |run: &&Rc<Run>| Some(run.guess) == witness.guess && run.choices == witness.inputs;
            let Some(run) = self.plain.iter().chain(&self.guided).find(is_its).cloned() else { continue };
            let run = self.traced(&run);
            let Some(block) = ways::blocks_with(self.program, &run, witness.party.at).next() else { continue };
            let leads = ways::Leads::to(self.program, block);
            let decisions = run.trace.decisions.iter().flatten().filter(|it| leads.is_decided_by(it.block));
            let tests = decisions.flat_map(|decision| run.trace.tests_of(decision.selector));
            let limit = witness.inputs.len() + MAX_NAMED;
            for leaf in tests.filter(|it| !it.sources.has(Sources::DATA)).flat_map(|it| run.trace.leaves_of(it)) {
                let is_new = witness.inputs.iter().all(|choice| choice.input != leaf.input);
                if is_new && witness.inputs.len() < limit && !matches!(leaf.input, Input::WorkgroupId { .. }) {
                    witness.inputs.push(Choice { input: leaf.input, number: leaf.format.nearest(leaf.bits.into()) });
                }
            }
        }
    }

    fn has_global_index(&self) -> bool {
        self.program.builtins.iter().any(|it| matches!(it.0, BuiltIn::GlobalInvocationId | BuiltIn::WorkgroupId))
    }

    fn run_with(&mut self, guess: Guess, choices: &[Choice]) -> Rc<Run> {
        self.runner.run(self.source, Inputs { guess, choices, is_traced: true, ..self.inputs })
    }

    /// The same run, with its trace.
    fn traced(&mut self, run: &Run) -> Rc<Run> {
        self.run_with(run.guess, &run.choices)
    }

    fn has_room(&self) -> bool {
        self.guided.len() < MAX_RUNS && self.guided.iter().all(|run| run.ending != Ending::BudgetSpent)
    }

    /// Runs with more choices than another run had. `None` if that is nothing new, or one run too many.
    fn vary(&mut self, base: &Run, more: &[Choice]) -> Option<Rc<Run>> {
        let choices = combined(&base.choices, more);
        let is_known =
            choices.is_empty() || self.guided.iter().any(|it| it.guess == base.guess && it.choices == choices);
        if is_known || !self.has_room() {
            return None;
        }
        let run = self.run_with(base.guess, &choices);
        self.guided.push(run.clone());
        Some(run)
    }

    /// Takes the races and the broken barriers of a guided run. Returns whether it counts at all.
    fn count(&mut self, run: &Rc<Run>, witnesses: &mut Vec<Witness>) -> bool {
        // Such a loop's barrier often orders what comes before and after it, and the host asks for at least one turn.
        if ways::skips_loop_with_barrier(self.program, &run.route) {
            return false;
        }
        // Where one invocation at most finds its key in the data, a choice for all of the data lets every one.
        let has_even_data = run.choices.iter().any(|it| matches!(it.input, Input::Buffer { .. } | Input::Texels));
        let counts = |witness: &&Witness| match witness.fault {
            Fault::Race { variable, earlier, .. } if earlier.writes && witness.party.writes => {
                !has_even_data && !overruns(run, variable)
            }
            Fault::Race { .. } | Fault::DivergentBarrier { .. } => true,
            _ => false,
        };
        witnesses.extend(run.witnesses.iter().filter(counts).cloned());
        self.runner.reach.join(&run.reach);
        self.counted.push(run.clone());
        true
    }

    /// By block, the most that any run has done there, of those that are given.
    fn visits<'r>(&self, runs: impl Iterator<Item = &'r Rc<Run>>) -> Vec<Visit> {
        let mut visits = vec![Visit::Never; self.program.blocks.len()];
        for run in runs {
            visits.iter_mut().zip(&run.route).for_each(|(most, &visit)| *most = visit.max(*most));
        }
        visits
    }
}
