//! How to compile sources, as flags or the project file say it.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::str::FromStr;

use serde::Deserialize;

use super::Stage;
use crate::text;

#[derive(Clone, Default, clap::Args)]
#[group(id = "sources")]
#[command(next_help_heading = "Compiling sources")]
pub struct Options {
    /// Search this folder for included files (repeatable)
    #[arg(long, short = 'I', value_name = "DIR")]
    pub include: Vec<PathBuf>,
    /// Define a macro (repeatable)
    #[arg(long = "define", short = 'D', value_name = "NAME[=VALUE]")]
    pub defines: Vec<Define>,
    /// The Vulkan version to compile for, from 1.0 to 1.4 [default: the lowest that compiles]
    #[arg(long, value_name = "VERSION")]
    pub vulkan: Option<Version>,
    /// The stage of sources that do not tell theirs, such as comp, vert or frag
    #[arg(long)]
    pub stage: Option<Stage>,
    #[arg(skip)]
    pub entry_points: BTreeMap<Identifier, Stage>,
    /// Sets of defines. The source is compiled once with each.
    #[arg(skip)]
    pub variants: Option<Vec<Vec<Define>>>,
}

impl Options {
    /// With more particular ones on top.
    pub fn under(self, top: &Self) -> Self {
        Self {
            include: [&top.include[..], &self.include].concat(),
            defines: [&self.defines[..], &top.defines].concat(),
            vulkan: top.vulkan.or(self.vulkan),
            stage: top.stage.or(self.stage),
            entry_points: if top.entry_points.is_empty() { self.entry_points } else { top.entry_points.clone() },
            variants: top.variants.clone().or(self.variants),
        }
    }
}

/// A name that no compiler can take for a flag.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize)]
#[serde(try_from = "String")]
pub struct Identifier(String);

impl TryFrom<String> for Identifier {
    type Error = String;

    fn try_from(typed: String) -> Result<Self, String> {
        match typed.starts_with(|c: char| !c.is_numeric()) && typed.chars().all(super::source::is_in_word) {
            true => Ok(Self(typed)),
            false => Err(format!("`{}` is no name of letters, digits and `_`", text::escape(&typed))),
        }
    }
}

impl std::ops::Deref for Identifier {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Deserialize)]
#[serde(try_from = "String")]
pub struct Define {
    pub name: Identifier,
    value: Option<String>,
}

impl FromStr for Define {
    type Err = String;

    fn from_str(typed: &str) -> Result<Self, String> {
        let (name, value) = typed.split_once('=').map_or((typed, None), |(name, value)| (name, Some(value.trim())));
        let name =
            Identifier::try_from(name.trim().to_owned()).map_err(|cause| cause + "; write NAME or NAME=VALUE")?;
        if value.is_some_and(|value| value.contains(char::is_control)) {
            return Err(format!("the value of `{}` has a line break or another control character", &*name));
        }
        Ok(Self { name, value: value.map(String::from) })
    }
}

impl TryFrom<String> for Define {
    type Error = String;

    fn try_from(typed: String) -> Result<Self, String> {
        typed.parse()
    }
}

impl std::fmt::Display for Define {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.name)?;
        self.value.iter().try_for_each(|value| write!(f, "={value}"))
    }
}

/// The minor versions to compile for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Deserialize)]
#[serde(try_from = "toml::Value")]
pub struct Version {
    pub vulkan: u8,
    pub spirv: u8,
}

impl Version {
    /// Vulkan 1.1 takes SPIR-V 1.4 through an extension, and Vulkan 1.4 has no newer SPIR-V than 1.3.
    pub const ASCENDING: [Self; 5] = [Self::of(0), Self::of(1), Self { vulkan: 1, spirv: 4 }, Self::of(2), Self::of(3)];

    const fn of(vulkan: u8) -> Self {
        Self { vulkan, spirv: [0, 3, 5, 6, 6][vulkan as usize] }
    }

    pub fn has_own_spirv(self) -> bool {
        self == Self::of(self.vulkan)
    }

    /// As every compiler spells it.
    pub fn environment(self) -> String {
        format!("vulkan1.{}", self.vulkan)
    }
}

impl FromStr for Version {
    type Err = String;

    fn from_str(typed: &str) -> Result<Self, String> {
        match typed.trim().trim_start_matches("vulkan").as_bytes() {
            [b'1', b'.', minor @ b'0'..=b'4'] => Ok(Self::of(minor - b'0')),
            _ => Err(format!("`{}` is no Vulkan version from 1.0 to 1.4", text::escape(typed))),
        }
    }
}

impl TryFrom<toml::Value> for Version {
    type Error = String;

    fn try_from(value: toml::Value) -> Result<Self, String> {
        value.as_str().map_or_else(|| value.to_string().parse(), str::parse)
    }
}
