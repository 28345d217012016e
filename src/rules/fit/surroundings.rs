//! The pipeline around a stage. Folders of saved shaders store this, so a key may be added but never changed.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::spirv::{Numeric, Rate, ResourceKind, Slot};

#[derive(Clone, Default, PartialEq, Hash, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case", deny_unknown_fields)]
pub struct Surroundings {
    /// The stage's bit. It tells apart entry points of one name.
    pub stage: u32,
    #[serde(rename = "shader-object", skip_serializing_if = "std::ops::Not::not")]
    pub is_shader_object: bool,
    /// Only for a vertex stage whose attributes are not dynamic.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub attributes: Option<Vec<Attribute>>,
    /// Only for a vertex stage that is the last before rasterization.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub points: Option<Points>,
    /// Only for the last stage before rasterization.
    #[serde(rename = "depth-test-equal", skip_serializing_if = "std::ops::Not::not")]
    pub is_depth_test_equal: bool,
    /// Of the features and properties that can excuse a misfit, those of a saved run's device.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub device_has: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub layout: Option<Arc<Layout>>,
    /// The outputs of the stage before it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub previous: Option<Interface>,
    /// The inputs of the stage after it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next: Option<Interface>,
}

/// The pipeline's topology is a list of points.
#[derive(Clone, Copy, PartialEq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Points {
    Static,
    Dynamic,
}

#[derive(Clone, Default, PartialEq, Hash, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case", deny_unknown_fields)]
pub struct Layout {
    pub sets: u32,
    pub bindings: Vec<Binding>,
    pub push_constants: Vec<PushRange>,
}

#[derive(Clone, Copy, PartialEq, Hash)]
pub struct Binding {
    pub set: u32,
    pub number: u32,
    pub kind: DescriptorType,
    /// In bytes for an inline uniform block.
    pub count: u32,
    pub stages: u32,
}

#[derive(Clone, Copy, PartialEq, Hash)]
pub struct PushRange {
    pub offset: u32,
    pub size: u32,
    pub stages: u32,
}

#[derive(Clone, Copy, PartialEq, Hash)]
pub struct Attribute {
    pub location: u32,
    /// A `VkFormat`.
    pub format: i32,
}

/// One side of a stage.
#[derive(Clone, Default, PartialEq, Hash, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case", deny_unknown_fields)]
pub struct Interface {
    pub stage: u32,
    /// `None` if they cannot all be placed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub slots: Option<Vec<Slot>>,
    /// The members of its block of built-ins.
    pub builtins: Vec<u32>,
    #[serde(rename = "primitive-id", skip_serializing_if = "std::ops::Not::not")]
    pub may_write_primitive_id: bool,
}

/// Stores a struct as the list of its values. There are thousands of these in a saved folder.
macro_rules! stored_as_row {
    ($($name:ident { $($field:ident: $type:ty),* })*) => {$(
        impl Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                ($(self.$field),*).serialize(serializer)
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                <($($type),*)>::deserialize(deserializer).map(|($($field),*)| Self { $($field),* })
            }
        }
    )*};
}

stored_as_row! {
    Binding { set: u32, number: u32, kind: DescriptorType, count: u32, stages: u32 }
    PushRange { offset: u32, size: u32, stages: u32 }
    Attribute { location: u32, format: i32 }
    Slot { location: u32, first: u32, taken: u32, numeric: Numeric, width: u32, count: u32, rate: Rate }
}

#[derive(Clone, Copy, Debug, PartialEq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum DescriptorType {
    Sampler,
    CombinedImageSampler,
    SampledImage,
    StorageImage,
    UniformTexelBuffer,
    StorageTexelBuffer,
    UniformBuffer,
    StorageBuffer,
    UniformBufferDynamic,
    StorageBufferDynamic,
    InputAttachment,
    InlineUniformBlock,
    AccelerationStructure,
    /// A vendor's image for weights or for block matching.
    ProcessingImage,
    /// Mutable, or newer than our tables. It fits any variable.
    Any,
}

impl DescriptorType {
    /// What the limits count it as. `None` for the types that have limits of their own.
    pub fn counted_as(self) -> Option<ResourceKind> {
        Some(match self {
            Self::Sampler => ResourceKind::Sampler,
            Self::CombinedImageSampler => ResourceKind::CombinedImageSampler,
            Self::SampledImage | Self::UniformTexelBuffer | Self::ProcessingImage => ResourceKind::SampledImage,
            Self::StorageImage | Self::StorageTexelBuffer => ResourceKind::StorageImage,
            Self::UniformBuffer | Self::UniformBufferDynamic => ResourceKind::UniformBuffer,
            Self::StorageBuffer | Self::StorageBufferDynamic => ResourceKind::StorageBuffer,
            Self::InputAttachment => ResourceKind::InputAttachment,
            Self::InlineUniformBlock | Self::AccelerationStructure | Self::Any => return None,
        })
    }
}

impl fmt::Display for DescriptorType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Any => f.write_str("mutable or other"),
            _ => f.write_str(&heck::AsShoutySnakeCase(format!("{self:?}")).to_string()),
        }
    }
}
