//! Registers, and the steps that compute with them.

use rspirv::spirv::GroupOperation;

use super::notes::{Derivative, Subscript, Use};
use super::{Held, Walk};
use crate::flow::diagrams::{Condition, NEVER};
use crate::flow::graph::{Kind, MIX, Node};
use crate::flow::sources::BY_LANE;
use crate::flow::{Need, Variation};
use crate::program::scalar::{Format, Operation};
use crate::program::{Action, DESCRIPTOR_STRIDE, Hazard, Pair, Register, Step, UNDEFINED, UNKNOWN, ZERO};
use crate::spirv::{Id, Op};

fn is_chain(op: Op) -> bool {
    matches!(op, Op::AccessChain | Op::InBoundsAccessChain | Op::PtrAccessChain | Op::InBoundsPtrAccessChain)
}

/// Whether the computations that stand for an instruction are arithmetic in the source too. Bits may be moved about,
/// and a word may be filled field by field.
fn is_arithmetic(op: Op) -> bool {
    let only_moves = matches!(op, Op::Bitcast | Op::BitFieldInsert | Op::Select);
    !only_moves && (matches!(op, Op::ExtInst | Op::FmaKHR) || (Op::ConvertFToU..=Op::BitCount).contains(&op))
}

impl Walk<'_> {
    pub(super) fn read(&mut self, register: Register) -> Node {
        if let Some((slot, memory)) = self.layout.home(register) {
            let value = self.read_slot(slot);
            let is_summary = memory.is_some_and(|memory| self.layout.variables[memory as usize].is_summary);
            return if is_summary { self.element(value, Node::ABSENT, register) } else { value };
        }
        let Held { mut node, innermost_loop, .. } = self.registers[register as usize];
        if node == Node::ABSENT {
            node = match self.code.program.constant(register).and_then(|number| number.if_sure()) {
                Some(bits) => self.graph.constant(bits),
                None if register == UNKNOWN => return self.graph.unknown(),
                None if register == UNDEFINED => self.graph.fresh(Kind::Unset(None), &[]),
                None => self.graph.unknown(),
            };
            self.registers[register as usize].node = node;
        }
        let mut number = innermost_loop.map(|number| number as usize);
        while let Some(closed) = number.filter(|&number| !self.is_open(number) && self.graph.logic.spend(1)) {
            (node, number) = (self.after_loop(node, closed), self.notes.loops[closed].outer);
        }
        node
    }

    /// A 64-bit number is one node.
    fn read_pair(&mut self, [low, high]: Pair) -> Node {
        let low = self.read(low);
        if high == ZERO {
            return low;
        }
        let high = self.read(high);
        let both = self.graph.node(MIX, &[low, high]);
        self.graph[both].unset = self.graph.logic.and(self.graph[low].unset, self.graph[high].unset);
        both
    }

    pub(super) fn assign(&mut self, register: Register, node: Node) {
        match self.layout.home(register) {
            Some((slot, Some(memory))) if self.layout.variables[memory as usize].is_summary => {
                self.blend(&[slot], node, Node::ABSENT);
            }
            Some((slot, _)) => self.way.slots.set(slot, node),
            None if register == ZERO => {}
            None => {
                let innermost_loop = self.open.last().map(|open| open.number as u32);
                self.registers[register as usize] = Held { node, innermost_loop, holder: 0 };
            }
        }
    }

    fn assign_pair(&mut self, [low, high]: Pair, node: Node) {
        self.assign(low, node);
        if high != ZERO {
            let half = self.graph.node(Kind::Mix([0, 0, 1]), &[node]);
            self.assign(high, half);
        }
    }

    fn may_be_unset(&mut self, value: Node) -> bool {
        self.graph.logic.and(self.graph[value].unset, self.way.path) != NEVER
    }

    pub(super) fn note_use(&mut self, register: Register, value: Node, result: Option<Node>) {
        self.note_use_of(register, value, self.graph[value].unset, result);
    }

    pub(super) fn note_use_of(&mut self, register: Register, value: Node, unset: Condition, result: Option<Node>) {
        if self.graph.logic.and(unset, self.way.path) != NEVER && self.graph.logic.spend(4) {
            let holder = Some(self.registers[register as usize].holder).filter(|&holder| holder != 0);
            let is_unset_on_first_turn = self.is_unset_on_first_turn(unset);
            self.notes.uses.push(Use { site: self.site(), value, unset, holder, is_unset_on_first_turn, result });
        }
    }

    pub(super) fn note_derivative(&mut self, need: Need, operand: Node, results: Vec<Node>) {
        let possible = self.graph.logic.not(self.impossible);
        let path = self.graph.logic.within(self.way.path, possible);
        let test = self.graph.test_of(path);
        if test != Node::ABSENT {
            let (site, discarded) = (self.site(), self.discarded);
            self.notes.derivatives.push(Derivative { site, need, discarded, test, operand, results });
        }
    }

    /// Runs all steps of one instruction.
    pub(super) fn run_instruction(&mut self, steps: &[Step]) {
        self.graph.at = steps[0].at;
        let op = self.code.module.instruction(steps[0].at).op();
        let first_subscript = self.notes.subscripts.len();
        let mut loaded = Vec::new();
        for step in steps {
            let [first, second, third, _] = step.from.map(|[low, _]| low);
            let result = match step.action {
                Action::Opaque(index) => {
                    // The steps after it say the same to those who run the program.
                    self.run_opaque(index, op);
                    for step in steps {
                        if let Action::Clobber(memory) = step.action {
                            self.clobber(memory);
                        }
                    }
                    return;
                }
                Action::Copy => {
                    let value = self.read(first);
                    self.assign(step.to[0], value);
                    self.registers[step.to[0] as usize].holder = self.variable_of(first);
                    continue;
                }
                Action::Select => self.select(first, second, third),
                Action::Compute { operation, of, to } => self.compute(step, Kind::Compute { operation, of, to }, op),
                Action::Guard { hazard, .. } => {
                    let operand = self.read(first);
                    self.note_subscript(hazard, operand);
                    self.assign(step.to[0], operand);
                    self.registers[step.to[0] as usize].holder = self.registers[first as usize].holder;
                    continue;
                }
                Action::Index { stride, length } => self.index(step, stride, length),
                Action::Declare(memory) => {
                    self.declare(memory);
                    continue;
                }
                Action::Load(place) => {
                    let value = self.load(place, first);
                    if loaded.is_empty() || self.graph.bits(value).is_none() {
                        loaded.push(value);
                    }
                    value
                }
                Action::Store(place) => {
                    self.store(place, first, second);
                    continue;
                }
                Action::Atomic { place, op } => self.atomic(place, op, step),
                Action::Gather => self.gather(first, second, op),
                Action::Reduce { op, kind, .. } => self.reduce(step, op, kind),
                Action::Matrix { .. }
                | Action::WorkgroupBarrier { .. }
                | Action::SubgroupBarrier { .. }
                | Action::MemoryBarrier => {
                    self.fence();
                    continue;
                }
                _ => continue,
            };
            self.assign_pair(step.to, result);
        }
        for subscript in &mut self.notes.subscripts[first_subscript..] {
            self.graph.logic.spend(loaded.len() / 4);
            subscript.results.clone_from(&loaded);
        }
        self.finish_access(steps, op, loaded);
    }

    fn variable_of(&self, register: Register) -> Id {
        let memory = self.layout.home(register).and_then(|(_, memory)| memory);
        memory.map_or(0, |memory| self.code.program.memories[memory as usize].variable)
    }

    fn select(&mut self, condition: Register, yes: Register, no: Register) -> Node {
        let [test, yes, no] = [condition, yes, no].map(|register| self.read(register));
        if yes == no {
            return yes;
        }
        let truth = self.graph.truth(test);
        let result = self.graph.choice(truth, test, yes, no);
        self.notes.branches.push((truth, self.graph.at));
        self.note_use(condition, test, Some(result));
        result
    }

    fn compute(&mut self, step: &Step, kind: Kind, op: Op) -> Node {
        // Unused operands are the register for zero, as a real 0 is.
        let is_unary = matches!(kind, Kind::Compute { operation: Operation::Core(Op::LogicalNot), .. })
            || matches!(kind, Kind::Compute { of, to, .. } if of != to && to != Format::BOOL && step.from[1][0] == ZERO);
        let count = step.from.iter().rposition(|&pair| pair != [ZERO; 2]).map_or(0, |last| last + 1);
        let count = count.max(if is_unary { 1 } else { 2 });
        let mut operands = [Node::ABSENT; 4];
        for (operand, &pair) in operands.iter_mut().zip(&step.from[..count]) {
            *operand = self.read_pair(pair);
        }
        let is_use = (is_arithmetic(op) || is_chain(op)) && operands.into_iter().any(|part| self.may_be_unset(part));
        let result = if is_use { self.graph.fresh(kind, &operands) } else { self.graph.compute(kind, &operands) };
        for (operand, [register, _]) in operands.into_iter().zip(step.from).filter(|_| is_use) {
            self.note_use(register, operand, Some(result));
        }
        if is_chain(op) {
            let chain = if matches!(kind, Kind::Compute { operation: Operation::Core(Op::IMul), .. }) {
                Some((operands[0], step.at, self.graph.bits(operands[1]) == Some(DESCRIPTOR_STRIDE)))
            } else {
                step.from.iter().find_map(|[part, _]| self.chains.get(part)).copied()
            };
            self.chains.extend(chain.map(|chain| (step.to[0], chain)));
        }
        result
    }

    fn note_subscript(&mut self, hazard: Hazard, index: Node) {
        let Hazard::Index { variable, length, access, .. } = hazard else { return };
        let innermost_loop = self.open.last().map(|open| open.number);
        if self.graph.bits(index).map_or(innermost_loop.is_some(), |index| index >= length) {
            let (site, results) = (self.site(), Vec::new());
            self.graph.logic.spend(2);
            self.notes.subscripts.push(Subscript { site, variable, index, length, access, innermost_loop, results });
        }
    }

    fn gather(&mut self, value: Register, lane: Register, op: Op) -> Node {
        let [value, lane] = [value, lane].map(|register| self.read(register));
        let result = self.graph.fresh(Kind::Gather, &[value, lane]);
        if let Op::GroupNonUniformQuadBroadcast | Op::GroupNonUniformQuadSwap = op {
            self.note_derivative(Need::QuadOperation, value, vec![result]);
            // Swaps are how a quad comes to agree.
            return self.graph.fresh(Kind::AtMost(Variation::Coarse), &[result]);
        }
        // So are shuffles, for a subgroup.
        if op == Op::GroupNonUniformShuffleXor {
            self.graph.fresh(Kind::AtMost(Variation::Coarse), &[result])
        } else {
            result
        }
    }

    fn reduce(&mut self, step: &Step, op: Op, operation: GroupOperation) -> Node {
        let kind = match (operation, step.from[1][0]) {
            (GroupOperation::Reduce, ZERO) if op == Op::GroupNonUniformLogicalAnd => Kind::Agreement,
            (GroupOperation::Reduce, ZERO) => Kind::AtMost(Variation::Subgroup),
            (GroupOperation::Reduce, _) => Kind::AtMost(Variation::Coarse),
            _ => BY_LANE,
        };
        let value = self.read_pair(step.from[0]);
        self.graph.fresh(kind, &[value])
    }
}
