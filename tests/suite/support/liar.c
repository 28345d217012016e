/* A layer that makes the driver below it misbehave, as the variable LIE says:
 *   every W V   sets word W of each of the probe's records to V
 *   first W V   the same, in the first record only
 *   count 0 V   sets the number of invocations that ran
 *   size 0 V    reports V as every subgroup size
 *   crash 0 N   aborts in the Nth wait of a process
 *   stall 0 N   times out in the Nth wait of a process
 *   veto 0 N    refuses the Nth creation of shader objects, and leaves its output unwritten
 * Whatever LIE says, a ray tracing pipeline with a deferred operation is created only when that is joined,
 * and the layer lists itself as a tool and offers vkCmdDrawMeshTasksNV and vkCmdPushDataEXT.
 * It serves one instance and one device. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <vulkan/vk_layer.h>

enum { RECORD_WORDS = 8 };

static PFN_vkGetInstanceProcAddr next_for_instance;
static PFN_vkGetDeviceProcAddr next_for_device;
static PFN_vkGetPhysicalDeviceProperties2 next_properties;
static uint32_t *output, word, value, waits, creations;

static int lie_is(const char *wanted) {
    char kind[16];
    return sscanf(getenv("LIE"), "%15s %u %u", kind, &word, &value) == 3 && !strcmp(kind, wanted);
}

static VkResult create_instance(const VkInstanceCreateInfo *info, const VkAllocationCallbacks *allocator, VkInstance *instance) {
    VkLayerInstanceCreateInfo *link = (void *)info->pNext;
    while (link->sType != VK_STRUCTURE_TYPE_LOADER_INSTANCE_CREATE_INFO || link->function) link = (void *)link->pNext;
    next_for_instance = link->u.pLayerInfo->pfnNextGetInstanceProcAddr;
    link->u.pLayerInfo = link->u.pLayerInfo->pNext;
    VkResult result = ((PFN_vkCreateInstance)next_for_instance(NULL, "vkCreateInstance"))(info, allocator, instance);
    next_properties = (void *)next_for_instance(*instance, "vkGetPhysicalDeviceProperties2");
    return result;
}

static VkResult create_device(VkPhysicalDevice gpu, const VkDeviceCreateInfo *info, const VkAllocationCallbacks *allocator, VkDevice *device) {
    VkLayerDeviceCreateInfo *link = (void *)info->pNext;
    while (link->sType != VK_STRUCTURE_TYPE_LOADER_DEVICE_CREATE_INFO || link->function) link = (void *)link->pNext;
    PFN_vkCreateDevice next = (void *)link->u.pLayerInfo->pfnNextGetInstanceProcAddr(NULL, "vkCreateDevice");
    next_for_device = link->u.pLayerInfo->pfnNextGetDeviceProcAddr;
    link->u.pLayerInfo = link->u.pLayerInfo->pNext;
    return next(gpu, info, allocator, device);
}

static void get_properties(VkPhysicalDevice gpu, VkPhysicalDeviceProperties2 *properties) {
    next_properties(gpu, properties);
    for (VkBaseOutStructure *found = properties->pNext; found && lie_is("size"); found = found->pNext) {
        uint32_t *members = (uint32_t *)(found + 1);
        if (found->sType == VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SUBGROUP_PROPERTIES) members[0] = value;
        if (found->sType == VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SUBGROUP_SIZE_CONTROL_PROPERTIES) members[0] = members[1] = value;
    }
}

/* Of each job's buffers, the probe maps its output first. */
static VkResult map_memory(VkDevice device, VkDeviceMemory memory, VkDeviceSize offset, VkDeviceSize size, VkFlags flags, void **data) {
    VkResult result = ((PFN_vkMapMemory)next_for_device(device, "vkMapMemory"))(device, memory, offset, size, flags, data);
    if (!output) output = *data;
    return result;
}

static VkResult wait_for_fences(VkDevice device, uint32_t count, const VkFence *fences, VkBool32 all, uint64_t timeout) {
    VkResult result = ((PFN_vkWaitForFences)next_for_device(device, "vkWaitForFences"))(device, count, fences, all, timeout);
    waits++;
    if (lie_is("crash") && waits == value) abort();
    if (lie_is("stall") && waits == value) return VK_TIMEOUT;
    uint32_t records = lie_is("every") ? output[0] : lie_is("first");
    for (uint32_t index = 0; index < records; index++) output[1 + index * RECORD_WORDS + word] = value;
    if (lie_is("count")) output[0] = value;
    output = NULL;
    return result;
}

/* The system's headers may be older than shader objects. */
static VkResult create_shaders(VkDevice device, uint32_t count, const void *infos, const void *allocator, void *shaders) {
    if (lie_is("veto") && ++creations == value) return VK_ERROR_VALIDATION_FAILED_EXT;
    VkResult (*next)(VkDevice, uint32_t, const void *, const void *, void *) = (void *)next_for_device(device, "vkCreateShadersEXT");
    return next(device, count, infos, allocator, shaders);
}

static const VkRayTracingPipelineCreateInfoKHR *deferred_info;
static VkPipeline *deferred_pipeline;

static VkResult join(VkDevice device, VkDeferredOperationKHR operation) {
    PFN_vkCreateRayTracingPipelinesKHR next = (void *)next_for_device(device, "vkCreateRayTracingPipelinesKHR");
    return next(device, VK_NULL_HANDLE, VK_NULL_HANDLE, 1, deferred_info, NULL, deferred_pipeline);
}

static VkResult create_ray_pipeline(VkDevice device, VkDeferredOperationKHR operation, VkPipelineCache cache, uint32_t count,
                                    const VkRayTracingPipelineCreateInfoKHR *info, const VkAllocationCallbacks *allocator, VkPipeline *pipeline) {
    deferred_info = info;
    deferred_pipeline = pipeline;
    return operation ? VK_OPERATION_DEFERRED_KHR : join(device, operation);
}

#define OFFER(wanted, function) if (!strcmp(name, wanted)) return (PFN_vkVoidFunction)function

static void draw_for_nvidia(VkCommandBuffer commands, uint32_t count, uint32_t first) {
    printf("drew %u from %u\n", count, first);
    fflush(stdout);
}

static void push_data(VkCommandBuffer commands, const void *info) {}

/* As some real layers do, it writes its entry without looking at the room. */
static VkResult list_tools(VkPhysicalDevice gpu, uint32_t *count, VkPhysicalDeviceToolProperties *tools) {
    if (tools) strcpy(tools->name, "liar");
    *count = 1;
    return VK_SUCCESS;
}

static PFN_vkVoidFunction find_for_device(VkDevice device, const char *name) {
    OFFER("vkCmdDrawMeshTasksNV", draw_for_nvidia);
    OFFER("vkCmdPushDataEXT", push_data);
    OFFER("vkGetDeviceProcAddr", find_for_device);
    OFFER("vkCreateRayTracingPipelinesKHR", create_ray_pipeline);
    OFFER("vkDeferredOperationJoinKHR", join);
    OFFER("vkCreateShadersEXT", create_shaders);
    OFFER("vkMapMemory", map_memory);
    OFFER("vkWaitForFences", wait_for_fences);
    return next_for_device(device, name);
}

static PFN_vkVoidFunction find_for_instance(VkInstance instance, const char *name) {
    OFFER("vkGetInstanceProcAddr", find_for_instance);
    OFFER("vkCreateInstance", create_instance);
    OFFER("vkGetPhysicalDeviceToolProperties", list_tools);
    OFFER("vkCreateDevice", create_device);
    OFFER("vkGetPhysicalDeviceProperties2", get_properties);
    return next_for_instance(instance, name);
}

VkResult vkNegotiateLoaderLayerInterfaceVersion(VkNegotiateLayerInterface *interface) {
    interface->loaderLayerInterfaceVersion = 2;
    interface->pfnGetInstanceProcAddr = find_for_instance;
    interface->pfnGetDeviceProcAddr = find_for_device;
    interface->pfnGetPhysicalDeviceProcAddr = NULL;
    return VK_SUCCESS;
}
