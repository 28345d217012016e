//! Types, flattened into registers and laid out in memory.

use foldhash::HashMap;

use super::scalar::{Class, Format};
use crate::spirv::{Decoration, Id, Instruction, Module, Op, StorageClass};

/// A type that nests deeper is opaque.
const MAX_DEPTH: u32 = 64;
/// Without explicit layout, each register takes this many bytes.
pub const SLOT: u32 = 4;
/// The bytes from one buffer to the next, in an array of descriptors.
pub const DESCRIPTOR_STRIDE: u32 = 1 << 24;

/// A step into a composite.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    Element(u32),
    Member { parent: Id, index: u32 },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sequence {
    Vector,
    Matrix,
    Array,
}

#[derive(Clone, Copy)]
pub enum Shape<'m> {
    Scalar(Format),
    /// A length that is not sure is a guess, or stands in for one that is unknown.
    Sequence {
        kind: Sequence,
        element: Id,
        length: u32,
        is_sure: bool,
    },
    Struct(&'m [Id]),
    Pointer {
        storage: Option<StorageClass>,
        pointee: Id,
    },
    /// One register stands for all of it. The last three are constants.
    CooperativeMatrix {
        component: Id,
        scope: Id,
        rows: Id,
        columns: Id,
    },
}

#[derive(Clone, Copy)]
struct Entry<'m> {
    shape: Shape<'m>,
    registers: u32,
    depth: u32,
    /// All the lengths in it are.
    is_sure: bool,
}

const OPAQUE: Entry = Entry { shape: Shape::Scalar(Format::OPAQUE), registers: 1, depth: 0, is_sure: true };

/// A type at some place in memory.
#[derive(Clone, Copy, Default)]
pub struct Laid {
    pub id: Id,
    pub is_explicit: bool,
    /// From the struct member around it.
    matrix_stride: u32,
    is_row_major: bool,
}

impl Laid {
    pub fn new(id: Id, is_explicit: bool) -> Self {
        Self { id, is_explicit, ..Self::default() }
    }
}

/// One register's worth of a value in memory.
#[derive(Clone, Copy)]
pub struct Leaf {
    pub offset: u32,
    pub format: Format,
    pub is_high: bool,
}

pub struct Types<'m> {
    module: &'m Module,
    entries: HashMap<Id, Entry<'m>>,
}

impl<'m> Types<'m> {
    pub fn new(module: &'m Module) -> Self {
        Self { module, entries: HashMap::default() }
    }

    /// Does nothing for what is no type. `length` is an array's, with whether it is sure.
    pub fn declare(&mut self, instruction: Instruction<'m>, length: (u32, bool)) {
        let (first, second) = (instruction.word(2), instruction.word(3));
        let sequence = |kind, (length, is_sure): (u32, bool)| Shape::Sequence {
            kind,
            element: first,
            length: length.max(1),
            is_sure: is_sure && length > 0,
        };
        let scalar = |class| Shape::Scalar(Format { class, width: first as u8 });
        let shape = match instruction.op() {
            Op::TypeBool => Shape::Scalar(Format::BOOL),
            Op::TypeInt if matches!(first, 8 | 16 | 32 | 64) => {
                scalar(if second != 0 { Class::Signed } else { Class::Unsigned })
            }
            Op::TypeFloat if matches!(first, 16 | 32 | 64) && instruction.words.len() == 3 => scalar(Class::Float),
            Op::TypeInt | Op::TypeFloat if matches!(first, 2..=64) => scalar(Class::Opaque),
            Op::TypeVector => sequence(Sequence::Vector, (second, true)),
            Op::TypeMatrix => sequence(Sequence::Matrix, (second, true)),
            Op::TypeArray => sequence(Sequence::Array, length),
            Op::TypeRuntimeArray => sequence(Sequence::Array, (1, false)),
            Op::TypeStruct if instruction.words.len() > 2 => Shape::Struct(instruction.words_from(2)),
            Op::TypePointer | Op::TypeForwardPointer | Op::TypeUntypedPointerKHR => {
                Shape::Pointer { storage: StorageClass::from_u32(first), pointee: second }
            }
            Op::TypeCooperativeMatrixKHR => Shape::CooperativeMatrix {
                component: first,
                scope: second,
                rows: instruction.word(4),
                columns: instruction.word(5),
            },
            _ => return,
        };
        // A part that is not declared yet stays opaque, so that types never form a circle.
        let mut part = |id| *self.entries.entry(id).or_insert(OPAQUE);
        let (registers, depth) = match shape {
            Shape::Scalar(format) => (1 + u32::from(format.is_wide()), 0),
            Shape::Sequence { element, length, .. } => {
                (part(element).registers.saturating_mul(length), part(element).depth + 1)
            }
            Shape::Struct(members) => {
                members.iter().map(|&id| part(id)).fold((0u32, 0), |(registers, depth), member| {
                    (registers.saturating_add(member.registers), depth.max(member.depth + 1))
                })
            }
            Shape::Pointer { .. } => (2, 0),
            Shape::CooperativeMatrix { .. } => (1, 0),
        };
        let is_sure = match shape {
            Shape::Sequence { element, is_sure, .. } => is_sure && part(element).is_sure,
            Shape::Struct(members) => members.iter().all(|&id| part(id).is_sure),
            _ => true,
        };
        let entry = if depth > MAX_DEPTH { OPAQUE } else { Entry { shape, registers, depth, is_sure } };
        let known = self.entries.entry(instruction.word(1)).or_insert(entry);
        if let (Shape::Pointer { .. }, Shape::Pointer { .. }) = (known.shape, shape) {
            *known = entry;
        }
    }

    fn entry(&self, id: Id) -> Entry<'m> {
        self.entries.get(&id).copied().unwrap_or(OPAQUE)
    }

    pub fn shape(&self, id: Id) -> Shape<'m> {
        self.entry(id).shape
    }

    pub fn has(&self, id: Id) -> bool {
        self.entries.contains_key(&id)
    }

    pub fn is_sure(&self, id: Id) -> bool {
        self.entry(id).is_sure
    }

    /// At least 1.
    pub fn registers(&self, id: Id) -> u32 {
        self.entry(id).registers
    }

    /// The scalar that a type is, or that its first part is made of.
    pub fn format(&self, id: Id) -> Format {
        match self.shape(id) {
            Shape::Scalar(format) => format,
            Shape::Sequence { element, .. } => self.format(element),
            Shape::Struct(members) => self.format(members[0]),
            Shape::Pointer { .. } => Format::WIDE,
            Shape::CooperativeMatrix { .. } => Format::OPAQUE,
        }
    }

    /// A part of a value: its type, and its first register.
    pub fn part(&self, id: Id, index: u32) -> Option<(Id, u32)> {
        match self.shape(id) {
            Shape::Sequence { element, length, .. } if index < length => {
                Some((element, index.saturating_mul(self.registers(element))))
            }
            Shape::Struct(members) => {
                let before = members.get(..index as usize)?.iter().map(|&member| self.registers(member));
                Some((*members.get(index as usize)?, before.fold(0, u32::saturating_add)))
            }
            _ => None,
        }
    }

    /// A member of a struct in memory, and its offset.
    pub fn member(&self, parent: Laid, index: u32) -> Option<(Laid, u32)> {
        if !parent.is_explicit {
            return self.part(parent.id, index).map(|(id, first)| (Laid::new(id, false), first.saturating_mul(SLOT)));
        }
        let Shape::Struct(members) = self.shape(parent.id) else { return None };
        let decoration = |kind| self.module.decoration(parent.id, Some(index), kind);
        let member = Laid {
            id: *members.get(index as usize)?,
            is_explicit: true,
            matrix_stride: decoration(Decoration::MatrixStride).unwrap_or(0),
            is_row_major: decoration(Decoration::RowMajor).is_some(),
        };
        Some((member, decoration(Decoration::Offset).unwrap_or(0)))
    }

    /// The elements of a sequence in memory, and the bytes from one to the next.
    pub fn element(&self, parent: Laid, kind: Sequence, element: Id) -> (Laid, u32) {
        let scalar = || u32::from(self.format(element).width.div_ceil(8));
        let is_in_rows = parent.is_row_major && parent.matrix_stride != 0;
        let stride = match kind {
            _ if !parent.is_explicit => self.registers(element).saturating_mul(SLOT),
            // An array without a stride is one of descriptors, whose buffers lie far apart.
            Sequence::Array => {
                self.module.decoration(parent.id, None, Decoration::ArrayStride).unwrap_or(DESCRIPTOR_STRIDE)
            }
            Sequence::Matrix if is_in_rows => scalar(),
            Sequence::Matrix => parent.matrix_stride,
            Sequence::Vector if is_in_rows => parent.matrix_stride,
            Sequence::Vector => scalar(),
        };
        (Laid { id: element, ..parent }, stride)
    }

    /// Visits as many as the type has registers.
    pub fn leaves(&self, laid: Laid, offset: u32, visit: &mut impl FnMut(Leaf)) {
        match self.shape(laid.id) {
            Shape::Sequence { kind, element, length, .. } => {
                let (element, stride) = self.element(laid, kind, element);
                (0..length)
                    .for_each(|index| self.leaves(element, offset.saturating_add(index.saturating_mul(stride)), visit));
            }
            Shape::Struct(members) => {
                let mut next = 0u32;
                for (index, &id) in (0..).zip(members) {
                    let explicit = laid.is_explicit.then(|| self.member(laid, index)).flatten();
                    let (member, start) = explicit.unwrap_or((Laid::new(id, false), next));
                    self.leaves(member, offset.saturating_add(start), visit);
                    next = next.saturating_add(self.registers(id).saturating_mul(SLOT));
                }
            }
            _ => {
                let format = self.format(laid.id);
                visit(Leaf { offset, format, is_high: false });
                if format.is_wide() {
                    visit(Leaf { offset: offset.saturating_add(4), format, is_high: true });
                }
            }
        }
    }

    /// The way to what lies at an offset, down to a scalar or a vector.
    /// In a vector, it also gives the component.
    pub fn path(&self, id: Id, mut offset: u32, is_explicit: bool) -> (Vec<Part>, Option<u32>) {
        let mut laid = Laid::new(id, is_explicit);
        let mut path = Vec::new();
        loop {
            match self.shape(laid.id) {
                Shape::Sequence { kind: kind @ (Sequence::Array | Sequence::Matrix), element, .. } => {
                    let stride;
                    (laid, stride) = self.element(laid, kind, element);
                    path.push(Part::Element(offset / stride.max(1)));
                    offset %= stride.max(1);
                }
                Shape::Struct(members) => {
                    let all = (0..members.len().min(1024) as u32)
                        .filter_map(|index| Some((index, self.member(laid, index)?)));
                    let found = all.filter(|(_, (_, start))| *start <= offset).max_by_key(|(_, (_, start))| *start);
                    let Some((index, (member, start))) = found else { return (path, None) };
                    path.push(Part::Member { parent: laid.id, index });
                    laid = member;
                    offset -= start;
                }
                Shape::Sequence { kind, element, .. } => {
                    return (path, Some(offset / self.element(laid, kind, element).1.max(1)));
                }
                _ => return (path, None),
            }
        }
    }
}
