//! Runs one workgroup on the CPU, at one subgroup size, and returns witnesses of what went wrong.
//!
//! A stage is decoded once into a [`Program`] of scalar steps, with every call inlined. A machine runs it for all
//! invocations together. What the shader reads from outside is guessed, and every value carries a mark that says
//! whether a guess went into it. Only a fault in unmarked values is a witness.

#![forbid(unsafe_code)]

mod harmless_reads;
mod inputs;
mod machine;
mod needs;
mod program;
mod slice;
mod witness;

use std::cell::{Cell, OnceCell};

use inputs::Inputs;
pub use inputs::{Dispatch, Guess, Width};
use machine::{Ending, Run};
use program::Program;
use slice::Detail;
pub use witness::{Fault, Omission, Party, Witness};

use crate::program::{Part, Types, decode};
use crate::spirv::{EntryPoint, Id, Module, Offset, Specialization};

/// No device has more.
pub const MAX_INVOCATIONS: u64 = 2048;

pub struct Rehearsal<'m> {
    module: &'m Module,
    types: Types<'m>,
    whole: Program,
    /// Only what decides addresses, branches and hazards, which is mostly a small part.
    outline: Program,
    with_values: OnceCell<Program>,
    /// A run has met something that the outline cannot judge.
    needs_values: Cell<bool>,
}

#[derive(Default)]
pub struct Verdict {
    pub witnesses: Vec<Witness>,
    /// A run spent its budget, or none got to the end.
    pub is_cut_short: bool,
    /// None got to the end, so some code may never have run.
    pub is_unfinished: bool,
}

impl<'m> Rehearsal<'m> {
    /// With `guesses_defaults`, a specialization constant that is not supplied counts as a guess.
    pub fn prepare(
        module: &'m Module,
        entry: &EntryPoint,
        size: [u32; 3],
        specialization: &Specialization,
        guesses_defaults: bool,
    ) -> Result<Self, Omission> {
        let invocations = size.iter().fold(1u64, |product, &axis| product.saturating_mul(axis.into()));
        if !(1..=MAX_INVOCATIONS).contains(&invocations) {
            return Err(Omission::Invocations);
        }
        let (mut whole, types) =
            decode(module, entry, specialization, guesses_defaults).map_err(Omission::Undecodable)?;
        whole.size = size;
        harmless_reads::excuse(&mut whole);
        let outline = slice::slice(&whole, Detail::Outline);
        Ok(Self { module, types, whole, outline, with_values: OnceCell::new(), needs_values: Cell::new(false) })
    }

    /// If not, every subgroup size gives the same verdict.
    pub fn uses_subgroups(&self) -> bool {
        self.whole.uses_subgroups
    }

    fn with_values(&self) -> &Program {
        self.with_values.get_or_init(|| slice::slice(&self.whole, Detail::Values))
    }

    fn run(&self, inputs: &Inputs) -> Run {
        if !self.needs_values.get() {
            let run = machine::run(&self.outline, inputs, Detail::Outline);
            if run.ending != Ending::NeedsValues {
                return run;
            }
            self.needs_values.set(true);
        }
        machine::run(self.with_values(), inputs, Detail::Values)
    }

    /// Runs with each guess at what the shader is given.
    pub fn with_guesses(&self, width: Width) -> Verdict {
        let mut runs = Vec::new();
        for guess in [Guess::Every(1), Guess::Every(3), Guess::Every(256), Guess::Varying] {
            let run = self.run(&Inputs { width, guess, dispatch: None, is_last_workgroup: false });
            let depends_on_guess = run.has_followed_guess || self.needs_values.get();
            runs.push(run);
            if !depends_on_guess {
                break;
            }
        }
        let mut verdict = Verdict::of(&runs);
        verdict.witnesses.extend(self.whole.divisions_by_zero.iter().map(|&at| Witness::of_constant(at)));
        verdict.without_consequences()
    }

    /// Runs the first and the last workgroup of a real dispatch. What is in its buffers is still a guess.
    pub fn with_dispatch(&self, width: Width, dispatch: &Dispatch) -> Verdict {
        // What follows from such a division means nothing, and the guesses have reported it.
        if !self.whole.divisions_by_zero.is_empty() || dispatch.counts.is_some_and(|counts| counts.contains(&0)) {
            return Verdict::default();
        }
        let run =
            |guess, is_last_workgroup| self.run(&Inputs { width, guess, dispatch: Some(dispatch), is_last_workgroup });
        let mut first = vec![run(Guess::Every(1), false)];
        if first[0].has_followed_guess {
            first.push(run(Guess::MinusInfinity, false));
        }
        let mut verdict = Verdict::of(&first);
        if dispatch.counts.is_some_and(|counts| counts != [1; 3]) {
            let last = Verdict::of(&[run(Guess::Every(1), true)]);
            verdict.witnesses.extend(last.witnesses);
            verdict.is_cut_short |= last.is_cut_short;
        }
        verdict.without_consequences()
    }

    /// The way from a workgroup variable to the scalar at an offset.
    pub fn path(&self, variable: Id, offset: u32) -> Vec<Part> {
        let value_type = self.module.variable(variable).map_or(0, |found| found.value_type);
        self.types.path(value_type, offset, self.module.block_within(value_type).is_some())
    }

    /// The words that the workgroup leaves in buffers that start as zeros, by offset. `None` if it did not finish.
    pub fn results(&self, width: Width) -> Option<Vec<(u32, u32)>> {
        let inputs = Inputs { width, guess: Guess::Every(0), dispatch: None, is_last_workgroup: false };
        let run = machine::run(self.with_values(), &inputs, Detail::Values);
        let mut words = Vec::from_iter(run.buffers.iter().map(|(&(_, offset), &word)| (offset, word as u32)));
        words.sort_unstable();
        (run.ending == Ending::Finished).then_some(words)
    }
}

impl Verdict {
    /// A race or a broken barrier counts in any run. Another fault may only mean that the guess was one that the host
    /// never gives, so it has to show with a small guess, and in every run that gets there.
    fn of(runs: &[Run]) -> Self {
        let passes = |at: Offset| runs.iter().any(|run| run.passed.contains(&at));
        let mut witnesses: Vec<Witness> = Vec::new();
        for run in runs {
            let counts = |witness: &&Witness| {
                match witness.fault {
                    // A guess that is too large for a tile makes its rows overlap before it overruns it.
                    Fault::Race { variable, earlier, .. } => {
                        run.guess.is_small() || !(earlier.writes && witness.party.writes && run.overruns(variable))
                    }
                    Fault::DivergentBarrier { .. } => true,
                    _ => run.guess.is_small() && !passes(witness.party.at),
                }
            };
            witnesses.extend(run.witnesses.iter().filter(counts).cloned());
        }
        let has = |ending| runs.iter().any(|run| run.ending == ending);
        let is_unfinished = !(has(Ending::Finished) || has(Ending::Endless));
        Self { witnesses, is_cut_short: has(Ending::BudgetSpent) || is_unfinished, is_unfinished }
    }

    /// After a division by zero, the rest of a run is undefined.
    fn without_consequences(mut self) -> Self {
        let is_division = |witness: &Witness| matches!(witness.fault, Fault::DivisionByZero { .. });
        if self.witnesses.iter().any(is_division) {
            self.witnesses.retain(is_division);
        }
        self
    }
}
