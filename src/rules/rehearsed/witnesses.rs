//! What each witness of a rehearsal means.

use std::cell::OnceCell;

use super::buffers::{BUFFER_RACE, OVERRUN};
use super::circumstances::{Circumstances, ranges};
use super::results::DEPENDS_ON_SIZE;
use crate::program::Part;
use crate::rehearsal::{Dispatch, Fault, Party, Rehearsal, Split, Way, Witness};
use crate::rules::catalogue::{Citation, rules};
use crate::rules::flow::UNINITIALIZED;
use crate::rules::subgroups::hazards::LANE_OUT_OF_RANGE;
use crate::rules::{Claim, Severity};
use crate::spirv::{Id, Module, Offset, Place, SourceMap};
use crate::text::counted;

rules! {
    RACE: Warning ["SPIRVET-workgroup-race"]
        "Two invocations reach one element of workgroup memory, one of them writing, with no barrier between. Lanes of \
         one subgroup need a barrier too: they do not have to run in step."
        "Put barrier() between the two accesses, or subgroupBarrier() if both are always in one subgroup.";
    SAME_VALUE: Info ["SPIRVET-same-value-race"]
        "Several invocations store one value in one element of workgroup memory, with no barrier between. It is a race \
         that hardware forgives."
        "Let one invocation store it, or use an atomic.";
    BARRIER: Warning ["SPIRVET-divergent-barrier"]
        "Only some invocations of a workgroup reach a barrier; those that have returned count as missing. Some GPUs hang \
         there. It is `info` where a guessed input split the invocations, unless that is a guard on the global index."
        "Let every invocation reach the barrier, and put the condition around the work alone.";
    pub(in crate::rules) INDEX: Warning ["SPIRVET-index-out-of-range"]
        "An index lies outside an array in workgroup memory, an invocation's own array, or a mesh shader's output. A read \
         whose value is then dropped is a warning on phones, where it has lost the device, and `info` elsewhere."
        "Size the array for every subgroup size and constant that the shader may get, or bound the index.";
    DIVISION: Warning ["SPIRVET-division-by-zero"]
        "An integer is divided by zero, in code or in a specialization constant. Often an earlier division has rounded down to it."
        "Keep the divisor at 1 or more, or give the constants values that fit each other.";
    ENDLESS: Warning ["SPIRVET-endless-loop"]
        "A loop comes back to the same state without reading memory, so it never ends. Often its step has rounded down to zero."
        "Keep the step at 1 or more for every subgroup size.";
    REMAINDER: Warning ["SPIRVET-negative-remainder"]
        "A signed remainder has a negative operand, and its result is used. Without maintenance8 that result is undefined, \
         and some drivers treat the operands as unsigned."
        "Enable maintenance8, or keep the operands at 0 or more: write (i + n - 1) % n for (i - 1) % n.";
    SHIFT: Warning ["SPIRVET-shift-too-far"]
        "A shift by the type's width or more has an undefined result, and that result is used."
        "Use a wider type or bound the amount. For a mask of lanes, use gl_SubgroupLtMask and its kin.";
}

/// Whether a finding with this id may come from a rehearsal.
pub fn is_finding(id: &str) -> bool {
    [
        RACE,
        SAME_VALUE,
        BARRIER,
        INDEX,
        DIVISION,
        ENDLESS,
        SHIFT,
        REMAINDER,
        LANE_OUT_OF_RANGE,
        UNINITIALIZED,
        DEPENDS_ON_SIZE,
        OVERRUN,
        BUFFER_RACE,
    ]
    .iter()
    .any(|rule| rule.ids[0] == id)
}

const BY_GUARD: &str = "a guard on the global index sends the others around it";

/// Whether a finding is about a barrier that is broken only where the work does not fill the last workgroup.
pub fn is_about_guard(id: &str, message: &str) -> bool {
    id == BARRIER.ids[0] && message.contains(BY_GUARD)
}

/// A witness in words, but for its subgroup size.
pub(super) struct Account {
    pub rule: Citation,
    pub claim: Claim,
    /// The guess or the dispatch that led there, to end the message with.
    pub circumstances: String,
    pub fault: Fault,
    pub at: Offset,
}

/// Equal for the witnesses of one bug.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Key {
    id: &'static str,
    pub severity: Severity,
    pub subject: String,
}

impl Key {
    /// Equal for one kind of fault in one variable, on whichever line.
    pub fn kind(&self) -> (&'static str, Severity, &str) {
        (self.id, self.severity, self.subject.split(" line ").next().unwrap_or_default())
    }
}

impl Account {
    pub fn key(&self) -> Key {
        Key { id: &self.rule.entry().id, severity: self.rule.severity, subject: self.claim.subject.clone() }
    }
}

pub(super) struct Writer<'a> {
    module: &'a Module,
    rehearsal: &'a Rehearsal<'a>,
    dispatch: Option<&'a Dispatch>,
    sources: OnceCell<SourceMap<'a>>,
}

fn who(party: Party) -> String {
    format!("{} {}", if party.is_subgroup { "subgroup" } else { "invocation" }, party.index)
}

fn does(party: Party) -> &'static str {
    if party.writes { "writes" } else { "reads" }
}

impl<'a> Writer<'a> {
    pub fn new(module: &'a Module, rehearsal: &'a Rehearsal<'a>, dispatch: Option<&'a Dispatch>) -> Self {
        Self { module, rehearsal, dispatch, sources: OnceCell::new() }
    }

    pub fn account(&self, witness: &Witness) -> Account {
        let party = witness.party;
        let actor = who(party);
        let line = self.line(party.at);
        let mut place = Place::Instruction(party.at);
        let mut first_access = None;
        let circumstances = Circumstances { module: self.module, rehearsal: self.rehearsal, dispatch: self.dispatch };
        let (rule, message, subject) = match witness.fault {
            Fault::Race { variable, offset, earlier, is_same_value } => {
                let element = self.element(variable, &self.rehearsal.path(variable, offset));
                let mut lines = [self.line(earlier.at), line];
                lines.sort();
                first_access = Some(Place::Instruction(earlier.at));
                let what = if is_same_value { "writes the same value".into() } else { format!("{} it", does(party)) };
                let which = if self.rehearsal.has_weak_barrier() { " that orders workgroup memory" } else { "" };
                let message = format!(
                    "{} {} {element} and {actor} {what}, with no barrier between{which}",
                    who(earlier),
                    does(earlier)
                );
                (
                    if is_same_value { SAME_VALUE } else { RACE }.into(),
                    message,
                    format!("race on %{variable}{}", lines.concat()),
                )
            }
            Fault::DivergentBarrier { arrived, of, split } => {
                let severity = if split == Split::ByGuess { Severity::Info } else { Severity::Warning };
                let who = format!(
                    "only {arrived} of {of} invocations reach this barrier, namely {}",
                    ranges(&witness.arrivals)
                );
                let message = if split == Split::ByGuard { format!("{who}; {BY_GUARD}") } else { who };
                (Citation::from(BARRIER).at_most(severity), message, format!("barrier{line}"))
            }
            Fault::IndexOutOfRange { variable, index, length, is_outermost }
            | Fault::DroppedRead { variable, index, length, is_outermost } => {
                let element = match is_outermost {
                    true => self.element(variable, &[Part::Element(index)]),
                    false => format!("element {} of an array in {}", index.cast_signed(), self.module.label(variable)),
                };
                let message = format!("{actor} {} {element}, which has {}", does(party), counted(length, "element"));
                let (severity, end) = match witness.fault {
                    Fault::DroppedRead { .. } => (Severity::Info, ", and drops the value"),
                    _ => (Severity::Warning, ""),
                };
                (Citation::from(INDEX).at_most(severity), message + end, format!("%{variable}{line}"))
            }
            Fault::MatrixOutOfRange { variable } => {
                let message = format!(
                    "{actor} {} a cooperative matrix that runs past the end of {}",
                    does(party),
                    self.module.label(variable)
                );
                (INDEX.into(), message, format!("%{variable}{line}"))
            }
            Fault::DivisionByZero { is_in_constant: true } => {
                let constant = self.module.instruction(party.at).word(2);
                place = Place::global(constant);
                (
                    DIVISION.into(),
                    format!("the specialization constant {} divides by zero", self.module.label(constant)),
                    "constant".into(),
                )
            }
            Fault::DivisionByZero { .. } => {
                (DIVISION.into(), format!("{actor} divides by zero"), format!("division{line}"))
            }
            Fault::EndlessLoop => (ENDLESS.into(), format!("{actor} never leaves this loop"), format!("loop{line}")),
            // The subject is that of the rule's other form, so that a baseline accepts either.
            Fault::LaneBeyondSubgroup { operand } => {
                let op = self.module.instruction(party.at).op();
                (
                    LANE_OUT_OF_RANGE.into(),
                    format!("Op{op:?} with {operand} reads beyond the subgroup in every lane, and the result is used"),
                    String::new(),
                )
            }
            Fault::ClusterBeyondSubgroup { size } => {
                let op = self.module.instruction(party.at).op();
                let message = format!("Op{op:?} uses the cluster size {size}, which is larger than the subgroup");
                (LANE_OUT_OF_RANGE.into(), message, String::new())
            }
            Fault::NegativeRemainder => {
                let message = format!("{actor} uses a remainder that has a negative operand");
                (REMAINDER.into(), message, format!("remainder{line}"))
            }
            Fault::ShiftTooFar { amount, width } => {
                let message =
                    format!("{actor} shifts a {width}-bit number by {}, and the result is used", amount.cast_signed());
                (SHIFT.into(), message, format!("shift{line}"))
            }
            Fault::BufferOverrun { memory, .. } => {
                let subject = format!("{}{line}", self.subject_of(memory));
                (OVERRUN.into(), circumstances.of_buffer(witness.fault, party), subject)
            }
            Fault::BufferRace { memories, earlier, is_same_value, .. } => {
                let mut lines = [self.line(earlier.at), line];
                lines.sort();
                first_access = Some(Place::Instruction(earlier.at));
                let rule =
                    Citation::from(BUFFER_RACE).at_most(if is_same_value { Severity::Info } else { Severity::Warning });
                let variable = memories.map(|memory| self.subject_of(memory)).into_iter().min().unwrap_or_default();
                (rule, circumstances.of_buffer(witness.fault, party), format!("race on {variable}{}", lines.concat()))
            }
            Fault::DependsOnSize => (DEPENDS_ON_SIZE.into(), "the results change".into(), "results".into()),
            Fault::Uninitialized { variable, way } => {
                let what = match way {
                    Way::Value => "a value",
                    Way::Address => "at an address",
                    Way::Branch => "under a condition",
                };
                let source = variable.map_or("a variable".into(), |variable| self.module.label(variable));
                let message = format!("{actor} stores {what} that comes from {source}, where nothing was written");
                (UNINITIALIZED.into(), message, variable.map_or(format!("undefined{line}"), |id| format!("%{id}")))
            }
        };
        let claim = Claim { earlier: first_access, ..Claim::new(message).about(subject).at(place) };
        Account { rule, claim, circumstances: circumstances.of(witness), fault: witness.fault, at: party.at }
    }

    fn subject_of(&self, buffer: u32) -> String {
        match self.rehearsal.variable_of(buffer) {
            0 => "address".into(),
            variable => format!("%{variable}"),
        }
    }

    /// An unrolled loop repeats one bug in many instructions. Lines tell bugs apart; without them, only variables do.
    fn line(&self, at: Offset) -> String {
        let found = self.sources.get_or_init(|| SourceMap::new(self.module)).locate(Place::Instruction(at));
        found.map_or(String::new(), |found| format!(" line {}", found.line))
    }

    fn element(&self, variable: Id, path: &[Part]) -> String {
        let part = |part: &Part| match *part {
            Part::Element(index) => format!("[{}]", index.cast_signed()),
            Part::Member { parent, index } => {
                format!(".{}", self.module.name(parent, Some(index)).unwrap_or(index.to_string()))
            }
        };
        format!("`{}{}`", self.module.label(variable).trim_matches('`'), String::from_iter(path.iter().map(part)))
    }
}
