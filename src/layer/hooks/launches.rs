//! Dispatches, mesh draws and ray launches. These run every frame: no lock and no allocation unless there is a fault.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use ash::vk::{self, PipelineBindPoint as Point};

use super::replay::choice::{self, Candidate, Counts};
use super::replay::copies::{self, Begun};
use crate::layer::delivery::{Object, Outbox, Scene};
use crate::layer::state::next::DeviceFunctions;
use crate::layer::state::replay::Order;
use crate::layer::state::{BindPoint, Bound, Protection, Recording, Watch};
use crate::rehearsal::Dispatch;
use crate::report::Context;
use crate::rules::Judge;
use crate::rules::launches::indirect::Counted;
use crate::rules::launches::rays::{self, BufferUse, Command, Region};
use crate::rules::launches::{dispatch, indirect};

/// What the host can see of a launch.
#[derive(Clone, Copy)]
struct Launch {
    call: &'static str,
    point: Point,
    base: [u32; 3],
    counts: Option<[u32; 3]>,
    /// Where they are otherwise, if a replay can read them.
    indirect: Option<(Counted, Counts)>,
}

/// A launch that goes ahead.
struct Accepted<'a> {
    recording: &'a Recording,
    /// A replay's copies that are to follow it.
    begun: Option<Box<Begun>>,
}

impl Accepted<'_> {
    #[inline(always)]
    fn next(&self) -> &DeviceFunctions {
        &self.recording.device().next
    }

    /// # Safety
    /// The launch has just been recorded in this command buffer.
    #[inline(always)]
    unsafe fn finish(self, commands: vk::CommandBuffer) {
        if let Some(begun) = self.begun {
            // SAFETY: the caller's promise.
            unsafe { begun.after(self.recording, commands) };
        }
    }
}

impl Launch {
    #[inline(always)]
    fn new(call: &'static str, point: Point, counts: Option<[u32; 3]>) -> Self {
        Self { call, point, base: [0; 3], counts, indirect: None }
    }

    /// `None` if the launch is refused.
    ///
    /// # Safety
    /// The command buffer is live.
    #[inline(always)]
    unsafe fn check<'a>(
        self,
        commands: vk::CommandBuffer,
        rules: impl FnOnce(&mut Judge, &Recording, &BindPoint),
    ) -> Option<Accepted<'a>> {
        // SAFETY: the caller's promise.
        let recording = unsafe { Recording::of(commands) }?;
        let (device, bindings) = (recording.device(), &recording.bindings);
        let point = match self.point {
            Point::COMPUTE => &bindings.compute,
            Point::GRAPHICS => &bindings.graphics,
            _ => &bindings.rays,
        };
        if let Some(launches) = recording.launches {
            launches.fetch_add(1, Relaxed);
        }
        let checked = device.instance.reporter.guard(self.call, |outbox| {
            let mut judge = device.judge();
            rules(&mut judge, recording, point);
            let is_faulty = !judge.is_clean();
            device
                .instance
                .reporter
                .deliver(judge.into_faults(), outbox, || scene(commands, self.call, recording, point));
            let is_counted = self.indirect.is_some() && device.replay.is_some();
            let has_workgroups = self.point != Point::RAY_TRACING_KHR;
            recording.rehearsed.as_ref().filter(|_| has_workgroups || is_counted)?;
            let watch = point.watch(device, is_faulty || is_counted);
            (watch.is_some() || is_counted)
                .then(|| self.hand_over(commands, recording, point, watch, is_faulty, outbox))?
        });
        if checked.is_refused {
            checked.value.into_iter().for_each(|order| copies::abandon(&order));
            return None;
        }
        // SAFETY: an order is given only for a command buffer that can take its copies.
        let begun = checked.value.and_then(|order| unsafe { copies::before(recording, commands, order) });
        Some(Accepted { recording, begun })
    }

    /// Tells the rehearsal of the launch, and returns what a replay wants copied for it.
    #[cold]
    fn hand_over(
        self,
        commands: vk::CommandBuffer,
        recording: &Recording,
        point: &BindPoint,
        watch: Option<(Arc<Watch>, Protection)>,
        is_faulty: bool,
        outbox: &mut Outbox,
    ) -> Option<Box<Order>> {
        let (device, state) = (recording.device(), recording.rehearsed.as_ref()?);
        let is_wanted = |watch: &Watch| self.point != Point::RAY_TRACING_KHR && (is_faulty || watch.wants_dispatches());
        let seen = watch.as_ref().filter(|(watch, _)| is_wanted(watch)).map(|(watch, protection)| {
            let push_constants = state.pushed.words();
            let bound = Bound::in_recording(recording, self.point, &watch.uses, *protection, &push_constants);
            let resources = Some(bound.resources.clone());
            let dispatch =
                Dispatch { push_constants, base: self.base, counts: self.counts, is_indirect: false, resources };
            watch.note(device, dispatch.clone(), is_faulty, recording.labels.innermost(), outbox);
            (dispatch, bound)
        });
        let (watch, is_in_render_pass) = (watch.map(|(watch, _)| watch), self.point == Point::GRAPHICS);
        let candidate = Candidate { recording, watch, seen, counts: self.indirect, is_in_render_pass };
        choice::order(device.replay.as_ref()?, candidate, || scene(commands, self.call, recording, point))
    }
}

#[cold]
fn scene(commands: vk::CommandBuffer, call: &str, recording: &Recording, point: &BindPoint) -> Scene<'static> {
    let (context, bound) = point.describe(recording.device());
    let objects =
        [Object::new(commands, recording.device().recordings.name(commands))].into_iter().chain(bound).collect();
    Scene {
        context: Context { call: Some(call.into()), debug_label: recording.labels.innermost(), ..context },
        objects,
        ..Scene::default()
    }
}

pub unsafe extern "system-unwind" fn dispatch(commands: vk::CommandBuffer, x: u32, y: u32, z: u32) {
    let rules = |judge: &mut Judge, _: &Recording, point: &BindPoint| {
        dispatch::check_dispatch(judge, point.presence(), [x, y, z])
    };
    // SAFETY: the arguments are valid for the call, and go on unchanged.
    unsafe {
        let Some(launch) = Launch::new("vkCmdDispatch", Point::COMPUTE, Some([x, y, z])).check(commands, rules) else {
            return;
        };
        call_down!(launch.next().dispatch, commands, x, y, z);
        launch.finish(commands);
    }
}

pub unsafe extern "system-unwind" fn dispatch_base<const IS_KHR: bool>(
    commands: vk::CommandBuffer,
    base_x: u32,
    base_y: u32,
    base_z: u32,
    x: u32,
    y: u32,
    z: u32,
) {
    let rules = |judge: &mut Judge, recording: &Recording, point: &BindPoint| {
        dispatch::check_dispatch_base(judge, point.bound(recording.device()), [base_x, base_y, base_z], [x, y, z]);
    };
    // SAFETY: the arguments are valid for the call, and go on unchanged.
    unsafe {
        let call = if IS_KHR { "vkCmdDispatchBaseKHR" } else { "vkCmdDispatchBase" };
        let launch = Launch { base: [base_x, base_y, base_z], ..Launch::new(call, Point::COMPUTE, Some([x, y, z])) };
        let Some(launch) = launch.check(commands, rules) else { return };
        let next = if IS_KHR { launch.next().dispatch_base_khr } else { launch.next().dispatch_base };
        call_down!(next, commands, base_x, base_y, base_z, x, y, z);
        launch.finish(commands);
    }
}

pub unsafe extern "system-unwind" fn draw_mesh(commands: vk::CommandBuffer, x: u32, y: u32, z: u32) {
    let rules = |judge: &mut Judge, recording: &Recording, point: &BindPoint| {
        dispatch::check_mesh_draw(judge, point.bound(recording.device()), [x, y, z]);
    };
    // SAFETY: the arguments are valid for the call, and go on unchanged.
    unsafe {
        let launch = Launch::new("vkCmdDrawMeshTasksEXT", Point::GRAPHICS, Some([x, y, z]));
        let Some(launch) = launch.check(commands, rules) else { return };
        call_down!(launch.next().draw_mesh, commands, x, y, z)
    }
}

pub unsafe extern "system-unwind" fn dispatch_indirect(commands: vk::CommandBuffer, buffer: vk::Buffer, offset: u64) {
    let rules = |judge: &mut Judge, recording: &Recording, point: &BindPoint| {
        indirect::check_dispatch(judge, point.presence(), recording.arguments(buffer, offset));
    };
    // SAFETY: the arguments are valid for the call, and go on unchanged.
    unsafe {
        let indirect = Some((Counted::Dispatch, Counts::InBuffer(buffer, offset)));
        let launch = Launch { indirect, ..Launch::new("vkCmdDispatchIndirect", Point::COMPUTE, None) };
        let Some(launch) = launch.check(commands, rules) else { return };
        call_down!(launch.next().dispatch_indirect, commands, buffer, offset);
        launch.finish(commands);
    }
}

pub unsafe extern "system-unwind" fn draw_mesh_indirect(
    commands: vk::CommandBuffer,
    buffer: vk::Buffer,
    offset: u64,
    draws: u32,
    stride: u32,
) {
    let rules = |judge: &mut Judge, recording: &Recording, point: &BindPoint| {
        indirect::check_mesh_draw(judge, point.presence(), recording.arguments(buffer, offset), None, draws, stride);
    };
    // SAFETY: the arguments are valid for the call, and go on unchanged.
    unsafe {
        let launch = Launch::new("vkCmdDrawMeshTasksIndirectEXT", Point::GRAPHICS, None);
        let Some(launch) = launch.check(commands, rules) else { return };
        call_down!(launch.next().draw_mesh_indirect, commands, buffer, offset, draws, stride)
    }
}

pub unsafe extern "system-unwind" fn draw_mesh_counted(
    commands: vk::CommandBuffer,
    buffer: vk::Buffer,
    offset: u64,
    count_buffer: vk::Buffer,
    count_offset: u64,
    most_draws: u32,
    stride: u32,
) {
    let rules = |judge: &mut Judge, recording: &Recording, point: &BindPoint| {
        let count = Some(recording.arguments(count_buffer, count_offset));
        indirect::check_mesh_draw(
            judge,
            point.presence(),
            recording.arguments(buffer, offset),
            count,
            most_draws,
            stride,
        );
    };
    // SAFETY: the arguments are valid for the call, and go on unchanged.
    unsafe {
        let launch = Launch::new("vkCmdDrawMeshTasksIndirectCountEXT", Point::GRAPHICS, None);
        let Some(launch) = launch.check(commands, rules) else { return };
        call_down!(
            launch.next().draw_mesh_counted,
            commands,
            buffer,
            offset,
            count_buffer,
            count_offset,
            most_draws,
            stride
        )
    }
}

type RegionPointer = *const vk::StridedDeviceAddressRegionKHR;

/// The parts of a ray launch that the host can see.
struct RayLaunch {
    command: Command,
    tables: Option<[Region; 4]>,
    size: Option<[u32; 3]>,
    arguments: Option<vk::DeviceAddress>,
}

/// # Safety
/// Each pointer is null or valid.
#[inline(always)]
unsafe fn read_tables(regions: [RegionPointer; 4]) -> [Region; 4] {
    // SAFETY: the caller's promise.
    let regions = regions.map(|region| unsafe { region.as_ref() }.copied().unwrap_or_default());
    regions.map(|region| Region { address: region.device_address, stride: region.stride, size: region.size })
}

impl RayLaunch {
    /// # Safety
    /// The command buffer is live.
    #[inline(always)]
    unsafe fn check<'a>(self, commands: vk::CommandBuffer, call: &'static str) -> Option<&'a DeviceFunctions> {
        let rules = |judge: &mut Judge, recording: &Recording, point: &BindPoint| {
            let device = recording.device();
            let buffers = |address, wanted| recording.buffers.coverage(&device.buffers, address, wanted);
            rays::check_state(judge, self.command, point.bound(device), recording.bindings.has_stack_size.get());
            if let Some(size) = self.size {
                rays::check_size(judge, self.command, size);
            }
            if let Some(tables) = &self.tables {
                recording.buffers.unless_known_clean(&device.buffers, tables, || {
                    rays::check_tables(judge, self.command, tables, buffers);
                    judge.is_clean()
                });
            }
            if let Some(address) = self.arguments {
                rays::check_indirect(judge, self.command, address, buffers(address, BufferUse::Indirect));
            }
        };
        // The second kind of command has its tables before its size.
        let size_at = |address: u64| address.wrapping_add(if self.command == Command::Indirect2 { 88 } else { 0 });
        let indirect = self.arguments.map(|address| (Counted::Rays(self.command), Counts::AtAddress(size_at(address))));
        // SAFETY: the caller's promise.
        let accepted =
            unsafe { Launch { indirect, ..Launch::new(call, Point::RAY_TRACING_KHR, None) }.check(commands, rules) };
        accepted.map(|accepted| &accepted.recording.device().next)
    }
}

pub unsafe extern "system-unwind" fn trace(
    commands: vk::CommandBuffer,
    raygen: RegionPointer,
    miss: RegionPointer,
    hit: RegionPointer,
    callable: RegionPointer,
    width: u32,
    height: u32,
    depth: u32,
) {
    // SAFETY: the arguments are valid for the call, and go on unchanged.
    unsafe {
        let tables = Some(read_tables([raygen, miss, hit, callable]));
        let launch =
            RayLaunch { command: Command::Direct, tables, size: Some([width, height, depth]), arguments: None };
        let Some(next) = launch.check(commands, "vkCmdTraceRaysKHR") else { return };
        call_down!(next.trace, commands, raygen, miss, hit, callable, width, height, depth)
    }
}

pub unsafe extern "system-unwind" fn trace_indirect(
    commands: vk::CommandBuffer,
    raygen: RegionPointer,
    miss: RegionPointer,
    hit: RegionPointer,
    callable: RegionPointer,
    address: vk::DeviceAddress,
) {
    // SAFETY: the arguments are valid for the call, and go on unchanged.
    unsafe {
        let tables = Some(read_tables([raygen, miss, hit, callable]));
        let launch = RayLaunch { command: Command::Indirect, tables, size: None, arguments: Some(address) };
        let Some(next) = launch.check(commands, "vkCmdTraceRaysIndirectKHR") else { return };
        call_down!(next.trace_indirect, commands, raygen, miss, hit, callable, address)
    }
}

pub unsafe extern "system-unwind" fn trace_indirect2(commands: vk::CommandBuffer, address: vk::DeviceAddress) {
    let launch = RayLaunch { command: Command::Indirect2, tables: None, size: None, arguments: Some(address) };
    // SAFETY: the arguments are valid for the call, and go on unchanged.
    unsafe {
        let Some(next) = launch.check(commands, "vkCmdTraceRaysIndirect2KHR") else { return };
        call_down!(next.trace_indirect2, commands, address)
    }
}
