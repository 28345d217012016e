//! Why a value may not be what a real run has.
//!
//! Each invocation's value carries its own marks, and they spread in these ways:
//!
//! - A result has the marks of its operands. But where one operand settles it, as 0 does a product, it has only that
//!   one's; and a selection has those of the condition and of the side that it takes.
//! - What is loaded or stored gains the marks of its address.
//! - What a branch on an unsure value may have assigned is marked once its ways have met again; see `steering`.
//!
//! | Mark | Comes from | Means |
//! | --- | --- | --- |
//! | `GUESSED` | An input, a constant that is not sure, unwritten memory, an undefined result | No evidence at all |
//! | `DATA` | With `GUESSED`: a buffer, an image, an atomic's result | A branch on it gives `GUESSED`, not `STEERED` |
//! | `STEERED` | A branch on a guessed parameter | No evidence as an operand, but a race at such an address is real |
//! | `SPLIT` | An assignment while a guess had split the workgroup | A branch on it splits by guess too |
//! | `FIXED` | With `GUESSED`: a constant that is not sure, unwritten memory | No guess varies it, so even all runs together are no evidence |
//! | `undefined(n)` | With `GUESSED`: the nth instruction that gave an undefined result | Using it is a fault |
//! | `past_range(n)` | With `GUESSED`: the nth robust read past a buffer's range | Storing it in a buffer is a fault |

use std::ops::{BitOr, BitOrAssign};

use crate::program::Number;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Marks(u32);

const FIRST_UNDEFINED: u32 = 5;

impl Marks {
    pub const NONE: Self = Self(0);
    pub const GUESSED: Self = Self(1);
    pub const SPLIT: Self = Self(1 << 1);
    pub const DATA: Self = Self(1 << 2);
    pub const STEERED: Self = Self(1 << 3);
    pub const FIXED: Self = Self(1 << 4);
    pub const GUESSED_FIXED: Self = Self(Self::GUESSED.0 | Self::FIXED.0);
    pub const GUESSED_DATA: Self = Self(Self::GUESSED.0 | Self::DATA.0);
    /// With either, an operand is no evidence.
    pub const UNSURE: Self = Self(Self::GUESSED.0 | Self::STEERED.0);

    /// `None` once the marks have run out.
    pub fn undefined(nth: usize) -> Option<Self> {
        1u32.checked_shl(FIRST_UNDEFINED + nth as u32).map(Self)
    }

    /// How many marks there are for reads past a range. They are the last of those of undefined results.
    pub const PAST_RANGE: usize = 9;
    /// How many that leaves a run that looks for hazards.
    pub const OF_HAZARDS: usize = 32 - FIRST_UNDEFINED as usize - Self::PAST_RANGE;

    /// The last one stands for all further reads.
    pub fn past_range(nth: usize) -> Self {
        Self(1 << (31 - nth.min(Self::PAST_RANGE - 1)))
    }

    #[inline]
    pub fn has_any(self, of: Self) -> bool {
        self.0 & of.0 != 0
    }

    #[inline]
    pub fn only_if(self, condition: bool) -> Self {
        if condition { self } else { Self::NONE }
    }

    /// As a column holds them.
    #[inline]
    pub fn bits(self) -> u32 {
        self.0
    }

    #[inline]
    pub fn of_bits(bits: u32) -> Self {
        Self(bits)
    }

    /// Those of a result that either operand may settle alone.
    #[inline]
    pub fn unless_settled([a, b]: [Self; 2], settles: [bool; 2]) -> Self {
        match settles {
            [true, true] => Self(a.0.min(b.0)),
            [true, false] => a,
            [false, true] => b,
            [false, false] => a | b,
        }
    }
}

impl BitOr for Marks {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Marks {
    #[inline]
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

/// One invocation's part of a register, or with `u64` of a pair.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Word<Bits = u32> {
    pub bits: Bits,
    pub marks: Marks,
}

impl Word {
    pub const UNKNOWN: Self = Self { bits: 0, marks: Marks::GUESSED_FIXED };

    pub fn sure(bits: u32) -> Self {
        Self { bits, marks: Marks::NONE }
    }

    #[inline]
    pub fn marked(self, marks: Marks) -> Self {
        Self { marks: self.marks | marks, ..self }
    }

    #[inline]
    pub fn below(self, high: Self) -> Word<u64> {
        Word { bits: u64::from(self.bits) | u64::from(high.bits) << 32, marks: self.marks | high.marks }
    }
}

impl Word<u64> {
    #[inline]
    pub fn half(self, half: usize) -> Word {
        Word { bits: (self.bits >> (32 * half)) as u32, marks: self.marks }
    }
}

impl From<Number> for Word {
    fn from(number: Number) -> Self {
        Self { bits: number.bits, marks: Marks::GUESSED_FIXED.only_if(!number.is_sure) }
    }
}
