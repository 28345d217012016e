//! Format 1, which knows a shader by the hash of all its bytes. It is read, and never written.

use serde::{Deserialize, Serialize};

use super::second::{self, RuleInStage};
use crate::report::{Finding, Hash};

/// It also tells which findings of one run are the same fault, and SARIF's alerts go by its JSON.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Identity {
    #[serde(skip_serializing_if = "Option::is_none")]
    shader: Option<Hash>,
    id: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    entry_point: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    stage: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    variant: Option<Hash>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    subject: String,
}

impl Identity {
    pub fn of(finding: &Finding) -> Self {
        let context = &finding.context;
        Self {
            shader: context.shader,
            id: finding.id.clone(),
            entry_point: context.entry_point.clone(),
            stage: context.stage.clone(),
            variant: context.variant,
            subject: finding.subject.clone(),
        }
    }
}

/// Format 2 takes the hash in place of a fingerprint, so the entry accepts what it did before.
impl From<Identity> for second::Identity {
    fn from(Identity { shader, id, entry_point, stage, variant, subject }: Identity) -> Self {
        Self::of_bytes(shader, RuleInStage { id, entry_point, stage, variant }, subject)
    }
}
