//! A stage's own inputs and outputs, location by location.

use serde::{Deserialize, Serialize};

use crate::spirv::{Constants, Decoration, EntryPoint, Id, MAX_TYPE_DEPTH, StorageClass, Type, Varying};

/// More than any device has.
const MAX_SLOTS: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Numeric {
    Float,
    Signed,
    Unsigned,
}

/// What there is one value for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Rate {
    Vertex,
    Patch,
    Primitive,
}

/// The part of a scalar or a vector that lies in one location.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Slot {
    pub location: u32,
    /// The first of the location's four components that it takes, and how many. A 64-bit number takes two.
    pub first: u32,
    pub taken: u32,
    pub numeric: Numeric,
    pub width: u32,
    /// The size of the whole vector, or 1.
    pub count: u32,
    pub rate: Rate,
}

impl Slot {
    pub fn covers(&self, location: u32, component: u32) -> bool {
        self.location == location && component.checked_sub(self.first).is_some_and(|index| index < self.taken)
    }
}

impl Constants<'_> {
    /// All but the built-ins. `None` if any of them cannot be placed.
    pub fn slots(&self, entry: &EntryPoint, class: StorageClass) -> Option<Vec<(Slot, Varying)>> {
        let mut all = Vec::new();
        for varying in self.varyings(entry, class, &|_| true) {
            if !self.module.builtins_of(varying.variable).is_empty() {
                continue;
            }
            let has = |kind| varying.decoration(self, kind).is_some();
            if has(Decoration::PerViewNV) || has(Decoration::PassthroughNV) {
                return None;
            }
            let rates = [(Decoration::Patch, Rate::Patch), (Decoration::PerPrimitiveEXT, Rate::Primitive)];
            let rate = rates.into_iter().find(|&(kind, _)| has(kind)).map_or(Rate::Vertex, |(_, rate)| rate);
            let first = varying.decoration(self, Decoration::Component).unwrap_or(0).min(3);
            let mut location = u32::try_from(varying.location?).ok()?;
            self.visit_vectors(varying.value_type, 0, &mut |numeric, width, count| {
                let (mut first, mut left) = (first, count.min(4) * width.div_ceil(32).min(2));
                while left > 0 {
                    let taken = left.min(4 - first);
                    all.push((Slot { location, first, taken, numeric, width, count, rate }, varying));
                    (location, first, left) = (location.checked_add(1)?, 0, left - taken);
                }
                (all.len() <= MAX_SLOTS).then_some(())
            })?;
        }
        Some(all)
    }

    /// Every visit takes a slot or fails, which bounds the walk.
    fn visit_vectors(&self, id: Id, depth: u32, visit: &mut dyn FnMut(Numeric, u32, u32) -> Option<()>) -> Option<()> {
        let mut repeat = |element, count: u64| {
            (count > 0).then_some(())?;
            (0..count).try_for_each(|_| self.visit_vectors(element, depth + 1, visit))
        };
        let count = match self.module.type_of(id) {
            _ if depth > MAX_TYPE_DEPTH => return None,
            Type::Array { element, length } => return repeat(element, self.number(length?)?.unsigned()?),
            Type::Matrix { column, count } => return repeat(column, count.into()),
            Type::Struct { members: [] } | Type::Vector { count: 0, .. } => return None,
            Type::Struct { members } => return members.iter().try_for_each(|&member| repeat(member, 1)),
            Type::Vector { count, .. } => count,
            _ => 1,
        };
        match self.module.component_type(id) {
            Type::Float { width: width @ 1.. } => visit(Numeric::Float, width, count),
            Type::Int { width: width @ 1.., signed: true } => visit(Numeric::Signed, width, count),
            Type::Int { width: width @ 1.., .. } => visit(Numeric::Unsigned, width, count),
            _ => None,
        }
    }
}
