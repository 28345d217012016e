//! What became of the `spirvet:` comments of all shaders. An include may serve one shader and not another, so only the
//! whole run can tell that a comment allowed nothing.

use std::collections::{BTreeMap, BTreeSet};

use super::{Finding, IdFilter};
use crate::spirv::{Comment, SourceMap};
use crate::text;

/// A comment's file and line.
type Position = (String, Option<u32>);

#[derive(Default)]
pub struct Comments {
    problems: BTreeSet<(Position, String)>,
    /// By the rule, as it was typed.
    has_allowed: BTreeMap<(Position, String), bool>,
}

fn position(comment: &Comment) -> Position {
    (text::plain_path(&comment.file), comment.line)
}

fn describe((file, line): &Position) -> String {
    let file = super::text::file_name(file);
    line.map_or(format!("`{file}`"), |line| format!("`{file}` (line {line})"))
}

impl Comments {
    pub(super) fn of(sources: &SourceMap, findings: &[&mut Finding]) -> Self {
        let mut comments = Self::default();
        let malformed = sources.malformed_comments().iter();
        comments.problems.extend(malformed.map(|(comment, problem)| (position(comment), problem.to_string())));
        for allowance in sources.allowances() {
            let position = position(&allowance.comment);
            match IdFilter::default().add(&allowance.rule) {
                Err(problem) => _ = comments.problems.insert((position, problem)),
                Ok(()) => {
                    *comments.has_allowed.entry((position, allowance.rule.clone())).or_default() |=
                        findings.iter().any(|finding| finding.is_covered_by(allowance))
                }
            }
        }
        comments
    }

    pub fn join(&mut self, other: Self) {
        self.problems.extend(other.problems);
        for (key, has_allowed) in other.has_allowed {
            *self.has_allowed.entry(key).or_default() |= has_allowed;
        }
    }

    pub fn notes(&self) -> impl Iterator<Item = String> {
        let idle = self.has_allowed.iter().filter(|(_, has_allowed)| !**has_allowed);
        let idle = text::list_some(idle.map(|((at, rule), _)| format!("`{rule}` in {}", describe(at))), "and");
        let problems = self.problems.iter().map(|(at, problem)| format!("in a comment of {}, {problem}", describe(at)));
        problems.chain((!idle.is_empty()).then(|| format!("a comment allows nothing that this run found: {idle}")))
    }
}
