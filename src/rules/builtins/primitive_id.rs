//! PrimitiveId across the stages of a pipeline.

use super::Use;
use crate::device::Stage;
use crate::rules::catalogue::rules;
use crate::rules::{Claim, Judge, Shader};
use crate::spirv::{AccessKind, BuiltIn, StorageClass};

rules! {
    NEVER_WRITTEN: Error ["VUID-PrimitiveId-Fragment-04331", "VUID-PrimitiveId-Fragment-04332"]
        "After a geometry or mesh shader, the fragment shader's PrimitiveId is whatever that shader wrote. spirvet reports \
         one that never writes it."
        "Write PrimitiveId for every primitive in the geometry or mesh shader.";
}

fn with_primitive_id<T>(shader: &Shader, storage: StorageClass, ask: impl Fn(&Use) -> Option<T>) -> Option<T> {
    let is_wanted = |used: &Use| used.kind == BuiltIn::PrimitiveId && used.builtin.storage == Some(storage as u32);
    Use::all_of(shader).filter(is_wanted).find_map(|used| ask(&used))
}

fn is_read(kind: AccessKind) -> bool {
    matches!(kind, AccessKind::Read { .. })
}

/// Whether a geometry or mesh shader might write it.
pub(in crate::rules) fn may_be_written_by(shader: &Shader) -> bool {
    with_primitive_id(shader, StorageClass::Output, |used| used.first_access(|kind| !is_read(kind))).is_some()
}

/// Checks a fragment shader that follows a geometry or mesh stage which does not write it. Returns what it found.
pub(in crate::rules) fn check_reader(judge: &mut Judge, shader: &Shader, silent_stage: Stage) -> Option<Claim> {
    let claim = with_primitive_id(shader, StorageClass::Input, |used| {
        Some(used.claim_at(
            Some(used.first_access(is_read)?),
            format_args!("is read, but the {silent_stage} shader never writes it"),
        ))
    })?;
    judge.report(NEVER_WRITTEN.nth(usize::from(silent_stage == Stage::MESH)), || claim.clone());
    Some(claim)
}
