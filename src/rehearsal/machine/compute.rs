//! Steps that only compute.

use std::rc::Rc;

use super::{Machine, Value};
use crate::program::scalar::{self, Class, Format, Operation};
use crate::rehearsal::program::{BITS, DATA, GUESSED, NOWHERE, Pair, Step, Word, ZERO};
use crate::spirv::Op;

/// What one invocation's share of a step costs, where it is not vectorized.
pub const SLOW: usize = 4;

/// A scalar of up to 64 bits, and its marks.
pub type Marked = (u64, Word);

/// Where one operand settles the result, as 0 does a product, the other one's marks do not matter.
#[inline(always)]
fn marks_of(op: Op, a: Word, b: Word) -> Word {
    let settling = match op {
        Op::LogicalAnd | Op::BitwiseAnd | Op::IMul => 0,
        Op::LogicalOr => 1,
        _ => return (a | b) & !BITS,
    };
    !BITS
        & match (a & BITS == settling, b & BITS == settling) {
            (true, true) => a.min(b),
            (true, false) => a,
            (false, true) => b,
            (false, false) => a | b,
        }
}

/// The common operations on 32 bits, each with a loop of its own.
#[inline]
fn quickly(op: Op, is_float: bool, a: &Value, b: &Value) -> Option<Value> {
    macro_rules! each_of {
        ($function:ident, $format:expr, $($op:ident)*) => {
            match op {
                $(Op::$op => Some(a.zip(b, |a, b| {
                    let bits = scalar::$function(Op::$op, $format, $format, [a & BITS, b & BITS, 0, 0]);
                    bits.unwrap_or(0) & BITS | marks_of(Op::$op, a, b)
                })),)*
                _ => None,
            }
        };
    }
    if is_float {
        each_of!(on_floats, Format::FLOAT, FAdd FSub FMul FOrdLessThan FOrdGreaterThan)
    } else {
        each_of!(on_integers, Format::WORD, IAdd ISub IMul UDiv UMod SDiv SMod ShiftLeftLogical ShiftRightLogical
            ShiftRightArithmetic BitwiseOr BitwiseAnd BitwiseXor LogicalOr LogicalAnd IEqual INotEqual ULessThan
            ULessThanEqual UGreaterThan UGreaterThanEqual SLessThan SLessThanEqual SGreaterThan SGreaterThanEqual)
    }
}

impl Machine<'_> {
    #[inline]
    pub(super) fn read_wide(&self, pair: Pair, invocation: u16) -> Marked {
        let [low, high] = pair.map(|register| self.registers[register as usize].get(invocation));
        (low & BITS | high << 32, (low | high) & !BITS)
    }

    /// Gives a step's destination one result for each running invocation, or one for all.
    pub(super) fn assign_wide(&mut self, step: &Step, results: &[Marked], running: &[u16]) {
        for (half, register) in step.to.into_iter().enumerate().filter(|&(_, register)| register != ZERO) {
            let word = |(bits, marks): Marked| bits >> (32 * half) & BITS | marks;
            let value = match *results {
                [only] => Value::Same(word(only)),
                _ => self.value_of(running, |position, _| word(results[position])),
            };
            self.write(register, value, step.assigns_variable, running);
        }
    }

    /// `word` is given each running invocation's position among them, and its index.
    #[inline]
    pub(super) fn value_of(&mut self, running: &[u16], mut word: impl FnMut(usize, u16) -> Word) -> Value {
        self.work += self.invocations + running.len();
        let mut words: Rc<[Word]> = std::iter::repeat_n(GUESSED, self.invocations).collect();
        let slots = Rc::make_mut(&mut words);
        for (position, &invocation) in running.iter().enumerate() {
            slots[usize::from(invocation)] = word(position, invocation);
        }
        Value::Each(words)
    }

    /// Only the first of them, if the step's operands are the same for all.
    pub(super) fn distinct<'r>(&self, step: &Step, running: &'r [u16]) -> &'r [u16] {
        let is_uniform = step.from.as_flattened().iter().all(|&register| self.registers[register as usize].is_same());
        if is_uniform { &running[..1] } else { running }
    }

    #[inline]
    fn assign_computed(&mut self, step: &Step, value: Value, running: &[u16]) {
        if !value.is_same() {
            self.work += self.invocations;
        }
        self.assign(step, value, running);
    }

    #[inline]
    pub(super) fn compute(&mut self, step: &Step, operation: Operation, of: Format, to: Format, running: &[u16]) {
        if let (Operation::Core(op), 1 | 32, 1 | 32) = (operation, of.width, to.width)
            && let Some(value) = quickly(op, of.class == Class::Float, self.operand(step, 0), self.operand(step, 1))
        {
            return self.assign_computed(step, value, running);
        }
        self.compute_slowly(step, operation, of, to, running);
    }

    fn compute_slowly(&mut self, step: &Step, operation: Operation, of: Format, to: Format, running: &[u16]) {
        let result = |&invocation: &u16| {
            let operands =
                step.from.map(|pair| if pair == [ZERO; 2] { (0, 0) } else { self.read_wide(pair, invocation) });
            let narrowed = |(bits, marks): Marked| Word::from(bits != 0) | marks;
            let marks = match operation {
                Operation::Core(op @ (Op::IMul | Op::BitwiseAnd)) => {
                    marks_of(op, narrowed(operands[0]), narrowed(operands[1]))
                }
                _ => operands.iter().fold(0, |all, operand| all | operand.1),
            };
            scalar::apply(operation, of, to, operands.map(|operand| operand.0))
                .map_or((0, GUESSED), |bits| (bits, marks))
        };
        let results = Vec::from_iter(self.distinct(step, running).iter().map(result));
        self.work += results.len() * SLOW;
        self.assign_wide(step, &results, running);
    }

    pub(super) fn select(&mut self, step: &Step, running: &[u16]) {
        let [condition, a, b] = [0, 1, 2].map(|index| self.operand(step, index).clone());
        let value = match condition {
            Value::Same(word) if word & !BITS == 0 => return self.assign(step, if word != 0 { a } else { b }, running),
            Value::Same(word) => {
                if word & BITS != 0 { a } else { b }.zip(&condition, |chosen, word| chosen | word & !BITS)
            }
            Value::Each(words) => {
                let choose =
                    |(index, &word): (u16, &Word)| if word & BITS != 0 { &a } else { &b }.get(index) | word & !BITS;
                Value::Each((0..words.len() as u16).zip(&*words).map(choose).collect())
            }
        };
        self.assign_computed(step, value, running);
    }

    #[inline]
    pub(super) fn index(&mut self, step: &Step, stride: u32, length: u32, running: &[u16]) {
        let value = self.operand(step, 0).zip(self.operand(step, 1), |base, index| {
            let offset = (base & BITS) + (index & BITS) * u64::from(stride);
            let marks = (base | index) & !BITS;
            if (index as u32) < length && offset < NOWHERE { offset | marks } else { NOWHERE | GUESSED | marks }
        });
        self.assign_computed(step, value, running);
    }

    pub(super) fn guess(&mut self, step: &Step, format: Format, running: &[u16]) {
        let result = |&invocation: &u16| {
            let key = self.operand(step, 0).get(invocation);
            (self.inputs.guessed(format, false, key & BITS, self.invocations as u32), GUESSED | DATA)
        };
        let results = Vec::from_iter(self.distinct(step, running).iter().map(result));
        self.assign_wide(step, &results, running);
    }
}
