//! The end of a task shader. `OpEmitMeshTasksEXT` takes its counts from the first invocation alone.

use std::collections::BTreeSet;

use super::needs::{Detail, Needs};
use crate::program::{Action, Block, Program, Step};
use crate::spirv::{Language, Module, Offset, Op, StorageClass};

fn emits(module: &Module, block: &Block) -> bool {
    module.instruction(block.at).is(Op::EmitMeshTasksEXT)
}

fn has_payload(program: &Program) -> bool {
    program.memories.iter().any(|memory| memory.storage == Some(StorageClass::TaskPayloadWorkgroupEXT))
}

/// Where `DispatchMesh` is given anything but a whole `groupshared` variable, Slang has every invocation copy that to a
/// payload of its own making. The source has no such store.
pub fn drop_payload_copies(program: &mut Program, module: &Module) {
    if !has_payload(program) || module.language() != Some(Language::Hlsl) {
        return;
    }
    let is_copy = |step: &Step| {
        let Action::Store(place) = step.action else { return false };
        let (memory, store) = (program.memories[place.memory as usize], module.instruction(step.at));
        memory.storage == Some(StorageClass::TaskPayloadWorkgroupEXT) && store.word(1) == memory.variable
    };
    let last_blocks = program.blocks.iter().filter(|block| emits(module, block));
    let copies = last_blocks.filter_map(|block| {
        let last = program.steps_of(block).last()?.at;
        let is_last_copy = |step: &Step| step.at == last && is_copy(step);
        program.steps_of(block).iter().any(is_last_copy).then(|| (block.steps.clone(), last))
    });
    for (steps, at) in Vec::from_iter(copies) {
        let is_part = |step: &&mut Step| step.at == at && matches!(step.action, Action::Store(_));
        program.steps[steps].iter_mut().filter(is_part).for_each(Step::erase);
    }
}

/// The loads from workgroup memory whose values go into those counts at most, in order.
pub fn counted_reads(program: &Program, module: &Module) -> Vec<Offset> {
    if !program.blocks.iter().any(|block| emits(module, block)) {
        return Vec::new();
    }
    // The counts are no part of a program, so nothing needs these loads.
    let needs = Needs::of(program, &Detail::Values);
    let loads = program.steps.iter().filter(|step| program.reads_workgroup_memory(step));
    let (used, unused): (Vec<&Step>, Vec<&Step>) = loads.partition(|step| needs.has_result(step));
    let [used, unused] = [used, unused].map(|steps| BTreeSet::from_iter(steps.iter().map(|step| step.at)));
    unused.difference(&used).copied().collect()
}
