//! What was checked and what was found, at the end of a run.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt::Write;

use super::matrix::{Matrix, Unjudged, markdown_text};
use super::{Finding, gaps};
use crate::rules::Severity;
use crate::text::{self, counted, escape};

pub struct Summary<'a> {
    /// "checked 3 modules".
    pub checked: &'a str,
    pub findings: &'a [&'a Finding],
    /// Those that are accepted or ignored.
    pub hidden: &'a [&'a Finding],
    /// Empty if no shader was checked.
    pub targets: &'a [String],
    pub unjudged: &'a [Unjudged],
    pub notes: &'a [String],
}

impl Summary<'_> {
    fn headline(&self) -> String {
        let count = |severity| self.findings.iter().filter(|finding| finding.severity == severity).count();
        let errors = counted(count(Severity::Error), "error");
        let warnings = counted(count(Severity::Warning), "warning");
        let infos = Some(count(Severity::Info)).filter(|&infos| infos > 0).map(|infos| format!("{infos} info"));
        format!("{}: {}", self.checked, text::list([errors, warnings].into_iter().chain(infos), "and"))
    }

    /// Each rule's severity and id, with how many findings it has and how often they were seen.
    fn by_rule(&self) -> impl Iterator<Item = (Severity, &str, usize, u64)> {
        let mut rules: BTreeMap<_, (usize, u64)> = BTreeMap::new();
        for finding in self.findings {
            let (distinct, seen) = rules.entry((Reverse(finding.severity), &*finding.id)).or_default();
            (*distinct, *seen) = (*distinct + 1, seen.saturating_add(finding.count));
        }
        rules.into_iter().map(|((severity, id), (distinct, seen))| (severity.0, id, distinct, seen))
    }

    fn gaps(&self) -> Vec<String> {
        gaps::notes(self.findings.iter().chain(self.hidden).copied())
    }

    fn matrix(&self) -> Option<Matrix<'_>> {
        Matrix::new(self.targets, self.findings, self.hidden, self.unjudged)
    }

    pub fn terminal(&self) -> String {
        let mut text = format!("spirvet: {}\n", self.headline());
        for (severity, id, distinct, seen) in self.by_rule() {
            let repeats = if seen > distinct as u64 { format!(" (seen {seen} times)") } else { String::new() };
            _ = writeln!(text, "{distinct:>6}  {:<7}  {}{repeats}", severity.to_string(), escape(id));
        }
        if let Some(matrix) = self.matrix() {
            _ = write!(text, "\n{}", matrix.terminal());
        }
        self.gaps().iter().chain(self.notes).fold(text, |text, note| text + "note: " + &escape(note) + "\n")
    }

    pub fn markdown(&self) -> String {
        let mut text = format!("## spirvet\n\nspirvet {}.\n", self.headline());
        if !self.findings.is_empty() {
            text += "\n| Rule | Severity | Findings | Times seen |\n| --- | --- | --- | --- |\n";
        }
        for (severity, id, distinct, seen) in self.by_rule() {
            _ = writeln!(text, "| {} | {severity} | {distinct} | {seen} |", markdown_text(id));
        }
        if let Some(matrix) = self.matrix() {
            _ = write!(text, "\n{}", matrix.markdown());
        }
        self.gaps().iter().chain(self.notes).fold(text, |text, note| text + "\nNote: " + &markdown_text(note) + "\n")
    }
}
