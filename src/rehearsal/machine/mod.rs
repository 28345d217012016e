//! Runs a program for all invocations together. The first block that any of them waits at always runs next, which
//! in structured order brings them together again as early as they can be.

mod compute;
mod hazards;
mod loops;
mod memory;
mod races;
mod steering;
mod subgroups;
mod value;

use foldhash::{HashMap, HashSet};
use hazards::Hazards;
use loops::Loops;
use races::Races;
use steering::Steering;
use value::Value;

use super::inputs::Inputs;
use super::program::{Action, Block, END, Edge, GUESSED, Program, Register, SPLIT, Space, Step, UNSURE, Word, ZERO};
use super::slice::Detail;
use super::{Fault, Guess, Party, Witness};
use crate::spirv::{Id, Offset};

/// In invocation-steps. Whatever is allocated is charged for, so this bounds memory too, at 8 bytes each.
const BUDGET: usize = 12_000_000;
/// What a step costs that is done once for all invocations.
const STEP: usize = 8;
const MAX_WITNESSES: usize = 64;

/// Local indices, in order.
type Invocations = Vec<u16>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Finished,
    BudgetSpent,
    /// A loop on a guess, or one that waits for memory, showed nothing new.
    NothingNew,
    Endless,
    NeedsValues,
}

pub struct Run {
    pub guess: Guess,
    pub ending: Ending,
    pub witnesses: Vec<Witness>,
    /// The instructions that were reached, and never at fault.
    pub passed: HashSet<Offset>,
    pub has_followed_guess: bool,
    /// What was written, by memory and offset.
    pub buffers: HashMap<(u32, u32), Word>,
}

impl Run {
    pub fn overruns(&self, array: Id) -> bool {
        self.witnesses
            .iter()
            .any(|found| matches!(found.fault, Fault::IndexOutOfRange { variable, .. } if variable == array))
    }
}

struct Machine<'a> {
    program: &'a Program,
    inputs: &'a Inputs<'a>,
    detail: Detail,
    invocations: usize,
    /// Those that have not ended.
    alive: usize,
    registers: Vec<Value>,
    cells: Vec<Word>,
    buffers: HashMap<(u32, u32), Word>,
    /// By block, the first one last.
    waiting: Vec<(u32, Invocations)>,
    races: Races<'a>,
    hazards: Hazards,
    loops: Loops,
    steering: Steering,
    witnesses: Vec<Witness>,
    work: usize,
    ending: Option<Ending>,
    has_followed_guess: bool,
    /// Since all invocations last ran together, a guess has sent them different ways.
    is_split_by_guess: bool,
    /// Room for the values of phis.
    moved: Vec<Value>,
}

pub fn run(program: &Program, inputs: &Inputs, detail: Detail) -> Run {
    let invocations = program.size.iter().product::<u32>() as usize;
    let mut machine = Machine {
        program,
        inputs,
        detail,
        invocations,
        alive: invocations,
        registers: program.registers.iter().map(|&initial| Value::Same(super::program::word_of(initial))).collect(),
        cells: vec![GUESSED; program.workgroup_cells as usize],
        buffers: HashMap::default(),
        waiting: vec![(0, (0..invocations as u16).collect())],
        races: Races::new(program, invocations, inputs.width.lanes),
        hazards: Hazards::new(program.guards.len()),
        loops: Loops::new(program.blocks.len()),
        steering: Steering::new(program.blocks.len()),
        witnesses: Vec::new(),
        work: 0,
        ending: None,
        has_followed_guess: false,
        is_split_by_guess: false,
        moved: Vec::new(),
    };
    machine.initialize();
    while machine.ending.is_none()
        && let Some((block, running)) = machine.waiting.pop()
    {
        machine.run_block(block, running);
    }
    machine.commit_races();
    Run {
        guess: inputs.guess,
        ending: machine.ending.unwrap_or(Ending::Finished),
        passed: machine.passed(),
        witnesses: machine.witnesses,
        has_followed_guess: machine.has_followed_guess,
        buffers: machine.buffers,
    }
}

impl Machine<'_> {
    fn initialize(&mut self) {
        for &(builtin, component, register) in &self.program.builtins {
            let words = (0..self.invocations as u32)
                .map(|index| self.inputs.builtin(builtin, component, self.program.size, index));
            self.registers[register as usize] = Value::Each(words.collect()).simplified();
            self.work += self.invocations;
            if self.work > BUDGET {
                return;
            }
        }
        for memory in &self.program.memories {
            if let Space::Workgroup { first, cells, is_zeroed: true, .. } = memory.space {
                self.cells[first as usize..][..cells as usize].fill(0);
            }
        }
    }

    fn run_block(&mut self, index: u32, running: Invocations) {
        let program = self.program;
        let block = &program.blocks[index as usize];
        self.is_split_by_guess &= running.len() < self.invocations;
        self.note_visit(index);
        self.close_joins(index, &running);
        for step in program.steps_of(block) {
            if self.is_spent() {
                return;
            }
            self.step(step, &running);
        }
        if !self.is_spent() {
            self.branch(index, block, running);
        }
    }

    #[inline]
    fn is_spent(&mut self) -> bool {
        self.work += STEP;
        if self.work > BUDGET {
            self.ending.get_or_insert(Ending::BudgetSpent);
        }
        self.ending.is_some()
    }

    #[inline]
    fn step(&mut self, step: &Step, running: &[u16]) {
        match step.action {
            Action::Copy => self.assign(step, self.operand(step, 0).clone(), running),
            Action::Select => self.select(step, running),
            Action::Compute { operation, of, to } => self.compute(step, operation, of, to, running),
            Action::Opaque(_) | Action::Declare(_) => {}
            Action::Unknown(format) => self.guess(step, format, running),
            Action::Index { stride, length } => self.index(step, stride, length, running),
            Action::Guard { hazard, number } => self.guard(step, hazard, number, running),
            Action::Use => self.note_use(step.from[0], running),
            Action::Load(place) => self.load(step, place, running),
            Action::Store(place) => self.store(step, place, running),
            Action::Atomic { place, op } => self.atomic(step, place, op, running),
            Action::Matrix { memory, tile, number } => self.access_matrix(step, memory, tile, number, running),
            Action::Clobber(memory) => self.clobber(memory),
            Action::Gather => self.gather(step, running),
            Action::Reduce { op, of, kind } => self.reduce(step, op, of, kind, running),
            Action::WorkgroupBarrier => self.workgroup_barrier(step.at, running),
            Action::SubgroupBarrier => {
                self.work += running.len();
                self.races.order_subgroups(running);
            }
            Action::Exchange => {
                self.work += running.len() / 4;
                self.races.finish_reads(running);
            }
            Action::MemoryBarrier => self.races.note_memory_barrier(),
            Action::HandOver { orders_memory } => self.races.note_atomic(orders_memory),
        }
    }

    #[inline]
    fn operand(&self, step: &Step, index: usize) -> &Value {
        &self.registers[step.from[index][0] as usize]
    }

    #[inline]
    fn assign(&mut self, step: &Step, value: Value, running: &[u16]) {
        self.write(step.to[0], value, step.assigns_variable, running);
    }

    #[inline]
    fn write(&mut self, register: Register, value: Value, keeps_others: bool, running: &[u16]) {
        if register == ZERO {
            return;
        }
        let held = &mut self.registers[register as usize];
        if !keeps_others || running.len() == self.alive {
            *held = value;
        } else if !matches!((&*held, &value), (Value::Same(a), Value::Same(b)) if a == b) {
            let marks = if self.is_split_by_guess { SPLIT } else { 0 };
            let words = held.each_mut(self.invocations, &mut self.work);
            for &index in running {
                words[usize::from(index)] = value.get(index) | marks;
            }
            self.work += running.len();
        }
    }

    fn branch(&mut self, index: u32, block: &Block, running: Invocations) {
        let edges = &self.program.edges[block.edges.clone()];
        let Some((_, cases)) = edges.split_last() else { return self.alive -= running.len() };
        let selector = self.registers[block.selector as usize].clone();
        let marks = selector.marks(&running);
        self.report_uses(marks);
        if marks & UNSURE != 0 {
            self.has_followed_guess = true;
            // A guessed constant picks the same edge in every run, and has left only that one.
            if !cases.is_empty() {
                self.note_guessed_branch(index);
                self.steer(index, marks);
            }
        } else if block.can_leave_loop && !cases.is_empty() {
            self.note_known_bound(block);
        }
        let choice = |word: Word| cases.iter().position(|edge| edge.case == word as u32).unwrap_or(cases.len());
        let first = choice(selector.get(running[0]));
        if let Value::Each(words) = &selector {
            self.work += running.len() * edges.len().div_ceil(2);
            if running.iter().any(|&invocation| choice(words[usize::from(invocation)]) != first) {
                self.is_split_by_guess |= marks & (UNSURE | SPLIT) != 0;
                let mut groups = vec![Vec::new(); edges.len()];
                for invocation in running {
                    groups[choice(words[usize::from(invocation)])].push(invocation);
                }
                // An edge back to a header changes its phis, which the other edges may still read.
                let mut ways = Vec::from_iter(edges.iter().zip(groups).filter(|(_, group)| !group.is_empty()));
                ways.sort_by_key(|(edge, _)| edge.target <= index);
                return ways.into_iter().for_each(|(edge, group)| self.follow(index, edge, group));
            }
        }
        self.work += cases.len();
        self.follow(index, &edges[first], running);
    }

    #[inline]
    fn follow(&mut self, from: u32, edge: &Edge, running: Invocations) {
        if edge.target == END {
            self.alive -= running.len();
            return;
        }
        let place = self.waiting.iter().rposition(|&(block, _)| block >= edge.target);
        let company = place.filter(|&place| self.waiting[place].0 == edge.target);
        if !edge.moves.is_empty() {
            let mut moved = std::mem::take(&mut self.moved);
            moved.extend(edge.moves.iter().map(|phi| self.registers[phi.from as usize].clone()));
            for (phi, value) in edge.moves.iter().zip(moved.drain(..)) {
                if !self.is_spent() {
                    self.write(phi.to, value, phi.keeps_others || company.is_some(), &running);
                }
            }
            self.moved = moved;
        }
        if self.program.blocks[edge.target as usize].is_loop_header {
            self.reach_header(edge.target, from, &running);
        }
        match company {
            Some(place) => {
                let group = &mut self.waiting[place].1;
                group.extend(running);
                // A stable sort merges the two runs in one pass.
                group.sort();
                self.work += group.len();
            }
            None => self.waiting.insert(place.map_or(0, |place| place + 1), (edge.target, running)),
        }
    }

    fn workgroup_barrier(&mut self, at: Offset, running: &[u16]) {
        if running.len() < self.invocations {
            let missing = (0..)
                .zip(running)
                .find(|&(index, &invocation)| index != invocation)
                .map_or(running.len() as u16, |found| found.0);
            let fault = Fault::DivergentBarrier {
                arrived: running.len() as u32,
                of: self.invocations as u32,
                is_split_by_guess: self.is_split_by_guess,
            };
            self.witness(fault, Party::invocation(at, missing));
        }
        // Those that wait elsewhere may be at a barrier of their own, and our order of running means nothing then.
        if running.len() < self.alive {
            self.races.give_up();
        }
        self.commit_races();
        self.races.order_all();
    }

    fn commit_races(&mut self) {
        for witness in self.races.take_found() {
            self.keep(witness);
        }
    }

    fn describe(&self, fault: Fault, party: Party) -> Witness {
        let guess = self.has_followed_guess.then_some(self.inputs.guess);
        Witness { fault, party, guess, workgroup: self.inputs.dispatch.map(|_| self.inputs.workgroup()) }
    }

    #[cold]
    fn witness(&mut self, fault: Fault, party: Party) {
        self.keep(self.describe(fault, party));
    }

    /// One for each instruction and kind of fault.
    fn keep(&mut self, witness: Witness) {
        let key = |witness: &Witness| match witness.fault {
            Fault::Race { earlier, is_same_value, .. } => (witness.party.at, earlier.at, is_same_value),
            Fault::DivergentBarrier { is_split_by_guess, .. } => (witness.party.at, 0, is_split_by_guess),
            _ => (witness.party.at, 0, false),
        };
        self.work += self.witnesses.len();
        if self.witnesses.len() < MAX_WITNESSES && self.witnesses.iter().all(|known| key(known) != key(&witness)) {
            self.witnesses.push(witness);
        }
    }

    fn passed(&self) -> HashSet<Offset> {
        let mut passed: HashSet<Offset> =
            self.hazards.reached(self.program).chain(self.loops.turned(self.program)).collect();
        for at in self.witnesses.iter().map(|witness| witness.party.at).chain(self.hazards.undefined()) {
            passed.remove(&at);
        }
        passed
    }
}
