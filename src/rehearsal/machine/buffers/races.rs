//! Records touches in a region's cells, and finds those that race with an earlier one.
//!
//! A cell keeps its last store and two reads. Whatever races with one of those is a real race. A store that races with
//! an older read alone is missed.

use super::Buffers;
use super::history::Touch;
use super::region::Written;
use super::views::View;
use crate::rehearsal::machine::column::{Column, Pool};
use crate::rehearsal::machine::findings::MAX_WITNESSES;
use crate::rehearsal::machine::group::Group;
use crate::rehearsal::machine::marks::{Marks, Word};
use crate::rehearsal::machine::value::Value;
use crate::rehearsal::script::TouchKind as Kind;
use crate::rehearsal::{Fault, Party, Witness};

/// Who touches which bytes of a view.
#[derive(Clone, Copy)]
pub struct Touches<'t> {
    /// The first invocation's.
    pub first: Touch,
    pub view: View,
    pub offsets: &'t Column,
    pub bytes: u8,
    pub group: &'t Group,
}

impl Touches<'_> {
    /// Visits each member, with its first byte in the region.
    #[inline(always)]
    pub fn for_each(&self, pool: &Pool, mut visit: impl FnMut(usize, usize)) {
        let start = |offset: u32| self.view.start + offset as usize;
        if self.group.is_all() {
            pool.numbers(self.offsets)
                .into_iter()
                .enumerate()
                .for_each(|(member, offset)| visit(member, start(offset)));
        } else {
            self.group.iter().for_each(|member| visit(member, start(self.offsets.get(member))));
        }
    }
}

impl Buffers {
    pub(super) fn record_reads(&mut self, pool: &Pool, touches: Touches) {
        let index = touches.view.region;
        touches.for_each(pool, |invocation, start| {
            let touch = touches.first.by(invocation);
            for cell in self.regions[index].cells(start, touches.bytes) {
                let written = self.regions[index].written.get(cell);
                // Those who all store one value may read it back.
                if self.history.is_unordered(written.touch, false, invocation)
                    && !written.is_doubted
                    && !written.is_repeated
                {
                    self.race([written.touch, touch], start, false);
                }
                let [latest, other] = self.regions[index].reads.get_mut(cell);
                let is_own =
                    self.history.invocation(*latest) == invocation && !self.history.is_of_other_workgroup(*latest);
                if !is_own && !self.history.is_of_other_workgroup(*other) {
                    *other = *latest;
                }
                *latest = touch;
            }
        });
    }

    pub(super) fn record_stores(&mut self, pool: &Pool, touches: Touches, values: &Value, doubted: &Column) {
        let is_sure = doubted.as_same() == Some(0) && !values.marks_in(pool, touches.group).has_any(Marks::UNSURE);
        let done = if is_sure { self.record_first_stores(pool, touches, &values.bits) } else { 0 };
        if done == pool.invocations() {
            return;
        }
        touches.for_each(pool, |invocation, start| {
            if invocation >= done {
                self.record_store(&touches, invocation, start, values.get(invocation), doubted.get(invocation) != 0);
            }
        });
    }

    /// The usual case in a hurry: all store to cells that nobody has touched. Returns for how many invocations that held.
    fn record_first_stores(&mut self, pool: &Pool, touches: Touches, bits: &Column) -> usize {
        let region = &mut self.regions[touches.view.region];
        if !touches.group.is_all() || !region.reads.is_empty() || region.cells(0, touches.bytes).len() != 1 {
            return 0;
        }
        let (shift, mask) = (region.shift, region.part_of(u32::MAX, 0));
        for (invocation, (offset, bits)) in
            pool.numbers(touches.offsets).into_iter().zip(pool.numbers(bits)).enumerate()
        {
            let held = region.written.get_mut((touches.view.start + offset as usize) >> shift);
            if held.touch != Touch::NONE {
                return invocation;
            }
            *held = Written { touch: touches.first.by(invocation), bits: bits & mask, ..Written::default() };
        }
        pool.invocations()
    }

    #[inline(always)]
    pub(super) fn record_store(
        &mut self,
        touches: &Touches,
        invocation: usize,
        start: usize,
        word: Word,
        is_doubted: bool,
    ) {
        let (index, touch) = (touches.view.region, touches.first.by(invocation));
        let is_guessed = is_doubted || word.marks.has_any(Marks::UNSURE);
        for (nth, cell) in self.regions[index].cells(start, touches.bytes).enumerate() {
            let region = &mut self.regions[index];
            let (bits, reads) = (region.part_of(word.bits, nth), region.reads.get(cell));
            let held = region.written.get_mut(cell);
            let is_repeated = self.has_values && held.touch != Touch::NONE && held.bits == bits;
            let before = std::mem::replace(held, Written { touch, bits, is_guessed, is_doubted, is_repeated });
            if is_doubted || (before.touch == Touch::NONE && reads[0] == Touch::NONE) {
                continue;
            }
            if !before.is_doubted && self.history.is_unordered(before.touch, false, invocation) {
                self.race([before.touch, touch], start, is_repeated);
            }
            for read in reads {
                let has_read_same = is_repeated && (before.is_repeated || read > before.touch);
                if !has_read_same && self.history.is_unordered(read, true, invocation) {
                    self.race([read, touch], start, false);
                }
            }
        }
    }

    /// Two touches are not ordered. The later one starts at this byte of its region.
    #[inline(never)]
    fn race(&mut self, touches: [Touch; 2], start: usize, is_same_value: bool) {
        let [first, second] = touches.map(|touch| self.history.access(touch));
        let is_atomic = |kind| matches!(kind, Kind::AtomicRead | Kind::AtomicWrite);
        let are_stores = [first.kind, second.kind] == [Kind::Write; 2];
        let key = (first.at, second.at, is_same_value && are_stores);
        if (is_atomic(first.kind) && is_atomic(second.kind)) || self.last_race.replace(key) == Some(key) {
            return;
        }
        // Without values, a store that repeats another cannot be told from one that does harm.
        self.needs_values |= are_stores && !self.has_values;
        if self.witnesses.len() >= MAX_WITNESSES || !self.races.insert(key) {
            return;
        }
        let [earlier, party] = [(first, touches[0]), (second, touches[1])].map(|(access, touch)| Party {
            at: access.at,
            index: self.order.local_index(self.history.invocation(touch) as u32),
            is_subgroup: false,
            writes: access.kind.writes(),
        });
        let views = [first, second].map(|access| self.views.all[access.view as usize]);
        let [theirs, own] = touches.map(|touch| self.history.workgroup(touch));
        let fault = Fault::BufferRace {
            memories: [first.place.memory, second.place.memory],
            ranges: views.map(|view| view.range),
            byte: (start - views[1].start) as u32,
            earlier,
            other_workgroup: (theirs != own).then_some(theirs),
            is_same_value: key.2,
        };
        self.witnesses.push(Witness { workgroup: Some(own), ..Witness::new(fault, party) });
    }
}
