//! What is bound in a command buffer. Binding only notes a handle; a launch looks it up if a rule needs it.

use std::cell::Cell;
use std::sync::Arc;

use ash::vk;

use super::objects::Named;
use super::pipelines::Launchable;
use super::rehearsals::Watch;
use super::{Device, Protection};
use crate::layer::delivery::Object;
use crate::report::Context;
use crate::rules::launches::dispatch::{Bound, Traits};

#[derive(Clone, Copy, Default)]
pub enum Binding {
    Nothing,
    #[default]
    Unknown,
    Pipeline(vk::Pipeline),
    Shader(vk::ShaderEXT),
}

#[derive(Default)]
pub struct BindPoint {
    binding: Cell<Binding>,
    looked_up: Cell<Option<Bound>>,
    /// What is bound has been seen launched often enough.
    is_seen_enough: Cell<bool>,
}

#[derive(Default)]
pub struct Bindings {
    pub compute: BindPoint,
    pub graphics: BindPoint,
    pub rays: BindPoint,
    /// The task and mesh shader objects, once the application has said what they are.
    task_and_mesh: Cell<[Option<vk::ShaderEXT>; 2]>,
    pub has_stack_size: Cell<bool>,
}

impl BindPoint {
    #[inline]
    fn set(&self, binding: Binding) {
        self.binding.set(binding);
        self.looked_up.set(None);
        self.is_seen_enough.set(false);
    }

    /// Enough for a rule that asks only whether anything is bound.
    #[inline]
    pub fn presence(&self) -> Bound {
        if matches!(self.binding.get(), Binding::Nothing) { Bound::Nothing } else { Bound::Unknown }
    }

    #[inline]
    pub fn bound(&self, device: &Device) -> Bound {
        self.looked_up.get().unwrap_or_else(|| {
            let bound = self.read(device, |known| known.state.traits).flatten().map_or(self.presence(), Bound::Known);
            self.looked_up.set(Some(bound));
            bound
        })
    }

    /// The stage that a launch starts, while its rehearsal wants more launches, or if the launch `is_special`.
    #[inline]
    pub fn watch(&self, device: &Device, is_special: bool) -> Option<(Arc<Watch>, Protection)> {
        if self.is_seen_enough.get() && !is_special {
            return None;
        }
        let wanted = |known: &Named<Launchable>| {
            let watch = known.state.watch.as_ref().filter(|watch| is_special || watch.wants_dispatches())?;
            Some((watch.clone(), known.state.protection))
        };
        let found = self.read(device, wanted).flatten();
        self.is_seen_enough.set(found.is_none());
        found
    }

    fn read<T>(&self, device: &Device, read: impl FnOnce(&Named<Launchable>) -> T) -> Option<T> {
        match self.binding.get() {
            Binding::Pipeline(handle) => device.pipelines.read(handle, read),
            Binding::Shader(handle) => device.shader_objects.read(handle, read),
            _ => None,
        }
    }

    /// What a finding says of it.
    pub fn describe(&self, device: &Device) -> (Context, Option<Object>) {
        let (context, name) =
            self.read(device, |known| (known.state.launched.clone(), known.name.clone())).unwrap_or_default();
        match self.binding.get() {
            Binding::Pipeline(handle) => {
                (Context { pipeline_name: name.clone(), ..context }, Some(Object::new(handle, name)))
            }
            Binding::Shader(handle) => (
                Context { shader_name: name.clone().or(context.shader_name), ..context },
                Some(Object::new(handle, name)),
            ),
            _ => (context, None),
        }
    }
}

impl Bindings {
    pub fn unbind(&self, device: &Device) {
        let binding = if device.inherits_bindings { Binding::Unknown } else { Binding::Nothing };
        [&self.compute, &self.graphics, &self.rays].into_iter().for_each(|point| point.set(binding));
        self.task_and_mesh.take();
    }

    pub fn bind(&self, point: vk::PipelineBindPoint, binding: Binding) {
        match point {
            vk::PipelineBindPoint::COMPUTE => self.compute.set(binding),
            vk::PipelineBindPoint::RAY_TRACING_KHR => self.rays.set(binding),
            vk::PipelineBindPoint::GRAPHICS => {
                self.graphics.set(binding);
                self.task_and_mesh.take();
            }
            _ => {}
        }
    }

    pub fn bind_shader(&self, stage: vk::ShaderStageFlags, shader: vk::ShaderEXT) {
        let [task, mesh] = self.task_and_mesh.get();
        let (task, mesh) = match stage {
            vk::ShaderStageFlags::COMPUTE => return self.compute.set(Binding::Shader(shader)),
            vk::ShaderStageFlags::TASK_EXT => (Some(shader), mesh),
            vk::ShaderStageFlags::MESH_EXT => (task, Some(shader)),
            _ => (task, mesh),
        };
        self.task_and_mesh.set([task, mesh]);
        let task = task.filter(|&task| task != vk::ShaderEXT::null());
        let launched = task.or(mesh).filter(|&launched| launched != vk::ShaderEXT::null());
        self.graphics.set(launched.map_or(Binding::Unknown, Binding::Shader));
        let traits = Traits { has_task_stage: task.is_some(), ..Traits::default() };
        self.graphics.looked_up.set(launched.map(|_| Bound::Known(traits)));
    }
}
