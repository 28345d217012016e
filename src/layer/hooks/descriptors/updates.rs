//! Reads what a write or a template puts in a set.

use std::ffi::c_void;

use ash::vk::{self, DescriptorType as Type};

use super::super::raw;
use crate::layer::delivery::{Object, Scene};
use crate::layer::state::Device;
use crate::layer::state::descriptors::{Descriptor, Set, Template};
use crate::report::Context;
use crate::rules::Judge;
use crate::rules::resources::ranges::{self, Kind};

/// Some descriptors of one type, in the application's memory.
#[derive(Clone, Copy)]
pub struct Update {
    kind: Type,
    binding: u32,
    element: u32,
    count: u32,
    /// Of the first `VkDescriptorBufferInfo` or `VkDescriptorImageInfo`. It is not read for other types.
    first: *const u8,
    stride: usize,
}

fn buffer_kind(kind: Type) -> Option<Kind> {
    match kind {
        Type::UNIFORM_BUFFER | Type::UNIFORM_BUFFER_DYNAMIC => Some(Kind::Uniform),
        Type::STORAGE_BUFFER | Type::STORAGE_BUFFER_DYNAMIC => Some(Kind::Storage),
        _ => None,
    }
}

impl Update {
    /// # Safety
    /// The write is valid, and outlives the result.
    #[inline]
    pub unsafe fn of_write(write: &vk::WriteDescriptorSet) -> Self {
        let (first, stride) = match buffer_kind(write.descriptor_type) {
            Some(_) => (write.p_buffer_info.cast(), size_of::<vk::DescriptorBufferInfo>()),
            None => (write.p_image_info.cast(), size_of::<vk::DescriptorImageInfo>()),
        };
        let (binding, element) = (write.dst_binding, write.dst_array_element);
        Self { kind: write.descriptor_type, binding, element, count: write.descriptor_count, first, stride }
    }

    /// # Safety
    /// The data is valid for the template, and outlives the result.
    pub unsafe fn of_template(template: &Template, data: *const c_void) -> impl Iterator<Item = Self> + Clone {
        template.entries.iter().map(move |entry| Self {
            kind: entry.descriptor_type,
            binding: entry.dst_binding,
            element: entry.dst_array_element,
            count: entry.descriptor_count,
            first: data.cast::<u8>().wrapping_add(entry.offset),
            stride: entry.stride,
        })
    }

    #[inline]
    fn descriptors(self, device: &Device) -> impl Iterator<Item = Descriptor> {
        let is_image = matches!(self.kind, Type::SAMPLED_IMAGE | Type::STORAGE_IMAGE | Type::COMBINED_IMAGE_SAMPLER);
        let as_of = device.buffers.created();
        // An inline block's count is of bytes, and it holds no descriptor.
        let count = if self.kind == Type::INLINE_UNIFORM_BLOCK || self.first.is_null() { 0 } else { self.count };
        (0..count as usize).map(move |nth| {
            let place = self.first.wrapping_add(nth * self.stride);
            if buffer_kind(self.kind).is_some() {
                // SAFETY: the promise of whoever made the update. A template need not align its data.
                let info = unsafe { place.cast::<vk::DescriptorBufferInfo>().read_unaligned() };
                Descriptor::Buffer { handle: info.buffer, offset: info.offset, range: info.range, as_of }
            } else if is_image {
                // SAFETY: as above.
                Descriptor::Image(unsafe { place.cast::<vk::DescriptorImageInfo>().read_unaligned() }.image_view)
            } else {
                Descriptor::Unknown
            }
        })
    }

    #[inline]
    pub fn check(self, device: &Device, judge: &mut Judge) {
        let Some(kind) = buffer_kind(self.kind) else { return };
        for descriptor in self.descriptors(device) {
            if let Descriptor::Buffer { handle, offset, range, .. } = descriptor
                && handle != vk::Buffer::null()
            {
                let bytes = match range {
                    vk::WHOLE_SIZE => device.buffers.size(handle).and_then(|size| size.checked_sub(offset)),
                    range => Some(range),
                };
                ranges::check_descriptor(judge, kind, self.binding, offset, bytes);
            }
        }
    }

    #[inline]
    pub fn apply(self, device: &Device, set: &mut Set) {
        set.write(self.binding, self.element, self.descriptors(device));
    }
}

/// # Safety
/// The pointer goes with the count, and the writes are valid and outlive the result.
#[inline]
pub unsafe fn of_writes<'a>(
    count: u32,
    writes: *const vk::WriteDescriptorSet<'a>,
) -> impl Iterator<Item = (vk::DescriptorSet, Update)> + Clone + 'a {
    // SAFETY: the caller's promise.
    unsafe { raw::slice(writes, count).iter().map(|write| (write.dst_set, Update::of_write(write))) }
}

/// Runs a call's rules, and then, unless that refuses the call, notes what it does. Returns whether it goes ahead.
#[inline]
pub fn follow(device: &Device, call: &'static str, rules: impl FnOnce(&mut Judge), note: impl FnOnce()) -> bool {
    let reporter = &device.instance.reporter;
    let checked = reporter.guard(call, |outbox| {
        let mut judge = device.judge();
        rules(&mut judge);
        reporter.deliver(judge.into_faults(), outbox, || Scene {
            context: Context { call: Some(call.into()), ..Context::default() },
            objects: vec![Object::new(device.handle, None)],
            ..Scene::default()
        });
    });
    if !checked.is_refused {
        reporter.guard(call, |_| note());
    }
    !checked.is_refused
}
