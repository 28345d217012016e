//! Workgroup blocks with explicit offsets, against the features that their members and layout need.

use crate::device::Feature;
use crate::rules::catalogue::{Citation, rules};
use crate::rules::requirements::narrow_storage::{check_accesses, first_with, is_narrow, may_access_words, objects};
use crate::rules::resources::buffer_layout;
use crate::rules::{Claim, Judge, Severity, Shader, StageSetup, code, specialization};
use crate::spirv::{
    BlockLayout, Capability, Decoration, Id, LayoutChecker, LayoutFault, Module, Number, Place, StorageClass, Type,
};

rules! {
    UNWANTED: Error ["VUID-StandaloneSpirv-None-10684"]
        "Without explicit workgroup layout, the types of workgroup variables have no offsets and no strides. It is \
         usually the compiler's fault. naga does it to every workgroup array, so its modules share one warning."
        "Update the compiler, or give the workgroup variable a type that no buffer shares.";
    BYTES: Error ["VUID-RuntimeSpirv-workgroupMemoryExplicitLayout8BitAccess-10756"]
        "An 8-bit member in a workgroup block needs the workgroupMemoryExplicitLayout8BitAccess feature."
        "Enable the feature, or pack the bytes into 32-bit members.";
    HALVES: Error ["VUID-RuntimeSpirv-workgroupMemoryExplicitLayout16BitAccess-10757"]
        "A 16-bit member in a workgroup block needs the workgroupMemoryExplicitLayout16BitAccess feature, or its \
         8-bit twin."
        "Enable the feature, or pack the values into 32-bit members.";
}

pub(in crate::rules) fn check(judge: &mut Judge, shader: &Shader) {
    let blocks = blocks_of(shader);
    if blocks.is_empty() {
        return;
    }
    check_narrow_members(judge, shader, &blocks);
    let mut layouts = Layouts::new(shader, &Number::is_fixed);
    for &(variable, block) in &blocks {
        if let Some(misfit) = layouts.misfit(block) {
            misfit.report(judge, code::INVALID.on(shader.route), |fault| {
                buffer_layout::claim(shader.module, "workgroup block", variable, fault)
            });
        }
    }
}

/// Offsets are literals, so an array that specialization makes longer runs into the member behind it.
pub(in crate::rules) fn check_specialized(judge: &mut Judge, shader: &Shader, setup: &StageSetup) {
    let blocks = if shader.module.specialized_arrays().is_empty() { Vec::new() } else { blocks_of(shader) };
    if blocks.is_empty() {
        return;
    }
    let is_settled = |length| setup.settles(length);
    let mut before = Layouts::new(shader, &Number::is_fixed);
    let mut after = Layouts::new(shader, &is_settled);
    for (variable, block) in blocks {
        let is_new = |misfit: &Misfit| before.misfit(block).is_none_or(|old| old.fits_scalar && !misfit.fits_scalar);
        if let Some(misfit) = after.misfit(block).filter(is_new) {
            misfit.report(judge, specialization::INVALID.on(shader.route), |fault| {
                buffer_layout::claim(shader.module, "workgroup block", variable, fault).then(" after specialization")
            });
        }
    }
}

/// Each workgroup variable that has an explicit layout, with its block.
fn blocks_of(shader: &Shader) -> Vec<(Id, Id)> {
    let module = shader.module;
    let variables = &shader.usage.workgroup.ids;
    if variables.is_empty() || !module.declares(Capability::WorkgroupMemoryExplicitLayoutKHR) {
        return Vec::new();
    }
    variables.iter().filter_map(|&id| Some((id, module.block_within(module.variable(id)?.value_type)?))).collect()
}

struct Layouts<'c> {
    standard: LayoutChecker<'c>,
    scalar: LayoutChecker<'c>,
}

/// Why a block does not have the standard layout.
struct Misfit {
    fault: LayoutFault,
    fits_scalar: bool,
}

impl<'c> Layouts<'c> {
    fn new(shader: &Shader<'c>, trusts: &'c dyn Fn(Number) -> bool) -> Self {
        let checker = |layout: BlockLayout| layout.checker(shader.constants, trusts);
        Self { standard: checker(BlockLayout::Standard), scalar: checker(BlockLayout::Scalar) }
    }

    fn misfit(&mut self, block: Id) -> Option<Misfit> {
        let standard = self.standard.first_fault(block)?;
        let scalar = self.scalar.first_fault(block);
        Some(Misfit { fits_scalar: scalar.is_none(), fault: scalar.unwrap_or(standard) })
    }
}

impl Misfit {
    fn report(&self, judge: &mut Judge, rule: Citation, claim: impl Fn(&LayoutFault) -> Claim) {
        let feature = Feature::WorkgroupMemoryExplicitLayoutScalarBlockLayout;
        if self.fits_scalar {
            let claim = || claim(&self.fault).then("; only the scalar layout allows that");
            judge.ask(rule, |device| device.lacks(feature), claim);
        } else {
            judge.report(rule, || {
                claim(&self.fault).then(format!("; no layout allows that, not even with {}", feature.member()))
            });
        }
    }
}

fn narrow_needs() -> [(Citation, Feature); 2] {
    [
        (BYTES.into(), Feature::WorkgroupMemoryExplicitLayout8BitAccess),
        (HALVES.into(), Feature::WorkgroupMemoryExplicitLayout16BitAccess),
    ]
}

/// Workgroup memory without blocks may be accessed at any width.
pub(in crate::rules) fn check_untyped(judge: &mut Judge, module: &Module) {
    let is_block = |&id: &Id| module.variable(id).is_some_and(|found| module.block_within(found.value_type).is_some());
    if module.has_scalars_of(8 | 16) && module.workgroup_variables().iter().any(is_block) {
        check_accesses(judge, module, &[StorageClass::Workgroup], narrow_needs());
    }
}

fn check_narrow_members(judge: &mut Judge, shader: &Shader, blocks: &[(Id, Id)]) {
    let module = shader.module;
    let bytes = Feature::WorkgroupMemoryExplicitLayout8BitAccess;
    for (bits, (rule, feature)) in [8, 16].into_iter().zip(narrow_needs()) {
        let is_wanted = |_, found: Type| {
            shader.constants.count_steps(1);
            is_narrow(found, bits)
        };
        if let Some(variable) = first_with(module, blocks, is_wanted) {
            let claim = || {
                Claim::new(format!("the workgroup block {} has {bits}-bit members", module.label(variable)))
                    .at(Place::global(variable))
            };
            judge.ask(
                rule,
                |device| device.lacks(feature).filter(|_| !device.has(bytes) && !may_access_words(device, module)),
                claim,
            );
        }
    }
}

pub(in crate::rules) fn check_module(judge: &mut Judge, module: &Module) {
    if module.workgroup_variables().is_empty() || module.declares(Capability::WorkgroupMemoryExplicitLayoutKHR) {
        return;
    }
    let is_laid_out = |id, found: Type| match found {
        Type::Array { .. } => module.has_decoration(id, None, Decoration::ArrayStride),
        Type::Struct { .. } => {
            module.has_decoration(id, Some(0), Decoration::Offset) || module.has_decoration(id, None, Decoration::Block)
        }
        _ => false,
    };
    if let Some(variable) = first_with(module, &objects(module, StorageClass::Workgroup), is_laid_out) {
        let predicate = "is in workgroup memory and has offsets or strides, without the capability WorkgroupMemoryExplicitLayoutKHR";
        let claim = || Claim::of_variable(module, variable, predicate);
        if module.is_by_naga() {
            let message =
                "naga, the compiler of wgpu, gives workgroup variables offsets and strides, which Vulkan forbids";
            judge.report(Citation::from(UNWANTED).at_most(Severity::Warning), || Claim {
                message: message.into(),
                ..claim()
            });
        } else {
            judge.report(UNWANTED, claim);
        }
    }
}

/// Whether a finding is the one that no author of a shader can mend, and that a run therefore gives once.
pub fn is_fault_of_naga(id: &str, severity: Severity) -> bool {
    severity == Severity::Warning && id == UNWANTED.ids[0]
}
