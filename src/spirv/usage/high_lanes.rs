//! Finds the ballots in which no lane from 32 up can vote.
//!
//! It follows one such lane through the code, knowing only that its number is at least 32. What holds on every way to
//! a block is kept, as a range for each value or variable, and a branch whose condition is known goes one way. What is
//! known at a block only ever shrinks, so the walk ends. Whatever it does not understand is unknown, and may vote.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};
use rspirv::grammar::reflect::is_block_terminator;

use crate::spirv::{BuiltIn, Constants, Id, Instruction, Module, Offset, Op, StorageClass};

/// Instructions, and known values that are copied. Past that, any lane may vote.
const MAX_STEPS: usize = 1 << 22;
const MAX_CALL_DEPTH: usize = 32;

/// The least and the most that a value can be. Below 2^31, its sign makes no difference.
type Range = (u32, u32);
const FALSE: Range = (0, 0);
const TRUE: Range = (1, 1);
const MOST: u32 = i32::MAX as u32;

/// For a pointer, it has the range of what that points to.
type Known = HashMap<Id, Range>;
/// Stands for a function's result.
const RETURNED: Id = 0;

struct Walk<'m> {
    module: &'m Module,
    constants: &'m Constants<'m>,
    /// Where functions and blocks start.
    starts: HashMap<Id, Offset>,
    /// The variables of one invocation, and parameters, which may point to them.
    own: HashSet<Id>,
    /// The variables that every function sees.
    globals: HashSet<Id>,
    voted: HashSet<Id>,
    steps: usize,
}

/// The ballots in which such a lane may vote. `None` if that could not be worked out.
pub(super) fn ballots_with_votes(constants: &Constants) -> Option<HashSet<Id>> {
    let module = constants.module;
    let mut known = Known::default();
    for builtin in module.builtins().iter().filter(|builtin| module.variable(builtin.holder).is_some()) {
        match builtin.kind() {
            Some(BuiltIn::SubgroupLocalInvocationId) => _ = known.insert(builtin.holder, (32, 127)),
            // As in a rehearsal, subgroups are taken to be formed in the order of this index.
            Some(BuiltIn::LocalInvocationIndex) => _ = known.insert(builtin.holder, (32, MOST)),
            _ => {}
        }
    }
    if known.is_empty() {
        return None;
    }
    let own = HashSet::from_iter(module.variables_in(StorageClass::Private));
    let globals = own.iter().chain(known.keys()).copied().collect();
    let mut walk =
        Walk { module, constants, starts: HashMap::default(), own, globals, voted: HashSet::default(), steps: 0 };
    for instruction in module.function_instructions() {
        match instruction.op() {
            Op::Function => _ = walk.starts.insert(instruction.word(2), instruction.end()),
            Op::Label => _ = walk.starts.insert(instruction.word(1), instruction.end()),
            Op::Variable | Op::FunctionParameter => _ = walk.own.insert(instruction.word(2)),
            _ => {}
        }
    }
    for entry in module.entry_points() {
        walk.call(entry.function, &[], &mut known.clone(), 0)?;
    }
    Some(walk.voted)
}

fn set(known: &mut Known, id: Id, range: Option<Range>) {
    match range {
        Some(range) => known.insert(id, range),
        None => known.remove(&id),
    };
}

/// Keeps what another way to the same place agrees with. Returns whether anything changed.
fn meet(place: &mut Option<Known>, other: Known) -> bool {
    let Some(known) = place else { return place.replace(other).is_none() };
    let before = known.len();
    known.retain(|id, range| other.get(id) == Some(range));
    known.len() < before
}

impl<'m> Walk<'m> {
    fn spend(&mut self, steps: usize) -> Option<()> {
        self.steps += steps;
        (self.steps <= MAX_STEPS).then_some(())
    }

    fn value(&self, known: &Known, id: Id) -> Option<Range> {
        known.get(&id).copied().or_else(|| {
            let constant = u32::try_from(self.constants.fixed(id)?).ok().filter(|&constant| constant <= MOST)?;
            Some((constant, constant))
        })
    }

    fn block(&self, label: Id) -> impl Iterator<Item = Instruction<'m>> + use<'m> {
        let module = self.module;
        self.starts.get(&label).copied().into_iter().flat_map(move |at| module.instructions_from(at))
    }

    /// Brings the caller's knowledge up to date, and leaves the result under [`RETURNED`].
    fn call(&mut self, function: Id, arguments: &[Id], caller: &mut Known, depth: usize) -> Option<()> {
        self.spend(if depth < MAX_CALL_DEPTH { 1 + caller.len() } else { MAX_STEPS })?;
        let mut known = caller.clone();
        known.retain(|id, _| self.globals.contains(id));
        let mut parameters = Vec::new();
        let mut head = self.block(function);
        let first = loop {
            self.spend(1)?;
            match head.next()? {
                label if label.is(Op::Label) => break label.word(1),
                parameter if parameter.is(Op::FunctionParameter) => parameters.push(parameter.word(2)),
                _ => {}
            }
        };
        for (&parameter, &argument) in parameters.iter().zip(arguments) {
            set(&mut known, parameter, self.value(caller, argument));
        }
        let after = self.run(first, known, depth)?.unwrap_or_default();
        caller.retain(|id, _| !self.globals.contains(id));
        caller.extend(after.iter().filter(|(id, _)| self.globals.contains(id)));
        for (parameter, &argument) in
            parameters.iter().zip(arguments).filter(|(_, argument)| self.own.contains(argument))
        {
            set(caller, argument, after.get(parameter).copied());
        }
        set(caller, RETURNED, after.get(&RETURNED).copied());
        Some(())
    }

    /// What is known when the function returns, if it does.
    fn run(&mut self, first: Id, known: Known, depth: usize) -> Option<Option<Known>> {
        let mut at_start = HashMap::from_iter([(first, Some(known))]);
        let mut pending = BTreeSet::from([(0, first)]);
        let mut at_return = None;
        while let Some((_, label)) = pending.pop_first() {
            let mut known = at_start.get(&label)?.clone()?;
            let last = self.run_block(label, &mut known, depth)?;
            let ways = match last.op() {
                Op::Branch => vec![(last.word(1), None)],
                Op::BranchConditional => {
                    let condition = self.value(&known, last.word(1));
                    let ways = [(last.word(2), Some(TRUE)), (last.word(3), Some(FALSE))];
                    ways.into_iter().filter(|way| condition.is_none() || way.1 == condition).collect()
                }
                // A case's number that happens to equal a label only adds a way.
                Op::Switch => last.words_from(2).iter().map(|&target| (target, None)).collect(),
                Op::Return | Op::ReturnValue => {
                    let result = self.value(&known, last.word(1));
                    set(&mut known, RETURNED, result);
                    meet(&mut at_return, known);
                    continue;
                }
                _ => continue,
            };
            for (target, condition) in ways {
                self.spend(1 + known.len())?;
                let Some(&start) = self.starts.get(&target) else { continue };
                let mut known = known.clone();
                known.extend(condition.map(|condition| (last.word(1), condition)));
                self.take_phis(label, target, &mut known)?;
                if meet(at_start.entry(target).or_default(), known) {
                    pending.insert((start, target));
                }
            }
        }
        Some(at_return)
    }

    fn take_phis(&mut self, from: Id, to: Id, known: &mut Known) -> Option<()> {
        let mut taken = Vec::new();
        for instruction in
            self.block(to).take_while(|it| matches!(it.op(), Op::Phi | Op::Line | Op::NoLine | Op::ExtInst))
        {
            self.spend(instruction.words.len())?;
            if instruction.is(Op::Phi) {
                let way = instruction.words_from(3).as_chunks().0.iter().find(|&&[_, parent]| parent == from);
                taken.push((instruction.word(2), way.and_then(|&[value, _]| self.value(known, value))));
            }
        }
        taken.into_iter().for_each(|(phi, range)| set(known, phi, range));
        Some(())
    }

    /// Returns the block's last instruction.
    fn run_block(&mut self, label: Id, known: &mut Known, depth: usize) -> Option<Instruction<'m>> {
        self.spend(known.len())?;
        for instruction in self.block(label) {
            self.spend(1)?;
            let word = |index| instruction.word(index);
            match instruction.op() {
                op if is_block_terminator(op) => return Some(instruction),
                Op::Store | Op::CopyMemory if self.own.contains(&word(1)) => {
                    set(known, word(1), self.value(known, word(2)))
                }
                Op::FunctionCall => {
                    self.call(word(3), instruction.words_from(4), known, depth + 1)?;
                    let result = known.remove(&RETURNED);
                    set(known, word(2), result);
                }
                Op::GroupNonUniformBallot if self.value(known, word(4)) != Some(FALSE) => {
                    _ = self.voted.insert(word(2))
                }
                _ => known.extend(self.result_of(instruction, known).map(|range| (word(2), range))),
            }
        }
        None
    }

    fn result_of(&self, instruction: Instruction, known: &Known) -> Option<Range> {
        let operand = |index: usize| self.value(known, instruction.word(3 + index));
        let not = |range| if range == FALSE { TRUE } else { FALSE };
        let is_less = |a: Range, b: Range| (a.1 < b.0).then_some(TRUE).or((a.0 >= b.1).then_some(FALSE));
        let is_equal =
            |a: Range, b: Range| (a.1 < b.0 || b.1 < a.0).then_some(FALSE).or((a.0 == a.1 && a == b).then_some(TRUE));
        // One operand can decide `and` and `or`.
        let logical = |decisive: Range| match [operand(0), operand(1)] {
            both if both.contains(&Some(decisive)) => Some(decisive),
            [first, second] => first.and(second),
        };
        match instruction.op() {
            Op::Load => known.get(&instruction.word(3)).copied(),
            Op::Variable => operand(1),
            Op::CopyObject if self.own.contains(&instruction.word(3)) => None,
            Op::CopyObject | Op::Bitcast => operand(0),
            Op::UConvert | Op::SConvert => operand(0).filter(|range| range.1 <= i8::MAX as u32),
            Op::LogicalAnd => logical(FALSE),
            Op::LogicalOr => logical(TRUE),
            Op::LogicalNot => operand(0).map(not),
            Op::Select => operand(if operand(0)? == FALSE { 2 } else { 1 }),
            Op::ULessThan | Op::SLessThan => is_less(operand(0)?, operand(1)?),
            Op::UGreaterThan | Op::SGreaterThan => is_less(operand(1)?, operand(0)?),
            Op::UGreaterThanEqual | Op::SGreaterThanEqual => is_less(operand(0)?, operand(1)?).map(not),
            Op::ULessThanEqual | Op::SLessThanEqual => is_less(operand(1)?, operand(0)?).map(not),
            Op::IEqual => is_equal(operand(0)?, operand(1)?),
            Op::INotEqual => is_equal(operand(0)?, operand(1)?).map(not),
            Op::UDiv | Op::SDiv => {
                let (a, b) = (operand(0)?, operand(1)?);
                a.0.checked_div(b.1).zip(a.1.checked_div(b.0))
            }
            Op::ShiftRightLogical | Op::ShiftRightArithmetic => {
                let (a, b) = (operand(0)?, operand(1)?);
                a.0.checked_shr(b.1).zip(a.1.checked_shr(b.0))
            }
            _ => None,
        }
    }
}
