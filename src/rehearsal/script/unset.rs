//! Which of an invocation's own registers may be read before they are assigned. In most stages there is none, and that
//! spares them an inquiry.

use crate::program::{Action, END, Initial, Program, Register, Space};

/// In words of the sets below. Past it, every variable counts.
const MAX_WORK: usize = 1 << 24;

/// A bit for each register that starts unset and is read.
#[derive(Clone)]
struct Assigned(Vec<u64>);

impl Assigned {
    fn has(&self, bit: usize) -> bool {
        self.0[bit / 64] >> (bit % 64) & 1 != 0
    }
}

/// An indexed load may read any part of its variable, and an indexed store assigns none for certain.
pub fn maybe_read_unset(program: &Program) -> Vec<Register> {
    let candidates = candidates(program);
    let mut bits = vec![None; program.registers.len()];
    for (bit, &register) in candidates.iter().enumerate() {
        bits[register as usize] = Some(bit);
    }
    let words = candidates.len().div_ceil(64);
    let mut work = words * program.edges.len();
    let mut is_suspect = vec![false; candidates.len()];
    let mut at_start = vec![None; program.blocks.len()];
    at_start[0] = Some(Assigned(vec![0; words]));
    for (index, block) in program.blocks.iter().enumerate() {
        let Some(mut assigned) = at_start[index].take() else { continue };
        let mut read = |register: Register, assigned: &Assigned| {
            if let Some(bit) = bits[register as usize] {
                is_suspect[bit] |= !assigned.has(bit);
            }
        };
        for step in program.steps_of(block) {
            step.from.as_flattened().iter().for_each(|&from| read(from, &assigned));
            if let Action::Load(place) = step.action {
                let registers = registers_of(program, place.memory as usize);
                work += registers.len();
                registers.for_each(|register| read(register, &assigned));
            }
            if let Some(bit) = bits[step.to[0] as usize] {
                assigned.0[bit / 64] |= 1 << (bit % 64);
            }
            if work > MAX_WORK {
                return candidates;
            }
        }
        read(block.selector, &assigned);
        for edge in program.edges_of(block) {
            edge.moves.iter().for_each(|phi| read(phi.from, &assigned));
            // An edge back to a header brings all that was assigned there before.
            if edge.target != END && edge.target as usize > index {
                match &mut at_start[edge.target as usize] {
                    Some(other) => other.0.iter_mut().zip(&assigned.0).for_each(|(other, own)| *other &= own),
                    none if work <= MAX_WORK => *none = Some(assigned.clone()),
                    _ => return candidates,
                }
            }
        }
    }
    candidates.into_iter().zip(is_suspect).filter_map(|(register, is_suspect)| is_suspect.then_some(register)).collect()
}

/// Empty unless it is an invocation's own.
pub fn registers_of(program: &Program, memory: usize) -> std::ops::Range<Register> {
    let memory = &program.memories[memory];
    if let Space::Own { registers } = memory.space { memory.node..memory.node + registers } else { 0..0 }
}

/// The registers that start unset and are read, in order.
fn candidates(program: &Program) -> Vec<Register> {
    let mut is_read = vec![false; program.registers.len()];
    let operands = program.steps.iter().flat_map(|step| step.from.as_flattened()).copied();
    let selectors = program.blocks.iter().map(|block| block.selector);
    let moved = program.edges.iter().flat_map(|edge| &edge.moves).map(|phi| phi.from);
    operands.chain(selectors).chain(moved).for_each(|register| is_read[register as usize] = true);
    let mut candidates = Vec::new();
    for (memory, is_indexed) in super::forwarding::indexed_memories(program).into_iter().enumerate() {
        candidates.extend(registers_of(program, memory).filter(|&register| {
            (is_indexed || is_read[register as usize]) && program.registers[register as usize] == Initial::Unset
        }));
    }
    candidates
}
