//! How findings read, with and without debug information.

use std::process::Command;

use crate::cli::check::{beside, folder_of};
use crate::support::process::{Finish, SPIRVET, assert_has, isolated, json_lines};
use crate::support::shaders::{Code, glslang};

const MAIN: &str = "#version 460
#extension GL_GOOGLE_include_directive : require
#extension GL_KHR_shader_subgroup_ballot : require
#extension GL_ARB_gpu_shader_int64 : require
layout(local_size_x_id = 0) in; // not local_size_y
layout(binding = 0) buffer Data { uint total; };
#include \"tile.glsl\"

void main() {
\tfill(total);
#line 100
    total += subgroupBallot(total > 0).x;
    total += uint(uint64_t(total) >> 3);
}
";

const TILE: &str = "// Wider than some devices allow.
shared float tile[10000];

void fill(uint at) {
    /* a note */ tile[at] = 1.0;
}
";

fn compiled(flags: &str) -> Code {
    glslang(&format!("--target-env vulkan1.1 {flags}"), &[("blur.comp", MAIN), ("tile.glsl", TILE)])
}

const CHECK: &str =
    "check blur.spv --spec 0=1025 --target amd-rx9070xt --target vulkan-1.1 --ignore 06432 --ignore buffer-race";

fn report(code: Code, more: &str) -> String {
    let done = beside("blur.spv", code, &format!("{CHECK} {more}"));
    assert_eq!(done.status, 1, "{done:?}");
    done.stdout
}

#[test]
fn with_op_line() {
    insta::assert_snapshot!(report(compiled("-g"), ""));
}

#[test]
fn with_non_semantic_debug_information() {
    insta::assert_snapshot!(report(compiled("-gVS"), "--ignore 08742"));
}

#[test]
fn without_debug_information() {
    insta::assert_snapshot!(report(compiled(""), ""));
}

#[test]
fn as_json() {
    insta::assert_snapshot!(report(compiled("-g"), "--format json"));
}

#[test]
fn lines_without_embedded_source_come_without_an_excerpt() {
    let findings = json_lines(&report(compiled("-gV"), "--format json"));
    let ballot = findings.iter().find(|finding| finding["id"] == "SPIRVET-ballot-assumes-32-lanes").unwrap();
    assert_eq!((&ballot["file"], &ballot["line"], ballot.get("excerpt")), (&"blur.comp".into(), &100.into(), None));
}

/// Some compilers damage the text after a non-ASCII character, depending on where in a word it falls.
#[test]
fn damaged_source_text_never_gives_a_wrong_line() {
    let lines = (0..4).map(|padding| {
        let source = format!(
            "#version 460\n//{}é\n//\nlayout(local_size_x_id = 0) in;\nvoid main() {{}}\n",
            " ".repeat(padding)
        );
        let findings =
            json_lines(&report(glslang("--target-env vulkan1.1 -g", &[("a.comp", &source)]), "--format json"));
        (findings[0]["line"].as_u64().unwrap(), findings[0].get("label").is_some())
    });
    // Without trustworthy text, the finding points at the entry point, and says so.
    let lines = Vec::from_iter(lines);
    assert!(
        lines.contains(&(4, false)) && lines.iter().all(|line| [(4, false), (5, true)].contains(line)),
        "{lines:?}"
    );
}

#[test]
fn colour_is_for_terminals_without_no_color() {
    let folder = folder_of(&[("blur.spv", compiled("-g"))]);
    let on_terminal = || -> Command {
        let mut script = isolated("script");
        script.args(["-qec", &format!("'{SPIRVET}' {CHECK}"), "/dev/null"]).env("TERM", "xterm").current_dir(&folder);
        script
    };
    assert_has(&on_terminal().ends_with(1).stdout, &["\x1b[1m", "^^^^"]);
    assert!(!on_terminal().env("NO_COLOR", "1").ends_with(1).stdout.contains('\x1b'));
}

#[test]
fn a_capability_is_first_needed_where_no_other_would_do() {
    let source = "#version 450\n#extension GL_KHR_shader_subgroup_arithmetic : require\n#extension GL_KHR_shader_subgroup_clustered : require\nshared uint n;\nvoid main() {\nn = subgroupClusteredAdd(n, 1);\nn = subgroupAdd(n);\n}";
    let code = glslang("--target-env vulkan1.1 -g", &[("a.comp", source)]);
    let findings = json_lines(&beside("a.spv", code, "check a.spv --target vulkan-1.1 --format json").stdout);
    let line_of =
        |name| &findings.iter().find(|finding| finding["message"].as_str().unwrap().contains(name)).unwrap()["line"];
    assert_eq!([line_of("Clustered"), line_of("Arithmetic")], [6, 7]);
}
