//! The registers of all invocations.

use std::ops::Index;

use super::column::Pool;
use super::group::Group;
use super::marks::Marks;
use super::value::{Value, Wide};
use crate::program::{Number, Pair, Register};

#[derive(Clone)]
pub struct Registers(Vec<Value>);

impl Registers {
    pub fn new(initial: &[Number]) -> Self {
        Self(initial.iter().map(|&number| Value::same(number.into())).collect())
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    #[inline]
    pub fn wide(&self, pair: Pair) -> Wide<'_> {
        [&self[pair[0]], &self[pair[1]]]
    }

    /// For all invocations.
    #[inline]
    pub fn set(&mut self, register: Register, value: Value) {
        self.0[register as usize] = value;
    }

    /// For a group only. What changes gains `marks`.
    pub fn set_for(&mut self, pool: &Pool, group: &Group, register: Register, value: Value, marks: Marks) {
        let held = &mut self.0[register as usize];
        if held.as_same().is_none() || held.as_same() != value.as_same() {
            pool.budget().spend(group.count());
            *held = Value::choose(pool, group.members(), &value.marked(pool, marks), held);
        }
    }
}

impl Index<Register> for Registers {
    type Output = Value;

    #[inline]
    fn index(&self, register: Register) -> &Value {
        &self.0[register as usize]
    }
}
