//! Variables, pointers, and what goes through them.

use std::rc::Rc;

use rspirv::spirv::MemorySemantics;

use super::{Decoded, Decoder, Value, flatten};
use crate::program::Undecodable;
use crate::program::scalar::{Class, Format, Operation};
use crate::program::types::{DESCRIPTOR_STRIDE, Laid, Leaf, SLOT, Shape};
use crate::program::{
    Access, Action, BufferKind, Hazard, Initial, Memory, Number, Pair, Place, Register, Space, UNKNOWN, ZERO,
};
use crate::spirv::{BuiltIn, Decoration, Id, Instruction, Op, StorageClass};

/// 1 MiB of words, and many times what any device has.
const MAX_CELLS: u32 = 1 << 18;

#[derive(Clone)]
pub struct Pointer {
    pub memory: u32,
    pub variable: Id,
    pub pointee: Laid,
    /// Its offset in bytes is the sum of these two.
    pub offset: Register,
    pub fixed: u32,
    /// A descriptor's index, or the high half of the address that it started as.
    pub high: Register,
    /// The low half of that address.
    base: Option<Register>,
    pub checks_bounds: bool,
    /// The indices on its way, each with its array's length and whether that is the variable itself. An index is
    /// at fault only once the pointer is used.
    indices: Vec<(Register, u32, bool)>,
    is_whole: bool,
}

/// Whether we have to know every access to this kind of memory.
pub fn is_followed(storage: Option<StorageClass>) -> bool {
    matches!(storage, Some(StorageClass::Function | StorageClass::Private | StorageClass::Workgroup))
}

impl Decoder<'_> {
    /// Returns whether it is one of these instructions.
    pub(super) fn access_memory(&mut self, instruction: Instruction) -> Decoded<bool> {
        let [first, second, third] = [1, 2, 3].map(|index| instruction.word(index));
        match instruction.op() {
            Op::Variable => {
                let Shape::Pointer { pointee, .. } = self.types.shape(first) else {
                    return Err(Undecodable::Malformed);
                };
                let memory = self.own_memory(second, pointee)?;
                self.emit_for_effect(Action::Declare(memory), &[]);
                let pointer = Pointer::to(memory, second, Laid::new(pointee, false), true);
                if instruction.word(4) != 0 {
                    let value = self.operand(instruction.word(4))?.1;
                    self.store(&pointer, &value)?;
                }
                self.values.insert(second, Value::Pointer(pointer.into()));
            }
            Op::CopyObject => {
                let value = self.value(third)?;
                self.values.insert(second, value);
            }
            Op::AccessChain | Op::InBoundsAccessChain | Op::PtrAccessChain | Op::InBoundsPtrAccessChain => {
                let pointer = self.chain(instruction)?;
                self.values.insert(second, Value::Pointer(pointer.into()));
            }
            Op::Load => {
                let pointer = self.typed_pointer(third, first)?;
                let value = self.load(&pointer)?;
                self.note_handle(&pointer, &value);
                self.define(instruction, &value)?;
            }
            Op::Store => {
                let (value_type, value) = self.operand(second)?;
                let pointer = self.typed_pointer(first, value_type)?;
                self.store(&pointer, &value)?;
            }
            Op::CopyMemory => {
                let [to, from] = [self.pointer(first)?, self.pointer(second)?];
                let value = self.load(&from)?;
                self.store(&to, &value)?;
            }
            op if (Op::AtomicLoad..=Op::AtomicXor).contains(&op) => self.atomic(instruction)?,
            Op::AtomicFAddEXT | Op::AtomicFMinEXT | Op::AtomicFMaxEXT => self.atomic(instruction)?,
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// A global variable comes to be when it is first needed.
    pub(super) fn value(&mut self, id: Id) -> Decoded<Value> {
        if let Some(value) = self.values.get(&id) {
            return Ok(value.clone());
        }
        let Some(variable) = self.module.variable(id) else { return Ok(Value::Registers(0, Rc::new([UNKNOWN]))) };
        let pointer = Value::Pointer(self.global(id, variable.value_type)?.into());
        self.values.insert(id, pointer.clone());
        Ok(pointer)
    }

    fn global(&mut self, id: Id, value_type: Id) -> Decoded<Pointer> {
        let declaration = self.module.definition(id).ok_or(Undecodable::Malformed)?;
        let storage = StorageClass::from_u32(declaration.word(3));
        if is_followed(storage) && !declaration.is(Op::Variable) {
            return Err(Undecodable::Pointers);
        }
        let block = self.module.block_within(value_type);
        let (memory, is_explicit) = match storage {
            Some(StorageClass::Private | StorageClass::Input) => {
                let memory = self.own_memory(id, value_type)?;
                self.initialize(memory, declaration)?;
                (memory, false)
            }
            Some(StorageClass::Workgroup) if block.is_some() => (self.aliased_blocks(id)?, true),
            Some(StorageClass::Workgroup) => {
                (self.workgroup_memory(id, self.types.registers(value_type), 2, declaration.word(4) != 0)?, false)
            }
            Some(StorageClass::TaskPayloadWorkgroupEXT) if self.is_task => {
                (self.workgroup_memory(id, self.types.registers(value_type), 2, false)?, false)
            }
            Some(StorageClass::PushConstant) => (self.add_memory(id, Space::PushConstants), true),
            _ => {
                let is_parameter = storage == Some(StorageClass::Uniform) && block.is_some();
                let is_explicit = matches!(storage, Some(StorageClass::Uniform | StorageClass::StorageBuffer));
                (self.add_memory(id, Space::Buffer { is_parameter }), is_explicit)
            }
        };
        let checks_bounds = is_followed(storage)
            || matches!(storage, Some(StorageClass::Output | StorageClass::TaskPayloadWorkgroupEXT));
        Ok(Pointer::to(memory, id, Laid::new(value_type, is_explicit), checks_bounds))
    }

    fn add_memory(&mut self, variable: Id, space: Space) -> u32 {
        let node = self.new_registers(if let Space::Own { registers } = space { registers as usize } else { 1 });
        let storage = self.module.definition(variable).and_then(|found| StorageClass::from_u32(found.word(3)));
        let is_buffer = matches!(storage, Some(StorageClass::Uniform | StorageClass::StorageBuffer));
        let buffer = is_buffer.then_some(BufferKind::Descriptor);
        self.program.memories.push(Memory { space, variable, storage, node, buffer });
        self.program.memories.len() as u32 - 1
    }

    fn own_memory(&mut self, variable: Id, value_type: Id) -> Decoded<u32> {
        let registers = self.size_of(value_type)? as u32;
        Ok(self.add_memory(variable, Space::Own { registers }))
    }

    fn initialize(&mut self, memory: u32, declaration: Instruction) -> Decoded {
        let Memory { space: Space::Own { registers }, variable, storage, node, .. } =
            self.program.memories[memory as usize]
        else {
            return Ok(());
        };
        if storage == Some(StorageClass::Input) {
            self.program.registers[node as usize..][..registers as usize].fill(Initial::Input);
        }
        if let Some(builtin) = self.module.decoration(variable, None, Decoration::BuiltIn).and_then(BuiltIn::from_u32) {
            self.program.uses_subgroups |= format!("{builtin:?}").contains("Subgroup");
            self.program
                .builtins
                .extend((0..registers.min(4)).map(|component| (builtin, component as usize, node + component)));
        } else if let Some(Value::Registers(_, value)) = self.values.get(&declaration.word(4)) {
            for (register, &from) in (node..node + registers).zip(&**value) {
                self.program.registers[register as usize] =
                    Initial::Initialized(self.program.constant(from).unwrap_or(Number::UNKNOWN));
            }
        }
        Ok(())
    }

    fn workgroup_memory(&mut self, variable: Id, cells: u32, shift: u8, is_zeroed: bool) -> Decoded<u32> {
        let first = self.program.workgroup_cells;
        self.program.workgroup_cells =
            first.checked_add(cells).filter(|&total| total <= MAX_CELLS).ok_or(Undecodable::Memory)?;
        Ok(self.add_memory(variable, Space::Workgroup { first, cells, shift, is_zeroed }))
    }

    /// All blocks start at the same byte, so a cell is as small as the smallest scalar in any of them.
    fn aliased_blocks(&mut self, variable: Id) -> Decoded<u32> {
        if let Some(memory) = self.aliased_blocks {
            return Ok(memory);
        }
        let (mut end, mut shift, mut is_zeroed) = (0, 2, false);
        let module = self.module;
        let variables = module.workgroup_variables().iter().filter_map(|&id| module.variable(id));
        for found in variables.filter(|found| module.block_within(found.value_type).is_some()) {
            is_zeroed |= found.has_initializer;
            for leaf in self.leaves(Laid::new(found.value_type, true))? {
                let bytes = u32::from(Place { memory: 0, fixed: 0, format: leaf.format, is_high: false }.bytes());
                end = leaf.offset.saturating_add(bytes).max(end);
                shift = (leaf.offset | bytes).trailing_zeros().min(shift);
            }
        }
        let memory = self.workgroup_memory(variable, end >> shift, shift as u8, is_zeroed)?;
        Ok(*self.aliased_blocks.insert(memory))
    }

    /// What we have lost track of counts as an address in some buffer.
    pub(super) fn pointer(&mut self, id: Id) -> Decoded<Rc<Pointer>> {
        let (value_type, address) = match self.value(id)? {
            Value::Pointer(pointer) => return Ok(pointer),
            Value::Registers(value_type, registers) => (value_type, registers),
        };
        let (storage, pointee) = match self.types.shape(value_type) {
            Shape::Pointer { storage, pointee } => (storage, pointee),
            _ => (None, 0),
        };
        let buffer = match storage {
            Some(StorageClass::PhysicalStorageBuffer) => Some(BufferKind::Address),
            Some(StorageClass::Uniform | StorageClass::StorageBuffer) => Some(BufferKind::Untraced),
            _ => None,
        };
        let known = self.addressed.iter().find(|&&memory| self.program.memories[memory as usize].buffer == buffer);
        let memory = known.copied().unwrap_or_else(|| {
            let memory = self.add_memory(0, Space::Buffer { is_parameter: false });
            self.program.memories[memory as usize].buffer = buffer;
            self.addressed.push(memory);
            memory
        });
        let pointer = Pointer { offset: address[0], ..Pointer::to(memory, 0, Laid::new(pointee, true), false) };
        Ok(match (buffer, address.get(1)) {
            (Some(BufferKind::Address), Some(&high)) => Pointer { high, base: Some(address[0]), ..pointer },
            _ => pointer,
        }
        .into())
    }

    /// The first operand of an access through a pointer.
    fn halves(&mut self, pointer: &Pointer) -> Pair {
        let Some(base) = pointer.base.filter(|&base| base != pointer.offset) else {
            return [pointer.offset, pointer.high];
        };
        // The distance from the base is signed, and may carry into the high half.
        let carry = self.word_op(Op::ULessThan, pointer.offset, base);
        let distance = self.word_op(Op::ISub, pointer.offset, base);
        let (raised, borrow) =
            (self.word_op(Op::IAdd, pointer.high, carry), self.with_literal(Op::ShiftRightLogical, distance, 31));
        [pointer.offset, self.word_op(Op::ISub, raised, borrow)]
    }

    /// An untyped pointer takes the type of what goes through it.
    fn typed_pointer(&mut self, id: Id, value_type: Id) -> Decoded<Rc<Pointer>> {
        let pointer = self.pointer(id)?;
        Ok(if pointer.pointee.id == 0 {
            Pointer { pointee: Laid::new(value_type, true), ..(*pointer).clone() }.into()
        } else {
            pointer
        })
    }

    pub(super) fn space(&self, pointer: &Pointer) -> Space {
        self.program.memories[pointer.memory as usize].space
    }

    pub(super) fn address_of(&mut self, id: Id) -> Decoded<Pair> {
        let pointer = self.pointer(id)?;
        match self.space(&pointer) {
            Space::Own { .. } | Space::Workgroup { .. } if self.is_in_function => Err(Undecodable::Pointers),
            _ => {
                let offset = self.with_literal(Op::IAdd, pointer.offset, pointer.fixed);
                Ok(self.halves(&Pointer { offset, ..(*pointer).clone() }))
            }
        }
    }

    fn index(&mut self, id: Id) -> Decoded<Register> {
        let (format, index) = self.components(id)?;
        let needs_sign = format.class == Class::Signed && format.width < 32;
        Ok(if needs_sign {
            self.compute(Operation::Core(Op::SConvert), format, Format::WORD, &index[..1])
        } else {
            index[0]
        }[0])
    }

    fn chain(&mut self, chain: Instruction) -> Decoded<Pointer> {
        let mut pointer = (*self.pointer(chain.word(3))?).clone();
        let is_bounded = matches!(self.space(&pointer), Space::Own { .. } | Space::Workgroup { .. });
        let mut ids = chain.words_from(4);
        if let (Op::PtrAccessChain | Op::InBoundsPtrAccessChain, [element, rest @ ..]) = (chain.op(), ids) {
            let index = self.index(*element)?;
            if is_bounded && index != ZERO {
                return Err(Undecodable::Pointers);
            }
            let stride = self.module.decoration(chain.word(1), None, Decoration::ArrayStride).unwrap_or(SLOT);
            let distance = self.with_literal(Op::IMul, index, stride);
            pointer.offset = self.word_op(Op::IAdd, pointer.offset, distance);
            ids = rest;
        }
        for &id in ids {
            let index = self.index(id)?;
            let constant = self.constant_in(index).and_then(Number::if_sure);
            match self.types.shape(pointer.pointee.id) {
                Shape::Struct(members) => {
                    self.spend(members.len() / 16)?;
                    let (member, offset) = constant
                        .and_then(|index| self.types.member(pointer.pointee, index))
                        .ok_or(Undecodable::Malformed)?;
                    pointer.pointee = member;
                    pointer.fixed = pointer.fixed.saturating_add(offset);
                }
                Shape::Sequence { kind, element, length, is_sure } => {
                    let stride;
                    (pointer.pointee, stride) = self.types.element(pointer.pointee, kind, element);
                    if pointer.is_whole && stride == DESCRIPTOR_STRIDE && pointer.variable != 0 && !is_bounded {
                        pointer.high = index;
                    }
                    if pointer.checks_bounds && is_sure && constant.is_none_or(|index| index >= length) {
                        pointer.indices.push((index, length, pointer.is_whole));
                    }
                    if let Some(index) = constant.filter(|&index| index < length) {
                        pointer.fixed = pointer.fixed.saturating_add(index.saturating_mul(stride));
                    } else if is_bounded {
                        pointer.offset = self.emit(
                            Action::Index { stride, length },
                            &[[pointer.offset, ZERO], [index, ZERO]],
                            false,
                        )[0];
                    } else {
                        let distance = self.with_literal(Op::IMul, index, stride);
                        pointer.offset = self.word_op(Op::IAdd, pointer.offset, distance);
                    }
                }
                // Such as an element of a cooperative matrix, whose one register is always unknown.
                _ => {
                    pointer.offset = self.word_op(Op::BitwiseOr, pointer.offset, UNKNOWN);
                    let Shape::Pointer { pointee, .. } = self.types.shape(chain.word(1)) else { break };
                    pointer.pointee = Laid::new(
                        if self.types.registers(pointee) == 1 || !is_bounded { pointee } else { u32::MAX },
                        pointer.pointee.is_explicit,
                    );
                    break;
                }
            }
            pointer.is_whole = false;
        }
        Ok(pointer)
    }

    pub(super) fn guard_access(&mut self, pointer: &Pointer, writes: bool) {
        self.guard_indices(pointer, if writes { Access::Write } else { Access::Read });
    }

    /// Returns the indices, as their guards pass them on.
    fn guard_indices(&mut self, pointer: &Pointer, access: Access) -> Vec<Register> {
        let guard = |&(index, length, is_outermost): &_| {
            self.guard(Hazard::Index { variable: pointer.variable, length, is_outermost, access }, [index, ZERO])[0]
        };
        let indices = pointer.indices.iter().map(guard).collect();
        if self.constant_in(pointer.offset).is_none() {
            self.emit_for_effect(Action::Use, &[[pointer.offset, ZERO]]);
        }
        indices
    }

    /// Each place, with its register if it is a fixed part of an invocation's own variable.
    fn places(&mut self, pointer: &Pointer) -> Decoded<Vec<(Place, Option<Register>)>> {
        let Memory { space, node, .. } = self.program.memories[pointer.memory as usize];
        let place = |leaf: Leaf| {
            let fixed = pointer.fixed.saturating_add(leaf.offset);
            // Without explicit layout, even a narrow scalar fills its cell.
            let is_whole_cell = !pointer.pointee.is_explicit && matches!(space, Space::Workgroup { .. });
            let format = Format {
                width: if is_whole_cell { leaf.format.width.max(32) } else { leaf.format.width },
                ..leaf.format
            };
            let is_fixed =
                pointer.offset == ZERO && matches!(space, Space::Own { registers } if fixed / SLOT < registers);
            (
                Place { memory: pointer.memory, fixed, format, is_high: leaf.is_high },
                is_fixed.then(|| node + fixed / SLOT),
            )
        };
        Ok(self.leaves(pointer.pointee)?.into_iter().map(place).collect())
    }

    fn load(&mut self, pointer: &Pointer) -> Decoded<Vec<Register>> {
        let indices = self.guard_indices(pointer, if self.is_eager { Access::EagerRead } else { Access::Read });
        let (mut value, address) = (Vec::new(), self.halves(pointer));
        for (place, register) in self.places(pointer)? {
            let mut part = match register {
                Some(register) => self.emit(Action::Copy, &[[register, ZERO]], false)[0],
                None => self.emit(Action::Load(place), &[address], false)[0],
            };
            if self.is_eager {
                self.spend(indices.len())?;
                // A choice between equals only makes the value depend on the index.
                part = indices.iter().fold(part, |part, &index| self.select(index, part, part));
            }
            value.push(part);
        }
        Ok(value)
    }

    fn store(&mut self, pointer: &Pointer, value: &[Register]) -> Decoded {
        self.guard_access(pointer, true);
        let address = self.halves(pointer);
        let is_payload = |found: Instruction| found.word(3) == StorageClass::TaskPayloadWorkgroupEXT as u32;
        let leaves_shader = matches!(self.space(pointer), Space::Buffer { .. })
            || (self.is_task && self.module.definition(pointer.variable).is_some_and(is_payload));
        for (index, (place, register)) in self.places(pointer)?.into_iter().enumerate() {
            let part = [value.get(index).copied().unwrap_or(UNKNOWN), ZERO];
            match register {
                Some(register) => self.push(Action::Copy, [register, ZERO], &[part], true),
                None => self.emit_for_effect(Action::Store(place), &[address, part]),
            }
            if leaves_shader {
                self.emit_for_effect(Action::Use, &[part]);
            }
        }
        Ok(())
    }

    /// What an instruction that we do not model may do with a pointer.
    pub(super) fn clobber(&mut self, pointer: &Pointer, op: Op) {
        let only_reads = matches!(
            op,
            Op::CooperativeMatrixLoadKHR
                | Op::CooperativeMatrixLoadNV
                | Op::CooperativeMatrixLoadTensorNV
                | Op::CooperativeVectorLoadNV
        );
        if !only_reads && matches!(self.space(pointer), Space::Own { .. } | Space::Workgroup { .. }) {
            self.emit_for_effect(Action::Clobber(pointer.memory), &[]);
        }
        let access = (pointer.memory, !only_reads);
        let is_buffer = self.program.memories[pointer.memory as usize].buffer.is_some();
        if is_buffer && op != Op::ArrayLength && !self.program.opaque_accesses.contains(&access) {
            self.program.opaque_accesses.push(access);
        }
    }

    fn atomic(&mut self, instruction: Instruction) -> Decoded {
        let op = instruction.op();
        let operands = instruction.words_from(if op == Op::AtomicStore { 1 } else { 3 });
        let operand = |index: usize| operands.get(index).copied().unwrap_or(0);
        let pointer = self.typed_pointer(operand(0), if op == Op::AtomicStore { 0 } else { instruction.word(1) })?;
        let ordering = MemorySemantics::ACQUIRE
            | MemorySemantics::RELEASE
            | MemorySemantics::ACQUIRE_RELEASE
            | MemorySemantics::SEQUENTIALLY_CONSISTENT;
        let orders_memory = self.number(operand(2)).is_none_or(|semantics| semantics & ordering.bits() != 0);
        self.emit_for_effect(Action::HandOver { orders_memory }, &[]);
        self.guard_access(&pointer, op != Op::AtomicLoad);

        let one = [self.constant(1), ZERO];
        let (values, comparator) = match op {
            Op::AtomicLoad | Op::AtomicIIncrement | Op::AtomicIDecrement => (vec![one], one),
            Op::AtomicCompareExchange | Op::AtomicCompareExchangeWeak => {
                (self.components(operand(4))?.1, self.components(operand(5))?.1[0])
            }
            _ => (self.components(operand(3))?.1, one),
        };
        let format = self.types.format(pointer.pointee.id);
        let (mut results, address) = (Vec::new(), self.halves(&pointer));
        for ((place, _), value) in self.places(&pointer)?.into_iter().filter(|(place, _)| !place.is_high).zip(values) {
            // A narrow number is not computed with, since its place may claim a whole cell.
            let place = Place {
                format: if format.width < 32 { Format { class: Class::Opaque, ..place.format } } else { place.format },
                ..place
            };
            results.push(self.emit(Action::Atomic { place, op }, &[address, value, comparator], format.is_wide()));
            if matches!(self.space(&pointer), Space::Buffer { .. }) {
                self.emit_for_effect(Action::Use, &[value]);
            }
        }
        if op == Op::AtomicStore { Ok(()) } else { self.define(instruction, &flatten(format, &results)) }
    }
}

impl Pointer {
    fn to(memory: u32, variable: Id, pointee: Laid, checks_bounds: bool) -> Self {
        Self {
            memory,
            variable,
            pointee,
            offset: ZERO,
            fixed: 0,
            high: ZERO,
            base: None,
            checks_bounds,
            indices: Vec::new(),
            is_whole: true,
        }
    }
}
