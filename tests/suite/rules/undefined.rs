//! Operands that are undefined only on some devices, or in spite of a guess.

use super::rehearsed::{kernel, twice};
use crate::support::cases::Case;
use crate::support::shaders::dxc;

const INDEX: &str = "index-out-of-range";
const REMAINDER: &str = "negative-remainder";

pub fn indices() -> Vec<Case> {
    let bins = "shared uint bins[64]; uint digit(uint key) { return key >> 4 & 15; }";
    let counting = "bins[me] = 0; barrier(); atomicAdd(bins[$], 1); barrier(); data[me] = bins[me];";
    let beyond = |indices| twice(INDEX, "", bins, counting, indices, "which has 64 elements");
    let dropping = |index: &str| {
        let body = format!("s[me] = me; GroupMemoryBarrierWithGroupSync(); data[me] = me > 0 ? s[{index}] : 0;");
        let head = "RWStructuredBuffer<uint> data; groupshared uint s[64]; [numthreads(64, 1, 1)]";
        dxc("-T cs_6_0", &format!("{head} void main(uint me : SV_GroupIndex) {{ {body} }}"))
    };
    let dropped = |options: &'static str| {
        Case::offline(INDEX, move |mode| (dropping(mode.pick("me - 1", "max(me, 1) - 1")), options.into()))
    };
    let others = [
        dropped("--target arm --target nvidia")
            .says(r#""severity":"warning""#)
            .says(r#"and drops the value, but the read itself may fault on arm-mali-g78""#),
        dropped("--target android-16").says(r#""severity":"warning""#),
        dropped("--target nvidia").says(r#""severity":"info""#),
        // At 64 lanes the rows overlap too, and that race is not reported.
        Case::offline(INDEX, |mode| {
            let store = "s[gl_SubgroupID * 32 + gl_SubgroupInvocationID] = me; barrier(); data[me] = s[0];";
            let (length, lanes) = mode.pick((64, 64), (128, 32));
            (kernel(128, &format!("shared uint s[{length}];"), store), format!("--subgroup-size {lanes}"))
        }),
    ];
    let slices = "uint first = gl_WorkGroupID.x * 256;
        for (uint i = first + me; i < min(count, first + 256); i += 64) atomicAdd(bins[me / $ * 16 + digit(data[i])], 1);";
    [
        twice(INDEX, "", bins, slices, ["8", "16"], "which has 64 elements"),
        beyond(["me / 8 * 16 + digit(data[me])", "me / 16 * 16 + digit(data[me])"]),
        beyond(["data[me] + (me + 1)", "data[me] + (me - 1)"]),
        beyond(["me + 1 + (data[me] & 3) * 2", "int(me + 1) + floatBitsToInt(sin(float(data[me])))"]),
    ]
    .into_iter()
    .flatten()
    .chain(others)
    .collect()
}

pub fn lanes_and_remainders() -> Vec<Case> {
    let ring = "data[me] = (int(me) - 1) % 64;";
    let on = move |targets: [&'static str; 2]| {
        Case::offline(REMAINDER, move |mode| (kernel(64, "", ring), mode.pick(targets[0], targets[1]).into()))
    };
    let target = "--target vulkan-1.3";
    let wide = "use EXT_shader_explicit_arithmetic_types_int64;";
    let clustered = "use KHR_shader_subgroup_clustered;";
    [
        twice(REMAINDER, target, "", "data[me] = (int(me) $) % 64;", ["- 1", "+ 63"], "invocation 0 uses a remainder"),
        twice(REMAINDER, target, "", "data[me] = int(me) % $;", ["-3", "3"], "maintenance8, which defines that"),
        twice(REMAINDER, target, "", "int r = (int(me) - 2) % 3; if (me > $) data[me] = r;", ["0", "1"], "is missing"),
        twice(
            REMAINDER,
            "--target desktop-baseline-2026",
            wide,
            "data[me] = uint((int64_t(me) $) % 7);",
            ["- 0x100000000l", "+ 0x80000000l"],
            "on desktop-baseline-2026",
        ),
        twice(
            "lane-beyond-subgroup",
            "--subgroup-size 16",
            clustered,
            "data[me] = subgroupClusteredAdd(data[me], $);",
            ["32", "16"],
            "the cluster size 32, which is larger than the subgroup",
        ),
    ]
    .into_iter()
    .flatten()
    .chain([on([target, "--target roadmap-2026"]), on([target, ""])])
    .collect()
}
