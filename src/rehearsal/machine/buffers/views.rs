//! Which range an access goes to, and where in it.

use std::collections::{BTreeMap, BTreeSet};

use crate::program::{BufferKind, DESCRIPTOR_STRIDE, Memory, Place};
use crate::rehearsal::inputs::Inputs;
use crate::rehearsal::machine::column::{Column, Pool};
use crate::rehearsal::machine::group::Group;
use crate::rehearsal::{Resources, Robustness};

/// The size of a buffer that nothing is known of. What lies beyond is taken for a negative index.
const UNBOUNDED: u64 = 1 << 31;
/// A region's ranges start no further apart than this, or are not followed.
const MAX_START: u64 = 1 << 32;

#[derive(Clone, Copy)]
pub struct View {
    pub region: usize,
    pub start: usize,
    pub bytes: u64,
    /// An index into the launch's ranges. Without one, the size is not known.
    pub range: Option<usize>,
    pub robustness: Robustness,
    address: Option<u64>,
}

/// Some invocations whose accesses go to one view.
pub struct Part {
    /// `None` for what cannot be followed.
    pub view: Option<u32>,
    pub group: Group,
    /// From the start of the view.
    pub offsets: Column,
}

#[derive(Default)]
pub struct Views {
    pub all: Vec<View>,
    /// By memory: the view of each descriptor that has one, by its index.
    descriptors: Vec<BTreeMap<u32, u32>>,
    /// For each region, the number that the launch gives it.
    pub regions: Vec<u32>,
    /// The push constants, read as addresses. Empty in a replay in which an address may also come from a buffer.
    pushed: Vec<u64>,
}

fn wide([low, high]: [u32; 2]) -> u64 {
    u64::from(low) | u64::from(high) << 32
}

/// Whether some word of the contents could be the high half of an address near one of the ranges.
fn may_hold_addresses(resources: &Resources) -> bool {
    let words = || resources.contents.iter().flat_map(|contents| contents.bytes.as_chunks().0);
    let highs = BTreeSet::from_iter(resources.ranges.iter().filter_map(|range| Some(range.address?[1])));
    // A pointer into a range, and what is near that, may lie past the next multiple of 4 GiB.
    highs.into_iter().any(|high| words().any(|&word| u32::from_le_bytes(word).abs_diff(high) <= 2))
}

impl Views {
    pub fn new(memories: &[Memory], inputs: &Inputs) -> Self {
        let mut views = Self::default();
        let resources = inputs.dispatch.and_then(|dispatch| dispatch.resources.as_ref());
        let mut slots = resources.map(|resources| views.add_ranges(resources)).unwrap_or_default();
        for memory in memories {
            let binding = inputs.module.binding_of(memory.variable).filter(|_| memory.buffer.is_some());
            let Some([set, binding]) = binding else {
                views.descriptors.push(BTreeMap::new());
                continue;
            };
            if resources.is_none() {
                slots.entry([set, binding, 0]).or_insert_with(|| views.add_unbounded());
            }
            let own = slots.range([set, binding, 0]..=[set, binding, u32::MAX]);
            views.descriptors.push(own.map(|(slot, &view)| (slot[2], view)).collect());
        }
        if let Some(dispatch) = inputs.dispatch.filter(|_| !resources.is_some_and(may_hold_addresses)) {
            views.pushed = dispatch.push_constants.windows(2).filter_map(|it| Some(wide([it[0]?, it[1]?]))).collect();
        }
        views
    }

    /// Returns the view of each descriptor.
    fn add_ranges(&mut self, resources: &Resources) -> BTreeMap<[u32; 3], u32> {
        let mut slots = BTreeMap::new();
        let is_usable = |start, bytes| start < MAX_START && bytes < u32::MAX.into();
        for (index, range) in resources.ranges.iter().enumerate().filter(|(_, it)| is_usable(it.start, it.bytes)) {
            let region = self.regions.iter().position(|&known| known == range.region).unwrap_or_else(|| {
                self.regions.push(range.region);
                self.regions.len() - 1
            });
            slots.extend(range.descriptor.map(|slot| (slot, self.all.len() as u32)));
            self.all.push(View {
                region,
                start: range.start as usize,
                bytes: range.bytes,
                range: Some(index),
                robustness: range.robustness,
                address: range.address.map(wide),
            });
        }
        slots
    }

    fn add_unbounded(&mut self) -> u32 {
        let (region, robustness) = (self.regions.len(), Robustness::None);
        self.regions.push(region as u32);
        self.all.push(View { region, start: 0, bytes: UNBOUNDED, range: None, robustness, address: None });
        self.all.len() as u32 - 1
    }

    /// Those that an access to a memory may go to.
    pub fn of_memory(&self, memory: u32, kind: BufferKind) -> impl Iterator<Item = View> {
        let is_reached = move |&(index, view): &(u32, &View)| match kind {
            BufferKind::Descriptor => self.descriptors[memory as usize].values().any(|&own| own == index),
            BufferKind::Address => view.address.is_some(),
            BufferKind::Untraced => true,
        };
        (0..).zip(&self.all).filter(is_reached).map(|(_, view)| *view)
    }

    fn holding(&self, address: u64) -> Option<u32> {
        let holds = |view: &View| view.address.is_some_and(|start| address.wrapping_sub(start) < view.bytes);
        self.all.iter().position(holds).map(|index| index as u32)
    }

    /// An address in no buffer belongs to that of the nearest pointer among the push constants.
    fn of_address(&self, address: u64) -> Option<u32> {
        self.holding(address).or_else(|| {
            let nearest = self.pushed.iter().min_by_key(|pointer| pointer.abs_diff(address))?;
            self.holding(*nearest).filter(|_| nearest.abs_diff(address) < UNBOUNDED)
        })
    }

    /// The part that a group's first member is in. It takes the two halves of the access's first operand.
    #[inline]
    pub fn first_part(&self, pool: &Pool, kind: BufferKind, place: Place, halves: [&Column; 2], group: &Group) -> Part {
        let [low, high] = halves;
        let with_first = |column: &Column| {
            let number = column.as_same().unwrap_or_else(|| column.get(group.first()));
            (number, group.filter(pool, column, |own| own == number).expect("the first member passes"))
        };
        match kind {
            BufferKind::Untraced => Part { view: None, group: group.clone(), offsets: low.clone() },
            BufferKind::Descriptor => {
                let (index, group) = with_first(high);
                let offsets = low.plus(place.fixed.wrapping_sub(index.wrapping_mul(DESCRIPTOR_STRIDE)));
                Part { view: self.descriptors[place.memory as usize].get(&index).copied(), group, offsets }
            }
            BufferKind::Address => {
                let address = |halves| wide(halves).wrapping_add(place.fixed.into());
                pool.budget().spend(pool.invocations() * (self.all.len() + self.pushed.len()).div_ceil(4));
                let (view, group) =
                    with_first(&pool.map(halves, |it| self.of_address(address(it)).unwrap_or(u32::MAX)));
                let start = self.all.get(view as usize).and_then(|view| view.address);
                let offsets = pool.map(halves, |halves| address(halves).wrapping_sub(start.unwrap_or(0)) as u32);
                Part { view: start.map(|_| view), group, offsets }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rehearsal::{BoundRange, Contents};

    #[test]
    fn contents_may_hold_an_address_if_a_word_is_near_a_high_half() {
        let (address, robustness) = (Some([0x1000, 0x7f00]), Robustness::None);
        let range = BoundRange { descriptor: None, address, region: 0, start: 0, bytes: 8, robustness, name: None };
        let with = |words: [u32; 2]| {
            let contents =
                Contents { region: 0, file: String::new(), bytes: words.map(u32::to_le_bytes).concat().into() };
            may_hold_addresses(&Resources {
                ranges: vec![range.clone()],
                contents: vec![contents],
                ..Default::default()
            })
        };
        assert!(with([0x9000, 0x7f00]) && with([0, 0x7f01]) && with([0x7eff, 0]));
        assert!(!with([0x1000, 0x7f03]) && !with([0, 0]));
    }
}
