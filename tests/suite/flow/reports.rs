//! Where the findings appear, and how they are silenced.

use std::time::Duration;

use ash::vk::{PipelineBindPoint as Point, ShaderStageFlags as Kind};
use rspirv::spirv::{Capability, Op};

use super::verdicts;
use crate::cli::check::{beside, folder_of};
use crate::rules::flow::fragment;
use crate::rules::rehearsed::kernel;
use crate::support::process::{App, Finish, assert_has, json_lines, spirvet};
use crate::support::shaders::{Code, glsl, glslang, op};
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
}

/// A shader with one unset variable, and words that only the rehearsal has for it.
fn unset_for_both() -> (Code, &'static str) {
    (kernel(4, "", "uint own; data[me] = own + count;"), "where nothing was written")
}

#[test]
fn check_reports_an_unset_variable_once() {
    let (code, of_rehearsal) = unset_for_both();
    assert_eq!(verdicts(code.clone()), ["warning uninitialized-value"]);
    assert_has(&beside("a.spv", code, "check a.spv").stdout, &[of_rehearsal]);
    // Without a workgroup size there is no rehearsal, and the flow of values finds it alone.
    let alone = kernel(4, "layout(local_size_y_id = 0) in;", "uint own; data[me] = own + count;");
    assert_has(&beside("a.spv", alone, "check a.spv").stdout, &["`own` is used before it is set"]);
}

#[test]
fn an_application_hears_of_an_unset_variable_once() {
    let app = App::new(|script| {
        let code = match script {
            "at-once" => unset_for_both().0,
            // A rehearsal gets there only with the dispatch's push constant.
            _ => kernel(4, "", "uint own; if (count * count == 1522756) data[me] = own + count;"),
        };
        let gpu = Gpu::open("quiet maintenance4");
        let commands = gpu.bound(Point::COMPUTE, gpu.compute(Stage::compute(code), PLAIN));
        // `run` shows what the pipeline gave before the dispatch comes.
        std::thread::sleep(Duration::from_millis(if script == "at-once" { 0 } else { 1500 }));
        unsafe {
            gpu.device.cmd_push_constants(commands, gpu.layout, Kind::ALL, 0, &1234u32.to_ne_bytes());
            gpu.device.cmd_dispatch(commands, 1, 1, 1);
        }
    });
    for script in ["at-once", "at-dispatch"] {
        let under_run = app.inside(spirvet("run --"), script).finish().stderr;
        let in_layer = app.under_layer(script).env("SPIRVET_REHEARSE", "true").succeeds().stderr;
        for report in [under_run, in_layer] {
            assert_eq!(report.matches("[SPIRVET-uninitialized-value]").count(), 1, "{script}: {report}");
        }
    }
}

#[test]
fn descriptor_heaps_need_no_mark() {
    let unmarked = fragment("colour = tile(LANE);");
    let folder = folder_of(&[("a.spv", unmarked.clone())]);
    let check = || spirvet("check a.spv --fail-on warning").current_dir(&folder).finish();
    assert_has(&check().stdout, &["SPIRVET-missing-nonuniform", "`descriptor-heaps = true`"]);
    for (has_heaps, status) in [(true, 0), (false, 1)] {
        let project = format!("[[shader]]\nmatch = 'a.spv'\n[[shader.pipeline]]\ndescriptor-heaps = {has_heaps}");
        std::fs::write(folder.path().join("spirvet.toml"), project).unwrap();
        let done = check();
        assert_eq!((done.status, done.stdout.contains("descriptor-heaps")), (status, false), "{}", done.stdout);
    }
    let capability = op(Op::Capability, &[Capability::DescriptorHeapEXT as u32]);
    assert_eq!(verdicts([&unmarked[..5], &capability, &unmarked[5..]].concat()), [""; 0]);
}

#[test]
fn a_module_under_two_names_is_reported_under_both() {
    let folder = folder_of(&[("a.spv", compiled(SOURCE)), ("b.spv", compiled(SOURCE))]);
    let findings = json_lines(&spirvet("check . --format json").current_dir(&folder).finish().stdout);
    let paths = Vec::from_iter(findings.iter().map(|finding| finding["path"].as_str().unwrap()));
    assert_eq!(paths, ["./a.spv", "./a.spv", "./b.spv", "./b.spv"]);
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
