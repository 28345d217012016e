//! Steps across the lanes of a subgroup. Subgroups are runs of invocations, in the order of their local index.

use rspirv::spirv::GroupOperation;

use super::Machine;
use super::compute::{Marked, SLOW};
use crate::program::scalar::{self, Format};
use crate::rehearsal::program::{BITS, GUESSED, Step};
use crate::spirv::Op;

/// The running invocations of each group of a size.
pub fn groups(running: &[u16], size: u32) -> impl Iterator<Item = &[u16]> {
    running.chunk_by(move |&a, &b| u32::from(a) / size == u32::from(b) / size)
}

impl Machine<'_> {
    pub(super) fn gather(&mut self, step: &Step, running: &[u16]) {
        let [values, sources] = [0, 1].map(|index| self.operand(step, index).clone());
        let lanes = u64::from(self.inputs.width.lanes);
        let invocations = self.invocations;
        let is_running = |index: u16| {
            usize::from(index) < invocations && (running.len() == invocations || running.binary_search(&index).is_ok())
        };
        let value = self.value_of(running, |_, invocation| {
            let source = sources.get(invocation);
            let other = (u64::from(invocation) & !(lanes - 1) | source & (lanes - 1)) as u16;
            source & !BITS | if source & BITS < lanes && is_running(other) { values.get(other) } else { GUESSED }
        });
        self.assign(step, value, running);
    }

    pub(super) fn reduce(&mut self, step: &Step, op: Op, of: Format, kind: GroupOperation, running: &[u16]) {
        let Some((operation, identity)) = scalar::combiner(op, of) else { return };
        let lanes = self.inputs.width.lanes;
        let (cluster, mut marks) = self.read_wide(step.from[1], running[0]);
        if cluster > lanes.into() {
            marks |= GUESSED;
        }
        let size = if (1..lanes.into()).contains(&cluster) { cluster as u32 } else { lanes };
        let mut results: Vec<Marked> = Vec::with_capacity(running.len());
        for group in groups(running, size) {
            let mut total = (identity, marks);
            for &invocation in group {
                let before = total;
                let (bits, marks) = self.read_wide(step.from[0], invocation);
                total = (scalar::apply(operation, of, of, [total.0, bits, 0, 0]).unwrap_or(0), total.1 | marks);
                results.push(if kind == GroupOperation::ExclusiveScan { before } else { total });
            }
            if kind == GroupOperation::Reduce {
                let start = results.len() - group.len();
                results[start..].fill(total);
            }
        }
        self.work += running.len() * SLOW;
        if results.iter().all(|result| *result == results[0]) {
            results.truncate(1);
        }
        self.assign_wide(step, &results, running);
    }
}
