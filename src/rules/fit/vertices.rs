//! The stages before rasterization against fixed-function state: vertex attributes, points, and the depth test.

use std::collections::BTreeSet;

use super::links::numbers;
use super::{Attribute, Excuse, Points, Surroundings};
use crate::device::Feature;
use crate::rules::catalogue::rules;
use crate::rules::graphics::locations::claim;
use crate::rules::graphics::pipeline::{writes_of, written_at};
use crate::rules::{Claim, Judge, Shader};
use crate::spirv::{BuiltIn, Builtin, Decoration, Numeric, Op, Place, StorageClass};

rules! {
    NO_ATTRIBUTE: Error ["VUID-VkGraphicsPipelineCreateInfo-Input-07904"]
        "Each location of a vertex shader's inputs has an attribute, unless maintenance9 or vertexAttributeRobustness \
         is enabled."
        "Describe the attribute, or remove the input, or enable one of the features.";
    OTHER_TYPE: Error ["VUID-VkGraphicsPipelineCreateInfo-Input-08733"]
        "A vertex input and the format of its attribute are both floats, both signed or both unsigned integers. \
         Normalized and scaled formats give floats."
        "Change the attribute's format or the input's type.";
    OTHER_WIDTH: Error [
        "VUID-VkGraphicsPipelineCreateInfo-pVertexInputState-08929",
        "VUID-VkGraphicsPipelineCreateInfo-pVertexInputState-08930",
    ]
        "A vertex input has 64-bit numbers exactly when the format of its attribute has."
        "Change the attribute's format or the input's type.";
    NO_SIZE: Error ["VUID-VkGraphicsPipelineCreateInfo-topology-08773"]
        "A vertex shader whose vertices are drawn as points writes PointSize, unless maintenance5 is enabled."
        "Write gl_PointSize, or enable maintenance5.";
    NOT_INVARIANT: Info ["SPIRVET-position-not-invariant"]
        "A depth test of EQUAL needs the very position that an earlier pass computed. Two shaders round the same \
         expression alike only if the position is invariant in both, so surfaces may flicker on some GPUs."
        "Declare `invariant gl_Position;` in GLSL, `@invariant` in WGSL or `precise` in HLSL, in both passes.";
}

/// What a shader reads from an attribute.
#[derive(Debug, PartialEq)]
struct Fetched {
    numeric: Numeric,
    is_wide: bool,
    locations: u32,
}

/// Vulkan 1.0 numbers its formats in runs, which go through the same kinds for each set of channels.
fn fetched_from(format: i32) -> Option<Fetched> {
    let (first, run, unsigned) = match format {
        1..=8 | 122 | 123 => (format, 1, 1),
        9..=57 => (9, 7, 4),
        58..=69 => (58, 6, 4),
        70..=97 => (70, 7, 4),
        98..=121 => (98, 3, 0),
        _ => return None,
    };
    let numeric = match (format - first) % run - unsigned {
        0 => Numeric::Unsigned,
        1 => Numeric::Signed,
        _ => Numeric::Float,
    };
    Some(Fetched {
        numeric,
        is_wide: (110..=121).contains(&format),
        locations: 1 + u32::from((116..=121).contains(&format)),
    })
}

pub(super) fn check(judge: &mut Judge, shader: &Shader, around: &Surroundings) {
    if let Some(attributes) = &around.attributes {
        check_attributes(judge, shader, around, attributes);
    }
    if let Some(points) = around.points {
        check_point_size(judge, shader, around, points);
    }
    if around.is_depth_test_equal && judge.wants(NOT_INVARIANT) {
        check_invariance(judge, shader);
    }
}

fn check_attributes(judge: &mut Judge, shader: &Shader, around: &Surroundings, attributes: &[Attribute]) {
    let mut reported = BTreeSet::new();
    for (input, varying) in shader.constants.slots(shader.entry, StorageClass::Input).unwrap_or_default() {
        let location = input.location;
        let feeds = |attribute: &&Attribute| {
            let locations = fetched_from(attribute.format).map_or(1, |fetched| fetched.locations);
            location.checked_sub(attribute.location).is_some_and(|index| index < locations)
        };
        let claim =
            |predicate| claim(shader.module, "input", &varying, predicate).about(format_args!("location {location}"));
        let mut is_new = || reported.insert((varying.variable, varying.member));
        let Some(attribute) = attributes.iter().find(feeds) else {
            if is_new() {
                let robustness = [Excuse::Enabled(Feature::VertexAttributeRobustness)];
                around.need(judge, NO_ATTRIBUTE, Feature::Maintenance9, &robustness, || {
                    claim(format!("takes location {location}, where the pipeline has no vertex attribute"))
                });
            }
            continue;
        };
        let Some(fetched) = fetched_from(attribute.format) else { continue };
        let rule = match input.width == 64 {
            _ if input.numeric != fetched.numeric => OTHER_TYPE.into(),
            is_wide if is_wide != fetched.is_wide => OTHER_WIDTH.nth(is_wide.into()),
            _ => continue,
        };
        if is_new() {
            let (own, given) =
                (numbers(input.numeric, input.width), numbers(fetched.numeric, 32 << u32::from(fetched.is_wide)));
            judge.report(rule, || {
                claim(format!("at location {location} has {own}, but its attribute's format gives {given}"))
            });
        }
    }
}

fn outputs<'a>(shader: &Shader<'a>, kind: BuiltIn) -> impl Iterator<Item = &'a Builtin> {
    let is_wanted = move |builtin: &&Builtin| builtin.is(kind) && builtin.storage == Some(StorageClass::Output as u32);
    shader.usage.builtins.iter().filter(is_wanted)
}

fn check_point_size(judge: &mut Judge, shader: &Shader, around: &Surroundings, points: Points) {
    let is_initialized =
        |builtin: &Builtin| shader.module.variable(builtin.holder).is_some_and(|it| it.has_initializer);
    if written_at(shader, BuiltIn::PointSize, true).is_none()
        && !outputs(shader, BuiltIn::PointSize).any(is_initialized)
    {
        let excuses = if points == Points::Dynamic { &[Excuse::AnyTopology][..] } else { &[] };
        around.need(judge, NO_SIZE, Feature::Maintenance5, excuses, || {
            Claim::new("the pipeline draws points, and the shader never writes PointSize").at(shader.place())
        });
    }
}

fn check_invariance(judge: &mut Judge, shader: &Shader) {
    let module = shader.module;
    if outputs(shader, BuiltIn::Position).all(|position| position.has(module, Decoration::Invariant)) {
        return;
    }
    let rounded = module.rounded_values();
    let is_computed =
        |&at: &u32| module.instruction(at).is(Op::Store) && rounded.contains(&module.instruction(at).word(2));
    if let Some(at) = writes_of(shader, BuiltIn::Position, false).filter(is_computed).min() {
        judge.report(NOT_INVARIANT, || {
            Claim::new("the depth test is EQUAL, and the shader computes a position that is not invariant")
                .at(Place::Instruction(at))
        });
    }
}

#[cfg(all(test, feature = "cli"))]
mod tests {
    use super::*;

    #[test]
    fn formats_give_what_their_names_say() {
        for format in 1..=123 {
            let name = format!("{:?}", ash::vk::Format::from_raw(format));
            let kinds = [("_UINT", Numeric::Unsigned), ("_SINT", Numeric::Signed)];
            let numeric = kinds.into_iter().find(|kind| name.contains(kind.0)).map_or(Numeric::Float, |kind| kind.1);
            let named =
                Fetched { numeric, is_wide: name.contains("R64"), locations: 1 + u32::from(name.contains("B64")) };
            assert_eq!(fetched_from(format), Some(named), "{name}");
        }
    }
}
