//! The machine's steps on buffers, in a run that follows them.

use super::Buffers;
use super::history::Access;
use super::races::Touches;
use super::region::scalar_at;
use super::views::{Part, View};
use crate::program::{Action, Place, ZERO};
use crate::rehearsal::machine::budget::SLOW;
use crate::rehearsal::machine::column::{Column, Pool};
use crate::rehearsal::machine::group::Group;
use crate::rehearsal::machine::marks::{Marks, Word};
use crate::rehearsal::machine::memory::updated;
use crate::rehearsal::machine::value::{Value, Wide, union};
use crate::rehearsal::machine::{Ending, Machine, Progress};
use crate::rehearsal::script::{Step, TouchKind as Kind};
use crate::rehearsal::{Fault, Gap, Party, Robustness, Witness};
use crate::spirv::Op;

/// What some invocations get from a load or an atomic: the low and the high half.
type Share = (Group, [Value; 2]);

fn narrow(value: Value) -> [Value; 2] {
    [value, Value::same(Word::sure(0))]
}

impl Machine<'_> {
    #[inline(always)]
    pub(in crate::rehearsal::machine) fn follows(&self, place: Place) -> bool {
        self.buffers.is_some() && self.script.memories[place.memory as usize].buffer.is_some()
    }

    /// Takes a barrier or an exchange.
    pub(in crate::rehearsal::machine) fn order_buffers(&mut self, action: Action, running: &Group) {
        let Some(Buffers { history, .. }) = &mut self.buffers else { return };
        match action {
            Action::WorkgroupBarrier { .. } if self.control.has_waiting() => history.give_up_workgroup(),
            Action::WorkgroupBarrier { .. } => history.workgroup_barrier(),
            Action::SubgroupBarrier { .. } | Action::Exchange => {
                let orders_writes = matches!(action, Action::SubgroupBarrier { .. });
                running.leaders(self.inputs.width.lanes).for_each(|it| history.subgroup_barrier(it, orders_writes));
            }
            _ => {}
        }
    }

    /// A block is about to branch.
    pub(in crate::rehearsal::machine) fn note_doubts(&mut self, index: u32, running: &Group) {
        let (block, span) = (&self.script.blocks[index as usize], self.script.spans[index as usize]);
        let selector = &self.registers[block.selector];
        if let Some(buffers) = &mut self.buffers
            && block.edges.len() > 1
            && selector.marks_in(self.pool, running).has_any(Marks::UNSURE)
        {
            buffers.is_determined &= !span.has_store;
            if span.has_buffer_access {
                buffers.gaps.insert(Gap::Guessed);
                self.doubts.open(self.pool, span.end, selector, running);
            }
        }
    }

    #[inline(never)]
    pub(in crate::rehearsal::machine) fn access_buffer(
        &mut self,
        step: &Step,
        action: Action,
        running: &Group,
    ) -> Progress {
        let Some(buffers) = self.buffers.take() else { return Ok(()) };
        let progress = self.access_in(buffers, step, action, running);
        self.buffers = Some(buffers);
        progress
    }

    fn access_in(&mut self, buffers: &mut Buffers, step: &Step, action: Action, running: &Group) -> Progress {
        let (place, kind) = match action {
            Action::Load(place) => (place, Kind::Read),
            Action::Store(place) => (place, Kind::Write),
            Action::Atomic { place, op: Op::AtomicLoad } => (place, Kind::AtomicRead),
            Action::Atomic { place, .. } => (place, Kind::AtomicWrite),
            _ => return Ok(()),
        };
        let Some(buffer) = self.script.memories[place.memory as usize].buffer else { return Ok(()) };
        let (pool, [low, high]) = (self.pool, self.registers.wide(step.from[0]));
        let marks = union(pool, &low.marks, &high.marks);
        let mut rest = running.filter(pool, &marks, |marks| !Marks::of_bits(marks).has_any(Marks::UNSURE));
        if rest.as_ref().is_none_or(|known| known.count() < running.count()) {
            buffers.pass_over(self.script, place.memory, kind.writes(), Gap::Guessed);
        }
        let mut shares = Vec::new();
        while let Some(group) = rest {
            pool.budget().charge(group.count())?;
            let part = buffers.views.first_part(pool, buffer, place, [&low.bits, &high.bits], &group);
            rest = group.without(pool, &part.group);
            match part.view {
                Some(view) => self.access_view(
                    buffers,
                    step,
                    Access { at: step.at, place, kind, view },
                    action,
                    &part,
                    &mut shares,
                )?,
                None => buffers.pass_over(self.script, place.memory, kind.writes(), Gap::Unfollowed),
            }
        }
        if step.to[0] != ZERO {
            // Another workgroup may change it, so a loop that waits for it is not endless.
            self.control.note_outside_read();
            let [low, high] = self.join(step, action, shares, running);
            self.assign(step.to[0], Value { marks: union(pool, &low.marks, &marks), ..low }, step, running);
            self.assign(step.to[1], high, step, running);
        }
        Ok(())
    }

    /// Those that have no share get a guess.
    fn join(&mut self, step: &Step, action: Action, mut shares: Vec<Share>, running: &Group) -> [Value; 2] {
        if let Some((_, whole)) = shares.pop_if(|(group, _)| group.count() == running.count()) {
            return whole;
        }
        let [pointers, values, comparators] = [0, 1, 2].map(|index| self.registers.wide(step.from[index]));
        let guess = match action {
            Action::Atomic { place, op } => self.memories.atomic(
                place,
                op,
                [pointers, values, comparators],
                running,
                Marks::GUESSED,
                &self.registers,
            ),
            _ => {
                let place = action.place().expect("it is an access");
                narrow(self.memories.load(place, pointers[0], running, &self.registers))
            }
        };
        shares.into_iter().fold(guess, |others, (group, own)| {
            [0, 1].map(|half| Value::choose(self.pool, group.members(), &own[half], &others[half]))
        })
    }

    fn access_view(
        &self,
        buffers: &mut Buffers,
        step: &Step,
        access: Access,
        action: Action,
        Part { group, offsets, .. }: &Part,
        shares: &mut Vec<Share>,
    ) -> Progress {
        let (pool, view, bytes) = (self.pool, buffers.views.all[access.view as usize], access.place.bytes());
        let is_wide = matches!(action, Action::Atomic { .. }) && access.place.format.is_wide();
        let inside = view.bytes.checked_sub(if is_wide { 8 } else { bytes.into() }).and_then(|last| {
            let is_all = group.is_within(pool, offsets, 0, last as u32);
            if is_all { Some(group.clone()) } else { group.filter(pool, offsets, |offset| offset <= last as u32) }
        });
        if let Some(outside) = inside.as_ref().map_or(Some(group.clone()), |inside| group.without(pool, inside)) {
            let value = self.overrun(buffers, access, view, offsets, &outside);
            shares.push((outside, narrow(value)));
        }
        let Some(group) = &inside else { return Ok(()) };
        let region = &buffers.regions[view.region];
        if let (Kind::Read, Some(contents), true) = (access.kind, &region.contents, step.to[0] != ZERO) {
            let start = |offset: u32| view.start + offset as usize;
            let value = match region.written.is_empty() {
                true => {
                    Value::new(read_all(pool, contents.get(view.start..).unwrap_or(&[]), offsets, bytes), Marks::NONE)
                }
                false => Value::of_members(pool, group, |it| region.read(contents, start(offsets.get(it)), bytes)),
            };
            shares.push((group.clone(), narrow(value.marked(pool, Marks::GUESSED_DATA.only_if(region.is_clobbered)))));
        }
        // An atomic load from what nothing writes stays a guess, as its result would be anyway.
        if !region.may_be_written {
            return Ok(());
        }
        pool.budget().charge(group.count() * SLOW)?;
        let first = buffers.history.add(access).filter(|_| buffers.has_room()).ok_or(Ending::BudgetSpent)?;
        let touches = Touches { first, view, offsets, bytes, group };
        let sure = self.doubts.sure(pool, group);
        let [values, comparators] = [1, 2].map(|index| self.registers.wide(step.from[index]));
        match (action, &sure) {
            (Action::Atomic { place, op }, _) if op != Op::AtomicLoad => {
                let results = buffers.update(pool, touches, place, op, [values, comparators], &self.doubts.doubted);
                shares.extend(results.map(|results| (group.clone(), results)));
            }
            (Action::Store(_), _) => buffers.record_stores(pool, touches, values[0], &self.doubts.doubted),
            (_, Some(group)) => buffers.record_reads(pool, Touches { group, ..touches }),
            (_, None) => {}
        }
        if let Some(sure) = sure.filter(|_| access.kind.writes() && !buffers.followed_reads.is_empty()) {
            buffers.note_stored(values[0].marks_in(pool, &sure));
        }
        Ok(())
    }

    /// Returns what those invocations read.
    #[cold]
    fn overrun(&self, buffers: &mut Buffers, access: Access, view: View, offsets: &Column, outside: &Group) -> Value {
        let writes = access.kind.writes();
        buffers.is_determined &= !writes;
        let guess = |marks| Value::same(Word { bits: 0, marks: Marks::GUESSED_DATA | marks });
        if view.robustness == Robustness::Zero && !writes {
            return Value::same(Word::sure(0));
        }
        let (Some(sure), Some(range), true) = (self.doubts.sure(self.pool, outside), view.range, buffers.has_bounds)
        else {
            return guess(Marks::NONE);
        };
        let is_stored = view.robustness == Robustness::AnyValue && !writes;
        let (memory, byte) = (access.place.memory, offsets.get(sure.first()));
        let party = Party { writes, ..Party::invocation(access.at, sure.first()) };
        let witness = self.findings.describe(Fault::BufferOverrun { memory, range, byte, is_stored }, party, false);
        if !is_stored {
            buffers.keep_overrun(&witness);
            return guess(Marks::NONE);
        }
        buffers.needs_values |= !buffers.has_values;
        let marks = sure.members().times(buffers.mark_for(witness).bits());
        let value = guess(Marks::NONE);
        Value { marks: union(self.pool, &value.marks, &marks), ..value }
    }
}

/// One loop for each size, so that it has no choice to make.
fn read_all(pool: &Pool, contents: &[u8], offsets: &Column, bytes: u8) -> Column {
    match bytes {
        4 => pool.map([offsets], |[offset]| scalar_at(contents, offset as usize, 4)),
        2 => pool.map([offsets], |[offset]| scalar_at(contents, offset as usize, 2)),
        _ => pool.map([offsets], |[offset]| scalar_at(contents, offset as usize, 1)),
    }
}

impl Buffers {
    /// The invocations take turns. Returns their results, if the contents are known.
    fn update(
        &mut self,
        pool: &Pool,
        touches: Touches,
        place: Place,
        op: Op,
        [values, comparators]: [Wide; 2],
        doubted: &Column,
    ) -> Option<[Value; 2]> {
        pool.budget().spend(touches.group.count() * 2 * SLOW);
        let (index, halves) = (touches.view.region, 1 + usize::from(place.format.is_wide()));
        let contents = self.regions[index].contents.clone();
        // Only where the order of the turns makes no difference is the word that they leave determined.
        let takes_turns = matches!(
            op,
            Op::AtomicStore | Op::AtomicExchange | Op::AtomicCompareExchange | Op::AtomicCompareExchangeWeak
        );
        let mut results = Vec::with_capacity(touches.group.count());
        touches.for_each(pool, |invocation, start| {
            let read = |half: usize| match &contents {
                Some(contents) if half < halves => self.regions[index].read(contents, start + 4 * half, touches.bytes),
                _ => Word::sure(0),
            };
            let (old, value) = (read(0).below(read(1)), Value::get_wide(values, invocation));
            results.push(Word { marks: Marks::GUESSED_DATA, ..old });
            let new = updated(op, place.format, old.bits, value.bits, Value::get_wide(comparators, invocation).bits);
            let marks = old.marks | value.marks | Marks::GUESSED.only_if(takes_turns || new.is_none());
            for half in 0..halves {
                let word = Word { bits: new.unwrap_or(0), marks }.half(half);
                self.record_store(&touches, invocation, start + 4 * half, word, doubted.get(invocation) != 0);
            }
        });
        contents.map(|_| Value::halves(pool, touches.group, &results, halves > 1))
    }

    /// The mark that a robust read past a range gives its value.
    fn mark_for(&mut self, read: Witness) -> Marks {
        let at = read.party.at;
        if !self.has_values || self.settled_reads.contains(&at) {
            return Marks::NONE;
        }
        let nth =
            self.followed_reads.iter().position(|known| known.party.at == at).unwrap_or(self.followed_reads.len());
        if nth == self.followed_reads.len() && nth < Marks::PAST_RANGE - 1 {
            self.marked_reads.insert(at);
            self.followed_reads.push(read);
        }
        Marks::past_range(nth)
    }

    /// A value with these marks is stored.
    fn note_stored(&mut self, marks: Marks) {
        self.needs_marks |= marks.has_any(Marks::past_range(Marks::PAST_RANGE - 1));
        for nth in (0..self.followed_reads.len()).filter(|&nth| marks.has_any(Marks::past_range(nth))) {
            self.keep_overrun(&self.followed_reads[nth].clone());
        }
    }
}
