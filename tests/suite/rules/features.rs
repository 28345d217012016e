//! Features that no capability shows.

use super::{in_pipeline, pipeline, stages_around};
use crate::support::cases::{Case, stating};
use crate::support::process::Driver::{Lavapipe, Radv};
use crate::support::shaders::{assemble, compute, glsl};

const TYPES: &str = "use EXT_shader_explicit_arithmetic_types;";

/// `n` is in a buffer, and `s` in workgroup memory.
fn with_numbers(kind: &str, statement: &str) -> String {
    let uses = "use EXT_shader_atomic_int64; use EXT_shader_atomic_float; use EXT_shader_atomic_float2;";
    format!(
        "{TYPES} {uses} layout(binding = 0) buffer B {{ {kind} n; }}; shared {kind} s; void main() {{ {statement}; }}"
    )
}

pub fn atomics() -> Vec<Case> {
    #[track_caller]
    fn on(breaks: &str, words: &str, kind: &'static str, statement: &'static str) -> Case {
        in_pipeline(breaks, "comp", words, move |_, _| with_numbers(kind, statement))
    }
    let image = |uses: &str, format: &str, kind: &str, value: &str| {
        format!(
            "{TYPES} {uses} layout(binding = 0, {format}) uniform {kind} i; void main() {{ imageAtomicExchange(i, ivec2(0), {value}); }}"
        )
    };
    let no_halves = r#""shaderBufferFloat16Atomics": false, "shaderBufferFloat16AtomicAdd": false,
        "shaderBufferFloat16AtomicMinMax": false, "shaderSharedFloat16Atomics": false,
        "shaderSharedFloat16AtomicAdd": false, "shaderSharedFloat16AtomicMinMax": false"#;
    vec![
        on("06278", "int64 shared-atomics64 +buffer-atomics64", "uint64_t", "atomicAdd(n, 1ul)"),
        on("06279", "int64 buffer-atomics64 +shared-atomics64", "uint64_t", "atomicAdd(s, 1ul)")
            .says("workgroup memory"),
        on("06284", "+buffer-float", "float", "atomicExchange(n, 1.0)"),
        on("06338", "buffer-double +buffer-float", "float", "atomicExchange(n, 1.0)"),
        on("06285", "buffer-float +shared-float", "float", "atomicExchange(s, 1.0)"),
        on("06339", "float64 buffer-float +buffer-double", "double", "atomicExchange(n, 1.0lf)"),
        // The rule's words would take any float feature, but each feature's description names its operations.
        Case::live("06284", Lavapipe, "buffer-float shared-float-add +buffer-float-add", |gpu, _| {
            gpu.module(&glsl("comp", &with_numbers("float", "atomicAdd(n, 1.0)")));
        })
        .says("shaderBufferFloat32AtomicAdd"),
        in_pipeline("06286", "comp", "buffer-float +image-float", move |_, _| {
            image("use EXT_shader_atomic_float;", "r32f", "image2D", "1.0")
        }),
        in_pipeline("06288 08740 08742", "comp", "int64 buffer-atomics64 +image-atomics64", move |_, _| {
            image("use EXT_shader_image_int64;", "r64ui", "u64image2D", "1ul")
        }),
        Case::against("06337", stating("ShaderAtomicFloat2FeaturesEXT", no_halves), |mode| {
            glsl("comp", &with_numbers(mode.pick("float16_t", "float"), "atomicExchange(n, s)"))
        }),
        Case::against(
            "09581",
            stating("ShaderAtomicFloat16VectorFeaturesNV", r#""shaderFloat16VectorAtomics": false"#),
            |mode| {
                let types = format!(
                    "%half = OpTypeFloat 16; %pair = OpTypeVector %half 2; %p = OpTypePointer Workgroup %{}",
                    mode.pick("pair", "half")
                );
                let kind = mode.pick("pair", "half");
                compute(&format!(
                    "{types}; %var = OpVariable %p Workgroup; %v = OpUndef %{kind} body: %x = OpAtomicExchange %{kind} %var %2u %0u %v"
                ))
            },
        ),
    ]
}

pub fn narrow_storage() -> Vec<Case> {
    // Without the capability, which would be a finding of its own.
    #[track_caller]
    fn holding(breaks: &str, words: &str, class: &'static str, bits: u32) -> Case {
        Case::live(breaks, Radv, &format!("int8 int16 {words}"), move |gpu, _| {
            let block = "%block = OpTypeStruct %narrow; OpDecorate %block Block; OpMemberDecorate %block 0 Offset 0";
            let binding =
                if class == "PushConstant" { "" } else { "OpDecorate %var DescriptorSet 0; OpDecorate %var Binding 0" };
            let variable = format!("%p = OpTypePointer {class} %block; %var = OpVariable %p {class}; {binding}");
            let text = format!("OpCapability Int{bits}; %narrow = OpTypeInt {bits} 0; {block}; {variable}");
            pipeline(gpu, stages_around("comp", assemble("1.5", "GLCompute", &text)));
        })
    }
    let no_narrow_buffers = r#"{"features": {"VkPhysicalDeviceVulkan11Features": {"storageBuffer16BitAccess": false},
        "VkPhysicalDeviceVulkan12Features": {"storageBuffer8BitAccess": false}}}"#;
    vec![
        holding("06328", "+buffer8", "StorageBuffer", 8),
        holding("06329", "buffer8 +uniform8", "Uniform", 8),
        holding("06330", "buffer8 +push8", "PushConstant", 8),
        holding("11161", "+buffer16", "StorageBuffer", 16),
        holding("11161", "+buffer8", "StorageBuffer", 16),
        holding("06332", "buffer16 +uniform16", "Uniform", 16),
        holding("06333", "buffer16 +push16", "PushConstant", 16),
        in_pipeline("11162 08740", "vert", "float16 +varying16", |_, _| {
            format!("{TYPES} layout(location = 0) out float16_t h; void main() {{ h = 1.0hf; }}")
        }),
        Case::against("11165", no_narrow_buffers.into(), |mode| {
            let block = "%block = OpTypeStruct %uint; OpDecorate %block Block; OpMemberDecorate %block 0 Offset 0";
            let variables = "%p = OpTypePointer StorageBuffer %block; %var = OpVariable %p StorageBuffer; %other = OpVariable %p StorageBuffer";
            compute(&format!("{block}; {variables} body: OpCopyMemorySized %var %other %{}u", mode.pick(2, 4)))
        }),
    ]
}

pub fn instructions() -> Vec<Case> {
    let barrier = |scope: &str| {
        format!(
            "use KHR_memory_scope_semantics; void main() {{ memoryBarrier(gl_Scope{scope}, gl_StorageSemanticsBuffer, gl_SemanticsAcquireRelease); }}"
        )
    };
    let clock = |call: &str| {
        format!(
            "use ARB_shader_clock; use EXT_shader_realtime_clock; layout(binding = 0) buffer B {{ uvec2 n; }}; void main() {{ n = {call}(); }}"
        )
    };
    let fma = [("10977", 16), ("10978", 32), ("10979", 64)].map(|(id, bits)| {
        Case::against(id, stating("ShaderFmaFeaturesKHR", &format!(r#""shaderFmaFloat{bits}": false"#)), move |mode| {
            // The assembler does not know OpFmaKHR, which is 4427.
            let bits = mode.pick(bits, if bits == 16 { 64 } else { 16 });
            let kind = if bits == 32 {
                "%f = OpUndef %float body: !0x0006114b %float".into()
            } else {
                format!("%t = OpTypeFloat {bits}; %f = OpUndef %t body: !0x0006114b %t")
            };
            compute(&format!("{kind} %x %f %f %f"))
        })
    });
    let portable = |feature: &str| {
        format!(
            r#"{{"extensions": {{"VK_KHR_portability_subset": 1}}, "features": {{"VkPhysicalDevicePortabilitySubsetFeaturesKHR": {{"{feature}": false}}}}}}"#
        )
    };
    let beside_barriers = r#"{"properties": {"VkPhysicalDeviceProperties": {"limits": {"maxComputeSharedMemorySize": 16384}},
        "VkPhysicalDeviceShaderSplitBarrierPropertiesEXT": {"splitBarrierReservedSharedMemory": 384}}}"#;
    let others = [
        in_pipeline("06265", "comp", "memory-model +device-scope", move |_, _| barrier("Device")),
        Case::live("06266", Radv, "+memory-model", |gpu, _| {
            let code = compute(
                "%queue = OpConstant %uint 5; %order = OpConstant %uint 72 body: OpMemoryBarrier %queue %order",
            );
            pipeline(gpu, stages_around("comp", code));
        }),
        in_pipeline("06267", "comp", "device-clock +subgroup-clock", move |_, _| clock("clock2x32ARB")),
        in_pipeline("06268", "comp", "subgroup-clock +device-clock", move |_, _| clock("clockRealtime2x32EXT")),
        Case::live("10824", Radv, "int64", |gpu, mode| {
            let body = format!("%x = OpBitCount %uint %{}", mode.pick("wide", "1u"));
            gpu.module(&compute(&format!(
                "OpCapability Int64; %ulong = OpTypeInt 64 0; %wide = OpConstant %ulong 1 body: {body}"
            )));
        }),
        Case::live("10773", Radv, "", |gpu, mode| {
            let set = "%set = OpExtInstImport \"NonSemantic.Test\"";
            gpu.module(&assemble(
                "1.6",
                "GLCompute",
                &format!(
                    "{set} body: %x = {} %void %set 1 %main",
                    mode.pick("OpExtInstWithForwardRefsKHR", "OpExtInst")
                ),
            ));
        }),
        Case::against("06325", portable("shaderSampleRateInterpolationFunctions"), |mode| {
            glsl(
                "frag",
                &format!(
                    "layout(location = 0) in float x; layout(location = 0) out float y; void main() {{ y = {}; }}",
                    mode.pick("interpolateAtSample(x, 1)", "x")
                ),
            )
        }),
        Case::against("06326", portable("tessellationIsolines"), |mode| {
            glsl("tese", mode.pick("layout(isolines) in;", "layout(quads, point_mode) in;"))
        }),
        Case::against("06327", portable("tessellationPointMode"), |mode| {
            glsl("tese", mode.pick("layout(quads, point_mode) in;", "layout(isolines) in;"))
        }),
        Case::against("13562", beside_barriers.into(), |mode| {
            let shared = format!(
                "%n = OpConstant %uint {}; %all = OpTypeArray %uint %n; %p = OpTypePointer Workgroup %all",
                mode.past(4000)
            );
            compute(&format!(
                "{shared}; %var = OpVariable %p Workgroup body: %x = OpLoad %all %var; OpControlBarrierArriveINTEL %2u %2u %0u"
            ))
        }),
        // LongVectorEXT is capability 5425.
        Case::against("12296", stating("ShaderLongVectorPropertiesEXT", r#""maxVectorComponents": 1024"#), |mode| {
            compute(&format!("OpCapability !5425; %long = OpTypeVector %float {}", mode.past(1024)))
        }),
    ];
    fma.into_iter().chain(others).collect()
}
