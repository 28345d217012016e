//! Words to facts. Nothing here knows of Vulkan.
//!
//! [`Module::parse`] walks the words once and keeps small indexes into them. Everything else is read in place when
//! a rule asks. Unknown instructions are stepped over, and what cannot be worked out comes back as `None`.

#![forbid(unsafe_code)]

mod constants;
mod layout;
mod module;
mod source;
mod syntax;
mod usage;

pub use constants::{Constants, Number, Specialization, WorkgroupSize};
pub use layout::blocks::{BlockLayout, LayoutChecker, LayoutFault};
pub use layout::footprint::{Footprint, Variables};
pub use layout::interface::Varying;
pub use layout::slots::{Numeric, Rate, Slot};
pub use module::{Builtin, EntryPoint, Fingerprint, MAGIC, Malformed, Module, Resource, ResourceKind, Type, hash_of};
pub use rspirv::spirv::{BuiltIn, Capability, Decoration, ExecutionMode, ExecutionModel, Op, Scope, StorageClass};
pub use source::comments::{Allowance, Comment};
pub use source::lines::{Place, SourceMap};
pub use source::origin::Language;
#[cfg(feature = "cli")]
pub use source::text::blank_comments;
pub use syntax::grammar::{all_capabilities, arrival_of_capability, capability_names, is_known_extension};
pub use syntax::instruction::{Id, Instruction, Offset};
pub use usage::access::{Access, AccessKind};
pub use usage::reach::{ControlFlow, Reach};
pub use usage::untyped::View;
pub use usage::variables::VariableUse;
pub use usage::{SubgroupOperation, Usage};

/// How deep types may nest before their size counts as unknown. SPIR-V itself allows 255 levels of structs.
pub const MAX_TYPE_DEPTH: u32 = 256;
