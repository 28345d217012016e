//! What the machine runs: a program, cut down to what a run has to know.
//!
//! Most of a shader computes results that decide no address, branch or hazard. [`Source::new`] prepares a program once,
//! and [`Source::script`] then leaves out whatever cannot matter at some [`Detail`]. Blocks keep their numbers.

mod emitting;
mod forwarding;
mod harmless_reads;
mod inquiry;
mod lineage;
mod needs;
mod order;
mod ordering;
mod sizes;
mod slice;
mod slots;
mod spans;
mod terms;
mod unset;
mod varying;

use std::ops::Range;

pub use inquiry::{Blank, ImageAccess, Inquiry, Question};
pub use lineage::{Lineage, Lineages};
pub use needs::Detail;
use spans::Span;

use super::Width;
use crate::program::scalar::Format;
use crate::program::{Action, Hazard, Memory, Number, Pair, Program, Register};
use crate::rehearsal::Resources;
use crate::spirv::{BuiltIn, Module, Offset};

pub struct Source {
    pub program: Program,
    /// The loads from workgroup memory whose values lanes pass to each other, in order.
    exchanged_reads: Vec<Offset>,
    /// Those whose values only count mesh workgroups, in order.
    counted_reads: Vec<Offset>,
    /// Some barrier does not order workgroup memory.
    pub has_weak_barrier: bool,
    /// Atomics may order accesses to buffers, in ways that we do not follow.
    pub may_hand_over_buffers: bool,
    /// By register.
    may_vary: Vec<bool>,
}

impl Source {
    pub fn new(mut program: Program, module: &Module, watches_remainders: bool, resources: Option<&Resources>) -> Self {
        resources.into_iter().for_each(|resources| sizes::answer(&mut program, module, resources));
        let orders = |step: &crate::program::Step| matches!(step.action, Action::HandOver { orders_memory } if orders_memory || program.has_buffer_fence);
        let may_hand_over_buffers = program.steps.iter().any(orders);
        for step in program.steps.iter_mut().filter(|_| !watches_remainders) {
            if let Action::Guard { hazard: Hazard::Remainder { .. }, .. } = step.action {
                step.action = Action::Copy;
            }
        }
        forwarding::forward_variables(&mut program);
        emitting::drop_payload_copies(&mut program, module);
        let has_weak_barrier = ordering::join_barriers(&mut program);
        ordering::drop_idle_hand_overs(&mut program);
        terms::split_indices(&mut program);
        let counted_reads = emitting::counted_reads(&program, module);
        let exchanged_reads = harmless_reads::excuse(&mut program);
        Self {
            may_vary: varying::registers(&program),
            program,
            exchanged_reads,
            counted_reads,
            has_weak_barrier,
            may_hand_over_buffers,
        }
    }

    pub fn script(&self, detail: &Detail) -> Script {
        let without_unused =
            detail.follows_buffers().then(|| harmless_reads::without_unused_parts(&self.program)).flatten();
        let program = without_unused.as_ref().unwrap_or(&self.program);
        let mut script = slice::slice(program, &self.exchanged_reads, detail);
        if detail.follows_buffers() {
            script.spans = spans::of(&script);
        }
        script.blocks.iter_mut().for_each(|block| block.may_vary = self.may_vary[block.selector as usize]);
        for step in script.steps.iter_mut().filter(|step| self.counted_reads.binary_search(&step.at).is_ok()) {
            if let Task::Touch(touch) = &mut step.task {
                touch.is_of_first_only = true;
            }
        }
        slots::assign(&mut script, program);
        script
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TouchKind {
    Read,
    /// A read whose value lanes pass to each other. It is over once they have.
    ExchangedRead,
    AtomicRead,
    AtomicWrite,
    Write,
}

impl TouchKind {
    pub fn writes(self) -> bool {
        matches!(self, Self::AtomicWrite | Self::Write)
    }
}

/// Some bytes of workgroup memory, at a fixed distance from the offset in the first operand.
#[derive(Clone, Copy)]
pub struct Touch {
    pub memory: u32,
    pub fixed: u32,
    pub bytes: u16,
    pub kind: TouchKind,
    /// The second operand is what is stored.
    pub has_value: bool,
    /// It matters only in the first invocation.
    pub is_of_first_only: bool,
}

#[derive(Clone, Copy)]
pub enum Task {
    /// A load, a store or an atomic only moves data here.
    Do(Action),
    /// Tells the race detector of one.
    Touch(Touch),
}

/// The last block that may read what a register holds. An assignment must spare the invocations that wait at it or
/// before it. Where none waits there, it takes the whole register, which keeps values the same for all.
pub type Horizon = u32;

/// No other invocation can need the old value.
pub const NO_HORIZON: Horizon = 0;

#[derive(Clone, Copy)]
pub struct Step {
    pub task: Task,
    pub to: Pair,
    pub from: [Pair; 4],
    pub at: Offset,
    pub horizon: Horizon,
}

#[derive(Clone, Copy)]
pub struct Move {
    pub to: Register,
    pub from: Register,
    pub horizon: Horizon,
}

#[derive(Clone)]
pub struct Edge {
    /// The selector's value that takes it. A block's last edge takes all other values.
    pub case: u32,
    pub target: u32,
    pub moves: Range<usize>,
}

/// One that was left out, or joined to the one before it, has neither steps nor edges.
#[derive(Clone, Default)]
pub struct Block {
    pub steps: Range<usize>,
    pub selector: Register,
    pub edges: Range<usize>,
    /// The instruction that stands for the loop that it starts.
    pub header: Option<Offset>,
    pub innermost_loop: Range<u32>,
    pub can_leave_loop: bool,
    /// The block of the program whose branch it ends with.
    pub last: u32,
    /// Its selector comes from memory, or from the workgroup's place in the launch.
    pub may_vary: bool,
}

/// What can make one run of a script differ from another.
#[derive(Clone, Copy, Default)]
pub struct Dependence {
    pub on_guess: bool,
    pub on_lanes: bool,
    pub on_reported_size: bool,
}

impl Dependence {
    /// The same for two widths that a script cannot tell apart.
    pub fn telling(self, width: Width) -> Width {
        let lanes = if self.on_lanes { width.lanes } else { 0 };
        Width { lanes, reported: if self.on_reported_size { width.reported } else { 0 } }
    }
}

#[derive(Default)]
pub struct Script {
    /// What each register starts as.
    pub registers: Vec<Number>,
    /// For each register, the last block that may read it.
    pub last_use: Vec<u32>,
    pub builtins: Vec<(BuiltIn, usize, Register)>,
    pub memories: Vec<Memory>,
    /// By memory, whether anything reads what it holds.
    pub holds_data: Vec<bool>,
    pub workgroup_cells: u32,
    pub steps: Vec<Step>,
    pub blocks: Vec<Block>,
    pub edges: Vec<Edge>,
    pub moves: Vec<Move>,
    /// The instruction of each guard and matrix access, by its number.
    pub guards: Vec<Offset>,
    /// Every value is followed to where it is used.
    pub follows_uses: bool,
    pub dependence: Dependence,
    pub inquiry: Option<Inquiry>,
    /// By block. Empty unless it is meant to find faults in buffers.
    pub spans: Vec<Span>,
    /// As in the program.
    pub opaque_accesses: Vec<(u32, bool)>,
}

impl Script {
    pub fn steps_of(&self, block: &Block) -> &[Step] {
        &self.steps[block.steps.clone()]
    }

    /// Whether a block ends by working out its selector from other conditions.
    pub fn joins_conditions(&self, block: &Block) -> bool {
        let is_logical = |step: &Step| matches!(step.task, Task::Do(Action::Compute { of: Format::BOOL, .. }));
        self.steps_of(block).last().is_some_and(|step| step.to[0] == block.selector && is_logical(step))
    }

    /// The instructions of its barriers, and of its accesses to workgroup memory.
    pub fn landmarks_of(&self, block: &Block) -> impl Iterator<Item = Offset> {
        let is_landmark = |step: &&Step| match step.task {
            Task::Do(action) => {
                matches!(
                    action,
                    Action::WorkgroupBarrier { .. } | Action::SubgroupBarrier { .. } | Action::Matrix { .. }
                )
            }
            Task::Touch(_) => true,
        };
        self.steps_of(block).iter().filter(is_landmark).map(|step| step.at)
    }

    pub fn edges_of(&self, block: &Block) -> &[Edge] {
        &self.edges[block.edges.clone()]
    }

    pub fn moves_of(&self, edge: &Edge) -> &[Move] {
        &self.moves[edge.moves.clone()]
    }
}
