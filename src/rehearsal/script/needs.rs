//! Which registers and branches some goal depends on.

use std::collections::BTreeSet;

use super::forwarding::nodes;
use super::order;
use crate::program::{Action, END, Pair, Place, Program, Register, Space, Step, ZERO};
use crate::spirv::Offset;

/// Each pass follows data once more around a loop. Past this many, everything counts as needed.
const MAX_PASSES: usize = 64;

/// How much of a program a run computes.
#[derive(Clone, PartialEq, Eq)]
pub enum Detail {
    /// What decides addresses, hazards and the branches around them, and what these stores to workgroup memory store.
    Outline { stores: BTreeSet<Offset> },
    /// Also every branch, and all that is stored in workgroup memory or leaves the shader.
    Values,
    /// Only what leaves the shader, through a store or one of these instructions. No hazard or race is looked for.
    Outflow { image_writes: BTreeSet<Offset> },
    /// Every branch, and the addresses in workgroup memory and in an invocation's own.
    Paths,
    /// What decides the accesses to those of these memories that are buffers, and what orders them.
    Buffers { memories: BTreeSet<u32> },
    /// All values, and every access to a buffer. It is slow to compare what stores to workgroup memory store.
    Replay { compares_stores: bool },
}

impl Detail {
    pub fn has_value_of(&self, store: Offset) -> bool {
        match self {
            Self::Outline { stores } => stores.contains(&store),
            Self::Values | Self::Outflow { .. } => true,
            Self::Paths | Self::Buffers { .. } => false,
            Self::Replay { compares_stores } => *compares_stores,
        }
    }

    pub fn has_all_values(&self) -> bool {
        matches!(self, Self::Values | Self::Replay { .. })
    }

    pub fn follows_buffers(&self) -> bool {
        matches!(self, Self::Buffers { .. } | Self::Replay { .. })
    }
}

pub struct Needs<'p> {
    program: &'p Program,
    /// For each register, itself or the node of the variable that it is part of.
    nodes: Vec<Register>,
    needed: Vec<bool>,
    /// By block, where to go on if nothing depends on its branch.
    shortcuts: Vec<Option<u32>>,
    has_changed: bool,
    goal: Goal<'p>,
}

#[derive(Clone, Copy)]
enum Goal<'p> {
    Run(&'p Detail),
    /// Only the operands that it picks, and not through workgroup memory.
    Operands(fn(&Step) -> Option<Pair>),
}

impl<'p> Needs<'p> {
    pub fn of(program: &'p Program, detail: &'p Detail) -> Self {
        Self::new(program, Goal::Run(detail))
    }

    pub fn of_operands(program: &'p Program, pick: fn(&Step) -> Option<Pair>) -> Self {
        Self::new(program, Goal::Operands(pick))
    }

    fn new(program: &'p Program, goal: Goal<'p>) -> Self {
        let count = program.registers.len();
        let mut needs = Self {
            program,
            nodes: nodes(program),
            needed: vec![false; count],
            shortcuts: vec![None; program.blocks.len()],
            has_changed: false,
            goal,
        };
        for memory in program.memories.iter().filter(|memory| !matches!(memory.space, Space::Own { .. })) {
            needs.needed[memory.node as usize] = needs.has_all_values();
        }
        needs.settle();
        needs
    }

    fn has_all_values(&self) -> bool {
        matches!(self.goal, Goal::Run(detail) if detail.has_all_values())
    }

    pub fn has(&self, register: Register) -> bool {
        register != ZERO && self.needed[self.nodes[register as usize] as usize]
    }

    pub fn shortcut(&self, block: usize) -> Option<u32> {
        self.shortcuts[block]
    }

    fn add(&mut self, register: Register) {
        let needed = &mut self.needed[self.nodes[register as usize] as usize];
        self.has_changed |= !*needed;
        *needed = true;
    }

    fn node(&self, memory: u32) -> Register {
        self.program.memories[memory as usize].node
    }

    /// Whether a step's effect on values matters.
    pub fn has_result(&self, step: &Step) -> bool {
        step.to.iter().any(|&to| self.has(to))
            || self.is_outflow(step)
            || match step.action {
                Action::Store(place) | Action::Atomic { place, .. } => self.has(self.node(place.memory)),
                Action::Clobber(memory) => self.has(self.node(memory)),
                Action::Use => self.has_all_values(),
                _ => false,
            }
    }

    fn is_outflow(&self, step: &Step) -> bool {
        let Goal::Run(Detail::Outflow { image_writes }) = self.goal else { return false };
        match step.action {
            Action::Store(place) | Action::Atomic { place, .. } => {
                matches!(self.program.memories[place.memory as usize].space, Space::Buffer { .. })
            }
            action => matches!(action, Action::Use) && image_writes.contains(&step.at),
        }
    }

    /// How many of a step's operands matter because it may show a fault, or orders others. `None` if it does neither.
    pub fn watched_operands(&self, step: &Step) -> Option<usize> {
        let Goal::Run(detail) = self.goal else { return None };
        let is_buffer = |place: &Place| self.program.memories[place.memory as usize].buffer.is_some();
        match (detail, step.action.place().filter(is_buffer)) {
            (Detail::Buffers { memories }, Some(place)) => return memories.contains(&place.memory).then_some(1),
            (Detail::Replay { .. }, Some(_)) => return Some(1),
            _ => {}
        }
        match step.action {
            Action::Load(_) | Action::Store(_) | Action::Atomic { .. } | Action::Guard { .. }
                if matches!(detail, Detail::Buffers { .. }) =>
            {
                None
            }
            Action::Load(place) | Action::Store(place) | Action::Atomic { place, .. } if *detail == Detail::Paths => {
                let space = self.program.memories[place.memory as usize].space;
                matches!(space, Space::Own { .. } | Space::Workgroup { .. }).then_some(1)
            }
            _ if *detail == Detail::Paths => None,
            action if matches!(detail, Detail::Outflow { .. }) => {
                matches!(action, Action::WorkgroupBarrier { .. }).then_some(0)
            }
            Action::Store(place) if self.program.is_in_workgroup(place) => {
                Some(1 + usize::from(detail.has_value_of(step.at)))
            }
            Action::Load(place) | Action::Atomic { place, .. } if self.program.is_in_workgroup(place) => Some(1),
            Action::Guard { .. } => Some(4),
            Action::Matrix { .. } => Some(2),
            Action::HandOver { .. }
            | Action::Exchange
            | Action::WorkgroupBarrier { .. }
            | Action::SubgroupBarrier { .. }
            | Action::MemoryBarrier => Some(0),
            _ => None,
        }
    }

    /// Whether it is part of an invocation's own variable that is indexed at run time.
    pub fn is_in_array(&self, register: Register) -> bool {
        let node = self.nodes[register as usize];
        node != register || self.nodes.get(register as usize + 1) == Some(&node)
    }

    /// Returns whether the step has to run.
    fn follow(&mut self, step: &Step) -> bool {
        if let Goal::Operands(pick) = self.goal {
            pick(step).into_iter().flatten().for_each(|register| self.add(register));
            if self.program.reads_workgroup_memory(step) {
                return false;
            }
        }
        let has_result = self.has_result(step);
        let Some(operands) = (if has_result { Some(4) } else { self.watched_operands(step) }) else { return false };
        for &register in step.from[..operands].as_flattened() {
            self.add(register);
        }
        if let (true, Action::Load(place) | Action::Atomic { place, .. }) = (has_result, step.action) {
            self.add(self.node(place.memory));
        }
        true
    }

    fn settle(&mut self) {
        let joins =
            matches!(self.goal, Goal::Run(Detail::Outline { .. } | Detail::Outflow { .. } | Detail::Buffers { .. }))
                .then(|| order::joins(self.program));
        for _ in 0..MAX_PASSES {
            self.has_changed = false;
            self.pass(joins.as_deref());
            if !self.has_changed {
                return;
            }
        }
        self.needed.fill(true);
        self.shortcuts.fill(None);
    }

    /// With `joins`, a branch is needed only if something before its join is.
    fn pass(&mut self, joins: Option<&[u32]>) {
        let program = self.program;
        let mut next_needed = END;
        for (index, block) in program.blocks.iter().enumerate().rev() {
            let mut is_needed = false;
            for edge in program.edges_of(block) {
                // A loop may be endless, and an invocation that has ended is missed at a barrier.
                is_needed |= edge.target == END || edge.target as usize <= index;
                for phi in &edge.moves {
                    if self.has(phi.to) {
                        self.add(phi.from);
                        is_needed = true;
                    }
                }
            }
            let join = joins.map(|joins| joins[index]);
            self.shortcuts[index] = join.filter(|&join| block.edges.len() > 1 && !is_needed && join <= next_needed);
            if self.shortcuts[index].is_none() && matches!(self.goal, Goal::Run(_)) {
                self.add(block.selector);
            }
            for step in program.steps_of(block).iter().rev() {
                is_needed |= self.follow(step);
            }
            if is_needed {
                next_needed = index as u32;
            }
        }
    }
}
