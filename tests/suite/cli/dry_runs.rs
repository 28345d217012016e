//! `run --as` and `--timeout`.

use std::ffi::CStr;
use std::process::Command;

use ash::vk;

use crate::support::process::{App, Driver, Finish, KHRONOS, LAYER, assert_has, ids, json_lines, spirvet};
use crate::support::shaders::{assemble, compute, glsl, sized};
use crate::support::vulkan::{DRY, Gpu, PLAIN, Stage};

fn told(gpu: &Gpu) -> String {
    let (mut features, mut chained) =
        (vk::PhysicalDeviceFeatures2::default(), vk::PhysicalDeviceProperties2::default());
    let (core, plain, extensions) = unsafe {
        gpu.instance.get_physical_device_features2(gpu.physical, &mut features);
        gpu.instance.get_physical_device_properties2(gpu.physical, &mut chained);
        let extensions = gpu.instance.enumerate_device_extension_properties(gpu.physical).unwrap();
        (
            gpu.instance.get_physical_device_properties(gpu.physical),
            gpu.instance.get_physical_device_features(gpu.physical),
            extensions,
        )
    };
    assert_eq!(format!("{core:?} {plain:?}"), format!("{:?} {:?}", chained.properties, features.features));
    let size = gpu.properties::<vk::PhysicalDeviceSubgroupProperties>().subgroup_size;
    assert_eq!(size, gpu.properties::<vk::PhysicalDeviceVulkan11Properties>().subgroup_size);
    let (sizes, newer): (vk::PhysicalDeviceSubgroupSizeControlProperties, vk::PhysicalDeviceVulkan13Properties) =
        (gpu.properties(), gpu.properties());
    assert_eq!([sizes.min_subgroup_size, sizes.max_subgroup_size], [newer.min_subgroup_size, newer.max_subgroup_size]);
    assert_ne!(plain.texture_compression_bc | plain.texture_compression_etc2, vk::FALSE);
    let info = vk::BufferCreateInfo::default().size(4).usage(vk::BufferUsageFlags::STORAGE_BUFFER);
    let (mut of_buffer, mut of_info) = Default::default();
    let first = unsafe {
        let buffer = gpu.device.create_buffer(&info, None).unwrap();
        gpu.device.get_buffer_memory_requirements2(
            &vk::BufferMemoryRequirementsInfo2::default().buffer(buffer),
            &mut of_buffer,
        );
        gpu.device.get_device_buffer_memory_requirements(
            &vk::DeviceBufferMemoryRequirements::default().create_info(&info),
            &mut of_info,
        );
        let first = gpu.device.get_buffer_memory_requirements(buffer);
        gpu.device.destroy_buffer(buffer, None);
        first
    };
    for needs in [first, of_buffer.memory_requirements, of_info.memory_requirements] {
        assert_eq!(needs.alignment % core.limits.min_storage_buffer_offset_alignment, 0);
    }
    let has = |name: &CStr| extensions.iter().any(|found| found.extension_name_as_c_str() == Ok(name));
    format!(
        "told {:#x} {:?} 1.{}, lanes {size} {}-{}, shared {}, images {}, doubles {}, rays {}",
        core.vendor_id,
        core.device_type,
        vk::api_version_minor(core.api_version),
        sizes.min_subgroup_size,
        sizes.max_subgroup_size,
        core.limits.max_compute_shared_memory_size,
        core.limits.max_image_dimension2_d,
        plain.shader_float64,
        has(ash::khr::ray_tracing_pipeline::NAME),
    )
}

#[test]
fn the_application_is_told_of_the_target_by_every_query() {
    let app = App::new(|_| {
        let gpu = Gpu::open("quiet");
        println!("\n{}", told(&gpu));
        gpu.module(&sized());
    });
    let run = |options: &str| app.inside(spirvet(&format!("run {options} --")), "").succeeds();
    let done = run("--as nvidia-rtx5080,apple-m1 --as android-16");
    assert_has(
        &done.stdout,
        &[
            "told 0x10de DISCRETE_GPU 1.4, lanes 32 32-32, shared 49152, images 16384, doubles 1, rays true",
            "told 0x106b INTEGRATED_GPU 1.4, lanes 32 4-32, shared 32768, images 16384, doubles 0, rays false",
            "told 0x10000 INTEGRATED_GPU 1.3, lanes 8 8-8, shared 16384, images 8192, doubles 0, rays false",
        ],
    );
    assert_has(
        &done.stderr,
        &["as android-16, subgroups had this device's 8 lanes", "what this device lacks: ", "cooperativeMatrix"],
    );
    assert_eq!(done.stderr.matches("results mean nothing").count(), 1);
    assert_has(&run("--as android-16 --subgroup-size 16").stdout, &["lanes 16 16-16"]);
    assert_has(&run("--target apple").stdout, &["told 0x10005 CPU 1.4, lanes 8 8-8"]);
}

#[test]
fn the_note_on_what_was_not_tried_leaves_out_the_features_of_a_later_vulkan() {
    let app = App::new(|_| _ = Gpu::open("quiet 1.1").module(&sized()));
    let text = app.inside(spirvet("run --as nvidia-rtx5080 --"), "").succeeds().stderr;
    assert_has(&text, &["what this device lacks: ", "cooperativeMatrix"]);
    // Only Vulkan 1.2's own struct has it, so the application could not use it on the target either.
    assert!(!text.contains("subgroupBroadcastDynamicId"), "{text}");
}

/// It takes all that it is told of, and assumes 32 lanes.
fn greedy(gpu: &Gpu) {
    let (limits, lanes) = (gpu.limits(), gpu.properties::<vk::PhysicalDeviceSubgroupProperties>().subgroup_size);
    let source =
        "use KHR_shader_subgroup_basic; layout(local_size_x = 128) in; layout(constant_id = 0) const uint n = 1;
        shared uint rest[n], partial[4]; void main() { if (subgroupElect()) partial[gl_SubgroupID] = rest[0]; }";
    let stage = Stage::compute(glsl("comp", source)).with(&[limits.max_compute_shared_memory_size / 4 - 4]);
    let pipeline = gpu.compute(Stage { required: Some(lanes), is_full: true, ..stage }, PLAIN);
    let most = limits.max_compute_work_group_count[0];
    unsafe { gpu.device.cmd_dispatch(gpu.bound(vk::PipelineBindPoint::COMPUTE, pipeline), most, 1, 1) };
}

#[test]
fn findings_are_the_targets_own_and_the_layer_below_sees_nothing_wrong() {
    let app = App::new(|_| {
        let gpu = Gpu::open("size-control full-subgroups");
        greedy(&gpu);
        assert!(gpu.ear.take().is_empty());
        std::process::exit(7);
    });
    let mut command =
        app.inside(spirvet("run --as nvidia,amd-rx9070xt,android-16 --subgroup-size 16 --fail-on warning --"), "");
    let text = command.env("VK_INSTANCE_LAYERS", format!("{LAYER}:{KHRONOS}")).ends_with(1).stderr;
    let words = text.split_whitespace().collect::<Vec<_>>().join(" ");
    assert_has(
        &words,
        &["with 16 lanes, invocation 64 writes `partial[4]`", "0 errors and 1 warning", " ok ok ok warn "],
    );
    assert_has(&words, &["as nvidia-gtx1650, nvidia-rtx5080, amd-rx9070xt and android-16, `", "exited with status 7"]);
}

#[test]
fn what_the_target_lacks_is_an_error_and_shader_objects_are_spared_too() {
    let app = App::new(|_| {
        let gpu = Gpu::open("quiet float64");
        gpu.module(&glsl("comp", "double d = 1;"));
        if gpu.limits().max_compute_shared_memory_size == 32768 {
            return;
        }
        let gpu = Gpu::open("quiet objects size-control");
        let wide = Stage { required: Some(32), ..Stage::compute(sized()).with(&[1024]) };
        assert_ne!(gpu.object(&wide, Default::default()), vk::ShaderEXT::null());
    });
    let text = app.inside(spirvet("run --as apple,nvidia-rtx5080 --"), "").ends_with(1).stderr;
    assert_has(&text, &["1 error and 0 warnings", "shaderFloat64, as apple-m1\n", "FAIL   ok"]);
    assert!(!text.contains("exited") && !text.contains("was ended"), "{text}");
}

/// The ids of the findings, notes included, each with its targets.
fn verdicts(command: &mut Command) -> Vec<String> {
    let text = command.succeeds().stderr;
    assert!(!text.contains("exited") && !text.contains("was ended"), "{text}");
    let findings = json_lines(&Vec::from_iter(text.lines().filter(|line| line.starts_with("{\""))).join("\n"));
    let verdict = |finding: &serde_json::Value| {
        let id = finding["id"].as_str()?.rsplit('-').next()?;
        Some(format!("{id} as {}", finding["target"].as_str()?))
    };
    let mut verdicts = Vec::from_iter(findings.iter().filter_map(verdict));
    verdicts.sort();
    verdicts.dedup();
    verdicts
}

fn run_as(app: &App, targets: &str, mode: &str) -> Command {
    app.inside(spirvet(&format!("run --format json --fail-on never --as {targets} --")), mode)
}

#[test]
fn what_only_the_live_device_lacks_is_no_error() {
    let app = App::new(|mode| {
        let gpu = Gpu::open("quiet graphics");
        let told: vk::PhysicalDeviceVulkan12Properties = gpu.properties();
        assert_eq!(told.shader_denorm_preserve_float32, vk::FALSE);
        let vote = "use KHR_shader_subgroup_vote; void main() { gl_Position = vec4(subgroupAny(gl_VertexIndex > 0)); }";
        let denormals = "OpCapability DenormPreserve; OpExecutionMode %main DenormPreserve 32";
        match mode {
            "denormals" => _ = gpu.compute(Stage::compute(assemble("1.4", "GLCompute", denormals)), DRY),
            "stages" => _ = gpu.graphics(&[Stage::new(vk::ShaderStageFlags::VERTEX, glsl("vert", vote))], DRY),
            _ => {
                _ = gpu
                    .module(&compute("OpCapability CooperativeMatrixKHR; OpExtension \"SPV_KHR_cooperative_matrix\""))
            }
        }
    });
    let found = |targets, mode| verdicts(&mut run_as(&app, targets, mode));
    assert_eq!(found("amd-rx570,nvidia-rtx5080", "denormals"), ["06297 as nvidia-rtx5080"]);
    assert_eq!(found("amd-rx570,apple-m1", "stages"), ["06343 as apple-m1"]);
    // The application could not enable the feature here, and may or may not do so there.
    assert_eq!(found("nvidia-rtx5080", "feature"), ["checked as nvidia-rtx5080"]);
    assert_eq!(found("amd-rx570", "feature"), ["08740 as amd-rx570", "08742 as amd-rx570"]);
}

#[test]
fn a_matrix_shape_is_judged_by_the_targets_list() {
    let app = App::new(|side| {
        let gpu = Gpu::open("quiet matrices size-control");
        let text = format!(
            "OpCapability CooperativeMatrixKHR; OpExtension \"SPV_KHR_cooperative_matrix\"; OpCapability VulkanMemoryModel
            OpMemoryModel Logical Vulkan; OpExecutionMode %main LocalSize 128 1 1; %side = OpConstant %uint {side}
            %sum = OpTypeCooperativeMatrixKHR %float %3u %side %side %2u; %value = OpUndef %sum"
        );
        gpu.compute(Stage::compute(assemble("1.6", "GLCompute", &text)), PLAIN);
    });
    let scratch = tempfile::tempdir().unwrap();
    let file = scratch.path().join("listing.json");
    let float = "VK_COMPONENT_TYPE_FLOAT32_KHR";
    let block = serde_json::json!({
        "extensions": {"VK_KHR_cooperative_matrix": 1},
        "properties": {
            "VkPhysicalDeviceCooperativeMatrixPropertiesKHR": {"cooperativeMatrixSupportedStages": ["VK_SHADER_STAGE_COMPUTE_BIT"]},
            "VkCooperativeMatrixPropertiesKHR": [{
                "MSize": 8, "NSize": 8, "KSize": 8, "AType": float, "BType": float, "CType": float, "ResultType": float,
                "saturatingAccumulation": false, "scope": 3,
            }],
        },
    });
    let profile = serde_json::json!({"listing": {"api-version": "1.3.0", "capabilities": ["own"]}});
    std::fs::write(&file, serde_json::json!({"capabilities": {"own": block}, "profiles": profile}).to_string())
        .unwrap();

    let found = |target, side| verdicts(run_as(&app, target, side).envs(Driver::RadvWithMatrices.environment()));
    let listing = file.to_str().unwrap();
    assert_eq!(found("nvidia-rtx5080", "8"), ["checked as nvidia-rtx5080"]);
    assert_eq!(found(listing, "8"), [""; 0]);
    // The live device lists this one, so the application may have taken it from there.
    assert_eq!(found(listing, "16"), ["checked as listing"]);
    assert_eq!(found(listing, "4"), ["10163 as listing"]);
}

#[test]
fn the_portability_subset_is_offered_and_holds() {
    let app = App::new(|mode| {
        let gpu = Gpu::open("quiet tessellation graphics");
        let mut subset = vk::PhysicalDevicePortabilitySubsetFeaturesKHR::default();
        let mut head = vk::PhysicalDeviceFeatures2::default().push_next(&mut subset);
        unsafe { gpu.instance.get_physical_device_features2(gpu.physical, &mut head) };
        let listed = unsafe { gpu.instance.enumerate_device_extension_properties(gpu.physical) }.unwrap();
        let is_listed = listed.iter().any(|it| it.extension_name_as_c_str() == Ok(vk::KHR_PORTABILITY_SUBSET_NAME));
        assert_eq!((subset.events, subset.tessellation_isolines), (is_listed.into(), vk::FALSE));
        let stages = [
            (vk::ShaderStageFlags::VERTEX, "vert", "void main() {}"),
            (vk::ShaderStageFlags::TESSELLATION_CONTROL, "tesc", "layout(vertices = 3) out; void main() {}"),
            (vk::ShaderStageFlags::TESSELLATION_EVALUATION, "tese", &format!("layout({mode}) in; void main() {{}}")),
        ];
        gpu.graphics(&stages.map(|(stage, kind, source)| Stage::new(stage, glsl(kind, source))), DRY);
    });
    assert_eq!(verdicts(&mut run_as(&app, "apple-m1,amd-rx570", "isolines")), ["06326 as apple-m1"]);
    assert_eq!(verdicts(&mut run_as(&app, "apple-m1", "triangles")), [""; 0]);
}

#[test]
fn a_profile_without_a_size_has_the_live_devices_subgroups() {
    let app = App::new(|_| {
        let gpu = Gpu::open("quiet");
        let sizes: vk::PhysicalDeviceSubgroupSizeControlProperties = gpu.properties();
        let size = gpu.properties::<vk::PhysicalDeviceSubgroupProperties>().subgroup_size;
        assert_eq!([sizes.min_subgroup_size, size, sizes.max_subgroup_size], [8; 3]);
        gpu.module(&compute(""));
    });
    assert_eq!(verdicts(&mut run_as(&app, "vulkan-1.4,desktop-baseline-2026", "")), [""; 0]);
}

#[test]
fn a_dry_run_that_checked_nothing_is_status_2() {
    let app = App::new(|_| drop(Gpu::open("quiet")));
    assert_has(
        &app.inside(spirvet("run --as apple --fail-on never --"), "").ends_with(2).stderr,
        &["created no shader, as apple-m1"],
    );
    spirvet("run --as apple -- true").ends_with(2);
    spirvet("run --as apple --target amd -- true").ends_with(2);
}

#[test]
fn a_timeout_ends_the_command_and_its_children_and_keeps_the_findings() {
    let app = App::new(|_| {
        Gpu::open("quiet").module(&sized());
        std::thread::sleep(std::time::Duration::from_secs(600));
    });
    for (options, status) in [("--as apple", 0), ("", 2)] {
        let mut command = spirvet(&format!("run --timeout 3 {options} -- sh -c"));
        command.args(["\"$@\"; true", "sh"]);
        let text = app.inside(command, "").ends_with(status).stderr;
        assert!(text.contains("was ended by --timeout") && !text.contains("outlived"), "{text}");
    }
}

#[test]
fn requiring_the_live_size_is_unknown_on_a_target_and_another_size_is_a_fault() {
    let app = App::new(|mode| {
        let gpu = Gpu::open("quiet size-control");
        gpu.compute(Stage { required: mode.parse().ok(), ..Stage::compute(sized()).with(&[64]) }, DRY);
    });
    let run = |size, target: &str| {
        let text = app
            .inside(spirvet(&format!("run --format json --target {target} --")), size)
            .envs(Driver::Radv.environment())
            .succeeds()
            .stderr;
        json_lines(
            &Vec::from_iter(text.lines().filter(|line| line.starts_with('{') && line.contains("requires"))).join("\n"),
        )
    };
    let own = run("64", "nvidia-gtx1650");
    assert_eq!(ids(&own), ["SPIRVET-not-checked"]);
    assert_has(&own[0]["message"].to_string(), &["02762", "--as"]);
    assert_has(ids(&run("32", "amd-rx570"))[0], &["02761"]);
}
