//! The stages of graphics and ray tracing pipelines against their limits.

use ash::vk;

use super::code::vertex;
use super::{in_pipeline, on_both_routes, pipeline, stages_around};
use crate::support::cases::{Case, Mode, stating};
use crate::support::process::Driver::Radv;
use crate::support::shaders::{Code, assemble, empty_raygen, glsl};
use crate::support::vulkan::{DRY, Gpu, Stage};

const POINTS: &str = "layout(points) in; layout(points, max_vertices = 1) out;";

pub fn locations() -> Vec<Case> {
    // `|` stands for the variable's location, which is as far out as RADV allows.
    let last = |kind, words, last: u32, source: &'static str| {
        in_pipeline("06272", kind, words, move |_, mode| {
            source.replace('|', &format!("layout(location = {})", mode.past(last)))
        })
    };
    vec![
        last("vert", "", 31, "| out vec4 v; void main() { v = vec4(0); }").says("maxVertexOutputComponents"),
        last("vert", "", 26, "| out mat3 v[2]; void main() { v[0] = mat3(0); }"),
        last("vert", "float64", 30, "| out dvec3 v; void main() { v = dvec3(0); }"),
        last("frag", "", 29, "| in B { vec4 a, b; float c; }; void main() { gl_FragDepth = c; }").says("`c`"),
        last("frag", "", 7, "| out vec4 v; void main() { v = vec4(0); }").says("maxFragmentOutputAttachments"),
        last(
            "tesc",
            "tessellation",
            31,
            "layout(vertices = 3) out; | out vec4 v[]; void main() { v[gl_InvocationID] = vec4(0); }",
        ),
        last("tese", "tessellation", 31, "layout(triangles) in; | in vec4 v[]; void main() { gl_Position = v[0]; }"),
        last(
            "geom",
            "geometry",
            15,
            "layout(points) in; layout(points, max_vertices = 1) out; | in vec4 v[]; void main() { gl_Position = v[0]; }",
        ),
        last(
            "mesh",
            "mesh",
            31,
            "use EXT_mesh_shader; layout(points, max_vertices = 4, max_primitives = 4) out; | out vec4 v[]; void main() { v[0] = vec4(0); }",
        ),
        // The rest of gl_PerVertex is declared and not used.
        last("vert", "", 30, "| out vec4 v; void main() { gl_Position = v; }")
            .says("the built-ins take 4 more")
            .says("error["),
        last("vert", "", 29, "| out vec4 v[2]; void main() { v[1] = gl_Position = vec4(0); }"),
        last("frag", "", 30, "| in vec4 v; void main() { gl_FragDepth = v.x + gl_FragCoord.x; }"),
        in_pipeline("06272", "vert", "", |_, mode| {
            let output = format!("layout(location = 30, component = {}) out vec2 v;", mode.past(1));
            format!("{output} void main() {{ gl_Position = v.xyxy; gl_PointSize = 1; }}")
        })
        .says("ends after 124 components and the built-ins take 5 more"),
        in_pipeline("06272", "vert", "distances", |_, mode| {
            let body = format!("gl_Position = v; gl_ClipDistance[{}] = 1;", mode.past(3));
            format!("layout(location = 29) out vec4 v; void main() {{ {body} }}")
        })
        .says("warning["),
        Case::live("06817", Radv, "graphics +maintenance4", |gpu, _| pipeline(gpu, narrowing().into())),
        Case::live("06817", Radv, "graphics libraries +maintenance4", |gpu, _| {
            let [from, to] = narrowing();
            gpu.link_libraries(&[from], &[to]);
        }),
        Case::live("00620", Radv, "graphics", |gpu, mode| last_attribute(gpu, mode, false)),
        Case::live("00620", Radv, "graphics libraries", |gpu, mode| last_attribute(gpu, mode, true)),
    ]
}

fn narrowing() -> [Stage; 2] {
    let from = glsl("vert", "layout(location = 0) out vec4 v; void main() { v = vec4(0); }");
    let to = glsl("frag", "layout(location = 0) in vec3 v; void main() { gl_FragDepth = v.x; }");
    [Stage { code: from, ..vertex() }, Stage::new(vk::ShaderStageFlags::FRAGMENT, to)]
}

fn last_attribute(gpu: &Gpu, mode: Mode, is_library: bool) {
    let location = mode.past(gpu.limits().max_vertex_input_attributes - 1);
    let attributes =
        [vk::VertexInputAttributeDescription { location, format: vk::Format::R32_SFLOAT, ..Default::default() }];
    let bindings = [Default::default()];
    let input = vk::PipelineVertexInputStateCreateInfo::default()
        .vertex_attribute_descriptions(&attributes)
        .vertex_binding_descriptions(&bindings);
    let subset = vk::GraphicsPipelineLibraryCreateInfoEXT::default()
        .flags(vk::GraphicsPipelineLibraryFlagsEXT::VERTEX_INPUT_INTERFACE);
    gpu.graphics_with(&[vertex()][..usize::from(!is_library)], |info| {
        (info.flags, info.p_vertex_input_state) = (DRY, std::ptr::from_ref(&input).cast());
        if is_library {
            (info.flags, info.p_next) = (vk::PipelineCreateFlags::LIBRARY_KHR, std::ptr::from_ref(&subset).cast());
        }
    });
}

/// Assembled, since glslang holds shaders to limits of its own.
fn geometry(vertices: u32, invocations: u32, text: &str) -> Code {
    let shape = if text.contains("OutputLineStrip") { "" } else { "OpExecutionMode %main OutputPoints" };
    let counts =
        format!("OpExecutionMode %main OutputVertices {vertices}; OpExecutionMode %main Invocations {invocations}");
    assemble(
        "1.3",
        "Geometry",
        &format!("OpCapability Geometry; OpExecutionMode %main InputPoints; {shape}; {counts}; {text}"),
    )
}

pub fn primitives() -> Vec<Case> {
    let twins = [
        on_both_routes(["00713", "08453"], Radv, "tessellation", move |gpu, mode| {
            let text = format!(
                "OpCapability Tessellation; OpExecutionMode %main OutputVertices {}",
                mode.past(gpu.limits().max_tessellation_patch_size)
            );
            stages_around("tesc", assemble("1.3", "TessellationControl", &text))
        }),
        on_both_routes(["00714", "08454"], Radv, "geometry", move |gpu, mode| {
            stages_around("geom", geometry(mode.past(gpu.limits().max_geometry_output_vertices), 1, ""))
        }),
        on_both_routes(["00714", "08454"], Radv, "geometry", move |_, mode| {
            stages_around("geom", geometry(mode.pick(0, 1), 1, ""))
        }),
        on_both_routes(["00715", "08455"], Radv, "geometry", move |gpu, mode| {
            stages_around("geom", geometry(1, mode.past(gpu.limits().max_geometry_shader_invocations), ""))
        }),
    ];
    let size = |head: &str, is_written| {
        format!("{head} void main() {{ {} }}", if is_written { "gl_PointSize = 2;" } else { "" })
    };
    let point_mode = "layout(triangles, point_mode) in;";
    let one_viewport =
        stating("FragmentShadingRatePropertiesKHR", r#""primitiveFragmentShadingRateWithMultipleViewports": false"#);
    let rate = |more: &str| {
        let uses = "use EXT_fragment_shading_rate; use ARB_shader_viewport_layer_array; use NV_viewport_array2;";
        glsl("vert 1.2", &format!("{uses} void main() {{ gl_PrimitiveShadingRateEXT = 1; {more} }}"))
    };
    let others = [
        in_pipeline("07726 08740", "geom", "geometry +point-size", move |_, _| size(POINTS, true)),
        in_pipeline("07724 08740", "tese", "tessellation +point-size", move |_, _| size(point_mode, true)),
        in_pipeline("08776", "geom", "geometry point-size", move |_, mode| size(POINTS, !mode.is_broken)),
        in_pipeline("07723", "tese", "tessellation point-size", move |_, mode| size(point_mode, !mode.is_broken)),
        in_pipeline("07723", "tese", "tessellation point-size +maintenance5", move |_, _| size(point_mode, false)),
        Case::live("07723", Radv, "graphics tessellation point-size", move |gpu, mode| {
            let mut stages = stages_around("tese", glsl("tese", &size("layout(triangles) in;", !mode.is_broken)));
            let modes =
                "OpCapability Tessellation; OpExecutionMode %main OutputVertices 3; OpExecutionMode %main PointMode";
            let control = stages.iter_mut().find(|stage| stage.kind == vk::ShaderStageFlags::TESSELLATION_CONTROL);
            control.unwrap().code = assemble("1.3", "TessellationControl", modes);
            pipeline(gpu, stages);
        }),
        Case::against("04504", one_viewport.clone(), move |mode| {
            rate(mode.pick("gl_ViewportIndex = 1;", "gl_Layer = 1;"))
        }),
        Case::against("04505", one_viewport.clone(), move |mode| rate(mode.pick("gl_ViewportMask[0] = 1;", ""))),
        Case::live("04503", Radv, "graphics viewports primitive-rate", move |gpu, mode| {
            let count = mode.pick(2, 1);
            let viewports = vk::PipelineViewportStateCreateInfo::default().viewport_count(count).scissor_count(count);
            gpu.graphics_with(&stages_around("vert", rate("")), |info| {
                (info.flags, info.p_viewport_state) = (DRY, std::ptr::from_ref(&viewports).cast())
            });
        })
        .on_block(&one_viewport),
        // The static state discards, which counts for nothing once discarding is dynamic.
        Case::live("04503", Radv, "graphics viewports primitive-rate", move |gpu, mode| {
            let viewports = vk::PipelineViewportStateCreateInfo::default().viewport_count(2).scissor_count(2);
            let raster =
                vk::PipelineRasterizationStateCreateInfo::default().line_width(1.0).rasterizer_discard_enable(true);
            let states =
                [vk::DynamicState::VIEWPORT, vk::DynamicState::SCISSOR, vk::DynamicState::RASTERIZER_DISCARD_ENABLE];
            let dynamic = vk::PipelineDynamicStateCreateInfo::default().dynamic_states(&states[..mode.pick(3, 2)]);
            gpu.graphics_with(&stages_around("vert", rate("")), |info| {
                (info.flags, info.p_viewport_state) = (DRY, std::ptr::from_ref(&viewports).cast());
                info.p_rasterization_state = std::ptr::from_ref(&raster).cast();
                info.p_dynamic_state = std::ptr::from_ref(&dynamic).cast();
            });
        })
        .on_block(&one_viewport),
    ];
    twins.into_iter().flatten().chain(others).collect()
}

/// A device states the limits of a feature that it lacks as 0. The missing feature is the one fault.
pub fn missing_features() -> Vec<Case> {
    #[track_caller]
    fn lacking(breaks: &str, feature: &str, limits: &str, kind: &'static str, source: &'static str) -> Case {
        let zeros = Vec::from_iter(limits.split(' ').map(|limit| format!(r#""{limit}": 0"#))).join(",");
        let block = format!(
            r#"{{"features": {{"VkPhysicalDeviceFeatures": {{"{feature}": false}}}},
                "properties": {{"VkPhysicalDeviceProperties": {{"limits": {{{zeros}}}}}}}}}"#
        );
        Case::against(breaks, block, move |mode| mode.pick(glsl(kind, source), glsl("vert", "")))
    }
    let zero = stating("Properties", r#""limits": {"maxGeometryOutputVertices": 0}"#);
    vec![
        lacking(
            "00704 08740",
            "geometryShader",
            "maxGeometryOutputVertices maxGeometryShaderInvocations maxGeometryOutputComponents",
            "geom",
            "layout(points) in; layout(points, max_vertices = 1) out; layout(location = 0) out vec4 v; void main() { v = vec4(0); }",
        ),
        lacking("00705 08740", "tessellationShader", "maxTessellationPatchSize", "tesc", "layout(vertices = 3) out;"),
        lacking("08740", "shaderCullDistance", "maxCullDistances", "vert", "void main() { gl_CullDistance[0] = 1; }"),
        // With the feature, 0 is a limit like any other.
        Case::against("00714", zero, |mode| mode.pick(geometry(1, 1, ""), glsl("vert", ""))),
    ]
}

pub fn mesh() -> Vec<Case> {
    let meshlet = |vertices: u32, primitives: u32, more: &str| {
        let counts = format!(
            "OpExecutionMode %main OutputVertices {vertices}; OpExecutionMode %main OutputPrimitivesEXT {primitives}"
        );
        assemble("1.5", "MeshEXT", &format!("OpExecutionMode %main OutputPoints; {counts}; {more}"))
    };
    let outputs = |locations: u32, payload: u32| {
        format!("use EXT_mesh_shader; layout(points, max_vertices = 256, max_primitives = 1) out; taskPayloadSharedEXT vec4 p[{payload}];
            layout(location = 0) out vec4 v[][{locations}]; void main() {{ v[0][0] = p[0]; }}")
    };
    let memory = r#""maxMeshOutputMemorySize": 32768, "maxMeshPayloadAndOutputMemorySize": 40960"#;
    let rounding = r#""maxMeshPayloadAndOutputMemorySize": 16400, "meshOutputPerVertexGranularity": 64"#;
    vec![
        Case::live("07115", Radv, "graphics mesh", move |gpu, mode| {
            pipeline(gpu, stages_around("mesh", meshlet(mode.past(256), 1, "")))
        }),
        Case::live("07116", Radv, "graphics mesh", move |gpu, mode| {
            pipeline(gpu, stages_around("mesh", meshlet(1, mode.past(256), "")))
        }),
        in_pipeline("08756", "mesh", "mesh", move |_, mode| outputs(mode.past(8), 1)),
        Case::against("08757", stating("MeshShaderPropertiesEXT", memory), move |mode| {
            glsl("mesh", &outputs(8, mode.past(512)))
        }),
        // 100 vertices fit, and the 128 that the device makes of them do not.
        Case::against("08757", stating("MeshShaderPropertiesEXT", rounding), move |mode| {
            glsl("mesh", &outputs(8, mode.past(1)).replace("256", "100"))
        })
        .says("take 12832 bytes, but the device rounds the counts up, which makes 16416 bytes"),
        // Without a payload, the second limit adds nothing.
        Case::against("08756", stating("MeshShaderPropertiesEXT", memory), move |mode| {
            glsl("mesh", &outputs(mode.pick(11, 8), 1).replace("p[0]", "vec4(0)").replace("taskPayloadSharedEXT", ""))
        }),
        Case::against(
            "10153 10152",
            stating("ComputeShaderDerivativesPropertiesKHR", r#""meshAndTaskShaderDerivatives": false"#),
            move |mode| meshlet(1, 1, mode.pick("OpExecutionMode %main DerivativeGroupLinearKHR", "")),
        ),
    ]
}

pub fn feedback() -> Vec<Case> {
    #[track_caller]
    fn live(breaks: &str, words: &str, text: fn(Mode) -> String) -> Case {
        Case::live(breaks, Radv, &format!("graphics geometry feedback {words}"), move |gpu, mode| {
            let head = "OpCapability TransformFeedback; OpCapability GeometryStreams; OpExecutionMode %main Xfb";
            pipeline(gpu, stages_around("geom", geometry(4, 1, &format!("{head}; {}", text(mode)))));
        })
    }
    fn captured(id: &str, buffer: u32, offset: u32, stride: u32) -> String {
        let decorations = [("Location", buffer), ("XfbBuffer", buffer), ("Offset", offset), ("XfbStride", stride)];
        let decorations =
            String::from_iter(decorations.map(|(kind, value)| format!("OpDecorate {id} {kind} {value};")));
        format!("{id}_p = OpTypePointer Output %float; {id} = OpVariable {id}_p Output; {decorations}")
    }
    let points_only = stating("TransformFeedbackPropertiesEXT", r#""transformFeedbackStreamsLinesTriangles": false"#);
    vec![
        live("06308 06309", "streams", |mode| captured("%var", 0, mode.pick(512, 508), 512)),
        live("06309", "streams", |mode| {
            captured("%var", 0, 252, 512) + &captured("%other", 1, mode.pick(256, 252), 512)
        }),
        live("06313", "streams", |mode| captured("%var", 0, 0, mode.pick(4096, 512))),
        live("06312", "streams", |mode| {
            format!("{} OpDecorate %var Stream {}", captured("%var", 0, 0, 4), mode.past(3))
        }),
        live("06310", "streams", |mode| format!("body: OpEmitStreamVertex %{}u", mode.past(3))),
        live("02321 08740", "+streams", |_| "body: OpEmitStreamVertex %1u".into()),
        Case::against("06311", points_only.clone(), |mode| {
            let head = "OpCapability GeometryStreams; OpExecutionMode %main OutputLineStrip";
            geometry(4, 1, &format!("{head} body: OpEmitVertex; OpEmitStreamVertex %{}u", mode.past(0)))
        }),
        Case::against("06311", points_only, |mode| {
            let head = "OpCapability GeometryStreams; OpExecutionMode %main OutputLineStrip";
            geometry(4, 1, &format!("{head} body: OpEmitStreamVertex %1u; OpEmitStreamVertex %{}u", mode.pick(0, 1)))
        }),
    ]
}

pub fn rays() -> Vec<Case> {
    let create = |gpu: &Gpu, depth, attribute_bytes| {
        let interface = vk::RayTracingPipelineInterfaceCreateInfoKHR::default()
            .max_pipeline_ray_hit_attribute_size(attribute_bytes);
        gpu.with_ray_info(Stage::compute(empty_raygen()), false, |info| {
            let info = info.flags(DRY).max_pipeline_ray_recursion_depth(depth).library_interface(&interface);
            gpu.keep(unsafe {
                gpu.rays.create_ray_tracing_pipelines(Default::default(), Default::default(), &[info], None)
            })
        });
    };
    vec![
        Case::live("03589", Radv, "rays", move |gpu, mode| create(gpu, mode.past(31), 32)),
        Case::live("03605", Radv, "rays", move |gpu, mode| create(gpu, 1, mode.past(32))),
    ]
}
