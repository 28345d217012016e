//! Loads, stores and atomics.

use super::compute::{Marked, SLOW};
use super::races::{Kind, Touch, WHOLE_SUBGROUP};
use super::subgroups::groups;
use super::{Ending, Machine, Value};
use crate::program::scalar;
use crate::rehearsal::Fault;
use crate::rehearsal::program::{BITS, DATA, GUESSED, Memory, Place, SPLIT, Space, Step, Tile, UNSURE, Word, ZERO};
use crate::rehearsal::slice::Detail;
use crate::spirv::Op;

/// What an entry in the table of buffer words costs.
const BUFFER_WORD: usize = 16;

/// The offset of a place, with the marks of its pointer.
#[inline]
fn offset_of(place: Place, pointer: Word) -> u64 {
    (pointer & BITS) + u64::from(place.fixed)
}

impl Machine<'_> {
    fn memory(&self, place: Place) -> Memory {
        self.program.memories[place.memory as usize]
    }

    /// The cells of workgroup memory under a place. There are none outside the variable.
    #[inline]
    fn cells_at(space: Space, offset: u64, bytes: u64) -> std::ops::Range<usize> {
        let Space::Workgroup { first, cells, shift, .. } = space else { return 0..0 };
        let (start, end) = (offset >> shift, (offset + bytes) >> shift);
        if end > cells.into() { 0..0 } else { first as usize + start as usize..first as usize + end as usize }
    }

    fn read(&self, place: Place, pointer: Word, invocation: u16) -> Word {
        let Memory { space, node, .. } = self.memory(place);
        let offset = offset_of(place, pointer);
        let guess = |is_parameter| {
            let address = u64::from(place.memory) << 32 | offset.wrapping_sub(4 * u64::from(place.is_high)) & BITS;
            self.inputs.guessed(place.format, is_parameter, address, self.invocations as u32)
                >> (32 * u8::from(place.is_high))
                & BITS
        };
        pointer & !BITS
            | match space {
                Space::Own { registers } if offset / 4 < registers.into() => {
                    self.registers[node as usize + offset as usize / 4].get(invocation)
                }
                Space::Own { .. } => GUESSED,
                Space::Workgroup { shift, .. } => {
                    let cells = self.cells[Self::cells_at(space, offset, place.bytes().into())].iter().enumerate();
                    cells
                        .map(|(index, cell)| (cell & BITS) << (index << shift << 3) | cell & !BITS)
                        .reduce(|a, b| a | b)
                        .unwrap_or(GUESSED)
                }
                Space::PushConstants => {
                    self.inputs.pushed(offset as u32, place.bytes()).unwrap_or_else(|| guess(true) | GUESSED)
                }
                // Another workgroup may write there too, so even what we wrote stays a guess.
                Space::Buffer { is_parameter } => {
                    (if is_parameter { GUESSED } else { GUESSED | DATA })
                        | self
                            .buffers
                            .get(&(place.memory, offset as u32))
                            .copied()
                            .unwrap_or_else(|| guess(is_parameter))
                }
            }
    }

    fn put(&mut self, place: Place, pointer: Word, invocation: u16, word: Word) {
        let Memory { space, node, .. } = self.memory(place);
        let offset = offset_of(place, pointer);
        let word = word | pointer & !BITS | if self.is_split_by_guess { SPLIT } else { 0 };
        match space {
            Space::Own { registers } if offset / 4 < registers.into() => {
                self.registers[node as usize + offset as usize / 4].each_mut(self.invocations, &mut self.work)
                    [usize::from(invocation)] = word;
            }
            Space::Workgroup { shift, .. } => {
                for (index, cell) in
                    self.cells[Self::cells_at(space, offset, place.bytes().into())].iter_mut().enumerate()
                {
                    *cell = (word & BITS) >> (index << shift << 3) & BITS >> (32 - (8 << shift)) | word & !BITS;
                }
            }
            Space::Buffer { .. } => {
                self.work += BUFFER_WORD;
                self.buffers.insert((place.memory, offset as u32), word);
            }
            Space::Own { .. } | Space::PushConstants => {}
        }
    }

    /// The register that a pointer picks, if it is the same one for all.
    #[inline]
    fn own_register(&self, place: Place, pointers: &Value) -> Option<u32> {
        match (self.memory(place), pointers) {
            (Memory { space: Space::Own { registers }, node, .. }, &Value::Same(pointer)) => {
                Some(offset_of(place, pointer) / 4)
                    .filter(|&index| index < registers.into())
                    .map(|index| node + index as u32)
            }
            _ => None,
        }
    }

    fn with_marks_of(&mut self, value: Value, pointers: &Value) -> Value {
        if pointers.get(0) & !BITS == 0 {
            return value;
        }
        self.work += if value.is_same() { 0 } else { self.invocations };
        value.zip(pointers, |word, pointer| word | pointer & !BITS)
    }

    pub(super) fn load(&mut self, step: &Step, place: Place, running: &[u16]) {
        let pointers = self.operand(step, 0).clone();
        if let Some(register) = self.own_register(place, &pointers) {
            let value = self.with_marks_of(self.registers[register as usize].clone(), &pointers);
            return self.assign(step, value, running);
        }
        let space = self.memory(place).space;
        if let Space::Workgroup { .. } = space {
            // Of many readers of one cell, these stand for all.
            let ends = [running[0], running[running.len() / 2], running[running.len() - 1]];
            let readers = if pointers.is_same() { &ends } else { running };
            self.work += readers.len() * 2;
            for &invocation in readers {
                self.touch(
                    place,
                    space,
                    pointers.get(invocation),
                    self.races.touch_by(invocation, step.at, Kind::Read),
                    None,
                );
            }
        }
        if step.to[0] == ZERO {
            return;
        }
        self.loops.outside_reads += u64::from(matches!(space, Space::Workgroup { .. }));
        let words = Vec::from_iter(
            self.distinct(step, running)
                .iter()
                .map(|&invocation| self.read(place, pointers.get(invocation), invocation)),
        );
        self.work += words.len() * 2;
        let value = if words.iter().all(|&word| word == words[0]) {
            Value::Same(words[0])
        } else {
            self.value_of(running, |position, _| words[position])
        };
        self.assign(step, value, running);
    }

    pub(super) fn store(&mut self, step: &Step, place: Place, running: &[u16]) {
        let [pointers, values] = [0, 1].map(|index| self.operand(step, index).clone());
        if let Some(register) = self.own_register(place, &pointers) {
            let value = self.with_marks_of(values, &pointers);
            return self.write(register, value, true, running);
        }
        let space = self.memory(place).space;
        for &invocation in running {
            let [pointer, word] = [&pointers, &values].map(|value| value.get(invocation));
            self.touch(
                place,
                space,
                pointer,
                self.races.touch_by(invocation, step.at, Kind::Write),
                Some((word, running)),
            );
            self.put(place, pointer, invocation, word);
        }
        self.work += running.len() * SLOW;
    }

    /// An address that comes from a guess is no evidence. `stored` is a plain store's word, and all who run it.
    #[inline(always)]
    fn touch(&mut self, place: Place, space: Space, pointer: Word, touch: Touch, stored: Option<(Word, &[u16])>) {
        if pointer & GUESSED != 0 {
            return;
        }
        let offset = offset_of(place, pointer);
        for cell in Self::cells_at(space, offset, place.bytes().into()) {
            if let Some(earlier) = self.races.record(cell, touch) {
                let agrees = stored.filter(|&(word, _)| self.read(place, pointer, touch.who) & BITS == word & BITS);
                self.race(place.memory, offset, touch, earlier, agrees.map(|(_, running)| running));
            }
        }
    }

    /// `agreeing` has all who run a store, if it stores what the cell already holds.
    #[cold]
    fn race(&mut self, memory: u32, offset: u64, touch: Touch, earlier: Touch, agreeing: Option<&[u16]>) {
        self.work += SLOW;
        let are_stores =
            touch.kind == Kind::Write && earlier.kind == Kind::Write && (touch.who | earlier.who) & WHOLE_SUBGROUP == 0;
        if are_stores && self.detail == Detail::Outline {
            self.ending = Some(Ending::NeedsValues);
            return;
        }
        let is_same_value = are_stores && agreeing.is_some();
        if let Some(running) = agreeing.filter(|_| is_same_value) {
            self.races.agreeing_writers.entry(touch.at).or_insert_with(|| running.into());
        }
        // One who stored the agreed value reads it back, whoever else stores it too.
        let has_stored = |writers: &Vec<u16>| writers.binary_search(&touch.who).is_ok();
        if touch.kind == Kind::Read && self.races.agreeing_writers.get(&earlier.at).is_some_and(has_stored) {
            return;
        }
        if self.races.is_new((touch.at, earlier.at, is_same_value)) {
            let variable = self.program.memories[memory as usize].variable;
            let fault =
                Fault::Race { variable, offset: offset as u32, earlier: self.races.party(earlier), is_same_value };
            self.races.add(self.describe(fault, self.races.party(touch)));
        }
    }

    /// The invocations take turns, in the order of their indices.
    pub(super) fn atomic(&mut self, step: &Step, place: Place, op: Op, running: &[u16]) {
        let space = self.memory(place).space;
        let format = place.format;
        let high = Place { fixed: place.fixed.saturating_add(4), is_high: true, ..place };
        let halves = &[place, high][..1 + usize::from(format.is_wide())];
        let kind = if op == Op::AtomicLoad { Kind::AtomicRead } else { Kind::AtomicWrite };
        let mut results: Vec<Marked> = Vec::with_capacity(running.len());
        for &invocation in running {
            let pointer = self.operand(step, 0).get(invocation);
            let mut old = (0, 0);
            for (index, &half) in halves.iter().enumerate() {
                self.touch(half, space, pointer, self.races.touch_by(invocation, step.at, kind), None);
                let word = self.read(half, pointer, invocation);
                old = (old.0 | (word & BITS) << (32 * index), old.1 | word & !BITS);
            }
            // Another order of turns would give another result.
            results.push((old.0, old.1 | GUESSED | DATA));
            let [value, comparator] = [1, 2].map(|index| self.read_wide(step.from[index], invocation));
            let new = match op {
                Op::AtomicLoad => continue,
                Op::AtomicStore | Op::AtomicExchange => Some(value.0),
                Op::AtomicCompareExchange | Op::AtomicCompareExchangeWeak => {
                    Some(if old.0 == comparator.0 { value.0 } else { old.0 })
                }
                _ => scalar::combiner(op, format)
                    .and_then(|(operation, _)| scalar::apply(operation, format, format, [old.0, value.0, 0, 0])),
            };
            // A count of invocations depends on which of them a guess let through.
            let marks = old.1 | value.1 | if new.is_none() || self.has_followed_guess { GUESSED } else { 0 };
            for (index, &half) in halves.iter().enumerate() {
                self.put(half, pointer, invocation, new.unwrap_or(0) >> (32 * index) & BITS | marks);
            }
        }
        self.work += running.len() * 2 * SLOW;
        self.loops.outside_reads += u64::from(step.to[0] != ZERO);
        self.assign_wide(step, &results, running);
    }

    /// Which lane touches which element is the driver's secret, so each subgroup acts as one.
    pub(super) fn access_matrix(&mut self, step: &Step, memory: u32, tile: Tile, number: u32, running: &[u16]) {
        let Memory { space, variable, .. } = self.program.memories[memory as usize];
        let lanes = self.inputs.width.lanes;
        self.hazards.reach(number);
        for group in groups(running, lanes) {
            let [start, stride] = [0, 1].map(|index| self.operand(step, index).get(group[0]));
            let is_sure = (start | stride) & GUESSED == 0;
            let kind = if tile.writes { Kind::Write } else { Kind::Read };
            let touch = self.races.touch_by(group[0] & !(lanes as u16 - 1) | WHOLE_SUBGROUP, step.at, kind);
            for line in 0..u64::from(tile.lines) {
                let offset = (start & BITS) + (line * u64::from(tile.unit)).saturating_mul(stride & BITS).min(BITS);
                let cells = Self::cells_at(space, offset, tile.line_bytes.into());
                self.work += cells.len() * 2;
                if cells.is_empty() && (start | stride) & UNSURE == 0 && tile.line_bytes >= 4 && tile.is_bounded {
                    self.witness(Fault::MatrixOutOfRange { variable }, self.races.party(touch));
                }
                if self.is_spent() {
                    return;
                }
                for cell in cells {
                    if tile.writes {
                        self.cells[cell] = GUESSED;
                    }
                    if is_sure && let Some(earlier) = self.races.record(cell, touch) {
                        let Space::Workgroup { first, shift, .. } = space else { return };
                        self.race(memory, (cell as u64 - u64::from(first)) << shift, touch, earlier, None);
                    }
                }
            }
        }
    }

    pub(super) fn clobber(&mut self, memory: u32) {
        let Memory { space, node, .. } = self.program.memories[memory as usize];
        match space {
            Space::Own { registers } => {
                self.registers[node as usize..][..registers as usize].fill(Value::Same(GUESSED));
                self.work += registers as usize;
            }
            Space::Workgroup { first, cells, .. } => {
                self.cells[first as usize..][..cells as usize].fill(GUESSED);
                self.work += cells as usize;
            }
            Space::PushConstants | Space::Buffer { .. } => {}
        }
    }
}
