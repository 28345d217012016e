//! Which values come out of floating-point arithmetic that a compiler is free to rearrange.

use foldhash::{HashMap, HashSet};

use crate::spirv::{Decoration, Id, Instruction, Module, Op, Type};

/// Each walk follows a value one step further back through a loop or a call.
const MAX_WALKS: usize = 8;

impl Module {
    /// A pointer counts if anything stored in its variable does, and a function if its result does.
    pub fn rounded_values(&self) -> HashSet<Id> {
        let mut rounded = HashSet::default();
        let mut roots: HashMap<Id, Id> = HashMap::default();
        let mut parameters: HashMap<Id, Vec<Id>> = HashMap::default();
        for walk in 0..MAX_WALKS {
            let (before, mut function) = (rounded.len(), 0);
            for instruction in self.function_instructions().filter(|&found| !self.is_non_semantic(found)) {
                let root = |id| roots.get(&id).copied().unwrap_or(id);
                let result = instruction.word(2);
                match instruction.op() {
                    Op::Function => function = result,
                    Op::FunctionParameter if walk == 0 => parameters.entry(function).or_default().push(result),
                    Op::Store if rounded.contains(&result) => _ = rounded.insert(root(instruction.word(1))),
                    Op::ReturnValue if rounded.contains(&instruction.word(1)) => _ = rounded.insert(function),
                    Op::FunctionCall => {
                        let callee = instruction.word(3);
                        let pairs = parameters.get(&callee).into_iter().flatten().zip(instruction.words_from(4));
                        let reached = Vec::from_iter(pairs.filter(|(_, argument)| rounded.contains(*argument)));
                        rounded.extend(reached.into_iter().map(|(&parameter, _)| parameter));
                        rounded.extend(rounded.contains(&callee).then_some(result));
                    }
                    _ if instruction.result_type().is_some() => {
                        if let Some(base) = instruction.chain_base() {
                            roots.insert(result, root(instruction.word(base)));
                        }
                        if self.rounds(instruction) || instruction.used_ids().any(|id| rounded.contains(&id)) {
                            rounded.insert(result);
                        }
                    }
                    _ => {}
                }
            }
            if rounded.len() == before {
                break;
            }
        }
        rounded
    }

    /// One operation on its own rounds the same way everywhere, but a compiler may fuse or reorder several.
    fn rounds(&self, instruction: Instruction) -> bool {
        let is_arithmetic = match instruction.op() {
            Op::FAdd | Op::FSub | Op::FMul | Op::FDiv => true,
            Op::ExtInst => matches!(self.component_type(instruction.word(1)), Type::Float { .. }),
            op => (Op::VectorTimesScalar..=Op::Dot).contains(&op),
        };
        is_arithmetic && !self.has_decoration(instruction.word(2), None, Decoration::NoContraction)
    }
}
