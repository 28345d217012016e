//! Loads that are at fault by the letter, and that correct shaders have.

use foldhash::{HashMap, HashSet};

use super::needs::{Detail, Needs};
use crate::program::{Action, Pair, Program, Register, Step, UNKNOWN, ZERO};
use crate::spirv::{Offset, Op};

/// A load of no more parts may be of a vector, which is all read.
const VECTOR: usize = 4;

/// Returns the loads whose values lanes pass to each other, in order.
pub fn excuse(program: &mut Program) -> Vec<Offset> {
    let loads =
        Vec::from_iter((0..program.steps.len()).filter(|&index| program.reads_workgroup_memory(&program.steps[index])));
    let composites = composites(program, &loads);
    if !composites.is_empty() {
        let needs = Needs::of(program, &Detail::Values);
        for index in [unused_parts(program, &needs, &composites), copied_arrays(program, &needs, &composites)].concat()
        {
            // An address that is a guess is no evidence.
            program.steps[index].from[0] = [UNKNOWN, ZERO];
        }
    }

    // A compare-and-swap loop starts from a plain read, and turns again if that was stale.
    let comparator = |step: &Step| {
        let is_swap =
            matches!(step.action, Action::Atomic { op: Op::AtomicCompareExchange | Op::AtomicCompareExchangeWeak, .. });
        is_swap.then_some(step.from[2])
    };
    for index in feeding(program, &loads, comparator) {
        if let Action::Load(place) = program.steps[index].action
            && !place.format.is_wide()
        {
            program.steps[index].action = Action::Atomic { place, op: Op::AtomicLoad };
        }
    }

    let passed_on = |step: &Step| matches!(step.action, Action::Gather | Action::Reduce { .. }).then_some(step.from[0]);
    let mut exchanged =
        Vec::from_iter(feeding(program, &loads, passed_on).iter().map(|&index| program.steps[index].at));
    exchanged.sort_unstable();
    exchanged
}

/// The program without the unused parts of its loads from buffers, if there are any.
pub fn without_unused_parts(program: &Program) -> Option<Program> {
    let reads_buffer = |step: &Step| matches!(step.action, Action::Load(place) if program.memories[place.memory as usize].buffer.is_some());
    let loads = Vec::from_iter((0..program.steps.len()).filter(|&index| reads_buffer(&program.steps[index])));
    let composites = Some(composites(program, &loads)).filter(|found| !found.is_empty())?;
    let unused = unused_parts(program, &Needs::of(program, &Detail::Values), &composites);
    (!unused.is_empty()).then(|| {
        let mut program = program.clone();
        unused.into_iter().for_each(|index| program.steps[index].erase());
        program
    })
}

/// Of some steps that load, those that are the parts of one instruction.
fn composites<'l>(program: &Program, loads: &'l [usize]) -> Vec<&'l [usize]> {
    let is_one_load = |&a: &usize, &b: &usize| {
        let [a, b] = [a, b].map(|index| &program.steps[index]);
        (a.at, a.from[0]) == (b.at, b.from[0])
    };
    loads.chunk_by(is_one_load).filter(|parts| parts.len() > 1).collect()
}

/// The loads whose values reach some operands.
fn feeding(program: &Program, loads: &[usize], pick: fn(&Step) -> Option<Pair>) -> Vec<usize> {
    if loads.is_empty() || program.steps.iter().all(|step| pick(step).is_none()) {
        return Vec::new();
    }
    let needs = Needs::of_operands(program, pick);
    loads.iter().copied().filter(|&index| needs.has_result(&program.steps[index])).collect()
}

/// Compilers load a whole vector or struct of which the source names a part.
fn unused_parts(program: &Program, needs: &Needs, composites: &[&[usize]]) -> Vec<usize> {
    let is_used = |&index: &usize| needs.has_result(&program.steps[index]);
    // If no part seems to be used, they may go where we do not follow.
    let partly_used = composites.iter().filter(|parts| parts.iter().any(is_used));
    partly_used.copied().flatten().copied().filter(|index| !is_used(index)).collect()
}

/// To pass an array by value or call a method on it, compilers copy all of it, and only then pick an element.
fn copied_arrays(program: &Program, needs: &Needs, composites: &[&[usize]]) -> Vec<usize> {
    let mut origins: HashMap<Register, usize> = HashMap::default();
    for (load, parts) in composites.iter().enumerate().filter(|(_, parts)| program.steps[parts[0]].from[0][0] == ZERO) {
        origins.extend(parts.iter().map(|&index| (program.steps[index].to[0], load)));
    }
    let mut copied = HashSet::default();
    for step in program.steps.iter().filter(|step| matches!(step.action, Action::Copy)) {
        if let Some(&load) = origins.get(&step.from[0][0]) {
            origins.insert(step.to[0], load);
            copied.extend((composites[load].len() > VECTOR && needs.is_in_array(step.to[0])).then_some(load));
        }
    }
    copied.into_iter().flat_map(|load| composites[load]).copied().collect()
}
