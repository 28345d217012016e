//! Constants after specialization, folded when they are asked for.

mod arithmetic;
mod floats;
mod workgroup_size;

use std::cell::{Cell, RefCell, RefMut};
use std::collections::BTreeSet;
use std::fmt;

use foldhash::{HashMap, HashSet};

use crate::spirv::{Id, Instruction, Module, Op, Type};
use arithmetic::Scalar;
pub use workgroup_size::WorkgroupSize;

/// How many parts of composites one folder may build. Past that, values are unknown.
const MAX_PARTS: usize = 1 << 22;

/// The values that a pipeline gives, by `SpecId`. `None` is an entry that cannot be read.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Specialization(Vec<(u32, Option<u64>)>);

impl Specialization {
    pub const NONE: &'static Self = &Self(Vec::new());

    pub fn new(mut values: Vec<(u32, Option<u64>)>) -> Self {
        values.sort_unstable();
        values.dedup_by(|later, kept| {
            let is_repeat = later.0 == kept.0;
            if is_repeat && later.1 != kept.1 {
                kept.1 = None;
            }
            is_repeat
        });
        Self(values)
    }

    pub fn get(&self, spec_id: u32) -> Option<Option<u64>> {
        self.0.binary_search_by_key(&spec_id, |&(id, _)| id).ok().map(|index| self.0[index].1)
    }

    pub fn values(&self) -> &[(u32, Option<u64>)] {
        &self.0
    }
}

/// An integer or a boolean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Number {
    /// Negative only if its type is signed.
    pub value: i128,
    /// It depends on a specialization constant.
    pub is_specializable: bool,
    /// It depends on a value that the pipeline gave.
    pub is_supplied: bool,
}

impl Number {
    pub fn literal(value: u32) -> Self {
        Self { value: value.into(), is_specializable: false, is_supplied: false }
    }

    /// No pipeline can change it.
    pub fn is_fixed(self) -> bool {
        !self.is_specializable
    }

    pub fn unsigned(self) -> Option<u64> {
        self.value.try_into().ok()
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value.fmt(f)
    }
}

#[derive(Clone, Copy, Debug)]
enum Value {
    Unknown,
    Null,
    Scalar(Scalar),
    /// A run of `Known::parts`. An arena, because dropping a deep tree would overflow the stack.
    Composite {
        start: usize,
        length: usize,
    },
}

#[derive(Clone, Copy)]
struct Folded {
    value: Value,
    is_specializable: bool,
    is_supplied: bool,
}

const UNKNOWN: Folded = Folded { value: Value::Unknown, is_specializable: false, is_supplied: false };

pub struct Constants<'m> {
    pub module: &'m Module,
    pub specialization: &'m Specialization,
    known: RefCell<Known>,
    steps: Cell<usize>,
}

impl<'m> Constants<'m> {
    pub fn new(module: &'m Module, specialization: &'m Specialization) -> Self {
        Self { module, specialization, known: RefCell::default(), steps: Cell::new(0) }
    }

    /// The work done with these constants so far, for callers that must bound their total.
    pub fn steps(&self) -> usize {
        self.steps.get()
    }

    pub fn count_steps(&self, steps: usize) {
        self.steps.set(self.steps.get().saturating_add(steps));
    }

    fn folder(&self) -> Folder<'_> {
        Folder { module: self.module, specialization: self.specialization, known: self.known.borrow_mut() }
    }

    pub fn number(&self, id: Id) -> Option<Number> {
        let definition = self.module.definition(id)?;
        let folded = self.folder().fold(definition);
        to_number(folded, self.module.type_of(definition.word(1)))
    }

    /// The value of a number that no pipeline can change.
    pub fn fixed(&self, id: Id) -> Option<i128> {
        self.number(id).filter(|number| number.is_fixed()).map(|number| number.value)
    }

    /// One component of a vector, with the constant that is nearest to being it.
    pub fn component(&self, id: Id, index: usize) -> Option<(Number, Id)> {
        let definition = self.module.definition(id)?;
        if let Op::ConstantComposite | Op::SpecConstantComposite = definition.op() {
            let part = definition.word(3 + index);
            return Some((self.number(part)?, part));
        }
        let mut folder = self.folder();
        let whole = folder.fold(definition);
        let part = Folded { value: folder.part(whole.value, index), ..whole };
        Some((to_number(part, self.module.component_type(definition.word(1)))?, id))
    }

    /// The `SpecId`s that constants depend on.
    pub fn spec_ids_behind(&self, constants: impl IntoIterator<Item = Id>) -> BTreeSet<u32> {
        let mut pending = Vec::from_iter(constants);
        let mut seen = HashSet::default();
        let mut spec_ids = BTreeSet::new();
        while let Some(id) = pending.pop() {
            self.count_steps(1);
            if let (true, Some(definition)) = (seen.insert(id), self.module.definition(id)) {
                spec_ids.extend(self.module.spec_id_of(id));
                pending.extend(operand_ids(definition));
            }
        }
        spec_ids
    }
}

fn to_number(folded: Folded, of_type: Type) -> Option<Number> {
    let value = match (folded.value, of_type) {
        (Value::Scalar(scalar), Type::Int { signed: true, .. }) => scalar.signed().into(),
        (Value::Scalar(scalar), Type::Int { .. } | Type::Bool) => scalar.bits.into(),
        (Value::Null, Type::Int { .. } | Type::Bool) => 0,
        _ => return None,
    };
    Some(Number { value, is_specializable: folded.is_specializable, is_supplied: folded.is_supplied })
}

/// The constants that a constant is made from.
pub(in crate::spirv) fn operand_ids(constant: Instruction<'_>) -> &[Id] {
    match constant.op() {
        Op::ConstantComposite
        | Op::SpecConstantComposite
        | Op::ConstantCompositeReplicateEXT
        | Op::SpecConstantCompositeReplicateEXT => constant.words_from(3),
        Op::SpecConstantOp => {
            let operands = constant.words_from(4);
            let ids = match Op::from_u32(constant.word(3)) {
                Some(Op::CompositeExtract) => 1,
                Some(Op::CompositeInsert | Op::VectorShuffle) => 2,
                _ => operands.len(),
            };
            &operands[..ids.min(operands.len())]
        }
        _ => &[],
    }
}

#[derive(Default)]
struct Known {
    done: HashMap<Id, Folded>,
    parts: Vec<Value>,
}

struct Folder<'m> {
    module: &'m Module,
    specialization: &'m Specialization,
    known: RefMut<'m, Known>,
}

impl<'m> Folder<'m> {
    /// Operands first, on a stack of our own: chains may be any length.
    fn fold(&mut self, wanted: Instruction<'m>) -> Folded {
        if operand_ids(wanted).is_empty() {
            return self.fold_one(wanted);
        }
        let mut pending = vec![(wanted, false)];
        while let Some((constant, operands_are_done)) = pending.pop() {
            if operands_are_done {
                let folded = self.fold_one(constant);
                self.known.done.insert(constant.word(2), folded);
            } else if !self.known.done.contains_key(&constant.word(2)) {
                pending.push((constant, true));
                let operands = operand_ids(constant).iter().filter(|id| !self.known.done.contains_key(id));
                let definitions = operands.filter_map(|&id| self.module.definition_before(id, constant.at));
                pending.extend(definitions.map(|definition| (definition, false)));
            }
        }
        self.folded(wanted.word(2))
    }

    fn folded(&self, id: Id) -> Folded {
        self.known.done.get(&id).copied().unwrap_or(UNKNOWN)
    }

    fn fold_one(&mut self, constant: Instruction) -> Folded {
        let op = constant.op();
        let result_type = constant.word(1);
        let literal = u64::from(constant.word(3)) | u64::from(constant.word(4)) << 32;
        let mut folded = UNKNOWN;
        for &operand in operand_ids(constant) {
            let operand = self.folded(operand);
            folded.is_specializable |= operand.is_specializable;
            folded.is_supplied |= operand.is_supplied;
        }
        let value = match op {
            Op::ConstantTrue | Op::ConstantFalse => self.scalar(u64::from(op == Op::ConstantTrue), result_type),
            Op::Constant => self.scalar(literal, result_type),
            Op::ConstantNull => Some(Value::Null),
            Op::SpecConstantTrue | Op::SpecConstantFalse | Op::SpecConstant => {
                let supplied = self.module.spec_id_of(constant.word(2)).and_then(|id| self.specialization.get(id));
                (folded.is_specializable, folded.is_supplied) = (true, supplied.is_some());
                let bits = match (op, supplied) {
                    (Op::SpecConstant, _) => supplied.unwrap_or(Some(literal)),
                    (_, Some(bits)) => bits.map(|bits| u64::from(bits != 0)),
                    (_, None) => Some(u64::from(op == Op::SpecConstantTrue)),
                };
                bits.and_then(|bits| self.scalar(bits, result_type))
            }
            Op::ConstantComposite | Op::SpecConstantComposite => {
                self.composite(constant.words_from(3).iter().map(|&id| self.folded(id).value).collect())
            }
            Op::ConstantCompositeReplicateEXT | Op::SpecConstantCompositeReplicateEXT => {
                let part = self.folded(constant.word(3)).value;
                self.part_count(result_type).and_then(|count| self.composite(vec![part; count]))
            }
            Op::SpecConstantOp => self.operate(constant),
            _ => None,
        };
        Folded { value: value.unwrap_or(Value::Unknown), ..folded }
    }

    fn operate(&mut self, constant: Instruction) -> Option<Value> {
        let result_type = constant.word(1);
        let operands: Vec<Value> = operand_ids(constant).iter().map(|&id| self.folded(id).value).collect();
        let literals = constant.words_from(4 + operands.len());
        match (Op::from_u32(constant.word(3))?, &operands[..]) {
            (Op::CompositeExtract, &[whole]) => {
                Some(literals.iter().fold(whole, |value, &index| self.part(value, index as usize)))
            }
            (Op::CompositeInsert, &[part, whole]) => self.insert(part, whole, result_type, literals),
            (Op::VectorShuffle, &[first, second]) => {
                let split = self.part_count(self.module.definition(constant.word(4))?.word(1))?;
                let pick = |index: usize| {
                    if index < split { self.part(first, index) } else { self.part(second, index - split) }
                };
                // The index 0xFFFFFFFF asks for an undefined component.
                let parts =
                    literals.iter().map(|&index| if index == u32::MAX { Value::Unknown } else { pick(index as usize) });
                self.composite(parts.collect())
            }
            // The side that is not chosen may be undefined, as in `n == 0 ? 1 : 64 / n`.
            (Op::Select, &[condition @ (Value::Scalar(_) | Value::Null), chosen, otherwise]) => {
                Some(if matches!(condition, Value::Scalar(scalar) if scalar.bits != 0) { chosen } else { otherwise })
            }
            (op, _) if operands.len() <= 3 => match self.module.type_of(result_type) {
                Type::Vector { component, .. } => {
                    let lanes = (0..self.part_count(result_type)?).map(|lane| {
                        let operands = operands.iter().map(|&operand| self.part(operand, lane));
                        self.calculate(op, operands, component).unwrap_or(Value::Unknown)
                    });
                    self.composite(lanes.collect())
                }
                _ => self.calculate(op, operands.iter().copied(), result_type),
            },
            _ => None,
        }
    }

    fn calculate(&self, op: Op, operands: impl Iterator<Item = Value>, result_type: Id) -> Option<Value> {
        let as_scalar = |operand| match operand {
            Value::Scalar(scalar) => Some(scalar),
            Value::Null => Scalar::new(0, self.width(result_type)?),
            _ => None,
        };
        let operands: Vec<Scalar> = operands.map(as_scalar).collect::<Option<_>>()?;
        self.scalar(arithmetic::apply(op, &operands)?, result_type)
    }

    fn insert(&mut self, part: Value, mut whole: Value, mut whole_type: Id, path: &[u32]) -> Option<Value> {
        let mut levels = Vec::new();
        let mut budget = MAX_PARTS.saturating_sub(self.known.parts.len());
        for &index in path {
            let (index, count) = (index as usize, self.part_count(whole_type)?);
            budget = budget.checked_sub(count)?;
            if index >= count {
                return None;
            }
            levels.push((whole, count, index));
            whole = self.part(whole, index);
            whole_type = match self.module.type_of(whole_type) {
                Type::Vector { component: inner, .. }
                | Type::Matrix { column: inner, .. }
                | Type::Array { element: inner, .. } => inner,
                Type::Struct { members } => members[index],
                _ => return None,
            };
        }
        levels.into_iter().rev().try_fold(part, |part, (whole, count, changed)| {
            self.composite(
                (0..count).map(|index| if index == changed { part } else { self.part(whole, index) }).collect(),
            )
        })
    }

    fn part(&self, whole: Value, index: usize) -> Value {
        match whole {
            Value::Composite { start, length } if index < length => self.known.parts[start + index],
            Value::Null => Value::Null,
            _ => Value::Unknown,
        }
    }

    /// `None` also when the arena has no room for that many.
    fn part_count(&self, composite_type: Id) -> Option<usize> {
        let count = match self.module.type_of(composite_type) {
            Type::Vector { count, .. } | Type::Matrix { count, .. } => count as usize,
            Type::Struct { members } => members.len(),
            Type::Array { length, .. } => {
                self.module.definition(length?).filter(|length| length.is(Op::Constant))?.word(3) as usize
            }
            _ => return None,
        };
        (count <= MAX_PARTS.saturating_sub(self.known.parts.len())).then_some(count)
    }

    fn composite(&mut self, parts: Vec<Value>) -> Option<Value> {
        let (start, length) = (self.known.parts.len(), parts.len());
        (start + length <= MAX_PARTS).then(|| {
            self.known.parts.extend(parts);
            Value::Composite { start, length }
        })
    }

    fn width(&self, scalar_type: Id) -> Option<u32> {
        match self.module.type_of(scalar_type) {
            Type::Bool => Some(1),
            Type::Int { width, .. } | Type::Float { width } => Some(width),
            _ => None,
        }
    }

    fn scalar(&self, bits: u64, scalar_type: Id) -> Option<Value> {
        Scalar::new(bits, self.width(scalar_type)?).map(Value::Scalar)
    }
}
