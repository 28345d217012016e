//! Instructions that only rearrange values. Most cost no step: their result shares its operands' registers.

use super::{Decoded, Decoder, flatten};
use crate::program::scalar::{Class, Format, Operation};
use crate::program::types::Shape;
use crate::program::{Pair, Register, UNDEFINED, UNKNOWN, ZERO};
use crate::spirv::{Id, Instruction, Op};

impl Decoder<'_> {
    /// The result, if it is one of these instructions.
    pub(super) fn rearrange(&mut self, instruction: Instruction) -> Decoded<Option<Vec<Register>>> {
        let result_type = instruction.word(1);
        let [first, second, third] = [3, 4, 5].map(|index| instruction.word(index));
        let is_matrix = |decoder: &Self| matches!(decoder.types.shape(result_type), Shape::CooperativeMatrix { .. });
        Ok(Some(match instruction.op() {
            Op::Undef => vec![UNDEFINED; self.size_of(result_type)?],
            Op::ConstantNull => vec![ZERO; self.size_of(result_type)?],
            Op::CopyObject | Op::CopyLogical | Op::ExpectKHR => self.operand(first)?.1.to_vec(),
            Op::CompositeConstruct | Op::ConstantComposite | Op::SpecConstantComposite if !is_matrix(self) => {
                let mut parts = Vec::new();
                for &id in instruction.words_from(3) {
                    let part = self.operand(id)?.1;
                    self.spend(part.len())?;
                    parts.extend(&*part);
                }
                parts
            }
            Op::CompositeConstructReplicateEXT
            | Op::ConstantCompositeReplicateEXT
            | Op::SpecConstantCompositeReplicateEXT
                if !is_matrix(self) =>
            {
                let part = self.operand(first)?.1;
                part.iter().copied().cycle().take(self.size_of(result_type)?).collect()
            }
            Op::CompositeExtract => {
                let (whole_type, whole) = self.operand(first)?;
                let Some(start) = self.start_of(whole_type, instruction.words_from(4)) else { return Ok(None) };
                whole.iter().copied().skip(start).take(self.size_of(result_type)?).collect()
            }
            Op::CompositeInsert => {
                let Some(start) = self.start_of(result_type, instruction.words_from(5)) else { return Ok(None) };
                let mut whole = self.operand(second)?.1.to_vec();
                whole.resize(self.size_of(result_type)?, UNKNOWN);
                for (slot, &part) in whole.iter_mut().skip(start).zip(&*self.operand(first)?.1) {
                    *slot = part;
                }
                whole
            }
            Op::VectorShuffle => {
                let both = [self.components(first)?.1, self.components(second)?.1].concat();
                let pick = |&index: &u32| both.get(index as usize).copied().unwrap_or([UNKNOWN; 2]);
                flatten(self.types.format(result_type), &Vec::from_iter(instruction.words_from(5).iter().map(pick)))
            }
            Op::VectorExtractDynamic => {
                let (format, components) = self.components(first)?;
                let index = self.first_register(second);
                flatten(format, &[self.pick(&components, index)])
            }
            Op::VectorInsertDynamic => {
                let (format, mut components) = self.components(first)?;
                let new = self.components(second)?.1[0];
                for (index, component) in (0..).zip(&mut components) {
                    let is_it = self.with_literal(Op::IEqual, self.first_register(third), index);
                    *component = self.select_pair(is_it, new, *component);
                }
                flatten(format, &components)
            }
            Op::Select => {
                let [conditions, a, b] = [self.operand(first)?.1, self.operand(second)?.1, self.operand(third)?.1];
                let count = self.size_of(result_type)?;
                let part = |value: &[Register], index| value.get(index).copied().unwrap_or(UNKNOWN);
                (0..count)
                    .map(|index| {
                        self.select(conditions[index * conditions.len() / count], part(&a, index), part(&b, index))
                    })
                    .collect()
            }
            Op::Transpose => {
                let (format, components) = self.components(first)?;
                let Shape::Sequence { length: rows, .. } = self.types.shape(result_type) else { return Ok(None) };
                let rows = (rows as usize).min(components.len());
                let row = |row| components.iter().skip(row).step_by(rows).copied();
                flatten(format, &Vec::from_iter((0..rows).flat_map(row)))
            }
            Op::Bitcast | Op::ConvertUToPtr | Op::ConvertPtrToU if !is_matrix(self) => {
                let (value_type, registers) = self.operand(first)?;
                let widths = [value_type, result_type].map(|id| self.types.format(id).width.min(32));
                self.repack(&registers, widths[0], widths[1])
            }
            _ => return Ok(None),
        }))
    }

    fn start_of(&mut self, mut whole: Id, path: &[u32]) -> Option<usize> {
        let mut start = 0;
        for &index in path {
            if let Shape::Struct(members) = self.types.shape(whole) {
                self.work += members.len() / 16;
            }
            let first;
            (whole, first) = self.types.part(whole, index)?;
            start += first as usize;
        }
        Some(start)
    }

    fn select_pair(&mut self, condition: Register, a: Pair, b: Pair) -> Pair {
        [0, 1].map(
            |half| if half == 1 && [a[1], b[1]] == [ZERO; 2] { ZERO } else { self.select(condition, a[half], b[half]) },
        )
    }

    /// The component at an index that is known only at run time.
    pub(super) fn pick(&mut self, components: &[Pair], index: Register) -> Pair {
        (0..).zip(components).fold([UNKNOWN, ZERO], |picked, (position, &component)| {
            let is_it = self.with_literal(Op::IEqual, index, position);
            self.select_pair(is_it, component, picked)
        })
    }

    /// The same bits, in parts of another width.
    pub(super) fn repack(&mut self, parts: &[Register], from: u8, to: u8) -> Vec<Register> {
        if from == to {
            return parts.into();
        }
        let mut repacked = Vec::new();
        let parts = &parts[..parts.len().min(64)];
        if from > to {
            for (&part, index) in parts.iter().flat_map(|part| (0..from / to).map(move |index| (part, index))) {
                let shifted = self.with_literal(Op::ShiftRightLogical, part, u32::from(index * to));
                let narrow = Format { class: Class::Unsigned, width: to };
                repacked.push(self.compute(Operation::Core(Op::UConvert), Format::WORD, narrow, &[[shifted, ZERO]])[0]);
            }
        } else {
            for group in parts.chunks((to / from).into()) {
                repacked.push((0..).zip(group).fold(ZERO, |whole, (index, &part)| {
                    let shifted = self.with_literal(Op::ShiftLeftLogical, part, index * u32::from(from));
                    self.word_op(Op::BitwiseOr, whole, shifted)
                }));
            }
        }
        repacked
    }
}
