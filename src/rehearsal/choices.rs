//! Single inputs, and numbers for them that take the place of a run's guess.

use crate::program::scalar::{Class, Format};
use crate::spirv::Op;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Input {
    /// A scalar in the push constants or in a buffer.
    Scalar {
        memory: u32,
        address: u32,
    },
    /// Every scalar of a buffer.
    Buffer {
        memory: u32,
    },
    /// Of every image and along every axis, so that two queries of one image agree.
    ImageSize,
    /// Of every buffer's last array.
    ArrayLength,
    /// Every component of every image.
    Texels,
    WorkgroupId {
        axis: usize,
    },
    WorkgroupCount {
        axis: usize,
    },
}

impl Input {
    /// What an instruction that is not modelled gives.
    pub(super) fn result_of(op: Op) -> Option<Self> {
        match op {
            Op::ImageQuerySize | Op::ImageQuerySizeLod => Some(Self::ImageSize),
            Op::ArrayLength => Some(Self::ArrayLength),
            _ => (Op::ImageSampleImplicitLod..=Op::ImageRead).contains(&op).then_some(Self::Texels),
        }
    }

    /// The input that it is a part of, or else itself.
    pub(super) fn whole(self) -> Self {
        if let Self::Scalar { memory, .. } = self { Self::Buffer { memory } } else { self }
    }
}

/// Even a float gets a whole number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Choice {
    pub input: Input,
    pub number: i64,
}

/// The bits that some choices give an input.
pub(super) fn chosen(choices: &[Choice], input: Input, format: Format) -> Option<u64> {
    let find = |input| choices.iter().find(|choice| choice.input == input);
    let number = find(input).or_else(|| find(input.whole()))?.number;
    Some(if format.class == Class::Float { format.of_float(number as f64) } else { number as u64 & format.mask() })
}

/// The newer choice wins.
pub(super) fn combined(older: &[Choice], newer: &[Choice]) -> Vec<Choice> {
    let kept = older.iter().filter(|old| newer.iter().all(|new| new.input != old.input));
    let mut all = Vec::from_iter(kept.chain(newer).copied());
    all.sort_unstable();
    all
}
