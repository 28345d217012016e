//! Every rule's id, meaning and fix. Findings, `spirvet explain` and the rule list in the docs all read this.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use super::*;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    #[default]
    Info,
    Warning,
    Error,
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Info => "info",
            Self::Warning => "warning",
            Self::Error => "error",
        })
    }
}

/// One requirement. It has several ids where Vulkan repeats it for each axis, command or route.
#[derive(Clone, Copy)]
pub struct Rule {
    pub ids: &'static [&'static str],
    pub severity: Severity,
    pub meaning: &'static str,
    pub fix: &'static str,
}

/// Declares a file's rules, each as `NAME: Severity [ids] "meaning" "fix";`.
macro_rules! rules {
    ($($visibility:vis $name:ident: $severity:ident [$($id:expr),+ $(,)?] $meaning:literal $fix:literal;)+) => {
        $($visibility const $name: $crate::rules::Rule = $crate::rules::Rule {
            ids: &[$($id),+],
            severity: $crate::rules::Severity::$severity,
            meaning: $meaning,
            fix: $fix,
        };)+
        pub(in crate::rules) const RULES: &[$crate::rules::Rule] = &[$($name),+];
    };
}
pub(super) use rules;

/// Names a catalogue entry without looking it up, which only a finding needs.
#[derive(Clone, Copy)]
pub struct Citation {
    key: Key,
    pub(super) severity: Severity,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Key {
    Id(&'static str),
    /// The number that ends a built-in's VUID.
    Builtin(u32),
}

impl Rule {
    #[inline]
    pub(super) fn nth(self, index: usize) -> Citation {
        Citation { key: Key::Id(self.ids[index]), severity: self.severity }
    }

    /// The id that ends in some digits. In a constant, wrong digits fail the build.
    pub(super) const fn numbered(self, digits: &str) -> Citation {
        let mut index = 0;
        loop {
            let id = self.ids[index];
            if id.as_bytes().split_at(id.len() - digits.len()).1.eq_ignore_ascii_case(digits.as_bytes()) {
                return Citation { key: Key::Id(id), severity: self.severity };
            }
            index += 1;
        }
    }

    /// For a rule whose first id is for pipelines, and whose second is for shader objects.
    #[inline]
    pub(super) fn on(self, route: Route) -> Citation {
        self.nth(route as usize)
    }
}

impl From<Rule> for Citation {
    #[inline]
    fn from(rule: Rule) -> Self {
        rule.nth(0)
    }
}

impl Citation {
    pub(super) fn builtin(number: u32) -> Self {
        Self { key: Key::Builtin(number), severity: Severity::Error }
    }

    pub(super) fn at_most(self, severity: Severity) -> Self {
        Self { severity: self.severity.min(severity), ..self }
    }

    pub(super) fn entry(self) -> &'static Entry {
        static BY_KEY: LazyLock<BTreeMap<Key, &Entry>> = LazyLock::new(|| {
            let by_number = CATALOGUE.iter().filter_map(|entry| Some((Key::Builtin(entry.number()?), entry)));
            by_number.chain(CATALOGUE.iter().map(|entry| (Key::Id(&entry.id), entry))).collect()
        });
        BY_KEY[&self.key]
    }
}

pub struct Entry {
    pub id: Cow<'static, str>,
    pub topic: &'static str,
    pub severity: Severity,
    pub meaning: Cow<'static, str>,
    pub fix: Cow<'static, str>,
}

impl Entry {
    pub fn number(&self) -> Option<u32> {
        number_of(&self.id)
    }
}

/// The number that ends a VUID.
pub fn number_of(id: &str) -> Option<u32> {
    id.strip_prefix("VUID-")?.rsplit('-').next()?.parse().ok()
}

/// A VUID's place in the Vulkan reference pages.
pub fn url_of(id: &str) -> Option<String> {
    let page = id.strip_prefix("VUID-")?.split('-').next()?;
    Some(["https://docs.vulkan.org/refpages/latest/refpages/source/", page, ".html#", id].concat())
}

/// Rules that compare a shader with a device and are not checked, as a reason and its ids.
pub const UNCHECKED_OF_DEVICES: &[(&str, &[&str])] = &[(
    "The device gives this list of matrices only for one shader's subgroup and workgroup size at a time. A shape that no other list has is reported as not checked.",
    &["VUID-RuntimeSpirv-cooperativeMatrixProperties2-13382", "VUID-RuntimeSpirv-cooperativeMatrixProperties2-13383"],
)];

pub const BUILTINS: &str = "Built-ins";

const TOPICS: &[(&str, &[&[Rule]])] = &[
    (
        "Code, capabilities and stages",
        &[code::words::RULES, requirements::capabilities::RULES, requirements::stages::RULES, entry_point::RULES],
    ),
    (
        "Instructions and types",
        &[
            requirements::atomics::RULES,
            requirements::narrow_storage::RULES,
            requirements::instructions::RULES,
            requirements::float_controls::RULES,
        ],
    ),
    (
        "Descriptors, push constants and images",
        &[
            resources::layouts::RULES,
            resources::needs::RULES,
            resources::ranges::RULES,
            resources::access::RULES,
            resources::texel_offsets::RULES,
        ],
    ),
    (
        "Graphics stages",
        &[
            graphics::locations::RULES,
            graphics::mesh::RULES,
            graphics::primitives::RULES,
            graphics::feedback::RULES,
            graphics::pipeline::RULES,
        ],
    ),
    (
        "A stage in its pipeline",
        &[fit::descriptors::RULES, fit::push_constants::RULES, fit::links::RULES, fit::vertices::RULES],
    ),
    ("Specialization", &[specialization::RULES]),
    ("Workgroups", &[workgroups::size::RULES, workgroups::memory::RULES, workgroups::explicit_layout::RULES]),
    (
        "Subgroups",
        &[
            subgroups::size::RULES,
            subgroups::operations::RULES,
            subgroups::cooperative_matrix::RULES,
            subgroups::matrix_shapes::RULES,
            subgroups::cooperative_vector::RULES,
        ],
    ),
    (
        "Launches",
        &[
            launches::dispatch::RULES,
            launches::indirect::RULES,
            launches::mesh_counts::RULES,
            launches::ray_calls::RULES,
            launches::ray_pipeline::RULES,
            launches::rays::RULES,
        ],
    ),
    ("Hazards", &[subgroups::hazards::RULES, workgroups::hazards::RULES, resources::private_memory::RULES]),
    ("Rehearsal", &[rehearsed::witnesses::RULES, rehearsed::results::RULES, rehearsed::buffers::RULES]),
    ("Varying and unset values", &[flow::RULES]),
    ("Notices", &[notices::RULES]),
    (BUILTINS, builtins::RULES),
];

pub static CATALOGUE: LazyLock<Vec<Entry>> = LazyLock::new(|| {
    let mut entries = Vec::new();
    for &(topic, files) in TOPICS {
        for &Rule { ids, severity, meaning, fix } in files.iter().copied().flatten() {
            let entry =
                |&id| Entry { id: Cow::Borrowed(id), topic, severity, meaning: meaning.into(), fix: fix.into() };
            entries.extend(ids.iter().map(entry));
        }
    }
    entries.extend(builtins::entries_of_table());
    entries
});

/// Whether a full id, or a VUID's number, names a rule.
pub fn is_named_by(id: &str, typed: &str) -> bool {
    id.strip_prefix("SPIRVET-").is_some_and(|name| name.eq_ignore_ascii_case(typed))
        || id.eq_ignore_ascii_case(typed)
        || typed.parse().is_ok_and(|number| number_of(id) == Some(number))
}

/// Stores an entry as its id.
pub(super) mod by_id {
    use serde::{Deserialize, Deserializer, Serializer};

    use super::{CATALOGUE, Entry};

    pub fn serialize<S: Serializer>(entry: &Entry, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&entry.id)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<&'static Entry, D::Error> {
        let id = String::deserialize(deserializer)?;
        CATALOGUE.iter().find(|entry| entry.id == id).ok_or_else(|| serde::de::Error::custom("no such rule"))
    }
}
