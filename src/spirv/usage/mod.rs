//! What an entry point statically uses: its interface, and its call tree.

pub(super) mod access;
pub(super) mod call_graph;
mod high_lanes;
pub(super) mod id_filter;
pub(super) mod lanes;
pub(super) mod operations;
mod private;
pub(super) mod reach;
mod rounding;
pub(super) mod untyped;
pub(super) mod variables;

use std::borrow::Cow;

use rspirv::spirv::GroupOperation;

use crate::spirv::layout::footprint::Variables;
use crate::spirv::{Access, Builtin, EntryPoint, Id, Instruction, Module, Offset, Op};

/// Something in a function that a rule may ask about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(in crate::spirv) enum Subject {
    Global(Id),
    Access(Access),
    Subgroup(SubgroupOperation),
    CooperativeMatrix,
    /// An opcode, and what tells its uses apart.
    Operation(u16, Id),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SubgroupOperation {
    pub op: Op,
    /// The type that it works on.
    pub value_type: Id,
    /// The constant that gives a lane, a distance between lanes or a cluster's size; otherwise 0.
    pub lanes: Id,
    /// A ballot's result, which keeps each ballot apart from the others; otherwise 0.
    pub(in crate::spirv) ballot: Id,
}

impl SubgroupOperation {
    pub fn is_quad(&self) -> bool {
        matches!(self.op, Op::GroupNonUniformQuadBroadcast | Op::GroupNonUniformQuadSwap)
    }

    /// Whether `lanes` is a number of lanes, and not an index or a distance.
    pub fn is_clustered(&self) -> bool {
        is_arithmetic(self.op) || self.op == Op::GroupNonUniformRotateKHR
    }
}

fn is_arithmetic(op: Op) -> bool {
    (Op::GroupNonUniformIAdd..=Op::GroupNonUniformLogicalXor).contains(&op)
}

#[derive(Clone, Default)]
pub struct Usage {
    pub builtins: Vec<Builtin>,
    /// Sorted by variable.
    accesses: Vec<(Access, Offset)>,
    pub subgroup_operations: Vec<(SubgroupOperation, Offset)>,
    pub cooperative_matrix_operation: Option<Offset>,
    /// One of each kind of the instructions that `operations.rs` watches for, in order.
    pub operations: Vec<Offset>,
    pub workgroup: Variables,
    pub task_payload: Variables,
    /// The work that it took to gather this, for callers that must bound their total.
    pub steps: usize,
}

impl Usage {
    pub fn accesses_to(&self, variable: Id) -> &[(Access, Offset)] {
        let rest = &self.accesses[self.accesses.partition_point(|(access, _)| access.variable < variable)..];
        &rest[..rest.partition_point(|(access, _)| access.variable == variable)]
    }
}

impl Module {
    /// Gathered once, and kept for further pipelines.
    pub fn usage<'m>(&self, entry: &'m EntryPoint) -> &'m Usage {
        entry.usage.get_or_init(|| Box::new(self.gather_usage(entry)))
    }

    /// For a look at every entry point, most of which may never be used: keeps nothing unless there is just one.
    pub fn usage_in_passing<'m>(&self, entry: &'m EntryPoint) -> Cow<'m, Usage> {
        if self.entry_points.len() == 1 {
            Cow::Borrowed(self.usage(entry))
        } else {
            Cow::Owned(self.gather_usage(entry))
        }
    }

    fn gather_usage(&self, entry: &EntryPoint) -> Usage {
        let (uses, steps) = self.calls.uses(entry.root);
        let mut usage = Usage::default();
        let mut globals = self.interface(entry).to_vec();
        for (subject, at) in uses {
            match subject {
                Subject::Global(id) => globals.push(id),
                Subject::Access(access) => {
                    globals.push(access.variable);
                    usage.accesses.push((access, at));
                }
                Subject::Subgroup(operation) => usage.subgroup_operations.push((operation, at)),
                Subject::CooperativeMatrix => usage.cooperative_matrix_operation = Some(at),
                Subject::Operation(..) => usage.operations.push(at),
            }
        }
        usage.subgroup_operations.sort_by_key(|&(_, at)| at);
        usage.operations.sort_unstable();
        globals.sort_unstable();
        globals.dedup();
        usage.builtins = globals.iter().flat_map(|&id| self.builtins_of(id)).copied().collect();
        usage.steps = steps + globals.len() + usage.builtins.len();

        let among = |class: &[Id]| {
            Variables::new(globals.iter().copied().filter(|id| class.binary_search(id).is_ok()).collect())
        };
        (usage.workgroup, usage.task_payload) = (among(&self.workgroup_variables), among(&self.task_payloads));
        usage
    }

    pub(in crate::spirv) fn subgroup_operation(
        &self,
        instruction: Instruction,
        value_type: Option<Id>,
    ) -> SubgroupOperation {
        let op = instruction.op();
        let lanes = match op {
            Op::GroupNonUniformBroadcast
            | Op::GroupNonUniformQuadBroadcast
            | Op::GroupNonUniformShuffle
            | Op::GroupNonUniformShuffleXor
            | Op::GroupNonUniformShuffleUp
            | Op::GroupNonUniformShuffleDown => instruction.word(5),
            Op::GroupNonUniformRotateKHR => instruction.word(6),
            _ if is_arithmetic(op) && instruction.word(4) == GroupOperation::ClusteredReduce as u32 => {
                instruction.word(6)
            }
            _ => 0,
        };
        SubgroupOperation {
            op,
            value_type: value_type.unwrap_or(instruction.word(1)),
            lanes: self.constant_or_zero(lanes),
            ballot: if op == Op::GroupNonUniformBallot { instruction.word(2) } else { 0 },
        }
    }
}
