//! `spirvet run`: starts a command under the layer, and gathers what its processes find.

mod dry_runs;
mod inbox;
mod injection;
mod live;
mod modules;
mod pass;
mod registration;
mod replay;
mod shaders;
mod stages;

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use pass::{Pass, Tally};
use shaders::Saved;

use super::outcome::{self, Outcome};
use super::project::{self, Project};
use super::validation::{self, Plan};
use super::{Status, Stream, rehearsals};
use crate::channel::{Orders, ReplayOrders};
use crate::os::deadline::Deadline;

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    cache: super::cache::Options,
    #[command(flatten)]
    project: project::Options,
    /// Make a dry run in which the device looks like this target, once for each (repeatable)
    #[arg(long = "as", value_name = "TARGET", conflicts_with = "targets")]
    disguises: Vec<String>,
    /// Ask the command to stop after this many seconds, and let the findings decide the status
    #[arg(long = "for", value_name = "SECONDS", value_parser = parse_seconds)]
    stop_after: Option<Duration>,
    /// Kill the command after this many seconds, which is status 2
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    timeout: Option<Duration>,
    #[command(flatten)]
    report: outcome::Options,
    /// With --prune-baseline or --write-baseline, also remove the entries of shaders that this run did not use
    #[arg(long)]
    prune_unseen: bool,
    /// Save the shaders, with a spirvet.toml of their pipelines, for `spirvet check DIR`
    #[arg(long, value_name = "DIR")]
    save_shaders: Option<PathBuf>,
    #[command(flatten)]
    rehearsal: rehearsals::Options,
    #[command(flatten)]
    replay: replay::Options,
    #[command(flatten)]
    validation: validation::Options,
    /// The program and its arguments
    #[arg(required = true, trailing_var_arg = true, value_name = "COMMAND", value_hint = clap::ValueHint::CommandWithArguments)]
    command: Vec<OsString>,
}

fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds =
        text.trim().trim_end_matches('s').parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.filter(|seconds| !seconds.is_zero()).ok_or("it is not a number of seconds above 0, or is too large")
}

/// What all passes of a run share.
struct Run<'a> {
    command: &'a [OsString],
    deadline: Option<Deadline>,
    rehearses: bool,
    replay: Option<ReplayOrders>,
    plan: Plan,
    saved: Option<Saved<'a>>,
    outcome: Outcome,
    tally: Tally,
}

pub fn run(mut options: Options) -> Status {
    options.cache.apply();
    if options.prune_unseen && !options.report.changes_baseline() {
        return Err("--prune-unseen needs --prune-baseline or --write-baseline".into());
    }
    let is_dry = !options.disguises.is_empty();
    let replay = options.replay.orders(is_dry, !options.rehearsal.no_rehearsal)?;
    options.project.targets.append(&mut options.disguises);
    let mut project = Project::new(options.project, None)?;
    if is_dry {
        project.keep_only_flags_targets();
    }
    let mut run = Run {
        command: &options.command,
        deadline: Deadline::first_of(options.stop_after, options.timeout),
        rehearses: !options.rehearsal.no_rehearsal,
        replay,
        plan: Plan::new(&options.validation, &project)?,
        outcome: Outcome::new(options.report, project, &[], Stream::Stderr)?,
        saved: options.save_shaders.as_deref().map(Saved::new).transpose()?,
        tally: Tally::default(),
    };
    run.outcome.offers_saving = run.saved.is_none();
    let size = options.rehearsal.subgroup_size;
    let failure = if is_dry { run.dry_runs(size).map(|()| None) } else { run.live(size) }?;

    let Run { mut outcome, saved, tally, rehearses, plan, .. } = run;
    outcome.rehearses = rehearses;
    outcome.prunes_unseen = options.prune_unseen;
    outcome.has_checked_shaders = tally.modules > 0;
    plan.finish(&mut outcome);
    outcome.notes.extend(rehearsals::tally(tally.stages.iter().copied()));
    outcome.notes.extend(tally.notes.iter().cloned());
    let lacks_dispatches = saved.is_some() && !rehearses;
    outcome.notes.extend(lacks_dispatches.then(|| "with --no-rehearsal, no dispatch is saved".into()));
    if let Some(note) = saved.map(Saved::finish) {
        outcome.is_incomplete |= note.is_err();
        outcome.notes.push(note.unwrap_or_else(|cause| cause));
    }
    let status = outcome.finish(&tally.to_string())?;
    Ok(failure.unwrap_or(status))
}

impl Run<'_> {
    /// Returns the command's status, if it failed.
    fn live(&mut self, supposed_size: Option<u32>) -> Result<Option<i32>, String> {
        let project = &self.outcome.project;
        let wants_all = self.saved.is_some() || project.baseline.is_some() || project.tells_shaders_apart();
        let orders = Orders {
            targets: project.targets.clone(),
            rehearses: self.rehearses,
            wants_all,
            wants_modules: self.plan.validation().is_some(),
            disguise: None,
            replay: self.replay.clone(),
        };
        let Pass { findings, failure, is_idle, .. } = self.pass(&orders, supposed_size)?;
        findings.into_iter().for_each(|finding| self.outcome.add(finding));
        self.outcome
            .notes
            .extend(is_idle.then(|| "the layer was loaded, but the application created no shader".into()));
        let (status, how) = failure.unzip();
        self.outcome.failure = how;
        Ok(status)
    }
}
