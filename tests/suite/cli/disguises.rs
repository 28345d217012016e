//! What `run --as` tells an application: it stays within each struct, holds together, and is true to the driver.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{CStr, c_void};
use std::fmt::Write;
use std::process::Command;
use std::ptr;

use ash::vk;
use serde_json::Value;

use crate::support::process::{App, Driver, Finish, KHRONOS, LAYER, assert_has, json_lines, layer_folder, spirvet};
use crate::support::shaders::assemble;
use crate::support::vulkan::{Ear, Flags, Gpu};

const CORE_FEATURES: i32 = vk::StructureType::PHYSICAL_DEVICE_FEATURES_2.as_raw();

fn table(text: &str) -> Vec<Value> {
    json_lines(&Vec::from_iter(text.lines().filter(|line| !line.starts_with('#'))).join("\n"))
}

fn rows(kind: &str) -> Vec<Value> {
    let all = table(include_str!("../../../src/device/disguise/registry.jsonl"));
    all.iter().filter_map(|row| row.get(kind).cloned()).collect()
}

fn strings(list: &Value) -> Vec<&str> {
    list.as_array().unwrap().iter().map(|name| name.as_str().unwrap()).collect()
}

/// Runs the application once as each bundled target, and returns what it printed after `said`, for each.
fn as_every_target(app: &App, variables: &[(&str, &str)]) -> Vec<String> {
    let targets = table(include_str!("../../../src/device/bundled_targets.jsonl"));
    let names = Vec::from_iter(targets.iter().map(|target| target["name"].as_str().unwrap()));
    let mut command = spirvet(&format!("run --as {} -- env", names.join(",")));
    command.args(variables.iter().map(|(name, value)| format!("{name}={value}")));
    let done = app.inside(command, "").succeeds();
    let said = said_in(&done.stdout);
    assert_eq!(said.len(), names.len(), "\n{}\n{}", done.stdout, done.stderr);
    said
}

fn said_in(stdout: &str) -> Vec<String> {
    stdout.lines().filter_map(|line| line.strip_prefix("said ")).map(String::from).collect()
}

const CANARY: u8 = 0xa5;

/// A struct, and the memory behind it.
#[repr(C)]
struct Guarded {
    s_type: i32,
    p_next: *mut c_void,
    bytes: [u8; 2048],
}

impl Guarded {
    fn new(s_type: &Value, size: usize) -> Self {
        let mut bytes = [CANARY; 2048];
        bytes[..size].fill(0);
        Self { s_type: s_type.as_i64().unwrap() as i32, p_next: ptr::null_mut(), bytes }
    }

    /// The head of a chain is asked for alone.
    fn ask<Head: Default + vk::TaggedStructure>(&mut self, query: impl FnOnce(*mut Head)) {
        if self.s_type == Head::STRUCTURE_TYPE.as_raw() {
            return query(ptr::from_mut(self).cast());
        }
        let mut head = Head::default();
        unsafe { (*(&raw mut head).cast::<vk::BaseOutStructure>()).p_next = ptr::from_mut(self).cast() };
        query(&raw mut head);
    }
}

/// Asks for every struct. Says the values that the driver dictates.
fn ask_for_everything(_: &str) {
    let gpu = Gpu::open("quiet");
    let functions = gpu.instance.fp_v1_1();
    let mut dictated = String::new();
    for row in rows("properties") {
        // The driver may fill in the padding at the end.
        let size = (row[2].as_u64().unwrap() as usize).next_multiple_of(8);
        let mut asked = Guarded::new(&row[1], size);
        asked.ask(|head| unsafe { (functions.get_physical_device_properties2)(gpu.physical, head) });
        assert!(asked.bytes[size..].iter().all(|&byte| byte == CANARY), "a write left {}", row[0]);
        for member in row[3].as_array().unwrap().iter().filter(|member| member[4] == "dictated") {
            let bytes = &asked.bytes[member[1].as_u64().unwrap() as usize..];
            write!(dictated, "{}={:?} ", member[0], &bytes[..if member[2] == "Wide" { 8 } else { 4 }]).unwrap();
        }
    }
    for row in rows("features") {
        let size = 4 * strings(&row[2]).len();
        let mut asked = Guarded::new(&row[0], size);
        asked.ask(|head| unsafe { (functions.get_physical_device_features2)(gpu.physical, head) });
        assert!(asked.bytes[size..].iter().all(|&byte| byte == CANARY), "a write left {}", row[2]);
    }

    // A count and a pointer, declared here without the table's help.
    let mut layered_apis = Guarded::new(&1_000_562_002.into(), 16);
    layered_apis.ask(|head| unsafe { (functions.get_physical_device_properties2)(gpu.physical, head) });
    assert_eq!(layered_apis.bytes, Guarded::new(&0.into(), 16).bytes);

    let sizes: vk::PhysicalDeviceDescriptorBufferPropertiesEXT = gpu.properties();
    assert_ne!(sizes.sampler_descriptor_size, 0);
    let layout = (sizes.sampler_descriptor_size, sizes.combined_image_sampler_descriptor_single_array);
    gpu.module(&empty());
    println!("\nsaid {layout:?} {} {dictated}", gpu.limits().timestamp_period);
}

#[test]
fn no_write_leaves_its_struct_and_what_the_driver_dictates_stays() {
    let app = App::new(ask_for_everything);
    let real = said_in(&app.under_layer("").succeeds().stdout).remove(0);
    as_every_target(&app, &[]).iter().for_each(|told| assert_eq!(*told, real));
}

#[test]
fn structs_are_laid_out_as_the_c_compiler_has_them() {
    let scratch = tempfile::tempdir().unwrap();
    let source = scratch.path().join("layout.c");
    let mut text = String::from("#include <stddef.h>\n#include <vulkan/vulkan.h>\n");
    std::fs::write(&source, &text).unwrap();
    let header = Command::new("cc").arg("-E").arg(&source).succeeds().stdout;
    let mut checked = 0;
    for row in rows("properties") {
        let (name, size) = (row[0].as_str().unwrap(), &row[2]);
        // The system's headers may be older than the table.
        let Some((_, body)) = header.split_once(&format!("typedef struct {name} {{")) else { continue };
        let body = body.split_once('}').unwrap().0;
        // This one gained a member after its release, which is left alone.
        if name != "VkPhysicalDeviceClusterCullingShaderPropertiesHUAWEI" {
            writeln!(text, "_Static_assert(sizeof({name}) == (16 + {size} + 7) / 8 * 8, \"\");").unwrap();
        }
        for member in row[3].as_array().unwrap() {
            let (own, offset) = (member[0].as_str().unwrap(), &member[1]);
            let homes = match name {
                "VkPhysicalDeviceProperties2" if offset.as_u64() < Some(280) => "properties.",
                "VkPhysicalDeviceProperties2" => "properties.limits.",
                // A member that has been renamed since.
                _ if !body.contains(own) => continue,
                _ => "",
            };
            writeln!(text, "_Static_assert(offsetof({name}, {homes}{own}) == 16 + {offset}, \"\");").unwrap();
            checked += 1;
        }
    }
    assert!(checked > 300, "only {checked} members were found");
    std::fs::write(&source, text).unwrap();
    Command::new("cc").arg("-fsyntax-only").arg(&source).succeeds();
}

/// Creates a device with every extension that is listed, and with every feature as it was reported.
unsafe fn enable_everything(instance: &ash::Instance, physical: vk::PhysicalDevice, prefers_core: bool) -> usize {
    let minor = vk::api_version_minor(unsafe { instance.get_physical_device_properties(physical) }.api_version).min(3);
    let listed = unsafe { instance.enumerate_device_extension_properties(physical) }.unwrap();
    let mut names = BTreeSet::from_iter(listed.iter().map(|found| found.extension_name_as_c_str().unwrap()));
    // It excludes its successor.
    names.remove(ash::ext::buffer_device_address::NAME);
    let is_in_core = |provider: &&str| {
        provider.rsplit_once("VERSION_1_").is_some_and(|(_, brought)| brought.parse::<u32>().unwrap() <= minor)
    };
    let is_listed = |provider: &&str| names.iter().any(|name| name.to_bytes() == provider.as_bytes());

    let mut structs = BTreeMap::new();
    for row in rows("features") {
        let (s_type, providers) = (row[0].as_i64().unwrap() as i32, strings(&row[1]));
        // A chain has either a version's one struct, or those of the extensions that the version took in.
        let is_of_a_version = s_type < 1000;
        let is_wanted = match providers.iter().any(is_in_core) {
            true => s_type != CORE_FEATURES && is_of_a_version == (prefers_core && minor >= 2),
            false => providers.iter().any(is_listed),
        };
        let s_type = vk::StructureType::from_raw(s_type);
        structs.extend(is_wanted.then_some((s_type, Flags { s_type, p_next: ptr::null(), flags: [0; 64] })));
    }
    let mut head = vk::PhysicalDeviceFeatures2::default();
    for features in structs.values_mut() {
        features.p_next = std::mem::replace(&mut head.p_next, ptr::from_mut(features).cast()).cast_const();
    }
    let names = Vec::from_iter(names.iter().map(|name| name.as_ptr()));
    let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
    unsafe {
        instance.get_physical_device_features2(physical, &mut head);
        // Not every device allows it together with updates after binding.
        let mut indexing = vk::PhysicalDeviceDescriptorIndexingProperties::default();
        let mut properties = vk::PhysicalDeviceProperties2::default().push_next(&mut indexing);
        if minor >= 2 || listed.iter().any(|it| it.extension_name_as_c_str() == Ok(ash::ext::descriptor_indexing::NAME))
        {
            instance.get_physical_device_properties2(physical, &mut properties);
            if indexing.robust_buffer_access_update_after_bind == vk::FALSE {
                head.features.robust_buffer_access = vk::FALSE;
                let robustness2 = structs.get_mut(&vk::StructureType::PHYSICAL_DEVICE_ROBUSTNESS_2_FEATURES_EXT);
                robustness2.into_iter().for_each(|features| features.flags[0] = vk::FALSE);
            }
        }
        let info = vk::DeviceCreateInfo { p_next: (&raw const head).cast(), ..Default::default() };
        let info = info.queue_create_infos(&queues).enabled_extension_names(&names);
        let device = instance.create_device(physical, &info, None).unwrap();
        let module = device.create_shader_module(&vk::ShaderModuleCreateInfo::default().code(&empty()), None);
        device.destroy_shader_module(module.unwrap(), None);
        device.destroy_device(None);
    }
    names.len()
}

fn empty() -> Vec<u32> {
    assemble("1.0", "GLCompute", "")
}

#[test]
fn the_khronos_layer_finds_nothing_in_an_application_that_enables_all_it_is_offered() {
    let app = App::new(|_| unsafe {
        let loader = ash::Entry::load().unwrap();
        let offered = loader.enumerate_instance_extension_properties(None).unwrap();
        // Some of a device's extensions need them.
        let names = offered.iter().map(|found| found.extension_name_as_c_str().unwrap());
        let names = Vec::from_iter(names.filter(|name| !name.to_bytes().starts_with(b"VK_LUNARG")).map(CStr::as_ptr));
        let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_3);
        let info = vk::InstanceCreateInfo::default().application_info(&application).enabled_extension_names(&names);
        let instance = loader.create_instance(&info, None).unwrap();
        let (ear, utilities) = (Box::<Ear>::default(), ash::ext::debug_utils::Instance::new(&loader, &instance));
        *ear.refuses.lock().unwrap() = Some(|_| false);
        utilities.create_debug_utils_messenger(&ear.messenger(false), None).unwrap();
        let physical = instance.enumerate_physical_devices().unwrap()[0];
        let count = [true, false].map(|prefers_core| enable_everything(&instance, physical, prefers_core))[0];

        // An old layer objects to what is newer than itself, the KHR extension for vertex divisors included.
        let newer = ["unknown VkStructureType", "not supported by this layer", "VertexAttributeDivisorFeaturesEXT"];
        let is_of_age = |text: &str| newer.iter().any(|words| text.contains(words));
        let mut heard = ear.take();
        heard.retain(|heard| !is_of_age(&heard.text));
        let heard = Vec::from_iter(heard.iter().map(|heard| &heard.text));

        // This shows that the layer is there.
        let (format, kind, tiling) = (vk::Format::R8_UNORM, vk::ImageType::TYPE_2D, vk::ImageTiling::OPTIMAL);
        let (no_usage, flags) = Default::default();
        _ = instance.get_physical_device_image_format_properties(physical, format, kind, tiling, no_usage, flags);
        assert!(!ear.take().is_empty());
        println!("\nsaid {count} extensions, and heard {heard:?}");
    });
    empty();
    let ours = (LAYER, layer_folder().to_str().unwrap());
    let khronos = (KHRONOS, "/usr/share/vulkan/explicit_layer.d");
    for (above, below) in [(khronos, ours), (ours, khronos)] {
        // An implicit layer is always on top, and old loaders take the others in the order in which they find them.
        let (names, folders) = (format!("{}:{}", above.0, below.0), format!("{}:{}", above.1, below.1));
        let order =
            [("VK_LOADER_LAYERS_DISABLE", "~implicit~"), ("VK_INSTANCE_LAYERS", &names), ("VK_LAYER_PATH", &folders)];
        let said = as_every_target(&app, &order);
        assert!(said.iter().all(|said| said.ends_with("heard []")), "with {names}: {said:#?}");
    }
}

#[test]
fn a_promoted_extension_is_listed_only_with_its_features() {
    let app = App::new(|_| {
        let gpu = Gpu::open("quiet");
        gpu.module(&empty());
        let listed = unsafe { gpu.instance.enumerate_device_extension_properties(gpu.physical) }.unwrap();
        let names = listed.iter().map(|found| found.extension_name_as_c_str().unwrap().to_str().unwrap());
        let names = Vec::from_iter(names);
        let mut told = vk::PhysicalDeviceVulkan12Features::default();
        let mut head = vk::PhysicalDeviceFeatures2::default().push_next(&mut told);
        unsafe { gpu.instance.get_physical_device_features2(gpu.physical, &mut head) };
        for (extension, feature) in [
            ("VK_KHR_draw_indirect_count", told.draw_indirect_count),
            ("VK_KHR_sampler_mirror_clamp_to_edge", told.sampler_mirror_clamp_to_edge),
            ("VK_EXT_descriptor_indexing", told.descriptor_indexing),
            ("VK_EXT_sampler_filter_minmax", told.sampler_filter_minmax),
            ("VK_EXT_shader_viewport_index_layer", told.shader_output_layer & told.shader_output_viewport_index),
        ] {
            assert!(feature == vk::TRUE || !names.contains(&extension), "{extension}");
        }
        println!("\nsaid {}", names.join(" "));
    });
    as_every_target(&app, &[]);
    let listed = said_in(&app.inside(spirvet("run --as vulkan-1.2 --"), "").succeeds().stdout).remove(0);
    assert_has(&listed, &["VK_KHR_timeline_semaphore", "VK_KHR_maintenance1"]);
    for optional in ["VK_KHR_8bit_storage", "VK_KHR_shader_float16_int8", "VK_KHR_shader_atomic_int64"] {
        assert!(!listed.contains(optional), "{listed}");
    }
}

#[test]
fn keys_of_cached_pipelines_are_each_targets_own() {
    #[repr(C)]
    struct Key(i32, *const c_void, u32, [u8; 32]);
    type GetKey = unsafe extern "system" fn(vk::Device, *const c_void, *mut Key) -> vk::Result;

    let app = App::new(|_| unsafe {
        let gpu = Gpu::open("quiet maintenance5 binaries");
        let found = gpu.instance.get_device_proc_addr(gpu.device.handle(), c"vkGetPipelineKeyKHR".as_ptr());
        let get_key = std::mem::transmute::<vk::PFN_vkVoidFunction, Option<GetKey>>(found).unwrap();
        let module = gpu.module(&empty());
        let stage = vk::PipelineShaderStageCreateInfo::default().stage(vk::ShaderStageFlags::COMPUTE);
        let pipeline =
            vk::ComputePipelineCreateInfo::default().stage(stage.module(module).name(c"main")).layout(gpu.layout);
        let info = vk::BaseInStructure {
            s_type: vk::StructureType::from_raw(1_000_483_007),
            p_next: (&raw const pipeline).cast(),
            ..Default::default()
        };
        println!("\nsaid {:?}", gpu.instance.get_physical_device_properties(gpu.physical).pipeline_cache_uuid);
        for info in [ptr::null(), (&raw const info).cast()] {
            let mut key = Key(1_000_483_003, ptr::null(), 0, [0; 32]);
            get_key(gpu.device.handle(), info, &mut key).result().unwrap();
            println!("said {:?}", &key.3[..key.2 as usize]);
        }
    });
    let keys = |options: &str| {
        let mut command = app.inside(spirvet(&format!("run {options} --")), "");
        said_in(&command.envs(Driver::Radv.environment()).succeeds().stdout)
    };
    let (real, disguised) = (keys(""), keys("--as android-17,roadmap-2026"));
    assert_eq!(BTreeSet::from_iter(real.iter().chain(&disguised)).len(), 9, "{real:?} {disguised:?}");
    assert_eq!(keys("--as android-17"), disguised[..3]);
}
