//! What a device allows, as plain data. It comes from a live device or from a profile.

#![forbid(unsafe_code)]

pub mod disguise;
#[rustfmt::skip]
mod generated;
mod limits;
mod profile;
mod requirements;
pub mod shapes;
mod spelling;
mod stages;
pub mod targets;
mod unknowns;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::OnceLock;

pub use generated::{FEATURE_STRUCTS, Feature};
use limits::LIMIT_COUNT;
pub use limits::{Kind, Limit, PROPERTY_STRUCTS};
use requirements::Allowed;
pub use requirements::{Condition, FeatureStruct, Requirement, Shortfall};
use serde::{Deserialize, Serialize};
use shapes::{Shape, ShapeList};
pub use stages::Stage;

/// The subgroup sizes that real devices have.
pub const SUBGROUP_SIZES: [u64; 6] = [4, 8, 16, 32, 64, 128];

/// A Vulkan 1.x version.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Version {
    pub minor: u32,
    pub patch: u32,
}

impl Version {
    /// From Vulkan's packed form, in which 0 means 1.0.
    pub fn from_packed(packed: u32) -> Self {
        let (major, minor) = (packed >> 22 & 0x7f, packed >> 12 & 0x3ff);
        Self { minor: if major > 1 { u32::MAX } else { minor }, patch: packed & 0xfff }
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "1.{}", self.minor)
    }
}

/// What is stated about a device, or what an application enabled on it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Facts {
    pub version: Version,
    pub extensions: BTreeSet<String>,
    pub features: BTreeSet<Feature>,
    /// Features that a report states as false. Of those that it does not mention, it may simply not know.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub denied: BTreeSet<Feature>,
    pub limits: BTreeMap<Limit, u64>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub shapes: BTreeMap<ShapeList, Vec<Shape>>,
}

impl Facts {
    pub fn meets(&self, condition: Condition) -> bool {
        match condition {
            Condition::Vulkan(minor) => self.version.minor >= minor,
            Condition::Extension(name) => self.extensions.contains(name),
        }
    }

    /// Adds the features that have no switch of their own in the extension that brought them.
    fn add_implied_features(&mut self) {
        const IMPLIED: [(&str, Feature); 4] = [
            ("VK_EXT_shader_viewport_index_layer", Feature::ShaderOutputLayer),
            ("VK_EXT_shader_viewport_index_layer", Feature::ShaderOutputViewportIndex),
            ("VK_KHR_draw_indirect_count", Feature::DrawIndirectCount),
            ("VK_AMD_draw_indirect_count", Feature::DrawIndirectCount),
        ];
        for (extension, feature) in IMPLIED {
            if self.extensions.contains(extension) && !self.denied.contains(&feature) {
                self.features.insert(feature);
            }
        }
    }

    /// Of two values that both hold, the better one counts.
    fn improve(&mut self, limit: Limit, value: u64) {
        self.limits.entry(limit).and_modify(|known| *known = limit.better(*known, value)).or_insert(value);
    }

    /// Adds what holds too.
    fn join(&mut self, other: &Self) {
        self.version = self.version.max(other.version);
        self.extensions.extend(other.extensions.iter().cloned());
        self.features.extend(&other.features);
        for (&list, shapes) in &other.shapes {
            self.shapes.entry(list).or_default().extend(shapes.iter().cloned());
        }
        self.denied.extend(&other.denied);
        self.denied.retain(|feature| !self.features.contains(feature));
        for (&limit, &value) in &other.limits {
            self.improve(limit, value);
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Origin {
    /// The device that the application runs on.
    Live,
    /// A report of one real device.
    Report,
    /// A report from vulkan.gpuinfo.org, which leaves out the extensions that are newer than its exporter.
    Export,
    /// What a whole class of devices guarantees.
    Profile,
}

pub struct Device {
    pub name: String,
    pub origin: Origin,
    /// A phone's GPU, or a class of them.
    pub is_phone: bool,
    enabled: Facts,
    /// What a live device could have enabled. A target counts as having enabled all that it supports.
    supported: Option<Facts>,
    /// `enabled` again, in forms that a check can read without a search.
    limits: [Option<u64>; LIMIT_COUNT],
    features: Vec<bool>,
    allowed: Allowed,
    /// The same target, if all that its data leaves open turned out badly. In the device itself, it turns out well.
    worst_case: Option<Box<Device>>,
    is_worst_case: bool,
    digest: OnceLock<u128>,
}

impl Device {
    pub fn live(name: String, enabled: Facts, mut supported: Facts) -> Self {
        supported.add_implied_features();
        supported.limits = enabled.limits.clone();
        Self::new(name, Origin::Live, enabled, Some(supported))
    }

    pub fn target(name: String, origin: Origin, stated: Facts) -> Self {
        let [best, worst] = unknowns::both_ways(stated, origin);
        let worst_case = Self { is_worst_case: true, ..Self::new(name.clone(), origin, worst, None) };
        Self { worst_case: Some(Box::new(worst_case)), ..Self::new(name, origin, best, None) }
    }

    fn new(name: String, origin: Origin, mut enabled: Facts, supported: Option<Facts>) -> Self {
        enabled.add_implied_features();
        let mut limits = [None; LIMIT_COUNT];
        for (&limit, &value) in &enabled.limits {
            // Some drivers report a subgroup size of 0, which says nothing; a profile's are bounds, not sizes.
            let is_usable = !limit.is_subgroup_size() || (value != 0 && origin != Origin::Profile);
            limits[limit as usize] = is_usable.then_some(value);
        }
        let mut features = vec![false; generated::FEATURE_MEMBERS.len()];
        for &feature in &enabled.features {
            features[feature as usize] = true;
        }
        let allowed = Allowed::of(&enabled);
        let offered = supported.as_ref().unwrap_or(&enabled);
        // Desktop drivers, which have doubles, may offer an Android extension too. Lavapipe does.
        let is_phone = offered.extensions.iter().any(|name| name.starts_with("VK_ANDROID_"))
            && !offered.features.contains(&Feature::ShaderFloat64);
        Self {
            name,
            origin,
            is_phone,
            enabled,
            supported,
            limits,
            features,
            allowed,
            worst_case: None,
            is_worst_case: false,
            digest: OnceLock::new(),
        }
    }

    /// What objects here and not on the device itself is unknown.
    #[inline]
    pub fn worst_case(&self) -> Option<&Self> {
        self.worst_case.as_deref()
    }

    /// In a worst case, only the subgroup sizes can still be unknown: none of them is worst for every rule.
    #[inline]
    pub fn is_worst_case(&self) -> bool {
        self.is_worst_case
    }

    /// A hash of all that a rule can learn of it.
    pub fn digest(&self) -> u128 {
        *self.digest.get_or_init(|| {
            let all = (
                (&self.name, self.origin, self.is_phone),
                &self.enabled,
                &self.supported,
                self.worst_case().map(Self::digest),
            );
            xxhash_rust::xxh3::xxh3_128(&serde_json::to_vec(&all).expect("its maps have plain keys"))
        })
    }

    /// The version in force.
    pub fn version(&self) -> Version {
        self.enabled.version
    }

    /// Whether the device may know of things that our tables do not.
    pub fn is_newer_than_tables(&self) -> bool {
        let version = self.supported.as_ref().unwrap_or(&self.enabled).version;
        version.minor > generated::REGISTRY_VERSION.minor || version.patch > generated::REGISTRY_VERSION.patch
    }

    #[inline]
    pub fn has(&self, feature: Feature) -> bool {
        self.features[feature as usize]
    }

    pub fn has_extension(&self, name: &str) -> bool {
        self.enabled.extensions.contains(name)
    }

    /// Whether the device has it, enabled or not.
    pub fn offers(&self, condition: Condition) -> bool {
        self.supported.as_ref().unwrap_or(&self.enabled).meets(condition)
    }

    /// The features that the device has, enabled or not.
    pub fn offered_features(&self) -> &BTreeSet<Feature> {
        &self.supported.as_ref().unwrap_or(&self.enabled).features
    }

    /// `None` if the list is unknown.
    pub fn shapes(&self, list: ShapeList) -> Option<&[Shape]> {
        self.enabled.shapes.get(&list).map(Vec::as_slice).filter(|shapes| !shapes.is_empty())
    }

    /// `None` if it is unknown, which never raises an error.
    #[inline]
    pub fn limit(&self, limit: Limit) -> Option<u64> {
        self.limits[limit as usize]
    }

    /// The fewest lanes that a subgroup really has. For Apple's GPUs, which run 32, MoltenVK states a minimum of 4 that
    /// it only assumes, and lets no stage require it. Those three values mark it in a report, live and in a dry run.
    pub fn fewest_lanes(&self) -> Option<u64> {
        match [Limit::MinSubgroupSize, Limit::SubgroupSize, Limit::RequiredSubgroupSizeStages].map(|it| self.limit(it))
        {
            [Some(4), Some(32), Some(0)] => Some(32),
            [smallest, default, _] => smallest.or(default),
        }
    }
}

/// As much of a device as a rehearsal asks about.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Outline {
    name: String,
    origin: Origin,
    is_phone: bool,
    sizes: BTreeMap<Limit, u64>,
    /// `None` if that is not stated.
    has_maintenance8: Option<bool>,
}

impl Outline {
    pub fn of(device: &Device) -> Self {
        let is_about_sizes = |limit: Limit| limit.is_subgroup_size() || limit == Limit::RequiredSubgroupSizeStages;
        let sizes = device.enabled.limits.iter().filter(|&(&limit, _)| is_about_sizes(limit));
        let [at_best, at_worst] =
            [device, device.worst_case().unwrap_or(device)].map(|it| it.has(Feature::Maintenance8));
        Self {
            name: device.name.clone(),
            origin: device.origin,
            is_phone: device.is_phone,
            has_maintenance8: (at_best == at_worst).then_some(at_best),
            sizes: sizes.map(|(&limit, &size)| (limit, size)).collect(),
        }
    }

    pub fn device(&self) -> Device {
        let device = |has_maintenance8: bool| {
            let features = has_maintenance8.then_some(Feature::Maintenance8).into_iter().collect();
            let facts = Facts { limits: self.sizes.clone(), features, ..Facts::default() };
            Device { is_phone: self.is_phone, ..Device::new(self.name.clone(), self.origin, facts, None) }
        };
        let worst_case = Device { is_worst_case: true, ..device(self.has_maintenance8 == Some(true)) };
        let has_worst_case = self.origin != Origin::Live || self.has_maintenance8.is_none();
        Device { worst_case: has_worst_case.then(|| worst_case.into()), ..device(self.has_maintenance8 != Some(false)) }
    }
}
