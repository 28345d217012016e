//! Which ranges hold an address, among ranges that may overlap.

use std::collections::BTreeMap;

/// Ranges are filed by the magnitude of their size, so a search need look back only as far as that size reaches.
#[derive(Default)]
pub struct AddressMap {
    /// By the bits in the size: how many ranges have each start and size.
    classes: BTreeMap<u32, BTreeMap<(u64, u64), usize>>,
}

impl AddressMap {
    pub fn insert(&mut self, start: u64, size: u64) {
        *self.classes.entry(size.leading_zeros()).or_default().entry((start, size)).or_default() += 1;
    }

    pub fn remove(&mut self, start: u64, size: u64) {
        let Some(class) = self.classes.get_mut(&size.leading_zeros()) else { return };
        match class.get_mut(&(start, size)) {
            Some(1) => _ = class.remove(&(start, size)),
            Some(count) => *count -= 1,
            None => {}
        }
    }

    /// The start and the size of each range that holds the address.
    pub fn holding(&self, address: u64) -> impl Iterator<Item = (u64, u64)> {
        let candidates = self.classes.iter().flat_map(move |(&zeros, class)| {
            let largest = u64::MAX.checked_shr(zeros).unwrap_or(0);
            class.range((address.saturating_sub(largest), 0)..=(address, u64::MAX))
        });
        candidates.map(|(&range, _)| range).filter(move |&(start, size)| start.saturating_add(size) > address)
    }

    /// The furthest end and the largest size among those.
    pub fn around(&self, address: u64) -> Option<(u64, u64)> {
        let ends = self.holding(address).map(|(start, size)| (start.saturating_add(size), size));
        ends.reduce(|a, b| (a.0.max(b.0), a.1.max(b.1)))
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn agrees_with_a_plain_search(ranges in vec((0..60u64, 0..40u64, any::<bool>()), 0..30), address in 0..100u64) {
            let mut map = AddressMap::default();
            ranges.iter().for_each(|&(start, size, _)| map.insert(start, size));
            ranges.iter().filter(|range| range.2).for_each(|&(start, size, _)| map.remove(start, size));
            let holding = ranges.iter().filter(|&&(start, size, is_gone)| !is_gone && (start..start + size).contains(&address));
            let expected = holding.clone().map(|range| range.0 + range.1).max().zip(holding.map(|range| range.1).max());
            prop_assert_eq!(map.around(address), expected);
        }
    }
}
