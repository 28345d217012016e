//! Gives a slot to each phi, and to each scalar of an invocation's own variables and outputs.

use std::ops::Range;

use foldhash::HashMap;

use super::Code;
use super::slots::Slot;
use crate::program::{Action, Operand, Register, SLOT, Space, Step, ZERO};
use crate::spirv::{BuiltIn, Decoration, ExecutionModel, Id, Op, StorageClass, Type};

/// A larger variable has one slot, which any store defines.
const MAX_SCALARS: u32 = 128;

/// Whether the invocation has been demoted to a helper.
pub const DEMOTED: Slot = 0;

#[derive(Clone, Default)]
pub struct Variable {
    /// Empty for memory that is not followed.
    pub slots: Range<Slot>,
    /// One slot stands for all of it.
    pub is_summary: bool,
}

/// An output that the pipeline reads, whatever the next stage is.
pub struct Output {
    pub variable: Id,
    pub member: Option<(Id, u32)>,
    pub slots: Range<Slot>,
    pub is_colour: bool,
}

#[derive(Default)]
pub struct Layout {
    /// By memory.
    pub variables: Vec<Variable>,
    pub outputs: Vec<Output>,
    /// The slots of all outputs, varyings included.
    pub output_slots: Range<Slot>,
    /// By register: its slot, and the memory that it is a part of.
    homes: Vec<Option<(Slot, Option<u32>)>>,
    /// The type of each of an invocation's own variables.
    types: HashMap<Id, Id>,
    /// By slot: no later block reads it.
    pub last_read: Vec<u32>,
}

impl Layout {
    pub fn new(code: &Code) -> Self {
        let program = &code.program;
        let mut layout = Self {
            variables: vec![Variable::default(); program.memories.len()],
            homes: vec![None; program.registers.len()],
            last_read: vec![u32::MAX],
            ..Self::default()
        };
        let globals = program.memories.iter().map(|memory| memory.variable);
        layout.types.extend(globals.filter_map(|id| Some((id, code.module.variable(id)?.value_type))));
        for step in program.steps.iter().filter(|step| matches!(step.action, Action::Declare(_))) {
            let declaration = code.module.instruction(step.at);
            let pointer = code.module.definition(declaration.word(1));
            layout.types.extend(pointer.map(|pointer| (declaration.word(2), pointer.word(3))));
        }
        // Other stages share their outputs between invocations.
        use ExecutionModel::{Fragment, Geometry, TessellationEvaluation, Vertex};
        if [Vertex, TessellationEvaluation, Geometry, Fragment].into_iter().any(|model| code.is(model)) {
            layout.add_outputs(code);
        }
        for (index, memory) in (0..).zip(&program.memories) {
            let Space::Own { registers } = memory.space else { continue };
            let is_sure = layout.type_of(memory.variable).is_none_or(|own| code.types.is_sure(own));
            let variable = layout.add_variable(registers, is_sure, 0);
            for nth in 0..registers {
                let slot = variable.slots.start + if variable.is_summary { 0 } else { nth };
                layout.homes[(memory.node + nth) as usize] = Some((slot, Some(index)));
            }
            layout.variables[index as usize] = variable;
        }
        for phi in program.edges.iter().flat_map(|edge| &edge.moves).map(|moved| moved.to as usize) {
            if layout.homes[phi].is_none() {
                layout.homes[phi] = Some((layout.add_variable(1, true, 0).slots.start, None));
            }
        }
        layout.find_last_reads(code);
        layout
    }

    pub fn count(&self) -> Slot {
        self.last_read.len() as Slot
    }

    pub fn type_of(&self, variable: Id) -> Option<Id> {
        self.types.get(&variable).copied()
    }

    pub fn home(&self, register: Register) -> Option<(Slot, Option<u32>)> {
        self.homes[register as usize]
    }

    fn add_variable(&mut self, scalars: u32, is_sure: bool, last_read: u32) -> Variable {
        let (first, is_summary) = (self.count(), scalars > MAX_SCALARS || !is_sure);
        self.last_read.extend(std::iter::repeat_n(last_read, if is_summary { 1 } else { scalars as usize }));
        Variable { slots: first..self.count(), is_summary }
    }

    fn add_outputs(&mut self, code: &Code) {
        let (module, types, first) = (code.module, &code.types, self.count());
        for (index, memory) in code.program.memories.iter().enumerate() {
            let variable = memory.variable;
            let found = module.variable(variable).filter(|_| memory.storage == Some(StorageClass::Output));
            let Some(value_type) = found.map(|found| found.value_type) else { continue };
            let added = self.add_variable(types.registers(value_type), types.is_sure(value_type), u32::MAX);
            let slots = added.slots.clone();
            let is_summary = added.is_summary;
            self.variables[index] = added;
            if is_summary {
                continue;
            }
            for builtin in module.builtins_of(variable).iter().take(MAX_SCALARS as usize) {
                let is_needed = match builtin.kind() {
                    Some(BuiltIn::Position | BuiltIn::FragDepth) => true,
                    Some(BuiltIn::Layer | BuiltIn::ViewportIndex) => code.is(ExecutionModel::Geometry),
                    _ => false,
                };
                let member = builtin.member.map(|member| (member.block, member.index));
                let part = match builtin.member {
                    Some(member) => types.part(value_type, member.index).filter(|_| member.outer_arrays == 0),
                    None => Some((value_type, 0)),
                };
                if let Some((part, start)) = part.filter(|_| is_needed) {
                    let slots = slots.start + start..slots.start + start + types.registers(part);
                    self.outputs.push(Output { variable, member, slots, is_colour: false });
                }
            }
            if code.is(ExecutionModel::Fragment) && module.has_decoration(variable, None, Decoration::Location) {
                let is_colour = matches!(module.type_of(value_type), Type::Vector { count: 4, .. });
                self.outputs.push(Output { variable, member: None, slots, is_colour });
            }
        }
        self.output_slots = first..self.count();
    }

    fn find_last_reads(&mut self, code: &Code) {
        let program = &code.program;
        let mut of_memories = vec![0; self.variables.len()];
        // What a loop reads, its next turn reads again.
        let mut last = 0;
        for (index, block) in (0..).zip(&program.blocks) {
            last = last.max(index).max(block.innermost_loop.end.saturating_sub(1));
            let mut read = |register: Register| {
                if let Some((slot, _)) = self.homes[register as usize] {
                    self.last_read[slot as usize] = last;
                }
            };
            read(block.selector);
            program.edges_of(block).iter().flat_map(|edge| &edge.moves).for_each(|moved| read(moved.from));
            for step in program.steps_of(block) {
                step.from.as_flattened().iter().filter(|&&register| register != ZERO).for_each(|&from| read(from));
                match step.action {
                    Action::Load(place) => of_memories[place.memory as usize] = last,
                    Action::Opaque(opaque) => {
                        for (_, operand) in &program.opaques[opaque as usize].operands {
                            match operand {
                                Operand::Value(registers) => registers.iter().take(64).for_each(|&from| read(from)),
                                Operand::Pointer { memory, .. } => of_memories[*memory as usize] = last,
                            }
                        }
                    }
                    _ => {}
                }
            }
        }
        for (variable, last) in self.variables.iter().zip(of_memories) {
            for known in &mut self.last_read[variable.slots.start as usize..variable.slots.end as usize] {
                *known = last.max(*known);
            }
        }
    }

    /// Those that a step may change.
    pub fn assigned_by(&self, code: &Code, step: &Step) -> Range<Slot> {
        let one = |slot| slot..slot + 1;
        match step.action {
            Action::Store(place) | Action::Atomic { place, .. } => {
                let slots = self.variables[place.memory as usize].slots.clone();
                let exact = slots.clone().nth((place.fixed / SLOT) as usize).filter(|_| step.from[0][0] == ZERO);
                exact.map_or(slots, one)
            }
            Action::Clobber(memory) => self.variables[memory as usize].slots.clone(),
            Action::Opaque(_) => match code.module.instruction(step.at).op() {
                Op::EmitVertex | Op::EmitStreamVertex => self.output_slots.clone(),
                Op::DemoteToHelperInvocation => one(DEMOTED),
                _ => 0..0,
            },
            _ => self.home(step.to[0]).map_or(0..0, |(slot, _)| one(slot)),
        }
    }
}
