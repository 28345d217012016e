//! Values from unwritten memory that leave the shader. The nth blank of a run has the nth mark.

use std::collections::BTreeMap;

use foldhash::HashSet;

use super::{BLANK_BITS, mark};
use crate::program::scalar::Operation;
use crate::program::{Action, Place, ZERO};
use crate::rehearsal::machine::column::Column;
use crate::rehearsal::machine::group::Group;
use crate::rehearsal::machine::marks::Marks;
use crate::rehearsal::machine::memory::Writers;
use crate::rehearsal::machine::value::{Value, union};
use crate::rehearsal::machine::{Machine, Progress};
use crate::rehearsal::script::{Blank, ImageAccess, Inquiry, Script, Step, Task};
use crate::spirv::{Offset, Op};

/// How a blank has a say in a store.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Way {
    Value,
    Address,
    Branch,
}

#[derive(Default)]
pub struct Leaks {
    /// By store and by the blank's number in this run: the first invocation that shows it.
    pub found: BTreeMap<(Offset, usize), (usize, Way)>,
    /// The stores out of the shader that were run.
    pub reached: HashSet<Offset>,
    /// The blocks that were.
    pub visited: HashSet<u32>,
    blanks: usize,
    /// The mark of each memory that is a blank.
    of_memory: Vec<Marks>,
    /// Those of blanks that were written where we cannot tell.
    lost: u32,
}

impl Leaks {
    pub(super) fn new(script: &Script, blanks: &[Blank]) -> Self {
        let mut of_memory = vec![Marks::NONE; script.memories.len()];
        for (nth, blank) in blanks.iter().enumerate() {
            blank.memories.iter().for_each(|&memory| of_memory[memory as usize] = mark(nth));
        }
        Self { blanks: blanks.len(), of_memory, ..Self::default() }
    }

    pub(super) fn followed(&self) -> Marks {
        (0..self.blanks).map(mark).fold(Marks::NONE, |all, mark| all | mark)
    }
}

impl Machine<'_> {
    pub(super) fn step_for_leaks(&mut self, inquiry: &Inquiry, step: &Step, running: &Group) -> Progress {
        let Task::Do(action) = step.task else { return Ok(()) };
        let blanks = self.trail.passed_on.bits();
        let first = || self.registers[step.from[0][0]].marks.clone();
        match action {
            Action::Store(place) => {
                self.note_store(step, place, true, running);
                self.step_for_either(inquiry, step, running)?;
            }
            Action::Load(_) => self.read_at(first(), inquiry, step, running)?,
            Action::Atomic { place, op } => {
                // These can set a word whatever it held. Any other atomic leaves an unwritten word as good as unwritten.
                let overwrites = matches!(op, Op::AtomicStore | Op::AtomicExchange);
                let [pointers, low] = [0, 1].map(|index| self.registers[step.from[index][0]].clone());
                if op == Op::AtomicAnd || (overwrites && place.format.is_wide()) {
                    self.trail.leaks.lost |= self.trail.leaks.of_memory[place.memory as usize].bits();
                }
                if op != Op::AtomicLoad {
                    self.note_store(step, place, overwrites, running);
                }
                self.read_at(pointers.marks.clone(), inquiry, step, running)?;
                if overwrites && !self.is_outside(place.memory) {
                    let low = self.trail.under_branches(self.pool, low);
                    let writers = Writers { running, has_others: true, marks: Marks::NONE };
                    self.memories.store(place, &pointers, low, writers, &mut self.registers);
                }
            }
            Action::Unknown(_) if matches!(inquiry.images.get(&step.at), Some(ImageAccess::Read)) => {
                let coordinates = first();
                self.step(step, running)?;
                self.remark(step, running, &coordinates, |[own, coordinates]| own | coordinates & blanks);
            }
            // Marks are for whole words, and these are how a word is filled, or read, a few bits at a time.
            Action::Compute { operation: Operation::Core(Op::BitFieldInsert), .. } => {
                let inserted = self.registers[step.from[1][0]].marks.clone();
                self.step(step, running)?;
                self.remark(step, running, &inserted, |[own, inserted]| own & !blanks | inserted & blanks);
            }
            Action::Reduce { op: Op::GroupNonUniformBitwiseOr, .. } => {
                self.step(step, running)?;
                self.remark(step, running, &Column::same(0), |[own, _]| own & !blanks);
            }
            _ => self.step_for_either(inquiry, step, running)?,
        }
        Ok(())
    }

    /// An unsure address reads nothing unwritten, but passes on what it comes from itself.
    fn read_at(&mut self, pointers: Column, inquiry: &Inquiry, step: &Step, running: &Group) -> Progress {
        let (blanks, unsure) = (self.trail.passed_on.bits(), Marks::UNSURE.bits());
        self.step_for_either(inquiry, step, running)?;
        let has_blanks =
            |register| register != ZERO && self.registers[register].marks.as_same().is_none_or(|it| it & blanks != 0);
        if pointers.as_same().is_none_or(|marks| marks & unsure != 0) && step.to.into_iter().any(has_blanks) {
            self.remark(step, running, &pointers, |[own, pointer]| {
                if pointer & unsure != 0 { own & !blanks | pointer & blanks } else { own }
            });
        }
        Ok(())
    }

    fn note_store(&mut self, step: &Step, place: Place, overwrites: bool, running: &Group) {
        let [pointers, values] = [0, 1].map(|index| self.registers[step.from[index][0]].clone());
        if self.is_outside(place.memory) {
            self.leaves(step.at, &pointers.marks, Way::Address, running);
            self.trail.parts.push(values);
        } else if overwrites && pointers.marks_in(self.pool, running).has_any(Marks::UNSURE) {
            self.trail.leaks.lost |= self.trail.leaks.of_memory[place.memory as usize].bits();
        }
    }

    /// An image may have fewer channels than the texel, but it has the first.
    pub(super) fn texel_leaves(&mut self, at: Offset, parts: &[Value], counts: [usize; 2], running: &Group) {
        let Some((address, rest)) = parts.split_at_checked(1 + counts[0]) else { return };
        let Some(texel) = rest.get(..counts[1]) else { return };
        self.value_leaves(at, &texel[..1], running);
        self.value_leaves(at, texel, running);
        address.iter().for_each(|part| self.leaves(at, &part.marks, Way::Address, running));
    }

    /// Takes all the scalars of one store. One that is still as it started, beside others that are set, is padding.
    pub(super) fn value_leaves(&mut self, at: Offset, parts: &[Value], running: &Group) {
        let (pool, blanks) = (self.pool, self.trail.passed_on.bits());
        self.trail.leaks.reached.insert(at);
        self.leaves(at, &self.trail.control.clone(), Way::Branch, running);
        if !parts.iter().any(|part| part.marks_in(pool, running).has_any(self.trail.passed_on)) {
            return;
        }
        let has_set_part = parts.iter().fold(Column::same(0), |any, part| {
            pool.map([&any, &part.marks], |[any, marks]| any | u32::from(marks & blanks == 0))
        });
        let counted = parts.iter().fold(Column::same(0), |all, part| {
            let marks = pool.map([&part.bits, &part.marks, &has_set_part], |[bits, marks, has_set_part]| {
                if bits == BLANK_BITS && has_set_part != 0 { 0 } else { marks }
            });
            union(pool, &all, &marks)
        });
        self.leaves(at, &counted, Way::Value, running);
    }

    fn leaves(&mut self, at: Offset, marks: &Column, way: Way, running: &Group) {
        let leaks = &mut self.trail.leaks;
        let present = Value { bits: Column::same(0), marks: marks.clone() }.marks_in(self.pool, running);
        let present = Marks::of_bits(present.bits() & self.trail.passed_on.bits() & !leaks.lost);
        if present == Marks::NONE {
            return;
        }
        for nth in (0..leaks.blanks).filter(|&nth| present.has_any(mark(nth))) {
            let has_it = |&invocation: &usize| Marks::of_bits(marks.get(invocation)).has_any(mark(nth));
            leaks.found.entry((at, nth)).or_insert_with(|| (running.iter().find(has_it).unwrap_or(0), way));
        }
    }
}
