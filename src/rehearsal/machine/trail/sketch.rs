//! A quick search for leaks, which computes only what decides branches and addresses. Every other value has just its
//! marks, and no operand drops another's. So a sketch finds every leak, and perhaps some that are none.

use foldhash::HashSet;

use crate::program::{Action, Place, ZERO};
use crate::rehearsal::machine::Machine;
use crate::rehearsal::machine::cells::Cells;
use crate::rehearsal::machine::column::Column;
use crate::rehearsal::machine::group::Group;
use crate::rehearsal::machine::marks::Marks;
use crate::rehearsal::machine::value::{Value, union};
use crate::rehearsal::script::{Blank, Script, Step, Task};

/// The marks of blanks in workgroup memory.
#[derive(Default)]
pub struct Shadow {
    cells: Vec<u32>,
    /// By memory, how many of its cells have any. Once none has, its accesses cost nothing.
    marked: Vec<usize>,
    /// Until then, no result can have a mark.
    has_read_blank: bool,
}

impl Shadow {
    pub fn new(script: &Script, blanks: &[Blank]) -> Self {
        // What nothing ever assigns is read with no step of its own.
        let unset = HashSet::from_iter(blanks.iter().flat_map(|blank| &blank.registers));
        let computed = script.steps.iter().filter(|step| !matches!(step.task, Task::Do(Action::Copy)));
        let mut operands = (computed.flat_map(|step| step.from.as_flattened()))
            .chain(script.moves.iter().map(|phi| &phi.from))
            .chain(script.blocks.iter().map(|block| &block.selector));
        let has_read_blank = operands.any(|operand| unset.contains(operand));
        Self { cells: vec![0; script.workgroup_cells as usize], marked: vec![0; script.memories.len()], has_read_blank }
    }

    pub fn can_skip(&self, step: &Step) -> bool {
        !self.has_read_blank && matches!(step.task, Task::Do(Action::Compute { .. } | Action::Select))
    }
}

impl Machine<'_> {
    pub(super) fn fill_shadow(&mut self, memory: u32, marks: Marks) {
        let (shadow, cells) = (&mut self.trail.shadow, Cells::of(&self.script.memories[memory as usize]).all());
        shadow.marked[memory as usize] = cells.len();
        shadow.cells[cells].fill(marks.bits());
    }

    pub(super) fn watch_for_blank(&mut self, step: &Step, running: &Group) {
        if !self.trail.shadow.has_read_blank {
            self.trail.shadow.has_read_blank =
                self.registers[step.to[0]].marks_in(self.pool, running).has_any(self.trail.passed_on);
        }
    }

    pub(super) fn sketch(&mut self, step: &Step, action: Action, running: &Group) {
        let pool = self.pool;
        let operands = step.from.as_flattened().iter().filter(|&&from| from != ZERO);
        let mut marks = operands.fold(Column::same(0), |all, &from| union(pool, &all, &self.registers[from].marks));
        match action {
            Action::Store(place) => {
                return self.store_in_shadow(step, place, &union(pool, &marks, &self.trail.control), running);
            }
            Action::Load(place) => marks = union(pool, &marks, &self.load_from_shadow(step, place, running)),
            _ => {}
        }
        let blanks = self.trail.passed_on.bits();
        let marks = pool.map([&marks], |[marks]| marks & blanks);
        for register in step.to.into_iter().filter(|&register| register != ZERO) {
            let value = Value { bits: Column::same(0), marks: marks.clone() };
            self.control.assign(&mut self.registers, register, value, step.horizon, running);
        }
    }

    fn load_from_shadow(&self, step: &Step, place: Place, running: &Group) -> Column {
        let shadow = &self.trail.shadow;
        if shadow.marked[place.memory as usize] == 0 {
            return Column::same(0);
        }
        self.pool.budget().spend(running.count());
        let cells = Cells::of(&self.script.memories[place.memory as usize]);
        let mut numbers = self.pool.numbers(&self.registers[step.from[0][0]].bits);
        for number in &mut numbers {
            let own = &shadow.cells[cells.under(*number, place.fixed, place.bytes().into())];
            *number = own.iter().fold(0, |all, marks| all | marks);
        }
        let marks = self.pool.column(&numbers);
        running.agreed(self.pool, &marks).map_or(marks, Column::same)
    }

    fn store_in_shadow(&mut self, step: &Step, place: Place, marks: &Column, running: &Group) {
        let (shadow, blanks) = (&mut self.trail.shadow, self.trail.passed_on.bits());
        let (cells, marked) =
            (Cells::of(&self.script.memories[place.memory as usize]), &mut shadow.marked[place.memory as usize]);
        let marks = self.pool.map([marks], |[marks]| marks & blanks);
        if cells.all().is_empty() || (*marked == 0 && marks.as_same() == Some(0)) {
            return;
        }
        self.pool.budget().spend(running.count());
        let offsets = &self.registers[step.from[0][0]].bits;
        for invocation in running.iter() {
            let new = marks.get(invocation);
            for cell in &mut shadow.cells[cells.under(offsets.get(invocation), place.fixed, place.bytes().into())] {
                *marked = *marked + usize::from(new != 0) - usize::from(*cell != 0);
                *cell = new;
            }
        }
    }
}
