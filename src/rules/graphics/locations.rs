//! The locations of a stage's inputs and outputs.

use crate::device::Limit;
use crate::rules::catalogue::{Citation, rules};
use crate::rules::judge::limit_where;
use crate::rules::{Claim, Judge, Severity, Shader, StageSetup};
use crate::spirv::{BuiltIn, Builtin, ExecutionModel, Module, Place, StorageClass, Varying};

rules! {
    BEYOND: Error ["VUID-RuntimeSpirv-Location-06272"]
        "Each stage has a limited number of locations for its inputs and for its outputs. A location holds four \
         components. In vertex, geometry and fragment shaders, the built-ins in use take components too. It is a \
         warning where all would fit with one clip or cull distance."
        "Number the locations from 0 without gaps, or pack small values together.";
}

/// The limits on inputs and on outputs, each with how many of its units a location takes.
fn limits_of(model: ExecutionModel) -> [Option<(Limit, u64)>; 2] {
    let components = |limit| Some((limit, 4));
    match model {
        ExecutionModel::Vertex => {
            [Some((Limit::MaxVertexInputAttributes, 1)), components(Limit::MaxVertexOutputComponents)]
        }
        ExecutionModel::TessellationControl => [
            Limit::MaxTessellationControlPerVertexInputComponents,
            Limit::MaxTessellationControlPerVertexOutputComponents,
        ]
        .map(components),
        ExecutionModel::TessellationEvaluation => {
            [Limit::MaxTessellationEvaluationInputComponents, Limit::MaxTessellationEvaluationOutputComponents]
                .map(components)
        }
        ExecutionModel::Geometry => {
            [Limit::MaxGeometryInputComponents, Limit::MaxGeometryOutputComponents].map(components)
        }
        ExecutionModel::Fragment => {
            [components(Limit::MaxFragmentInputComponents), Some((Limit::MaxFragmentOutputAttachments, 1))]
        }
        ExecutionModel::MeshEXT => [None, components(Limit::MaxMeshOutputComponents)],
        _ => [None; 2],
    }
}

/// "the output `colour` ...".
pub(in crate::rules) fn claim(
    module: &Module,
    role: &str,
    varying: &Varying,
    predicate: impl std::fmt::Display,
) -> Claim {
    let member = varying.member.and_then(|(block, index)| module.name(block, Some(index)));
    let name = member.map_or_else(|| module.label(varying.variable), |name| format!("`{name}`"));
    Claim::new(format!("the {role} {name} {predicate}")).about(role).at(Place::global(varying.variable))
}

pub(in crate::rules) fn check(judge: &mut Judge, shader: &Shader, setup: &StageSetup) {
    let sides = [(StorageClass::Input, "input"), (StorageClass::Output, "output")];
    for ((class, role), limit) in sides.into_iter().zip(shader.entry.model.map_or([None; 2], limits_of)) {
        let Some((limit, unit)) = limit else { continue };
        let varyings = shader.constants.varyings(shader.entry, class, &|length| setup.settles(length));
        let ends =
            varyings.iter().filter_map(|varying| Some((varying.location?.saturating_add(varying.locations), varying)));
        let Some((end, last)) = ends.max_by_key(|&(end, _)| end) else { continue };
        judge.ask(BEYOND, limit_where(limit, |stated| end > stated / unit), || {
            let need = if unit == 1 { end.to_string() } else { format!("{} components", end.saturating_mul(unit)) };
            claim(
                shader.module,
                role,
                last,
                format_args!("reaches location {}, which takes {need}", end.saturating_sub(1)),
            )
        });
        // The Khronos layer counts built-ins in these stages alone.
        let counts_builtins = [ExecutionModel::Vertex, ExecutionModel::Geometry, ExecutionModel::Fragment];
        if unit > 1 && counts_builtins.into_iter().any(|model| shader.is(model)) {
            check_with_builtins(judge, shader, role, &varyings, limit, end);
        }
    }
}

/// Where the locations fit alone, up to `end`. As in the Khronos layer, built-ins go behind the last component. That
/// layer counts one element of an array, so what overflows only by the others is a warning.
fn check_with_builtins(judge: &mut Judge, shader: &Shader, role: &str, varyings: &[Varying], limit: Limit, end: u64) {
    let (mut least, mut builtins) = (0u64, 0u64);
    for builtin in varyings.iter().filter(|varying| is_used_builtin(shader, varying)) {
        least += builtin.last_components(shader.constants);
        builtins = builtins.saturating_add(builtin.bytes.div_ceil(4));
    }
    let reach = |varying: &Varying| {
        let before = varying.location?.saturating_add(varying.locations).checked_sub(1)?;
        Some(before.saturating_mul(4).saturating_add(varying.last_components(shader.constants)))
    };
    let ends = varyings.iter().filter_map(|varying| Some((reach(varying)?, varying)));
    let Some((own, last)) = ends.max_by_key(|&(own, _)| own) else { return };
    let total = own.saturating_add(builtins);
    for (severity, is_sure) in [(Severity::Error, true), (Severity::Warning, false)] {
        let is_broken = |stated| end <= stated / 4 && total > stated && (own.saturating_add(least) > stated) == is_sure;
        judge.ask(Citation::from(BEYOND).at_most(severity), limit_where(limit, is_broken), || {
            let predicate =
                format!("ends after {own} components and the built-ins take {builtins} more, which makes {total}");
            claim(shader.module, role, last, predicate)
        });
    }
}

/// Compilers declare built-ins that the shader never touches, and those take no room. Nor do a mesh's indices.
pub(super) fn is_used_builtin(shader: &Shader, varying: &Varying) -> bool {
    use BuiltIn::*;
    let is_it = |builtin: &&Builtin| builtin.member.map(|member| (member.block, member.index)) == varying.member;
    let Some(builtin) = shader.module.builtins_of(varying.variable).iter().take(16).find(is_it) else { return false };
    let accesses = shader.usage.accesses_to(varying.variable);
    shader.constants.count_steps(accesses.len());
    !matches!(builtin.kind(), Some(PrimitivePointIndicesEXT | PrimitiveLineIndicesEXT | PrimitiveTriangleIndicesEXT))
        && accesses.iter().any(|(access, _)| access.covers(builtin, shader.constants))
}
