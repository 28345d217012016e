//! `spirvet init`.

use tempfile::TempDir;

use super::sources::{FINE, RACY, SUM, folder_with};
use crate::support::process::{Finish, assert_has, spirvet};
use crate::support::shaders::{self, local};

/// The file that `init` writes, and what a bare `check` then says.
fn init_and_check(folder: &TempDir) -> (String, String) {
    assert_has(&spirvet("init").current_dir(folder).succeeds().stdout, &["wrote spirvet.toml", "spirvet check"]);
    let written = std::fs::read_to_string(folder.path().join("spirvet.toml")).unwrap();
    (written, spirvet("check --fail-on never").current_dir(folder).succeeds().stdout)
}

#[test]
fn sources_are_found_with_their_include_folders() {
    let files =
        [("gpu's #1/a.comp", RACY), ("gpu's #1/b/b.vert", FINE), ("lib/inc/sum.glsl", SUM), (".git/c.comp", "?")];
    let (written, said) = init_and_check(&folder_with(&files));
    assert_has(&written, &[r#"paths = ["gpu's #1"]"#, r#"include = ["lib"]"#]);
    assert_has(&said, &["checked 2 modules", "workgroup-race"]);
}

#[test]
fn modules_are_taken_where_the_sources_are_built_and_a_stray_one_hides_none() {
    for (modules, paths) in [(1, r#"["*.comp", "src/**/*.vert"]"#), (2, r#"["out"]"#)] {
        let folder = folder_with(&[("a.comp", FINE), ("src/b.vert", FINE), ("out/log", "")]);
        (1..=modules).for_each(|x| shaders::write(&folder.path().join(format!("out/{x}.spv")), &local(x)));
        let (written, said) = init_and_check(&folder);
        assert_has(&written, &[&format!("\npaths = {paths}")]);
        assert_has(&said, &["checked 2 modules"]);
    }
}

#[test]
fn every_suggested_key_is_a_real_one() {
    let folder = folder_with(&[("blur.comp", FINE)]);
    let (written, _) = init_and_check(&folder);
    let is_setting = |line: &&str| line.contains(" = ") || line.starts_with("[[");
    let lines = written.lines().map(|line| line.trim_start_matches("# ")).filter(is_setting);
    std::fs::write(folder.path().join("spirvet.toml"), Vec::from_iter(lines).join("\n")).unwrap();
    assert_has(
        &spirvet("check --write-baseline").current_dir(&folder).succeeds().stdout,
        &["checked 2 modules against"],
    );
}

#[test]
fn nothing_is_overwritten_and_a_missing_compiler_is_named() {
    let folder = folder_with(&[("a.comp", FINE), ("spirvet.toml", "# mine")]);
    assert_has(&spirvet("init").current_dir(&folder).ends_with(2).stderr, &["is there already"]);
    assert_eq!(std::fs::read_to_string(folder.path().join("spirvet.toml")).unwrap(), "# mine");
    let folder = folder_with(&[("a.comp", FINE)]);
    assert_has(&spirvet("init").current_dir(&folder).env("PATH", "").succeeds().stdout, &["GLSL needs glslc"]);
    let empty = folder_with(&[]);
    assert_has(&spirvet("init").current_dir(&empty).succeeds().stdout, &["found no shader"]);
}
