//! JUnit XML: one test case for each finding.

use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};

use super::Finding;
use super::text::{describe, render as render_text};
use crate::text::escape;

/// `verdict` says how a finding fails the run, if it does. `trouble` says why the run is not to be trusted.
pub fn render(
    findings: &[&Finding],
    checked: &str,
    trouble: Option<&str>,
    verdict: impl Fn(&Finding) -> Option<NonSuccessKind>,
) -> String {
    let mut suite = TestSuite::new("spirvet");
    let mut names = foldhash::HashMap::default();
    for finding in findings {
        let text = render_text(finding, false);
        let kind = verdict(finding);
        let mut status = match kind {
            Some(kind) => TestCaseStatus::non_success(kind),
            None if finding.is_gap() => TestCaseStatus::skipped(),
            None => TestCaseStatus::success(),
        };
        status.set_type(&*finding.id).set_message(&*escape(&finding.message)).set_description(&*text);
        // Viewers keep only one of the cases that share a name.
        let class = Some(describe(&finding.context)).filter(|class| !class.is_empty()).unwrap_or("spirvet".into());
        let name = match *names.entry((class.clone(), &finding.id)).and_modify(|count| *count += 1).or_insert(1) {
            1 => finding.id.clone(),
            count => format!("{} ({count})", finding.id),
        };
        let mut case = TestCase::new(name, status);
        case.set_classname(&*escape(&class));
        if kind.is_none() {
            case.set_system_out(text);
        }
        suite.add_test_case(case);
    }
    let has_error = findings.iter().any(|finding| verdict(finding) == Some(NonSuccessKind::Error));
    if let Some(trouble) = trouble.filter(|_| !has_error) {
        let mut status = TestCaseStatus::non_success(NonSuccessKind::Error);
        status.set_message(&*escape(trouble));
        let mut case = TestCase::new("the run is complete", status);
        case.set_classname("spirvet");
        suite.add_test_case(case);
    } else if findings.is_empty() {
        // Viewers take a report without cases for a broken one.
        let mut case = TestCase::new("no findings", TestCaseStatus::success());
        case.set_classname("spirvet");
        suite.add_test_case(case);
    }
    suite.set_system_out(checked);
    let mut report = Report::new("spirvet");
    report.add_test_suite(suite).to_string().expect("writing to a string cannot fail")
}
