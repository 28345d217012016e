//! The constant operands of ray calls and of mesh counts.

use ash::vk::PipelineCreateFlags as Flags;

use crate::rules::{pipeline, stages_around};
use crate::support::cases::{Case, Mode, stating};
use crate::support::process::Driver::Radv;
use crate::support::shaders::{Code, assemble, glsl};
use crate::support::vulkan::{DRY, Gpu, Stage};

/// A ray that breaks no rule, though it is at the edge of several.
const FINE: [(&str, &str); 6] =
    [("FLAGS", "0x211"), ("ORIGIN", "-1"), ("TMIN", "-0.0"), ("DIRECTION", "1"), ("TMAX", "0x1p+128"), ("TIME", "1")];
const NAN: &str = "0x1.8p+128";

/// In assembly, since compilers lack some of these instructions. `changes` replace operands of the fine ray.
fn ray_call(op: &str, changes: &[(&str, &str)]) -> Code {
    let time = if op.contains("Motion") { "%time" } else { "" };
    let ray = "%origin %tmin %direction %tmax";
    let operands = match op {
        "RayQueryInitializeKHR" => format!("%any %any %flags %1u {ray}"),
        _ if op.starts_with("HitObject") => format!("%any %any %flags %1u %0u %0u %0u {ray} {time} %any"),
        _ => format!("%any %flags %1u %0u %0u %0u {ray} {time} %any"),
    };
    let constants = "%vec3 = OpTypeVector %float 3; %any = OpUndef %uint; %flags = OpConstant %uint FLAGS
        %z = OpConstant %float ORIGIN; %origin = OpConstantComposite %vec3 %f0 %f0 %z
        %y = OpConstant %float DIRECTION; %direction = OpConstantComposite %vec3 %f0 %y %f0
        %tmin = OpConstant %float TMIN; %tmax = OpConstant %float TMAX; %time = OpConstant %float TIME";
    let constants =
        changes.iter().chain(&FINE).fold(constants.to_string(), |text, (name, value)| text.replace(name, value));
    assemble("1.5", "RayGenerationKHR", &format!("{constants} body: Op{op} {operands}"))
}

/// Each instruction with its rules: infinite, NaN, negative, backwards, three on flags, time, and three on the
/// pipeline's flags.
const CALLS: [(&str, &str); 9] = [
    ("TraceRayKHR", "06355 06358 06356 06357 06552 06892 06893 - 06553 06554 -"),
    ("RayQueryInitializeKHR", "06348 06351 06349 06350 06889 06890 06891 - - - -"),
    ("TraceRayMotionNV", "06361 06364 06362 06363 - - - 06366 - - 06367"),
    ("HitObjectTraceRayNV", "07705 07708 07706 07707 07712 07713 07714 - 07715 07716 -"),
    ("HitObjectTraceRayMotionNV", "07705 07708 07706 07707 07712 07713 07714 07710 07715 07716 07711"),
    ("HitObjectTraceRayEXT", "11878 11881 11879 11880 11883 11884 11885 - 11886 11887 -"),
    ("HitObjectTraceReorderExecuteEXT", "11878 11881 11879 11880 11883 11884 11885 - 11886 11887 -"),
    ("HitObjectTraceRayMotionEXT", "11878 11881 11879 11880 11883 11884 11885 11882 11886 11887 11877"),
    ("HitObjectTraceMotionReorderExecuteEXT", "11878 11881 11879 11880 11883 11884 11885 11882 11886 11887 11877"),
];

fn ray_query(declarations: &str, body: &str) -> Code {
    let head =
        "layout(binding = 0) uniform accelerationStructureEXT scene; layout(push_constant) uniform P { float t; };";
    let body = body.replace("start(", "rayQueryInitializeEXT(q, scene, ");
    glsl("comp 1.2", &format!("use EXT_ray_query; {head} {declarations} void main() {{ rayQueryEXT q; {body} }}"))
}

pub fn of_rays() -> Vec<Case> {
    let faults: [&[(&str, &str)]; 8] = [
        &[("ORIGIN", "-0x1p+128")],
        &[("DIRECTION", NAN)],
        &[("TMAX", "-1")],
        &[("TMIN", "2"), ("TMAX", "1.5")],
        &[("FLAGS", "0x300")],
        &[("FLAGS", "0x120")],
        &[("FLAGS", "0x82")],
        &[("TIME", "1.5")],
    ];
    let mut cases = Vec::new();
    for (op, ids) in CALLS {
        for (id, changes) in ids.split(' ').zip(faults).filter(|&(id, _)| id != "-") {
            cases.push(Case::module(id, move |mode| ray_call(op, mode.pick(changes, &[]))).says("\"error\""));
        }
    }
    let clash = "start(gl_RayFlagsOpaqueEXT | gl_RayFlagsNoOpaqueEXT, 255, vec3(0), 0, vec3(1), 1);";
    let record_limit = stating("RayTracingInvocationReorderPropertiesEXT", r#""maxShaderBindingTableRecordIndex": 9"#);
    cases.extend([
        Case::module("06358", |mode| ray_call("TraceRayKHR", &[("TMIN", mode.pick(NAN, "3")), ("TMAX", "3")])),
        Case::module("06350", |mode| {
            ray_query("", &format!("start(0, 255, vec3(0), 9, vec3(1), {});", mode.pick("2", "t")))
        })
        .says("OpRayQueryInitializeKHR has the Tmin 9 and the Tmax 2"),
        Case::module("06891", move |mode| ray_query("", &format!("if ({}) {clash}", mode.pick("t > 0", "false"))))
            .says("\"warning\"")
            .says("the flags Opaque and NoOpaque"),
        // A default says nothing of the pipeline's value.
        Case::offline("06891", |mode| {
            let flags = "layout(constant_id = 0) const uint F = 3;";
            (ray_query(flags, "start(F, 255, vec3(0), 0, vec3(1), 1);"), mode.pick("--spec 0=3", "").into())
        })
        .says("from specialization constant 0"),
        Case::module("06353", |mode| {
            ray_query("", &format!("rayQueryGenerateIntersectionEXT(q, {});", mode.pick(-1, 0)))
        }),
        Case::module("06998", |mode| {
            glsl(
                "rint",
                &format!("use EXT_ray_tracing; void main() {{ reportIntersectionEXT(1, {}); }}", mode.past(127)),
            )
        }),
        Case::against("11888", record_limit, |mode| {
            let text = format!("%any = OpUndef %uint; %n = OpConstant %uint {}", mode.past(9));
            assemble(
                "1.5",
                "RayGenerationKHR",
                &format!("{text} body: OpHitObjectSetShaderBindingTableRecordIndexEXT %any %n"),
            )
        }),
    ]);
    cases
}

pub fn of_rays_in_pipelines() -> Vec<Case> {
    let create = |gpu: &Gpu, code, flags| {
        gpu.with_ray_info(Stage::compute(code), false, |info| {
            let infos = [info.flags(DRY | flags)];
            gpu.keep(unsafe {
                gpu.rays.create_ray_tracing_pipelines(Default::default(), Default::default(), &infos, None)
            })
        });
    };
    let [no_triangles, no_boxes, motion] =
        [Flags::RAY_TRACING_SKIP_TRIANGLES_KHR, Flags::RAY_TRACING_SKIP_AABBS_KHR, Flags::RAY_TRACING_ALLOW_MOTION_NV];
    let faults = [
        ("0x100", no_boxes | motion, no_triangles | motion),
        ("0x200", no_triangles | motion, no_boxes | motion),
        ("0", Flags::empty(), motion),
    ];
    let mut cases = Vec::new();
    for (op, ids) in CALLS {
        for (id, (ray, broken, fine)) in ids.split(' ').skip(8).zip(faults).filter(|&(id, _)| id != "-") {
            cases.push(Case::live(id, Radv, "rays", move |gpu, mode| {
                create(gpu, ray_call(op, &[("FLAGS", ray)]), mode.pick(broken, fine))
            }));
        }
    }
    cases
}

pub fn of_meshes() -> Vec<Case> {
    let limits = stating(
        "MeshShaderPropertiesEXT",
        r#""maxMeshWorkGroupCount": [10, 20, 30], "maxMeshWorkGroupTotalCount": 100"#,
    );
    let head =
        "use EXT_mesh_shader; layout(push_constant) uniform P { uint n; }; layout(constant_id = 0) const uint N = 9;";
    let launch = |breaks, counts: fn(Mode) -> [u32; 3]| {
        Case::against(breaks, limits.clone(), move |mode| {
            let [x, y, z] = counts(mode);
            glsl(
                "task",
                &format!(
                    "{head} void main() {{ if (n > 0) EmitMeshTasksEXT({x}, {y}, {z}); EmitMeshTasksEXT(n, 1, 1); }}"
                ),
            )
        })
        .says("\"error\"")
    };
    let mesh = move |body: &str| {
        glsl(
            "mesh",
            &format!("{head} layout(points, max_vertices = 4, max_primitives = 8) out; void main() {{ {body} }}"),
        )
    };
    let announce = |breaks, counts: fn(Mode) -> [u32; 2]| {
        Case::live(breaks, Radv, "graphics mesh", move |gpu, mode| {
            let [vertices, primitives] = counts(mode);
            pipeline(gpu, stages_around("mesh", mesh(&format!("SetMeshOutputsEXT({vertices}, {primitives});"))))
        })
    };
    vec![
        launch("07299", |mode| [mode.past(10), 1, 1]),
        launch("07300", |mode| [5, mode.past(20), 1]).says("21 workgroups along y"),
        launch("07301", |mode| [1, 1, mode.past(30)]),
        launch("07302", |mode| [5, 5, mode.past(4)]),
        announce("07332", |mode| [mode.past(4), 8]).says("5 vertices, but the entry point declares at most 4"),
        announce("07333", |mode| [4, mode.past(8)]),
        Case::offline("07332", move |mode| (mesh("SetMeshOutputsEXT(N, 1);"), mode.pick("--spec 0=5", "").into()))
            .says("\"error\""),
        Case::offline("07332", move |mode| {
            (mesh("if (n > 0) SetMeshOutputsEXT(N, 1);"), format!("--spec 0={}", mode.past(4)))
        })
        .says("\"warning\""),
        Case::module("12333", move |mode| {
            mesh(&format!("SetMeshOutputsEXT(4, 3); gl_MeshPrimitivesEXT[{}].gl_PrimitiveID = 1;", mode.past(2)))
        }),
    ]
}
