//! A baseline that several programs, branches and commands change.

use std::path::Path;
use std::process::{Command, Stdio};

use ash::vk;

use super::adoption::{LARGE, adopted, build, check};
use super::stored::team;
use crate::support::process::{App, Done, Finish, assert_has, spirvet};
use crate::support::shaders::{glslang, sized};
use crate::support::vulkan::{DRY, Gpu, PLAIN, Stage};

fn stored(root: &Path) -> String {
    std::fs::read_to_string(root.join("baseline.json")).unwrap()
}

/// Each word is `FILE:SIZE` for a shader with that large an array, `wide:X` for a workgroup of that width, `groups:X`
/// for a dispatch, or `racy:STEP` for a shader that races unless the step is 0.
fn programs() -> App {
    App::new(|words| {
        let gpu = Gpu::open("quiet");
        let compiled =
            |name: &str, source: &str| Stage::compute(glslang("-V -g", &[(&format!("{name}.comp"), source)]));
        for (name, number) in words.split(' ').filter_map(|word| word.split_once(':')) {
            let value: u32 = number.parse().unwrap();
            match name {
                "wide" => _ = gpu.compute(Stage::compute(sized()).with(&[value, 1, 1]), DRY),
                "groups" => unsafe {
                    let pipeline = gpu.compute(compiled(name, "#version 460\nvoid main() {}"), PLAIN);
                    let commands = gpu.bound(vk::PipelineBindPoint::COMPUTE, pipeline);
                    if value > 0 {
                        gpu.device.cmd_dispatch(commands, value, 1, 1);
                    }
                },
                "racy" => {
                    let source =
                        "#version 460\nlayout(local_size_x = 64) in; layout(constant_id = 0) const uint step = 0;
                        layout(binding = 0) buffer B { uint w[]; }; shared uint t[64];
                        void main() { uint i = gl_LocalInvocationIndex; t[i] = i;\nw[i] = t[i ^ step]; }";
                    gpu.compute(compiled(name, source).with(&[value]), DRY);
                }
                _ => _ = gpu.compute(compiled(name, &LARGE.replace("10000", number)), DRY),
            }
        }
    })
}

#[track_caller]
fn run(app: &App, root: &Path, options: &str, words: &str, status: i32) -> Done {
    let command = spirvet(&format!("run --fail-on warning {options} --"));
    app.inside(command, words).current_dir(root).ends_with(status)
}

fn bare_project() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("spirvet.toml"), "baseline = 'baseline.json'").unwrap();
    folder
}

#[test]
fn a_run_drops_an_entry_only_where_it_saw_the_shader_without_the_fault() {
    let (app, folder) = (programs(), bare_project());
    let root = folder.path();
    let all = "a:10000 b:10001 wide:2000 groups:70000 racy:63 variants:10002 variants:1";
    for words in ["a:10000", "b:10001 wide:2000", "groups:70000 racy:63 variants:10002 variants:1"] {
        run(&app, root, "--write-baseline", words, 0);
    }
    let whole = stored(root);
    for options in ["--prune-baseline", "--write-baseline"] {
        // These are other shaders, other pipelines, or not launched.
        run(&app, root, options, "a:10000 wide:1 groups:0 racy:0 variants:1", 0);
        assert_eq!(stored(root), whole, "{options}");
    }
    assert!(!run(&app, root, "", "a:10000", 0).stderr.contains("stale"));
    run(&app, root, "", all, 0);

    for options in ["--prune-baseline", "--write-baseline"] {
        std::fs::write(root.join("baseline.json"), &whole).unwrap();
        run(&app, root, options, "a:1 groups:1", 0);
        assert!(!stored(root).contains("a.comp") && !stored(root).contains("groups.comp"), "{}", stored(root));
        run(&app, root, "", "b:10001 wide:2000 racy:63 variants:10002", 0);
        run(&app, root, &format!("{options} --prune-unseen"), "b:10001", 0);
        assert_eq!(stored(root).matches("\"id\"").count(), 1);
    }
    assert_has(&run(&app, root, "--prune-baseline", "a:1", 0).stderr, &["keeps 1 finding", "--prune-unseen"]);
    assert_has(&run(&app, root, "--prune-unseen", "a:1", 2).stderr, &["needs --prune-baseline"]);
}

#[test]
fn runs_that_overlap_keep_each_others_entries_and_pipelines() {
    let (app, folder) = (programs(), bare_project());
    let root = folder.path();
    let widths = 2000..2006;
    // No run ends before all have started, and so all have read the files as they were.
    let script = r#""$@" && touch "started-$0" && until [ "$(ls started-* | wc -l)" = 6 ]; do sleep 0.01; done"#;
    let start = |width: u32| {
        let mut command = spirvet("run --timeout 200 --write-baseline --save-shaders saved -- sh -c");
        command.args([script, &width.to_string()]);
        let mut command = app.inside(command, &format!("wide:{width} own{width}:10{width}"));
        command.current_dir(root).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()
    };
    for mut child in Vec::from_iter(widths.clone().map(start)) {
        assert!(child.wait().unwrap().success());
    }
    let project = std::fs::read_to_string(root.join("saved/spirvet.toml")).unwrap();
    for width in widths {
        assert_has(&project, &[&format!("0 = {width}"), &format!("own{width}")]);
        assert_has(&stored(root), &[&format!("x is {width}"), &format!("own{width}.comp")]);
    }
    assert_eq!(Command::new("find").args([".", "-name", "*lock"]).current_dir(root).succeeds().stdout, "");
}

#[test]
fn a_damaged_baseline_is_refused_at_its_line_and_left_alone() {
    let folder = adopted();
    let root = folder.path();
    let whole = stored(root);
    let conflict = whole.replacen("    {\n", "<<<<<<< ours\n=======\n>>>>>>> theirs\n    {\n", 1);
    for (text, cause) in [(&*conflict, "line 4 has a merge conflict"), (&whole.replacen("},", "}", 1), "at line")] {
        std::fs::write(root.join("baseline.json"), text).unwrap();
        for options in ["", "--write-baseline", "--prune-baseline"] {
            assert_has(&check(root, options, 2).stderr, &["baseline.json", cause]);
            assert_eq!(stored(root), text);
        }
    }
}

fn remove(root: &Path, name: &str) {
    for file in [format!("shaders/{name}.comp"), format!("build/{name}.spv")] {
        std::fs::remove_file(root.join(file)).unwrap();
    }
}

#[test]
fn pruning_refreshes_an_entry_so_that_it_outlasts_a_rename_and_then_an_edit() {
    let folder = adopted();
    let root = folder.path();
    remove(root, "large");
    build(root, "moved", LARGE);
    assert_has(&check(root, "--prune-baseline", 0).stdout, &["refreshed 1 finding"]);
    assert!(!stored(root).contains("large"), "{}", stored(root));
    build(root, "moved", &LARGE.replace("10000", "10001"));
    check(root, "--prune-baseline", 0);
    remove(root, "moved");
    build(root, "last", &LARGE.replace("10000", "10001"));
    assert!(!check(root, "", 0).stdout.contains("renamed and edited"));

    check(root, "--prune-baseline", 0);
    let before = stored(root);
    check(root, "--target apple,vulkan-1.1 --prune-baseline", 1);
    assert_eq!(stored(root), before);
}

#[test]
fn an_entry_follows_a_shader_that_is_renamed_and_edited_at_once_and_no_other() {
    let folder = adopted();
    let (root, edited) = (folder.path(), LARGE.replace("= 1", "= 2"));
    build(root, "large", &LARGE.replace("10000", "100"));
    build(root, "moved", &edited);
    assert!(!check(root, "", 1).stdout.contains("may now be"));

    remove(root, "large");
    assert_has(&check(root, "", 0).stdout, &["06530 in build/large.spv is now in build/moved.spv"]);
    build(root, "second", &LARGE.replace("= 1", "= 3"));
    assert_has(&check(root, "", 1).stdout, &["2 errors"]);
    remove(root, "second");
    build(root, "moved", &edited.replace("10000", "20000"));
    assert_has(&check(root, "", 1).stdout, &["06530 in build/large.spv may now be in build/moved.spv"]);

    build(root, "moved", &edited);
    check(root, "--prune-baseline", 0);
    assert!(stored(root).contains("shaders/moved.comp") && !stored(root).contains("large"));
}

#[test]
fn a_run_follows_a_renamed_and_edited_shader_only_where_its_source_has_moved() {
    let (app, folder) = (programs(), bare_project());
    let root = folder.path();
    std::fs::write(root.join("a.comp"), "").unwrap();
    run(&app, root, "--write-baseline", "a:10000", 0);
    let fingerprint = stored(root).lines().find(|line| line.contains("fingerprint")).unwrap().to_owned();
    std::fs::write(root.join("baseline.json"), stored(root).replace(&fingerprint, r#""fingerprint": "1","#)).unwrap();
    std::fs::write(root.join("b.comp"), "").unwrap();
    run(&app, root, "", "b:10000", 1);
    std::fs::remove_file(root.join("a.comp")).unwrap();
    assert_has(&run(&app, root, "", "b:10000", 0).stderr, &["in a.comp is now in b.comp"]);
}

#[test]
fn the_entries_of_an_earlier_releases_run_still_accept_and_are_pruned() {
    let (app, folder) = (programs(), team());
    let (root, options) = (folder.path(), "--no-config --baseline baseline.json --prune-baseline");
    let before = stored(root);
    assert_has(&run(&app, root, options, "racy:63 large:10000", 0).stderr, &["accepts 2 more"]);
    assert_eq!(stored(root), before);
    assert_has(&run(&app, root, options, "large:1", 0).stderr, &["removed 1 stale finding", "keeps 1 finding"]);
}
