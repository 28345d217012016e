//! The commands that bind or push sets.

use std::ffi::c_void;

use ash::vk::{self, PipelineBindPoint as Point};

use super::super::raw;
use super::updates::{Update, follow, of_writes};
use crate::layer::state::Recording;
use crate::rules::Judge;
use crate::rules::resources::ranges;

/// The bind points that the newer commands name by their stages.
fn points(stages: vk::ShaderStageFlags) -> impl Iterator<Item = Point> + Clone {
    use vk::ShaderStageFlags as Stages;
    let drawing = Stages::ALL_GRAPHICS | Stages::TASK_EXT | Stages::MESH_EXT;
    let all = [(Stages::COMPUTE, Point::COMPUTE), (drawing, Point::GRAPHICS)];
    all.into_iter().filter(move |&(own, _)| stages.intersects(own)).map(|(_, point)| point)
}

struct Bind<'a> {
    is_in_struct: bool,
    first: u32,
    sets: &'a [vk::DescriptorSet],
    offsets: &'a [u32],
}

impl Bind<'_> {
    /// Visits each set with its number and its dynamic offsets, and with a judge checks those.
    #[inline]
    fn for_each(
        &self,
        recording: &Recording,
        mut judge: Option<&mut Judge>,
        mut visit: impl FnMut(u32, vk::DescriptorSet, &[u32]),
    ) {
        let mut offsets = self.offsets;
        for (number, &handle) in (self.first..).zip(self.sets) {
            let shape =
                (!offsets.is_empty()).then(|| recording.device().descriptors.with(handle, |set| set.shape.clone()));
            let shape = shape.flatten();
            let own;
            (own, offsets) =
                offsets.split_at(shape.as_ref().map_or(0, |shape| shape.dynamic_offsets).min(offsets.len()));
            for (judge, shape) in judge.iter_mut().zip(&shape) {
                for (row, kind) in shape.rows.iter().filter_map(|row| Some((row, row.dynamic_kind()?))) {
                    for &offset in own.iter().skip(row.first_dynamic).take(row.count as usize) {
                        ranges::check_dynamic_offset(judge, kind, self.is_in_struct, row.number, offset);
                    }
                }
            }
            visit(number, handle, own);
        }
    }

    #[inline]
    fn follow(&self, recording: &Recording, call: &'static str, points: impl Iterator<Item = Point> + Clone) -> bool {
        let Some(state) = &recording.rehearsed else { return true };
        let bind = |set, handle, offsets: &[u32]| {
            points.clone().for_each(|point| state.sets.bind(point, set, handle, offsets))
        };
        let rules = |judge: &mut Judge| self.for_each(recording, Some(judge), |_, _, _| {});
        follow(recording.device(), call, rules, || self.for_each(recording, None, bind))
    }
}

/// Returns whether the call goes ahead.
#[inline]
fn follow_push(
    recording: &Recording,
    call: &'static str,
    points: impl Iterator<Item = Point>,
    (layout, set): (vk::PipelineLayout, u32),
    updates: impl Iterator<Item = Update> + Clone,
) -> bool {
    let device = recording.device();
    let note = || {
        let shape = device.layouts.read(layout, |known| known.state.shapes.get(set as usize).cloned()).flatten();
        for (state, point) in recording.rehearsed.iter().cycle().zip(points) {
            let write = |set: &mut _| updates.clone().for_each(|update| update.apply(device, set));
            state.sets.push(point, set, &shape.clone().unwrap_or_default(), write);
        }
    };
    follow(device, call, |judge| updates.clone().for_each(|update| update.check(device, judge)), note)
}

/// # Safety
/// The data is valid for the template.
#[inline]
unsafe fn follow_template(
    recording: &Recording,
    template: vk::DescriptorUpdateTemplate,
    place: (vk::PipelineLayout, u32),
    data: *const c_void,
) -> bool {
    let Some(known) = recording.device().templates.read(template, |known| known.state.clone()) else { return true };
    // SAFETY: the caller's promise.
    let updates = unsafe { Update::of_template(&known, data) };
    follow_push(recording, "vkCmdPushDescriptorSetWithTemplate", [known.point].into_iter(), place, updates)
}

/// Hooks with one body, which says whether the call goes ahead.
macro_rules! hooks {
    ([$($name:ident),+] $arguments:tt, |$recording:ident| $body:expr) => {$(hooks!(@one $name $arguments $recording $body);)+};
    (@one $name:ident ($($argument:ident: $type:ty),*) $recording:ident $body:expr) => {
        pub unsafe extern "system-unwind" fn $name(commands: vk::CommandBuffer, $($argument: $type),*) {
            // SAFETY: the arguments are valid for the call, and go on unchanged.
            unsafe {
                let Some($recording) = Recording::of(commands) else { return };
                if $body {
                    call_down!($recording.device().next_for_sets.$name, commands $(, $argument)*)
                }
            }
        }
    };
}

hooks!(
    [bind](point: Point, layout: vk::PipelineLayout, first: u32, count: u32, sets: *const vk::DescriptorSet, offset_count: u32, offsets: *const u32),
    |recording| {
        let (sets, offsets) = (raw::slice(sets, count), raw::slice(offsets, offset_count));
        Bind { is_in_struct: false, first, sets, offsets }.follow(recording, "vkCmdBindDescriptorSets", [point].into_iter())
    }
);
hooks!([bind2, bind2_khr](info: *const vk::BindDescriptorSetsInfoKHR), |recording| {
    let info = &*info;
    let sets = raw::slice(info.p_descriptor_sets, info.descriptor_set_count);
    let offsets = raw::slice(info.p_dynamic_offsets, info.dynamic_offset_count);
    let bind = Bind { is_in_struct: true, first: info.first_set, sets, offsets };
    bind.follow(recording, "vkCmdBindDescriptorSets2", points(info.stage_flags))
});
hooks!(
    [push, push_khr](point: Point, layout: vk::PipelineLayout, set: u32, count: u32, writes: *const vk::WriteDescriptorSet),
    |recording| {
        let updates = of_writes(count, writes).map(|(_, update)| update);
        follow_push(recording, "vkCmdPushDescriptorSet", [point].into_iter(), (layout, set), updates)
    }
);
hooks!([push2, push2_khr](info: *const vk::PushDescriptorSetInfoKHR), |recording| {
    let info = &*info;
    let updates = of_writes(info.descriptor_write_count, info.p_descriptor_writes).map(|(_, update)| update);
    follow_push(recording, "vkCmdPushDescriptorSet2", points(info.stage_flags), (info.layout, info.set), updates)
});
hooks!(
    [push_filled, push_filled_khr](template: vk::DescriptorUpdateTemplate, layout: vk::PipelineLayout, set: u32, data: *const c_void),
    |recording| follow_template(recording, template, (layout, set), data)
);
hooks!([push_filled2, push_filled2_khr](info: *const vk::PushDescriptorSetWithTemplateInfoKHR), |recording| {
    follow_template(recording, (*info).descriptor_update_template, ((*info).layout, (*info).set), (*info).p_data)
});

/// What a descriptor buffer holds is unknown, and it takes the place of the sets.
fn forget_sets(recording: &Recording) -> bool {
    recording.rehearsed.iter().for_each(|state| state.sets.clear());
    true
}

hooks!(
    [set_offsets](point: Point, layout: vk::PipelineLayout, first: u32, count: u32, buffers: *const u32, offsets: *const u64),
    |recording| forget_sets(recording)
);
hooks!([set_offsets2](info: *const vk::SetDescriptorBufferOffsetsInfoEXT), |recording| forget_sets(recording));
