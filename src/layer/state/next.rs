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
    memory_properties: PFN_vkGetPhysicalDeviceMemoryProperties = c"vkGetPhysicalDeviceMemoryProperties";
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
    bind_memory: PFN_vkBindBufferMemory = c"vkBindBufferMemory";
    bind_memory2: PFN_vkBindBufferMemory2 = c"vkBindBufferMemory2";
    bind_memory2_khr: PFN_vkBindBufferMemory2 = c"vkBindBufferMemory2KHR";
    free_memory: PFN_vkFreeMemory = c"vkFreeMemory";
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

functions!(SetFunctions {
    allocate: PFN_vkAllocateDescriptorSets = c"vkAllocateDescriptorSets";
    free: PFN_vkFreeDescriptorSets = c"vkFreeDescriptorSets";
    reset_pool: PFN_vkResetDescriptorPool = c"vkResetDescriptorPool";
    destroy_pool: PFN_vkDestroyDescriptorPool = c"vkDestroyDescriptorPool";
    update: PFN_vkUpdateDescriptorSets = c"vkUpdateDescriptorSets";
    create_template: PFN_vkCreateDescriptorUpdateTemplate = c"vkCreateDescriptorUpdateTemplate";
    create_template_khr: PFN_vkCreateDescriptorUpdateTemplate = c"vkCreateDescriptorUpdateTemplateKHR";
    destroy_template: PFN_vkDestroyDescriptorUpdateTemplate = c"vkDestroyDescriptorUpdateTemplate";
    destroy_template_khr: PFN_vkDestroyDescriptorUpdateTemplate = c"vkDestroyDescriptorUpdateTemplateKHR";
    fill: PFN_vkUpdateDescriptorSetWithTemplate = c"vkUpdateDescriptorSetWithTemplate";
    fill_khr: PFN_vkUpdateDescriptorSetWithTemplate = c"vkUpdateDescriptorSetWithTemplateKHR";
    bind: PFN_vkCmdBindDescriptorSets = c"vkCmdBindDescriptorSets";
    bind2: PFN_vkCmdBindDescriptorSets2KHR = c"vkCmdBindDescriptorSets2";
    bind2_khr: PFN_vkCmdBindDescriptorSets2KHR = c"vkCmdBindDescriptorSets2KHR";
    push: PFN_vkCmdPushDescriptorSetKHR = c"vkCmdPushDescriptorSet";
    push_khr: PFN_vkCmdPushDescriptorSetKHR = c"vkCmdPushDescriptorSetKHR";
    push2: PFN_vkCmdPushDescriptorSet2KHR = c"vkCmdPushDescriptorSet2";
    push2_khr: PFN_vkCmdPushDescriptorSet2KHR = c"vkCmdPushDescriptorSet2KHR";
    push_filled: PFN_vkCmdPushDescriptorSetWithTemplateKHR = c"vkCmdPushDescriptorSetWithTemplate";
    push_filled_khr: PFN_vkCmdPushDescriptorSetWithTemplateKHR = c"vkCmdPushDescriptorSetWithTemplateKHR";
    push_filled2: PFN_vkCmdPushDescriptorSetWithTemplate2KHR = c"vkCmdPushDescriptorSetWithTemplate2";
    push_filled2_khr: PFN_vkCmdPushDescriptorSetWithTemplate2KHR = c"vkCmdPushDescriptorSetWithTemplate2KHR";
    set_offsets: PFN_vkCmdSetDescriptorBufferOffsetsEXT = c"vkCmdSetDescriptorBufferOffsetsEXT";
    set_offsets2: PFN_vkCmdSetDescriptorBufferOffsets2EXT = c"vkCmdSetDescriptorBufferOffsets2EXT";
    create_image: PFN_vkCreateImage = c"vkCreateImage";
    destroy_image: PFN_vkDestroyImage = c"vkDestroyImage";
    create_view: PFN_vkCreateImageView = c"vkCreateImageView";
    destroy_view: PFN_vkDestroyImageView = c"vkDestroyImageView";
});

functions!(CopyFunctions {
    allocate: PFN_vkAllocateMemory = c"vkAllocateMemory";
    map: PFN_vkMapMemory = c"vkMapMemory";
    create_event: PFN_vkCreateEvent = c"vkCreateEvent";
    destroy_event: PFN_vkDestroyEvent = c"vkDestroyEvent";
    event_status: PFN_vkGetEventStatus = c"vkGetEventStatus";
    set_event: PFN_vkCmdSetEvent = c"vkCmdSetEvent";
    barrier: PFN_vkCmdPipelineBarrier = c"vkCmdPipelineBarrier";
    copy: PFN_vkCmdCopyBuffer = c"vkCmdCopyBuffer";
    create_pool: PFN_vkCreateCommandPool = c"vkCreateCommandPool";
    reset: PFN_vkResetCommandBuffer = c"vkResetCommandBuffer";
    reset_pool: PFN_vkResetCommandPool = c"vkResetCommandPool";
    begin_condition: PFN_vkCmdBeginConditionalRenderingEXT = c"vkCmdBeginConditionalRenderingEXT";
    end_condition: PFN_vkCmdEndConditionalRenderingEXT = c"vkCmdEndConditionalRenderingEXT";
    submit: PFN_vkQueueSubmit = c"vkQueueSubmit";
    submit2: PFN_vkQueueSubmit2 = c"vkQueueSubmit2";
    submit2_khr: PFN_vkQueueSubmit2 = c"vkQueueSubmit2KHR";
    wait_for_queue: PFN_vkQueueWaitIdle = c"vkQueueWaitIdle";
    wait_for_device: PFN_vkDeviceWaitIdle = c"vkDeviceWaitIdle";
    wait_for_fences: PFN_vkWaitForFences = c"vkWaitForFences";
    fence_status: PFN_vkGetFenceStatus = c"vkGetFenceStatus";
    wait_for_semaphores: PFN_vkWaitSemaphores = c"vkWaitSemaphores";
    wait_for_semaphores_khr: PFN_vkWaitSemaphores = c"vkWaitSemaphoresKHR";
    semaphore_value: PFN_vkGetSemaphoreCounterValue = c"vkGetSemaphoreCounterValue";
    semaphore_value_khr: PFN_vkGetSemaphoreCounterValue = c"vkGetSemaphoreCounterValueKHR";
});

functions!(Lookups {
    for_instance: PFN_vkGetInstanceProcAddr = c"vkGetInstanceProcAddr";
    for_device: PFN_vkGetDeviceProcAddr = c"vkGetDeviceProcAddr";
});
