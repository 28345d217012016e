//! One node for each scalar. Equal computations share a node, so a repeated test is the same condition.
//!
//! A node's operands are older than itself, but for those that come around a loop.

use std::ops::{Index, IndexMut};

use foldhash::HashMap;

use super::Variation;
use super::diagrams::{ALWAYS, Condition, Logic, NEVER};
use crate::program::scalar::{self, Class, Format, Operation};
use crate::spirv::{Id, Offset, Op};

/// A test that is larger, or nested deeper, becomes one atom.
const MAX_TEST_SIZE: u32 = 48;
const MAX_TEST_DEPTH: u32 = 12;
/// A value that is unset under a larger condition counts as written.
const MAX_UNSET_SIZE: u32 = 4096;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Node(pub u32);

impl Node {
    /// No operand, or a variable that does not exist yet.
    pub const ABSENT: Self = Self(0);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Constant(u32),
    /// Varies so, whatever its operands are.
    Source {
        variation: Variation,
        variable: Option<Id>,
        is_interpolated: bool,
    },
    /// The contents of a variable that nothing has stored to, or `OpUndef`.
    Unset(Option<Id>),
    /// What `EmitVertex` leaves in an output.
    Emitted,
    Compute {
        operation: Operation,
        of: Format,
        to: Format,
    },
    /// The two comparisons that all others are written with.
    Less(Format),
    Equal(Format),
    /// Takes the condition as a node, and the values for true and false.
    Choice(Condition),
    /// A fork of a diagram: takes its atom and both sides.
    Test,
    /// A variable at the top of the loop with this number. Takes its first value, and the one that comes around.
    Turn(usize),
    /// A value after its loop. Takes that, and whether the loop goes on.
    Left,
    /// An atom: it is a loop's first turn, the loop goes on, or it was left by a certain way.
    Looping,
    /// Some function of its operands. The numbers tell functions apart.
    Mix([u32; 3]),
    /// A part of a large array. It varies as the first operand, the address, does.
    Element(u32),
    /// Varies as its operands do, but no more than this.
    AtMost(Variation),
    /// Whether something holds in every lane of the subgroup.
    Agreement,
    /// Takes a value, and the lane that it is read from.
    Gather,
}

/// Some function of its operands, whose identity is of no interest.
pub const MIX: Kind = Kind::Mix([0; 3]);

#[derive(Clone, Copy)]
pub struct Scalar {
    pub kind: Kind,
    pub operands: [Node; 4],
    /// The instruction that first made it, or 0.
    pub at: Offset,
    /// The paths on which it holds nothing.
    pub unset: Condition,
    /// Where it is not zero, once that has been asked.
    truth: Option<Condition>,
    /// The first shared node whose newest operand this is. Most have no second, which saves a search.
    first_user: Node,
}

pub struct Graph {
    pub logic: Logic,
    pub scalars: Vec<Scalar>,
    /// The instruction that new nodes come from.
    pub at: Offset,
    /// The shared nodes that are not the [`Scalar::first_user`] of their newest operand.
    shared: HashMap<(Kind, [Node; 4]), Node>,
    tests: HashMap<Condition, Node>,
}

impl Index<Node> for Graph {
    type Output = Scalar;

    fn index(&self, node: Node) -> &Scalar {
        &self.scalars[node.index()]
    }
}

impl IndexMut<Node> for Graph {
    fn index_mut(&mut self, node: Node) -> &mut Scalar {
        &mut self.scalars[node.index()]
    }
}

fn padded(operands: &[Node]) -> [Node; 4] {
    std::array::from_fn(|index| operands.get(index).copied().unwrap_or(Node::ABSENT))
}

impl Graph {
    /// `expected` is a guess at the number of nodes.
    pub fn new(expected: usize) -> Self {
        let mut scalars = Vec::with_capacity(expected);
        scalars.push(Scalar {
            kind: MIX,
            operands: padded(&[]),
            at: 0,
            unset: NEVER,
            truth: None,
            first_user: Node::ABSENT,
        });
        let shared = HashMap::with_capacity_and_hasher(expected / 8, Default::default());
        Self { logic: Logic::new(), scalars, at: 0, shared, tests: HashMap::default() }
    }

    /// The next node to be made.
    pub fn end(&self) -> Node {
        Node(self.scalars.len() as u32)
    }

    /// A node that equals no other.
    pub fn fresh(&mut self, kind: Kind, operands: &[Node]) -> Node {
        let node = self.end();
        let unset = if matches!(kind, Kind::Unset(_) | Kind::Emitted) { ALWAYS } else { NEVER };
        self.logic.spend(3);
        self.scalars.push(Scalar {
            kind,
            operands: padded(operands),
            at: self.at,
            unset,
            truth: None,
            first_user: Node::ABSENT,
        });
        node
    }

    pub fn node(&mut self, kind: Kind, operands: &[Node]) -> Node {
        let (end, all) = (self.end(), padded(operands));
        let newest = all.into_iter().max().unwrap_or_default();
        let node = match self[newest].first_user {
            Node::ABSENT => {
                self[newest].first_user = end;
                end
            }
            user if self[user].operands == all && self[user].kind == kind => user,
            _ => *self.shared.entry((kind, all)).or_insert(end),
        };
        if node == end { self.fresh(kind, operands) } else { node }
    }

    pub fn unknown(&mut self) -> Node {
        self.fresh(MIX, &[])
    }

    pub fn constant(&mut self, bits: u32) -> Node {
        self.node(Kind::Constant(bits), &[])
    }

    pub fn bits(&self, node: Node) -> Option<u32> {
        if let Kind::Constant(bits) = self[node].kind { Some(bits) } else { None }
    }

    /// One node that depends on any number of others.
    pub fn mix(&mut self, parts: &[Node]) -> Node {
        self.logic.spend(parts.len() / 2);
        parts.chunks(3).fold(Node::ABSENT, |before, parts| {
            let [a, b, c, _] = padded(parts);
            self.node(MIX, &[a, b, c, before])
        })
    }

    /// `value` gives each operand's bits. `None` unless it knows them all.
    pub fn fold(kind: Kind, operands: [Node; 4], mut value: impl FnMut(Node) -> Option<u32>) -> Option<u32> {
        let comparison = |of: Format, ops: [Op; 3]| {
            let op = match of.class {
                Class::Float => ops[0],
                Class::Signed => ops[1],
                _ => ops[2],
            };
            (Operation::Core(op), of, Format::BOOL)
        };
        let (operation, of, to) = match kind {
            Kind::Compute { operation, of, to } => (operation, of, to),
            Kind::Less(of) => comparison(of, [Op::FOrdLessThan, Op::SLessThan, Op::ULessThan]),
            Kind::Equal(of) => comparison(of, [Op::FOrdEqual, Op::IEqual, Op::IEqual]),
            _ => return None,
        };
        if of.is_wide() || to.is_wide() {
            return None;
        }
        let mut values = [0; 4];
        for (bits, operand) in values.iter_mut().zip(operands).filter(|(_, operand)| *operand != Node::ABSENT) {
            *bits = value(operand)?.into();
        }
        scalar::apply(operation, of, to, values).map(|bits| bits as u32)
    }

    /// Folds constants.
    pub fn compute(&mut self, kind: Kind, operands: &[Node]) -> Node {
        match Self::fold(kind, padded(operands), |operand| self.bits(operand)) {
            Some(bits) => self.constant(bits),
            None => self.node(kind, operands),
        }
    }

    /// `test` is the node whose truth the condition is.
    pub fn choice(&mut self, condition: Condition, test: Node, yes: Node, no: Node) -> Node {
        if condition == ALWAYS || yes == no {
            return yes;
        } else if condition == NEVER {
            return no;
        }
        let node = self.node(Kind::Choice(condition), &[test, yes, no]);
        let unset = self.logic.choose(condition, self[yes].unset, self[no].unset);
        self[node].unset = if self.logic.size(unset) > MAX_UNSET_SIZE { NEVER } else { unset };
        node
    }

    /// Steps past the latest choices, as far as a path settles them.
    pub fn on_path(&mut self, mut node: Node, path: Condition) -> Node {
        for _ in 0..if path == ALWAYS { 0 } else { MAX_TEST_DEPTH } {
            let Scalar { kind: Kind::Choice(condition), operands: [_, yes, no, _], .. } = self[node] else { break };
            node = match self.logic.within(condition, path) {
                ALWAYS => yes,
                NEVER => no,
                _ => break,
            };
        }
        node
    }

    /// A node that depends on all that a condition tests.
    pub fn test_of(&mut self, condition: Condition) -> Node {
        let mut stack = vec![condition];
        let made =
            |graph: &Self, part| if part <= ALWAYS { Some(Node::ABSENT) } else { graph.tests.get(&part).copied() };
        while let Some(&next) = stack.last() {
            let Some(fork) = self.logic.fork(next).filter(|_| made(self, next).is_none()) else {
                stack.pop();
                continue;
            };
            if let [Some(no), Some(yes)] = [fork.no, fork.yes].map(|side| made(self, side)) {
                let node = self.fresh(Kind::Test, &[fork.atom, no, yes]);
                self.tests.insert(next, node);
            } else {
                stack.extend([fork.no, fork.yes]);
            }
        }
        made(self, condition).unwrap_or_default()
    }

    /// Where a node is not zero.
    pub fn truth(&mut self, node: Node) -> Condition {
        self.truth_at_depth(node, 0)
    }

    fn truth_at_depth(&mut self, node: Node, depth: u32) -> Condition {
        if let Some(known) = self[node].truth {
            return known;
        }
        let exact = (depth < MAX_TEST_DEPTH).then(|| self.spell_out(node, depth + 1)).flatten();
        let truth = exact.filter(|&exact| self.logic.size(exact) <= MAX_TEST_SIZE);
        let truth = truth.unwrap_or_else(|| self.logic.atom(node));
        *self[node].truth.insert(truth)
    }

    fn spell_out(&mut self, node: Node, depth: u32) -> Option<Condition> {
        let Scalar { kind, operands: [a, b, c, _], .. } = self[node];
        let (op, of) = match kind {
            Kind::Constant(bits) => return Some(if bits == 0 { NEVER } else { ALWAYS }),
            Kind::Choice(condition) => {
                let [yes, no] = [b, c].map(|side| self.truth_at_depth(side, depth));
                return Some(self.logic.choose(condition, yes, no));
            }
            Kind::Compute { operation: Operation::Core(op), of, .. } => (op, of),
            _ => return None,
        };
        if of == Format::BOOL {
            let first = self.truth_at_depth(a, depth);
            let second = if b == Node::ABSENT { ALWAYS } else { self.truth_at_depth(b, depth) };
            let opposite = self.logic.not(second);
            let [yes, no] = match op {
                Op::LogicalNot | Op::LogicalNotEqual => [opposite, second],
                Op::LogicalEqual => [second, opposite],
                Op::LogicalAnd => [second, NEVER],
                Op::LogicalOr => [ALWAYS, second],
                _ => return None,
            };
            return Some(self.logic.choose(first, yes, no));
        }
        let [signed, unsigned] = [Class::Signed, Class::Unsigned].map(|class| Format { class, ..of });
        let kind = match op {
            Op::IEqual | Op::INotEqual => Kind::Equal(unsigned),
            Op::FOrdEqual | Op::FUnordEqual | Op::FOrdNotEqual | Op::FUnordNotEqual => Kind::Equal(of),
            Op::SLessThan | Op::SLessThanEqual | Op::SGreaterThan | Op::SGreaterThanEqual => Kind::Less(signed),
            Op::ULessThan | Op::ULessThanEqual | Op::UGreaterThan | Op::UGreaterThanEqual => Kind::Less(unsigned),
            _ if (Op::FOrdLessThan..=Op::FUnordGreaterThanEqual).contains(&op) => Kind::Less(of),
            _ => return None,
        };
        let (operands, is_negated) = match op {
            Op::INotEqual | Op::FOrdNotEqual | Op::FUnordNotEqual => ([a, b], true),
            Op::SGreaterThan | Op::UGreaterThan | Op::FOrdGreaterThan | Op::FUnordGreaterThan => ([b, a], false),
            Op::SLessThanEqual | Op::ULessThanEqual | Op::FOrdLessThanEqual | Op::FUnordLessThanEqual => ([b, a], true),
            Op::SGreaterThanEqual | Op::UGreaterThanEqual | Op::FOrdGreaterThanEqual | Op::FUnordGreaterThanEqual => {
                ([a, b], true)
            }
            _ => ([a, b], false),
        };
        let at = self[node].at;
        let outer = std::mem::replace(&mut self.at, at);
        let holds = self.compare(kind, operands, depth);
        self.at = outer;
        Some(if is_negated { self.logic.not(holds) } else { holds })
    }

    /// Looks into a choice that has a constant side, which is how a status is passed on.
    pub fn compare(&mut self, kind: Kind, mut operands: [Node; 2], depth: u32) -> Condition {
        for side in 0..2 {
            if let Scalar { kind: Kind::Choice(condition), operands: [_, yes, no, _], .. } = self[operands[side]]
                && depth < MAX_TEST_DEPTH
                && self.bits(operands[1 - side]).is_some()
                && self.bits(yes).or(self.bits(no)).is_some()
            {
                let [yes, no] = [yes, no].map(|value| {
                    operands[side] = value;
                    self.compare(kind, operands, depth + 1)
                });
                return self.logic.choose(condition, yes, no);
            }
        }
        if let Kind::Equal(_) = kind {
            operands.sort_unstable();
        }
        let node = self.compute(kind, &operands);
        self.truth_at_depth(node, 0)
    }
}
