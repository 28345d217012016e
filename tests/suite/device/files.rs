//! Nothing in a target's file is passed over in silence.

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::cli::check::folder_of;
use crate::support::process::{App, Finish, assert_has, ids, isolated, json_lines, spirvet};
use crate::support::shaders::local;
use crate::support::vulkan::Gpu;

fn with_block(version: &str, block: Value) -> TempDir {
    let folder = folder_of(&[("a.spv", local(1))]);
    let file =
        json!({"capabilities": {"b": block}, "profiles": {"gpu": {"api-version": version, "capabilities": ["b"]}}});
    std::fs::write(folder.path().join("gpu.json"), file.to_string()).unwrap();
    folder
}

fn checked(folder: &TempDir) -> String {
    spirvet("check a.spv --format json --target gpu.json").current_dir(folder).succeeds().stdout
}

fn core(members: Value) -> Value {
    json!({"properties": {"VkPhysicalDeviceProperties": members}})
}

#[test]
fn a_key_that_is_not_read_is_named() {
    let operations =
        json!({"VkPhysicalDeviceSubgroupProperties": {"supportedOperations": ["VK_SUBGROUP_FEATURE_BALOT_BIT"]}});
    for (block, words) in [
        (core(json!({"limits": {"maxComputeSharedMemorysize": 1}})), "did you mean `maxComputeSharedMemorySize`"),
        (core(json!({"Limits": {}})), "`Limits` in `b.properties.VkPhysicalDeviceProperties`"),
        (core(json!({"limits": {}, "maxPushConstantsSize": 1})), "`maxPushConstantsSize` in"),
        (core(json!({"limits": [1]})), "it is no object"),
        (core(json!(7)), "it is no object"),
        (json!({"Properties": {}}), "did you mean `properties`"),
        (json!({"limits": {}}), "`limits` in `b`"),
        (json!({"extensions": {"VK_KHR_rayquery": 1}}), "did you mean `VK_KHR_ray_query`"),
        (json!({"features": {"VkPhysicalDeviceFeatures": {"shaderInt_64": true}}}), "did you mean `shaderInt64`"),
        (json!({"features": {"VkPhysicalDeviceFeature": {}}}), "did you mean `VkPhysicalDeviceFeatures`"),
        (json!({"properties": {"VkPhysicalDeviceFeatures": {}}}), "`VkPhysicalDeviceFeatures` in `b.properties`"),
        (json!({"properties": operations}), "did you mean `VK_SUBGROUP_FEATURE_BALLOT_BIT`"),
    ] {
        let said = checked(&with_block("1.3.0", block));
        assert_eq!(ids(&json_lines(&said)), ["SPIRVET-bad-setting"], "{words}");
        assert_has(&said, &["gpu.json", words]);
    }
}

#[test]
fn what_is_read_or_may_be_newer_is_not_named() {
    let newer =
        json!({"extensions": {"VK_KHR_maintenance99": 1}, "features": {"VkPhysicalDeviceTeleportFeaturesKHR": {}}});
    assert_eq!(checked(&with_block("1.4.999", newer.clone())), "");
    assert_eq!(json_lines(&checked(&with_block("1.3.0", newer))).len(), 2);
    assert_eq!(checked(&with_block("1.3.0", core(json!({"maxComputeSharedMemorySize": 20_000})))), "");

    let folder = folder_of(&[("a.spv", local(1))]);
    isolated("vulkaninfo").args(["--json", "-o", "gpu.json"]).current_dir(&folder).succeeds();
    assert_eq!(checked(&folder), "");
}

#[test]
fn every_way_to_give_a_target_names_the_key_once() {
    let folder = with_block("1.3.0", core(json!({"Limits": {}})));
    let app = App::new(|_| _ = Gpu::open(""));
    let mut by_setting = spirvet("check a.spv");
    by_setting.env("SPIRVET_TARGETS", "gpu.json");
    let mut layer = app.under_layer("");
    layer.env("SPIRVET_TARGETS", "gpu.json");
    for mut command in
        [spirvet("targets gpu.json"), by_setting, app.inside(spirvet("run --target gpu.json --"), ""), layer]
    {
        let done = command.current_dir(&folder).succeeds();
        assert_eq!(format!("{}{}", done.stdout, done.stderr).matches("`Limits` in").count(), 1, "{done:?}");
    }
}

#[test]
fn a_file_past_the_limit_is_refused() {
    let folder = with_block("1.3.0", json!({}));
    let path = folder.path().join("gpu.json");
    let mut text = std::fs::read(&path).unwrap();
    for (bytes, status) in [(8 << 20, 0), ((8 << 20) + 1, 2)] {
        text.resize(bytes, b' ');
        std::fs::write(&path, &text).unwrap();
        let done = spirvet("check a.spv --target gpu.json").current_dir(&folder).ends_with(status);
        assert_eq!(done.stderr.contains("limit of 8 MiB"), status == 2);
    }
}
