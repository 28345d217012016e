//! `spirvet check`, and the baselines that it shares with `run`.

use std::path::Path;

use proptest::prelude::RngExt;
use proptest::test_runner::{RngAlgorithm, TestRng};
use tempfile::TempDir;

use crate::support::process::{Done, Finish, SPIRVET, assert_has, ids, isolated, json_lines, spirvet};
use crate::support::shaders::{self, Code, builtin, compute, glsl, local, sized};

pub fn faulty() -> Code {
    compute(&builtin("NumWorkgroups", "Input", "uint"))
}

/// Runs the command in a folder that holds one module.
pub fn beside(name: &str, code: Code, arguments: &str) -> Done {
    let folder = folder_of(&[(name, code)]);
    spirvet(arguments).current_dir(&folder).finish()
}

pub fn folder_of(modules: &[(&str, Code)]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, code) in modules {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        shaders::write(&path, code);
    }
    folder
}

/// Copies of a module and of its optimized form, each with so many words changed at random.
pub fn folder_of_damaged(whole: Code, copies: usize, changes: usize, seed: u8) -> TempDir {
    let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32]);
    let originals = [shaders::optimized(&whole), whole];
    let folder = tempfile::tempdir().unwrap();
    for (nth, mut code) in originals.into_iter().cycle().take(copies).enumerate() {
        for _ in 0..changes {
            let index = random.random_range(5..code.len());
            // Lengths stay, so that most modules get past the reader.
            code[index] = code[index] & 0xffff_0000 | random.random_range(0..code[3] + 40);
        }
        shaders::write(&folder.path().join(format!("{nth}.spv")), &code);
    }
    folder
}

/// The same text as different editors save it.
pub fn saved_every_way(text: &str) -> [Vec<u8>; 5] {
    let (windows, marked) = (text.replace('\n', "\r\n"), format!("\u{feff}{text}"));
    let wide = |unit: fn(u16) -> [u8; 2]| format!("\u{feff}{windows}").encode_utf16().flat_map(unit).collect();
    [wide(u16::to_le_bytes), wide(u16::to_be_bytes), marked.into(), text.replace('\n', "\r").into(), windows.into()]
}

#[test]
fn folders_are_searched_and_byte_swapped_modules_read_alike() {
    let swapped = faulty().iter().map(|word| word.swap_bytes()).collect();
    let folder =
        folder_of(&[("a.spv", faulty()), ("deep/er/b.SPV", swapped), ("fine.spv", local(1)), ("notes.txt", vec![1])]);
    std::os::unix::fs::symlink(folder.path(), folder.path().join("loop")).unwrap();
    let done = spirvet("check . ./a.spv --format json")
        .env("VK_DRIVER_FILES", "/nonexistent")
        .current_dir(&folder)
        .ends_with(1);
    let findings = json_lines(&done.stdout);
    assert_eq!(Vec::from_iter(findings.iter().map(|finding| &finding["path"])), ["./a.spv", "./deep/er/b.SPV"]);
    assert_eq!(findings[0]["shader"], findings[1]["shader"]);
    assert_has(&done.stderr, &["checked 3 modules: 2 errors", "rules that need a device were left out"]);
}

#[test]
fn what_is_no_module_is_named_and_the_rest_is_still_checked() {
    let (folder, code) = (folder_of(&[("faulty.spv", faulty())]), local(1));
    let bytes: &[u8] = bytemuck::cast_slice(&code);
    let inputs: [(&[u8], &str); 8] = [
        (b"#version 450\nvoid main() {}", "GLSL source"),
        (b"; SPIR-V\nOpCapability Shader", "assembly text"),
        (b"", "the file is empty"),
        (&bytes[..2], "cut off"),
        (&bytes[..12], "cut off"),
        (&bytes[..bytes.len() - 4], "cut off"),
        (&[bytes, b"\n"].concat(), "not whole words"),
        (b"\x89PNG\r\n", "not SPIR-V"),
    ];
    let check = |path: &str, cause| {
        let done = spirvet(&format!("check {path} faulty.spv --fail-on never")).current_dir(&folder).ends_with(2);
        assert_has(&done.stdout, &["SPIRVET-unreadable-input", &format!("cannot check `{path}`"), cause, "04298"]);
    };
    for (contents, cause) in inputs {
        std::fs::write(folder.path().join("input"), contents).unwrap();
        check("input", cause);
    }
    std::fs::create_dir(folder.path().join("bare")).unwrap();
    check("bare", "holds no .spv file");
    check("absent.spv", "No such file");
}

#[test]
fn flags_describe_the_pipeline() {
    let typed = glsl(
        "comp",
        "layout(constant_id = 5) const float F = 1; layout(constant_id = 6) const bool B = true; shared float a[B ? 1 : 99999]; void main() { a[0] = F; }",
    );
    let folder = folder_of(&[("sized.spv", sized()), ("typed.spv", typed)]);
    let check = |arguments: &str, status| {
        spirvet(&format!("check --target amd-rx570 {arguments}")).current_dir(&folder).ends_with(status).stdout
    };
    assert_has(&check("sized.spv --spec 0=0x400 --spec 1=2", 1), &["06432", "1024 x 2 x 1"]);
    assert_has(&check("sized.spv --spec 0=32 --require-full-subgroups", 1), &["02759"]);
    assert_has(&check("sized.spv --spec 0=32 --require-full-subgroups --allow-varying-subgroup-size", 1), &["02758"]);
    assert_has(&check("sized.spv --required-subgroup-size 32", 1), &["02761"]);
    assert_has(&check("sized.spv --entry other", 1), &["00707", "`main` (compute)"]);
    assert_has(&check("sized.spv --entry main --spec 9=1", 0), &["no module has the specialization constant 9"]);
    assert_has(&check("typed.spv --spec 5=0.5 --spec 6=false", 1), &["06530"]);
    for misfit in
        ["sized.spv --spec 0=4294967296", "sized.spv --spec 0=-1", "sized.spv --spec 0=1.5", "typed.spv --spec 6=2"]
    {
        assert_has(&check(misfit, 2), &["does not fit its type"]);
    }
    spirvet("check sized.spv --spec 0").ends_with(2);
}

#[test]
fn an_unwritable_report_is_status_2() {
    let folder = folder_of(&[("a.spv", faulty())]);
    assert_has(
        &spirvet("check a.spv --output /dev/full").current_dir(&folder).ends_with(2).stderr,
        &["cannot write `/dev/full`"],
    );
}

pub fn baselined() -> TempDir {
    folder_of(&[
        ("a.spv", faulty()),
        ("b.spv", compute("OpCapability Float64; OpExecutionMode %main LocalSize 1 1 65")),
    ])
}

/// The file was written by the first release, and must never be regenerated.
#[test]
fn a_version_1_baseline_still_accepts_its_findings_however_it_was_saved() {
    let folder = baselined();
    let check = |targets: &str, status| {
        spirvet(&format!("check . --baseline known.json --target {targets}")).current_dir(&folder).ends_with(status)
    };
    for saved in saved_every_way(include_str!("../fixtures/baseline-v1.json")) {
        std::fs::write(folder.path().join("known.json"), saved).unwrap();
        assert_has(&check("intel,nvidia", 0).stdout, &["0 errors", "accepts 3 more findings"]);
    }
    check("nvidia", 0);
    assert_has(&check("intel,apple", 1).stdout, &["Float64"]);
}

#[test]
fn a_baseline_does_not_depend_on_names_or_order() {
    let (folder, write) = (baselined(), |folder: &Path, paths: &str| {
        spirvet(&format!("check {paths} --target intel,nvidia --write-baseline out/known.json"))
            .current_dir(folder)
            .succeeds();
        std::fs::read_to_string(folder.join("out/known.json")).unwrap()
    });
    assert_eq!(write(folder.path(), "a.spv b.spv"), write(folder.path(), "b.spv a.spv"));
    std::fs::rename(folder.path().join("a.spv"), folder.path().join("z.spv")).unwrap();

    assert_eq!(
        ids(&json_lines(
            &spirvet("check . --format json --baseline out/known.json").current_dir(&folder).succeeds().stdout
        )),
        [""; 0]
    );
}

#[test]
fn a_broken_or_newer_baseline_is_status_2_with_the_cause() {
    let folder = baselined();
    for (text, cause) in
        [("", "not a spirvet baseline"), ("{\"findings\": []}", "`version`"), ("{\"version\": 3}", "format version 3")]
    {
        std::fs::write(folder.path().join("known.json"), text).unwrap();
        assert_has(
            &spirvet("check . --baseline known.json").current_dir(&folder).ends_with(2).stderr,
            &["known.json", cause],
        );
    }
}

#[test]
fn an_oversized_file_is_refused_unread() {
    let folder = folder_of(&[("huge.spv", local(1))]);
    std::fs::File::options().write(true).open(folder.path().join("huge.spv")).unwrap().set_len(2 << 30).unwrap();
    // With this little memory, reading it would abort.
    let mut limited = isolated("sh");
    limited
        .args(["-c", "ulimit -v 600000; exec \"$0\" check huge.spv /dev/zero", SPIRVET])
        .env("RAYON_NUM_THREADS", "2");
    assert_has(&limited.current_dir(&folder).ends_with(2).stdout, &["more than 1 GiB", "it is not SPIR-V"]);
}
