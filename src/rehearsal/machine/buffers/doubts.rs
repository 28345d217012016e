//! Which invocations are where only a guess has sent them: under a branch on one, or after such a branch that may have
//! ended them. What they do to a buffer is no evidence.

use crate::rehearsal::machine::column::{Column, Pool};
use crate::rehearsal::machine::group::Group;
use crate::rehearsal::machine::marks::Marks;
use crate::rehearsal::machine::value::{Value, union};

pub struct Doubts {
    /// For each block at which such branches end, 1 for those that took one.
    open: Vec<(u32, Column)>,
    /// Their union.
    pub doubted: Column,
}

impl Default for Doubts {
    fn default() -> Self {
        Self { open: Vec::new(), doubted: Column::same(0) }
    }
}

impl Doubts {
    pub fn open(&mut self, pool: &Pool, end: u32, selector: &Value, running: &Group) {
        let is_unsure = |marks| u32::from(Marks::of_bits(marks).has_any(Marks::UNSURE));
        let taken = pool.map([running.members(), &selector.marks], |[runs, marks]| runs & is_unsure(marks));
        self.doubted = union(pool, &self.doubted, &taken);
        match self.open.iter_mut().find(|(other, _)| *other == end) {
            Some((_, known)) => *known = union(pool, known, &taken),
            None => self.open.push((end, taken)),
        }
    }

    #[inline]
    pub fn close(&mut self, pool: &Pool, block: u32) {
        pool.budget().spend(self.open.len());
        if self.open.iter().any(|&(end, _)| end <= block) {
            self.open.retain(|&(end, _)| end > block);
            self.doubted = self.open.iter().fold(Column::same(0), |all, (_, taken)| union(pool, &all, taken));
        }
    }

    /// The members of a group that are not in doubt.
    #[inline]
    pub fn sure(&self, pool: &Pool, group: &Group) -> Option<Group> {
        group.filter(pool, &self.doubted, |is_doubted| is_doubted == 0)
    }
}
