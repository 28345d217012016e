//! The queries of a physical device, answered as the target would.

use std::ffi::{c_char, c_void};
use std::ptr;

use ash::vk;

use super::portability;
use crate::device::disguise::{Disguise, PORTABILITY_SUBSET};
use crate::layer::hooks::UNKNOWN_HANDLE;
use crate::layer::hooks::raw::{self, Chain};
use crate::layer::state::INSTANCES;
use crate::layer::state::next::InstanceFunctions;

/// A table in which these hooks take the place of the functions that are there.
pub fn in_front_of(mut table: InstanceFunctions) -> InstanceFunctions {
    stand_in!(table: extensions, features, features2, features2_khr, properties, properties2, properties2_khr);
    table
}

/// # Safety
/// The physical device is live. `members` are those of a struct of that type, which the caller may write to.
unsafe fn disguise_struct(
    disguised: &(Disguise, InstanceFunctions),
    physical: vk::PhysicalDevice,
    s_type: vk::StructureType,
    members: *mut c_void,
) {
    let Some(answers) = disguised.0.structs.get(&s_type.as_raw()) else { return };
    let features = Some(members.cast::<vk::PhysicalDeviceFeatures>())
        .filter(|_| s_type == vk::StructureType::PHYSICAL_DEVICE_FEATURES_2);
    // SAFETY: the caller's promise. The size is the registry's for that type.
    unsafe {
        let real = features.map(|features| *features);
        let members = std::slice::from_raw_parts_mut(members.cast(), answers.size);
        portability::fill_in(disguised, physical, s_type, members);
        answers.apply(members);
        if let Some((features, real)) = features.zip(real) {
            keep_some_compression(&mut *features, &real);
        }
    }
}

/// Every device has one kind, and applications turn down a device that seems to have none.
fn keep_some_compression(told: &mut vk::PhysicalDeviceFeatures, real: &vk::PhysicalDeviceFeatures) {
    if told.texture_compression_bc | told.texture_compression_etc2 | told.texture_compression_astc_ldr == vk::FALSE {
        told.texture_compression_bc = real.texture_compression_bc;
        told.texture_compression_etc2 = real.texture_compression_etc2;
        told.texture_compression_astc_ldr = real.texture_compression_astc_ldr;
    }
}

/// With a struct's type, the answer is that struct's members. Without, it is a chain.
macro_rules! query {
    ($name:ident, $answer:ty, $s_type:expr) => {
        pub unsafe extern "system-unwind" fn $name(physical: vk::PhysicalDevice, answer: *mut $answer) {
            // SAFETY: the arguments are valid for the call, and the answer is ours to write until we return.
            unsafe {
                let instance = INSTANCES.of(physical);
                let Some(disguised @ (_, real)) = instance.as_ref().and_then(|found| found.disguise.as_ref()) else {
                    return;
                };
                call_down!(real.$name, physical, answer);
                match $s_type {
                    Some(s_type) => disguise_struct(disguised, physical, s_type, answer.cast()),
                    None => Chain::new(answer.cast()).links().for_each(|(s_type, link)| {
                        let members = link.cast::<vk::BaseOutStructure>().add(1).cast_mut();
                        disguise_struct(disguised, physical, s_type, members.cast())
                    }),
                }
            }
        }
    };
}

query!(features, vk::PhysicalDeviceFeatures, Some(vk::StructureType::PHYSICAL_DEVICE_FEATURES_2));
query!(features2, vk::PhysicalDeviceFeatures2, None);
query!(features2_khr, vk::PhysicalDeviceFeatures2, None);
query!(properties, vk::PhysicalDeviceProperties, Some(vk::StructureType::PHYSICAL_DEVICE_PROPERTIES_2));
query!(properties2, vk::PhysicalDeviceProperties2, None);
query!(properties2_khr, vk::PhysicalDeviceProperties2, None);

/// # Safety
/// The physical device is live.
pub unsafe fn real_extensions(
    real: &InstanceFunctions,
    physical: vk::PhysicalDevice,
) -> Result<Vec<vk::ExtensionProperties>, vk::Result> {
    let (mut length, no_layer) = (0, ptr::null::<c_char>());
    // SAFETY: the usual two calls, with room for as many as the first reports.
    unsafe {
        _ = call_down!(
            real.extensions,
            physical,
            no_layer,
            &raw mut length,
            ptr::null_mut::<vk::ExtensionProperties>()
        );
        let mut all = vec![vk::ExtensionProperties::default(); length as usize];
        let result = call_down!(real.extensions, physical, no_layer, &raw mut length, all.as_mut_ptr());
        all.truncate(length as usize);
        if result.as_raw() < 0 { Err(result) } else { Ok(all) }
    }
}

pub unsafe extern "system-unwind" fn extensions(
    physical: vk::PhysicalDevice,
    layer: *const c_char,
    count: *mut u32,
    answer: *mut vk::ExtensionProperties,
) -> vk::Result {
    // SAFETY: the arguments are valid for the call. Each array has the room that its count says.
    unsafe {
        let instance = INSTANCES.of(physical);
        let Some((disguise, real)) = instance.as_ref().and_then(|instance| instance.disguise.as_ref()) else {
            return UNKNOWN_HANDLE;
        };
        if !raw::bytes(layer).is_empty() {
            return call_down!(real.extensions, physical, layer, count, answer);
        }
        let mut all = match real_extensions(real, physical) {
            Ok(all) => all,
            Err(result) => return result,
        };
        // A device with the subset has to enable it, whatever it stands in for.
        let is_shared = |name: String| disguise.extensions.contains(&name);
        all.retain(|found| {
            portability::is_subset(found) || raw::name(found.extension_name.as_ptr()).is_some_and(is_shared)
        });
        if disguise.extensions.contains(PORTABILITY_SUBSET) && !all.iter().any(portability::is_subset) {
            let mut subset = vk::ExtensionProperties::default().spec_version(vk::KHR_PORTABILITY_SUBSET_SPEC_VERSION);
            raw::fill(&mut subset.extension_name, PORTABILITY_SUBSET);
            all.push(subset);
        }
        let given = if answer.is_null() { all.len() } else { all.len().min(*count as usize) };
        if !answer.is_null() {
            ptr::copy_nonoverlapping(all.as_ptr(), answer, given);
        }
        *count = given as u32;
        if given < all.len() { vk::Result::INCOMPLETE } else { vk::Result::SUCCESS }
    }
}
