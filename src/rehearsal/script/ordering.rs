//! Which barriers and atomics order workgroup memory, given the steps around them.

use super::needs::{Detail, Needs};
use crate::program::{Action, Program, Step};

/// A memory barrier beside a control barrier gives it the semantics that it lacks. They are *beside* each other if no
/// store lies between the first and the second, or no access between the second and the first. Returns whether any
/// barrier is left that does not order workgroup memory.
pub fn join_barriers(program: &mut Program) -> bool {
    let is_weak = |step: &Step| matches!(step.action, Action::WorkgroupBarrier { orders_memory } | Action::SubgroupBarrier { orders_memory } if !orders_memory);
    if program.steps.iter().any(is_weak) {
        let count = program.steps.len();
        lend_semantics(program, 0..count, true);
        lend_semantics(program, (0..count).rev(), false);
    }
    program.steps.iter().any(is_weak)
}

fn lend_semantics(program: &mut Program, order: impl Iterator<Item = usize>, passes_reads: bool) {
    let mut has_memory_barrier = false;
    for index in order {
        match program.steps[index].action {
            Action::MemoryBarrier => has_memory_barrier = true,
            Action::Load(place) if program.is_in_workgroup(place) => has_memory_barrier &= passes_reads,
            Action::Store(place) | Action::Atomic { place, .. } if program.is_in_workgroup(place) => {
                has_memory_barrier = false
            }
            Action::Matrix { tile, .. } => has_memory_barrier &= passes_reads && !tile.writes,
            _ => {}
        }
        if let Action::WorkgroupBarrier { orders_memory } | Action::SubgroupBarrier { orders_memory } =
            &mut program.steps[index].action
        {
            *orders_memory |= has_memory_barrier;
        }
    }
}

/// Only an invocation that acts on an atomic's result can have waited for another. If none does, atomics hand nothing
/// over, whatever memory barriers stand around them.
pub fn drop_idle_hand_overs(program: &mut Program) {
    let has = |test: fn(Action) -> bool| program.steps.iter().any(|step| test(step.action));
    let may_hand_over = has(|action| matches!(action, Action::HandOver { .. }))
        && has(|action| matches!(action, Action::MemoryBarrier | Action::HandOver { orders_memory: true }));
    if !may_hand_over {
        return;
    }
    let detail = Detail::Outline { stores: Default::default() };
    let needs = Needs::of(program, &detail);
    if !program.steps.iter().any(|step| matches!(step.action, Action::Atomic { .. }) && needs.has(step.to[0])) {
        program.steps.iter_mut().filter(|step| matches!(step.action, Action::HandOver { .. })).for_each(Step::erase);
    }
}
