//! A device's life.

use ash::vk;
use ash_layer::{LayerDeviceCreateInfo, LayerDeviceLink, LayerFunction};

use super::raw::Chain;
use super::{UNKNOWN_HANDLE, device_facts, dry_run, replay};
use crate::layer::state::next::{DeviceFunctions, LoaderFunctions, RayFunctions, SetFunctions};
use crate::layer::state::{DEVICES, Device, DispatchKey, INSTANCES};

/// Takes our link off the loader's chain.
///
/// # Safety
/// The chain is the one that the loader passed to `vkCreateDevice`.
unsafe fn advance_link(chain: Chain) -> Option<LayerDeviceLink> {
    let ours = chain.links().filter(|&(tag, _)| tag == vk::StructureType::LOADER_DEVICE_CREATE_INFO);
    let mut infos = ours.map(|(_, address)| address.cast::<LayerDeviceCreateInfo>().cast_mut());
    // SAFETY: as for the instance's link.
    unsafe {
        let info = infos.find(|&info| (*info).function == LayerFunction::LAYER_LINK_INFO)?;
        let link = *(*info).u.p_layer_info.as_ref()?;
        (*info).u.p_layer_info = link.p_next;
        Some(link)
    }
}

pub unsafe extern "system-unwind" fn create(
    physical: vk::PhysicalDevice,
    info: *const vk::DeviceCreateInfo,
    allocator: *const vk::AllocationCallbacks,
    device: *mut vk::Device,
) -> vk::Result {
    // SAFETY: the arguments are valid for the call. The handle is read only after success.
    unsafe {
        let link = info.as_ref().and_then(|info| advance_link(Chain::new(info.p_next)));
        let lookups =
            link.and_then(|link| link.pfn_next_get_instance_proc_addr.zip(link.pfn_next_get_device_proc_addr));
        let (Some(instance), Some((instance_lookup, lookup))) = (INSTANCES.of(physical), lookups) else {
            return UNKNOWN_HANDLE;
        };
        let first = LoaderFunctions::load(|name| instance_lookup(instance.handle, name.as_ptr()));
        // Read before the call, since a layer below may add to the chain what it needs for itself.
        let live = instance
            .reporter
            .guard("vkCreateDevice", |_| Some(device_facts::judged(&instance, physical, &*info)))
            .value;
        let result = dry_run::portability::hide_from_driver(&instance, physical, info, |info| {
            call_down!(first.create_device, physical, info, allocator, device)
        });
        if result != vk::Result::SUCCESS {
            return result;
        }
        let handle = *device;
        let find = |name: &std::ffi::CStr| lookup(handle, name.as_ptr());
        let next = DeviceFunctions { lookup: Some(lookup), ..DeviceFunctions::load(find) };
        let mut state = Device::new(handle, instance, next, RayFunctions::load(find), SetFunctions::load(find), live);
        state.replay = replay::of_device(&state.instance, physical, &*info, find);
        if state.instance.disguise.is_some() {
            state.instance.reporter.guard("vkCreateDevice", |_| dry_run::tell_run(&state.instance, physical, &*info));
            state.buffer_alignment = dry_run::alignments::of_buffers(&state.instance, physical);
            state.real = Some(state.next.clone().into());
            dry_run::stand_ins::put_into(&mut state.next);
        }
        DEVICES.insert(DispatchKey::of(handle), state);
        result
    }
}

pub unsafe extern "system-unwind" fn destroy(device: vk::Device, allocator: *const vk::AllocationCallbacks) {
    // SAFETY: the device is live until the call goes down, and its key is read before that.
    let Some(state) = DEVICES.remove(unsafe { DispatchKey::of(device) }) else { return };
    state.recordings.forget_all();
    // SAFETY: no work is pending on a device that is destroyed, and the same arguments go on.
    unsafe {
        replay::lifetimes::Ended::take(&state, |_| true).destroy(&state);
        call_down!(state.next.destroy, device, allocator)
    }
}
