//! Which launches are copied.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use ash::vk;

use crate::channel::{self, PassedOver};
use crate::layer::delivery::Scene;
use crate::layer::state::replay::{MAX_CAPTURES, Order, Plan, Replay};
use crate::layer::state::{Bound, Recording, Watch};
use crate::rehearsal::Dispatch;
use crate::rules::launches::indirect::Counted;

/// Of each stage, so many indirect launches have their counts checked.
const MAX_COUNTED: u32 = 256;

/// Where an indirect launch has its counts.
#[derive(Clone, Copy)]
pub enum Counts {
    InBuffer(vk::Buffer, u64),
    AtAddress(u64),
}

/// A launch that is being recorded.
pub struct Candidate<'a> {
    pub recording: &'a Recording,
    pub watch: Option<Arc<Watch>>,
    /// While its stage wants more launches.
    pub seen: Option<(Dispatch, Bound)>,
    pub counts: Option<(Counted, Counts)>,
    /// It is a draw.
    pub is_in_render_pass: bool,
}

/// Counts what it passes over.
pub fn order(replay: &Replay, candidate: Candidate, scene: impl Fn() -> Scene<'static>) -> Option<Box<Order>> {
    let Candidate { recording, watch, seen, counts, is_in_render_pass } = candidate;
    let (device, counters) = (recording.device(), channel::joined()?.counters());
    let seen = seen.zip(watch.clone());
    let is_chosen = seen.as_ref().is_some_and(|((dispatch, _), watch)| {
        watch.is_picked(&replay.orders, || scene().context) && watch.choose(dispatch, replay.orders.dispatches)
    });
    let counted = watch.as_ref().map_or(&replay.counted, |watch| &watch.counted);
    let is_counted = counts.is_some()
        && counted.fetch_update(Relaxed, Relaxed, |count| (count < MAX_COUNTED).then_some(count + 1)).is_ok();
    let mut plan = Plan::default();
    if let Some((_, source)) = counts.filter(|_| is_chosen || is_counted) {
        plan.add_counts(match source {
            Counts::InBuffer(handle, offset) => device.buffers.placed(handle, u64::MAX).zip(Some(offset)),
            Counts::AtAddress(address) => device
                .buffers
                .around(address)
                .next()
                .and_then(|buffer| Some((buffer.clone(), address - buffer.address?))),
        });
    } else if counts.is_some() {
        plan.left_out.insert(PassedOver::LaterCounts);
    }
    if let Some(((_, bound), _)) = seen.as_ref().filter(|_| is_chosen) {
        plan.add_regions(bound, replay.orders.dispatch_bytes);
    }
    let is_usable = recording.rehearsed.as_ref().is_some_and(|state| state.takes_copies());
    // Launches that only have their counts read are many, and must leave room for the others.
    let room = if is_chosen { MAX_CAPTURES } else { MAX_CAPTURES / 2 };
    let obstacle = match () {
        () if plan.copies.is_empty() => None,
        () if is_in_render_pass || !is_usable => Some(PassedOver::CommandBuffer),
        () if replay.memory_types.is_empty() || replay.captures.lock().live.len() >= room => Some(PassedOver::Device),
        () => (!counters.reserve_copied(plan.bytes, replay.orders.run_bytes)).then_some(PassedOver::RunSize),
    };
    if let Some(reason) = obstacle.or(plan.left_out.first().copied()) {
        counters.pass_over(reason);
    }
    if obstacle.is_some() || plan.copies.is_empty() {
        return None;
    }
    let Scene { mut context, objects, .. } = scene();
    context.test = crate::os::current_test();
    let launch = seen.map(|((dispatch, _), watch)| (watch, dispatch));
    Some(Order { plan, launch, is_chosen, counted: counts.map(|(command, _)| command), context, objects }.into())
}
