//! A stage of any kind as scalar steps on registers, in blocks that are in structured order.
//!
//! [`decode()`] inlines every call, splits every value into scalars of up to 32 bits, folds constants, and drops the
//! blocks that no live edge reaches. A reader may rely on this:
//!
//! - A construct's blocks come before its continue target, and that before its merge. An edge leads backwards only to
//!   a loop's header, if the module is valid.
//! - A register is a constant, a built-in, the result of one step, a phi that edges fill, or a part of an invocation's
//!   own variable. Only the last two are assigned in several places.
//! - Function, Private and Input variables are such registers. Where the part is fixed, a load or store is a
//!   [`Action::Copy`]. All else, outputs and descriptors included, goes through [`Action::Load`] and [`Action::Store`].
//! - What is not written out in steps, such as an image access, a derivative or `EmitVertex`, is an [`Opaque`].
//! - Steps and blocks keep the offset of their instruction, which leads to its decorations and its source line. It
//!   also tells a discard from a return.

#![forbid(unsafe_code)]

mod decode;
mod loops;
pub mod scalar;
mod steps;
mod types;

use std::ops::Range;

pub use decode::{decode, decode_ways};
pub use steps::{Access, Action, Hazard, NOWHERE, Opaque, Operand, Place, Step, Tile};
pub use types::{DESCRIPTOR_STRIDE, Part, SLOT, Types};

use serde::{Deserialize, Serialize};

use crate::spirv::{BuiltIn, Id, Offset, StorageClass};

/// Holds up to 32 bits for each invocation. A 64-bit scalar takes two.
pub type Register = u32;

/// Always 0. As a destination, it stands for none.
pub const ZERO: Register = 0;
/// A value that the decoder cannot tell.
pub const UNKNOWN: Register = 1;
/// `OpUndef`.
pub const UNDEFINED: Register = 2;

/// The low and the high half. The high one of a narrower scalar is [`ZERO`].
pub type Pair = [Register; 2];

/// The target of an edge that ends the invocation.
pub const END: u32 = u32::MAX;

/// Why a stage cannot be decoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Undecodable {
    /// An array is too large.
    Memory,
    /// Too many steps or too deep calls, with every call inlined.
    Code,
    /// A pointer to an invocation's own or to workgroup memory is untyped, or chosen at run time.
    Pointers,
    Malformed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Number {
    pub bits: u32,
    /// If not, the bits stand in for others, as the default of a constant does that may yet be specialized.
    pub is_sure: bool,
}

impl Number {
    pub const UNKNOWN: Self = Self { bits: 0, is_sure: false };

    pub fn sure(bits: u32) -> Self {
        Self { bits, is_sure: true }
    }

    pub fn if_sure(self) -> Option<u32> {
        self.is_sure.then_some(self.bits)
    }
}

/// What a register holds before the first step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Initial {
    /// Nothing assigns it.
    Constant(Number),
    /// A part of a Private variable that has an initializer.
    Initialized(Number),
    /// A built-in, or a part of an Input variable.
    Input,
    Unset,
}

#[derive(Clone, Copy)]
pub enum Space {
    /// An invocation's own variable, in the registers from its node on.
    Own {
        registers: u32,
    },
    /// Cells of the workgroup's memory, each of `1 << shift` bytes.
    Workgroup {
        first: u32,
        cells: u32,
        shift: u8,
        is_zeroed: bool,
    },
    PushConstants,
    /// Whatever else lies outside the shader: a buffer, an array of descriptors, an output or a ray's payload.
    /// Without explicit layout, each register's worth takes four bytes.
    Buffer {
        is_parameter: bool,
    },
}

#[derive(Clone, Copy)]
pub struct Memory {
    pub space: Space,
    /// 0 for the memory behind pointers that are values, such as physical addresses.
    pub variable: Id,
    pub storage: Option<StorageClass>,
    /// The register that stands for its contents in the flow of data.
    pub node: Register,
    /// `None` for all but uniform and storage buffers.
    pub buffer: Option<BufferKind>,
}

/// How an access finds its buffer. The high half of its first operand goes with that.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum BufferKind {
    /// The high half is the descriptor's index, which the low half has too, times [`DESCRIPTOR_STRIDE`].
    Descriptor,
    /// The two halves are a physical address.
    Address,
    /// Through a pointer that is untyped, or chosen at run time.
    Untraced,
}

/// A step whose unknown result is a size of what one descriptor holds.
#[derive(Clone, Copy)]
pub struct Measure {
    pub step: usize,
    pub variable: Id,
    pub element: u32,
    pub size: Size,
}

#[derive(Clone, Copy)]
pub enum Size {
    /// The length of a buffer's last array.
    Array { start: u32, stride: u32 },
    /// Of an image's first level.
    Image { axis: usize },
}

/// What a phi gets along one edge. An edge's moves happen at once.
#[derive(Clone, Copy)]
pub struct Move {
    pub to: Register,
    pub from: Register,
}

#[derive(Clone)]
pub struct Edge {
    /// The selector's value that takes it. A block's last edge takes all other values.
    pub case: u32,
    pub target: u32,
    pub moves: Vec<Move>,
}

#[derive(Clone, Default)]
pub struct Block {
    pub steps: Range<usize>,
    pub selector: Register,
    pub edges: Range<usize>,
    /// Its last instruction.
    pub at: Offset,
    pub is_loop_header: bool,
    /// By block. Empty outside any loop.
    pub innermost_loop: Range<u32>,
    /// One of its edges leaves that loop, at once or through a block that does nothing else.
    pub can_leave_loop: bool,
}

#[derive(Clone, Default)]
pub struct Program {
    pub registers: Vec<Initial>,
    /// Registers that start as a component of a built-in variable.
    pub builtins: Vec<(BuiltIn, usize, Register)>,
    pub memories: Vec<Memory>,
    pub workgroup_cells: u32,
    pub steps: Vec<Step>,
    pub blocks: Vec<Block>,
    pub edges: Vec<Edge>,
    pub opaques: Vec<Opaque>,
    /// The instruction of each guard and matrix access, by its number.
    pub guards: Vec<Offset>,
    /// Specialization constants that divide by zero, and that live code or a type needs.
    pub divisions_by_zero: Vec<Offset>,
    pub uses_subgroups: bool,
    pub measures: Vec<Measure>,
    /// The buffers that an [`Opaque`] is given, each with whether it may write there.
    pub opaque_accesses: Vec<(u32, bool)>,
    /// Some barrier's semantics take in buffers.
    pub has_buffer_fence: bool,
}

impl Program {
    pub fn constant(&self, register: Register) -> Option<Number> {
        match self.registers[register as usize] {
            Initial::Constant(number) => Some(number),
            _ => None,
        }
    }

    pub fn steps_of(&self, block: &Block) -> &[Step] {
        &self.steps[block.steps.clone()]
    }

    pub fn edges_of(&self, block: &Block) -> &[Edge] {
        &self.edges[block.edges.clone()]
    }

    pub fn is_in_workgroup(&self, place: Place) -> bool {
        matches!(self.memories[place.memory as usize].space, Space::Workgroup { .. })
    }

    pub fn touches_workgroup_memory(&self, step: &Step) -> bool {
        match step.action {
            Action::Load(place) | Action::Store(place) | Action::Atomic { place, .. } => self.is_in_workgroup(place),
            action => matches!(action, Action::Matrix { .. }),
        }
    }

    pub fn reads_workgroup_memory(&self, step: &Step) -> bool {
        matches!(step.action, Action::Load(place) if self.is_in_workgroup(place))
    }
}

impl Block {
    /// The last block of its innermost loop, or [`END`].
    pub fn loop_end(&self) -> u32 {
        self.innermost_loop.clone().next_back().unwrap_or(END)
    }
}
