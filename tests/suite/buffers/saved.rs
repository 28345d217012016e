//! Ranges and contents in folders of saved shaders, and replayed findings in baselines.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use super::{OVERRUN, Script, assert_lacks, findings_in};
use crate::support::process::{Done, Finish, assert_has, spirvet};

/// Only a replay shows its overrun, if the index is 16 or more.
fn indexed(index: u32) -> Script {
    Script::new(&format!("a={index} name=indices"), "if (id == 0) b[a[0]] = 1;")
}

fn warnings(done: &Done) -> Vec<String> {
    let all = findings_in(done).into_iter().filter(|finding| finding["severity"] == "warning");
    let mut all = Vec::from_iter(all.map(|finding| finding["message"].as_str().unwrap().to_owned()));
    all.sort();
    all
}

fn check(folder: &TempDir) -> Command {
    let mut command = spirvet("check saved --format json");
    command.current_dir(folder);
    command
}

/// It was written by the release that brought `dispatch.resources`, and must never be regenerated.
fn fixture() -> TempDir {
    let (folder, source) =
        (tempfile::tempdir().unwrap(), concat!(env!("CARGO_MANIFEST_DIR"), "/tests/suite/fixtures/replayed"));
    Command::new("cp").args(["-r", source]).arg(folder.path().join("saved")).succeeds();
    folder
}

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect()
}

#[test]
fn check_repeats_what_a_run_found_in_ranges_and_in_contents() {
    let overrun = |push| Script::new(&format!("push={push} name=\"odd'\\\n"), "a[id + count] = 1;");
    let race = Script::new("ranges=a:272:32,d:0:32,c:0:4", "a[id] = b[id];");
    let address = Script::through_addresses("ranges=a:1000:4,b:0:4,c:0:4", "a.w[id] = 1;");
    let indirect = Script::new("launch=indirect groups=3", "a[id] = 1;");
    for (script, options, count) in [
        (overrun(9), "", 1),
        (overrun(8), "", 0),
        (race, "", 1),
        (address, "", 1),
        (indexed(16), "--replay", 1),
        (indexed(15), "--replay", 0),
        (indirect, "--replay", 1),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let mut run = script.under_run(&format!("--format json --save-shaders saved {options}"));
        let found = warnings(&run.current_dir(&folder).succeeds());
        assert_eq!((warnings(&check(&folder).succeeds()), found.len()), (found, count));
        assert_eq!(folder.path().join("saved/contents").exists(), !options.is_empty());
    }
}

#[test]
fn a_second_run_keeps_the_contents_of_the_first() {
    let folder = tempfile::tempdir().unwrap();
    for index in [16, 15] {
        indexed(index).under_run("--replay --save-shaders saved").current_dir(&folder).succeeds();
    }
    assert_eq!(warnings(&check(&folder).succeeds()).len(), 1);
}

#[test]
fn an_earlier_folder_with_contents_gives_its_findings() {
    let found = warnings(&check(&fixture()).succeeds());
    assert_eq!(found.len(), 3, "{found:?}");
    let parts =
        ["writes `b[16]`", "a replayed launch of 2 x 1 x 1", "through `B`", "the buffer `indices` has 1024 bytes"];
    assert_has(&found.join("\n"), &parts);
}

#[test]
fn contents_that_are_changed_missing_or_misnamed_are_an_error() {
    type Damage = fn(&Path, &Path);
    let damages: [(Damage, _); 4] = [
        (|file, _| fs::write(file, [1; 64]).unwrap(), "has changed since it was saved"),
        (|file, _| fs::remove_file(file).unwrap(), "cannot read"),
        (|_, project| replace_in(project, "file = \"", "file = \"../"), "is not the name of a buffer's saved contents"),
        (|_, project| replace_in(project, "bytes = 64", "bytes = 4096"), "is shorter than the ranges that lie in it"),
    ];
    for (damage, words) in damages {
        let folder = fixture();
        damage(&files_in(&folder.path().join("saved/contents"))[0], &folder.path().join("saved/spirvet.toml"));
        let done = check(&folder).ends_with(2);
        assert_has(&(done.stdout + &done.stderr), &[words, ".bytes`"]);
    }
}

fn replace_in(path: &Path, old: &str, new: &str) {
    fs::write(path, fs::read_to_string(path).unwrap().replace(old, new)).unwrap();
}

#[test]
fn copies_are_private_and_go_with_the_run() {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let mut outer = spirvet("run --no-config --replay -- sh -c");
    outer.args([r#""$@" && find "$TMPDIR" -name '*.bytes' && stat -c 'mode %a' "$TMPDIR"/*/contents"#, "sh"]);
    let mut command = indexed(16).inside(outer);
    let done =
        command.envs(["TMPDIR", "XDG_CACHE_HOME"].map(|name| (name, folder.path()))).current_dir(&folder).succeeds();
    assert_has(&done.stdout, &[".bytes\n", "mode 700"]);
    assert_has(&done.stderr, &[OVERRUN]);
    for file in files_in(folder.path()) {
        assert!(file.starts_with(folder.path().join("spirvet")), "{file:?} is not of the cache");
        assert_lacks(&String::from_utf8_lossy(&fs::read(file).unwrap()), "b[16]");
    }
}

#[test]
fn only_a_run_that_replays_can_tell_that_a_replayed_finding_is_fixed() {
    let folder = tempfile::tempdir().unwrap();
    let run = |index, options: &str| {
        let mut command = indexed(index).under_run(&format!("--fail-on warning {options}"));
        let report = command.current_dir(&folder).succeeds().stderr;
        (report, fs::read_to_string(folder.path().join("known.json")).unwrap())
    };
    let (_, written) = run(16, "--replay --write-baseline known.json");
    assert_has(&written, &["SPIRVET-buffer-out-of-range", r#""replayed": true"#]);
    for options in ["", "--replay --replay-shader another"] {
        let (report, _) = run(16, &format!("--baseline known.json {options}"));
        assert_lacks(&report, "--prune-baseline");
        assert_eq!(run(16, &format!("--baseline known.json --prune-baseline {options}")).1, written);
    }
    assert_eq!(run(16, "--baseline known.json --prune-baseline --replay").1, written);
    assert_has(&run(15, "--baseline known.json --replay").0, &["--prune-baseline"]);
    assert_lacks(&run(15, "--baseline known.json --prune-baseline --replay").1, "SPIRVET-buffer-out-of-range");
}
