//! Which entries are about which faults.

use std::collections::VecDeque;
use std::hash::Hash;

use foldhash::HashMap;

use super::file::Entry;
use super::names::key_of;
use super::reach::{Standing, Survey};
use super::{first, second};
use crate::report::Finding;
use crate::report::annotation::replace_numbers;
use crate::report::repository::Repository;

/// The findings of a run that one entry stands for. The same code may come from several files or calls.
pub(super) struct Fault {
    pub findings: Vec<usize>,
    pub identity: second::Identity,
    /// As an entry from format 1 knows it.
    by_bytes: second::Identity,
    pub message: String,
}

impl Fault {
    pub fn all(findings: &[Finding], counts: impl Fn(&Finding) -> bool, repository: &Repository) -> Vec<Self> {
        let counted =
            (0..findings.len()).filter(|&index| counts(&findings[index]) && !findings[index].means_unchecked());
        let fault = |(by_bytes, indices): (first::Identity, Vec<usize>)| {
            let all = indices.iter().map(|&index| &findings[index]);
            Some(Self {
                identity: all.clone().map(|finding| second::Identity::of(finding, repository)).min()?,
                message: all.map(|finding| &finding.message).min()?.clone(),
                by_bytes: by_bytes.into(),
                findings: indices,
            })
        };
        let mut faults =
            Vec::from_iter(index(counted, |index| first::Identity::of(&findings[index])).into_iter().filter_map(fault));
        faults.sort_by_key(|fault| fault.findings[0]);
        faults
    }
}

/// What an entry and a fault have in common, the strongest first.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Tie {
    Code,
    /// The shader was edited.
    Name,
    /// It was renamed too: the entry's shader is gone, and the fault reads the same.
    Likeness,
}

/// Only a tie by code has several faults, so that a second fault of the same kind is new.
pub(super) struct Group {
    pub tie: Tie,
    pub entries: Vec<usize>,
    pub faults: Vec<usize>,
}

pub(super) struct Matching {
    pub groups: Vec<Group>,
    pub free_entries: Vec<usize>,
    free_faults: Vec<usize>,
}

fn index<Key: Hash + Eq>(items: impl Iterator<Item = usize>, key: impl Fn(usize) -> Key) -> HashMap<Key, Vec<usize>> {
    let mut index: HashMap<Key, Vec<usize>> = HashMap::default();
    items.for_each(|item| index.entry(key(item)).or_default().push(item));
    index
}

/// The entries and the faults of each key that both have, in the entries' order.
fn join<Key: Hash + Eq>(
    entries: HashMap<Key, Vec<usize>>,
    mut faults: HashMap<Key, Vec<usize>>,
) -> Vec<(Vec<usize>, Vec<usize>)> {
    let mut both = Vec::from_iter(entries.into_iter().filter_map(|(key, own)| Some((own, faults.remove(&key)?))));
    both.sort();
    both
}

impl Matching {
    pub fn new(entries: &[Entry], faults: &[Fault], survey: &Survey) -> Self {
        let mut matching = Self {
            groups: Vec::new(),
            free_entries: (0..entries.len()).collect(),
            free_faults: (0..faults.len()).collect(),
        };
        matching.take(by_code(entries, faults));
        matching.take(matching.by_name(entries, faults));
        matching.take(matching.by_likeness(entries, faults, survey));
        matching
    }

    fn take(&mut self, groups: Vec<Group>) {
        let entries = foldhash::HashSet::from_iter(groups.iter().flat_map(|group| &group.entries));
        let faults = foldhash::HashSet::from_iter(groups.iter().flat_map(|group| &group.faults));
        self.free_entries.retain(|entry| !entries.contains(entry));
        self.free_faults.retain(|fault| !faults.contains(fault));
        self.groups.extend(groups);
    }

    fn by_name(&self, entries: &[Entry], faults: &[Fault]) -> Vec<Group> {
        // `check` and `run` may each have an entry for one fault.
        let commands = [Some("check"), Some("run"), None];
        let mut queues: HashMap<u64, VecDeque<usize>> = HashMap::default();
        for &index in &self.free_entries {
            let Entry { identity, terms } = &entries[index];
            let command = terms.found_by.as_deref().filter(|&own| commands.contains(&Some(own)));
            for name in identity.names().filed() {
                queues.entry(key_of((identity.by_words(), command, name))).or_default().push_back(index);
            }
        }
        let mut is_taken = vec![false; entries.len()];
        let group = |&fault: &usize| {
            let identity = &faults[fault].identity;
            let names = identity.names().sought();
            let take_first = |command: Option<&str>| {
                let first_under = |name| {
                    let queue = queues.get_mut(&key_of((identity.by_words(), command, name)))?;
                    while is_taken[*queue.front()?] {
                        queue.pop_front();
                    }
                    queue.front().copied()
                };
                names.iter().filter_map(first_under).min().inspect(|&entry| is_taken[entry] = true)
            };
            let entries = Vec::from_iter(commands.into_iter().filter_map(take_first));
            (!entries.is_empty()).then(|| Group { tie: Tie::Name, entries, faults: vec![fault] })
        };
        self.free_faults.iter().filter_map(group).collect()
    }

    fn by_likeness(&self, entries: &[Entry], faults: &[Fault], survey: &Survey) -> Vec<Group> {
        let key = |identity: &second::Identity, message: &str| {
            key_of((identity.by_words(), replace_numbers(message, "%", |_| String::new())))
        };
        let gone = self.free_entries.iter().copied().filter(|&entry| survey.is_gone(&entries[entry]));
        let come = self.free_faults.iter().copied().filter(|&fault| survey.may_be_renamed(&faults[fault].identity));
        let gone = index(gone, |entry| key(&entries[entry].identity, &entries[entry].terms.message));
        let come = index(come, |fault| key(&faults[fault].identity, &faults[fault].message));
        // With more faults than entries, nothing tells which of them is the new one.
        let alike = join(gone, come).into_iter().filter(|(entries, faults)| faults.len() <= entries.len());
        let pairs = alike.flat_map(|(entries, faults)| entries.into_iter().zip(faults));
        pairs.map(|(entry, fault)| Group { tie: Tie::Likeness, entries: vec![entry], faults: vec![fault] }).collect()
    }

    /// Pairs of an entry and a new fault that only a person can judge.
    pub fn lookalikes(
        &self,
        entries: &[Entry],
        faults: &[Fault],
        survey: &Survey,
        is_new: impl Fn(&Fault) -> bool,
    ) -> Vec<(usize, usize)> {
        let is_lost = |entry: &Entry| survey.standing(entry) != Standing::OutOfReach && !survey.has_seen_name(entry);
        let lost = self.free_entries.iter().copied().filter(|&entry| is_lost(&entries[entry]));
        let new = self.free_faults.iter().copied().filter(|&fault| is_new(&faults[fault]));
        let lost = index(lost, |entry| entries[entry].identity.by_words());
        let new = index(new, |fault| faults[fault].identity.by_words());
        join(lost, new).into_iter().flat_map(|(entries, faults)| entries.into_iter().zip(faults)).collect()
    }
}

fn by_code(entries: &[Entry], faults: &[Fault]) -> Vec<Group> {
    let of_bytes = HashMap::from_iter(faults.iter().map(|fault| (fault.by_bytes.by_code(), fault.identity.by_code())));
    let entries = index(0..entries.len(), |entry| {
        let own = entries[entry].identity.by_code();
        of_bytes.get(&own).copied().unwrap_or(own)
    });
    let faults = index(0..faults.len(), |fault| faults[fault].identity.by_code());
    join(entries, faults).into_iter().map(|(entries, faults)| Group { tie: Tie::Code, entries, faults }).collect()
}
