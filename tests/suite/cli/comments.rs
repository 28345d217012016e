//! Comments that allow a finding, and includes that several shaders share.

use super::check::{beside, folder_of};
use crate::support::process::{App, Finish, assert_has, spirvet};
use crate::support::shaders::{Code, glslang};
use crate::support::vulkan::{DRY, Gpu, Stage};

const IDLE: &str = "a comment allows nothing";

fn compiled(source: &str) -> Code {
    glslang("-V -g", &[("a.comp", source)])
}

fn clean_but_for(comment: &str) -> Code {
    compiled(&format!("#version 460\n{comment}\nvoid main() {{}}\n"))
}

/// It races unless it has one invocation.
fn including(path: &str, invocations: u32, comment: &str) -> Code {
    compiled(&format!(
        "#version 460
#extension GL_GOOGLE_cpp_style_line_directive : require
layout(local_size_x = {invocations}) in;
#line 1 \"{path}\"
shared uint last;
void main() {{ last = gl_LocalInvocationIndex; }} {comment}
"
    ))
}

#[test]
fn a_comment_that_cannot_allow_anything_is_named() {
    let said = |comment| beside("a.spv", clean_but_for(comment), "check a.spv").stdout;
    for (comment, cause) in [
        ("// spirvet: allow workgroup-race", "it does not read"),
        ("// spirvet: alow(workgroup-race)", "it does not read"),
        ("/* spirvet: allow(workgroup-race */", "it does not read"),
        ("// spirvet allow(workgroup-race)", "it does not read"),
        ("// spirvet: allow_file(workgroup-race)", "it does not read"),
        ("// spirvet: allow( , )", "it names no rule"),
        ("// spirvet: allow(workgroup-rice)", "the nearest is `SPIRVET-workgroup-race`"),
        ("// SPIRVET : allow(workgroup-race)", IDLE),
    ] {
        assert_has(&said(comment), &["`a.comp` (line 2)", cause]);
    }
    assert_has(&said("#if 1\n#line 9\n#endif\n// spirvet: allow(06530)"), &["`#line` before it cannot be followed"]);
    for prose in ["// spirvet checks this", "// see spirvet: allow(06530)"] {
        assert!(!said(prose).contains("comment"), "{prose}");
    }
}

#[test]
fn a_run_names_such_a_comment_too() {
    let app = App::new(|_| _ = Gpu::open("").compute(Stage::compute(clean_but_for("// spirvet: allow(06530)")), DRY));
    assert_has(&app.inside(spirvet("run --"), "").succeeds().stderr, &[IDLE, "`06530` in `a.comp` (line 2)"]);
}

#[test]
fn a_comment_in_an_include_has_to_serve_only_one_shader() {
    let comment = "// spirvet: allow(workgroup-race)";
    let folder = folder_of(&[
        ("a.spv", including("a/../inc/x.glsl", 1, comment)),
        ("b.spv", including("b/../inc/x.glsl", 2, comment)),
    ]);
    let is_idle = |path| spirvet(&format!("check {path}")).current_dir(&folder).succeeds().stdout.contains(IDLE);
    assert_eq!([".", "a.spv", "b.spv"].map(is_idle), [false, true, false]);
}

#[test]
fn a_race_in_an_include_is_shown_once_whatever_the_path_to_it() {
    for (other, shown) in [("b/../inc/x.glsl", 1), ("./inc/x.glsl", 1), ("b/inc/x.glsl", 2)] {
        let folder = folder_of(&[("a.spv", including("a/../inc/x.glsl", 2, "")), ("b.spv", including(other, 4, ""))]);
        let text = spirvet("check .").current_dir(&folder).succeeds().stdout;
        assert_eq!(text.matches("warning[SPIRVET-workgroup-race]").count(), shown, "{text}");
    }
}
