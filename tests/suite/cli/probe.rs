//! `spirvet probe`, on an honest driver and on one that lies.

use serde_json::Value;

use crate::support::process::Driver::Radv;
use crate::support::process::{Finish, KHRONOS, SPIRVET, assert_has, json_lines, spirvet, with_liar};
use crate::support::shaders::spirv_tool;

fn with_status(promises: &[Value], status: &str) -> Vec<String> {
    let chosen = promises.iter().filter(|promise| promise["status"] == status);
    chosen.map(|promise| promise["id"].as_str().unwrap().replace("SPIRVET-probe-", "")).collect()
}

#[test]
fn lavapipe_keeps_every_promise_at_each_subgroup_size() {
    for size in [4, 8, 16] {
        let promises = json_lines(
            &spirvet("probe --format json").env("LP_NATIVE_VECTOR_WIDTH", (size * 32).to_string()).succeeds().stdout,
        );
        assert!(with_status(&promises, "held").contains(&format!("required-size-{size}-shader-object")));
        assert_eq!(
            with_status(&promises, "not run"),
            ["", "-8-bit", "-16-bit", "-scalar"].map(|kind| format!("explicit-layout{kind}"))
        );
    }
}

#[test]
fn the_probe_is_clean_under_spirvet_and_the_khronos_layer() {
    assert_has(
        &spirvet("run --fail-on warning --").args([SPIRVET, "probe"]).succeeds().stderr,
        &["29 pipelines", "0 errors, 0 warnings"],
    );
    let on_radv = spirvet("run --").args([SPIRVET, "probe"]).envs(Radv.environment()).ends_with(2);
    assert_has(&on_radv.stderr, &["37 pipelines", "0 errors and 0 warnings"]);
    let done = spirvet("probe")
        .env("VK_INSTANCE_LAYERS", KHRONOS)
        .env("VK_KHRONOS_VALIDATION_CHECK_SHADERS_CACHING", "false")
        .succeeds();
    assert!(!done.stderr.contains("Validation"), "{}", done.stderr);
}

#[test]
fn a_device_that_executes_nothing_compiles_everything_and_holds_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let done =
        spirvet("probe --format json --save-shaders .").envs(Radv.environment()).current_dir(&folder).ends_with(2);
    let promises = json_lines(&done.stdout);
    assert!(
        promises[1..].iter().all(|promise| promise["reason"] == "it compiled, but the device executes nothing"),
        "{promises:?}"
    );
    assert!(with_status(&promises, "not run").contains(&"explicit-layout-scalar".into()));
    assert_has(&done.stderr, &["could not check", "0 held"]);
    for id in promises.iter().map(|promise| promise["id"].as_str().unwrap()) {
        let scalar = id.ends_with("scalar").then_some("--workgroup-scalar-block-layout");
        spirv_tool("spirv-val")
            .args(["--target-env", "vulkan1.3", &format!("{id}.spv")])
            .args(scalar)
            .current_dir(&folder)
            .succeeds();
    }
}

fn lied_to(lie: &str, status: i32) -> Vec<Value> {
    json_lines(&spirvet("probe --format json").envs(with_liar("", lie)).ends_with(status).stdout)
}

#[test]
fn falsified_answers_break_each_kind_of_promise() {
    let lies = [
        ("every 0 12", "subgroup-size-power-of-two subgroup-size-range-flag", "subgroup-size-uniform-flag"),
        (
            "every 0 16",
            "subgroup-size-default subgroup-size-range-spirv-1-6 required-size-8 required-size-8-shader-object",
            "subgroup-size-power-of-two",
        ),
        (
            "first 0 4",
            "subgroup-size-uniform-flag subgroup-size-uniform-spirv-1-6-shader-object workgroup-size local-size-id",
            "subgroup-size-power-of-two",
        ),
        (
            "every 2 4",
            "full-subgroups full-subgroups-varying full-subgroups-8 num-workgroups num-workgroups-indirect launch-size launch-size-indirect",
            "required-size-8",
        ),
        ("count 0 1", "workgroup-size-specialized local-size-id-specialized", "execution"),
        ("size 0 0", "subgroup-size-default subgroup-size-range-flag", "num-workgroups"),
    ];
    for (lie, broken, held) in lies {
        let promises = lied_to(lie, 1);
        let found = with_status(&promises, "broken");
        assert!(
            broken.split(' ').all(|id| found.contains(&id.into())) && !found.contains(&held.into()),
            "{lie}: {found:?}"
        );
    }
    let text = spirvet("probe").envs(with_liar("", "every 0 16")).ends_with(1).stdout;
    assert_has(&text, &["broken   SubgroupSize equals subgroupSize before SPIR-V 1.6: expected 8, saw 16"]);
}

#[test]
fn a_silent_crashing_or_stalling_driver_is_could_not_check() {
    assert_eq!(with_status(&lied_to("count 0 0", 2), "held"), [""; 0]);
    for (lie, reason) in [("crash 0 20", "the driver crashed"), ("stall 0 20", "TIMEOUT")] {
        let promises = lied_to(lie, 2);
        assert_has(promises[19]["reason"].as_str().unwrap(), &[reason]);
        assert_eq!(with_status(&promises, "held").len(), 28);
    }
}

#[test]
fn a_missing_device_or_driver_is_status_2_with_the_cause() {
    assert_has(&spirvet("probe --device 3").ends_with(2).stderr, &["there is no device 3", "0 (llvmpipe"]);
    assert_has(
        &spirvet("probe")
            .env("VK_DRIVER_FILES", "/nonexistent")
            .env("VK_ICD_FILENAMES", "/nonexistent")
            .ends_with(2)
            .stderr,
        &["found no Vulkan driver"],
    );
}
