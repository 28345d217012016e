//! Compares what a stage stores at each subgroup size.

use super::Request;
use super::sizes::Plan;
use super::witnesses::{Account, Writer};
use crate::rehearsal::{Comparison, Difference, Rehearsal, Target, Width};
use crate::rules::Shader;
use crate::rules::catalogue::rules;
use crate::spirv::{Id, Module, Op};

rules! {
    pub(super) DEPENDS_ON_SIZE: Warning ["SPIRVET-result-depends-on-subgroup-size"]
        "On one input, a workgroup stores other values at one subgroup size than at another, by more than rounding \
         explains. Often it takes a subgroup to have 32 lanes, or to be the whole workgroup."
        "Combine the subgroups by gl_SubgroupID and gl_NumSubgroups. If the shader is meant for one size, require that \
         size when you create the pipeline.";
}

#[derive(Default)]
pub(super) struct Compared {
    /// For each size at which the results are not those of the likeliest size.
    pub differences: Vec<(Width, Account)>,
    pub has_gap: bool,
}

/// `sound` has the sizes of the plan at which nothing else was found.
pub(super) fn compare(
    plan: &Plan,
    sound: &[Width],
    shader: &Shader,
    request: &Request,
    rehearsal: &Rehearsal,
    writer: &Writer,
) -> Compared {
    if plan.needs_all || sound.is_empty() || request.dispatch.is_some() || is_fitted(shader, request) {
        return Compared::default();
    }
    let Some(mut comparison) = Comparison::new(rehearsal) else { return Compared::default() };
    let account = |&width: &Width| {
        let difference = comparison.difference_at(width)?;
        // Another fault would explain it.
        let is_sound = |width| {
            rehearsal.with_guesses(width).is_sound() && rehearsal.uses_of_unwritten(width, None).witnesses.is_empty()
        };
        (sound.contains(&difference.reference) || is_sound(difference.reference))
            .then(|| (width, account(shader.module, writer, &difference)))
    };
    let differences = sound.iter().filter_map(account).collect();
    Compared { differences, has_gap: comparison.has_gap }
}

/// Whether the application may have set the stage up for one subgroup size.
pub(super) fn is_fitted(shader: &Shader, request: &Request) -> bool {
    request.setup.subgroups.required_size.is_some() || may_be_told_size(shader, request)
}

/// Whether the host may put the subgroup size, or the number of subgroups, in an integer constant.
fn may_be_told_size(shader: &Shader, request: &Request) -> bool {
    let module = shader.module;
    let is_integer = |id| module.definition(id).is_some_and(|found| found.is(Op::TypeInt));
    let mut constants = module.preamble().filter(|it| it.is(Op::SpecConstant) && is_integer(it.word(1)));
    constants.any(|constant| {
        let value = match module.spec_id_of(constant.word(2)).map(|id| request.setup.specialization.get(id)) {
            None => return false,
            Some(None) => (!request.guesses_defaults).then(|| constant.word(3).into()),
            Some(Some(supplied)) => supplied,
        };
        value.is_none_or(|value| value.is_power_of_two() && (2..=128).contains(&value))
    })
}

pub(super) fn account(module: &Module, writer: &Writer, difference: &Difference) -> Account {
    let Difference { target, reference, numbers, clash, .. } = *difference;
    // Integers have 32 bits, and a float's further digits are noise.
    let [own, other] = numbers.map(|number| {
        if number.fract() == 0.0 && number.abs() < 1e10 { number.to_string() } else { format!("{:?}", number as f32) }
    });
    let spot = match target {
        Target::Buffer { variable: 0, .. } => "one word of a buffer".into(),
        Target::Buffer { variable, offset } => format!("byte {offset} of {}", buffer(module, variable)),
        Target::Texel { x, y } => format!("texel {}, {} of an image", x.cast_signed(), y.cast_signed()),
    };
    let lanes = reference.lanes;
    let details = match clash {
        Some([first, second]) => format!(
            "invocation {first} stores {own} and invocation {second} stores {other} at {spot}, though the stores agree with {lanes} lanes"
        ),
        None => format!("the workgroup leaves {own} at {spot}, but {other} with {lanes} lanes"),
    };
    let mut account = writer.account(&difference.witness());
    account.claim.message = format!("{}: {details}", account.claim.message);
    account
}

/// A GLSL buffer often has no name but that of its block.
pub(super) fn buffer(module: &Module, variable: Id) -> String {
    let has_name = |&id: &_| module.name(id, None).is_some_and(|name| !name.is_empty());
    let block = module.variable(variable).map(|found| found.value_type);
    module.label(Some(variable).filter(has_name).or(block.filter(has_name)).unwrap_or(variable))
}
