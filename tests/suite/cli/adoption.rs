//! A project's life with a baseline, and the CMake recipe.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

use super::check::{baselined, beside, folder_of};
use crate::support::process::{App, Done, Finish, SPIRVET, assert_has, isolated, spirvet};
use crate::support::shaders::{self, glsl_source, glslang};
use crate::support::vulkan::{DRY, Gpu, Stage};

const RACE: &str = "#version 460
layout(local_size_x = 64) in;
layout(binding = 0) buffer B { uint words[]; };
shared uint tile[64];
// The start.
void main() {
    uint i = gl_LocalInvocationIndex;
    tile[i] = words[i];
    words[i] = tile[63 - i];
}
";
pub const LARGE: &str = "#version 460\nshared uint big[10000];\nvoid main() {\n    big[0] = 1;\n}\n";

fn start_project(root: &Path) {
    [".git", "shaders", "build"].iter().for_each(|name| std::fs::create_dir_all(root.join(name)).unwrap());
    let project = "paths = ['build']\ntargets = ['apple']\nfail-on = 'warning'\nbaseline = 'baseline.json'\n";
    std::fs::write(root.join("spirvet.toml"), project).unwrap();
}

/// As a build system does, it gives the compiler an absolute path.
pub fn build(root: &Path, name: &str, source: &str) {
    let path = root.join(format!("shaders/{name}.comp"));
    std::fs::write(&path, source).unwrap();
    let output = root.join(format!("build/{name}.spv"));
    Command::new("glslangValidator").args(["-V", "-g", "-o"]).args([output, path]).succeeds();
}

pub fn check(root: &Path, options: &str, status: i32) -> Done {
    spirvet(&format!("check {options}")).current_dir(root.join("shaders")).ends_with(status)
}

fn entries(root: &Path) -> Vec<String> {
    let file: Value = serde_json::from_slice(&std::fs::read(root.join("baseline.json")).unwrap()).unwrap();
    assert!(file["version"] == 2 && !file.to_string().contains(root.to_str().unwrap()), "{file}");
    file["findings"].as_array().unwrap().iter().map(|entry| entry["source_file"].as_str().unwrap().into()).collect()
}

#[test]
fn a_project_adopts_moves_edits_allows_fixes_and_prunes() {
    let folder = tempfile::tempdir().unwrap();
    let (first, root) = (folder.path().join("first"), &folder.path().join("second checkout"));
    start_project(&first);
    [("race", RACE), ("large", LARGE), ("other", &LARGE.replace("big", "huge").replace("= 1", "= 2"))]
        .iter()
        .for_each(|(name, source)| build(&first, name, source));
    assert_has(&check(&first, "", 2).stderr, &["cannot use the baseline"]);
    check(&first, "--write-baseline", 0);
    assert_eq!(entries(&first), ["shaders/large.comp", "shaders/other.comp", "shaders/race.comp"]);

    std::fs::rename(&first, root).unwrap();
    build(root, "large", LARGE);
    build(root, "race", &RACE.replace("The start.", "The\n// start."));
    assert_has(&check(root, "", 0).stdout, &["the baseline accepts 3 more"]);
    assert!(!check(root, "--no-rehearsal --target nvidia", 0).stdout.contains("stale"));

    let edited = RACE.replace("// The start.", "uint twice(uint n) { return 2 * n; }");
    let edited = edited.replace("Index;", "Index;\n    words[64 + i] = twice(i);");
    build(root, "race", &edited);
    assert!(!check(root, "", 0).stdout.contains("stale"));
    build(root, "race", &edited.replace("tile[63 - i];", "tile[63 - i];\n    barrier();\n    tile[i / 2] = i;"));
    assert_has(&check(root, "", 1).stdout, &["0 errors and 1 warning", "tile[i / 2] = i;"]);

    build(root, "race", &RACE.replace("    words[i] =", "    // spirvet: allow(workgroup-race)\n    words[i] ="));
    build(root, "large", &LARGE.replace("10000", "100"));
    assert_has(&check(root, "", 0).stdout, &["comments in the source allow 1 more", "has 2 stale findings"]);
    build(root, "new", &LARGE.replace("10000", "20000"));
    check(root, "--prune-baseline", 1);
    assert_eq!(entries(root), ["shaders/other.comp"]);
}

#[test]
fn a_baseline_knows_a_shader_whatever_its_debug_information_and_ids() {
    let source = glsl_source(
        "use KHR_memory_scope_semantics; layout(constant_id = 3) const int n = 4; shared uint big[10000]; layout(binding = 0) uniform sampler2D s;
        void main() { switch (big[n + 1]) { case 1: big[0] = uint(textureLodOffset(s, vec2(0), 2, ivec2(1)).x); break; case 7: barrier(); } }",
    );
    let compiled =
        |flags: &str, source: &str| glslang(&format!("--target-env vulkan1.2 {flags}"), &[("a.comp", source)]);
    let folder = folder_of(&[("a.spv", compiled("-g0", &source))]);
    let check = |options: &str| {
        spirvet(&format!("check a.spv --target apple {options} b.json")).current_dir(&folder).finish().status
    };
    assert_eq!(check("--write-baseline"), 0);
    for (flags, source, status) in
        [("", &source, 0), ("-g", &source, 0), ("-gVS", &source, 0), ("-g", &source.replace("case 7", "case 8"), 1)]
    {
        shaders::write(&folder.path().join("a.spv"), &compiled(flags, source));
        assert_eq!(check("--baseline"), status, "{flags}");
    }
}

/// The files were written by the releases that brought their formats, and must never be regenerated.
#[test]
fn both_formats_are_read_and_pruned_in_their_own_version() {
    for (version, text, accepted) in
        [(1, include_str!("../fixtures/baseline-v1.json"), 3), (2, include_str!("../fixtures/baseline-v2.json"), 4)]
    {
        let folder = baselined();
        let path = folder.path().join("known.json");
        std::fs::write(&path, text).unwrap();
        if version == 2 {
            shaders::write(
                &folder.path().join("c.spv"),
                &glslang("-V -g", &[("race.comp", &RACE.replace("Index;", "Index % 64;"))]),
            );
        }
        let check = |options: &str| {
            spirvet(&format!("check . --target intel,nvidia --fail-on warning --baseline known.json {options}"))
                .current_dir(&folder)
                .succeeds()
                .stdout
        };
        assert_has(&check(""), &[&format!("accepts {accepted} more")]);
        std::fs::remove_file(folder.path().join("a.spv")).unwrap();
        assert_has(&check("--prune-baseline"), &["removed 1 stale finding"]);
        assert_has(&std::fs::read_to_string(&path).unwrap(), &[&format!("\"version\": {version}")]);
        assert_has(&check(""), &[&format!("accepts {} more", accepted - 1)]);
    }
}

#[test]
fn a_comment_allows_only_its_rule_and_its_lines() {
    let status =
        |source: String| beside("a.spv", glslang("-V -g", &[("a.comp", &source)]), "check a.spv --target apple");
    let with = |comment: &str| LARGE.replace("void main() {\n", &format!("void main() {{ {comment}\n"));
    assert_eq!(status(with("// spirvet: allow(04213, 06530)")).status, 0);
    assert_eq!(status(LARGE.to_owned() + "/* spirvet: allow-file(VUID-RuntimeSpirv-Workgroup-06530) */").status, 0);
    assert_eq!(status(with("// spirvet: allow(06530)\n")).status, 1);
    assert_eq!(status(with("// spirvet: allow(04213)")).status, 1);
    assert_eq!(status(with("// never write spirvet: allow(06530) here")).status, 1);
    assert_has(
        &status(with("// spirvet: allow(workgroup-rice)")).stdout,
        &["in a comment of `a.comp`", "SPIRVET-workgroup-race"],
    );
}

#[test]
fn the_cmake_recipe_fails_a_job_until_the_shader_is_fixed() {
    let folder = tempfile::tempdir().unwrap();
    let root = folder.path().join("project");
    Command::new("cp").args(["-r", concat!(env!("CARGO_MANIFEST_DIR"), "/examples/cmake")]).arg(&root).succeeds();
    let run = |program: &str, words: &[&str]| isolated(program).args(words).current_dir(&root).finish();
    let job = || {
        assert_eq!(run("cmake", &["--build", "build"]).status, 0);
        run("ctest", &["--test-dir", "build", "--output-on-failure"])
    };
    assert_eq!(run("cmake", &["-B", "build", &format!("-DSPIRVET={SPIRVET}")]).status, 0);
    let failed = job();
    assert_ne!(failed.status, 0);
    assert_has(&failed.stdout, &["SPIRVET-workgroup-race", "shaders/reverse.comp:11"]);
    let shader = root.join("shaders/reverse.comp");
    std::fs::write(&shader, std::fs::read_to_string(&shader).unwrap().replace("// barrier();", "barrier();")).unwrap();
    assert_eq!(job().status, 0);

    let (include, fixed) = (root.join("shaders/wait.glsl"), std::fs::read_to_string(&shader).unwrap());
    let including = fixed.replace("460", "460\n#extension GL_GOOGLE_include_directive : require");
    std::fs::write(&shader, including.replace("barrier();", "#include \"wait.glsl\"")).unwrap();
    std::fs::write(&include, "barrier();\n").unwrap();
    assert_eq!(job().status, 0);
    std::fs::write(&include, "\n").unwrap();
    assert_has(&job().stdout, &["SPIRVET-workgroup-race"]);
}

/// A project whose baseline accepts a race and a large array.
pub fn adopted() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    let root = folder.path();
    start_project(root);
    build(root, "race", RACE);
    build(root, "large", LARGE);
    check(root, "--write-baseline", 0);
    folder
}

#[test]
fn no_option_overwrites_what_is_read() {
    let folder = adopted();
    let root = folder.path();
    for flag in ["--write-baseline", "--output", "--summary"] {
        for file in ["../spirvet.toml", "../build/race.spv"] {
            let before = std::fs::read(root.join(&file[3..])).unwrap();
            assert_has(&check(root, &format!("{flag} {file}"), 2).stderr, &[flag, "would overwrite"]);
            assert_eq!(std::fs::read(root.join(&file[3..])).unwrap(), before);
        }
    }
    std::fs::write(root.join("later.json"), r#"{"version": 3, "findings": []}"#).unwrap();
    check(root, "--write-baseline ../later.json", 2);
    check(root, "--write-baseline new.json --output ./new.json", 2);
}

#[test]
fn a_run_keeps_the_entries_that_it_did_not_look_for() {
    let app = App::new(|racing| {
        let source = if racing.is_empty() { "#version 460\nvoid main() {}" } else { RACE };
        Gpu::open("quiet").compute(Stage::compute(glslang("-V -g", &[("race.comp", source)])), DRY);
    });
    let folder = adopted();
    let root = folder.path();
    for (narrowing, status) in [("--no-rehearsal", 0), ("../build/large.spv", 0), ("--entry other", 1)] {
        assert!(!check(root, &format!("{narrowing} --prune-baseline"), status).stdout.contains("stale"));
        check(root, &format!("{narrowing} --write-baseline"), 0);
        assert_has(&check(root, "", 0).stdout, &["the baseline accepts 2 more"]);
    }
    for targets in ["nvidia", "intel"] {
        check(root, &format!("--target {targets} --write-baseline"), 0);
        assert_has(&check(root, "", 0).stdout, &["the baseline accepts 2 more"]);
    }
    check(root, "../build --write-baseline", 0);
    assert_eq!(entries(root).len(), 2);

    let run = |options: &str, racing: &str| {
        app.inside(spirvet(&format!("run {options} --")), racing).current_dir(root).finish().status
    };
    assert_eq!(run("--write-baseline", "racing"), 0);
    assert_eq!((entries(root).len(), run("", "racing"), check(root, "", 0).status), (3, 0, 0));
    for options in ["--write-baseline", "--prune-baseline --prune-unseen", "--as apple --prune-baseline"] {
        let mut failing = spirvet(&format!("run {options} -- sh -c"));
        failing.args(["\"$@\"; exit 3", "sh"]);
        app.inside(failing, "").current_dir(root).finish();
        assert_eq!(entries(root).len(), 3, "{options}");
    }
    run("--write-baseline", "");
    assert_eq!(entries(root).len(), 2);
}

#[test]
fn an_entry_accepts_no_other_barrier_and_no_namesake() {
    let folder = adopted();
    let root = folder.path();
    let barriers = |first: u32, second: u32| {
        let guarded = |bound| format!("if (gl_LocalInvocationIndex < {bound}) {{\nbarrier();\n}}\n");
        format!("#version 460\nlayout(local_size_x = 64) in;\nvoid main() {{\n{}{}}}", guarded(first), guarded(second))
    };
    build(root, "waits", &barriers(64, 9));
    check(root, "--write-baseline", 0);
    build(root, "waits", &barriers(65, 9));
    check(root, "", 0);
    for second in [9, 64] {
        build(root, "waits", &barriers(7, second));
        assert_has(&check(root, "", 1).stdout, &["0 errors and 1 warning", "waits.comp:5"]);
    }

    build(root, "waits", &barriers(64, 9));
    shaders::write(&root.join("build/sibling.spv"), &glslang("-V -g", &[("large.comp", &LARGE.replace("= 1", "= 5"))]));
    check(root, "../build/sibling.spv --write-baseline", 0);
    assert_has(&check(root, "", 0).stdout, &["the baseline accepts 4 more"]);

    let header = |file: &str, source: &str| {
        let words = glslang("-V -g", &[(file, source)]).into_iter().map(|word| format!("{word},"));
        std::fs::write(root.join("a.h"), format!("int code[] = {{{}}};", String::from_iter(words))).unwrap();
    };
    header("one.comp", LARGE);
    check(root, "../a.h --write-baseline", 0);
    for (file, status) in [("one.comp", 0), ("two.comp", 1)] {
        header(file, &LARGE.replace("= 1", "= 2"));
        check(root, "../a.h", status);
    }
}
