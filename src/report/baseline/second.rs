//! Format 2, which knows a shader by what it does, and else by its source file or its name.

use serde::{Deserialize, Serialize};

use super::names::Names;
use crate::report::repository::Repository;
use crate::report::{Context, Finding, Hash};

#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(super) struct Identity {
    /// For those who review the file. It has no say in what an entry accepts.
    #[serde(skip_serializing_if = "Option::is_none")]
    shader: Option<String>,
    #[serde(flatten)]
    pub rule: RuleInStage,
    #[serde(skip_serializing_if = "Option::is_none")]
    source_file: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    debug_name: Option<String>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    named_subject: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fingerprint: Option<Hash>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    subject: String,
}

/// What has to be equal, however the shader is recognized.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(super) struct RuleInStage {
    pub id: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub entry_point: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stage: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variant: Option<Hash>,
}

impl Identity {
    pub fn is_of_validator(&self) -> bool {
        self.subject.starts_with(crate::rules::standalone::SUBJECT)
    }

    /// Without a rule and a subject.
    pub fn of_shader(context: &Context, fingerprint: Option<Hash>, repository: &Repository) -> Self {
        let module = context.path.as_deref();
        // An embedded module without a symbol goes by its place, such as "line 7", and that does not last.
        let is_place = |name: &String| module.is_some() && name.contains(' ');
        Self {
            source_file: context.source_file.as_ref().map(|file| repository.portable(file, module)),
            debug_name: context.shader_name.clone().filter(|name| !is_place(name)).or(context.pipeline_name.clone()),
            fingerprint,
            ..Self::default()
        }
    }

    pub fn of_bytes(hash: Option<Hash>, rule: RuleInStage, subject: String) -> Self {
        Self { shader: hash.map(String::from), rule, fingerprint: hash, subject, ..Self::default() }
    }

    pub fn of(finding: &Finding, repository: &Repository) -> Self {
        let Self { source_file, debug_name, .. } = Self::of_shader(&finding.context, None, repository);
        let context = finding.context.clone();
        let path = context.path.map(|path| repository.portable(&path, None));
        let rule = RuleInStage {
            id: finding.id.clone(),
            entry_point: context.entry_point,
            stage: context.stage,
            variant: context.variant,
        };
        // Code that could not be read has only its hash.
        let (fingerprint, subject, named_subject) = match finding.lasting.clone() {
            Some(lasting) => (lasting.fingerprint, lasting.subject, lasting.named_subject),
            None => (context.shader, finding.subject.clone(), finding.subject.clone()),
        };
        let has_name = source_file.is_some() || debug_name.is_some();
        Self {
            shader: debug_name.clone().or(path).or(source_file.clone()).or(context.shader.map(|hash| hash.to_string())),
            rule,
            source_file,
            debug_name,
            named_subject: if has_name { named_subject } else { String::new() },
            fingerprint,
            subject,
        }
    }

    /// Equal for the same fault in a shader that does the same.
    pub fn by_code(&self) -> (&RuleInStage, Option<Hash>, &str) {
        (&self.rule, self.fingerprint, &self.subject)
    }

    /// Equal for what may be the same fault in an edited shader.
    pub fn by_words(&self) -> (&RuleInStage, &str) {
        (&self.rule, &self.named_subject)
    }

    pub fn label(&self) -> &str {
        self.shader.as_deref().unwrap_or("no shader")
    }

    pub fn names(&self) -> Names<'_> {
        Names { debug_name: self.debug_name.as_deref(), source_file: self.source_file.as_deref() }
    }
}
