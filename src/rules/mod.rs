//! Pure functions from facts, devices and a call's arguments to faults. The layer and `spirvet check` share them.
//!
//! A module answers at once for what no pipeline can change. A stage answers for the rest.

#![forbid(unsafe_code)]

mod builtins;
pub mod catalogue;
mod code;
pub mod fit;
pub mod flow;
pub mod graphics;
mod judge;
pub mod launches;
pub mod notices;
mod operands;
pub mod rehearsed;
mod requirements;
pub mod resources;
mod shader;
pub mod standalone;
mod subgroups;
mod workgroups;

use std::sync::Arc;

pub use builtins::UNCHECKED;
pub use catalogue::{Rule, Severity};
use code::entry_point;
pub use code::entry_point::stage_of;
pub use code::specialization;
pub use code::words::read_code;
pub use judge::{Claim, Fault, Judge};
pub use requirements::capabilities::able_to_run;
use shader::Shader;
pub use shader::{Route, StageSetup, SubgroupSetup};
pub use workgroups::explicit_layout::is_fault_of_naga;

use crate::device::{Device, Stage};
use crate::spirv::{Constants, Module, Specialization, WorkgroupSize};

pub fn check_module(judge: &mut Judge, module: &Module, route: Route) {
    requirements::capabilities::check_module(judge, module, route);
    let constants = Constants::new(module, Specialization::NONE);
    requirements::narrow_storage::check_module(judge, module);
    requirements::instructions::check_module(judge, module);
    requirements::float_controls::check_module(judge, module);
    resources::access::check_module(judge, module);
    resources::buffer_layout::check_module(judge, &constants, route);
    workgroups::explicit_layout::check_module(judge, module);
    workgroups::explicit_layout::check_untyped(judge, module);
    let mut builtins = builtins::ModuleCheck::default();
    let mut unused = module.workgroup_variables().to_vec();
    let is_complete = Shader::for_each(judge, &constants, route, |judge, shader| {
        constants.count_steps(unused.len());
        unused.retain(|id| shader.usage.workgroup.ids.binary_search(id).is_err());
        builtins.check_entry(judge, shader);
        workgroups::size::check_declared(judge, shader);
        workgroups::hazards::check_override(judge, shader);
        if shader.is_alone() {
            check_needs_of_entry(judge, shader);
        }
    });
    if is_complete {
        builtins.check_unused(judge, &constants);
        workgroups::memory::check_initializers(judge, module, unused.into_iter());
    }
    workgroups::hazards::check_deprecation(judge, module);
}

/// What an entry point asks of the device. Among several, one that no pipeline picks asks nothing.
fn check_needs_of_entry(judge: &mut Judge, shader: &Shader) {
    workgroups::size::check_feature(judge, shader);
    workgroups::memory::check_initializers(judge, shader.module, shader.usage.workgroup.ids.iter().copied());
    workgroups::explicit_layout::check(judge, shader);
    subgroups::operations::check(judge, shader);
    requirements::float_controls::check(judge, shader);
    if !shader.usage.operations.is_empty() {
        requirements::atomics::check(judge, shader);
        requirements::instructions::check(judge, shader);
        requirements::narrow_storage::check_copies(judge, shader);
    }
}

/// Checks a stage of a pipeline, or a shader object. Returns the index of its entry point.
pub fn check_stage(
    judge: &mut Judge,
    module: Option<&Module>,
    stage: Stage,
    entry_name: &[u8],
    setup: &StageSetup,
) -> Option<usize> {
    let found =
        module.and_then(|module| Some((module, entry_point::find(judge, module, stage, entry_name, setup.route)?)));
    judge.entry = found.map(|(_, index)| index);
    let able = module.map_or(judge.panel().into(), |module| able_to_run(judge.panel(), module));
    check_setup(judge, &able, stage, setup);
    let (module, index) = found?;
    let entry = &module.entry_points()[index];
    let constants = Constants::new(module, setup.specialization);
    let shader = Shader { module, entry, usage: module.usage(entry), constants: &constants, route: setup.route };
    judge.among(&able, |judge| check_specialized(judge, &shader, setup));
    Some(index)
}

/// Checks each entry point, or each of one name, as if a pipeline had picked it.
pub fn check_stages(judge: &mut Judge, module: &Module, entry_name: Option<&[u8]>, setup: &StageSetup) {
    if let Some(name) = entry_name.filter(|name| module.entry_points_named(name).next().is_none()) {
        return entry_point::report_missing(judge, module, None, name, setup.route);
    }
    let constants = Constants::new(module, setup.specialization);
    let able = able_to_run(judge.panel(), module);
    Shader::for_each(judge, &constants, setup.route, |judge, shader| {
        let is_wanted =
            entry_name.is_none_or(|name| module.instruction(shader.entry.at).bytes(3).eq(name.iter().copied()));
        if let (true, Some(stage)) = (is_wanted, shader.stage()) {
            check_setup(judge, &able, stage, setup);
            judge.among(&able, |judge| check_specialized(judge, shader, setup));
        }
    });
}

/// What needs no code.
fn check_setup(judge: &mut Judge, able: &[Arc<Device>], stage: Stage, setup: &StageSetup) {
    requirements::stages::check_stage(judge, stage, setup.route);
    judge.among(able, |judge| subgroups::size::check_setup(judge, stage, setup));
}

fn check_specialized(judge: &mut Judge, shader: &Shader, setup: &StageSetup) {
    if !shader.is_alone() {
        check_needs_of_entry(judge, shader);
    }
    builtins::check_stage(judge, shader);
    specialization::check_array_lengths(judge, shader, setup);
    workgroups::explicit_layout::check_specialized(judge, shader, setup);
    let size = shader.has_workgroups().then(|| WorkgroupSize::in_force(shader.entry, shader.constants)).flatten();
    if let Some(size) = &size {
        specialization::check_workgroup_size(judge, shader, setup, size);
        workgroups::size::check(judge, shader, setup, size);
        subgroups::size::check_workgroup(judge, shader, setup, size);
        workgroups::hazards::check_unspecialized(judge, shader, setup, size);
    }
    workgroups::memory::check(judge, shader);
    resources::private_memory::check(judge, shader);
    subgroups::cooperative_matrix::check(judge, shader, setup, size.as_ref());
    subgroups::matrix_shapes::check(
        judge,
        shader,
        setup,
        size.filter(|size| size.axes.iter().flatten().all(|&axis| setup.settles(axis)))
            .and_then(|size| size.invocations()),
    );
    subgroups::cooperative_vector::check(judge, shader, setup);
    subgroups::hazards::check(judge, shader, setup, size.as_ref());
    requirements::instructions::check_long_vectors(judge, shader);
    resources::needs::check(judge, shader, setup);
    resources::access::check(judge, shader);
    resources::texel_offsets::check(judge, shader, setup);
    resources::buffer_layout::check_specialized(judge, shader, setup);
    if !shader.usage.operations.is_empty() {
        let is_settled = |number| setup.settles(number);
        let operands = operands::Operands::new(shader, &is_settled);
        launches::ray_calls::check(judge, &operands);
        launches::mesh_counts::check(judge, &operands);
    }
    if shader.stage() != Some(Stage::COMPUTE) {
        graphics::locations::check(judge, shader, setup);
        graphics::mesh::check(judge, shader, setup);
        graphics::primitives::check(judge, shader);
        graphics::feedback::check(judge, shader, setup);
        graphics::pipeline::check_alone(judge, shader);
    }
}
