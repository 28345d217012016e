//! The locations and bytes that a stage's inputs and outputs take.

use crate::spirv::{Constants, Decoration, EntryPoint, ExecutionModel, Id, MAX_TYPE_DEPTH, Number, StorageClass, Type};

/// A variable of the interface, or one member of its block.
#[derive(Clone, Copy)]
pub struct Varying {
    pub variable: Id,
    pub member: Option<(Id, u32)>,
    /// Without the array of vertices or primitives around it.
    pub value_type: Id,
    pub location: Option<u64>,
    /// Lengths that are not trusted count as 1, so these two are lower bounds.
    pub locations: u64,
    pub bytes: u64,
}

impl Varying {
    /// On the member, or else on the variable.
    pub fn decoration(&self, constants: &Constants, kind: Decoration) -> Option<u32> {
        let module = constants.module;
        self.member
            .and_then(|(block, index)| module.decoration(block, Some(index), kind))
            .or_else(|| module.decoration(self.variable, None, kind))
    }

    /// How far it reaches into its last location, in components of 32 bits.
    pub fn last_components(&self, constants: &Constants) -> u64 {
        let module = constants.module;
        let mut last = self.value_type;
        for _ in 0..MAX_TYPE_DEPTH {
            match module.type_of(last) {
                Type::Array { element: inner, .. }
                | Type::Matrix { column: inner, .. }
                | Type::Struct { members: &[.., inner] } => last = inner,
                _ => break,
            }
        }
        let count = if let Type::Vector { count, .. } = module.type_of(last) { count.max(1) } else { 1 };
        let each = if module.component_type(last).scalar_bytes() == Some(8) { 2 } else { 1 };
        let first = self.decoration(constants, Decoration::Component).unwrap_or(0);
        (u64::from(first) + u64::from(count) * each - 1) % 4 + 1
    }
}

/// Types are a graph, and one walk gives up after this many of them.
const MAX_VISITS: u32 = 4096;

impl Constants<'_> {
    pub fn varyings(&self, entry: &EntryPoint, class: StorageClass, trusts: &dyn Fn(Number) -> bool) -> Vec<Varying> {
        let module = self.module;
        let mut all = Vec::new();
        let is_of_class =
            |id: &&Id| module.definition(**id).is_some_and(|declaration| declaration.word(3) == class as u32);
        for &variable in module.interface(entry).iter().filter(is_of_class) {
            let Some(mut value_type) = module.variable(variable).map(|found| found.value_type) else { continue };
            if let Type::Array { element, .. } = module.type_of(value_type)
                && self.is_arrayed(entry, class, variable, element)
            {
                value_type = element;
            }
            let mut location = module.decoration(variable, None, Decoration::Location).map(u64::from);
            let mut add = |member, value_type, location| {
                let (locations, bytes) = self.measure(value_type, trusts, &mut { MAX_VISITS }, 0);
                all.push(Varying { variable, member, value_type, location, locations, bytes });
                locations
            };
            match module.type_of(value_type) {
                Type::Struct { members } if module.has_decoration(value_type, None, Decoration::Block) => {
                    for (index, &member) in (0..MAX_VISITS).zip(members) {
                        location = module
                            .decoration(value_type, Some(index), Decoration::Location)
                            .map(u64::from)
                            .or(location);
                        let taken = add(Some((value_type, index)), member, location);
                        location = location.map(|location| location.saturating_add(taken));
                    }
                }
                _ => _ = add(None, value_type, location),
            }
            if self.steps() > 1 << 24 {
                break;
            }
        }
        all
    }

    fn is_arrayed(&self, entry: &EntryPoint, class: StorageClass, variable: Id, element: Id) -> bool {
        let module = self.module;
        let is_of_patch = || {
            module.has_decoration(variable, None, Decoration::Patch)
                || module.has_decoration(element, Some(0), Decoration::Patch)
        };
        match (entry.model, class) {
            (Some(ExecutionModel::TessellationControl), _)
            | (Some(ExecutionModel::TessellationEvaluation), StorageClass::Input) => !is_of_patch(),
            (Some(ExecutionModel::Geometry), StorageClass::Input) => true,
            (Some(ExecutionModel::MeshEXT | ExecutionModel::MeshNV), StorageClass::Output) => true,
            (Some(ExecutionModel::Fragment), StorageClass::Input) => {
                module.has_decoration(variable, None, Decoration::PerVertexKHR)
                    || module.has_decoration(element, Some(0), Decoration::PerVertexKHR)
            }
            _ => false,
        }
    }

    /// Locations, and bytes.
    fn measure(&self, id: Id, trusts: &dyn Fn(Number) -> bool, visits: &mut u32, depth: u32) -> (u64, u64) {
        self.count_steps(1);
        let Some(left) = visits.checked_sub(1).filter(|_| depth < MAX_TYPE_DEPTH) else { return (0, 0) };
        *visits = left;
        let mut inner = |id| self.measure(id, trusts, visits, depth + 1);
        let times =
            |(locations, bytes): (u64, u64), count: u64| (locations.saturating_mul(count), bytes.saturating_mul(count));
        match self.module.type_of(id) {
            Type::Vector { component, count } => {
                let bytes = times(inner(component), count.into()).1;
                (bytes.div_ceil(16), bytes)
            }
            Type::Matrix { column, count } => times(inner(column), count.into()),
            Type::Array { element, length } => {
                let length = length.and_then(|id| self.number(id)).filter(|&length| trusts(length));
                times(inner(element), length.and_then(Number::unsigned).unwrap_or(1))
            }
            Type::Struct { members } => members
                .iter()
                .take(left as usize)
                .map(|&member| inner(member))
                .fold((0, 0), |a: (u64, u64), b| (a.0.saturating_add(b.0), a.1.saturating_add(b.1))),
            scalar => (1, scalar.scalar_bytes().unwrap_or(0)),
        }
    }
}
