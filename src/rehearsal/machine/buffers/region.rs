//! Bytes that one or more ranges share: what they held, what the launch wrote over that, and who read them.

use std::ops::Range;
use std::sync::Arc;

use super::history::Touch;
use super::plane::Plane;
use crate::rehearsal::machine::marks::{Marks, Word};

/// The last store to a cell.
#[derive(Clone, Copy, Default)]
pub struct Written {
    pub touch: Touch,
    pub bits: u32,
    /// The bits are no evidence.
    pub is_guessed: bool,
    /// Nor is the store itself.
    pub is_doubted: bool,
    /// It changed nothing that the store before it had left.
    pub is_repeated: bool,
}

#[derive(Default)]
pub struct Region {
    /// Only in a replay.
    pub contents: Option<Arc<Vec<u8>>>,
    /// A cell has `1 << shift` bytes, and no access covers a part of one.
    pub shift: u32,
    /// If not, its accesses need no record.
    pub may_be_written: bool,
    /// Something was written where we cannot tell.
    pub is_clobbered: bool,
    pub written: Plane<Written>,
    /// For each cell, the latest read and one by someone else.
    pub reads: Plane<[Touch; 2]>,
}

/// Zero where there are too few bytes.
#[inline(always)]
pub fn scalar_at(contents: &[u8], start: usize, bytes: u8) -> u32 {
    match (contents.get(start..), bytes) {
        (Some(&[a, b, c, d, ..]), 4) => u32::from_le_bytes([a, b, c, d]),
        (Some(&[a, b, ..]), 2) => u16::from_le_bytes([a, b]).into(),
        (Some(&[a, ..]), 1) => a.into(),
        _ => 0,
    }
}

impl Region {
    #[inline(always)]
    pub fn cells(&self, start: usize, bytes: u8) -> Range<usize> {
        let first = start >> self.shift;
        first..first + (usize::from(bytes) >> self.shift)
    }

    #[inline(always)]
    fn mask(&self) -> u32 {
        u32::MAX >> (32 - (8 << self.shift))
    }

    /// What the nth cell under a scalar gets of it.
    #[inline(always)]
    pub fn part_of(&self, bits: u32, nth: usize) -> u32 {
        bits >> (nth << self.shift << 3) & self.mask()
    }

    /// Takes the region's contents.
    #[inline(always)]
    pub fn read(&self, contents: &[u8], start: usize, bytes: u8) -> Word {
        let mut word = Word::sure(scalar_at(contents, start, bytes));
        for (nth, cell) in self.cells(start, bytes).enumerate() {
            let (written, position) = (self.written.get(cell), nth << self.shift << 3);
            if written.touch != Touch::NONE {
                word.bits = word.bits & !(self.mask() << position) | written.bits << position;
                word.marks |= Marks::GUESSED_DATA.only_if(written.is_guessed);
            }
        }
        word
    }
}
