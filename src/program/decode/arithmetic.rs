//! Arithmetic, one component at a time.

use super::{Decoded, Decoder, flatten};
use crate::program::scalar::Operation::{self, Core};
use crate::program::scalar::{self, Class, Format, Glsl};
use crate::program::types::Shape;
use crate::program::{Hazard, Number, Pair, Register, UNKNOWN, ZERO};
use crate::spirv::{Id, Instruction, Op};

/// More than any vector or matrix has. Products of larger ones are unknown.
const MAX_COMPONENTS: usize = 64;

fn is_by_component(operation: Operation, of: Format, to: Format) -> bool {
    scalar::apply(operation, of, to, [1; 4]).is_some()
        && !matches!(operation, Core(Op::UMulExtended | Op::SMulExtended))
}

impl Decoder<'_> {
    /// The result, if it is arithmetic that we model.
    pub(super) fn calculate(&mut self, instruction: Instruction) -> Decoded<Option<Vec<Register>>> {
        let is_glsl = |set: Instruction| set.bytes(2).eq(*b"GLSL.std.450");
        let (operation, ids) = match instruction.op() {
            Op::ExtInst => {
                let op = self
                    .module
                    .definition(instruction.word(3))
                    .filter(|&set| is_glsl(set))
                    .and(Glsl::from_u32(instruction.word(4)));
                let Some(op) = op else { return Ok(None) };
                (Operation::Glsl(op), instruction.words_from(5))
            }
            Op::FmaKHR => (Operation::Glsl(Glsl::Fma), instruction.words_from(3)),
            Op::VectorTimesScalar | Op::MatrixTimesScalar => (Core(Op::FMul), instruction.words_from(3)),
            op if (Op::ConvertFToU..=Op::BitCount).contains(&op) => (Core(op), instruction.words_from(3)),
            _ => return Ok(None),
        };
        if let Some(result) = self.of_scalars(operation, instruction.word(1), ids) {
            return Ok(Some(vec![result]));
        }
        let is_pointer = |id: &Id| {
            matches!(self.values.get(id), Some(super::Value::Pointer(_))) || self.module.variable(*id).is_some()
        };
        if !(1..=4).contains(&ids.len()) || ids.iter().any(is_pointer) {
            return Ok(None);
        }
        let operands: Vec<(Format, Vec<Pair>)> = ids.iter().map(|&id| self.components(id)).collect::<Decoded<_>>()?;
        let (of, to) = (operands[0].0, self.types.format(instruction.word(1)));
        let operands = Vec::from_iter(operands.into_iter().map(|(_, components)| components));
        let result = if is_by_component(operation, of, to) {
            Some(self.each(operation, of, to, &operands))
        } else if of.class == Class::Opaque || operands.iter().any(|operand| operand.len() > MAX_COMPONENTS) {
            None
        } else {
            self.expand(operation, of, instruction.word(1), &operands)
        };
        Ok(result.map(|components| flatten(to, &components)))
    }

    /// A short cut without lists, for the usual case that each operand and the result is one register.
    fn of_scalars(&mut self, operation: Operation, result_type: Id, ids: &[Id]) -> Option<Register> {
        let (mut operands, mut first_type) = ([[ZERO; 2]; 4], None);
        let operands = operands.get_mut(..ids.len())?;
        for (operand, id) in operands.iter_mut().zip(ids) {
            let super::Value::Registers(value_type, registers) = self.values.get(id)? else { return None };
            let [register] = **registers else { return None };
            (operand[0], first_type) = (register, first_type.or(Some(*value_type)));
        }
        let (of, to) = (self.types.format(first_type?), self.types.format(result_type));
        if to.is_wide() || !is_by_component(operation, of, to) {
            return None;
        }
        self.work += ids.len();
        Some(self.guarded(operation, of, to, operands)[0])
    }

    /// A scalar beside vectors goes with each of their components.
    fn each(&mut self, operation: Operation, of: Format, to: Format, operands: &[Vec<Pair>]) -> Vec<Pair> {
        let count = operands.iter().map(Vec::len).max().unwrap_or(0);
        let component = |index: usize| {
            let mut parts = [[ZERO; 2]; 4];
            for (part, operand) in parts.iter_mut().zip(operands) {
                *part = operand[index.min(operand.len() - 1)];
            }
            self.guarded(operation, of, to, &mut parts[..operands.len()])
        };
        (0..count).map(component).collect()
    }

    fn guarded(&mut self, operation: Operation, of: Format, to: Format, operands: &mut [Pair]) -> Pair {
        let hazard = match operation {
            Core(Op::UDiv | Op::SDiv | Op::UMod | Op::SRem | Op::SMod) => Some(Hazard::Divisor),
            Core(Op::ShiftLeftLogical | Op::ShiftRightLogical | Op::ShiftRightArithmetic) => {
                Some(Hazard::Shift { width: of.width })
            }
            Core(Op::LogicalAnd | Op::LogicalOr) => {
                // One side may settle it, and so rule out a branch.
                let settling = Some(Number::sure((operation == Core(Op::LogicalOr)).into()));
                if let Some(&operand) = operands.iter().find(|operand| self.constant_in(operand[0]) == settling) {
                    return operand;
                }
                None
            }
            _ => None,
        };
        if let (Some(hazard), [_, second]) = (hazard, &mut *operands) {
            let is_safe =
                |value| if let Hazard::Shift { width } = hazard { value < u64::from(width) } else { value != 0 };
            match self.wide_constant(*second) {
                Some((value, is_sure)) if !is_sure || is_safe(value) => {}
                _ if self.is_in_function => *second = self.guard(hazard, *second),
                Some(_) if hazard == Hazard::Divisor => {
                    let result = self.new_constant(Number::UNKNOWN);
                    self.undefined.insert(result, self.at);
                    return [result, ZERO];
                }
                _ => return [UNKNOWN, ZERO],
            }
        }
        if matches!(operation, Core(Op::SRem | Op::SMod)) && self.is_in_function {
            operands.iter_mut().for_each(|operand| self.guard_sign(of, operand));
        }
        self.compute(operation, of, to, operands)
    }

    fn guard_sign(&mut self, of: Format, operand: &mut Pair) {
        let (top, width) = (&mut operand[usize::from(of.is_wide())], of.width.min(32));
        if self.constant_in(*top).is_none_or(|number| number.is_sure && number.bits >> (width - 1) != 0) {
            *top = self.guard(Hazard::Remainder { width }, [*top, ZERO])[0];
        }
    }

    fn dot(&mut self, of: Format, a: impl Iterator<Item = Pair>, b: impl Iterator<Item = Pair>) -> Pair {
        let products = Vec::from_iter(a.zip(b).map(|(a, b)| self.compute(Core(Op::FMul), of, of, &[a, b])));
        self.fold(Op::FAdd, of, &products)
    }

    fn fold(&mut self, op: Op, of: Format, parts: &[Pair]) -> Pair {
        parts.iter().copied().reduce(|a, b| self.compute(Core(op), of, of, &[a, b])).unwrap_or([UNKNOWN, ZERO])
    }

    fn length(&mut self, of: Format, vector: &[Pair]) -> Pair {
        let square = self.dot(of, vector.iter().copied(), vector.iter().copied());
        self.compute(Operation::Glsl(Glsl::Sqrt), of, of, &[square])
    }

    /// Both are in columns, and `inner` is the length that they share.
    fn product(&mut self, of: Format, a: &[Pair], b: &[Pair], inner: usize) -> Vec<Pair> {
        let rows = (a.len() / inner).max(1);
        let cells = b.chunks(inner).flat_map(|column| (0..rows).map(move |row| (row, column)));
        cells
            .map(|(row, column)| self.dot(of, a.iter().copied().skip(row).step_by(rows), column.iter().copied()))
            .collect()
    }

    /// Operations that mix components.
    fn expand(
        &mut self,
        operation: Operation,
        of: Format,
        result_type: Id,
        operands: &[Vec<Pair>],
    ) -> Option<Vec<Pair>> {
        let a = &operands[0];
        let b = operands.get(1).unwrap_or(a);
        Some(match operation {
            Core(Op::Any) => vec![self.fold(Op::LogicalOr, of, a)],
            Core(Op::All) => vec![self.fold(Op::LogicalAnd, of, a)],
            Core(Op::Dot | Op::VectorTimesMatrix) => self.product(of, a, b, a.len()),
            Core(Op::MatrixTimesVector) => self.product(of, a, b, b.len()),
            Core(Op::OuterProduct) => self.product(of, a, b, 1),
            Core(Op::MatrixTimesMatrix) => {
                let Shape::Sequence { length: columns, .. } = self.types.shape(result_type) else { return None };
                self.product(of, a, b, (b.len() / columns as usize).max(1))
            }
            Core(op @ (Op::UMulExtended | Op::SMulExtended)) => {
                [Op::IMul, op].map(|op| self.each(Core(op), of, of, operands)).concat()
            }
            Core(Op::IAddCarry) => {
                let sum = self.each(Core(Op::IAdd), of, of, operands);
                [sum.clone(), self.each(Core(Op::ULessThan), of, of, &[sum, a.clone()])].concat()
            }
            Core(Op::ISubBorrow) => [Op::ISub, Op::ULessThan].map(|op| self.each(Core(op), of, of, operands)).concat(),
            Operation::Glsl(Glsl::Length) => vec![self.length(of, a)],
            Operation::Glsl(Glsl::Distance) => {
                let difference = self.each(Core(Op::FSub), of, of, operands);
                vec![self.length(of, &difference)]
            }
            Operation::Glsl(Glsl::Normalize) => {
                let length = self.length(of, a);
                self.each(Core(Op::FDiv), of, of, &[a.clone(), vec![length]])
            }
            Operation::Glsl(Glsl::Cross) if a.len() == 3 && b.len() == 3 => {
                let turned = |vector: &[Pair], by: usize| Vec::from_iter((0..3).map(|index| vector[(index + by) % 3]));
                let products =
                    [(1, 2), (2, 1)].map(|(x, y)| self.each(Core(Op::FMul), of, of, &[turned(a, x), turned(b, y)]));
                self.each(Core(Op::FSub), of, of, &products)
            }
            Operation::Glsl(op) => return self.pack(op, a),
            Core(_) => return None,
        })
    }

    fn pack(&mut self, op: Glsl, operand: &[Pair]) -> Option<Vec<Pair>> {
        const FLOAT: Format = Format::FLOAT;
        let (part, packs) = match op {
            Glsl::PackHalf2x16 | Glsl::UnpackHalf2x16 => (Format::HALF, op == Glsl::PackHalf2x16),
            Glsl::PackUnorm4x8 | Glsl::UnpackUnorm4x8 => {
                (Format { class: Class::Unsigned, width: 8 }, op == Glsl::PackUnorm4x8)
            }
            Glsl::PackSnorm4x8 | Glsl::UnpackSnorm4x8 => {
                (Format { class: Class::Signed, width: 8 }, op == Glsl::PackSnorm4x8)
            }
            Glsl::PackUnorm2x16 | Glsl::UnpackUnorm2x16 => {
                (Format { class: Class::Unsigned, width: 16 }, op == Glsl::PackUnorm2x16)
            }
            Glsl::PackSnorm2x16 | Glsl::UnpackSnorm2x16 => {
                (Format { class: Class::Signed, width: 16 }, op == Glsl::PackSnorm2x16)
            }
            _ => return None,
        };
        let is_signed = part.class == Class::Signed;
        let [lowest, one, scale] = [-f64::from(u8::from(is_signed)), 1.0, (part.mask() >> u8::from(is_signed)) as f64]
            .map(|value| vec![[self.constant(FLOAT.of_float(value) as u32), ZERO]]);
        let clamp = |decoder: &mut Self, value| {
            decoder.each(Operation::Glsl(Glsl::FClamp), FLOAT, FLOAT, &[value, lowest, one])
        };
        let repack = |decoder: &mut Self, parts: &[Pair], from, to| {
            Vec::from_iter(decoder.repack(&flatten(part, parts), from, to).into_iter().map(|register| [register, ZERO]))
        };
        if !packs {
            let parts = repack(self, operand, 32, part.width);
            if part == Format::HALF {
                return Some(self.each(Core(Op::FConvert), part, FLOAT, &[parts]));
            }
            let whole =
                self.each(Core(if is_signed { Op::ConvertSToF } else { Op::ConvertUToF }), part, FLOAT, &[parts]);
            let scaled = self.each(Core(Op::FDiv), FLOAT, FLOAT, &[whole, scale]);
            return Some(clamp(self, scaled));
        }
        let parts = if part == Format::HALF {
            self.each(Core(Op::FConvert), FLOAT, part, &[operand.into()])
        } else {
            let clamped = clamp(self, operand.into());
            let scaled = self.each(Core(Op::FMul), FLOAT, FLOAT, &[clamped, scale]);
            let rounded = self.each(Operation::Glsl(Glsl::RoundEven), FLOAT, FLOAT, &[scaled]);
            self.each(Core(if is_signed { Op::ConvertFToS } else { Op::ConvertFToU }), FLOAT, part, &[rounded])
        };
        Some(repack(self, &parts, part.width, 32))
    }
}
