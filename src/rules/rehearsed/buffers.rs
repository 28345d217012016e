//! What a launch does to its buffers: the rules, their words, and the surveys at each subgroup size.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::circumstances::Circumstances;
use super::coverage::SUBJECT;
use crate::rehearsal::{
    BoundRange, Difference, Dispatch, Fault, Gap, Input, Party, Rehearsal, Survey, Surveyor, Width,
};
use crate::rules::Claim;
use crate::rules::catalogue::rules;
use crate::text::counted;

rules! {
    pub(super) OVERRUN: Warning ["SPIRVET-buffer-out-of-range"]
        "A real launch reads or writes past the range of a buffer that is bound. That corrupts the neighbouring data on \
         one GPU, and loses the device on another. Under robust buffer access, a read counts only if its value is stored."
        "Compare the index with the number of elements first, or bind a larger range.";
    pub(super) BUFFER_RACE: Warning ["SPIRVET-buffer-race"]
        "Two invocations reach one byte of a buffer, one of them writing, and nothing orders them. A barrier orders one \
         workgroup, and nothing orders two. It is `info` where both store the same value."
        "Give each invocation its own element, or use an atomic. Within a workgroup, a barrier that covers buffers also does.";
}

/// The size that most stages are written for.
const REFERENCE: u32 = 32;

/// The surveys of one launch, or of a first workgroup without one.
pub(super) struct Surveys<'r> {
    surveyor: Surveyor<'r>,
    /// The one at the reference size, or the one that holds at any.
    kept: Option<Rc<Survey>>,
    compares: bool,
    gaps: BTreeSet<Gap>,
}

impl<'r> Surveys<'r> {
    /// A stage that `is_fitted` to its device's subgroup size is not compared with other sizes.
    pub fn new(rehearsal: &'r Rehearsal, dispatch: Option<&'r Dispatch>, is_fitted: impl Fn() -> bool) -> Option<Self> {
        let surveyor = Surveyor::new(rehearsal, dispatch)?;
        Some(Self { compares: surveyor.has_one_result() && !is_fitted(), surveyor, kept: None, gaps: BTreeSet::new() })
    }

    pub fn at(&mut self, width: Width) -> Rc<Survey> {
        let is_kept = width == Width::exactly(REFERENCE) || !self.surveyor.depends_on_size();
        let survey = self.kept.clone().filter(|_| is_kept).unwrap_or_else(|| self.surveyor.at(width).into());
        if is_kept {
            self.kept = Some(survey.clone());
        }
        self.gaps.extend(&survey.gaps);
        survey
    }

    /// The first scalar that a replay leaves otherwise at the reference size.
    pub fn difference(&mut self, width: Width, own: &Survey) -> Option<Difference> {
        let reference = Width::exactly(REFERENCE);
        let theirs = (self.compares && width != reference && own.is_determined()).then(|| self.at(reference))?;
        self.surveyor.difference(own, &theirs, reference).filter(|_| theirs.is_determined())
    }

    /// What was not checked. The words are the same for all stages, so that a summary can put them together.
    pub fn gaps(&self) -> impl Iterator<Item = Claim> {
        self.gaps.iter().map(|gap| {
            let (message, kind, help) = match gap {
                Gap::Unfollowed => (
                    "some accesses go to a buffer whose range could not be followed",
                    "unfollowed buffer",
                    "Nothing needs to change. The page on buffers lists the ways of binding that are followed.",
                ),
                Gap::Guessed if self.surveyor.is_replay() => (
                    "some accesses to buffers depend on what a replay cannot tell, such as an image or an atomic's result",
                    "undetermined access",
                    "Nothing needs to change. Overruns and races in those accesses would not have been found.",
                ),
                Gap::Guessed => (
                    "some accesses to buffers depend on what the launch's buffers and images hold",
                    "guessed access",
                    "`spirvet run --replay` copies the buffers, and checks those accesses too.",
                ),
                Gap::UnknownCounts => (
                    "without --replay, only the first workgroup of an indirect launch is held to its buffers",
                    "unknown counts",
                    "`spirvet run --replay` reads the counts of an indirect dispatch from the device.",
                ),
                Gap::HandedOver => (
                    "atomics may order some accesses to buffers, so their races are not judged",
                    "handed over",
                    "Read that code yourself.",
                ),
                Gap::Sampled => (
                    "a launch was too large to replay whole, so only some of its workgroups ran",
                    "sampled replay",
                    "Try a smaller input.",
                ),
            };
            Claim::new(message).about(format!("{SUBJECT}: {kind}")).with_help(help.into())
        })
    }
}

fn verb(party: Party) -> &'static str {
    if party.writes { "writes" } else { "reads" }
}

impl Circumstances<'_> {
    fn range(&self, index: Option<usize>) -> Option<&BoundRange> {
        self.dispatch?.resources.as_ref()?.ranges.get(index?)
    }

    /// "`Out` (set 0, binding 1)".
    fn variable(&self, memory: u32, range: Option<&BoundRange>) -> String {
        let variable = self.rehearsal.variable_of(memory);
        let Some([set, binding]) = self.module.binding_of(variable) else {
            return "the memory behind a push constant's address".into();
        };
        let element = range.and_then(|range| range.descriptor).map(|slot| slot[2]).filter(|&element| element > 0);
        let element = element.map_or(String::new(), |element| format!(", element {element}"));
        format!("{} (set {set}, binding {binding}{element})", super::results::buffer(self.module, variable))
    }

    /// "`dst[100]`, at byte 400 of `Out` (set 0, binding 1)".
    fn spot(&self, memory: u32, range: Option<&BoundRange>, byte: u32) -> String {
        // An index below zero wraps around.
        let is_negative = byte.cast_signed() < 0 && range.is_none_or(|range| range.bytes <= 1 << 31);
        let name = self.name(Input::Scalar { memory, address: byte }).filter(|_| !is_negative);
        let byte = if is_negative { byte.cast_signed().into() } else { i64::from(byte) };
        let name = name.map_or(String::new(), |name| format!("`{name}`, at "));
        format!("{name}byte {byte} of {}", self.variable(memory, range))
    }

    /// Empty for a fault of another kind.
    pub(super) fn of_buffer(&self, fault: Fault, party: Party) -> String {
        let of_buffer = |range: Option<&BoundRange>, word: &str| {
            range
                .and_then(|range| range.name.as_ref())
                .map_or(String::new(), |name| format!(" {word} the buffer `{name}`"))
        };
        let (actor, does) = (party.index, verb(party));
        match fault {
            Fault::BufferOverrun { memory, range, byte, is_stored } => {
                let range = self.range(Some(range));
                let (spot, size) = (self.spot(memory, range, byte), range.map_or(0, |range| range.bytes));
                let (size, buffer) = (counted(size, "byte"), of_buffer(range, "of"));
                let end = if is_stored { ", and the value is stored" } else { "" };
                format!("invocation {actor} {does} {spot}, but the range{buffer} has {size}{end}")
            }
            Fault::BufferRace { memories, ranges, byte, earlier, other_workgroup, is_same_value } => {
                let [theirs, own] = ranges.map(|range| self.range(range));
                let spot = self.spot(memories[1], own, byte) + &of_buffer(own, "in");
                let (whose, between) = match other_workgroup {
                    Some([x, y, z]) => (format!(" of workgroup {x}, {y}, {z}"), "and nothing orders two workgroups"),
                    None => (String::new(), "with no barrier between"),
                };
                let what = if is_same_value { "writes the same value".into() } else { format!("{} it", verb(earlier)) };
                let way = match memories[0] != memories[1] || ranges[0] != ranges[1] {
                    true => format!(" through {}", self.variable(memories[0], theirs)),
                    false => String::new(),
                };
                format!(
                    "invocation {actor} {does} {spot}, and invocation {}{whose} {what}{way}, {between}",
                    earlier.index
                )
            }
            _ => String::new(),
        }
    }
}
