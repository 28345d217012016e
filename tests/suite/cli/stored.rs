//! Files that users keep: those of earlier releases, and those that are too large.
//!
//! The fixtures were written or read by the releases that brought their formats, and must never be regenerated.

use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use super::check::{baselined, folder_of};
use crate::support::process::{App, Done, Finish, SPIRVET, assert_has, isolated, json_lines, spirvet};
use crate::support::shaders::local;
use crate::support::vulkan::Gpu;

/// A project with a folder of saved shaders, and a baseline that both commands wrote.
pub fn team() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    Command::new("cp")
        .args(["-r", concat!(env!("CARGO_MANIFEST_DIR"), "/tests/suite/fixtures/team/.")])
        .arg(folder.path())
        .succeeds();
    folder
}

/// The end of each error's and warning's id, and its targets.
fn found(folder: &TempDir, options: &str, status: i32) -> Vec<String> {
    let done = spirvet(&format!("check {options} --format json")).current_dir(folder).ends_with(status);
    let mut all =
        Vec::from_iter(json_lines(&done.stdout).iter().filter(|found| found["severity"] != "info").map(|found| {
            let id = found["id"].as_str().unwrap().rsplit('-').next().unwrap();
            format!("{id} {}", found["target"].as_str().unwrap_or("anywhere"))
        }));
    all.sort();
    all
}

fn read(path: &Path) -> String {
    std::fs::read_to_string(path).unwrap()
}

#[test]
fn an_earlier_folder_of_shaders_gives_its_findings_and_keeps_its_pipelines() {
    let app = App::new(|_| _ = Gpu::open("quiet").module(&local(1)));
    let folder = team();
    let on_target = ["00386 vulkan-1.1", "06272 vulkan-1.1", "06530 vulkan-1.1", "06530 vulkan-1.1"];
    assert_eq!(
        found(&folder, "saved --target vulkan-1.1", 1),
        [&on_target[..], &["race anywhere", "range anywhere"]].concat()
    );
    let project = folder.path().join("saved/spirvet.toml");
    let before = read(&project);
    app.inside(spirvet("run --no-config --save-shaders saved --"), "").current_dir(&folder).succeeds();
    assert_eq!(read(&project), before);
}

#[test]
fn an_earlier_project_file_and_its_baseline_hold_in_every_key() {
    let folder = team();
    let baseline = folder.path().join("baseline.json");
    let before = read(&baseline);
    assert_eq!(found(&folder, "--prune-baseline", 0), [""; 0]);
    assert_eq!(read(&baseline), before);
    found(&folder, "--write-baseline", 0);
    let of_run = |text: &str| {
        let file: serde_json::Value = serde_json::from_str(text).unwrap();
        Vec::from_iter(file["findings"].as_array().unwrap().iter().filter(|entry| entry["found_by"] == "run").cloned())
    };
    assert_eq!((of_run(&read(&baseline)), of_run(&before).len()), (of_run(&before), 2));

    std::fs::write(&baseline, r#"{"version": 2, "findings": []}"#).unwrap();
    assert_eq!(
        found(&folder, "", 1),
        [
            "00386 vulkan-1.1",
            "00422 vulkan-1.1",
            "02755 amd-rx570",
            "02758 amd-rx570",
            "02761 amd-rx570",
            "06530 vulkan-1.1"
        ]
    );
}

#[test]
fn version_1_entries_that_a_run_did_not_look_for_outlast_a_rewrite() {
    let folder = baselined();
    let path = folder.path().join("known.json");
    std::fs::write(&path, include_str!("../fixtures/baseline-v1.json")).unwrap();
    spirvet("check a.spv --write-baseline known.json").current_dir(&folder).succeeds();
    assert_has(&read(&path), &["\"version\": 2"]);
    assert_eq!(read(&path).matches("\"id\"").count(), 3);
    let done = spirvet("check . --target intel,nvidia --baseline known.json").current_dir(&folder).succeeds();
    assert_has(&done.stdout, &["accepts 3 more"]);
}

fn with_little_memory(folder: &TempDir, arguments: &str) -> Done {
    let mut limited = isolated("sh");
    limited.args(["-c", &format!("ulimit -v 600000; exec \"$0\" {arguments}"), SPIRVET]);
    limited.env("RAYON_NUM_THREADS", "2").current_dir(folder).ends_with(2)
}

fn resize(folder: &TempDir, name: &str, bytes: u64) {
    let file = std::fs::File::options().append(true).create(true).open(folder.path().join(name));
    file.unwrap().set_len(bytes).unwrap();
}

#[test]
fn a_file_past_its_limit_is_refused_unread() {
    for (name, arguments, mebibytes) in [
        ("known.json", "check a --baseline known.json", 256),
        ("known.json", "run --write-baseline known.json -- true", 256),
        ("spirvet.toml", "check a", 64),
        ("a/spirvet.toml", "check .", 64),
        ("a/spirvet.toml", "run --save-shaders a -- true", 64),
        ("vk_layer_settings.txt", "check a", 4),
        ("vk_layer_settings.txt", "run -- true", 4),
    ] {
        for bytes in [(mebibytes << 20) + 1, 1950 << 20] {
            let folder = folder_of(&[("a/a.spv", local(1))]);
            resize(&folder, name, bytes);
            assert_has(&with_little_memory(&folder, arguments).stderr, &[name, &format!("limit of {mebibytes} MiB")]);
        }
    }
    let folder = folder_of(&[("a.spv", local(1))]);
    assert_has(&with_little_memory(&folder, "check a.spv --config /dev/zero").stderr, &["limit of 64 MiB"]);
}

#[test]
fn running_out_of_memory_is_status_2() {
    let folder = folder_of(&[("a.spv", local(1))]);
    resize(&folder, "program", 1950 << 20);
    let done = with_little_memory(&folder, "check program a.spv");
    assert_has(&done.stdout, &["cannot check `program`: there is not enough memory", "checked 1 module"]);
    // This one can be read, and not decoded as well.
    resize(&folder, "known.json", 255 << 20);
    assert_has(&with_little_memory(&folder, "check a.spv --baseline known.json").stderr, &["not enough memory"]);
}

#[test]
fn saved_surroundings_hold_in_every_key() {
    let folder = tempfile::tempdir().unwrap();
    let source = "layout(binding = 0) uniform U { vec4 u; }; layout(location = 0) in vec4 a;
        layout(location = 0) out vec4 b; void main() { b = a + u; }";
    crate::support::shaders::write(&folder.path().join("a.spv"), &crate::support::shaders::glsl("vert", source));
    std::fs::write(folder.path().join("spirvet.toml"), include_str!("../fixtures/surroundings.toml")).unwrap();
    assert_eq!(found(&folder, "", 1), ["06817 anywhere", "07990 anywhere", "08733 anywhere", "08773 anywhere"]);
}
