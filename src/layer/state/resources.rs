//! What a launch has bound, as a rehearsal wants it.

use ash::vk;

use super::buffers::Placed;
use super::descriptors::{Descriptor, Row};
use super::{Device, Recording};
use crate::device::{Feature, Limit};
use crate::rehearsal::{BoundImage, BoundRange, Resources, Robustness, Slot};
use crate::spirv::{Capability, EntryPoint, Module, ResourceKind};

/// How robust a pipeline's accesses are.
#[derive(Clone, Copy, Default)]
pub struct Protection {
    pub uniform: Robustness,
    pub storage: Robustness,
}

impl Protection {
    /// Takes what the stage says, or else its pipeline.
    pub fn new(device: &Device, asked: Option<&vk::PipelineRobustnessCreateInfoEXT>) -> Self {
        use vk::PipelineRobustnessBufferBehaviorEXT as Behavior;
        let has = |feature| device.panel().first().is_some_and(|live| live.has(feature));
        let of = |behavior| match behavior {
            Behavior::DISABLED => Robustness::None,
            Behavior::ROBUST_BUFFER_ACCESS => Robustness::AnyValue,
            Behavior::ROBUST_BUFFER_ACCESS_2 => Robustness::Zero,
            _ if has(Feature::RobustBufferAccess2) => Robustness::Zero,
            _ if has(Feature::RobustBufferAccess) => Robustness::AnyValue,
            _ => Robustness::None,
        };
        let asked = asked.copied().unwrap_or_default();
        Self { uniform: of(asked.uniform_buffers), storage: of(asked.storage_buffers) }
    }
}

/// What a stage uses. The other bindings may hold anything.
#[derive(Default)]
pub struct Uses {
    /// Each set and binding, with what the stage takes it for.
    bindings: Vec<([u32; 2], ResourceKind)>,
    has_addresses: bool,
}

fn is_buffer(kind: ResourceKind) -> bool {
    matches!(kind, ResourceKind::UniformBuffer | ResourceKind::StorageBuffer)
}

impl Uses {
    /// With heaps, a binding says nothing of where a descriptor is.
    pub fn of(module: &Module, entry: &EntryPoint, uses_heaps: bool) -> Self {
        let asks_for_sizes = module.declares(Capability::ImageQuery);
        let wanted = module.resources().filter(|resource| !uses_heaps && (is_buffer(resource.kind) || asks_for_sizes));
        let used = wanted.filter(|resource| module.uses_variable(entry, resource.variable));
        let mut bindings = Vec::from_iter(used.filter_map(|it| Some((module.binding_of(it.variable)?, it.kind))));
        bindings.sort_unstable();
        bindings.dedup_by_key(|(binding, _)| *binding);
        Self { bindings, has_addresses: module.declares(Capability::PhysicalStorageBufferAddresses) }
    }
}

/// Where one of a launch's ranges is.
#[derive(Clone)]
pub struct Origin {
    pub buffer: Placed,
    pub offset: u64,
    /// The application has to keep it alive and in place until the launch has run.
    pub is_pinned: bool,
}

/// A launch's ranges, each with its origin.
#[derive(Default)]
pub struct Bound {
    pub resources: Resources,
    pub origins: Vec<Origin>,
}

impl Bound {
    pub fn in_recording(
        recording: &Recording,
        point: vk::PipelineBindPoint,
        uses: &Uses,
        protection: Protection,
        pushed: &[Option<u32>],
    ) -> Self {
        let (device, mut bound) = (recording.device(), Self::default());
        let lanes = device.panel().first().and_then(|live| live.limit(Limit::SubgroupSize));
        bound.resources.lanes = lanes.and_then(|lanes| lanes.try_into().ok());
        for (sets, &([set, binding], kind)) in
            recording.rehearsed.iter().flat_map(|it| uses.bindings.iter().map(|used| (&it.sets, used)))
        {
            let robustness = if kind == ResourceKind::UniformBuffer { protection.uniform } else { protection.storage };
            sets.read(&device.descriptors, point, set, |contents, dynamic_offsets| {
                let Some((row, descriptors)) = contents.binding(binding) else { return };
                for (element, descriptor) in (0..).zip(descriptors) {
                    bound.add_descriptor(device, [set, binding, element], row, descriptor, dynamic_offsets, robustness);
                }
            });
        }
        for halves in pushed.windows(2).filter(|_| uses.has_addresses) {
            let address = halves[0].zip(halves[1]).map(|(low, high)| u64::from(low) | u64::from(high) << 32);
            address.into_iter().flat_map(|address| device.buffers.around(address)).for_each(|it| bound.add_whole(it));
        }
        bound.find_regions();
        bound
    }

    fn add_descriptor(
        &mut self,
        device: &Device,
        slot: Slot,
        row: &Row,
        descriptor: Descriptor,
        dynamic_offsets: &[u32],
        robustness: Robustness,
    ) -> Option<()> {
        use vk::DescriptorBindingFlags as Flags;
        match descriptor {
            Descriptor::Unknown => {}
            Descriptor::Image(view) => {
                let size = device.image_views.read(view, |known| known.state.clone()).flatten()?;
                self.resources.images.push(BoundImage { descriptor: slot, size });
            }
            Descriptor::Buffer { handle, offset, range, as_of } => {
                let buffer = device.buffers.placed(handle, as_of)?;
                let bytes = if range == vk::WHOLE_SIZE { buffer.size.checked_sub(offset)? } else { range };
                let dynamic = row
                    .dynamic_kind()
                    .map_or(Some(&0), |_| dynamic_offsets.get(row.first_dynamic + slot[2] as usize))?;
                let offset = offset.checked_add((*dynamic).into())?;
                // A range that leaves its buffer is invalid, and a copy of it could lose the device.
                offset.checked_add(bytes).filter(|&end| end <= buffer.size)?;
                let name = buffer.name.clone();
                let range =
                    BoundRange { descriptor: Some(slot), address: None, region: 0, start: 0, bytes, robustness, name };
                let is_pinned = !row.flags.intersects(Flags::PARTIALLY_BOUND | Flags::UPDATE_UNUSED_WHILE_PENDING);
                self.resources.ranges.push(range);
                self.origins.push(Origin { buffer, offset, is_pinned });
            }
        }
        Some(())
    }

    /// Takes a buffer that a push constant points into. Nothing makes an access through an address robust.
    fn add_whole(&mut self, buffer: Placed) {
        let address = buffer.address.map(|address| [address as u32, (address >> 32) as u32]);
        if self.resources.ranges.iter().all(|range| (range.address, range.bytes) != (address, buffer.size)) {
            let (bytes, name, robustness) = (buffer.size, buffer.name.clone(), Robustness::None);
            self.resources.ranges.push(BoundRange {
                descriptor: None,
                address,
                region: 0,
                start: 0,
                bytes,
                robustness,
                name,
            });
            self.origins.push(Origin { buffer, offset: 0, is_pinned: false });
        }
    }

    /// A region has the number of its first range, so launches that differ only in where their ranges lie are equal.
    fn find_regions(&mut self) {
        let ranges = &mut self.resources.ranges;
        let place = |index: usize| self.origins[index].buffer.place_of(self.origins[index].offset);
        let mut order = Vec::from_iter(0..ranges.len());
        order.sort_by_key(|&index| place(index));
        let mut rest = &order[..];
        while let Some(&first) = rest.first() {
            let ((memory, start), mut end) = (place(first), u64::MAX);
            let overlapping = rest.iter().take_while(|&&index| {
                let (own, own_start) = place(index);
                let overlaps = own == memory && own_start < end;
                let own_end = own_start.saturating_add(ranges[index].bytes);
                end = if index == first { own_end } else { end.max(own_end) };
                overlaps || index == first
            });
            let members;
            (members, rest) = rest.split_at(overlapping.count());
            let region = members.iter().min().map_or(0, |&least| least as u32);
            members
                .iter()
                .for_each(|&index| (ranges[index].region, ranges[index].start) = (region, place(index).1 - start));
        }
    }
}
