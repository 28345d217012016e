//! The inputs that show a witness, in words.

use std::ops::RangeInclusive;

use crate::program::Part;
use crate::rehearsal::{Choice, Dispatch, Fault, Guess, Input, Rehearsal, Witness};
use crate::spirv::Module;
use crate::text::{self, counted};

const AXES: [&str; 4] = ["x", "y", "z", "w"];
const MAX_RANGES: usize = 6;

pub(super) struct Circumstances<'a> {
    pub module: &'a Module,
    pub rehearsal: &'a Rehearsal<'a>,
    pub dispatch: Option<&'a Dispatch>,
}

impl Circumstances<'_> {
    /// To end a message with. Empty if any input shows it.
    pub fn of(&self, witness: &Witness) -> String {
        let is_replay = self.dispatch.is_some_and(Dispatch::is_replay);
        let launch = self.dispatch.map(|dispatch| self.launch(dispatch, witness));
        let guess = witness.guess.filter(|&guess| !is_replay || guess != Guess::Compared);
        let guess = guess.map(|guess| self.guess(guess, &witness.inputs));
        match Vec::from_iter(launch.into_iter().chain(guess)) {
            parts if parts.is_empty() => String::new(),
            parts => format!(" ({})", parts.join("; ")),
        }
    }

    fn guess(&self, guess: Guess, inputs: &[Choice]) -> String {
        let named = text::list(inputs.iter().map(|&choice| self.choice(choice)), "and");
        let unknown = match self.dispatch {
            Some(dispatch) if dispatch.is_replay() => "inputs that were not copied",
            Some(_) => "buffers",
            None => "inputs",
        };
        match (guess, inputs) {
            (Guess::Every(number), []) => format!("supposing that every number in its {unknown} is {number}"),
            (Guess::Every(number), _) => format!("with {named}, where every other input is {number}"),
            (Guess::Varying, []) => {
                "supposing that its parameters are one above the workgroup's size, and its data varies".into()
            }
            (Guess::Varying, _) => format!("with {named}, where the other data varies"),
            (Guess::Compared, _) => {
                "supposing that every parameter is the number of invocations, and the data varies".into()
            }
            (Guess::MinusInfinity, _) => "supposing that every float in its buffers is minus infinity".into(),
        }
    }

    fn launch(&self, dispatch: &Dispatch, witness: &Witness) -> String {
        let named = |Choice { input, number }| Some(format!("`{}` = {number}", self.name(input)?));
        let named: Option<Vec<String>> = self.rehearsal.pushed_integers(dispatch).into_iter().map(named).collect();
        let words = dispatch.push_constants.iter().map(|word| word.map_or("?".into(), |word| word.to_string()));
        let pushed = match named.filter(|named| !named.is_empty()) {
            Some(named) => format!(" with {}", text::list_some(named, "and")),
            None if dispatch.push_constants.is_empty() || !self.rehearsal.has_push_constants() => String::new(),
            None => format!(" with the push constants {}", text::list_some(words, "and")),
        };
        let workgroup = witness.workgroup.map_or(String::new(), |[x, y, z]| format!("workgroup {x}, {y}, {z} of "));
        let kind = if dispatch.is_replay() { "replayed" } else { "real" };
        let is_of_buffer = matches!(witness.fault, Fault::BufferOverrun { .. } | Fault::BufferRace { .. });
        let counts = dispatch.counts.filter(|_| is_of_buffer || dispatch.is_replay());
        let counts = counts.map_or(String::new(), |[x, y, z]| format!(" of {x} x {y} x {z} workgroups"));
        format!("in {workgroup}a {kind} launch{counts}{pushed}")
    }

    fn choice(&self, Choice { input, number }: Choice) -> String {
        if let Some(name) = self.name(input) {
            return format!("`{name}` = {number}");
        }
        let buffer = |memory| match self.rehearsal.variable_of(memory) {
            _ if self.rehearsal.is_pushed(memory) => "the push constants".into(),
            0 => "the memory behind an address".into(),
            variable => self.module.label(variable),
        };
        match input {
            Input::Scalar { memory, address } => format!("{number} at byte {address} of {}", buffer(memory)),
            Input::Buffer { memory } => format!("{number} throughout {}", buffer(memory)),
            Input::ImageSize => format!("images of {} a side", counted(number, "texel")),
            Input::ArrayLength => format!("buffers of {}", counted(number, "element")),
            Input::Texels => format!("{number} in every texel"),
            Input::WorkgroupId { axis } => format!("the workgroup's {} = {number}", AXES[axis]),
            Input::WorkgroupCount { axis } => format!("{} along {}", counted(number, "workgroup"), AXES[axis]),
        }
    }

    /// As the source names a scalar within its block. Compilers add members without names around the source's own.
    pub(super) fn name(&self, input: Input) -> Option<String> {
        let Input::Scalar { memory, address } = input else { return None };
        let (path, component) = self.rehearsal.path_to_input(memory, address);
        let mut name = String::new();
        for part in path {
            match part {
                Part::Member { parent, index } => match self.module.name(parent, Some(index)) {
                    Some(member) if name.is_empty() => name = member,
                    Some(member) => name += &format!(".{member}"),
                    None => name.clear(),
                },
                Part::Element(index) if !name.is_empty() => name += &format!("[{index}]"),
                Part::Element(_) => {}
            }
        }
        let component = component.and_then(|index| AXES.get(index as usize)).map(|axis| format!(".{axis}"));
        (!name.is_empty()).then(|| name + &component.unwrap_or_default())
    }
}

/// "0 to 15, 32 and 48 to 63".
pub(super) fn ranges(ranges: &[RangeInclusive<u32>]) -> String {
    let (shown, rest) = ranges.split_at(ranges.len().min(MAX_RANGES));
    let range = |range: &RangeInclusive<u32>| match range.clone().into_inner() {
        (first, last) if first == last => first.to_string(),
        (first, last) => format!("{first} to {last}"),
    };
    let more = rest.iter().cloned().flatten().count();
    text::list(shown.iter().map(range).chain((more > 0).then(|| format!("{more} more"))), "and")
}
