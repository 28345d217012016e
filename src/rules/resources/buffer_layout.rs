//! Buffers and push constants whose layout needs a feature, or breaks under specialization.

use crate::device::{Condition, Device, Feature};
use crate::rules::requirements::narrow_storage::objects;
use crate::rules::{Claim, Judge, Route, Shader, StageSetup, code, specialization};
use crate::spirv::{BlockLayout, Constants, Decoration, Id, LayoutFault, Module, Number, Place, StorageClass, Type};

const CLASSES: [StorageClass; 5] = [
    StorageClass::Uniform,
    StorageClass::StorageBuffer,
    StorageClass::PushConstant,
    StorageClass::ShaderRecordBufferKHR,
    StorageClass::PhysicalStorageBuffer,
];

/// Each holder with its block, and whether that is a uniform block. A block with no variable is its own holder.
fn blocks(module: &Module) -> impl Iterator<Item = (Id, Id, bool)> {
    CLASSES.into_iter().flat_map(move |class| {
        let views = module.views().iter().filter(move |view| view.class == class);
        let viewed = views.filter_map(|view| Some([module.block_within(view.value_type)?; 2].into()));
        objects(module, class).into_iter().chain(viewed).filter_map(move |(holder, value_type)| {
            let block = module.innermost_element(value_type).0;
            let is_block = module.has_decoration(block, None, Decoration::Block);
            // An older storage buffer is in the Uniform class and no Block, and neither is what Slang's pointers lead to.
            let may_be_plain = matches!(class, StorageClass::Uniform | StorageClass::PhysicalStorageBuffer);
            let counts = is_block || (may_be_plain && matches!(module.type_of(block), Type::Struct { .. }));
            counts.then_some((holder, block, is_block && class == StorageClass::Uniform))
        })
    })
}

pub(in crate::rules) fn claim(module: &Module, kind: &str, holder: Id, fault: &LayoutFault) -> Claim {
    let member =
        module.name(fault.parent, Some(fault.member)).map_or(fault.member.to_string(), |name| format!("`{name}`"));
    let message = format!("in the {kind} {}, member {member} {}", module.label(holder), fault.problem);
    Claim::new(message).about(format_args!("layout of %{holder}")).at(Place::global(holder))
}

pub(in crate::rules) fn check_module(judge: &mut Judge, constants: &Constants, route: Route) {
    let module = constants.module;
    let [mut extended, mut standard, mut strict, mut scalar] =
        [BlockLayout::Extended, BlockLayout::Standard, BlockLayout::Strict, BlockLayout::Scalar]
            .map(|layout| layout.checker(constants, &Number::is_fixed));
    let is_strict = |device: &Device| {
        !device.offers(Condition::Vulkan(1))
            && !device.offers(Condition::Extension("VK_KHR_relaxed_block_layout"))
            && !device.has(Feature::ScalarBlockLayout)
    };
    let has_strict_device = judge.any(is_strict);
    let mut reported = foldhash::HashSet::default();
    let mut seen = foldhash::HashSet::default();
    for (holder, block, is_uniform) in blocks(module) {
        // A block that has a variable may also be viewed through a pointer.
        if !seen.insert((block, is_uniform)) && holder == block {
            continue;
        }
        // A pointer may lead to a struct inside another.
        let mut is_new = |fault: &LayoutFault| reported.insert((fault.parent, fault.member)) || holder != block;
        if let Some(fault) = scalar.first_fault(block) {
            // What lacks a decoration has no layout to judge, and is for spirv-val to report.
            if !fault.is_undecorated && is_new(&fault) {
                judge.report(code::INVALID.on(route), || {
                    claim(module, "block", holder, &fault).then("; no layout allows that")
                });
            }
            continue;
        } else if !judge.any_lacks(Feature::ScalarBlockLayout) {
            continue;
        }
        if has_strict_device
            && standard.first_fault(block).is_none()
            && let Some(fault) = strict.first_fault(block)
        {
            judge.ask(
                code::INVALID.on(route),
                |device| is_strict(device).then_some("that takes Vulkan 1.1 or VK_KHR_relaxed_block_layout"),
                || claim(module, "block", holder, &fault).about(format_args!("relaxed layout of %{holder}")),
            );
        }
        let Some(fault) = if is_uniform { &mut extended } else { &mut standard }.first_fault(block) else { continue };
        if !is_new(&fault) {
            continue;
        }
        let (fault, feature, name) = match standard.first_fault(block) {
            None => (fault, Feature::UniformBufferStandardLayout, "std430"),
            Some(fault) => (fault, Feature::ScalarBlockLayout, "scalar"),
        };
        judge.ask(
            code::INVALID.on(route),
            |device| device.lacks(feature).filter(|_| !device.has(Feature::ScalarBlockLayout)),
            || claim(module, "block", holder, &fault).then(format!("; that takes the {name} layout")),
        );
    }
}

/// Offsets are literals, so an array that specialization makes longer runs into the member behind it.
pub(in crate::rules) fn check_specialized(judge: &mut Judge, shader: &Shader, setup: &StageSetup) {
    let module = shader.module;
    let is_in_buffer = |&array: &Id| module.has_decoration(array, None, Decoration::ArrayStride);
    if setup.specialization.values().is_empty() || !module.specialized_arrays().iter().any(is_in_buffer) {
        return;
    }
    let is_settled = |length| setup.settles(length);
    let mut before = BlockLayout::Scalar.checker(shader.constants, &Number::is_fixed);
    let mut after = BlockLayout::Scalar.checker(shader.constants, &is_settled);
    // The constants may be meant for another entry point.
    let uses = std::cell::LazyCell::new(|| shader.constants.variable_uses(shader.entry));
    for (holder, block, _) in blocks(module) {
        if let Some(fault) = after.first_fault(block)
            && before.first_fault(block).is_none()
            && (shader.is_alone() || uses.contains_key(&holder))
        {
            judge.report(specialization::INVALID.on(shader.route), || {
                claim(module, "block", holder, &fault).then(" after specialization")
            });
        }
    }
}
