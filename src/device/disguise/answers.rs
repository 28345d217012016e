//! What the members of one struct say in place of the driver's values.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Answers {
    /// From the end of the struct's header to the end of its last member.
    pub size: usize,
    /// By offset, so that a member has one answer at most.
    pub(super) members: BTreeMap<usize, Answer>,
}

#[derive(Clone, Debug, Copy, PartialEq, Serialize, Deserialize)]
pub(super) enum Scalar {
    Byte,
    Word,
    Signed,
    Wide,
    Float,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Answer {
    /// A feature that the target lacks.
    Off,
    AtMost(Scalar, f64),
    AtLeast(Scalar, f64),
    /// The bits that may stay.
    Within(u32),
    Exactly(u32),
    /// It fits its array, with the terminator.
    Name(String),
    /// A UUID, with the salt to scramble it by.
    CacheKey(u64),
}

const UUID_SIZE: usize = 16;

/// Changes a key, so that nothing that the driver makes of an empty shader is cached as the real one.
pub fn scramble(key: &mut [u8], salt: u64) {
    key.iter_mut().zip(salt.to_le_bytes().into_iter().cycle()).for_each(|(byte, salt)| *byte ^= salt | 1);
}

impl Answers {
    /// Takes the driver's members, [`Self::size`] bytes in all.
    pub fn apply(&self, members: &mut [u8]) {
        for (&offset, answer) in &self.members {
            if let Some(member) = members.get_mut(offset..offset + answer.size()) {
                answer.apply(member);
            }
        }
    }
}

impl Answer {
    pub(super) fn size(&self) -> usize {
        match self {
            Self::Off | Self::Within(_) | Self::Exactly(_) => 4,
            Self::AtMost(scalar, _) | Self::AtLeast(scalar, _) => scalar.size(),
            Self::Name(name) => name.len() + 1,
            Self::CacheKey(_) => UUID_SIZE,
        }
    }

    fn apply(&self, member: &mut [u8]) {
        match *self {
            Self::Off => member.fill(0),
            Self::AtMost(scalar, most) if scalar.read(member) > most => scalar.write(most, member),
            Self::AtLeast(scalar, least) if scalar.read(member) < least => scalar.write(least, member),
            Self::AtMost(..) | Self::AtLeast(..) => {}
            Self::Within(mask) => member.iter_mut().zip(mask.to_ne_bytes()).for_each(|(byte, mask)| *byte &= mask),
            Self::Exactly(value) => member.copy_from_slice(&value.to_ne_bytes()),
            Self::Name(ref name) => member.copy_from_slice(&[name.as_bytes(), &[0]].concat()),
            Self::CacheKey(salt) => scramble(member, salt),
        }
    }
}

impl Scalar {
    pub(super) fn size(self) -> usize {
        match self {
            Self::Byte => 1,
            Self::Wide => 8,
            _ => 4,
        }
    }

    fn read(self, bytes: &[u8]) -> f64 {
        match self {
            Self::Byte => bytes[0].into(),
            Self::Word => bytemuck::pod_read_unaligned::<u32>(bytes).into(),
            Self::Signed => bytemuck::pod_read_unaligned::<i32>(bytes).into(),
            Self::Wide => bytemuck::pod_read_unaligned::<u64>(bytes) as f64,
            Self::Float => bytemuck::pod_read_unaligned::<f32>(bytes).into(),
        }
    }

    fn write(self, value: f64, bytes: &mut [u8]) {
        match self {
            Self::Byte => bytes[0] = value as u8,
            Self::Word => bytes.copy_from_slice(&(value as u32).to_ne_bytes()),
            Self::Signed => bytes.copy_from_slice(&(value as i32).to_ne_bytes()),
            Self::Wide => bytes.copy_from_slice(&(value as u64).to_ne_bytes()),
            Self::Float => bytes.copy_from_slice(&(value as f32).to_ne_bytes()),
        }
    }
}
