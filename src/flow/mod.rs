//! What varies between invocations, and what was never set, in a stage of any kind.
//!
//! One [walk] over the blocks turns a [`Program`] into a [graph] with a node for each scalar, and gives
//! each block its path: the condition under which it runs, as a [decision diagram](diagrams) over comparisons. The
//! walk notes every place that may be at fault. Then variation [spreads](spread) forwards and liveness backwards, and
//! the [verdicts] judge those places.
//!
//! The invariant: whatever is unknown counts as uniform and as written, so each fault has a source that can be named.

#![forbid(unsafe_code)]

mod diagrams;
mod graph;
mod layout;
mod slots;
mod sources;
mod spread;
mod verdicts;
mod walk;

use crate::program::{Access, Program, Types, Undecodable, decode_ways};
use crate::spirv::{EntryPoint, ExecutionModel, Id, Module, Offset, Specialization};

#[derive(Clone, Copy)]
pub struct Stage<'a> {
    pub module: &'a Module,
    pub entry: &'a EntryPoint,
    pub specialization: &'a Specialization,
    /// A specialization constant that is not supplied may have any value.
    pub guesses_defaults: bool,
    /// The axes that are known.
    pub workgroup_size: [Option<u64>; 3],
}

/// Among which invocations a value may differ. The later one says more.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Variation {
    #[default]
    Uniform,
    Subgroup,
    Primitive,
    /// Runs of neighbouring lanes agree.
    Coarse,
    /// By lane, and counting up, so that a division makes it coarse.
    Id,
    Lane,
}

impl Variation {
    pub fn is_by_lane(self) -> bool {
        self >= Self::Id
    }
}

/// Where a value starts to vary.
#[derive(Clone, Copy, Debug)]
pub struct Origin {
    pub variation: Variation,
    /// `None` for the result of the instruction.
    pub variable: Option<Id>,
    pub at: Option<Offset>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Missing,
    /// The index or its access chain has it, and the descriptor does not.
    StopsAtChain,
    /// The descriptor has it, and the operand that was made from it does not.
    StopsAtDescriptor,
    /// The array is in push constants.
    CannotHelp,
}

/// What an instruction needs its neighbours for. The later one is graver.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Need {
    LevelOfDetail,
    QuadOperation,
    Derivative,
}

/// On which paths something is unset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum When {
    Always,
    FirstTurn,
    /// Since the previous `EmitVertex`, which is here.
    AfterEmit(Offset),
    /// On one side of this branch, which tests an inequality that varies by lane.
    Varying(Offset),
    Sometimes,
}

#[derive(Clone, Copy)]
pub enum Fault {
    UnmarkedIndex {
        variable: Id,
        mark: Mark,
        origin: Origin,
    },
    DivergentDerivative {
        need: Need,
        branch: Offset,
        is_after_discard: bool,
        origin: Origin,
    },
    UnsetValue {
        /// `None` for `OpUndef`.
        variable: Option<Id>,
        /// The variable that the use read it from.
        holder: Option<Id>,
        when: When,
    },
    UnwrittenOutput {
        variable: Id,
        /// A block and the index of its member.
        member: Option<(Id, u32)>,
        /// It was written, with the unset contents of this variable.
        copied_from: Option<Id>,
        when: When,
    },
    IndexOutOfRange {
        variable: Id,
        index: u32,
        length: u32,
        access: Access,
        is_in_loop: bool,
    },
}

/// What all parts of the analysis read.
struct Code<'a> {
    stage: Stage<'a>,
    module: &'a Module,
    program: Program,
    types: Types<'a>,
}

impl Code<'_> {
    fn is(&self, model: ExecutionModel) -> bool {
        self.stage.entry.model == Some(model)
    }
}

/// Each fault with its instruction. Past the budget, the error is [`Undecodable::Code`].
pub fn analyse(stage: Stage) -> Result<Vec<(Offset, Fault)>, Undecodable> {
    let Stage { module, entry, specialization, guesses_defaults, .. } = stage;
    let (program, types) = decode_ways(module, entry, specialization, guesses_defaults, true)?;
    let code = Code { stage, module, program, types };
    let (mut graph, notes) = walk::walk(&code)?;
    let faults = verdicts::judge(&code, &mut graph, &notes);
    graph.logic.check_budget().map(|()| faults)
}
