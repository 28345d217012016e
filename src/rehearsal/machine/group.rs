//! Some invocations of the workgroup, such as those that are running.

use std::ops::RangeInclusive;

use super::column::{Column, Pool};
use crate::rehearsal::inputs::Order;

/// Never empty.
#[derive(Clone)]
pub struct Group {
    /// 1 for each member, and 0 for the others.
    members: Column,
    count: u32,
    invocations: u32,
}

impl Group {
    pub fn all(pool: &Pool) -> Self {
        let invocations = pool.invocations() as u32;
        Self { members: Column::same(1), count: invocations, invocations }
    }

    #[inline]
    pub fn count(&self) -> usize {
        self.count as usize
    }

    #[inline]
    pub fn is_all(&self) -> bool {
        self.count == self.invocations
    }

    #[inline]
    pub fn members(&self) -> &Column {
        &self.members
    }

    #[inline]
    pub fn has(&self, invocation: usize) -> bool {
        self.members.get(invocation) != 0
    }

    /// By local index, in order.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = usize> {
        let mut rest = 0..self.invocations as usize;
        std::iter::from_fn(move || self.members.first_set(rest.clone()).inspect(|member| rest.start = member + 1))
    }

    pub fn ranges(&self, order: Order) -> Vec<RangeInclusive<u32>> {
        let mut members = Vec::from_iter(self.iter().map(|position| order.local_index(position as u32)));
        members.sort_unstable();
        members.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..=run[run.len() - 1]).collect()
    }

    pub fn first(&self) -> usize {
        self.iter().next().unwrap_or(0)
    }

    /// The workgroup's first invocation alone, if it is a member.
    pub fn only_first(&self, pool: &Pool) -> Option<Self> {
        self.filter(pool, &pool.column(&Vec::from_iter(0..self.invocations)), |index| index == 0)
    }

    /// The first member of each subgroup that has one.
    pub fn leaders(&self, lanes: u32) -> impl Iterator<Item = usize> {
        let (invocations, lanes) = (self.invocations as usize, lanes as usize);
        let after =
            move |leader: &usize| self.members.first_set(invocations.min((leader | (lanes - 1)) + 1)..invocations);
        std::iter::successors(Some(self.first()), after)
    }

    /// The members whose number passes a test.
    pub fn filter(&self, pool: &Pool, column: &Column, test: impl Fn(u32) -> bool) -> Option<Self> {
        if let Some(number) = column.as_same() {
            return test(number).then(|| self.clone());
        }
        let members = pool.map([&self.members, column], |[member, number]| member & u32::from(test(number)));
        let count = match members.as_same() {
            Some(member) => member * self.invocations,
            None => pool.fold([&members], 0u32, |count, [member]| count.wrapping_add(member)),
        };
        (count > 0).then_some(Self { members, count, ..*self })
    }

    /// `part` has only members of this group.
    pub fn without(&self, pool: &Pool, part: &Self) -> Option<Self> {
        let count = self.count - part.count;
        (count > 0).then(|| Self { members: pool.map([&self.members, &part.members], |[a, b]| a ^ b), count, ..*self })
    }

    /// The two have no member in common.
    pub fn with(&self, pool: &Pool, other: &Self) -> Self {
        match self.count + other.count {
            count if count == self.invocations => Self::all(pool),
            count => Self { members: pool.map([&self.members, &other.members], |[a, b]| a | b), count, ..*self },
        }
    }

    /// The least and the greatest of the members' numbers.
    pub fn bounds(&self, pool: &Pool, column: &Column) -> (u32, u32) {
        if let Some(number) = column.as_same() {
            return (number, number);
        }
        pool.fold([&self.members, column], (u32::MAX, 0), |(least, greatest), [member, number]| {
            (least.min(number | member.wrapping_sub(1)), greatest.max(number & member.wrapping_neg()))
        })
    }

    /// Whether every member's number is in a range.
    #[inline]
    pub fn is_within(&self, pool: &Pool, column: &Column, least: u32, greatest: u32) -> bool {
        let is_within = |bounds: (u32, u32)| bounds.0 >= least && bounds.1 <= greatest;
        is_within(column.bounds()) || is_within(self.bounds(pool, column))
    }

    /// The number that all members have, if there is one.
    #[inline]
    pub fn agreed(&self, pool: &Pool, column: &Column) -> Option<u32> {
        if self.is_all() || column.as_same().is_some() {
            return column.as_same();
        }
        let (least, greatest) = self.bounds(pool, column);
        (least == greatest).then_some(least)
    }

    /// Whether each member has the same number in two columns.
    pub fn sees_equal(&self, pool: &Pool, a: &Column, b: &Column) -> bool {
        match (a.as_same(), b.as_same()) {
            (Some(a), Some(b)) => a == b,
            _ => pool.fold([&self.members, a, b], 0, |all, [member, a, b]| all | (a ^ b) & member.wrapping_neg()) == 0,
        }
    }

    pub fn equals(&self, pool: &Pool, other: &Self) -> bool {
        self.count == other.count && self.sees_equal(pool, &self.members, &other.members)
    }
}
