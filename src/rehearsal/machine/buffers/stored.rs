//! What a replay has left in its buffers.

use super::Buffers;
use super::history::Touch;
use super::region::scalar_at;
use crate::program::Place;
use crate::rehearsal::machine::marks::Marks;
use crate::rehearsal::script::TouchKind;
use crate::spirv::Offset;

/// The last store to a scalar, or to half of one.
#[derive(Clone, Copy)]
pub struct Stored {
    /// The number that the launch gives its region.
    pub region: u32,
    /// Its first byte, in the region and in its range.
    pub start: usize,
    pub byte: u32,
    pub at: Offset,
    pub place: Place,
    pub is_atomic: bool,
    /// `None` if they are not determined.
    pub bits: Option<u32>,
}

impl Buffers {
    /// In the order of the regions and their bytes. A scalar that a later store has partly covered is left out.
    pub fn stored(&self) -> impl Iterator<Item = Stored> {
        let regions = self.regions.iter().zip(&self.views.regions);
        let known = regions.filter_map(|(region, &number)| Some((region, number, region.contents.as_ref()?)));
        known.flat_map(move |(region, number, contents)| {
            region.written.iter().filter(|(_, last)| last.touch != Touch::NONE).filter_map(move |(cell, last)| {
                let (access, start) = (self.history.access(last.touch), cell << region.shift);
                let (bytes, byte) = (access.place.bytes(), start - self.views.all[access.view as usize].start);
                let is_whole = region.cells(start, bytes).all(|cell| region.written.get(cell).touch == last.touch);
                let word = is_whole.then(|| region.read(contents, start, bytes))?;
                Some(Stored {
                    region: number,
                    start,
                    byte: byte as u32,
                    at: access.at,
                    place: access.place,
                    is_atomic: access.kind == TouchKind::AtomicWrite,
                    bits: (word.marks == Marks::NONE).then_some(word.bits),
                })
            })
        })
    }

    /// The first byte of a region that nothing here wrote, and that other contents have otherwise.
    pub fn first_unexplained(&self, number: u32, others: &[u8]) -> Option<usize> {
        let region = &self.regions[self.views.regions.iter().position(|&known| known == number)?];
        let mut pairs = region.contents.as_ref()?.iter().zip(others).enumerate();
        let is_unwritten = |byte: usize| region.written.get(byte >> region.shift).touch == Touch::NONE;
        pairs.find(|&(byte, (own, other))| own != other && is_unwritten(byte)).map(|(byte, _)| byte)
    }
}

impl Stored {
    /// What other contents of its region have in its place.
    pub fn bits_in(&self, contents: &[u8]) -> u32 {
        scalar_at(contents, self.start, self.place.bytes())
    }
}
