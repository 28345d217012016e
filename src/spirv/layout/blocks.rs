//! Whether a block's offsets and strides obey a layout.
//!
//! The specification leaves open where a matrix ends. spirv-val decides that here, and a test holds the two together.

use std::ops::Range;

use foldhash::HashMap;

use super::footprint::{MatrixLayout, Ruler, round_up, vector_alignment};
use crate::spirv::{Constants, Decoration, Id, MAX_TYPE_DEPTH, Module, Number, Type};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum BlockLayout {
    /// std140, with the relaxation for vectors that Vulkan 1.1 has.
    Extended,
    /// std430, likewise.
    Standard,
    /// std430 as Vulkan 1.0 has it.
    Strict,
    Scalar,
}

#[derive(Clone, Debug)]
pub struct LayoutFault {
    /// The struct and the member at fault.
    pub parent: Id,
    pub member: u32,
    pub problem: String,
    /// An offset or a stride is missing, or is given by a constant that we do not read.
    pub is_undecorated: bool,
}

/// A vector may not cross a multiple of this.
const ROW: u64 = 16;

/// Where in its struct a type stands.
#[derive(Clone, Copy)]
struct Site {
    parent: Id,
    member: u32,
    matrices: MatrixLayout,
    depth: u32,
}

impl Site {
    fn fault<T>(self, problem: String) -> Result<T, LayoutFault> {
        Err(LayoutFault { parent: self.parent, member: self.member, problem, is_undecorated: false })
    }

    fn lacks<T>(self, decoration: &str) -> Result<T, LayoutFault> {
        self.fault(format!("has no {decoration}")).map_err(|fault| LayoutFault { is_undecorated: true, ..fault })
    }
}

pub struct LayoutChecker<'c> {
    module: &'c Module,
    layout: BlockLayout,
    ruler: Ruler<'c>,
    alignments: HashMap<(Id, MatrixLayout), u64>,
    /// By type, and by offset within a row.
    checked: HashMap<(Id, MatrixLayout, u64), Result<(), LayoutFault>>,
}

impl BlockLayout {
    /// An array whose length fails `trusts` may be as short as it likes.
    pub fn checker<'c>(self, constants: &'c Constants<'c>, trusts: &'c dyn Fn(Number) -> bool) -> LayoutChecker<'c> {
        let module = constants.module;
        let ruler = Ruler::trusting(constants, trusts);
        LayoutChecker { module, layout: self, ruler, alignments: HashMap::default(), checked: HashMap::default() }
    }
}

impl Module {
    /// The `Block` that a type is, or is an array of.
    pub fn block_within(&self, value_type: Id) -> Option<Id> {
        Some(self.innermost_element(value_type).0).filter(|&id| self.has_decoration(id, None, Decoration::Block))
    }
}

impl Constants<'_> {
    /// The bytes of a value that has an explicit layout, or needs none.
    pub fn size_in_memory(&self, value_type: Id) -> Option<u64> {
        Ruler::for_any_pipeline(self).explicit_size(value_type, MatrixLayout::default(), 0)
    }

    /// The members of a block whose bytes are known. An array whose length fails `trusts` is not.
    pub fn member_bytes(&self, block: Id, trusts: &dyn Fn(Number) -> bool) -> Vec<(u32, Range<u64>)> {
        let Type::Struct { members } = self.module.type_of(block) else { return Vec::new() };
        let mut ruler = Ruler::trusting(self, trusts);
        let bytes = |(member, &id): (u32, &Id)| {
            let start = u64::from(self.module.decoration(block, Some(member), Decoration::Offset)?);
            let size = ruler.explicit_size(id, MatrixLayout::of_member(self.module, block, member), 0)?;
            Some((member, start..start.saturating_add(size)))
        };
        (0..).zip(members).filter_map(bytes).collect()
    }
}

impl LayoutChecker<'_> {
    /// The first member that breaks the layout.
    pub fn first_fault(&mut self, block: Id) -> Option<LayoutFault> {
        self.check(block, 0, Site { parent: block, member: 0, matrices: MatrixLayout::default(), depth: 0 }).err()
    }

    fn check(&mut self, id: Id, start: u64, site: Site) -> Result<(), LayoutFault> {
        // The scalar layout has no rows.
        let start = if self.layout == BlockLayout::Scalar { 0 } else { start };
        let is_struct = match self.module.type_of(id) {
            Type::Struct { .. } => true,
            Type::Array { .. } => false,
            _ => return self.check_afresh(id, start % ROW, site),
        };
        let key = (id, site.matrices, start % ROW);
        match self.checked.get(&key) {
            // A fault in anything but a struct names the member that holds it, so it cannot be reused.
            Some(known) if is_struct || known.is_ok() => return known.clone(),
            _ if site.depth > MAX_TYPE_DEPTH => return Ok(()),
            _ => {}
        }
        let outcome = self.check_afresh(id, start % ROW, site);
        self.checked.insert(key, outcome.clone());
        outcome
    }

    fn check_afresh(&mut self, id: Id, start: u64, site: Site) -> Result<(), LayoutFault> {
        match self.module.type_of(id) {
            Type::Struct { members } => self.check_members(id, members, start, site.depth + 1),
            Type::Array { element, length } => {
                let stride = self.module.decoration(id, None, Decoration::ArrayStride);
                let size = self.room_of(element, site);
                let stride = self.check_stride("array", id, stride, size, site)?;
                let period = if self.layout == BlockLayout::Scalar { 1 } else { ROW >> stride.trailing_zeros().min(4) };
                let distinct_starts = self.ruler.length(length).unwrap_or(1).min(period);
                let inside = Site { depth: site.depth + 1, ..site };
                (0..distinct_starts).try_for_each(|index| self.check(element, start + index * stride, inside))
            }
            Type::Matrix { column, count } => {
                let vectors = site.matrices.vectors(self.module, column, count);
                let size = vectors.and_then(|(component, _, n)| Some(self.bytes(component)? * u64::from(n)));
                self.check_stride("matrix", id, site.matrices.stride, size, site).map(drop)
            }
            Type::Vector { component, count } if self.layout != BlockLayout::Scalar => {
                let size = self.bytes(component).unwrap_or(0) * u64::from(count);
                if start != 0 && start + size > ROW {
                    return site.fault(format!("is a vector of {size} bytes that straddles a {ROW}-byte boundary"));
                }
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn check_stride(
        &mut self,
        kind: &str,
        id: Id,
        stride: Option<u32>,
        size: Option<u64>,
        site: Site,
    ) -> Result<u64, LayoutFault> {
        let Some(stride) = stride.map(u64::from) else { return site.lacks(&format!("{kind} stride")) };
        let alignment = self.alignment(id, site.matrices, site.depth);
        if !stride.is_multiple_of(alignment) {
            return site.fault(format!("has the {kind} stride {stride}, which is no multiple of {alignment}"));
        }
        match size {
            Some(size) if stride < size => {
                site.fault(format!("has the {kind} stride {stride} for elements of {size} bytes"))
            }
            _ => Ok(stride),
        }
    }

    fn check_members(&mut self, parent: Id, members: &[Id], start: u64, depth: u32) -> Result<(), LayoutFault> {
        let mut placed = Vec::new();
        for (member, &id) in (0..).zip(members) {
            let site = Site { parent, member, matrices: MatrixLayout::of_member(self.module, parent, member), depth };
            match self.module.decoration(parent, Some(member), Decoration::Offset) {
                Some(offset) => placed.push((u64::from(offset), id, site)),
                None => return site.lacks("offset"),
            }
        }
        placed.sort_by_key(|&(offset, ..)| offset);
        let mut free_from = 0;
        for (offset, id, site) in placed {
            let alignment = match self.module.type_of(id) {
                Type::Vector { component, .. } if self.layout != BlockLayout::Strict => {
                    self.alignment(component, site.matrices, depth)
                }
                _ => self.alignment(id, site.matrices, depth),
            };
            if !offset.is_multiple_of(alignment) {
                return site.fault(format!("is at offset {offset}, which is no multiple of {alignment}"));
            }
            if offset < free_from {
                return site
                    .fault(format!("is at offset {offset}, inside the member before it, which ends at {free_from}"));
            }
            self.check(id, start + offset, site)?;
            free_from = offset.saturating_add(self.room_of(id, site).unwrap_or(0));
            let is_padded = matches!(self.module.type_of(id), Type::Array { .. } | Type::Struct { .. });
            if is_padded && self.layout != BlockLayout::Scalar {
                free_from = round_up(free_from, alignment);
            }
        }
        Ok(())
    }

    /// The bytes that nothing else may lie in. Those of a matrix go on to the end of its last column's stride.
    fn room_of(&mut self, id: Id, site: Site) -> Option<u64> {
        let size = self.ruler.explicit_size(id, site.matrices, site.depth)?;
        if site.matrices.stride.is_none() {
            return Some(size);
        }
        match self.module.type_of(self.module.innermost_element(id).0) {
            Type::Matrix { column, .. } if !site.matrices.is_row_major => {
                let column = self.ruler.explicit_size(column, MatrixLayout::default(), site.depth)?;
                Some(size.saturating_add(u64::from(site.matrices.stride?).saturating_sub(column)))
            }
            _ => Some(size),
        }
    }

    fn bytes(&self, scalar: Id) -> Option<u64> {
        self.module.type_of(scalar).scalar_bytes()
    }

    /// 1 where it is unknown, which every offset satisfies.
    fn alignment(&mut self, id: Id, matrices: MatrixLayout, depth: u32) -> u64 {
        if let Some(bytes) = self.bytes(id) {
            return bytes;
        } else if let Some(&known) = self.alignments.get(&(id, matrices)) {
            return known;
        }
        let of_vector = |component, count| match (self.bytes(component), self.layout) {
            (Some(bytes), BlockLayout::Scalar) => bytes,
            (bytes, _) => bytes.map_or(1, |bytes| vector_alignment(bytes, count)),
        };
        let alignment = match self.module.type_of(id) {
            _ if depth > MAX_TYPE_DEPTH => 1,
            Type::Vector { component, count } => of_vector(component, count),
            Type::Matrix { column, count } => matrices
                .vectors(self.module, column, count)
                .map_or(1, |(component, _, count)| of_vector(component, count)),
            Type::Array { element, .. } => self.alignment(element, matrices, depth + 1),
            Type::Struct { members } => (0..).zip(members).fold(1, |largest, (index, &member)| {
                largest.max(self.alignment(member, MatrixLayout::of_member(self.module, id, index), depth + 1))
            }),
            _ => 1,
        };
        let is_aggregate =
            matches!(self.module.type_of(id), Type::Matrix { .. } | Type::Array { .. } | Type::Struct { .. });
        let alignment =
            if is_aggregate && self.layout == BlockLayout::Extended { alignment.max(ROW) } else { alignment };
        self.alignments.insert((id, matrices), alignment);
        alignment
    }
}
