//! Variation spreads forwards through the graph, and liveness backwards.

use super::diagrams::{ALWAYS, Condition, NEVER};
use super::graph::{Graph, Kind, Node, Scalar};
use super::{Origin, Variation};
use crate::program::scalar::{Class, Format, Glsl, Operation};
use crate::spirv::Op;

#[derive(Clone, Copy, Default)]
struct Varying {
    variation: Variation,
    source: Node,
    /// The first computation on the way from there.
    first: Node,
}

pub struct Spread {
    varying: Vec<Varying>,
    is_live: Vec<bool>,
}

impl Spread {
    /// The roots are what leaves the shader or steers it. Everything is uniform until [`Self::vary`].
    pub fn new(graph: &Graph, roots: &[(Node, Condition)]) -> Self {
        let mut is_live = vec![false; graph.scalars.len()];
        roots.iter().for_each(|(root, _)| is_live[root.index()] = true);
        // One sweep from the newest node down. Only an operand that comes around a loop lies behind it.
        let mut behind = Vec::new();
        for index in (1..is_live.len()).rev() {
            let mut next = is_live[index].then_some(index);
            while let Some(user) = next {
                for operand in graph.scalars[user].operands.map(Node::index) {
                    if !std::mem::replace(&mut is_live[operand], true) && operand > index {
                        behind.push(operand);
                    }
                }
                next = behind.pop();
            }
        }
        is_live[Node::ABSENT.index()] = false;
        Self { varying: Vec::new(), is_live }
    }

    pub fn vary(&mut self, graph: &Graph) {
        let (count, mut stack) = (graph.scalars.len(), Vec::new());
        self.varying = vec![Varying::default(); count];
        // For each node, a list of the operands that name it. Four places in a row belong to one user.
        let (mut first_use, mut next_use) = (vec![0u32; count], vec![0u32; count * 4]);
        for (place, operand) in (0..).zip(graph.scalars.iter().flat_map(|scalar| scalar.operands)) {
            next_use[place as usize] = std::mem::replace(&mut first_use[operand.index()], place);
        }
        for newest in (1..count as u32).map(Node) {
            stack.push(newest);
            while let Some(node) = stack.pop() {
                let varying = self.derive(graph, node);
                if varying.variation > self.of(node) {
                    self.varying[node.index()] = varying;
                    let places =
                        std::iter::successors(Some(first_use[node.index()]), |&at| Some(next_use[at as usize]));
                    let users = places.take_while(|&place| place != 0).map(|place| Node(place / 4));
                    stack.extend(users.filter(|&user| user <= newest));
                }
            }
        }
    }

    /// Nodes that were made later are uniform and dead.
    fn varying(&self, node: Node) -> Varying {
        self.varying.get(node.index()).copied().unwrap_or_default()
    }

    pub fn of(&self, node: Node) -> Variation {
        self.varying(node).variation
    }

    pub fn source(&self, node: Node) -> Node {
        self.varying(node).source
    }

    pub fn is_live(&self, node: Node) -> bool {
        self.is_live.get(node.index()) == Some(&true)
    }

    pub fn origin(&self, graph: &Graph, node: Node) -> Origin {
        let Varying { variation, source, first } = self.varying(node);
        let variable = if let Kind::Source { variable, .. } = graph[source].kind { variable } else { None };
        Origin { variation, variable, at: [source, first].map(|node| graph[node].at).into_iter().find(|&at| at != 0) }
    }

    fn derive(&self, graph: &Graph, node: Node) -> Varying {
        let Scalar { kind, operands: operands @ [a, b, c, _], .. } = graph[node];
        let is_unset = |side: Node| graph[side].unset == ALWAYS;
        let inputs = match kind {
            Kind::Source { variation, .. } => return Varying { variation, source: node, first: Node::ABSENT },
            Kind::Element(_) | Kind::Gather => &operands[..1],
            // The other side is the only one with a value to speak of.
            Kind::Choice(_) if is_unset(b) || is_unset(c) => &operands[1..],
            _ => &operands[..],
        };
        let most = inputs.iter().rev().map(|&input| self.varying(input)).max_by_key(|input| input.variation);
        let most = most.unwrap_or_default();
        let variation = match (kind, most.variation) {
            (Kind::AtMost(limit), most) => most.min(limit),
            (Kind::Agreement, most) => most.min(Variation::Subgroup),
            (Kind::Gather, most) => most.min(self.of(b).max(Variation::Subgroup)),
            (Kind::Compute { operation, .. }, Variation::Id) if self.coarsens(graph, operation, [a, b]) => {
                Variation::Coarse
            }
            (Kind::Equal(_), most) if is_tag(graph, [a, b]) => most.min(Variation::Primitive),
            (Kind::Compute { operation: Operation::Core(op), .. }, most)
                if is_equality(op) && is_tag(graph, [a, b]) =>
            {
                most.min(Variation::Primitive)
            }
            (Kind::Mix(_) | Kind::Element(_), Variation::Id) => Variation::Lane,
            (_, most) => most,
        };
        Varying { variation, source: most.source, first: if most.first == Node::ABSENT { node } else { most.first } }
    }

    /// Whether an operation drops the low part of an id.
    fn coarsens(&self, graph: &Graph, operation: Operation, [a, b]: [Node; 2]) -> bool {
        let is_scaled_down = |scalar: &Scalar| match scalar.kind {
            Kind::Compute { operation: Operation::Core(Op::FDiv), .. } => true,
            Kind::Compute { operation: Operation::Core(Op::FMul), of: Format::FLOAT, .. } => {
                scalar.operands.iter().filter_map(|&factor| graph.bits(factor)).any(|bits| f32::from_bits(bits) <= 0.5)
            }
            _ => false,
        };
        match operation {
            Operation::Core(Op::UDiv | Op::SDiv | Op::ShiftRightLogical | Op::ShiftRightArithmetic) => {
                !self.of(b).is_by_lane()
            }
            Operation::Core(Op::BitFieldUExtract | Op::BitFieldSExtract) => graph.bits(b) != Some(0),
            Operation::Core(Op::BitwiseAnd) => graph.bits(a).or(graph.bits(b)).is_some_and(|mask| mask & 1 == 0),
            Operation::Core(Op::ConvertFToS | Op::ConvertFToU) | Operation::Glsl(Glsl::Floor | Glsl::Trunc) => {
                is_scaled_down(&graph[a])
            }
            _ => false,
        }
    }
}

fn is_equality(op: Op) -> bool {
    matches!(op, Op::IEqual | Op::INotEqual) || (Op::FOrdEqual..=Op::FUnordNotEqual).contains(&op)
}

/// Nobody tests an interpolated input for equality with a constant, unless all vertices of a primitive agree on it.
fn is_tag(graph: &Graph, [a, b]: [Node; 2]) -> bool {
    let is_input = |node: Node| matches!(graph[node].kind, Kind::Source { is_interpolated: true, .. });
    let is_converted_input = |node: Node| {
        let Scalar { kind: Kind::Compute { of, to, .. }, operands, .. } = graph[node] else { return false };
        of.class == Class::Float && to.class != Class::Float && operands[1] == Node::ABSENT && is_input(operands[0])
    };
    [[a, b], [b, a]].iter().any(|&[a, b]| graph.bits(b).is_some() && (is_input(a) || is_converted_input(a)))
}

/// By node, the paths on which it matters to a root. That is worked out only for the suspects and what follows from them.
pub fn demand(
    graph: &mut Graph,
    spread: &Spread,
    roots: &[(Node, Condition)],
    suspects: impl Iterator<Item = Node>,
) -> Vec<Condition> {
    let count = graph.scalars.len();
    let (mut is_wanted, mut demand) = (vec![false; count], vec![NEVER; count]);
    suspects.for_each(|node| is_wanted[node.index()] = true);
    for (index, scalar) in graph.scalars.iter().enumerate() {
        is_wanted[index] |= scalar.operands.iter().any(|operand| is_wanted[operand.index()]);
        // Conditions do not carry over from one turn to the next.
        if matches!(scalar.kind, Kind::Turn(_)) && spread.is_live(Node(index as u32)) {
            demand[scalar.operands[1].index()] = ALWAYS;
        }
    }
    for &(root, path) in roots.iter().filter(|(root, _)| is_wanted[root.index()]) {
        demand[root.index()] = graph.logic.or(demand[root.index()], path);
    }
    for index in (1..count).rev().filter(|&index| is_wanted[index]) {
        let (Scalar { kind, operands, .. }, own) = (graph.scalars[index], demand[index]);
        for (nth, operand) in operands.into_iter().enumerate() {
            if own == NEVER || !is_wanted[operand.index()] {
                continue;
            }
            let needed = match (kind, nth) {
                (Kind::Choice(condition), 1) => graph.logic.and(own, condition),
                (Kind::Choice(condition), 2) => graph.logic.and_not(own, condition),
                // Compilers work out both sides of `&&` and `||` where that is cheap.
                (Kind::Compute { operation: Operation::Core(op @ (Op::LogicalAnd | Op::LogicalOr)), .. }, 0 | 1) => {
                    let other = graph.truth(operands[1 - nth]);
                    if op == Op::LogicalAnd { graph.logic.and(own, other) } else { graph.logic.and_not(own, other) }
                }
                (Kind::Turn(_) | Kind::Left, _) => ALWAYS,
                _ => own,
            };
            let all = graph.logic.or(demand[operand.index()], needed);
            demand[operand.index()] = if graph.logic.size(all) > MAX_DEMAND_SIZE { ALWAYS } else { all };
        }
    }
    demand
}

/// A value that matters under a larger condition counts as always needed.
const MAX_DEMAND_SIZE: u32 = 1024;
