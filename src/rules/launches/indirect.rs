//! Launches that take their counts from a buffer: what the host can see of them, and the counts that a replay has copied.

use super::dispatch::{Bound, check_bound};
use super::rays;
use crate::device::{Feature, Limit};
use crate::rules::catalogue::{Citation, rules};
use crate::rules::judge::exceeds;
use crate::rules::{Claim, Judge};

macro_rules! dispatch {
    ($tail:literal) => {
        concat!("VUID-vkCmdDispatchIndirect-", $tail)
    };
}
macro_rules! draw {
    ($tail:literal) => {
        concat!("VUID-vkCmdDrawMeshTasksIndirectEXT-", $tail)
    };
}
macro_rules! counted {
    ($tail:literal) => {
        concat!("VUID-vkCmdDrawMeshTasksIndirectCountEXT-", $tail)
    };
}

rules! {
    UNBOUND: Error [dispatch!("None-08606"), draw!("None-08606"), counted!("None-08606")]
        "An indirect launch needs a pipeline, bound in the same recording of the command buffer."
        "Call vkCmdBindPipeline after vkBeginCommandBuffer, and again after vkCmdExecuteCommands.";
    USAGE: Error [dispatch!("buffer-02709"), draw!("buffer-02709"), counted!("buffer-02709"), counted!("countBuffer-02715")]
        "A buffer that holds a launch's arguments was created for that use."
        "Create the buffer with VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT.";
    ALIGNMENT: Error [
        dispatch!("offset-02710"), draw!("offset-02710"), counted!("offset-02710"), counted!("countBufferOffset-02716"),
    ]
        "A launch's arguments start at a multiple of 4 in their buffer."
        "Round the offset up to a multiple of 4.";
    END: Error [
        dispatch!("offset-00407"), draw!("drawCount-07089"), counted!("maxDrawCount-07097"),
        counted!("countBufferOffset-04129"), draw!("drawCount-07090"),
    ]
        "A launch's arguments end inside their buffer."
        "Correct the offset, the stride or the count, or make the buffer larger.";
    STRIDE: Error [draw!("drawCount-07088"), counted!("stride-07096")]
        "The commands of a mesh draw lie at least 12 bytes apart, and a multiple of 4."
        "Give sizeof(VkDrawMeshTasksIndirectCommandEXT), or the size of your own record.";
    SEVERAL: Error [draw!("drawCount-02718")]
        "More than one draw in a command needs the multiDrawIndirect feature."
        "Enable the feature, or record one command for each draw.";
    TOO_MANY: Error [draw!("drawCount-02719")]
        "The draws of one command are limited by maxDrawIndirectCount."
        "Split the command.";
    COUNT_FEATURE: Error [counted!("None-04445")]
        "Taking the number of draws from a buffer needs the drawIndirectCount feature."
        "Enable the feature or VK_KHR_draw_indirect_count.";
    COUNTS: Error [
        "VUID-VkDispatchIndirectCommand-x-00417", "VUID-VkDispatchIndirectCommand-y-00418", "VUID-VkDispatchIndirectCommand-z-00419",
    ]
        "The workgroups of an indirect dispatch are limited on each axis by maxComputeWorkGroupCount. Only `run --replay` sees them."
        "Clamp the count where it is computed, and let the shader loop or use more axes for the rest.";
}

const COMMAND_BYTES: u64 = 12;

/// The positions of the commands, and of the count's buffer, among a rule's ids.
const DISPATCH: usize = 0;
const DRAW: usize = 1;
const COUNTED_DRAW: usize = 2;
const COUNT: usize = 3;
const SEVERAL_DRAWS: usize = 4;

#[derive(Clone, Copy)]
pub struct Buffer {
    pub size: u64,
    pub is_for_arguments: bool,
}

/// A place in a buffer.
#[derive(Clone, Copy)]
pub struct Arguments {
    /// `None` if we did not see it being created.
    pub buffer: Option<Buffer>,
    pub offset: u64,
}

impl Arguments {
    #[inline]
    fn check(self, judge: &mut Judge, nth: usize, end: Citation, bytes: u64) {
        let Self { buffer, offset } = self;
        let claim = || {
            Claim::new(format!("the {} at offset {offset}", if nth == COUNT { "count is" } else { "arguments are" }))
        };
        if !offset.is_multiple_of(4) {
            judge.report(ALIGNMENT.nth(nth), || claim().then(", which is no multiple of 4"));
        }
        let Some(Buffer { size, is_for_arguments }) = buffer else { return };
        if !is_for_arguments {
            judge.report(USAGE.nth(nth), || claim().then(", in a buffer without VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT"));
        }
        if bytes > 0 && offset.saturating_add(bytes) > size {
            judge.report(end, || claim().then(format!(", with {bytes} bytes to read, but the buffer has {size}")));
        }
    }
}

#[inline]
pub fn check_dispatch(judge: &mut Judge, bound: Bound, arguments: Arguments) {
    check_bound(judge, UNBOUND.nth(DISPATCH), "compute", bound);
    arguments.check(judge, DISPATCH, END.nth(DISPATCH), COMMAND_BYTES);
}

/// With `count`, the number of draws comes from there, and `draws` is the most.
#[inline]
pub fn check_mesh_draw(
    judge: &mut Judge,
    bound: Bound,
    arguments: Arguments,
    count: Option<Arguments>,
    draws: u32,
    stride: u32,
) {
    let nth = if count.is_some() { COUNTED_DRAW } else { DRAW };
    check_bound(judge, UNBOUND.nth(nth), "graphics", bound);
    let bytes = draws.checked_sub(1).map_or(0, |more| u64::from(more) * u64::from(stride) + COMMAND_BYTES);
    arguments.check(judge, nth, END.nth(if nth == DRAW && draws > 1 { SEVERAL_DRAWS } else { nth }), bytes);
    if (count.is_some() || draws > 1) && (!stride.is_multiple_of(4) || u64::from(stride) < COMMAND_BYTES) {
        judge.report(STRIDE.nth(nth - DRAW), || Claim::new(format!("the stride is {stride}")));
    }
    if let Some(count) = count {
        count.check(judge, COUNT, END.nth(COUNT), 4);
        let claim = || Claim::new("the number of draws comes from a buffer");
        judge.ask(COUNT_FEATURE, |device| device.lacks(Feature::DrawIndirectCount), claim);
    } else if draws > 1 {
        let claim = || Claim::new(format!("drawCount is {draws}"));
        judge.ask(SEVERAL, |device| device.lacks(Feature::MultiDrawIndirect), claim);
        judge.ask(TOO_MANY, exceeds(Limit::MaxDrawIndirectCount, draws.into()), claim);
    }
}

/// A command whose three counts are in a buffer.
#[derive(Clone, Copy)]
pub enum Counted {
    Dispatch,
    Rays(rays::Command),
}

pub fn check_counts(judge: &mut Judge, command: Counted, counts: [u32; 3]) {
    if let Counted::Rays(command) = command {
        return rays::check_size(judge, command, counts);
    }
    for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
        let (count, limit) = (counts[axis], Limit::MaxComputeWorkGroupCountX.on_axis(axis));
        let claim = || Claim::new(format!("the buffer gives the dispatch {count} workgroups along {name}"));
        judge.ask(COUNTS.nth(axis), exceeds(limit, count.into()), claim);
    }
}

/// Whether a finding with this id may come from [`check_counts`].
pub fn is_about_counts(id: &str) -> bool {
    COUNTS.ids.contains(&id) || id.starts_with("VUID-VkTraceRaysIndirectCommand")
}
