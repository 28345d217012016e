//! The worst values that the specification allows.

use super::Limit;
use crate::device::Condition::{self, Extension, Vulkan};
use crate::device::{Facts, Feature, Stage};

enum When {
    Given(Condition),
    With(Feature),
}

use When::{Given, With};

const CLUSTERED_OPERATIONS: u64 = 1 << 6;

/// A limit for x stands for y and z too, unless those have rows of their own.
#[rustfmt::skip]
const MINIMUMS: &[(When, &[(Limit, u64)])] = &[
    (Given(Vulkan(0)), &[
        (Limit::MaxComputeSharedMemorySize, 16384),
        (Limit::MaxComputeWorkGroupCountX, 65535),
        (Limit::MaxComputeWorkGroupInvocations, 128),
        (Limit::MaxComputeWorkGroupSizeX, 128),
        (Limit::MaxComputeWorkGroupSizeZ, 64),
        (Limit::MaxSampleMaskWords, 1),
        (Limit::MaxPushConstantsSize, 128),
        (Limit::MaxBoundDescriptorSets, 4),
        (Limit::MaxUniformBufferRange, 16384),
        (Limit::MaxStorageBufferRange, 1 << 27),
        (Limit::MinUniformBufferOffsetAlignment, 256),
        (Limit::MinStorageBufferOffsetAlignment, 256),
        (Limit::MaxPerStageDescriptorSamplers, 16),
        (Limit::MaxPerStageDescriptorUniformBuffers, 12),
        (Limit::MaxPerStageDescriptorStorageBuffers, 4),
        (Limit::MaxPerStageDescriptorSampledImages, 16),
        (Limit::MaxPerStageDescriptorStorageImages, 4),
        (Limit::MaxPerStageDescriptorInputAttachments, 4),
        (Limit::MaxPerStageResources, 128),
        (Limit::MaxVertexInputAttributes, 16),
        (Limit::MaxVertexOutputComponents, 64),
        (Limit::MaxFragmentInputComponents, 64),
        (Limit::MaxFragmentOutputAttachments, 4),
        (Limit::MaxFragmentCombinedOutputResources, 4),
        (Limit::MinTexelOffset, 8),
        (Limit::MaxTexelOffset, 7),
        (Limit::MinTexelGatherOffset, 8),
        (Limit::MaxTexelGatherOffset, 7),
        (Limit::MaxDrawIndirectCount, 1),
    ]),
    (Given(Vulkan(1)), &[
        (Limit::SubgroupSupportedStages, Stage::COMPUTE.0 as u64),
        (Limit::SubgroupSupportedOperations, 1),
    ]),
    (Given(Vulkan(2)), &[
        (Limit::MaxPerStageDescriptorUpdateAfterBindSamplers, 0),
        (Limit::MaxPerStageDescriptorUpdateAfterBindUniformBuffers, 0),
        (Limit::MaxPerStageDescriptorUpdateAfterBindStorageBuffers, 0),
        (Limit::MaxPerStageDescriptorUpdateAfterBindSampledImages, 0),
        (Limit::MaxPerStageDescriptorUpdateAfterBindStorageImages, 0),
        (Limit::MaxPerStageDescriptorUpdateAfterBindInputAttachments, 0),
        (Limit::MaxPerStageUpdateAfterBindResources, 0),
    ]),
    (Given(Vulkan(4)), &[
        (Limit::MaxComputeWorkGroupInvocations, 256),
        (Limit::MaxComputeWorkGroupSizeX, 256),
        (Limit::MaxComputeWorkGroupSizeZ, 64),
        (Limit::MaxPushConstantsSize, 256),
        (Limit::MaxBoundDescriptorSets, 7),
        (Limit::MaxUniformBufferRange, 65536),
        (Limit::MaxPerStageDescriptorUniformBuffers, 15),
        (Limit::MaxPerStageResources, 200),
        (Limit::MaxFragmentCombinedOutputResources, 16),
        (Limit::SubgroupSupportedOperations, CLUSTERED_OPERATIONS),
        (Limit::ShaderSignedZeroInfNanPreserveFloat16, 1),
        (Limit::ShaderSignedZeroInfNanPreserveFloat32, 1),
    ]),
    (With(Feature::TessellationShader), &[
        (Limit::MaxTessellationPatchSize, 32),
        (Limit::MaxTessellationControlPerVertexInputComponents, 64),
        (Limit::MaxTessellationControlPerVertexOutputComponents, 64),
        (Limit::MaxTessellationEvaluationInputComponents, 64),
        (Limit::MaxTessellationEvaluationOutputComponents, 64),
    ]),
    (With(Feature::GeometryShader), &[
        (Limit::MaxGeometryShaderInvocations, 32),
        (Limit::MaxGeometryInputComponents, 64),
        (Limit::MaxGeometryOutputComponents, 64),
        (Limit::MaxGeometryOutputVertices, 256),
    ]),
    (With(Feature::DescriptorIndexing), &[
        (Limit::MaxPerStageDescriptorUpdateAfterBindSamplers, 500_000),
        (Limit::MaxPerStageDescriptorUpdateAfterBindUniformBuffers, 12),
        (Limit::MaxPerStageDescriptorUpdateAfterBindStorageBuffers, 500_000),
        (Limit::MaxPerStageDescriptorUpdateAfterBindSampledImages, 500_000),
        (Limit::MaxPerStageDescriptorUpdateAfterBindStorageImages, 500_000),
        (Limit::MaxPerStageDescriptorUpdateAfterBindInputAttachments, 4),
        (Limit::MaxPerStageUpdateAfterBindResources, 500_000),
    ]),
    (Given(Extension("VK_EXT_transform_feedback")), &[
        (Limit::MaxTransformFeedbackStreams, 1),
        (Limit::MaxTransformFeedbackStreamDataSize, 512),
        (Limit::MaxTransformFeedbackBufferDataSize, 512),
        (Limit::MaxTransformFeedbackBufferDataStride, 512),
    ]),
    (Given(Extension("VK_EXT_descriptor_heap")), &[(Limit::MaxPushDataSize, 256)]),
    (With(Feature::InlineUniformBlock), &[
        (Limit::MaxInlineUniformBlockSize, 256),
        (Limit::MaxPerStageDescriptorInlineUniformBlocks, 4),
    ]),
    (With(Feature::MultiDrawIndirect), &[(Limit::MaxDrawIndirectCount, 65535)]),
    (With(Feature::ShaderClipDistance), &[(Limit::MaxClipDistances, 8)]),
    (With(Feature::ShaderCullDistance), &[(Limit::MaxCullDistances, 8), (Limit::MaxCombinedClipAndCullDistances, 8)]),
    (Given(Extension("VK_EXT_mesh_shader")), &[
        (Limit::MaxTaskWorkGroupTotalCount, 1 << 22),
        (Limit::MaxTaskWorkGroupCountX, 65535),
        (Limit::MaxTaskWorkGroupInvocations, 128),
        (Limit::MaxTaskWorkGroupSizeX, 128),
        (Limit::MaxTaskSharedMemorySize, 32768),
        (Limit::MaxTaskPayloadAndSharedMemorySize, 32768),
        (Limit::MaxTaskPayloadSize, 16384),
        (Limit::MaxMeshWorkGroupTotalCount, 1 << 22),
        (Limit::MaxMeshWorkGroupCountX, 65535),
        (Limit::MaxMeshWorkGroupInvocations, 128),
        (Limit::MaxMeshWorkGroupSizeX, 128),
        (Limit::MaxMeshOutputVertices, 256),
        (Limit::MaxMeshOutputPrimitives, 256),
        (Limit::MaxMeshOutputComponents, 128),
        (Limit::MaxMeshOutputMemorySize, 32768),
        (Limit::MaxMeshPayloadAndOutputMemorySize, 48128),
        (Limit::MeshOutputPerVertexGranularity, 32),
        (Limit::MeshOutputPerPrimitiveGranularity, 32),
        (Limit::MaxMeshSharedMemorySize, 28672),
        (Limit::MaxMeshPayloadAndSharedMemorySize, 28672),
    ]),
    (Given(Extension("VK_KHR_ray_tracing_pipeline")), &[
        (Limit::MaxRayRecursionDepth, 1),
        (Limit::MaxRayHitAttributeSize, 32),
        (Limit::MaxShaderGroupStride, 4096),
        (Limit::ShaderGroupBaseAlignment, 64),
        (Limit::ShaderGroupHandleAlignment, 32),
        (Limit::MaxRayDispatchInvocationCount, 1 << 30),
    ]),
];

/// What every device with these versions, extensions and features has.
pub fn of(facts: &Facts) -> Facts {
    let mut guaranteed = Facts::default();
    for (when, rows) in MINIMUMS {
        let applies = match *when {
            Given(condition) => facts.meets(condition),
            With(feature) => facts.features.contains(&feature),
        };
        for &(limit, value) in rows.iter().filter(|_| applies) {
            guaranteed.improve(limit, value);
            let others = (1..3).filter(|_| limit.name().ends_with("[0]")).map(|axis| limit.on_axis(axis));
            for other in others.filter(|&other| rows.iter().all(|row| row.0 != other)) {
                guaranteed.improve(other, value);
            }
        }
    }
    guaranteed
}

/// The limits that a device with these facts has at all, given the structs that its version and extensions bring.
pub fn applicable(facts: &Facts) -> impl Iterator<Item = Limit> {
    let offered = super::PROPERTY_STRUCTS.iter().filter(|known| known.providers.iter().any(|&way| facts.meets(way)));
    offered.flat_map(|known| known.members).map(|member| member.2)
}
