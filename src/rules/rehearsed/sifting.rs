//! Gathers the witnesses of all subgroup sizes, and leaves one for each bug and size.

use std::collections::{BTreeMap, BTreeSet};

use super::witnesses::{Account, Key};
use crate::rehearsal::{Fault, Width};
use crate::rules::Severity;

#[derive(Default)]
pub(super) struct Sieve {
    found: BTreeMap<Key, Vec<(Width, Account)>>,
}

fn sizes<'a>(accounts: impl IntoIterator<Item = &'a (Width, Account)>) -> usize {
    BTreeSet::from_iter(accounts.into_iter().map(|&(width, _)| width)).len()
}

impl Sieve {
    pub fn add(&mut self, width: Width, account: Account) {
        self.found.entry(account.key()).or_default().push((width, account));
    }

    /// Keeps each kind of fault that has shown at all of so many sizes, on whichever line. Returns whether any is left.
    pub fn keep_common(&mut self, count: usize) -> bool {
        let of_kind = |key: &Key| Vec::from_iter(self.found.iter().filter(|(other, _)| other.kind() == key.kind()));
        let is_rare = |key: &&Key| sizes(of_kind(key).into_iter().flat_map(|(_, accounts)| accounts)) < count;
        for key in Vec::from_iter(self.found.keys().filter(is_rare).cloned()) {
            self.found.remove(&key);
        }
        !self.found.is_empty()
    }

    /// Where one line fails at all of so many sizes, drops the others of its kind, which only some sizes have.
    pub fn prefer_common_lines(&mut self, count: usize) {
        let common = Vec::from_iter(self.found.iter().filter(|bug| sizes(bug.1) == count).map(|bug| bug.0.clone()));
        self.found.retain(|key, _| common.contains(key) || common.iter().all(|other| other.kind() != key.kind()));
    }

    /// For each bug, its first account at each size.
    pub fn into_bugs(self) -> Vec<Vec<(Width, Account)>> {
        let is_overrun = |(_, account): &&(Width, Account)| {
            matches!(account.fault, Fault::IndexOutOfRange { .. } | Fault::MatrixOutOfRange { .. })
        };
        let overruns = self.found.values().flatten().filter(is_overrun);
        let overruns = BTreeSet::from_iter(overruns.map(|(width, account)| (*width, account.at)));
        let mut bugs = self.found;
        bugs.retain(|_, accounts| {
            // No barrier cures an access that also runs out of its array.
            accounts.retain(|(width, account)| match account.fault {
                Fault::Race { earlier, .. } => {
                    ![earlier.at, account.at].iter().any(|&at| overruns.contains(&(*width, at)))
                }
                _ => true,
            });
            accounts.dedup_by_key(|(width, _)| *width);
            !accounts.is_empty()
        });
        let warned =
            Vec::from_iter(bugs.keys().filter(|key| key.severity > Severity::Info).map(|key| key.subject.clone()));
        bugs.retain(|key, _| key.severity > Severity::Info || !warned.contains(&key.subject));
        bugs.into_values().collect()
    }
}
