//! A device's descriptor sets. They are followed only where stages are rehearsed, and only for as long as they live, so
//! the memory that this takes does not grow with the number of updates.

mod bound;
mod set;

use std::sync::Arc;

use ash::vk;
pub use bound::BoundSets;
use foldhash::{HashMap, HashSet};
use parking_lot::{Mutex, RwLock};
pub use set::{Descriptor, Row, Set, Shape};

use super::objects::Objects;

pub struct Template {
    pub entries: Box<[vk::DescriptorUpdateTemplateEntry]>,
    /// Only for one that pushes.
    pub point: vk::PipelineBindPoint,
}

#[derive(Default)]
struct Tables {
    sets: HashMap<vk::DescriptorSet, Mutex<Set>>,
    pools: HashMap<vk::DescriptorPool, HashSet<vk::DescriptorSet>>,
}

#[derive(Default)]
pub struct Descriptors {
    tables: RwLock<Tables>,
    /// By set layout.
    pub shapes: Objects<Arc<Shape>>,
}

impl Descriptors {
    pub fn allocate(
        &self,
        pool: vk::DescriptorPool,
        handles: &[vk::DescriptorSet],
        layouts: &[vk::DescriptorSetLayout],
    ) {
        let Tables { sets, pools } = &mut *self.tables.write();
        pools.entry(pool).or_default().extend(handles);
        for (&handle, &layout) in handles.iter().zip(layouts) {
            let shape = self.shapes.read(layout, |known| known.state.clone());
            sets.insert(handle, Set::new(shape.unwrap_or_default()).into());
        }
    }

    pub fn free(&self, pool: vk::DescriptorPool, handles: &[vk::DescriptorSet]) {
        let Tables { sets, pools } = &mut *self.tables.write();
        for handle in handles {
            sets.remove(handle);
            pools.get_mut(&pool).map(|members| members.remove(handle));
        }
    }

    /// Forgets the sets of a pool that is reset or destroyed.
    pub fn remove(&self, pool: vk::DescriptorPool) {
        let Tables { sets, pools } = &mut *self.tables.write();
        pools.remove(&pool).iter().flatten().for_each(|handle| _ = sets.remove(handle));
    }

    pub fn copy(&self, copy: &vk::CopyDescriptorSet) {
        let read = |set: &mut Set| {
            Vec::from_iter(set.read(copy.src_binding, copy.src_array_element).take(copy.descriptor_count as usize))
        };
        // What comes from a set that we do not know is unknown.
        let all =
            self.with(copy.src_set, read).unwrap_or_default().into_iter().chain(std::iter::repeat(Descriptor::Unknown));
        self.with(copy.dst_set, |set| {
            set.write(copy.dst_binding, copy.dst_array_element, all.take(copy.descriptor_count as usize))
        });
    }

    #[inline]
    pub fn with<T>(&self, handle: vk::DescriptorSet, act: impl FnOnce(&mut Set) -> T) -> Option<T> {
        self.tables.read().sets.get(&handle).map(|set| act(&mut set.lock()))
    }
}
