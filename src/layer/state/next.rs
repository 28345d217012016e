//! The next layer's functions.

use std::ffi::CStr;
use std::mem::transmute;

use super::newer as vk;

/// Declares a table of functions. A missing one is `None`, which ash's own tables cannot say.
macro_rules! functions {
    ($table:ident { $($field:ident: $type:ident = $name:literal;)* }) => {
        #[derive(Clone)]
        pub struct $table { $(pub $field: Option<vk::$type>),* }

        impl $table {
            /// # Safety
            /// `find` gives the function of each name, or null.
            pub unsafe fn load(find: impl Fn(&CStr) -> vk::PFN_vkVoidFunction) -> Self {
                // SAFETY: each name goes with its type.
                unsafe { Self { $($field: transmute::<vk::PFN_vkVoidFunction, Option<vk::$type>>(find($name))),* } }
            }
        }
    };
}

functions!(InstanceFunctions {
    destroy: PFN_vkDestroyInstance = c"vkDestroyInstance";
    create_messenger: PFN_vkCreateDebugUtilsMessengerEXT = c"vkCreateDebugUtilsMessengerEXT";
    destroy_messenger: PFN_vkDestroyDebugUtilsMessengerEXT = c"vkDestroyDebugUtilsMessengerEXT";
    create_callback: PFN_vkCreateDebugReportCallbackEXT = c"vkCreateDebugReportCallbackEXT";
    destroy_callback: PFN_vkDestroyDebugReportCallbackEXT = c"vkDestroyDebugReportCallbackEXT";
    set_name: PFN_vkSetDebugUtilsObjectNameEXT = c"vkSetDebugUtilsObjectNameEXT";
    begin_label: PFN_vkCmdBeginDebugUtilsLabelEXT = c"vkCmdBeginDebugUtilsLabelEXT";
    end_label: PFN_vkCmdEndDebugUtilsLabelEXT = c"vkCmdEndDebugUtilsLabelEXT";
    tools: PFN_vkGetPhysicalDeviceToolProperties = c"vkGetPhysicalDeviceToolProperties";
    tools_ext: PFN_vkGetPhysicalDeviceToolProperties = c"vkGetPhysicalDeviceToolPropertiesEXT";
    extensions: PFN_vkEnumerateDeviceExtensionProperties = c"vkEnumerateDeviceExtensionProperties";
    features: PFN_vkGetPhysicalDeviceFeatures = c"vkGetPhysicalDeviceFeatures";
    features2: PFN_vkGetPhysicalDeviceFeatures2 = c"vkGetPhysicalDeviceFeatures2";
    features2_khr: PFN_vkGetPhysicalDeviceFeatures2 = c"vkGetPhysicalDeviceFeatures2KHR";
    properties: PFN_vkGetPhysicalDeviceProperties = c"vkGetPhysicalDeviceProperties";
    properties2: PFN_vkGetPhysicalDeviceProperties2 = c"vkGetPhysicalDeviceProperties2";
    properties2_khr: PFN_vkGetPhysicalDeviceProperties2 = c"vkGetPhysicalDeviceProperties2KHR";
});

// These are looked up before their instance or device exists.
functions!(LoaderFunctions {
    create_instance: PFN_vkCreateInstance = c"vkCreateInstance";
    create_device: PFN_vkCreateDevice = c"vkCreateDevice";
});

functions!(DeviceFunctions {
    lookup: PFN_vkGetDeviceProcAddr = c"vkGetDeviceProcAddr";
    destroy: PFN_vkDestroyDevice = c"vkDestroyDevice";
    set_name: PFN_vkSetDebugUtilsObjectNameEXT = c"vkSetDebugUtilsObjectNameEXT";
    begin_label: PFN_vkCmdBeginDebugUtilsLabelEXT = c"vkCmdBeginDebugUtilsLabelEXT";
    end_label: PFN_vkCmdEndDebugUtilsLabelEXT = c"vkCmdEndDebugUtilsLabelEXT";
    set_marker_name: PFN_vkDebugMarkerSetObjectNameEXT = c"vkDebugMarkerSetObjectNameEXT";
    create_module: PFN_vkCreateShaderModule = c"vkCreateShaderModule";
    destroy_module: PFN_vkDestroyShaderModule = c"vkDestroyShaderModule";
    create_shaders: PFN_vkCreateShadersEXT = c"vkCreateShadersEXT";
    destroy_shader: PFN_vkDestroyShaderEXT = c"vkDestroyShaderEXT";
    create_set_layout: PFN_vkCreateDescriptorSetLayout = c"vkCreateDescriptorSetLayout";
    destroy_set_layout: PFN_vkDestroyDescriptorSetLayout = c"vkDestroyDescriptorSetLayout";
    create_layout: PFN_vkCreatePipelineLayout = c"vkCreatePipelineLayout";
    destroy_layout: PFN_vkDestroyPipelineLayout = c"vkDestroyPipelineLayout";
    create_pass: PFN_vkCreateRenderPass = c"vkCreateRenderPass";
    create_pass2: PFN_vkCreateRenderPass2 = c"vkCreateRenderPass2";
    create_pass2_khr: PFN_vkCreateRenderPass2 = c"vkCreateRenderPass2KHR";
    destroy_pass: PFN_vkDestroyRenderPass = c"vkDestroyRenderPass";
    create_compute: PFN_vkCreateComputePipelines = c"vkCreateComputePipelines";
    create_graphics: PFN_vkCreateGraphicsPipelines = c"vkCreateGraphicsPipelines";
    create_ray_tracing: PFN_vkCreateRayTracingPipelinesKHR = c"vkCreateRayTracingPipelinesKHR";
    destroy_pipeline: PFN_vkDestroyPipeline = c"vkDestroyPipeline";
    allocate_commands: PFN_vkAllocateCommandBuffers = c"vkAllocateCommandBuffers";
    free_commands: PFN_vkFreeCommandBuffers = c"vkFreeCommandBuffers";
    destroy_pool: PFN_vkDestroyCommandPool = c"vkDestroyCommandPool";
    push_constants: PFN_vkCmdPushConstants = c"vkCmdPushConstants";
    push_constants2: PFN_vkCmdPushConstants2KHR = c"vkCmdPushConstants2";
    push_constants2_khr: PFN_vkCmdPushConstants2KHR = c"vkCmdPushConstants2KHR";
    push_data: PFN_vkCmdPushDataEXT = c"vkCmdPushDataEXT";
    begin: PFN_vkBeginCommandBuffer = c"vkBeginCommandBuffer";
    execute: PFN_vkCmdExecuteCommands = c"vkCmdExecuteCommands";
    bind_pipeline: PFN_vkCmdBindPipeline = c"vkCmdBindPipeline";
    bind_group: PFN_vkCmdBindPipelineShaderGroupNV = c"vkCmdBindPipelineShaderGroupNV";
    bind_shaders: PFN_vkCmdBindShadersEXT = c"vkCmdBindShadersEXT";
    set_stack_size: PFN_vkCmdSetRayTracingPipelineStackSizeKHR = c"vkCmdSetRayTracingPipelineStackSizeKHR";
    dispatch: PFN_vkCmdDispatch = c"vkCmdDispatch";
    dispatch_base: PFN_vkCmdDispatchBase = c"vkCmdDispatchBase";
    dispatch_base_khr: PFN_vkCmdDispatchBase = c"vkCmdDispatchBaseKHR";
    draw_mesh: PFN_vkCmdDrawMeshTasksEXT = c"vkCmdDrawMeshTasksEXT";
    create_buffer: PFN_vkCreateBuffer = c"vkCreateBuffer";
    destroy_buffer: PFN_vkDestroyBuffer = c"vkDestroyBuffer";
    requirements: PFN_vkGetBufferMemoryRequirements = c"vkGetBufferMemoryRequirements";
    requirements2: PFN_vkGetBufferMemoryRequirements2 = c"vkGetBufferMemoryRequirements2";
    requirements2_khr: PFN_vkGetBufferMemoryRequirements2 = c"vkGetBufferMemoryRequirements2KHR";
    planned_requirements: PFN_vkGetDeviceBufferMemoryRequirements = c"vkGetDeviceBufferMemoryRequirements";
    planned_requirements_khr: PFN_vkGetDeviceBufferMemoryRequirements = c"vkGetDeviceBufferMemoryRequirementsKHR";
    dispatch_indirect: PFN_vkCmdDispatchIndirect = c"vkCmdDispatchIndirect";
    draw_mesh_indirect: PFN_vkCmdDrawMeshTasksIndirectEXT = c"vkCmdDrawMeshTasksIndirectEXT";
    draw_mesh_counted: PFN_vkCmdDrawMeshTasksIndirectCountEXT = c"vkCmdDrawMeshTasksIndirectCountEXT";
    trace: PFN_vkCmdTraceRaysKHR = c"vkCmdTraceRaysKHR";
    trace_indirect: PFN_vkCmdTraceRaysIndirectKHR = c"vkCmdTraceRaysIndirectKHR";
    trace_indirect2: PFN_vkCmdTraceRaysIndirect2KHR = c"vkCmdTraceRaysIndirect2KHR";
});

functions!(RayFunctions {
    address: PFN_vkGetBufferDeviceAddress = c"vkGetBufferDeviceAddress";
    address_khr: PFN_vkGetBufferDeviceAddress = c"vkGetBufferDeviceAddressKHR";
    address_ext: PFN_vkGetBufferDeviceAddress = c"vkGetBufferDeviceAddressEXT";
    join: PFN_vkDeferredOperationJoinKHR = c"vkDeferredOperationJoinKHR";
    deferred_result: PFN_vkGetDeferredOperationResultKHR = c"vkGetDeferredOperationResultKHR";
    destroy_deferred: PFN_vkDestroyDeferredOperationKHR = c"vkDestroyDeferredOperationKHR";
});

functions!(Lookups {
    for_instance: PFN_vkGetInstanceProcAddr = c"vkGetInstanceProcAddr";
    for_device: PFN_vkGetDeviceProcAddr = c"vkGetDeviceProcAddr";
});
