//! Accesses whose addresses come from a guess. They are kept apart from the others, so that they hide no sure race.
//! What races here is only a suspect, until `guessed_addresses` has compared the runs.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::events::Event;
use super::{Interval, MAX_WITNESSES, Outcome, Races};
use crate::rehearsal::machine::cells::Cells;
use crate::rehearsal::machine::group::Group;
use crate::rehearsal::machine::marks::Marks;
use crate::rehearsal::machine::value::Value;
use crate::rehearsal::script::{Touch, TouchKind as Kind};
use crate::rehearsal::{Fault, Party};
use crate::spirv::Offset;

/// Between two barriers. Later ones are not looked at.
const MAX_ACCESSES: usize = 1 << 10;

#[derive(Clone, Copy)]
pub struct Suspect {
    pub fault: Fault,
    pub party: Party,
    /// Equal guesses at data make addresses equal that need not be.
    pub needs_varying_data: bool,
}

#[derive(Default)]
pub struct Suspects {
    pub found: Vec<Suspect>,
    /// Another guess may show some.
    pub are_possible: bool,
}

impl Suspects {
    fn add(&mut self, suspect: Suspect) {
        self.are_possible = true;
        let pair = |it: &Suspect| it.fault.rival().map(|earlier| (earlier.at, it.party.at));
        if self.found.len() < MAX_WITNESSES && self.found.iter().all(|known| pair(known) != pair(&suspect)) {
            self.found.push(suspect);
        }
    }
}

/// Those since the last workgroup barrier.
#[derive(Default)]
pub struct Guessed {
    /// Each with the number of sure events before it.
    accesses: Vec<(usize, Event, Group)>,
    /// For each of their instructions, whether data went into its address.
    is_from_data: HashMap<Offset, bool>,
}

impl Guessed {
    fn note(&mut self, position: usize, event: Event, group: Group, is_from_data: bool) {
        if let (Event::Access { origin, .. }, ..MAX_ACCESSES) = (&event, self.accesses.len()) {
            *self.is_from_data.entry(origin.at).or_default() |= is_from_data;
            self.accesses.push((position, event, group));
        }
    }

    /// These accesses among the sure events, for the variables that they reach and that something writes.
    fn among(&self, sure: &[(Event, Group)]) -> Vec<(Event, Group)> {
        let origin = |event: &Event| if let Event::Access { origin, .. } = event { Some(*origin) } else { None };
        let guessed = || self.accesses.iter().filter_map(|(_, event, _)| origin(event));
        let reached = BTreeSet::from_iter(guessed().map(|origin| origin.memory));
        if reached.is_empty() {
            return Vec::new();
        }
        let all = guessed().chain(sure.iter().filter_map(|(event, _)| origin(event)));
        let writes = all.filter(|origin| origin.kind.writes() && reached.contains(&origin.memory));
        let written = BTreeSet::from_iter(writes.map(|origin| origin.memory));
        if written.is_empty() {
            return Vec::new();
        }
        let guessed = self.accesses.iter().map(|(position, event, group)| (*position, event, group));
        let sure = sure.iter().enumerate().map(|(position, (event, group))| (position, event, group));
        let matters = |event: &Event| origin(event).is_none_or(|origin| written.contains(&origin.memory));
        let mut all = Vec::from_iter(guessed.chain(sure).filter(|(_, event, _)| matters(event)));
        all.sort_by_key(|&(position, ..)| position);
        all.into_iter().map(|(_, event, group)| (event.clone(), group.clone())).collect()
    }

    /// Takes what came of the events of [`among`](Self::among).
    fn sift(&self, outcome: Outcome, plain_stores: &BTreeSet<Offset>, suspects: &mut Suspects) {
        suspects.are_possible = true;
        let pairs = outcome.races.iter().filter_map(|&(fault, party, _)| Some((fault, fault.rival()?, party)));
        let (of_stores, others): (Vec<_>, Vec<_>) =
            pairs.partition(|(_, earlier, party)| [earlier.at, party.at].iter().all(|at| plain_stores.contains(at)));
        for (fault, earlier, party) in others {
            // Stores that meet may all store the same, and whoever reads it back then reads their own.
            let has_met = outcome.stores_without_values.contains(&earlier.at)
                || of_stores.iter().any(|(_, first, second)| first.at == earlier.at || second.at == earlier.at);
            match [earlier.at, party.at].map(|at| self.is_from_data.get(&at)) {
                // Two addresses from data may be a permutation's.
                [None, None] | [Some(true), Some(true)] => {}
                _ if has_met => {}
                _ => suspects.add(Suspect { fault, party, needs_varying_data: false }),
            }
        }
    }
}

fn plain_stores(events: &[(Event, Group)]) -> BTreeSet<Offset> {
    let store = |(event, _): &(Event, Group)| match event {
        Event::Access { origin, .. } if origin.kind == Kind::Write => Some(origin.at),
        _ => None,
    };
    events.iter().filter_map(store).collect()
}

impl Races<'_> {
    /// Some of those that run have a guess in their offsets.
    #[inline(never)]
    pub fn guessed_touch(
        &mut self,
        at: Offset,
        touch: Touch,
        operands: [&Value; 2],
        running: &Group,
        follows_data: bool,
    ) {
        let [pointers, values] = operands;
        if self.has_given_up || self.interval.has_hand_over || !self.script.dependence.on_guess {
            return;
        }
        let is_varied =
            |marks| Marks::of_bits(marks).has_any(Marks::GUESSED) && !Marks::of_bits(marks).has_any(Marks::FIXED);
        let Some(group) = running.filter(self.pool, &pointers.marks, is_varied) else { return };
        let is_from_data = pointers.marks_in(self.pool, &group).has_any(Marks::DATA);
        if touch.kind == Kind::Write && !follows_data {
            self.store_at_one_index(at, touch, operands, &group, is_from_data);
        }
        let event = self.access(at, touch, [&pointers.bits, &values.bits], true);
        self.guessed.note(self.events.len(), event, group, is_from_data);
    }

    /// Plain stores at guessed addresses count only where all store different values at one index.
    fn store_at_one_index(
        &mut self,
        at: Offset,
        touch: Touch,
        operands: [&Value; 2],
        group: &Group,
        is_from_data: bool,
    ) {
        let [pointers, values] = operands;
        let memory = &self.script.memories[touch.memory as usize];
        let Some(offset) = group.agreed(self.pool, &pointers.bits).filter(|_| group.count() > 1) else { return };
        if Cells::of(memory).under(offset, touch.fixed, touch.bytes.into()).is_empty() {
            return;
        }
        if !touch.has_value {
            self.stores_without_values.insert(at);
            return;
        }
        let first = group.first();
        let is_known = !values.marks_in(self.pool, group).has_any(Marks::FIXED);
        if let Some(other) = group.iter().find(|&other| is_known && values.bits.get(other) != values.bits.get(first)) {
            let [earlier, party] = [first, other].map(|index| Party { writes: true, ..Party::invocation(at, index) });
            let (variable, offset) = (memory.variable, offset + touch.fixed);
            let fault = Fault::Race { variable, offset, earlier, is_same_value: false };
            self.suspects.add(Suspect { fault, party, needs_varying_data: is_from_data });
        }
    }

    /// All events of this interval that a guessed access may race with. Empty if the first ones are gone.
    pub(super) fn with_guessed(&self) -> Vec<(Event, Group)> {
        if self.interval.origins.is_empty() { self.guessed.among(&self.events) } else { Vec::new() }
    }

    /// Goes through the interval once more.
    pub(super) fn conclude_guessed(&mut self, events: Vec<(Event, Group)>) {
        if !events.is_empty() {
            let stores = plain_stores(&events);
            (self.events, self.interval) = (events, Interval::default());
            self.detector.workgroup_barrier();
            let outcome = self.conclude();
            self.guessed.sift(outcome, &stores, &mut self.suspects);
        }
    }
}
