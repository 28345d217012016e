//! How the values that enter a stage vary.

use super::Variation::{self, Coarse, Lane, Primitive, Subgroup, Uniform};
use super::graph::Kind;
use super::{Code, Stage};
use crate::program::{Memory, Part, SLOT};
use crate::spirv::{BuiltIn, Decoration, ExecutionModel, Id, StorageClass};

/// A row of a workgroup that fills the subgroups of most devices.
const WIDE: u64 = 32;

/// One scalar of an Input variable.
pub fn of_input(code: &Code, variable: Id, scalar: u32) -> Kind {
    let module = code.module;
    let source = |variation, is_interpolated| Kind::Source { variation, variable: Some(variable), is_interpolated };
    if let Some(number) = module.decoration(variable, None, Decoration::BuiltIn) {
        let variation = BuiltIn::from_u32(number).map_or(Uniform, |builtin| of_builtin(code, builtin, scalar as usize));
        return source(variation, false);
    }
    let path = module.variable(variable).map(|found| code.types.path(found.value_type, scalar * SLOT, false).0);
    let members = path.iter().flatten().filter_map(|part| match *part {
        Part::Member { parent, index } => Some((parent, Some(index))),
        Part::Element(_) => None,
    });
    let is_fragment = code.is(ExecutionModel::Fragment);
    let steady: &[Decoration] = if is_fragment {
        &[Decoration::Flat, Decoration::PerPrimitiveEXT, Decoration::PerVertexKHR]
    } else {
        &[Decoration::Patch]
    };
    let is_steady = |(id, member)| steady.iter().any(|&kind| module.has_decoration(id, member, kind));
    if members.chain([(variable, None)]).any(is_steady) { source(Primitive, false) } else { source(Lane, is_fragment) }
}

pub fn of_builtin(code: &Code, builtin: BuiltIn, component: usize) -> Variation {
    use BuiltIn::*;
    let size = code.stage.workgroup_size;
    match builtin {
        LocalInvocationId | GlobalInvocationId => of_axis(&code.stage, component),
        LocalInvocationIndex if size == [Some(1); 3] => Uniform,
        FragCoord | LaunchIdKHR if component < 2 => Variation::Id,
        LocalInvocationIndex | SubgroupLocalInvocationId | VertexIndex | InvocationId => Variation::Id,
        LaunchIdKHR => Coarse,
        SubgroupId => Subgroup,
        FrontFacing | InstanceIndex | Layer | ViewportIndex | TessLevelOuter | TessLevelInner => Primitive,
        PrimitiveId if code.is(ExecutionModel::Fragment) => Primitive,
        PrimitiveId
            if code.is(ExecutionModel::TessellationControl) || code.is(ExecutionModel::TessellationEvaluation) =>
        {
            Primitive
        }
        FragCoord | PointCoord | HelperInvocation | BaryCoordKHR | BaryCoordNoPerspKHR | TessCoord | Position => Lane,
        PrimitiveId | InstanceId | InstanceCustomIndexKHR | RayGeometryIndexKHR | HitKindKHR | RayTmaxKHR => Lane,
        WorldRayOriginKHR | WorldRayDirectionKHR | ObjectRayOriginKHR | ObjectRayDirectionKHR => Lane,
        ObjectToWorldKHR | WorldToObjectKHR | HitTriangleVertexPositionsKHR => Lane,
        _ => Uniform,
    }
}

fn of_axis(stage: &Stage, axis: usize) -> Variation {
    let size = stage.workgroup_size;
    let row = size.iter().take(axis).try_fold(1u64, |row, &length| Some(row.saturating_mul(length?)));
    match size.get(axis) {
        None | Some(Some(1)) => Uniform,
        _ if row.is_none_or(|row| row >= WIDE) => Coarse,
        _ => Variation::Id,
    }
}

/// Memory whose contents differ between invocations, even at one address.
pub fn of_memory(memory: &Memory) -> Option<Kind> {
    use StorageClass::*;
    let variation = match memory.storage? {
        RayPayloadKHR | IncomingRayPayloadKHR | HitAttributeKHR | CallableDataKHR | IncomingCallableDataKHR => Lane,
        ShaderRecordBufferKHR => Primitive,
        _ => return None,
    };
    Some(Kind::Source { variation, variable: Some(memory.variable), is_interpolated: false })
}

/// The result of an atomic, a scan or a ray query.
pub const BY_LANE: Kind = Kind::Source { variation: Lane, variable: None, is_interpolated: false };
