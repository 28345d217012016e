//! Puts the real sizes of buffers and images in place of the questions about them.

use crate::program::{Action, Initial, Measure, Number, Program, Register, Size, ZERO};
use crate::rehearsal::Resources;
use crate::spirv::Module;

pub fn answer(program: &mut Program, module: &Module, resources: &Resources) {
    for measure in std::mem::take(&mut program.measures) {
        let Some(size) = size_of(measure, module, resources) else { continue };
        let register = program.registers.len() as Register;
        program.registers.push(Initial::Constant(Number::sure(size)));
        let step = &mut program.steps[measure.step];
        (step.action, step.from[0]) = (Action::Copy, [register, ZERO]);
    }
}

fn size_of(Measure { variable, element, size, .. }: Measure, module: &Module, resources: &Resources) -> Option<u32> {
    let [set, binding] = module.binding_of(variable)?;
    let slot = [set, binding, element];
    match size {
        Size::Array { start, stride } => {
            resources.range_at(slot)?.bytes.saturating_sub(start.into()).checked_div(stride.into())?.try_into().ok()
        }
        Size::Image { axis } => resources.images.iter().find(|image| image.descriptor == slot)?.size.get(axis).copied(),
    }
}
