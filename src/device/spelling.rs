//! Finds the keys of a profile file that Vulkan does not have, so that none is passed over in silence.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use serde_json::{Map, Value};

use super::PROPERTY_STRUCTS;
use super::generated::REGISTRY_VERSION;
use super::profile::{Block, ProfileFile, WRAPPERS, parse_version};
use super::shapes::ShapeList;

const PROFILE_KEYS: &str =
    "version api-version label description status contributors history capabilities profiles fallback optionals";
const BLOCK_KEYS: &str = "extensions features properties formats queueFamiliesProperties videoProfiles";
/// With more than these, the file is wrong throughout.
const MAX_COMPLAINTS: usize = 20;
/// Of the names that a key might be a slip for.
const MAX_DISTANCE: usize = 2;

/// The names that may stand in one place, each with the kind of what it holds, or else "".
type Names = BTreeMap<&'static str, &'static str>;

/// By a struct, a type of flags, or a part of a block. Written by `scripts/generate_tables.py`.
static VOCABULARY: LazyLock<BTreeMap<&str, Names>> = LazyLock::new(|| {
    let rows = include_str!("vocabulary.txt").lines().filter(|line| !line.starts_with('#'));
    let names = |row: &'static str| row.split(' ').map(|name| name.split_once(':').unwrap_or((name, ""))).collect();
    rows.filter_map(|row| row.split_once(' ')).map(|(kind, row)| (kind, names(row))).collect()
});

#[derive(Default)]
struct Proofreader {
    /// The file may come from a later Vulkan than the vocabulary.
    may_be_newer: bool,
    complaints: Vec<String>,
}

/// What is not read of one profile and its blocks, and why.
pub(super) fn unread_keys(file: &ProfileFile, name: &str) -> Vec<String> {
    let profile = &file.profiles[name];
    let is_later = parse_version(&profile.api_version)
        .is_some_and(|version| version.minor > REGISTRY_VERSION.minor || version.patch > REGISTRY_VERSION.patch);
    let is_from_tool = name.starts_with("VP_GPUINFO") || name.starts_with("VP_VULKANINFO");
    let mut reader = Proofreader { may_be_newer: is_later || is_from_tool, ..Proofreader::default() };
    // People add notes of their own to a profile.
    for key in profile.others.keys().filter(|&key| !PROFILE_KEYS.split(' ').any(|known| known == key)) {
        reader.unknown(name, key, PROFILE_KEYS.split(' '), true);
    }
    for (name, block) in profile.block_names().filter_map(|name| file.capabilities.get_key_value(name)) {
        reader.block(name, block);
    }
    reader.complaints
}

impl Proofreader {
    fn complain(&mut self, place: &str, key: &str, reason: &str) {
        if self.complaints.len() < MAX_COMPLAINTS {
            let key = String::from_iter(key.chars().take(200));
            let more = if self.complaints.len() + 1 == MAX_COMPLAINTS { " (any others are left out)" } else { "" };
            self.complaints.push(format!("`{key}` in `{place}` is not read, because {reason}{more}"));
        }
    }

    /// `may_be_meant` spares a key that is like no known one.
    fn unknown(&mut self, place: &str, key: &str, known: impl Iterator<Item = &'static str>, may_be_meant: bool) {
        if self.complaints.len() >= MAX_COMPLAINTS {
            return;
        }
        let typed = key.to_lowercase();
        let alike = known.filter(|known| known.len().abs_diff(key.len()) <= MAX_DISTANCE);
        let nearest = alike.map(|known| (strsim::osa_distance(&typed, &known.to_lowercase()), known)).min();
        // `VK_KHR_maintenance12` is no slip for `VK_KHR_maintenance2`.
        let letters = |name: &str| name.replace(|c: char| c.is_ascii_digit(), "");
        let is_sequel = |known: &str| may_be_meant && letters(known) == letters(key);
        match nearest.filter(|&(distance, known)| distance <= MAX_DISTANCE && !is_sequel(known)) {
            Some((_, meant)) => self.complain(place, key, &format!("it is unknown there; did you mean `{meant}`?")),
            None if may_be_meant => {}
            None => self.complain(place, key, "it is unknown there"),
        }
    }

    fn block(&mut self, place: &str, block: &Block) {
        for key in block.others.keys().filter(|&key| !BLOCK_KEYS.split(' ').any(|known| known == key)) {
            let is_note = key.starts_with(['$', '_']) || ["comment", "description"].contains(&&**key);
            self.unknown(place, key, BLOCK_KEYS.split(' '), is_note);
        }
        let extensions = &VOCABULARY["extensions"];
        for name in block.extensions.keys().filter(|&name| !extensions.contains_key(&**name)) {
            self.unknown(&format!("{place}.extensions"), name, extensions.keys().copied(), self.may_be_newer);
        }
        for (name, members) in &block.features {
            self.whole_struct(place, "features", name, Some(members));
        }
        let is_shapes =
            |name: &str| ShapeList::ALL.iter().any(|list| name.strip_prefix("Vk") == Some(list.describe().name));
        for (name, members) in block.properties.iter().filter(|(name, value)| !is_shapes(name) && !value.is_null()) {
            self.whole_struct(place, "properties", name, members.as_object());
        }
    }

    fn whole_struct(&mut self, block: &str, part: &str, name: &str, members: Option<&Map<String, Value>>) {
        let (structs, place) = (&VOCABULARY[part], format!("{block}.{part}"));
        // As the reader does, for reports that add a suffix to core structs.
        let bare = if part == "properties" { name.trim_end_matches("KHR").trim_end_matches("EXT") } else { name };
        match (structs.get(name).or(structs.get(bare)), members) {
            (Some(kind), Some(members)) => self.members(&format!("{place}.{name}"), kind, members),
            (Some(_), None) => self.complain(&place, name, "it is no object"),
            (None, _) => {
                let is_misplaced = ["features", "properties"].iter().any(|part| VOCABULARY[part].contains_key(name));
                self.unknown(&place, name, structs.keys().copied(), self.may_be_newer && !is_misplaced)
            }
        }
    }

    /// A struct never gains members, so here nothing can be newer.
    fn members(&mut self, place: &str, kind: &str, members: &Map<String, Value>) {
        let Some(known) = names_in(kind, members) else { return };
        for (key, value) in members {
            match (known.get(&**key), value) {
                (None, _) => self.unknown(place, key, known.keys().copied(), false),
                (Some(inner), Value::Object(members)) => self.members(&format!("{place}.{key}"), inner, members),
                (Some(inner), Value::Array(flags)) if inner.ends_with("Flags") => {
                    let known = &VOCABULARY[inner];
                    for flag in flags.iter().filter_map(Value::as_str).filter(|flag| !known.contains_key(flag)) {
                        self.unknown(&format!("{place}.{key}"), flag, known.keys().copied(), self.may_be_newer);
                    }
                }
                _ if WRAPPERS.contains(&&**key) && !value.is_null() => self.complain(place, key, "it is no object"),
                _ => {}
            }
        }
    }
}

/// The reader also takes a limit under the name that it has elsewhere, and members whose wrapper is left out.
fn names_in(kind: &str, members: &Map<String, Value>) -> Option<Names> {
    let mut known = VOCABULARY.get(kind)?.clone();
    for wrapper in WRAPPERS.into_iter().filter(|&wrapper| !members.contains_key(wrapper)) {
        known.extend(known.get(wrapper).and_then(|inner| VOCABULARY.get(inner)).into_iter().flatten());
    }
    for &(_, own_name, limit) in
        PROPERTY_STRUCTS.iter().filter(|home| home.names[0] == kind).flat_map(|home| home.members)
    {
        known.insert(limit.name(), known.get(own_name).copied().unwrap_or_default());
    }
    Some(known)
}
