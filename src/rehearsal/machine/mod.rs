//! Runs a script for all invocations of a workgroup together.
//!
//! Each part below has its own state, and knows only the data that it is handed. This file alone knows them all: it
//! takes a step's operands from the registers, gives them to the part that the step concerns, and assigns the result.
//!
//! | Part | Job |
//! | --- | --- |
//! | `column`, `group`, `marks`, `value` | A number for each invocation; some invocations; doubt; a register's contents |
//! | `builtins`, `arithmetic`, `subgroups` | From values to values, with no state |
//! | `registers`, `memory`, `cells` | What is stored, and where |
//! | `control` | Who runs next; what a branch on a guess decides; when to stop |
//! | `hazards`, `races`, `findings` | What went wrong |
//! | `buffers` | Overruns, races and contents, in a run that follows buffers |
//! | `route`, `tracer` | Where the run went, and which inputs sent it there |
//! | `trail` | Follows values to where they leave the shader, in runs of their own |
//! | `budget`, `ending` | What a run may spend, and how it ends |

mod arithmetic;
mod budget;
mod buffers;
mod builtins;
mod cells;
mod certain;
mod column;
mod control;
mod ending;
mod findings;
mod group;
mod hazards;
mod marks;
mod memory;
mod races;
mod registers;
mod route;
mod subgroups;
mod tracer;
mod trail;
mod value;

use std::collections::BTreeSet;

use budget::{Budget, STEP};
use buffers::Doubts;
pub use buffers::{Buffers, Stored};
use cells::{Cells, MatrixAccess};
use column::Pool;
use control::Control;
pub use ending::Ending;
use ending::Progress;
use findings::Findings;
use foldhash::HashSet;
use group::Group;
use hazards::Hazards;
use marks::Marks;
use memory::{Memories, Writers};
use races::Races;
pub use races::{Precedents, Suspect, Suspects};
use registers::Registers;
pub use route::Visit;
use subgroups::Reduction;
use tracer::Tracer;
use trail::Trail;
pub use trail::{Leaks, Results, Spot, Way, blanks_per_run};
use value::Value;

use super::inputs::Inputs;
use super::script::{Script, Step, Task, Touch};
use super::trace::Trace;
use super::{Choice, Fault, Guess, Party, Reach, Split, Witness};
use crate::program::{Action, Hazard, Pair, Register, Space, Tile, ZERO};
use crate::spirv::Offset;

pub struct Run {
    pub guess: Guess,
    pub choices: Vec<Choice>,
    pub ending: Ending,
    /// In invocation-steps.
    pub work: usize,
    pub witnesses: Vec<Witness>,
    /// The instructions that were reached, and never at fault.
    pub passed: HashSet<Offset>,
    pub reach: Reach,
    pub has_followed_guess: bool,
    /// By block of the program.
    pub route: Vec<Visit>,
    /// Empty unless the inputs ask for it.
    pub trace: Trace,
    /// Races at guessed addresses.
    pub suspects: Suspects,
    /// Stores that race with each other. They have no witness until a script has their values.
    pub stores_without_values: BTreeSet<Offset>,
    /// Each offset in a buffer that was written, with its word.
    pub written: Vec<(u32, u32)>,
    /// The answers to the two questions of an inquiry.
    pub leaks: Leaks,
    pub results: Results,
}

pub fn run(script: &Script, inputs: &Inputs, precedents: &mut Precedents) -> Run {
    let is_replay = inputs.dispatch.is_some_and(|dispatch| dispatch.is_replay());
    run_on(script, inputs, precedents, is_replay.then(|| Buffers::new(script, inputs)).as_mut())
}

/// Runs one more workgroup on a launch's buffers.
pub fn run_on(script: &Script, inputs: &Inputs, precedents: &mut Precedents, mut buffers: Option<&mut Buffers>) -> Run {
    buffers.iter_mut().for_each(|buffers| buffers.start_workgroup(inputs.workgroup()));
    let budget = Budget::default();
    let pool = &Pool::new(inputs.invocations() as usize, &budget);
    let mut machine = Machine {
        script,
        inputs,
        pool,
        registers: Registers::new(&script.registers),
        memories: Memories::new(pool, script, inputs),
        control: Control::new(pool, script),
        hazards: Hazards::new(pool, script.guards.len(), inputs.width.lanes),
        races: Races::new(pool, script, inputs.width.lanes, precedents),
        findings: Findings::new(inputs),
        tracer: None,
        trail: Trail::default(),
        buffers,
        doubts: Doubts::default(),
    };
    let ending = machine.run().err().unwrap_or(Ending::Finished);
    machine.finish(ending)
}

struct Machine<'a> {
    script: &'a Script,
    inputs: &'a Inputs<'a>,
    pool: &'a Pool<'a>,
    registers: Registers,
    memories: Memories<'a>,
    control: Control<'a>,
    hazards: Hazards<'a>,
    races: Races<'a>,
    findings: Findings,
    tracer: Option<Tracer<'a>>,
    trail: Trail,
    buffers: Option<&'a mut Buffers>,
    doubts: Doubts,
}

impl Machine<'_> {
    fn run(&mut self) -> Progress {
        for &(builtin, component, register) in &self.script.builtins {
            self.pool.budget().charge(self.pool.invocations())?;
            self.registers.set(register, builtins::value(self.pool, self.inputs, builtin, component));
        }
        self.tracer = self.inputs.is_traced.then(|| Tracer::new(self.script, self.inputs, &self.registers));
        if let Some(inquiry) = &self.script.inquiry {
            return self.run_inquiry(inquiry);
        }
        while let Some((first, running)) = self.control.take_next() {
            let mut next = Some(first);
            while let Some(block) = next {
                next = self.run_block(block, &running)?;
            }
        }
        Ok(())
    }

    /// Returns the next block, if the same invocations go straight on to it.
    #[inline(always)]
    fn run_block(&mut self, index: u32, running: &Group) -> Result<Option<u32>, Ending> {
        let block = &self.script.blocks[index as usize];
        self.pool.budget().charge(STEP)?;
        self.control.enter(index, running, &mut self.registers)?;
        self.doubts.close(self.pool, index);
        let is_traced = self.tracer.as_mut().is_some_and(|tracer| tracer.enter(index, running));
        for step in self.script.steps_of(block) {
            self.pool.budget().charge(STEP)?;
            self.trace(is_traced, |tracer, registers| tracer.before(step, registers));
            self.step(step, running)?;
            self.trace(is_traced, |tracer, registers| tracer.after(step, registers));
        }
        self.trace(is_traced, |tracer, registers| tracer.branch(block, registers));
        self.note_use([block.selector, ZERO], running);
        if !self.script.spans.is_empty() {
            self.note_doubts(index, running);
        }
        self.control.branch(index, running, &mut self.registers, &mut self.findings)
    }

    #[inline(always)]
    fn trace(&mut self, is_traced: bool, tell: impl FnOnce(&mut Tracer, &Registers)) {
        if is_traced && let Some(tracer) = &mut self.tracer {
            tell(tracer, &self.registers);
        }
    }

    fn finish(mut self, ending: Ending) -> Run {
        self.races.workgroup_barrier(&mut self.findings);
        self.hazards.note_dropped_reads(&mut self.findings);
        let (reach, has_followed_guess) = (self.control.reach(), self.findings.has_followed_guess());
        let witnesses = self.findings.into_witnesses();
        let visited = self.script.blocks.iter().enumerate().filter(|&(index, _)| self.control.has_visited(index));
        let headers = visited.filter_map(|(_, block)| block.header);
        let mut passed: HashSet<Offset> = self.hazards.reached(&self.script.guards).chain(headers).collect();
        for at in witnesses.iter().map(|witness| witness.party.at).chain(self.hazards.undefined()) {
            passed.remove(&at);
        }
        let (choices, route) = (self.inputs.choices.to_vec(), self.control.route());
        let trace = self.tracer.map(Tracer::into_trace).unwrap_or_default();
        let suspects = std::mem::take(&mut self.races.suspects);
        let stores_without_values = self.races.into_stores_without_values();
        let (guess, written) = (self.inputs.guess, self.memories.written().collect());
        let Trail { leaks, results, .. } = self.trail;
        Run {
            guess,
            choices,
            route,
            trace,
            suspects,
            ending,
            work: self.pool.budget().work(),
            witnesses,
            passed,
            reach,
            has_followed_guess,
            stores_without_values,
            written,
            leaks,
            results,
        }
    }

    #[inline(always)]
    fn step(&mut self, step: &Step, running: &Group) -> Progress {
        let (pool, registers) = (self.pool, &self.registers);
        let operand = |index: usize| &registers[step.from[index][0]];
        let value = match step.task {
            Task::Do(Action::Copy) => {
                let value = operand(0).clone();
                self.control.assign(&mut self.registers, step.to[0], value, step.horizon, running);
                return Ok(());
            }
            Task::Do(Action::Compute { operation, of, to }) => {
                if let (Some(a), Some(b)) = (operand(0).as_same(), operand(1).as_same())
                    && let Some(word) = arithmetic::once(operation, of, to, a, b)
                {
                    self.control.assign(&mut self.registers, step.to[0], Value::same(word), step.horizon, running);
                    return Ok(());
                }
                match arithmetic::quickly(pool, operation, of, to, operand(0), operand(1)) {
                    Some(value) => value,
                    None => return self.rare_step(step, running),
                }
            }
            Task::Do(Action::Select) => arithmetic::select(pool, operand(0), operand(1), operand(2)),
            Task::Do(Action::Index { stride, length }) => {
                arithmetic::element(pool, running, operand(0), operand(1), stride, length)
            }
            Task::Do(Action::Guard { hazard, number }) => return self.guard(step, hazard, number, running),
            Task::Do(action @ (Action::Load(place) | Action::Store(place) | Action::Atomic { place, .. }))
                if self.follows(place) =>
            {
                return self.access_buffer(step, action, running);
            }
            Task::Do(Action::Load(place)) => {
                if let Space::Workgroup { .. } = self.script.memories[place.memory as usize].space {
                    self.control.note_outside_read();
                }
                self.memories.load(place, operand(0), running, registers)
            }
            Task::Do(_) => return self.rare_step(step, running),
            Task::Touch(touch) => return self.touch(step, touch, running),
        };
        self.assign(step.to[0], value, step, running);
        Ok(())
    }

    #[inline(never)]
    fn rare_step(&mut self, step: &Step, running: &Group) -> Progress {
        let Task::Do(action) = step.task else { return Ok(()) };
        let (pool, lanes) = (self.pool, self.inputs.width.lanes);
        let operand = |index: usize| self.registers.wide(step.from[index]);
        let operands @ [first, second, third, _] = [operand(0), operand(1), operand(2), operand(3)];
        let halves = match action {
            Action::Compute { operation, of, to } => arithmetic::slowly(pool, running, operation, [of, to], operands),
            Action::Unknown(format) => self.memories.unknown(step.at, format, first[0], running),
            Action::Gather => [subgroups::gather(pool, running, lanes, first[0], second[0]), first[1].clone()],
            Action::Reduce { op, of, kind } => {
                let cluster = Value::get_wide(second, running.first());
                Reduction { op, of, kind, lanes, cluster }.of(pool, running, first)
            }
            Action::Atomic { place, op } => {
                self.control.note_outside_read();
                // A count of invocations depends on which of them a guess let through.
                let doubt = Marks::GUESSED.only_if(self.findings.has_followed_guess()) | self.control.split_mark();
                self.memories.atomic(place, op, [first, second, third], running, doubt, &self.registers)
            }
            _ => return self.effect(step, action, running),
        };
        let [low, high] = halves;
        self.assign(step.to[0], low, step, running);
        self.assign(step.to[1], high, step, running);
        Ok(())
    }

    #[inline(always)]
    fn assign(&mut self, register: Register, value: Value, step: &Step, running: &Group) {
        if register != ZERO {
            self.pool.budget().spend(if value.bits.as_same().is_none() { self.pool.invocations() } else { 0 });
            self.control.assign(&mut self.registers, register, value, step.horizon, running);
        }
    }

    /// A step with no result.
    fn effect(&mut self, step: &Step, action: Action, running: &Group) -> Progress {
        self.order_buffers(action, running);
        match action {
            Action::Use => self.note_use(step.from[0], running),
            Action::Store(place) => {
                let (pointers, values) =
                    (self.registers[step.from[0][0]].clone(), self.registers[step.from[1][0]].clone());
                let has_others = self.control.has_waiting();
                let writers = Writers { running, has_others, marks: self.control.split_mark() };
                self.memories.store(place, &pointers, values, writers, &mut self.registers);
            }
            Action::Matrix { memory, tile, number } => {
                self.hazards.reach(number);
                self.access_matrix(step, memory, tile, running)?;
            }
            Action::Clobber(memory) => self.memories.clobber(memory, &mut self.registers),
            Action::WorkgroupBarrier { orders_memory } => self.workgroup_barrier(step.at, orders_memory, running),
            Action::SubgroupBarrier { orders_memory: true } => {
                self.pool.budget().charge(running.count())?;
                self.races.subgroup_barrier(running);
            }
            Action::Exchange => {
                self.pool.budget().charge(running.count() / 4)?;
                self.races.exchange(running);
            }
            Action::MemoryBarrier => self.races.memory_barrier(),
            Action::HandOver { orders_memory } => self.races.atomic(orders_memory),
            _ => {}
        }
        Ok(())
    }

    #[inline(always)]
    fn note_use(&mut self, pair: Pair, running: &Group) {
        if self.hazards.has_undefined() {
            let [low, high] = self.registers.wide(pair).map(|half| half.marks_in(self.pool, running));
            self.hazards.note_use(low | high, &mut self.findings);
        }
    }

    #[inline(always)]
    fn guard(&mut self, step: &Step, hazard: Hazard, number: u32, running: &Group) -> Progress {
        self.hazards.reach(number);
        let certain = certain::of_guard(self.pool, step, hazard, &self.registers);
        let operand = certain.as_ref().unwrap_or(&self.registers[step.from[0][0]]);
        self.pool.budget().spend(if operand.bits.as_same().is_none() { running.count() } else { 0 });
        let is_excused =
            || matches!(hazard, Hazard::Index { .. }) && self.inputs.guess.is_small() && self.control.is_running_away();
        let mut marked = None;
        if self.hazards.is_suspect(hazard, operand, running) && !is_excused() {
            let operand = [operand, &self.registers[step.from[0][1]]];
            marked = Some(self.hazards.examine(hazard, step.at, operand, running, &mut self.findings));
            if self.hazards.has_undefined() && !self.script.follows_uses {
                return Err(Ending::NeedsValues);
            }
        }
        if step.to[0] != ZERO {
            let value = marked.unwrap_or_else(|| operand.clone());
            self.control.assign(&mut self.registers, step.to[0], value, step.horizon, running);
        }
        Ok(())
    }

    fn touch(&mut self, step: &Step, touch: Touch, running: &Group) -> Progress {
        let (pointers, values) = (&self.registers[step.from[0][0]], &self.registers[step.from[1][0]]);
        self.pool
            .budget()
            .charge(running.count() * usize::from(touch.bytes).div_ceil(4) * if touch.kind.writes() { 2 } else { 1 })?;
        let first = touch.is_of_first_only.then(|| running.only_first(self.pool));
        let Some(running) = first.as_ref().map_or(Some(running), Option::as_ref) else { return Ok(()) };
        if let Some(group) = pointers.unmarked(self.pool, running, Marks::GUESSED) {
            self.races.touch(step.at, touch, [&pointers.bits, &values.bits], group, self.findings.has_followed_guess());
        }
        if pointers.marks.as_same() != Some(0) {
            self.races.guessed_touch(step.at, touch, [pointers, values], running, self.control.has_followed_data);
        }
        Ok(())
    }

    fn access_matrix(&mut self, step: &Step, memory: u32, tile: Tile, running: &Group) -> Progress {
        let (pool, lanes) = (self.pool, self.inputs.width.lanes);
        let cells = usize::from(tile.lines) * usize::from(tile.line_bytes).div_ceil(4).max(1);
        self.pool.budget().charge(cells.saturating_mul(running.leaders(lanes).count()).min(u32::MAX as usize / 2))?;
        let [starts, strides] = [0, 1].map(|index| &self.registers[step.from[index][0]]);
        let starts = starts.clone().with_marks_of(pool, strides);
        let variable = &self.script.memories[memory as usize];
        let access = MatrixAccess {
            cells: Cells::of(variable),
            tile,
            starts: starts.bits.clone(),
            strides: strides.bits.clone(),
        };
        if tile.is_bounded && access.overruns(starts.bits.bounds().1, strides.bits.bounds().1) {
            let is_at_fault = |&leader: &usize| {
                let start = starts.get(leader);
                !start.marks.has_any(Marks::UNSURE) && access.overruns(start.bits, strides.bits.get(leader))
            };
            if let Some(leader) = running.leaders(lanes).find(is_at_fault) {
                let party = Party { at: step.at, index: leader as u32 / lanes, is_subgroup: true, writes: tile.writes };
                self.findings.add(Fault::MatrixOutOfRange { variable: variable.variable }, party);
            }
        }
        if tile.writes {
            self.memories.store_matrix(memory, &access, running);
        }
        if let Some(group) = starts.unmarked(pool, running, Marks::GUESSED) {
            self.races.matrix(step.at, memory, access, group, self.findings.has_followed_guess());
        }
        Ok(())
    }

    fn workgroup_barrier(&mut self, at: Offset, orders_memory: bool, running: &Group) {
        if let Some(missing) = Group::all(self.pool).without(self.pool, running) {
            let split = if self.control.is_split_by_guess() { Split::ByGuess } else { Split::Sure };
            let fault =
                Fault::DivergentBarrier { arrived: running.count() as u32, of: self.inputs.invocations(), split };
            self.pool.budget().spend(running.count());
            let party = Party::invocation(at, missing.first());
            let witness = self.findings.describe(fault, party, self.findings.has_followed_guess());
            self.findings.keep(Witness { arrivals: running.ranges(self.inputs.order), ..witness });
        }
        if orders_memory {
            self.control.has_followed_data = false;
            self.races.workgroup_barrier(&mut self.findings);
        }
        // Those that wait elsewhere may be at a barrier of their own, and our order of running means nothing then.
        if self.control.has_waiting() {
            self.races.give_up();
        }
    }
}
