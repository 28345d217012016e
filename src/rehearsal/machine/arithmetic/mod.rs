//! Steps that only compute. `program::scalar` says what each operation gives; this does the common ones faster.

mod floats;
mod integers;

use super::budget::SLOW;
use super::column::{Column, Pool};
use super::group::Group;
use super::marks::{Marks, Word};
use super::value::{Value, Wide, union};
use crate::program::NOWHERE;
use crate::program::scalar::{self, Class, Format, Glsl, Operation};
use crate::spirv::Op;

/// The result of a common operation on numbers that are the same for all.
#[inline(always)]
pub fn once(operation: Operation, of: Format, to: Format, a: Word, b: Word) -> Option<Word> {
    let (Operation::Core(op), Class::Unsigned | Class::Signed, 32, 1 | 32) = (operation, of.class, of.width, to.width)
    else {
        return None;
    };
    let operands = [a.bits.into(), b.bits.into(), 0, 0];
    macro_rules! any_of {
        ($($op:ident)*) => {
            match op {
                $(Op::$op => scalar::on_integers(Op::$op, Format::WORD, Format::WORD, operands)? as u32,)*
                _ => return None,
            }
        };
    }
    let bits = any_of!(IAdd ISub IMul UDiv UMod ShiftLeftLogical ShiftRightLogical BitwiseOr BitwiseAnd BitwiseXor
        IEqual INotEqual ULessThan ULessThanEqual UGreaterThan UGreaterThanEqual SLessThan SLessThanEqual);
    let settles = |word: Word| settling(operation) == Some(word.bits);
    Some(Word { bits, marks: Marks::unless_settled([a.marks, b.marks], [settles(a), settles(b)]) })
}

/// `None` for what has to be done [`slowly`].
#[inline(always)]
pub fn quickly(pool: &Pool, operation: Operation, of: Format, to: Format, a: &Value, b: &Value) -> Option<Value> {
    let bits = match (operation, of.class, of.width, to.width) {
        (Operation::Core(op), Class::Unsigned | Class::Signed, 1 | 32, 1 | 32) => on_words(pool, op, &a.bits, &b.bits)?,
        _ => on_others(pool, operation, of, to, &a.bits, &b.bits)?,
    };
    let marks = match (a.marks.as_same(), b.marks.as_same()) {
        (Some(0), Some(0)) => Column::same(0),
        _ => marks_of(pool, operation, a, b),
    };
    Some(Value { bits, marks })
}

/// The operand that settles an operation's result alone.
#[inline]
fn settling(operation: Operation) -> Option<u32> {
    match operation {
        Operation::Core(Op::LogicalAnd | Op::BitwiseAnd | Op::IMul) => Some(0),
        Operation::Core(Op::LogicalOr) => Some(1),
        _ => None,
    }
}

fn marks_of(pool: &Pool, operation: Operation, a: &Value, b: &Value) -> Column {
    let may_be = |value: &Value, number| (value.bits.bounds().0..=value.bits.bounds().1).contains(&number);
    // It makes a difference only where the other operand has marks to lose.
    let may_settle = |value, other: &Value, number| may_be(value, number) && other.marks.as_same() != Some(0);
    match settling(operation).filter(|&number| may_settle(a, b, number) || may_settle(b, a, number)) {
        Some(number) => pool.map([&a.bits, &b.bits, &a.marks, &b.marks], |[a, b, of_a, of_b]| {
            Marks::unless_settled([Marks::of_bits(of_a), Marks::of_bits(of_b)], [a == number, b == number]).bits()
        }),
        None => union(pool, &a.marks, &b.marks),
    }
}

#[inline(always)]
pub fn add(pool: &Pool, a: &Column, b: &Column) -> Column {
    match (a.as_same(), b.as_same()) {
        (_, Some(b)) => a.plus(b),
        (Some(a), _) => b.plus(a),
        _ => pool.map([a, b], |[a, b]| a.wrapping_add(b)),
    }
}

/// The quotient, or else the remainder. The divisor is not 0.
pub fn divide(pool: &Pool, a: &Column, divisor: u32, wants_quotient: bool) -> Column {
    if a.bounds().1 < divisor {
        return if wants_quotient { Column::same(0) } else { a.clone() };
    }
    let shift = divisor.ilog2();
    if divisor.is_power_of_two() {
        let (shift, mask) = if wants_quotient { (shift, u32::MAX) } else { (0, divisor - 1) };
        return pool.map([a], |[a]| a >> shift & mask);
    }
    if let Some(a) = a.as_same() {
        return Column::same(if wants_quotient { a / divisor } else { a % divisor });
    }
    // Processors have no vector division, so this multiplies by a 33-bit reciprocal, as Granlund and Montgomery do.
    let factor = ((((2 << shift) - u64::from(divisor)) << 32) / u64::from(divisor) + 1) as u32;
    pool.map([a], |[a]| {
        let high = ((u64::from(a) * u64::from(factor)) >> 32) as u32;
        let quotient = high.wrapping_add(a.wrapping_sub(high) >> 1) >> shift;
        if wants_quotient { quotient } else { a.wrapping_sub(quotient.wrapping_mul(divisor)) }
    })
}

/// On 32-bit integers and booleans.
#[inline(always)]
fn on_words(pool: &Pool, op: Op, a: &Column, b: &Column) -> Option<Column> {
    macro_rules! each {
        (|$a:ident, $b:ident| $result:expr) => {
            pool.map([a, b], |[$a, $b]| u32::from($result))
        };
    }
    Some(match op {
        Op::IAdd => add(pool, a, b),
        Op::ISub => b.as_same().map_or_else(|| each!(|a, b| a.wrapping_sub(b)), |b| a.plus(b.wrapping_neg())),
        Op::IMul => match (a.as_same(), b.as_same()) {
            (_, Some(b)) => a.times(b),
            (Some(a), _) => b.times(a),
            _ => each!(|a, b| a.wrapping_mul(b)),
        },
        Op::UDiv | Op::UMod | Op::SDiv | Op::SMod | Op::SRem => division(pool, op, a, b),
        Op::ShiftLeftLogical => b.as_same().map_or_else(|| each!(|a, b| a << (b & 31)), |b| a.times(1 << (b & 31))),
        Op::ShiftRightLogical => each!(|a, b| a >> (b & 31)),
        Op::ShiftRightArithmetic => each!(|a, b| (a.cast_signed() >> (b & 31)).cast_unsigned()),
        Op::BitwiseOr | Op::LogicalOr => each!(|a, b| a | b),
        Op::BitwiseAnd | Op::LogicalAnd => each!(|a, b| a & b),
        Op::BitwiseXor => each!(|a, b| a ^ b),
        Op::LogicalNot => pool.map([a], |[a]| !a & 1),
        Op::IEqual | Op::LogicalEqual => each!(|a, b| a == b),
        Op::INotEqual | Op::LogicalNotEqual => each!(|a, b| a != b),
        Op::ULessThan => is_less(pool, a, b, false),
        Op::UGreaterThan => is_less(pool, b, a, false),
        Op::UGreaterThanEqual => is_less(pool, a, b, true),
        Op::ULessThanEqual => is_less(pool, b, a, true),
        Op::SLessThan => each!(|a, b| a.cast_signed() < b.cast_signed()),
        Op::SLessThanEqual => each!(|a, b| a.cast_signed() <= b.cast_signed()),
        Op::SGreaterThan => each!(|a, b| a.cast_signed() > b.cast_signed()),
        Op::SGreaterThanEqual => each!(|a, b| a.cast_signed() >= b.cast_signed()),
        Op::ConvertUToF => pool.map([a], |[a]| (a as f32).to_bits()),
        Op::ConvertSToF => pool.map([a], |[a]| (a.cast_signed() as f32).to_bits()),
        _ => return None,
    })
}

#[inline(always)]
fn is_less(pool: &Pool, a: &Column, b: &Column, is_negated: bool) -> Column {
    match (a.bounds(), b.bounds()) {
        ((_, greatest), (least, _)) if greatest < least => Column::same((!is_negated).into()),
        ((least, _), (_, greatest)) if least >= greatest => Column::same(is_negated.into()),
        _ => pool.map([a, b], |[a, b]| ((a < b) != is_negated).into()),
    }
}

fn division(pool: &Pool, op: Op, a: &Column, b: &Column) -> Column {
    let is_unsigned = matches!(op, Op::UDiv | Op::UMod) || (a.bounds().1 | b.bounds().1).cast_signed() >= 0;
    match b.as_same() {
        Some(divisor) if divisor != 0 && is_unsigned => divide(pool, a, divisor, matches!(op, Op::UDiv | Op::SDiv)),
        _ => pool.map([a, b], |[a, b]| {
            scalar::on_integers(op, Format::WORD, Format::WORD, [a.into(), b.into(), 0, 0]).unwrap_or(0) as u32
        }),
    }
}

fn on_others(pool: &Pool, operation: Operation, of: Format, to: Format, a: &Column, b: &Column) -> Option<Column> {
    let is_integer = |format: Format| matches!(format.class, Class::Unsigned | Class::Signed) && !format.is_wide();
    let are_integers = is_integer(of) && is_integer(to);
    let are_words = are_integers && (of.width, to.width) == (32, 32);
    Some(match operation {
        Operation::Core(Op::UConvert) if are_integers => {
            let mask = to.mask() as u32;
            pool.map([a], |[a]| a & mask)
        }
        Operation::Glsl(Glsl::UMin) if are_words => pool.map([a, b], |[a, b]| a.min(b)),
        Operation::Glsl(Glsl::UMax) if are_words => pool.map([a, b], |[a, b]| a.max(b)),
        Operation::Core(_) => return floats::apply(pool, operation, [of, to], [a, b, &Column::same(0)]),
        _ => return None,
    })
}

fn in_one_pass(pool: &Pool, operation: Operation, formats: [Format; 2], operands: [&Column; 4]) -> Option<Column> {
    let [a, b, c, _] = operands;
    floats::apply(pool, operation, formats, [a, b, c]).or_else(|| integers::apply(pool, operation, formats, operands))
}

/// Any operation. The rare ones go one invocation at a time.
pub fn slowly(
    pool: &Pool,
    running: &Group,
    operation: Operation,
    [of, to]: [Format; 2],
    operands: [Wide; 4],
) -> [Value; 2] {
    let bits_of = |[low, high]: Wide, at: usize| u64::from(low.bits.get(at)) | u64::from(high.bits.get(at)) << 32;
    let [a, b, c, d] = operands;
    let result =
        |at| scalar::apply(operation, of, to, [bits_of(a, at), bits_of(b, at), bits_of(c, at), bits_of(d, at)]);
    let Some(first) = result(running.first()) else { return [Word::UNKNOWN; 2].map(Value::same) };
    let (mut low, mut high) = (Column::same(first as u32), Column::same((first >> 32) as u32));
    if let Some(column) = in_one_pass(pool, operation, [of, to], operands.map(|[low, _]| &low.bits)) {
        low = column;
    } else if operands.as_flattened().iter().any(|half| half.bits.as_same().is_none()) {
        pool.budget().spend(running.count() * SLOW);
        let (mut lows, mut highs) = (pool.numbers(&low), pool.numbers(&high));
        for invocation in running.iter() {
            let bits = result(invocation).unwrap_or(0);
            (lows[invocation], highs[invocation]) = (bits as u32, (bits >> 32) as u32);
        }
        (low, high) = (pool.column(&lows), pool.column(&highs));
    }
    let marks = if settling(operation).is_some() {
        // This is 0 only where both halves are.
        let joined = |[low, high]: Wide| Value {
            bits: union(pool, &low.bits, &high.bits),
            marks: union(pool, &low.marks, &high.marks),
        };
        marks_of(pool, operation, &joined(a), &joined(b))
    } else {
        operands.as_flattened().iter().fold(Column::same(0), |all, half| union(pool, &all, &half.marks))
    };
    [Value { bits: low, marks: marks.clone() }, Value { bits: high, marks }]
}

pub fn select(pool: &Pool, condition: &Value, a: &Value, b: &Value) -> Value {
    Value::choose(pool, &condition.bits, a, b).with_marks_of(pool, condition)
}

/// An element's offset. Outside the array, it is [`NOWHERE`] and no evidence.
#[inline]
pub fn element(pool: &Pool, running: &Group, base: &Value, index: &Value, stride: u32, length: u32) -> Value {
    let marks = union(pool, &base.marks, &index.marks);
    let extent = u64::from(length - 1) * u64::from(stride);
    if let Some(greatest) = u64::from(NOWHERE - 1).checked_sub(extent)
        && running.is_within(pool, &index.bits, 0, length - 1)
        && running.is_within(pool, &base.bits, 0, greatest as u32)
    {
        return Value { bits: add(pool, &base.bits, &index.bits.times(stride)), marks };
    }
    // With these limits, nothing below overflows.
    let length = (NOWHERE - 1).checked_div(stride).map_or(length, |last| length.min(last + 1));
    let bits = pool.map([&base.bits, &index.bits], |[base, index]| {
        let offset = base.wrapping_add(index.wrapping_mul(stride));
        if index < length && (base | offset) < NOWHERE { offset } else { NOWHERE }
    });
    let marks = pool.map([&bits, &marks], |[offset, marks]| marks | Marks::GUESSED.only_if(offset == NOWHERE).bits());
    Value { bits, marks }
}

#[cfg(test)]
mod tests;
