//! Questions about the size of what is bound. Their results stay unknown, and a reader that knows the answers can find them.

use super::Decoder;
use super::memory::Pointer;
use crate::program::types::{SLOT, Shape};
use crate::program::{Measure, Number, Register, Size, ZERO};
use crate::spirv::{Instruction, Op, StorageClass};

impl Decoder<'_> {
    /// Remembers which descriptor an image was loaded from, if that is fixed.
    pub(super) fn note_handle(&mut self, pointer: &Pointer, value: &[Register]) {
        let is_handle = self.program.memories[pointer.memory as usize].storage == Some(StorageClass::UniformConstant);
        if let (&[handle], true) = (value, is_handle && pointer.offset == ZERO) {
            self.handles.insert(handle, (pointer.variable, pointer.fixed / SLOT));
        }
    }

    /// Takes an opaque instruction, whose results are the last steps so far.
    pub(super) fn note_measure(&mut self, instruction: Instruction, results: &[Register]) -> Option<()> {
        let first_step = self.program.steps.len().checked_sub(results.len())?;
        let image = |decoder: &Self| decoder.handles.get(&decoder.first_register(instruction.word(3))).copied();
        match instruction.op() {
            Op::Image | Op::SampledImage => _ = self.handles.insert(*results.first()?, image(self)?),
            Op::ImageQuerySizeLod if self.first_register(instruction.word(4)) != ZERO => {}
            Op::ImageQuerySize | Op::ImageQuerySizeLod if self.types.format(instruction.word(1)).width == 32 => {
                let (variable, element) = image(self)?;
                let measure = |axis| Measure { step: first_step + axis, variable, element, size: Size::Image { axis } };
                self.program.measures.extend((0..results.len()).map(measure));
            }
            Op::ArrayLength if results.len() == 1 => {
                let block = self.pointer(instruction.word(3)).ok()?;
                let (array, start) = self.types.member(block.pointee, instruction.word(4))?;
                let Shape::Sequence { kind, element, .. } = self.types.shape(array.id) else { return None };
                let size = Size::Array { start, stride: self.types.element(array, kind, element).1 };
                let element = self.constant_in(block.high).and_then(Number::if_sure)?;
                self.program.measures.push(Measure { step: first_step, variable: block.variable, element, size });
            }
            _ => {}
        }
        Some(())
    }
}
