//! What a rehearsal returns.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::{Choice, Guess, Way};
use crate::program::Undecodable;
use crate::spirv::{Id, Offset};

/// Why a stage cannot be rehearsed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Omission {
    Invocations,
    Undecodable(Undecodable),
}

/// Who did what.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Party {
    pub at: Offset,
    /// The local index of an invocation, or the index of a subgroup.
    pub index: u32,
    /// A whole subgroup, in a cooperative matrix's load or store.
    pub is_subgroup: bool,
    pub writes: bool,
}

impl Party {
    pub(super) fn invocation(at: Offset, index: usize) -> Self {
        Self { at, index: index as u32, is_subgroup: false, writes: false }
    }
}

/// What sent some invocations around a barrier.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Split {
    Sure,
    /// A test of the global index against a parameter or a size. Whoever wrote it expects it to fire.
    ByGuard,
    ByGuess,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    Race {
        variable: Id,
        offset: u32,
        earlier: Party,
        is_same_value: bool,
    },
    /// The party is one that is missing.
    DivergentBarrier {
        arrived: u32,
        of: u32,
        split: Split,
    },
    /// `is_outermost` if the array is the variable itself.
    IndexOutOfRange {
        variable: Id,
        index: u32,
        length: u32,
        is_outermost: bool,
    },
    /// The same for a read whose value is not used.
    DroppedRead {
        variable: Id,
        index: u32,
        length: u32,
        is_outermost: bool,
    },
    MatrixOutOfRange {
        variable: Id,
    },
    DivisionByZero {
        is_in_constant: bool,
    },
    EndlessLoop,
    LaneBeyondSubgroup {
        operand: u32,
    },
    ClusterBeyondSubgroup {
        size: u32,
    },
    NegativeRemainder,
    ShiftTooFar {
        amount: u32,
        width: u8,
    },
    /// The party stores it. There is no variable for `OpUndef`.
    Uninitialized {
        variable: Option<Id>,
        way: Way,
    },
    /// A [`Difference`](super::Difference) has the details.
    DependsOnSize,
    /// `range` is an index into the launch's ranges. `is_stored` for a robust read, whose value reached a buffer.
    BufferOverrun {
        memory: u32,
        range: usize,
        byte: u32,
        is_stored: bool,
    },
    /// The earlier access comes first in each pair. The byte is in the later one's range.
    BufferRace {
        memories: [u32; 2],
        ranges: [Option<usize>; 2],
        byte: u32,
        earlier: Party,
        /// That of the earlier party, if it is another.
        other_workgroup: Option<[u32; 3]>,
        is_same_value: bool,
    },
}

impl Fault {
    /// Of a race, the earlier party.
    pub fn rival(self) -> Option<Party> {
        if let Self::Race { earlier, .. } | Self::BufferRace { earlier, .. } = self { Some(earlier) } else { None }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Witness {
    pub fault: Fault,
    pub party: Party,
    /// The guess, if a branch on it came before.
    pub guess: Option<Guess>,
    /// The inputs that were chosen in place of the guess, and those that decided the way here.
    pub inputs: Vec<Choice>,
    /// At a barrier, the local indices of those who reach it.
    pub arrivals: Vec<RangeInclusive<u32>>,
    /// In a real dispatch, the workgroup.
    pub workgroup: Option<[u32; 3]>,
}

impl Witness {
    pub(super) fn new(fault: Fault, party: Party) -> Self {
        Self { fault, party, guess: None, inputs: Vec::new(), arrivals: Vec::new(), workgroup: None }
    }

    pub(super) fn of_constant(at: Offset) -> Self {
        Self::new(Fault::DivisionByZero { is_in_constant: true }, Party::invocation(at, 0))
    }
}
