//! What invocations do together: barriers, subgroup operations and cooperative matrices.
//!
//! Every subgroup operation is written with two steps: reading from another lane, and reducing.

use rspirv::spirv::{GroupOperation, MemorySemantics};

use super::{Decoded, Decoder, flatten};
use crate::program::scalar::{self, Class, Format, Glsl, Operation};
use crate::program::types::{SLOT, Shape};
use crate::program::{Action, Hazard, Initial, Number, Pair, Register, Space, Tile, UNKNOWN, ZERO};
use crate::spirv::{BuiltIn, Id, Instruction, Op, Scope};

impl Decoder<'_> {
    /// Returns whether it is one of these instructions, and needs nothing more.
    pub(super) fn cooperate(&mut self, instruction: Instruction) -> Decoded<bool> {
        if let Op::ControlBarrier | Op::MemoryBarrier = instruction.op() {
            let semantics = self.number(instruction.word(instruction.words.len() - 1));
            self.program.has_buffer_fence |=
                semantics.is_none_or(|it| it & MemorySemantics::UNIFORM_MEMORY.bits() != 0);
        }
        match instruction.op() {
            // Of a split barrier, the wait stands for both halves.
            Op::ControlBarrier | Op::ControlBarrierWaitINTEL => self.control_barrier(instruction),
            Op::MemoryBarrier if self.covers_workgroup(instruction.word(2)) => {
                self.emit_for_effect(Action::MemoryBarrier, &[])
            }
            Op::MemoryBarrier => {}
            Op::CooperativeMatrixLoadKHR | Op::CooperativeMatrixStoreKHR => return self.access_matrix(instruction),
            _ => {
                let Some(result) = self.subgroup_operation(instruction)? else { return Ok(false) };
                self.program.uses_subgroups = true;
                self.define(instruction, &result)?;
            }
        }
        Ok(true)
    }

    /// Whether the semantics in a constant may be meant for workgroup memory, or for a task's payload.
    fn covers_workgroup(&self, semantics: Id) -> bool {
        let of_payload = if self.is_task { MemorySemantics::OUTPUT_MEMORY } else { MemorySemantics::empty() };
        let covering = MemorySemantics::WORKGROUP_MEMORY | MemorySemantics::SUBGROUP_MEMORY | of_payload;
        let known = self.constant_in(self.first_register(semantics)).and_then(Number::if_sure);
        known.is_none_or(|bits| bits & covering.bits() != 0)
    }

    fn control_barrier(&mut self, barrier: Instruction) {
        let [execution, memory, semantics] = [1, 2, 3].map(|index| self.number(barrier.word(index)));
        // Early releases of glslang wrote barrier() so, and drivers take it as it was meant.
        let is_old_spelling = (memory, semantics) == (Some(Scope::Device as u32), Some(0));
        let orders_memory = is_old_spelling || self.covers_workgroup(barrier.word(3));
        if execution != Some(Scope::Subgroup as u32) {
            return self.emit_for_effect(Action::WorkgroupBarrier { orders_memory }, &[]);
        }
        self.program.uses_subgroups = true;
        self.emit_for_effect(Action::SubgroupBarrier { orders_memory }, &[]);
        // A subgroup barrier may order memory for the whole workgroup.
        if orders_memory && memory != Some(Scope::Subgroup as u32) {
            self.emit_for_effect(Action::MemoryBarrier, &[]);
        }
    }

    fn cluster(&mut self, size: Id) -> Register {
        self.guard(Hazard::Cluster, [self.first_register(size), ZERO])[0]
    }

    fn builtin(&mut self, builtin: BuiltIn, component: usize) -> Register {
        let known = self.program.builtins.iter().take(64).find(|known| (known.0, known.1) == (builtin, component));
        known.map(|known| known.2).unwrap_or_else(|| {
            let register = self.new_registers(1);
            self.program.registers[register as usize] = Initial::Input;
            self.program.builtins.push((builtin, component, register));
            register
        })
    }

    fn lane(&mut self) -> Register {
        self.builtin(BuiltIn::SubgroupLocalInvocationId, 0)
    }

    fn reduce(&mut self, op: Op, of: Format, value: Register, cluster: Register) -> Register {
        self.emit(Action::Reduce { op, of, kind: GroupOperation::Reduce }, &[[value, ZERO], [cluster, ZERO]], false)[0]
    }

    fn first_lane(&mut self) -> Register {
        let lane = self.lane();
        self.reduce(Op::GroupNonUniformUMin, Format::WORD, lane, ZERO)
    }

    fn gather(&mut self, value: Id, lane: Register) -> Decoded<Vec<Register>> {
        let registers = self.operand(value)?.1;
        self.spend(registers.len())?;
        Ok(registers
            .iter()
            .map(|&register| self.emit(Action::Gather, &[[register, ZERO], [lane, ZERO]], false)[0])
            .collect())
    }

    fn subgroup_operation(&mut self, instruction: Instruction) -> Decoded<Option<Vec<Register>>> {
        let op = instruction.op();
        let has_scope = (Op::GroupNonUniformElect..=Op::GroupNonUniformQuadSwap).contains(&op)
            || op == Op::GroupNonUniformRotateKHR;
        let [value, second, third] = [3, 4, 5].map(|index| instruction.word(index + usize::from(has_scope)));
        let [register, operand] = [value, second].map(|id| self.first_register(id));
        let source = match op {
            Op::GroupNonUniformElect => {
                let lanes = [self.lane(), self.first_lane()];
                return Ok(Some(vec![self.word_op(Op::IEqual, lanes[0], lanes[1])]));
            }
            Op::GroupNonUniformAll
            | Op::SubgroupAllKHR
            | Op::GroupNonUniformQuadAllKHR
            | Op::GroupNonUniformAny
            | Op::SubgroupAnyKHR
            | Op::GroupNonUniformQuadAnyKHR => {
                let is_all = matches!(op, Op::GroupNonUniformAll | Op::SubgroupAllKHR | Op::GroupNonUniformQuadAllKHR);
                let is_quad = matches!(op, Op::GroupNonUniformQuadAllKHR | Op::GroupNonUniformQuadAnyKHR);
                let cluster = self.constant(if is_quad { 4 } else { 0 });
                let op = if is_all { Op::GroupNonUniformLogicalAnd } else { Op::GroupNonUniformLogicalOr };
                return Ok(Some(vec![self.reduce(op, Format::BOOL, register, cluster)]));
            }
            Op::GroupNonUniformAllEqual | Op::SubgroupAllEqualKHR => {
                return self.all_equal(value).map(|result| Some(vec![result]));
            }
            Op::GroupNonUniformBroadcastFirst | Op::SubgroupFirstInvocationKHR => self.first_lane(),
            Op::GroupNonUniformBroadcast | Op::GroupNonUniformShuffle | Op::SubgroupReadInvocationKHR => {
                self.guard(Hazard::Lane, [operand, ZERO])[0]
            }
            Op::GroupNonUniformShuffleXor | Op::GroupNonUniformShuffleUp | Op::GroupNonUniformShuffleDown => {
                let (lane, distance) = (self.lane(), self.guard(Hazard::Lane, [operand, ZERO])[0]);
                let op = match op {
                    Op::GroupNonUniformShuffleXor => Op::BitwiseXor,
                    Op::GroupNonUniformShuffleUp => Op::ISub,
                    _ => Op::IAdd,
                };
                self.word_op(op, lane, distance)
            }
            Op::GroupNonUniformQuadBroadcast => {
                let lane = self.lane();
                let quad = self.with_literal(Op::BitwiseAnd, lane, !3);
                self.word_op(Op::BitwiseOr, quad, operand)
            }
            Op::GroupNonUniformQuadSwap => {
                let (lane, mask) = (self.lane(), self.with_literal(Op::IAdd, operand, 1));
                self.word_op(Op::BitwiseXor, lane, mask)
            }
            Op::GroupNonUniformRotateKHR => {
                let size = if third == 0 { self.builtin(BuiltIn::SubgroupMaxSize, 0) } else { self.cluster(third) };
                let (lane, mask) = (self.lane(), self.with_literal(Op::ISub, size, 1));
                let moved = self.word_op(Op::IAdd, lane, operand);
                let changed = self.word_op(Op::BitwiseXor, moved, lane);
                let changed_in_cluster = self.word_op(Op::BitwiseAnd, changed, mask);
                self.word_op(Op::BitwiseXor, lane, changed_in_cluster)
            }
            _ if (Op::GroupNonUniformIAdd..=Op::GroupNonUniformLogicalXor).contains(&op) => {
                self.emit_for_effect(Action::Exchange, &[]);
                return self.arithmetic(op, value, second, third);
            }
            _ => return self.ballot_operation(op, value, second),
        };
        self.emit_for_effect(Action::Exchange, &[]);
        self.gather(value, source).map(Some)
    }

    fn all_equal(&mut self, value: Id) -> Decoded<Register> {
        let (format, components) = self.components(value)?;
        let first = self.first_lane();
        let test = Operation::Core(if format.class == Class::Float { Op::FOrdEqual } else { Op::IEqual });
        let mut is_same = self.constant(1);
        for own in components {
            let theirs = own.map(|half| self.emit(Action::Gather, &[[half, ZERO], [first, ZERO]], false)[0]);
            let is_equal = self.compute(test, format, Format::BOOL, &[own, theirs])[0];
            is_same = self.word_op(Op::LogicalAnd, is_same, is_equal);
        }
        Ok(self.reduce(Op::GroupNonUniformLogicalAnd, Format::BOOL, is_same, ZERO))
    }

    fn arithmetic(&mut self, op: Op, kind: u32, value: Id, cluster: Id) -> Decoded<Option<Vec<Register>>> {
        let (of, components) = self.components(value)?;
        let (kind, cluster) = match GroupOperation::from_u32(kind) {
            Some(GroupOperation::ClusteredReduce) => (GroupOperation::Reduce, self.cluster(cluster)),
            Some(kind @ (GroupOperation::Reduce | GroupOperation::InclusiveScan | GroupOperation::ExclusiveScan)) => {
                (kind, ZERO)
            }
            _ => return Ok(None),
        };
        if scalar::combiner(op, of).and_then(|(operation, _)| scalar::apply(operation, of, of, [0; 4])).is_none() {
            return Ok(None);
        }
        let reduce = |value| self.emit(Action::Reduce { op, of, kind }, &[value, [cluster, ZERO]], of.is_wide());
        Ok(Some(flatten(of, &Vec::from_iter(components.into_iter().map(reduce)))))
    }

    fn ballot_operation(&mut self, op: Op, first: Id, second: Id) -> Decoded<Option<Vec<Register>>> {
        let result = match op {
            Op::GroupNonUniformBallot | Op::SubgroupBallotKHR => {
                let word = |word| {
                    let own = self.builtin(BuiltIn::SubgroupEqMask, word);
                    let vote = self.select(self.first_register(first), own, ZERO);
                    self.reduce(Op::GroupNonUniformBitwiseOr, Format::WORD, vote, ZERO)
                };
                return Ok(Some((0..4).map(word).collect()));
            }
            Op::GroupNonUniformInverseBallot | Op::GroupNonUniformBallotBitExtract => {
                let bit =
                    if op == Op::GroupNonUniformInverseBallot { self.lane() } else { self.first_register(second) };
                let (words, index) = (self.components(first)?.1, self.with_literal(Op::ShiftRightLogical, bit, 5));
                let word = self.pick(&words, index)[0];
                // A shift takes its amount modulo 32 here.
                let shifted = self.word_op(Op::ShiftRightLogical, word, bit);
                self.with_literal(Op::BitwiseAnd, shifted, 1)
            }
            Op::GroupNonUniformBallotBitCount => {
                let masks: &[BuiltIn] = match GroupOperation::from_u32(first) {
                    Some(GroupOperation::InclusiveScan) => &[BuiltIn::SubgroupLeMask],
                    Some(GroupOperation::ExclusiveScan) => &[BuiltIn::SubgroupLtMask],
                    _ => &ALL_LANES,
                };
                self.masked_ballot(second, masks)?.into_iter().fold(ZERO, |sum, word| {
                    let count = self.word_op(Op::BitCount, word, ZERO);
                    self.word_op(Op::IAdd, sum, count)
                })
            }
            Op::GroupNonUniformBallotFindLSB | Op::GroupNonUniformBallotFindMSB => {
                let mut words = Vec::from_iter((0..).zip(self.masked_ballot(first, &ALL_LANES)?));
                let find = if op == Op::GroupNonUniformBallotFindLSB {
                    words.reverse();
                    Glsl::FindILsb
                } else {
                    Glsl::FindUMsb
                };
                words.into_iter().fold(UNKNOWN, |found, (index, word)| {
                    let bit = self.compute(Operation::Glsl(find), Format::WORD, Format::WORD, &[[word, ZERO]])[0];
                    let lane = self.with_literal(Op::IAdd, bit, 32 * index);
                    self.select(word, lane, found)
                })
            }
            _ => return Ok(None),
        };
        Ok(Some(vec![result]))
    }

    /// The ballot's four words, with only the lanes that are in any of the masks.
    fn masked_ballot(&mut self, ballot: Id, masks: &[BuiltIn]) -> Decoded<Vec<Register>> {
        let words = self.components(ballot)?.1;
        let masked = |(index, word): (usize, Pair)| {
            let mask = masks.iter().fold(ZERO, |all, &mask| {
                let mask = self.builtin(mask, index);
                self.word_op(Op::BitwiseOr, all, mask)
            });
            self.word_op(Op::BitwiseAnd, word[0], mask)
        };
        Ok(words.into_iter().take(4).enumerate().map(masked).collect())
    }

    /// Only a subgroup's access to workgroup memory is modelled. The matrix itself is always unknown.
    fn access_matrix(&mut self, instruction: Instruction) -> Decoded<bool> {
        let writes = instruction.is(Op::CooperativeMatrixStoreKHR);
        let pointer = self.pointer(instruction.word(if writes { 1 } else { 3 }))?;
        let matrix = if writes { self.operand(instruction.word(2))?.0 } else { instruction.word(1) };
        let [layout, stride] = [3, 4].map(|index| instruction.word(index + usize::from(!writes)));
        let sure = |id| self.constant_in(self.first_register(id)).and_then(Number::if_sure).map(u64::from);
        let tile = || {
            let Shape::CooperativeMatrix { component, scope, rows, columns } = self.types.shape(matrix) else {
                return None;
            };
            let (lines, length) = match sure(layout)? {
                0 => (sure(rows)?, sure(columns)?),
                1 => (sure(columns)?, sure(rows)?),
                _ => return None,
            };
            // The pointer's own type gives the stride's unit, and may differ from the matrix's component.
            let pointee = self.types.format(pointer.pointee.id);
            let part_bits = u64::from(pointee.width.min(32));
            let part_bytes = if pointer.pointee.is_explicit { part_bits / 8 } else { SLOT.into() };
            let line_parts = length * u64::from(self.types.format(component).width) / part_bits;
            let unit = u64::from(self.types.registers(pointer.pointee.id)) * part_bytes;
            let is_bounded = self.types.is_sure(self.module.variable(pointer.variable)?.value_type);
            (sure(scope)? == Scope::Subgroup as u64).then_some(())?;
            Some(Tile {
                lines: lines.try_into().ok()?,
                line_bytes: (line_parts * part_bytes).try_into().ok()?,
                unit: unit.try_into().ok()?,
                writes,
                is_bounded,
            })
        };
        let Some(tile) = tile().filter(|_| matches!(self.space(&pointer), Space::Workgroup { .. })) else {
            return Ok(false);
        };
        self.program.uses_subgroups = true;
        self.guard_access(&pointer, writes);
        let offset = self.with_literal(Op::IAdd, pointer.offset, pointer.fixed);
        let number = self.guard_number();
        self.emit_for_effect(
            Action::Matrix { memory: pointer.memory, tile, number },
            &[[offset, ZERO], [self.first_register(stride), ZERO]],
        );
        Ok(writes)
    }
}

const ALL_LANES: [BuiltIn; 2] = [BuiltIn::SubgroupLtMask, BuiltIn::SubgroupGeMask];
