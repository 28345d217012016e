//! What a live device supports, and what the application enables on it.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{CString, c_void};
use std::ptr;

use ash::vk;

use super::raw::{self, Chain};
use crate::device::shapes::{Shape, ShapeList};
use crate::device::{Device, FEATURE_STRUCTS, Facts, Feature, FeatureStruct, Limit, PROPERTY_STRUCTS, Version};
use crate::layer::state::Instance;
use crate::layer::state::next::InstanceFunctions;

const SIZE_CONTROL: &str = "VK_EXT_subgroup_size_control";
const CORE_FEATURES: vk::StructureType = vk::StructureType::PHYSICAL_DEVICE_FEATURES_2;

/// The device by which the application's calls are judged.
///
/// # Safety
/// The arguments are those of a call to `vkCreateDevice`.
pub unsafe fn judged(instance: &Instance, physical: vk::PhysicalDevice, info: &vk::DeviceCreateInfo) -> Device {
    let build = |name, enabled, supported| match &instance.disguise {
        Some((disguise, _)) => disguise.judged_device(name, enabled, supported, instance.version),
        None => Device::live(name, enabled, supported),
    };
    // SAFETY: the caller's promise.
    unsafe { read(instance, &instance.next, physical, info, build) }
}

/// `build` takes the device's name, what is enabled, and what is supported.
///
/// # Safety
/// The arguments are those of a call to `vkCreateDevice`.
pub unsafe fn read(
    instance: &Instance,
    next: &InstanceFunctions,
    physical: vk::PhysicalDevice,
    info: &vk::DeviceCreateInfo,
    build: impl FnOnce(String, Facts, Facts) -> Device,
) -> Device {
    let mut properties = vk::PhysicalDeviceProperties::default();
    // SAFETY: the physical device is live, and the struct is ours.
    unsafe { call_down!(next.properties, physical, &mut properties) };
    let newest = Version::from_packed(properties.api_version);
    let version = Version { minor: instance.version.minor.min(newest.minor), ..newest };
    // SAFETY: the physical device is live.
    let revisions = unsafe { supported_extensions(next, physical) };
    // What we may ask about: the version in force, and every extension on offer.
    let mut supported = Facts { version, extensions: revisions.keys().cloned().collect(), ..Facts::default() };
    let (features2, properties2) = match next {
        next if version.minor >= 1 => (next.features2, next.properties2),
        next if instance.has_properties2_extension => (next.features2_khr, next.properties2_khr),
        _ => (None, None),
    };

    // SAFETY: the physical device is live, and the info is valid.
    let mut enabled = unsafe {
        supported.features = supported_features(next, physical, features2, &supported);
        let mut enabled = Facts { version, ..enabled_by(info) };
        // A validation layer below objects to structs that are newer than itself, so only those that matter are asked for.
        let mut asked = enabled.clone();
        asked.extensions.extend(supported.extensions.get(SIZE_CONTROL).cloned());
        enabled.limits = read_limits(properties2, physical, &properties.limits, &asked);
        enabled
    };
    for list in ShapeList::ALL.into_iter().filter(|list| enabled.extensions.contains(list.describe().extension)) {
        // SAFETY: the physical device is live, and has the extension.
        enabled.shapes.extend(unsafe { read_shapes(instance, physical, list) }.map(|shapes| (list, shapes)));
    }
    // The first revision had no feature struct.
    if revisions.get(SIZE_CONTROL) == Some(&1) && enabled.extensions.contains(SIZE_CONTROL) {
        enabled.features.extend([Feature::SubgroupSizeControl, Feature::ComputeFullSubgroups]);
    }
    let name = properties.device_name_as_c_str().map(|name| crate::text::of_bytes(name.to_bytes())).unwrap_or_default();
    build(name, enabled, Facts { version: newest, ..supported })
}

/// # Safety
/// `flags` points to the struct's members.
unsafe fn features_in(known: &FeatureStruct, flags: *const vk::Bool32) -> impl Iterator<Item = Feature> {
    // SAFETY: the caller's promise.
    let flags = unsafe { raw::slice(flags, known.length) };
    known
        .members
        .iter()
        .filter(|&&(index, _)| flags.get(index).is_some_and(|&flag| flag != vk::FALSE))
        .map(|&(_, feature)| feature)
}

/// The features that are on in a chain, and in a `VkPhysicalDeviceFeatures` beside it.
///
/// # Safety
/// `core` is null or valid.
unsafe fn features_on(chain: Chain, core: *const vk::PhysicalDeviceFeatures) -> BTreeSet<Feature> {
    let chained =
        chain.links().map(|(tag, address)| (tag, address.cast::<vk::BaseInStructure>().wrapping_add(1).cast()));
    let structs = chained.chain([(CORE_FEATURES, core.cast::<vk::Bool32>())]);
    let known = structs
        .filter_map(|(tag, flags)| Some((FEATURE_STRUCTS.iter().find(|known| known.s_type == tag.as_raw())?, flags)));
    // SAFETY: a feature struct's members follow its header.
    known.flat_map(|(known, flags)| unsafe { features_in(known, flags) }).collect()
}

/// # Safety
/// The info is valid.
unsafe fn enabled_by(info: &vk::DeviceCreateInfo) -> Facts {
    // SAFETY: the caller's promise.
    unsafe {
        let names = raw::slice(info.pp_enabled_extension_names, info.enabled_extension_count);
        let extensions = names.iter().filter_map(|&name| raw::name(name)).collect();
        Facts {
            extensions,
            features: features_on(Chain::new(info.p_next), info.p_enabled_features),
            ..Facts::default()
        }
    }
}

/// Each with its revision.
///
/// # Safety
/// The physical device is live.
unsafe fn supported_extensions(next: &InstanceFunctions, physical: vk::PhysicalDevice) -> BTreeMap<String, u32> {
    let Some(enumerate) = next.extensions else { return BTreeMap::new() };
    let mut count = 0;
    // SAFETY: the usual two calls, with room for as many as the first reports.
    unsafe {
        _ = enumerate(physical, ptr::null(), &mut count, ptr::null_mut());
        let mut found = vec![vk::ExtensionProperties::default(); count as usize];
        _ = enumerate(physical, ptr::null(), &mut count, found.as_mut_ptr());
        let found = found.iter().take(count as usize);
        found.filter_map(|found| Some((raw::name(found.extension_name.as_ptr())?, found.spec_version))).collect()
    }
}

/// Room for any feature struct or property struct.
#[repr(C)]
#[derive(Clone, Copy)]
struct AnyStruct {
    s_type: vk::StructureType,
    p_next: *mut c_void,
    members: [u32; 256],
}

impl AnyStruct {
    fn new(s_type: i32) -> Self {
        Self { s_type: vk::StructureType::from_raw(s_type), p_next: ptr::null_mut(), members: [0; 256] }
    }
}

/// # Safety
/// The physical device is live.
unsafe fn supported_features(
    next: &InstanceFunctions,
    physical: vk::PhysicalDevice,
    query: Option<vk::PFN_vkGetPhysicalDeviceFeatures2>,
    allowed: &Facts,
) -> BTreeSet<Feature> {
    let is_offered = |known: &&FeatureStruct| {
        known.s_type != CORE_FEATURES.as_raw() && known.providers.iter().any(|&way| allowed.meets(way))
    };
    let offered = FEATURE_STRUCTS.iter().filter(is_offered);
    let mut core = vk::PhysicalDeviceFeatures2::default();
    let mut structs: Vec<AnyStruct> = offered.clone().map(|known| AnyStruct::new(known.s_type)).collect();
    // SAFETY: the chain is made of our own structs, each with room for its members.
    unsafe {
        let Some(query) = query else {
            // A Vulkan 1.0 application leaves no way to ask. An extension on offer is the best sign of its features.
            call_down!(next.features, physical, &mut core.features);
            let likely = offered.flat_map(|known| known.members).map(|&(_, feature)| feature);
            return likely.chain(features_on(Chain::new(ptr::null()), &core.features)).collect();
        };
        for next in &mut structs {
            next.p_next = std::mem::replace(&mut core.p_next, ptr::from_mut(next).cast());
        }
        query(physical, &mut core);
        features_on(Chain::new(core.p_next), &core.features)
    }
}

/// # Safety
/// The physical device is live.
unsafe fn read_limits(
    query: Option<vk::PFN_vkGetPhysicalDeviceProperties2>,
    physical: vk::PhysicalDevice,
    core: &vk::PhysicalDeviceLimits,
    allowed: &Facts,
) -> BTreeMap<Limit, u64> {
    let mut limits = BTreeMap::new();
    // Chaining a struct that the device does not have would be an invalid call.
    for known in PROPERTY_STRUCTS.iter().filter(|known| known.providers.iter().any(|&way| allowed.meets(way))) {
        let mut found = AnyStruct::new(known.s_type);
        let mut head = vk::PhysicalDeviceProperties2 { p_next: ptr::from_mut(&mut found).cast(), ..Default::default() };
        // SAFETY: both of the chain's structs are ours, and the first branch copies plain data into enough room.
        unsafe {
            match query {
                _ if known.s_type == 0 => ptr::copy_nonoverlapping(
                    ptr::from_ref(core).cast::<u8>(),
                    found.members.as_mut_ptr().cast(),
                    size_of_val(core),
                ),
                Some(query) => query(physical, &mut head),
                None => continue,
            }
        }
        // A driver or a layer may fill in only one of a limit's homes.
        for (limit, value) in known.read(bytemuck::cast_slice(&found.members)) {
            let kept = limits.entry(limit).or_insert(value);
            if *kept == 0 {
                *kept = value;
            }
        }
    }
    limits
}

/// # Safety
/// The physical device is live, and has the list's extension.
unsafe fn read_shapes(instance: &Instance, physical: vk::PhysicalDevice, list: ShapeList) -> Option<Vec<Shape>> {
    type Query = unsafe extern "system" fn(vk::PhysicalDevice, *mut u32, *mut c_void) -> vk::Result;
    let description = list.describe();
    let name = CString::new(format!("vkGetPhysicalDevice{}", description.name)).ok()?;
    // The structs are laid out in words of a pointer's size: two for the header, and then the members.
    let words = 2 + (description.members.len() * 4).div_ceil(size_of::<usize>());
    // SAFETY: the caller's promise. All four queries have this signature, and the array has room for `count` structs.
    unsafe {
        // A loader that is older than the function knows it only by its lookup for physical devices.
        let found = (instance.next_lookup)(instance.handle, name.as_ptr())
            .or_else(|| instance.next_physical_lookup?(instance.handle, name.as_ptr()));
        let query = std::mem::transmute::<vk::PFN_vkVoidFunction, Option<Query>>(found)?;
        let mut count = 0;
        query(physical, &mut count, ptr::null_mut()).result().ok()?;
        let mut array = vec![0usize; words * count as usize];
        for item in array.chunks_mut(words) {
            bytemuck::cast_slice_mut(item)[0] = description.s_type;
        }
        query(physical, &mut count, array.as_mut_ptr().cast()).result().ok()?;
        let members = |item: &[usize]| bytemuck::cast_slice(&item[2..])[..description.members.len()].to_vec();
        Some(array.chunks(words).take(count as usize).map(members).collect())
    }
}
