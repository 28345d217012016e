//! Judging against other devices.

use ash::vk;
use serde_json::{Value, json};

use crate::cli::check::{beside, folder_of, saved_every_way};
use crate::support::process::Driver::Radv;
use crate::support::process::{App, Finish, assert_has, ids, isolated, json_lines, spirvet};
use crate::support::shaders::{Code, compute, glsl, glslang, local, sized};
use crate::support::vulkan::{DRY, Gpu, PLAIN, Stage};

fn shared_bytes(bytes: u32) -> Code {
    glsl("comp", &format!("shared float tile[{}]; void main() {{ tile[0] = 1; }}", bytes / 4))
}

fn narrow_ballot() -> Code {
    glsl(
        "comp",
        "use KHR_shader_subgroup_ballot; layout(local_size_x = 64) in; layout(binding = 0) buffer B { uint n[]; };
        void main() { uint me = gl_LocalInvocationIndex; n[me] = subgroupBallot(n[me] > 0).x; }",
    )
}

fn findings(code: Code, arguments: &str) -> Vec<Value> {
    json_lines(&beside("a.spv", code, &format!("check a.spv --format json {arguments}")).stdout)
}

#[test]
fn one_finding_names_exactly_the_targets_that_it_affects() {
    let [memory] = &findings(shared_bytes(40_000), "--target desktop")[..] else { panic!("one finding is due") };
    assert_eq!(
        (&memory["severity"], &memory["targets"]),
        (&json!("error"), &json!(["amd-rx9070xt", "apple-m1", "intel-uhd750"]))
    );
    assert_eq!(memory["target"], "amd-rx9070xt, apple-m1, intel-uhd750");
    let [ballot] = &findings(narrow_ballot(), "--target desktop")[..] else { panic!("one finding is due") };
    assert_eq!(ballot["targets"], json!(["amd-rx570", "amd-rx9070xt", "amd-rx9070xt-radv"]));
}

#[test]
fn the_unknown_raises_no_error() {
    let of_bounds = findings(local(8), "--target roadmaps --require-full-subgroups --required-subgroup-size 8");
    assert_eq!(ids(&of_bounds), ["SPIRVET-not-checked"; 4]);
    // The exports are older than this extension, which the device does have.
    let newer = findings(compute("OpCapability BFloat16TypeKHR"), "--target nvidia-rtx5080");
    assert_eq!(ids(&newer), ["SPIRVET-not-checked"]);
    assert_eq!(
        findings(compute("OpCapability Float64"), "--target vulkan-1.4 --target nvidia")[0]["target"],
        "vulkan-1.4"
    );
}

#[test]
fn the_summary_is_a_table_of_shaders_against_targets() {
    let folder =
        folder_of(&[("big.spv", shared_bytes(40_000)), ("ballot.spv", narrow_ballot()), ("fine.spv", local(1))]);
    let done = spirvet("check . --target desktop --format json --summary summary.md").current_dir(&folder).ends_with(1);
    insta::assert_snapshot!("terminal", done.stderr);
    insta::assert_snapshot!("markdown", std::fs::read_to_string(folder.path().join("summary.md")).unwrap());
}

#[test]
fn in_a_live_run_a_target_warns_and_never_refuses() {
    let app = App::new(|_| {
        let gpu = Gpu::open("");
        *gpu.ear.refuses.lock().unwrap() = Some(|_| true);
        gpu.dispatch(Stage::compute(shared_bytes(20_000)), [1; 3]);
        let [heard] = &gpu.ear.take()[..] else { panic!("one message is due") };
        assert_has(&heard.text, &["warning[VUID-RuntimeSpirv-Workgroup-06530]", "16384 on vulkan-1.3"]);
        assert_eq!(gpu.compute(Stage::compute(shared_bytes(40_000)), PLAIN), vk::Pipeline::null());
        assert_has(
            &gpu.ear.take()[0].text,
            &[
                "error[",
                "32768 on this device and apple-m1; the profile guarantees only that maxComputeSharedMemorySize is 16384",
            ],
        );
    });
    app.under_layer("").env("SPIRVET_TARGETS", "apple-m1,vulkan-1.3").env("SPIRVET_DEBUG_ACTION", "fail").succeeds();
    assert_has(
        &app.inside(spirvet("run --target apple-m1 --target vulkan-1.3 --"), "").ends_with(1).stderr,
        &["ok     FAIL", "1 error and 1 warning"],
    );
}

/// vulkaninfo crashes on the null device, so the profile is written here.
fn profile_of(gpu: &Gpu) -> Value {
    let (limits, subgroups) = (gpu.limits(), gpu.properties::<vk::PhysicalDeviceVulkan11Properties>());
    let sizes: vk::PhysicalDeviceVulkan13Properties = gpu.properties();
    let properties = json!({
        "VkPhysicalDeviceProperties": {"limits": {
            "maxComputeSharedMemorySize": limits.max_compute_shared_memory_size,
            "maxComputeWorkGroupInvocations": limits.max_compute_work_group_invocations,
            "maxComputeWorkGroupSize": limits.max_compute_work_group_size,
        }},
        "VkPhysicalDeviceVulkan11Properties": {"subgroupSize": subgroups.subgroup_size, "subgroupSupportedOperations": subgroups.subgroup_supported_operations.as_raw()},
        "VkPhysicalDeviceVulkan13Properties": {"minSubgroupSize": sizes.min_subgroup_size, "maxSubgroupSize": sizes.max_subgroup_size,
            "requiredSubgroupSizeStages": sizes.required_subgroup_size_stages.as_raw(), "maxComputeWorkgroupSubgroups": sizes.max_compute_workgroup_subgroups},
    });
    json!({"capabilities": {"device": {"extensions": {"VK_KHR_swapchain": 1}, "properties": properties}}, "profiles": {"itself": {"api-version": "1.3.0", "capabilities": ["device"]}}})
}

#[test]
fn a_device_as_its_own_target_objects_to_the_same_things() {
    let app = App::new(|mode| {
        let gpu = Gpu::open("size-control full-subgroups");
        if mode == "export" {
            return std::fs::write("itself.json", profile_of(&gpu).to_string()).unwrap();
        }
        let of = |x| Stage::compute(sized()).with(&[x]);
        let setups = [
            of(1025),
            Stage { is_full: true, ..of(32) },
            Stage { is_full: true, is_varying: true, ..of(32) },
            Stage { required: Some(16), ..of(64) },
        ];
        let fine =
            [of(1024), Stage { is_full: true, required: Some(32), ..of(32) }, Stage::compute(shared_bytes(65_536))];
        let code =
            [shared_bytes(65_540), narrow_ballot(), compute("OpCapability ShaderSMBuiltinsNV")].map(Stage::compute);
        setups.into_iter().chain(fine).chain(code).for_each(|stage| _ = gpu.compute(stage, DRY));
    });
    let folder = tempfile::tempdir().unwrap();
    let run = |options: &str, mode| {
        app.inside(spirvet(&format!("run --format json --output report {options} --")), mode)
            .envs(Radv.environment())
            .current_dir(&folder)
            .finish();
        json_lines(&std::fs::read_to_string(folder.path().join("report")).unwrap())
    };
    run("", "export");
    let (alone, both) = (run("", ""), run("--target itself.json", ""));
    assert_eq!((ids(&both), alone.len()), (ids(&alone), 8));
    assert!(
        both.iter()
            .zip(&alone)
            .all(|(both, alone)| both["target"] == "itself" && both["severity"] == alone["severity"]),
        "{both:?}"
    );
}

#[test]
fn a_vulkaninfo_file_is_a_target_however_it_was_saved() {
    let folder = folder_of(&[("big.spv", shared_bytes(40_000))]);
    isolated("vulkaninfo").args(["--json", "-o", "gpu.json"]).current_dir(&folder).succeeds();
    let check = || spirvet("check big.spv --target gpu.json").current_dir(&folder).ends_with(1).stdout;
    let clean = check();
    assert_has(&clean, &["maxComputeSharedMemorySize is 32768 on VP_VULKANINFO_llvmpipe"]);
    for saved in saved_every_way(&std::fs::read_to_string(folder.path().join("gpu.json")).unwrap()) {
        std::fs::write(folder.path().join("gpu.json"), saved).unwrap();
        assert_eq!(check(), clean);
    }
}

#[test]
fn profiles_inherit_override_and_share_only_what_all_choices_have() {
    let memory = |bytes: Value| json!({"properties": {"VkPhysicalDeviceProperties": {"limits": {"maxComputeSharedMemorySize": bytes}}}});
    let profile =
        |blocks: Value, required: Value| json!({"api-version": "1.3.0", "capabilities": blocks, "profiles": required});
    let file = json!({
        "capabilities": {"small": memory(json!(20_000)), "large": memory(json!("50000")), "silent": memory(Value::Null)},
        "profiles": {
            "later": profile(json!(["small", "large", "silent"]), json!([])),
            "either": profile(json!([["large", "small"]]), json!([])),
            "heir": profile(json!([]), json!(["later"])),
            "of-bundled": profile(json!([]), json!(["VP_KHR_roadmap_2026"])),
        },
    });
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("mine.json"), file.to_string()).unwrap();
    for (name, bytes) in [("later", " 50000 "), ("either", " 20000 "), ("heir", " 50000 "), ("of-bundled", " 32768 ")] {
        assert_has(&spirvet(&format!("targets mine.json#{name}")).current_dir(&folder).succeeds().stdout, &[bytes]);
    }
}

#[test]
fn an_unknown_name_or_a_broken_file_is_status_2_with_the_cause() {
    let folder = folder_of(&[("a.spv", local(1))]);
    let wrong = r#"{"capabilities": {"b": {"properties": {"VkPhysicalDeviceProperties": {"limits": {"maxComputeSharedMemorySize": "lots"}}}}},
        "profiles": {"p": {"api-version": "1.3.0", "capabilities": ["b"]}, "q": {"api-version": "1.3.0", "capabilities": [], "profiles": ["q"]}}}"#;
    std::fs::write(folder.path().join("wrong.json"), wrong).unwrap();
    std::fs::write(folder.path().join("cut.json"), &wrong[..40]).unwrap();
    let causes = [
        ("destkop", "did you mean `desktop`"),
        ("absent.json", "No such file"),
        ("cut.json", "line 1"),
        ("wrong.json#p", "cannot be \"lots\""),
        ("wrong.json#q", "requires itself"),
    ];
    for (target, cause) in causes {
        for command in ["check a.spv --target", "run --target"] {
            let tail = if command.starts_with("run") { "-- true" } else { "" };
            assert_has(
                &spirvet(&format!("{command} {target} {tail}")).current_dir(&folder).ends_with(2).stderr,
                &[cause],
            );
        }
    }
}

#[test]
fn the_mobile_group_has_four_dated_reports() {
    let listed = spirvet("targets mobile").succeeds().stdout;
    assert_eq!(listed.matches(", report of 202").count(), 4, "{listed}");
    let code = glslang(
        "--target-env vulkan1.0",
        &[("a.comp", "#version 450\nlayout(local_size_x = 1024) in; void main() {}")],
    );
    let found = findings(code, "--target mobile");
    let errors = found.iter().filter(|found| found["severity"] == "error").map(|found| &found["target"]);
    assert_eq!(Vec::from_iter(errors), ["arm-mali-g78", "arm-mali-g78, imagination-powervr-ge8300"]);
}

/// At 64 lanes it loses votes, and below that its subgroups race.
fn for_no_width(kind: &str) -> Code {
    let uses = "use KHR_shader_subgroup_ballot; layout(local_size_x = 64) in;";
    let body = "if (subgroupElect()) last = gl_SubgroupID;
        uint me = gl_LocalInvocationIndex; n[me] += subgroupBallot(n[me] > 0).x;";
    glsl(
        "comp",
        &format!("{uses} shared uint last; layout(binding = 0) buffer B {{ {kind} n[]; }}; void main() {{ {body} }}"),
    )
}

#[test]
fn a_target_that_cannot_run_a_shader_gets_only_that_finding() {
    let on = |found: &[Value], target: &str| {
        let own =
            found.iter().filter(|found| found["targets"].as_array().is_some_and(|all| all.contains(&json!(target))));
        Vec::from_iter(own.map(|found| found["id"].as_str().unwrap().rsplit('-').next().unwrap().to_owned()))
    };
    let options = "--target apple-m1,nvidia-rtx5080,vulkan-1.0";
    let (single, double) = (findings(for_no_width("float"), options), findings(for_no_width("double"), options));
    assert_eq!(
        [on(&single, "apple-m1"), on(&double, "apple-m1"), on(&double, "nvidia-rtx5080")],
        [["race"], ["08740"], ["race"]]
    );
    assert!(on(&single, "vulkan-1.0").iter().all(|id| id.starts_with("087")), "{single:?}");

    let app = App::new(|_| _ = Gpu::open("float64").compute(Stage::compute(for_no_width("double")), DRY));
    let folder = tempfile::tempdir().unwrap();
    app.inside(spirvet(&format!("run --format json --output report {options} --")), "").current_dir(&folder).finish();
    let live = json_lines(&std::fs::read_to_string(folder.path().join("report")).unwrap());
    assert_eq!([on(&live, "apple-m1"), on(&live, "nvidia-rtx5080")], [["08740"], ["race"]]);
}
