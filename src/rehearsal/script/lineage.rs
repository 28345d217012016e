//! What may have gone into each value, by the flow of data alone.

use super::forwarding::nodes;
use crate::program::scalar::{Class, Format};
use crate::program::{Action, Program, Register, Space, Step, ZERO};
use crate::spirv::BuiltIn;

/// Each pass follows data once more around a loop. Past this many, anything may have gone into anything.
const MAX_PASSES: usize = 32;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Lineage(u8);

impl Lineage {
    const NONE: Self = Self(0);
    /// Anything that the shader is given.
    pub const INPUT: Self = Self(1);
    /// What a storage buffer or an image holds.
    pub const DATA: Self = Self(1 << 1);
    /// Something that differs between the two runs that are compared, such as a subgroup operation.
    const APART: Self = Self(1 << 2);
    /// Floats were computed with since then, so its last bits may differ.
    pub const ROUNDED: Self = Self(1 << 3);
    /// An integer or a condition was made of such a float, so all of it may.
    pub const MANGLED: Self = Self(1 << 4);

    pub fn has(self, any_of: Self) -> bool {
        self.0 & any_of.0 != 0
    }

    fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    fn through(self, of: Format, to: Format) -> Self {
        match (of.class, to.class) {
            (Class::Float, Class::Float) if self.has(Self::APART) => self.with(Self::ROUNDED),
            (_, Class::Float) => self,
            _ if self.has(Self::ROUNDED) => self.with(Self::MANGLED),
            _ => self,
        }
    }
}

pub struct Lineages<'p> {
    program: &'p Program,
    nodes: Vec<Register>,
    all: Vec<Lineage>,
    /// What every result has.
    least: Lineage,
    has_changed: bool,
}

impl<'p> Lineages<'p> {
    /// It misses what comes around a loop.
    pub fn of_one_pass(program: &'p Program, least: Lineage) -> Self {
        let all = vec![least; program.registers.len()];
        let mut lineages = Self { program, nodes: nodes(program), all, least, has_changed: false };
        for &(builtin, _, register) in &program.builtins {
            let is_of_workgroup = matches!(
                builtin,
                BuiltIn::LocalInvocationIndex
                    | BuiltIn::LocalInvocationId
                    | BuiltIn::GlobalInvocationId
                    | BuiltIn::WorkgroupId
                    | BuiltIn::WorkgroupSize
                    | BuiltIn::NumWorkgroups
            );
            lineages.add(register, if is_of_workgroup { Lineage::NONE } else { Lineage::APART });
        }
        lineages.pass();
        lineages
    }

    /// With `is_against_device`, any computation with floats may round otherwise.
    pub fn of(program: &'p Program, is_against_device: bool) -> Self {
        let mut lineages = Self::of_one_pass(program, if is_against_device { Lineage::APART } else { Lineage::NONE });
        for _ in 0..MAX_PASSES {
            if !std::mem::take(&mut lineages.has_changed) {
                return lineages;
            }
            lineages.pass();
        }
        lineages.all.fill(Lineage(u8::MAX));
        lineages
    }

    pub fn of_register(&self, register: Register) -> Lineage {
        self.all[self.nodes[register as usize] as usize]
    }

    pub fn of_all(&self, registers: impl IntoIterator<Item = Register>) -> Lineage {
        registers.into_iter().fold(self.least, |all, register| all.with(self.of_register(register)))
    }

    fn add(&mut self, register: Register, lineage: Lineage) {
        let known = &mut self.all[self.nodes[register as usize] as usize];
        if register != ZERO && known.with(lineage) != *known {
            (*known, self.has_changed) = (known.with(lineage), true);
        }
    }

    fn pass(&mut self) {
        for block in &self.program.blocks {
            self.program.steps_of(block).iter().for_each(|step| self.follow(step));
            for phi in self.program.edges_of(block).iter().flat_map(|edge| &edge.moves) {
                self.add(phi.to, self.of_register(phi.from));
            }
        }
    }

    fn follow(&mut self, step: &Step) {
        let mut lineage = self.of_all(step.from.as_flattened().iter().copied());
        if let Some(place) = step.action.place() {
            let memory = &self.program.memories[place.memory as usize];
            if !matches!(step.action, Action::Load(_)) {
                self.add(memory.node, lineage);
            }
            lineage = lineage.with(self.of_register(memory.node)).with(match memory.space {
                Space::Buffer { is_parameter: false } => Lineage::INPUT.with(Lineage::DATA),
                Space::Buffer { .. } | Space::PushConstants => Lineage::INPUT,
                Space::Own { .. } | Space::Workgroup { .. } => Lineage::NONE,
            });
        }
        let lineage = match step.action {
            Action::Compute { of, to, .. } => lineage.through(of, to),
            Action::Reduce { of, .. } => lineage.with(Lineage::APART).through(of, of),
            Action::Gather => lineage.with(Lineage::APART),
            Action::Unknown(_) => lineage.with(Lineage::INPUT).with(Lineage::DATA),
            _ => lineage,
        };
        step.to.into_iter().for_each(|to| self.add(to, lineage));
    }
}
