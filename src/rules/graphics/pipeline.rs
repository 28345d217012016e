//! What a graphics stage needs, given the rest of its pipeline.

use crate::device::{Device, Feature, Limit, Origin, Stage};
use crate::rules::catalogue::rules;
use crate::rules::judge::{exceeds, is_false};
use crate::rules::{Claim, Judge, Route, Shader};
use crate::spirv::{
    AccessKind, BuiltIn, Constants, ExecutionMode, Module, Offset, Place, Specialization, StorageClass,
};

rules! {
    SIZE_WRITTEN: Error [
        "VUID-VkGraphicsPipelineCreateInfo-Geometry-07726",
        "VUID-VkGraphicsPipelineCreateInfo-TessellationEvaluation-07724",
    ]
        "A geometry or tessellation shader that puts out points writes PointSize only with \
         shaderTessellationAndGeometryPointSize."
        "Enable the feature, or leave the size at 1.";
    SIZE_MISSING: Error [
        "VUID-VkGraphicsPipelineCreateInfo-shaderTessellationAndGeometryPointSize-08776",
        "VUID-VkGraphicsPipelineCreateInfo-TessellationEvaluation-07723",
    ]
        "With shaderTessellationAndGeometryPointSize enabled, a geometry or tessellation shader that puts out points \
         has to write PointSize, unless maintenance5 is enabled."
        "Write gl_PointSize, or enable maintenance5.";
    SHADING_RATE: Error [
        "VUID-VkGraphicsPipelineCreateInfo-primitiveFragmentShadingRateWithMultipleViewports-04503",
        "VUID-VkGraphicsPipelineCreateInfo-primitiveFragmentShadingRateWithMultipleViewports-04504",
        "VUID-VkGraphicsPipelineCreateInfo-primitiveFragmentShadingRateWithMultipleViewports-04505",
    ]
        "A primitive's shading rate goes with several viewports only where the device has \
         primitiveFragmentShadingRateWithMultipleViewports."
        "Use one viewport, or set the rate for the whole draw.";
    ATTRIBUTE: Error ["VUID-VkVertexInputAttributeDescription-location-00620"]
        "Vertex attributes have locations below maxVertexInputAttributes."
        "Number the locations from 0 without gaps, or fetch the data from a buffer.";
}

pub(in crate::rules) fn written_at(shader: &Shader, kind: BuiltIn, maybe: bool) -> Option<Offset> {
    writes_of(shader, kind, maybe).min()
}

/// The accesses that may write a built-in. One that leaves our sight counts only with `maybe`.
pub(in crate::rules) fn writes_of(shader: &Shader, kind: BuiltIn, maybe: bool) -> impl Iterator<Item = Offset> {
    let outputs = shader
        .usage
        .builtins
        .iter()
        .filter(move |builtin| builtin.is(kind) && builtin.storage == Some(StorageClass::Output as u32));
    let writes = outputs.flat_map(move |builtin| {
        shader.usage.accesses_to(builtin.holder).iter().filter(move |(access, _)| match access.kind {
            AccessKind::Write { .. } if !maybe => access.names(builtin, shader.constants),
            AccessKind::Read { .. } => false,
            _ => maybe && access.covers(builtin, shader.constants),
        })
    });
    writes.map(|&(_, at)| at)
}

fn check_points(judge: &mut Judge, shader: &Shader, nth: usize) {
    let feature = Feature::ShaderTessellationAndGeometryPointSize;
    if let Some(at) = written_at(shader, BuiltIn::PointSize, false) {
        judge.need(SIZE_WRITTEN.nth(nth), feature, || {
            Claim::new("the shader puts out points, and writes PointSize").at(Place::Instruction(at))
        });
    } else if written_at(shader, BuiltIn::PointSize, true).is_none() {
        // On a target, the application need not enable the feature.
        let objection = |device: &Device| {
            (device.origin == Origin::Live && device.has(feature) && !device.has(Feature::Maintenance5))
                .then_some("shaderTessellationAndGeometryPointSize is enabled")
        };
        judge.ask(SIZE_MISSING.nth(nth), objection, || {
            Claim::new("the shader puts out points, and never writes PointSize").at(shader.place())
        });
    }
}

fn check_rate(judge: &mut Judge, shader: &Shader, nth: usize, beside: &str) {
    if let Some(at) = written_at(shader, BuiltIn::PrimitiveShadingRateKHR, false) {
        let claim =
            || Claim::new(format!("the shader writes PrimitiveShadingRateKHR {beside}")).at(Place::Instruction(at));
        judge.ask(SHADING_RATE.nth(nth), is_false(Limit::PrimitiveFragmentShadingRateWithMultipleViewports), claim);
    }
}

/// What needs no other stage.
pub(in crate::rules) fn check_alone(judge: &mut Judge, shader: &Shader) {
    if shader.route != Route::Pipeline {
        return;
    }
    if shader.stage() == Some(Stage::GEOMETRY) && shader.mode(ExecutionMode::OutputPoints).is_some() {
        check_points(judge, shader, 0);
    }
    for (nth, other) in [(1, BuiltIn::ViewportIndex), (2, BuiltIn::ViewportMaskNV)] {
        if written_at(shader, other, false).is_some() {
            check_rate(judge, shader, nth, &format!("beside {other:?}"));
        }
    }
}

/// A stage's surroundings. A module goes with the index of its entry point.
pub struct Neighbours<'a> {
    pub previous: Option<(&'a Module, usize)>,
    pub has_geometry: bool,
    /// How many viewports there are, or 0 if that is dynamic or does not matter.
    pub viewports: u32,
}

pub fn check_among(judge: &mut Judge, (module, index): (&Module, usize), neighbours: &Neighbours) {
    let entry = &module.entry_points()[index];
    let constants = Constants::new(module, Specialization::NONE);
    let shader = Shader { module, entry, usage: module.usage(entry), constants: &constants, route: Route::Pipeline };
    // Either tessellation stage may have the mode, and DXC gives it to the first.
    let has_points = |(module, index): (&Module, usize)| {
        module.mode(&module.entry_points()[index], ExecutionMode::PointMode).is_some()
    };
    if shader.stage() == Some(Stage::TESSELLATION_EVALUATION)
        && !neighbours.has_geometry
        && neighbours.previous.into_iter().chain([(module, index)]).any(has_points)
    {
        check_points(judge, &shader, 1);
    }
    if neighbours.viewports > 1 {
        check_rate(judge, &shader, 0, &format!("in a pipeline with {} viewports", neighbours.viewports));
    }
}

pub fn check_attribute(judge: &mut Judge, location: u32) {
    let claim = || Claim::new(format!("a vertex attribute has the location {location}"));
    judge.ask(ATTRIBUTE, exceeds(Limit::MaxVertexInputAttributes, u64::from(location) + 1), claim);
}
