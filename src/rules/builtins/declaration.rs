//! A built-in against its row of the table: stage, storage class and type.

use foldhash::HashSet;

use super::models::{self, Named};
use super::shape::{Fit, Shape};
use super::table::{Row, SHADING_RATE_NV, TABLE};
use super::{Pass, Use};
use crate::rules::catalogue::{Citation, rules};
use crate::rules::{Claim, Judge, notices};
use crate::spirv::{BuiltIn, Builtin, Constants, Decoration, Id, Module, Place, StorageClass, Type};

rules! {
    FOREIGN: Error ["VUID-StandaloneSpirv-BuiltIn-04668"]
        "Some of SPIR-V's built-ins belong to OpenGL or OpenCL, and Vulkan does not have them."
        "Compile for Vulkan. It has VertexIndex in place of VertexId.";
    LOCATED: Error ["VUID-StandaloneSpirv-Location-04915"]
        "A built-in is matched by its name, and takes no Location or Component."
        "Remove the decoration.";
    NOT_FLAT: Error ["VUID-StandaloneSpirv-Flat-04744"]
        "Integers cannot be interpolated, so a fragment shader's integer inputs are flat. spirvet checks the built-in ones."
        "Decorate the variable with Flat.";
}

pub(super) fn row_of(module: &Module, kind: BuiltIn) -> Option<&'static Row> {
    let declares = |wanted| module.has_extension(wanted);
    let alias = SHADING_RATE_NV.iter().find(|row| row.builtin == kind);
    alias
        .filter(|_| declares("SPV_NV_shading_rate") && !declares("SPV_EXT_fragment_invocation_density"))
        .or_else(|| TABLE.iter().find(|row| row.builtin == kind))
}

pub(super) fn report_unknown(judge: &mut Judge, builtin: &Builtin) {
    judge.report(notices::NOT_CHECKED, || {
        let message = format!("the built-in {} is newer than spirvet's tables", builtin.number);
        Claim::new(message).about(format_args!("built-in {}", builtin.number)).at(Place::global(builtin.holder))
    });
}

/// Remembers the faults of declarations, so that entry points which share one do not each report it.
#[derive(Default)]
pub(super) struct Declarations(HashSet<(*const crate::rules::catalogue::Entry, Id, Option<u32>)>);

impl Declarations {
    fn report(&mut self, judge: &mut Judge, rule: Citation, used: &Use, predicate: impl FnOnce() -> String) {
        if self.0.insert((rule.entry(), used.builtin.holder, used.builtin.member.map(|member| member.index))) {
            judge.report(rule, || used.claim(predicate()));
        }
    }

    pub fn check(&mut self, judge: &mut Judge, used: &Use, pass: Pass) {
        let row = row_of(used.module(), used.kind);
        if row.is_none_or(|row| row.is_declared_freely) && !used.is_mentioned() {
            return;
        }
        if pass == Pass::Module {
            self.check_decorations(judge, used);
            if let Some(row) = row {
                self.check_stage_and_storage(judge, used, row);
            }
        }
        if let Some(row) = row {
            self.check_type(judge, used, row, pass);
        }
    }

    fn check_decorations(&mut self, judge: &mut Judge, used: &Use) {
        use BuiltIn::*;
        let is_foreign = matches!(
            used.kind,
            VertexId | SubgroupMaxSize | NumEnqueuedSubgroups | SecondaryPositionNV | SecondaryViewportMaskNV
        ) || (WorkDim..=GlobalLinearId).contains(&used.kind);
        if is_foreign {
            self.report(judge, FOREIGN.into(), used, || "does not exist in Vulkan".into());
        }
        let placements = [Decoration::Location, Decoration::Component];
        if let Some(found) = placements.into_iter().find(|&decoration| used.builtin.has(used.module(), decoration)) {
            self.report(judge, LOCATED.into(), used, || format!("has a {found:?} decoration"));
        }
    }

    fn check_stage_and_storage(&mut self, judge: &mut Judge, used: &Use, row: &Row) {
        if let Some((number, models)) = row.models.filter(|&(_, models)| used.is_in(!models)) {
            judge.report(Citation::builtin(number), || {
                used.claim(format_args!(
                    "is used in the {} stage, but exists only in {} shaders",
                    Named(used.model),
                    Named(models)
                ))
            });
        } else if lacks_flat(used) {
            self.report(judge, NOT_FLAT.into(), used, || {
                "is an integer input of a fragment shader, but is not Flat".into()
            });
        }
        let storage = used.builtin.storage;
        for (number, models, direction) in row.storage.into_iter().flatten() {
            if (models == models::ALL || used.is_in(models)) && !direction.allows(storage) {
                self.report(judge, Citation::builtin(number), used, || {
                    let place = if models == models::ALL {
                        String::new()
                    } else {
                        format!(" in the {} stage", Named(used.model))
                    };
                    format!("is {}, but must be {}{place}", storage_name(storage), direction.name())
                });
            }
        }
    }

    fn check_type(&mut self, judge: &mut Judge, used: &Use, row: &Row, pass: Pass) {
        let Some((number, shape)) = row.shape else { return };
        let Builtin { value_type, member, storage, .. } = *used.builtin;
        let other = row.other_shape.filter(|&(models, _)| used.model == 0 || used.is_in(models));
        let best = |fit: fn(Shape, Id, &Constants) -> Fit| {
            let of = |shape| fit(shape, value_type, used.constants);
            other.map_or(Fit::No, |(_, other)| of(other)).min(of(shape))
        };
        let plain = || best(Shape::fit);
        let arrayed = || best(Shape::fit_in_array);
        let mesh_rules = row.per_primitive.filter(|rules| used.is_in(models::MESH_EXT) || rules.form == number);
        // Geometry and evaluation shaders read many vertices, and write one at a time.
        let writes_one =
            used.is_in(models::GEOMETRY | models::EVALUATION) && storage == Some(StorageClass::Output as u32);
        let may_be_arrayed = (used.model == 0 && row.arrayed != 0) || (used.is_in(row.arrayed) && !writes_one);
        let fit = match (member, mesh_rules) {
            (Some(member), Some(_)) if !used.module().has_decoration(member.block, None, Decoration::Block) => Fit::No,
            (Some(_), _) => plain(),
            (None, Some(_)) => arrayed(),
            (None, None) if may_be_arrayed => plain().min(arrayed()),
            (None, None) => plain(),
        };
        if fit == if pass == Pass::Module { Fit::No } else { Fit::NotAsSpecialized } {
            self.report(judge, Citation::builtin(mesh_rules.map_or(number, |rules| rules.form)), used, || {
                let found = used.constants.type_name(value_type);
                match mesh_rules {
                    Some(_) => format!("is {found}, but must be an array of {shape}, or one such member of a Block"),
                    None => format!("is {found}, but must be {shape}"),
                }
            });
        }
    }
}

/// As for spirv-val, arrays and the members of blocks do not count.
fn lacks_flat(used: &Use) -> bool {
    let Builtin { member, storage, value_type, .. } = *used.builtin;
    used.is_in(models::FRAGMENT)
        && member.is_none()
        && storage == Some(StorageClass::Input as u32)
        && matches!(used.module().component_type(value_type), Type::Int { .. })
        && !used.builtin.has(used.module(), Decoration::Flat)
}

pub(super) fn storage_name(storage: Option<u32>) -> String {
    match storage.map(|number| (number, StorageClass::from_u32(number))) {
        Some((_, Some(class))) => format!("declared as {class:?}"),
        Some((number, None)) => format!("declared in storage class {number}"),
        None => "a constant".into(),
    }
}
