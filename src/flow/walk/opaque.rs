//! Images, derivatives, ray queries, `EmitVertex`, and whatever else the decoder does not write out.

use super::Walk;
use super::notes::Reach;
use crate::flow::graph::{Kind, MIX, Node};
use crate::flow::layout::DEMOTED;
use crate::flow::sources::BY_LANE;
use crate::flow::{Need, Variation};
use crate::program::{Operand, Register, SLOT};
use crate::spirv::{Id, Op};

/// Of one operand. More than any vector or matrix has.
const MAX_SCALARS: usize = 64;

fn is_sampling(op: Op) -> bool {
    (Op::ImageSampleImplicitLod..=Op::ImageDrefGather).contains(&op)
        || (Op::ImageSparseSampleImplicitLod..=Op::ImageSparseDrefGather).contains(&op)
}

/// Those whose first operand is an image, and whose second is a coordinate.
fn has_coordinate(op: Op) -> bool {
    is_sampling(op) || matches!(op, Op::ImageRead | Op::ImageSparseRead | Op::ImageWrite | Op::ImageQueryLod)
}

fn is_derivative(op: Op) -> bool {
    (Op::DPdx..=Op::FwidthCoarse).contains(&op)
}

fn need_of(op: Op) -> Option<Need> {
    use Op::*;
    match op {
        ImageSampleImplicitLod | ImageSampleDrefImplicitLod | ImageSampleProjImplicitLod | ImageQueryLod => {}
        ImageSampleProjDrefImplicitLod | ImageSparseSampleImplicitLod | ImageSparseSampleDrefImplicitLod => {}
        _ => return is_derivative(op).then_some(Need::Derivative),
    }
    Some(Need::LevelOfDetail)
}

fn is_of_hit(op: Op) -> bool {
    matches!(op, Op::RayQueryProceedKHR | Op::RayQueryGetIntersectionTypeKHR)
        || (Op::RayQueryGetIntersectionTKHR..=Op::RayQueryGetIntersectionWorldToObjectKHR).contains(&op)
}

fn registers_of(operand: Option<&(Id, Operand)>) -> &[Register] {
    match operand {
        Some((_, Operand::Value(registers))) => &registers[..registers.len().min(MAX_SCALARS)],
        _ => &[],
    }
}

impl Walk<'_> {
    pub(super) fn run_opaque(&mut self, index: u32, op: Op) {
        let opaque = &self.code.program.opaques[index as usize];
        let operands = Vec::from_iter(opaque.operands.iter().map(|(_, operand)| self.read_operand(operand)));
        let all = operands.concat();
        let input = self.graph.mix(&all);
        let mut results = Vec::new();
        for (nth, &register) in (0..).zip(&opaque.results) {
            let result = if is_derivative(op) {
                // Each component stands alone, and a quad may share the result.
                let own = all.get(nth as usize).copied().unwrap_or(input);
                let result = self.graph.fresh(Kind::AtMost(Variation::Coarse), &[own]);
                self.note_derivative(Need::Derivative, own, vec![result]);
                self.note_use(
                    registers_of(opaque.operands.first()).get(nth as usize).map_or(0, |&it| it),
                    own,
                    Some(result),
                );
                result
            } else if op == Op::ImageQueryLod {
                self.graph.fresh(Kind::AtMost(Variation::Coarse), &[input])
            } else if is_of_hit(op) {
                self.graph.fresh(BY_LANE, &[input])
            } else if is_sampling(op) || matches!(op, Op::SampledImage | Op::Image) {
                self.graph.node(Kind::Mix([u32::MAX, op as u32, nth]), &[input])
            } else {
                self.graph.fresh(MIX, &[input])
            };
            self.assign(register, result);
            results.push(result);
        }
        if results.is_empty() {
            self.keep(input);
            self.fence();
        }
        if has_coordinate(op) {
            self.note_coordinate(op, registers_of(opaque.operands.get(1)), &results);
        }
        match op {
            Op::ImageWrite => self.note_store(registers_of(opaque.operands.get(2))),
            Op::EmitVertex | Op::EmitStreamVertex => self.emit_vertex(op),
            Op::DemoteToHelperInvocation => {
                let yes = self.graph.constant(1);
                self.way.slots.set(DEMOTED, yes);
            }
            _ => {}
        }
        self.note_descriptors(op, &opaque.operands, &all, results);
    }

    fn read_operand(&mut self, operand: &Operand) -> Vec<Node> {
        match *operand {
            Operand::Value(ref registers) => registers.iter().take(MAX_SCALARS).map(|&part| self.read(part)).collect(),
            Operand::Pointer { memory, offset, fixed } => {
                let first = self.layout.variables[memory as usize].slots.clone().nth((fixed / SLOT) as usize);
                first.map(|slot| self.read_slot(slot)).into_iter().chain([self.read(offset)]).collect()
            }
        }
    }

    fn note_coordinate(&mut self, op: Op, coordinate: &[Register], results: &[Node]) {
        let parts = Vec::from_iter(coordinate.iter().map(|&register| self.read(register)));
        if let Some(need) = need_of(op) {
            let whole = self.graph.mix(&parts);
            self.note_derivative(need, whole, results.into());
        }
        // With a depth reference or a projection, the vector may have components that mean nothing.
        let is_plain = !(Op::ImageSampleDrefImplicitLod..=Op::ImageSampleProjDrefExplicitLod).contains(&op);
        for (&register, part) in coordinate.iter().zip(parts).take(if is_plain { 4 } else { 1 }) {
            if results.is_empty() {
                self.note_use(register, part, None);
            }
            results.iter().take(4).for_each(|&result| self.note_use(register, part, Some(result)));
        }
    }

    fn note_descriptors(&mut self, op: Op, operands: &[(Id, Operand)], scalars: &[Node], results: Vec<Node>) {
        let Some((id, first)) = operands.first() else { return };
        let result = self.code.module.instruction(self.graph.at).word(2);
        let behind = |node: &Node| self.handles.get(node).into_iter().flatten().copied();
        let (picks, ids): (Vec<_>, _) = match (op, first) {
            (Op::SampledImage | Op::Image, _) => {
                let picks = Vec::from_iter(scalars.iter().flat_map(behind).take(2));
                return self.handles.extend(results.first().filter(|_| !picks.is_empty()).map(|&made| (made, picks)));
            }
            (Op::ImageTexelPointer | Op::ArrayLength, &Operand::Pointer { memory, offset, .. }) => {
                (self.pick(memory, offset).into_iter().collect(), [*id, result])
            }
            _ if has_coordinate(op) || (Op::ImageQuerySizeLod..=Op::ImageQuerySamples).contains(&op) => {
                (scalars.iter().take(1).flat_map(behind).collect(), [*id; 2])
            }
            _ => return,
        };
        for pick in picks {
            self.notes.reaches.push(Reach { site: self.site(), pick, operands: ids, results: results.clone() });
        }
    }

    fn emit_vertex(&mut self, op: Op) {
        if op == Op::EmitVertex {
            self.deliver(&self.way.clone(), self.graph.at, true);
        }
        let emitted = self.graph.fresh(Kind::Emitted, &[]);
        self.graph.logic.spend(self.layout.output_slots.len());
        for slot in self.layout.output_slots.clone() {
            // Another stream need not have a position.
            if op != Op::EmitVertex {
                self.keep(self.way.slots.get(slot));
            }
            self.way.slots.set(slot, emitted);
        }
    }
}
