//! SARIF 2.1.0, for code scanning.

use std::collections::BTreeSet;

use foldhash::HashMap;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};

use super::baseline::first::Identity;
use super::repository::Repository;
use super::text::body;
use super::{Finding, Hash, gravest_first, json};
use crate::rules::Severity;
use crate::rules::catalogue::{CATALOGUE, Entry, url_of};
use crate::rules::standalone;
use crate::spirv::hash_of;
use crate::text::escape;

/// `trouble` says why the run is not to be trusted, if it is not. `unrehearsed` become notifications, which raise no alert.
pub fn render(findings: &[&Finding], unrehearsed: &[&Finding], trouble: Option<&str>) -> String {
    let ids: BTreeSet<&str> = findings.iter().map(|finding| &*finding.id).collect();
    let mut rules: Vec<Value> = CATALOGUE.iter().filter(|entry| ids.contains(&*entry.id)).map(rule).collect();
    for &id in ids.iter().filter(|&&id| CATALOGUE.iter().all(|entry| entry.id != id)) {
        let (meaning, fix) = (standalone::MEANING.into(), standalone::FIX.into());
        rules.push(rule(&Entry { id: id.to_owned().into(), topic: "", severity: Severity::Error, meaning, fix }));
    }
    let trouble = trouble.map(|text| json!({ "level": "error", "message": { "text": plain_message(&escape(text)) } }));
    let is_successful = trouble.is_none();
    let notifications = Vec::from_iter(trouble.into_iter().chain(unrehearsed.iter().copied().map(notification)));
    let repository = Repository::find();
    let mut fingerprints = HashMap::default();
    // GitHub keeps 5,000 results.
    let results = Vec::from_iter(
        gravest_first(findings).into_iter().map(|finding| result(finding, &repository, &mut fingerprints)),
    );
    json::document(&json!({
        "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
        "version": "2.1.0",
        "runs": [{
            "tool": { "driver": { "name": "spirvet", "version": env!("CARGO_PKG_VERSION"), "rules": rules } },
            "invocations": [{ "executionSuccessful": is_successful, "toolExecutionNotifications": notifications }],
            "results": results,
        }],
    }))
}

fn notification(finding: &Finding) -> Value {
    json!({ "level": "note", "descriptor": { "id": finding.id }, "message": { "text": plain_message(&body(finding)) } })
}

fn level(severity: Severity) -> &'static str {
    match severity {
        Severity::Error => "error",
        Severity::Warning => "warning",
        Severity::Info => "note",
    }
}

fn rule(entry: &Entry) -> Value {
    let mut rule = json!({
        "id": entry.id,
        "shortDescription": { "text": entry.meaning.split_inclusive(". ").next().unwrap_or_default().trim_end() },
        "fullDescription": { "text": entry.meaning },
        "help": { "text": entry.fix },
        "defaultConfiguration": { "level": level(entry.severity) },
    });
    if let Some(url) = url_of(&entry.id) {
        rule["helpUri"] = url.into();
    }
    rule
}

/// `fingerprints` counts those given so far.
fn result(finding: &Finding, repository: &Repository, fingerprints: &mut HashMap<u64, u32>) -> Value {
    // GitHub rejects the whole file if a result has no location, so a shader with no path goes by its dump's name.
    let stand_in = || (finding.context.shader.map_or("(no shader)".into(), |hash| format!("{hash}.spv")), None);
    let (file, line) = repository.place_of(finding).unwrap_or_else(stand_in);
    let mut region = json!({ "startLine": line.unwrap_or(1) });
    let excerpt = finding.site.excerpt.as_ref().map(|excerpt| &*excerpt.text);
    if let Some(text) = excerpt {
        region["snippet"] = json!({ "text": escape(&text.replace('\t', " ")) });
    }
    // It leaves out the line's number and the shader's hash, so that an alert survives edits elsewhere.
    let line_hash = hash_of(json::line(&(&finding.id, &file, excerpt.map(str::trim))).as_bytes());
    let occurrence = fingerprints.entry(line_hash).and_modify(|count| *count += 1).or_insert(1);
    json!({
        "ruleId": finding.id,
        "level": level(finding.severity),
        "message": { "text": plain_message(&body(finding)) },
        "locations": [{ "physicalLocation": { "artifactLocation": { "uri": uri(&file) }, "region": region } }],
        "occurrenceCount": finding.count.max(1),
        "partialFingerprints": {
            "primaryLocationLineHash": format!("{}:{occurrence}", Hash(line_hash)),
            "spirvet/v1": Hash(hash_of(json::line(&Identity::of(finding)).as_bytes())),
        },
        "properties": { "targets": finding.targets },
    })
}

/// In a SARIF message, `[text](target)` is a link and braces are placeholders.
fn plain_message(text: &str) -> String {
    text.replace("](", "] (").replace('{', "{{").replace('}', "}}")
}

fn uri(path: &str) -> String {
    const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');
    let (start, rest) = match path.as_bytes() {
        [drive, b':', b'/', ..] if drive.is_ascii_alphabetic() => (format!("file:///{}", &path[..2]), &path[2..]),
        [b'/', ..] => ("file://".into(), path),
        _ => (String::new(), path),
    };
    format!("{start}{}", utf8_percent_encode(rest, RESERVED))
}

#[test]
fn a_path_with_a_drive_is_a_file_uri() {
    assert_eq!(uri("C:/my é/a.comp"), "file:///C:/my%20%C3%A9/a.comp");
}
