//! An instance's life.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use ash::vk;
use ash_layer::{LayerFunction, LayerInstanceCreateInfo};

use super::raw::{self, Chain};
use super::{UNKNOWN_HANDLE, dry_run, layer_settings, listeners};
use crate::channel::{self, Channel};
use crate::device::{Device, Version};
use crate::layer::delivery::{self, Reporter};
use crate::layer::state::next::{InstanceFunctions, LoaderFunctions};
use crate::layer::state::{DispatchKey, INSTANCES, Instance};
use crate::settings::{self, Settings};

type Lookups = (vk::PFN_vkGetInstanceProcAddr, Option<vk::PFN_vkGetInstanceProcAddr>);

/// Takes our link off the loader's chain, and returns the next layer's lookups: for instances, and for physical devices.
///
/// # Safety
/// The chain is the one that the loader passed to `vkCreateInstance`.
unsafe fn advance_link(chain: Chain) -> Option<Lookups> {
    let ours = chain.links().filter(|&(tag, _)| tag == vk::StructureType::LOADER_INSTANCE_CREATE_INFO);
    let mut infos = ours.map(|(_, address)| address.cast::<LayerInstanceCreateInfo>().cast_mut());
    // SAFETY: the loader owns these structs, and expects each layer to write to them although the chain is const.
    unsafe {
        let info = infos.find(|&info| (*info).function == LayerFunction::LAYER_LINK_INFO)?;
        let link = (*info).u.p_layer_info.as_ref()?;
        (*info).u.p_layer_info = link.p_next;
        Some((link.pfn_next_get_instance_proc_addr?, link.pfn_next_get_physical_device_proc_addr))
    }
}

pub unsafe extern "system-unwind" fn create(
    info: *const vk::InstanceCreateInfo,
    allocator: *const vk::AllocationCallbacks,
    instance: *mut vk::Instance,
) -> vk::Result {
    // SAFETY: the arguments are valid for the call, and go on unchanged. The handle is read only after success.
    unsafe {
        let Some(lookups @ (next_lookup, _)) = info.as_ref().and_then(|info| advance_link(Chain::new(info.p_next)))
        else {
            return UNKNOWN_HANDLE;
        };
        let first = LoaderFunctions::load(|name| {
            (name == c"vkCreateInstance").then(|| next_lookup(vk::Instance::null(), name.as_ptr()))?
        });
        let result = call_down!(first.create_instance, info, allocator, instance);
        if result == vk::Result::SUCCESS {
            remember(*instance, &*info, lookups);
        }
        result
    }
}

/// The settings, their problems, and the targets.
fn configure(chain: Chain) -> (Settings, Vec<String>, Vec<Arc<Device>>) {
    let read = || {
        let (mut settings, problems) =
            Settings::from_sources(settings::gather(layer_settings::from_application(chain)));
        if let Some(orders) = channel::joined().map(Channel::orders) {
            settings.add_targets(orders.targets);
            settings.targets.retain(|_| orders.disguise.is_none());
            settings.disguise = orders.disguise;
            (settings.rehearses, settings.hands_over_all) = (orders.rehearses, orders.wants_all);
            settings.hands_over_modules = orders.wants_modules;
            settings.replay = orders.replay;
        }
        let targets = settings.targets.iter().map(|target| Arc::new(target.device())).collect();
        (settings, problems, targets)
    };
    catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| {
        let problem = "the settings could not be read, because of a bug in spirvet";
        (Settings::default(), vec![problem.into()], Vec::new())
    })
}

/// # Safety
/// The instance was just created from this info.
unsafe fn remember(handle: vk::Instance, info: &vk::InstanceCreateInfo, (next_lookup, next_physical_lookup): Lookups) {
    // SAFETY: the caller's promise. Nothing that borrows from the info is kept.
    unsafe {
        let chain = Chain::new(info.p_next);
        let (mut settings, problems, targets) = configure(chain);
        let real = InstanceFunctions::load(|name| next_lookup(handle, name.as_ptr()));
        let disguise = settings.disguise.take().map(|disguise| (disguise, real.clone()));
        let extensions = raw::slice(info.pp_enabled_extension_names, info.enabled_extension_count);
        let is_properties2 = |&name: &_| raw::bytes(name) == vk::KHR_GET_PHYSICAL_DEVICE_PROPERTIES2_NAME.to_bytes();
        let instance = Instance {
            handle,
            next_lookup,
            next_physical_lookup,
            next: if disguise.is_some() { dry_run::queries::in_front_of(real) } else { real },
            disguise,
            version: Version::from_packed(
                info.p_application_info.as_ref().map_or(0, |application| application.api_version),
            ),
            has_properties2_extension: extensions.iter().any(is_properties2),
            targets,
            rehearses: settings.rehearses,
            hands_over_all: settings.hands_over_all,
            hands_over_modules: settings.hands_over_modules,
            replay: settings.replay.take(),
            reporter: Reporter::new(settings),
            passing_listeners: listeners::chained(chain),
        };
        instance.reporter.guard("vkCreateInstance", |outbox| {
            for problem in problems {
                delivery::complain(problem, &instance.passing_listeners, outbox);
            }
        });
        INSTANCES.insert(DispatchKey::of(handle), instance);
    }
}

pub unsafe extern "system-unwind" fn destroy(instance: vk::Instance, allocator: *const vk::AllocationCallbacks) {
    // SAFETY: the instance is live until the call goes down, and its key is read before that.
    let Some(state) = INSTANCES.remove(unsafe { DispatchKey::of(instance) }) else { return };
    state.reporter.guard("vkDestroyInstance", |outbox| state.reporter.finish(&state.passing_listeners, outbox));
    // SAFETY: the same arguments go on.
    unsafe { call_down!(state.next.destroy, instance, allocator) }
}
