//! Which subgroup sizes a stage is rehearsed at.

use super::Request;
use crate::device::{Device, Limit, Origin, SUBGROUP_SIZES};
use crate::rehearsal::Width;
use crate::rules::subgroups::size::Widths;
use crate::rules::{Judge, Shader, SubgroupSetup};
use crate::spirv::WorkgroupSize;

pub(super) struct Plan<'d> {
    /// Each size once, with the devices that run the stage at it. The live device's come first.
    sizes: Vec<(Width, Vec<&'d Device>)>,
    /// No size is more real than another, so only what fails at all of them counts.
    pub needs_all: bool,
    /// Why some targets are left out.
    pub doubt: Option<&'static str>,
}

fn is_size(size: u64) -> bool {
    size.is_power_of_two() && size <= 128
}

impl<'d> Plan<'d> {
    pub fn new(judge: &Judge<'d>, shader: &Shader, request: &Request, uses_subgroups: bool) -> Self {
        let everywhere = |sizes: &[u32]| Self {
            sizes: sizes.iter().map(|&size| (Width::exactly(size), Vec::new())).collect(),
            needs_all: true,
            doubt: None,
        };
        if !uses_subgroups {
            return everywhere(&[32]);
        }
        let setup = request.setup;
        let mut plan = Self { sizes: Vec::new(), needs_all: false, doubt: None };
        let required = setup.subgroups.required_size.filter(|&size| is_size(size.into()));
        // An application that has read the live device's size would have set the stage up otherwise elsewhere.
        let is_supplied = |size: &u64| setup.specialization.values().iter().any(|&(_, value)| value == Some(*size));
        let adapted = |live: &Device| {
            required.or(live
                .limit(Limit::SubgroupSize)
                .filter(|size| is_size(*size) && is_supplied(size))
                .map(|size| size as u32))
        };
        if let Some((live, size)) = judge.live().and_then(|live| Some((live, adapted(live)?))) {
            plan.add(Width::exactly(size), Some(live));
            plan.doubt = Some("the application fits it to this device's size; --as shows what it would do there");
            return plan;
        }

        let x = WorkgroupSize::in_force(shader.entry, shader.constants).and_then(|size| size.axis(0)).unwrap_or(0);
        // Other rules object to a stage whose subgroups cannot be full.
        let is_possible = |width: &Width| !setup.subgroups.requires_full || x.is_multiple_of(width.lanes.into());
        for device in judge.devices() {
            let widths = required.map_or_else(|| widths_on(device, shader, request), |size| vec![Width::exactly(size)]);
            for width in widths.into_iter().filter(is_possible) {
                plan.add(width, Some(device));
            }
        }
        if let Some(size) = required.or(request.supposed_size) {
            plan.add(Width::exactly(size), None);
        }
        // A saved launch is repeated as it was recorded.
        let recorded = request.dispatch.and_then(|dispatch| dispatch.resources.as_ref()?.lanes);
        if let Some(size) = recorded.filter(|&size| plan.sizes.is_empty() && is_size(size.into())) {
            plan.add(Width::exactly(size), None);
        }
        if plan.sizes.is_empty() {
            // Most shaders are right at 32, which then spares the other sizes. Hardly any GPU has only 4, or 128.
            plan = everywhere(&[32, 64, 16, 8]);
        }
        Self { doubt: Some("its subgroup size there is not known"), ..plan }
    }

    fn add(&mut self, width: Width, device: Option<&'d Device>) {
        match self.sizes.iter_mut().find(|(known, _)| *known == width) {
            Some((_, devices)) => devices.extend(device),
            None => self.sizes.push((width, Vec::from_iter(device))),
        }
    }

    pub fn widths(&self) -> impl Iterator<Item = Width> {
        self.sizes.iter().map(|&(width, _)| width)
    }

    pub fn runs(&self, device: &Device, width: Width) -> bool {
        self.sizes
            .iter()
            .any(|(known, devices)| *known == width && devices.iter().any(|&other| std::ptr::eq(other, device)))
    }

    pub fn covers(&self, device: &Device) -> bool {
        self.widths().any(|width| self.runs(device, width))
    }
}

fn widths_on(device: &Device, shader: &Shader, request: &Request) -> Vec<Width> {
    let SubgroupSetup { allows_varying_size, requires_full, .. } = request.setup.subgroups;
    if device.origin == Origin::Profile {
        let sizes =
            request.supposed_size.map_or_else(|| SUBGROUP_SIZES.map(|size| size as u32).to_vec(), |size| vec![size]);
        return sizes.into_iter().map(Width::exactly).collect();
    }
    let Some(Widths { smallest, largest }) = Widths::of_device(device) else { return Vec::new() };
    if allows_varying_size || shader.module.version() >= (1, 6) {
        return (0..8)
            .map(|power| 1 << power)
            .filter(|&size| (smallest..=largest).contains(&size.into()))
            .map(Width::exactly)
            .collect();
    }
    let Some(default) = device.limit(Limit::SubgroupSize).filter(|&size| is_size(size)) else { return Vec::new() };
    let narrow = Width { lanes: smallest as u32, reported: default as u32 };
    let may_run_narrow = !requires_full && is_size(smallest) && smallest < default;
    [Width::exactly(default as u32)].into_iter().chain(may_run_narrow.then_some(narrow)).collect()
}
