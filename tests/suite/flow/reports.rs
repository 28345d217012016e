//! Where the findings appear, and how they are silenced.

use ash::vk::ShaderStageFlags as Kind;

use super::verdicts;
use crate::cli::check::{beside, folder_of};
use crate::rules::rehearsed::kernel;
use crate::support::process::{App, Finish, assert_has, json_lines, spirvet};
use crate::support::shaders::{Code, glsl, glslang};
use crate::support::vulkan::{Gpu, PLAIN, Stage};

const SOURCE: &str = "#version 450
layout(location = 0) out vec4 colour;
void main() {
    float gain;
    colour = gl_FragCoord;
    if (colour.x < 9) discard;
    colour *= gain; // COMMENT
    colour += dFdx(colour);
}";
const UNSET: &str = "warning[SPIRVET-uninitialized-value]";
const DERIVATIVE: &str = "warning[SPIRVET-divergent-derivative]";

fn compiled(source: &str) -> Code {
    glslang("-V -g", &[("glow.frag", source)])
}

#[test]
fn each_finding_has_two_places() {
    let findings = json_lines(&beside("a.spv", compiled(SOURCE), "check a.spv --format json").stdout);
    let places = findings
        .iter()
        .map(|found| format!("{} {} {}", found["line"], found["earlier"]["line"], found["earlier"]["label"]));
    assert_eq!(Vec::from_iter(places), [r#"8 6 "the quad splits here""#, r#"7 4 "declared here""#]);
}

#[test]
fn a_comment_or_a_baseline_accepts_one() {
    let allowed = compiled(&SOURCE.replace("COMMENT", "spirvet: allow(uninitialized-value)"));
    assert_eq!(verdicts(allowed), ["warning divergent-derivative"]);

    let folder = folder_of(&[("a.spv", compiled(SOURCE))]);
    let check =
        |options: &str| spirvet(&format!("check a.spv --fail-on warning {options}")).current_dir(&folder).finish();
    assert_eq!(check("").status, 1);
    check("--write-baseline known.json");
    let edited = compiled(&SOURCE.replace("void main() {", "\nvoid main() { vec4 spare = vec4(2);\n"));
    crate::support::shaders::write(&folder.path().join("a.spv"), &edited);
    assert_eq!(check("--baseline known.json").status, 0);
}

#[test]
fn what_the_rehearsal_finds_too_is_reported_once() {
    let overrun = kernel(1, "", "uint own[4]; for (uint i = 0; i < 5; i++) own[i] = i; data[0] = own[count & 3];");
    assert_eq!(verdicts(overrun), ["warning index-out-of-range"]);
    assert_eq!(verdicts(kernel(1, "", "uint own; data[0] = own + 1;")), ["warning uninitialized-value"]);
}

#[test]
fn run_checks_graphics_stages_and_the_bare_layer_does_not() {
    let app = App::new(|_| {
        let vertex = Stage::new(Kind::VERTEX, glsl("vert", "void main() { gl_Position = vec4(0); }"));
        Gpu::open("quiet graphics").graphics(&[vertex, Stage::new(Kind::FRAGMENT, compiled(SOURCE))], PLAIN);
    });
    let run = |options: &str| app.inside(spirvet(&format!("run {options} --")), "").finish().stderr;
    assert_has(&run(""), &[UNSET, DERIVATIVE, "glow.frag:7"]);
    assert!(!run("--no-rehearsal").contains(UNSET));
    assert_eq!(app.under_layer("").succeeds().stderr, "");
    assert_has(&app.under_layer("").env("SPIRVET_REHEARSE", "true").succeeds().stderr, &[UNSET, DERIVATIVE]);
}
