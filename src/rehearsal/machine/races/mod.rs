//! Races in workgroup memory. `detector` has the definition.
//!
//! Accesses are only noted as they come, each with the range of cells that it may cover. At the next workgroup barrier
//! they go through the detector in order, but for the reads whose range no write has entered: those cannot race, and
//! they are most of what a shader does. The turns of a loop, and the runs with other guesses, mostly repeat the same
//! accesses between two barriers, so [`Precedents`] remember what came of them.

mod detector;
mod events;
mod footprints;
mod guessed;

use std::collections::BTreeSet;
use std::ops::Range;

use detector::{Detector, Touch, Who};
use events::{Event, Origin, Shape};
use foldhash::{HashMap, HashSet};
use footprints::Footprints;
use guessed::Guessed;
pub use guessed::{Suspect, Suspects};

use super::cells::{Cells, MatrixAccess};
use super::column::{Column, Pool};
use super::findings::{Findings, MAX_WITNESSES};
use super::group::Group;
use crate::rehearsal::script::{self, Script, TouchKind as Kind};
use crate::rehearsal::{Fault, Party};
use crate::spirv::Offset;

/// Past this many events, or this many numbers in their columns, they go through the detector without waiting.
const MAX_EVENTS: usize = 1 << 15;
const MAX_NUMBERS: usize = 1 << 22;

const MAX_PRECEDENTS: usize = 1 << 12;

/// What came of the accesses between two barriers.
#[derive(Clone, Default)]
struct Outcome {
    /// Each with whether a branch on a guess came before.
    races: Vec<(Fault, Party, bool)>,
    /// Stores that race with each other, and whose values the script does not have.
    stores_without_values: BTreeSet<Offset>,
}

/// Outcomes by the fingerprint of their events. They hold for all runs of one stage.
#[derive(Default)]
pub struct Precedents(HashMap<u128, Outcome>);

/// What is known of the time since the last workgroup barrier.
#[derive(Default)]
struct Interval {
    has_memory_barrier: bool,
    /// Atomics may have ordered invocations, in ways that we do not follow.
    has_hand_over: bool,
    /// Of each access that has gone through the detector.
    origins: Vec<Origin>,
    /// For each store that gave one cell one value from several invocations, those that ran it.
    agreeing_writers: HashMap<Offset, Group>,
    seen: HashSet<(Offset, Offset, bool)>,
    last_seen: Option<(Offset, Offset, bool)>,
    outcome: Outcome,
}

pub struct Races<'a> {
    pool: &'a Pool<'a>,
    script: &'a Script,
    lanes: u32,
    detector: Detector,
    events: Vec<(Event, Group)>,
    interval: Interval,
    guessed: Guessed,
    pub suspects: Suspects,
    precedents: &'a mut Precedents,
    has_given_up: bool,
    stores_without_values: BTreeSet<Offset>,
}

impl<'a> Races<'a> {
    pub fn new(pool: &'a Pool<'a>, script: &'a Script, lanes: u32, precedents: &'a mut Precedents) -> Self {
        Self {
            pool,
            script,
            lanes,
            detector: Detector::new(script.workgroup_cells as usize, pool.invocations(), lanes),
            events: Vec::new(),
            interval: Interval::default(),
            guessed: Guessed::default(),
            suspects: Suspects::default(),
            precedents,
            has_given_up: false,
            stores_without_values: BTreeSet::new(),
        }
    }

    /// Stores that race with each other. To tell whether they store the same, the run needs their values.
    pub fn into_stores_without_values(self) -> BTreeSet<Offset> {
        self.stores_without_values
    }

    /// `group` has those whose offsets are evidence.
    #[inline]
    pub fn touch(
        &mut self,
        at: Offset,
        touch: script::Touch,
        operands: [&Column; 2],
        group: Group,
        has_followed_guess: bool,
    ) {
        self.note(self.access(at, touch, operands, has_followed_guess), group);
    }

    #[inline]
    fn access(&self, at: Offset, touch: script::Touch, operands: [&Column; 2], has_followed_guess: bool) -> Event {
        let script::Touch { memory, fixed, bytes, kind, has_value, .. } = touch;
        let [offsets, values] = operands.map(Column::clone);
        let (least, greatest) = offsets.bounds();
        let cells = Cells::of(&self.script.memories[memory as usize]);
        let [start, last] = [least, greatest].map(|offset| u64::from(offset) + u64::from(fixed));
        let extent = cells.between(start, last + u64::from(bytes));
        let origin = Origin { at, memory, kind, has_value, has_followed_guess };
        Event::Access { origin, shape: Shape::Each { offsets, fixed, bytes, values }, extent }
    }

    /// `group` has the leaders whose operands are evidence.
    pub fn matrix(&mut self, at: Offset, memory: u32, access: MatrixAccess, group: Group, has_followed_guess: bool) {
        let kind = if access.tile.writes { Kind::Write } else { Kind::Read };
        let origin = Origin { at, memory, kind, has_value: false, has_followed_guess };
        self.note(Event::Access { origin, extent: access.extent(), shape: Shape::Matrix(access) }, group);
    }

    pub fn subgroup_barrier(&mut self, running: &Group) {
        self.note(Event::SubgroupBarrier, running.clone());
    }

    pub fn exchange(&mut self, running: &Group) {
        self.note(Event::Exchange, running.clone());
    }

    pub fn memory_barrier(&mut self) {
        self.interval.has_memory_barrier = true;
    }

    pub fn atomic(&mut self, orders_memory: bool) {
        self.interval.has_hand_over |= orders_memory || self.interval.has_memory_barrier;
    }

    /// Reports the races since the last one. The end of a run counts as one too.
    pub fn workgroup_barrier(&mut self, findings: &mut Findings) {
        if !self.interval.has_hand_over {
            let with_guessed = self.with_guessed();
            let mut outcome = self.conclude();
            for (fault, party, has_followed_guess) in outcome.races {
                findings.keep(findings.describe(fault, party, has_followed_guess));
            }
            self.stores_without_values.append(&mut outcome.stores_without_values);
            self.conclude_guessed(with_guessed);
        }
        self.guessed = Guessed::default();
        self.events.clear();
        self.interval = Interval::default();
        self.detector.workgroup_barrier();
    }

    /// Looks for no more races in this run.
    pub fn give_up(&mut self) {
        self.has_given_up = true;
    }

    #[inline]
    fn note(&mut self, event: Event, group: Group) {
        if self.has_given_up || self.interval.has_hand_over {
            return;
        }
        self.events.push((event, group));
        if self.events.len() >= MAX_EVENTS || self.events.len() * self.pool.invocations() >= MAX_NUMBERS {
            self.pool.budget().hold(self.events.len() * size_of::<Origin>());
            // Any write may yet come, so no read is safe.
            self.detect(&[]);
        }
    }

    fn conclude(&mut self) -> Outcome {
        if !self.interval.origins.is_empty() {
            // The first events are gone, so the rest cannot tell what is safe or known.
            self.detect(&[]);
            return std::mem::take(&mut self.interval.outcome);
        }
        events::drop_safe_reads(&mut self.events);
        if self.events.is_empty() {
            return Outcome::default();
        }
        let fingerprint = events::fingerprint(&self.events, self.lanes);
        if let Some(known) = self.precedents.0.get(&fingerprint) {
            return known.clone();
        }
        let footprints = Footprints { script: self.script, lanes: self.lanes };
        footprints.drop_untouched_reads(&mut self.events);
        self.detect(&footprints.grains(&self.events));
        if self.precedents.0.len() < MAX_PRECEDENTS {
            self.precedents.0.insert(fingerprint, self.interval.outcome.clone());
        }
        std::mem::take(&mut self.interval.outcome)
    }

    /// By memory, the grain says how many cells go together. Only the first of them is looked at.
    fn detect(&mut self, grains: &[usize]) {
        let mut events = std::mem::take(&mut self.events);
        for (event, group) in events.drain(..) {
            match event {
                Event::Access { origin, shape, .. } => {
                    let grain = grains.get(origin.memory as usize).copied().unwrap_or(1);
                    self.detect_access(origin, &shape, &group, grain)
                }
                Event::SubgroupBarrier => group.leaders(self.lanes).for_each(|it| self.detector.subgroup_barrier(it)),
                Event::Exchange => group.leaders(self.lanes).for_each(|it| self.detector.exchange(it)),
            }
        }
        self.events = events;
    }

    fn detect_access(&mut self, origin: Origin, shape: &Shape, group: &Group, grain: usize) {
        let time = self.detector.tick(origin.kind);
        self.interval.origins.push(origin);
        let cells = Cells::of(&self.script.memories[origin.memory as usize]);
        match shape {
            Shape::Each { offsets, fixed, bytes, values } => {
                for invocation in group.iter() {
                    let (who, value) = (Who::invocation(invocation), values.get(invocation));
                    let range = cells.under(offsets.get(invocation), *fixed, (*bytes).into());
                    for cell in every(range.clone(), grain) {
                        let touch = Touch { time, who, value: cells.part_of(value, cell - range.start) };
                        if let Some(earlier) = self.detector.record(cell, origin.kind, touch) {
                            self.race(cells.offset_of(cell), [earlier, touch], group);
                        }
                    }
                }
            }
            Shape::Matrix(access) => {
                for leader in group.leaders(self.lanes) {
                    let touch = Touch { time, who: Who::subgroup_of(leader, self.lanes), value: 0 };
                    for cell in access.lines(leader).flat_map(|line| every(line, grain)) {
                        if let Some(earlier) = self.detector.record(cell, origin.kind, touch) {
                            self.race(cells.offset_of(cell), [earlier, touch], group);
                        }
                    }
                }
            }
        }
    }

    /// `group` has all who make the later access.
    #[inline(never)]
    fn race(&mut self, offset: u32, touches: [Touch; 2], group: &Group) {
        let interval = &mut self.interval;
        let [first, second] = touches.map(|touch| interval.origins[self.detector.position(touch)]);
        let are_stores =
            [first.kind, second.kind] == [Kind::Write; 2] && !touches.iter().any(|it| it.who.is_subgroup());
        let has_values = first.has_value && second.has_value;
        let is_same_value = are_stores && has_values && touches[0].value == touches[1].value;
        // One who stored the agreed value reads it back, whoever else stores it too.
        let who = touches[1].who;
        let has_stored = |writers: &Group| !who.is_subgroup() && writers.has(who.index());
        let is_plain_read = matches!(second.kind, Kind::Read | Kind::ExchangedRead);
        if is_plain_read && interval.agreeing_writers.get(&first.at).is_some_and(has_stored) {
            return;
        }
        let key = (second.at, first.at, is_same_value);
        if interval.last_seen.replace(key) == Some(key) {
            return;
        }
        if is_same_value {
            interval.agreeing_writers.entry(second.at).or_insert_with(|| group.clone());
        }
        if are_stores && !has_values {
            interval.outcome.stores_without_values.extend([first.at, second.at]);
        } else if interval.outcome.races.len() < MAX_WITNESSES && interval.seen.insert(key) {
            let party = |origin: Origin, Touch { who, .. }| Party {
                at: origin.at,
                index: who.index() as u32 / if who.is_subgroup() { self.lanes } else { 1 },
                is_subgroup: who.is_subgroup(),
                writes: origin.kind.writes(),
            };
            let variable = self.script.memories[second.memory as usize].variable;
            let fault = Fault::Race { variable, offset, earlier: party(first, touches[0]), is_same_value };
            interval.outcome.races.push((fault, party(second, touches[1]), second.has_followed_guess));
        }
    }
}

/// `step_by` would divide for each range.
#[inline(always)]
fn every(cells: Range<usize>, grain: usize) -> impl Iterator<Item = usize> {
    (0..cells.len() >> grain.trailing_zeros()).map(move |nth| cells.start + nth * grain)
}
