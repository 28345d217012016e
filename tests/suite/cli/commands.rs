//! `explain`, `install`, `uninstall` and `completions`.

use crate::layer::loader::{TOO_WIDE, too_wide};
use crate::support::process::{App, Finish, LAYER, assert_has, isolated, spirvet};
use crate::support::shaders::installed;
use crate::support::vulkan::{DRY, Gpu};

#[test]
fn explain_takes_an_id_or_a_number() {
    let by_number = spirvet("explain 4298").succeeds().stdout;
    assert_has(&by_number, &["uvec3 or ivec3", "Fix: ", "NumWorkgroups.html#VUID-NumWorkgroups-NumWorkgroups-04298"]);
    assert_eq!(spirvet("explain VUID-NumWorkgroups-NumWorkgroups-04298").succeeds().stdout, by_number);
    assert_has(&spirvet("explain 08740").succeeds().stdout, &["VkShaderModuleCreateInfo", "VkShaderCreateInfoEXT"]);
    assert_has(&spirvet("explain 04165").succeeds().stdout, &["not checked", "slip"]);
    assert_has(&spirvet("explain SPIRVET-partial-subgrup").ends_with(2).stderr, &["`SPIRVET-partial-subgroup`"]);
}

#[test]
fn the_rule_list_in_the_docs_is_fresh() {
    let is_fresh = spirvet("explain --markdown").succeeds().stdout == include_str!("../../../docs/rules.md");
    assert!(is_fresh, "run: cargo run -- explain --markdown > docs/rules.md");
}

#[test]
fn the_loader_finds_what_is_installed_until_it_is_uninstalled() {
    let app = App::new(|_| _ = Gpu::open("quiet").compute(too_wide(), DRY));
    let home = tempfile::Builder::new().prefix("a \"home\" ").tempdir().unwrap();
    for (prefix, variable, value) in
        [("", "HOME", home.path().into()), ("--prefix opt", "XDG_DATA_DIRS", home.path().join("opt/share"))]
    {
        let at_home = |mut command: std::process::Command| {
            command.env_remove("XDG_DATA_HOME").env(variable, &value).current_dir(&home).succeeds()
        };
        let is_found = || {
            let mut outer = isolated("env");
            outer.env("VK_INSTANCE_LAYERS", LAYER);
            at_home(app.inside(outer, "")).stderr.contains(TOO_WIDE)
        };
        assert!(!at_home(spirvet(&format!("install {prefix}"))).stdout.contains("VK_ADD_LAYER_PATH"));
        assert!(is_found());
        assert_eq!(at_home(spirvet(&format!("uninstall {prefix}"))).stdout.matches("Removed").count(), 2);
        assert!(!is_found());
    }
}

#[test]
fn completions_know_the_flags() {
    for shell in ["bash", "zsh", "fish"] {
        assert_has(&spirvet(&format!("completions {shell}")).succeeds().stdout, &["write-baseline", "probe"]);
    }
}

#[test]
fn a_wheel_is_tagged_with_the_name_that_python_has_for_its_processor() {
    let command = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&command, "GLIBC_2.17 GLIBC_2.35").unwrap();
    let script = "import pack, pathlib, sys; print(pack.platform_of(sys.argv[1], pathlib.Path(sys.argv[2]))[0])";
    for (target, tag) in [
        ("armv7-unknown-linux-gnueabihf", "manylinux_2_35_armv7l"),
        ("riscv64gc-unknown-linux-gnu", "manylinux_2_35_riscv64"),
        ("powerpc64le-unknown-linux-gnu", "manylinux_2_35_ppc64le"),
        ("aarch64-unknown-linux-gnu", "manylinux_2_35_aarch64"),
        ("aarch64-apple-darwin", "macosx_11_0_arm64"),
        ("i686-pc-windows-msvc", "win32"),
    ] {
        let mut python = isolated(installed("tools/bin/python"));
        python.args(["-B", "-c", script, target]).arg(command.path());
        assert_eq!(python.current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/scripts")).succeeds().stdout.trim(), tag);
    }
}
