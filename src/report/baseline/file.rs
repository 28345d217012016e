//! A baseline as it is stored.

use std::collections::BTreeSet;
use std::io::ErrorKind;
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::{Review, first, second};
use crate::report::{Hash, json};
use crate::rules::Severity;
use crate::text;

const VERSION: u64 = 2;
pub const MAX_MEBIBYTES: u64 = 256;

/// How far an entry goes. A finding that got worse, or that spread to another target, is new.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Terms {
    pub severity: Severity,
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub targets: BTreeSet<String>,
    /// `check` or `run`. Neither calls the other's entries stale.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub found_by: Option<String>,
    /// For those who review the file, and to know the fault again where its shader's name and code have both changed.
    #[serde(default)]
    pub message: String,
    /// The pipeline in which a rehearsal under `run` found it. The entry accepts it in any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub found_in_variant: Option<Hash>,
    /// It may take a launch to find it again.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub launched: bool,
    /// It takes `--replay` to find it again.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub replayed: bool,
    /// The run had other shaders of the same names.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_namesakes: bool,
}

impl Terms {
    pub fn is_of(&self, command: &str) -> bool {
        self.found_by.as_ref().is_none_or(|own| own == command)
    }
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Entry<Identity = second::Identity> {
    #[serde(flatten)]
    pub identity: Identity,
    #[serde(flatten)]
    pub terms: Terms,
}

#[derive(Default, Serialize, Deserialize)]
struct File<Item> {
    version: u64,
    findings: Vec<Item>,
}

#[derive(Default)]
pub struct Baseline {
    /// Pruning writes the other entries back as they were.
    written: File<Box<RawValue>>,
    pub(super) entries: Vec<Entry>,
}

pub(super) fn render(entries: &[Entry]) -> String {
    json::document(&File { version: VERSION, findings: entries.iter().collect() })
}

fn entries<Identity: DeserializeOwned + Into<second::Identity>>(text: &str) -> serde_json::Result<Vec<Entry>> {
    let file: File<Entry<Identity>> = serde_json::from_str(text)?;
    Ok(file.findings.into_iter().map(|Entry { identity, terms }| Entry { identity: identity.into(), terms }).collect())
}

impl Baseline {
    pub fn read(path: &Path) -> Result<Self, String> {
        let text = text::read_at_most(path, MAX_MEBIBYTES).map_err(|error| match error.kind() {
            ErrorKind::NotFound => "there is no such file; --write-baseline creates it from today's findings".into(),
            _ => error.to_string(),
        });
        let baseline = text.and_then(|text| Self::parse(&text));
        baseline.map_err(|cause| format!("cannot use the baseline `{}`: {cause}", text::of_path(path)))
    }

    /// Empty if there is none yet. A file that cannot be read may hold entries, or be somebody else's.
    pub fn read_to_replace(path: &Path) -> Result<Self, String> {
        if !path.is_file() {
            return Ok(Self::default());
        }
        let text = text::read_at_most(path, MAX_MEBIBYTES).map_err(|error| error.to_string());
        let baseline =
            text.and_then(|text| if text.trim().is_empty() { Ok(Self::default()) } else { Self::parse(&text) });
        baseline.map_err(|cause| format!("--write-baseline would overwrite `{}`, but {cause}", text::of_path(path)))
    }

    fn parse(text: &str) -> Result<Self, String> {
        #[derive(Deserialize)]
        struct Header {
            version: u64,
        }
        let not_ours = |error| match text::merge_conflict(text) {
            Some(line) => format!("line {line} has a merge conflict; resolve it, and keep the entries of both sides"),
            None => format!("it is not a spirvet baseline: {error}"),
        };
        let entries = match serde_json::from_str::<Header>(text).map_err(not_ours)?.version {
            1 => entries::<first::Identity>(text),
            VERSION => entries::<second::Identity>(text),
            version => {
                return Err(format!("it has the format version {version}, and this spirvet reads 1 and {VERSION}"));
            }
        };
        Ok(Self { entries: entries.map_err(not_ours)?, written: serde_json::from_str(text).map_err(not_ours)? })
    }

    pub(super) fn is_current(&self) -> bool {
        self.written.version == VERSION
    }

    /// In the format that it has.
    pub fn pruned(&self, review: &Review) -> String {
        #[derive(Serialize)]
        #[serde(untagged)]
        enum Item<'a> {
            Untouched(&'a RawValue),
            Refreshed(&'a Entry),
        }
        let kept = self.written.findings.iter().enumerate().filter(|(index, _)| !review.stale.contains(index));
        let items = kept.map(|(index, raw)| review.drifted.get(&index).map_or(Item::Untouched(raw), Item::Refreshed));
        json::document(&File { version: self.written.version, findings: items.collect() })
    }
}
