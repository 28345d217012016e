//! What counts, of all that several runs have found.

use std::rc::Rc;

use super::machine::{Ending, Run};
use super::{Fault, Split, Witness};
use crate::spirv::{Id, Offset};

#[derive(Clone, Default)]
pub struct Verdict {
    pub witnesses: Vec<Witness>,
    /// A run spent its budget, or none got to the end.
    pub is_cut_short: bool,
}

impl Verdict {
    /// A race or a broken barrier counts in any run. Another fault may only mean that the guess was one that the host
    /// never gives, so it has to show with a small guess, and in every run that gets there.
    pub(super) fn of(runs: &[Rc<Run>]) -> Self {
        let passes = |at: Offset| runs.iter().any(|run| run.passed.contains(&at));
        let mut witnesses: Vec<Witness> = Vec::new();
        for run in runs {
            let counts = |witness: &&Witness| {
                match witness.fault {
                    // A guess that is too large for a tile makes its rows overlap before it overruns it.
                    Fault::Race { variable, earlier, .. } => {
                        run.guess.is_small() || !(earlier.writes && witness.party.writes && overruns(run, variable))
                    }
                    Fault::DivergentBarrier { .. } => true,
                    _ => run.guess.is_small() && !passes(witness.party.at),
                }
            };
            witnesses.extend(run.witnesses.iter().filter(counts).cloned());
        }
        let has = |ending| runs.iter().any(|run| run.ending == ending);
        let is_unfinished = !(has(Ending::Finished) || has(Ending::Endless));
        Self { witnesses, is_cut_short: has(Ending::BudgetSpent) || is_unfinished }
    }

    /// Takes in another workgroup's, but for the faults that it has already.
    pub(super) fn add(&mut self, other: Self) {
        let key = |Witness { fault, party, .. }: &Witness| {
            let is_mild = matches!(
                fault,
                Fault::Race { is_same_value: true, .. } | Fault::DivergentBarrier { split: Split::ByGuess, .. }
            );
            (std::mem::discriminant(fault), party.at, fault.rival().map(|rival| rival.at), is_mild)
        };
        let known = Vec::from_iter(self.witnesses.iter().map(key));
        self.witnesses.extend(other.witnesses.into_iter().filter(|witness| !known.contains(&key(witness))));
        self.is_cut_short |= other.is_cut_short;
    }

    /// Whether nothing was found that could change what the stage computes.
    pub fn is_sound(&self) -> bool {
        self.witnesses.iter().all(|witness| {
            matches!(
                witness.fault,
                Fault::Race { is_same_value: true, .. } | Fault::DivergentBarrier { split: Split::ByGuess, .. }
            )
        })
    }

    /// After a division by zero, the rest of a run is undefined.
    pub(super) fn without_consequences(mut self) -> Self {
        let is_division = |witness: &Witness| matches!(witness.fault, Fault::DivisionByZero { .. });
        if self.witnesses.iter().any(is_division) {
            self.witnesses.retain(is_division);
        }
        self
    }
}

pub(super) fn overruns(run: &Run, array: Id) -> bool {
    run.witnesses
        .iter()
        .any(|found| matches!(found.fault, Fault::IndexOutOfRange { variable, .. } if variable == array))
}
