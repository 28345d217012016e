//! What a mesh shader puts out.

use super::locations::is_used_builtin;
use crate::device::{Device, Limit, Stage};
use crate::rules::catalogue::rules;
use crate::rules::judge::{exceeds, is_false};
use crate::rules::{Claim, Judge, Shader, StageSetup};
use crate::spirv::{Decoration, ExecutionMode, ExecutionModel, StorageClass};

rules! {
    COUNT: Error ["VUID-RuntimeSpirv-MeshEXT-07115", "VUID-RuntimeSpirv-MeshEXT-07116"]
        "The vertices and primitives of a mesh workgroup are limited by maxMeshOutputVertices and \
         maxMeshOutputPrimitives, which are 256 on many devices."
        "Use smaller meshlets.";
    MEMORY: Error [
        "VUID-RuntimeSpirv-maxMeshOutputMemorySize-08756", "VUID-RuntimeSpirv-maxMeshPayloadAndOutputMemorySize-08757",
    ]
        "A mesh workgroup's outputs, at 16 bytes a location, are limited alone and together with the task payload."
        "Use smaller meshlets or fewer outputs, or let the fragment shader fetch the data.";
    DERIVATIVES: Error ["VUID-RuntimeSpirv-meshAndTaskShaderDerivatives-10153"]
        "Derivatives in mesh and task shaders need meshAndTaskShaderDerivatives."
        "Sample with an explicit level of detail.";
}

const LOCATION_BYTES: u64 = 16;

pub(in crate::rules) fn check(judge: &mut Judge, shader: &Shader, setup: &StageSetup) {
    if !matches!(shader.stage(), Some(Stage::MESH | Stage::TASK)) {
        return;
    }
    if let Some((_, place)) =
        shader.mode(ExecutionMode::DerivativeGroupQuadsKHR).or(shader.mode(ExecutionMode::DerivativeGroupLinearKHR))
    {
        judge.ask(DERIVATIVES, is_false(Limit::MeshAndTaskShaderDerivatives), || {
            Claim::new("the entry point has derivative groups").at(place)
        });
    }
    if !shader.is(ExecutionModel::MeshEXT) {
        return;
    }
    let counts = [ExecutionMode::OutputVertices, ExecutionMode::OutputPrimitivesEXT]
        .map(|mode| shader.mode(mode).map_or(0, |found| u64::from(found.0)));
    for (nth, (limit, name)) in
        [(Limit::MaxMeshOutputVertices, "vertices"), (Limit::MaxMeshOutputPrimitives, "primitives")]
            .into_iter()
            .enumerate()
    {
        let claim = || Claim::new(format!("the workgroup puts out up to {} {name}", counts[nth])).at(shader.place());
        judge.ask(COUNT.nth(nth), exceeds(limit, counts[nth]), claim);
    }

    let locations = locations_of_each(shader, setup);
    let size_with = |steps: [u64; 2]| {
        (0..2)
            .map(|side| {
                counts[side]
                    .next_multiple_of(steps[side])
                    .saturating_mul(locations[side])
                    .saturating_mul(LOCATION_BYTES)
            })
            .fold(0, u64::saturating_add)
    };
    let size_on = |device: &Device| {
        size_with(
            [Limit::MeshOutputPerVertexGranularity, Limit::MeshOutputPerPrimitiveGranularity]
                .map(|limit| device.limit(limit).unwrap_or(1).max(1)),
        )
    };
    let payload = shader.usage.task_payload.memory(shader.constants).total().packed;
    let is_too_large_alone =
        |device: &Device| exceeds(Limit::MaxMeshOutputMemorySize, size_on(device))(device).is_some();
    for (nth, limit, more) in
        [(0, Limit::MaxMeshOutputMemorySize, 0), (1, Limit::MaxMeshPayloadAndOutputMemorySize, payload)]
    {
        let declared = size_with([1; 2]).saturating_add(more);
        let objection = |device: &Device| {
            let size = size_on(device).saturating_add(more);
            // Without a payload, both rules are about the same bytes.
            let stated =
                exceeds(limit, size)(device).filter(|_| nth == 0 || more > 0 || !is_too_large_alone(device))?;
            Some(match size == declared {
                true => stated.to_string(),
                false => format!("the device rounds the counts up, which makes {size} bytes, and {stated}"),
            })
        };
        judge.ask(MEMORY.nth(nth), objection, || {
            let what = ["the outputs take", "the outputs and the payload take"][nth];
            Claim::new(format!("{what} {declared} bytes")).at(shader.place())
        });
    }
}

/// For one vertex and for one primitive. Built-ins count only if they are accessed, and as if they were packed.
fn locations_of_each(shader: &Shader, setup: &StageSetup) -> [u64; 2] {
    let mut ranges: [Vec<(u64, u64)>; 2] = Default::default();
    let mut builtin_bytes = [0u64; 2];
    for varying in shader.constants.varyings(shader.entry, StorageClass::Output, &|length| setup.settles(length)) {
        let side = usize::from(varying.decoration(shader.constants, Decoration::PerPrimitiveEXT).is_some());
        if let Some(location) = varying.location {
            ranges[side].push((location, location.saturating_add(varying.locations)));
        } else if is_used_builtin(shader, &varying) {
            builtin_bytes[side] = builtin_bytes[side].saturating_add(varying.bytes);
        }
    }
    [0, 1].map(|side| {
        // Outputs may share a location, by their components.
        ranges[side].sort_unstable();
        let (total, _) = ranges[side].iter().fold((0u64, 0), |(total, end), &(from, to)| {
            (total.saturating_add(to.saturating_sub(from.max(end))), to.max(end))
        });
        total.saturating_add(builtin_bytes[side].div_ceil(LOCATION_BYTES))
    })
}
