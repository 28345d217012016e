//! The device by which a dry run is judged: the target, with what the application enabled on it.
//!
//! An error needs the target itself to object. Where the live device has kept the application from choosing what it
//! would choose on the target, the best case allows it and the worst case does not, so that it shows as not checked.

use std::collections::BTreeSet;

use super::{Disguise, PORTABILITY_SUBSET};
use crate::device::targets::extensions_that_matter;
use crate::device::{Condition, Device, FEATURE_STRUCTS, Facts, Feature, Limit, Origin, Version};

fn providers_of(feature: Feature) -> impl Iterator<Item = Condition> {
    let homes = FEATURE_STRUCTS.iter().filter(move |known| known.members.iter().any(|&(_, member)| member == feature));
    homes.flat_map(|known| known.providers).copied()
}

/// The features that an application of this Vulkan version could enable.
fn within_reach(device: &Device, asked: Version) -> impl Iterator<Item = Feature> {
    device.enabled.features.iter().copied().filter(move |&feature| {
        providers_of(feature).any(|way| !matches!(way, Condition::Vulkan(minor) if minor > asked.minor))
    })
}

impl Disguise {
    /// The features that the target surely has and the real device lacks, by name: an older twin of one is no loss.
    pub fn untried(&self, real: &Device, asked: Version) -> Vec<String> {
        let target = self.target.device();
        let has = BTreeSet::from_iter(real.offered_features().iter().map(|feature| feature.member()));
        let wanted = within_reach(target.worst_case().unwrap_or(&target), asked).map(Feature::member);
        wanted.filter(|name| !has.contains(name)).map(String::from).collect()
    }

    /// `enabled` and `told` were read through the disguise, and `asked` is the application's Vulkan version.
    pub fn judged_device(&self, name: String, mut enabled: Facts, mut told: Facts, asked: Version) -> Device {
        // The real device takes what the application enables without asking, and the target would not.
        enabled.features.retain(|feature| told.features.contains(feature));
        enabled.extensions.retain(|name| told.extensions.contains(name));
        told.add_implied_features();

        let target = self.target.device();
        let worst_target = target.worst_case().unwrap_or(&target);
        let (mut best, worst) = (on_target(&enabled, &target), on_target(&enabled, worst_target));

        // The application had no chance to enable these.
        let features = within_reach(&target, asked).filter(|feature| !told.features.contains(feature));
        let extensions =
            extensions_that_matter().filter(|&name| target.has_extension(name) && !told.extensions.contains(name));
        best.features.extend(features);
        best.extensions.extend(extensions.map(String::from));
        best.version.minor = best.version.minor.max(asked.minor.min(target.version().minor));
        // It chose its matrices from the live device's lists.
        for (list, shapes) in &mut best.shapes {
            shapes.extend(enabled.shapes.get(list).into_iter().flatten().cloned());
        }

        told.extensions.extend(best.extensions.iter().cloned());
        let worst_case = Device { is_worst_case: true, ..Device::live(name.clone(), worst, told.clone()) };
        Device { worst_case: Some(Box::new(worst_case)), is_phone: target.is_phone, ..Device::live(name, best, told) }
    }
}

/// What the application enabled, with the target's limits, shapes and portability subset.
fn on_target(enabled: &Facts, target: &Device) -> Facts {
    // A profile has no subgroups of its own, so they are what the application was told.
    let is_as_told = |limit: Limit| {
        limit.is_subgroup_size() || (limit == Limit::MaxComputeWorkgroupSubgroups && target.origin == Origin::Profile)
    };
    let of_target = target.enabled.limits.iter().filter(|&(&limit, _)| !is_as_told(limit));
    let as_told = enabled.limits.iter().filter(|&(&limit, _)| is_as_told(limit));
    let limits = of_target.chain(as_told).map(|(&limit, &value)| (limit, value)).collect();
    let mut facts = Facts { limits, shapes: target.enabled.shapes.clone(), ..enabled.clone() };
    // Where the target is silent, the application was told that compute shaders may require those sizes.
    let told_stages = enabled.limits.get(&Limit::RequiredSubgroupSizeStages).copied().unwrap_or(0);
    facts.limits.entry(Limit::RequiredSubgroupSizeStages).and_modify(|stages| *stages |= told_stages);

    if !target.has_extension(PORTABILITY_SUBSET) {
        facts.extensions.remove(PORTABILITY_SUBSET);
    } else if facts.extensions.insert(PORTABILITY_SUBSET.into()) {
        // The subset holds even for an application that does not know of it.
        let is_of_subset =
            |&&feature: &&Feature| providers_of(feature).any(|way| way == Condition::Extension(PORTABILITY_SUBSET));
        facts.features.extend(target.enabled.features.iter().filter(is_of_subset));
    }
    facts
}
