//! What a block does, one scalar at a time.

use std::rc::Rc;

use rspirv::spirv::GroupOperation;

use super::scalar::{Format, Operation};
use super::{Pair, Register, ZERO};
use crate::spirv::{Id, Offset, Op};

/// An offset that lies in no variable.
pub const NOWHERE: u32 = 1 << 31;

#[derive(Clone, Copy)]
pub struct Step {
    pub action: Action,
    pub to: Pair,
    pub from: [Pair; 4],
    pub at: Offset,
    /// The destination is a part of a variable, which other steps may assign too.
    pub assigns_variable: bool,
}

impl Step {
    /// Leaves a step that does nothing, so that the others keep their positions.
    pub fn erase(&mut self) {
        *self = Self { action: Action::Copy, to: [ZERO; 2], from: [[ZERO; 2]; 4], assigns_variable: false, ..*self };
    }
}

/// One scalar, or half of one, at a fixed distance from the offset in the first operand.
#[derive(Clone, Copy)]
pub struct Place {
    pub memory: u32,
    pub fixed: u32,
    pub format: Format,
    pub is_high: bool,
}

impl Place {
    pub fn bytes(self) -> u8 {
        if self.format.width == 1 { 4 } else { self.format.width.div_ceil(8).min(4) }
    }
}

#[derive(Clone, Copy)]
pub enum Action {
    Copy,
    /// Takes a condition, and the values for true and false.
    Select,
    Compute {
        operation: Operation,
        of: Format,
        to: Format,
    },
    /// The instruction with this index in [`Program::opaques`](super::Program::opaques) runs here.
    Opaque(u32),
    /// One scalar of its result. The operand is a hash of the instruction's operands.
    Unknown(Format),
    /// A function's variable comes to be, and holds nothing yet.
    Declare(u32),
    /// Takes an offset and an index, and gives an element's offset, or [`NOWHERE`].
    Index {
        stride: u32,
        length: u32,
    },
    /// Passes on an operand that can make its instruction undefined.
    Guard {
        hazard: Hazard,
        number: u32,
    },
    /// The operand leaves the shader, or is an address.
    Use,
    Load(Place),
    /// The second operand is the value.
    Store(Place),
    /// Takes the offset, a value and a comparator.
    Atomic {
        place: Place,
        op: Op,
    },
    /// Takes the offset and a stride.
    Matrix {
        memory: u32,
        tile: Tile,
        number: u32,
    },
    /// Something that we do not model may have written to this memory.
    Clobber(u32),
    /// Takes a value, and the lane that each invocation reads it from.
    Gather,
    /// Takes a value, and the size of a cluster or 0.
    Reduce {
        op: Op,
        of: Format,
        kind: GroupOperation,
    },
    /// `orders_memory` if its semantics take in workgroup memory.
    WorkgroupBarrier {
        orders_memory: bool,
    },
    SubgroupBarrier {
        orders_memory: bool,
    },
    /// Lanes pass each other values, so what they have read for that is read.
    Exchange,
    /// One whose semantics take in workgroup memory.
    MemoryBarrier,
    /// An atomic follows. It may pass data to another invocation, if it orders memory or follows a memory barrier.
    HandOver {
        orders_memory: bool,
    },
}

impl Action {
    /// Of a load, a store or an atomic.
    #[inline]
    pub fn place(self) -> Option<Place> {
        match self {
            Self::Load(place) | Self::Store(place) | Self::Atomic { place, .. } => Some(place),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Hazard {
    Index {
        variable: Id,
        length: u32,
        is_outermost: bool,
        access: Access,
    },
    Divisor,
    Shift {
        width: u8,
    },
    /// A lane, or a distance between lanes.
    Lane,
    Cluster,
    /// An operand of a signed remainder, or the high half of one.
    Remainder {
        width: u8,
    },
}

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Read,
    /// A read that the source may have guarded, so that it counts only if the result is used.
    EagerRead,
    Write,
}

/// The part of a workgroup variable that a cooperative matrix covers.
#[derive(Clone, Copy)]
pub struct Tile {
    pub lines: u16,
    pub line_bytes: u16,
    /// The bytes that one unit of the stride stands for.
    pub unit: u16,
    pub writes: bool,
    /// The variable's size is no guess.
    pub is_bounded: bool,
}

/// An instruction that is not written out in steps.
#[derive(Clone)]
pub struct Opaque {
    /// Its id operands that are values, in their order.
    pub operands: Vec<(Id, Operand)>,
    /// The [`Action::Unknown`] steps that follow fill these.
    pub results: Vec<Register>,
}

#[derive(Clone)]
pub enum Operand {
    Value(Rc<[Register]>),
    /// Its offset in bytes is the sum of the last two.
    Pointer {
        memory: u32,
        offset: Register,
        fixed: u32,
    },
}
