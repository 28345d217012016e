//! What people and compilers call each stage.

use std::str::FromStr;

use crate::text;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Stage {
    /// GLSL's file extension.
    pub extension: &'static str,
    /// As in `[shader("...")]`.
    pub name: &'static str,
    /// The start of an HLSL profile.
    pub profile: &'static str,
    other_names: &'static [&'static str],
}

const fn stage(
    extension: &'static str,
    name: &'static str,
    profile: &'static str,
    other_names: &'static [&'static str],
) -> Stage {
    Stage { extension, name, profile, other_names }
}

const LIBRARY: &str = "lib";
pub const COMPUTE: Stage = stage("comp", "compute", "cs", &["cs"]);

const ALL: [Stage; 14] = [
    COMPUTE,
    stage("vert", "vertex", "vs", &["vs"]),
    stage("frag", "fragment", "ps", &["pixel", "ps", "fs"]),
    stage("geom", "geometry", "gs", &["gs"]),
    stage("tesc", "hull", "hs", &["tesscontrol", "hs"]),
    stage("tese", "domain", "ds", &["tesseval", "ds"]),
    stage("task", "amplification", "as", &[]),
    stage("mesh", "mesh", "ms", &[]),
    stage("rgen", "raygeneration", LIBRARY, &["raygen"]),
    stage("rint", "intersection", LIBRARY, &["intersect"]),
    stage("rahit", "anyhit", LIBRARY, &[]),
    stage("rchit", "closesthit", LIBRARY, &["closest"]),
    stage("rmiss", "miss", LIBRARY, &[]),
    stage("rcall", "callable", LIBRARY, &[]),
];

impl Stage {
    pub fn of_extension(extension: &str) -> Option<Self> {
        ALL.into_iter().find(|stage| stage.extension.eq_ignore_ascii_case(extension))
    }

    pub fn named(word: &str) -> Option<Self> {
        let is_word = |name: &&str| name.eq_ignore_ascii_case(word);
        ALL.into_iter().find(|stage| [stage.extension, stage.name].iter().chain(stage.other_names).any(is_word))
    }

    pub fn traces_rays(self) -> bool {
        self.profile == LIBRARY
    }

    pub fn needs_spirv_1_4(self) -> bool {
        self.traces_rays() || ["task", "mesh"].contains(&self.extension)
    }
}

impl FromStr for Stage {
    type Err = String;

    fn from_str(typed: &str) -> Result<Self, String> {
        Self::named(typed.trim()).ok_or_else(|| {
            format!(
                "`{}` is no stage; write {}",
                text::escape(typed),
                text::list(ALL.map(|stage| stage.extension), "or")
            )
        })
    }
}

impl<'de> serde::Deserialize<'de> for Stage {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}
