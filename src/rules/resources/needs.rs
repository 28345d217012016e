//! What a shader's own resources need of any layout. It stands in for the layout where none is to be seen.

use std::collections::BTreeMap;

use super::layouts::{PUSH_END, QUOTAS, SETS};
use crate::device::{Device, Feature, Limit, Stage};
use crate::rules::catalogue::{Citation, rules};
use crate::rules::judge::exceeds;
use crate::rules::{Claim, Judge, Rule, Severity, Shader, StageSetup};
use crate::spirv::{
    Capability, Decoration, Id, MAX_TYPE_DEPTH, Place, Resource, ResourceKind, StorageClass, Type, VariableUse,
};

rules! {
    PUSH_DATA: Error ["VUID-RuntimeSpirv-maxPushDataSize-12455"]
        "With descriptor heaps, the push constants of a shader are limited by maxPushDataSize."
        "Move the rest into a uniform buffer, or push the address of a buffer.";
}

pub(in crate::rules) fn check(judge: &mut Judge, shader: &Shader, setup: &StageSetup) {
    let has_heaps = setup.uses_heaps || shader.module.declares(Capability::DescriptorHeapEXT);
    let has_no_layout = judge.live().is_none() && judge.devices().next().is_some();
    let needs_some = shader.module.resources().next().is_some()
        || shader.module.variables_in(StorageClass::PushConstant).next().is_some();
    let Some(stage) = shader.stage().filter(|_| (has_heaps || has_no_layout) && needs_some) else { return };
    let uses = shader.constants.variable_uses(shader.entry);
    if has_heaps {
        check_push_constants(judge, shader, setup, &uses, PUSH_DATA, Limit::MaxPushDataSize);
    } else {
        check_push_constants(judge, shader, setup, &uses, PUSH_END, Limit::MaxPushConstantsSize);
        let used = Vec::from_iter(shader.module.resources().filter(|resource| uses.contains_key(&resource.variable)));
        check_sets(judge, shader, &used);
        check_counts(judge, shader, setup, stage, &used);
    }
}

/// Vulkan asks that the whole block be in a range, but drivers take one that holds the members that are used.
fn check_push_constants(
    judge: &mut Judge,
    shader: &Shader,
    setup: &StageSetup,
    uses: &BTreeMap<Id, VariableUse>,
    rule: Rule,
    limit: Limit,
) {
    let module = shader.module;
    let is_settled = |length| setup.settles(length);
    for (variable, used) in module.variables_in(StorageClass::PushConstant).filter_map(|id| Some((id, uses.get(&id)?)))
    {
        let Some(block) = module.variable(variable).map(|found| found.value_type) else { continue };
        let bytes = shader.constants.member_bytes(block, &is_settled);
        let ends = Vec::from_iter(bytes.into_iter().map(|(member, bytes)| (bytes.end, member)));
        let is_used = |(_, member): &&(u64, u32)| used.is_used_whole || used.members.contains_key(member);
        let claim = |&(end, member): &(u64, u32)| {
            let name = module.name(block, Some(member)).map_or(format!("member {member}"), |name| format!("`{name}`"));
            let place = match used.members.get(&member).filter(|_| !used.is_used_whole) {
                Some(&at) => Place::Global { id: variable, member: Some((block, member)), used_at: Some(at) },
                None => Place::global(variable),
            };
            Claim::new(format!("the push constant {name} ends at byte {end}")).at(place)
        };
        let Some((last_used, last)) = ends.iter().filter(is_used).max().zip(ends.iter().max()) else { continue };
        judge.ask(rule, exceeds(limit, last_used.0), || claim(last_used));
        judge.ask(
            Citation::from(rule).at_most(if limit == Limit::MaxPushDataSize {
                Severity::Error
            } else {
                Severity::Warning
            }),
            |device| exceeds(limit, last.0)(device).filter(|_| exceeds(limit, last_used.0)(device).is_none()),
            || claim(last).then(", though it is not used").about("unused"),
        );
    }
}

fn check_sets(judge: &mut Judge, shader: &Shader, used: &[Resource]) {
    let set_of = |resource: &Resource| {
        Some((shader.module.decoration(resource.variable, None, Decoration::DescriptorSet)?, resource.variable))
    };
    if let Some((set, variable)) = used.iter().filter_map(set_of).max() {
        let sets = u64::from(set) + 1;
        let claim = || {
            Claim::of_variable(
                shader.module,
                variable,
                format_args!("is in set {set}, which takes {sets} descriptor sets"),
            )
        };
        judge.ask(SETS, exceeds(Limit::MaxBoundDescriptorSets, sets), claim);
    }
}

/// At least: an array whose length is open counts as one.
fn descriptors_in(shader: &Shader, setup: &StageSetup, variable: Id) -> u64 {
    let array = |id| {
        if let Type::Array { element, length } = shader.module.type_of(id) { Some((element, length)) } else { None }
    };
    let outermost = shader.module.variable(variable).and_then(|found| array(found.value_type));
    let levels = std::iter::successors(outermost, |&(element, _)| array(element)).take(MAX_TYPE_DEPTH as usize);
    let lengths = levels
        .filter_map(|(_, length)| shader.constants.number(length?).filter(|&length| setup.settles(length))?.unsigned());
    lengths.fold(1, u64::saturating_mul)
}

fn check_counts(judge: &mut Judge, shader: &Shader, setup: &StageSetup, stage: Stage, used: &[Resource]) {
    let lengths = Vec::from_iter(used.iter().map(|found| (descriptors_in(shader, setup, found.variable), found)));
    let inlinable = inlinable_sizes(shader, setup, used);
    for quota in &QUOTAS {
        let counted = lengths.iter().filter(|(_, resource)| quota.kinds.contains(&resource.kind));
        let Some((_, largest)) = counted.clone().map(|(length, found)| (length, found.variable)).max() else {
            continue;
        };
        // Variables may share a binding.
        let mut bindings = BTreeMap::new();
        for &(length, resource) in counted {
            let known = bindings.entry(resource.binding(shader.module)).or_default();
            *known = length.max(*known);
        }
        let count = bindings.into_values().fold(0, u64::saturating_add);
        let (rule, limit) = (quota.rule(stage), quota.limit);
        let claim = |ending: &str| {
            Claim::new(format!("the shader uses {count} {}s{ending}", quota.name)).at(Place::global(largest))
        };
        let counts_blocks = quota.kinds.contains(&ResourceKind::UniformBuffer);
        let least = |device| if counts_blocks { count.saturating_sub(inline_room(device, &inlinable)) } else { count };
        let too_many = |device| exceeds(limit, count)(device);
        let fits_inline =
            |device| exceeds(limit, least(device))(device).is_none() || quota.fits_late(device, least(device));
        judge.ask(rule, |device| too_many(device).filter(|_| !fits_inline(device)), || claim(""));
        judge.ask(
            rule.at_most(Severity::Warning),
            |device| too_many(device).filter(|_| quota.fits_late(device, count)),
            || claim(", which only an update-after-bind layout holds").about("update after bind"),
        );
        judge.ask(
            rule.at_most(Severity::Warning),
            |device| too_many(device).filter(|_| !quota.fits_late(device, count) && fits_inline(device)),
            || claim(", which fit only if some are inline uniform blocks").about("inline blocks"),
        );
        if let Some(rule) = quota.late_rule() {
            judge.ask(rule, |device| quota.exceeds_both(device, least(device)), || claim(""));
        }
    }
}

/// For each binding that an inline uniform block could fill, the bytes that it would need.
fn inlinable_sizes(shader: &Shader, setup: &StageSetup, used: &[Resource]) -> Vec<u64> {
    let mut sizes = BTreeMap::new();
    for resource in used.iter().filter(|resource| resource.kind == ResourceKind::UniformBuffer) {
        let is_array = shader.module.variable(resource.variable).is_some_and(|it| it.value_type != resource.element);
        let members = shader.constants.member_bytes(resource.element, &|length| setup.settles(length));
        let size = if is_array { u64::MAX } else { members.iter().map(|(_, bytes)| bytes.end).max().unwrap_or(0) };
        let known = sizes.entry(resource.binding(shader.module)).or_default();
        *known = size.max(*known);
    }
    sizes.into_values().filter(|&size| size != u64::MAX).collect()
}

/// How many of the blocks a device takes as inline uniform blocks, which have limits of their own.
fn inline_room(device: &Device, sizes: &[u64]) -> u64 {
    let stated = |limit| device.limit(limit).unwrap_or(u64::MAX);
    let small = sizes.iter().filter(|&&size| size <= stated(Limit::MaxInlineUniformBlockSize)).count() as u64;
    if device.has(Feature::InlineUniformBlock) {
        small.min(stated(Limit::MaxPerStageDescriptorInlineUniformBlocks))
    } else {
        0
    }
}
