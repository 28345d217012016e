//! The sets that a command buffer has bound. Binding only notes a handle; a launch looks it up if it is rehearsed.

use std::cell::RefCell;
use std::sync::Arc;

use ash::vk;

use super::{Descriptors, Set, Shape};

/// No device has more.
const MAX_SETS: usize = 64;

#[derive(Default)]
struct Slot {
    /// Null if the set was pushed, or is unknown.
    handle: vk::DescriptorSet,
    dynamic_offsets: Vec<u32>,
    pushed: Set,
}

/// For dispatches, and for draws.
#[derive(Default)]
pub struct BoundSets(RefCell<[Vec<Slot>; 2]>);

fn index_of(point: vk::PipelineBindPoint) -> Option<usize> {
    [vk::PipelineBindPoint::COMPUTE, vk::PipelineBindPoint::GRAPHICS].iter().position(|&own| own == point)
}

impl BoundSets {
    pub fn clear(&self) {
        for slot in self.0.borrow_mut().iter_mut().flatten() {
            slot.handle = vk::DescriptorSet::null();
            slot.pushed.clear();
        }
    }

    #[inline]
    fn change(&self, point: vk::PipelineBindPoint, set: u32, change: impl FnOnce(&mut Slot)) {
        if let Some(point) = index_of(point).filter(|_| (set as usize) < MAX_SETS) {
            let slots = &mut self.0.borrow_mut()[point];
            slots.resize_with(slots.len().max(set as usize + 1), Slot::default);
            change(&mut slots[set as usize]);
        }
    }

    #[inline]
    pub fn bind(&self, point: vk::PipelineBindPoint, set: u32, handle: vk::DescriptorSet, dynamic_offsets: &[u32]) {
        self.change(point, set, |slot| {
            slot.handle = handle;
            slot.pushed.clear();
            dynamic_offsets.clone_into(&mut slot.dynamic_offsets);
        });
    }

    /// What was pushed before stays, unless the layout is another.
    #[inline]
    pub fn push(&self, point: vk::PipelineBindPoint, set: u32, shape: &Arc<Shape>, write: impl FnOnce(&mut Set)) {
        self.change(point, set, |slot| {
            slot.handle = vk::DescriptorSet::null();
            if !Arc::ptr_eq(&slot.pushed.shape, shape) {
                slot.pushed.clear();
                slot.pushed.shape = shape.clone();
            }
            write(&mut slot.pushed);
        });
    }

    /// Lends out a set, with its dynamic offsets.
    pub fn read(&self, all: &Descriptors, point: vk::PipelineBindPoint, set: u32, read: impl FnOnce(&Set, &[u32])) {
        match index_of(point)
            .and_then(|point| std::cell::Ref::filter_map(self.0.borrow(), |it| it[point].get(set as usize)).ok())
        {
            Some(slot) if slot.handle == vk::DescriptorSet::null() => read(&slot.pushed, &[]),
            Some(slot) => _ = all.with(slot.handle, |set| read(set, &slot.dynamic_offsets)),
            None => {}
        }
    }
}
