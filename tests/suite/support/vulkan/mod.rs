//! A small Vulkan application in parts, which knows no layer by name.

mod buffers;
mod commands;
mod descriptors;
mod ear;
mod features;
mod pipelines;

use std::ffi::{CStr, c_void};
use std::sync::Mutex;

use ash::{ext, khr, vk};
pub use buffers::*;
pub use ear::*;
pub use features::*;
pub use pipelines::*;

pub struct Gpu {
    pub loader: ash::Entry,
    pub instance: ash::Instance,
    pub physical: vk::PhysicalDevice,
    pub device: ash::Device,
    pub ear: Box<Ear>,
    pub layout: vk::PipelineLayout,
    pub rays: khr::ray_tracing_pipeline::Device,
    set_layout: vk::DescriptorSetLayout,
    messenger: vk::DebugUtilsMessengerEXT,
    cleanup: Mutex<Vec<Cleanup>>,
}

type Cleanup = Box<dyn FnOnce(&Gpu) + Send>;

impl Gpu {
    /// Takes words from features.rs, a version such as `1.1`, `everything` for all core features,
    /// `quiet` for no messenger, and `info` to hear those findings too.
    pub fn open(words: &str) -> Self {
        Self::open_with(words, std::ptr::null(), std::ptr::null())
    }

    /// With more structs for the instance's chain and the device's.
    pub fn open_with(words: &str, instance_next: *const c_void, device_next: *const c_void) -> Self {
        let words: Vec<&str> = words.split_whitespace().collect();
        let minor = words.iter().find_map(|word| word.strip_prefix("1.")).map_or(3, |minor| minor.parse().unwrap());
        let application = vk::ApplicationInfo::default().api_version(vk::make_api_version(0, 1, minor, 0));
        let names =
            [ext::debug_utils::NAME, ext::debug_report::NAME, khr::device_group_creation::NAME].map(CStr::as_ptr);
        let info = vk::InstanceCreateInfo { p_next: instance_next, ..Default::default() }
            .application_info(&application)
            .enabled_extension_names(&names);
        let ear = Box::<Ear>::default();
        unsafe {
            let loader = ash::Entry::load().expect("the Vulkan loader is installed");
            let instance = loader.create_instance(&info, None).expect("there is a driver");
            let listen = || {
                ext::debug_utils::Instance::new(&loader, &instance)
                    .create_debug_utils_messenger(&ear.messenger(words.contains(&"info")), None)
            };
            let messenger = if words.contains(&"quiet") { Default::default() } else { listen().unwrap() };
            let physical = instance.enumerate_physical_devices().unwrap()[0];
            let device = create_device(&instance, physical, &words, device_next);
            let binding = vk::DescriptorSetLayoutBinding::default()
                .descriptor_type(vk::DescriptorType::STORAGE_BUFFER)
                .descriptor_count(1);
            // The smaller layout fits every target.
            let (buffers, size) = if words.contains(&"everything") { (16, 256) } else { (4, 128) };
            let bindings =
                Vec::from_iter((0..buffers).map(|index| binding.binding(index).stage_flags(vk::ShaderStageFlags::ALL)));
            let set_layout = device
                .create_descriptor_set_layout(&vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings), None)
                .unwrap();
            let sets = [set_layout];
            let push = [vk::PushConstantRange { stage_flags: vk::ShaderStageFlags::ALL, offset: 0, size }];
            let layout = device
                .create_pipeline_layout(
                    &vk::PipelineLayoutCreateInfo::default().set_layouts(&sets).push_constant_ranges(&push),
                    None,
                )
                .unwrap();
            let rays = khr::ray_tracing_pipeline::Device::new(&instance, &device);
            Self {
                loader,
                instance,
                physical,
                device,
                ear,
                layout,
                rays,
                set_layout,
                messenger,
                cleanup: Mutex::default(),
            }
        }
    }

    /// Runs when the device is closed, the last first.
    pub fn later(&self, destroy: impl FnOnce(&Self) + Send + 'static) {
        self.cleanup.lock().unwrap().push(Box::new(destroy));
    }

    pub fn limits(&self) -> vk::PhysicalDeviceLimits {
        unsafe { self.instance.get_physical_device_properties(self.physical).limits }
    }

    pub fn properties<T: vk::ExtendsPhysicalDeviceProperties2 + Default>(&self) -> T {
        let mut found = T::default();
        unsafe {
            self.instance.get_physical_device_properties2(
                self.physical,
                &mut vk::PhysicalDeviceProperties2::default().push_next(&mut found),
            )
        };
        found
    }

    pub fn name(&self, handle: impl vk::Handle, name: &CStr) {
        let info = vk::DebugUtilsObjectNameInfoEXT::default().object_handle(handle).object_name(name);
        unsafe {
            ext::debug_utils::Device::new(&self.instance, &self.device).set_debug_utils_object_name(&info).unwrap()
        };
    }
}

impl Drop for Gpu {
    fn drop(&mut self) {
        let cleanup = std::mem::take(&mut *self.cleanup.lock().unwrap());
        cleanup.into_iter().rev().for_each(|destroy| destroy(self));
        unsafe {
            self.device.destroy_pipeline_layout(self.layout, None);
            self.device.destroy_descriptor_set_layout(self.set_layout, None);
            self.device.destroy_device(None);
            ext::debug_utils::Instance::new(&self.loader, &self.instance)
                .destroy_debug_utils_messenger(self.messenger, None);
            self.instance.destroy_instance(None);
        }
    }
}
