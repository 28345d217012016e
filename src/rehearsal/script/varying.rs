//! Which values may be different for other inputs, or in another workgroup.

use crate::program::{Action, Program, Register, ZERO};
use crate::spirv::BuiltIn;

/// Each pass follows data once more around a loop. Past this many, everything counts as varying.
const MAX_PASSES: usize = 16;

/// By register. It follows data only, so it misses what a branch decides.
pub fn registers(program: &Program) -> Vec<bool> {
    let mut varies = vec![false; program.registers.len()];
    for &(builtin, _, register) in &program.builtins {
        varies[register as usize] =
            matches!(builtin, BuiltIn::WorkgroupId | BuiltIn::GlobalInvocationId | BuiltIn::NumWorkgroups);
    }
    if !(0..MAX_PASSES).any(|_| is_settled_by_pass(program, &mut varies)) {
        varies[1..].fill(true);
    }
    varies
}

fn is_settled_by_pass(program: &Program, varies: &mut [bool]) -> bool {
    let mut is_settled = true;
    let mut pass_on = |from: &[Register], to: Register, is_input: bool| {
        if to != ZERO && !varies[to as usize] && (is_input || from.iter().any(|&from| varies[from as usize])) {
            (varies[to as usize], is_settled) = (true, false);
        }
    };
    for block in &program.blocks {
        for step in program.steps_of(block) {
            let is_input = matches!(step.action, Action::Load(_) | Action::Atomic { .. } | Action::Unknown(_));
            step.to.iter().for_each(|&to| pass_on(step.from.as_flattened(), to, is_input));
        }
        for phi in program.edges_of(block).iter().flat_map(|edge| &edge.moves) {
            pass_on(&[phi.from], phi.to, false);
        }
    }
    is_settled
}
