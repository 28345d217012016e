//! The findings that a project has accepted, so that only new ones fail it.
//!
//! A run's findings are grouped into faults, and `matching` ties those to entries. Of the entries that are left,
//! `reach` tells which the run would have found. Only those are ever removed. Every step goes through an index, so the
//! time is linear in entries and findings.

mod file;
pub(super) mod first;
mod matching;
mod names;
mod reach;
mod second;

use std::collections::{BTreeMap, BTreeSet};

pub use file::{Baseline, MAX_MEBIBYTES};
use file::{Entry, Terms};
use foldhash::HashSet;
use matching::{Fault, Group, Matching, Tie};
pub use reach::{Reach, Sighting};
use reach::{Standing, Survey};

use super::repository::Repository;
use super::{Excuse, Finding};
use crate::rules::Severity;

pub struct Written {
    pub text: String,
    pub entries: usize,
    /// Those that are carried over.
    pub kept: usize,
}

/// What a run makes of a baseline's entries, which go by their indices.
#[derive(Default)]
pub struct Review {
    /// The run would have found these, and did not.
    pub stale: BTreeSet<usize>,
    /// How many more it did not find, but their shaders may belong to another program.
    pub unseen: usize,
    /// Those whose shader has another name or other code by now, as they would be written today.
    drifted: BTreeMap<usize, Entry>,
    /// Those that accept a finding although both have changed, with the shader's new name.
    pub renamed: Vec<(usize, String)>,
    /// Those that accept nothing, with the shader of a new finding that may be theirs.
    pub lookalikes: Vec<(usize, String)>,
}

impl Review {
    pub fn drifted(&self) -> usize {
        self.drifted.len()
    }
}

fn is_reported(finding: &Finding) -> bool {
    finding.severity > Severity::Info && finding.excuse.is_none()
}

impl Baseline {
    /// A file that accepts the run's findings, and what the run did not look for.
    pub fn rewrite(&self, findings: &[Finding], reach: &Reach) -> Written {
        let repository = Repository::find();
        let survey = Survey::new(reach, &self.entries, &repository);
        let faults = Fault::all(findings, is_reported, &repository);
        let mut entries = Vec::from_iter(faults.iter().map(|fault| survey.entry_for(fault, findings)));
        let mut is_kept =
            Vec::from_iter(self.entries.iter().map(|entry| survey.standing(entry) != Standing::LookedFor));
        for group in Matching::new(&self.entries, &faults, &survey).groups {
            let (mut severity, mut other_targets) = (Severity::Info, BTreeSet::new());
            for index in self.superseded(&group, &faults, &survey) {
                let terms = &self.entries[index].terms;
                for target in terms.targets.iter().filter(|name| !reach.targets.contains(name)) {
                    severity = severity.max(terms.severity);
                    other_targets.insert(target);
                }
                is_kept[index] = false;
            }
            for fault in group.faults {
                let terms = &mut entries[fault].terms;
                terms.severity = terms.severity.max(severity);
                terms.targets.extend(other_targets.iter().copied().cloned());
            }
        }
        entries.extend(self.entries.iter().zip(is_kept).filter(|(_, is_kept)| *is_kept).map(|(old, _)| old.clone()));
        entries.sort();
        Written { text: file::render(&entries), entries: entries.len(), kept: entries.len() - faults.len() }
    }

    /// The entries that the group's faults take the place of. One that is tied only by a name may belong to another
    /// shader of the same source, which was left out and still needs it.
    fn superseded(&self, group: &Group, faults: &[Fault], survey: &Survey) -> Vec<usize> {
        let is_superseded = |&index: &usize| {
            let entry = &self.entries[index];
            entry.terms.is_of(survey.reach.command)
                && (group.tie != Tie::Name || survey.is_edit(entry, &faults[group.faults[0]].identity))
        };
        group.entries.iter().copied().filter(is_superseded).collect()
    }

    /// Marks the findings that it accepts.
    pub fn apply(&self, findings: &mut [Finding], reach: &Reach) -> Review {
        let repository = Repository::find();
        let survey = Survey::new(reach, &self.entries, &repository);
        let faults = Fault::all(findings, |finding| finding.excuse != Some(Excuse::Allowed), &repository);
        let matching = Matching::new(&self.entries, &faults, &survey);
        let mut review = Review::default();
        for group in &matching.groups {
            let terms = Vec::from_iter(group.entries.iter().map(|&index| &self.entries[index].terms));
            let severity = terms.iter().map(|terms| terms.severity).max();
            let targets = HashSet::from_iter(terms.iter().flat_map(|terms| &terms.targets));
            for &index in group.faults.iter().flat_map(|&fault| &faults[fault].findings) {
                let finding = &mut findings[index];
                if Some(finding.severity) <= severity && finding.targets.iter().all(|name| targets.contains(name)) {
                    finding.excuse.get_or_insert(Excuse::Accepted);
                }
            }
            review.drifted.extend(self.drifted(group, &faults, &survey));
            if group.tie == Tie::Likeness {
                review.renamed.push((group.entries[0], faults[group.faults[0]].identity.label().into()));
            }
        }
        for &index in &matching.free_entries {
            match survey.standing(&self.entries[index]) {
                Standing::LookedFor => _ = review.stale.insert(index),
                Standing::Unseen => review.unseen += 1,
                Standing::OutOfReach => {}
            }
        }
        let is_new = |fault: &Fault| fault.findings.iter().any(|&index| is_reported(&findings[index]));
        let lookalikes = matching.lookalikes(&self.entries, &faults, &survey, is_new).into_iter();
        review.lookalikes = lookalikes.map(|(entry, fault)| (entry, faults[fault].identity.label().into())).collect();
        review
    }

    /// An entry gets its fault's names and code, and keeps its severity and its targets. It loses no name to a build
    /// without debug information.
    fn drifted(&self, group: &Group, faults: &[Fault], survey: &Survey) -> Vec<(usize, Entry)> {
        let own = if self.is_current() { self.superseded(group, faults, survey) } else { Vec::new() };
        let faults = group.faults.iter().map(|&fault| &faults[fault]);
        let written = HashSet::from_iter(own.iter().map(|&index| &self.entries[index].identity));
        let found = HashSet::from_iter(faults.clone().map(|fault| &fault.identity));
        let outdated = own.iter().map(|&index| (index, &self.entries[index]));
        outdated
            .filter(|(_, entry)| !found.contains(&entry.identity))
            .zip(faults.filter(|fault| !written.contains(&fault.identity)))
            .filter(|((_, entry), fault)| fault.identity.names().has_each_kind_of(entry.identity.names()))
            .map(|((index, entry), fault)| {
                let terms = Terms { message: fault.message.clone(), ..entry.terms.clone() };
                (index, Entry { identity: fault.identity.clone(), terms })
            })
            .collect()
    }

    /// "06530 in blur.comp".
    pub fn describe(&self, entry: usize) -> String {
        let identity = &self.entries[entry].identity;
        format!("{} in {}", identity.rule.id, identity.label())
    }
}
