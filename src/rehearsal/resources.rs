//! What a launch has bound. Folders of saved shaders store this, so a key may be added but never changed.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::spirv::hash_of;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case", deny_unknown_fields)]
pub struct Resources {
    /// The subgroup size of the device that it was recorded on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lanes: Option<u32>,
    /// A buffer that the stage uses and that has none could not be followed.
    pub ranges: Vec<BoundRange>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub images: Vec<BoundImage>,
    /// What some regions held before the launch.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub contents: Vec<Contents>,
    /// What the device left in them, if the replay is to be verified.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub results: Vec<Contents>,
}

/// A set, a binding, and an element of its array.
pub type Slot = [u32; 3];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub struct BoundRange {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub descriptor: Option<Slot>,
    /// Of a whole buffer that a push constant points into, the low and the high half.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub address: Option<[u32; 2]>,
    /// Ranges that overlap in memory are in one region, and `start` counts from its first byte.
    pub region: u32,
    #[serde(default)]
    pub start: u64,
    pub bytes: u64,
    #[serde(default)]
    pub robustness: Robustness,
    /// The buffer's debug name.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
}

/// What a read past a range gives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Robustness {
    /// It is undefined, and may lose the device.
    #[default]
    None,
    AnyValue,
    Zero,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct BoundImage {
    pub descriptor: Slot,
    /// What a shader is told of its first level.
    pub size: Vec<u32>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Contents {
    pub region: u32,
    /// It is named by a hash of the bytes.
    pub file: String,
    /// Empty until the file has been read.
    #[serde(skip)]
    pub bytes: Arc<Vec<u8>>,
}

impl PartialEq for Contents {
    fn eq(&self, other: &Self) -> bool {
        (self.region, &self.file) == (other.region, &other.file)
    }
}

impl Contents {
    /// Where the files are, in a run's folder and in a saved one.
    pub const FOLDER: &str = "contents";

    pub fn file_for(bytes: &[u8]) -> String {
        format!("{:016x}.bytes", hash_of(bytes))
    }
}

impl BoundRange {
    pub fn end(&self) -> u64 {
        self.start.saturating_add(self.bytes)
    }
}

impl Resources {
    pub fn range_at(&self, slot: Slot) -> Option<&BoundRange> {
        self.ranges.iter().find(|range| range.descriptor == Some(slot))
    }
}
