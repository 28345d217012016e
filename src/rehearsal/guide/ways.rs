//! Which branches of a program decide whether a block runs.

use crate::program::{Action, END, Edge, Program};
use crate::rehearsal::machine::{Run, Visit};
use crate::spirv::Offset;

/// The blocks from which one is reached without another turn of a loop around it.
pub struct Leads<'p> {
    program: &'p Program,
    /// By block, up to the goal.
    leads: Vec<bool>,
}

impl<'p> Leads<'p> {
    pub fn to(program: &'p Program, goal: u32) -> Self {
        let mut found = Self { program, leads: vec![true; goal as usize + 1] };
        for block in (0..goal).rev() {
            found.leads[block as usize] = edges(program, block).iter().any(|edge| found.along(block, edge));
        }
        found
    }

    /// Whoever turns back to a loop's header leaves the loop later, for the block after its last.
    pub fn along(&self, block: u32, edge: &Edge) -> bool {
        let target = if edge.target <= block { block + 1 } else { edge.target };
        self.leads.get(target as usize) == Some(&true)
    }

    /// Whether some of a block's edges lead there, and others do not.
    pub fn is_decided_by(&self, block: u32) -> bool {
        let edges = edges(self.program, block);
        (1..edges.len()).contains(&edges.iter().filter(|edge| self.along(block, edge)).count())
    }
}

pub fn edges(program: &Program, block: u32) -> &[Edge] {
    program.edges_of(&program.blocks[block as usize])
}

/// The index of the edge that a selector takes.
pub fn taken(edges: &[Edge], selector: u32) -> usize {
    edges.iter().position(|edge| edge.case == selector).unwrap_or(edges.len().saturating_sub(1))
}

/// The blocks of a run that have a step of an instruction. An inlined function has one for each call.
pub fn blocks_with(program: &Program, run: &Run, at: Offset) -> impl Iterator<Item = u32> {
    let visited = (0..).zip(&program.blocks).filter(|&(index, _)| run.route[index as usize] != Visit::Never);
    visited.filter(move |(_, block)| program.steps_of(block).iter().any(|step| step.at == at)).map(|(index, _)| index)
}

pub fn has_barrier(program: &Program, block: u32) -> bool {
    let steps = program.steps_of(&program.blocks[block as usize]);
    steps.iter().any(|step| matches!(step.action, Action::WorkgroupBarrier { .. }))
}

/// Whether it has a barrier, or an access to workgroup memory.
pub fn is_goal(program: &Program, block: u32) -> bool {
    let steps = program.steps_of(&program.blocks[block as usize]);
    has_barrier(program, block) || steps.iter().any(|step| program.touches_workgroup_memory(step))
}

/// Whether a run came to a loop that has a barrier, and neither met that nor finished a turn.
pub fn skips_loop_with_barrier(program: &Program, route: &[Visit]) -> bool {
    let is_visited = |block: u32| block != END && route[block as usize] != Visit::Never;
    (0..).zip(&program.blocks).filter(|&(index, block)| block.is_loop_header && is_visited(index)).any(|(_, header)| {
        let mut barriers = header.innermost_loop.clone().filter(|&block| has_barrier(program, block)).peekable();
        !is_visited(header.loop_end()) && barriers.peek().is_some() && !barriers.any(is_visited)
    })
}
