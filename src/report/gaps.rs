//! What was not checked, in a few lines however many shaders it concerns.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::Finding;
use crate::rules::Severity;
use crate::text::{self, counted};

const SHOWN_CAUSES: usize = 8;
const SHOWN_NAMES: usize = 3;

/// One note for each cause. Stages that were not rehearsed whole come first, by name, and then the commonest causes.
pub(super) fn notes<'a>(findings: impl Iterator<Item = &'a Finding>) -> Vec<String> {
    let mut causes: BTreeMap<&str, Vec<&Finding>> = BTreeMap::new();
    for finding in findings.filter(|finding| finding.is_gap() && finding.severity == Severity::Info) {
        causes.entry(&finding.message).or_default().push(finding);
    }
    let mut causes = Vec::from_iter(causes);
    causes.sort_by_key(|(_, all)| Reverse((all[0].is_unrehearsed(), all.len())));
    let note = |(cause, all): &(&str, Vec<&Finding>)| {
        let names = if all[0].is_unrehearsed() { format!(" ({})", names(all)) } else { String::new() };
        format!("unknown for {}{names}: {cause}", counted(all.len(), "shader"))
    };
    let mut notes = Vec::from_iter(causes.iter().take(SHOWN_CAUSES).map(note));
    if causes.len() > SHOWN_CAUSES {
        notes.push(format!("more is unknown, for {}", counted(causes.len() - SHOWN_CAUSES, "other reason")));
    }
    notes
}

fn names(findings: &[&Finding]) -> String {
    let name = |finding: &&Finding| {
        let label = finding.context.label().unwrap_or_default();
        match finding.context.entry_point.as_ref().filter(|&entry| entry != "main" && *entry != label) {
            Some(entry) => format!("`{entry}` of `{label}`"),
            None => format!("`{label}`"),
        }
    };
    let all = BTreeSet::from_iter(findings.iter().map(name));
    let more = (all.len() > SHOWN_NAMES).then(|| format!("{} more", all.len() - SHOWN_NAMES));
    text::list(all.into_iter().take(SHOWN_NAMES).chain(more), "and")
}
