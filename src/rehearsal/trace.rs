//! How the conditions that two invocations branched on follow from the inputs.
//!
//! A trace only suggests inputs, and a run with them shows what they really do. So it may leave things out: what it
//! does not follow is a term without a node, which keeps its bits whatever is chosen.

use std::ops::BitOr;

use foldhash::{HashMap, HashSet};

use super::choices::Input;
use crate::program::scalar::{Format, Glsl, Operation};
use crate::spirv::{Offset, Op};

/// The first and the last invocation.
pub const PROBES: usize = 2;

/// A condition with more nodes is not looked into.
const MAX_NODES: usize = 512;

/// What went into a value.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Sources(u8);

impl Sources {
    pub const NONE: Self = Self(0);
    /// An invocation's place in its workgroup.
    pub const LOCAL: Self = Self(1);
    pub const WORKGROUP: Self = Self(1 << 1);
    /// Also the size of an image or an array.
    pub const PARAMETER: Self = Self(1 << 2);
    pub const DATA: Self = Self(1 << 3);

    pub fn has(self, any_of: Self) -> bool {
        self.0 & any_of.0 != 0
    }
}

impl BitOr for Sources {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

#[derive(Clone, Copy, Default)]
pub struct Term {
    pub bits: u32,
    pub sources: Sources,
    /// An index into [`Trace::nodes`].
    pub node: Option<u32>,
}

#[derive(Clone, Copy)]
pub struct Leaf {
    pub input: Input,
    pub format: Format,
    /// Other invocations may have read another address.
    pub is_own: bool,
    pub bits: u32,
}

#[derive(Clone, Copy)]
pub enum Node {
    Leaf(Leaf),
    Compute {
        operation: Operation,
        of: Format,
        to: Format,
        operands: [Term; 3],
    },
    /// A condition, and the values for true and false.
    Select([Term; 3]),
}

impl Node {
    pub fn operands(&self) -> &[Term] {
        match self {
            Self::Leaf(_) => &[],
            Self::Compute { operands, .. } | Self::Select(operands) => operands,
        }
    }
}

/// One branch of one invocation.
#[derive(Clone, Copy)]
pub struct Decision {
    /// Of the program.
    pub block: u32,
    pub selector: Term,
}

#[derive(Default)]
pub struct Trace {
    /// Each comes after its operands.
    pub nodes: Vec<Node>,
    /// By probe, in order. Only the first few turns of a loop are here.
    pub decisions: [Vec<Decision>; PROBES],
    /// What went into the operand of each instruction that may be at fault, if a probe ran it.
    pub operands: HashMap<Offset, Sources>,
}

impl Trace {
    pub fn node(&self, term: Term) -> Option<&Node> {
        Some(&self.nodes[term.node? as usize])
    }

    /// The indices of the nodes that a term is made of, in order. Empty if there are too many.
    pub fn nodes_of(&self, term: Term) -> Vec<u32> {
        let mut seen = HashSet::default();
        let mut ahead = Vec::from_iter(term.node);
        while let Some(index) = ahead.pop() {
            if seen.len() > MAX_NODES {
                return Vec::new();
            }
            if seen.insert(index) {
                ahead.extend(self.nodes[index as usize].operands().iter().filter_map(|operand| operand.node));
            }
        }
        let mut indices = Vec::from_iter(seen);
        indices.sort_unstable();
        indices
    }

    pub fn leaves_of(&self, term: Term) -> Vec<Leaf> {
        let leaf = |index: u32| if let Node::Leaf(leaf) = self.nodes[index as usize] { Some(leaf) } else { None };
        self.nodes_of(term).into_iter().filter_map(leaf).collect()
    }

    /// The tests that a condition joins with "and", "or" and "not", as far as inputs go into them.
    pub fn tests_of(&self, condition: Term) -> Vec<Term> {
        let (mut tests, mut ahead) = (Vec::new(), vec![condition]);
        for _ in 0..MAX_NODES {
            let Some(term) = ahead.pop() else { return tests };
            match self.node(term) {
                _ if !term.sources.has(Sources::PARAMETER | Sources::DATA) => {}
                Some(Node::Compute { of: Format::BOOL, operands, .. } | Node::Select(operands)) => {
                    ahead.extend(operands)
                }
                _ => tests.push(term),
            }
        }
        vec![condition]
    }

    /// For a test of which of two numbers is less: those two, and its result where the first is.
    pub fn ordering(&self, test: Term) -> Option<([Term; 2], bool)> {
        let &Node::Compute { operation: Operation::Core(op), operands: [a, b, _], .. } = self.node(test)? else {
            return None;
        };
        match op {
            Op::ULessThan | Op::ULessThanEqual | Op::SLessThan | Op::SLessThanEqual => Some(([a, b], true)),
            Op::FOrdLessThan | Op::FOrdLessThanEqual => Some(([a, b], true)),
            Op::UGreaterThan | Op::UGreaterThanEqual | Op::SGreaterThan | Op::SGreaterThanEqual => {
                Some(([a, b], false))
            }
            Op::FOrdGreaterThan | Op::FOrdGreaterThanEqual => Some(([a, b], false)),
            _ => None,
        }
    }

    /// Of `min(count, known)`, the side that has the parameters. Of anything else, itself.
    pub fn without_cap(&self, limit: Term) -> Term {
        match self.node(limit) {
            Some(&Node::Compute {
                operation: Operation::Glsl(Glsl::UMin | Glsl::SMin),
                operands: [count, cap, _] | [cap, count, _],
                ..
            }) if !cap.sources.has(Sources::PARAMETER | Sources::DATA) => count,
            _ => limit,
        }
    }
}
