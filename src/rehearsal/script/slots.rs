//! Works out how long each register of a script is needed, and numbers them anew, so that few remain. Results that
//! never leave their block take turns in the same few registers, which then stay in the processor's cache.

use super::{NO_HORIZON, Script, Task, order};
use crate::program::{Action, END, Initial, Number, Program, Register, Space, ZERO};

/// A variable that is used deeper inside loops than this is taken to be needed for ever.
const MAX_LOOP_DEPTH: usize = 16;
const UNNUMBERED: Register = Register::MAX;

#[derive(Clone, Copy, Default)]
struct Life {
    is_seen: bool,
    /// The first block that has it, and whether a step there assigns it before any reads it.
    first: u32,
    starts_assigned: bool,
    last: u32,
    /// The last step that reads it. [`END`] if a branch or a phi does.
    last_step: u32,
    is_variable: bool,
}

/// Returns the new number of each register. That of one that is left out is too large for any.
pub fn assign(script: &mut Script, program: &Program) -> Vec<Register> {
    let mut lives = lives(script, program.registers.len());
    let arrays = arrays(script);
    for &(node, registers) in &arrays {
        lives[node as usize..][..registers as usize].fill(Life { is_variable: true, ..Life::default() });
    }
    extend_variables(&mut lives, program);
    set_horizons(script, &lives, program);
    renumber(script, &lives, &arrays, program)
}

fn lives(script: &Script, registers: usize) -> Vec<Life> {
    let mut lives = vec![Life::default(); registers];
    for (index, block) in (0..).zip(&script.blocks) {
        let mut see = |register: Register, is_assigned: bool, step: u32, is_variable: bool| {
            let life = &mut lives[register as usize];
            if !life.is_seen {
                *life = Life { is_seen: true, first: index, starts_assigned: is_assigned, ..*life };
            }
            (life.last, life.last_step) = (index, step);
            life.is_variable |= is_variable;
        };
        for (position, step) in (block.steps.start as u32..).zip(script.steps_of(block)) {
            step.from.as_flattened().iter().for_each(|&from| see(from, false, position, false));
            step.to.iter().for_each(|&to| see(to, true, position, step.horizon == END));
        }
        see(block.selector, false, END, false);
        for phi in script.edges_of(block).iter().flat_map(|edge| script.moves_of(edge)) {
            see(phi.from, false, END, false);
            see(phi.to, false, END, false);
        }
    }
    lives
}

/// The node and the size of each variable that steps reach through an offset.
fn arrays(script: &Script) -> Vec<(Register, u32)> {
    let array = |task: Task| {
        let memory = match task {
            Task::Do(Action::Load(place) | Action::Store(place) | Action::Atomic { place, .. }) => place.memory,
            Task::Do(Action::Clobber(memory)) => memory,
            _ => return None,
        };
        let memory = script.memories[memory as usize];
        if let Space::Own { registers } = memory.space { Some((memory.node, registers)) } else { None }
    };
    let mut arrays = Vec::from_iter(script.steps.iter().filter_map(|step| array(step.task)));
    arrays.sort_unstable();
    arrays.dedup();
    arrays
}

/// A variable is dead after its last use only if every way to its uses starts with its first assignment, and no loop
/// leads back to them but through that.
fn extend_variables(lives: &mut [Life], program: &Program) {
    let (bypasses, outer_loops) = (order::bypasses(program), order::outer_loops(program));
    for life in lives.iter_mut().filter(|life| life.is_variable) {
        let innermost = program.blocks[life.last as usize].innermost_loop.clone().next();
        let headers = std::iter::successors(innermost, |&header| outer_loops[header as usize]);
        let entered = headers.take_while(|&header| header > life.first).take(MAX_LOOP_DEPTH).enumerate().last();
        life.last = match entered {
            _ if !life.starts_assigned || life.last >= bypasses[life.first as usize] => END,
            Some((depth, _)) if depth + 1 == MAX_LOOP_DEPTH => END,
            Some((_, header)) => program.blocks[header as usize].loop_end(),
            None => life.last,
        };
    }
}

/// Of what is assigned in one place only, an invocation that has left a loop needs the value of its own last turn.
fn set_horizons(script: &mut Script, lives: &[Life], program: &Program) {
    let horizon = |register: Register, block: u32| {
        let life = lives[register as usize];
        let is_kept = life.is_variable || life.last > program.blocks[block as usize].loop_end();
        if register != ZERO && is_kept { life.last } else { NO_HORIZON }
    };
    for (index, block) in (0..).zip(&script.blocks) {
        for step in &mut script.steps[block.steps.clone()] {
            step.horizon = horizon(step.to[0], index).max(horizon(step.to[1], index));
        }
    }
    for edge in script.edges.iter().filter(|edge| edge.target != END) {
        for phi in &mut script.moves[edge.moves.clone()] {
            phi.horizon = horizon(phi.to, edge.target);
        }
    }
}

struct Numbering<'a> {
    program: &'a Program,
    lives: &'a [Life],
    numbers: Vec<Register>,
    registers: Vec<Number>,
    last_use: Vec<u32>,
    free: Vec<Register>,
}

impl Numbering<'_> {
    fn is_passing(&self, register: Register) -> bool {
        let life = self.lives[register as usize];
        register != ZERO
            && life.starts_assigned
            && !life.is_variable
            && life.first == life.last
            && life.last_step != END
    }

    fn number(&mut self, register: Register) -> Register {
        if self.numbers[register as usize] == UNNUMBERED {
            let is_passing = self.is_passing(register);
            self.numbers[register as usize] = self.free.pop_if(|_| is_passing).unwrap_or_else(|| {
                self.registers.push(match self.program.registers[register as usize] {
                    Initial::Constant(number) | Initial::Initialized(number) => number,
                    Initial::Input | Initial::Unset => Number::UNKNOWN,
                });
                self.last_use.push(if is_passing { 0 } else { self.lives[register as usize].last });
                self.registers.len() as Register - 1
            });
        }
        self.numbers[register as usize]
    }

    /// Numbers a step's registers, and frees those that no later step reads.
    fn number_all(&mut self, registers: &mut [Register], step: u32) {
        let mut ended = [ZERO; 8];
        for (register, ended) in registers.iter_mut().zip(&mut ended).filter(|(register, _)| **register != ZERO) {
            let is_last = self.lives[*register as usize].last_step == step && self.is_passing(*register);
            *register = self.number(*register);
            *ended = if is_last { *register } else { ZERO };
        }
        let freed = self.free.len();
        for register in ended {
            if register != ZERO && !self.free[freed..].contains(&register) {
                self.free.push(register);
            }
        }
    }
}

fn renumber(script: &mut Script, lives: &[Life], arrays: &[(Register, u32)], program: &Program) -> Vec<Register> {
    let numbers = vec![UNNUMBERED; lives.len()];
    let mut numbering =
        Numbering { program, lives, numbers, registers: Vec::new(), last_use: Vec::new(), free: Vec::new() };
    for register in [ZERO].into_iter().chain(arrays.iter().flat_map(|&(node, registers)| node..node + registers)) {
        numbering.number(register);
    }
    for memory in &mut script.memories {
        memory.node = numbering.numbers[memory.node as usize];
    }
    for (position, step) in (0..).zip(&mut script.steps) {
        numbering.number_all(step.from.as_flattened_mut(), position);
        numbering.number_all(&mut step.to, position);
    }
    let of_phis = script.moves.iter_mut().flat_map(|phi| [&mut phi.to, &mut phi.from]);
    let of_builtins = script.builtins.iter_mut().map(|(.., register)| register);
    for register in script.blocks.iter_mut().map(|block| &mut block.selector).chain(of_phis).chain(of_builtins) {
        *register = numbering.number(*register);
    }
    (script.registers, script.last_use) = (numbering.registers, numbering.last_use);
    numbering.numbers
}
