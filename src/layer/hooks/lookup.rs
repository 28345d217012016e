//! Which functions we stand in for. Every other name resolves to the next layer's own pointer.

use std::ffi::{CStr, c_char};
use std::mem::transmute;

use ash::vk;
use ash_layer::{NegotiateLayerInterface, NegotiateLayerStructType};

use super::descriptors::{commands, sets};
use super::dry_run::{alignments, cache_keys, queries};
use super::replay::{lifetimes, usage, waits};
use super::{
    buffers, command_buffers, device, images, instance, launches, layouts, listeners, names, passed_over, pipelines,
    render_passes, shaders, tooling,
};
use crate::layer::state::next::Lookups;
use crate::layer::state::{DEVICES, INSTANCES};

const INTERFACE_VERSION: u32 = 2;

/// Declares a function from names to hooks. `call_down!` checks each hook's signature.
macro_rules! hooks {
    ($table:ident { $($name:literal => $hook:expr;)* }) => {
        fn $table(name: &CStr) -> vk::PFN_vkVoidFunction {
            let hook = match name.to_str().ok()? {
                $($name => $hook as *const (),)*
                _ => return None,
            };
            // SAFETY: it is a function, which the caller casts back to the type that goes with the name.
            unsafe { transmute::<*const (), vk::PFN_vkVoidFunction>(hook) }
        }
    };
}

hooks!(of_instance {
    "vkDestroyInstance" => instance::destroy;
    "vkCreateDebugUtilsMessengerEXT" => listeners::create_messenger;
    "vkDestroyDebugUtilsMessengerEXT" => listeners::destroy_messenger;
    "vkCreateDebugReportCallbackEXT" => listeners::create_callback;
    "vkDestroyDebugReportCallbackEXT" => listeners::destroy_callback;
    // The loader fills the device's debug-utils entries from the instance's lookup.
    "vkSetDebugUtilsObjectNameEXT" => names::set_name;
    "vkCmdBeginDebugUtilsLabelEXT" => names::begin_label;
    "vkCmdEndDebugUtilsLabelEXT" => names::end_label;
    "vkGetPhysicalDeviceToolProperties" => tooling::list::<false>;
    "vkGetPhysicalDeviceToolPropertiesEXT" => tooling::list::<true>;
});

// These need no instance, or are answered whatever the next layer has.
hooks!(of_loader {
    "vkCreateInstance" => instance::create;
    "vkCreateDevice" => device::create;
    "vkGetInstanceProcAddr" => get_instance_proc_addr;
    "vkGetDeviceProcAddr" => get_device_proc_addr;
});

hooks!(of_device {
    "vkGetDeviceProcAddr" => get_device_proc_addr;
    "vkDestroyDevice" => device::destroy;
    "vkSetDebugUtilsObjectNameEXT" => names::set_name;
    "vkCmdBeginDebugUtilsLabelEXT" => names::begin_label;
    "vkCmdEndDebugUtilsLabelEXT" => names::end_label;
    "vkDebugMarkerSetObjectNameEXT" => names::set_marker_name;
    "vkCreateShaderModule" => shaders::create_module;
    "vkDestroyShaderModule" => shaders::destroy_module;
    "vkCreateShadersEXT" => shaders::create_objects;
    "vkDestroyShaderEXT" => shaders::destroy_object;
    "vkCreateDescriptorSetLayout" => layouts::create_set_layout;
    "vkDestroyDescriptorSetLayout" => layouts::destroy_set_layout;
    "vkCreatePipelineLayout" => layouts::create_layout;
    "vkDestroyPipelineLayout" => layouts::destroy_layout;
    "vkCreateRenderPass" => render_passes::create_pass;
    "vkCreateRenderPass2" => render_passes::create_pass2;
    "vkCreateRenderPass2KHR" => render_passes::create_pass2_khr;
    "vkDestroyRenderPass" => render_passes::destroy;
    "vkCreateComputePipelines" => pipelines::create_compute;
    "vkCreateGraphicsPipelines" => pipelines::create_graphics;
    "vkCreateRayTracingPipelinesKHR" => pipelines::create_ray_tracing;
    "vkDestroyPipeline" => pipelines::destroy;
    "vkAllocateCommandBuffers" => command_buffers::allocate;
    "vkFreeCommandBuffers" => command_buffers::free;
    "vkDestroyCommandPool" => command_buffers::destroy_pool;
    "vkBeginCommandBuffer" => command_buffers::begin;
    "vkCmdExecuteCommands" => command_buffers::execute;
    "vkCmdBindPipeline" => command_buffers::bind_pipeline;
    "vkCmdBindPipelineShaderGroupNV" => command_buffers::bind_group;
    "vkCmdBindShadersEXT" => command_buffers::bind_shaders;
    "vkCmdSetRayTracingPipelineStackSizeKHR" => command_buffers::set_stack_size;
    "vkCmdDispatch" => launches::dispatch;
    "vkCmdDispatchBase" => launches::dispatch_base::<false>;
    "vkCmdDispatchBaseKHR" => launches::dispatch_base::<true>;
    "vkCmdDrawMeshTasksEXT" => launches::draw_mesh;
    "vkCreateBuffer" => buffers::create;
    "vkDestroyBuffer" => buffers::destroy;
    "vkCmdDispatchIndirect" => launches::dispatch_indirect;
    "vkCmdDrawMeshTasksIndirectEXT" => launches::draw_mesh_indirect;
    "vkCmdDrawMeshTasksIndirectCountEXT" => launches::draw_mesh_counted;
    "vkCmdTraceRaysKHR" => launches::trace;
    "vkCmdTraceRaysIndirectKHR" => launches::trace_indirect;
    "vkCmdTraceRaysIndirect2KHR" => launches::trace_indirect2;
});

// Only ray launches and rehearsals need these, so other devices do not pay for them.
hooks!(of_addresses {
    "vkGetBufferDeviceAddress" => buffers::address::<0>;
    "vkGetBufferDeviceAddressKHR" => buffers::address::<1>;
    "vkGetBufferDeviceAddressEXT" => buffers::address::<2>;
});

hooks!(of_rays {
    "vkDeferredOperationJoinKHR" => pipelines::join_deferred;
    "vkGetDeferredOperationResultKHR" => pipelines::deferred_result;
    "vkDestroyDeferredOperationKHR" => pipelines::destroy_deferred;
});

hooks!(of_disguises {
    "vkEnumerateDeviceExtensionProperties" => queries::extensions;
    "vkGetPhysicalDeviceFeatures" => queries::features;
    "vkGetPhysicalDeviceFeatures2" => queries::features2;
    "vkGetPhysicalDeviceFeatures2KHR" => queries::features2_khr;
    "vkGetPhysicalDeviceProperties" => queries::properties;
    "vkGetPhysicalDeviceProperties2" => queries::properties2;
    "vkGetPhysicalDeviceProperties2KHR" => queries::properties2_khr;
});

hooks!(of_disguised_devices {
    "vkGetBufferMemoryRequirements" => alignments::requirements;
    "vkGetBufferMemoryRequirements2" => alignments::requirements2;
    "vkGetBufferMemoryRequirements2KHR" => alignments::requirements2_khr;
    "vkGetDeviceBufferMemoryRequirements" => alignments::planned_requirements;
    "vkGetDeviceBufferMemoryRequirementsKHR" => alignments::planned_requirements_khr;
    "vkGetPipelineKeyKHR" => cache_keys::pipeline_key;
});

hooks!(of_rehearsals {
    "vkCmdPushConstants" => command_buffers::push_constants;
    "vkCmdPushConstants2" => command_buffers::push_constants2;
    "vkCmdPushDataEXT" => command_buffers::push_data;
    "vkCmdPushConstants2KHR" => command_buffers::push_constants2_khr;
    "vkBindBufferMemory" => buffers::bind;
    "vkBindBufferMemory2" => buffers::bind2::<false>;
    "vkBindBufferMemory2KHR" => buffers::bind2::<true>;
    "vkFreeMemory" => buffers::free_memory;
    "vkCreateImage" => images::create;
    "vkDestroyImage" => images::destroy;
    "vkCreateImageView" => images::create_view;
    "vkDestroyImageView" => images::destroy_view;
    "vkAllocateDescriptorSets" => sets::allocate;
    "vkFreeDescriptorSets" => sets::free;
    "vkResetDescriptorPool" => sets::reset_pool;
    "vkDestroyDescriptorPool" => sets::destroy_pool;
    "vkUpdateDescriptorSets" => sets::update;
    "vkCreateDescriptorUpdateTemplate" => sets::create_template::<false>;
    "vkCreateDescriptorUpdateTemplateKHR" => sets::create_template::<true>;
    "vkDestroyDescriptorUpdateTemplate" => sets::destroy_template;
    "vkDestroyDescriptorUpdateTemplateKHR" => sets::destroy_template_khr;
    "vkUpdateDescriptorSetWithTemplate" => sets::update_with_template::<false>;
    "vkUpdateDescriptorSetWithTemplateKHR" => sets::update_with_template::<true>;
    "vkCmdBindDescriptorSets" => commands::bind;
    "vkCmdBindDescriptorSets2" => commands::bind2;
    "vkCmdBindDescriptorSets2KHR" => commands::bind2_khr;
    "vkCmdPushDescriptorSet" => commands::push;
    "vkCmdPushDescriptorSetKHR" => commands::push_khr;
    "vkCmdPushDescriptorSet2" => commands::push2;
    "vkCmdPushDescriptorSet2KHR" => commands::push2_khr;
    "vkCmdPushDescriptorSetWithTemplate" => commands::push_filled;
    "vkCmdPushDescriptorSetWithTemplateKHR" => commands::push_filled_khr;
    "vkCmdPushDescriptorSetWithTemplate2" => commands::push_filled2;
    "vkCmdPushDescriptorSetWithTemplate2KHR" => commands::push_filled2_khr;
    "vkCmdSetDescriptorBufferOffsetsEXT" => commands::set_offsets;
    "vkCmdSetDescriptorBufferOffsets2EXT" => commands::set_offsets2;
});

hooks!(of_replays {
    "vkGetDeviceBufferMemoryRequirements" => usage::planned_requirements::<false>;
    "vkGetDeviceBufferMemoryRequirementsKHR" => usage::planned_requirements::<true>;
    "vkCreateCommandPool" => lifetimes::create_pool;
    "vkResetCommandBuffer" => lifetimes::reset;
    "vkResetCommandPool" => lifetimes::reset_pool;
    "vkCmdBeginConditionalRenderingEXT" => lifetimes::begin_condition;
    "vkCmdEndConditionalRenderingEXT" => lifetimes::end_condition;
    "vkQueueSubmit" => waits::submit;
    "vkQueueSubmit2" => waits::submit2;
    "vkQueueSubmit2KHR" => waits::submit2_khr;
    "vkQueueWaitIdle" => waits::wait_for_queue;
    "vkDeviceWaitIdle" => waits::wait_for_device;
    "vkWaitForFences" => waits::wait_for_fences;
    "vkGetFenceStatus" => waits::fence_status;
    "vkWaitSemaphores" => waits::wait_for_semaphores;
    "vkWaitSemaphoresKHR" => waits::wait_for_semaphores_khr;
    "vkGetSemaphoreCounterValue" => waits::semaphore_value;
    "vkGetSemaphoreCounterValueKHR" => waits::semaphore_value_khr;
});

/// The library's one exported symbol.
#[unsafe(export_name = "vkNegotiateLoaderLayerInterfaceVersion")]
unsafe extern "system-unwind" fn negotiate(interface: *mut NegotiateLayerInterface) -> vk::Result {
    // SAFETY: the loader passes a struct of its own for us to fill in.
    let Some(interface) = (unsafe { interface.as_mut() }) else { return vk::Result::ERROR_INITIALIZATION_FAILED };
    if interface.s_type != NegotiateLayerStructType::INTERFACE_STRUCT
        || interface.loader_layer_interface_version < INTERFACE_VERSION
    {
        return vk::Result::ERROR_INITIALIZATION_FAILED;
    }
    interface.loader_layer_interface_version = INTERFACE_VERSION;
    crate::os::process::stay_loaded();
    // SAFETY: each name goes with its type.
    let ours = unsafe { Lookups::load(of_loader) };
    interface.pfn_get_instance_proc_addr = ours.for_instance;
    interface.pfn_get_device_proc_addr = ours.for_device;
    interface.pfn_get_physical_device_proc_addr = None;
    vk::Result::SUCCESS
}

pub unsafe extern "system-unwind" fn get_instance_proc_addr(
    instance: vk::Instance,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    // SAFETY: the name is a string. The handle is not read until we know that the call is not for `vkCreateInstance`,
    // for which the loader passes one that is not ready.
    unsafe {
        let wanted = CStr::from_ptr(name.as_ref()?);
        of_loader(wanted).or_else(|| {
            let state = INSTANCES.of(instance)?;
            let next = (state.next_lookup)(instance, name);
            if let Some(hook) = of_disguises(wanted).filter(|_| state.disguise.is_some() && next.is_some()) {
                return Some(hook);
            }
            let is_ours_anyway = wanted.to_bytes().starts_with(b"vkGetPhysicalDeviceToolProperties");
            of_instance(wanted).filter(|_| next.is_some() || is_ours_anyway).or(next)
        })
    }
}

pub unsafe extern "system-unwind" fn get_device_proc_addr(
    device: vk::Device,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    // SAFETY: the name is a string, and the device is live.
    let (wanted, state) = unsafe { (CStr::from_ptr(name.as_ref()?), DEVICES.of(device)?) };
    // SAFETY: the same arguments go on. A function that is not enabled stays null.
    let next = unsafe { state.next.lookup?(device, name) }?;
    of_device(wanted)
        .or_else(|| of_rays(wanted).filter(|_| state.has_rays))
        .or_else(|| of_addresses(wanted).filter(|_| state.has_rays || state.instance.rehearses))
        .or_else(|| of_replays(wanted).filter(|_| state.replay.is_some()))
        .or_else(|| of_rehearsals(wanted).filter(|_| state.instance.rehearses))
        .or_else(|| of_disguised_devices(wanted).filter(|_| state.real.is_some()))
        .or_else(|| passed_over::hook(wanted))
        .or(Some(next))
}
