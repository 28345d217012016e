//! What a run may spend.

use std::cell::Cell;

use super::ending::{Ending, Progress};

/// In invocation-steps: one step for one invocation. What earlier runs have worked out makes no step cheaper.
const WORK: usize = 48_000_000;
const BYTES: usize = 100 << 20;

/// What any step costs, beside its invocations.
pub const STEP: usize = 8;
/// What one invocation's share of a step costs, where it is not vectorized.
pub const SLOW: usize = 4;

#[derive(Default)]
pub struct Budget {
    work: Cell<usize>,
    bytes: Cell<usize>,
}

impl Budget {
    #[inline]
    pub fn spend(&self, work: usize) {
        self.work.set(self.work.get() + work);
    }

    /// For memory that the run keeps.
    pub fn hold(&self, bytes: usize) {
        self.bytes.set(self.bytes.get() + bytes);
        if self.bytes.get() > BYTES {
            self.work.set(self.work.get().max(WORK + 1));
        }
    }

    pub fn work(&self) -> usize {
        self.work.get()
    }

    /// Spends, and ends the run if nothing is left.
    #[inline]
    pub fn charge(&self, work: usize) -> Progress {
        self.spend(work);
        if self.work.get() > WORK { Err(Ending::BudgetSpent) } else { Ok(()) }
    }
}
