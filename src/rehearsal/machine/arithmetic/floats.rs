//! The operations on floats of 16 and 32 bits that processors have vector instructions for.
//!
//! Halves are widened, computed with as floats, and narrowed again, which is how `scalar` defines them too. The two
//! conversions have no branches, so that they vectorize within a pass over a column; those of the `half` crate do not.

use crate::program::scalar::{self, Class, Format, Glsl, Operation};
use crate::rehearsal::machine::column::{Column, Pool};
use crate::spirv::Op;

/// A half's exponent is biased by this much less than a float's.
const REBIAS: u32 = (127 - 15) << 23;
const INFINITY: u32 = f32::INFINITY.to_bits();
const HALF_INFINITY: u32 = 0x7c00;
const HALF_NAN: u32 = 0x7e00;
/// The least half that is normal, as a float.
const LEAST_NORMAL: u32 = REBIAS + (1 << 23);

#[inline(always)]
pub(super) fn widened(half: u32) -> u32 {
    let magnitude = half & 0x7fff;
    let magnitude = match magnitude {
        ..0x400 => (magnitude.cast_signed() as f32 / (1 << 24) as f32).to_bits(),
        HALF_INFINITY.. => magnitude << 13 | INFINITY,
        _ => (magnitude << 13) + REBIAS,
    };
    magnitude | (half & 0x8000) << 16
}

/// Rounds to the nearest, and to even. Every NaN becomes the same one.
#[inline(always)]
pub(super) fn narrowed(float: u32) -> u32 {
    let magnitude = float & 0x7fff_ffff;
    // The last place of 0.5 is that of a subnormal half, so the addition rounds.
    let subnormal = (f32::from_bits(magnitude) + 0.5).to_bits().wrapping_sub(0.5f32.to_bits());
    let normal = magnitude.wrapping_sub(REBIAS).wrapping_add(0xfff + (magnitude >> 13 & 1)) >> 13;
    let half = if magnitude < LEAST_NORMAL { subnormal } else { normal.min(HALF_INFINITY) };
    if magnitude > INFINITY { HALF_NAN } else { half | float >> 16 & 0x8000 }
}

/// `None` for any other operation or format.
pub(super) fn apply(
    pool: &Pool,
    operation: Operation,
    [of, to]: [Format; 2],
    operands: [&Column; 3],
) -> Option<Column> {
    let pass = match (of, to) {
        (Format::HALF | Format::FLOAT, Format::HALF | Format::FLOAT) => giving_floats(operation),
        (Format::HALF | Format::FLOAT, Format { class: Class::Unsigned | Class::Signed, width: 1 | 32 }) => {
            giving_integers(operation)
        }
        (Format { class: Class::Unsigned | Class::Signed, width: 32 }, Format::HALF) => from_integers(operation),
        _ => None,
    }?;
    let result = if of == Format::HALF {
        pass(pool, operands.map(|halves| pool.map([halves], |[half]| widened(half))).each_ref())
    } else {
        pass(pool, operands)
    };
    Some(if to == Format::HALF { pool.map([&result], |[float]| narrowed(float)) } else { result })
}

type Pass = fn(&Pool, [&Column; 3]) -> Column;

macro_rules! core {
    ($op:ident, $to:expr) => {
        |pool, [a, b, _]| {
            pool.map([a, b], |[a, b]| {
                scalar::on_floats(Op::$op, Format::FLOAT, $to, [a.into(), b.into(), 0, 0]).unwrap_or(0) as u32
            })
        }
    };
}

fn giving_floats(operation: Operation) -> Option<Pass> {
    macro_rules! any_of {
        ($($core:ident)*; $($glsl:ident)*) => {
            match operation {
                $(Operation::Core(Op::$core) => Some(core!($core, Format::FLOAT)),)*
                $(Operation::Glsl(Glsl::$glsl) => Some(|pool, operands| pool.map(operands, |[a, b, c]| {
                    let result = scalar::glsl_on_floats(Glsl::$glsl, Format::FLOAT, [a.into(), b.into(), c.into(), 0]);
                    Format::FLOAT.of_float(result.unwrap_or(0.0)) as u32
                })),)*
                _ => None,
            }
        };
    }
    any_of!(FAdd FSub FMul FDiv FNegate FConvert; Fma FAbs Floor Fract Sqrt InverseSqrt FMin FMax FClamp FMix)
}

fn giving_integers(operation: Operation) -> Option<Pass> {
    macro_rules! any_of {
        ($($op:ident)*) => {
            match operation {
                $(Operation::Core(Op::$op) => Some(core!($op, Format::WORD)),)*
                _ => None,
            }
        };
    }
    any_of!(FOrdLessThan FOrdLessThanEqual FOrdGreaterThan FOrdGreaterThanEqual FOrdEqual FUnordNotEqual
        ConvertFToU ConvertFToS)
}

fn from_integers(operation: Operation) -> Option<Pass> {
    match operation {
        Operation::Core(Op::ConvertUToF) => Some(|pool, [a, ..]| pool.map([a], |[a]| (a as f32).to_bits())),
        Operation::Core(Op::ConvertSToF) => {
            Some(|pool, [a, ..]| pool.map([a], |[a]| (a.cast_signed() as f32).to_bits()))
        }
        _ => None,
    }
}
