//! What the commands add to a shader's findings, at a cost that the layer does not pay.

use super::comments::Comments;
use super::finding::Lasting;
use super::{Excuse, Finding, Hash};
use crate::spirv::{Fingerprint, Module, SourceMap};

/// Returns what became of the shader's `allow` comments.
pub fn annotate(findings: &mut [&mut Finding], module: &Module, is_for_baseline: bool) -> Comments {
    if findings.is_empty() && !module.may_have_comments() {
        return Comments::default();
    }
    let (sources, file) = (SourceMap::new(module), module.source_file());
    let fingerprint = is_for_baseline.then(|| Fingerprint::of(module));
    for finding in &mut *findings {
        finding.context.source_file.clone_from(&file);
        finding.is_by_naga = module.is_by_naga();
        if finding.is_allowed_by(&sources) {
            finding.excuse = Some(Excuse::Allowed);
        }
        finding.lasting =
            fingerprint.as_ref().map(|fingerprint| lasting(finding, module, &sources, fingerprint).into());
    }
    Comments::of(&sources, findings)
}

/// A subject has ids as `%7`, and lines as ` line 12`. Neither outlasts an edit.
fn lasting(finding: &Finding, module: &Module, sources: &SourceMap, fingerprint: &Fingerprint) -> Lasting {
    let without_lines = replace_numbers(&finding.subject, " line ", |_| String::new());
    let rank = |id| fingerprint.rank(id).map_or("%".into(), |rank| format!("%{rank}"));
    let name = |id| Some(module.label(id)).filter(|label| !label.starts_with('%')).unwrap_or("%".into());
    let mut named_subject = replace_numbers(&without_lines, "%", name);
    if without_lines != finding.subject {
        let sites = finding.earlier.as_deref().into_iter().chain([&finding.site]);
        let codes = sites.filter_map(|site| sources.code_at(site.file.as_ref()?, site.line?));
        named_subject.extend(codes.map(|code| format!(" at {code}")));
    }
    Lasting {
        fingerprint: Some(Hash(fingerprint.hash)),
        subject: replace_numbers(&without_lines, "%", rank),
        named_subject,
    }
}

/// Replaces each number that follows a mark, and the mark with it.
pub(super) fn replace_numbers(text: &str, mark: &str, with: impl Fn(u32) -> String) -> String {
    let mut parts = text.split(mark);
    let first = parts.next().unwrap_or_default().to_owned();
    parts.fold(first, |done, part| {
        let (digits, rest) = part.split_at(part.find(|c: char| !c.is_ascii_digit()).unwrap_or(part.len()));
        done + &digits.parse().map_or(format!("{mark}{digits}"), &with) + rest
    })
}
