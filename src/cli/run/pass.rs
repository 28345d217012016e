//! One start of the command, from the injection to its last rehearsal.

use std::collections::BTreeSet;
use std::fmt;
use std::process::ExitStatus;
use std::time::Duration;

use super::inbox::Inbox;
use super::injection::{self, Injection};
use super::live::Live;
use super::modules::Modules;
use super::stages::Stages;
use super::{Run, replay, shaders};
use crate::channel::{Channel, Counter, Orders};
use crate::cli::progress::Progress;
use crate::cli::{COULD_NOT_CHECK, cannot};
use crate::os;
use crate::os::deadline::{Ending, GRACE};
use crate::os::supervisor::Supervisor;
use crate::report::{Finding, Hash};
use crate::rules::notices;
use crate::rules::rehearsed::Coverage;
use crate::text::{self, counted};

/// How long background processes that use the layer may outlive the command.
const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Default)]
pub struct Pass {
    pub findings: Vec<Finding>,
    /// The status to pass on, and how the command ended.
    pub failure: Option<(i32, String)>,
    /// The layer was loaded, and saw no shader.
    pub is_idle: bool,
    pub was_interrupted: bool,
    pub shaders: Vec<Hash>,
    pub untried: BTreeSet<String>,
    pub real_subgroup_size: Option<u64>,
}

/// What all passes have checked.
#[derive(Default)]
pub struct Tally {
    pub modules: u64,
    pipelines: u64,
    launches: u64,
    processes: u64,
    pub stages: Vec<Coverage>,
    /// On the launches that were rehearsed.
    pub notes: Vec<String>,
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let work =
            [counted(self.modules, "module"), counted(self.pipelines, "pipeline"), counted(self.launches, "launch")];
        write!(f, "checked {} in {}", text::list(work, "and"), counted(self.processes, "process"))
    }
}

fn how_it_stopped(status: Option<ExitStatus>) -> String {
    let planned = "was stopped by --for, as planned";
    match status.map(|status| os::process::failure_of(status).filter(|_| !os::supervisor::is_obedient(status))) {
        Some(None) => planned.into(),
        Some(Some((_, how))) => format!("{planned}, and then {how}"),
        None => format!("{planned}; it went on for {} more seconds, and was killed", GRACE.as_secs()),
    }
}

impl Run<'_> {
    pub(super) fn pass(&mut self, orders: &Orders, supposed_size: Option<u32>) -> Result<Pass, String> {
        let outcome = &mut self.outcome;
        let injection = Injection::new()?;
        let channel = Channel::create(injection.folder(), orders).map_err(cannot("write to", injection.folder()))?;
        let modules = Modules::new(self.plan.validation().cloned());
        let mut inbox = Inbox::open(&channel, Stages::new(supposed_size, channel.folder()), modules)?;
        let program = text::of_path(self.command[0].as_ref());
        let mut supervisor = match Supervisor::start(&mut injection.command(self.command), self.deadline) {
            Ok(supervisor) => supervisor,
            Err(error) => {
                let findings = vec![Finding::notice(notices::NOT_LOADED, format!("cannot start `{program}`: {error}"))];
                return Ok(Pass { findings, ..Pass::default() });
            }
        };
        let mut live = Live::new(outcome, orders.disguise.is_some());
        let mut follow = || {
            inbox.read(outcome);
            live.advance(inbox.news(), &inbox.names, &channel, outcome);
        };
        let ending = supervisor.wait(&mut follow).map_err(|error| format!("cannot wait for `{program}`: {error}"))?;
        supervisor.linger(PATIENCE, || {
            follow();
            channel.is_in_use()
        });
        if let Ending::Stopped(status) = ending {
            let note = format!("`{program}` {}", how_it_stopped(status));
            outcome.notes.extend((!outcome.notes.contains(&note)).then_some(note));
            outcome.is_partial = true;
        }
        if channel.is_in_use() {
            outcome.notes.push(
                "a process under the layer outlived the command; what it finds from here on is not in this report"
                    .into(),
            );
        }
        inbox.read(outcome);
        let mut jobs = || inbox.stages.left() + inbox.modules.left();
        let mut left = jobs();
        let what = match (orders.wants_modules, &orders.replay) {
            (true, None) => "validations and rehearsals",
            (true, Some(_)) => "validations, rehearsals and replays",
            (false, None) => "rehearsals",
            (false, Some(_)) => "rehearsals and replays",
        };
        let progress = Progress::new(left, what);
        supervisor.linger(Duration::MAX, || {
            let before = std::mem::replace(&mut left, jobs());
            progress.advance(before - left);
            left > 0
        });
        drop(progress);

        let (rehearsed, stages) = inbox.stages.finish(outcome);
        let mut findings = [inbox.take_findings(), rehearsed].concat();
        findings.extend(inbox.modules.finish(&findings, !orders.targets.is_empty(), &channel, outcome));
        if let Some(Err(cause)) = self.saved.as_mut().map(|saved| saved.add(&inbox.names, &inbox.stages, &channel)) {
            outcome.is_incomplete = true;
            outcome.notes.push(cause);
        }
        if outcome.project.baseline.is_some() {
            outcome.sightings.extend(shaders::sightings(&inbox.names, &inbox.stages, &channel));
        }
        let counters = channel.counters();
        let [processes, modules, pipelines, lost] =
            [Counter::Processes, Counter::Modules, Counter::Pipelines, Counter::Lost]
                .map(|counter| counters.read(counter));
        if processes == 0 {
            let cause = injection::likely_cause(self.command);
            findings.push(Finding::notice(notices::NOT_LOADED, format!("no process loaded the layer: {cause}")));
        }
        if lost > 0 {
            outcome.is_incomplete = true;
            outcome.notes.push(format!("{} could not be recorded; the disk may be full", counted(lost, "finding")));
        }
        let tally = &mut self.tally;
        tally.modules += modules;
        tally.pipelines += pipelines;
        tally.launches += counters.launches();
        tally.processes += processes;
        tally.stages.extend(stages);
        let often = counters.read(Counter::OftenLaunched);
        let note = format!("only the first launches of {} were rehearsed", counted(often, "stage"));
        tally.notes.extend((often > 0 && !tally.notes.contains(&note)).then_some(note));
        if let Some(orders) = &orders.replay {
            tally.notes.extend(replay::notes(orders, counters, inbox.stages.replayed(), &inbox.stages.agreements));
            outcome.replays = replay::is_whole(orders, counters);
        }
        let failure = match ending {
            Ending::Own(status) => os::process::failure_of(status),
            Ending::TimedOut => Some((COULD_NOT_CHECK, "was ended by --timeout".into())),
            Ending::Stopped(_) => None,
        };
        Ok(Pass {
            findings: shaders::settle(findings, &inbox.names, &channel, outcome),
            failure: failure.map(|(status, how)| (status, format!("`{program}` {how}"))),
            is_idle: processes > 0 && modules + pipelines + counters.launches() == 0,
            was_interrupted: supervisor.was_interrupted,
            shaders: channel.shaders(),
            untried: inbox.untried,
            real_subgroup_size: inbox.real_subgroup_size,
        })
    }
}
