//! Replays against what lavapipe really computes.

use super::Script;
use crate::support::process::{Finish, assert_has, with_liar};

const EXTENSIONS: [&str; 7] = [
    "KHR_shader_subgroup_arithmetic",
    "KHR_shader_subgroup_ballot",
    "KHR_shader_subgroup_vote",
    "KHR_shader_subgroup_shuffle",
    "KHR_shader_subgroup_shuffle_relative",
    "KHR_shader_subgroup_quad",
    "EXT_shader_explicit_arithmetic_types",
];

/// The type of the elements of `b`, and a body that fills those from `x`, which is a small word of `a`.
const KERNELS: [(&str, &str); 9] = [
    (
        "uvec4",
        "b[id] = uvec4(subgroupInclusiveAdd(x), subgroupExclusiveXor(x), subgroupMax(x) - subgroupMin(x), subgroupMul(x | 1));",
    ),
    (
        "uvec4",
        "uvec4 odd = subgroupBallot((x & 1) == 1); uint down = subgroupShuffleDown(x, 1), last = gl_SubgroupSize - 1;
        b[id] = uvec4(odd.x, subgroupBallotExclusiveBitCount(odd) + uint(subgroupAny(x > 240)) * 100,
            subgroupShuffle(x, x & last) + subgroupShuffleXor(x, 3) + subgroupQuadSwapVertical(x), gl_SubgroupInvocationID < last ? down : 0);",
    ),
    (
        "uint",
        "uint total = subgroupAdd(x), sum = subgroupExclusiveAdd(x); if (subgroupElect()) tile[gl_SubgroupID] = total; barrier();
        for (uint earlier = 0; earlier < gl_SubgroupID; earlier++) sum += tile[earlier]; b[id] = sum * gl_NumSubgroups;",
    ),
    (
        "uint",
        "tile[me] = x; barrier(); for (uint step = 16; step > 0; step /= 2) { if (me < step) tile[me] += tile[me + step]; barrier(); }
        if (x > 100) b[id] = tile[0] + subgroupBroadcastFirst(x); atomicMax(b[64], x); atomicAdd(b[65], x);",
    ),
    (
        "vec4",
        "float f = float(x) / 64 - 1.5; vec3 v = normalize(vec3(f, 1, 2));
        b[id] = vec4(subgroupAdd(f * f), exp(f) * inversesqrt(f + 2), dot(v, v.zxy) + sin(f), mix(floor(f), fract(f), 0.25));",
    ),
    ("uint8_t", "int8_t small = int8_t(x); b[id] = uint8_t(small >> 2) * uint8_t(7) + uint8_t(subgroupAdd(int(small)));"),
    ("i16vec2", "int16_t s = int16_t(x * 300); b[id] = i16vec2(s / int16_t(7), subgroupMin(s) * int16_t(3));"),
    ("float16_t", "b[id] = float16_t(x) * 0.125hf + float16_t(subgroupInclusiveAdd(float(x & 7)));"),
    (
        "u64vec2",
        "uint64_t wide = uint64_t(x) * 0x123456789abcdeful;
        b[id] = u64vec2(subgroupAdd(wide) >> (x & 31), int64_t(wide) / -77l + int64_t(findMSB(x) + bitCount(x)));",
    ),
];

fn script(element: &str, body: &str) -> Script {
    let uses = EXTENSIONS.map(|name| format!("use {name}; ")).concat();
    let declarations = format!(
        "{uses} use EXT_shader_subgroup_extended_types_int16; use EXT_shader_subgroup_extended_types_int64; \
        layout(local_size_x = 32) in; shared uint tile[32]; \
        layout(binding = 0) buffer A {{ uint a[]; }}; layout(binding = 1) buffer B {{ {element} b[]; }};"
    );
    let features = "int8,int16,int64,float16,buffer8,buffer16,uniform8,uniform16,extended-types";
    let words = format!("with={features} ranges=a:0:256,b:0:all groups=2");
    Script::declaring(&words, &declarations, &format!("uint x = a[id]; {body}"))
}

fn assert_agreement(vector_bits: &str) {
    for (element, body) in KERNELS {
        let mut command = script(element, body).under_run("--replay --verify-replay");
        let report = command.env("LP_NATIVE_VECTOR_WIDTH", vector_bits).finish().stderr;
        assert!(report.contains("against the device: 1 agree, 0 differ, 0 are not"), "{body}\n{report}");
    }
}

#[test]
fn replays_leave_what_the_device_does_at_4_lanes() {
    assert_agreement("128");
}

#[test]
fn replays_leave_what_the_device_does_at_8_lanes() {
    assert_agreement("256");
}

#[test]
fn replays_leave_what_the_device_does_at_16_lanes() {
    assert_agreement("512");
}

#[test]
fn a_device_that_misstates_its_subgroup_size_disagrees() {
    for (element, body) in [KERNELS[0], KERNELS[4], KERNELS[5], KERNELS[6], KERNELS[7], KERNELS[8]] {
        let mut command = script(element, body).under_run("--replay --verify-replay");
        let report = command.envs(with_liar("", "size 0 4")).finish().stderr;
        assert_has(&report, &["against the device: 0 agree, 1 differ", "a replay leaves"]);
    }
}

#[test]
fn a_replay_with_a_race_is_not_compared() {
    let report = script("uint", "b[0] = x;").report("--replay --verify-replay");
    assert_has(&report, &["0 agree, 0 differ, 1 are not determined"]);
}
