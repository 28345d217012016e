//! Workflow commands, which GitHub Actions shows as annotations.

use super::repository::Repository;
use super::text::body;
use super::{Finding, gaps, gravest_first};
use crate::rules::Severity;
use crate::rules::notices::NOT_CHECKED;
use crate::text::escape;

/// The gravest first, since GitHub shows only ten for each step. `unrehearsed` are summed up after them.
pub fn render(findings: &[&Finding], unrehearsed: &[&Finding]) -> String {
    let repository = Repository::find();
    let notice = |note: String| format!("::notice title={}::{}\n", NOT_CHECKED.ids[0], data(&escape(&note)));
    let notices = gaps::notes(unrehearsed.iter().copied()).into_iter().map(notice);
    gravest_first(findings).into_iter().map(|finding| command(finding, &repository)).chain(notices).collect()
}

fn command(finding: &Finding, repository: &Repository) -> String {
    let command = match finding.severity {
        Severity::Error => "error",
        Severity::Warning => "warning",
        Severity::Info => "notice",
    };
    let place = match repository.place_of(finding) {
        Some((file, Some(line))) => format!("file={},line={line},", property(&file)),
        Some((file, None)) => format!("file={},", property(&file)),
        None => String::new(),
    };
    format!("::{command} {place}title={}::{}\n", property(&finding.id), data(&body(finding)))
}

fn data(text: &str) -> String {
    text.replace('%', "%25").replace('\n', "%0A")
}

fn property(text: &str) -> String {
    data(&escape(text)).replace(':', "%3A").replace(',', "%2C")
}
