//! What capabilities, SPIR-V extensions and features need, and why a device falls short.

use std::fmt;

use super::generated::{CAPABILITIES, FEATURE_MEMBERS, FEATURE_STRUCTS, SPIRV_EXTENSIONS};
use super::{Device, Facts, Feature, Limit, Origin};
use crate::text;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Condition {
    /// At least this minor version.
    Vulkan(u32),
    Extension(&'static str),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Way {
    Given(Condition),
    Feature(Feature),
    Both(Feature, Feature),
    /// These bits of a property, their name, and the conditions of which one must hold.
    Property(Limit, u64, &'static str, &'static [Condition]),
}

/// A struct of nothing but `VkBool32`s behind the usual header.
pub struct FeatureStruct {
    pub s_type: i32,
    pub length: usize,
    /// Its name, then its aliases.
    pub names: &'static [&'static str],
    pub providers: &'static [Condition],
    /// Those that we care about, by position.
    pub members: &'static [(usize, Feature)],
}

impl Feature {
    pub fn member(self) -> &'static str {
        FEATURE_MEMBERS[self as usize]
    }

    pub fn members() -> impl Iterator<Item = &'static str> {
        FEATURE_MEMBERS.iter().copied()
    }

    /// How an application would enable it: in a core struct if its version has one.
    fn switch(self, enabled: &Facts) -> String {
        let homes = FEATURE_STRUCTS.iter().filter(|home| home.members.iter().any(|&(_, feature)| feature == self));
        let is_available = |home: &FeatureStruct| home.providers.iter().any(|&provider| enabled.meets(provider));
        let Some(home) =
            homes.min_by_key(|home| (!is_available(home), is_available(home) != home.names[0].contains("Vulkan1")))
        else {
            return self.member().into();
        };
        match home.providers.iter().rfind(|provider| matches!(provider, Condition::Extension(_))) {
            Some(extension) if !is_available(home) => format!("{}::{} with {extension}", home.names[0], self.member()),
            _ => format!("{}::{}", home.names[0], self.member()),
        }
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Vulkan(minor) => write!(f, "Vulkan 1.{minor}"),
            Self::Extension(name) => f.write_str(name),
        }
    }
}

impl Way {
    /// The registry also names a version or an extension beside each feature, but too few of them: only the
    /// feature counts.
    fn is_met(self, facts: &Facts) -> bool {
        match self {
            Self::Given(condition) => facts.meets(condition),
            Self::Feature(feature) => facts.features.contains(&feature),
            Self::Both(first, second) => facts.features.contains(&first) && facts.features.contains(&second),
            Self::Property(limit, bits, _, conditions) => {
                conditions.iter().any(|&condition| facts.meets(condition))
                    && facts.limits.get(&limit).is_none_or(|value| value & bits != 0)
            }
        }
    }

    fn describe(self, enabled: &Facts) -> String {
        match self {
            Self::Given(Condition::Vulkan(minor)) => format!("Vulkan 1.{minor} (VkApplicationInfo::apiVersion)"),
            Self::Given(extension) => format!("the extension {extension}"),
            Self::Feature(feature) => feature.switch(enabled),
            Self::Both(first, second) => format!("both {} and {}", first.switch(enabled), second.member()),
            Self::Property(limit, _, "VK_TRUE", conditions) => {
                format!("{limit} under {}", text::list(conditions, "or"))
            }
            Self::Property(limit, _, bit, conditions) => {
                format!("{bit} in {limit} under {}", text::list(conditions, "or"))
            }
        }
    }
}

/// Something that a device has to provide, in any one of several ways.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Requirement {
    Capability(usize),
    SpirvExtension(usize),
    Feature(Feature),
}

impl Requirement {
    /// `None` if Vulkan has no such capability.
    pub fn of_capability(name: &str) -> Option<Self> {
        CAPABILITIES.binary_search_by_key(&name, |row| row.0).ok().map(Self::Capability)
    }

    pub fn of_spirv_extension(name: &str) -> Option<Self> {
        SPIRV_EXTENSIONS.binary_search_by_key(&name, |row| row.0).ok().map(Self::SpirvExtension)
    }

    /// The features, extensions and property bits that meet it, by the names that findings give them.
    pub fn sources(self) -> impl Iterator<Item = &'static str> {
        self.ways().into_iter().filter_map(|way| match way {
            Way::Given(Condition::Vulkan(_)) => None,
            Way::Given(Condition::Extension(name)) => Some(name),
            Way::Feature(feature) | Way::Both(feature, _) => Some(feature.member()),
            Way::Property(limit, _, "VK_TRUE", _) => Some(limit.name()),
            Way::Property(_, _, bit, _) => Some(bit),
        })
    }

    fn ways(self) -> Vec<Way> {
        match self {
            Self::Capability(index) => CAPABILITIES[index].1.to_vec(),
            Self::SpirvExtension(index) => SPIRV_EXTENSIONS[index].1.to_vec(),
            Self::Feature(feature) => vec![Way::Feature(feature)],
        }
    }
}

/// Whether each row of the two tables is met.
pub(super) struct Allowed {
    capabilities: Vec<bool>,
    extensions: Vec<bool>,
}

impl Allowed {
    pub fn of(facts: &Facts) -> Self {
        let met =
            |table: &[(&str, &[Way])]| table.iter().map(|(_, ways)| ways.iter().any(|way| way.is_met(facts))).collect();
        Self { capabilities: met(CAPABILITIES), extensions: met(SPIRV_EXTENSIONS) }
    }
}

/// Why a requirement is not met. It reads as the end of a sentence that starts "..., but".
#[derive(Clone, Copy)]
pub struct Shortfall<'d> {
    requirement: Requirement,
    device: &'d Device,
}

impl Shortfall<'_> {
    /// Whether the application had only to ask for it.
    pub fn can_be_enabled(&self) -> bool {
        let supported = self.device.supported.as_ref();
        supported.is_some_and(|supported| self.requirement.ways().iter().any(|way| way.is_met(supported)))
    }
}

/// Equal when they would read the same.
impl PartialEq for Shortfall<'_> {
    fn eq(&self, other: &Self) -> bool {
        (self.requirement, self.device.origin) == (other.requirement, other.device.origin)
    }
}

impl fmt::Display for Shortfall<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Device { enabled, supported, origin, .. } = self.device;
        let ways = self.requirement.ways();
        let describe = |ways: &[Way]| {
            let mut descriptions: Vec<String> = ways.iter().map(|way| way.describe(enabled)).collect();
            descriptions.dedup();
            text::list(descriptions, "or")
        };
        let is_offered = |way: &Way| supported.as_ref().is_some_and(|supported| way.is_met(supported));
        let offered: Vec<Way> = ways.iter().copied().filter(is_offered).collect();
        match origin {
            _ if !offered.is_empty() => {
                write!(f, "the application did not enable {}, which the device supports", describe(&offered))
            }
            Origin::Live => write!(f, "the device does not support {}", describe(&ways)),
            Origin::Report | Origin::Export => write!(f, "there is no support for {}", describe(&ways)),
            Origin::Profile => write!(f, "there is no guarantee of {}", describe(&ways)),
        }
    }
}

impl Device {
    #[inline]
    pub fn shortfall(&self, requirement: Requirement) -> Option<Shortfall<'_>> {
        let is_met = match requirement {
            Requirement::Capability(index) => self.allowed.capabilities[index],
            Requirement::SpirvExtension(index) => self.allowed.extensions[index],
            Requirement::Feature(feature) => self.has(feature),
        };
        (!is_met).then_some(Shortfall { requirement, device: self })
    }

    #[inline]
    pub fn lacks(&self, feature: Feature) -> Option<Shortfall<'_>> {
        self.shortfall(Requirement::Feature(feature))
    }

    /// The newest SPIR-V 1.x that it takes. `None` for a Vulkan version that we do not know.
    pub fn newest_spirv_minor(&self) -> Option<u8> {
        match self.version().minor {
            0 => Some(0),
            1 => Some(if self.has_extension("VK_KHR_spirv_1_4") { 4 } else { 3 }),
            2 => Some(5),
            3 | 4 => Some(6),
            _ => None,
        }
    }
}
