//! A stage's resources against the bindings of its layout.

use super::{Binding, DescriptorType, Layout};
use crate::device::Stage;
use crate::rules::catalogue::rules;
use crate::rules::{Claim, Judge, Rule, Shader};
use crate::spirv::{Decoration, Id, Module, Op, ResourceKind, StorageClass, Type};
use crate::text::{self, counted};

rules! {
    MISSING: Error [
        "VUID-VkComputePipelineCreateInfo-layout-07988", "VUID-VkGraphicsPipelineCreateInfo-layout-07988",
        "VUID-VkRayTracingPipelineCreateInfoKHR-layout-07988", "VUID-VkShaderCreateInfoEXT-codeType-10383",
    ]
        "Each resource that a stage uses has a binding in the layout, and that binding is for the stage."
        "Add the binding to the set layout, or the stage to its stageFlags, or correct the numbers in the shader.";
    OTHER_TYPE: Error [
        "VUID-VkComputePipelineCreateInfo-layout-07990", "VUID-VkGraphicsPipelineCreateInfo-layout-07990",
        "VUID-VkRayTracingPipelineCreateInfoKHR-layout-07990", "VUID-VkShaderCreateInfoEXT-codeType-10384",
    ]
        "A binding's descriptor type fits the variable that the shader declares there, unless it is mutable."
        "Change the binding's descriptorType or the declaration, or look for two binding numbers that are swapped.";
    TOO_FEW: Error [
        "VUID-VkComputePipelineCreateInfo-layout-07991", "VUID-VkGraphicsPipelineCreateInfo-layout-07991",
        "VUID-VkRayTracingPipelineCreateInfoKHR-layout-07991", "VUID-VkShaderCreateInfoEXT-codeType-10385",
    ]
        "A binding has a descriptor for each element of the shader's array, and at least one."
        "Raise the binding's descriptorCount, or shorten the array, or declare it without a length.";
    INLINE_ARRAY: Error [
        "VUID-VkComputePipelineCreateInfo-None-10391", "VUID-VkGraphicsPipelineCreateInfo-None-10391",
        "VUID-VkRayTracingPipelineCreateInfoKHR-None-10391", "VUID-VkShaderCreateInfoEXT-codeType-10386",
    ]
        "An inline uniform block is one block, and never an array of them."
        "Move the array inside the block, or use uniform buffers.";
}

/// "the vertex and fragment stages".
pub(super) fn stages_in(mask: u32) -> String {
    let stages = Vec::from_iter((0..Stage::COUNT).map(|bit| Stage(1 << bit)).filter(|stage| stage.0 & mask != 0));
    match stages.len() {
        0 => "no stage".into(),
        Stage::COUNT => "all stages".into(),
        1 => format!("the {} stage", stages[0]),
        _ => format!("the {} stages", text::list(stages, "and")),
    }
}

/// The descriptor types that fit a variable, the plainest first. Empty where we cannot tell.
fn types_for(module: &Module, variable: Id, value_type: Id) -> &'static [DescriptorType] {
    use DescriptorType::*;
    let Some(resource) = module.resource(variable) else {
        let element = module.definition(module.innermost_element(value_type).0);
        return if element.is_some_and(|it| it.is(Op::TypeAccelerationStructureKHR)) {
            &[AccelerationStructure]
        } else {
            &[]
        };
    };
    match (resource.kind, resource.is_texel_buffer) {
        (ResourceKind::Sampler, _) => &[Sampler, CombinedImageSampler],
        (ResourceKind::CombinedImageSampler, _) => &[CombinedImageSampler, ProcessingImage],
        (ResourceKind::SampledImage, false) => &[SampledImage, CombinedImageSampler, ProcessingImage],
        (ResourceKind::SampledImage, true) => &[UniformTexelBuffer],
        (ResourceKind::StorageImage, false) => &[StorageImage],
        (ResourceKind::StorageImage, true) => &[StorageTexelBuffer],
        (ResourceKind::UniformBuffer, _) => &[UniformBuffer, UniformBufferDynamic, InlineUniformBlock],
        (ResourceKind::StorageBuffer, _) => &[StorageBuffer, StorageBufferDynamic],
        (ResourceKind::InputAttachment, _) => &[InputAttachment],
    }
}

/// What is wrong with a variable, as the end of a sentence.
fn misfit(shader: &Shader, layout: &Layout, variable: Id, set: u32, number: u32) -> Option<(Rule, String)> {
    let Some(binding) = layout.bindings.iter().find(|binding| (binding.set, binding.number) == (set, number)) else {
        let others = layout.bindings.iter().filter(|binding| binding.set == set).map(|binding| binding.number);
        let problem = match &Vec::from_iter(others)[..] {
            _ if set >= layout.sets => format!("the layout has {}", counted(layout.sets as usize, "set")),
            [] => "that set of the layout is empty".into(),
            [only] => format!("that set of the layout has only binding {only}"),
            others => format!("that set of the layout has only the bindings {}", text::list_some(others, "and")),
        };
        return Some((MISSING, problem));
    };
    let Binding { kind, count, stages, .. } = *binding;
    let with = |rule, need: String| {
        let unit = if kind == DescriptorType::InlineUniformBlock { "byte" } else { "descriptor" };
        let has = format!("{} of the type {kind} there, for {}", counted(count as usize, unit), stages_in(stages));
        Some((rule, format!("{need}the layout has {has}")))
    };
    if !shader.stage()?.is_in(stages.into()) {
        return with(MISSING, String::new());
    }
    let value_type = shader.module.variable(variable)?.value_type;
    let fitting = types_for(shader.module, variable, value_type);
    if kind != DescriptorType::Any && !fitting.is_empty() && !fitting.contains(&kind) {
        return with(OTHER_TYPE, format!("it needs the type {} and ", fitting[0]));
    }
    let length = match shader.module.type_of(value_type) {
        Type::Array { .. } if kind == DescriptorType::InlineUniformBlock => {
            return with(INLINE_ARRAY, "it is an array and ".into());
        }
        Type::Array { length: Some(length), .. } => shader.constants.number(length)?.unsigned()?,
        _ => 1,
    };
    if length > count.into() { with(TOO_FEW, format!("it needs {} and ", counted(length, "descriptor"))) } else { None }
}

pub(super) fn check(judge: &mut Judge, shader: &Shader, layout: &Layout) {
    let module = shader.module;
    let classes = [StorageClass::Uniform, StorageClass::StorageBuffer, StorageClass::UniformConstant];
    for variable in classes.into_iter().flat_map(|class| module.variables_in(class)) {
        let [set, number] =
            [Decoration::DescriptorSet, Decoration::Binding].map(|kind| module.decoration(variable, None, kind));
        // Whether it is used takes a walk, so that is asked last.
        if let Some((set, number)) = set.zip(number)
            && let Some((rule, problem)) = misfit(shader, layout, variable, set, number)
            && module.uses_variable(shader.entry, variable)
        {
            judge.report(rule.for_owner_of(shader), || {
                Claim::of_variable(module, variable, format_args!("is at set {set}, binding {number}, but {problem}"))
            });
        }
    }
}
