//! Which global variables and types an entry point's call tree uses. It takes a walk of its own, which rules ask for
//! only when some device could object.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::{HashMap, HashSet};

use crate::spirv::{Constants, EntryPoint, Id, Instruction, Module, Offset, Op, Specialization};

#[derive(Default)]
pub struct VariableUse {
    /// A store that surely goes to it. One through a function's parameter is not seen.
    pub written_at: Option<Offset>,
    /// The first indices that it is entered with, each with an instruction.
    pub members: BTreeMap<u32, Offset>,
    pub is_used_whole: bool,
    /// The first indices that are surely written through.
    pub written_members: BTreeSet<u32>,
}

impl Module {
    /// The first question about an entry point takes a walk. An interface may list variables that are not used.
    pub fn uses_variable(&self, entry: &EntryPoint, variable: Id) -> bool {
        let find = || Constants::new(self, Specialization::NONE).variable_uses(entry).into_keys().collect();
        entry.used_variables.get_or_init(find).binary_search(&variable).is_ok()
    }
}

impl Constants<'_> {
    /// Visits the instructions of every function that an entry point may reach.
    pub(super) fn walk(&self, entry: &EntryPoint, mut visit: impl FnMut(Instruction)) {
        let module = self.module;
        self.count_steps(module.words().len());
        let functions = module.function_instructions().filter(|instruction| instruction.is(Op::Function));
        let starts: HashMap<Id, Offset> = functions.map(|function| (function.word(2), function.at)).collect();
        let mut seen = BTreeSet::from([entry.function]);
        let mut pending = vec![entry.function];
        while let Some(function) = pending.pop() {
            let body = starts.get(&function).into_iter().flat_map(|&start| module.instructions_from(start).skip(1));
            for instruction in
                body.take_while(|instruction| !instruction.is(Op::FunctionEnd) && !instruction.is(Op::Function))
            {
                if instruction.is(Op::FunctionCall) && seen.insert(instruction.word(3)) {
                    pending.push(instruction.word(3));
                }
                visit(instruction);
            }
        }
    }

    /// The types of the values that it works out, and of the globals that it uses.
    pub fn types_in(&self, entry: &EntryPoint) -> HashSet<Id> {
        let mut types = HashSet::default();
        self.walk(entry, |instruction| {
            let globals = instruction.used_ids().filter_map(|id| self.module.definition(id));
            types.extend(globals.chain([instruction]).filter_map(Instruction::result_type));
        });
        types
    }

    pub fn variable_uses(&self, entry: &EntryPoint) -> BTreeMap<Id, VariableUse> {
        let module = self.module;
        // For each pointer or image, its variable and the first index on the way.
        let mut origins: HashMap<Id, (Id, Option<u32>)> =
            module.variables.iter().map(|&(id, _)| (id, (id, None))).collect();
        let mut uses: BTreeMap<Id, VariableUse> = BTreeMap::new();
        self.walk(entry, |instruction| {
            if !instruction.words_from(1).iter().any(|word| origins.contains_key(word))
                || module.is_non_semantic(instruction)
            {
                return;
            }
            let op = instruction.op();
            let is_chain = matches!(op, Op::AccessChain | Op::InBoundsAccessChain);
            let index = self.fixed(instruction.word(4)).filter(|_| is_chain).map(|index| index as u32);
            for id in instruction.used_ids().filter(|id| origins.get(id).is_some_and(|origin| origin.0 == *id)) {
                let found = uses.entry(id).or_default();
                match index {
                    Some(member) => _ = found.members.entry(member).or_insert(instruction.at),
                    None => found.is_used_whole = true,
                }
            }
            let written = match op {
                Op::Store | Op::CopyMemory | Op::ImageWrite => Some(1),
                Op::AtomicLoad => None,
                _ => instruction.atomic_pointer(),
            };
            if let Some((variable, first)) = written.and_then(|word| origins.get(&instruction.word(word)))
                && let Some(found) = uses.get_mut(variable)
            {
                found.written_at.get_or_insert(instruction.at);
                found.written_members.extend(first);
            }
            let loads_image = || {
                op == Op::Load && module.definition(instruction.word(1)).is_some_and(|loaded| loaded.is(Op::TypeImage))
            };
            let base = match op {
                Op::UntypedImageTexelPointerEXT => Some(4),
                _ if op == Op::ImageTexelPointer || loads_image() => Some(3),
                _ => instruction.chain_base(),
            };
            if let Some(base) = base.map(|word| instruction.word(word))
                && let Some(&(variable, first)) = origins.get(&base)
            {
                origins.insert(instruction.word(2), (variable, if variable == base { index } else { first }));
            }
        });
        uses
    }
}
