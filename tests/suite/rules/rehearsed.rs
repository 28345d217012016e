use crate::support::cases::{Case, Mode};
use crate::support::shaders::{Code, assemble, glsl, optimized};

/// With the buffer `data`, the push constant `count`, and `me` for the local index.
pub fn kernel(x: u32, declarations: &str, body: &str) -> Code {
    let uses =
        ["ballot", "shuffle", "shuffle_relative", "arithmetic"].map(|name| format!("use KHR_shader_subgroup_{name};"));
    let head = "layout(binding = 0) buffer Data { uint data[]; }; layout(push_constant) uniform P { uint count; };";
    let main = format!("void main() {{ uint me = gl_LocalInvocationIndex;\n{body}\n}}");
    glsl(
        "comp 1.3",
        &format!(
            "{} use KHR_memory_scope_semantics; {declarations} layout(local_size_x = {x}) in; {head} {main}",
            uses.concat()
        ),
    )
}

/// Once as the compiler wrote it, and once optimized. `$` in the body stands for the broken or the fine text.
#[track_caller]
pub fn twice(
    breaks: &str,
    options: &'static str,
    declarations: &'static str,
    body: &'static str,
    [broken, fine]: [&'static str; 2],
    says: &'static str,
) -> [Case; 2] {
    let code = move |mode: Mode| kernel(64, declarations, &body.replace('$', mode.pick(broken, fine)));
    [
        Case::offline(breaks, move |mode| (code(mode), options.into())).says(says),
        Case::offline(breaks, move |mode| (optimized(&code(mode)), options.into())).says(says),
    ]
}

const RACE: &str = "workgroup-race";
const SHARED: &str = "shared uint s[64], n;";

pub fn order() -> Vec<Case> {
    [
        twice(
            RACE,
            "",
            SHARED,
            "s[me] = data[me]; $ data[me] = s[63 - me];",
            ["memoryBarrierShared();", "barrier();"],
            "invocation 63 writes `s[63]` and invocation 0 reads it",
        ),
        twice(
            RACE,
            "",
            SHARED,
            "s[me] = 1; barrier(); data[me] = s[me ^ 1]; $ s[me] = 2;",
            ["", "barrier();"],
            "reads `s[0]` and invocation 0 writes it",
        ),
        twice(
            RACE,
            "--subgroup-size 32",
            SHARED,
            "s[me] = data[me]; subgroupBarrier(); data[me] = s[me ^ $];",
            ["32", "31"],
            "with 32 lanes",
        ),
        twice(RACE, "", SHARED, "$ n = data[me]; barrier(); data[0] = n;", ["", "if (me == 5)"], "writes `n` and invocation 1 writes it"),
        twice(
            RACE,
            "",
            SHARED,
            "if (me == 0) n = 0; barrier(); atomicAdd(n, data[me]); $ if (me == 63) data[0] = n;",
            ["", "barrier();"],
            "writes `n` and invocation 63 reads it",
        ),
        // The turns differ only in their addresses, or in what they store.
        twice(
            RACE,
            "",
            SHARED,
            "for (uint i = 0; i < 9; i++) { s[me] = data[me]; data[me] = s[me ^ i / $]; barrier(); }",
            ["8", "9"],
            "reads it",
        ),
        twice(
            RACE,
            "",
            SHARED,
            "for (uint i = 0; i < 9; i++) { if (me < $) n = me * (i / 8); barrier(); data[me] += n; barrier(); }",
            ["2", "1"],
            "invocation 0 writes `n` and invocation 1 writes it",
        ),
        // More accesses than wait for one barrier.
        twice(
            RACE,
            "",
            SHARED,
            "s[me] = me; if (me == 0) n = 1; barrier();
            uint sum = s[me ^ 1]; for (uint i = 0; i < 40000; i++) sum += n; $ s[me] = sum; barrier(); data[me] = s[0];",
            ["", "barrier();"],
            "reads `s[0]` and invocation 0 writes it",
        ),
        twice(RACE, "", SHARED, "if (me == 0) n = 0; $ atomicAdd(n, 1);", ["", "barrier();"], "`n`"),
        twice(
            RACE,
            "",
            SHARED,
            "for (uint i = 0; i < count; i++) { s[me] = data[i]; barrier(); data[me] += s[0]; $ }",
            ["", "barrier();"],
            "with `count` = 3, where every other input is 3",
        ),
        twice(
            RACE,
            "",
            SHARED,
            "s[me] = me; barrier(); if (uintBitsToFloat(data[0]) >= 0 && sqrt(float(count)) > 15.5) s[me] = s[$] + 1; data[me] = s[me];",
            ["0", "me"],
            "is 256",
        ),
        twice(
            RACE,
            "",
            SHARED,
            "if (me == 0) n = 0; barrier(); s[me] = 1; if (atomicAdd(n, 1u $) == 63) data[0] = s[0];",
            ["", ", gl_ScopeWorkgroup, gl_StorageSemanticsShared, gl_SemanticsAcquireRelease"],
            "`s[0]`",
        ),
        twice(RACE, "", SHARED, "s[$] = me; barrier(); data[0] = s[0];", ["me / 2", "data[me]"], "`s[0]`"),
        twice(
            RACE,
            "",
            "struct S { vec2 at; uint id; }; shared S s[64]; void put(uint to, uint id) { s[to].id = id; }",
            "put($, me); barrier(); data[0] = s[3].id;",
            ["3", "me"],
            "`s[3].id`",
        ),
        twice(
            "same-value-race",
            "",
            SHARED,
            "$ n = count; barrier(); data[me] = n;",
            ["", "if (me == 0)"],
            "the same value",
        ),
        twice(
            "divergent-barrier",
            "",
            "",
            "if (me >= $) return; data[me] = 1; barrier();",
            ["60", "64"],
            r#""warning","message":"only 60 of 64"#,
        ),
        twice(
            "divergent-barrier",
            "",
            "",
            "if ($ >= count) return; data[me] = 1; barrier();",
            ["me", "gl_WorkGroupID.x"],
            r#""severity":"info""#,
        ),
        twice(
            "divergent-barrier",
            "",
            "",
            "bool quits = false; if (data[$] > 100) { quits = true; data[0] = 2; } if (!quits) barrier();",
            ["me", "0"],
            r#""severity":"info""#,
        ),
        twice(
            "divergent-barrier",
            "",
            "",
            "for (uint i = me; i < $; i += 64) barrier();",
            ["100", "128"],
            "only 36 of 64",
        ),
    ]
    .into_iter()
    .flatten()
    .chain(beyond_glsl())
    .collect()
}

fn beyond_glsl() -> [Case; 3] {
    let blocks = "use EXT_shared_memory_block; shared A { uint words[64]; }; shared V { uvec2 pairs[32]; };";
    let matrices = |text: String| {
        let declarations = r#"OpCapability CooperativeMatrixKHR; OpExtension "SPV_KHR_cooperative_matrix"; OpExecutionMode %main LocalSize 32 1 1
            %shared = OpConstant %uint 264; %16u = OpConstant %uint 16; %256u = OpConstant %uint 256; %array = OpTypeArray %float %256u
            %whole = OpTypePointer Workgroup %array; %part = OpTypePointer Workgroup %float; %var = OpVariable %whole Workgroup
            %matrix = OpTypeCooperativeMatrixKHR %float %3u %16u %16u %2u; %m = OpConstantComposite %matrix %f0"#;
        (assemble("1.6", "GLCompute", &format!("{declarations} body: {text}")), "--subgroup-size 32".to_string())
    };
    let store =
        |start: &str| format!("%p = OpAccessChain %part %var {start}; OpCooperativeMatrixStoreKHR %p %m %0u %16u");
    [
        Case::module(RACE, move |mode| {
            kernel(64, blocks, &format!("words[me] = 1; data[me] = pairs[me / 2][{}];", mode.pick("0", "me % 2")))
        }),
        Case::offline(RACE, move |mode| {
            matrices(format!(
                "{}; {} %x = OpLoad %float %p",
                store("%0u"),
                mode.pick("", "OpControlBarrier %3u %3u %shared;")
            ))
        })
        .says("subgroup 0 writes"),
        Case::offline("index-out-of-range", move |mode| matrices(store(mode.pick("%1u", "%0u"))))
            .says("runs past the end"),
    ]
}

pub fn operands() -> Vec<Case> {
    let index = "index-out-of-range";
    let totals = "if (subgroupElect()) totals[gl_SubgroupID] = 1;";
    let on = move |options: &str| (kernel(256, "shared uint totals[8];", totals), options.to_string());
    let divisor = "layout(constant_id = 0) const uint A = 1; const uint B = 64 / A; const uint C = 32 / B;";
    let others = [
        Case::offline(index, move |mode| {
            on(mode.pick("--target intel-iris-xe --target intel-uhd750", "--target nvidia"))
        })
        .says(
            "with 8 lanes, invocation 64 writes `totals[8]`, which has 8 elements, on intel-iris-xe and intel-uhd750",
        ),
        Case::offline(index, move |mode| on(mode.pick("--target android-16", ""))).says("with 4 lanes"),
        Case::offline(index, move |mode| {
            on(mode.pick("--required-subgroup-size 16", "--required-subgroup-size 32 --subgroup-size 16"))
        }),
        Case::offline(index, move |mode| on(mode.pick("--subgroup-size 16", "--subgroup-size 16 --no-rehearsal"))),
        Case::offline("division-by-zero", move |mode| {
            (kernel(1, divisor, "data[C] = 1;"), format!("--spec 0={}", mode.past(64)))
        })
        .says("specialization constant `C`"),
        Case::offline("division-by-zero", move |mode| {
            (
                kernel(1, divisor, mode.pick("if (B == 0) data[C] = 1;", "if (B != 0) data[C] = 1;")),
                "--spec 0=65".into(),
            )
        }),
        // The texel goes nowhere, so the coordinate is the only use.
        Case::offline("lane-beyond-subgroup", |mode| {
            let fetch = format!("uvec4 texel = texelFetch(image, ivec2({}, 0), 0);", mode.pick("v", "me"));
            let body = format!("uint v = subgroupShuffle(me, 20); {fetch}");
            (kernel(64, "layout(binding = 1) uniform usampler2D image;", &body), "--subgroup-size 16".into())
        }),
        Case::module(index, |mode| {
            let outputs = "layout(points, max_vertices = 8, max_primitives = 8) out;";
            let main = "void main() { gl_MeshVerticesEXT[gl_LocalInvocationIndex].gl_Position = vec4(0); }";
            glsl("mesh", &format!("use EXT_mesh_shader; layout(local_size_x = {}) in; {outputs} {main}", mode.past(8)))
        }),
    ];
    [
        twice(
            index,
            "",
            "",
            "uint own[4] = uint[](count, 2, 3, 4); data[me] = own[me % $];",
            ["5", "4"],
            "invocation 4 reads",
        ),
        twice(
            index,
            "",
            "shared uint s[16];",
            "if (me < count) s[me $] = 1; barrier(); data[0] = s[0];",
            ["+ 16", ""],
            "with `count` = 1",
        ),
        twice(
            index,
            "",
            "shared uint s[64][2];",
            "s[me][$] = 1; barrier(); data[0] = s[0][0];",
            ["int(me % 2) - 1", "count"],
            "element -1 of an array in `s`",
        ),
        twice("division-by-zero", "", "", "data[me] = count / (me $);", ["", "+ 1"], "invocation 0 divides"),
        twice(
            "endless-loop",
            "--subgroup-size 16",
            "",
            "for (uint i = 0; i < 8; i += gl_SubgroupSize / $) data[i] += 1;",
            ["32", "16"],
            "never leaves",
        ),
        twice(
            "endless-loop",
            "",
            "shared uint n;",
            "if (me == 0) n = 0; barrier(); if (me == 0) { while ($ == 0) data[0] = 1; } atomicOr(n, 1);",
            ["me", "atomicOr(n, 0)"],
            "never leaves",
        ),
        // The others have left the loop, and what their counters go on to hold means nothing.
        twice(
            "endless-loop",
            "",
            "",
            "for (uint i = 0; i < 8; i += me + $) data[i] += 1;",
            ["0", "1"],
            "invocation 0 never",
        ),
        twice(
            "shift-too-far",
            "",
            "",
            "data[me] = mix(1u << me, 0u, me >= $);",
            ["33", "32"],
            "invocation 32 shifts a 32-bit number by 32",
        ),
        twice(
            "shift-too-far",
            "",
            "",
            "bool has = (5u >> me & 1) != 0; if ($ && has) data[me] = 1;",
            ["me > 1", "me < count"],
            "by 32",
        ),
        twice(
            "lane-beyond-subgroup",
            "--subgroup-size 16",
            "",
            "uint v = data[me]; for (uint d = $; d > 0; d /= 2) v += subgroupShuffleDown(v, d); data[me] = v;",
            ["16", "8"],
            "with 16 reads beyond",
        ),
        twice(
            "lane-beyond-subgroup",
            "--subgroup-size 16",
            "",
            "uint v = subgroupShuffle(me, 20); if (me < $) data[me] = v;",
            ["1", "0"],
            "with 20",
        ),
    ]
    .into_iter()
    .flatten()
    .chain(others)
    .collect()
}

/// Each near miss is what correct shaders do.
pub fn idioms() -> Vec<Case> {
    let index = "index-out-of-range";
    let task = |body: String| {
        let head = "use EXT_mesh_shader; layout(local_size_x = 32) in; struct P { uint count, ids[32]; }; taskPayloadSharedEXT P p;";
        glsl(
            "task 1.3",
            &format!("{head} void main() {{ uint me = gl_LocalInvocationIndex; {body} EmitMeshTasksEXT(1, 1, 1); }}"),
        )
    };
    let payloads = [
        Case::module(index, move |mode| task(format!("p.ids[me + {}] = me;", mode.past(0)))),
        Case::module(RACE, move |mode| task(format!("{} p.count = me;", mode.pick("", "if (me == 0)")))),
    ];
    [
        // Whole vectors are written, and one part of each is read.
        twice(
            RACE,
            "",
            "shared uvec4 v[64];",
            "v[me] = uvec4(me); data[me] = v[$].z;",
            ["me ^ 1", "me"],
            "`v[1]",
        ),
        twice(
            RACE,
            "",
            "shared vec4 v[64];",
            "v[me] = vec4(me); barrier(); v[me].w = length(v[0].$); barrier(); data[me] = uint(v[me].w);",
            ["xyw", "xyz"],
            "`v[0]",
        ),
        twice(
            RACE,
            "",
            "shared uint s[64]; uint pick(uint all[64], uint i) { return all[i]; }",
            "s[me] = data[me]; data[me] = $;",
            ["s[me ^ 1]", "pick(s, me)"],
            "no barrier between",
        ),
        twice(
            RACE,
            "--subgroup-size 32",
            SHARED,
            "s[me] = data[me]; barrier(); uint v = s[me]; v += $; if (me % 2 == 0) s[me + 1] = v; barrier(); data[me] = s[me];",
            ["1", "subgroupShuffleXor(v, 1)"],
            "invocation 1 reads `s[1]`",
        ),
        twice(
            RACE,
            "",
            SHARED,
            "if (me == 0) n = 0; barrier();
            for (uint old = n, seen; (seen = atomicCompSwap(n, old, old + me)) != old;) old = seen;
            $ data[me] = n;",
            ["", "barrier();"],
            "`n`",
        ),
        twice(
            RACE,
            "",
            "shared uint tile[16 * 16];",
            "for (uint y = me / 8; y < 8 + 2 * count; y += 8) for (uint x = me % 8; x < 8 + 2 * count; x += 8) tile[y * $ + x] = data[x + 99 * y] + x;
            barrier(); data[me] = tile[me];",
            ["8", "16"],
            "`tile[8]`",
        ),
        twice(
            index,
            "",
            "",
            "uint stack[8], top = 1; stack[0] = 0;
            while (top > 0) { uint node = stack[--top]; if (data[node] > 0) { stack[top++] = data[node]; stack[$] = node + 1; } data[64 + me] = node; }",
            ["8 + top++", "top++"],
            "`stack[9]`",
        ),
        twice(
            index,
            "",
            "",
            "uint path[8], depth = 0; for (uint node = me; data[node] != 0; node = data[node]) path[$ + depth++] = node; data[me] = path[me % 8];",
            ["7", "0"],
            "`path[8]`",
        ),
        twice(
            index,
            "",
            SHARED,
            "uint sum = 0; for (uint i = 48; i $ 64; i++) { if (me >= count) break; sum += s[i]; } data[me] = sum;",
            ["<=", "<"],
            "`s[64]`",
        ),
        twice(
            RACE,
            "",
            "shared uint s[2][64];",
            "uint side = 0; for (uint i = 0; i < count; i++) side ^= 1; s[side][me] = data[me]; $ data[me] = s[side][63 - me];",
            ["", "barrier();"],
            "no barrier between",
        ),
        twice(
            RACE,
            "",
            "struct W { uint w[8]; }; shared W all;",
            "if (me < 8) all.w[me] = data[me]; $ W own = all; data[me] = own.w[0] + own.w[7];",
            ["", "barrier();"],
            "`all.w[0]`",
        ),
        twice(
            RACE,
            "--subgroup-size 32",
            SHARED,
            "s[me] = data[me]; barrier(); uint v = s[me ^ 1]; s[me] = subgroupMax($); barrier(); data[me] = v + s[0];",
            ["me", "v"],
            "reads `s[0]`",
        ),
        twice(
            "division-by-zero",
            "",
            "",
            "uint steps = 0; for (uint i = data[0]; i < data[1] - data[2]; i++) steps++; data[me] = count / $;",
            ["me", "steps"],
            "invocation 0 divides",
        ),
        twice(
            "lane-beyond-subgroup",
            "--subgroup-size 16",
            "use EXT_shader_explicit_arithmetic_types_int64;",
            "data[me] = uint(subgroupShuffleUp(data[me], 16) * uint64_t(gl_SubgroupInvocationID >= $));",
            ["15", "16"],
            "with 16",
        ),
    ]
    .into_iter()
    .flatten()
    .chain(payloads)
    .collect()
}
