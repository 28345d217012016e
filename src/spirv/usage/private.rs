//! The private and function variables that a driver has to keep in memory, for each invocation.
//!
//! Those are the ones that are both written and indexed by a value known only at run time. Others become registers or
//! constant data: glslang, for one, copies a constant table to a new variable wherever it is indexed.

use foldhash::{HashMap, HashSet};

use crate::spirv::layout::footprint::Ruler;
use crate::spirv::{Constants, EntryPoint, Id, Instruction, Offset, Op, StorageClass};

pub struct IndexedVariable {
    pub id: Id,
    pub value_type: Id,
    /// Without padding.
    pub bytes: u64,
    pub indexed_at: Offset,
}

impl Constants<'_> {
    /// The bytes of all the module's private and function arrays and structs. It takes no walk.
    pub fn private_bytes(&self) -> u64 {
        let mut ruler = Ruler::new(self);
        let bytes = |&(id, count): &(Id, u32)| Some(ruler.packed_size(id)?.saturating_mul(count.into()));
        self.module.private_aggregates.iter().filter_map(bytes).fold(0, u64::saturating_add)
    }

    /// Those of known size in an entry point's call tree, largest first.
    pub fn indexed_variables(&self, entry: &EntryPoint) -> Vec<IndexedVariable> {
        let module = self.module;
        let is_constant = |id| module.definition(id).is_some();
        let mut declarations: HashMap<Id, Instruction> =
            module.variables_in(StorageClass::Private).filter_map(|id| Some((id, module.definition(id)?))).collect();
        // The variable that each pointer leads into.
        let mut origins: HashMap<Id, Id> = declarations.keys().map(|&id| (id, id)).collect();
        let mut parameters = self.parameters();
        let (mut indexed, mut written) = (HashMap::default(), HashSet::default());
        self.walk(entry, |instruction| match instruction.op() {
            Op::Variable => {
                declarations.insert(instruction.word(2), module.instruction(instruction.at));
                origins.insert(instruction.word(2), instruction.word(2));
            }
            Op::AccessChain | Op::InBoundsAccessChain => {
                let Some(&variable) = origins.get(&instruction.word(3)) else { return };
                origins.insert(instruction.word(2), variable);
                if !instruction.words_from(4).iter().copied().all(is_constant) {
                    indexed.entry(variable).or_insert(instruction.at);
                }
            }
            Op::Store if declarations.contains_key(&instruction.word(1)) && is_constant(instruction.word(2)) => {}
            Op::Store | Op::CopyMemory => written.extend(origins.get(&instruction.word(1)).copied()),
            // Only the first call counts: compilers give each call a copy of its own, which drivers take out again.
            Op::FunctionCall => {
                let own = parameters.remove(&instruction.word(3)).unwrap_or_default();
                for (parameter, argument) in own.into_iter().zip(instruction.words_from(4)) {
                    origins.extend(origins.get(argument).copied().map(|variable| (parameter, variable)));
                }
            }
            _ => {}
        });
        let mut ruler = Ruler::new(self);
        let measure = |(id, indexed_at): (Id, Offset)| {
            let value_type = module.definition(declarations[&id].word(1))?.word(3);
            Some(IndexedVariable { id, value_type, bytes: ruler.packed_size(value_type)?, indexed_at })
        };
        let mut variables =
            Vec::from_iter(indexed.into_iter().filter(|(id, _)| written.contains(id)).filter_map(measure));
        variables.sort_by_key(|variable| (std::cmp::Reverse(variable.bytes), variable.id));
        variables
    }

    /// By function.
    fn parameters(&self) -> HashMap<Id, Vec<Id>> {
        let (mut parameters, mut function) = (HashMap::<Id, Vec<Id>>::default(), 0);
        for instruction in self.module.function_instructions() {
            if instruction.is(Op::Function) {
                function = instruction.word(2);
            } else if instruction.is(Op::FunctionParameter) {
                parameters.entry(function).or_default().push(instruction.word(2));
            }
        }
        parameters
    }
}
