//! The cells that the accesses between two barriers really cover, which spares the detector most of its work.

use std::ops::Range;

use super::events::{Event, Origin, Shape};
use crate::rehearsal::machine::cells::Cells;
use crate::rehearsal::machine::group::Group;
use crate::rehearsal::script::Script;

pub struct Footprints<'a> {
    pub script: &'a Script,
    pub lanes: u32,
}

impl Footprints<'_> {
    fn cells(&self, origin: &Origin) -> Cells {
        Cells::of(&self.script.memories[origin.memory as usize])
    }

    /// Goes over the ranges of cells that an access covers, until one passes a test.
    #[inline(always)]
    fn any(&self, origin: &Origin, shape: &Shape, group: &Group, mut test: impl FnMut(Range<usize>) -> bool) -> bool {
        let cells = self.cells(origin);
        match shape {
            Shape::Each { offsets, fixed, bytes, .. } => {
                group.iter().any(|invocation| test(cells.under(offsets.get(invocation), *fixed, (*bytes).into())))
            }
            Shape::Matrix(access) => group.leaders(self.lanes).any(|leader| access.lines(leader).any(&mut test)),
        }
    }

    /// Drops the reads of cells that nothing writes.
    pub fn drop_untouched_reads(&self, events: &mut Vec<(Event, Group)>) {
        let mut is_written = vec![false; self.script.workgroup_cells as usize];
        for (event, group) in &*events {
            if let Event::Access { origin, shape, .. } = event
                && origin.kind.writes()
            {
                self.any(origin, shape, group, |range| {
                    is_written[range].fill(true);
                    false
                });
            }
        }
        events.retain(|(event, group)| match event {
            Event::Access { origin, shape, .. } if !origin.kind.writes() => {
                self.any(origin, shape, group, |range| is_written[range].contains(&true))
            }
            _ => true,
        });
    }

    /// By memory, a power of two such that each access covers whole runs of so many cells, as in an array of vectors.
    /// All cells of a run have the same races, unless the values that are stored count.
    pub fn grains(&self, events: &[(Event, Group)]) -> Vec<usize> {
        let mut edges = vec![0; self.script.memories.len()];
        for (event, group) in events {
            let Event::Access { origin, shape, .. } = event else { continue };
            let first = self.cells(origin).all().start;
            let edges = &mut edges[origin.memory as usize];
            *edges |= usize::from(origin.has_value);
            self.any(origin, shape, group, |range| {
                *edges |= range.start.saturating_sub(first) | range.len();
                *edges & 1 != 0
            });
        }
        edges.into_iter().map(|edges| (edges & edges.wrapping_neg()).max(1)).collect()
    }
}
