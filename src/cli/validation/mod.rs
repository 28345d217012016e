//! SPIR-V's own rules, through the spirv-val that the user has.
//!
//! [`Validator::verdict`] maps a module's bytes to a [`Verdict`], which depends on nothing but those and the tool.
//! `findings` then puts that into the terms of one report. Only a fault that holds on every device, and that a newer
//! spirv-val would also name, may become an error. Whatever else stops the tool leaves the module not checked.

mod complaint;
mod findings;
mod validator;

use std::sync::Arc;

pub use findings::{Subject, finding};
use serde::{Deserialize, Serialize};
use validator::Validator;

use super::once::Answers;
use super::outcome::Outcome;
use super::project::Project;
use crate::settings::NO_VALIDATE;
use crate::spirv::hash_of;
use crate::text::counted;

const HOW_TO_GET_ONE: &str = "it comes with the Vulkan SDK, and in the package spirv-tools";

#[derive(clap::Args)]
#[group(id = "validation")]
#[command(next_help_heading = "SPIR-V's own rules")]
pub struct Options {
    /// Exit with status 2 if there is no spirv-val on PATH or in VULKAN_SDK
    #[arg(long, overrides_with = "no_validate")]
    validate: bool,
    /// Do not hand the modules to spirv-val
    #[arg(long)]
    no_validate: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Verdict {
    Valid,
    /// The first fault, at which spirv-val stops.
    Invalid(Complaint),
    /// The module is newer than the tool. The text goes on from the tool's name, as "does not know ...".
    Unknown(String),
    /// The tool crashed or hung, which it may not do the next time. The text goes on from its name.
    Failed(String),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Complaint {
    pub vuid: Option<String>,
    pub message: String,
    /// Counted from 0.
    pub instruction: Option<usize>,
}

/// The tool, and its verdicts so far.
pub struct Validation {
    validator: Validator,
    verdicts: Answers<Verdict>,
}

/// Whether a command validates.
pub enum Plan {
    LeftOut,
    /// With the reason.
    Impossible(String),
    Ready(Arc<Validation>),
}

impl Plan {
    pub fn new(options: &Options, project: &Project) -> Result<Self, String> {
        let is_off = options.no_validate || std::env::var_os(NO_VALIDATE).is_some_and(|value| !value.is_empty());
        let is_wanted = if options.validate || is_off { Some(options.validate) } else { project.validate };
        if is_wanted == Some(false) {
            return Ok(Self::LeftOut);
        }
        match Validator::find() {
            Ok(validator) => Ok(Self::Ready(Arc::new(Validation { validator, verdicts: Answers::new() }))),
            Err(cause) if is_wanted.is_some() => Err(format!("validation is required, but {cause}; {HOW_TO_GET_ONE}")),
            Err(cause) => Ok(Self::Impossible(cause)),
        }
    }

    pub fn validation(&self) -> Option<&Arc<Validation>> {
        if let Self::Ready(validation) = self { Some(validation) } else { None }
    }

    /// Tells the summary what ran, and the baseline whether that was everything.
    pub fn finish(&self, outcome: &mut Outcome) {
        let note = match self {
            Self::LeftOut => return,
            Self::Impossible(cause) => {
                format!("SPIR-V's own rules were not checked, because {cause}; {HOW_TO_GET_ONE}")
            }
            Self::Ready(validation) => {
                let verdicts = validation.verdicts.all();
                let is_whole = |verdict: &&Verdict| matches!(verdict, Verdict::Valid | Verdict::Invalid(_));
                let whole = verdicts.iter().flatten().filter(is_whole).count();
                outcome.validates = whole == verdicts.len();
                let part = if outcome.validates { String::new() } else { format!("{whole} of ") };
                let all = counted(verdicts.len(), "distinct module");
                format!("{} checked SPIR-V's own rules in {part}{all}", validation.validator.name)
            }
        };
        outcome.notes.extend(outcome.has_checked_shaders.then_some(note));
    }
}

impl Validation {
    /// Runs the tool once for equal code, however many threads ask.
    pub fn verdict(&self, code: &[u8]) -> Verdict {
        self.verdicts.once(&hash_of(code), || self.validator.verdict(code))
    }
}
