//! A parsed module: its words, and indexes into them.

mod builtins;
mod decorations;
mod definitions;
mod fingerprint;
mod parse;
mod resources;
mod types;

use std::sync::OnceLock;

use crate::spirv::syntax::grammar::{can_be_implied, capability_implies};
use crate::spirv::syntax::instruction::instructions;
use crate::spirv::usage::call_graph::CallGraph;
use crate::spirv::usage::id_filter::IdFilter;
use crate::spirv::usage::lanes::Lanes;
use crate::spirv::{
    Capability, Decoration, ExecutionMode, ExecutionModel, Id, Instruction, Offset, Op, StorageClass, Usage,
};
pub use builtins::Builtin;
use decorations::Decorations;
use definitions::Definitions;
pub use fingerprint::Fingerprint;
use foldhash::{HashMap, HashSet};
use parse::HEADER_WORDS;
pub use parse::{MAGIC, Malformed};
pub use resources::{Resource, ResourceKind};
pub use types::Type;

#[derive(Default)]
pub struct Module {
    pub(in crate::spirv) words: Box<[u32]>,
    /// Where the first function starts.
    pub(in crate::spirv) body: Offset,
    pub(in crate::spirv) capabilities: Vec<Offset>,
    /// Sorted by name.
    pub(in crate::spirv) extensions: Vec<Offset>,
    /// Sorted by name.
    pub(in crate::spirv) entry_points: Vec<EntryPoint>,
    /// Sorted by function, then by mode.
    pub(in crate::spirv) modes: Vec<Offset>,
    pub(in crate::spirv) definitions: Definitions,
    pub(in crate::spirv) decorations: Decorations,
    /// Each `SpecId` with a constant that carries it, sorted.
    pub(in crate::spirv) spec_ids: Vec<(u32, Id)>,
    /// Array types whose length depends on specialization.
    pub(in crate::spirv) specialized_arrays: Vec<Id>,
    /// The array and struct types of private and function variables, each with how many have it.
    pub(in crate::spirv) private_aggregates: Box<[(Id, u32)]>,
    pub(in crate::spirv) cooperative_matrices: Vec<Id>,
    /// Sorted.
    pub(in crate::spirv) workgroup_variables: Vec<Id>,
    /// Sorted.
    pub(in crate::spirv) task_payloads: Vec<Id>,
    /// Sorted by holder.
    pub(in crate::spirv) builtins: Vec<Builtin>,
    pub(in crate::spirv) workgroup_size_constants: Vec<Id>,
    pub(in crate::spirv) calls: CallGraph,
    pub(in crate::spirv) has_strings: bool,
    /// All those outside functions, with their storage classes.
    pub(in crate::spirv) variables: Box<[(Id, u32)]>,
    /// NVIDIA's cooperative matrices, and vectors whose length is a constant.
    pub(in crate::spirv) sized_types: Vec<Id>,
    /// The widths of all scalar types, joined as bits.
    pub(in crate::spirv) scalar_widths: u32,
    pub(in crate::spirv) has_images: bool,
    /// The first `OpExtInstWithForwardRefsKHR` outside functions.
    pub(in crate::spirv) forward_reference: Option<Offset>,
    /// Where the last `OpName` or `OpMemberName` ends.
    pub(in crate::spirv) names_end: Offset,
    pub(in crate::spirv) lanes: OnceLock<Lanes>,
    pub(in crate::spirv) views: OnceLock<Box<[crate::spirv::View]>>,
    /// `OpName` and `OpMemberName`, sorted by target. Only findings need them.
    pub(in crate::spirv) names: OnceLock<Vec<Offset>>,
    pub(in crate::spirv) hash: OnceLock<u64>,
}

pub struct EntryPoint {
    pub at: Offset,
    pub function: Id,
    /// `None` for a model newer than our tables.
    pub model: Option<ExecutionModel>,
    pub(in crate::spirv) root: Option<u32>,
    pub(in crate::spirv) usage: OnceLock<Box<Usage>>,
    /// The globals that its call tree mentions, sorted.
    pub(in crate::spirv) used_variables: OnceLock<Box<[Id]>>,
}

/// Baselines store it, so it must never change.
pub fn hash_of(code: &[u8]) -> u64 {
    xxhash_rust::xxh3::xxh3_64(code)
}

impl Module {
    pub fn words(&self) -> &[u32] {
        &self.words
    }

    pub fn bytes(&self) -> &[u8] {
        bytemuck::cast_slice(&self.words)
    }

    pub fn hash(&self) -> u64 {
        *self.hash.get_or_init(|| hash_of(self.bytes()))
    }

    /// Major and minor.
    pub fn version(&self) -> (u8, u8) {
        let [_, major, minor, _] = self.words[1].to_be_bytes();
        (major, minor)
    }

    /// The instruction at an offset that came from this module.
    pub fn instruction(&self, at: Offset) -> Instruction<'_> {
        Instruction::read(&self.words, at).unwrap_or(Instruction { at, words: &[0] })
    }

    pub fn preamble(&self) -> impl Iterator<Item = Instruction<'_>> {
        instructions(&self.words[..self.body as usize], HEADER_WORDS)
    }

    pub fn instructions_from(&self, at: Offset) -> impl Iterator<Item = Instruction<'_>> {
        instructions(&self.words, at)
    }

    pub fn function_instructions(&self) -> impl Iterator<Item = Instruction<'_>> {
        instructions(&self.words, self.body)
    }

    /// The declaration of a type, constant, string or variable outside functions.
    pub fn definition(&self, id: Id) -> Option<Instruction<'_>> {
        Some(self.instruction(self.definitions.find(id)?))
    }

    /// A definition that precedes its user. Following only those cannot run in a circle.
    pub(in crate::spirv) fn definition_before(&self, id: Id, user: Offset) -> Option<Instruction<'_>> {
        self.definition(id).filter(|definition| definition.at < user)
    }

    /// The capabilities that are declared outright.
    pub fn capabilities(&self) -> impl Iterator<Item = (u32, Offset)> {
        self.capabilities.iter().map(|&at| (self.instruction(at).word(1), at))
    }

    /// Outright or implicitly.
    pub fn declares(&self, capability: Capability) -> bool {
        let (wanted, mut all) = (capability as u32, self.capabilities().map(|(declared, _)| declared));
        if can_be_implied(wanted) {
            all.any(|declared| capability_implies(declared, wanted))
        } else {
            all.any(|declared| declared == wanted)
        }
    }

    pub fn extensions(&self) -> impl Iterator<Item = (String, Offset)> {
        self.extensions.iter().map(|&at| (self.instruction(at).string(1), at))
    }

    pub fn has_extension(&self, name: &str) -> bool {
        self.extensions.binary_search_by(|&at| self.instruction(at).bytes(1).cmp(name.bytes())).is_ok()
    }

    pub fn entry_points(&self) -> &[EntryPoint] {
        &self.entry_points
    }

    pub fn entry_name(&self, entry: &EntryPoint) -> String {
        self.instruction(entry.at).string(3)
    }

    /// The entry points of one name, with their indices. They differ in their execution model.
    pub fn entry_points_named(&self, name: &[u8]) -> impl Iterator<Item = (usize, &EntryPoint)> {
        let order = |entry: &EntryPoint| self.instruction(entry.at).bytes(3).cmp(name.iter().copied());
        let first = self.entry_points.partition_point(|entry| order(entry).is_lt());
        (first..).zip(&self.entry_points[first..]).take_while(move |(_, entry)| order(entry).is_eq())
    }

    pub fn interface(&self, entry: &EntryPoint) -> &[Id] {
        let declaration = self.instruction(entry.at);
        declaration.words_from(declaration.after_string(3))
    }

    /// The mode's own operands start at word 3.
    pub fn mode(&self, entry: &EntryPoint, mode: ExecutionMode) -> Option<Instruction<'_>> {
        let key = |&at: &Offset| (self.instruction(at).word(1), self.instruction(at).word(2));
        let index = self.modes.binary_search_by_key(&(entry.function, mode as u32), key).ok()?;
        Some(self.instruction(self.modes[index]))
    }

    pub fn modes(&self, entry: &EntryPoint) -> impl Iterator<Item = Instruction<'_>> + Clone {
        let function = entry.function;
        let first = self.modes.partition_point(|&at| self.instruction(at).word(1) < function);
        self.modes[first..].iter().map(|&at| self.instruction(at)).take_while(move |mode| mode.word(1) == function)
    }

    pub fn variables_in(&self, class: StorageClass) -> impl Iterator<Item = Id> + Clone {
        self.variables.iter().filter(move |&&(_, storage)| storage == class as u32).map(|&(id, _)| id)
    }

    pub fn sized_types(&self) -> impl Iterator<Item = Instruction<'_>> {
        self.sized_types.iter().filter_map(|&id| self.definition(id))
    }

    /// Whether it has an integer or a float type of any of these widths, joined as bits.
    pub fn has_scalars_of(&self, widths: u32) -> bool {
        self.scalar_widths & widths != 0
    }

    pub fn has_images(&self) -> bool {
        self.has_images
    }

    pub fn forward_reference(&self) -> Option<Offset> {
        self.forward_reference
    }

    /// The types of some values. It may take a walk, so ask once for all of them.
    pub fn types_of_values(&self, values: impl IntoIterator<Item = Id>) -> HashMap<Id, Id> {
        let values: HashSet<Id> = values.into_iter().collect();
        let mut types: HashMap<Id, Id> =
            values.iter().filter_map(|&id| Some((id, self.definition(id)?.result_type()?))).collect();
        let filter = IdFilter::of(values.iter().copied());
        let candidates = self
            .function_instructions()
            .filter(|instruction| filter.may_contain(instruction.word(2)) && values.contains(&instruction.word(2)));
        let missing = values.len() - types.len();
        types.extend(
            candidates.filter_map(|instruction| Some((instruction.word(2), instruction.result_type()?))).take(missing),
        );
        types
    }

    pub fn constants_with_spec_id(&self, spec_id: u32) -> impl Iterator<Item = Instruction<'_>> {
        let first = self.spec_ids.partition_point(|&(id, _)| id < spec_id);
        let matches = self.spec_ids[first..].iter().take_while(move |&&(id, _)| id == spec_id);
        matches.filter_map(|&(_, constant)| self.definition(constant))
    }

    pub fn spec_id_of(&self, constant: Id) -> Option<u32> {
        self.decoration(constant, None, Decoration::SpecId)
    }

    /// Sorted.
    pub fn workgroup_variables(&self) -> &[Id] {
        &self.workgroup_variables
    }

    pub fn specialized_arrays(&self) -> &[Id] {
        &self.specialized_arrays
    }

    /// The declarations of cooperative matrix types; word 3 is the scope.
    pub fn cooperative_matrices(&self) -> impl Iterator<Item = Instruction<'_>> {
        self.cooperative_matrices.iter().filter_map(|&id| self.definition(id))
    }

    /// The debug name of an id, or of one of a struct's members.
    pub fn name(&self, id: Id, member: Option<u32>) -> Option<String> {
        let key = |&at: &Offset| {
            let name = self.instruction(at);
            (name.word(1), name.is(Op::MemberName).then(|| name.word(2)))
        };
        let names = self.names.get_or_init(|| {
            let is_name = |instruction: &Instruction| instruction.is(Op::Name) || instruction.is(Op::MemberName);
            let mut names: Vec<_> = instructions(&self.words[..self.names_end as usize], HEADER_WORDS)
                .filter(is_name)
                .map(|name| name.at)
                .collect();
            names.sort_by_key(key);
            names
        });
        let name = self.instruction(names[names.binary_search_by_key(&(id, member), key).ok()?]);
        Some(name.string(if member.is_some() { 3 } else { 2 })).filter(|name| !name.is_empty())
    }

    /// What to call an id in a message. A block without an instance name goes by its type's.
    pub fn label(&self, id: Id) -> String {
        let name = self.name(id, None).or_else(|| self.name(self.variable(id)?.value_type, None));
        name.map_or_else(|| format!("%{id}"), |name| format!("`{name}`"))
    }
}
