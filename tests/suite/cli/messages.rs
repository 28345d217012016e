//! Messages say what to do next, and nothing that cannot be done.

use super::check::{beside, folder_of};
use crate::support::process::{App, Finish, assert_has, spirvet};
use crate::support::shaders::{Code, assemble, glsl, glslang};
use crate::support::vulkan::Gpu;

fn with_doubles() -> Code {
    glsl("comp", "layout(binding = 0) buffer B { double d; }; void main() { d = 1; }")
}

#[test]
fn a_version_that_is_too_new_names_the_flag_that_mends_it() {
    let compile = |flag: &str| glslang(flag, &[("a.comp", "#version 450\nvoid main() {}")]);
    let check = |code| beside("a.spv", code, "check a.spv --target vulkan-1.1,vulkan-1.2");
    let flag = "--target-env vulkan1.1";
    assert_has(
        &check(compile("--target-env vulkan1.3")).stdout,
        &["08737", flag, "-fspv-target-env=vulkan1.1", "spirv_1_3"],
    );
    assert_eq!(check(compile(flag)).status, 0);
    let subgroups = glsl("comp", "use KHR_shader_subgroup_basic; uint n = gl_SubgroupSize;");
    let advice = beside("a.spv", subgroups, "check a.spv --target vulkan-1.0").stdout;
    assert_has(&advice, &["help: Vulkan 1.0 needs a variant of the shader without the capability GroupNonUniform."]);
    let too_old = assemble("1.4", "Vertex", "OpCapability ShaderLayer");
    assert_has(&beside("a.spv", too_old, "check a.spv").stdout, &["08737", "--target-env vulkan1.2"]);
}

#[test]
fn enabling_is_advised_only_where_the_device_has_the_feature() {
    let app = App::new(|_| _ = Gpu::open("quiet").module(&with_doubles()));
    assert_has(&app.inside(spirvet("run --"), "").ends_with(1).stderr, &["help: Enable it"]);
    let on_target = beside("a.spv", with_doubles(), "check a.spv --target apple").stdout;
    for text in [on_target, app.inside(spirvet("run --as apple --"), "").ends_with(1).stderr] {
        assert_has(&text, &["08740", "help: Where a device lacks it, use a variant"]);
    }
}

#[test]
fn optional_takes_the_names_that_findings_print() {
    let stores = glsl("vert", "layout(binding = 0) buffer B { uint n; }; void main() { n = 1; }");
    let folder = folder_of(&[("doubles.spv", with_doubles()), ("stores.spv", stores)]);
    let check = |options: &str| spirvet(&format!("check --target vulkan-1.1 {options}")).current_dir(&folder).finish();
    for (file, feature) in [("doubles.spv", "shaderFloat64"), ("stores.spv", "vertexPipelineStoresAndAtomics")] {
        let printed = format!("VkPhysicalDeviceFeatures::{feature}");
        let other = check(&format!("{file} --optional shaderInt64,VK_SUBGROUP_FEATURE_BALLOT_BIT"));
        assert!(other.status == 1 && other.stdout.contains(&printed), "{other:?}");
        for name in [feature, &printed] {
            let done = check(&format!("{file} --optional {name}"));
            assert_eq!(done.status, 0, "{done:?}");
        }
    }
    assert_has(&check(". --optional shaderFlaot64").stderr, &["did you mean `shaderFloat64`?"]);
}

#[test]
fn a_missing_baseline_says_how_to_make_one() {
    assert_has(
        &beside("a.spv", with_doubles(), "check a.spv --baseline known.json").stderr,
        &["--write-baseline creates it"],
    );
}

#[test]
fn a_backslash_between_double_quotes_gets_a_hint() {
    let folder = folder_of(&[("out/test/a.spv", with_doubles())]);
    let check = |text: &str| {
        std::fs::write(folder.path().join("spirvet.toml"), format!("\n{text}")).unwrap();
        spirvet("check").current_dir(&folder).finish()
    };
    for text in
        [r#"paths = ["out\shaders"]"#, r#"paths = ["out\test"]"#, r#"paths = ["out\"]"#, r#"baseline = "ci\new.json""#]
    {
        assert_has(&check(text).stderr, &["of `spirvet.toml`", "a backslash starts an escape"]);
    }
    for text in [r"paths = ['out\test']", r#"paths = ["out\\test"]"#] {
        assert_eq!(check(text).status, 0, "{text}");
    }
}

#[test]
fn nothing_is_suggested_for_a_word_that_is_like_none() {
    let folder = folder_of(&[("a.spv", with_doubles())]);
    for options in ["--target banana", "--optional banana", "--ignore banana", "--ignore 99999", "--config wrong.toml"]
    {
        std::fs::write(folder.path().join("wrong.toml"), "banana = 1").unwrap();
        let text = spirvet(&format!("check a.spv {options}")).current_dir(&folder).ends_with(2).stderr;
        assert!(!text.contains("did you mean") && !text.contains("nearest"), "{text}");
    }
}
