//! Blocks, branches and phis. Every call is inlined, and only blocks that a live edge reaches are decoded.

use std::rc::Rc;

use foldhash::HashMap;
use rspirv::grammar::reflect::is_block_terminator;

use super::{Decoded, Decoder};
use crate::program::Undecodable;
use crate::program::{Block, END, Edge, Move, Register, UNKNOWN, ZERO};
use crate::spirv::{Id, Instruction, Module, Offset, Op};

const MAX_CALL_DEPTH: usize = 48;

#[derive(Clone, Default)]
pub struct Function<'m> {
    parameters: Rc<[Id]>,
    /// In structured order: a construct's blocks come before its continue target, and that before its merge.
    blocks: Rc<[SourceBlock<'m>]>,
}

#[derive(Clone)]
struct SourceBlock<'m> {
    label: Id,
    start: Offset,
    merge: Option<Instruction<'m>>,
    last: Instruction<'m>,
}

pub fn functions(module: &Module) -> HashMap<Id, Function<'_>> {
    let mut functions = HashMap::default();
    let mut id = 0;
    let mut parameters = Vec::new();
    let mut blocks: Vec<SourceBlock> = Vec::new();
    for instruction in module.function_instructions() {
        match (instruction.op(), blocks.last_mut()) {
            (Op::Function, _) => id = instruction.word(2),
            (Op::FunctionParameter, _) => parameters.push(instruction.word(2)),
            (Op::Label, _) => blocks.push(SourceBlock {
                label: instruction.word(1),
                start: instruction.end(),
                merge: None,
                last: instruction,
            }),
            (Op::FunctionEnd, _) => {
                functions.insert(
                    id,
                    Function { parameters: parameters.drain(..).collect(), blocks: in_structured_order(&blocks) },
                );
                blocks.clear();
            }
            (Op::SelectionMerge | Op::LoopMerge, Some(block)) => block.merge = Some(instruction),
            (_, Some(block)) if !is_block_terminator(block.last.op()) => block.last = instruction,
            _ => {}
        }
    }
    functions
}

/// A switch's cases. Their literals have two words if that is the only way to read labels between them.
fn cases(switch: Instruction<'_>, is_wide: bool) -> impl Iterator<Item = (&[u32], Id)> {
    switch
        .words_from(3)
        .chunks_exact(2 + usize::from(is_wide))
        .filter_map(|case| case.split_last())
        .map(|(&label, literal)| (literal, label))
}

/// The reverse of the order in which a search finishes blocks, where it tries merges first.
fn in_structured_order<'m>(blocks: &[SourceBlock<'m>]) -> Rc<[SourceBlock<'m>]> {
    let by_label: HashMap<Id, usize> = blocks.iter().enumerate().map(|(index, block)| (block.label, index)).collect();
    let successors = |&SourceBlock { merge, last, .. }: &SourceBlock| {
        let mut labels = match last.op() {
            Op::Branch => vec![last.word(1)],
            Op::BranchConditional => vec![last.word(2), last.word(3)],
            Op::Switch => {
                let is_wide = !last.words_from(3).len().is_multiple_of(2)
                    || cases(last, false).any(|(_, label)| !by_label.contains_key(&label));
                cases(last, is_wide).map(|(_, label)| label).chain([last.word(2)]).collect()
            }
            _ => Vec::new(),
        };
        labels.extend(merge.filter(|merge| merge.is(Op::LoopMerge)).map(|merge| merge.word(2)));
        labels.extend(merge.map(|merge| merge.word(1)));
        labels
    };
    let mut is_seen = vec![false; blocks.len()];
    let mut finished = Vec::new();
    let mut stack = Vec::from_iter(blocks.first().map(|first| (0, successors(first))));
    while let Some((index, labels)) = stack.last_mut() {
        is_seen[*index] = true;
        match labels.pop().map(|label| by_label.get(&label).copied()) {
            Some(Some(next)) if !is_seen[next] => stack.push((next, successors(&blocks[next]))),
            Some(_) => {}
            None => finished.extend(stack.pop().map(|(index, _)| index)),
        }
    }
    finished.iter().rev().map(|&index| blocks[index].clone()).collect()
}

/// One inlined call.
#[derive(Default)]
struct Frame<'m> {
    /// For each label ahead, the edges to it, each with the label that it comes from.
    incoming: HashMap<Id, Vec<(Id, usize)>>,
    /// For each label behind, its block and its phis.
    started: HashMap<Id, (u32, Vec<Instruction<'m>>)>,
    /// The edges that return, each with its value.
    returns: Vec<(usize, Option<Id>)>,
}

impl<'m> Decoder<'m> {
    pub(super) fn entry_point(&mut self, function: Id) -> Decoded {
        self.start_block();
        self.inline(function, &[], 0).map(drop)
    }

    fn start_block(&mut self) -> u32 {
        let start = self.program.steps.len();
        self.program.blocks.push(Block { steps: start..start, ..Block::default() });
        self.program.blocks.len() as u32 - 1
    }

    /// Returns the index of its first edge. Each edge ends the invocation until it is given a target.
    fn end_block(&mut self, selector: Register, cases: impl Iterator<Item = u32>) -> usize {
        let first = self.program.edges.len();
        self.program.edges.extend(cases.map(|case| Edge { case, target: END, moves: Vec::new() }));
        if let Some(block) = self.program.blocks.last_mut() {
            let steps = block.steps.start..self.program.steps.len();
            *block = Block { steps, selector, edges: first..self.program.edges.len(), at: self.at, ..Block::default() };
        }
        first
    }

    /// Goes on in the open block, and leaves none open. Returns the edges that return.
    fn inline(&mut self, id: Id, arguments: &[Id], depth: usize) -> Decoded<Vec<(usize, Option<Id>)>> {
        let function = self
            .functions
            .get(&id)
            .cloned()
            .filter(|function| !function.blocks.is_empty())
            .ok_or(Undecodable::Malformed)?;
        self.spend(function.blocks.len() + if depth > MAX_CALL_DEPTH { super::MAX_WORK } else { 0 })?;
        for (&parameter, &argument) in function.parameters.iter().zip(arguments) {
            let value = self.value(argument)?;
            self.values.insert(parameter, value);
        }
        let mut frame = Frame::default();
        for (index, source) in function.blocks.iter().enumerate() {
            let incoming = frame.incoming.remove(&source.label).unwrap_or_default();
            if index > 0 && incoming.is_empty() {
                continue;
            }
            let block = if index > 0 { self.start_block() } else { self.program.blocks.len() as u32 - 1 };
            for &(_, edge) in &incoming {
                self.program.edges[edge].target = block;
            }
            let is_header = source.merge.is_some_and(|merge| merge.is(Op::LoopMerge));
            let mut phis = Vec::new();
            for instruction in
                self.module.instructions_from(source.start).take_while(|instruction| instruction.at < source.last.at)
            {
                self.spend(1 + instruction.words.len() / 8)?;
                self.at = instruction.at;
                match instruction.op() {
                    Op::Phi => {
                        self.spend(incoming.len() * instruction.words.len() / 16)?;
                        let ways =
                            Vec::from_iter(incoming.iter().map(|&(from, edge)| (edge, value_from(instruction, from))));
                        self.join(instruction, &ways, is_header)?;
                        phis.push(instruction);
                    }
                    Op::FunctionCall => self.call(instruction, depth)?,
                    _ => self.instruction(instruction)?,
                }
            }
            frame.started.insert(source.label, (block, phis));
            self.branch(source, &mut frame)?;
        }
        Ok(frame.returns)
    }

    fn call(&mut self, call: Instruction, depth: usize) -> Decoded {
        let returns = self.inline(call.word(3), call.words_from(4), depth + 1)?;
        let block = self.start_block();
        for &(edge, _) in &returns {
            self.program.edges[edge].target = block;
        }
        self.join(call, &returns, false)
    }

    /// Defines a result that each edge gives its own value.
    fn join(&mut self, instruction: Instruction, ways: &[(usize, Option<Id>)], has_more_to_come: bool) -> Decoded {
        if let ([(_, only)], false) = (ways, has_more_to_come) {
            let value = self.value(only.unwrap_or(0))?;
            self.values.insert(instruction.word(2), value);
            return Ok(());
        }
        let count = self.size_of(instruction.word(1))?;
        let first = self.new_registers(count);
        let registers = Vec::from_iter(first..first + count as Register);
        ways.iter().try_for_each(|&(edge, value)| self.add_moves(edge, &registers, value))?;
        self.define(instruction, &registers)
    }

    fn add_moves(&mut self, edge: usize, to: &[Register], value: Option<Id>) -> Decoded {
        let Some(value) = value else { return Ok(()) };
        let from = self.operand(value)?.1;
        let moves = to.iter().zip(from.iter().chain(std::iter::repeat(&UNKNOWN)));
        self.program.edges[edge].moves.extend(moves.map(|(&to, &from)| Move { to, from }));
        self.spend(to.len())
    }

    fn branch(&mut self, source: &SourceBlock<'m>, frame: &mut Frame<'m>) -> Decoded {
        let last = source.last;
        self.at = last.at;
        self.spend(last.words.len())?;
        let (selector, mut ways) = match last.op() {
            Op::Branch => (ZERO, vec![(0, last.word(1))]),
            Op::BranchConditional => (self.first_register(last.word(1)), vec![(0, last.word(3)), (1, last.word(2))]),
            Op::Switch => self.switch(last)?,
            op => {
                let edge = self.end_block(ZERO, [0].into_iter());
                if let Op::Return | Op::ReturnValue = op {
                    frame.returns.push((edge, last.words.get(1).copied()));
                }
                return Ok(());
            }
        };
        self.note_need(selector);
        if let Some(number) = self.deciding_constant(selector) {
            let taken = ways.iter().position(|&(case, _)| case == number.bits).unwrap_or(ways.len() - 1);
            ways = vec![ways[taken]];
        }
        let first = self.end_block(selector, ways.iter().map(|&(case, _)| case));
        for (edge, (_, label)) in (first..).zip(ways) {
            let Some((block, phis)) = frame.started.get(&label) else {
                frame.incoming.entry(label).or_default().push((source.label, edge));
                continue;
            };
            self.program.edges[edge].target = *block;
            for &phi in phis {
                let registers = self.operand(phi.word(2))?.1;
                if registers.iter().any(|&register| self.constant_in(register).is_some()) {
                    return Err(Undecodable::Malformed);
                }
                self.spend(phi.words.len() / 16)?;
                self.add_moves(edge, &registers, value_from(phi, source.label))?;
            }
        }
        Ok(())
    }

    /// The selector, and each case with its label. The default is last.
    fn switch(&mut self, switch: Instruction) -> Decoded<(Register, Vec<(u32, Id)>)> {
        let (format, selector) = self.components(switch.word(1))?;
        let [mut selector, high] = selector[0];
        let mut ways = Vec::from_iter(
            cases(switch, format.is_wide()).map(|(literal, label)| (literal[0] & format.mask() as u32, label)),
        );
        if format.is_wide() {
            // The selector becomes the number of the case, from 1.
            let low = std::mem::replace(&mut selector, ZERO);
            for ((number, way), (literal, _)) in (1..).zip(&mut ways).zip(cases(switch, true)) {
                let halves =
                    [self.with_literal(Op::IEqual, low, literal[0]), self.with_literal(Op::IEqual, high, literal[1])];
                let is_it = self.word_op(Op::LogicalAnd, halves[0], halves[1]);
                let case = self.constant(number);
                selector = self.select(is_it, case, selector);
                way.0 = number;
            }
        }
        ways.push((0, switch.word(2)));
        Ok((selector, ways))
    }
}

fn value_from(phi: Instruction, label: Id) -> Option<Id> {
    phi.words_from(3).as_chunks().0.iter().find(|&&[_, from]| from == label).map(|&[value, _]| value)
}
