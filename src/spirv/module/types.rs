//! Types and variables.

use crate::spirv::{Constants, Id, MAX_TYPE_DEPTH, Module, Op};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type<'m> {
    Bool,
    Int {
        width: u32,
        signed: bool,
    },
    Float {
        width: u32,
    },
    Vector {
        component: Id,
        count: u32,
    },
    Matrix {
        column: Id,
        count: u32,
    },
    /// `length` is the id of a constant; a run-time array has none.
    Array {
        element: Id,
        length: Option<Id>,
    },
    Struct {
        members: &'m [Id],
    },
    Pointer,
    /// Opaque, undefined, or newer than our tables.
    Unknown,
}

impl Type<'_> {
    /// A boolean counts four bytes, in workgroup memory and in specialization data alike.
    pub fn scalar_bytes(self) -> Option<u64> {
        match self {
            Type::Bool => Some(4),
            Type::Int { width, .. } | Type::Float { width } if width >= 8 => Some(u64::from(width / 8)),
            Type::Pointer => Some(8),
            _ => None,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Variable {
    pub value_type: Id,
    pub has_initializer: bool,
}

impl Module {
    pub fn type_of(&self, id: Id) -> Type<'_> {
        let Some(declaration) = self.definition(id) else { return Type::Unknown };
        let (first, second) = (declaration.word(2), declaration.word(3));
        match declaration.op() {
            Op::TypeBool => Type::Bool,
            Op::TypeInt => Type::Int { width: first, signed: second != 0 },
            Op::TypeFloat => Type::Float { width: first },
            Op::TypeVector => Type::Vector { component: first, count: second },
            Op::TypeMatrix => Type::Matrix { column: first, count: second },
            Op::TypeArray => Type::Array { element: first, length: Some(second) },
            Op::TypeRuntimeArray => Type::Array { element: first, length: None },
            Op::TypeStruct => Type::Struct { members: declaration.words_from(2) },
            Op::TypePointer | Op::TypeUntypedPointerKHR => Type::Pointer,
            _ => Type::Unknown,
        }
    }

    /// A vector's component type, or else the type itself.
    pub fn component_type(&self, id: Id) -> Type<'_> {
        match self.type_of(id) {
            Type::Vector { component, .. } => self.type_of(component),
            other => other,
        }
    }

    /// The type inside any arrays, and how many there are.
    pub fn innermost_element(&self, mut id: Id) -> (Id, u32) {
        let mut arrays = 0;
        while let (Type::Array { element, .. }, true) = (self.type_of(id), arrays < MAX_TYPE_DEPTH) {
            (id, arrays) = (element, arrays + 1);
        }
        (id, arrays)
    }

    /// A variable outside functions.
    pub fn variable(&self, id: Id) -> Option<Variable> {
        let declaration = self.definition(id)?;
        let (value_type, initializer) = match declaration.op() {
            Op::Variable => {
                (self.definition(declaration.word(1)).filter(|pointer| pointer.is(Op::TypePointer))?.word(3), 4)
            }
            Op::UntypedVariableKHR => (declaration.word(4), 5),
            _ => return None,
        };
        Some(Variable { value_type, has_initializer: declaration.word(initializer) != 0 })
    }

    /// Every type that the given ones are made of, and themselves. Pointers are not followed.
    pub fn types_within(&self, roots: impl IntoIterator<Item = Id>) -> impl Iterator<Item = (Id, Type<'_>)> {
        let mut pending: Vec<Id> = roots.into_iter().collect();
        let mut seen = foldhash::HashSet::default();
        std::iter::from_fn(move || {
            let id = std::iter::from_fn(|| pending.pop()).find(|&id| seen.insert(id))?;
            let found = self.type_of(id);
            match found {
                Type::Vector { component: inner, .. }
                | Type::Matrix { column: inner, .. }
                | Type::Array { element: inner, .. } => {
                    pending.push(inner);
                }
                Type::Struct { members } => pending.extend(members),
                _ => {}
            }
            Some((id, found))
        })
    }
}

impl Constants<'_> {
    /// A type as GLSL spells it.
    pub fn type_name(&self, id: Id) -> String {
        let module = self.module;
        let (element, arrays) = module.innermost_element(id);
        let mut name = match module.type_of(element) {
            Type::Vector { component, count } => format!("{}vec{count}", prefix(module.type_of(component))),
            Type::Matrix { column, count } => match module.type_of(column) {
                Type::Vector { component, count: rows } => {
                    format!("{}mat{count}x{rows}", prefix(module.type_of(component)))
                }
                _ => "a matrix".into(),
            },
            Type::Struct { .. } => format!("struct {}", module.label(element)),
            other => scalar_name(other),
        };
        let mut level = id;
        for _ in 0..arrays.min(4) {
            let Type::Array { element, length } = module.type_of(level) else { break };
            name += &length.and_then(|id| self.number(id)).map_or("[]".into(), |length| format!("[{length}]"));
            level = element;
        }
        name
    }
}

fn scalar_name(scalar: Type) -> String {
    match scalar {
        Type::Bool => "bool".into(),
        Type::Int { width: 32, signed } => if signed { "int" } else { "uint" }.into(),
        Type::Int { width, signed } => format!("{}int{width}_t", if signed { "" } else { "u" }),
        Type::Float { width: 32 } => "float".into(),
        Type::Float { width: 64 } => "double".into(),
        Type::Float { width } => format!("float{width}_t"),
        Type::Pointer => "a pointer".into(),
        _ => "an opaque type".into(),
    }
}

fn prefix(component: Type) -> String {
    match component {
        Type::Bool => "b".into(),
        Type::Int { width: 32, signed } => if signed { "i" } else { "u" }.into(),
        Type::Int { width, signed } => format!("{}{width}", if signed { "i" } else { "u" }),
        Type::Float { width: 64 } => "d".into(),
        Type::Float { width } if width != 32 => format!("f{width}"),
        _ => String::new(),
    }
}
