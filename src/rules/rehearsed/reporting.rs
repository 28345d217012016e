//! From the accounts of one bug to one finding, on the devices that it concerns.

use std::fmt::Write;

use super::sizes::Plan;
use super::witnesses::{Account, INDEX};
use crate::device::{Device, Feature, Origin};
use crate::rehearsal::{Fault, Width};
use crate::rules::Judge;
use crate::text;

/// The witness is from the first size that has one.
pub(super) fn report(judge: &mut Judge, plan: &Plan, mut accounts: Vec<(Width, Account)>) {
    let widths = Vec::from_iter(accounts.iter().map(|&(width, _)| width));
    let Account { rule, mut claim, circumstances, fault, .. } = accounts.swap_remove(0).1;
    let is_everywhere = plan.needs_all && widths.len() == plan.widths().count();
    let has_size = |device: &Device| plan.needs_all || widths.iter().any(|&width| plan.runs(device, width));
    match fault {
        Fault::NegativeRemainder => {
            // A worst case is no device of the plan, and has its sizes from the target of the same name.
            let affected = Vec::from_iter(judge.devices().filter(|device| has_size(device)).map(|device| &device.name));
            let objection = |device: &Device| {
                let lack = if device.origin == Origin::Live { "is not enabled" } else { "is missing" };
                (affected.contains(&&device.name) && !device.has(Feature::Maintenance8))
                    .then(|| format!("maintenance8, which defines that, {lack}"))
            };
            return judge.ask(rule, objection, || claim.then(circumstances));
        }
        Fault::DroppedRead { .. } if judge.devices().any(|device| device.is_phone && has_size(device)) => {
            let objection =
                |device: &Device| (device.is_phone && has_size(device)).then_some("the read itself may fault");
            return judge.ask(INDEX, objection, || claim.then(circumstances));
        }
        _ if is_everywhere => return judge.report(rule, || claim.then(circumstances)),
        _ => {}
    }
    let on = |width: Width| {
        let names = judge.devices().filter(|device| plan.runs(device, width));
        let names = Vec::from_iter(
            names.map(|device| if device.origin == Origin::Live { "this device" } else { &device.name }),
        );
        if names.is_empty() { String::new() } else { format!(" on {}", text::list(names, "and")) }
    };
    let first = on(widths[0]);
    claim.message =
        format!("with {}, {}{}{first}", lanes(widths[0]), claim.message, if first.is_empty() { "" } else { "," });
    for &width in &widths[1..] {
        _ = write!(claim.message, "; likewise with {}{}", lanes(width), on(width));
    }
    judge.report_on(rule, has_size, claim.then(circumstances));
}

fn lanes(Width { lanes, reported }: Width) -> String {
    if lanes == reported {
        format!("{lanes} lanes")
    } else {
        format!("{lanes} lanes where SubgroupSize reads {reported}")
    }
}
