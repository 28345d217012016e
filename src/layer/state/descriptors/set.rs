//! One descriptor set, as far as buffers and the sizes of images go.

use std::sync::Arc;

use ash::vk;

use crate::rules::fit::DescriptorType;
use crate::rules::resources::ranges::Kind;

/// The later elements of an array are unknown.
const MAX_KEPT: u32 = 256;

#[derive(Clone, Copy, Default)]
pub enum Descriptor {
    #[default]
    Unknown,
    /// It cannot mean a buffer that was created after `as_of`, whatever the handle is now.
    Buffer {
        handle: vk::Buffer,
        offset: u64,
        range: u64,
        as_of: u64,
    },
    Image(vk::ImageView),
}

#[derive(Clone, Copy)]
pub struct Row {
    pub number: u32,
    pub kind: DescriptorType,
    pub count: u32,
    pub flags: vk::DescriptorBindingFlags,
    /// Where its descriptors are in the set, and how many of them.
    first: usize,
    kept: u32,
    /// Where its dynamic offsets are among the set's.
    pub first_dynamic: usize,
}

impl Row {
    pub fn new(number: u32, kind: DescriptorType, count: u32, flags: vk::DescriptorBindingFlags) -> Self {
        // What such a binding will hold is not known while commands are recorded.
        let is_late = flags.contains(vk::DescriptorBindingFlags::UPDATE_AFTER_BIND);
        let has_extent = kind.counted_as().is_some() && kind != DescriptorType::Sampler || kind == DescriptorType::Any;
        let kept = if has_extent && !is_late { count.min(MAX_KEPT) } else { 0 };
        Self { number, kind, count, flags, first: 0, kept, first_dynamic: 0 }
    }

    pub fn dynamic_kind(&self) -> Option<Kind> {
        match self.kind {
            DescriptorType::UniformBufferDynamic => Some(Kind::Uniform),
            DescriptorType::StorageBufferDynamic => Some(Kind::Storage),
            _ => None,
        }
    }
}

/// What a layout says of its sets.
#[derive(Default)]
pub struct Shape {
    /// By number.
    pub rows: Vec<Row>,
    kept: usize,
    pub dynamic_offsets: usize,
}

impl Shape {
    pub fn new(mut rows: Vec<Row>) -> Self {
        rows.sort_by_key(|row| row.number);
        let (mut kept, mut dynamic_offsets) = (0, 0);
        for row in &mut rows {
            (row.first, row.first_dynamic) = (kept, dynamic_offsets);
            kept += row.kept as usize;
            dynamic_offsets += row.dynamic_kind().map_or(0, |_| row.count as usize);
        }
        Self { rows, kept, dynamic_offsets }
    }

    #[inline]
    fn position(&self, binding: u32) -> Option<usize> {
        self.rows.binary_search_by_key(&binding, |row| row.number).ok()
    }

    /// Where each descriptor from one on is kept. An update that is longer than its binding goes on in the next.
    #[inline]
    fn places(&self, binding: u32, mut element: u32) -> impl Iterator<Item = Option<usize>> {
        let mut rows = self.position(binding).map_or(&[][..], |first| &self.rows[first..]);
        std::iter::from_fn(move || {
            while element >= rows.first()?.count {
                (element, rows) = (element - rows[0].count, &rows[1..]);
            }
            element += 1;
            Some((element <= rows[0].kept).then(|| rows[0].first + element as usize - 1))
        })
    }
}

#[derive(Default)]
pub struct Set {
    pub shape: Arc<Shape>,
    /// Empty until the first write.
    descriptors: Vec<Descriptor>,
}

impl Set {
    pub fn new(shape: Arc<Shape>) -> Self {
        Self { shape, descriptors: Vec::new() }
    }

    /// Forgets all that it holds, and keeps its room.
    pub fn clear(&mut self) {
        self.descriptors.clear();
    }

    #[inline]
    pub fn write(&mut self, binding: u32, element: u32, descriptors: impl Iterator<Item = Descriptor>) {
        self.descriptors.resize(self.shape.kept, Descriptor::Unknown);
        for (descriptor, place) in descriptors.zip(self.shape.places(binding, element)) {
            place.into_iter().for_each(|place| self.descriptors[place] = descriptor);
        }
    }

    pub fn read(&self, binding: u32, element: u32) -> impl Iterator<Item = Descriptor> {
        let read = |place: Option<usize>| place.and_then(|place| self.descriptors.get(place).copied());
        self.shape.places(binding, element).map(move |place| read(place).unwrap_or_default())
    }

    /// A binding, and those of its descriptors that are kept.
    pub fn binding(&self, number: u32) -> Option<(&Row, impl Iterator<Item = Descriptor>)> {
        let row = &self.shape.rows[self.shape.position(number)?];
        Some((row, self.read(number, 0).take(row.kept as usize)))
    }
}

#[cfg(test)]
mod tests {
    use ash::vk::Handle;

    use super::*;

    #[test]
    fn an_update_runs_on_into_later_bindings_and_past_what_is_not_kept() {
        let row = |number, count| Row::new(number, DescriptorType::StorageImage, count, Default::default());
        let mut set = Set::new(Shape::new(vec![row(7, 2), row(1, MAX_KEPT + 1), row(3, 0)]).into());
        set.write(1, MAX_KEPT - 1, (1..=3).map(|view| Descriptor::Image(vk::ImageView::from_raw(view))));
        let views = |binding| {
            let view = |it| if let Descriptor::Image(view) = it { view.as_raw() } else { 0 };
            Vec::from_iter(set.binding(binding).unwrap().1.map(view))
        };
        assert_eq!((views(1).len(), views(1).pop()), (MAX_KEPT as usize, Some(1)));
        assert_eq!((views(3), views(7)), (vec![], vec![3, 0]));
    }
}
