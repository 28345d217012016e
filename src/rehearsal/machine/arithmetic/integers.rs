//! The rarer operations on integers, and all on those of 8 and 16 bits, each in one pass over its columns.

use crate::program::scalar::{self, Class, Format, Glsl, Operation};
use crate::rehearsal::machine::column::{Column, Pool};
use crate::spirv::Op;

/// `None` for any other operation or format.
pub(super) fn apply(
    pool: &Pool,
    operation: Operation,
    [of, to]: [Format; 2],
    operands: [&Column; 4],
) -> Option<Column> {
    if !matches!(of.class, Class::Unsigned | Class::Signed) || to.class == Class::Opaque || of.is_wide() || to.is_wide()
    {
        return None;
    }
    let mask = to.mask();
    macro_rules! any_of {
        ($($core:ident)*; $($glsl:ident)*) => {
            match operation {
                $(Operation::Core(Op::$core) => Some(pool.map(operands, |words| {
                    (scalar::on_integers(Op::$core, of, to, words.map(u64::from)).unwrap_or(0) & mask) as u32
                })),)*
                $(Operation::Glsl(Glsl::$glsl) => Some(pool.map(operands, |words| {
                    (scalar::glsl_on_integers(Glsl::$glsl, of, words.map(u64::from)).unwrap_or(0) & mask) as u32
                })),)*
                _ => None,
            }
        };
    }
    any_of!(IAdd ISub IMul ShiftLeftLogical ShiftRightLogical BitwiseOr BitwiseAnd Not SNegate SConvert ConvertUToF
        ConvertSToF BitCount BitFieldUExtract BitFieldSExtract BitFieldInsert; SMin SMax SClamp)
}
