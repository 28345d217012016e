//! Reads Vulkan Profiles JSON, which is also what vulkan.gpuinfo.org and `vulkaninfo --json` write.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::{Map, Value};

use super::shapes::ShapeList;
use super::{FEATURE_STRUCTS, Facts, Kind, Limit, Origin, PROPERTY_STRUCTS, Stage, Version};
use crate::text;

/// The largest published file has half a MiB.
const MAX_MEBIBYTES: u64 = 8;

/// The members that only wrap another struct, from the outside in.
pub(super) const WRAPPERS: [&str; 3] = ["features", "properties", "limits"];

/// `VK_SUBGROUP_FEATURE_..._BIT`, in the order of the bits.
const SUBGROUP_OPERATIONS: [&str; 11] = [
    "BASIC",
    "VOTE",
    "ARITHMETIC",
    "BALLOT",
    "SHUFFLE",
    "SHUFFLE_RELATIVE",
    "CLUSTERED",
    "QUAD",
    "PARTITIONED",
    "ROTATE",
    "ROTATE_CLUSTERED",
];

#[derive(Deserialize)]
pub(super) struct ProfileFile {
    pub capabilities: BTreeMap<String, Block>,
    pub profiles: BTreeMap<String, Profile>,
}

#[derive(Deserialize)]
pub(super) struct Profile {
    #[serde(rename = "api-version")]
    pub api_version: String,
    #[serde(default)]
    pub label: String,
    capabilities: Vec<Blocks>,
    /// Profiles that this one builds on.
    #[serde(default, rename = "profiles")]
    pub required: Vec<String>,
    #[serde(flatten)]
    pub others: BTreeMap<String, IgnoredAny>,
}

impl Profile {
    /// Each once.
    pub fn block_names(&self) -> impl Iterator<Item = &String> {
        BTreeSet::from_iter(self.capabilities.iter().flat_map(Blocks::names)).into_iter()
    }
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "a block's name, or a list of names")]
enum Blocks {
    Required(String),
    AnyOf(Vec<String>),
}

impl Blocks {
    fn names(&self) -> &[String] {
        match self {
            Self::Required(name) => std::slice::from_ref(name),
            Self::AnyOf(names) => names,
        }
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Block {
    pub extensions: Map<String, Value>,
    pub features: BTreeMap<String, Map<String, Value>>,
    pub properties: Map<String, Value>,
    #[serde(flatten)]
    pub others: BTreeMap<String, IgnoredAny>,
}

impl ProfileFile {
    pub fn read(path: &Path) -> Result<Self, String> {
        let json = text::read_at_most(path, MAX_MEBIBYTES).map_err(|error| error.to_string())?;
        let mut file: Self =
            serde_json::from_str(&json).map_err(|error| format!("it is not Vulkan Profiles JSON: {error}"))?;
        // LunarG's minimums also claim features that Vulkan requires only together with an extension, such as
        // `shaderOutputLayer`. What a version does require comes from the registry, as for any profile.
        if file.profiles.keys().all(|name| name.starts_with("VP_LUNARG_minimum_requirements_")) {
            file.capabilities.values_mut().for_each(|block| block.features.clear());
        }
        if file.profiles.is_empty() { Err("it holds no profile".into()) } else { Ok(file) }
    }

    /// Tools that report on a real device call its block `device`.
    pub fn origin(&self, name: &str, profile: &Profile) -> Origin {
        let is_device = |name: &String| {
            let properties =
                self.capabilities.get(name).and_then(|block| block.properties.get("VkPhysicalDeviceProperties"));
            name == "device" || properties.is_some_and(|properties| properties.get("deviceName").is_some())
        };
        let is_report =
            profile.capabilities.iter().any(|blocks| matches!(blocks, Blocks::Required(name) if is_device(name)));
        match is_report {
            true if name.starts_with("VP_GPUINFO") => Origin::Export,
            true => Origin::Report,
            false => Origin::Profile,
        }
    }

    /// The blocks that hold for sure, without those among which a device may choose.
    pub fn required_blocks(&self, name: &str) -> impl Iterator<Item = &Block> {
        let all = self.profiles.get(name).into_iter().flat_map(|profile| &profile.capabilities);
        all.filter_map(|blocks| if let Blocks::Required(name) = blocks { self.capabilities.get(name) } else { None })
    }

    /// What a profile's own blocks state. A later one overrides an earlier one.
    pub fn own_facts(&self, name: &str, profile: &Profile) -> Result<Facts, String> {
        let origin = self.origin(name, profile);
        let version = parse_version(&profile.api_version)
            .ok_or_else(|| format!("`{}` is not an api-version such as 1.3.204", profile.api_version))?;
        let mut facts = Facts { version, ..Facts::default() };
        for blocks in &profile.capabilities {
            let mut shared: Option<Facts> = None;
            for name in blocks.names() {
                let block =
                    self.capabilities.get(name).ok_or_else(|| format!("it has no capabilities block `{name}`"))?;
                let choice =
                    block.over(facts.clone(), origin).map_err(|error| format!("in block `{name}`, {error}"))?;
                shared = Some(match shared {
                    Some(shared) => in_common(shared, &choice),
                    None => choice,
                });
            }
            facts = shared.unwrap_or(facts);
        }
        Ok(facts)
    }
}

pub(super) fn parse_version(text: &str) -> Option<Version> {
    let mut parts = text.trim().strip_prefix("1.")?.split('.').map(|part| part.parse().ok());
    Some(Version { minor: parts.next()??, patch: parts.next().unwrap_or(Some(0))? })
}

fn in_common(mut a: Facts, b: &Facts) -> Facts {
    a.extensions.retain(|extension| b.extensions.contains(extension));
    a.features.retain(|feature| b.features.contains(feature));
    a.shapes.retain(|list, shapes| b.shapes.get(list) == Some(shapes));
    a.limits = a
        .limits
        .iter()
        .filter_map(|(&limit, &value)| Some((limit, limit.weaker(value, *b.limits.get(&limit)?))))
        .collect();
    a
}

fn unwrap(members: &Map<String, Value>) -> &Map<String, Value> {
    WRAPPERS
        .iter()
        .fold(members, |members, &wrapper| members.get(wrapper).and_then(Value::as_object).unwrap_or(members))
}

impl Block {
    fn over(&self, mut facts: Facts, origin: Origin) -> Result<Facts, String> {
        facts.extensions.extend(self.extensions.keys().cloned());
        let mut stated = BTreeMap::new();
        for (name, members) in &self.features {
            let name = if name.starts_with("VkPhysicalDeviceFeatures2") { "VkPhysicalDeviceFeatures" } else { name };
            let known =
                FEATURE_STRUCTS.iter().filter(|known| known.names.contains(&name)).flat_map(|known| known.members);
            for &(_, feature) in known {
                let Some(value) = unwrap(members).get(feature.member()).filter(|value| !value.is_null()) else {
                    continue;
                };
                let is_on = number(value)
                    .ok_or_else(|| format!("{name}::{} is {value}, not true or false", feature.member()))?;
                // A feature has several homes, and some reports fill in only one of them.
                *stated.entry(feature).or_insert(false) |= is_on != 0;
            }
        }
        facts.features.retain(|feature| !stated.contains_key(feature));
        facts.denied.retain(|feature| !stated.contains_key(feature));
        for (feature, is_on) in stated {
            if is_on { &mut facts.features } else { &mut facts.denied }.insert(feature);
        }

        facts.limits.extend(self.limits(origin)?);
        for list in ShapeList::ALL {
            if let Some(shapes) = self.properties.get(&format!("Vk{}", list.describe().name)) {
                facts.shapes.insert(list, list.read(shapes)?);
            }
        }
        Ok(facts)
    }

    /// A limit has several homes. Where they disagree, the favourable one counts.
    fn limits(&self, origin: Origin) -> Result<BTreeMap<Limit, u64>, String> {
        let mut stated = Facts::default();
        for (name, members) in self.properties.iter().filter_map(|(name, members)| Some((name, members.as_object()?))) {
            let is_core = name == "VkPhysicalDeviceProperties" || name.starts_with("VkPhysicalDeviceProperties2");
            let home = if is_core { "VkPhysicalDeviceLimits" } else { name };
            // Reports add a suffix to core structs that never had one.
            let is_home =
                |known: &&str| *known == home || *known == home.trim_end_matches("KHR").trim_end_matches("EXT");
            let members = unwrap(members);
            let known = PROPERTY_STRUCTS.iter().filter(|known| known.names.iter().any(is_home));
            for &(_, own_name, limit) in known.flat_map(|known| known.members) {
                let Some(value) = member(members, own_name, limit).filter(|value| !value.is_null()) else { continue };
                let read = read_limit(limit, value).ok_or_else(|| format!("{name}::{limit} cannot be {value}"))?;
                // Profiles write 0 for a number that they do not constrain, and reports for a size that they do not know.
                let is_number = matches!(limit.kind(), Kind::Most | Kind::Least | Kind::Negative);
                if read != 0 || !(limit.is_subgroup_size() || (is_number && origin == Origin::Profile)) {
                    stated.improve(limit, read);
                }
            }
        }
        Ok(stated.limits)
    }
}

fn member<'a>(members: &'a Map<String, Value>, own_name: &str, limit: Limit) -> Option<&'a Value> {
    let whole = members.get(own_name).or(members.get(limit.name()))?;
    let axis = limit.name().trim_end_matches(']').split_once('[').and_then(|(_, axis)| axis.parse::<usize>().ok());
    // What is not an array of three goes on whole, to be named in the error.
    Some(axis.and_then(|axis| whole.get(axis)).unwrap_or(whole))
}

fn read_limit(limit: Limit, value: &Value) -> Option<u64> {
    match (limit.kind(), value) {
        (Kind::Stages, Value::Array(names)) => Some(stages(names)),
        (Kind::Operations, Value::Array(names)) => {
            let bit = |stem| SUBGROUP_OPERATIONS.iter().position(|&known| known == stem);
            Some(stems(names, "VK_SUBGROUP_FEATURE_").filter_map(bit).fold(0, |mask, bit| mask | 1 << bit))
        }
        (Kind::Independence, Value::String(name)) if name.starts_with("VK_") => {
            ["_NONE", "_32_BIT_ONLY", "_ALL"].iter().position(|rank| name.contains(rank)).map(|rank| rank as u64)
        }
        (Kind::Negative, Value::Number(number)) => Some(limit.of_raw(number.as_f64()? as i64 as u64)),
        (Kind::Negative, Value::String(text)) => Some(limit.of_raw(text.trim().parse::<i64>().ok()? as u64)),
        _ => number(value).map(|raw| limit.of_raw(raw)),
    }
}

/// What stands between the prefix and `_BIT` in the names of single bits.
fn stems<'a>(names: &'a [Value], prefix: &'a str) -> impl Iterator<Item = &'a str> {
    names.iter().filter_map(move |name| Some(name.as_str()?.strip_prefix(prefix)?.rsplit_once("_BIT")?.0))
}

/// Reports list `VK_SHADER_STAGE_ALL` whenever any bit is set, so it counts only where no single bit is named.
fn stages(names: &[Value]) -> u64 {
    let has = |wanted: &str| names.iter().any(|name| name == wanted);
    match stems(names, "VK_SHADER_STAGE_").filter_map(Stage::from_stem).fold(0, |mask, stage| mask | stage.0) {
        0 if has("VK_SHADER_STAGE_ALL") => 0x7fff_ffff,
        0 if has("VK_SHADER_STAGE_ALL_GRAPHICS") => 0x1f,
        mask => mask.into(),
    }
}

/// Reports write 64-bit numbers as strings.
pub(super) fn number(value: &Value) -> Option<u64> {
    match value {
        Value::Bool(is_on) => Some((*is_on).into()),
        Value::Number(number) => {
            number.as_u64().or_else(|| number.as_f64().filter(|n| *n >= 0.0 && n.fract() == 0.0).map(|n| n as u64))
        }
        Value::String(text) => match text.trim().strip_prefix("0x") {
            Some(digits) => u64::from_str_radix(digits, 16).ok(),
            None => text.trim().parse().ok(),
        },
        _ => None,
    }
}
