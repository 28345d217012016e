//! Leaves out the steps that cannot matter to a run, and works out which results must outlive a loop.

use super::needs::Needs;
use super::program::{Block, END, Program, Register, Step, ZERO};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    /// What decides addresses, branches and hazards.
    Outline,
    /// Also all that is stored in workgroup memory or leaves the shader.
    Values,
}

pub fn slice(whole: &Program, detail: Detail) -> Program {
    let needs = Needs::of(whole, detail);
    let mut sliced = whole.clone();
    sliced.steps.clear();
    for block in &mut sliced.blocks {
        let start = sliced.steps.len();
        for step in &whole.steps[block.steps.clone()] {
            if needs.has_result(step) {
                sliced.steps.push(*step);
            } else if needs.is_watched(step) {
                sliced.steps.push(Step { to: [ZERO; 2], ..*step });
            }
        }
        block.steps = start..sliced.steps.len();
    }
    for edge in &mut sliced.edges {
        edge.moves.retain(|phi| needs.has(phi.to));
    }
    sliced.builtins.retain(|&(.., register)| needs.has(register));
    mark_loops(&mut sliced);
    sliced
}

/// An invocation that has left a loop needs the values of its own last turn, while the others go on.
fn mark_loops(program: &mut Program) {
    let ends = Vec::from_iter(program.blocks.iter().map(Block::loop_end));
    let mut last_use = vec![0; program.registers.len()];
    for (index, block) in (0..).zip(&program.blocks) {
        let of_steps = program.steps[block.steps.clone()].iter().flat_map(|step| step.from.as_flattened());
        let of_edges = program.edges[block.edges.clone()].iter().flat_map(|edge| &edge.moves).map(|phi| &phi.from);
        for &register in of_steps.chain(of_edges).chain([&block.selector]) {
            last_use[register as usize] = index;
        }
    }
    let outlives =
        |register: Register, block: u32| register != ZERO && last_use[register as usize] > ends[block as usize];
    for (index, block) in (0..).zip(&mut program.blocks) {
        for step in &mut program.steps[block.steps.clone()] {
            step.assigns_variable |= step.to.iter().any(|&to| outlives(to, index));
        }
        for edge in &mut program.edges[block.edges.clone()] {
            for phi in edge.moves.iter_mut().filter(|_| edge.target != END) {
                phi.keeps_others = outlives(phi.to, edge.target);
            }
        }
    }
    program.last_use = last_use;
}
