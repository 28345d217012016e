//! What a module's version, capabilities and extensions need of the device.

use std::borrow::Cow;
use std::sync::Arc;

use crate::device::{Condition, Device, Origin, Requirement};
use crate::rules::catalogue::rules;
use crate::rules::{Claim, Judge, Route, code, notices};
use crate::spirv::{Capability, Module, Offset, Place, arrival_of_capability, capability_names, is_known_extension};
use crate::text;

rules! {
    NO_SHADER_CAPABILITY: Error ["VUID-VkShaderModuleCreateInfo-pCode-08738", "VUID-VkShaderCreateInfoEXT-pCode-08738"]
        "Every Vulkan shader declares the Shader capability, outright or through another."
        "Compile for Vulkan, not for OpenCL.";
    FOREIGN_CAPABILITY: Error ["VUID-VkShaderModuleCreateInfo-pCode-08739", "VUID-VkShaderCreateInfoEXT-pCode-08739"]
        "Some SPIR-V capabilities belong to other APIs, and no Vulkan device can offer them."
        "Compile for Vulkan, and do without what needs the capability.";
    CAPABILITY: Error ["VUID-VkShaderModuleCreateInfo-pCode-08740", "VUID-VkShaderCreateInfoEXT-pCode-08740"]
        "Each capability that a module declares needs a feature, an extension or a version, enabled on the device."
        "Enable it when you create the device. Where a device lacks it, use a variant of the shader that does without.";
    FOREIGN_EXTENSION: Error ["VUID-VkShaderModuleCreateInfo-pCode-08741", "VUID-VkShaderCreateInfoEXT-pCode-08741"]
        "Some SPIR-V extensions belong to other APIs or to tools, and no Vulkan device can offer them."
        "Compile without the extension, or strip it before you create the shader.";
    EXTENSION: Error ["VUID-VkShaderModuleCreateInfo-pCode-08742", "VUID-VkShaderCreateInfoEXT-pCode-08742"]
        "Each SPIR-V extension that a module declares needs a Vulkan extension or version, enabled on the device."
        "Enable it when you create the device. Where a device lacks it, use a variant of the shader that does without.";
}

pub(in crate::rules) fn check_module(judge: &mut Judge, module: &Module, route: Route) {
    check_version(judge, module, route);
    let mut knows_all = true;
    for (number, at) in module.capabilities() {
        knows_all &= check_capability(judge, number, at, route);
        check_age(judge, module, number, at, route);
    }
    if knows_all && !module.declares(Capability::Shader) {
        judge
            .report(NO_SHADER_CAPABILITY.on(route), || Claim::new("the module does not declare the capability Shader"));
    }
    for (name, at) in module.extensions() {
        check_extension(judge, &name, at, route);
    }
}

/// Leaves out the targets that lack the module's version, or one of its capabilities or extensions. No pipeline exists
/// there, and `check_module` has said why. The live device stays, since the application goes ahead on it.
pub fn able_to_run<'d>(devices: &'d [Arc<Device>], module: &Module) -> Cow<'d, [Arc<Device>]> {
    let is_able = |device: &&Arc<Device>| device.origin == Origin::Live || !is_refused_by(device, module);
    if devices.iter().all(|device| is_able(&device)) {
        devices.into()
    } else {
        devices.iter().filter(is_able).cloned().collect()
    }
}

fn is_refused_by(device: &Device, module: &Module) -> bool {
    let lacks = |requirement| device.shortfall(requirement).is_some();
    let lacks_capability = |(number, _)| {
        let requirements = capability_names(number).iter().filter_map(|name| Requirement::of_capability(name));
        requirements.map(lacks).min() == Some(true)
    };
    device.newest_spirv_minor().is_some_and(|newest| module.version() > (1, newest))
        || module.capabilities().any(lacks_capability)
        || module.extensions().any(|(name, _)| Requirement::of_spirv_extension(&name).is_some_and(lacks))
}

fn check_version(judge: &mut Judge, module: &Module, route: Route) {
    let (major, minor) = module.version();
    let claim = || Claim::new(format!("the module is SPIR-V {major}.{minor}")).about("version");
    if major != 1 {
        return judge.report(code::INVALID.on(route), || claim().then(", which no Vulkan version takes"));
    }
    let objection = |device: &Device| {
        let newest = device.newest_spirv_minor().filter(|&newest| minor > newest)?;
        Some(format!("Vulkan {} is in force, which takes SPIR-V 1.{newest} at most", device.version()))
    };
    let (devices, live) = (judge.devices(), judge.live());
    let help = || {
        let oldest = devices.filter(|device| objection(device).is_some()).map(|device| device.version().minor).min();
        let (oldest, needed) = (oldest.unwrap_or(0), vulkan_for(minor));
        let too_new = |(number, _)| {
            let (arrival, extensions) = arrival_of_capability(number)?;
            let is_too_new = vulkan_for(arrival) > oldest && extensions.is_empty();
            capability_names(number).first().filter(|_| is_too_new)
        };
        let flags = match module.capabilities().find_map(too_new) {
            Some(name) => format!("Vulkan 1.{oldest} needs a variant of the shader without the capability {name}."),
            None => compile_for(oldest),
        };
        match live.is_some_and(|live| objection(live).is_some() && live.offers(Condition::Vulkan(needed))) {
            true if minor <= 6 => format!("{flags} Or set VkApplicationInfo::apiVersion to 1.{needed}."),
            _ => flags,
        }
    };
    judge.ask(code::INVALID.on(route), objection, || claim().with_help(help()));
}

/// The first Vulkan 1.x that takes a SPIR-V 1.x.
fn vulkan_for(spirv: u8) -> u32 {
    match spirv {
        0 => 0,
        1..=3 => 1,
        4 | 5 => 2,
        _ => 3,
    }
}

fn compile_for(vulkan: u32) -> String {
    let (vulkan, spirv) = (vulkan.min(3), [0, 3, 5, 6][vulkan.min(3) as usize]);
    format!(
        "Compile for Vulkan 1.{vulkan}: `--target-env vulkan1.{vulkan}` for glslang, `--target-env=vulkan1.{vulkan}` \
         for glslc, `-fspv-target-env=vulkan1.{vulkan}` for DXC, `-profile spirv_1_{spirv}` for Slang."
    )
}

/// Returns whether the capability is in our tables.
fn check_capability(judge: &mut Judge, number: u32, at: Offset, route: Route) -> bool {
    let names = capability_names(number);
    let claim = |name: &dyn std::fmt::Display| {
        Claim::new(format!("the module declares the capability {name}")).about(number).at(Place::Instruction(at))
    };
    let Some(name) = names.first() else {
        judge.report(notices::NOT_CHECKED, || claim(&number).then(", which is newer than spirvet's tables"));
        return false;
    };
    // Vulkan may list a capability under several of its names, each with its own ways.
    let mut requirements = names.iter().filter_map(|name| Requirement::of_capability(name));
    match (requirements.next(), requirements.next()) {
        (Some(first), alias) => {
            let lacks_alias = |device: &Device| alias.is_none_or(|alias| device.shortfall(alias).is_some());

            judge.require(
                CAPABILITY.on(route),
                |device| device.shortfall(first).filter(|_| lacks_alias(device)),
                || claim(name),
            );
        }
        _ if judge.live().is_some_and(Device::is_newer_than_tables) && number > LAST_CORE_CAPABILITY => {
            judge.report(notices::NOT_CHECKED, || {
                claim(name).then(", which Vulkan may have gained since spirvet's tables")
            });
        }
        _ => judge.report(FOREIGN_CAPABILITY.on(route), || claim(name).then(", which Vulkan does not have")),
    }
    true
}

fn check_age(judge: &mut Judge, module: &Module, number: u32, at: Offset, route: Route) {
    let Some((since, extensions)) = arrival_of_capability(number) else { return };
    let (major, minor) = module.version();
    if major == 1 && minor < since && !extensions.iter().any(|name| module.has_extension(name)) {
        judge.report(code::INVALID.on(route), || {
            let ways = text::list(
                [format!("SPIR-V 1.{since}")].into_iter().chain(extensions.iter().map(|name| name.to_string())),
                "or",
            );
            let message = format!(
                "the module is SPIR-V 1.{minor}, but its capability {} needs {ways}",
                capability_names(number)[0]
            );
            let claim = Claim::new(message).about(format_args!("capability {number}")).at(Place::Instruction(at));
            if since <= 6 { claim.with_help(compile_for(vulkan_for(since))) } else { claim }
        });
    }
}

/// Extensions number their capabilities from here on.
const LAST_CORE_CAPABILITY: u32 = 4095;

fn check_extension(judge: &mut Judge, name: &str, at: Offset, route: Route) {
    let claim =
        || Claim::new(format!("the module declares the extension {name}")).about(name).at(Place::Instruction(at));
    let is_foreign = || {
        !name.starts_with("SPV_") || judge.live().map_or(is_known_extension(name), |live| !live.is_newer_than_tables())
    };
    match Requirement::of_spirv_extension(name) {
        Some(requirement) => {
            judge.require(EXTENSION.on(route), |device| device.shortfall(requirement), claim);
        }
        None if is_foreign() => {
            judge.report(FOREIGN_EXTENSION.on(route), || claim().then(", which Vulkan does not have"))
        }
        None => judge.report(notices::NOT_CHECKED, || claim().then(", which is not in spirvet's tables for Vulkan")),
    }
}
