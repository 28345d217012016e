//! SPIR-V's own rules, through spirv-val.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use ash::vk;
use rspirv::spirv::Op;
use serde_json::Value;
use tempfile::TempDir;

use super::check::{faulty, folder_of};
use crate::spirv::compilers::{glslang_modules, naga};
use crate::support::process::{App, Done, Finish, assert_has, ids, json_lines, spirvet};
use crate::support::shaders::{self, Code, assemble, compute, dxc, glsl, installed, local, op, slang};
use crate::support::vulkan::{Gpu, Stage};

const UMBRELLA: &str = "VUID-VkShaderModuleCreateInfo-pCode-08737";
const NOT_CHECKED: &str = "SPIRVET-not-checked";

fn recent() -> PathBuf {
    installed("tools/spirv")
}

/// The package spirv-tools has 2023.1 on Debian 12.
fn of_system() -> PathBuf {
    assert!(Path::new("/usr/bin/spirv-val").exists(), "spirv-val is missing: run scripts/tools.sh");
    "/usr/bin".into()
}

/// The command, with only one folder to find programs in.
fn with(tools: &Path, arguments: &str) -> Command {
    let mut command = spirvet(arguments);
    command.env("PATH", tools).env_remove("SPIRVET_NO_VALIDATE").env_remove("VULKAN_SDK");
    command
}

fn check(tools: &Path, modules: Vec<Code>) -> (Vec<Value>, Done) {
    let names = Vec::from_iter((0..modules.len()).map(|index| format!("{index}.spv")));
    let folder = folder_of(&Vec::from_iter(names.iter().map(String::as_str).zip(modules)));
    let done = with(tools, "check . --no-rehearsal --format json").current_dir(&folder).finish();
    let mut findings = json_lines(&done.stdout);
    findings.retain(|finding| finding["severity"] != "info" || finding["id"] == NOT_CHECKED);
    (findings, done)
}

/// A spirv-val that first runs some shell code for each module.
fn wrapped(script: &str) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let (path, real) = (folder.path().join("spirv-val"), recent().join("spirv-val"));
    let text = format!("#!/bin/sh\n[ $# = 1 ] || {{ {script}; }}\nexec '{}' \"$@\"\n", real.display());
    // If this process wrote it, another test's child could inherit the open file, which then cannot be run.
    Command::new("sh").args(["-c", "printf %s \"$1\" >\"$0\""]).arg(&path).arg(text).succeeds();
    std::fs::set_permissions(path, PermissionsExt::from_mode(0o755)).unwrap();
    folder
}

fn undefined() -> Code {
    compute("OpExtension \"SPV_KHR_non_semantic_info\"; body: OpStore %lost %1u")
}

/// It breaks 04651, in line 2 of its source.
fn initialized(comment: &str) -> Code {
    compute(&format!(
        "%file = OpString \"a.comp\"; OpSource GLSL 460 %file \"{comment}\"; %in = OpTypePointer Input %uint
         OpDecorate %var Location 0; %var = OpVariable %in Input %1u; body: OpLine %file 2 0; %x = OpLoad %uint %var"
    ))
}

#[test]
fn a_complaint_is_a_finding_with_its_vuid_and_its_line() {
    let unlicensed =
        compute("%file = OpString \"a.comp\"; body: OpLine %file 7 0; %x = OpGroupNonUniformIAdd %uint %3u Reduce %1u");
    for tools in [recent(), of_system()] {
        let (found, done) = check(&tools, vec![undefined(), initialized(""), unlicensed.clone(), local(1)]);
        assert_eq!((done.status, ids(&found)), (1, vec![UMBRELLA, "VUID-StandaloneSpirv-OpVariable-04651", UMBRELLA]));
        assert_has(&found[0].to_string(), &["spirv-val: ID %", "has not been defined", "\"instruction\":\"OpStore"]);
        assert_eq!((&found[1]["line"], &found[2]["line"], &found[2]["file"]), (&2.into(), &7.into(), &"a.comp".into()));
    }
}

#[test]
fn its_findings_can_be_ignored_allowed_explained_and_put_into_any_format() {
    let folder = folder_of(&[("a.spv", initialized("")), ("b.spv", initialized("// spirvet: allow(04651)"))]);
    let run = |arguments: &str| with(&recent(), arguments).current_dir(&folder).finish();
    for (arguments, status) in [
        ("a.spv", 1),
        ("b.spv", 0),
        ("a.spv --ignore 04651", 0),
        ("a.spv --ignore VUID-StandaloneSpirv-OpVariable-04651", 0),
        ("a.spv --ignore VUID-StandaloneSpirv-Newer-99999", 1),
        ("a.spv --ignore 99999", 2),
    ] {
        assert_eq!(run(&format!("check {arguments}")).status, status, "{arguments}");
    }
    assert!(!run("check b.spv").stdout.contains("has no rule"));
    assert_has(&run("explain 04651").stdout, &["spirv-val"]);
    for format in ["junit", "github"] {
        assert_has(&run(&format!("check a.spv --format {format}")).stdout, &["04651"]);
    }
    let sarif: Value = serde_json::from_str(&run("check a.spv --format sarif").stdout).unwrap();
    assert_eq!(sarif["runs"][0]["tool"]["driver"]["rules"][0]["id"], "VUID-StandaloneSpirv-OpVariable-04651");
    assert_has(&run("check a.spv --target apple-m1").stdout, &["FAIL"]);
}

#[test]
fn a_baseline_keeps_its_entry_until_spirv_val_has_looked_again() {
    let folder = folder_of(&[("a.spv", undefined())]);
    let run =
        |tools: &Path, flags: &str| with(tools, &format!("check . {flags}")).current_dir(&folder).succeeds().stdout;
    run(&recent(), "--write-baseline known.json");
    assert_has(&run(&of_system(), "--baseline known.json"), &["the baseline accepts 1 more finding"]);
    shaders::write(&folder.path().join("a.spv"), &local(1));
    let prune = "--baseline known.json --prune-baseline";
    assert!(!run(&recent(), &format!("{prune} --no-validate")).contains("stale"));
    assert!(!run(wrapped("exit 9").path(), prune).contains("stale"));
    assert_has(&run(&recent(), prune), &["removed 1 stale finding"]);
}

#[test]
fn what_our_own_rules_said_is_not_said_twice() {
    let without_extension = assemble("1.0", "GLCompute", "OpCapability GroupNonUniform");
    let modules = [
        faulty(),
        compute("OpCapability Linkage"),
        compute("no size"),
        compute("OpExecutionMode %main LocalSize 0 1 1"),
        without_extension,
    ];
    for (tools, module) in
        [recent(), of_system()].iter().flat_map(|tools| modules.iter().map(move |code| (tools, code)))
    {
        let (found, _) = check(tools, vec![module.clone()]);
        assert!(found.len() == 1 && !found[0].to_string().contains("spirv-val"), "{found:?}");
    }
    // Another fault under the same id is still said.
    let both = compute("OpExecutionMode %main LocalSize 0 1 1; body: OpStore %lost %1u");
    assert_eq!(ids(&check(&recent(), vec![both]).0), [UMBRELLA; 2]);
}

#[test]
fn nagas_strides_stay_one_warning_wherever_they_are() {
    let with = |array: &str, local: &str| {
        naga(&format!("{array} @compute @workgroup_size(1) fn main() {{ {local} tile[1] = 1; }}"))
    };
    let modules = [with("var<workgroup> tile: array<u32, 4>;", ""), with("", "var tile: array<u32, 4>;")];
    let (found, done) = check(&recent(), modules.concat());
    assert_eq!((done.status, ids(&found)), (0, vec!["VUID-StandaloneSpirv-None-10684"]));
    assert_eq!(ids(&check(&recent(), modules[1].clone()).0), ids(&found));
}

#[test]
fn what_some_device_allows_is_no_error_in_any_release() {
    let image = "%image = OpTypeImage %float 2D 0 0 0 1 Unknown; %handle = OpTypePointer UniformConstant %image
        %texture = OpVariable %handle UniformConstant; OpDecorate %texture DescriptorSet 0; OpDecorate %texture Binding 0";
    let modules = vec![
        glsl("comp", "use EXT_scalar_block_layout; layout(scalar, binding = 0) uniform U { float a; vec3 b, c; };"),
        glsl("comp 1.3", "layout(local_size_x = 2) in;"),
        compute("OpCapability Int64; %long = OpTypeInt 64 0; %l = OpConstant %long 1; body: %x = OpBitCount %uint %l"),
        compute(&format!(
            "OpCapability ImageGatherExtended; {image}; %at = OpConstantNull %uvec2
             body: %i = OpLoad %image %texture; %x = OpImageFetch %vec4 %i %at Offset %at"
        )),
        compute(
            "OpCapability ComputeDerivativeGroupLinearKHR; OpExtension \"SPV_KHR_compute_shader_derivatives\"
             OpExecutionMode %main LocalSize 4 1 1; OpExecutionMode %main DerivativeGroupLinearKHR",
        ),
        compute("%length = OpSpecConstant %uint 0; OpDecorate %length SpecId 0; %list = OpTypeArray %uint %length"),
    ];
    assert_eq!(check(&recent(), modules.clone()).0, [] as [Value; 0]);
    let (found, _) = check(&of_system(), modules);
    assert!(ids(&found).iter().all(|&id| id == NOT_CHECKED), "{found:?}");
}

#[test]
fn a_missing_offset_is_left_to_spirv_val() {
    let block = "%B = OpTypeStruct %uint; OpDecorate %B Block; %p = OpTypePointer PushConstant %B; %b = OpVariable %p PushConstant";
    for tools in [recent(), of_system()] {
        assert_has(&check(&tools, vec![compute(block)]).1.stdout, &["\"error\"", "spirv-val: ", "Offset"]);
    }
}

#[test]
fn what_compilers_write_is_no_error_in_any_release() {
    let hlsl = "RWStructuredBuffer<float3> b; [shader(\"compute\")] [numthreads(4, 1, 1)]
        void main(uint i : SV_GroupIndex) { b[i] = WaveActiveSum(b[i]); }";
    let by_slang = slang("", hlsl);
    let others = [by_slang.clone(), slang("-g2", hlsl), dxc("-T cs_6_0 -fvk-use-dx-layout", hlsl)];
    // Debian's glslang leaves a capability out of some of its modules.
    let passes = |code: &Code| {
        let file = tempfile::NamedTempFile::new().unwrap();
        shaders::write(file.path(), code);
        shaders::spirv_tool("spirv-val").args(["--target-env", "vulkan1.3"]).arg(file.path()).finish().status == 0
    };
    let modules = Vec::from_iter(glslang_modules().into_iter().filter(passes).chain(others));
    assert!(modules.len() > 30);
    for tools in [recent(), of_system()] {
        let (found, done) = check(&tools, modules.clone());
        assert!(done.status == 0 && ids(&found).iter().all(|&id| id == NOT_CHECKED), "{found:?}");
        // 2023.1 is older than the language.
        assert_has(&check(&tools, vec![by_slang.clone()]).1.stderr, &["own rules in 1 distinct module"]);
    }
}

#[test]
fn what_is_newer_than_the_tool_is_said_once_and_is_no_error() {
    let with_opcode = |x| {
        let code = local(x);
        [&code[..code.len() - 2], &[1 << 16 | 65_000], &code[code.len() - 2..]].concat()
    };
    let with_capability = [&local(1)[..5], &op(Op::Capability, &[60_000]), &local(1)[5..]].concat();
    let with_extension = compute("OpExtension \"SPV_KHR_of_tomorrow\"; body: OpStore %lost %1u");
    let mut later = local(1);
    later[1] = 0x0001_0900;
    let (_, done) =
        check(&recent(), vec![with_opcode(1), with_opcode(2), with_capability, with_extension, later, local(1)]);
    assert_eq!(done.status, 0, "{done:?}");
    let once = "2 shaders: SPIR-V's own rules are not checked, because spirv-val 2025.5 does not know the opcode 65000";
    assert_has(
        &done.stderr,
        &[once, "know the capability 60000", "know the extension SPV_KHR_of_tomorrow", "know SPIR-V 1.9", "in 1 of 6"],
    );
}

#[test]
fn a_crash_costs_one_module_and_equal_modules_are_validated_once() {
    let tools = wrapped("echo >>\"$0.calls\"; /bin/mkdir \"$0.crashed\" && kill -SEGV $$");
    let other = compute("body: OpStore %lost %2u");
    let (found, done) = check(tools.path(), vec![undefined(), undefined(), other.clone(), other]);
    let mut found = ids(&found);
    found.sort();
    assert_eq!(found, [NOT_CHECKED, NOT_CHECKED, UMBRELLA, UMBRELLA]);
    assert_has(&done.stderr, &["spirv-val 2025.5 was ended by SIGSEGV", "in 1 of 2 distinct modules"]);
    assert_eq!(std::fs::read(tools.path().join("spirv-val.calls")).unwrap(), b"\n\n");
}

#[test]
fn the_summary_says_what_ran_and_ci_can_require_it() {
    let folder = folder_of(&[("a.spv", undefined())]);
    let nowhere = folder.path();
    let run = |tools: &Path, flags: &str, status| {
        with(tools, &format!("check a.spv {flags}")).current_dir(&folder).ends_with(status)
    };
    assert_has(&run(&recent(), "", 1).stdout, &["spirv-val 2025.5 checked SPIR-V's own rules in 1 distinct module"]);
    assert!(!run(&recent(), "--no-validate", 0).stdout.contains("spirv-val"));
    assert_has(&run(nowhere, "", 0).stdout, &["were not checked, because there is no spirv-val", "Vulkan SDK"]);
    assert_has(&run(nowhere, "--validate", 2).stderr, &["there is no spirv-val"]);
    with(nowhere, "run --validate -- /bin/true").ends_with(2);
    spirvet("check a.spv --validate").env("PATH", recent()).current_dir(&folder).ends_with(1);

    std::fs::write(folder.path().join("spirvet.toml"), "validate = true").unwrap();
    run(nowhere, "", 2);
    run(nowhere, "--no-validate", 0);
    std::os::unix::fs::symlink(recent(), folder.path().join("bin")).unwrap();
    with(nowhere, "check a.spv").env("VULKAN_SDK", nowhere).current_dir(&folder).ends_with(1);
    std::fs::write(folder.path().join("spirvet.toml"), "validate = false").unwrap();
    run(&recent(), "", 0);
    run(&recent(), "--validate", 1);
}

#[test]
fn run_validates_every_module_even_if_the_application_then_dies() {
    let fragment = || assemble("1.3", "Fragment", "body: OpStore %lost %1u");
    let app = App::new(|mode| {
        let gpu = Gpu::open(&format!("quiet {mode}"));
        match mode {
            "objects" => {
                _ = gpu.object(&Stage::new(vk::ShaderStageFlags::COMPUTE, initialized("")), Default::default())
            }
            _ => [fragment(), fragment(), faulty(), faulty()[..9].into()].iter().for_each(|code| _ = gpu.module(code)),
        }
        unsafe { libc::raise(libc::SIGKILL) };
    });
    let run = |flags: &str, mode| {
        let report = tempfile::NamedTempFile::new().unwrap();
        let mut command = with(&recent(), &format!("run {flags} --format json --output"));
        command.arg(report.path()).arg("--");
        app.inside(command, mode).ends_with(if flags.contains("--as") { 1 } else { 128 + libc::SIGKILL });
        json_lines(&std::fs::read_to_string(report).unwrap())
    };
    let of_tool =
        |found: &[Value]| Vec::from_iter(found.iter().filter(|it| it.to_string().contains("spirv-val")).cloned());
    for flags in ["", "--as apple-m1"] {
        let found = of_tool(&run(flags, ""));
        assert_eq!((ids(&found), &found[0]["call"]), (vec![UMBRELLA], &"vkCreateShaderModule".into()));
    }
    assert_eq!(of_tool(&run("", "objects"))[0]["call"], "vkCreateShadersEXT");
    assert!(of_tool(&run("--no-validate", "")).is_empty());
}
