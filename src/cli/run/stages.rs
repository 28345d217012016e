//! Rehearses the stages that the layer hands over, on all cores, while the application goes on.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};

use foldhash::HashMap;

use crate::channel::{Channel, StageRecord};
use crate::cli::contents;
use crate::cli::outcome::Outcome;
use crate::cli::rehearsals::{self, Rehearsed};
use crate::device::{Device, Outline};
use crate::rehearsal::{Agreement, Dispatch};
use crate::report::{Context, Finding, Hash};
use crate::rules::fit::Surroundings;
use crate::rules::rehearsed::{Coverage, Reason, Request, witnesses};
use crate::rules::{Severity, notices};
use crate::spirv::Module;

type Panel = Arc<[Arc<Device>]>;

struct Stage {
    record: StageRecord,
    code: PathBuf,
    devices: Panel,
}

pub struct Stages {
    supposed_size: Option<u32>,
    /// The run's.
    folder: Arc<Path>,
    /// Of the replays that were verified, once they are [finished](Self::finish).
    pub agreements: Vec<Agreement>,
    stages: HashMap<u64, Arc<Stage>>,
    /// In the order that they came in.
    dispatches: HashMap<u64, Vec<Dispatch>>,
    surroundings: HashMap<u64, Vec<Surroundings>>,
    panels: Vec<(Vec<Outline>, Panel)>,
    /// For each stage, how many of its jobs are not done.
    pending: BTreeMap<u64, usize>,
    done: Vec<Done>,
    /// How many of those [`Self::news`] has given.
    told: usize,
    mailbox: (Sender<Done>, Receiver<Done>),
}

struct Done {
    key: u64,
    /// Without its contents.
    dispatch: Option<Dispatch>,
    agreement: Option<Agreement>,
    /// If not, it was only checked for varying and unset values.
    has_workgroups: bool,
    /// `None` after a failure of ours.
    rehearsed: Option<Rehearsed>,
}

fn is_about_guard(finding: &Finding) -> bool {
    witnesses::is_about_guard(&finding.id, &finding.message)
}

impl Stages {
    pub fn new(supposed_size: Option<u32>, folder: &Path) -> Self {
        Self {
            supposed_size,
            folder: folder.into(),
            agreements: Vec::new(),
            stages: HashMap::default(),
            dispatches: HashMap::default(),
            surroundings: HashMap::default(),
            panels: Vec::new(),
            pending: BTreeMap::new(),
            done: Vec::new(),
            told: 0,
            mailbox: mpsc::channel(),
        }
    }

    pub fn add(&mut self, record: StageRecord, channel: &Channel) {
        let (Some(hash), false) = (record.context.shader, self.stages.contains_key(&record.key)) else { return };
        let known =
            self.panels.iter().find(|(outlines, _)| *outlines == record.devices).map(|(_, panel)| panel.clone());
        let devices = known.unwrap_or_else(|| {
            let panel: Panel = record.devices.iter().map(|outline| Arc::new(outline.device())).collect();
            self.panels.push((record.devices.clone(), panel.clone()));
            panel
        });
        let stage = Arc::new(Stage { record, code: channel.shader_path(hash), devices });
        self.stages.insert(stage.record.key, stage.clone());
        let test = stage.record.context.test.clone();
        self.start(stage, None, test);
    }

    pub fn add_dispatch(&mut self, key: u64, dispatch: Dispatch, test: Option<String>) {
        let known = self.dispatches.entry(key).or_default();
        if let Some(stage) = self.stages.get(&key).filter(|_| !known.contains(&dispatch)).cloned() {
            known.push(dispatch.clone());
            self.start(stage, Some(dispatch), test);
        }
    }

    pub fn add_surroundings(&mut self, key: u64, around: Surroundings) {
        let known = self.surroundings.entry(key).or_default();
        known.extend((!known.contains(&around)).then_some(around));
    }

    pub fn surroundings_of(&self, record: &StageRecord) -> &[Surroundings] {
        self.surroundings.get(&record.key).map_or(&[], Vec::as_slice)
    }

    /// The pipelines that were made of each shader.
    pub fn by_shader(&self) -> HashMap<Hash, Vec<(&StageRecord, &[Dispatch])>> {
        let mut all: HashMap<_, Vec<_>> = HashMap::default();
        for Stage { record, .. } in self.stages.values().map(|stage| &**stage) {
            let dispatches = self.dispatches.get(&record.key).map_or(&[][..], Vec::as_slice);
            record.context.shader.into_iter().for_each(|hash| all.entry(hash).or_default().push((record, dispatches)));
        }
        all.values_mut().for_each(|stages| stages.sort_by_key(|(record, _)| (record.entry, record.context.variant)));
        all
    }

    fn start(&mut self, stage: Arc<Stage>, dispatch: Option<Dispatch>, test: Option<String>) {
        let has_workgroups = stage.record.is_rehearsed;
        let is_followed = stage.record.is_followed && dispatch.is_none();
        if !has_workgroups && !is_followed {
            return;
        }
        *self.pending.entry(stage.record.key).or_default() += 1;
        let sender = self.mailbox.0.clone();
        let (supposed_size, folder) = (self.supposed_size, self.folder.clone());
        rayon::spawn(move || {
            let mut agreement = None;
            let rehearse = || {
                let dispatch = dispatch.clone().map(|it| contents::read(it, &folder)).transpose().ok()?;
                let module = Module::parse(&std::fs::read(&stage.code).ok()?, Vec::with_capacity).ok()?;
                let setup = stage.record.setup();
                let request = Request { supposed_size, ..stage.record.request(&module, &setup, dispatch.as_ref()) };
                let context = || Context { test: test.clone(), ..stage.record.context.clone() };
                let mut rehearsed = match has_workgroups {
                    true => Rehearsed::of(&stage.devices, &request, context)?,
                    false => Rehearsed { coverage: Coverage::Whole, findings: Vec::new() },
                };
                if is_followed {
                    rehearsed.findings.extend(rehearsals::follow(&stage.devices, &request, context));
                }
                agreement = request.agreement();
                Some(rehearsed)
            };
            let rehearsed = catch_unwind(AssertUnwindSafe(rehearse)).ok().flatten();
            _ = sender.send(Done { key: stage.record.key, dispatch, agreement, has_workgroups, rehearsed });
        });
    }

    fn collect(&mut self) {
        for done in self.mailbox.1.try_iter() {
            self.pending.entry(done.key).and_modify(|count| *count -= 1);
            self.done.push(done);
        }
    }

    /// How many jobs are left.
    pub fn left(&mut self) -> usize {
        self.collect();
        self.pending.values().sum()
    }

    /// What has been found since the last call. [`Self::finish`] gives it again.
    pub fn news(&mut self) -> Vec<Finding> {
        self.collect();
        let fresh = &self.done[std::mem::replace(&mut self.told, self.done.len())..];
        let fresh = fresh.iter().filter_map(|done| done.rehearsed.as_ref());
        // What a guard's finding weighs depends on dispatches that may yet come.
        rehearsals::merge(fresh.flat_map(|rehearsed| &rehearsed.findings).filter(|it| !is_about_guard(it)).cloned())
    }

    pub fn replayed(&self) -> usize {
        self.dispatches.values().flatten().filter(|dispatch| dispatch.is_replay()).count()
    }

    /// Whether a launch of a stage came again with copies from the device.
    fn is_completed(&self, key: u64, dispatch: &Dispatch) -> bool {
        self.dispatches.get(&key).is_some_and(|all| all.iter().any(|other| other.completes(dispatch)))
    }

    /// Whether a stage was launched, and each launch is known to bring whole workgroups to a finding's barrier.
    fn fills_workgroups(&self, key: u64, guard: &Finding) -> bool {
        let Some(dispatches) = self.dispatches.get(&key) else { return false };
        let is_clean = |rehearsed: &Rehearsed| {
            rehearsed.coverage == Coverage::Whole && rehearsed.findings.iter().all(|it| it.subject != guard.subject)
        };
        let launches = self.done.iter().filter(|done| done.key == key);
        let fills = |done: &&Done| {
            done.dispatch.as_ref().is_some_and(|dispatch| {
                self.is_completed(key, dispatch)
                    || (dispatch.counts.is_some() && done.rehearsed.as_ref().is_some_and(is_clean))
            })
        };
        launches.filter(fills).count() == dispatches.len()
    }

    pub fn finish(&mut self, outcome: &mut Outcome) -> (Vec<Finding>, Vec<Coverage>) {
        let unfinished = self.pending.iter().filter(|(_, count)| **count > 0);
        let mut coverage =
            BTreeMap::from_iter(unfinished.map(|(&key, _)| (key, Coverage::LeftOut(Reason::Interrupted))));
        outcome.is_incomplete |= !coverage.is_empty();
        let context = |key| self.stages[&key].record.context.clone();
        let interrupted = coverage.keys().filter_map(|&key| Finding::unrehearsed(Reason::Interrupted, context(key)));
        let mut findings = Vec::from_iter(interrupted);
        for &Done { key, has_workgroups, ref rehearsed, ref dispatch, ref agreement } in &self.done {
            if let Some(Agreement::Differs { at, region, byte, numbers: [own, theirs] }) = agreement {
                let store = at.map_or("no store".into(), |at| format!("the store at word {at}"));
                let message = format!(
                    "a replay leaves {own} at byte {byte} of region {region}, by {store}, and the device {theirs}"
                );
                outcome.add(Finding { context: context(key), ..Finding::notice(notices::INTERNAL_ERROR, message) });
            }
            let Some(rehearsed) = rehearsed else {
                let notice = Finding::notice(notices::INTERNAL_ERROR, "a rehearsal failed".into());
                outcome.add(Finding { context: context(key), ..notice });
                continue;
            };
            let is_completed = dispatch.as_ref().is_some_and(|dispatch| self.is_completed(key, dispatch));
            let rehearsed = if is_completed { rehearsed.without_guesswork() } else { rehearsed.clone() };
            if has_workgroups {
                let known = coverage.entry(key).or_insert(rehearsed.coverage);
                *known = rehearsed.coverage.max(*known);
            }
            findings.extend(rehearsed.findings.into_iter().map(|finding| {
                if !is_about_guard(&finding) || !self.fills_workgroups(key, &finding) {
                    return finding;
                }
                let message = format!("{}; the launches that were rehearsed fill their workgroups", finding.message);
                let target_severity = finding.target_severity.map(|_| Severity::Info);
                Finding { severity: Severity::Info, target_severity, message, ..finding }
            }));
        }
        self.agreements.extend(self.done.drain(..).filter_map(|done| done.agreement));
        (rehearsals::merge(findings.into_iter()), coverage.into_values().collect())
    }
}
