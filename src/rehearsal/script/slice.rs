//! Leaves out the steps and branches that cannot matter to a run, and joins blocks that always follow each other.

use super::needs::{Detail, Needs};
use super::{Block, Dependence, Edge, Move, NO_HORIZON, Script, Step, Task, Touch, TouchKind};
use crate::program::{self, Action, END, Program, Register, Space, UNKNOWN, ZERO};
use crate::spirv::{BuiltIn, Offset, Op};

struct Slicer<'p> {
    program: &'p Program,
    exchanged_reads: &'p [Offset],
    needs: Needs<'p>,
    script: Script,
    /// Exchanges order something.
    keeps_exchanges: bool,
    /// The step of the latest touch.
    last_touch: Option<usize>,
}

/// The script still has the program's registers. An assignment to a variable has the horizon [`END`].
pub fn slice(program: &Program, exchanged_reads: &[Offset], detail: &Detail) -> Script {
    let needs = Needs::of(program, detail);
    let script = Script {
        builtins: program.builtins.iter().copied().filter(|&(.., register)| needs.has(register)).collect(),
        memories: program.memories.clone(),
        holds_data: program.memories.iter().map(|memory| needs.has(memory.node)).collect(),
        workgroup_cells: program.workgroup_cells,
        blocks: vec![Block::default(); program.blocks.len()],
        steps: Vec::with_capacity(program.steps.len()),
        guards: program.guards.clone(),
        follows_uses: detail.has_all_values(),
        opaque_accesses: program.opaque_accesses.clone(),
        ..Script::default()
    };
    let keeps_exchanges = !exchanged_reads.is_empty() || detail.follows_buffers();
    let mut slicer = Slicer { program, exchanged_reads, needs, script, keeps_exchanges, last_touch: None };
    slicer.add_blocks();
    Script { dependence: dependence(&slicer.script), ..slicer.script }
}

impl Slicer<'_> {
    /// For each block, how many edges lead to it from blocks that can be reached.
    fn entrances(&self) -> Vec<u32> {
        let mut entrances = vec![0; self.program.blocks.len()];
        entrances[0] = 1;
        for (index, block) in self.program.blocks.iter().enumerate() {
            match self.needs.shortcut(index) {
                _ if entrances[index] == 0 => {}
                Some(join) => entrances[join as usize] += 1,
                None => {
                    for edge in self.program.edges_of(block).iter().filter(|edge| edge.target != END) {
                        entrances[edge.target as usize] += 1;
                    }
                }
            }
        }
        entrances
    }

    fn add_blocks(&mut self) {
        let entrances = self.entrances();
        let mut previous = None;
        for (index, block) in self.program.blocks.iter().enumerate().filter(|&(index, _)| entrances[index] > 0) {
            let continued = previous.filter(|&previous| entrances[index] == 1 && self.only_leads_to(previous, index));
            let head = continued.unwrap_or(index);
            if continued.is_some() {
                self.script.edges.pop();
            } else {
                self.last_touch = None;
                self.script.blocks[head].steps.start = self.script.steps.len();
                self.script.blocks[head].header = block.is_loop_header.then_some(block.at);
            }
            self.program.steps_of(block).iter().for_each(|step| self.add_step(step));
            let first_edge = self.script.edges.len();
            let selector = self.add_edges(index);
            let sliced = &mut self.script.blocks[head];
            sliced.steps.end = self.script.steps.len();
            sliced.edges = first_edge..self.script.edges.len();
            sliced.selector = selector;
            sliced.last = index as u32;
            sliced.innermost_loop = block.innermost_loop.clone();
            sliced.can_leave_loop = block.can_leave_loop;
            previous = Some(head);
        }
    }

    fn only_leads_to(&self, block: usize, next: usize) -> bool {
        let block = &self.script.blocks[block];
        block.selector == ZERO
            && block.innermost_loop == self.program.blocks[next].innermost_loop
            && matches!(self.script.edges_of(block), [edge] if edge.target as usize == next && edge.moves.is_empty())
    }

    /// Returns the selector.
    fn add_edges(&mut self, index: usize) -> Register {
        if let Some(target) = self.needs.shortcut(index) {
            self.script.edges.push(Edge { case: 0, target, moves: 0..0 });
            return ZERO;
        }
        let block = &self.program.blocks[index];
        for &program::Edge { case, target, ref moves } in self.program.edges_of(block) {
            let first = self.script.moves.len();
            let needed = moves.iter().filter(|phi| self.needs.has(phi.to));
            self.script.moves.extend(needed.map(|phi| Move { to: phi.to, from: phi.from, horizon: NO_HORIZON }));
            self.script.edges.push(Edge { case, target, moves: first..self.script.moves.len() });
        }
        let is_settled = block.edges.len() == 1 && self.program.constant(block.selector).is_some_and(|it| it.is_sure);
        if is_settled { ZERO } else { block.selector }
    }

    fn add_step(&mut self, step: &program::Step) {
        let horizon = if step.assigns_variable { END } else { NO_HORIZON };
        let whole = Step { task: Task::Do(step.action), to: step.to, from: step.from, at: step.at, horizon };
        let has_result = self.needs.has_result(step);
        if let Some(operands) = self.needs.watched_operands(step) {
            let mut watched = Step { to: [ZERO; 2], ..whole };
            watched.from[operands..].fill([ZERO; 2]);
            match self.touch_of(step, operands > 1) {
                Some(touch) => self.add_touch(watched, touch),
                None if matches!(step.action, Action::Exchange) && !self.keeps_exchanges => {}
                None if !has_result => self.script.steps.push(watched),
                None => {}
            }
        }
        if has_result {
            self.script.steps.push(whole);
        }
    }

    fn touch_of(&self, step: &program::Step, has_value: bool) -> Option<Touch> {
        let (place, kind) = match step.action {
            Action::Load(place) if self.exchanged_reads.binary_search(&step.at).is_ok() => {
                (place, TouchKind::ExchangedRead)
            }
            Action::Load(place) => (place, TouchKind::Read),
            Action::Store(place) => (place, TouchKind::Write),
            Action::Atomic { place, op: Op::AtomicLoad } => (place, TouchKind::AtomicRead),
            Action::Atomic { place, .. } => (place, TouchKind::AtomicWrite),
            _ => return None,
        };
        if !self.program.is_in_workgroup(place) {
            return None;
        }
        let is_wide = matches!(step.action, Action::Atomic { .. }) && place.format.is_wide();
        let bytes = if is_wide { 8 } else { place.bytes().into() };
        Some(Touch { memory: place.memory, fixed: place.fixed, bytes, kind, has_value, is_of_first_only: false })
    }

    /// The parts of a vector make one touch.
    fn add_touch(&mut self, step: Step, touch: Touch) {
        if step.from[0][0] == UNKNOWN {
            return;
        }
        if let Some(last) = self.last_touch.map(|last| &mut self.script.steps[last])
            && let Task::Touch(before) = &mut last.task
            && (last.at, last.from[0], before.memory, before.kind) == (step.at, step.from[0], touch.memory, touch.kind)
            && !touch.has_value
            && before.fixed.checked_add(before.bytes.into()) == Some(touch.fixed)
            && let Some(bytes) = before.bytes.checked_add(touch.bytes)
        {
            before.bytes = bytes;
            return;
        }
        self.last_touch = Some(self.script.steps.len());
        self.script.steps.push(Step { task: Task::Touch(touch), ..step });
    }
}

fn dependence(script: &Script) -> Dependence {
    let mut found = Dependence::default();
    for &(builtin, ..) in &script.builtins {
        match builtin {
            BuiltIn::LocalInvocationIndex
            | BuiltIn::LocalInvocationId
            | BuiltIn::GlobalInvocationId
            | BuiltIn::WorkgroupId
            | BuiltIn::WorkgroupSize => {}
            BuiltIn::SubgroupSize => found.on_reported_size = true,
            BuiltIn::SubgroupId | BuiltIn::SubgroupLocalInvocationId | BuiltIn::NumSubgroups => found.on_lanes = true,
            _ => (found.on_guess, found.on_lanes) = (true, true),
        }
    }
    for step in &script.steps {
        let Task::Do(action) = step.task else { continue };
        match action {
            Action::Load(place) | Action::Atomic { place, .. } => {
                let space = script.memories[place.memory as usize].space;
                found.on_guess |= matches!(space, Space::PushConstants | Space::Buffer { .. });
            }
            Action::Unknown(_) => found.on_guess = true,
            Action::Guard { hazard: program::Hazard::Lane | program::Hazard::Cluster, .. }
            | Action::Matrix { .. }
            | Action::Gather
            | Action::Reduce { .. }
            | Action::SubgroupBarrier { .. }
            | Action::Exchange => found.on_lanes = true,
            _ => {}
        }
    }
    found
}
