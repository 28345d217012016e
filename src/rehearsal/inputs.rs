//! What a run is given: a workgroup's size, a subgroup size, a guess, and perhaps a real dispatch.

use serde::{Deserialize, Serialize};

use super::Resources;
use super::choices::{Choice, Input, chosen};
use crate::program::scalar::{Class, Format};
use crate::spirv::{Module, Offset};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Width {
    /// A power of two, up to 128.
    pub lanes: u32,
    /// What `SubgroupSize` reads. Before SPIR-V 1.6 it may be more.
    pub reported: u32,
}

impl Width {
    pub fn exactly(lanes: u32) -> Self {
        Self { lanes, reported: lanes }
    }
}

/// Zeros reach few accesses, and the bits of 1.0 read as a count spend the budget, so guesses go by type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Guess {
    Every(u32),
    /// Parameters are one above the workgroup's size, and data varies by address.
    Varying,
    /// For floats in data. Everything else is 1.
    MinusInfinity,
    /// Parameters are the number of invocations, and data varies, floats in sixteenths so that sums are exact.
    Compared,
}

impl Guess {
    pub(super) fn varies(self) -> bool {
        matches!(self, Self::Varying | Self::Compared)
    }

    pub(super) fn is_small(self) -> bool {
        matches!(self, Self::Every(..=3))
    }
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Dispatch {
    /// By word; `None` where nothing was pushed.
    pub push_constants: Vec<Option<u32>>,
    pub base: [u32; 3],
    /// `None` for an indirect launch, unless they were copied.
    pub counts: Option<[u32; 3]>,
    /// The counts were copied from a buffer.
    pub is_indirect: bool,
    /// `None` if nothing is said of what is bound.
    pub resources: Option<Resources>,
}

impl Dispatch {
    pub fn is_empty(&self) -> bool {
        self.counts.is_some_and(|counts| counts.contains(&0))
    }

    pub fn is_replay(&self) -> bool {
        self.resources.as_ref().is_some_and(|resources| !resources.contents.is_empty())
    }

    /// Whether it is another launch again, with something that was copied on the device.
    pub fn completes(&self, other: &Self) -> bool {
        let without_copies = |it: &Self| Self {
            counts: it.counts.filter(|_| !it.is_indirect),
            is_indirect: false,
            resources: it.resources.clone().map(|it| Resources { contents: Vec::new(), results: Vec::new(), ..it }),
            ..it.clone()
        };
        (self.is_indirect || self.is_replay()) && without_copies(self) == *other
    }

    /// Its first and its last workgroup, counted from its base.
    pub(super) fn ends(&self) -> Vec<[u32; 3]> {
        match self.counts {
            _ if self.is_empty() => Vec::new(),
            None | Some([1, 1, 1]) => vec![[0; 3]],
            Some(counts) => vec![[0; 3], counts.map(|count| count - 1)],
        }
    }
}

/// The order in which invocations fill the subgroups. The machine knows each by its position in that.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Order {
    ByLocalIndex,
    /// Each square of 2 by 2 comes together, as derivatives need. The workgroup's width and height are even.
    ByQuads {
        width: u32,
    },
}

impl Order {
    pub fn local_index(self, position: u32) -> u32 {
        let Self::ByQuads { width } = self else { return position };
        let (rows, within) = (position / (2 * width), position % (2 * width));
        (2 * rows + within / 2 % 2) * width + within / 4 * 2 + within % 2
    }
}

#[derive(Clone, Copy)]
pub(super) struct Inputs<'a> {
    pub module: &'a Module,
    pub size: [u32; 3],
    pub order: Order,
    pub width: Width,
    pub guess: Guess,
    /// They take the place of the guess.
    pub choices: &'a [Choice],
    pub is_traced: bool,
    pub dispatch: Option<&'a Dispatch>,
    /// Of the workgroup, counted from the dispatch's base.
    pub place_in_launch: [u32; 3],
}

impl Inputs<'_> {
    pub fn invocations(&self) -> u32 {
        self.size.iter().product()
    }

    pub fn workgroup(&self) -> [u32; 3] {
        let Some(dispatch) = self.dispatch else {
            return [0, 1, 2].map(|axis| self.chosen(Input::WorkgroupId { axis }, Format::WORD).unwrap_or(0) as u32);
        };
        [0, 1, 2].map(|axis| dispatch.base[axis].wrapping_add(self.place_in_launch[axis]))
    }

    /// A guess, but never so few that the workgroup is not among them.
    pub fn workgroup_count(&self, axis: usize) -> u32 {
        let chosen = self.chosen(Input::WorkgroupCount { axis }, Format::WORD);
        let count = chosen.unwrap_or_else(|| self.guessed(Format::WORD, true, 0)) as u32;
        if self.choices.is_empty() { count } else { count.max(self.workgroup()[axis] + 1) }
    }

    #[inline]
    pub fn chosen(&self, input: Input, format: Format) -> Option<u64> {
        if self.choices.is_empty() { None } else { chosen(self.choices, input, format) }
    }

    /// The input that an instruction gives, of those that are not modelled.
    pub fn result_at(&self, at: Offset) -> Option<Input> {
        Input::result_of(self.module.instruction(at).op())
    }

    /// The bits of a scalar that nothing tells us.
    #[inline]
    pub fn guessed(&self, format: Format, is_parameter: bool, address: u64) -> u64 {
        let number = match self.guess {
            Guess::Every(number) => number,
            Guess::Varying if is_parameter => self.invocations() + 1,
            Guess::Compared if is_parameter => self.invocations(),
            Guess::Varying | Guess::Compared => {
                (address.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40) as u32 % 251
            }
            Guess::MinusInfinity if format.class == Class::Float && !is_parameter => {
                return format.of_float(f64::NEG_INFINITY);
            }
            Guess::MinusInfinity => 1,
        };
        match format.class {
            Class::Float if self.guess == Guess::Compared && !is_parameter => format.of_float(f64::from(number) / 16.0),
            Class::Float => format.of_float(number.into()),
            _ if self.guess.varies() => u64::from(number) & format.mask(),
            _ => u64::from(number).min(format.mask()),
        }
    }

    pub fn pushed(&self, offset: u32, bytes: u8) -> Option<u32> {
        let word = (*self.dispatch?.push_constants.get(offset as usize / 4)?)?;
        Some(word >> (offset % 4 * 8) & u32::MAX >> (32 - bytes * 8))
    }
}
