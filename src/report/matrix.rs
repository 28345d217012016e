//! The table of shaders against targets.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use comfy_table::{Table, presets};

use super::{Context, Finding, Hash};
use crate::rules::Severity;
use crate::rules::catalogue::number_of;
use crate::text::{self, escape};

const TERMINAL_ROWS: usize = 20;
/// A GitHub job summary may hold 1 MiB.
const MARKDOWN_ROWS: usize = 1000;
const LABEL_WIDTH: usize = 32;
/// The digits that tell apart shaders of one name.
const SHORT_HASH: usize = 8;

pub struct Matrix<'a> {
    targets: Vec<&'a str>,
    /// The worst first.
    rows: Vec<Row>,
    /// Errors and warnings that the report leaves out.
    hidden: usize,
}

/// A shader, and the targets that the project does not use it on.
pub struct Unjudged {
    pub context: Context,
    pub targets: Vec<String>,
    /// One of them was chosen for it, but lacks an optional capability.
    pub lacks_optional: bool,
}

impl Unjudged {
    pub fn has_none_of(&self, targets: &[String]) -> bool {
        !targets.is_empty() && targets.iter().all(|target| self.targets.contains(target))
    }
}

/// The later one wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Cell {
    Ok,
    /// It has a finding that the project has accepted.
    Known,
    Unjudged,
    Unknown,
    Warning,
    Error,
}

impl Cell {
    /// `None` for a finding that says nothing against any target.
    fn of(finding: &Finding, is_hidden: bool) -> Option<Self> {
        match finding.target_severity {
            _ if finding.is_gap() => Some(Self::Unknown),
            None | Some(Severity::Info) => None,
            _ if is_hidden => Some(Self::Known),
            Some(Severity::Warning) => Some(Self::Warning),
            Some(Severity::Error) => Some(Self::Error),
        }
    }
}

struct Row {
    /// The best name that any finding gives the shader, after its rank.
    name: Option<(usize, String)>,
    hash: Option<Hash>,
    cells: Vec<Cell>,
    rules: BTreeSet<String>,
}

impl Row {
    fn label(&self) -> String {
        let name = self.name.as_ref().map(|(_, name)| name.clone());
        name.or(self.hash.map(|hash| hash.to_string())).unwrap_or("(no shader)".into())
    }
}

impl<'a> Matrix<'a> {
    /// `None` without targets. The `hidden` findings are accepted or ignored.
    pub fn new(
        requested: &'a [String],
        findings: &[&'a Finding],
        hidden: &[&'a Finding],
        unjudged: &[Unjudged],
    ) -> Option<Self> {
        let mut targets: Vec<&str> = Vec::new();
        for name in requested.iter().chain(findings.iter().flat_map(|finding| &finding.targets)) {
            targets.extend((!targets.contains(&&**name)).then_some(&**name));
        }
        let mut rows: BTreeMap<(Option<&String>, Option<Hash>), Row> = BTreeMap::new();
        let all = findings.iter().map(|&finding| (finding, false)).chain(hidden.iter().map(|&finding| (finding, true)));
        let all = all.filter_map(|(finding, is_hidden)| Some((finding, Cell::of(finding, is_hidden)?)));
        let blank = |context: &Context| Row {
            name: context.name(),
            hash: context.shader,
            cells: vec![Cell::Ok; targets.len()],
            rules: BTreeSet::new(),
        };
        for (finding, verdict) in all.clone() {
            let context = &finding.context;
            let row = rows.entry((context.path.as_ref(), context.shader)).or_insert_with(|| blank(context));
            row.name = context.name().into_iter().chain(row.name.take()).min();
            row.rules.insert(
                number_of(&finding.id).map_or(finding.id.replace("SPIRVET-", ""), |number| format!("{number:05}")),
            );
            for (cell, target) in row.cells.iter_mut().zip(&targets) {
                if finding.targets.is_empty() || finding.targets.iter().any(|name| name == target) {
                    *cell = verdict.max(*cell);
                }
            }
        }
        for shader @ Unjudged { context, targets: left_out, lacks_optional } in unjudged {
            let key = (context.path.as_ref(), context.shader);
            let is_shown = |row: &Row| row.cells.iter().any(|&cell| cell > Cell::Known);
            if *lacks_optional || shader.has_none_of(requested) || rows.get(&key).is_some_and(is_shown) {
                let cells = rows.entry(key).or_insert_with(|| blank(context)).cells.iter_mut().zip(&targets);
                cells
                    .filter(|(_, target)| left_out.iter().any(|name| name == *target))
                    .for_each(|(cell, _)| *cell = Cell::Unjudged);
            }
        }
        let mut rows: Vec<Row> =
            rows.into_values().filter(|row| row.cells.iter().any(|&cell| cell > Cell::Known)).collect();
        let mut bearers: BTreeMap<String, usize> = BTreeMap::new();
        rows.iter().for_each(|row| *bearers.entry(row.label()).or_default() += 1);
        for row in rows.iter_mut().filter(|row| bearers[&row.label()] > 1) {
            if let Some(((_, name), hash)) = row.name.as_mut().zip(row.hash) {
                *name += &format!(" {}", &hash.to_string()[..SHORT_HASH]);
            }
        }
        rows.sort_by_cached_key(|row| {
            let failing = row.cells.iter().filter(|&&cell| cell == Cell::Error).count();
            (Reverse((failing, row.cells.iter().copied().max())), row.label())
        });
        let hidden = all.filter(|&(_, verdict)| verdict == Cell::Known).count();
        (!targets.is_empty()).then_some(Self { targets, rows, hidden })
    }

    /// The rows that fit, and a row of totals if there are several.
    fn body(&self, limit: usize, failure: &str, label: impl Fn(&str) -> String) -> Vec<Vec<String>> {
        let word = |&cell: &Cell| ["ok", "known", "-", "?", "warn", failure][cell as usize].to_string();
        let row = |row: &Row| [label(&row.label())].into_iter().chain(row.cells.iter().map(word)).collect();
        let mut body: Vec<Vec<String>> = self.rows.iter().take(limit).map(row).collect();
        if self.rows.len() > limit {
            body.push(vec![format!("and {} more", self.rows.len() - limit)]);
        }
        if self.rows.len() > 1 {
            let failing =
                |column: usize| self.rows.iter().filter(|row| row.cells[column] == Cell::Error).count().to_string();
            body.push(["failing".into()].into_iter().chain((0..self.targets.len()).map(failing)).collect());
        }
        body
    }

    fn all_clear(&self) -> String {
        let targets = text::list(&self.targets, "or");
        match self.hidden {
            0 => format!("No shader has a finding on {targets}."),
            hidden => {
                format!("Nothing is new on {targets}. Accepted or ignored: {}.", text::counted(hidden, "finding"))
            }
        }
    }

    pub fn terminal(&self) -> String {
        if self.rows.is_empty() {
            return escape(&self.all_clear()).into_owned() + "\n";
        }
        let tail = |label: &str| {
            let label = text::for_log(&escape(label));
            match label.chars().count().checked_sub(LABEL_WIDTH).filter(|&excess| excess > 0) {
                Some(excess) => "...".chars().chain(label.chars().skip(excess + 3)).collect(),
                None => label,
            }
        };
        let stacked = self.targets.iter().map(|name| escape(name).replace(['-', '_'], "\n"));
        let mut table = Table::new();
        table.load_style(presets::NOTHING).set_header(["shader".into()].into_iter().chain(stacked));
        table.add_rows(self.body(TERMINAL_ROWS, "FAIL", tail));
        table.column_iter_mut().for_each(|column| _ = column.set_padding((0, 2)));
        table.trim_fmt() + "\n"
    }

    pub fn markdown(&self) -> String {
        if self.rows.is_empty() {
            return markdown_text(&self.all_clear()) + "\n";
        }
        let line = |cells: Vec<String>| format!("| {} |\n", cells.join(" | "));
        let header = ["Shader"].iter().chain(&self.targets).chain(&["Rules"]).map(|name| markdown_text(name)).collect();
        let mut table = line(header) + &line(vec!["---".into(); self.targets.len() + 2]);
        for (index, mut cells) in self.body(MARKDOWN_ROWS, "**FAIL**", markdown_text).into_iter().enumerate() {
            cells.resize(self.targets.len() + 1, String::new());
            let rules = self
                .rows
                .get(index)
                .filter(|_| index < MARKDOWN_ROWS)
                .map(|row| Vec::from_iter(row.rules.iter().cloned()));
            cells.push(markdown_text(&rules.unwrap_or_default().join(", ")));
            table += &line(cells);
        }
        table
    }
}

/// Character references are the one escape that holds in a table's cell, before HTML and before links.
pub(super) fn markdown_text(text: &str) -> String {
    let is_markup = |c: char| "\\`*_[]<>|&~$@#!".contains(c);
    escape(text).chars().map(|c| if is_markup(c) { format!("&#{};", u32::from(c)) } else { c.to_string() }).collect()
}
