//! Reads the captures that the device has filled.

use std::sync::atomic::Ordering::{Acquire, Release};

use ash::vk;

use super::super::raw;
use crate::channel::{self, Channel, Counter};
use crate::layer::delivery::{Outbox, Scene};
use crate::layer::state::Device;
use crate::layer::state::replay::{Order, Replay};
use crate::rehearsal::Contents;
use crate::rules::launches::indirect;

/// Whether a second round of copies follows the first.
pub(super) fn has_results(replay: &Replay, order: &Order) -> bool {
    replay.orders.verifies && !order.plan.regions.is_empty()
}

/// Hands over whatever has arrived, and waits for nothing.
///
/// # Safety
/// The device is live.
#[inline]
pub unsafe fn collect(device: &Device) {
    if let Some(replay) = device.replay.as_ref().filter(|replay| replay.unread.load(Acquire) > 0) {
        // SAFETY: the caller's promise.
        for (order, bytes) in unsafe { take_filled(device, replay) } {
            device.instance.reporter.guard("a replay's copy", |outbox| hand_over(device, order, &bytes, outbox));
        }
    }
}

/// # Safety
/// The device is live.
unsafe fn take_filled(device: &Device, replay: &Replay) -> Vec<(Order, Vec<u8>)> {
    let mut filled = Vec::new();
    // Asking for an event's state never blocks, so this one call goes down under a lock.
    for capture in replay.captures.lock().live.iter_mut().filter(|capture| capture.order.is_some()) {
        // SAFETY: a capture's objects live for as long as it is in the list.
        let state = unsafe { call_down!(replay.next.event_status, device.handle, capture.staging.event) };
        if let Some(order) = capture.order.take_if(|_| state == vk::Result::EVENT_SET) {
            let bytes = order.plan.bytes << u8::from(has_results(replay, &order));
            // SAFETY: the memory is mapped and coherent, and the device writes to it again only after a submission.
            filled.push((order, unsafe { raw::slice(capture.staging.mapped as *const u8, bytes) }.to_vec()));
            replay.unread.fetch_sub(1, Release);
        }
    }
    filled
}

fn hand_over(device: &Device, order: Order, bytes: &[u8], outbox: &mut Outbox) {
    let Some(channel) = channel::joined() else { return };
    channel.counters().add(Counter::CopiesSettled);
    let Order { plan, launch, is_chosen, counted, context, objects } = order;
    let counts = plan.counts.map(|start| bytemuck::pod_read_unaligned::<[u32; 3]>(&bytes[start..start + 12]));
    let mut judge = device.judge();
    counted.zip(counts).into_iter().for_each(|(command, counts)| indirect::check_counts(&mut judge, command, counts));
    let (is_faulty, test) = (!judge.is_clean(), context.test.clone());
    device.instance.reporter.deliver(judge.into_faults(), outbox, || Scene { context, objects, ..Scene::default() });
    let Some((watch, mut dispatch)) = launch.filter(|_| is_chosen || is_faulty) else { return };
    (dispatch.is_indirect, dispatch.counts) = (counts.is_some(), counts.or(dispatch.counts));
    let (before, after) = bytes.split_at(plan.bytes as usize);
    let send = |bytes: &[u8]| {
        let regions = plan.regions.iter().filter_map(|(region, place)| Some((*region, bytes.get(place.clone())?)));
        Vec::from_iter(regions.filter_map(|(region, bytes)| contents(channel, region, bytes)))
    };
    if let Some(resources) = &mut dispatch.resources {
        (resources.contents, resources.results) = (send(before), send(after));
    }
    watch.send(channel, dispatch, test);
}

/// The channel counts what is lost.
fn contents(channel: &Channel, region: u32, bytes: &[u8]) -> Option<Contents> {
    let file = Contents::file_for(bytes);
    channel.send_contents(&file, bytes).ok().map(|()| Contents { region, file, bytes: Default::default() })
}
