//! What memory holds: the workgroup's, push constants and buffers. An invocation's own lies in registers.

use foldhash::HashMap;

use super::budget::SLOW;
use super::cells::{Cells, MatrixAccess};
use super::column::Pool;
use super::group::Group;
use super::marks::{Marks, Word};
use super::registers::Registers;
use super::value::{Value, Wide};
use crate::program::scalar::{self, Format};
use crate::program::{Memory, Place, Register, Space};
use crate::rehearsal::inputs::Inputs;
use crate::rehearsal::script::Script;
use crate::rehearsal::{Choice, Input};
use crate::spirv::{Offset, Op};

/// What an entry in the table of buffer words costs, in work and in bytes.
const BUFFER_WORD: usize = 16;
const BUFFER_BYTES: usize = 48;

pub struct Memories<'a> {
    pool: &'a Pool<'a>,
    script: &'a Script,
    inputs: &'a Inputs<'a>,
    cells: Vec<Word>,
    /// What was written to buffers, by memory and offset.
    written: HashMap<(u32, u32), Word>,
    is_written: Vec<bool>,
}

/// Who stores, and how.
#[derive(Clone, Copy)]
pub struct Writers<'g> {
    pub running: &'g Group,
    /// Some invocations wait elsewhere.
    pub has_others: bool,
    /// What all that they store gains.
    pub marks: Marks,
}

/// What an atomic leaves. `None` for one that is not modelled.
pub fn updated(op: Op, format: Format, old: u64, value: u64, comparator: u64) -> Option<u64> {
    match op {
        Op::AtomicStore | Op::AtomicExchange => Some(value),
        Op::AtomicCompareExchange | Op::AtomicCompareExchangeWeak => Some(if old == comparator { value } else { old }),
        _ => scalar::apply(scalar::combiner(op, format)?.0, format, format, [old, value, 0, 0]),
    }
}

impl<'a> Memories<'a> {
    pub fn new(pool: &'a Pool<'a>, script: &'a Script, inputs: &'a Inputs<'a>) -> Self {
        let mut cells = Vec::new();
        for (memory, _) in script.memories.iter().zip(&script.holds_data).filter(|(_, holds_data)| **holds_data) {
            if let Space::Workgroup { is_zeroed, .. } = memory.space {
                let own = Cells::of(memory).all();
                cells.resize(own.end.max(cells.len()), Word::UNKNOWN);
                cells[own].fill(if is_zeroed { Word::sure(0) } else { Word::UNKNOWN });
            }
        }
        let is_written = vec![false; script.memories.len()];
        Self { pool, script, inputs, cells, written: HashMap::default(), is_written }
    }

    /// Each offset in a buffer that was written, with its word.
    pub fn written(&self) -> impl Iterator<Item = (u32, u32)> {
        self.written.iter().map(|(&(_, offset), word)| (offset, word.bits))
    }

    fn memory(&self, place: Place) -> &'a Memory {
        &self.script.memories[place.memory as usize]
    }

    /// The register at an offset into an invocation's own variable.
    #[inline]
    fn register(&self, place: Place, offset: u32) -> Option<Register> {
        let &Memory { space: Space::Own { registers }, node, .. } = self.memory(place) else { return None };
        let index = (u64::from(offset) + u64::from(place.fixed)) / 4;
        (index < registers.into()).then(|| node + index as u32)
    }

    #[inline(always)]
    fn read(&self, place: Place, offset: u32, invocation: usize, registers: &Registers) -> Word {
        let memory = self.memory(place);
        let address = offset.wrapping_add(place.fixed);
        let guess = |is_parameter| {
            let low = address.wrapping_sub(4 * u32::from(place.is_high));
            let chosen = self.inputs.chosen(Input::Scalar { memory: place.memory, address: low }, place.format);
            let key = u64::from(place.memory) << 32 | u64::from(low);
            let bits = chosen.unwrap_or_else(|| self.inputs.guessed(place.format, is_parameter, key));
            Word { bits, marks: Marks::GUESSED }.half(place.is_high.into())
        };
        match memory.space {
            Space::Own { .. } => self.register(place, offset).map_or(Word::UNKNOWN, |at| registers[at].get(invocation)),
            Space::Workgroup { shift, .. } => {
                let cells = &self.cells[Cells::of(memory).under(offset, place.fixed, place.bytes().into())];
                let parts = (0..).zip(cells).map(|(at, cell)| Word { bits: cell.bits << (at << shift << 3), ..*cell });
                parts.reduce(|a, b| Word { bits: a.bits | b.bits, marks: a.marks | b.marks }).unwrap_or(Word::UNKNOWN)
            }
            Space::PushConstants => self.inputs.pushed(address, place.bytes()).map_or_else(|| guess(true), Word::sure),
            // Another workgroup may write there too, so even what we wrote stays a guess.
            Space::Buffer { is_parameter } => {
                let is_written = self.is_written[place.memory as usize];
                let written = is_written.then(|| self.written.get(&(place.memory, address)).copied()).flatten();
                let marks = if is_parameter { Marks::GUESSED } else { Marks::GUESSED_DATA };
                written.unwrap_or_else(|| guess(is_parameter)).marked(marks)
            }
        }
    }

    /// Not for an invocation's own memory.
    fn write(&mut self, place: Place, offset: u32, word: Word) {
        let memory = self.memory(place);
        match memory.space {
            Space::Workgroup { .. } => {
                let cells = Cells::of(memory);
                for (at, cell) in
                    self.cells[cells.under(offset, place.fixed, place.bytes().into())].iter_mut().enumerate()
                {
                    *cell = Word { bits: cells.part_of(word.bits, at), ..word };
                }
            }
            Space::Buffer { .. } => {
                self.pool.budget().spend(BUFFER_WORD);
                self.is_written[place.memory as usize] = true;
                if self.written.insert((place.memory, offset.wrapping_add(place.fixed)), word).is_none() {
                    self.pool.budget().hold(BUFFER_BYTES);
                }
            }
            Space::Own { .. } | Space::PushConstants => {}
        }
    }

    /// Whether every offset holds the same guess.
    fn is_even(&self, place: Place) -> bool {
        let is_here = |choice: &Choice| matches!(choice.input, Input::Scalar { memory, .. } if memory == place.memory);
        match self.memory(place).space {
            _ if self.inputs.choices.iter().any(is_here) => false,
            Space::Buffer { is_parameter } => {
                !self.is_written[place.memory as usize] && (is_parameter || !self.inputs.guess.varies())
            }
            Space::PushConstants => self.inputs.dispatch.is_none(),
            Space::Own { .. } | Space::Workgroup { .. } => false,
        }
    }

    #[inline]
    pub fn load(&self, place: Place, pointers: &Value, running: &Group, registers: &Registers) -> Value {
        let pool = self.pool;
        let offset = if self.is_even(place) { Some(0) } else { running.agreed(pool, &pointers.bits) };
        let value = match (offset, offset.and_then(|offset| self.register(place, offset))) {
            (_, Some(register)) => registers[register].clone(),
            (Some(offset), None) => Value::same(self.read(place, offset, 0, registers)),
            (None, _) => {
                pool.budget().spend(running.count() * 2);
                let read = |invocation| self.read(place, pointers.bits.get(invocation), invocation, registers);
                match Cells::of(self.memory(place)) {
                    cells if cells.fit(place) => cells.load(pool, &self.cells, place, &pointers.bits, running),
                    _ => Value::of_members(pool, running, read),
                }
            }
        };
        value.with_marks_of(pool, pointers)
    }

    pub fn store(
        &mut self,
        place: Place,
        pointers: &Value,
        values: Value,
        writers: Writers,
        registers: &mut Registers,
    ) {
        let (pool, running) = (self.pool, writers.running);
        let values = values.with_marks_of(pool, pointers);
        if !matches!(self.memory(place).space, Space::Own { .. }) {
            pool.budget().spend(running.count() * SLOW);
            let word = |invocation| values.get(invocation).marked(writers.marks);
            match Cells::of(self.memory(place)) {
                cells if cells.fit(place) => cells.store(&mut self.cells, place, &pointers.bits, running, word),
                _ => running.iter().for_each(|it| self.write(place, pointers.bits.get(it), word(it))),
            }
        } else if let Some(offset) = running.agreed(pool, &pointers.bits) {
            match self.register(place, offset) {
                Some(register) if writers.has_others => {
                    registers.set_for(pool, running, register, values, writers.marks)
                }
                Some(register) => registers.set(register, values),
                None => {}
            }
        } else {
            self.scatter(place, pointers, &values.marked(pool, writers.marks), running, registers);
        }
    }

    /// Stores to each register of an invocation's own array in turn.
    fn scatter(&self, place: Place, pointers: &Value, values: &Value, running: &Group, registers: &mut Registers) {
        let pool = self.pool;
        let mut offsets = Vec::from_iter(running.iter().map(|invocation| pointers.bits.get(invocation)));
        offsets.sort_unstable();
        offsets.dedup();
        pool.budget().spend(running.count() * SLOW + offsets.len() * pool.invocations() / 16);
        for offset in offsets {
            if let Some(register) = self.register(place, offset) {
                let is_here =
                    pool.map([running.members(), &pointers.bits], |[runs, at]| runs & u32::from(at == offset));
                registers.set(register, Value::choose(pool, &is_here, values, &registers[register]));
            }
        }
    }

    /// The invocations take turns, in the order of their indices. `doubt` is for what they leave in memory.
    pub fn atomic(
        &mut self,
        place: Place,
        op: Op,
        [[pointers, _], values, comparators]: [Wide; 3],
        running: &Group,
        doubt: Marks,
        registers: &Registers,
    ) -> [Value; 2] {
        let format = place.format;
        let high = Place { fixed: place.fixed.saturating_add(4), is_high: true, ..place };
        let halves = &[place, high][..1 + usize::from(format.is_wide())];
        let mut results = Vec::with_capacity(running.count());
        for invocation in running.iter() {
            let pointer = pointers.get(invocation);
            let read = |&half: &Place| self.read(half, pointer.bits, invocation, registers).marked(pointer.marks);
            let old = read(&place).below(halves.get(1).map_or(Word::sure(0), read));
            // Another order of turns would give another result.
            results.push(Word { marks: old.marks | Marks::GUESSED_DATA, ..old });
            let value = Value::get_wide(values, invocation);
            if op == Op::AtomicLoad {
                continue;
            }
            let new = updated(op, format, old.bits, value.bits, Value::get_wide(comparators, invocation).bits);
            let marks = old.marks | value.marks | doubt | Marks::GUESSED.only_if(new.is_none());
            for (index, &half) in halves.iter().enumerate() {
                self.write(half, pointer.bits, Word { bits: new.unwrap_or(0), marks }.half(index));
            }
        }
        self.pool.budget().spend(running.count() * 2 * SLOW);
        Value::halves(self.pool, running, &results, format.is_wide())
    }

    /// What lies inside a cooperative matrix is unknown.
    pub fn store_matrix(&mut self, memory: u32, access: &MatrixAccess, running: &Group) {
        if self.script.holds_data[memory as usize] {
            for leader in running.leaders(self.inputs.width.lanes) {
                access.lines(leader).for_each(|line| self.cells[line].fill(Word::UNKNOWN));
            }
        }
    }

    /// Does nothing to other memory, or to a variable that nothing reads.
    pub fn fill_workgroup(&mut self, memory: u32, word: Word) {
        if self.script.holds_data[memory as usize] {
            self.cells[Cells::of(&self.script.memories[memory as usize]).all()].fill(word);
        }
    }

    pub fn clobber(&mut self, memory: u32, registers: &mut Registers) {
        let memory = &self.script.memories[memory as usize];
        match memory.space {
            Space::Own { registers: count } => {
                self.pool.budget().spend(count as usize);
                (memory.node..memory.node + count).for_each(|at| registers.set(at, Value::same(Word::UNKNOWN)));
            }
            Space::Workgroup { cells, .. } => {
                self.pool.budget().spend(cells as usize);
                self.cells[Cells::of(memory).all()].fill(Word::UNKNOWN);
            }
            Space::PushConstants | Space::Buffer { .. } => {}
        }
    }

    /// The result of what is not modelled, such as reading an image: a guess that varies with a hash of the operands.
    pub fn unknown(&self, at: Offset, format: Format, hashes: &Value, running: &Group) -> [Value; 2] {
        let chosen = self.inputs.result_at(at).and_then(|input| self.inputs.chosen(input, format));
        let guess = |hash: u32| Word {
            bits: chosen.unwrap_or_else(|| self.inputs.guessed(format, false, hash.into())),
            marks: Marks::GUESSED_DATA,
        };
        if !self.inputs.guess.varies() || hashes.bits.as_same().is_some() {
            return Value::halves(self.pool, running, &[guess(hashes.bits.get(0))], format.is_wide());
        }
        let guesses = Vec::from_iter(running.iter().map(|invocation| guess(hashes.bits.get(invocation))));
        Value::halves(self.pool, running, &guesses, format.is_wide())
    }
}
