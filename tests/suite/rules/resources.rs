//! Layouts, descriptors, push constants, buffers and images.

use ash::vk::{self, DescriptorType as Kind, ShaderStageFlags as Stages};
use rspirv::spirv::Decoration;

use super::{in_pipeline, pipeline, stages_around};
use crate::support::cases::{Case, stating};
use crate::support::process::Driver::Radv;
use crate::support::shaders::{assemble, compute, empty_raygen, glsl, local, slang};
use crate::support::vulkan::{DRY, Gpu, Stage};

/// Lends out a layout of equal sets, or null if a layer objected: the driver may not survive those.
fn with_layout(
    gpu: &Gpu,
    sets: u32,
    bindings: &[(Kind, u32, Stages)],
    is_late: bool,
    push: [u32; 2],
    act: impl FnOnce(vk::PipelineLayout, &[vk::DescriptorSetLayout]),
) {
    let bindings =
        Vec::from_iter((0..).zip(bindings).map(|(binding, &(descriptor_type, descriptor_count, stage_flags))| {
            vk::DescriptorSetLayoutBinding {
                binding,
                descriptor_type,
                descriptor_count,
                stage_flags,
                ..Default::default()
            }
        }));
    let flags = if is_late { vk::DescriptorSetLayoutCreateFlags::UPDATE_AFTER_BIND_POOL } else { Default::default() };
    let ranges = [vk::PushConstantRange { stage_flags: Stages::COMPUTE, offset: push[0], size: push[1] }];
    unsafe {
        let info = vk::DescriptorSetLayoutCreateInfo::default().flags(flags).bindings(&bindings);
        let sets = vec![gpu.device.create_descriptor_set_layout(&info, None).unwrap(); sets as usize];
        let info = vk::PipelineLayoutCreateInfo::default().set_layouts(&sets).push_constant_ranges(&ranges);
        let layout = gpu.device.create_pipeline_layout(&info, None).unwrap_or_default();
        act(layout, &sets);
        gpu.device.destroy_pipeline_layout(layout, None);
        gpu.device.destroy_descriptor_set_layout(sets[0], None);
    }
}

pub fn layouts() -> Vec<Case> {
    let mut cases = Vec::new();
    // RADV has one limit for every kind.
    let most = |gpu: &Gpu| gpu.limits().max_per_stage_descriptor_samplers;
    for (kind, ids) in [
        (Kind::SAMPLER, ["03016", "03022"]),
        (Kind::UNIFORM_BUFFER, ["03017", "03023"]),
        (Kind::STORAGE_BUFFER, ["03018", "03024"]),
        (Kind::UNIFORM_TEXEL_BUFFER, ["06939", "03025"]),
        (Kind::STORAGE_TEXEL_BUFFER, ["03020", "03026"]),
        (Kind::INPUT_ATTACHMENT, ["03021", "03027"]),
        (Kind::COMBINED_IMAGE_SAMPLER, ["03016 06939", "03022 03025"]),
    ] {
        cases.extend([false, true].map(|is_late| {
            Case::live(ids[usize::from(is_late)], Radv, "everything", move |gpu, mode| {
                let one_more = (kind, 1, mode.pick(Stages::FRAGMENT, Stages::VERTEX));
                let bindings = [(kind, most(gpu), Stages::FRAGMENT), one_more];
                let count = if kind == Kind::INPUT_ATTACHMENT { mode.pick(2, 1) } else { 2 };
                with_layout(gpu, 1, &bindings[..count], is_late, [0, 4], |_, _| ());
            })
        }));
    }
    for (id, words) in [("01687", ""), ("01688", "graphics"), ("03428", "rays")] {
        cases.push(Case::live(id, Radv, words, move |gpu, mode| {
            let bindings = [
                (Kind::STORAGE_BUFFER, mode.past(gpu.limits().max_per_stage_resources - 9), Stages::ALL),
                (Kind::SAMPLED_IMAGE, 9, Stages::ALL),
            ];
            with_layout(gpu, 1, &bindings, false, [0, 4], |layout, _| unsafe {
                let none = Default::default();
                match words {
                    "" => gpu.with_stages(&[Stage::compute(local(1))], |stages| {
                        gpu.keep(gpu.device.create_compute_pipelines(
                            none,
                            &[gpu.compute_info(stages[0], DRY).layout(layout)],
                            None,
                        ))
                    }),
                    "rays" => gpu.with_ray_info(Stage::compute(empty_raygen()), false, |info| {
                        gpu.keep(gpu.rays.create_ray_tracing_pipelines(
                            Default::default(),
                            none,
                            &[info.flags(DRY).layout(layout)],
                            None,
                        ))
                    }),
                    _ => gpu.graphics_with(&[super::code::vertex()], |info| (info.flags, info.layout) = (DRY, layout)),
                };
            });
        }));
    }
    let plain = |gpu: &Gpu, sets, push| with_layout(gpu, sets, &[], false, push, |_, _| ());
    cases.extend([
        Case::live("00298", Radv, "", move |gpu, mode| plain(gpu, 1, [4, mode.pick(256, 252)])),
        Case::live("00294", Radv, "", move |gpu, mode| plain(gpu, 1, [mode.pick(256, 252), 4])),
        Case::live("00298", Radv, "", move |gpu, mode| plain(gpu, 1, [0, mode.pick(132, 128)]))
            .on_limits(r#""maxPushConstantsSize": 128"#)
            .says("warning["),
        Case::live("00286", Radv, "", move |gpu, mode| {
            plain(gpu, mode.past(gpu.limits().max_bound_descriptor_sets), [0, 4])
        }),
        Case::live("12257", Radv, "objects", |gpu, mode| {
            with_layout(gpu, 1, &[], false, [0, 4], |_, sets| unsafe {
                let (code, sets) =
                    (local(1), vec![sets[0]; mode.past(gpu.limits().max_bound_descriptor_sets) as usize]);
                let info =
                    vk::ShaderCreateInfoEXT::default().stage(Stages::COMPUTE).code_type(vk::ShaderCodeTypeEXT::SPIRV);
                let functions = ash::ext::shader_object::Device::new(&gpu.instance, &gpu.device);
                let made = functions
                    .create_shaders(&[info.code(bytemuck::cast_slice(&code)).name(c"main").set_layouts(&sets)], None);
                made.into_iter().flatten().for_each(|shader| functions.destroy_shader(shader, None));
            });
        }),
    ]);
    cases
}

pub fn needs() -> Vec<Case> {
    let limits = |members: &str| stating("Properties", &format!(r#""limits": {{{members}}}"#));
    let samplers = |count| {
        glsl(
            "frag",
            &format!(
                "layout(binding = 0) uniform sampler2D s[{count}]; layout(binding = 1) uniform sampler2D unused[99];
            layout(location = 0) out vec4 c; void main() {{ c = texture(s[0], vec2(0)); }}"
            ),
        )
    };
    let pushing = |length: u32, read: &str| {
        glsl(
            "vert",
            &format!(
                "layout(push_constant) uniform P {{ vec4 a[{length}]; vec4 b; }}; void main() {{ gl_Position = {read}; }}"
            ),
        )
    };
    // Both versions promise 12 uniform buffers, and the later one also four inline blocks of 16 vectors.
    let blocks_on = |ids, target: &'static str, count: u32, vectors: u32| {
        Case::offline(ids, move |mode| {
            let all = 0..mode.pick(count, 12);
            let blocks = String::from_iter(
                all.clone().map(|n| format!("layout(binding = {n}) uniform B{n} {{ vec4 v{n}[{vectors}]; }};")),
            );
            let sum = String::from_iter(all.map(|n| format!("+ v{n}[0]")));
            (glsl("vert", &format!("{blocks} void main() {{ gl_Position = {sum}; }}")), format!("--target {target}"))
        })
    };
    let two_limits = r#"{"properties": {"VkPhysicalDeviceProperties": {"limits": {"maxPerStageDescriptorSamplers": 16}},
        "VkPhysicalDeviceVulkan12Properties": {"maxPerStageDescriptorUpdateAfterBindSamplers": 64}}}"#;
    vec![
        Case::against("00298", limits(r#""maxPushConstantsSize": 128"#), move |mode| pushing(mode.past(7), "b"))
            .says(r#""error","message":"the push constant `b` ends at byte 144"#),
        Case::against("00298", limits(r#""maxPushConstantsSize": 128"#), move |mode| pushing(mode.past(7), "a[0]"))
            .says(r#""warning","message":"the push constant `b` ends at byte 144, though it is not used"#),
        Case::against("06939", limits(r#""maxPerStageDescriptorSampledImages": 16"#), |mode| {
            let images = format!(
                "layout(binding = 0) uniform sampler2D a[10]; layout(binding = {}) uniform texture2D b[10];",
                mode.past(0)
            );
            glsl(
                "frag",
                &format!(
                    "use EXT_samplerless_texture_functions; {images} void main() {{ gl_FragDepth = textureSize(a[0], 0).x + textureSize(b[0], 0).x; }}"
                ),
            )
        }),
        Case::against("00286", limits(r#""maxBoundDescriptorSets": 8"#), |mode| {
            glsl(
                "comp",
                &format!(
                    "layout(set = {}, binding = 0) buffer B {{ uint n; }}; void main() {{ n = 1; }}",
                    mode.past(7)
                ),
            )
        }),
        Case::against("03016", two_limits.into(), move |mode| samplers(mode.past(16))).says(r#""severity":"warning""#),
        Case::against("03016 03022", two_limits.into(), move |mode| samplers(mode.pick(65, 16)))
            .says(r#""severity":"error""#),
        blocks_on("03017", "vulkan-1.3", 16, 1)
            .says(r#""warning","message":"the shader uses 16 uniform buffers, which fit only"#),
        blocks_on("03017 03023", "vulkan-1.3", 17, 1).says(r#""severity":"error""#),
        blocks_on("03017 03023", "vulkan-1.3", 13, 17).says(r#""severity":"error""#),
        blocks_on("03017 03023", "vulkan-1.2", 13, 1).says(r#""severity":"error""#),
        // The pipeline's flag, which is newer than ash, makes push data of a plain shader's push constants.
        Case::live("12455", Radv, "maintenance5 graphics", move |gpu, mode| {
            let flags = vk::PipelineCreateFlags2KHR::from_raw(u64::from(DRY.as_raw()) | mode.pick(1 << 36, 0));
            let flags = vk::PipelineCreateFlags2CreateInfoKHR::default().flags(flags);
            gpu.graphics_with(&stages_around("vert", pushing(1, "b")), |info| info.p_next = (&raw const flags).cast());
        })
        .on_block(&stating("DescriptorHeapPropertiesEXT", r#""maxPushDataSize": 16"#)),
        // DescriptorHeapEXT is capability 5128.
        Case::against("12455", stating("DescriptorHeapPropertiesEXT", r#""maxPushDataSize": 256"#), |mode| {
            let block = format!(
                "%block = OpTypeStruct %uint; OpDecorate %block Block; OpMemberDecorate %block 0 Offset {}",
                mode.pick(256, 252)
            );
            compute(&format!(
                "OpCapability !5128; {block}; %p = OpTypePointer PushConstant %block; %var = OpVariable %p PushConstant body: %x = OpLoad %block %var"
            ))
        }),
    ]
}

pub fn access() -> Vec<Case> {
    let reading = |qualifier: &str| {
        format!(
            "layout(binding = 0) {qualifier} buffer B {{ vec4 v; }}; layout(location = 0) out vec4 c; void main() {{ c = v; }}"
        )
    };
    let any_format = |unless: &str| {
        let image = "%image = OpTypeImage %float 2D 0 0 0 2 Unknown; %p = OpTypePointer UniformConstant %image; %var = OpVariable %p UniformConstant";
        let binding = "OpDecorate %var DescriptorSet 0; OpDecorate %var Binding 0";
        assemble(
            "1.4",
            "GLCompute",
            &format!("{image}; {binding}; OpDecorate %var {unless} body: %x = OpLoad %image %var"),
        )
    };
    vec![
        in_pipeline("06340", "frag", "vertex-stores +fragment-stores", move |_, _| reading("")),
        in_pipeline("06341", "vert", "fragment-stores +vertex-stores", move |_, _| reading("")),
        in_pipeline("06341", "vert", "", move |_, mode| reading(mode.pick("", "readonly"))),
        // Every device from Vulkan 1.3 on has flags for each format instead.
        Case::offline("07954", move |mode| {
            (any_format("NonReadable"), mode.pick("--target vulkan-1.2", "--target vulkan-1.3").into())
        }),
        Case::offline("07955", move |mode| {
            (any_format("NonWritable"), mode.pick("--target vulkan-1.2", "--target vulkan-1.3").into())
        }),
        Case::live("09558", Radv, "graphics", |gpu, mode| {
            let image = "%image = OpTypeImage %float SubpassData 0 0 0 2 Unknown; %p = OpTypePointer UniformConstant %image; %var = OpVariable %p UniformConstant";
            let index = mode.pick("", "OpDecorate %var InputAttachmentIndex 0");
            pipeline(
                gpu,
                stages_around(
                    "frag",
                    assemble(
                        "1.4",
                        "Fragment",
                        &format!("OpCapability InputAttachment; {image}; {index}; body: %x = OpLoad %image %var"),
                    ),
                ),
            );
        }),
        Case::live("11806", Radv, "", |gpu, mode| {
            let block = "%all = OpTypeRuntimeArray %vec4; OpDecorate %all ArrayStride 16; %block = OpTypeStruct %all; OpMemberDecorate %block 0 Offset 0";
            let variable = "%p = OpTypePointer Uniform %block; %b = OpVariable %p Uniform; OpDecorate %b DescriptorSet 0; OpDecorate %b Binding 0";
            gpu.module(&compute(&format!(
                "{block}; OpDecorate %block {}; {variable}",
                mode.pick("Block", "BufferBlock")
            )));
        }),
        Case::against(
            "06428",
            stating("Properties", r#""limits": {"maxFragmentCombinedOutputResources": 3}"#),
            |mode| {
                let head = "layout(binding = 0) buffer A { float a; } all[4]; layout(binding = 0) buffer B { float b; } same[4];
                layout(location = 0) out vec2 low; layout(location = 0, component = 2) out vec2 high;";
                let writes =
                    format!("all[0].a = all[1].a = same[{}].b = all[3].a; low = high = vec2(0);", mode.past(1));
                glsl("frag", &format!("{head} void main() {{ {writes} }}"))
            },
        ),
        Case::against(
            "06428",
            stating("Properties", r#""limits": {"maxFragmentCombinedOutputResources": 2}"#),
            |mode| {
                let buffers = "layout(binding = 0) buffer A { vec4 a; }; layout(binding = 1) buffer B { vec4 b; };";
                glsl(
                    "frag",
                    &format!(
                        "{buffers} layout(location = 0) out vec4 c; void main() {{ c = a = {}; }}",
                        mode.pick("b = vec4(0)", "b")
                    ),
                )
            },
        ),
    ]
}

pub fn blocks() -> Vec<Case> {
    let block = |layout: &str, kind: &str, members: &str| {
        format!(
            "use EXT_scalar_block_layout; layout(binding = 0, {layout}) {kind} B {{ {members} }}; shared float s; void main() {{ s = last; }}"
        )
    };
    vec![
        in_pipeline("08737", "comp", "std430 +scalar", move |_, _| block("scalar", "buffer", "vec3 a, b; float last;"))
            .says("scalarBlockLayout"),
        in_pipeline("08737", "comp", "", move |_, mode| {
            block("scalar", "buffer", mode.pick("float a, b; vec3 c; float last;", "float a; vec3 c; float last;"))
        }),
        in_pipeline("08737", "comp", "+std430", move |_, _| block("std430", "uniform", "float a[4]; float last;"))
            .says("uniformBufferStandardLayout"),
        Case::offline("08737", |mode| {
            let source = "layout(binding = 0) buffer B { float a; layout(offset = 16) vec3 b; }; void main() { a = b.x; }";
            let mut code = glsl("comp 1.0", source);
            let offset = code.windows(2).position(|words| words == [Decoration::Offset as u32, 16]).unwrap();
            code[offset + 1] = 4;
            (code, format!("--target vulkan-1.{}", mode.pick(0, 1)))
        })
        .says("VK_KHR_relaxed_block_layout"),
        // The near miss is a float in the last quarter of a vec3's row.
        Case::offline("08737", |mode| {
            let mut code = glsl("comp 1.0", "layout(binding = 0) uniform B { vec3 a; float b; }; shared float s; void main() { s = b; }");
            let offset = code.windows(2).position(|words| words == [Decoration::Offset as u32, 12]).unwrap();
            code[offset + 1] = mode.pick(8, 12);
            (code, "--target vulkan-1.0 --target android".into())
        })
        .says("no layout allows that"),
        Case::offline("08737", |mode| {
            let source = format!(
                "struct V {{ float3 a; {} b; }}; [[vk::push_constant]] ConstantBuffer<Tuple<V*>> p; [numthreads(1, 1, 1)] void main() {{ p._0.a = p._0.b; }}",
                mode.pick("float3", "float")
            );
            (slang("-stage compute -entry main", &source), "--target vulkan-1.3".into())
        })
        .says("straddles"),
        Case::live("06849", Radv, "", |gpu, mode| {
            let source = "layout(constant_id = 0) const int n = 4; layout(binding = 0) buffer B { float a[n]; float b; }; void main() { b = a[0]; }";
            pipeline(gpu, vec![Stage::compute(glsl("comp", source)).with(&[mode.past(4)])]);
        }),
        Case::module("10684", |mode| {
            let stride = mode.pick("OpDecorate %all ArrayStride 4", "");
            compute(&format!(
                "%all = OpTypeArray %uint %4u; {stride}; %p = OpTypePointer Workgroup %all; %shared = OpVariable %p Workgroup"
            ))
        }),
    ]
}

pub fn texel_offsets() -> Vec<Case> {
    let lookup = |call: String| {
        format!(
            "layout(binding = 0) uniform sampler2D s; layout(location = 0) out vec4 c; void main() {{ c = {call}; }}"
        )
    };
    let dynamic = |call: &str| {
        let image = "%image = OpTypeImage %float 2D 0 0 0 1 Unknown; %both = OpTypeSampledImage %image; %vec2 = OpTypeVector %float 2";
        let values = "%s = OpUndef %both; %at = OpUndef %vec2; %offset = OpUndef %uvec2";
        assemble(
            "1.3",
            "Fragment",
            &format!("OpCapability ImageGatherExtended; {image}; {values} body: %x = {call} Offset %offset"),
        )
    };
    let live = |id, call: &'static str, last: i32| {
        // Assembled, since glslang holds offsets to limits of its own.
        Case::live(id, Radv, "graphics gather", move |gpu, mode| {
            let image = "%image = OpTypeImage %float 2D 0 0 0 1 Unknown; %both = OpTypeSampledImage %image; %vec2 = OpTypeVector %float 2";
            let offset = format!(
                "%int = OpTypeInt 32 1; %ivec2 = OpTypeVector %int 2; %0 = OpConstant %int 0; %n = OpConstant %int {}; %offset = OpConstantComposite %ivec2 %0 %n",
                last + mode.pick(last.signum(), 0)
            );
            let text = format!(
                "{image}; {offset}; %s = OpUndef %both; %at = OpUndef %vec2 body: %x = {call} ConstOffset %offset"
            );
            pipeline(gpu, stages_around("frag", assemble("1.3", "Fragment", &text)));
        })
    };
    let [sample, gather] = ["OpImageSampleImplicitLod %vec4 %s %at", "OpImageGather %vec4 %s %at %0u"];
    vec![
        live("06435", sample, -32),
        live("06436", sample, 31),
        live("06376", gather, -32),
        live("06377", gather, 31),
        Case::live("10213", Radv, "graphics gather", move |gpu, mode| {
            pipeline(gpu, stages_around("frag", dynamic(mode.pick(sample, gather))))
        }),
        Case::against("06376", stating("Properties", r#""limits": {"minTexelGatherOffset": -8}"#), move |mode| {
            glsl(
                "frag",
                &lookup(format!(
                    "textureGatherOffsets(s, vec2(0), ivec2[](ivec2(0), ivec2(1), ivec2(2), ivec2(3, -{})))",
                    mode.past(8)
                )),
            )
        }),
    ]
}
