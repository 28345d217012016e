//! `spirvet run --replay`: copies a chosen launch's buffers on the device, and hands them to the command.
//!
//! Mapped memory is stale while commands are recorded, and when they are submitted, since earlier commands have not run.
//! So the copies are commands too. They disturb nothing that is bound. `state/replay` has the invariants.

pub mod choice;
pub mod copies;
pub mod lifetimes;
mod results;
pub mod usage;
pub mod waits;

use std::ffi::CStr;

use ash::vk;

use super::raw::{self, Chain};
use crate::layer::state::Instance;
use crate::layer::state::next::CopyFunctions;
use crate::layer::state::replay::Replay;

/// `None` unless the run asks for replays.
///
/// # Safety
/// The arguments are those of the call that created a device, and `find` gives that device's functions.
pub unsafe fn of_device(
    instance: &Instance,
    physical: vk::PhysicalDevice,
    info: &vk::DeviceCreateInfo,
    find: impl Fn(&CStr) -> vk::PFN_vkVoidFunction,
) -> Option<Box<Replay>> {
    use vk::MemoryPropertyFlags as Flags;

    let orders = instance.replay.clone()?;
    let mut memory = vk::PhysicalDeviceMemoryProperties::default();
    // SAFETY: the caller's promise.
    let (next, can_copy) = unsafe {
        call_down!(instance.next.memory_properties, physical, &raw mut memory);
        (CopyFunctions::load(find), can_take_copies(info))
    };
    let plain = Flags::HOST_VISIBLE | Flags::HOST_COHERENT;
    let allowed = plain | Flags::HOST_CACHED | Flags::DEVICE_LOCAL;
    let types = (0..).zip(memory.memory_types_as_slice()).map(|(index, found)| (index, found.property_flags));
    let mut types =
        Vec::from_iter(types.filter(|&(_, flags)| can_copy && flags.contains(plain) && allowed.contains(flags)));
    types.sort_by_key(|&(_, flags)| (!flags.contains(Flags::HOST_CACHED), flags.contains(Flags::DEVICE_LOCAL)));
    Some(Replay::new(orders, next, types.into_iter().map(|(index, _)| index).collect()).into())
}

/// Whether a device has events, is one GPU, and allows a copy wherever it allows a dispatch.
///
/// # Safety
/// The info is valid.
unsafe fn can_take_copies(info: &vk::DeviceCreateInfo) -> bool {
    // SAFETY: the caller's promise.
    unsafe {
        let chain = Chain::new(info.p_next);
        let extensions = raw::slice(info.pp_enabled_extension_names, info.enabled_extension_count);
        let has = |name: &[u8]| extensions.iter().any(|&own| raw::bytes(own) == name);
        let subset = chain.find::<vk::PhysicalDevicePortabilitySubsetFeaturesKHR>();
        (!has(b"VK_KHR_portability_subset") || subset.is_some_and(|subset| subset.events != vk::FALSE))
            && chain.find::<vk::DeviceGroupDeviceCreateInfo>().is_none_or(|group| group.physical_device_count <= 1)
            && !has(b"VK_QCOM_tile_shading")
    }
}
