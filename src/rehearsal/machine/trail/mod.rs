//! Runs a script with an inquiry, whose values are followed to where they leave the shader.
//!
//! Such a run looks for no hazard, so the marks of undefined results are free. Here they stand for where a value comes
//! from: `leaks` gives one to each variable that starts unwritten, and `results` has three of its own. Unlike the other
//! marks, they also pass from a branch, lane by lane, to whatever is assigned or stored under it.

mod leaks;
mod results;
mod sketch;

pub use leaks::{Leaks, Way};
pub use results::{Results, Spot};
use sketch::Shadow;

use super::budget::STEP;
use super::column::{Column, Pool};
use super::group::Group;
use super::marks::{Marks, Word};
use super::value::{Value, union};
use super::{Ending, Machine, Progress};
use crate::program::{Action, Space, ZERO};
use crate::rehearsal::script::{ImageAccess, Inquiry, Question, Step, Task};

/// What unwritten memory holds. It is true as a condition and short as a count, so code under it runs, and ends.
const BLANK_BITS: u32 = 1;

/// How many blanks one run can tell apart.
pub fn blanks_per_run() -> usize {
    (0..).map_while(Marks::undefined).count()
}

fn mark(nth: usize) -> Marks {
    Marks::undefined(nth).unwrap_or(Marks::NONE)
}

pub struct Trail {
    /// The marks that a branch passes on.
    passed_on: Marks,
    /// For each branch on such marks whose ways have not met: where they do, and each invocation's marks.
    branches: Vec<(u32, Column)>,
    /// Their union.
    control: Column,
    /// The scalars that the current instruction has sent out so far.
    parts: Vec<Value>,
    /// The current step is only sketched.
    is_sketching: bool,
    shadow: Shadow,
    pub leaks: Leaks,
    pub results: Results,
}

impl Default for Trail {
    fn default() -> Self {
        let (shadow, leaks, results) = Default::default();
        Self {
            passed_on: Marks::NONE,
            branches: Vec::new(),
            control: Column::same(0),
            parts: Vec::new(),
            is_sketching: false,
            shadow,
            leaks,
            results,
        }
    }
}

impl Trail {
    /// A value as it is assigned or stored.
    fn under_branches(&self, pool: &Pool, value: Value) -> Value {
        if self.branches.is_empty() {
            value
        } else {
            Value { marks: union(pool, &value.marks, &self.control), ..value }
        }
    }

    fn open(&mut self, pool: &Pool, join: u32, selector: &Value, running: &Group) {
        let passed_on = self.passed_on.bits();
        let marks =
            pool.map([running.members(), &selector.marks], |[runs, marks]| marks & passed_on & runs.wrapping_neg());
        self.control = union(pool, &self.control, &marks);
        match self.branches.iter_mut().find(|(other, _)| *other == join) {
            Some((_, known)) => *known = union(pool, known, &marks),
            None => self.branches.push((join, marks)),
        }
    }

    fn close(&mut self, pool: &Pool, block: u32) {
        pool.budget().spend(self.branches.len());
        if self.branches.iter().any(|&(join, _)| join <= block) {
            self.branches.retain(|&(join, _)| join > block);
            pool.budget().spend(self.branches.len() * pool.invocations());
            self.control = self.branches.iter().fold(Column::same(0), |all, (_, marks)| union(pool, &all, marks));
        }
    }
}

impl Machine<'_> {
    pub(super) fn run_inquiry(&mut self, inquiry: &Inquiry) -> Progress {
        self.start_inquiry(inquiry);
        while let Some((first, running)) = self.control.take_next() {
            let mut next = Some(first);
            while let Some(block) = next {
                next = self.inquire_in_block(inquiry, block, &running)?;
            }
        }
        Ok(())
    }

    fn start_inquiry(&mut self, inquiry: &Inquiry) {
        let (blanks, marks): (_, &dyn Fn(usize) -> Marks) = match &inquiry.question {
            Question::Leaks { blanks, .. } => {
                self.trail.shadow = Shadow::new(self.script, &inquiry.blanks[blanks.clone()]);
                self.trail.leaks = Leaks::new(self.script, &inquiry.blanks[blanks.clone()]);
                self.trail.passed_on = self.trail.leaks.followed();
                (&inquiry.blanks[blanks.clone()], &mark)
            }
            Question::Results => {
                self.start_results();
                (&inquiry.blanks[..], &|_| results::arbitrary())
            }
        };
        for (nth, blank) in blanks.iter().enumerate() {
            let word = Word { bits: BLANK_BITS, marks: Marks::GUESSED | marks(nth) };
            blank.registers.iter().for_each(|&register| self.registers.set(register, Value::same(word)));
            for &memory in &blank.memories {
                self.memories.fill_workgroup(memory, word);
                if inquiry.question != Question::Results {
                    self.fill_shadow(memory, marks(nth));
                }
            }
        }
    }

    /// Runs a block's steps and its branch. Returns the next block, if the same invocations go straight on to it.
    fn inquire_in_block(&mut self, inquiry: &Inquiry, index: u32, running: &Group) -> Result<Option<u32>, Ending> {
        let block = &self.script.blocks[index as usize];
        self.control.enter(index, running, &mut self.registers)?;
        self.trail.leaks.visited.insert(index);
        self.trail.close(self.pool, index);
        let is_sketch = matches!(inquiry.question, Question::Leaks { is_sketch: true, .. });
        let mut can_be_sketched = inquiry.can_be_sketched[block.steps.clone()].iter();
        for steps in self.script.steps_of(block).chunk_by(|a, b| a.at == b.at) {
            for step in steps {
                self.trail.is_sketching = is_sketch && can_be_sketched.next() == Some(&true);
                self.pool.budget().charge(STEP)?;
                if self.trail.is_sketching && self.trail.shadow.can_skip(step) {
                    continue;
                }
                match inquiry.question {
                    Question::Leaks { .. } => self.step_for_leaks(inquiry, step, running)?,
                    Question::Results => self.step_for_results(inquiry, step, running)?,
                }
                if is_sketch {
                    self.watch_for_blank(step, running);
                }
            }
            if !self.trail.parts.is_empty() {
                let (at, parts) = (steps[0].at, std::mem::take(&mut self.trail.parts));
                self.pool.budget().charge(running.count() * parts.len())?;
                match (&inquiry.question, inquiry.images.get(&at)) {
                    (Question::Leaks { .. }, Some(&ImageAccess::Write { coordinates, channels, .. })) => {
                        self.texel_leaves(at, &parts, [coordinates, channels], running)
                    }
                    (Question::Leaks { .. }, _) => self.value_leaves(at, &parts, running),
                    (Question::Results, access) => self.note_texel(at, access, &parts, running),
                }
            }
        }
        let selector = &self.registers[block.selector];
        if block.edges.len() > 1 && selector.marks_in(self.pool, running).has_any(self.trail.passed_on) {
            self.trail.open(self.pool, inquiry.joins[index as usize], selector, running);
        }
        self.pool.budget().charge(STEP)?;
        let next = self.control.branch(index, running, &mut self.registers, &mut self.findings)?;
        if !self.trail.branches.is_empty() {
            let marks = self.pool.map([running.members(), &self.trail.control], |[runs, marks]| marks * runs);
            for phi in self.script.edges_of(block).iter().flat_map(|edge| self.script.moves_of(edge)) {
                let held = &self.registers[phi.to];
                let value = Value { bits: held.bits.clone(), marks: union(self.pool, &held.marks, &marks) };
                self.registers.set(phi.to, value);
            }
        }
        Ok(next)
    }

    /// What a step does whatever the question is.
    fn step_for_either(&mut self, inquiry: &Inquiry, step: &Step, running: &Group) -> Progress {
        let Task::Do(action) = step.task else { return Ok(()) };
        let operand = |index: usize| self.trail.under_branches(self.pool, self.registers[step.from[index][0]].clone());
        match action {
            _ if self.trail.is_sketching => self.sketch(step, action, running),
            Action::Copy | Action::Guard { .. } => {
                let value = operand(0);
                self.control.assign(&mut self.registers, step.to[0], value, step.horizon, running)
            }
            Action::Use => {
                let part = operand(0);
                self.trail.parts.push(part)
            }
            Action::Store(place) if !self.script.holds_data[place.memory as usize] && self.is_outside(place.memory) => {
            }
            Action::Store(_) | Action::Atomic { .. } => return self.step_with(inquiry, step, operand(1), running),
            _ => return self.step(step, running),
        }
        Ok(())
    }

    /// Runs a store or an atomic with another value.
    fn step_with(&mut self, inquiry: &Inquiry, step: &Step, value: Value, running: &Group) -> Progress {
        let mut step = *step;
        step.from[1][0] = inquiry.spare;
        self.registers.set(inquiry.spare, value);
        self.step(&step, running)
    }

    fn is_outside(&self, memory: u32) -> bool {
        matches!(self.script.memories[memory as usize].space, Space::Buffer { .. })
    }

    /// Changes the marks of what a step has just given. The function also takes each invocation's number in a column.
    fn remark(&mut self, step: &Step, running: &Group, column: &Column, change: impl Fn([u32; 2]) -> u32 + Copy) {
        for register in step.to.into_iter().filter(|&register| register != ZERO) {
            let held = &self.registers[register];
            let value = Value { bits: held.bits.clone(), marks: self.pool.map([&held.marks, column], change) };
            self.control.assign(&mut self.registers, register, value, step.horizon, running);
        }
    }
}
