//! A fault with everything that a reader needs. Its fields are the JSON format, so they may be added to, never changed.

use std::fmt;
use std::hash::BuildHasher;

use serde::{Deserialize, Serialize};

use crate::rules::catalogue::{is_named_by, url_of};
use crate::rules::rehearsed::coverage::{self, Coverage, Reason};
use crate::rules::{Claim, Fault, Rule, Severity, is_fault_of_naga, notices, stage_of};
use crate::spirv::{Allowance, Module, Place, SourceMap};

const FIRST_ACCESS: &str = "the first access";

/// Shown as 16 hexadecimal digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Hash(pub u64);

impl fmt::Display for Hash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

impl From<Hash> for String {
    fn from(hash: Hash) -> Self {
        hash.to_string()
    }
}

impl TryFrom<String> for Hash {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        u64::from_str_radix(text.trim(), 16)
            .map(Self)
            .map_err(|_| format!("`{text}` is not a hash of 16 hexadecimal digits"))
    }
}

/// What was being checked.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default)]
pub struct Context {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub call: Option<String>,
    /// The module's file, under `spirvet check`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub path: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shader: Option<Hash>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shader_name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub entry_point: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stage: Option<String>,
    /// The stage's specialization and subgroup settings.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variant: Option<Hash>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pipeline_name: Option<String>,
    /// What the module was compiled from.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source_file: Option<String>,
    /// The innermost one around a launch.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub debug_label: Option<String>,
    /// The one that was running when the fault first came.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub test: Option<String>,
}

impl Context {
    /// The best that a person could know the shader by, after its rank.
    pub fn name(&self) -> Option<(usize, String)> {
        let entry = self.entry_point.clone().filter(|name| name != "main");
        let embedded = self.shader_name.as_ref().filter(|_| self.path.is_some()).cloned();
        let names = [
            &embedded,
            &self.path,
            &self.shader_name,
            &self.pipeline_name,
            &self.source_file,
            &entry,
            &self.debug_label,
        ];
        names.into_iter().enumerate().find_map(|(rank, name)| Some((rank, name.clone()?)))
    }

    pub fn label(&self) -> Option<String> {
        self.name().map(|(_, name)| name).or(self.shader.map(|hash| hash.to_string()))
    }
    pub fn with_entry(mut self, module: &Module, entry: usize) -> Self {
        let entry = &module.entry_points()[entry];
        self.entry_point = Some(module.entry_name(entry));
        self.stage = stage_of(entry).map(|stage| stage.to_string());
        self
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Excerpt {
    pub text: String,
    /// The bytes of the text to underline.
    pub start: usize,
    pub end: usize,
}

/// A place in a shader.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Site {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<u32>,
    /// How the line relates to the fault, such as "declared here".
    #[serde(skip_serializing_if = "String::is_empty")]
    pub label: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub excerpt: Option<Excerpt>,
    /// Stands in where there is no line.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub instruction: Option<String>,
}

impl Site {
    fn of(place: Place, module: &Module, sources: &SourceMap) -> Self {
        let Some(found) = sources.locate(place) else {
            return Self { instruction: place.offset(module).map(|at| module.disassemble(at)), ..Self::default() };
        };
        let excerpt = found.excerpt.map(|(text, range)| Excerpt { text, start: range.start, end: range.end });
        Self { file: Some(found.file), line: Some(found.line), label: found.label.into(), excerpt, instruction: None }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Finding {
    pub id: String,
    pub severity: Severity,
    pub message: String,
    #[serde(flatten)]
    pub context: Context,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub subject: String,
    #[serde(flatten)]
    pub site: Site,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub lacks_debug_info: bool,
    #[serde(skip)]
    pub is_by_naga: bool,
    /// The first of two accesses that race, or where the fault begins.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub earlier: Option<Box<Site>>,
    /// How many of a shader's pipelines have it, where a rehearsal found it in several.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pipelines: Option<u64>,
    /// The targets again, joined by commas.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub target: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub targets: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub target_severity: Option<Severity>,
    /// What a compiler said of a source that it rejected.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub compiler_output: Option<String>,
    pub help: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub url: Option<String>,
    pub count: u64,
    /// The live device is fine with it.
    #[serde(skip)]
    pub is_only_on_targets: bool,
    /// Why the report leaves it out.
    #[serde(skip)]
    pub excuse: Option<Excuse>,
    #[serde(skip)]
    pub lasting: Option<Box<Lasting>>,
    /// A pipeline in which a rehearsal found it.
    #[serde(skip)]
    pub rehearsed_variant: Option<Hash>,
    /// It comes from following values through the code, and not from running it.
    #[serde(skip)]
    pub is_of_flow: bool,
    /// It took a copy from the device to find it.
    #[serde(skip)]
    pub is_replayed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Excuse {
    Ignored,
    /// By a comment in the source.
    Allowed,
    /// By the baseline.
    Accepted,
}

/// What a baseline knows a finding by, in place of the shader's hash and the subject.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Lasting {
    pub fingerprint: Option<Hash>,
    /// The subject, for as long as the shader does the same.
    pub subject: String,
    /// The subject in terms of the source, which outlasts an edit elsewhere.
    pub named_subject: String,
}

impl Finding {
    /// Without its place in the source, which a repeat may never need.
    pub fn new(fault: Fault, context: &Context, module: Option<&Module>) -> Self {
        let help = super::help::of(&fault, module);
        Self {
            id: fault.rule.id.to_string(),
            severity: fault.severity,
            message: fault.claim.message,
            context: match module.zip(fault.entry) {
                Some((module, entry)) => context.clone().with_entry(module, entry),
                None => context.clone(),
            },
            subject: fault.claim.subject,
            target: (!fault.targets.is_empty()).then(|| fault.targets.join(", ")),
            targets: fault.targets,
            target_severity: fault.target_severity,
            help,
            is_only_on_targets: fault.is_only_on_targets,
            url: url_of(&fault.rule.id),
            count: 1,
            ..Self::default()
        }
    }

    pub fn notice(rule: Rule, message: String) -> Self {
        Self {
            id: rule.ids[0].into(),
            severity: rule.severity,
            subject: message.clone(),
            message,
            help: rule.fix.into(),
            count: 1,
            ..Self::default()
        }
    }

    /// Each with its place in the source.
    pub fn all_of(faults: Vec<Fault>, context: impl FnOnce() -> Context, module: &Module) -> Vec<Self> {
        if faults.is_empty() {
            return Vec::new();
        }
        let (context, sources) = (context(), SourceMap::new(module));
        let located = |fault: Fault| {
            let places = fault.claim.places();
            let mut finding = Self::new(fault, &context, Some(module));
            if let Some(places) = places {
                finding.locate(places, module, &sources);
            }
            finding
        };
        faults.into_iter().map(located).collect()
    }

    pub fn locate(
        &mut self,
        (place, earlier, cause): (Place, Option<Place>, Option<String>),
        module: &Module,
        sources: &SourceMap,
    ) {
        self.site = Site::of(place, module, sources);
        self.lacks_debug_info = self.site.line.is_none() && !sources.has_lines();
        self.is_by_naga = module.is_by_naga();
        if let Some(earlier) = earlier.map(|place| Site::of(place, module, sources)) {
            let labelled = |site: Site, label: &str| Site { label: label.into(), ..site };
            if cause.is_none() {
                self.site = labelled(std::mem::take(&mut self.site), "the second access");
            }
            self.earlier = Some(Box::new(match cause.as_deref() {
                Some("") => earlier,
                label => labelled(earlier, label.unwrap_or(FIRST_ACCESS)),
            }));
        }
    }

    pub fn is_race(&self) -> bool {
        self.earlier.as_ref().is_some_and(|earlier| earlier.label == FIRST_ACCESS)
    }

    /// Whether a comment in the shader's source covers it.
    pub fn is_allowed_by(&self, sources: &SourceMap) -> bool {
        sources.allowances().iter().any(|allowance| self.is_covered_by(allowance))
    }

    pub(super) fn is_covered_by(&self, Allowance { rule, comment, is_for_whole_shader }: &Allowance) -> bool {
        let is_near = |site: &Site| {
            site.file.as_ref() == Some(&comment.file)
                && site.line.zip(comment.line).is_some_and(|(own, line)| own.wrapping_sub(line) <= 1)
        };
        (*is_for_whole_shader || is_near(&self.site) || self.earlier.as_deref().is_some_and(is_near))
            && is_named_by(&self.id, rule)
    }

    /// Whether the run could not check something that it should have, which no option can excuse.
    pub fn means_unchecked(&self) -> bool {
        [notices::UNREADABLE, notices::NOT_LOADED, notices::INTERNAL_ERROR].iter().any(|rule| rule.ids[0] == self.id)
    }

    /// Drops some targets. Returns whether the finding still concerns any device.
    pub fn leave_out_targets(&mut self, left_out: &[String]) -> bool {
        let dropped = Vec::from_iter(self.targets.extract_if(.., |target| left_out.contains(target)));
        if dropped.is_empty() {
            return true;
        }
        self.message += &format!("; the project does not use this shader on {}", crate::text::list(dropped, "or"));
        self.target = (!self.targets.is_empty()).then(|| self.targets.join(", "));
        self.target_severity = self.target_severity.filter(|_| self.target.is_some());
        self.target.is_some() || !(self.is_only_on_targets || self.is_gap())
    }

    /// Whether it is the same in every module of one compiler.
    pub fn is_of_compiler(&self) -> bool {
        is_fault_of_naga(&self.id, self.severity)
    }

    /// Whether it says that something was not checked.
    pub fn is_gap(&self) -> bool {
        [notices::NOT_CHECKED, notices::PAST_LIMIT, notices::UNREADABLE, notices::NOT_LOADED, notices::INTERNAL_ERROR]
            .iter()
            .any(|rule| rule.ids[0] == self.id)
    }

    /// Whether it says that a stage was left out of the rehearsal, cut short, or not wholly reached.
    pub fn is_unrehearsed(&self) -> bool {
        self.is_gap() && self.subject.starts_with(coverage::SUBJECT)
    }

    /// For a stage that the command itself had to leave out.
    pub fn unrehearsed(reason: Reason, context: Context) -> Option<Self> {
        let Claim { message, subject, help, .. } = Coverage::LeftOut(reason).claim()?;
        Some(Self { context, subject, help: help?, ..Self::notice(notices::NOT_CHECKED, message) })
    }

    /// Equal for repeats of one fault. Numbers and handles may differ between repeats; shaders and pipelines may not.
    pub fn repeat_key(&self) -> u64 {
        // A label may hold the number of the frame.
        let Context { call, path, shader, shader_name, entry_point, stage, variant, pipeline_name, .. } = &self.context;
        foldhash::quality::FixedState::default().hash_one((
            &self.id,
            self.severity,
            (call, path, shader, shader_name, entry_point, stage, variant, pipeline_name),
            &self.subject,
            &self.targets,
        ))
    }
}
