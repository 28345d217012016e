//! Unoptimized code keeps every named value in a variable. This replaces a load with the value that the variable is
//! known to hold, after which most variables are never read.

use super::order;
use crate::program::{Action, END, Program, Register, Space, ZERO};

/// By memory, whether steps reach it through an offset.
pub fn indexed_memories(program: &Program) -> Vec<bool> {
    let mut is_indexed = vec![false; program.memories.len()];
    for step in &program.steps {
        match step.action {
            Action::Load(place) | Action::Store(place) | Action::Atomic { place, .. } => {
                is_indexed[place.memory as usize] = true
            }
            Action::Clobber(memory) => is_indexed[memory as usize] = true,
            _ => {}
        }
    }
    is_indexed
}

/// For each register, itself, or the node of its variable if steps reach that through an offset.
pub fn nodes(program: &Program) -> Vec<Register> {
    let mut nodes = Vec::from_iter(0..program.registers.len() as Register);
    for (memory, is_indexed) in program.memories.iter().zip(indexed_memories(program)) {
        if let (Space::Own { registers }, true) = (memory.space, is_indexed) {
            nodes[memory.node as usize..][..registers as usize].fill(memory.node);
        }
    }
    nodes
}

#[derive(Clone, Copy, Default)]
struct Variable {
    /// It is a part of a variable that only copies read and assign.
    is_plain: bool,
    stores_ahead: u32,
    holds: Register,
    /// The block that showed what it holds, and the first block in which that may not be so.
    since: u32,
    until: u32,
}

pub fn forward_variables(program: &mut Program) {
    let mut variables = plain_variables(program);
    let bypasses = order::bypasses(program);
    let mut replacements = Vec::from_iter(0..program.registers.len() as Register);
    let (mut kept, mut last_header) = (0, 0);
    for (index, block) in (0..).zip(&mut program.blocks) {
        if block.is_loop_header {
            last_header = index;
        }
        // Past a loop, a value has to show that the number of turns had a say in it.
        let until = bypasses[index as usize].min(block.loop_end().saturating_add(1));
        let start = kept;
        for position in block.steps.clone() {
            let mut step = program.steps[position];
            for register in step.from.as_flattened_mut() {
                *register = replacements[*register as usize];
            }
            let (to, from) = (step.to[0], step.from[0][0]);
            match step.action {
                Action::Copy if step.assigns_variable => {
                    let variable = &mut variables[to as usize];
                    let stores_ahead = variable.stores_ahead - 1;
                    *variable = Variable { stores_ahead, holds: from, since: index, until, ..*variable };
                }
                Action::Copy if variables[from as usize].is_plain => {
                    let variable = &mut variables[from as usize];
                    let may_come_round = last_header > variable.since && variable.stores_ahead > 0;
                    if index < variable.until && !may_come_round {
                        replacements[to as usize] = variable.holds;
                        continue;
                    }
                    *variable = Variable { holds: to, since: index, until, ..*variable };
                }
                _ => {}
            }
            program.steps[kept] = step;
            kept += 1;
        }
        block.steps = start..kept;
        block.selector = replacements[block.selector as usize];
        for phi in program.edges[block.edges.clone()].iter_mut().flat_map(|edge| &mut edge.moves) {
            phi.from = replacements[phi.from as usize];
        }
    }
    program.steps.truncate(kept);
}

fn plain_variables(program: &Program) -> Vec<Variable> {
    let mut variables = vec![Variable::default(); program.registers.len()];
    for step in program.steps.iter().filter(|step| step.assigns_variable) {
        variables[step.to[0] as usize].stores_ahead += 1;
    }
    for (memory, is_indexed) in program.memories.iter().zip(indexed_memories(program)) {
        let (Space::Own { registers }, false) = (memory.space, is_indexed) else { continue };
        for register in memory.node..memory.node + registers {
            let variable = &mut variables[register as usize];
            variable.is_plain = true;
            // What is never assigned, as a built-in, stands for itself.
            (variable.holds, variable.until) = if variable.stores_ahead == 0 { (register, END) } else { (ZERO, 0) };
        }
    }
    variables
}
