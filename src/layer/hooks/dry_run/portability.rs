//! The portability subset, on a driver that does not have it. An application has to be told of the subset before it
//! can be held to it. It only takes abilities away, so the driver need not hear of it.

use std::ffi::{c_char, c_void};

use ash::vk;
use ash_layer::LayerDeviceCreateInfo;

use super::queries::real_extensions;
use crate::device::disguise::{Disguise, PORTABILITY_SUBSET};
use crate::layer::hooks::raw::{self, Chain};
use crate::layer::state::Instance;
use crate::layer::state::next::InstanceFunctions;

const FEATURES: vk::StructureType = vk::StructureType::PHYSICAL_DEVICE_PORTABILITY_SUBSET_FEATURES_KHR;
const PROPERTIES: vk::StructureType = vk::StructureType::PHYSICAL_DEVICE_PORTABILITY_SUBSET_PROPERTIES_KHR;

pub fn is_subset(extension: &vk::ExtensionProperties) -> bool {
    extension.extension_name_as_c_str() == Ok(vk::KHR_PORTABILITY_SUBSET_NAME)
}

/// # Safety
/// The physical device is live.
unsafe fn is_emulated(disguise: &Disguise, real: &InstanceFunctions, physical: vk::PhysicalDevice) -> bool {
    // SAFETY: the caller's promise.
    disguise.extensions.contains(PORTABILITY_SUBSET)
        && unsafe { real_extensions(real, physical) }.is_ok_and(|all| !all.iter().any(is_subset))
}

/// Answers for a driver without the subset: every feature is there, and a stride may be any multiple of 1.
///
/// # Safety
/// The physical device is live.
pub unsafe fn fill_in(
    (disguise, real): &(Disguise, InstanceFunctions),
    physical: vk::PhysicalDevice,
    s_type: vk::StructureType,
    members: &mut [u8],
) {
    // SAFETY: the caller's promise.
    if [FEATURES, PROPERTIES].contains(&s_type) && unsafe { is_emulated(disguise, real, physical) } {
        members.chunks_exact_mut(4).for_each(|member| member.copy_from_slice(&1u32.to_ne_bytes()));
    }
}

/// Calls `create` with the info as the driver should get it: without a subset that it does not have.
///
/// # Safety
/// The arguments are those of a call to `vkCreateDevice`.
pub unsafe fn hide_from_driver(
    instance: &Instance,
    physical: vk::PhysicalDevice,
    info: *const vk::DeviceCreateInfo,
    create: impl FnOnce(*const vk::DeviceCreateInfo) -> vk::Result,
) -> vk::Result {
    // SAFETY: the caller's promise. The copies outlive the call.
    unsafe {
        let emulated = instance.disguise.as_ref().filter(|(disguise, real)| is_emulated(disguise, real, physical));
        let Some((disguise, _)) = emulated else { return create(info) };
        let names = raw::slice((*info).pp_enabled_extension_names, (*info).enabled_extension_count);
        let is_kept = |&name: &*const c_char| raw::bytes(name) != PORTABILITY_SUBSET.as_bytes();
        let names = Vec::from_iter(names.iter().copied().filter(is_kept));
        let mut copies = Vec::new();
        let p_next = without_features(disguise, (*info).p_next, &mut copies).unwrap_or((*info).p_next);
        create(&vk::DeviceCreateInfo { p_next, ..*info }.enabled_extension_names(&names))
    }
}

/// The chain is not ours to write to, so the structs before the subset's are copied. `None` if it has no such struct,
/// or if one before it is of unknown size; drivers then have to step over it.
///
/// # Safety
/// The chain is valid.
unsafe fn without_features(
    disguise: &Disguise,
    chain: *const c_void,
    copies: &mut Vec<Vec<u64>>,
) -> Option<*const c_void> {
    // SAFETY: the caller's promise. Each copy has the size that its type says, and starts with a header.
    unsafe {
        let links = Vec::from_iter(Chain::new(chain).links());
        let position = links.iter().position(|&(s_type, _)| s_type == FEATURES)?;
        let mut rest = links.get(position + 1).map_or(std::ptr::null(), |&(_, address)| address);
        for &(s_type, address) in links[..position].iter().rev() {
            let size = match s_type {
                vk::StructureType::LOADER_DEVICE_CREATE_INFO => size_of::<LayerDeviceCreateInfo>(),
                _ => size_of::<vk::BaseInStructure>() + disguise.structs.get(&s_type.as_raw())?.size,
            };
            copies.push(vec![0; size.div_ceil(8)]);
            let copy = copies.last_mut()?.as_mut_ptr();
            copy.cast::<u8>().copy_from_nonoverlapping(address.cast(), size);
            (*copy.cast::<vk::BaseInStructure>()).p_next = rest.cast();
            rest = copy.cast();
        }
        Some(rest)
    }
}
