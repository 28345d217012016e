//! Which cells of workgroup memory an access covers.

use std::ops::Range;

use super::column::{Column, Pool};
use super::group::Group;
use super::marks::Word;
use super::value::Value;
use crate::program::{Memory, Place, Space, Tile};

/// Those of one variable.
#[derive(Clone, Copy, Default)]
pub struct Cells {
    first: u32,
    count: u32,
    /// A cell has `1 << shift` bytes.
    shift: u8,
}

impl Cells {
    #[inline]
    pub fn of(memory: &Memory) -> Self {
        match memory.space {
            Space::Workgroup { first, cells, shift, .. } => Self { first, count: cells, shift },
            _ => Self::default(),
        }
    }

    pub fn all(self) -> Range<usize> {
        self.first as usize..(self.first + self.count) as usize
    }

    /// Empty unless all of the bytes lie inside the variable.
    #[inline]
    pub fn under(self, offset: u32, fixed: u32, bytes: u32) -> Range<usize> {
        let start = u64::from(offset) + u64::from(fixed);
        let (start, end) = (start >> self.shift, (start + u64::from(bytes)) >> self.shift);
        if end > self.count.into() {
            0..0
        } else {
            self.first as usize + start as usize..self.first as usize + end as usize
        }
    }

    /// Those from one offset up to another, as far as they lie inside the variable.
    #[inline]
    pub fn between(self, start: u64, end: u64) -> Range<u32> {
        let cell = |offset: u64| self.first + (offset >> self.shift).min(self.count.into()) as u32;
        cell(start)..cell(end)
    }

    /// Whether a scalar takes exactly one cell, as most do.
    pub fn fit(self, place: Place) -> bool {
        self.count > 0 && place.bytes() == 1 << self.shift
    }

    #[inline(always)]
    fn index(self, offset: u32, place: Place) -> usize {
        ((u64::from(offset) + u64::from(place.fixed)) >> self.shift) as usize
    }

    /// Loads a scalar that [fits](Self::fit), from the words of all workgroup memory.
    pub fn load(self, pool: &Pool, words: &[Word], place: Place, offsets: &Column, running: &Group) -> Value {
        // The others get the first member's, so that a value that all members have is the same for all.
        let first = offsets.get(running.first());
        let offsets = if running.is_all() {
            offsets
        } else {
            &pool.map([running.members(), offsets], |[runs, offset]| if runs != 0 { offset } else { first })
        };
        let own = &words[self.all()];
        let word = |offset| own.get(self.index(offset, place)).copied().unwrap_or(Word::UNKNOWN);
        let bits = pool.map([offsets], |[offset]| word(offset).bits);
        Value { bits, marks: pool.map([offsets], |[offset]| word(offset).marks.bits()) }
    }

    /// Stores a scalar that [fits](Self::fit).
    pub fn store(
        self,
        words: &mut [Word],
        place: Place,
        offsets: &Column,
        running: &Group,
        word: impl Fn(usize) -> Word,
    ) {
        let own = &mut words[self.all()];
        for invocation in running.iter() {
            if let Some(cell) = own.get_mut(self.index(offsets.get(invocation), place)) {
                let word = word(invocation);
                *cell = Word { bits: self.part_of(word.bits, 0), ..word };
            }
        }
    }

    pub fn offset_of(self, cell: usize) -> u32 {
        (cell as u32 - self.first) << self.shift
    }

    /// What the nth cell under a word gets of it.
    #[inline]
    pub fn part_of(self, bits: u32, nth: usize) -> u32 {
        bits.wrapping_shr((nth as u32) << self.shift << 3) & u32::MAX >> (32 - (8 << self.shift))
    }
}

/// A cooperative matrix's load or store. Which lane touches which element is the driver's secret, so each subgroup
/// acts as one, with the operands of its first running lane.
#[derive(Clone)]
pub struct MatrixAccess {
    pub cells: Cells,
    pub tile: Tile,
    pub starts: Column,
    pub strides: Column,
}

impl MatrixAccess {
    fn line_start(&self, line: u16, start: u32, stride: u32) -> u32 {
        start.saturating_add((u32::from(line) * u32::from(self.tile.unit)).saturating_mul(stride))
    }

    /// A line that runs past the variable's end is empty.
    pub fn lines(&self, leader: usize) -> impl Iterator<Item = Range<usize>> {
        let (start, stride) = (self.starts.get(leader), self.strides.get(leader));
        let line = move |line| self.cells.under(self.line_start(line, start, stride), 0, self.tile.line_bytes.into());
        (0..self.tile.lines).map(line)
    }

    fn last_line_start(&self, start: u32, stride: u32) -> u32 {
        self.line_start(self.tile.lines.saturating_sub(1), start, stride)
    }

    /// Whether a matrix with these operands runs past the variable's end.
    pub fn overruns(&self, start: u32, stride: u32) -> bool {
        let last_line = self.cells.under(self.last_line_start(start, stride), 0, self.tile.line_bytes.into());
        last_line.is_empty() && self.tile.lines > 0 && self.tile.line_bytes >= 4
    }

    /// It covers no cell outside these.
    pub fn extent(&self) -> Range<u32> {
        let (least, greatest) = self.starts.bounds();
        let last = self.last_line_start(greatest, self.strides.bounds().1);
        self.cells.between(least.into(), u64::from(last) + u64::from(self.tile.line_bytes))
    }
}
