//! What a register holds: for each invocation, 32 bits and their marks.

use super::column::{Column, Pool};
use super::group::Group;
use super::marks::{Marks, Word};

#[derive(Clone)]
pub struct Value {
    pub bits: Column,
    /// The same for all, and mostly none, unless a guess has parted the invocations.
    pub marks: Column,
}

/// The low and the high half.
pub type Wide<'v> = [&'v Value; 2];

impl Value {
    #[inline]
    pub fn same(word: Word) -> Self {
        Self::new(Column::same(word.bits), word.marks)
    }

    #[inline]
    pub fn new(bits: Column, marks: Marks) -> Self {
        Self { bits, marks: Column::same(marks.bits()) }
    }

    /// Asks for the word of each member of a group, in order.
    #[inline]
    pub fn of_members(pool: &Pool, group: &Group, mut word_of: impl FnMut(usize) -> Word) -> Self {
        let first = word_of(group.first());
        // The others get the first member's, so that a value that all members have is the same for all.
        let (mut bits, mut marks) =
            (vec![first.bits; pool.invocations()], vec![first.marks.bits(); pool.invocations()]);
        for invocation in group.iter().skip(1) {
            let word = word_of(invocation);
            (bits[invocation], marks[invocation]) = (word.bits, word.marks.bits());
        }
        Self { bits: pool.column(&bits), marks: pool.column(&marks) }
    }

    /// Takes a scalar of up to 64 bits for each member of a group, or one for all.
    pub fn halves(pool: &Pool, group: &Group, words: &[Word<u64>], is_wide: bool) -> [Self; 2] {
        [0, 1].map(|half| match words {
            _ if half == 1 && !is_wide => Self::same(Word::sure(0)),
            [only] => Self::same(only.half(half)),
            _ => {
                let mut words = words.iter();
                Self::of_members(pool, group, |_| words.next().map_or(Word::UNKNOWN, |word| word.half(half)))
            }
        })
    }

    #[inline]
    pub fn get(&self, invocation: usize) -> Word {
        Word { bits: self.bits.get(invocation), marks: Marks::of_bits(self.marks.get(invocation)) }
    }

    #[inline]
    pub fn get_wide([low, high]: Wide, invocation: usize) -> Word<u64> {
        low.get(invocation).below(high.get(invocation))
    }

    #[inline]
    pub fn as_same(&self) -> Option<Word> {
        Some(Word { bits: self.bits.as_same()?, marks: Marks::of_bits(self.marks.as_same()?) })
    }

    /// All the marks that it has for a group.
    #[inline]
    pub fn marks_in(&self, pool: &Pool, group: &Group) -> Marks {
        Marks::of_bits(self.marks.as_same().unwrap_or_else(|| {
            pool.fold([group.members(), &self.marks], 0, |all, [member, marks]| all | marks & member.wrapping_neg())
        }))
    }

    /// The members of a group for which it has none of some marks.
    #[inline]
    pub fn unmarked(&self, pool: &Pool, group: &Group, marks: Marks) -> Option<Group> {
        group.filter(pool, &self.marks, |own| !Marks::of_bits(own).has_any(marks))
    }

    pub fn marked(self, pool: &Pool, marks: Marks) -> Self {
        Self { marks: union(pool, &self.marks, &Column::same(marks.bits())), ..self }
    }

    #[inline]
    pub fn with_marks_of(self, pool: &Pool, other: &Self) -> Self {
        Self { marks: union(pool, &self.marks, &other.marks), ..self }
    }

    /// `a` where the condition is not 0, and `b` elsewhere.
    pub fn choose(pool: &Pool, condition: &Column, a: &Self, b: &Self) -> Self {
        let choose = |a: &Column, b: &Column| match (condition.as_same(), a.as_same()) {
            (Some(condition), _) => if condition != 0 { a } else { b }.clone(),
            (_, Some(both)) if b.as_same() == Some(both) => Column::same(both),
            _ => pool.map([condition, a, b], |[condition, a, b]| if condition != 0 { a } else { b }),
        };
        Self { bits: choose(&a.bits, &b.bits), marks: choose(&a.marks, &b.marks) }
    }

    pub fn is_equal_in(&self, pool: &Pool, group: &Group, other: &Self) -> bool {
        group.sees_equal(pool, &self.bits, &other.bits) && group.sees_equal(pool, &self.marks, &other.marks)
    }
}

/// The bitwise or of two columns, as of marks.
#[inline(always)]
pub fn union(pool: &Pool, a: &Column, b: &Column) -> Column {
    match (a.as_same(), b.as_same()) {
        (Some(a), Some(b)) => Column::same(a | b),
        (Some(0), _) => b.clone(),
        (_, Some(0)) => a.clone(),
        _ => pool.map([a, b], |[a, b]| a | b),
    }
}
