//! The rules on built-ins that are more than a row of the table.

pub mod matrix;

use ash::vk::ShaderStageFlags as Kind;

use super::code::{geometry, mesh as mesh_stage, vertex};
use super::{on_both_routes, pipeline};
use crate::support::cases::{Case, Mode};
use crate::support::process::Driver::{Lavapipe, Radv};
use crate::support::shaders::{Code, assemble, builtin, compute, glsl};
use crate::support::vulkan::Stage;

const SUBGROUPS: &str = "OpCapability GroupNonUniform";
const SIZE: &str = "OpDecorate %size BuiltIn WorkgroupSize";

fn one(model: &str, name: &str, storage: &str, value_type: &str, more: &str) -> Code {
    let (declarations, body) = more.split_once("body:").unwrap_or((more, ""));
    let flat = if (model, storage) == ("Fragment", "Input") { "OpDecorate %var Flat" } else { "" };
    assemble("1.5", model, &format!("{declarations}; {flat}; {} body: {body}", builtin(name, storage, value_type)))
}

pub fn live() -> Vec<Case> {
    #[track_caller]
    fn module(breaks: &str, make: fn(Mode) -> Code) -> Case {
        Case::live(breaks, Lavapipe, "rays", move |gpu, mode| _ = gpu.module(&make(mode)))
    }
    let reader = || {
        Stage::new(
            Kind::FRAGMENT,
            glsl("frag", "layout(location = 0) out int id; void main() { id = gl_PrimitiveID; }"),
        )
    };
    let writer = |mode: Mode| geometry(mode.pick("gl_Layer = gl_PrimitiveIDIn;", "gl_PrimitiveID = 1;"));
    let mut cases = vec![
        module("04425", |mode| {
            let size = format!("%size = OpConstantComposite %uvec3 %1u %1u %1u; {SIZE}");
            assemble(
                "1.3",
                "Vertex",
                &format!("{size} body: %x = OpCompositeExtract %uint {} 0", mode.pick("%size", "%0u")),
            )
        }),
        module("04426", |mode| one("GLCompute", mode.pick("WorkgroupSize", "WorkgroupId"), "Input", "uvec3", "")),
        module("04427", |mode| {
            compute(&format!(
                "{SIZE}; %size = OpConstantComposite {}",
                mode.pick("%uvec2 %1u %1u", "%uvec3 %1u %1u %1u")
            ))
        }),
        module("04296", |mode| one(mode.pick("Vertex", "GLCompute"), "NumWorkgroups", "Input", "uvec3", "")),
        module("04297", |mode| one("GLCompute", "NumWorkgroups", mode.pick("Private", "Input"), "uvec3", "")),
        module("04298", |mode| one("GLCompute", "NumWorkgroups", "Input", mode.pick("uvec4", "uvec3"), ""))
            .says("is uvec4, but must be uvec3 or ivec3"),
        module("04296 04297 04298", |mode| one("Vertex", mode.pick("NumWorkgroups", "Position"), "Output", "vec4", "")),
        module("04269", |mode| one(mode.pick("GLCompute", "CallableKHR"), "LaunchSizeKHR", "Input", "uvec3", "")),
        module("04270", |mode| one("MissKHR", "LaunchSizeKHR", mode.pick("Private", "Input"), "uvec3", "")),
        module("04271", |mode| one("MissKHR", "LaunchSizeKHR", "Input", mode.pick("uvec2", "uvec3"), "")),
        module("04382", |mode| one("Fragment", "SubgroupSize", mode.pick("Output", "Input"), "uint", SUBGROUPS)),
        module("04383", |mode| one("Fragment", "SubgroupSize", "Input", mode.pick("float", "uint"), SUBGROUPS)),
        Case::live("04331", Radv, "graphics geometry", move |gpu, mode| {
            pipeline(gpu, vec![vertex(), writer(mode), reader()])
        }),
        Case::live("04332 06264", Radv, "graphics geometry mesh shading-rate", move |gpu, mode| {
            let member = mode.pick("gl_Layer = 1", "gl_PrimitiveID = 1");
            pipeline(
                gpu,
                vec![
                    reader(),
                    mesh_stage(&format!(
                        "void main() {{ SetMeshOutputsEXT(1, 1); gl_MeshPrimitivesEXT[0].{member}; }}"
                    )),
                ],
            );
        }),
        Case::live("04331", Radv, "graphics geometry libraries", move |gpu, mode| {
            gpu.link_libraries(&[vertex(), writer(mode)], &[reader()]);
        }),
    ];
    for (name, breaks) in [("gl_Layer", "04273 08740"), ("gl_ViewportIndex", "04405 08740")] {
        let capability = if name == "gl_Layer" { "ShaderLayer" } else { "ShaderViewportIndex" };
        let code = move |text: String| one("Vertex", &name[3..], "Output", "uint", &text);
        cases.push(Case::live(breaks, Lavapipe, "+output-layer", move |gpu, _| {
            _ = gpu.module(&code(format!("OpCapability {capability}")))
        }));
        cases.push(Case::live(breaks, Lavapipe, "+output-layer-extension", move |gpu, _| {
            gpu.module(&code("OpCapability ShaderViewportIndexLayerEXT".into()));
        }));
    }
    let distances = |clip: u32, cull: u32| {
        let arrays = [("Clip", clip), ("Cull", cull)].into_iter().filter(|&(_, length)| length > 0);
        let arrays = arrays.zip(["var", "other"]).map(|((kind, length), id)| {
            let array = format!("%n{id} = OpConstant %uint {length}; %a{id} = OpTypeArray %float %n{id}; %p{id} = OpTypePointer Output %a{id}");
            format!("OpCapability {kind}Distance; {array}; %{id} = OpVariable %p{id} Output; OpDecorate %{id} BuiltIn {kind}Distance;")
        });
        vec![Stage::new(Kind::VERTEX, assemble("1.3", "Vertex", &arrays.collect::<String>()))]
    };
    let twins = [
        on_both_routes(["00708", "08448"], Radv, "distances", move |_, mode| distances(mode.past(8), 0)),
        on_both_routes(["00709", "08449"], Radv, "distances", move |_, mode| distances(0, mode.past(8))),
        on_both_routes(["00710", "08450"], Radv, "distances", move |_, mode| distances(4, mode.past(4))),
        on_both_routes(["00711", "08451"], Radv, "", |_, mode| {
            let words = "%n = OpSpecConstant %uint 1; OpDecorate %n SpecId 0; %words = OpTypeArray %uint %n";
            vec![
                vertex(),
                Stage::new(Kind::FRAGMENT, one("Fragment", "SampleMask", "Output", "words", words))
                    .with(&[mode.past(1)]),
            ]
        }),
    ];
    cases.extend(twins.into_iter().flatten());
    cases
}

/// `%var` is a block with one built-in, or an array of so many of them.
fn block(name: &str, member_type: &str, length: Option<u32>) -> String {
    let (array, held) = length
        .map_or((String::new(), "block"), |length| (format!("%blocks = OpTypeArray %block %{length}u"), "blocks"));
    let block = format!(
        "%block = OpTypeStruct %{member_type}; OpMemberDecorate %block 0 BuiltIn {name}; OpDecorate %block Block"
    );
    format!("{block}; {array}; %pointer = OpTypePointer Output %{held}; %var = OpVariable %pointer Output")
}

pub fn interfaces() -> Vec<Case> {
    let twice = |name: &str, storage: &str, value_type: &str| {
        format!(
            "{}; %other = OpVariable %pointer {storage}; OpDecorate %other BuiltIn {name}",
            builtin("Position", storage, value_type)
        )
    };
    let second = "functions: %second = OpFunction %void None %fn; %l = OpLabel; OpReturn; OpFunctionEnd";
    let memory_model = "OpCapability VulkanMemoryModel; OpMemoryModel Logical Vulkan";
    let coverage = |is_supported| {
        let properties = format!(
            r#"{{"VkPhysicalDeviceConservativeRasterizationPropertiesEXT": {{"conservativeRasterizationPostDepthCoverage": {is_supported}}}}}"#
        );
        format!(r#"{{"properties": {properties}}}"#)
    };
    vec![
        Case::module("04668", |mode| one("Vertex", mode.pick("VertexId", "VertexIndex"), "Input", "uint", "")),
        Case::module("04915", |mode| {
            one(
                "Vertex",
                "Position",
                "Output",
                "vec4",
                mode.pick("OpDecorate %var Location 0", "OpDecorate %var Invariant"),
            )
        }),
        Case::module("09659", move |mode| {
            assemble(
                "1.3",
                "Geometry",
                &mode.pick(twice("Position", "Output", "vec4"), builtin("Position", "Output", "vec4")),
            )
        }),
        Case::module("09658", move |mode| {
            let other = format!(
                "%p = OpTypePointer {0} %vec4; %other = OpVariable %p {0}; OpDecorate %other BuiltIn Position",
                mode.pick("Input", "Output")
            );
            assemble("1.3", "Geometry", &format!("{}; {other}", builtin("Position", "Input", "vec4")))
        }),
        Case::module("04678", |mode| {
            one("MissKHR", "SubgroupSize", "Input", "uint", mode.pick("", "OpDecorate %var Volatile"))
        }),
        Case::module("04678", |mode| one(mode.pick("IntersectionKHR", "MissKHR"), "RayTmaxKHR", "Input", "float", "")),
        Case::module("04678", |mode| one(mode.pick("ClosestHitKHR", "AnyHitKHR"), "WarpIDNV", "Input", "uint", "")),
        Case::module("04679", move |mode| {
            one(
                "MissKHR",
                "SubgroupSize",
                "Input",
                "uint",
                &format!("{memory_model} body: %x = OpLoad %uint %var {}", mode.pick("", "Volatile")),
            )
        }),
        Case::module("04216", |mode| {
            one(
                "Fragment",
                "FragDepth",
                "Output",
                "float",
                &format!("{} body: OpStore %var %f0", mode.pick("", "OpExecutionMode %main DepthReplacing")),
            )
        }),
        Case::module("04216", |mode| {
            one("Fragment", "FragDepth", "Output", "float", mode.pick("body: OpStore %var %f0", ""))
        }),
        Case::module("04333", |mode| {
            one("Fragment", "PrimitiveId", "Input", "uint", mode.pick("", "OpCapability Tessellation"))
        }),
        Case::module("10635", |mode| {
            let tiles = "no size; OpCapability TileShadingQCOM; OpExecutionMode %main TileShadingRateQCOM 1 1 1";
            one("GLCompute", "WorkgroupSize", mode.pick("Private", "Input"), "uvec3", tiles)
        }),
        Case::offline("04235", move |mode| {
            (
                one("Fragment", "FullyCoveredEXT", "Input", "bool", "OpExecutionMode %main PostDepthCoverage"),
                coverage(!mode.is_broken),
            )
        }),
        // gl_PerVertex has ClipDistance in every shader, and needs the capability only once it is accessed.
        Case::module("08737", |mode| {
            let access = mode.pick("%x = OpAccessChain %element %var %0u %0u; OpStore %x %f0", "");
            let types = "%floats = OpTypeArray %float %1u; %element = OpTypePointer Output %float";
            assemble("1.3", "Vertex", &format!("{types}; {} body: {access}", block("ClipDistance", "floats", None)))
        }),
        Case::module("04321", |mode| {
            assemble("1.3", "TessellationControl", &block("Position", mode.pick("uvec4", "vec4"), Some(3)))
        }),
        Case::module("04298", |mode| {
            let variable =
                format!("%p = OpTypePointer Input %{}; %var = OpVariable %p Input", mode.pick("uint", "uvec3"));
            compute(&format!(
                "OpDecorate %group BuiltIn NumWorkgroups; %group = OpDecorationGroup; OpGroupDecorate %group %var; {variable}"
            ))
        }),
        // Each entry point answers for its own call tree.
        Case::module("04296", move |mode| {
            let variable = "%p = OpTypePointer Input %uvec3; %counts = OpVariable %p Input; OpDecorate %counts BuiltIn NumWorkgroups";
            let entries = "OpEntryPoint GLCompute %reader \"reader\" %counts; OpExecutionMode %reader LocalSize 1 1 1";
            let reader = "%reader = OpFunction %void None %fn; %r = OpLabel; %x = OpLoad %uvec3 %counts; OpReturn; OpFunctionEnd";
            assemble(
                "1.3",
                "Vertex",
                &format!(
                    "{variable}; {entries} body: %c = OpFunctionCall %void %{} {second}; {reader}",
                    mode.pick("reader", "second")
                ),
            )
        }),
        Case::offline("04393", |mode| {
            let levels = "%n = OpSpecConstant %uint 1; OpDecorate %n SpecId 0; %levels = OpTypeArray %float %n";
            (
                one("TessellationControl", "TessLevelOuter", "Output", "levels", levels),
                format!("--spec 0={}", mode.pick(3, 4)),
            )
        }),
    ]
}

/// A mesh shader for 2 primitives and 3 vertices.
fn in_mesh(model: &str, topology: &str, text: &str) -> Code {
    let modes = format!(
        "OpExecutionMode %main {topology}; OpExecutionMode %main OutputPrimitivesEXT 2; OpExecutionMode %main OutputVertices 3"
    );
    assemble("1.5", model, &format!("{modes}; {text}"))
}

fn output_array(name: &str, element: &str, length: u32) -> String {
    format!(
        "%n = OpConstant %uint {length}; %array = OpTypeArray %{element} %n; %slot = OpTypePointer Output %{element}; {}",
        builtin(name, "Output", "array")
    )
}

fn store(index: u32, value: &str) -> String {
    format!("%at = OpAccessChain %slot %var %{index}u; OpStore %at %{value}")
}

fn index_cases() -> Vec<Case> {
    let topologies = ["OutputPoints", "OutputLinesEXT", "OutputTrianglesEXT"];
    let kinds = [("Point", "uint", 7042), ("Line", "uvec2", 7048), ("Triangle", "uvec3", 7054)];
    let cases = kinds.into_iter().enumerate().flat_map(|(nth, (kind, element, first))| {
        let make = move |topology: usize, length, index, vertex: u32| {
            let corners = ["%0u ".repeat(nth), format!("%{vertex}u")].concat();
            let value = if nth == 0 {
                format!("OpConstant %uint {vertex}")
            } else {
                format!("OpConstantComposite %{element} {corners}")
            };
            let array = output_array(&format!("Primitive{kind}IndicesEXT"), element, length);
            in_mesh(
                "MeshEXT",
                topologies[topology % 3],
                &format!("{array}; %value = {value} body: OpSetMeshOutputsEXT %2u %1u; {}", store(index, "value")),
            )
        };
        [
            Case::module(&format!("0{first}"), move |mode| make(nth + mode.pick(1, 0), 2, 0, 0)),
            Case::module(&format!("0{}", first + 4), move |mode| make(nth, mode.past(2), 0, 0)),
            Case::module(&format!("0{}", first + 3), move |mode| make(nth, 2, mode.past(0), 0)),
            Case::module(&format!("{}", 12335 + nth), move |mode| make(nth, 2, 0, mode.past(1))),
            Case::module(&format!("0{}", 4342 + nth), move |mode| {
                in_mesh(
                    "MeshNV",
                    topologies[nth],
                    &output_array("PrimitiveIndicesNV", "uint", mode.past(2 * (nth as u32 + 1))),
                )
            }),
        ]
    });
    cases.collect()
}

/// A wrong index counts as far as its code runs.
pub fn mesh_branches() -> Vec<Case> {
    fn points(declarations: &str, body: &str) -> Code {
        let head = "use EXT_mesh_shader; layout(points, max_vertices = 4, max_primitives = 2) out;";
        glsl("mesh", &format!("{head} {declarations} void main() {{ {body} }}"))
    }
    #[track_caller]
    fn case(severity: &'static str, bodies: [&'static str; 2]) -> Case {
        let declarations = "layout(constant_id = 0) const bool IS_ON = false;
            #define n gl_WorkGroupID.x
            void write() { gl_PrimitivePointIndicesEXT[0] = 3; }";
        Case::module("12335", move |mode| {
            points(declarations, &format!("SetMeshOutputsEXT(3, 1); {}", mode.pick(bodies[0], bodies[1])))
        })
        .says(severity)
    }
    let (error, warning) = (r#""severity":"error""#, r#""severity":"warning""#);
    let unknown_count = |vertex| {
        points("", &format!("SetMeshOutputsEXT(gl_WorkGroupID.x, 1); gl_PrimitivePointIndicesEXT[0] = {vertex};"))
    };
    let dead_index =
        |is_quad| points("", &format!("SetMeshOutputsEXT(3, 1); if ({is_quad}) gl_PrimitivePointIndicesEXT[1] = 0;"));
    vec![
        case(error, ["if (true) write();", "if (false) write();"]),
        case(error, ["if (false) {} else write();", "if (true) {} else write();"]),
        case(error, ["switch (1) { case 1: write(); }", "switch (2) { case 1: write(); }"]),
        case(error, ["if (n > 0) barrier(); for (uint i = 0; i < n; i++) {} write();", "if (true) return; write();"]),
        case(error, ["if (false) gl_PrimitivePointIndicesEXT[0] = 5; write();", ""]),
        case(warning, ["if (n == 0) write();", "if (n == 0) { if (false) write(); }"]),
        case(warning, ["if (n == 0) return; write();", ""]),
        case(warning, ["if (IS_ON) write();", ""]),
        case(warning, ["for (uint i = 0; i < n; i++) write();", "while (false) write();"]),
        Case::module("07045", move |mode| dead_index(mode.is_broken)).says(error),
        Case::module("12335", move |mode| unknown_count(mode.past(3))).says("the vertex count is at most 4"),
    ]
}

pub fn mesh() -> Vec<Case> {
    const PER_PRIMITIVE: &str = "OpDecorate %var PerPrimitiveEXT";
    let points = |text: String| in_mesh("MeshEXT", "OutputPoints", &text);
    let mut cases = index_cases();
    let outputs = [
        ("CullPrimitiveEXT", "bool", ["07038", "07036", "10589", "10590"]),
        ("Layer", "uint", ["07039", "10592", "10593", "10594"]),
        ("PrimitiveId", "uint", ["07040", "10595", "10596", "10597"]),
        ("PrimitiveShadingRateKHR", "uint", ["07059", "10598", "10599", "10600"]),
        ("ViewportIndex", "uint", ["07060", "10601", "10602", "10603"]),
    ];
    for (name, element, [decoration, form, array_length, block_length]) in outputs {
        cases.extend([
            Case::module(decoration, move |mode| {
                points(format!(
                    "{}; {}",
                    block(name, element, Some(2)),
                    mode.pick("", "OpMemberDecorate %block 0 PerPrimitiveEXT")
                ))
            }),
            Case::module(form, move |mode| {
                points(format!(
                    "{}; {PER_PRIMITIVE}",
                    mode.pick(builtin(name, "Output", element), output_array(name, element, 2))
                ))
            }),
            Case::module(array_length, move |mode| {
                points(format!("{}; {PER_PRIMITIVE}", output_array(name, element, mode.past(2))))
            }),
            Case::module(block_length, move |mode| {
                points(format!("{}; {PER_PRIMITIVE}", block(name, element, Some(mode.pick(1, 2)))))
            }),
        ]);
    }
    for (breaks, rates) in [("04487", [3, 2]), ("04488", [12, 9]), ("04489", [16, 10])] {
        cases.push(Case::module(breaks, move |mode| {
            let rate = format!("%rate = OpConstant %uint {} body: OpStore %var %rate", mode.pick(rates[0], rates[1]));
            one("Vertex", "PrimitiveShadingRateKHR", "Output", "uint", &rate)
        }));
    }
    for (breaks, name, element) in [
        ("04194", "ClipDistancePerViewNV", "floats"),
        ("04203", "CullDistancePerViewNV", "floats"),
        ("04279", "LayerPerViewNV", "uint"),
    ] {
        cases.push(Case::module(breaks, move |mode| {
            let array = output_array(name, element, 2);
            in_mesh(
                "MeshNV",
                "OutputPoints",
                &format!("%floats = OpTypeArray %float %2u; {array}; {}", mode.pick("", "OpDecorate %var PerViewNV")),
            )
        }));
    }
    for (breaks, name, element) in [("04326", "PositionPerViewNV", "vec4"), ("04417", "ViewportMaskPerViewNV", "uint")]
    {
        cases.push(Case::module(breaks, move |mode| {
            let access = format!(
                "%i = OpIAdd %uint %0u %0u; %at = OpAccessChain %slot %var {}; %x = OpLoad %{element} %at",
                mode.pick("%i", "%fixed")
            );
            assemble(
                "1.3",
                "Vertex",
                &format!("{}; %fixed = OpSpecConstant %uint 1 body: {access}", output_array(name, element, 2)),
            )
        }));
    }
    cases.extend([
        Case::module("04415", |mode| assemble("1.3", "Vertex", &output_array("ViewportMaskPerViewNV", "uint", mode.past(32)))),
        // glslang gives each view an array of masks.
        Case::module("04415", |mode| {
            let types = format!("%n = OpConstant %uint {}; %masks = OpTypeArray %uint %1u; %views = OpTypeArray %masks %n", mode.past(32));
            in_mesh("MeshNV", "OutputPoints", &format!("{types}; {}", block("ViewportMaskPerViewNV", "views", Some(2))))
        }),
        Case::module("04341", |mode| {
            in_mesh("MeshNV", "OutputPoints", &format!("{} body: {}", output_array("PrimitiveIndicesNV", "uint", 2), store(0, mode.pick("3u", "2u"))))
        }),
        Case::module("10591 09659", move |mode| {
            let other = "%other = OpVariable %pointer Output; OpDecorate %other BuiltIn CullPrimitiveEXT; OpDecorate %other PerPrimitiveEXT";
            points(format!("{}; {PER_PRIMITIVE}; {}", output_array("CullPrimitiveEXT", "bool", 2), mode.pick(other, "")))
        }),
        Case::offline("12275", move |mode| {
            let features = format!(r#"{{"VkPhysicalDeviceMeshShaderFeaturesEXT": {{"primitiveFragmentShadingRateMeshShader": {}}}}}"#, !mode.is_broken);
            let code = points(format!("{}; {PER_PRIMITIVE}", output_array("PrimitiveShadingRateKHR", "uint", 2)));
            (code, format!(r#"{{"extensions": {{"VK_EXT_mesh_shader": 1}}, "features": {features}}}"#))
        }),
    ]);
    cases
}

fn fragment_input(name: &str, value_type: &str, is_flat: bool) -> Code {
    let capabilities = "OpCapability SampleRateShading; OpCapability GroupNonUniformBallot";
    let flat = if is_flat { "OpDecorate %var Flat" } else { "" };
    let input = builtin(name, "Input", value_type);
    assemble("1.3", "Fragment", &format!("{capabilities}; %words = OpTypeArray %uint %1u; {input}; {flat}"))
}

pub fn flat_inputs() -> Vec<Case> {
    vec![Case::module("04744", |mode| fragment_input("SampleId", "uint", !mode.is_broken))]
}

#[test]
fn spirv_val_agrees_on_which_inputs_must_be_flat() {
    use crate::support::process::{Finish, spirvet};

    let inputs = [
        ("SampleId", "uint"),
        ("SubgroupEqMask", "uvec4"),
        ("SampleMask", "words"),
        ("FrontFacing", "bool"),
        ("FragCoord", "vec4"),
    ];
    for ((name, value_type), is_flat) in inputs.into_iter().flat_map(|input| [(input, false), (input, true)]) {
        let folder = crate::cli::check::folder_of(&[("a.spv", fragment_input(name, value_type, is_flat))]);
        let mut validator = crate::support::shaders::spirv_tool("spirv-val");
        let theirs = validator.args(["--target-env", "vulkan1.1", "a.spv"]).current_dir(&folder).finish().stderr;
        let ours = spirvet("check a.spv").current_dir(&folder).finish().stdout;
        assert_eq!(ours.contains("04744"), theirs.contains("04744"), "{name}: {ours}{theirs}");
    }
}
