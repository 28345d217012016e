//! What a target's data leaves open.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use super::generated::{FEATURE_STRUCTS, MANDATORY_FEATURES};
use super::limits::{Kind, minimums};
use super::targets::{BUNDLED, extensions_that_matter};
use super::{Condition, Facts, Feature, Origin};

/// The facts at their best, which raise no false error, and at their worst, which give no false "ok".
pub(super) fn both_ways(mut stated: Facts, origin: Origin) -> [Facts; 2] {
    // A profile's `false` only says that it does not ask for the feature.
    if origin == Origin::Profile {
        stated.denied.clear();
    }
    for (condition, features) in MANDATORY_FEATURES {
        if stated.meets(*condition) {
            stated.features.extend(features.iter().filter(|feature| !stated.denied.contains(feature)));
        }
    }
    // Vulkan 1.2 requires this of a device with the extension, and it brings the limits of update-after-bind layouts.
    if stated.meets(Condition::Vulkan(2)) && stated.meets(Condition::Extension("VK_EXT_descriptor_indexing")) {
        stated.features.extend(Some(Feature::DescriptorIndexing).filter(|feature| !stated.denied.contains(feature)));
    }
    let mut best = stated.clone();
    if origin == Origin::Profile {
        best.join(&minimums::of(&stated));
    } else {
        add_unmentioned(&mut best, origin);
    }
    let mut worst = Facts { limits: best.limits.clone(), ..stated };
    for (limit, value) in minimums::of(&worst).limits {
        worst.limits.entry(limit).or_insert(value);
    }
    for limit in minimums::applicable(&best).filter(|limit| !limit.is_subgroup_size()) {
        worst.limits.entry(limit).or_insert(if limit.kind() == Kind::Least { 1 << 32 } else { 0 });
    }
    [best, worst]
}

/// Adds what the tool behind a report may not have known of.
fn add_unmentioned(facts: &mut Facts, origin: Origin) {
    // The exporter does not say which extensions it knows. One that any of our exports lists is among them.
    static NEVER_EXPORTED: LazyLock<BTreeSet<&str>> = LazyLock::new(|| {
        let exports = BUNDLED.iter().filter(|target| target.origin == Origin::Export);
        extensions_that_matter()
            .filter(|&name| !exports.clone().any(|target| target.facts.extensions.contains(name)))
            .collect()
    });
    if facts.extensions.is_empty() {
        facts.extensions.extend(extensions_that_matter().map(String::from));
    } else if origin == Origin::Export {
        facts.extensions.extend(NEVER_EXPORTED.iter().map(|&name| name.into()));
    }
    for known in FEATURE_STRUCTS {
        if known.providers.iter().any(|&provider| facts.meets(provider)) {
            let features = known.members.iter().map(|&(_, feature)| feature);
            facts.features.extend(features.filter(|feature| !facts.denied.contains(feature)));
        }
    }
}
