//! How much of a stage was rehearsed, and the notice for one that was not rehearsed whole.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::program::Undecodable;
use crate::rehearsal::{MAX_INVOCATIONS, Omission};
use crate::rules::Claim;

/// The subject of each such notice starts with this.
pub const SUBJECT: &str = "extent of rehearsal";

/// The later one says more.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Coverage {
    Whole,
    SizesNotCompared,
    /// An unwritten value leaves the stage, with the defaults of constants that were not given.
    NeedsConstants,
    /// Some barriers or accesses to workgroup memory lie behind a branch that no run took.
    PartlyReached,
    CutShort,
    LeftOut(Reason),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Reason {
    SizeNotGiven,
    /// Other rules say what is wrong with it.
    NoSize,
    Omitted(Omission),
    ManyEntryPoints,
    Interrupted,
}

impl Coverage {
    /// What was not checked. The words are the same for all stages, so that a summary can put them together.
    pub fn claim(self) -> Option<Claim> {
        let (message, kind, help) = match self {
            Self::Whole | Self::LeftOut(Reason::NoSize) => return None,
            Self::SizesNotCompared => (
                "the stage's results could not be compared between subgroup sizes".into(),
                "not compared",
                "Nothing needs to change. The rehearsal cannot follow the stage's values to the end, as with \
                 cooperative matrices. If it is meant for one size, require that size when you create the pipeline.",
            ),
            Self::NeedsConstants => (
                "whether the stage stores values that nothing wrote depends on constants that were not given (--spec)"
                    .into(),
                "constants",
                "Give the constants with --spec, or take the defaults with --exact-pipeline.",
            ),
            Self::PartlyReached => (
                "no guessed input leads to some of the stage's barriers or accesses to workgroup memory".into(),
                "unreached",
                "Read that code yourself. `spirvet run` also rehearses real launches, which may get there.",
            ),
            Self::CutShort => (
                "the rehearsal of the stage was cut short".into(),
                "cut short",
                "Nothing needs to change. A fault that comes later in the stage would not have been found.",
            ),
            Self::LeftOut(reason) => (
                format!("the stage is not rehearsed, because {reason}"),
                "left out",
                match reason {
                    Reason::SizeNotGiven => "Give the size with --spec, or take the defaults with --exact-pipeline.",
                    Reason::ManyEntryPoints => "Pick an entry point with --entry.",
                    _ => "Nothing needs to change. Races and broken barriers in this stage would not have been found.",
                },
            ),
        };
        Some(Claim::new(message).about(format!("{SUBJECT}: {kind}")).with_help(help.into()))
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::SizeNotGiven => "the workgroup size was not given (--spec)",
            Self::Omitted(Omission::Invocations) => {
                return write!(f, "the workgroup has more than {MAX_INVOCATIONS} invocations");
            }
            Self::NoSize => "the workgroup size is missing or unknown",
            Self::Omitted(Omission::Undecodable(Undecodable::Memory)) => "an array is too large",
            Self::Omitted(Omission::Undecodable(Undecodable::Code)) => "there is too much code",
            Self::Omitted(Omission::Undecodable(Undecodable::Pointers)) => {
                "a pointer to workgroup or local memory is untyped or variable"
            }
            Self::Omitted(Omission::Undecodable(Undecodable::Malformed)) => "the code is not valid SPIR-V",
            Self::ManyEntryPoints => "the module has too many entry points (--entry)",
            Self::Interrupted => "a signal ended the run",
        })
    }
}
