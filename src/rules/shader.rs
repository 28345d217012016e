//! What the rules look at: one entry point of a module, and how a pipeline sets it up.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::{Claim, Judge, notices, stage_of};
use crate::device::Stage;
use crate::spirv::{
    Constants, EntryPoint, ExecutionMode, ExecutionModel, Id, Instruction, Module, Number, Place, Specialization,
    Usage, WorkgroupSize,
};
use crate::text;

/// How code reaches the driver. Vulkan gives each way its own ids.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Route {
    Pipeline,
    ShaderObject,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct SubgroupSetup {
    pub allows_varying_size: bool,
    pub requires_full: bool,
    pub required_size: Option<u32>,
}

#[derive(Serialize)]
pub struct StageSetup<'a> {
    pub route: Route,
    pub subgroups: SubgroupSetup,
    pub specialization: &'a Specialization,
    /// Nobody described the pipeline, so a missing flag or constant proves nothing.
    pub is_assumed: bool,
    /// Its resources come from descriptor heaps, and it has no layout.
    pub uses_heaps: bool,
    /// A rehearsal follows, so the patterns that it sees better are not looked for.
    pub is_rehearsed: bool,
}

impl StageSetup<'_> {
    /// Tells apart the pipelines that are made from one shader. Baselines store it, so it must never change.
    pub fn variant(&self) -> u64 {
        let SubgroupSetup { allows_varying_size, requires_full, required_size } = self.subgroups;
        let setup = [allows_varying_size.into(), requires_full.into(), required_size.map_or(u64::MAX, u64::from)];
        let constants = self.specialization.values().iter().filter_map(|&(id, value)| Some([id.into(), value?]));
        crate::spirv::hash_of(
            &setup.into_iter().chain(constants.flatten()).flat_map(u64::to_le_bytes).collect::<Vec<_>>(),
        )
    }

    /// Whether this is the value that will run, and not a default that an unseen pipeline may replace.
    pub(super) fn settles(&self, number: Number) -> bool {
        number.is_fixed() || number.is_supplied || !self.is_assumed
    }
}

pub(super) struct Shader<'a> {
    pub module: &'a Module,
    pub entry: &'a EntryPoint,
    pub usage: &'a Usage,
    pub constants: &'a Constants<'a>,
    pub route: Route,
}

/// Entry points that each use most of a module would take quadratic time. Real ones take a few steps a word.
const FREE_STEPS: usize = 1 << 22;
const STEPS_PER_WORD: usize = 8;

impl<'a> Shader<'a> {
    /// Visits every entry point. Returns whether it got through them all.
    pub fn for_each(
        judge: &mut Judge,
        constants: &'a Constants<'a>,
        route: Route,
        mut visit: impl FnMut(&mut Judge, &Shader),
    ) -> bool {
        let module = constants.module;
        let budget = FREE_STEPS + STEPS_PER_WORD * module.words().len();
        for (index, entry) in module.entry_points().iter().enumerate() {
            if constants.steps() > budget {
                let rest = text::counted(module.entry_points().len() - index, "entry point");
                judge.report(notices::PAST_LIMIT, || {
                    Claim::new(format!("{rest} would take too long to check together"))
                });
                return false;
            }
            let usage = module.usage_in_passing(entry);
            constants.count_steps(usage.steps);
            judge.entry = Some(index);
            visit(judge, &Shader { module, entry, usage: &usage, constants, route });
            judge.entry = None;
        }
        true
    }

    pub fn operations(&self) -> impl Iterator<Item = Instruction<'a>> + Clone + use<'a> {
        let module = self.module;
        self.constants.count_steps(self.usage.operations.len());
        self.usage.operations.iter().map(move |&at| module.instruction(at))
    }

    /// For a mode whose operand is a literal: that, and where it is.
    pub fn mode(&self, mode: ExecutionMode) -> Option<(u32, Place)> {
        self.module.mode(self.entry, mode).map(|found| (found.word(3), self.place()))
    }

    /// The types of some values, which may take a walk.
    pub fn types_of(&self, values: Vec<Id>) -> HashMap<Id, Id> {
        if values.is_empty() {
            return HashMap::default();
        }
        self.constants.count_steps(self.module.words().len());
        self.module.types_of_values(values)
    }

    /// Of some type declarations, those that it answers for. Among several entry points, that takes a walk.
    pub fn own_types<'m>(&self, declarations: impl Iterator<Item = Instruction<'m>>) -> Vec<Instruction<'m>> {
        let used = std::cell::LazyCell::new(|| self.constants.types_in(self.entry));
        declarations.filter(|declaration| self.is_alone() || used.contains(&declaration.word(1))).collect()
    }

    pub fn is_alone(&self) -> bool {
        self.module.entry_points().len() == 1
    }

    pub fn is(&self, model: ExecutionModel) -> bool {
        self.entry.model == Some(model)
    }

    pub fn stage(&self) -> Option<Stage> {
        stage_of(self.entry)
    }

    pub fn has_workgroups(&self) -> bool {
        self.stage().is_some_and(Stage::has_workgroups)
    }

    pub fn place(&self) -> Place {
        Place::EntryPoint { at: self.entry.at, function: self.entry.function }
    }

    pub fn place_of(&self, size: &WorkgroupSize) -> Place {
        Place::WorkgroupSize { at: size.at, function: self.entry.function }
    }

    /// ", from specialization constant 0", or nothing if the constants are fixed.
    pub fn origin(&self, constants: impl IntoIterator<Item = Id>) -> String {
        let spec_ids = self.constants.spec_ids_behind(constants);
        let is_supplied = spec_ids.iter().any(|&id| self.constants.specialization.get(id).is_some());
        let source = if is_supplied { "" } else { "the default of " };
        match spec_ids.len() {
            0 => String::new(),
            1 => format!(", from {source}specialization constant {}", text::list(spec_ids, "and")),
            _ => format!(", from {source}specialization constants {}", text::list_some(spec_ids, "and")),
        }
    }

    /// "the workgroup's x is 1025, from specialization constant 0".
    pub fn claim_axis(&self, size: &WorkgroupSize, axis: usize) -> Claim {
        let name = ["x", "y", "z"][axis];
        let origin = self.origin([size.constants[axis]]);
        let value = size.axes[axis].map_or("unknown".into(), |value| value.to_string());
        Claim::new(format!("the workgroup's {name} is {value}{origin}")).at(self.place_of(size))
    }

    /// "the workgroup has 1056 invocations (32 x 33 x 1)".
    pub fn claim_invocations(&self, size: &WorkgroupSize) -> Claim {
        let product = size.values().map_or(0, |axes| axes.into_iter().map(u128::from).fold(1, u128::saturating_mul));
        let plural = if product == 1 { "" } else { "s" };
        let origin = self.origin(size.constants);
        Claim::new(format!("the workgroup has {product} invocation{plural} ({size}{origin})")).at(self.place_of(size))
    }
}

impl Claim {
    pub(super) fn of(instruction: Instruction, message: impl Into<String>) -> Self {
        Self::new(message).at(Place::Instruction(instruction.at))
    }

    /// "`name` ...".
    pub(super) fn of_variable(module: &Module, variable: Id, predicate: impl std::fmt::Display) -> Self {
        Self::new(format!("{} {predicate}", module.label(variable)))
            .about(format_args!("%{variable}"))
            .at(Place::global(variable))
    }
    /// Goes on with the sentence.
    pub(super) fn then(mut self, more: impl AsRef<str>) -> Self {
        self.message += more.as_ref();
        self
    }
}
