//! The properties that rules read. Naming one as `Limit::Name` and running `scripts/generate_tables.py` adds it.

mod features;
#[rustfmt::skip]
mod generated;
pub(super) mod minimums;

use std::fmt;

use generated::LIMITS;
pub use generated::{Limit, PROPERTY_STRUCTS};

use super::Condition;

pub const LIMIT_COUNT: usize = LIMITS.len();

#[derive(Clone, Copy, PartialEq, Eq)]

pub enum Kind {
    Boolean,
    /// More is better.
    Most,
    /// Less is better, as with an alignment.
    Least,
    /// A bound below zero, kept as its magnitude.
    Negative,
    /// Kept as a rank: 0 for none, 1 for 32-bit only, 2 for all.
    Independence,
    Stages,
    Operations,
}

/// A C type, by its size.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scalar {
    Byte,
    Word,
    Wide,
    Size,
}

pub struct PropertyStruct {
    /// 0 for `VkPhysicalDeviceLimits`, which has no header.
    pub s_type: i32,
    /// Its name, then its aliases.
    pub names: &'static [&'static str],
    pub providers: &'static [Condition],
    /// Runs of scalars, behind the header.
    layout: &'static [(Scalar, usize)],
    /// Each with its position among the scalars, and the member's name.
    pub members: &'static [(usize, &'static str, Limit)],
}

impl PropertyStruct {
    /// The bytes of each scalar, counted from the end of the header.
    fn scalars(&self) -> impl Iterator<Item = std::ops::Range<usize>> {
        let scalars = self.layout.iter().flat_map(|&(scalar, count)| std::iter::repeat_n(scalar, count));
        scalars.scan(0usize, |end, scalar| {
            let (size, alignment) = match scalar {
                Scalar::Byte => (1, 1),
                Scalar::Word => (4, 4),
                Scalar::Wide => (8, align_of::<u64>()),
                Scalar::Size => (size_of::<usize>(), align_of::<usize>()),
            };
            let start = end.next_multiple_of(alignment);
            *end = start + size;
            Some(start..*end)
        })
    }

    /// Where each of its limits lies.
    pub fn places(&self) -> impl Iterator<Item = (Limit, std::ops::Range<usize>)> {
        let scalars = Vec::from_iter(self.scalars());
        self.members.iter().map(move |&(position, _, limit)| (limit, scalars[position].clone()))
    }

    /// The limits in the bytes behind the header.
    pub fn read(&self, bytes: &[u8]) -> impl Iterator<Item = (Limit, u64)> {
        self.places().filter_map(|(limit, place)| match *bytes.get(place)? {
            [a, b, c, d] => Some((limit, limit.of_raw(u32::from_ne_bytes([a, b, c, d]).into()))),
            ref wide => Some((limit, u64::from_ne_bytes(wide.try_into().ok()?))),
        })
    }
}

impl Limit {
    pub(super) fn name(self) -> &'static str {
        LIMITS[self as usize].1.0
    }

    pub fn kind(self) -> Kind {
        LIMITS[self as usize].1.1
    }

    /// The limit for y or z, given the one for x.
    #[inline]
    pub fn on_axis(self, axis: usize) -> Self {
        LIMITS[self as usize + axis].0
    }

    pub fn is_subgroup_size(self) -> bool {
        matches!(self, Limit::SubgroupSize | Limit::MinSubgroupSize | Limit::MaxSubgroupSize)
    }

    /// From the number that Vulkan gives to the one that we keep.
    pub(super) fn of_raw(self, raw: u64) -> u64 {
        match self.kind() {
            Kind::Negative => (raw as i32).min(0).unsigned_abs().into(),
            Kind::Independence => [1, 2, 0].get(raw as usize).copied().unwrap_or(2),
            _ => raw,
        }
    }

    /// What two devices have in common.
    pub fn weaker(self, a: u64, b: u64) -> u64 {
        match self.kind() {
            Kind::Least => a.max(b),
            Kind::Stages | Kind::Operations => a & b,
            _ => a.min(b),
        }
    }

    /// What a device has if both values hold for it.
    pub(super) fn better(self, a: u64, b: u64) -> u64 {
        match self.kind() {
            Kind::Least => a.min(b),
            Kind::Stages | Kind::Operations => a | b,
            _ => a.max(b),
        }
    }
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

#[cfg(test)]
mod tests {
    use std::mem::offset_of;

    use ash::vk;

    use super::*;

    #[test]
    fn limits_lie_where_ash_has_them() {
        let offset = |name: &str, wanted: Limit| {
            let known = PROPERTY_STRUCTS.iter().find(|known| known.names[0] == name).unwrap();
            let header = if known.s_type == 0 { 0 } else { size_of::<vk::BaseOutStructure>() };
            header + known.places().find(|&(limit, _)| limit == wanted).unwrap().1.start
        };
        assert_eq!(
            offset("VkPhysicalDeviceLimits", Limit::MaxCullDistances),
            offset_of!(vk::PhysicalDeviceLimits, max_cull_distances)
        );
        assert_eq!(
            offset("VkPhysicalDeviceVulkan12Properties", Limit::ShaderDenormPreserveFloat32),
            offset_of!(vk::PhysicalDeviceVulkan12Properties, shader_denorm_preserve_float32)
        );
        assert!(PROPERTY_STRUCTS.iter().all(|known| known.scalars().last().unwrap().end <= 1024));
    }
}
