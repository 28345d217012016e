//! Other devices to judge shaders against: bundled ones, groups of them, and files.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use super::generated::{CAPABILITIES, FEATURE_STRUCTS, MANDATORY_FEATURES, SPIRV_EXTENSIONS};
use super::profile::ProfileFile;
use super::requirements::Way;
use super::{Condition, Device, Facts, Origin, PROPERTY_STRUCTS, spelling};
use crate::text;

/// A target as it is stated, before the specification's minimums are filled in.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Target {
    pub name: String,
    /// The name in its file, by which other profiles require it.
    pub profile: String,
    pub label: String,
    pub origin: Origin,
    #[serde(default)]
    pub groups: Vec<String>,
    pub facts: Facts,
    /// `None` if it is bundled.
    #[serde(skip)]
    pub file: Option<PathBuf>,
    /// The keys of its file that are not read, each in a sentence.
    #[serde(skip)]
    pub complaints: Vec<String>,
}

impl Target {
    pub fn device(&self) -> Device {
        let device = Device::target(self.name.clone(), self.origin, self.facts.clone());
        let is_in_phone_group = self.groups.iter().any(|group| group == "mobile" || group == "android");
        Device { is_phone: device.is_phone || is_in_phone_group, ..device }
    }

    /// Drops what no rule asks about.
    pub fn pruned(mut self) -> Self {
        let read: BTreeSet<&str> = extensions_that_matter().collect();
        self.facts.extensions.retain(|name| read.contains(&**name));
        self.facts.denied.retain(|_| self.origin != Origin::Profile);
        self
    }
}

pub(super) fn extensions_that_matter() -> impl Iterator<Item = &'static str> {
    let ways = CAPABILITIES.iter().chain(SPIRV_EXTENSIONS).flat_map(|row| row.1);
    let of_ways = ways.flat_map(|way| match way {
        Way::Given(condition) => std::slice::from_ref(condition),
        Way::Property(.., conditions) => conditions,
        Way::Feature(_) | Way::Both(..) => &[],
    });
    let of_features =
        MANDATORY_FEATURES.iter().map(|row| &row.0).chain(FEATURE_STRUCTS.iter().flat_map(|known| known.providers));
    let names = of_ways
        .chain(of_features)
        .chain(PROPERTY_STRUCTS.iter().flat_map(|known| known.providers))
        .filter_map(|condition| if let Condition::Extension(name) = *condition { Some(name) } else { None });
    names.chain([
        "VK_KHR_spirv_1_4",
        "VK_NV_viewport_array2",
        "VK_KHR_draw_indirect_count",
        "VK_KHR_format_feature_flags2",
        "VK_KHR_relaxed_block_layout",
    ])
}

/// Written by `scripts/generate_targets.py`.
pub static BUNDLED: LazyLock<Vec<Target>> = LazyLock::new(|| {
    let rows = include_str!("bundled_targets.jsonl").lines().filter(|line| !line.starts_with('#'));
    rows.map(|row| serde_json::from_str(row).expect("the bundled targets are generated and tested")).collect()
});

/// Names that the first Android profiles were published under.
const FORMER_NAMES: [(&str, &str); 4] = [
    ("VP_ANDROID_baseline_2021", "VP_ANDROID_vulkan_profile_2021"),
    ("VP_ANDROID_baseline_2022", "VP_ANDROID_vulkan_profile_2022"),
    ("VP_ANDROID_15_minimums", "VP_ANDROID_15_requirements"),
    ("VP_ANDROID_16_minimums", "VP_ANDROID_16_requirements"),
];

/// Profiles require one another two or three deep; a longer chain is a circle.
const MAX_REQUIRED_PROFILES: usize = 64;

/// Each of `wanted` is a bundled name, a group, `FILE` or `FILE#PROFILE`. No target comes twice.
pub fn resolve<'a>(wanted: impl IntoIterator<Item = &'a str>) -> Result<Vec<Target>, String> {
    let mut targets = Vec::new();
    for wanted in wanted {
        resolve_one(wanted)?.into_iter().for_each(|target| _ = add(&mut targets, target));
    }
    Ok(targets)
}

/// Leaves out a repeat, and numbers a different target of the same name. Returns the name that it goes by.
pub fn add(targets: &mut Vec<Target>, mut target: Target) -> String {
    if let Some(known) = targets.iter().find(|known| known.profile == target.profile && known.facts == target.facts) {
        return known.name.clone();
    } else if targets.iter().any(|known| known.name == target.name) {
        target.name = format!("{}-{}", target.name, targets.len() + 1);
    }
    let name = target.name.clone();
    targets.push(target);
    name
}

pub fn is_bundled(wanted: &str) -> bool {
    bundled(wanted).next().is_some()
}

fn bundled(wanted: &str) -> impl Iterator<Item = &'static Target> {
    let wanted =
        FORMER_NAMES.iter().find(|(former, _)| former.eq_ignore_ascii_case(wanted)).map_or(wanted, |row| row.1);
    BUNDLED.iter().filter(move |target| {
        [&target.name, &target.profile].into_iter().chain(&target.groups).any(|name| name.eq_ignore_ascii_case(wanted))
    })
}

fn resolve_one(wanted: &str) -> Result<Vec<Target>, String> {
    if is_bundled(wanted) {
        return Ok(bundled(wanted).cloned().collect());
    }
    let (path, only) = match wanted.rsplit_once('#') {
        Some((path, profile)) if !Path::new(wanted).exists() => (Path::new(path), Some(profile)),
        _ => (Path::new(wanted), None),
    };
    if !path.exists() && !wanted.contains(['/', '\\']) && !wanted.to_lowercase().contains(".json") {
        let names = BUNDLED.iter().flat_map(|target| target.groups.iter().chain([&target.name])).map(String::as_str);
        let hint = text::nearest(wanted, names).map_or(String::new(), |meant| format!(" did you mean `{meant}`?"));
        return Err(format!("`{wanted}` is no bundled target, group or file;{hint} `spirvet targets` lists them"));
    }
    read_file(path, only).map_err(|cause| format!("cannot use the target file `{}`: {cause}", path.display()))
}

fn read_file(path: &Path, only: Option<&str>) -> Result<Vec<Target>, String> {
    let file = ProfileFile::read(path)?;
    let chosen: Vec<_> = file.profiles.iter().filter(|(name, _)| only.is_none_or(|only| only == *name)).collect();
    if let (Some(only), []) = (only, &chosen[..]) {
        return Err(format!("it has no profile `{only}`, only {}", text::list(file.profiles.keys(), "and")));
    }
    let target = |(name, profile): (&String, &super::profile::Profile)| {
        let (mut facts, mut unread) = (Facts::default(), BTreeSet::new());
        visit(name, &file, path, &mut { MAX_REQUIRED_PROFILES }, &mut |part| {
            facts.join(&match part {
                Part::Stated(file, name) => {
                    unread.extend(spelling::unread_keys(file, name));
                    file.own_facts(name, &file.profiles[name])?
                }
                Part::Bundled(target) => target.facts.clone(),
            });
            Ok(())
        })?;
        let label = profile.label.clone();
        let origin = file.origin(name, profile);
        Ok(Target {
            name: name.clone(),
            profile: name.clone(),
            label,
            origin,
            groups: Vec::new(),
            facts,
            file: Some(path.into()),
            complaints: unread.iter().map(|key| format!("for the target file `{}`, {key}", path.display())).collect(),
        })
    };
    chosen.into_iter().map(target).collect()
}

/// A target's own profile, or one that it requires.
pub(super) enum Part<'a> {
    Stated(&'a ProfileFile, &'a str),
    Bundled(&'a Target),
}

type Visitor<'a> = dyn FnMut(Part) -> Result<(), String> + 'a;

impl Target {
    pub(super) fn visit_parts(&self, visitor: &mut Visitor) -> Result<(), String> {
        match &self.file {
            Some(path) => {
                visit(&self.profile, &ProfileFile::read(path)?, path, &mut { MAX_REQUIRED_PROFILES }, visitor)
            }
            None => visitor(Part::Bundled(self)),
        }
    }
}

/// Visits a profile and those that it requires. They are in its own file, in a file beside it, or bundled.
fn visit(name: &str, file: &ProfileFile, path: &Path, budget: &mut usize, visitor: &mut Visitor) -> Result<(), String> {
    *budget = budget.checked_sub(1).ok_or_else(|| format!("the profile `{name}` requires itself"))?;
    if let Some(profile) = file.profiles.get(name) {
        visitor(Part::Stated(file, name))?;
        return profile.required.iter().try_for_each(|required| visit(required, file, path, budget, visitor));
    }
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let mut neighbours: Vec<_> = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    neighbours.retain(|path| {
        path.is_file() && path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json"))
    });
    neighbours.sort();
    let mut files = neighbours.iter().filter_map(|path| ProfileFile::read(path).ok());
    if let Some(other) = files.find(|other| other.profiles.contains_key(name)) {
        return visit(name, &other, path, budget, visitor);
    }
    let known = bundled(name)
        .next()
        .ok_or_else(|| format!("it requires the profile `{name}`, which is neither bundled nor in a file beside it"))?;
    visitor(Part::Bundled(known))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_minimums_have_the_features_that_the_registry_requires_and_no_other() {
        assert_eq!(bundled("minimums").count(), 5);
        for target in bundled("minimums") {
            let version = Facts { version: target.facts.version, ..Facts::default() };
            let required = MANDATORY_FEATURES.iter().filter(|row| version.meets(row.0)).flat_map(|row| row.1);
            assert_eq!(*target.device().offered_features(), required.copied().collect(), "{}", target.name);
        }
    }
}
