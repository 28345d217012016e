//! How much memory workgroup and task payload variables take.

use std::sync::OnceLock;

use foldhash::HashMap;

use crate::spirv::{Constants, Decoration, Id, MAX_TYPE_DEPTH, Module, Number, Type};

/// Sizes in bytes. They saturate, so that a type whose size overflows is still too large.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Footprint {
    /// With no padding at all: the least that a driver can use.
    pub packed: u64,
    /// Laid out as std430: what a driver is allowed to use.
    pub padded: u64,
}

impl Footprint {
    pub fn plus(self, other: Self) -> Self {
        Self { packed: self.packed.saturating_add(other.packed), padded: self.padded.saturating_add(other.padded) }
    }
}

/// The memory that a set of variables takes together.
#[derive(Clone, Copy, Debug, Default)]
pub struct Memory {
    plain: Footprint,
    /// Blocks alias, so only the largest counts.
    largest_block: u64,
    /// A variable of unknown size is left out, which makes the total a lower bound.
    pub unknown_variable: Option<Id>,
}

impl Memory {
    pub fn total(&self) -> Footprint {
        self.plain.plus(Footprint { packed: self.largest_block, padded: self.largest_block })
    }

    fn add(&mut self, variable: Id, measured: Option<Measured>) {
        match measured {
            Some(measured) if measured.is_block => self.largest_block = self.largest_block.max(measured.size.packed),
            Some(measured) => self.plain = self.plain.plus(measured.size),
            None => self.unknown_variable = Some(variable),
        }
    }
}

/// The variables of one storage class that an entry point uses.
#[derive(Clone, Default)]
pub struct Variables {
    pub ids: Vec<Id>,
    /// What no pipeline can change, and the variables that each pipeline has to measure again.
    split: OnceLock<(Memory, Vec<Id>)>,
}

impl Variables {
    pub(in crate::spirv) fn new(ids: Vec<Id>) -> Self {
        Self { ids, split: OnceLock::new() }
    }

    pub fn memory(&self, constants: &Constants) -> Memory {
        let (fixed, varying) = self.split.get_or_init(|| self.split(constants));
        let mut memory = *fixed;
        let mut ruler = Ruler::new(constants);
        varying.iter().for_each(|&variable| memory.add(variable, ruler.variable(variable)));
        memory
    }

    /// Each variable of known size, largest first.
    pub fn by_size(&self, constants: &Constants) -> Vec<(Id, Footprint)> {
        let mut ruler = Ruler::new(constants);
        let mut sizes: Vec<_> = self.ids.iter().filter_map(|&id| Some((id, ruler.variable(id)?.size))).collect();
        sizes.sort_by_key(|&(_, size)| std::cmp::Reverse(size.padded));
        sizes
    }

    fn split(&self, constants: &Constants) -> (Memory, Vec<Id>) {
        let mut ruler = Ruler::for_any_pipeline(constants);
        let mut fixed = Memory::default();
        let mut varying = Vec::new();
        for &variable in &self.ids {
            match ruler.variable(variable) {
                Some(measured) => fixed.add(variable, Some(measured)),
                None => varying.push(variable),
            }
        }
        (fixed, varying)
    }
}

#[derive(Clone, Copy)]
struct Measured {
    size: Footprint,
    is_block: bool,
}

#[derive(Clone, Copy)]
struct Extent {
    size: Footprint,
    alignment: u64,
}

/// What a struct member says about the matrices inside it.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(in crate::spirv) struct MatrixLayout {
    pub stride: Option<u32>,
    pub is_row_major: bool,
}

impl MatrixLayout {
    pub fn of_member(module: &Module, block: Id, member: u32) -> Self {
        let stride = module.decoration(block, Some(member), Decoration::MatrixStride);
        Self {
            stride,
            is_row_major: stride.is_some() && module.has_decoration(block, Some(member), Decoration::RowMajor),
        }
    }

    /// The component type, the number of vectors in memory, and the components in each.
    pub fn vectors(self, module: &Module, column: Id, columns: u32) -> Option<(Id, u32, u32)> {
        let Type::Vector { component, count: rows } = module.type_of(column) else { return None };
        Some(if self.is_row_major { (component, rows, columns) } else { (component, columns, rows) })
    }
}

/// Three components align like four.
pub(in crate::spirv) fn vector_alignment(component_bytes: u64, count: u32) -> u64 {
    component_bytes * u64::from(count.clamp(1, 4).next_power_of_two())
}

pub(in crate::spirv) fn round_up(size: u64, alignment: u64) -> u64 {
    size.checked_next_multiple_of(alignment).unwrap_or(u64::MAX)
}

pub(in crate::spirv) struct Ruler<'c> {
    constants: &'c Constants<'c>,
    /// A length that fails this counts as unknown.
    trusts: &'c dyn Fn(Number) -> bool,
    /// Types form a graph, and walking it as a tree can take for ever.
    implicit: HashMap<Id, Option<Extent>>,
    explicit: HashMap<(Id, MatrixLayout), Option<u64>>,
}

impl<'c> Ruler<'c> {
    pub fn new(constants: &'c Constants<'c>) -> Self {
        Self::trusting(constants, &|_| true)
    }

    pub fn trusting(constants: &'c Constants<'c>, trusts: &'c dyn Fn(Number) -> bool) -> Self {
        Self { constants, trusts, implicit: HashMap::default(), explicit: HashMap::default() }
    }

    /// A ruler to which every length that a pipeline could change is unknown.
    pub fn for_any_pipeline(constants: &'c Constants<'c>) -> Self {
        Self::trusting(constants, &Number::is_fixed)
    }

    fn variable(&mut self, id: Id) -> Option<Measured> {
        let module = self.constants.module;
        let value_type = module.variable(id)?.value_type;
        let is_block = module.block_within(value_type).is_some();
        if is_block && let Some(end) = self.explicit_size(value_type, MatrixLayout::default(), 0) {
            return Some(Measured { size: Footprint { packed: end, padded: end }, is_block });
        }
        Some(Measured { size: self.extent(value_type, 0)?.size, is_block })
    }

    pub fn packed_size(&mut self, id: Id) -> Option<u64> {
        Some(self.extent(id, 0)?.size.packed)
    }

    pub fn length(&self, length: Option<Id>) -> Option<u64> {
        self.constants.number(length?).filter(|length| (self.trusts)(*length))?.unsigned()
    }

    fn extent(&mut self, id: Id, depth: u32) -> Option<Extent> {
        let module = self.constants.module;
        self.constants.count_steps(1);
        let plain = |size, alignment| Extent { size: Footprint { packed: size, padded: size }, alignment };
        let found = module.type_of(id);
        if let Type::Vector { component, count } = found {
            let bytes = module.type_of(component).scalar_bytes()?;
            return Some(plain(bytes * u64::from(count), vector_alignment(bytes, count)));
        } else if let Some(bytes) = found.scalar_bytes() {
            return Some(plain(bytes, bytes));
        } else if let Some(&known) = self.implicit.get(&id) {
            return known;
        } else if depth > MAX_TYPE_DEPTH {
            return None;
        }
        let extent = match found {
            Type::Matrix { column, count } => self.repeated(column, Some(count.into()), depth),
            Type::Array { element, length } => self.repeated(element, self.length(length), depth),
            Type::Struct { members } => self.in_sequence(members, depth),
            _ => None,
        };
        self.implicit.insert(id, extent);
        extent
    }

    fn repeated(&mut self, element: Id, count: Option<u64>, depth: u32) -> Option<Extent> {
        let count = count?;
        let Extent { size, alignment } = self.extent(element, depth + 1)?;
        let padded = round_up(size.padded, alignment).saturating_mul(count);
        Some(Extent { size: Footprint { packed: size.packed.saturating_mul(count), padded }, alignment })
    }

    fn in_sequence(&mut self, members: &[Id], depth: u32) -> Option<Extent> {
        let mut whole = Extent { size: Footprint::default(), alignment: 1 };
        for &member in members {
            let member = self.extent(member, depth + 1)?;
            whole.size.padded = round_up(whole.size.padded, member.alignment);
            whole.size = whole.size.plus(member.size);
            whole.alignment = whole.alignment.max(member.alignment);
        }
        whole.size.padded = round_up(whole.size.padded, whole.alignment);
        Some(whole)
    }

    /// From the first byte to the last, by offsets and strides, without padding at the end.
    pub fn explicit_size(&mut self, id: Id, matrices: MatrixLayout, depth: u32) -> Option<u64> {
        self.constants.count_steps(1);
        if let Some(bytes) = self.constants.module.type_of(id).scalar_bytes() {
            return Some(bytes);
        } else if let Some(&known) = self.explicit.get(&(id, matrices)) {
            return known;
        }
        let size = (depth <= MAX_TYPE_DEPTH).then(|| self.measure_explicit(id, matrices, depth)).flatten();
        self.explicit.insert((id, matrices), size);
        size
    }

    fn measure_explicit(&mut self, id: Id, matrices: MatrixLayout, depth: u32) -> Option<u64> {
        let module = self.constants.module;
        let strided = |count: u64, stride: u32, last: u64| match count {
            0 => 0,
            _ => (count - 1).saturating_mul(stride.into()).saturating_add(last),
        };
        match module.type_of(id) {
            Type::Matrix { column, count } => {
                let (component, vectors, components) = matrices.vectors(module, column, count)?;
                let vector = module.type_of(component).scalar_bytes()? * u64::from(components);
                Some(strided(vectors.into(), matrices.stride?, vector))
            }
            Type::Array { element, length } => {
                let stride = module.decoration(id, None, Decoration::ArrayStride)?;
                Some(strided(self.length(length)?, stride, self.explicit_size(element, matrices, depth + 1)?))
            }
            Type::Struct { members } => (0..).zip(members).try_fold(0, |end: u64, (index, &member)| {
                let offset = module.decoration(id, Some(index), Decoration::Offset)?;
                let size = self.explicit_size(member, MatrixLayout::of_member(module, id, index), depth + 1)?;
                Some(end.max(size.saturating_add(offset.into())))
            }),
            _ => Some(self.extent(id, depth)?.size.packed),
        }
    }
}
