//! Goes through the blocks once, in their order, and builds the graph.
//!
//! Each block is reached by one [`Way`], into which all edges to it have been merged. The paths of the edges that
//! leave a block add up to the block's own, so that a branch leaves no trace where its sides meet again.

mod loops;
mod memory;
pub mod notes;
mod opaque;
mod steps;

use foldhash::HashMap;
use loops::OpenLoop;
use notes::{Delivery, Notes, Pick, Site};

use super::Code;
use super::diagrams::{ALWAYS, Condition, NEVER};
use super::graph::{Graph, Kind, Node};
use super::layout::{DEMOTED, Layout};
use super::slots::Slots;
use crate::program::scalar::Format;
use crate::program::{Block, END, Edge, Register, Undecodable};
use crate::spirv::{ExecutionModel, Id, Offset, Op};

type Walked = Result<(), Undecodable>;

#[derive(Clone)]
struct Way {
    path: Condition,
    slots: Slots,
}

/// What a register that is assigned once holds.
#[derive(Clone, Copy, Default)]
struct Held {
    node: Node,
    /// The loop that it was assigned in.
    innermost_loop: Option<u32>,
    /// The variable that it was loaded from, or 0.
    holder: Id,
}

struct Walk<'a> {
    code: &'a Code<'a>,
    layout: Layout,
    graph: Graph,
    notes: Notes,
    registers: Vec<Held>,
    block: u32,
    way: Way,
    /// By block.
    ahead: Vec<Option<Way>>,
    open: Vec<OpenLoop>,
    discarded: Condition,
    /// The paths that end in `OpUnreachable`.
    impossible: Condition,
    /// For an offset into an invocation's own variable, the offset that it started from, its stride and its length.
    offsets: HashMap<Register, (Register, u32, u32)>,
    /// For any other offset: its first index, that one's access chain, and whether it picks a buffer.
    chains: HashMap<Register, (Node, Offset, bool)>,
    /// The picks behind each image or sampler.
    handles: HashMap<Node, Vec<Pick>>,
    /// Goes up whenever shared memory may have changed. By memory, its value at the last store.
    clock: u32,
    stored_at: Vec<u32>,
    /// Its value when all memory may last have changed.
    fenced_at: u32,
    /// By slot.
    is_stored: Vec<bool>,
}

pub fn walk(code: &Code) -> Result<(Graph, Notes), Undecodable> {
    let (program, layout) = (&code.program, Layout::new(code));
    let mut walk = Walk {
        code,
        graph: Graph::new((2 * program.steps.len()).min(1 << 16)),
        notes: Notes::default(),
        registers: vec![Held::default(); program.registers.len()],
        block: 0,
        way: Way { path: ALWAYS, slots: Slots::new(layout.count()) },
        ahead: vec![None; program.blocks.len()],
        open: Vec::new(),
        discarded: NEVER,
        impossible: NEVER,
        offsets: HashMap::default(),
        chains: HashMap::default(),
        handles: HashMap::default(),
        clock: 0,
        stored_at: vec![0; program.memories.len()],
        fenced_at: 0,
        is_stored: vec![false; layout.count() as usize],
        layout,
    };
    walk.start_variables();
    walk.ahead[0] = Some(walk.way.clone());
    for (index, block) in (0..).zip(&program.blocks) {
        walk.block = index;
        if let Some(way) = walk.ahead[index as usize].take() {
            walk.way = way;
            walk.run_block(block)?;
        }
        walk.close_loops()?;
    }
    let Walk { graph, mut notes, layout, is_stored, .. } = walk;
    for output in layout.outputs {
        let is_stored = output.slots.clone().any(|slot| is_stored[slot as usize]);
        notes.outputs.push((output, is_stored));
    }
    graph.logic.check_budget().map(|()| (graph, notes))
}

impl Walk<'_> {
    fn site(&self) -> Site {
        Site { at: self.graph.at, path: self.way.path, branches: self.notes.branches.len() }
    }

    fn keep(&mut self, node: Node) {
        if self.graph.bits(node).is_none() {
            self.notes.roots.push((node, self.way.path));
        }
    }

    fn run_block(&mut self, block: &Block) -> Walked {
        let program = &self.code.program;
        if block.is_loop_header {
            self.open_loop(block.innermost_loop.clone());
        }
        for steps in program.steps_of(block).chunk_by(|a, b| a.at == b.at) {
            self.graph.logic.spend(steps.len());
            self.graph.logic.check_budget()?;
            self.run_instruction(steps);
        }
        self.graph.at = block.at;
        let Some((last, cases)) = program.edges_of(block).split_last() else { return Ok(()) };
        let mut rest = self.way.path;
        if !cases.is_empty() {
            let selector = self.read(block.selector);
            self.note_use(block.selector, selector, None);
            self.keep(selector);
            let is_switch = self.code.module.instruction(block.at).is(Op::Switch);
            for edge in cases {
                let is_taken = if is_switch {
                    let case = self.graph.constant(edge.case);
                    self.graph.compare(Kind::Equal(Format::WORD), [selector, case], 0)
                } else {
                    let truth = self.graph.truth(selector);
                    if edge.case == 0 { self.graph.logic.not(truth) } else { truth }
                };
                self.notes.branches.push((is_taken, block.at));
                let path = self.graph.logic.and(rest, is_taken);
                rest = self.graph.logic.and_not(rest, is_taken);
                self.take(edge, path, block.at)?;
            }
        }
        self.take(last, rest, block.at)
    }

    fn take(&mut self, edge: &Edge, path: Condition, at: Offset) -> Walked {
        if path == NEVER {
            return Ok(());
        }
        self.graph.logic.spend(8 + edge.moves.len());
        let mut slots = self.way.slots.clone();
        for moved in &edge.moves {
            if let Some((slot, _)) = self.layout.home(moved.to) {
                slots.set(slot, self.read(moved.from));
            }
        }
        self.follow(Way { path, slots }, edge.target, at)
    }

    /// `at` is the instruction that the way comes from.
    fn follow(&mut self, way: Way, target: u32, at: Offset) -> Walked {
        self.graph.logic.check_budget()?;
        let Some(way) = self.hold_in_loop(way, target, at) else { return Ok(()) };
        if target == END {
            self.end(way, at);
        } else if target > self.block {
            let before = self.ahead[target as usize].take();
            self.ahead[target as usize] = Some(self.merge(before, way, target));
        } else {
            return Err(Undecodable::Malformed);
        }
        Ok(())
    }

    fn merge(&mut self, before: Option<Way>, mut way: Way, target: u32) -> Way {
        let Some(before) = before else { return way };
        let path = self.graph.logic.or(before.path, way.path);
        let mut differences = Vec::new();
        let visited = way.slots.differences(&before.slots, 0, &mut differences);
        self.graph.logic.spend(visited + differences.len() / 2);
        differences.retain(|&(slot, _, other)| other != Node::ABSENT && self.layout.last_read[slot as usize] >= target);
        if !differences.is_empty() {
            let condition = self.graph.logic.within(way.path, path);
            let test = self.graph.test_of(condition);
            for (slot, own, other) in differences {
                let merged = if own == Node::ABSENT { other } else { self.graph.choice(condition, test, own, other) };
                way.slots.set(slot, merged);
            }
        }
        Way { path, ..way }
    }

    fn end(&mut self, way: Way, at: Offset) {
        match self.code.module.instruction(at).op() {
            Op::Kill | Op::TerminateInvocation => self.discarded = self.graph.logic.or(self.discarded, way.path),
            Op::Unreachable => self.impossible = self.graph.logic.or(self.impossible, way.path),
            Op::Return | Op::ReturnValue if !self.code.is(ExecutionModel::Geometry) => self.deliver(&way, at, false),
            _ => {}
        }
    }

    fn deliver(&mut self, way: &Way, at: Offset, is_vertex: bool) {
        let is_demoted = self.graph.truth(way.slots.get(DEMOTED));
        let path = self.graph.logic.and_not(way.path, is_demoted);
        self.graph.logic.spend(self.layout.output_slots.len() + 2 * self.layout.outputs.len());
        self.notes.roots.extend(self.layout.output_slots.clone().map(|slot| (way.slots.get(slot), path)));
        let outputs = self.layout.outputs.iter();
        let values = outputs.map(|output| output.slots.clone().map(|slot| way.slots.get(slot)).collect()).collect();
        self.notes.deliveries.push(Delivery { site: Site { at, path, ..self.site() }, is_vertex, values });
    }
}
