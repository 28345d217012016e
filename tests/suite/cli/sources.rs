//! `spirvet check` on GLSL, HLSL, Slang and WGSL.

use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::Path;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use crate::support::process::{Finish, assert_has, ids, json_lines, spirvet};
use crate::support::shaders::{self, installed, local};

pub const FINE: &str = "#version 450\nvoid main() {}\n";
pub const RACY: &str = "#version 450
#include \"inc/sum.glsl\"
layout(local_size_x = 64) in;
layout(binding = 0) buffer Data { uint data[]; };
void main() {
    data[gl_LocalInvocationIndex] = next(gl_LocalInvocationIndex);
}
";
pub const SUM: &str = "shared uint tile[64];
uint next(uint i) {
    tile[i] = i;
    return tile[63 - i];
}
";
const RACY_WGSL: &str = "var<workgroup> tile: array<u32, 64>;
@group(0) @binding(0) var<storage, read_write> data: array<u32>;
@compute @workgroup_size(64) fn main(@builtin(local_invocation_index) i: u32) {
    tile[i] += i;
    // barrier
    data[i] = tile[63 - i];
}
";
const RACY_HLSL: &str = "groupshared uint tile[64];
RWStructuredBuffer<uint> data;
[numthreads(64, 1, 1)] void turn(uint i : SV_GroupIndex) {
    tile[i] = i;
    data[i] = tile[63 - i];
}
[shader(\"pixel\")] float4 shade() : SV_Target { return 1; }
";
const SIZED: &str = "#version 450\nshared uint a[X];\nvoid main() { a[0] = 1; }\n";

pub fn folder_with(files: &[(&str, &str)]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    folder
}

/// With the tests' own spirv-val, Slang and DXC.
fn check(folder: &TempDir, arguments: &str) -> Command {
    let tools = folder.path().join(".tools");
    _ = std::fs::create_dir(&tools);
    _ = symlink(concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/dxc.py"), tools.join("dxc"));
    let own = [tools, installed("tools/spirv"), installed("compilers/slang")];
    let system = Vec::from_iter(std::env::split_paths(&std::env::var_os("PATH").unwrap()));
    let mut command = spirvet(&format!("check {arguments}"));
    command.current_dir(folder).env("PATH", std::env::join_paths(own.into_iter().chain(system)).unwrap());
    command
}

#[track_caller]
fn findings(folder: &TempDir, arguments: &str, status: i32) -> Vec<Value> {
    json_lines(&check(folder, &format!("--format json {arguments}")).ends_with(status).stdout)
}

#[track_caller]
fn assert_race(folder: &TempDir, arguments: &str, file: &str, lines: [u64; 2]) {
    let found = findings(folder, &format!("--fail-on warning {arguments}"), 1);
    assert_eq!(ids(&found), ["SPIRVET-workgroup-race"]);
    let mut found_lines = [&found[0]["earlier"], &found[0]].map(|site| site["line"].as_u64().unwrap());
    found_lines.sort_unstable();
    assert_eq!((found[0]["file"].as_str().unwrap().trim_start_matches("./"), found_lines), (file, lines));
}

#[test]
fn a_race_in_an_include_has_its_line_with_or_without_the_extension() {
    let asking = RACY.replace("#include", "#extension GL_GOOGLE_include_directive : require\n#include");
    for text in [RACY, &asking] {
        let folder = folder_with(&[("a.comp", text), ("inc/sum.glsl", SUM)]);
        assert_race(&folder, ".", "inc/sum.glsl", [3, 4]);
        assert_race(&folder, "a.comp inc/sum.glsl", "inc/sum.glsl", [3, 4]);
        let refused = check(&folder, "a.comp --output inc/sum.glsl").ends_with(2);
        assert_has(&refused.stderr, &["would overwrite"]);
    }
    let own = RACY.replace(
        "    data[",
        "    tile[0] = gl_LocalInvocationIndex;\n    barrier(); data[gl_LocalInvocationIndex] = tile[0]; // ",
    );
    assert_race(&folder_with(&[("src/a.comp", &own), ("src/inc/sum.glsl", SUM)]), "src", "src/a.comp", [6, 6]);
}

#[test]
fn hlsl_and_slang_are_compiled_for_each_marked_entry_point() {
    for name in ["a.hlsl", "a.slang", "a.comp"] {
        let folder = folder_with(&[(name, RACY_HLSL)]);
        assert_race(&folder, name, name, [4, 5]);
        assert_has(
            &check(&folder, ". --entry shade").succeeds().stdout,
            &["checked 1 module: 0 errors and 0 warnings"],
        );
    }
}

#[test]
fn unmarked_entry_points_come_from_flags_or_the_project() {
    let source = "float4 corner() : SV_Position { return 0; } float4 shade() : SV_Target { return 1; }";
    let project = "[[shader]]\nmatch = 'a.hlsl'\nentry-points = { corner = 'vert', shade = 'pixel' }
        [[shader.pipeline]]\nentry = 'shade'";
    let folder = folder_with(&[("a.hlsl", source), ("spirvet.toml", project)]);
    assert_has(&check(&folder, "a.hlsl --no-config").ends_with(2).stdout, &["entry points are not known"]);
    check(&folder, "a.hlsl --no-config --entry corner --stage vert").succeeds();
    check(&folder_with(&[("a.vert", "float4 main(float4 at : POSITION) : POSITION { return at; }")]), ".").succeeds();
    assert_has(&check(&folder, "a.hlsl").succeeds().stdout, &["checked 2 modules: 0 errors"]);
}

#[test]
fn wgsl_needs_no_tool_and_starts_with_zeros() {
    let mended = RACY_WGSL.replace("// barrier", "workgroupBarrier();");
    let folder = folder_with(&[("racy.wgsl", RACY_WGSL), ("mended.wgsl", &mended)]);
    assert_race(&folder, "racy.wgsl", "racy.wgsl", [4, 6]);
    let done = check(&folder, "mended.wgsl --target desktop --fail-on warning").env("PATH", "").succeeds();
    assert!(done.stdout.contains("checked 1 module") && !done.stdout.contains("spirv-val"), "{}", done.stdout);
}

/// The strides of workgroup arrays and the scalar sample mask are invalid, and subgroups need a later version.
#[test]
fn what_our_naga_emits_gives_no_finding() {
    let source = "var<workgroup> tile: array<vec3f, 64>;
        @compute @workgroup_size(64) fn wide(@builtin(local_invocation_index) i: u32) { tile[i].x = f32(subgroupAdd(i)); }
        @fragment fn pixel(@builtin(sample_mask) mask: u32) -> @builtin(sample_mask) u32 { return mask; }
        @vertex fn corner() -> @builtin(position) vec4f { return vec4f(); }";
    let folder = folder_with(&[("a.wgsl", source)]);
    assert_eq!(ids(&findings(&folder, "a.wgsl --target nvidia --validate", 0)), [""; 0]);
}

#[test]
fn overrides_take_the_values_of_each_pipeline() {
    let source = "@id(7) override width: u32; @compute @workgroup_size(width) fn main() {}";
    let project = "[[shader]]\nmatch = '*'\npipeline = [{ spec = { width = 64 } }, { spec = { 7 = 2048 } }]";
    let folder = folder_with(&[("a.wgsl", source), ("spirvet.toml", project)]);
    assert_has(&check(&folder, "a.wgsl --no-config").ends_with(2).stdout, &["--spec 7=VALUE"]);
    check(&folder, "a.wgsl --no-config --spec width=64 --target nvidia --fail-on warning").succeeds();
    assert_has(
        &check(&folder, "a.wgsl --target nvidia").ends_with(1).stdout,
        &["x is 2048", "2 modules", "0 warnings"],
    );
}

#[test]
fn a_folder_gives_its_sources_only_if_it_holds_no_module() {
    let files = [
        ("a.comp", "#version 450\n#include \"body.comp\"\n"),
        ("body.comp", "void main() {}\n"),
        ("b.glsl", "#version 450\n#pragma shader_stage(fragment)\nvoid main() {}\n"),
        ("c.vert.glsl", FINE),
        ("unused.glsl", "float f();"),
        ("model.mesh", "\x01\x02\x03\0\0"),
        (".hidden/broken.comp", "?"),
    ];
    let folder = folder_with(&files);
    assert_has(
        &check(&folder, ".").succeeds().stdout,
        &["checked 3 modules", "in no shader that compiled: `./unused.glsl`\n"],
    );
    assert_has(&check(&folder, "unused.glsl").ends_with(2).stdout, &["no entry point"]);
    shaders::write(&folder.path().join("compiled.vert"), &local(1));
    check(&folder, "compiled.vert").env("PATH", "").succeeds();
    shaders::write(&folder.path().join("z.spv"), &local(1));
    assert_has(&check(&folder, ".").succeeds().stdout, &["checked 1 module"]);
}

#[test]
fn paths_take_patterns() {
    let project = "paths = ['src/**/*.comp', 'build\\*.spv', '[x].vert']";
    let files = [
        ("spirvet.toml", project),
        ("src/a.comp", FINE),
        ("src/x/b.comp", FINE),
        ("src/c.frag", "?"),
        ("[x].vert", FINE),
    ];
    let folder = folder_with(&files);
    assert_has(&check(&folder, "").ends_with(2).stdout, &["`build/*.spv`: no file matches it", "checked 3 modules"]);
    std::fs::create_dir(folder.path().join("build")).unwrap();
    shaders::write(&folder.path().join("build/d.spv"), &local(1));
    assert_has(&check(&folder, "").current_dir(folder.path().join("src")).succeeds().stdout, &["checked 4 modules"]);
    assert_has(&check(&folder, "src/*.comp").succeeds().stdout, &["checked 1 module"]);
}

#[test]
fn the_most_particular_define_wins_in_each_variant() {
    let project = "targets = ['nvidia']\ndefines = ['X=30000']\ninclude = ['lib']
        [[shader]]\nmatch = 'a.*'\nvariants = [['X=8'], ['X = 20000', 'FAST']]
        [[shader]]\nmatch = 'b.*'\ndefines = ['X=8']\nstage = 'comp'
        [[shader]]\nmatch = 'c.*'\nvariants = []";
    let including = SIZED.replace("void main() { a[0] = 1; }", "#include \"main.h\"");
    let files =
        [("a.comp", SIZED), ("b.glsl", &including), ("c.comp", "?"), ("lib/main.h", "void main() { a[0] = 1; }\n")];
    let folder = folder_with(&[&files[..], &[("spirvet.toml", project)]].concat());
    let found = findings(&folder, ".", 1);
    assert!(found.iter().all(|finding| finding["shader_name"] == "a.comp [X=20000 FAST]"), "{found:?}");
    assert_has(&check(&folder, ". -DX=4").succeeds().stdout, &["checked 3 modules", "leaves out 1 source"]);
}

#[test]
fn wrong_settings_are_named_with_their_line() {
    for (line, cause) in [
        ("vulkan = 1.5", "no Vulkan version"),
        ("defines = ['-o x']", "no name"),
        ("defines = [\"A=1\\n#include\"]", "line break"),
        ("stage = 'kernel'", "no stage"),
        ("entry-points = { '-o' = 'comp' }", "no name"),
    ] {
        let folder = folder_with(&[("spirvet.toml", &format!("[[shader]]\nmatch = '*'\n{line}"))]);
        assert_has(&check(&folder, ".").ends_with(2).stderr, &["line 3", cause]);
    }
}

#[test]
fn the_lowest_version_is_picked_unless_one_is_given() {
    let subgroups = "#version 450\n#extension GL_KHR_shader_subgroup_basic : require\nvoid main() { subgroupElect(); }";
    let old = r#"{"profiles": {"old": {"api-version": "1.0.0", "capabilities": []}}, "capabilities": {}}"#;
    let folder = folder_with(&[("a.comp", FINE), ("b.comp", subgroups), ("old.json", old)]);
    check(&folder, "a.comp --target old.json").succeeds();
    assert_has(&check(&folder, "a.comp --target old.json --vulkan 1.2").ends_with(1).stdout, &["SPIR-V 1.5"]);
    assert_has(&check(&folder, "b.comp --target old.json").ends_with(1).stdout, &["SPIR-V 1.3"]);
    assert_has(&check(&folder, "b.comp --vulkan 1.0").ends_with(2).stdout, &["does not compile it"]);
}

#[test]
fn a_compile_error_is_shown_as_given_and_the_rest_is_still_checked() {
    let files = [
        ("a.comp", "#version 450\n#include \"none.h\"\nvoid main() {}"),
        ("b.wgsl", "@compute @workgroup_size(1)\nfn main() { nothing(); } // \x1b[2J"),
        ("c.hlsl", "[numthreads(1, 1, 1)]\nvoid main() { absent(); }"),
        ("d.comp", FINE),
        ("e.wgsl", "@compute\0"),
    ];
    let done = check(&folder_with(&files), ". --fail-on never").ends_with(2);
    assert_has(
        &done.stdout,
        &["./a.comp:2", "none.h", "b.wgsl:2:13", "c.hlsl:2:15", "'absent'", "checked 1 module: 4 errors"],
    );
    assert!(!done.stdout.contains('\x1b'));
}

#[test]
fn a_missing_compiler_is_named_once_and_the_sdk_is_searched() {
    let folder =
        folder_with(&[("a.comp", FINE), ("b.comp", FINE), ("sdk/bin/glslc", "#!/bin/sh\necho \"$@\"; exit 1")]);
    let done = check(&folder, ".").env("PATH", "").ends_with(2);
    assert_has(&done.stdout, &["GLSL needs glslc", "glslang-tools", ": 1 error"]);
    std::fs::set_permissions(folder.path().join("sdk/bin/glslc"), PermissionsExt::from_mode(0o755)).unwrap();
    let done = check(&folder, "a.comp --vulkan 1.1").env("PATH", "").env("VULKAN_SDK", Path::new("sdk")).ends_with(2);
    assert_has(&done.stdout, &["-g -x glsl -fshader-stage=comp --target-env=vulkan1.1 a.comp"]);
}

#[test]
fn a_name_is_never_a_flag_or_a_command() {
    let names = ["-E.comp", "@flags.comp", "a b;$(touch x).comp"];
    let folder = folder_with(&names.map(|name| (name, FINE)));
    assert_has(&check(&folder, "--").args(names).succeeds().stdout, &["checked 3 modules"]);
    assert!(!folder.path().join("x").exists());
}
