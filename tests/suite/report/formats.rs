//! Every format, read by its own parser, with names that try to break out of it.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use crate::cli::check::{faulty, folder_of};
use crate::support::process::{Finish, assert_has, json_lines, spirvet};
use crate::support::shaders::{self, assemble, builtin, installed};

const HOSTILE: &[u8] =
    b"\"q' \n::error::x\r<b>&]]>|`[a](b){0}%0A,\x1b[2J\x07\x7f\xc2\x9b\xe2\x80\xae\xef\xbf\xbf\xff\xfe";

/// A module whose file, source file, source line, variable and entry point all have the hostile name.
fn hostile_folder() -> TempDir {
    let (mark, line_mark) = ("N".repeat(HOSTILE.len()), "L".repeat(HOSTILE.len()));
    let debug = format!(
        "%file = OpString \"{mark}\"; %text = OpString \"\"; OpName %var \"{mark}\"; OpSource GLSL 450 %file \"{line_mark}\""
    );
    let text = format!(
        "{debug}; OpEntryPoint Vertex %main \"{mark}\" %var; {} body: OpLine %file 1 0; %x = OpLoad %uint %var",
        builtin("NumWorkgroups", "Input", "uint")
    );
    let mut bytes: Vec<u8> = bytemuck::cast_slice(&assemble("1.3", "GLCompute", &text)).into();
    let on_one_line = Vec::from_iter(HOSTILE.iter().map(|&byte| if byte == b'\n' { b'\t' } else { byte }));
    for (mark, replacement) in [(mark, HOSTILE), (line_mark, &on_one_line)] {
        while let Some(start) = bytes.windows(mark.len()).position(|window| window == mark.as_bytes()) {
            bytes[start..start + mark.len()].copy_from_slice(replacement);
        }
    }
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(OsStr::from_bytes(&[HOSTILE, b".spv"].concat())), bytes).unwrap();
    shaders::write(&folder.path().join("plain.spv"), &faulty());
    folder
}

/// Also makes sure that nothing in it could drive a terminal.
fn report(folder: &TempDir, format: &str) -> String {
    let done = spirvet(&format!("check . --target desktop --format {format} --output report --summary summary.md"))
        .current_dir(folder)
        .ends_with(1);
    let report = std::fs::read_to_string(folder.path().join("report")).unwrap();
    for text in [&report, &done.stdout, &std::fs::read_to_string(folder.path().join("summary.md")).unwrap()] {
        assert!(!text.contains(|c: char| (c.is_control() && c != '\n') || c == '\u{202e}'), "{text:?}");
    }
    report
}

fn python(folder: &TempDir, script: &str) -> Command {
    let mut python = Command::new(installed("tools/bin/python"));
    python.args(["-c", script]).current_dir(folder);
    python
}

#[test]
fn text_and_markdown_keep_names_as_text() {
    let folder = hostile_folder();
    let text = report(&folder, "text");
    assert!(!text.lines().any(|line| line.trim_start().starts_with("::")), "{text}");
    assert_has(&text, &[r"\u{1b}[2J", r"\xff\xfe.spv", "^^^"]);
    let markdown = std::fs::read_to_string(folder.path().join("summary.md")).unwrap();
    assert!(!markdown.contains(['<', '`', '[']), "{markdown}");
    assert_eq!(
        Vec::from_iter(markdown.lines().filter(|line| line.contains("FAIL")).map(|line| line.matches('|').count())),
        [12, 12]
    );
}

#[test]
fn json_gives_names_back_whole() {
    let findings = json_lines(&report(&hostile_folder(), "json"));
    assert_eq!(findings.len(), 3);
    assert_eq!(findings[0]["file"], *String::from_utf8_lossy(HOSTILE));
    assert_eq!(findings[0]["entry_point"], format!(r"{}\xff\xfe", HOSTILE.utf8_chunks().next().unwrap().valid()));
}

#[test]
fn github_gets_one_command_for_each_finding() {
    let commands = report(&hostile_folder(), "github");
    assert_eq!(commands.lines().count(), 3);
    for command in commands.lines() {
        let (properties, _) = command.strip_prefix("::error ").unwrap().split_once("::").unwrap();
        let keys = Vec::from_iter(properties.split(',').map(|property| property.split_once('=').unwrap().0));
        assert!(keys == ["file", "line", "title"] || keys == ["file", "title"], "{command}");
    }
    assert_has(&commands, &["%250A"]);
}

#[test]
fn no_name_becomes_a_command_in_a_log() {
    let names = ["::warning::x.spv", " ::stop-commands::x.spv", "##[error]x.spv", "a###vso[task.complete]x.spv"];
    // The table cuts this one off just before its colons.
    let long = format!("long::error::{}.spv", "x".repeat(16));
    let names = [&names[..], &[&long]].concat();
    let folder = folder_of(&Vec::from_iter(names.iter().map(|&name| (name, faulty()))));
    for format in ["text", "json", "sarif", "junit", "github"] {
        let mut check = spirvet(&format!("check --target desktop --summary /dev/stdout --format {format}"));
        let done = check.args(&names).arg("##[error]absent").current_dir(&folder).ends_with(2);
        let refused = spirvet("check --##[error]x.spv").ends_with(2);
        for line in done.stdout.lines().chain(done.stderr.lines()).chain(refused.stderr.lines()) {
            let is_ours = format == "github" && line.starts_with("::error file=");
            assert!(is_ours || !line.trim_start().starts_with("::"), "{line}");
            assert!(!line.contains("##[") && !line.contains("##vso["), "{line}");
        }
    }
    let done = spirvet("check --format json").args(&names).current_dir(&folder).ends_with(1);
    assert_eq!(Vec::from_iter(json_lines(&done.stdout).iter().map(|found| found["path"].as_str().unwrap())), names);
}

fn sarif_schema() -> PathBuf {
    let metadata = Command::new(env!("CARGO"))
        .args(["metadata", "--format-version=1"])
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .succeeds();
    let metadata: Value = serde_json::from_str(&metadata.stdout).unwrap();
    let package =
        metadata["packages"].as_array().unwrap().iter().find(|package| package["name"] == "serde-sarif").unwrap();
    PathBuf::from(package["manifest_path"].as_str().unwrap()).with_file_name("src/schema.json")
}

#[test]
fn sarif_is_valid_with_findings_and_without_a_run() {
    let (folder, schema) = (hostile_folder(), sarif_schema());
    let validate = || {
        python(&folder, "import json, jsonschema, sys; jsonschema.validate(json.load(open('report')), json.load(open(sys.argv[1])))").arg(&schema).succeeds()
    };
    let sarif: Value = serde_json::from_str(&report(&folder, "sarif")).unwrap();
    validate();
    let location = &sarif["runs"][0]["results"][0]["locations"][0]["physicalLocation"];
    assert!(
        location["artifactLocation"]["uri"]
            .as_str()
            .unwrap()
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || byte == b'%')
    );
    assert_eq!(location["region"]["startLine"], 1);
    spirvet("run --format sarif --output report -- true").current_dir(&folder).ends_with(2);
    validate();
    assert_has(&std::fs::read_to_string(folder.path().join("report")).unwrap(), &["\"executionSuccessful\": false"]);
}

#[test]
fn junit_is_read_by_a_real_parser_and_agrees_with_the_status() {
    let folder = hostile_folder();
    let script = "import junitparser as j; print([[type(r).__name__ for r in c.result] for s in j.JUnitXml.fromfile('report') for c in s])";
    let results = || python(&folder, script).succeeds().stdout.trim().to_owned();
    report(&folder, "junit");
    assert_eq!(results(), "[['Failure'], ['Failure'], ['Failure']]");
    for (arguments, status, due) in [
        ("check plain.spv --fail-on never", 0, "[[]]"),
        ("check plain.spv --ignore 04298", 0, "[[]]"),
        ("check absent", 2, "[['Error']]"),
    ] {
        spirvet(&format!("{arguments} --format junit --output report")).current_dir(&folder).ends_with(status);
        assert_eq!(results(), due);
    }
}

#[test]
fn reports_point_into_the_repository_and_github_takes_every_result() {
    let source = "#version 450\nlayout(local_size_x = 1024, local_size_y = 2) in;\nvoid main() {}\n";
    let folder = tempfile::tempdir().unwrap();
    let root = folder.path();
    for subfolder in [".git", "engine/shaders", "engine/build/out", "other"] {
        std::fs::create_dir_all(root.join(subfolder)).unwrap();
    }
    std::fs::write(root.join("engine/shaders/a.comp"), source).unwrap();
    let compile = "-V -g ../shaders/a.comp -o out/a.spv".split(' ');
    Command::new("glslangValidator").args(compile).current_dir(root.join("engine/build")).succeeds();
    std::fs::copy(root.join("engine/build/out/a.spv"), root.join("other/copy.spv")).unwrap();
    let unnamed = format!(
        "%file = OpString \"\"; {} body: OpLine %file 1 0; %x = OpLoad %uint %var",
        builtin("NumWorkgroups", "Input", "uint")
    );
    shaders::write(&root.join("other/unnamed.spv"), &assemble("1.3", "GLCompute", &unnamed));
    shaders::write(&root.join("other/info.spv"), &shaders::sized());
    let check = |options: &str| {
        spirvet(&format!("check . ../engine --target apple {options}"))
            .current_dir(root.join("other"))
            .ends_with(1)
            .stdout
    };
    assert_eq!(check("--format github").matches("::error file=engine/shaders/a.comp,line=2,").count(), 2);

    let sarif: Value = serde_json::from_str(&check("--format sarif")).unwrap();
    let results = sarif["runs"][0]["results"].as_array().unwrap();
    let all = |pointer: &str| {
        BTreeSet::from_iter(results.iter().map(|result| result.pointer(pointer).unwrap().as_str().unwrap()))
    };
    assert_eq!(
        all("/locations/0/physicalLocation/artifactLocation/uri"),
        ["engine/shaders/a.comp", "other/unnamed.spv"].into()
    );
    assert_eq!((all("/level"), all("/partialFingerprints/primaryLocationLineHash").len()), (["error"].into(), 3));
    assert!(sarif["runs"][0]["tool"]["driver"]["rules"][0]["fullDescription"]["text"].is_string());
    assert_has(&check("--format sarif --verbose"), &["\"level\": \"note\""]);
    assert_has(&spirvet("run --format sarif -- true").ends_with(2).stderr, &["\"uri\": \"%28no%20shader%29\""]);
}
