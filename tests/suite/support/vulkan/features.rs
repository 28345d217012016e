//! Creates a device with the features that some words name.

use std::ffi::{CStr, c_void};

use ash::{ext, khr, vk};

/// A struct of flags behind the usual header, which is what every feature struct is.
#[repr(C)]
pub struct Flags {
    pub s_type: vk::StructureType,
    pub p_next: *const c_void,
    pub flags: [u32; 64],
}

/// A word for `Gpu::open`, the extensions that it stands for, and its features as struct types and members.
type Switch = (&'static str, &'static [&'static CStr], &'static [(i32, usize)]);

const CORE: i32 = 0;
const FEATURES2: i32 = 1_000_059_000;
const V11: i32 = 49;
const V12: i32 = 51;
const V13: i32 = 53;
const EXPLICIT: i32 = 1_000_336_000;
const FLOATS: i32 = 1_000_260_000;
const RAYS: i32 = 1_000_347_000;

const SWITCHES: &[Switch] = &[
    ("robust", &[], &[(CORE, 0)]),
    ("robust2", &[ext::robustness2::NAME], &[(CORE, 0), (1_000_286_000, 0)]),
    ("pipeline-robustness", &[ext::pipeline_robustness::NAME], &[(1_000_068_001, 0)]),
    ("push-descriptors", &[khr::push_descriptor::NAME], &[]),
    ("maintenance6", &[khr::maintenance6::NAME], &[(1_000_545_000, 0)]),
    ("buffer-arrays", &[], &[(CORE, 35)]),
    ("update-after-bind", &[], &[(V12, 23)]),
    ("partially-bound", &[], &[(V12, 27)]),
    ("conditions", &[ext::conditional_rendering::NAME], &[(1_000_081_001, 0)]),
    ("synchronization2", &[], &[(V13, 9)]),
    ("timelines", &[], &[(V12, 37)]),
    ("geometry", &[], &[(CORE, 4)]),
    ("tessellation", &[], &[(CORE, 5)]),
    ("viewports", &[], &[(CORE, 18)]),
    ("vertex-stores", &[], &[(CORE, 25)]),
    ("fragment-stores", &[], &[(CORE, 26)]),
    ("point-size", &[], &[(CORE, 27)]),
    ("gather", &[], &[(CORE, 28)]),
    ("read-any-format", &[], &[(CORE, 31)]),
    ("write-any-format", &[], &[(CORE, 32)]),
    ("float64", &[], &[(CORE, 39)]),
    ("buffer16", &[], &[(V11, 0)]),
    ("uniform16", &[], &[(V11, 1)]),
    ("push16", &[], &[(V11, 2)]),
    ("varying16", &[], &[(V11, 3)]),
    ("buffer8", &[], &[(V12, 2)]),
    ("uniform8", &[], &[(V12, 3)]),
    ("push8", &[], &[(V12, 4)]),
    ("buffer-atomics64", &[], &[(V12, 5)]),
    ("shared-atomics64", &[], &[(V12, 6)]),
    ("float16", &[], &[(V12, 7)]),
    ("scalar", &[], &[(V12, 31)]),
    ("std430", &[], &[(V12, 33)]),
    ("device-scope", &[], &[(V12, 42)]),
    ("dynamic-lane", &[], &[(V12, 46)]),
    ("image-atomics64", &[ext::shader_image_atomic_int64::NAME], &[(1_000_234_000, 0)]),
    ("buffer-float", &[ext::shader_atomic_float::NAME], &[(FLOATS, 0)]),
    ("buffer-float-add", &[ext::shader_atomic_float::NAME], &[(FLOATS, 1)]),
    ("buffer-double", &[ext::shader_atomic_float::NAME], &[(FLOATS, 2)]),
    ("shared-float", &[ext::shader_atomic_float::NAME], &[(FLOATS, 4)]),
    ("shared-float-add", &[ext::shader_atomic_float::NAME], &[(FLOATS, 5)]),
    ("image-float", &[ext::shader_atomic_float::NAME], &[(FLOATS, 8)]),
    ("subgroup-clock", &[khr::shader_clock::NAME], &[(1_000_181_000, 0)]),
    ("device-clock", &[khr::shader_clock::NAME], &[(1_000_181_000, 1)]),
    ("uniform-flow-extension", &[khr::shader_subgroup_uniform_control_flow::NAME], &[]),
    ("uniform-flow", &[], &[(1_000_323_000, 0)]),
    ("feedback", &[ext::transform_feedback::NAME], &[(1_000_028_000, 0)]),
    ("streams", &[], &[(1_000_028_000, 1)]),
    ("primitive-rate", &[khr::fragment_shading_rate::NAME], &[(1_000_226_003, 1)]),
    ("multi-draw", &[], &[(CORE, 9)]),
    ("draw-count", &[], &[(V12, 1)]),
    ("addresses", &[], &[(V12, 38)]),
    ("distances", &[], &[(CORE, 37), (CORE, 38)]),
    ("int64", &[], &[(CORE, 40)]),
    ("int64-features2", &[], &[(FEATURES2, 40)]),
    ("int16", &[], &[(CORE, 41)]),
    ("int8", &[], &[(V12, 8)]),
    ("extended-types", &[], &[(V12, 34)]),
    ("memory-model", &[], &[(V12, 41)]),
    ("output-layer", &[], &[(V12, 44), (V12, 45)]),
    ("output-layer-extension", &[ext::shader_viewport_index_layer::NAME], &[]),
    ("size-control", &[], &[(V13, 7)]),
    ("size-control-extension", &[ext::subgroup_size_control::NAME], &[(1_000_225_002, 0)]),
    ("full-subgroups", &[], &[(V13, 8)]),
    ("zero-init", &[], &[(V13, 11)]),
    ("maintenance4", &[], &[(V13, 14)]),
    ("rotate-1.4", &[], &[(55, 1)]),
    ("graphics", &[], &[(V13, 12), (V13, 3)]),
    ("maintenance5", &[khr::maintenance5::NAME, khr::dynamic_rendering::NAME], &[(1_000_470_000, 0)]),
    ("identifiers", &[ext::shader_module_identifier::NAME], &[(1_000_462_000, 0), (V13, 3)]),
    ("binaries", &[c"VK_KHR_pipeline_binary"], &[(1_000_483_000, 0)]),
    ("libraries", &[khr::pipeline_library::NAME, ext::graphics_pipeline_library::NAME], &[(1_000_320_000, 0)]),
    ("objects", &[ext::shader_object::NAME], &[(1_000_482_000, 0)]),
    ("inline-blocks", &[], &[(V13, 1)]),
    ("mutable", &[ext::mutable_descriptor_type::NAME], &[(1_000_351_000, 0)]),
    ("vertex-input", &[ext::vertex_input_dynamic_state::NAME], &[(1_000_352_000, 0)]),
    ("dynamic-state3", &[ext::extended_dynamic_state3::NAME], &[]),
    ("mesh-extension", &[ext::mesh_shader::NAME], &[]),
    ("mesh", &[ext::mesh_shader::NAME], &[(1_000_328_000, 1)]),
    ("task", &[ext::mesh_shader::NAME], &[(1_000_328_000, 0)]),
    ("shading-rate", &[khr::fragment_shading_rate::NAME], &[(1_000_226_003, 0)]),
    ("matrices", &[khr::cooperative_matrix::NAME], &[(1_000_506_000, 0), (V12, 41)]),
    ("device-group", &[khr::device_group::NAME], &[]),
    ("explicit-extension", &[khr::workgroup_memory_explicit_layout::NAME], &[]),
    ("explicit", &[khr::workgroup_memory_explicit_layout::NAME], &[(EXPLICIT, 0)]),
    ("explicit-scalar", &[], &[(EXPLICIT, 1)]),
    ("explicit-8", &[], &[(EXPLICIT, 2)]),
    ("explicit-16", &[], &[(EXPLICIT, 3)]),
    (
        "rays",
        &[khr::ray_tracing_pipeline::NAME, khr::acceleration_structure::NAME, khr::deferred_host_operations::NAME],
        &[(RAYS, 0), (V12, 38)],
    ),
    ("indirect", &[], &[(RAYS, 3)]),
    ("indirect2-extension", &[khr::ray_tracing_maintenance1::NAME], &[]),
    ("indirect2", &[khr::ray_tracing_maintenance1::NAME], &[(1_000_386_000, 1)]),
];

pub(super) unsafe fn create_device(
    instance: &ash::Instance,
    physical: vk::PhysicalDevice,
    words: &[&str],
    mut chain: *const c_void,
) -> ash::Device {
    let is_switch = |word: &&&str| !word.starts_with("1.") && !["quiet", "info", "everything"].contains(word);
    let switches =
        words.iter().filter(is_switch).map(|word| SWITCHES.iter().find(|switch| switch.0 == *word).expect(word));
    let names: std::collections::BTreeSet<&CStr> = switches.clone().flat_map(|switch| switch.1).copied().collect();
    let mut structs = std::collections::BTreeMap::new();
    for &(s_type, member) in switches.flat_map(|switch| switch.2) {
        let blank = Flags { s_type: vk::StructureType::from_raw(s_type), p_next: std::ptr::null(), flags: [0; 64] };
        structs.entry(s_type).or_insert(blank).flags[member] = vk::TRUE;
    }
    for s_type in [FEATURES2, V11, V12, V13].into_iter().filter(|_| words.contains(&"everything")) {
        let mut offered =
            Flags { s_type: vk::StructureType::from_raw(s_type), p_next: std::ptr::null(), flags: [0; 64] };
        let mut head = vk::PhysicalDeviceFeatures2 { p_next: (&raw mut offered).cast(), ..Default::default() };
        let query = if s_type == FEATURES2 { (&raw mut offered).cast() } else { &raw mut head };
        unsafe { (instance.fp_v1_1().get_physical_device_features2)(physical, query) };
        structs.insert(s_type, offered);
    }
    let core = structs.remove(&CORE);
    for features in structs.values_mut() {
        features.p_next = std::mem::replace(&mut chain, std::ptr::from_mut(features).cast());
    }
    let names = Vec::from_iter(names.iter().map(|name| name.as_ptr()));
    let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
    let p_enabled_features = core.as_ref().map_or(std::ptr::null(), |core| core.flags.as_ptr().cast());
    let info = vk::DeviceCreateInfo { p_next: chain, p_enabled_features, ..Default::default() };
    unsafe { instance.create_device(physical, &info.queue_create_infos(&queues).enabled_extension_names(&names), None) }
        .unwrap_or_else(|result| panic!("cannot enable {words:?} ({result}); is this Mesa 25?"))
}
