//! `--as`: one pass for each target, and one report of them all.

use std::collections::{BTreeMap, BTreeSet};

use super::Run;
use super::pass::Pass;
use crate::channel::Orders;
use crate::cli::Stream;
use crate::device::Limit;
use crate::device::disguise::Disguise;
use crate::device::targets::Target;
use crate::report::matrix::Unjudged;
use crate::report::{Context, Finding, Hash};
use crate::rules::notices;
use crate::text::{escape, list};

impl Run<'_> {
    pub(super) fn dry_runs(&mut self, subgroup_size: Option<u32>) -> Result<(), String> {
        let targets = self.outcome.project.targets.clone();
        let disguises: Vec<_> =
            targets.iter().map(|target| Disguise::plan(target, subgroup_size)).collect::<Result<_, _>>()?;
        let mut findings = Vec::new();
        let mut users: BTreeMap<Hash, Vec<&str>> = BTreeMap::new();
        let mut notes: Vec<(String, Vec<&str>)> = Vec::new();
        let mut is_interrupted = false;
        for (target, disguise) in targets.iter().zip(disguises) {
            let mut pass = Pass::default();
            if !is_interrupted {
                _ = Stream::Stderr.write(&format!("spirvet: running as {}\n", escape(&target.name)));
                let orders = Orders {
                    targets: Vec::new(),
                    rehearses: self.rehearses,
                    wants_all: true,
                    wants_modules: self.plan.validation().is_some(),
                    disguise: Some(disguise),
                    replay: None,
                };
                pass = self.pass(&orders, None)?;
            }
            is_interrupted |= pass.was_interrupted;
            self.outcome.is_partial |= pass.failure.is_some();
            if is_interrupted || pass.is_idle {
                let cause = if is_interrupted { "a signal ended the run" } else { "the application created no shader" };
                let help = "An application may turn a device down, and its own output then says why.".into();
                pass.findings.push(Finding {
                    help,
                    ..Finding::notice(notices::NOT_LOADED, format!("not everything was checked, because {cause}"))
                });
            }
            for note in notes_on(target, &pass, subgroup_size) {
                match notes.iter_mut().find(|(known, _)| *known == note) {
                    Some((_, names)) => names.push(&target.name),
                    None => notes.push((note, vec![&target.name])),
                }
            }
            pass.shaders.iter().for_each(|&hash| users.entry(hash).or_default().push(&target.name));
            findings.extend(pass.findings.into_iter().map(|finding| (&*target.name, finding)));
        }

        let outcome = &mut self.outcome;
        merge(findings).into_iter().for_each(|finding| outcome.add(finding));
        for (hash, users) in users {
            let others = targets.iter().map(|target| target.name.clone()).filter(|name| !users.contains(&&**name));
            let context = Context { shader: Some(hash), ..Context::default() };
            outcome.unjudged.push(Unjudged { context, targets: others.collect(), lacks_optional: false });
        }
        outcome
            .notes
            .push("this was a dry run: no compute shader ran, so the application's results mean nothing".into());
        outcome.notes.extend(notes.into_iter().map(|(note, names)| format!("as {}, {note}", list(names, "and"))));
        Ok(())
    }
}

fn notes_on(target: &Target, pass: &Pass, subgroup_size: Option<u32>) -> impl Iterator<Item = String> {
    let of_size = match (target.device().limit(Limit::SubgroupSize), subgroup_size) {
        (Some(_), Some(_)) => Some("--subgroup-size has no effect, because the target has sizes of its own".into()),
        (None, None) => pass
            .real_subgroup_size
            .map(|size| format!("subgroups had this device's {size} lanes; --subgroup-size gives another size")),
        _ => None,
    };
    let untried = (!pass.untried.is_empty())
        .then(|| format!("nothing was tried that needs what this device lacks: {}", list(&pass.untried, "and")));
    [pass.failure.as_ref().map(|(_, how)| how.clone()), of_size, untried].into_iter().flatten()
}

/// A fault on several targets is one finding, if it reads the same on them.
pub(super) fn merge(findings: Vec<(&str, Finding)>) -> Vec<Finding> {
    let mut merged: Vec<Finding> = Vec::new();
    let mut indices = foldhash::HashMap::default();
    let mut seen = BTreeSet::new();
    for (target, finding) in findings {
        let index = *indices.entry((finding.repeat_key(), finding.message.clone())).or_insert(merged.len());
        match merged.get_mut(index) {
            Some(known) => known.count = known.count.max(finding.count),
            None => merged.push(finding),
        }
        merged[index].targets.extend(seen.insert((index, target)).then(|| target.into()));
    }
    for finding in &mut merged {
        let message = finding.message.replace(", on this device", "").replace(" on this device", "");
        finding.message = format!("{message}, as {}", list(&finding.targets, "and"));
        finding.target = Some(finding.targets.join(", "));
        finding.target_severity = Some(finding.severity);
    }
    merged
}
