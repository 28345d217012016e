//! One stage's outputs against the next one's inputs.

use std::collections::BTreeSet;

use super::{Code, Interface, Surroundings, with_shader};
use crate::device::{Feature, Stage};
use crate::rules::builtins::primitive_id;
use crate::rules::catalogue::rules;
use crate::rules::graphics::locations::claim;
use crate::rules::{Claim, Judge, Route, Rule, Shader};
use crate::spirv::{BuiltIn, Builtin, Capability, Numeric, Rate, Slot, StorageClass};
use crate::text;

rules! {
    NOT_FED: Error ["VUID-RuntimeSpirv-OpEntryPoint-08743"]
        "The stage before declares an output for every location and component of a stage's inputs, even of those that \
         it never reads."
        "Add the output to the stage before, or correct the location, or remove the input.";
    OTHER_TYPE: Error ["VUID-RuntimeSpirv-OpEntryPoint-07754"]
        "An input and the output that feeds it are both floats or both integers, and have the same width."
        "Give both the same type, or look for two locations that are swapped.";
    OTHER_DECORATION: Error ["VUID-RuntimeSpirv-OpVariable-08746"]
        "An input and the output that feeds it agree on being per vertex, per patch or per primitive. Before the \
         fragment stage, their blocks of built-ins have the same members."
        "Put `patch` or `perprimitiveEXT` on both or on neither, and declare gl_PerVertex alike in both stages.";
    WIDER: Error ["VUID-RuntimeSpirv-maintenance4-06817"]
        "Without maintenance4, an output vector has no more components than the input that it feeds."
        "Enable maintenance4, or give both the same type.";
    NO_PRIMITIVE_ID: Error ["VUID-VkGraphicsPipelineCreateInfo-PrimitiveId-06264"]
        "In a pipeline whose fragment shader reads PrimitiveId, the mesh shader writes it."
        "Write gl_PrimitiveID for every primitive in the mesh shader.";
}

/// The members of the first block of built-ins.
fn builtin_block<'a>(shader: &Shader<'a>, class: StorageClass) -> &'a [Builtin] {
    let is_member = |builtin: &&Builtin| builtin.member.is_some() && builtin.storage == Some(class as u32);
    shader.usage.builtins.iter().find(is_member).map_or(&[], |first| shader.module.builtins_of(first.holder))
}

impl Interface {
    pub fn inputs_of(code: Code) -> Self {
        with_shader(code, Route::Pipeline, |shader| Self::of(shader, StorageClass::Input))
    }

    pub fn outputs_of(code: Code) -> Self {
        with_shader(code, Route::Pipeline, |shader| Self {
            may_write_primitive_id: primitive_id::may_be_written_by(shader),
            ..Self::of(shader, StorageClass::Output)
        })
    }

    fn of(shader: &Shader, class: StorageClass) -> Self {
        // Such a shader passes inputs on without declaring outputs for them.
        let passes_through = shader.module.declares(Capability::GeometryShaderPassthroughNV);
        let slots = shader.constants.slots(shader.entry, class).filter(|_| !passes_through);
        Self {
            stage: shader.stage().map_or(0, |stage| stage.0),
            slots: slots.map(|slots| slots.into_iter().map(|(slot, _)| slot).collect()),
            builtins: builtin_block(shader, class).iter().map(|builtin| builtin.number).collect(),
            may_write_primitive_id: false,
        }
    }
}

pub(super) fn check(judge: &mut Judge, shader: &Shader, around: &Surroundings) {
    if let Some(previous) = &around.previous {
        check_inputs(judge, shader, previous);
        check_builtins(judge, shader, previous);
    }
    if let Some(inputs) = around.next.as_ref().and_then(|next| next.slots.as_ref()) {
        check_outputs(judge, shader, around, inputs);
    }
}

/// "32-bit floats".
pub(super) fn numbers(numeric: Numeric, width: u32) -> String {
    let kind = match numeric {
        Numeric::Float => "floats",
        Numeric::Signed => "signed integers",
        Numeric::Unsigned => "unsigned integers",
    };
    format!("{width}-bit {kind}")
}

/// What is wrong with one component of an input, as the end of a sentence.
fn misfit(input: &Slot, component: u32, outputs: &[Slot], stage: Stage) -> Option<(Rule, String)> {
    let location = input.location;
    // Patches may have locations of their own, so an output of the same rate comes first.
    let feeders = outputs.iter().filter(|output| output.covers(location, component));
    let Some(output) = feeders.min_by_key(|output| output.rate != input.rate) else {
        let is_partly_fed = outputs.iter().any(|output| output.location == location);
        let part = if is_partly_fed { format!("component {component} of ") } else { String::new() };
        return Some((NOT_FED, format!("takes {part}location {location}, where the {stage} stage has no output")));
    };
    let differs = |rule, own, other| {
        Some((rule, format!("at location {location} {own}, but the {stage} stage's output {other}")))
    };
    if (input.numeric == Numeric::Float, input.width) != (output.numeric == Numeric::Float, output.width) {
        let has = |slot: &Slot| format!("has {}", numbers(slot.numeric, slot.width));
        return differs(OTHER_TYPE, has(input), has(output));
    }
    let is = |slot: &Slot| format!("is per {:?}", slot.rate).to_lowercase();
    // Only a mesh shader has outputs for each primitive. After any other, such an input is merely flat.
    let matters = input.rate != Rate::Primitive || stage == Stage::MESH;
    if input.rate != output.rate && matters { differs(OTHER_DECORATION, is(input), is(output)) } else { None }
}

fn check_inputs(judge: &mut Judge, shader: &Shader, previous: &Interface) {
    let Some(outputs) = &previous.slots else { return };
    let mut reported = BTreeSet::new();
    for (input, varying) in shader.constants.slots(shader.entry, StorageClass::Input).unwrap_or_default() {
        let mut components = input.first..input.first + input.taken;
        if let Some((rule, problem)) =
            components.find_map(|component| misfit(&input, component, outputs, Stage(previous.stage)))
            && reported.insert((varying.variable, varying.member))
        {
            let slot = format!("location {}, component {}", input.location, input.first);
            judge.report(rule, || claim(shader.module, "input", &varying, problem).about(slot));
        }
    }
}

fn check_outputs(judge: &mut Judge, shader: &Shader, around: &Surroundings, inputs: &[Slot]) {
    let mut reported = BTreeSet::new();
    for (output, varying) in shader.constants.slots(shader.entry, StorageClass::Output).unwrap_or_default() {
        let Slot { location, first, count, rate, .. } = output;
        let fed = inputs.iter().find(|input| (input.location, input.first, input.rate) == (location, first, rate));
        if let Some(input) = fed.filter(|input| (2..count).contains(&input.count))
            && reported.insert((varying.variable, varying.member))
        {
            let predicate = format!(
                "has {count} components, and the next stage's input at location {location} has {}",
                input.count
            );
            around.need(judge, WIDER, Feature::Maintenance4, &[], || {
                claim(shader.module, "output", &varying, predicate).about(location)
            });
        }
    }
}

fn check_builtins(judge: &mut Judge, shader: &Shader, previous: &Interface) {
    let stage = Stage(previous.stage);
    if shader.stage() == Some(Stage::FRAGMENT) {
        if matches!(stage, Stage::GEOMETRY | Stage::MESH)
            && !previous.may_write_primitive_id
            && let Some(claim) = primitive_id::check_reader(judge, shader, stage)
            && (stage, shader.route) == (Stage::MESH, Route::Pipeline)
        {
            judge.report(NO_PRIMITIVE_ID, || claim);
        }
        return;
    }
    let block = builtin_block(shader, StorageClass::Input);
    let own = Vec::from_iter(block.iter().map(|builtin| builtin.number));
    if !own.is_empty() && !previous.builtins.is_empty() && own != previous.builtins {
        let name = |&number| BuiltIn::from_u32(number).map_or(number.to_string(), |kind| format!("{kind:?}"));
        let [own, other] = [&own, &previous.builtins].map(|members| text::list_some(members.iter().map(name), "and"));
        judge.report(OTHER_DECORATION, || {
            let predicate = format!("has the built-ins {own}, but the {stage} stage's block has {other}");
            Claim::of_variable(shader.module, block[0].holder, predicate)
        });
    }
}
