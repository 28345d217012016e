//! What a rehearsal returns.

use serde::{Deserialize, Serialize};

use super::Guess;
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
        is_split_by_guess: bool,
    },
    /// `is_outermost` if the array is the variable itself.
    IndexOutOfRange {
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
    ShiftTooFar {
        amount: u32,
        width: u8,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub struct Witness {
    pub fault: Fault,
    pub party: Party,
    /// The guess, if a branch on it came before.
    pub guess: Option<Guess>,
    /// In a real dispatch, the workgroup.
    pub workgroup: Option<[u32; 3]>,
}

impl Witness {
    pub(super) fn of_constant(at: Offset) -> Self {
        Self {
            fault: Fault::DivisionByZero { is_in_constant: true },
            party: Party::invocation(at, 0),
            guess: None,
            workgroup: None,
        }
    }
}
