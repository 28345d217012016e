//! What a run leaves in buffers and images, so that runs at two subgroup sizes can be compared.
//!
//! | Mark | Means |
//! | --- | --- |
//! | `arbitrary` | It may be anything: from unwritten memory, an idle lane, an atomic's turn, or what we do not model |
//! | `crossed` | It has been through a subgroup operation |
//! | `rounded` | Floats were computed with since then, so the size may have changed its last bits |

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use super::mark;
use crate::program::scalar::{Class, Format};
use crate::program::{Action, NOWHERE, Place, Space, ZERO};
use crate::rehearsal::machine::column::Column;
use crate::rehearsal::machine::group::Group;
use crate::rehearsal::machine::marks::{Marks, Word};
use crate::rehearsal::machine::value::Value;
use crate::rehearsal::machine::{Machine, Progress, subgroups};
use crate::rehearsal::script::{ImageAccess, Inquiry, Step, Task};
use crate::spirv::{Offset, Op, StorageClass};

/// What an entry in the table of results costs, in work and in bytes.
const ENTRY_WORK: usize = 32;
const ENTRY_BYTES: usize = 160;

pub(super) fn arbitrary() -> Marks {
    mark(0)
}

fn crossed() -> Marks {
    mark(1)
}

fn rounded() -> Marks {
    mark(2)
}

/// Where a scalar, or half of one, is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Spot {
    Buffer { memory: u32, offset: u32 },
    Texel { image: u32, coordinates: [u32; 4], channel: u8 },
}

#[derive(Clone, Copy)]
pub struct Stored {
    pub at: Offset,
    pub invocation: usize,
    word: Word,
    format: Format,
    is_high: bool,
    /// How many workgroup barriers came before it.
    interval: u32,
}

impl Stored {
    /// Whether the choice of its spot may be arbitrary too.
    pub fn is_arbitrary(&self) -> bool {
        self.word.marks.has_any(arbitrary())
    }

    pub fn is_float(&self) -> bool {
        self.format.class == Class::Float
    }

    pub fn has_data(&self) -> bool {
        self.word.marks.has_any(Marks::DATA)
    }

    /// `None` if it is no evidence. The high half of a double is near enough to stand for it.
    pub fn number(&self) -> Option<f64> {
        let Self { word: Word { bits, marks }, format, .. } = *self;
        match format.class {
            _ if self.is_arbitrary() => None,
            Class::Float if format.is_wide() => self.is_high.then(|| f64::from_bits(u64::from(bits) << 32)),
            Class::Float => Some(format.float(bits.into())),
            Class::Opaque => None,
            _ if marks.has_any(rounded()) => None,
            Class::Signed => Some(bits.cast_signed().into()),
            Class::Unsigned => Some(bits.into()),
        }
        .filter(|number| number.is_finite())
    }

    /// Both numbers, if data went into them and they differ by more than rounding can at this magnitude.
    pub fn differs_from(&self, other: &Self, magnitude: f64) -> Option<[f64; 2]> {
        let [own, theirs] = [self.number()?, other.number()?];
        let slack = if self.is_float() { magnitude.max(own.abs()).max(theirs.abs()) / 100.0 } else { 0.0 };
        let is_evidence = self.format == other.format && self.has_data() && other.has_data();
        (is_evidence && (own - theirs).abs() > slack).then_some([own, theirs])
    }
}

/// One instruction has stored different values in one spot, from two subgroups, with no barrier between.
#[derive(Clone, Copy)]
pub struct Clash {
    pub spot: Spot,
    pub invocations: [usize; 2],
    pub numbers: [f64; 2],
}

#[derive(Default)]
pub struct Results {
    /// The last store to each.
    pub spots: HashMap<Spot, Stored>,
    /// The instructions with which any two invocations stored different values in one spot, each with a clash if that
    /// is evidence.
    pub clashes: BTreeMap<Offset, Option<Clash>>,
    /// Subgroups that have passed data between their lanes, and those that have stored anything.
    working: HashSet<usize>,
    storing: HashSet<usize>,
    barriers: u32,
}

impl Results {
    /// Whether some subgroup has worked on data, and stored nothing.
    pub fn has_lost_work(&self) -> bool {
        !self.working.is_subset(&self.storing)
    }
}

impl Machine<'_> {
    pub(super) fn start_results(&mut self) {
        self.trail.passed_on = arbitrary() | rounded();
        let is_builtin = |register| self.script.builtins.iter().any(|builtin| builtin.2 == register);
        for (register, _) in
            (0..).zip(&self.script.registers).filter(|&(it, number)| !number.is_sure && !is_builtin(it))
        {
            self.registers.set(register, self.registers[register].clone().marked(self.pool, arbitrary()));
        }
    }

    pub(super) fn step_for_results(&mut self, inquiry: &Inquiry, step: &Step, running: &Group) -> Progress {
        let Task::Do(action) = step.task else { return Ok(()) };
        let (pool, lanes) = (self.pool, self.inputs.width.lanes);
        let [first, second] = [0, 1].map(|index| self.registers[step.from[index][0]].clone());
        let [arbitrary, crossed, rounded] = [arbitrary(), crossed(), rounded()].map(Marks::bits);
        // A guessed number is a hash of its address, and magnifies the last bit.
        let if_rounded = |marks: u32| if marks & rounded != 0 { arbitrary } else { 0 };
        match action {
            Action::Atomic { op: Op::AtomicExchange | Op::AtomicCompareExchange, .. } => {
                self.step_with(inquiry, step, second.clone().marked(pool, self::arbitrary()), running)?
            }
            _ => self.step_for_either(inquiry, step, running)?,
        }
        match action {
            Action::Compute { of: Format { class: Class::Float, .. }, .. }
                if self.registers[step.to[0]].marks.as_same().is_none_or(|it| it & (crossed | rounded) == crossed) =>
            {
                self.remark(
                    step,
                    running,
                    &first.bits,
                    |[own, _]| if own & crossed != 0 { own | rounded } else { own },
                );
            }
            Action::Gather => {
                self.note_work(&first, running);
                let sources = Value::new(second.bits, Marks::NONE);
                let idle = subgroups::gather(pool, running, lanes, &Value::same(Word::sure(0)), &sources).marks;
                self.remark(step, running, &idle, |[own, idle]| own | crossed | if idle != 0 { arbitrary } else { 0 });
            }
            Action::Reduce { of, .. } => {
                self.note_work(&first, running);
                let gained = crossed | if of.class == Class::Float { rounded } else { 0 };
                self.remark(step, running, &second.bits, |[own, cluster]| {
                    own | gained | if cluster > lanes { arbitrary } else { 0 }
                });
            }
            Action::Unknown(format) => match inquiry.images.get(&step.at) {
                Some(ImageAccess::Size) => {
                    let size = Value::new(Column::same(self.inputs.invocations()), Marks::GUESSED);
                    self.control.assign(&mut self.registers, step.to[0], size, step.horizon, running);
                }
                access => {
                    let unknown = if access.is_none() && format.class != Class::Opaque { arbitrary } else { 0 };
                    self.remark(step, running, &first.marks, |[own, of]| {
                        own | unknown | of & arbitrary | if_rounded(of)
                    });
                }
            },
            Action::Load(place) => {
                let doubts = self.doubts_about_reading(place, &first, running);
                if doubts.as_same() != Some(0) {
                    self.remark(step, running, &doubts, |[own, doubt]| own | doubt);
                }
            }
            Action::Store(place) if self.is_outside(place.memory) => {
                let values = self.trail.under_branches(pool, second);
                self.note_stores(step.at, place, &first, &values, false, running);
            }
            Action::Atomic { place, op } => {
                self.remark(step, running, &first.bits, |[own, _]| own | arbitrary);
                if self.is_outside(place.memory) && op != Op::AtomicLoad {
                    // What a buffer held before is not data that went into a count.
                    let held = self.memories.load(place, &first, running, &self.registers);
                    let data = Marks::DATA.bits();
                    let marks = pool.map([&held.marks, &second.marks], |[held, added]| held & !data | added & data);
                    let unread = self::arbitrary().only_if(step.to[1] != ZERO);
                    self.note_stores(
                        step.at,
                        place,
                        &first,
                        &Value { marks, ..held }.marked(pool, unread),
                        true,
                        running,
                    );
                }
            }
            Action::WorkgroupBarrier { .. } => self.trail.results.barriers += 1,
            _ => {}
        }
        Ok(())
    }

    /// Each invocation's mark for an address that is rounded, or lies in no variable, or only seems to be written.
    fn doubts_about_reading(&self, place: Place, pointers: &Value, running: &Group) -> Column {
        let memory = &self.script.memories[place.memory as usize];
        let is_bounded = matches!(memory.space, Space::Own { .. } | Space::Workgroup { .. });
        let [arbitrary, rounded] = [arbitrary(), rounded()].map(Marks::bits);
        // All physical addresses get one guess, so buffers overlap that never would.
        let is_overlapped = |invocation| {
            let spot =
                Spot::Buffer { memory: place.memory, offset: pointers.bits.get(invocation).wrapping_add(place.fixed) };
            self.trail.results.spots.contains_key(&spot)
        };
        if memory.variable == 0 && running.iter().any(is_overlapped) {
            return Column::same(arbitrary);
        }
        self.pool.map([&pointers.bits, &pointers.marks], |[offset, marks]| {
            if marks & rounded != 0 || (is_bounded && offset >= NOWHERE) { arbitrary } else { 0 }
        })
    }

    fn note_work(&mut self, operand: &Value, running: &Group) {
        if operand.marks_in(self.pool, running).has_any(Marks::DATA) {
            let lanes = self.inputs.width.lanes;
            self.trail.results.working.extend(running.leaders(lanes).map(|leader| leader / lanes as usize));
        }
    }

    fn note_stores(
        &mut self,
        at: Offset,
        place: Place,
        pointers: &Value,
        values: &Value,
        is_atomic: bool,
        running: &Group,
    ) {
        let memory = &self.script.memories[place.memory as usize];
        // How a mesh shader orders its outputs is its own affair.
        let unread = arbitrary().only_if(memory.storage == Some(StorageClass::Output));
        for invocation in running.iter() {
            let pointer = pointers.get(invocation);
            let spot = Spot::Buffer { memory: place.memory, offset: pointer.bits.wrapping_add(place.fixed) };
            let mut word = values.get(invocation).marked(unread);
            match self.trail.results.spots.get(&spot) {
                Some(before) if memory.variable == 0 && before.at != at => word = word.marked(arbitrary()),
                Some(before) if is_atomic => word = word.marked(Marks::DATA.only_if(before.has_data())),
                _ => {}
            }
            let stored = Stored { at, invocation, word, format: place.format, is_high: place.is_high, interval: 0 };
            self.note_result(spot, pointer.marks, stored, is_atomic);
        }
    }

    pub(super) fn note_texel(&mut self, at: Offset, access: Option<&ImageAccess>, parts: &[Value], running: &Group) {
        let Some(&ImageAccess::Write { coordinates: count, channels, format }) = access else { return };
        let Some(([image, axes @ ..], texel)) = parts.split_at_checked(1 + count) else { return };
        for invocation in running.iter() {
            let coordinates = [0, 1, 2, 3].map(|axis| axes.get(axis).map_or(0, |it| it.bits.get(invocation)));
            let address = axes.iter().fold(Marks::NONE, |all, axis| all | axis.get(invocation).marks);
            for (channel, part) in (0..).zip(texel.iter().take(channels)) {
                let spot = Spot::Texel { image: image.bits.get(invocation), coordinates, channel };
                let stored = Stored { at, invocation, word: part.get(invocation), format, is_high: false, interval: 0 };
                self.note_result(spot, address, stored, false);
            }
        }
    }

    fn note_result(&mut self, spot: Spot, address: Marks, stored: Stored, is_atomic: bool) {
        let results = &mut self.trail.results;
        let subgroup = |stored: &Stored| stored.invocation / self.inputs.width.lanes as usize;
        let word = stored.word.marked(arbitrary().only_if(address.has_any(arbitrary() | rounded())));
        let mut stored = Stored { word, interval: results.barriers, ..stored };
        results.storing.insert(subgroup(&stored));
        self.pool.budget().spend(ENTRY_WORK);
        match results.spots.get(&spot) {
            None => self.pool.budget().hold(ENTRY_BYTES),
            Some(_) if is_atomic => {}
            Some(before) if before.interval == stored.interval && before.invocation != stored.invocation => {
                let is_own = before.at == stored.at;
                if is_own && before.word.bits != stored.word.bits {
                    let is_evidence = subgroup(before) != subgroup(&stored) && !address.has_any(Marks::DATA);
                    let numbers = before.differs_from(&stored, 0.0).filter(|_| is_evidence);
                    let invocations = [before.invocation, stored.invocation];
                    let known = results.clashes.entry(stored.at).or_default();
                    *known = known.or(numbers.map(|numbers| Clash { spot, invocations, numbers }));
                }
                // Which of the two stays is not for the subgroup size to say.
                if before.word.bits != stored.word.bits || before.is_arbitrary() {
                    stored.word = stored.word.marked(arbitrary());
                }
            }
            Some(_) => {}
        }
        results.spots.insert(spot, stored);
    }
}
