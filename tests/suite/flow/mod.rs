//! Varying and unset values, beyond the cases of each rule.

mod compilers;
mod hostile;
mod reference;
mod reports;

use crate::cli::check::beside;
use crate::support::process::json_lines;
use crate::support::shaders::Code;

/// Each finding as its severity and its id, in the order of the alphabet.
fn verdicts(code: Code) -> Vec<String> {
    let findings = json_lines(&beside("a.spv", code, "check a.spv --format json --no-validate").stdout);
    let verdict = |finding: &serde_json::Value| {
        format!("{} {}", finding["severity"].as_str().unwrap(), finding["id"].as_str().unwrap().replace("SPIRVET-", ""))
    };
    let mut verdicts = Vec::from_iter(findings.iter().map(verdict));
    verdicts.sort();
    verdicts
}
