//! Limits that belong to an optional feature. A device without the feature may state them as 0.

use super::Limit;
use crate::device::{Device, Feature};

/// By how the limit's name starts.
const OWNERS: [(&str, Feature); 10] = [
    ("maxGeometry", Feature::GeometryShader),
    ("maxTessellation", Feature::TessellationShader),
    ("maxTask", Feature::TaskShaderExt),
    ("maxMesh", Feature::MeshShaderExt),
    ("maxClipDistances", Feature::ShaderClipDistance),
    ("maxCullDistances", Feature::ShaderCullDistance),
    ("maxCombinedClipAndCullDistances", Feature::ShaderClipDistance),
    ("maxCombinedClipAndCullDistances", Feature::ShaderCullDistance),
    ("maxTransformFeedback", Feature::TransformFeedback),
    ("transformFeedback", Feature::TransformFeedback),
];

impl Device {
    #[cold]
    pub fn lacks_feature_of(&self, limit: Limit) -> bool {
        let name = limit.to_string();
        OWNERS.iter().any(|(start, feature)| name.starts_with(start) && !self.offered_features().contains(feature))
    }
}
