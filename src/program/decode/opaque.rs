//! Instructions that are not written out in steps: image accesses, derivatives, ray tracing, and all that is newer.

use super::{Decoded, Decoder, Value};
use crate::program::types::{Laid, Leaf};
use crate::program::{Action, Opaque, Operand, Register, UNKNOWN, ZERO};
use crate::spirv::{Id, Instruction, Op};

impl Decoder<'_> {
    /// Its result is unknown, and it may write through any pointer that it is given.
    pub(super) fn opaque(&mut self, instruction: Instruction) -> Decoded {
        let is_in_grammar = instruction.opcode() == 0 || instruction.op() != Op::Nop;
        // An instruction that is newer than the grammar has a result if it starts with a type.
        let first = instruction.word(1);
        let result_type =
            if is_in_grammar { instruction.result_type() } else { self.types.has(first).then_some(first) };
        let ids: Vec<Id> =
            if is_in_grammar { instruction.used_ids().collect() } else { instruction.words_from(1).into() };
        let is_image_access = (Op::ImageSampleImplicitLod..=Op::ImageRead).contains(&instruction.op());
        self.emit_for_effect(Action::Opaque(self.program.opaques.len() as u32), &[]);
        let mut operands = Vec::new();
        let mut hash = self.constant(instruction.opcode().into());
        for id in ids {
            match self.values.get(&id).cloned() {
                Some(Value::Registers(_, registers)) => {
                    for &register in registers.iter().take(16) {
                        if result_type.is_none() || is_image_access {
                            self.emit_for_effect(Action::Use, &[[register, ZERO]]);
                        }
                        if result_type.is_some() {
                            let scaled = self.with_literal(Op::IMul, hash, 31);
                            hash = self.word_op(Op::IAdd, scaled, register);
                        }
                    }
                    operands.push((id, Operand::Value(registers)));
                }
                None if self.module.variable(id).is_none() => {}
                _ => {
                    let pointer = self.pointer(id)?;
                    self.clobber(&pointer, instruction.op());
                    let (memory, offset, fixed) = (pointer.memory, pointer.offset, pointer.fixed);
                    operands.push((id, Operand::Pointer { memory, offset, fixed }));
                }
            }
        }
        let mut results = Vec::new();
        if let Some(result_type) = result_type {
            results = self.unknown(result_type, hash)?;
            self.note_measure(instruction, &results);
            self.define(instruction, &results)?;
        }
        self.program.opaques.push(Opaque { operands, results });
        Ok(())
    }

    fn unknown(&mut self, value_type: Id, hash: Register) -> Decoded<Vec<Register>> {
        let leaves = self.leaves(Laid::new(value_type, false))?;
        let mut last = [UNKNOWN; 2];
        let unknown = |leaf: &Leaf| {
            if !leaf.is_high {
                last = self.emit(Action::Unknown(leaf.format), &[[hash, ZERO]], leaf.format.is_wide());
            }
            last[usize::from(leaf.is_high)]
        };
        Ok(leaves.iter().map(unknown).collect())
    }
}
