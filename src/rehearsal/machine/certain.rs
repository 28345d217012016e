//! Indices that a guess went into, and that are out of range whatever it is. `script::terms` finds their terms.

use super::column::Pool;
use super::marks::Marks;
use super::registers::Registers;
use super::value::Value;
use crate::program::{Hazard, ZERO};
use crate::rehearsal::script::Step;

/// What a guard is to examine in place of its operand. `None` in the usual case, where that makes no difference.
#[inline(always)]
pub fn of_guard(pool: &Pool, step: &Step, hazard: Hazard, registers: &Registers) -> Option<Value> {
    let Hazard::Index { length, .. } = hazard else { return None };
    let [index, terms @ ..] = step.from.map(|pair| &registers[pair[0]]);
    let may_matter = step.from[2][0] != ZERO && index.marks.as_same() != Some(0) && index.bits.bounds().1 >= length;
    may_matter.then(|| unmarked(pool, index, terms, length))
}

/// The index, without its marks wherever its sure terms alone reach `length`.
fn unmarked(pool: &Pool, index: &Value, [base, counts @ ..]: [&Value; 3], length: u32) -> Value {
    let is_sure = |marks| !Marks::of_bits(marks).has_any(Marks::UNSURE);
    let least = counts.iter().fold(base.bits.clone(), |sum, count| {
        pool.map(
            [&sum, &count.bits, &count.marks],
            |[sum, count, marks]| {
                if is_sure(marks) { sum.wrapping_add(count) } else { sum }
            },
        )
    });
    let marks = pool.map([&least, &base.marks, &index.bits, &index.marks], |[least, of_base, index, marks]| {
        // A guess may well make up for a negative offset.
        let is_certain = is_sure(of_base) && least.cast_signed() >= 0 && least >= length && index >= least;
        if is_certain { Marks::NONE.bits() } else { marks }
    });
    Value { bits: index.bits.clone(), marks }
}
