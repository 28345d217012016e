//! What is to be copied on the device for one launch.

use std::collections::BTreeSet;
use std::ops::Range;

use ash::vk;

use crate::channel::PassedOver;
use crate::layer::state::buffers::Placed;
use crate::layer::state::resources::Bound;

/// Three counts of an indirect launch.
const COUNTS_BYTES: u64 = 12;

#[derive(Default)]
pub struct Plan {
    /// From the application's buffers into ours. No two write the same byte.
    pub copies: Vec<(vk::Buffer, vk::BufferCopy)>,
    /// Each region, with its place in our buffer.
    pub regions: Vec<(u32, Range<usize>)>,
    /// Where the counts are in our buffer.
    pub counts: Option<usize>,
    pub bytes: u64,
    /// The buffers and their memory that the application may destroy before the launch runs.
    pub borrowed: Vec<(vk::Buffer, vk::DeviceMemory)>,
    pub left_out: BTreeSet<PassedOver>,
}

impl Plan {
    pub fn add_counts(&mut self, source: Option<(Placed, u64)>) {
        let is_inside = |(buffer, offset): &(Placed, u64)| offset.saturating_add(COUNTS_BYTES) <= buffer.size;
        let Some((buffer, src_offset)) = source.filter(|source| source.0.can_be_copied() && is_inside(source)) else {
            self.left_out.insert(PassedOver::Buffer);
            return;
        };
        self.copies.push((buffer.handle, vk::BufferCopy { src_offset, dst_offset: self.bytes, size: COUNTS_BYTES }));
        self.counts = Some(self.bytes as usize);
        self.bytes += COUNTS_BYTES;
    }

    /// The smallest regions come first, since they hold the sizes and the parameters.
    pub fn add_regions(&mut self, bound: &Bound, most_bytes: u64) {
        let ranges = Vec::from_iter(bound.resources.ranges.iter().zip(&bound.origins));
        let of_region = |region| ranges.iter().filter(move |(range, _)| range.region == region);
        let size = |region| of_region(region).map(|(range, _)| range.end()).max().unwrap_or(0);
        let regions = BTreeSet::from_iter(ranges.iter().map(|(range, _)| (size(range.region), range.region)));
        let mut room = most_bytes;
        for (bytes, region) in regions.into_iter().filter(|&(bytes, _)| bytes > 0) {
            let mut members = Vec::from_iter(of_region(region));
            if !members.iter().all(|(_, origin)| origin.buffer.can_be_copied()) {
                self.left_out.insert(PassedOver::Buffer);
                continue;
            } else if bytes > room {
                self.left_out.insert(PassedOver::DispatchSize);
                continue;
            }
            room -= bytes;
            members.sort_by_key(|(range, _)| range.start);
            let mut covered = 0;
            for (range, origin) in members {
                let Some(size) = range.end().checked_sub(covered).filter(|&size| size > 0) else { continue };
                let src_offset = origin.offset + (covered - range.start);
                self.copies.push((
                    origin.buffer.handle,
                    vk::BufferCopy { src_offset, dst_offset: self.bytes + covered, size },
                ));
                self.borrowed
                    .extend(origin.buffer.memory.filter(|_| !origin.is_pinned).map(|it| (origin.buffer.handle, it.0)));
                covered = range.end();
            }
            self.regions.push((region, self.bytes as usize..(self.bytes + bytes) as usize));
            self.bytes += bytes;
        }
    }
}
