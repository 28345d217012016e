//! Variables, buffers and descriptors.

use super::Walk;
use super::notes::{Pick, Reach};
use crate::flow::diagrams::ALWAYS;
use crate::flow::graph::{Kind, MIX, Node};
use crate::flow::layout::{DEMOTED, Variable};
use crate::flow::slots::Slot;
use crate::flow::sources;
use crate::program::{Action, Initial, Memory, Place, Register, SLOT, Space, Step, ZERO};
use crate::spirv::{Id, Op, StorageClass, Type};

impl Walk<'_> {
    /// Gives the global variables and the built-ins their first values.
    pub(super) fn start_variables(&mut self) {
        let code = self.code;
        let no = self.graph.constant(0);
        self.way.slots.set(DEMOTED, no);
        for (index, memory) in code.program.memories.iter().enumerate() {
            let Variable { slots, is_summary } = self.layout.variables[index].clone();
            let has_initializer = || code.module.variable(memory.variable).is_some_and(|found| found.has_initializer);
            for (nth, slot) in (0..).zip(slots) {
                let kind = match (memory.storage, memory.space) {
                    (Some(StorageClass::Input), _) => sources::of_input(code, memory.variable, nth),
                    (Some(StorageClass::Private | StorageClass::Output), _) if !has_initializer() => {
                        Kind::Unset(Some(memory.variable))
                    }
                    (Some(StorageClass::Private), Space::Own { .. }) if !is_summary => {
                        match code.program.registers[(memory.node + nth) as usize] {
                            Initial::Initialized(number) if number.is_sure => Kind::Constant(number.bits),
                            _ => MIX,
                        }
                    }
                    (Some(StorageClass::Private | StorageClass::Output), _) => MIX,
                    _ => break,
                };
                let node = if let Kind::Constant(bits) = kind {
                    self.graph.constant(bits)
                } else {
                    self.graph.fresh(kind, &[])
                };
                self.way.slots.set(slot, node);
            }
        }
        // The decoder adds some that the module has no variable for.
        for &(builtin, component, register) in &code.program.builtins {
            let variation = sources::of_builtin(code, builtin, component);
            let kind = Kind::Source { variation, variable: None, is_interpolated: false };
            self.registers[register as usize].node = self.graph.fresh(kind, &[]);
        }
    }

    pub(super) fn declare(&mut self, memory: u32) {
        let unset = self.graph.fresh(Kind::Unset(Some(self.code.program.memories[memory as usize].variable)), &[]);
        let slots = self.layout.variables[memory as usize].slots.clone();
        self.graph.logic.spend(slots.len());
        slots.for_each(|slot| self.way.slots.set(slot, unset));
    }

    pub(super) fn read_slot(&mut self, slot: Slot) -> Node {
        match self.way.slots.get(slot) {
            Node::ABSENT => self.graph.unknown(),
            value => self.graph.on_path(value, self.way.path),
        }
    }

    /// A part of a variable that has one slot for all of it.
    pub(super) fn element(&mut self, whole: Node, address: Node, fixed: u32) -> Node {
        let part = self.graph.node(Kind::Element(fixed), &[address, whole]);
        self.graph[part].unset = self.graph[whole].unset;
        part
    }

    /// A store that may have gone to any of these slots defines them all.
    pub(super) fn blend(&mut self, slots: &[Slot], value: Node, address: Node) {
        let before = if let [only] = *slots {
            self.way.slots.get(only)
        } else {
            let mut parts = Vec::from_iter(slots.iter().map(|&slot| self.way.slots.get(slot)));
            parts.dedup();
            self.graph.mix(&parts)
        };
        let blend = self.graph.fresh(MIX, &[value, address, before]);
        self.graph.logic.spend(slots.len() / 2);
        slots.iter().for_each(|&slot| self.way.slots.set(slot, blend));
    }

    pub(super) fn clobber(&mut self, memory: u32) {
        if self.code.program.memories[memory as usize].storage != Some(StorageClass::Input) {
            for slot in self.layout.variables[memory as usize].slots.clone() {
                self.blend(&[slot], Node::ABSENT, Node::ABSENT);
            }
        }
    }

    /// Other invocations, or another turn of a loop, may have written to any shared memory.
    pub(super) fn fence(&mut self) {
        self.clock += 1;
        self.fenced_at = self.clock;
    }

    pub(super) fn index(&mut self, step: &Step, stride: u32, length: u32) -> Node {
        let [base, index] = [0, 1].map(|nth| step.from[nth][0]);
        self.offsets.insert(step.to[0], (base, stride, length));
        let operands = [base, index].map(|register| self.read(register));
        if let [Some(base), Some(index)] = operands.map(|operand| self.graph.bits(operand))
            && index < length
        {
            return self.graph.constant(base.saturating_add(index.saturating_mul(stride)));
        }
        let offset = self.graph.node(Kind::Mix([0, stride, 2]), &operands);
        self.note_use(index, operands[1], Some(offset));
        offset
    }

    /// The slots that an access may reach, and whether it surely reaches the only one.
    fn reached(&mut self, place: Place, mut offset: Register, address: Node) -> (Vec<Slot>, bool) {
        let Variable { slots, is_summary } = self.layout.variables[place.memory as usize].clone();
        let slot_at = |bytes: u32| slots.clone().nth((bytes / SLOT) as usize);
        if let Some(slot) = self.graph.bits(address).and_then(|bytes| slot_at(bytes.saturating_add(place.fixed))) {
            return (vec![slot], !is_summary);
        }
        let mut starts = vec![place.fixed];
        while let Some(&(base, stride, length)) = self.offsets.get(&offset)
            && starts.len().saturating_mul(length as usize) <= slots.len()
            && self.graph.logic.spend(1)
        {
            let elements = |&start: &u32| (0..length).map(move |nth| start.saturating_add(nth.saturating_mul(stride)));
            (starts, offset) = (starts.iter().flat_map(elements).collect(), base);
        }
        let some = Vec::from_iter(starts.into_iter().filter_map(slot_at).filter(|_| offset == ZERO));
        (if some.is_empty() { slots.collect() } else { some }, false)
    }

    pub(super) fn load(&mut self, place: Place, offset: Register) -> Node {
        let address = self.read(offset);
        let variable = &self.layout.variables[place.memory as usize];
        if variable.slots.is_empty() {
            return self.load_from_outside(place, offset, address);
        } else if variable.is_summary {
            let whole = self.read_slot(variable.slots.start);
            return self.element(whole, address, place.fixed);
        }
        let (slots, is_exact) = self.reached(place, offset, address);
        if is_exact {
            return self.read_slot(slots[0]);
        }
        self.graph.logic.spend(slots.len() / 2);
        let mut parts = Vec::from_iter(slots.iter().map(|&slot| self.way.slots.get(slot)));
        parts.dedup();
        let unset =
            parts.iter().fold(ALWAYS, |all, &part| self.graph.logic.and(all, self.graph.scalars[part.index()].unset));
        let any = self.graph.mix(&parts);
        let value = self.graph.node(Kind::Mix([0, place.fixed, 3]), &[address, parts[0], any]);
        self.graph[value].unset = unset;
        value
    }

    fn load_from_outside(&mut self, place: Place, offset: Register, address: Node) -> Node {
        let memory = &self.code.program.memories[place.memory as usize];
        let is_constant = matches!(memory.space, Space::PushConstants | Space::Buffer { is_parameter: true })
            || memory.storage == Some(StorageClass::UniformConstant);
        let time = if is_constant { 0 } else { self.fenced_at.max(self.stored_at[place.memory as usize]) };
        let value = self.graph.node(Kind::Mix([place.memory + 1, place.fixed, time]), &[address]);
        if let Some(source) = sources::of_memory(memory) {
            return self.graph.node(source, &[value]);
        }
        let pick = self.pick(place.memory, offset).filter(|_| memory.storage == Some(StorageClass::UniformConstant));
        let Some(pick) = pick else { return value };
        // Each load of a descriptor has its own mark.
        let handle = self.graph.fresh(MIX, &[value]);
        let loaded = Some(self.code.module.instruction(self.graph.at).word(2));
        self.handles.insert(handle, vec![Pick { loaded, ..pick }]);
        handle
    }

    pub(super) fn store(&mut self, place: Place, offset: Register, value: Register) {
        let [address, value] = [offset, value].map(|register| self.read(register));
        if self.layout.variables[place.memory as usize].slots.is_empty() {
            self.clock += 1;
            self.stored_at[place.memory as usize] = self.clock;
            self.keep(address);
            return self.keep(value);
        }
        let (slots, is_exact) = self.reached(place, offset, address);
        slots.iter().for_each(|&slot| self.is_stored[slot as usize] = true);
        if is_exact { self.way.slots.set(slots[0], value) } else { self.blend(&slots, value, address) }
    }

    pub(super) fn atomic(&mut self, place: Place, op: Op, step: &Step) -> Node {
        let [offset, value, comparator, _] = step.from.map(|[low, _]| low);
        for register in [value, comparator] {
            let operand = self.read(register);
            self.note_use(register, operand, None);
            self.keep(operand);
        }
        self.store(place, offset, value);
        let address = self.read(offset);
        self.graph.fresh(if op == Op::AtomicLoad { MIX } else { sources::BY_LANE }, &[address])
    }

    /// The index that chooses a descriptor, or an element in push constants.
    pub(super) fn pick(&mut self, memory: u32, offset: Register) -> Option<Pick> {
        let Memory { variable, storage, .. } = self.code.program.memories[memory as usize];
        let &(index, chain, picks_buffer) = self.chains.get(&offset)?;
        let index = match storage? {
            StorageClass::Uniform | StorageClass::StorageBuffer if picks_buffer => index,
            StorageClass::UniformConstant => index,
            StorageClass::PushConstant if self.is_into_pushed_array(variable, chain) => index,
            _ => return None,
        };
        Some(Pick { variable, index, chain, loaded: None })
    }

    /// Whether the first index that is no constant goes into an array, and not into a vector or a matrix.
    fn is_into_pushed_array(&self, variable: Id, chain: u32) -> bool {
        let (module, chain) = (self.code.module, self.code.module.instruction(chain));
        let Some(mut whole) = module.variable(variable).map(|found| found.value_type) else { return false };
        if chain.word(3) != variable {
            // The chain goes on from another. Only an array has elements that are neither scalars nor columns.
            let element = module.definition(chain.word(1)).map_or(0, |pointer| pointer.word(3));
            return chain.words.len() == 5 && self.has_array_of(whole, element);
        }
        for &index in chain.words_from(4) {
            let Some(constant) = module.definition(index).filter(|found| found.is(Op::Constant)) else { break };
            whole = self.code.types.part(whole, constant.word(3)).map_or(0, |(part, _)| part);
        }
        matches!(module.type_of(whole), Type::Array { .. })
    }

    fn has_array_of(&self, block: Id, wanted: Id) -> bool {
        let mut all = self.code.module.types_within([block]).take(64);
        all.any(|(_, found)| matches!(found, Type::Array { element, .. } if element == wanted))
    }

    /// What concerns a load, a store or an atomic as a whole.
    pub(super) fn finish_access(&mut self, steps: &[Step], op: Op, loaded: Vec<Node>) {
        let access = |step: &Step| match step.action {
            Action::Load(place) | Action::Store(place) | Action::Atomic { place, .. } => Some((place, step.from[0][0])),
            _ => None,
        };
        let Some((place, offset)) = steps.iter().find_map(access) else { return };
        let memory = self.code.program.memories[place.memory as usize];
        let is_buffer = matches!(memory.storage, None | Some(StorageClass::Uniform | StorageClass::StorageBuffer));
        if op == Op::Store && is_buffer && matches!(memory.space, Space::Buffer { .. }) {
            let stores = steps.iter().filter(|step| matches!(step.action, Action::Store(_)));
            self.note_store(&Vec::from_iter(stores.map(|step| step.from[1][0])));
        }
        if let Some(pick) =
            self.pick(place.memory, offset).filter(|_| memory.storage != Some(StorageClass::UniformConstant))
        {
            let instruction = self.code.module.instruction(self.graph.at);
            let operands = match op {
                Op::Store | Op::AtomicStore => [instruction.word(1); 2],
                Op::CopyMemory => [instruction.word(1), instruction.word(2)],
                _ => [instruction.word(3); 2],
            };
            let results = if op == Op::Load { loaded } else { Vec::new() };
            self.notes.reaches.push(Reach { site: self.site(), pick, operands, results });
        }
    }

    /// Storing a value in a buffer or an image uses it only if all of it is unset.
    pub(super) fn note_store(&mut self, registers: &[Register]) {
        let values = Vec::from_iter(registers.iter().map(|&register| self.read(register)));
        let unset =
            values.iter().fold(ALWAYS, |all, &part| self.graph.logic.and(all, self.graph.scalars[part.index()].unset));
        let Some((&register, &value)) = registers.first().zip(values.first()) else { return };
        // Compilers copy a struct member by member, its padding too.
        let holder = self.layout.type_of(self.registers[register as usize].holder);
        let is_member = holder.is_some_and(|holder| {
            let element = self.code.module.innermost_element(holder).0;
            matches!(self.code.module.type_of(element), Type::Struct { .. })
                && self.code.types.registers(element) as usize > registers.len()
        });
        if !is_member {
            self.note_use_of(register, value, unset, None);
        }
    }
}
