//! A device, and the objects that were created on it.

use std::sync::Arc;

use ash::vk::{self, Handle};
use foldhash::HashMap;
use parking_lot::RwLock;

use super::Instance;
use super::buffers::Buffers;
use super::descriptors::{Descriptors, Template};
use super::next::{DeviceFunctions, RayFunctions, SetFunctions};
use super::objects::{Objects, Registry};
use super::pipelines::{Deferred, Launchable, PipelineLayout};
use super::recordings::{self, Recordings};
use super::rehearsals::Watches;
use super::replay::Replay;
use crate::channel;
use crate::report::{Context, Hash};
use crate::rules::Judge;
use crate::rules::resources::layouts::SetLayout;
use crate::spirv::Module;

pub static DEVICES: Registry<Device> = Registry::new();

pub type Recording = recordings::Recording<Device>;

#[derive(Clone, Copy)]
pub struct ImageExtent {
    pub extent: vk::Extent3D,
    pub layers: u32,
}

pub struct Device {
    pub handle: vk::Device,
    pub instance: Arc<Instance>,
    pub next: DeviceFunctions,
    pub next_for_rays: RayFunctions,
    pub next_for_sets: SetFunctions,
    /// Under `run --as`, the next layer's functions. `next` then has stand-ins that spare the driver.
    pub real: Option<Box<DeviceFunctions>>,
    /// Under `run --as`, the least that a buffer may ask for.
    pub buffer_alignment: u64,
    /// The live device, and then the targets.
    panel: Vec<Arc<crate::device::Device>>,
    pub has_rays: bool,
    /// Command buffers may take their bindings over from others.
    pub inherits_bindings: bool,
    /// `None` for code that could not be read.
    pub modules: Objects<Option<Arc<Module>>>,
    pub pipelines: Objects<Launchable>,
    pub shader_objects: Objects<Launchable>,
    pub set_layouts: Objects<SetLayout>,
    pub layouts: Objects<PipelineLayout>,
    /// For each subpass, whether it has a depth or stencil attachment.
    pub render_passes: Objects<Box<[bool]>>,
    pub deferred: Deferred,
    pub recordings: Recordings<Self>,
    pub buffers: Buffers,
    /// These four stay empty unless stages are rehearsed.
    pub descriptors: Descriptors,
    pub templates: Objects<Arc<Template>>,
    pub images: Objects<ImageExtent>,
    /// What a shader is told of each one's size, if we know that.
    pub image_views: Objects<Option<Vec<u32>>>,
    pub replay: Option<Box<Replay>>,
    pub(super) watches: Watches,
    /// The next layer's function for each unchecked command that has gone by.
    pub passed_over: RwLock<HashMap<&'static str, vk::PFN_vkVoidFunction>>,
}

impl Device {
    /// `live` is `None` if the device's facts could not be read.
    pub fn new(
        handle: vk::Device,
        instance: Arc<Instance>,
        next: DeviceFunctions,
        next_for_rays: RayFunctions,
        next_for_sets: SetFunctions,
        live: Option<crate::device::Device>,
    ) -> Self {
        let enables = |name| live.as_ref().is_some_and(|live| live.has_extension(name));
        Self {
            handle,
            next,
            next_for_rays,
            next_for_sets,
            real: None,
            buffer_alignment: 1,
            has_rays: enables("VK_KHR_ray_tracing_pipeline"),
            inherits_bindings: live.is_none() || enables("VK_NV_command_buffer_inheritance"),
            // Without the live device, targets would pass for it.
            panel: live.map_or_else(Vec::new, |live| [&[Arc::new(live)], &instance.targets[..]].concat()),
            instance,
            modules: Objects::default(),
            pipelines: Objects::default(),
            shader_objects: Objects::default(),
            set_layouts: Objects::default(),
            layouts: Objects::default(),
            render_passes: Objects::default(),
            deferred: Deferred::default(),
            recordings: Recordings::new(),
            buffers: Buffers::default(),
            descriptors: Descriptors::default(),
            templates: Objects::default(),
            images: Objects::default(),
            image_views: Objects::default(),
            replay: None,
            watches: Watches::default(),
            passed_over: RwLock::default(),
        }
    }

    pub fn add_recording(
        &self,
        pool: vk::CommandPool,
        commands: vk::CommandBuffer,
        is_secondary: bool,
    ) -> *const Recording {
        self.recordings.add(self, self.instance.rehearses, pool, commands, is_secondary)
    }

    pub fn rename(&self, kind: vk::ObjectType, handle: u64, name: Option<String>) {
        if let Some(channel) = channel::joined().filter(|_| name.is_some()) {
            self.names_for_run(kind, handle, &name).into_iter().for_each(|names| channel.send_names(names));
        }
        match kind {
            vk::ObjectType::SHADER_MODULE => self.modules.rename(handle, name),
            vk::ObjectType::PIPELINE => self.pipelines.rename(handle, name),
            vk::ObjectType::SHADER_EXT => self.shader_objects.rename(handle, name),
            vk::ObjectType::BUFFER if self.instance.rehearses => {
                self.buffers.rename(vk::Buffer::from_raw(handle), name)
            }
            vk::ObjectType::COMMAND_BUFFER => self.recordings.rename(handle, name),
            _ => {}
        }
    }

    /// The findings of an object's creation came before its name.
    fn names_for_run(&self, kind: vk::ObjectType, handle: u64, name: &Option<String>) -> Vec<Context> {
        let of_shader = |shader| Context { shader: Some(shader), shader_name: name.clone(), ..Context::default() };
        let of_pipeline = |&(shader, variant): &(Hash, Hash)| Context {
            shader: Some(shader),
            variant: Some(variant),
            pipeline_name: name.clone(),
            ..Context::default()
        };
        // Any type of handle serves to look one up.
        let handle = vk::Pipeline::from_raw(handle);
        match kind {
            vk::ObjectType::SHADER_MODULE => self
                .modules
                .read(handle, |known| known.state.iter().map(|module| of_shader(Hash(module.hash()))).collect()),
            vk::ObjectType::SHADER_EXT => self
                .shader_objects
                .read(handle, |known| known.state.stages.iter().map(|stage| of_shader(stage.0)).collect()),
            vk::ObjectType::PIPELINE => {
                self.pipelines.read(handle, |known| known.state.stages.iter().map(of_pipeline).collect())
            }
            _ => None,
        }
        .unwrap_or_default()
    }

    pub fn panel(&self) -> &[Arc<crate::device::Device>] {
        &self.panel
    }

    pub fn name(&self) -> &str {
        self.panel.first().map_or("", |live| &live.name)
    }

    #[inline]
    pub fn judge(&self) -> Judge<'_> {
        Judge::new(&self.panel, self.instance.reporter.floor())
    }
}
