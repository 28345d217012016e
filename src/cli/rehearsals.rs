//! What `check` and `run` share of rehearsing: its options, and making one account of many stages.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::cache;
use super::once::Answers;
use crate::device::Device;
use crate::rehearsal::Dispatch;
use crate::report::{Context, Finding};
use crate::rules::rehearsed::{self, Coverage, Request};
use crate::rules::{Fault, Judge, Severity, flow};
use crate::text::counted;

#[derive(Clone, Copy, clap::Args)]
#[group(id = "rehearsal")]
#[command(next_help_heading = "Rehearsal")]
pub struct Options {
    /// Do not run workgroups on the CPU, check the ranges and offsets of buffers, or look for varying and unset values
    #[arg(long)]
    pub no_rehearsal: bool,
    /// Suppose a device with subgroups of this size
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    pub subgroup_size: Option<u32>,
}

fn parse_size(text: &str) -> Result<u32, &'static str> {
    text.trim()
        .parse()
        .ok()
        .filter(|size: &u32| size.is_power_of_two() && *size <= 128)
        .ok_or("a subgroup size is a power of two, up to 128")
}

/// What came of one stage, with guesses or with one dispatch.
#[derive(Clone)]
pub struct Rehearsed {
    pub coverage: Coverage,
    pub findings: Vec<Finding>,
}

impl Rehearsed {
    pub fn of(devices: &[Arc<Device>], request: &Request, context: impl FnOnce() -> Context) -> Option<Self> {
        static REHEARSED: Answers<Option<(Coverage, Vec<Fault>)>> = Answers::new();
        let digests = Vec::from_iter(devices.iter().map(|device| device.digest()));
        let question = ("rehearsal", request.module.hash(), request, digests);
        let rehearse = || {
            let mut judge = Judge::new(devices, Severity::Info);
            Some((rehearsed::rehearse(&mut judge, request)?, judge.into_faults()))
        };
        // What a replay finds shows the user's data, which is not for the cache.
        let is_replay = request.dispatch.is_some_and(Dispatch::is_replay);
        let recall = || cache::recall(|| (!is_replay).then_some(&question), rehearse, Option::is_some);
        let (coverage, faults) = REHEARSED.once(&question, recall)?;
        let is_replayed = is_replay || request.dispatch.is_some_and(|dispatch| dispatch.is_indirect);
        let findings =
            Finding::all_of(faults, context, request.module).into_iter().map(|it| Finding { is_replayed, ..it });
        Some(Self { coverage, findings: findings.collect() })
    }

    /// For a launch that was rehearsed again with copies from the device. That settles what its guesses left open.
    pub fn without_guesswork(&self) -> Self {
        let findings = self.findings.iter().filter(|finding| finding.severity > Severity::Info);
        Self { coverage: Coverage::Whole, findings: findings.cloned().collect() }
    }
}

/// A smaller module takes less time than an entry of the cache.
const MIN_CACHED_WORDS: usize = 4096;

/// What varies in a stage of any kind, and what it never sets. A stage that is left out gets a notice.
pub fn follow(devices: &[Arc<Device>], request: &Request, context: impl FnOnce() -> Context) -> Vec<Finding> {
    static FOLLOWED: Answers<Vec<Fault>> = Answers::new();
    let digests = Vec::from_iter(devices.iter().map(|device| device.digest()));
    let question = ("flow", request.module.hash(), request, digests);
    let is_large = request.module.words().len() >= MIN_CACHED_WORDS;
    let check = || {
        let mut judge = Judge::new(devices, Severity::Info);
        flow::check(&mut judge, request);
        judge.into_faults()
    };
    let faults = FOLLOWED.once(&question, || cache::recall(|| is_large.then_some(&question), check, |_| true));
    let findings = Finding::all_of(faults, context, request.module);
    findings.into_iter().map(|finding| Finding { is_of_flow: true, ..finding }).collect()
}

/// "rehearsed 10 stages, 2 of them cut short by the budget; left out 1, because ...".
pub fn tally(stages: impl Iterator<Item = Coverage>) -> Option<String> {
    let mut counts: BTreeMap<Coverage, usize> = BTreeMap::new();
    for coverage in stages {
        *counts.entry(coverage).or_default() += 1;
    }
    let rehearsed: usize = counts.range(..=Coverage::CutShort).map(|(_, count)| count).sum();
    let mut text = format!("rehearsed {}", counted(rehearsed, "stage"));
    for (coverage, count) in &counts {
        match coverage {
            Coverage::Whole => {}
            Coverage::SizesNotCompared => text += &format!(", {count} of them with no comparison of subgroup sizes"),
            Coverage::NeedsConstants => text += &format!(", {count} of them without constants that matter"),
            Coverage::PartlyReached => text += &format!(", {count} of them only in part"),
            Coverage::CutShort => text += &format!(", {count} of them cut short by the budget"),
            Coverage::LeftOut(reason) => text += &format!("; left out {count}, because {reason}"),
        }
    }
    (!counts.is_empty()).then_some(text)
}

/// Where a rehearsal and the flow of values show one fault, the graver finding stays, or else the one with a witness.
fn without_twins(mut findings: Vec<Finding>) -> Vec<Finding> {
    let fault = |Finding { context, id, subject, .. }: &Finding| {
        (context.path.clone(), context.shader, context.entry_point.clone(), id.clone(), subject.clone())
    };
    let mut best = BTreeMap::new();
    for finding in &findings {
        let rank = (finding.severity, !finding.is_of_flow);
        best.entry(fault(finding)).and_modify(|known| *known = rank.max(*known)).or_insert(rank);
    }
    findings.retain(|finding| best[&fault(finding)].1 != finding.is_of_flow);
    findings
}

/// One finding for each bug of a shader, with the number of its pipelines. The order that they came in has no effect.
pub fn merge(findings: impl Iterator<Item = Finding>) -> Vec<Finding> {
    let mut bugs: BTreeMap<_, Vec<Finding>> = BTreeMap::new();
    for finding in without_twins(findings.collect()) {
        let Context { path, shader, entry_point, variant, .. } = finding.context.clone();
        // One without a subject has a twin among the static rules, which baselines know by its variant.
        let apart = variant.filter(|_| finding.subject.is_empty());
        // A race and a store of the same value are one bug.
        let id = (!finding.is_race()).then(|| finding.id.clone());
        bugs.entry((path, shader, entry_point, apart, id, finding.subject.clone(), finding.targets.clone()))
            .or_default()
            .push(finding);
    }
    let one = |mut all: Vec<Finding>| {
        let gravest = all.iter().map(|finding| finding.severity).max()?;
        all.retain(|finding| finding.severity == gravest);
        let pipelines = BTreeSet::from_iter(all.iter().map(|finding| finding.context.variant)).len() as u64;
        let is_replayed = all.iter().all(|finding| finding.is_replayed);
        // Real numbers say more than guesses do.
        let order = |finding: &Finding| {
            (!finding.is_replayed, finding.message.len(), finding.message.clone(), finding.context.variant)
        };
        let mut finding = all.into_iter().min_by_key(order)?;
        finding.rehearsed_variant = finding.context.variant;
        finding.context.variant = finding.context.variant.filter(|_| finding.subject.is_empty());
        Some(Finding { pipelines: (pipelines > 1).then_some(pipelines), is_replayed, ..finding })
    };
    bugs.into_values().filter_map(one).collect()
}
