//! What `run` and `check` share: from findings to a report and an exit status.

mod baseline;
mod files;

use std::collections::BTreeSet;
use std::fs::{File, OpenOptions};
use std::io::Write;
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use files::open;
use quick_junit::NonSuccessKind;

use super::project::{FailOn, Project};
use super::{CLEAN, COULD_NOT_CHECK, FINDINGS, Status, Stream, cannot};
use crate::report::baseline::{Baseline, Sighting};
use crate::report::causes::{Shown, Style};
use crate::report::comments::Comments;
use crate::report::matrix::Unjudged;
use crate::report::summary::Summary;
use crate::report::{Collection, Excuse, Finding, causes, github, json, junit, sarif, text};
use crate::rules::Severity;
use crate::text::{counted, for_log};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    Text,
    /// JSON Lines
    Json,
    /// SARIF 2.1.0
    Sarif,
    /// JUnit XML
    Junit,
    /// GitHub Actions annotations
    Github,
}

#[derive(clap::Args)]
#[group(id = "report")]
pub struct Options {
    /// The report's format
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    /// Write the report to a file, and show the findings as text
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Append the summary to a file as Markdown, such as "$GITHUB_STEP_SUMMARY"
    #[arg(long, value_name = "FILE")]
    summary: Option<PathBuf>,
    /// Accept every error and warning of this run, and write them to a baseline: the project's, if no file is given
    #[arg(long, value_name = "FILE", conflicts_with = "baseline")]
    write_baseline: Option<Option<PathBuf>>,
    /// Remove the baseline's entries that are fixed, bring the others up to date, and accept nothing new
    #[arg(long, conflicts_with = "write_baseline")]
    prune_baseline: bool,
    /// Show every finding in text, and `info` findings in SARIF and annotations too
    #[arg(long, short)]
    verbose: bool,
}

impl Options {
    pub fn changes_baseline(&self) -> bool {
        self.write_baseline.is_some() || self.prune_baseline
    }
}

pub struct Outcome {
    options: Options,
    stream: Stream,
    pub project: Project,
    baseline: Option<Baseline>,
    output: Option<File>,
    summary: Option<File>,
    collection: Collection,
    shown: Shown,
    pub unjudged: Vec<Unjudged>,
    /// The shaders that were checked, if there is a baseline.
    pub sightings: Vec<Sighting>,
    /// The user vouches that the run has used every shader.
    pub prunes_unseen: bool,
    /// Whether to mention `--save-shaders`.
    pub offers_saving: bool,
    pub rehearses: bool,
    pub replays: bool,
    /// spirv-val gave a verdict on every module.
    pub validates: bool,
    pub notes: Vec<String>,
    pub comments: Comments,
    /// Something was not checked that should have been, which no option can excuse.
    pub is_incomplete: bool,
    /// Some shaders may have been left out, so one that is missing need not be gone.
    pub is_partial: bool,
    /// The only entry point that was checked as a stage.
    pub entry: Option<String>,
    pub has_checked_shaders: bool,
    /// How the command failed, if it did. It may then have left shaders out.
    pub failure: Option<String>,
}

impl Outcome {
    /// Reads and opens everything first, so that a mistake does not cost a whole run.
    pub fn new(options: Options, mut project: Project, inputs: &[&Path], stream: Stream) -> Result<Self, String> {
        if let Some(Some(path)) = &options.write_baseline {
            project.baseline = Some(path.clone());
        }
        if project.baseline.is_none() && options.changes_baseline() {
            return Err("there is no baseline; name a file, or set `baseline` in spirvet.toml".into());
        }
        files::spare_what_is_read(&options, &project, inputs)?;
        let baseline = project.baseline.as_deref().map(|path| baseline::read(path, &options)).transpose()?;
        let output = options
            .output
            .as_deref()
            .map(|path| open(path, OpenOptions::new().write(true).truncate(true)))
            .transpose()?;
        let summary = options.summary.as_deref().map(|path| open(path, OpenOptions::new().append(true))).transpose()?;
        let (collection, notes, unjudged) = Default::default();
        Ok(Self {
            options,
            stream,
            project,
            baseline,
            unjudged,
            sightings: Vec::new(),
            prunes_unseen: false,
            offers_saving: false,
            rehearses: true,
            replays: false,
            validates: false,
            output,
            summary,
            collection,
            shown: Shown::default(),
            notes,
            comments: Comments::default(),
            is_incomplete: false,
            is_partial: false,
            entry: None,
            has_checked_shaders: false,
            failure: None,
        })
    }

    pub fn shows_text(&self) -> bool {
        self.options.format == Format::Text || self.output.is_some()
    }

    pub fn is_shown(&self, finding: &Finding) -> bool {
        finding.severity > Severity::Info || self.options.verbose
    }

    fn command(&self) -> &'static str {
        if self.stream == Stream::Stdout { "check" } else { "run" }
    }

    pub fn add(&mut self, mut finding: Finding) {
        if finding.means_unchecked() {
            (self.is_incomplete, finding.excuse) = (true, None);
        }
        self.collection.add(finding);
    }

    /// Shows findings as text before the end. They count only once they are [added](Self::add).
    pub fn show_early(&mut self, mut findings: Vec<Finding>) {
        self.accept_early(&mut findings);
        crate::report::fold_compiler_faults(&mut findings);
        let reported = Vec::from_iter(findings.iter().filter(|finding| finding.excuse.is_none()));
        let text = self.shown.add(&reported, self.style(self.stream.has_colour()));
        // A stream that fails now does so again at the end, where that decides the status.
        _ = self.stream.write(&text);
    }

    fn style(&self, has_colour: bool) -> Style {
        Style { is_verbose: self.options.verbose, has_saving: self.offers_saving, has_colour }
    }

    fn fails(&self, finding: &Finding) -> bool {
        self.options.write_baseline.is_none()
            && match self.project.fail_on {
                FailOn::Error => finding.severity >= Severity::Error,
                FailOn::Warning => finding.severity >= Severity::Warning,
                FailOn::Never => false,
            }
    }

    /// `checked` reads "checked 3 modules".
    pub fn finish(mut self, checked: &str) -> Status {
        self.project.complaints_of_targets().into_iter().for_each(|notice| self.add(notice));
        let mut all = std::mem::take(&mut self.collection).into_findings();
        let mut targets = self.project.targets_in_use();
        let mut notes = self.notes.clone();
        notes.extend(self.project.unmatched().chain(self.comments.notes()).chain(self.failure.clone()));
        let baseline = self.use_baseline(&mut all);
        crate::report::fold_compiler_faults(&mut all);
        let (hidden, findings): (Vec<&Finding>, Vec<&Finding>) =
            all.iter().partition(|finding| finding.excuse.is_some());
        for (excuse, who) in
            [(Excuse::Accepted, "the baseline accepts"), (Excuse::Allowed, "comments in the source allow")]
        {
            let count = hidden.iter().filter(|finding| finding.excuse == Some(excuse)).count();
            notes.extend((count > 0).then(|| format!("{who} {}", counted(count, "more finding"))));
        }
        notes.extend(baseline.iter().flatten().cloned());
        let aimless = self.unjudged.iter().filter(|shader| !shader.lacks_optional && shader.has_none_of(&targets));
        let aimless = aimless.count();
        notes.extend((aimless > 0).then(|| {
            format!(
                "no target is set for {}; `targets` at the top of spirvet.toml holds for all",
                counted(aimless, "shader")
            )
        }));
        let optional = self.unjudged.iter().filter(|shader| shader.lacks_optional).count();
        notes.extend((optional > 0).then(|| {
            format!("`-` marks a target that lacks an optional capability, for {}", counted(optional, "shader"))
        }));
        if self.shows_text() && findings.iter().any(|finding| !self.is_shown(finding)) {
            notes.push("--verbose shows the `info` findings".into());
        }
        let hints = findings.iter().filter(|finding| self.is_shown(finding)).filter_map(|it| text::debug_info_hint(it));
        notes.extend(BTreeSet::from_iter(hints).into_iter().map(String::from));
        targets.retain(|_| self.has_checked_shaders);
        let summary = Summary {
            checked,
            findings: &findings,
            hidden: &hidden,
            targets: &targets,
            unjudged: &self.unjudged,
            notes: &notes,
        };

        let write =
            |mut file: &File, path: &Path, text: String| file.write_all(text.as_bytes()).map_err(cannot("write", path));
        let report = match self.output.as_ref().zip(self.options.output.as_deref()) {
            Some((file, path)) => write(file, path, self.render(&summary)),
            None if self.shows_text() => Ok(()),
            None => self.stream.write_verbatim(&self.render(&summary)),
        };
        let markdown = self
            .summary
            .as_ref()
            .zip(self.options.summary.as_deref())
            .map(|(file, path)| write(file, path, summary.markdown()));
        let shown = match self.shows_text() {
            true => self.stream.write(&self.text(&summary, self.stream.has_colour(), &self.shown)),
            false => Stream::Stderr.write(&summary.terminal()),
        };
        report.and(markdown.transpose()).and(baseline).and(shown)?;
        Ok(match findings.iter().any(|finding| self.fails(finding)) {
            _ if self.is_incomplete => COULD_NOT_CHECK,
            true => FINDINGS,
            false => CLEAN,
        })
    }

    fn text(&self, summary: &Summary, has_colour: bool, early: &Shown) -> String {
        let shown = Vec::from_iter(summary.findings.iter().copied().filter(|finding| self.is_shown(finding)));
        let style = self.style(has_colour);
        let withdrawn = match early.withdrawn(summary.findings, summary.hidden, style) {
            0 => String::new(),
            count => {
                format!("note: in the end, the project accepts or ignores {} shown above\n", counted(count, "finding"))
            }
        };
        causes::render(&shown, style, early) + &summary.terminal() + &withdrawn
    }

    fn render(&self, summary: &Summary) -> String {
        let findings = summary.findings;
        let verdict = |finding: &Finding| match finding.means_unchecked() {
            true => Some(NonSuccessKind::Error),
            false => self.fails(finding).then_some(NonSuccessKind::Failure),
        };
        let shown = Vec::from_iter(findings.iter().copied().filter(|finding| self.is_shown(finding)));
        let unrehearsed =
            Vec::from_iter(findings.iter().copied().filter(|it| it.is_unrehearsed() && !self.is_shown(it)));
        let trouble = self.failure.as_deref().or(self.is_incomplete.then_some("not everything could be checked"));
        match self.options.format {
            Format::Text => for_log(&self.text(summary, false, &Shown::default())),
            Format::Json => findings.iter().map(json::line).collect(),
            Format::Sarif => sarif::render(&shown, &unrehearsed, trouble),
            Format::Junit => junit::render(findings, summary.checked, trouble, verdict),
            // The application may have left a line unfinished, and GitHub reads commands only at the start of one.
            Format::Github if self.stream == Stream::Stderr && self.output.is_none() => {
                format!("\n{}", github::render(&shown, &unrehearsed))
            }
            Format::Github => github::render(&shown, &unrehearsed),
        }
    }
}
