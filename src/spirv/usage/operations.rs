//! Instructions that may ask something of a device which no capability shows.

use rspirv::spirv::ImageOperands;

use crate::spirv::{Id, Instruction, Module, Op, Type};

/// Newer than the grammar.
const IMAGE_GATHER_QCOM: u16 = 4545;

/// Rules read their constant operands and ask whether they run, so each one counts.
const LAUNCHING: [Op; 14] = [
    Op::TraceRayKHR,
    Op::TraceRayMotionNV,
    Op::RayQueryInitializeKHR,
    Op::RayQueryGenerateIntersectionKHR,
    Op::ReportIntersectionKHR,
    Op::HitObjectTraceRayNV,
    Op::HitObjectTraceRayMotionNV,
    Op::HitObjectTraceRayEXT,
    Op::HitObjectTraceRayMotionEXT,
    Op::HitObjectTraceReorderExecuteEXT,
    Op::HitObjectTraceMotionReorderExecuteEXT,
    Op::HitObjectSetShaderBindingTableRecordIndexEXT,
    Op::EmitMeshTasksEXT,
    Op::SetMeshOutputsEXT,
];

const WATCHED: [(Op, Op); 17] = [
    (Op::CopyMemorySized, Op::CopyMemorySized),
    (Op::ImageSampleImplicitLod, Op::ImageWrite),
    (Op::BitFieldInsert, Op::BitCount),
    (Op::EmitVertex, Op::EndStreamPrimitive),
    (Op::ControlBarrier, Op::MemoryBarrier),
    (Op::AtomicLoad, Op::AtomicXor),
    (Op::ImageSparseSampleImplicitLod, Op::ImageSparseDrefGather),
    (Op::ImageSparseRead, Op::ImageSparseRead),
    (Op::FmaKHR, Op::FmaKHR),
    (Op::ExtInstWithForwardRefsKHR, Op::ExtInstWithForwardRefsKHR),
    (Op::ReadClockKHR, Op::ReadClockKHR),
    (Op::CooperativeVectorMatrixMulNV, Op::CooperativeVectorMatrixMulAddNV),
    (Op::CooperativeMatrixMulAddNV, Op::CooperativeMatrixMulAddNV),
    (Op::AtomicFMinEXT, Op::AtomicFMaxEXT),
    (Op::AtomicFAddEXT, Op::AtomicFAddEXT),
    (Op::ControlBarrierArriveINTEL, Op::ControlBarrierArriveINTEL),
    (Op::ControlBarrierWaitINTEL, Op::ControlBarrierWaitINTEL),
];

pub(in crate::spirv) const fn is_watched(opcode: u16) -> bool {
    let mut index = 0;
    while index < WATCHED.len() && (opcode < WATCHED[index].0 as u16 || opcode > WATCHED[index].1 as u16) {
        index += 1;
    }
    index < WATCHED.len() || opcode == IMAGE_GATHER_QCOM || is_launching(opcode)
}

const fn is_launching(opcode: u16) -> bool {
    let mut index = 0;
    while index < LAUNCHING.len() && opcode != LAUNCHING[index] as u16 {
        index += 1;
    }
    index < LAUNCHING.len()
}

/// The offset of an image instruction.
pub struct TexelOffset {
    pub value: Id,
    /// It is the `Offset` operand, which need not be a constant.
    pub is_dynamic: bool,
    pub is_gather: bool,
}

impl Instruction<'_> {
    /// The word of an atomic's pointer. Its scope follows.
    pub fn atomic_pointer(self) -> Option<usize> {
        match self.op() {
            Op::AtomicStore => Some(1),
            Op::AtomicFAddEXT | Op::AtomicFMinEXT | Op::AtomicFMaxEXT => Some(3),
            op => (Op::AtomicLoad..=Op::AtomicXor).contains(&op).then_some(3),
        }
    }

    pub fn memory_scope(self) -> Option<Id> {
        match self.op() {
            Op::MemoryBarrier => Some(self.word(1)),
            Op::ControlBarrier | Op::ControlBarrierArriveINTEL | Op::ControlBarrierWaitINTEL => Some(self.word(2)),
            _ => Some(self.word(self.atomic_pointer()? + 1)),
        }
    }

    pub fn texel_offset(self) -> Option<TexelOffset> {
        use Op::*;
        let (index, is_gather) = match self.op() {
            _ if self.opcode() == IMAGE_GATHER_QCOM => (7, true),
            ImageGather | ImageDrefGather | ImageSparseGather | ImageSparseDrefGather => (6, true),
            ImageSampleDrefImplicitLod
            | ImageSampleDrefExplicitLod
            | ImageSampleProjDrefImplicitLod
            | ImageSampleProjDrefExplicitLod
            | ImageSparseSampleDrefImplicitLod
            | ImageSparseSampleDrefExplicitLod => (6, false),
            ImageSampleImplicitLod
            | ImageSampleExplicitLod
            | ImageSampleProjImplicitLod
            | ImageSampleProjExplicitLod
            | ImageSparseSampleImplicitLod
            | ImageSparseSampleExplicitLod
            | ImageFetch
            | ImageSparseFetch
            | ImageRead
            | ImageSparseRead => (5, false),
            ImageWrite => (4, false),
            _ => return None,
        };
        let mask = ImageOperands::from_bits_truncate(self.word(index));
        let before = [ImageOperands::BIAS, ImageOperands::LOD, ImageOperands::GRAD, ImageOperands::GRAD];
        let value = self.word(index + 1 + before.into_iter().filter(|&operand| mask.contains(operand)).count());
        let has_offset =
            mask.intersects(ImageOperands::CONST_OFFSET | ImageOperands::OFFSET | ImageOperands::CONST_OFFSETS);
        has_offset.then_some(TexelOffset { value, is_dynamic: mask.contains(ImageOperands::OFFSET), is_gather })
    }
}

impl Module {
    /// What tells a watched instruction from others of its opcode. `None` if no rule could object to it.
    pub(in crate::spirv) fn operation_key(&self, instruction: Instruction) -> Option<Id> {
        let is_plain = || matches!(self.component_type(instruction.word(1)), Type::Int { width: 32, .. });
        let both = |a: Id, b: Id| a ^ b.reverse_bits();
        let has_other_integers = self.has_scalars_of(8 | 16 | 64);
        match instruction.op() {
            Op::BitCount => has_other_integers.then(|| instruction.word(3)),
            op if (Op::BitFieldInsert..=Op::BitReverse).contains(&op) => {
                (has_other_integers && !is_plain()).then(|| instruction.word(1))
            }
            Op::AtomicStore => Some(both(instruction.word(1), instruction.word(2))),
            _ if instruction.atomic_pointer().is_some() && !is_plain() => {
                Some(both(instruction.word(3), instruction.word(4)))
            }
            Op::EmitVertex => Some(0),
            Op::FmaKHR | Op::ExtInstWithForwardRefsKHR | Op::EmitStreamVertex | Op::EndStreamPrimitive => {
                Some(instruction.word(1))
            }
            Op::ReadClockKHR => Some(instruction.word(3)),
            op if op == Op::CopyMemorySized
                || is_launching(instruction.opcode())
                || op == Op::CooperativeMatrixMulAddNV
                || (Op::CooperativeVectorMatrixMulNV..=Op::CooperativeVectorMatrixMulAddNV).contains(&op) =>
            {
                Some(instruction.at)
            }
            _ => instruction
                .memory_scope()
                .or_else(|| instruction.texel_offset().map(|offset| both(offset.value, offset.is_dynamic.into()))),
        }
    }
}
