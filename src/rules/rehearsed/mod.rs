//! Rehearses a stage at the subgroup sizes that matter, and puts the witnesses into words.

mod circumstances;
mod sizes;
pub mod witnesses;

use std::collections::BTreeMap;
use std::fmt::{self, Write};

use sizes::Plan;
use witnesses::{Account, Writer};

use serde::{Deserialize, Serialize};

use super::subgroups::hazards;
use super::subgroups::size::EffectiveSize;
use super::{Claim, Judge, Severity, Shader, StageSetup, notices};
use crate::device::{Device, Origin};
use crate::program::Undecodable;
use crate::rehearsal::{Dispatch, MAX_INVOCATIONS, Omission, Rehearsal, Width};
use crate::spirv::{Constants, Module, WorkgroupSize};
use crate::text;

/// With the module and the devices, it is all that a rehearsal depends on.
#[derive(Clone, Copy, Serialize)]
pub struct Request<'a> {
    #[serde(skip)]
    pub module: &'a Module,
    pub entry: usize,
    pub setup: &'a StageSetup<'a>,
    /// The defaults of specialization constants may not be what will run.
    pub guesses_defaults: bool,
    /// A subgroup size to try besides those of the devices. It takes the place of a profile's.
    pub supposed_size: Option<u32>,
    /// Without one, the inputs are guessed.
    pub dispatch: Option<&'a Dispatch>,
}

/// The later one says more.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Coverage {
    Whole,
    CutShort,
    LeftOut(Reason),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Reason {
    SizeNotGiven,
    /// Other rules say what is wrong with it.
    NoSize,
    Omitted(Omission),
    ManyEntryPoints,
    Interrupted,
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::SizeNotGiven => "the workgroup size was not given (--spec)",
            Self::Omitted(Omission::Invocations) => {
                return write!(f, "the workgroup has more than {MAX_INVOCATIONS} invocations");
            }
            Self::NoSize => "the workgroup size is missing or unknown",
            Self::Omitted(Omission::Undecodable(Undecodable::Memory)) => "an array is too large",
            Self::Omitted(Omission::Undecodable(Undecodable::Code)) => "there is too much code",
            Self::Omitted(Omission::Undecodable(Undecodable::Pointers)) => {
                "a pointer to workgroup or local memory is untyped or variable"
            }
            Self::Omitted(Omission::Undecodable(Undecodable::Malformed)) => "the code is not valid SPIR-V",
            Self::ManyEntryPoints => "the module has too many entry points (--entry)",
            Self::Interrupted => "a signal ended the run",
        })
    }
}

impl<'a> Request<'a> {
    fn prepare(&self, constants: &Constants) -> Result<Rehearsal<'a>, Reason> {
        let entry = &self.module.entry_points()[self.entry];
        let size = WorkgroupSize::in_force(entry, constants);
        if self.guesses_defaults && size.is_some_and(|size| size.is_specializable() && !size.is_supplied()) {
            return Err(Reason::SizeNotGiven);
        }
        let axes = size.and_then(|size| size.values()).filter(|axes| !axes.contains(&0)).ok_or(Reason::NoSize)?;
        let axes = axes.map(|axis| axis.try_into().unwrap_or(u32::MAX));
        Rehearsal::prepare(self.module, entry, axes, self.setup.specialization, self.guesses_defaults)
            .map_err(Reason::Omitted)
    }

    /// What the workgroup writes to its buffers, so that the machine can be compared with a driver.
    pub fn results(&self) -> Option<Vec<(u32, u32)>> {
        let constants = Constants::new(self.module, self.setup.specialization);
        self.prepare(&constants).ok()?.results(Width::exactly(self.supposed_size?))
    }
}

/// `None` for a stage without workgroups.
pub fn rehearse(judge: &mut Judge, request: &Request) -> Option<Coverage> {
    let Request { module, setup, .. } = *request;
    let entry = &module.entry_points()[request.entry];
    let constants = Constants::new(module, setup.specialization);
    let shader = Shader { module, entry, usage: module.usage(entry), constants: &constants, route: setup.route };
    if !shader.has_workgroups() {
        return None;
    }
    judge.entry = Some(request.entry);
    Some(match request.prepare(&constants) {
        Ok(rehearsal) => at_each_size(judge, &shader, request, &rehearsal),
        Err(reason) => {
            if request.dispatch.is_none() {
                leave_out(judge, &shader, setup, reason);
            }
            Coverage::LeftOut(reason)
        }
    })
}

fn leave_out(judge: &mut Judge, shader: &Shader, setup: &StageSetup, reason: Reason) {
    // A missing size is common, and the summary counts it. A table of targets still must not say `ok`.
    if reason != Reason::NoSize && (reason != Reason::SizeNotGiven || judge.devices().next().is_some()) {
        let claim = || Claim::new(format!("the stage is not rehearsed, because {reason}")).about("rehearsal");
        judge.report(notices::NOT_CHECKED, || claim().at(shader.place()));
    }
    hazards::check_lanes(judge, shader, EffectiveSize::new(shader, setup), |operation| !operation.is_clustered());
}

fn at_each_size(judge: &mut Judge, shader: &Shader, request: &Request, rehearsal: &Rehearsal) -> Coverage {
    let plan = Plan::new(judge, shader, request, rehearsal.uses_subgroups());
    let writer = Writer::new(shader.module, rehearsal, request.dispatch);
    let mut coverage = Coverage::Whole;
    let mut is_unfinished = false;
    let mut found: BTreeMap<_, Vec<(Width, Account)>> = BTreeMap::new();
    for (done, width) in plan.widths().enumerate() {
        let verdict = match request.dispatch {
            Some(dispatch) => rehearsal.with_dispatch(width, dispatch),
            None => rehearsal.with_guesses(width),
        };
        coverage = coverage.max(if verdict.is_cut_short { Coverage::CutShort } else { Coverage::Whole });
        is_unfinished |= verdict.is_unfinished;
        for account in verdict.witnesses.iter().map(|witness| writer.account(witness)) {
            let accounts = found.entry(account.key()).or_default();
            if accounts.last().is_none_or(|(last, _)| *last != width) {
                accounts.push((width, account));
            }
        }
        if plan.needs_all {
            found.retain(|_, accounts| accounts.len() > done);
            if found.is_empty() {
                break;
            }
        }
    }
    let warned =
        Vec::from_iter(found.keys().filter(|key| key.severity > Severity::Info).map(|key| key.subject.clone()));
    for (key, accounts) in found {
        if key.severity > Severity::Info || !warned.contains(&key.subject) {
            report(judge, &plan, accounts);
        }
    }
    // The summary counts it in any case.
    if is_unfinished && request.dispatch.is_none() && judge.devices().next().is_some() {
        let claim = || Claim::new("the rehearsal did not get to the end of the stage").about("end of rehearsal");
        judge.report(notices::NOT_CHECKED, || claim().at(shader.place()));
    }
    if let (Some(reason), None) = (plan.doubt, request.dispatch) {
        let claim = || Claim::new("the stage depends on the subgroup size").about("rehearsal").at(shader.place());
        let is_left_out =
            |device: &Device| device.origin != Origin::Live && !device.is_worst_case() && !plan.covers(device);
        judge.doubt(None, is_left_out, reason, claim);
    }
    coverage
}

/// One finding, with the witness from the first size that has one.
fn report(judge: &mut Judge, plan: &Plan, mut accounts: Vec<(Width, Account)>) {
    let widths = Vec::from_iter(accounts.iter().map(|&(width, _)| width));
    let Account { rule, mut claim, circumstances } = accounts.swap_remove(0).1;
    if plan.needs_all {
        return judge.report(rule, || claim.then(circumstances));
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
    judge.report_on(rule, |device| widths.iter().any(|&width| plan.runs(device, width)), claim.then(circumstances));
}

fn lanes(Width { lanes, reported }: Width) -> String {
    if lanes == reported {
        format!("{lanes} lanes")
    } else {
        format!("{lanes} lanes where SubgroupSize reads {reported}")
    }
}
