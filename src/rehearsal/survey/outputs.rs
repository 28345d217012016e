//! Compares what a replay has left with a replay at another subgroup size, or with what the device left.

use foldhash::HashMap;

use super::{Gap, Survey, Surveyor};
use crate::program::scalar::{Class, Format};
use crate::program::{Action, Program, Space};
use crate::rehearsal::machine::Stored;
use crate::rehearsal::script::{Lineage, Lineages};
use crate::rehearsal::{Difference, Fault, Target, Width};
use crate::spirv::Offset;

/// Floats may differ by this part of the largest that their store writes. Halves round much more.
const SLACK: f64 = 1.0 / 100.0;
const SLACK_WITH_HALVES: f64 = 1.0 / 16.0;
/// A sum that cancels out leaves noise, however small the other outputs are.
const NOISE: f64 = 1e-4;

/// How a replay compares with the device.
#[derive(Clone, Debug, PartialEq)]
pub enum Agreement {
    Agrees,
    /// Of the first scalar: the store if there is one, the region, the byte, and our number and the device's.
    Differs {
        at: Option<Offset>,
        region: u32,
        byte: usize,
        numbers: [f64; 2],
    },
    /// It has a fault or a store that is not determined.
    Undetermined,
}

/// How to read the scalars of each store.
struct Judge {
    /// By instruction.
    stored: HashMap<Offset, Lineage>,
    /// The rounding of a float may have decided a branch.
    is_steered: bool,
    slack: f64,
}

impl Judge {
    fn new(program: &Program, is_against_device: bool) -> Self {
        let lineages = Lineages::of(program, is_against_device);
        let mut operands: HashMap<Offset, Vec<_>> = HashMap::default();
        for step in program.steps.iter().filter(|step| matches!(step.action, Action::Store(_) | Action::Atomic { .. }))
        {
            operands.entry(step.at).or_default().extend(step.from[1]);
        }
        let has_halves =
            program.steps.iter().any(|step| matches!(step.action, Action::Compute { to: Format::HALF, .. }));
        Self {
            stored: operands.into_iter().map(|(at, registers)| (at, lineages.of_all(registers))).collect(),
            is_steered: lineages.of_all(program.blocks.iter().map(|block| block.selector)).has(Lineage::MANGLED),
            slack: if has_halves { SLACK_WITH_HALVES } else { SLACK },
        }
    }

    /// What some bits of a store stand for, and whether as a float. `None` if rounding could change them by any amount.
    fn number(&self, stored: &Stored, bits: u32) -> Option<(f64, bool)> {
        let (format, lineage) = (stored.place.format, self.stored[&stored.at]);
        // Some compilers store floats as integers.
        let is_float =
            format.class == Class::Float || (lineage.has(Lineage::ROUNDED) && !lineage.has(Lineage::MANGLED));
        let number = match (format.class, format.width) {
            (Class::Opaque, _) => return None,
            // The high half of a double is near enough to stand for it.
            (_, 64) if is_float => stored.place.is_high.then(|| f64::from_bits(u64::from(bits) << 32))?,
            (_, 16 | 32) if is_float => format.float(bits.into()),
            _ if self.is_steered || lineage.has(Lineage::ROUNDED) => return None,
            (Class::Signed, ..=32) => format.nearest(bits.into()) as f64,
            _ => bits.into(),
        };
        number.is_finite().then_some((number, is_float))
    }

    /// Takes each scalar with its other bits, twice. Returns the first that differs, with both numbers.
    fn first_difference<I: Iterator<Item = (Stored, u32)>>(&self, pairs: impl Fn() -> I) -> Option<(Stored, [f64; 2])> {
        let numbers = |(stored, other): (Stored, u32)| {
            let [(own, is_float), (other, _)] = [self.number(&stored, stored.bits?)?, self.number(&stored, other)?];
            Some((stored, [own, other], is_float))
        };
        pairs().find(|(stored, other)| stored.bits.is_some_and(|bits| bits != *other))?;
        let mut largest: HashMap<Offset, f64> = HashMap::default();
        for (stored, [own, other], _) in pairs().filter_map(numbers) {
            let known = largest.entry(stored.at).or_default();
            *known = known.max(own.abs()).max(other.abs());
        }
        let differs = |&(stored, [own, other], is_float): &(Stored, [f64; 2], bool)| {
            (own - other).abs() > if is_float { largest[&stored.at] * self.slack + NOISE } else { 0.0 }
        };
        pairs().filter_map(numbers).find(differs).map(|(stored, numbers, _)| (stored, numbers))
    }
}

impl Survey {
    /// Whether it has a fault that can change what it leaves.
    pub fn is_faulty(&self) -> bool {
        let is_harmless = |fault| matches!(fault, Fault::BufferRace { is_same_value: true, .. });
        !self.verdict.is_sound() || !self.witnesses.iter().all(|witness| is_harmless(witness.fault))
    }

    /// Whether any run on its contents must leave the same scalars written.
    pub fn is_determined(&self) -> bool {
        self.buffers.is_determined && !self.is_faulty() && !self.gaps.contains(&Gap::HandedOver)
    }
}

impl Surveyor<'_> {
    /// Subgroups that never meet may each have a result of their own.
    pub fn has_one_result(&self) -> bool {
        let program = &self.rehearsal.source.program;
        let meets = |action| matches!(action, Action::WorkgroupBarrier { .. } | Action::Atomic { .. });
        let can_meet = program.steps.iter().any(|step| meets(step.action))
            || program.memories.iter().any(|memory| matches!(memory.space, Space::Workgroup { .. }));
        self.is_replay() && program.uses_subgroups && can_meet
    }

    /// Takes two replays that are determined. One that writes other scalars at another size is not compared.
    pub fn difference(&self, own: &Survey, theirs: &Survey, reference: Width) -> Option<Difference> {
        let spots = |survey| Survey::stored(survey).map(|stored| (stored.region, stored.start, stored.place.format));
        if own.workgroups != theirs.workgroups || !spots(own).eq(spots(theirs)) {
            return None;
        }
        let judge = Judge::new(&self.rehearsal.source.program, false);
        // A word that no data went into may well report the size.
        let has_data = |stored: &Stored| judge.stored[&stored.at].has(Lineage::DATA);
        let pairs = || {
            let both = own.stored().zip(theirs.stored()).filter(|(own, theirs)| has_data(own) && has_data(theirs));
            both.filter_map(|(own, theirs)| Some((own, theirs.bits?)))
        };
        let (stored, numbers) = judge.first_difference(pairs)?;
        let target = Target::Buffer { variable: self.rehearsal.variable_of(stored.place.memory), offset: stored.byte };
        Some(Difference { at: stored.at, target, reference, numbers, clash: None })
    }

    /// `None` unless the launch has the device's results.
    pub fn agreement(&mut self) -> Option<Agreement> {
        let resources = self.dispatch?.resources.as_ref().filter(|resources| !resources.results.is_empty())?;
        let survey = self.at(Width::exactly(resources.lanes?));
        if !survey.is_determined() {
            return Some(Agreement::Undetermined);
        }
        let is_whole = !survey.gaps.contains(&Gap::Sampled);
        let left_in = |region| resources.results.iter().find(|results| results.region == region);
        let pairs = || {
            let stored = survey.stored().filter(|stored| is_whole || !stored.is_atomic);
            stored.filter_map(|stored| Some((stored, stored.bits_in(&left_in(stored.region)?.bytes))))
        };
        if let Some((stored, numbers)) = Judge::new(&self.rehearsal.source.program, true).first_difference(pairs) {
            return Some(Agreement::Differs {
                at: Some(stored.at),
                region: stored.region,
                byte: stored.start,
                numbers,
            });
        }
        let unexplained = resources.contents.iter().filter(|_| is_whole).find_map(|before| {
            let (region, after) = (before.region, &left_in(before.region)?.bytes);
            let byte = survey.buffers.first_unexplained(region, after)?;
            Some(Agreement::Differs {
                at: None,
                region,
                byte,
                numbers: [before.bytes[byte], after[byte]].map(f64::from),
            })
        });
        Some(unexplained.unwrap_or(Agreement::Agrees))
    }
}

impl Survey {
    fn stored(&self) -> impl Iterator<Item = Stored> {
        self.buffers.stored()
    }
}
