//! Splits an index into terms, so that a run can tell when a known offset alone is past the array's end.
//!
//! An index's guard gets a *base* as its second operand, and up to two *counts* after that. The index is their sum. A
//! count is a number that, by the way it is made, no data can make negative: it is masked, or loaded as unsigned.

use foldhash::HashMap;

use crate::program::scalar::{Class, Glsl, Operation};
use crate::program::{Action, Hazard, Program, Register, Space, Step, ZERO};
use crate::spirv::Op;

const MAX_DEPTH: u32 = 8;
/// A count times more than this may well wrap.
const MAX_FACTOR: u32 = 1 << 16;

enum Origin<'p> {
    Step(&'p Step),
    /// A phi, with its source if it has only one, as a call's result mostly does.
    Phi(Option<Register>),
}

struct Origins<'p> {
    program: &'p Program,
    origins: HashMap<Register, Origin<'p>>,
}

fn is_index_guard(step: &Step) -> bool {
    matches!(step.action, Action::Guard { hazard: Hazard::Index { .. }, .. })
}

pub fn split_indices(program: &mut Program) {
    if !program.steps.iter().any(is_index_guard) {
        return;
    }
    let origins = Origins::of(program);
    let guards = program.steps.iter().enumerate().filter(|(_, step)| is_index_guard(step));
    for (guard, terms) in Vec::from_iter(guards.filter_map(|(at, step)| Some((at, origins.terms(step.from[0][0])?)))) {
        program.steps[guard].from[1..].copy_from_slice(&terms.map(|term| [term, ZERO]));
    }
}

impl<'p> Origins<'p> {
    fn of(program: &'p Program) -> Self {
        let results = program.steps.iter().filter(|step| !step.assigns_variable && step.to[0] != ZERO);
        let mut origins = HashMap::from_iter(results.map(|step| (step.to[0], Origin::Step(step))));
        for phi in program.edges.iter().flat_map(|edge| &edge.moves) {
            origins.entry(phi.to).and_modify(|known| *known = Origin::Phi(None)).or_insert(Origin::Phi(Some(phi.from)));
        }
        Self { program, origins }
    }

    fn summands(&self, register: Register) -> Option<[Register; 2]> {
        let Origin::Step(step) = self.origins.get(&register)? else { return None };
        let Action::Compute { operation: Operation::Core(Op::IAdd), to, .. } = step.action else { return None };
        (to.width == 32).then_some([step.from[0][0], step.from[1][0]])
    }

    fn terms(&self, index: Register) -> Option<[Register; 3]> {
        let mut terms = [index, ZERO, ZERO];
        for slot in 1..3 {
            match self.summands(terms[0]) {
                Some([base, count] | [count, base]) if self.is_count(count, MAX_DEPTH) => {
                    (terms[0], terms[slot]) = (base, count)
                }
                // Either may be the guess.
                _ if slot == 2 && self.is_count(terms[0], MAX_DEPTH) => terms.swap(0, 2),
                _ => break,
            }
        }
        (terms[0] != index).then_some(terms)
    }

    fn is_count(&self, register: Register, depth: u32) -> bool {
        let is_below = |register, limit: u32| self.program.constant(register).is_some_and(|it| it.bits < limit);
        let is_count = |register| depth > 0 && self.is_count(register, depth - 1);
        let step = match self.origins.get(&register) {
            Some(Origin::Step(step)) => step,
            Some(&Origin::Phi(source)) => return source.is_some_and(is_count),
            None => return is_below(register, 1 << 31),
        };
        let [a, b] = [step.from[0][0], step.from[1][0]];
        match step.action {
            Action::Copy | Action::Guard { .. } => is_count(a),
            Action::Load(place) => {
                let space = self.program.memories[place.memory as usize].space;
                place.format.class == Class::Unsigned && matches!(space, Space::Buffer { .. } | Space::PushConstants)
            }
            Action::Compute { operation: Operation::Glsl(Glsl::UMin), .. } => is_count(a) || is_count(b),
            Action::Compute { operation: Operation::Core(op), of, .. } => match op {
                Op::BitwiseAnd => is_count(a) || is_count(b),
                Op::UMod => is_count(b),
                Op::UDiv => is_count(a),
                Op::ShiftRightLogical => is_count(a) || (b != ZERO && is_below(b, 32)),
                Op::BitFieldUExtract | Op::BitCount => true,
                Op::UConvert => of.width < 32,
                Op::IAdd | Op::BitwiseOr => is_count(a) && is_count(b),
                Op::IMul => (is_below(b, MAX_FACTOR) && is_count(a)) || (is_below(a, MAX_FACTOR) && is_count(b)),
                Op::ShiftLeftLogical => is_below(b, MAX_FACTOR.ilog2()) && is_count(a),
                _ => false,
            },
            _ => false,
        }
    }
}
