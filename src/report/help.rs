//! A rule's advice, in the terms of the shader's own language.

use crate::rules::catalogue::{BUILTINS, Entry};
use crate::rules::{Fault, is_fault_of_naga};
use crate::spirv::{Language, Module};

/// The rules speak GLSL. Each row has its words, then HLSL's and Slang's, and then WGSL's.
const TERMS: [[&str; 3]; 10] = [
    [", or subgroupBarrier() if both are always in one subgroup", "", ""],
    ["barrier()", "GroupMemoryBarrierWithGroupSync()", "workgroupBarrier()"],
    ["such as subgroupBallotBitCount", "such as WaveActiveCountBits", "or countOneBits on all four parts"],
    ["use gl_SubgroupLtMask and its kin", "use WavePrefixCountBits and its kin", "use subgroupExclusiveAdd"],
    ["from SubgroupSize", "from WaveGetLaneCount()", "from @builtin(subgroup_size)"],
    ["atomicCompSwap", "InterlockedCompareExchange", "atomicCompareExchangeWeak"],
    ["Use a shuffle", "Use WaveReadLaneAt", "Use subgroupShuffle"],
    ["Declare it `readonly` in GLSL, or without `RW` in HLSL", "Declare it without `RW`", "Declare it with `read`"],
    ["gl_PointSize", "an output with [[vk::builtin(\"PointSize\")]]", "the point's size"],
    ["max_vertices", "the count of vertices", "the count of vertices"],
];

/// Advice on how a built-in is declared, which no shading language leaves to its user.
const OF_COMPILERS: [&str; 5] =
    ["Declare it ", "Decorate ", "Give the OpLoad", "Put the decoration", "Remove the decoration"];

pub const FOR_NAGA: &str = "Your shaders need no change. Try a newer release of naga or wgpu, or ignore this rule.";

pub(super) fn of(fault: &Fault, module: Option<&Module>) -> String {
    if is_fault_of_naga(&fault.rule.id, fault.severity) {
        return FOR_NAGA.into();
    }
    let help = fault.claim.help.clone().unwrap_or_else(|| in_own_terms(fault.rule, module));
    if fault.claim.is_unsupported { without_enabling(&help).unwrap_or(help) } else { help }
}

/// What is left of "Enable it, or do this." and "Enable it. Do this." for a device that has nothing to enable.
fn without_enabling(help: &str) -> Option<String> {
    let rest = help.strip_prefix("Enable ")?;
    match rest.split_once(", or ").filter(|(what, _)| !what.contains(". ")) {
        // The other of two ways may be open.
        Some((what, _)) if what.contains(" or ") => None,
        Some((_, otherwise)) => Some(format!("Where a device lacks it, {otherwise}")),
        None => rest.split_once(". ").map(|(_, otherwise)| otherwise.into()),
    }
}

fn in_own_terms(rule: &Entry, module: Option<&Module>) -> String {
    let is_of_compiler = rule.topic == BUILTINS && OF_COMPILERS.iter().any(|start| rule.fix.starts_with(start));
    // The search for the language is not for every finding to pay.
    let depends = is_of_compiler
        || TERMS.iter().any(|row| memchr::memmem::find(rule.fix.as_bytes(), row[0].as_bytes()).is_some());
    let Some(language) = module.filter(|_| depends).and_then(Module::language) else { return rule.fix.to_string() };
    let column = match language {
        Language::Glsl => 0,
        Language::Hlsl => 1,
        Language::Wgsl => 2,
    };
    let help = TERMS.iter().fold(rule.fix.to_string(), |help, row| help.replace(row[0], row[column]));
    if is_of_compiler { help + " This is usually the compiler's fault: try another release of it." } else { help }
}

#[test]
fn every_term_is_in_some_advice() {
    for [term, ..] in TERMS {
        assert!(crate::rules::catalogue::CATALOGUE.iter().any(|entry| entry.fix.contains(term)), "{term}");
    }
}

#[test]
fn advice_keeps_its_other_way_where_nothing_can_be_enabled() {
    for (help, left) in [
        ("Enable maintenance4, or compile for Vulkan 1.2.", Some("Where a device lacks it, compile for Vulkan 1.2.")),
        ("Enable it. Else loop, or wait.", Some("Else loop, or wait.")),
        ("Enable the feature or an extension, or do without.", None),
        ("Write it, or enable maintenance5.", None),
    ] {
        assert_eq!(without_enabling(help).as_deref(), left);
    }
}
