//! The one walk over a module's words.

use std::fmt;
use std::sync::OnceLock;

use foldhash::HashMap;

use super::definitions::Definitions;
use crate::spirv::syntax::instruction::OPCODES;
use crate::spirv::usage::access::AccessTracer;
use crate::spirv::usage::call_graph::CallGraphBuilder;
use crate::spirv::usage::id_filter::IdFilter;
use crate::spirv::usage::{Subject, operations};
use crate::spirv::{Capability, EntryPoint, ExecutionModel, Id, Instruction, Module, Offset, Op, StorageClass, Type};

pub const MAGIC: u32 = 0x0723_0203;
pub(in crate::spirv) const HEADER_WORDS: Offset = 5;

/// 1 GiB. Offsets in bytes must fit 32 bits.
const MAX_WORDS: usize = 1 << 28;

/// Why words could not be read as a module.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Malformed {
    Magic(u32),
    ShortHeader,
    ZeroLength(Offset),
    CutOff(Offset),
    UnfinishedFunction,
    NoMemoryModel,
    NoEntryPoint,
    MissingFunction(Id),
    /// Possibly valid, but past a limit of ours.
    TooLarge(&'static str),
}

impl fmt::Display for Malformed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Magic(word) if word.swap_bytes() == MAGIC => write!(f, "its bytes are in the wrong order"),
            Self::Magic(word) => write!(f, "it starts with {word:#010x}, not with SPIR-V's {MAGIC:#010x}"),
            Self::ShortHeader => write!(f, "it is cut off inside its header"),
            Self::ZeroLength(at) => write!(f, "the instruction at byte {} has a word count of 0", at * 4),
            Self::CutOff(at) => write!(f, "it is cut off inside the instruction at byte {}", at * 4),
            Self::UnfinishedFunction => write!(f, "it is cut off inside a function"),
            Self::NoMemoryModel => write!(f, "it has no OpMemoryModel, and may be cut off"),
            Self::NoEntryPoint => write!(f, "it has no OpEntryPoint, and may be cut off"),
            Self::MissingFunction(id) => write!(f, "it lacks the function %{id} that it refers to, and may be cut off"),
            Self::TooLarge(limit) => write!(f, "it has more than {limit}"),
        }
    }
}

impl Module {
    /// Reads a copy of the code, which is in the host's byte order. Bytes after the last whole word are left out.
    /// `room` gives an empty vector of a capacity, for the copy.
    pub fn parse(code: &[u8], room: fn(usize) -> Vec<u32>) -> Result<Self, Malformed> {
        let chunks = code.as_chunks().0;
        match chunks.first().copied().map(u32::from_ne_bytes) {
            Some(magic) if magic != MAGIC => return Err(Malformed::Magic(magic)),
            _ if chunks.len() < HEADER_WORDS as usize => return Err(Malformed::ShortHeader),
            _ if chunks.len() > MAX_WORDS => return Err(Malformed::TooLarge("1 GiB of code")),
            _ => {}
        }
        let mut words = room(chunks.len());
        words.extend(chunks.iter().copied().map(u32::from_ne_bytes));
        let mut module = Self::default();
        let preamble = module.read_preamble(&words)?;
        module.words = words.into();
        module.workgroup_variables = preamble.variables_in(StorageClass::Workgroup);
        module.task_payloads = preamble.variables_in(StorageClass::TaskPayloadWorkgroupEXT);
        module.definitions = Definitions::new(preamble.definitions, module.words.len());
        module.sort_indexes();
        module.index_decorations(&preamble.variables)?;
        module.variables = preamble.variables.as_slice().into();
        module.specialized_arrays = module.find_specialized_arrays(preamble.arrays);

        let watched = module.globals_to_watch(&preamble.variables);
        let private = module.variables_in(StorageClass::Private).filter_map(|id| module.definition(id));
        let mut pointer_types = Vec::from_iter(private.map(|variable| variable.word(1)));
        let (calls, roots) = module.read_functions(&watched, &mut pointer_types)?.finish(&module)?;
        module.private_aggregates = module.count_aggregates(pointer_types);
        module.calls = calls;
        module.entry_points.iter_mut().zip(roots).for_each(|(entry, root)| entry.root = root);
        // Libraries and data graphs do without OpEntryPoint.
        let needs_entry_point = !module.declares(Capability::Linkage) && !module.declares(Capability::GraphARM);
        if module.entry_points.is_empty() && needs_entry_point {
            return Err(Malformed::NoEntryPoint);
        }
        Ok(module)
    }

    fn read_preamble(&mut self, words: &[u32]) -> Result<Preamble, Malformed> {
        let mut preamble = Preamble::default();
        let mut has_memory_model = false;
        let mut at = HEADER_WORDS;
        while let Some(instruction) = next_instruction(words, at)? {
            let mut define = |has_type: bool| {
                let id = instruction.word(1 + usize::from(has_type));
                preamble.definitions.push((id, at));
                id
            };
            match instruction.op() {
                Op::Function => break,
                Op::Capability => self.capabilities.push(at),
                Op::Extension => self.extensions.push(at),
                Op::MemoryModel => has_memory_model = true,
                Op::EntryPoint => self.entry_points.push(EntryPoint {
                    at,
                    function: instruction.word(2),
                    model: ExecutionModel::from_u32(instruction.word(1)),
                    root: None,
                    usage: OnceLock::new(),
                    used_variables: OnceLock::new(),
                }),
                Op::ExecutionMode | Op::ExecutionModeId => self.modes.push(at),
                Op::Decorate | Op::MemberDecorate | Op::GroupDecorate | Op::GroupMemberDecorate => {
                    self.decorations.add(instruction);
                }
                Op::Name | Op::MemberName => self.names_end = instruction.end(),
                Op::String => {
                    self.has_strings = true;
                    define(false);
                }
                Op::TypeArray => preamble.arrays.push((define(false), instruction.word(3))),
                Op::TypeCooperativeMatrixKHR => self.cooperative_matrices.push(define(false)),
                Op::Variable | Op::UntypedVariableKHR => preamble.variables.push((define(true), instruction.word(3))),
                Op::TypeInt | Op::TypeFloat => {
                    self.scalar_widths |= instruction.word(2);
                    define(false);
                }
                Op::TypeImage => {
                    self.has_images = true;
                    define(false);
                }
                Op::TypeCooperativeMatrixNV | Op::TypeVectorIdEXT => self.sized_types.push(define(false)),
                Op::ExtInstWithForwardRefsKHR => _ = self.forward_reference.get_or_insert(at),
                Op::ExtInstImport
                | Op::TypeBool
                | Op::TypeSampler
                | Op::TypeSampledImage
                | Op::TypeVector
                | Op::TypeMatrix
                | Op::TypeRuntimeArray
                | Op::TypeStruct
                | Op::TypeAccelerationStructureKHR
                | Op::TypePointer
                | Op::TypeUntypedPointerKHR => _ = define(false),
                Op::Undef
                | Op::ConstantTrue
                | Op::ConstantFalse
                | Op::Constant
                | Op::ConstantComposite
                | Op::ConstantCompositeReplicateEXT
                | Op::ConstantNull
                | Op::SpecConstantTrue
                | Op::SpecConstantFalse
                | Op::SpecConstant
                | Op::SpecConstantComposite
                | Op::SpecConstantCompositeReplicateEXT
                | Op::SpecConstantOp => _ = define(true),
                _ => {}
            }
            at = instruction.end();
        }
        self.body = at;
        if has_memory_model { Ok(preamble) } else { Err(Malformed::NoMemoryModel) }
    }

    fn sort_indexes(&mut self) {
        let words = &self.words;
        let read = |at| Instruction::read(words, at).unwrap_or(Instruction { at, words: &[0] });
        self.entry_points.sort_by(|a, b| read(a.at).bytes(3).cmp(read(b.at).bytes(3)));
        self.entry_points.shrink_to_fit();
        self.modes.sort_by_key(|&at| (read(at).word(1), read(at).word(2)));
        self.modes.shrink_to_fit();
        // Repeats would make every question about a capability as slow as the module is long.
        self.capabilities.sort_by_key(|&at| read(at).word(1));
        self.capabilities.dedup_by_key(|at| read(*at).word(1));
        self.capabilities.shrink_to_fit();
        self.extensions.sort_by(|&a, &b| read(a).bytes(1).cmp(read(b).bytes(1)));
        self.extensions.dedup_by(|a, b| read(*a).bytes(1).eq(read(*b).bytes(1)));
    }

    fn find_specialized_arrays(&self, arrays: Vec<(Id, Id)>) -> Vec<Id> {
        let varies =
            |length| self.definition(length).is_some_and(|d| d.is(Op::SpecConstant) || d.is(Op::SpecConstantOp));
        arrays.iter().filter(|&&(_, length)| varies(length)).map(|&(array, _)| array).collect()
    }

    /// The globals whose use matters to a rule, and that only the functions can reveal: each with the global that
    /// a mention of it stands for. Looking for them is the costly part of the walk, and mostly there are none.
    fn globals_to_watch(&self, variables: &[(Id, u32)]) -> HashMap<Id, Id> {
        // From SPIR-V 1.4 on, an interface lists every variable that is used.
        let is_listed_when_used = |storage| {
            self.version() >= (1, 4) || storage == StorageClass::Input as u32 || storage == StorageClass::Output as u32
        };
        let matters = |id, storage| storage == StorageClass::Workgroup as u32 || !self.builtins_of(id).is_empty();
        let mut watched: HashMap<Id, Id> = variables
            .iter()
            .filter(|&&(id, storage)| !is_listed_when_used(storage) && matters(id, storage))
            .map(|&(id, _)| (id, id))
            .collect();
        if !self.has_only_compute_entries() {
            let constants = self.builtins.iter().filter(|builtin| builtin.storage.is_none());
            watched.extend(constants.map(|builtin| (builtin.holder, builtin.holder)));
            // Compilers read `gl_WorkGroupSize.x` through a derived constant.
            for derived in self.preamble().filter(|instruction| instruction.is(Op::SpecConstantOp)) {
                let operands = crate::spirv::constants::operand_ids(derived);
                if let Some(&origin) = operands.iter().find_map(|operand| watched.get(operand)) {
                    watched.insert(derived.word(2), origin);
                }
            }
        }
        watched
    }

    fn has_only_compute_entries(&self) -> bool {
        self.entry_points.iter().all(|entry| entry.model == Some(ExecutionModel::GLCompute))
    }

    fn count_aggregates(&self, mut pointer_types: Vec<Id>) -> Box<[(Id, u32)]> {
        pointer_types.sort_unstable();
        let count = |same: &[Id]| {
            let id = self.definition(same[0])?.word(3);
            matches!(self.type_of(id), Type::Array { .. } | Type::Struct { .. }).then_some((id, same.len() as u32))
        };
        pointer_types.chunk_by(Id::eq).filter_map(count).collect()
    }

    /// Adds the type of each function variable to `pointer_types`.
    fn read_functions(
        &self,
        watched: &HashMap<Id, Id>,
        pointer_types: &mut Vec<Id>,
    ) -> Result<CallGraphBuilder, Malformed> {
        let mut graph = CallGraphBuilder::default();
        let filter = (!watched.is_empty()).then(|| IdFilter::of(watched.keys().copied()));
        // No rule asks how a compute shader accesses its built-ins.
        let mut tracer = (!self.has_only_compute_entries()).then(|| AccessTracer::new(self));
        let mut vote_types = None;
        let mut at = self.body;
        while let Some(instruction) = next_instruction(&self.words, at)? {
            at = instruction.end();
            if is_notable(instruction.opcode()) {
                if instruction.is(Op::Variable) {
                    pointer_types.push(instruction.word(1));
                } else {
                    self.note(instruction, &mut graph, &mut vote_types);
                }
            }
            if filter.as_ref().is_some_and(|filter| filter.may_contain_any(&instruction.words[1..]))
                && !self.is_non_semantic(instruction)
            {
                for &global in instruction.used_ids().filter_map(|id| watched.get(&id)) {
                    graph.add_use(Subject::Global(global), instruction.at);
                }
            }
            if let Some(tracer) = &mut tracer {
                tracer.trace(instruction, |access| graph.add_use(Subject::Access(access), instruction.at));
            }
        }
        Ok(graph)
    }

    fn note(&self, instruction: Instruction, graph: &mut CallGraphBuilder, vote_types: &mut Option<HashMap<Id, Id>>) {
        let subject = match instruction.op() {
            Op::Function => return graph.begin_function(instruction.word(2)),
            Op::FunctionEnd => return graph.end_function(),
            Op::FunctionCall => return graph.add_call(instruction.word(3)),
            Op::CooperativeMatrixMulAddKHR => {
                graph.add_use(Subject::CooperativeMatrix, instruction.at);
                Subject::Operation(instruction.opcode(), instruction.word(2))
            }
            Op::CooperativeMatrixLoadKHR
            | Op::CooperativeMatrixStoreKHR
            | Op::CooperativeMatrixLoadTensorNV
            | Op::CooperativeMatrixStoreTensorNV => Subject::CooperativeMatrix,
            _ if operations::is_watched(instruction.opcode()) => {
                let Some(key) = self.operation_key(instruction) else { return };
                Subject::Operation(instruction.opcode(), key)
            }
            _ => {
                let value_type = compared_value(instruction).and_then(|value| {
                    vote_types.get_or_insert_with(|| self.types_of_compared_values()).get(&value).copied()
                });
                Subject::Subgroup(self.subgroup_operation(instruction, value_type))
            }
        };
        graph.add_use(subject, instruction.at);
    }

    fn types_of_compared_values(&self) -> HashMap<Id, Id> {
        self.types_of_values(self.function_instructions().filter_map(compared_value))
    }

    /// Debug information mentions ids without using them.
    pub fn is_non_semantic(&self, instruction: Instruction) -> bool {
        let prefix = b"NonSemantic.";
        (instruction.is(Op::ExtInst) || instruction.is(Op::ExtInstWithForwardRefsKHR))
            && self.definition(instruction.word(3)).is_some_and(|set| set.bytes(2).take(prefix.len()).eq(*prefix))
    }

    /// The id if it names a constant, and 0 if its value is computed at run time.
    pub(in crate::spirv) fn constant_or_zero(&self, id: Id) -> Id {
        if self.definition(id).is_some() { id } else { 0 }
    }
}

/// The operand of the two subgroup operations whose result type hides the type that they work on.
fn compared_value(instruction: Instruction) -> Option<Id> {
    match instruction.op() {
        Op::GroupNonUniformAllEqual => Some(instruction.word(4)),
        Op::GroupNonUniformPartitionEXT => Some(instruction.word(3)),
        _ => None,
    }
}

/// What the walk gathers for later steps, and the module does not keep in this form.
#[derive(Default)]
struct Preamble {
    definitions: Vec<(Id, Offset)>,
    /// With their storage classes.
    variables: Vec<(Id, u32)>,
    /// With the ids of their lengths.
    arrays: Vec<(Id, Id)>,
}

impl Preamble {
    fn variables_in(&self, class: StorageClass) -> Vec<Id> {
        let mut ids: Vec<Id> =
            self.variables.iter().filter(|&&(_, storage)| storage == class as u32).map(|&(id, _)| id).collect();
        ids.sort_unstable();
        ids.shrink_to_fit();
        ids
    }
}

#[inline]
fn next_instruction(words: &[u32], at: Offset) -> Result<Option<Instruction<'_>>, Malformed> {
    match (Instruction::read(words, at), words.get(at as usize)) {
        (None, Some(first)) if first >> 16 == 0 => Err(Malformed::ZeroLength(at)),
        (None, Some(_)) => Err(Malformed::CutOff(at)),
        (instruction, _) => Ok(instruction),
    }
}

/// Whether the walk must stop for an opcode. One load from a table keeps the loop free of guesses.
#[inline]
fn is_notable(opcode: u16) -> bool {
    static NOTABLE: [bool; OPCODES as usize] = {
        let ranges = [
            (Op::Function, Op::Function),
            (Op::FunctionEnd, Op::FunctionCall),
            (Op::Variable, Op::Variable),
            (Op::GroupNonUniformElect, Op::GroupNonUniformQuadSwap),
            (Op::GroupNonUniformRotateKHR, Op::GroupNonUniformRotateKHR),
            (Op::CooperativeMatrixLoadKHR, Op::CooperativeMatrixMulAddKHR),
            (Op::CooperativeMatrixLoadTensorNV, Op::CooperativeMatrixStoreTensorNV),
            (Op::GroupNonUniformQuadAllKHR, Op::GroupNonUniformQuadAnyKHR),
            (Op::GroupNonUniformPartitionEXT, Op::GroupNonUniformPartitionEXT),
        ];
        let mut table = [false; OPCODES as usize];
        let mut range = 0;
        while range < ranges.len() {
            let mut opcode = ranges[range].0 as usize;
            while opcode <= ranges[range].1 as usize {
                table[opcode] = true;
                opcode += 1;
            }
            range += 1;
        }
        let mut opcode = 0;
        while opcode < OPCODES as u16 {
            table[opcode as usize] |= operations::is_watched(opcode);
            opcode += 1;
        }
        table
    };
    NOTABLE.get(usize::from(opcode)) == Some(&true)
}
