//! What real compilers emit raises no error.

use crate::cli::check::{beside, folder_of};
use crate::support::process::{App, Finish, assert_has, json_lines, spirvet};
use crate::support::shaders::{Code, glsl_source, glslang, spirv_tool};
use crate::support::vulkan::{Gpu, PLAIN, Stage};

const SUBGROUP: &str = "gl_SubgroupSize + gl_SubgroupInvocationID + gl_SubgroupEqMask.x + gl_SubgroupLtMask.y + subgroupAdd(1) + gl_SMIDNV + gl_WarpIDNV";
const WORKGROUP: &str = "gl_WorkGroupSize.x + gl_WorkGroupID.x + gl_LocalInvocationID.y + gl_GlobalInvocationID.z + gl_LocalInvocationIndex + gl_SubgroupID + gl_NumSubgroups";
const LAUNCH: &str = "gl_LaunchIDEXT.x + gl_LaunchSizeEXT.y";
const RAY: &str = "gl_WorldRayOriginEXT.x + gl_WorldRayDirectionEXT.x + gl_RayTminEXT + gl_RayTmaxEXT + gl_IncomingRayFlagsEXT + gl_CullMaskEXT";
const OBJECT: &str = "gl_PrimitiveID + gl_InstanceID + gl_InstanceCustomIndexEXT + gl_GeometryIndexEXT + gl_ObjectRayOriginEXT.x + gl_ObjectToWorldEXT[3].x + gl_WorldToObjectEXT[0].y";
const VERTEX_OUT: &str = "gl_Position = vec4(0); gl_PointSize = 1; gl_ClipDistance[1] = 0; gl_CullDistance[0] = 0;";

/// Each stage's extension, its declarations, the values that it reads, and its statements.
fn stages() -> Vec<(&'static str, &'static str, String, String)> {
    let rays = "use EXT_ray_tracing; use EXT_ray_cull_mask;";
    let from_vertices = "gl_in[0].gl_Position.x + gl_in[1].gl_ClipDistance[0] + gl_in[2].gl_PointSize";
    vec![
        ("vert", "", "0".into(), "gl_Position = vec4(1);".into()),
        (
            "vert",
            "use ARB_shader_viewport_layer_array; use EXT_multiview; use EXT_fragment_shading_rate; use NV_viewport_array2;",
            "gl_VertexIndex + gl_InstanceIndex + gl_BaseVertex + gl_BaseInstance + gl_DrawID + gl_ViewIndex + gl_DeviceIndex".into(),
            format!("{VERTEX_OUT} gl_Layer = 1; gl_ViewportIndex = 1; gl_PrimitiveShadingRateEXT = 5; gl_ViewportMask[0] = 1;"),
        ),
        (
            "tesc",
            "use NV_viewport_array2; use NV_stereo_view_rendering; use NVX_multiview_per_view_attributes; layout(vertices = 3) out;",
            format!("{from_vertices} + gl_PatchVerticesIn + gl_PrimitiveID"),
            "gl_out[gl_InvocationID].gl_Position = vec4(0); gl_TessLevelOuter[3] = 1; gl_TessLevelInner[1] = 1;".into(),
        ),
        ("tese", "layout(quads) in;", format!("{from_vertices} + gl_TessCoord.x + gl_TessLevelOuter[0] + gl_PrimitiveID"), VERTEX_OUT.into()),
        (
            "geom",
            "layout(triangles, invocations = 2) in; layout(points, max_vertices = 1) out;",
            format!("{from_vertices} + gl_PrimitiveIDIn + gl_InvocationID"),
            format!("{VERTEX_OUT} gl_PrimitiveID = 1; gl_Layer = 1; gl_ViewportIndex = 1; EmitVertex();"),
        ),
        (
            "frag",
            "use EXT_fragment_shader_barycentric; use AMD_shader_explicit_vertex_parameter; use EXT_fragment_shading_rate; use ARB_shader_stencil_export; use NV_shading_rate_image;",
            "gl_FragCoord.x + gl_PointCoord.x + gl_SampleID + gl_SamplePosition.x + gl_SampleMaskIn[0] + gl_PrimitiveID + gl_Layer + gl_ViewportIndex + gl_ClipDistance[0]
                + int(gl_FrontFacing || gl_HelperInvocation) + gl_BaryCoordEXT.x + gl_BaryCoordNoPerspCentroidAMD.x + gl_BaryCoordPullModelAMD.z + gl_ShadingRateEXT + gl_FragmentSizeNV.x"
                .into(),
            "gl_FragDepth = 0.5; gl_SampleMask[0] = 1; gl_FragStencilRefARB = 1;".into(),
        ),
        ("comp", "layout(local_size_x = 64, local_size_y_id = 3) in; shared uint s[gl_WorkGroupSize.y];", format!("{WORKGROUP} + gl_NumWorkGroups.x + s[0]"), "".into()),
        ("task", "use EXT_mesh_shader; layout(local_size_x = 32) in; taskPayloadSharedEXT uint p;", format!("{WORKGROUP} + gl_DrawID"), "p = 1; EmitMeshTasksEXT(1, 1, 1);".into()),
        (
            "mesh",
            "use EXT_mesh_shader; use EXT_fragment_shading_rate; layout(local_size_x = 32) in; layout(triangles, max_vertices = 3, max_primitives = 2) out;",
            format!("{WORKGROUP} + gl_NumWorkGroups.x"),
            "SetMeshOutputsEXT(3, 2); gl_MeshVerticesEXT[2].gl_Position = vec4(0); gl_PrimitiveTriangleIndicesEXT[1] = uvec3(0, 1, 2); gl_MeshPrimitivesEXT[0].gl_Layer = 1;
                gl_MeshPrimitivesEXT[0].gl_PrimitiveID = 1; gl_MeshPrimitivesEXT[1].gl_CullPrimitiveEXT = true; gl_MeshPrimitivesEXT[1].gl_PrimitiveShadingRateEXT = 1;"
                .into(),
        ),
        ("task", "use NV_mesh_shader; layout(local_size_x = 32) in;", format!("{WORKGROUP} + gl_MeshViewCountNV"), "gl_TaskCountNV = 1;".into()),
        (
            "mesh",
            "use NV_mesh_shader; layout(local_size_x = 32) in; layout(lines, max_vertices = 3, max_primitives = 2) out;",
            WORKGROUP.into(),
            "uint view = gl_MeshViewIndicesNV[0]; gl_PrimitiveCountNV = 1; gl_PrimitiveIndicesNV[3] = 2; gl_MeshVerticesNV[0].gl_PositionPerViewNV[view] = vec4(0);
                gl_MeshVerticesNV[0].gl_ClipDistancePerViewNV[view][1] = 0; gl_MeshPrimitivesNV[0].gl_LayerPerViewNV[view] = 1; gl_MeshPrimitivesNV[0].gl_PrimitiveID = 1;
                gl_MeshPrimitivesNV[0].gl_ViewportMaskPerViewNV[view][0] = 1;"
                .into(),
        ),
        ("rgen", rays, LAUNCH.into(), "".into()),
        ("rcall", rays, LAUNCH.into(), "".into()),
        ("rmiss", rays, format!("{LAUNCH} + {RAY}"), "".into()),
        ("rint", rays, format!("{LAUNCH} + {RAY} + {OBJECT}"), "".into()),
        ("rahit", rays, format!("{LAUNCH} + {RAY} + {OBJECT} + gl_HitKindEXT"), "".into()),
        ("rchit", rays, format!("{LAUNCH} + {RAY} + {OBJECT} + gl_HitKindEXT"), "".into()),
    ]
}

fn assert_clean(modules: Vec<Code>, options: &str) {
    let names = Vec::from_iter((0..modules.len()).map(|index| format!("{index}.spv")));
    let folder = folder_of(&Vec::from_iter(names.iter().map(String::as_str).zip(modules)));
    assert_has(
        &spirvet(&format!("check . --fail-on warning {options}")).current_dir(&folder).succeeds().stdout,
        &[&format!("checked {} modules", names.len())],
    );
}

pub fn glslang_modules() -> Vec<Code> {
    use rayon::prelude::*;

    let common = "use KHR_shader_subgroup_ballot; use KHR_shader_subgroup_arithmetic; use NV_shader_sm_builtins; use EXT_device_group;";
    let variants = stages().into_iter().flat_map(|stage| {
        ["vulkan1.2", "vulkan1.2 -g", "vulkan1.3 -gVS", "vulkan1.3 -Os"].map(|flags| (stage.clone(), flags))
    });
    let compile = |((stage, head, reads, statements), flags)| {
        let body = format!(
            "{common} {head}\nlayout(binding = 0) buffer B {{ float sum; }};\nvoid main() {{\nsum = {reads} + {SUBGROUP};\n{statements}\n}}"
        );
        glslang(&format!("--target-env {flags}"), &[(&format!("a.{stage}"), &glsl_source(&body))])
    };
    Vec::from_iter(variants).into_par_iter().map(compile).collect()
}

#[test]
fn glslang_in_every_stage_with_and_without_debug_information() {
    // Every invocation stores its built-ins in one word.
    assert_clean(glslang_modules(), "--ignore buffer-race");
}

#[test]
fn glslang_from_hlsl() {
    let source = "groupshared float tile[64]; RWStructuredBuffer<uint> data;
        [numthreads(8, 8, 1)] void comp(uint3 id : SV_DispatchThreadID, uint index : SV_GroupIndex) { tile[index] = id.x; data[0] = WaveGetLaneCount(); }
        float4 vert(uint id : SV_VertexID, out float2 clip : SV_ClipDistance0) : SV_Position { clip = id; return 0; }
        float frag(float4 at : SV_Position, uint id : SV_PrimitiveID, uint covered : SV_Coverage) : SV_Depth { return at.z + id; }";
    // `covered` is not read, since glslang 12 never loads that input and the value really is unset.
    assert_clean(
        Vec::from(
            ["comp", "vert", "frag"].map(|stage| {
                glslang(&format!("--target-env vulkan1.1 -D -S {stage} -e {stage}"), &[("a.hlsl", source)])
            }),
        ),
        "",
    );
}

pub fn naga(source: &str) -> Vec<Code> {
    naga_named("a.wgsl", source)
}

fn naga_named(file_name: &str, source: &str) -> Vec<Code> {
    use naga::back::spv::{
        DebugInfo, Options, SourceLanguage, WriterFlags, ZeroInitializeWorkgroupMemoryMode as Zeroing, write_vec,
    };
    use naga::valid::{Capabilities, ValidationFlags, Validator};

    let module = naga::front::wgsl::parse_str(source).unwrap();
    let info = Validator::new(ValidationFlags::all(), Capabilities::all()).validate(&module).unwrap();
    let compile = |(minor, zeroing, has_source): (u8, Zeroing, bool)| {
        let debug_info =
            has_source.then_some(DebugInfo { source_code: source, file_name, language: SourceLanguage::WGSL });
        let flags = WriterFlags::DEBUG | WriterFlags::FORCE_POINT_SIZE | WriterFlags::CLAMP_FRAG_DEPTH;
        let options = Options {
            lang_version: (1, minor),
            zero_initialize_workgroup_memory: zeroing,
            debug_info,
            flags,
            ..Options::default()
        };
        write_vec(&module, &info, &options, None).unwrap()
    };
    [(3, Zeroing::Polyfill, false), (5, Zeroing::Native, true), (6, Zeroing::None, true)].map(compile).into()
}

#[test]
fn naga_with_several_entry_points_in_one_module() {
    let source = "enable clip_distances;
        var<workgroup> tile: array<vec3f, 64>;
        struct Corner { @builtin(position) at: vec4f, @builtin(clip_distances) clip: array<f32, 2> }
        struct Pixel { @builtin(frag_depth) depth: f32, @location(0) sample: u32 }
        @compute @workgroup_size(8, 8) fn big(@builtin(local_invocation_index) i: u32, @builtin(local_invocation_id) id: vec3u, @builtin(num_workgroups) n: vec3u) { tile[i] = vec3f(n + id); }
        @compute @workgroup_size(64) fn wide(@builtin(subgroup_size) size: u32, @builtin(workgroup_id) id: vec3u) { tile[0].x = f32(subgroupAdd(size + id.x)); }
        @vertex fn corner(@builtin(vertex_index) v: u32, @builtin(instance_index) i: u32) -> Corner { return Corner(vec4f(f32(v + i)), array(0.0, 1.0)); }
        @fragment fn pixel(@builtin(position) at: vec4f, @builtin(front_facing) front: bool, @builtin(sample_index) i: u32) -> Pixel {
            return Pixel(select(at.z, 0.0, front), i);
        }";
    // As spirv-val agrees, naga gives workgroup arrays a stride that they must not have.
    assert_clean(naga(source), "--ignore 10684");
}

fn nagas_workgroup_arrays() -> Vec<Code> {
    naga("var<workgroup> tile: array<u32, 4>; @compute @workgroup_size(1) fn main() { tile[1] = 1; }")
}

#[test]
fn nagas_strides_are_one_warning_that_a_baseline_knows_by_each_module() {
    let [a, b, c] = nagas_workgroup_arrays().try_into().unwrap();
    let folder = folder_of(&[("a.spv", a), ("b.spv", b), ("c.spv", c)]);
    let check = |options: &str| spirvet(&format!("check {options}")).current_dir(&folder).succeeds().stdout;
    let lines = json_lines(&check(". --format json"));
    let [only] = &lines[..] else { panic!("{lines:?}") };
    assert_eq!((only["severity"].as_str(), only["count"].as_u64()), (Some("warning"), Some(3)));
    assert_has(&only.to_string(), &["10684", "naga, the compiler of wgpu", "need no change"]);
    check(". --write-baseline=accepted.json");
    check("c.spv --baseline accepted.json --fail-on warning");
}

#[test]
fn nagas_strides_are_one_warning_in_an_application() {
    let app = App::new(|_| {
        let gpu = Gpu::open("zero-init");
        nagas_workgroup_arrays().iter().for_each(|code| _ = gpu.module(code));
        assert_eq!(gpu.ear.take().len(), 1);
    });
    assert_has(&app.inside(spirvet("run --"), "").succeeds().stderr, &["0 errors and 1 warning", "naga"]);
}

#[test]
fn a_module_of_wgpu_without_names_says_how_to_get_them() {
    let racy = "var<workgroup> sum: u32;
        @compute @workgroup_size(64) fn main(@builtin(local_invocation_index) i: u32) {
            sum += i;
        }";
    let [bare, unlabelled, _] = naga_named("", racy).try_into().unwrap();
    let app = App::new(|_| _ = Gpu::open("quiet").compute(Stage::compute(bare.clone()), PLAIN));
    let text = app.inside(spirvet("run --"), "").succeeds().stderr;
    assert_has(&text, &["workgroup-race", "InstanceFlags::DEBUG", "`label`"]);
    assert!(!text.contains("glslang"), "{text}");
    let text = beside("a.spv", unlabelled, "check a.spv").stdout;
    assert_has(&text, &["--> <unnamed>:3:", "give the shader module a `label`"]);
    assert!(!text.contains("InstanceFlags"), "{text}");
}

/// naga declares the mask as a scalar, where Vulkan wants an array.
#[test]
fn on_nagas_sample_mask_we_agree_with_spirv_val() {
    let folder =
        folder_of(&[("a.spv", naga("@fragment fn main() -> @builtin(sample_mask) u32 { return 1; }").remove(0))]);
    let theirs =
        spirv_tool("spirv-val").args(["--target-env", "vulkan1.1", "a.spv"]).current_dir(&folder).finish().stderr;
    assert_eq!(
        spirvet("check a.spv").current_dir(&folder).finish().stdout.contains("04359"),
        theirs.contains("04359"),
        "{theirs}"
    );
}
