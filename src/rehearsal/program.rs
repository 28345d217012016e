//! Words that carry their marks.

pub use crate::program::*;

/// Up to 32 bits of a value, and above them its marks. Marks spread to whatever is computed from it.
pub type Word = u64;

pub const BITS: Word = 0xffff_ffff;
/// It depends on a guess, or is undefined.
pub const GUESSED: Word = 1 << 32;
/// It was assigned while a guess had split the workgroup.
pub const SPLIT: Word = 1 << 33;
/// The guess is at data, and not only at a parameter.
pub const DATA: Word = 1 << 34;
/// A branch on a guessed parameter chose it. The host may never choose so, but a race with it is still a real one.
pub const STEERED: Word = 1 << 35;
/// With either, an operand is no evidence.
pub const UNSURE: Word = GUESSED | STEERED;
/// Each further bit stands for one instruction that gave an undefined result.
pub const FIRST_UNDEFINED: u32 = 36;
pub const NOWHERE: Word = crate::program::NOWHERE as Word;

pub fn word_of(initial: Initial) -> Word {
    match initial {
        Initial::Constant(number) | Initial::Initialized(number) => {
            Word::from(number.bits) | if number.is_sure { 0 } else { GUESSED }
        }
        Initial::Input | Initial::Unset => GUESSED,
    }
}
