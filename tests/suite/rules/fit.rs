//! Stages against their layouts, each other, and fixed-function state.

use ash::vk::{self, DescriptorType as Kind, ShaderStageFlags as Stages};

use super::code::vertex;
use super::{pipeline, stages_around};
use crate::support::cases::{Case, Mode, stating};
use crate::support::process::Driver::{Lavapipe, Radv};
use crate::support::shaders::{Code, glsl};
use crate::support::vulkan::{DRY, Gpu, Stage};

/// What a layout has: the bindings of set 0 from number 0 on, and a range of push constants.
#[derive(Clone, Default)]
pub struct Given {
    pub bindings: Vec<(Kind, u32, Stages)>,
    pub range: Option<(Stages, u32, u32)>,
}

fn binding(kind: Kind, count: u32) -> Given {
    Given { bindings: vec![(kind, count, Stages::ALL)], range: None }
}

/// `owner` is "comp", "frag", "rgen", or "object" for a compute shader object.
pub fn create(gpu: &Gpu, owner: &str, stage: Stage, given: &Given) {
    let bindings = (0..).zip(&given.bindings).map(|(number, &(kind, count, stages))| {
        vk::DescriptorSetLayoutBinding::default()
            .binding(number)
            .descriptor_type(kind)
            .descriptor_count(count)
            .stage_flags(stages)
    });
    let bindings = Vec::from_iter(bindings);
    let ranges = Vec::from_iter(given.range.map(|(stage_flags, offset, size)| vk::PushConstantRange {
        stage_flags,
        offset,
        size,
    }));
    let choices =
        [vk::MutableDescriptorTypeListEXT::default().descriptor_types(&[Kind::STORAGE_BUFFER, Kind::SAMPLED_IMAGE])];
    let mut mutable = vk::MutableDescriptorTypeCreateInfoEXT::default().mutable_descriptor_type_lists(&choices);
    unsafe {
        let mut info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
        if given.bindings.iter().any(|binding| binding.0 == Kind::MUTABLE_EXT) {
            info = info.push_next(&mut mutable);
        }
        let sets = [gpu.device.create_descriptor_set_layout(&info, None).unwrap()];
        let info = vk::PipelineLayoutCreateInfo::default().set_layouts(&sets).push_constant_ranges(&ranges);
        let (layout, cache) = (gpu.device.create_pipeline_layout(&info, None).unwrap(), Default::default());
        match owner {
            "comp" => {
                _ = gpu.with_stages(&[stage], |stages| {
                    gpu.keep(gpu.device.create_compute_pipelines(
                        cache,
                        &[gpu.compute_info(stages[0], DRY).layout(layout)],
                        None,
                    ))
                })
            }
            "frag" => {
                _ = gpu
                    .graphics_with(&stages_around("frag", stage.code), |info| (info.flags, info.layout) = (DRY, layout))
            }
            "rgen" => {
                _ = gpu.with_ray_info(stage, false, |info| {
                    gpu.keep(gpu.rays.create_ray_tracing_pipelines(
                        Default::default(),
                        cache,
                        &[info.flags(DRY).layout(layout)],
                        None,
                    ))
                })
            }
            _ => {
                let functions = ash::ext::shader_object::Device::new(&gpu.instance, &gpu.device);
                let info =
                    vk::ShaderCreateInfoEXT::default().stage(Stages::COMPUTE).code_type(vk::ShaderCodeTypeEXT::SPIRV);
                let info = info
                    .code(bytemuck::cast_slice(&stage.code))
                    .name(c"main")
                    .set_layouts(&sets)
                    .push_constant_ranges(&ranges);
                functions
                    .create_shaders(&[info], None)
                    .into_iter()
                    .flatten()
                    .for_each(|made| functions.destroy_shader(made, None));
            }
        }
        gpu.device.destroy_pipeline_layout(layout, None);
        gpu.device.destroy_descriptor_set_layout(sets[0], None);
    }
}

/// A shader that declares something, and works out a float from it.
pub fn reading(owner: &str, declaration: &str, value: &str) -> Code {
    let (kind, head) = match owner {
        "rgen" => ("rgen", "use EXT_ray_tracing;"),
        "frag" => ("frag", ""),
        // From SPIR-V 1.4 on, the interface lists variables that are not used.
        _ => ("comp 1.2", ""),
    };
    glsl(
        kind,
        &format!(
            "use EXT_samplerless_texture_functions; use EXT_nonuniform_qualifier; {head} {declaration}; float sink; void main() {{ sink = {value}; }}"
        ),
    )
}

pub fn layouts() -> Vec<Case> {
    const BLOCK: &str = "layout(binding = 0) uniform U { float x; } u";
    const PUSHED: &str = "layout(push_constant) uniform P { layout(offset = 16) float x; float unread; }";
    type Make = fn(Mode) -> (String, &'static str, Given);
    let each_owner: [([&str; 2], Make); 6] = [
        (["07988", "10383"], |mode| {
            (BLOCK.into(), "u.x", mode.pick(Given::default(), binding(Kind::UNIFORM_BUFFER, 1)))
        }),
        (["07990", "10384"], |mode| {
            (BLOCK.into(), "u.x", binding(mode.pick(Kind::STORAGE_BUFFER, Kind::UNIFORM_BUFFER), 1))
        }),
        (["07991", "10385"], |mode| (format!("{BLOCK}[{}]", mode.past(2)), "u[0].x", binding(Kind::UNIFORM_BUFFER, 2))),
        (["10391", "10386"], |mode| {
            (
                format!("{BLOCK}{}", mode.pick("[2]", "")),
                mode.pick("u[0].x", "u.x"),
                binding(Kind::INLINE_UNIFORM_BLOCK, 16),
            )
        }),
        (["07987", "10064"], |mode| {
            (
                PUSHED.into(),
                "x",
                Given { range: Some((mode.pick(Stages::VERTEX, Stages::ALL), 16, 8)), ..Given::default() },
            )
        }),
        (["10069", "10065"], |mode| {
            (PUSHED.into(), "x", Given { range: Some((Stages::ALL, 16, mode.pick(4, 8))), ..Given::default() })
        }),
    ];
    let mut cases = Vec::new();
    for ([number, of_object], make) in each_owner {
        let owners = [
            ("comp", "", format!("{number}@Compute")),
            ("frag", "", format!("{number}@Graphics")),
            ("rgen", "rays", format!("{number}@RayTracing")),
            ("object", "objects", of_object.into()),
        ];
        cases.extend(owners.map(|(owner, words, id)| {
            Case::live(&id, Radv, &format!("graphics inline-blocks {words}"), move |gpu, mode| {
                let (declaration, value, given) = make(mode);
                create(gpu, owner, Stage::compute(reading(owner, &declaration, value)), &given);
            })
        }));
    }
    let case = |id: &str, make: Make| {
        Case::live(id, Radv, "everything mutable", move |gpu, mode| {
            let (declaration, value, given) = make(mode);
            create(gpu, "comp", Stage::compute(reading("comp", &declaration, value)), &given);
        })
    };
    cases.extend([
        case("07988", |mode| (BLOCK.into(), mode.pick("u.x", "1"), Given::default()))
            .says("that set of the layout is empty"),
        case("07988", |mode| {
            (BLOCK.replace("(", mode.pick("(set = 1, ", "(")), "u.x", binding(Kind::UNIFORM_BUFFER, 1))
        })
        .says("`u` is at set 1, binding 0, but the layout has 1 set"),
        case("07988", |mode| {
            let stages = Stages::VERTEX | mode.pick(Stages::FRAGMENT, Stages::COMPUTE);
            (BLOCK.into(), "u.x", Given { bindings: vec![(Kind::UNIFORM_BUFFER_DYNAMIC, 1, stages)], range: None })
        })
        .says("1 descriptor of the type UNIFORM_BUFFER_DYNAMIC there, for the vertex and fragment stages"),
        case("07991", |mode| {
            (
                format!("{BLOCK}[]"),
                "u[nonuniformEXT(gl_LocalInvocationIndex)].x",
                binding(Kind::UNIFORM_BUFFER, mode.pick(0, 1)),
            )
        }),
        case("07987", |mode| (PUSHED.into(), mode.pick("x", "1"), Given::default())),
        case("10069", |mode| {
            (PUSHED.into(), "x", Given { range: Some((Stages::ALL, mode.pick(20, 12), 64)), ..Given::default() })
        })
        .says("has `x` in bytes 16 to 20, but the layout gives the compute stage bytes 20 to 84"),
        Case::live("07991", Radv, "everything", |gpu, mode| {
            let code = reading("comp", &format!("layout(constant_id = 0) const int N = 9; {BLOCK}[N]"), "u[0].x");
            create(gpu, "comp", Stage::compute(code).with(&[mode.past(2)]), &binding(Kind::UNIFORM_BUFFER, 2));
        }),
    ]);
    for (declaration, value, wrong, right) in [
        ("uniform texture2D r", "textureSize(r, 0).x", Kind::STORAGE_IMAGE, Kind::COMBINED_IMAGE_SAMPLER),
        ("uniform texture2D r", "textureSize(r, 0).x", Kind::UNIFORM_TEXEL_BUFFER, Kind::MUTABLE_EXT),
        ("uniform sampler2D r", "textureSize(r, 0).x", Kind::SAMPLED_IMAGE, Kind::COMBINED_IMAGE_SAMPLER),
        ("uniform samplerBuffer r", "textureSize(r)", Kind::COMBINED_IMAGE_SAMPLER, Kind::UNIFORM_TEXEL_BUFFER),
        ("layout(r32f) uniform imageBuffer r", "imageSize(r)", Kind::STORAGE_IMAGE, Kind::STORAGE_TEXEL_BUFFER),
        ("layout(r32f) uniform image2D r", "imageSize(r).x", Kind::SAMPLED_IMAGE, Kind::STORAGE_IMAGE),
        ("buffer B { float r; }", "r", Kind::UNIFORM_BUFFER_DYNAMIC, Kind::STORAGE_BUFFER_DYNAMIC),
    ] {
        cases.push(Case::live("07990", Radv, "everything mutable", move |gpu, mode| {
            let code = reading("comp", &format!("layout(binding = 0) {declaration}"), value);
            create(gpu, "comp", Stage::compute(code), &binding(mode.pick(wrong, right), 1));
        }));
    }
    cases
}

/// In each source, `@N` stands for a location.
pub fn stage(kind: &str, source: &str) -> Stage {
    let source = (0..4)
        .fold(source.to_owned(), |source, n| source.replace(&format!("@{n}"), &format!("layout(location = {n})")));
    stages_around(kind, glsl(kind, &source)).pop().unwrap()
}

pub fn links() -> Vec<Case> {
    const MESH: &str = "use EXT_mesh_shader; layout(points, max_vertices = 1, max_primitives = 1) out;";
    let pair = |id: &str, output: &'static str, inputs: [&'static str; 2]| {
        Case::live(id, Radv, "everything", move |gpu, mode| {
            pipeline(gpu, vec![stage("vert", output), stage("frag", mode.pick(inputs[0], inputs[1]))]);
        })
    };
    let unfed =
        |mode: Mode| [stage("vert", "@0 out vec4 a;"), stage("frag", mode.pick("@1 in vec4 a;", "@0 in vec4 a;"))];
    let linked_objects = move |gpu: &Gpu, mode| unsafe {
        let stages = unfed(mode);
        let infos = stages.each_ref().map(|stage| {
            let next = if stage.kind == Stages::VERTEX { Stages::FRAGMENT } else { Stages::empty() };
            let info = vk::ShaderCreateInfoEXT::default().flags(vk::ShaderCreateFlagsEXT::LINK_STAGE).stage(stage.kind);
            info.next_stage(next)
                .code_type(vk::ShaderCodeTypeEXT::SPIRV)
                .code(bytemuck::cast_slice(&stage.code))
                .name(c"main")
        });
        let functions = ash::ext::shader_object::Device::new(&gpu.instance, &gpu.device);
        functions
            .create_shaders(&infos, None)
            .into_iter()
            .flatten()
            .for_each(|made| functions.destroy_shader(made, None));
    };
    vec![
        pair("08743", "@0 out vec4 a; @2 out float unread;", ["@1 in vec4 b;", "@0 in vec4 b;"])
            .says("the input `b` takes location 1, where the vertex stage has no output"),
        pair("08743", "@0 out vec3 a;", ["@0 in vec4 b;", "@0 in vec2 b;"]).says("component 3 of location 0"),
        pair("08743", "@0 out mat2 a;", ["@0 in vec2 b[3];", "@0 in vec2 b[2];"]),
        pair(
            "08743",
            "@0 out B { vec4 a; float b; };",
            ["@0 in B { vec4 a; float b, c; };", "@0 in B { vec4 a; float b; };"],
        ),
        pair("08743", "@0 out dvec3 a;", ["@0 flat in dvec4 b;", "@0 flat in dvec3 b;"]),
        pair(
            "08743",
            "layout(location = 0, component = 2) out float a;",
            ["@0 in float b;", "layout(location = 0, component = 2) in float b;"],
        ),
        pair("07754", "@0 out int a;", ["@0 in float b;", "@0 flat in uint b;"])
            .says("has 32-bit floats, but the vertex stage's output has 32-bit signed"),
        pair("07754", "@0 out vec2 a;", ["@0 flat in double b;", "@0 flat in vec2 b;"]),
        Case::live("08743", Radv, "graphics libraries", move |gpu, mode| {
            let [from, to] = unfed(mode);
            gpu.link_libraries(&[from], &[to]);
        }),
        // The Khronos layer waits for a draw, but linked shader objects can only ever run together.
        Case::live("08743", Lavapipe, "objects", linked_objects).unlike_khronos(),
        Case::live("08743", Radv, "graphics geometry", |gpu, mode| {
            let geometry = format!(
                "layout(triangles) in; layout(points, max_vertices = 1) out; {} in vec4 a[];",
                mode.pick("@1", "@0")
            );
            pipeline(gpu, vec![stage("vert", "@0 out vec4 a;"), stage("geom", &geometry)]);
        }),
        Case::live("08746", Radv, "graphics tessellation", |gpu, mode| {
            let evaluation = format!("layout(triangles) in; @0 {};", mode.pick("in vec4 a[]", "patch in vec4 a"));
            pipeline(
                gpu,
                vec![
                    vertex(),
                    stage("tesc", "layout(vertices = 3) out; @0 patch out vec4 a;"),
                    stage("tese", &evaluation),
                ],
            );
        })
        .says("is per vertex, but the tessellation control stage's output is per patch")
        // It leaves out patches. With or without locations of their own, this input has no output to match.
        .unlike_khronos(),
        Case::live("08746", Radv, "graphics mesh", |gpu, mode| {
            let fragment = format!("use EXT_mesh_shader; @0 {} in vec4 a;", mode.pick("", "perprimitiveEXT"));
            pipeline(
                gpu,
                vec![stage("mesh", &format!("{MESH} @0 perprimitiveEXT out vec4 a[];")), stage("frag 1.2", &fragment)],
            );
        }),
        Case::live("08746", Radv, "graphics geometry", |gpu, mode| {
            let first = format!(
                "out gl_PerVertex {{ vec4 gl_Position; {} }}; void main() {{ gl_Position = vec4(0); }}",
                mode.pick("float gl_PointSize;", "")
            );
            let second = "layout(triangles) in; layout(line_strip, max_vertices = 1) out; in gl_PerVertex { vec4 gl_Position; } gl_in[];
                void main() { gl_Position = gl_in[0].gl_Position; }";
            pipeline(gpu, vec![stage("vert", &first), stage("geom", second)]);
        }),
    ]
}

/// A pipeline of one vertex shader, with an attribute for each format from location 0 on.
pub fn draw_with(
    gpu: &Gpu,
    source: &str,
    formats: &[vk::Format],
    topology: vk::PrimitiveTopology,
    dynamic: &[vk::DynamicState],
) {
    let attribute =
        |(location, &format)| vk::VertexInputAttributeDescription { location, format, ..Default::default() };
    let attributes = Vec::from_iter((0..).zip(formats).map(attribute));
    let bindings = [vk::VertexInputBindingDescription { stride: 32, ..Default::default() }];
    let input = vk::PipelineVertexInputStateCreateInfo::default()
        .vertex_attribute_descriptions(&attributes)
        .vertex_binding_descriptions(&bindings);
    let assembly = vk::PipelineInputAssemblyStateCreateInfo::default().topology(topology);
    let dynamic = [dynamic, &[vk::DynamicState::VIEWPORT, vk::DynamicState::SCISSOR]].concat();
    let dynamic = vk::PipelineDynamicStateCreateInfo::default().dynamic_states(&dynamic);
    gpu.graphics_with(&[stage("vert", source)], |info| {
        (info.flags, info.p_dynamic_state) = (DRY, (&raw const dynamic).cast());
        (info.p_vertex_input_state, info.p_input_assembly_state) =
            ((&raw const input).cast(), (&raw const assembly).cast());
    });
}

/// With a depth test of EQUAL, in a render pass whose second subpass alone has a depth attachment.
fn with_depth_test(gpu: &Gpu, source: &str, subpass: u32) {
    let layout = vk::ImageLayout::GENERAL;
    let attachments = [vk::AttachmentDescription::default()
        .format(vk::Format::D16_UNORM)
        .samples(vk::SampleCountFlags::TYPE_1)
        .initial_layout(layout)
        .final_layout(layout)];
    let reference = vk::AttachmentReference { attachment: 0, layout };
    let subpasses = [Default::default(), vk::SubpassDescription::default().depth_stencil_attachment(&reference)];
    let depth = vk::PipelineDepthStencilStateCreateInfo::default()
        .depth_test_enable(true)
        .depth_compare_op(vk::CompareOp::EQUAL);
    unsafe {
        let info = vk::RenderPassCreateInfo::default().attachments(&attachments).subpasses(&subpasses);
        let pass = gpu.device.create_render_pass(&info, None).unwrap();
        gpu.graphics_with(&[stage("vert", source)], |info| {
            (info.flags, info.render_pass, info.subpass) = (DRY, pass, subpass);
            info.p_depth_stencil_state = if subpass == 1 { (&raw const depth).cast() } else { std::ptr::dangling() };
        });
        gpu.device.destroy_render_pass(pass, None);
    }
}

pub fn vertices() -> Vec<Case> {
    use vk::{DynamicState, Format, PrimitiveTopology as Topology};
    const FOUR: Format = Format::R32G32B32A32_SFLOAT;
    let fetching = |id: &str, source: &'static str, formats: [&'static [Format]; 2]| {
        Case::live(id, Lavapipe, "graphics float64", move |gpu, mode| {
            draw_with(gpu, source, mode.pick(formats[0], formats[1]), Topology::TRIANGLE_LIST, &[]);
        })
    };
    let points = |gpu: &Gpu, source, dynamic: &[_]| draw_with(gpu, source, &[], Topology::POINT_LIST, dynamic);
    let computed = |head: &str, value: &str| {
        format!(
            "layout(push_constant) uniform P {{ mat4 m; vec4 v; }}; {head} vec4 moved(vec4 p) {{ return m * p; }} void main() {{ vec4 p = {value}; gl_Position = p; }}"
        )
    };
    vec![
        fetching("07904", "@0 in mat2 a;", [&[FOUR], &[FOUR, FOUR]]).says("takes location 1"),
        fetching("08733", "@0 in vec4 a;", [&[Format::R8G8B8A8_UINT], &[Format::R8G8B8A8_USCALED]]),
        fetching("08733", "@0 in ivec2 a;", [&[Format::R16_UINT], &[Format::R16_SINT]]),
        Case::live("08929", Radv, "graphics float64", |gpu, mode| {
            draw_with(
                gpu,
                mode.pick("@0 in float a;", "@0 in double a;"),
                &[Format::R64_SFLOAT],
                Topology::TRIANGLE_LIST,
                &[],
            );
        }),
        fetching("08930", "@0 in double a;", [&[Format::R32G32_SFLOAT], &[Format::R64_SFLOAT]]),
        Case::live("07904", Radv, "graphics vertex-input", |gpu, mode| {
            draw_with(
                gpu,
                "@0 in vec4 a;",
                &[],
                Topology::TRIANGLE_LIST,
                mode.pick(&[], &[DynamicState::VERTEX_INPUT_EXT]),
            );
        }),
        Case::live("08773", Radv, "graphics", move |gpu, mode| {
            points(gpu, mode.pick("", "void main() { gl_PointSize = 1; }"), &[])
        }),
        Case::live("08773", Radv, "graphics +maintenance5", move |gpu, _| points(gpu, "", &[])),
        Case::live("08773", Lavapipe, "graphics dynamic-state3", move |gpu, mode| {
            points(gpu, "", mode.pick(&[], &[DynamicState::PRIMITIVE_TOPOLOGY]))
        }),
        Case::live("08773", Radv, "graphics maintenance5", move |gpu, mode| {
            points(gpu, mode.pick("", "void main() { gl_PointSize = 1; }"), &[])
        })
        .on_block(&stating("Maintenance5Features", r#""maintenance5": false"#))
        .says("warning["),
        Case::live("position-not-invariant", Radv, "graphics info", move |gpu, mode| {
            with_depth_test(gpu, &computed(mode.pick("", "invariant gl_Position;"), "moved(v)"), 1);
        }),
        Case::live("position-not-invariant", Radv, "graphics info", move |gpu, mode| {
            with_depth_test(gpu, &computed("", mode.pick("m * v", "vec4(v.xy, 0, 1)")), 1);
        }),
        Case::live("position-not-invariant", Radv, "graphics info", move |gpu, mode| {
            with_depth_test(gpu, &computed("", "m * v"), mode.pick(1, 0));
        }),
    ]
}
