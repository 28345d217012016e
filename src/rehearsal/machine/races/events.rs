//! What happens between two workgroup barriers, as far as races go.

use std::ops::Range;

use xxhash_rust::xxh3::xxh3_128;

use crate::rehearsal::machine::cells::MatrixAccess;
use crate::rehearsal::machine::column::Column;
use crate::rehearsal::machine::group::Group;
use crate::rehearsal::script::TouchKind as Kind;
use crate::spirv::Offset;

/// What a witness says of an access.
#[derive(Clone, Copy)]
pub struct Origin {
    pub at: Offset,
    pub memory: u32,
    pub kind: Kind,
    pub has_value: bool,
    pub has_followed_guess: bool,
}

#[derive(Clone)]
pub enum Shape {
    Each { offsets: Column, fixed: u32, bytes: u16, values: Column },
    Matrix(MatrixAccess),
}

#[derive(Clone)]
pub enum Event {
    /// It covers no cell outside its extent.
    Access {
        origin: Origin,
        shape: Shape,
        extent: Range<u32>,
    },
    SubgroupBarrier,
    Exchange,
}

/// Equal for lists of events that have the same races. Each event comes with those who take part.
pub fn fingerprint(events: &[(Event, Group)], lanes: u32) -> u128 {
    let mut words = vec![lanes];
    for (event, group) in events {
        words.extend(group.members().fingerprint());
        match event {
            Event::SubgroupBarrier => words.push(0),
            Event::Exchange => words.push(1),
            Event::Access { origin, shape, .. } => {
                let Origin { at, memory, kind, has_value, has_followed_guess } = *origin;
                let (sizes, columns) = match shape {
                    Shape::Each { offsets, fixed, bytes, values } => {
                        ([2, *fixed, (*bytes).into(), 0], [offsets, values])
                    }
                    Shape::Matrix(MatrixAccess { tile, starts, strides, .. }) => {
                        ([3, tile.lines, tile.line_bytes, tile.unit].map(u32::from), [starts, strides])
                    }
                };
                words.extend(sizes);
                words.extend([at, memory, kind as u32, has_value.into(), has_followed_guess.into()]);
                words.extend(columns.map(Column::fingerprint).as_flattened());
            }
        }
    }
    xxh3_128(bytemuck::cast_slice(&words))
}

/// Drops the reads that no write comes near.
pub fn drop_safe_reads(events: &mut Vec<(Event, Group)>) {
    let written = events.iter().filter_map(|(event, _)| match event {
        Event::Access { origin, extent, .. } if origin.kind.writes() => Some(extent.clone()),
        _ => None,
    });
    let written = merged(written.collect());
    events.retain(|(event, _)| {
        let Event::Access { extent, .. } = event else { return !written.is_empty() };
        let first = written.partition_point(|range| range.end <= extent.start);
        written.get(first).is_some_and(|range| range.start < extent.end)
    });
}

/// In order, and with no overlaps.
fn merged(mut ranges: Vec<Range<u32>>) -> Vec<Range<u32>> {
    ranges.sort_unstable_by_key(|range| range.start);
    ranges.dedup_by(|next, kept| {
        let overlaps = next.start <= kept.end;
        if overlaps {
            kept.end = kept.end.max(next.end);
        }
        overlaps
    });
    ranges
}
