//! `spirvet run --as`: a layer of its own, beneath the checks. Above it the device looks like the target, and below it
//! the driver gets nothing that it cannot take.

/// Replaces the functions that a table has with those of the same names.
macro_rules! stand_in {
    ($table:ident: $($name:ident),*) => {$(
        // SAFETY: the function passes its arguments to the one that it replaces, and `call_down!` restores its ABI.
        #[allow(clippy::missing_transmute_annotations, reason = "the type is the field's")]
        let ours = unsafe { std::mem::transmute($name as *const ()) };
        $table.$name = $table.$name.map(|_| ours);
    )*};
}

pub mod alignments;
pub mod cache_keys;
pub mod portability;
pub mod queries;
pub mod stand_ins;

use ash::vk;

use super::device_facts;
use crate::channel::{self, Record};
use crate::device::{Device, Limit};
use crate::layer::state::Instance;

/// Says what the real device keeps from being tried.
///
/// # Safety
/// The arguments are those of a call to `vkCreateDevice`.
pub unsafe fn tell_run(instance: &Instance, physical: vk::PhysicalDevice, info: &vk::DeviceCreateInfo) {
    let Some(((disguise, real), channel)) = instance.disguise.as_ref().zip(channel::joined()) else { return };
    // SAFETY: the caller's promise.
    let live = unsafe { device_facts::read(instance, real, physical, info, Device::live) };
    let lacks = disguise.untried(&live, instance.version);
    // The channel counts what is lost.
    _ = channel.send_record(&Record::Disguised { lacks, subgroup_size: live.limit(Limit::SubgroupSize) });
}
