//! No false error and no false "ok", whatever a target's file says or leaves out.

use serde_json::{Value, json};

use crate::cli::check::{beside, faulty, folder_of};
use crate::support::process::{Done, Finish, assert_has, ids, json_lines, spirvet};
use crate::support::shaders::{Code, assemble, compute, glsl, glsl_source, glslang, local};

const UNKNOWN: &str = "SPIRVET-not-checked";
const CAPABILITY: &str = "VUID-VkShaderModuleCreateInfo-pCode-08740";

/// A block called `device` makes a report, and any other a profile.
fn against(code: Code, name: &str, block: Value, required: &[&str]) -> Done {
    let folder = folder_of(&[("a.spv", code)]);
    let profile = json!({"api-version": "1.2.0", "capabilities": [name], "profiles": required});
    let file = json!({"capabilities": {name: block}, "profiles": {"gpu": profile}});
    std::fs::write(folder.path().join("gpu.json"), file.to_string()).unwrap();
    spirvet("check a.spv --format json --target gpu.json").current_dir(&folder).finish()
}

fn found(code: Code, name: &str, block: Value) -> Vec<String> {
    ids(&json_lines(&against(code, name, block, &[]).stdout)).into_iter().map(String::from).collect()
}

fn properties(structs: Value) -> Value {
    json!({"properties": structs})
}

#[test]
fn two_features_of_vulkan_1_2_stand_for_the_layer_extension() {
    let code = || glsl("vert", "use ARB_shader_viewport_layer_array; void main() { gl_Layer = 1; }");
    let block = |has_both| {
        json!({"features": {
            "VkPhysicalDeviceFeatures": {"multiViewport": true, "geometryShader": true},
            "VkPhysicalDeviceVulkan12Features": {"shaderOutputLayer": true, "shaderOutputViewportIndex": has_both},
        }})
    };
    assert_eq!(found(code(), "class", block(true)), [""; 0]);
    assert_eq!(found(code(), "class", block(false)), [CAPABILITY]);
}

#[test]
fn an_unstated_limit_is_unknown_in_a_report_and_the_minimum_in_a_profile() {
    assert_eq!(found(local(128), "device", json!({})), [""; 0]);
    let report = against(local(129), "device", json!({}), &[]);
    assert_eq!((report.status, ids(&json_lines(&report.stdout))), (0, vec![UNKNOWN; 2]));
    assert_has(&report.stderr, &["a.spv   ?", "unknown for 1 shader: the workgroup's x is 129", "not checked on gpu"]);
    let profile = against(local(129), "class", json!({}), &[]);
    assert_has(&profile.stdout, &["guarantees only that maxComputeWorkGroupInvocations is 128"]);
    assert_eq!(profile.status, 1);
}

#[test]
fn what_a_profile_and_those_it_requires_state_all_holds() {
    let limits = json!({"maxComputeWorkGroupInvocations": 64, "maxComputeWorkGroupSize": [1024, 1024, 64]});
    let own = properties(json!({
        "VkPhysicalDeviceProperties": {"limits": limits},
        "VkPhysicalDeviceSubgroupProperties": {"supportedOperations": ["VK_SUBGROUP_FEATURE_CLUSTERED_BIT"]},
    }));
    let code = |x| {
        compute(&format!(
            "OpCapability GroupNonUniformClustered; OpCapability GroupNonUniformQuad; OpExecutionMode %main LocalSize {x} 1 1"
        ))
    };
    let status =
        |x| against(code(x), "class", own.clone(), &["VP_KHR_roadmap_2022", "VP_ANDROID_vulkan_profile_2022"]).status;
    assert_eq!([256, 257].map(status), [0, 1]);
}

#[test]
fn of_two_structs_the_favourable_one_counts() {
    for (old, new, due) in [(1024, 0, 0), (0, 1024, 0), (1, 0, 1)] {
        let block = properties(json!({
            "VkPhysicalDeviceSubgroupProperties": {"supportedOperations": old | old >> 7},
            "VkPhysicalDeviceVulkan11Properties": {"subgroupSupportedOperations": new | new >> 7},
        }));
        assert_eq!(against(compute("OpCapability GroupNonUniformBallot"), "device", block, &[]).status, due);
    }
}

#[test]
fn composite_stage_names_count_only_on_their_own() {
    let code = glsl("vert", "use KHR_shader_subgroup_basic; void main() { gl_Position = vec4(subgroupElect()); }");
    for (stages, due) in [(&["ALL"][..], 0), (&["ALL_GRAPHICS"], 0), (&["ALL", "ALL_GRAPHICS", "COMPUTE_BIT"], 1)] {
        let stages = Vec::from_iter(stages.iter().map(|stage| format!("VK_SHADER_STAGE_{stage}")));
        let block = properties(json!({"VkPhysicalDeviceSubgroupProperties": {"supportedStages": stages}}));
        assert_eq!(against(code.clone(), "device", block, &[]).status, due, "{stages:?}");
    }
}

#[test]
fn a_mandatory_feature_that_a_report_denies_is_missing() {
    let code = || assemble("1.3", "Vertex", "OpCapability MultiView");
    let denial = json!({"features": {"VkPhysicalDeviceVulkan11Features": {"multiview": false}}});
    assert_eq!(found(code(), "device", denial.clone()), [CAPABILITY]);
    assert_eq!(found(code(), "device", json!({})), [""; 0]);
    assert_eq!(found(code(), "class", denial), [""; 0]);
}

#[test]
fn the_all_clear_is_given_only_when_it_is_true() {
    const ALL_CLEAR: &str = "No shader has a finding";
    assert_has(&beside("a.spv", local(1), "check a.spv --target desktop").stdout, &[ALL_CLEAR]);
    let arm = || compute("OpCapability CoreBuiltinsARM; OpExtension \"SPV_ARM_core_builtins\"");
    for options in ["", "--ignore SPIRVET-not-checked"] {
        let text = beside("a.spv", arm(), &format!("check a.spv --target desktop {options}")).stdout;
        assert!(text.matches(" ?").count() == 9 && !text.contains(ALL_CLEAR), "{text}");
        assert_has(&text, &["CoreBuiltinsARM", "not checked on amd-rx570, "]);
    }
    let folder = folder_of(&[("a.spv", faulty())]);
    let run = |arguments: &str| {
        let done = spirvet(arguments).current_dir(&folder).finish();
        done.stdout + &done.stderr
    };
    run("check a.spv --target desktop --write-baseline known.json");
    assert_has(&run("check a.spv --target desktop --baseline known.json"), &["Accepted or ignored: 1 finding"]);
    for arguments in [
        "check a.spv --target desktop --baseline known.json",
        "check absent.spv --target desktop",
        "run --target desktop -- true",
        "run --target desktop -- vulkaninfo --summary",
    ] {
        assert!(!run(arguments).contains(ALL_CLEAR), "{arguments}");
    }
}

#[test]
fn a_constant_silences_a_hazard_only_if_its_name_is_a_width() {
    let source = |name: &str| {
        format!(
            "use KHR_shader_subgroup_ballot; layout(constant_id = 0) const uint {name} = 32; layout(local_size_x = 64) in; shared uint n; void main() {{ n = subgroupBallot(gl_LocalInvocationIndex < {name}).x; }}"
        )
    };
    let check = |code| json_lines(&beside("a.spv", code, "check a.spv --format json --target amd").stdout);
    let has = |code, id| ids(&check(code)).contains(&id);
    assert!(has(glsl("comp", &source("kPlaneCount")), "SPIRVET-ballot-assumes-32-lanes"));
    assert!(!has(glsl("comp", &source("kLaneCount")), "SPIRVET-ballot-assumes-32-lanes"));
    let stripped = glslang("--target-env vulkan1.1 -g0", &[("a.comp", &glsl_source(&source("ROWS")))]);
    assert!(has(stripped, UNKNOWN));
}

#[test]
fn suggestions_are_related() {
    for (typed, meant) in [
        ("rtx5080", "nvidia-rtx5080"),
        ("iris-xe", "intel-iris-xe"),
        ("m1", "apple-m1"),
        ("rtx508", "nvidia-rtx5080"),
        ("nvida", "nvidia"),
    ] {
        assert_has(&spirvet(&format!("targets {typed}")).ends_with(2).stderr, &[&format!("did you mean `{meant}`")]);
    }
    assert_has(&spirvet("explain ballot").ends_with(2).stderr, &["SPIRVET-ballot-assumes-32-lanes"]);
}

#[test]
fn a_version_guarantees_no_feature_that_it_requires_only_with_an_extension() {
    let code = |capability| assemble("1.5", "Vertex", &format!("OpCapability {capability}"));
    let failing = |capability| {
        let done =
            beside("a.spv", code(capability), "check a.spv --format json --target vulkan-1.2,vulkan-1.3,vulkan-1.4");
        Vec::from_iter(json_lines(&done.stdout).iter().map(|found| found["target"].clone()))
    };
    for capability in ["ShaderLayer", "ShaderViewportIndex"] {
        assert_eq!(failing(capability), ["vulkan-1.2, vulkan-1.3, vulkan-1.4"]);
    }
    assert_eq!(failing("Int16"), ["vulkan-1.2, vulkan-1.3"]);
    assert_eq!(failing("MultiView"), [""; 0]);
}

#[test]
fn a_minimum_of_4_lanes_counts_unless_it_is_apples() {
    let body =
        "use KHR_shader_subgroup_shuffle; layout(local_size_x = 64) in; layout(binding = 0) buffer B { uint n[]; };
        void main() { uint me = gl_LocalInvocationIndex; n[me] = subgroupShuffleXor(n[me], 4) + gl_SubgroupSize; }";
    for (version, options) in [("1.1", ""), ("1.3", ""), ("1.3", "--no-rehearsal")] {
        let code = glsl(&format!("comp {version}"), body);
        assert_eq!(beside("a.spv", code, &format!("check a.spv --format json --target apple {options}")).stdout, "");
    }
    let lanes_with = |stages: u32| {
        let block = properties(json!({
            "VkPhysicalDeviceVulkan11Properties": {"subgroupSize": 32},
            "VkPhysicalDeviceVulkan13Properties": {"minSubgroupSize": 4, "maxSubgroupSize": 32, "requiredSubgroupSizeStages": stages},
        }));
        found(glsl("comp 1.1", body), "device", block).contains(&"SPIRVET-lane-beyond-subgroup".into())
    };
    assert_eq!([0, 32].map(lanes_with), [false, true]);
}

#[test]
fn only_descriptor_indexing_guarantees_larger_update_after_bind_layouts() {
    let code = || glsl("comp", "layout(binding = 0) buffer B { uint n; } all[5]; void main() { all[4].n = 1; }");
    let status = |block| against(code(), "class", block, &[]).status;
    assert_eq!([json!({}), json!({"extensions": {"VK_EXT_descriptor_indexing": 1}})].map(status), [1, 0]);
}
