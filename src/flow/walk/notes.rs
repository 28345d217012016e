//! The places that may be at fault, as the walk leaves them for the verdicts.

use crate::flow::Need;
use crate::flow::diagrams::Condition;
use crate::flow::graph::Node;
use crate::flow::layout::Output;
use crate::program::Access;
use crate::spirv::{Id, Offset};

/// An instruction, in one of the places where it was inlined.
#[derive(Clone, Copy)]
pub struct Site {
    pub at: Offset,
    pub path: Condition,
    /// How many branches came before it.
    pub branches: usize,
}

/// An element of an array of descriptors, or of an array in push constants.
#[derive(Clone, Copy)]
pub struct Pick {
    pub variable: Id,
    pub index: Node,
    /// The access chain.
    pub chain: Offset,
    /// The image or sampler that was loaded from it.
    pub loaded: Option<Id>,
}

/// An instruction that goes through a pick.
pub struct Reach {
    pub site: Site,
    pub pick: Pick,
    /// The ids on which a mark is enough.
    pub operands: [Id; 2],
    /// Empty if it has an effect.
    pub results: Vec<Node>,
}

pub struct Derivative {
    pub site: Site,
    pub need: Need,
    /// The paths that a discard has ended so far.
    pub discarded: Condition,
    /// The path, as a node.
    pub test: Node,
    pub operand: Node,
    pub results: Vec<Node>,
}

/// A use of a value that is unset on some path to it.
pub struct Use {
    pub site: Site,
    pub value: Node,
    pub unset: Condition,
    pub holder: Option<Id>,
    pub is_unset_on_first_turn: bool,
    /// `None` if it has an effect.
    pub result: Option<Node>,
}

/// The pipeline reads the outputs.
pub struct Delivery {
    pub site: Site,
    pub is_vertex: bool,
    /// Each output's scalars.
    pub values: Vec<Vec<Node>>,
}

/// An index that is too large, or lies in a loop.
pub struct Subscript {
    pub site: Site,
    pub variable: Id,
    pub index: Node,
    pub length: u32,
    pub access: Access,
    pub innermost_loop: Option<usize>,
    /// What a read gave.
    pub results: Vec<Node>,
}

pub struct Loop {
    pub outer: Option<usize>,
    /// The paths that enter it, and those that run its header.
    pub entry: Condition,
    pub header: Condition,
    /// Within one turn, whether another follows.
    pub again: Condition,
    /// The atom for "still looping".
    pub looping: Node,
    pub turns: Vec<Node>,
}

#[derive(Default)]
pub struct Notes {
    /// What leaves the shader or steers it, and on which paths.
    pub roots: Vec<(Node, Condition)>,
    /// What each branch tests.
    pub branches: Vec<(Condition, Offset)>,
    pub loops: Vec<Loop>,
    pub reaches: Vec<Reach>,
    pub derivatives: Vec<Derivative>,
    pub uses: Vec<Use>,
    pub deliveries: Vec<Delivery>,
    pub subscripts: Vec<Subscript>,
    /// Each with whether any path stores to it.
    pub outputs: Vec<(Output, bool)>,
}

impl Notes {
    /// Only subscripts are judged without that, and most compute stages have nothing else.
    pub fn asks_what_varies(&self) -> bool {
        !(self.reaches.is_empty() && self.derivatives.is_empty() && self.uses.is_empty() && self.outputs.is_empty())
    }
}
