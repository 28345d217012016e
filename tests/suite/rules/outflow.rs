//! What a rehearsal finds in the values that leave a shader.

use super::rehearsed::twice;
use crate::support::cases::Case;

const SHARED: &str = "shared uint s[64], n;";
const IMAGE: &str = "layout(binding = 1, rgba32f) uniform image2D picture;";

pub fn unwritten() -> Vec<Case> {
    let case = |declarations, body, texts, says| twice("uninitialized-value", "", declarations, body, texts, says);
    [
        case(
            SHARED,
            "$ barrier(); atomicAdd(n, 1); barrier(); data[me] = n;",
            ["", "if (me == 0) atomicExchange(n, 0);"],
            "invocation 0 stores a value that comes from `n`",
        ),
        // Adding at an unknown address fills nothing, but storing there may.
        case(
            SHARED,
            "$; barrier(); data[me] = s[me];",
            ["atomicAdd(s[data[me] % 64], 1)", "s[data[me] % 64] = 1"],
            "`s`",
        ),
        case(
            SHARED,
            "if (me < 60) s[me] = me; barrier(); data[me] = s[$];",
            ["63 - me", "data[me] % 64"],
            "invocation 0",
        ),
        case(
            SHARED,
            "if (me < $) s[me] = me; barrier(); data[s[me]] = 1;",
            ["63", "64"],
            "invocation 63 stores at an address",
        ),
        case(
            SHARED,
            "if (me < $) s[me] = me; barrier(); if (s[me] != 0) data[me] = 1;",
            ["63", "64"],
            "under a condition",
        ),
        // Spare lanes may branch on anything, and read anywhere, if they store nothing.
        case(
            SHARED,
            "if (me < 9) s[me] = me; barrier(); uint v = 0; if (s[me] > 0) v = data[s[me]]; if (me < $) data[me] = v;",
            ["10", "9"],
            "invocation 9",
        ),
        case(
            SHARED,
            "if (me < 9) s[me] = me; barrier(); data[me] = s[me] * uint(me < $);",
            ["10", "9"],
            "invocation 9",
        ),
        case(
            "shared float f[64];",
            "if (me < 9) f[me] = 2; barrier(); data[me] = uint($);",
            ["f[me] * float(me < 9)", "mix(0.0, f[me], me < 9)"],
            "invocation 9",
        ),
        case(
            "",
            "uint sums[4]; for (uint i = 0; i < $; i++) sums[i] = 0;
            for (uint i = 0; i < 4; i++) sums[i] += data[me + i]; data[me] = sums[me % 4];",
            ["3", "4"],
            "invocation 3",
        ),
        // The host may always give enough, or a mode that no guess is.
        case(SHARED, "if (me < $) s[me] = me; barrier(); data[me] = s[63];", ["min(count, 63)", "count"], "`s`"),
        case(SHARED, "if (count == 77) s[me] = 1; barrier(); $ data[me] = s[me];", ["data[64 + me] = n;", ""], "`n`"),
        case(
            SHARED,
            "uint w = n; for (int i = 0; i < 4; i++) w = $; data[me] = w;",
            ["w + data[i]", "bitfieldInsert(w, data[i], 8 * i, 8)"],
            "`n`",
        ),
        case(
            "struct R { uint id, pad; }; shared R r[64]; layout(binding = 1) buffer O { R records[]; };",
            "r[me].id = me; R own = r[me]; $ records[me] = own;",
            ["own.pad += 2;", ""],
            "`r`",
        ),
        case(
            "layout(binding = 1, r32f) uniform image2D picture; shared float f[64];",
            "if (me < $) f[me] = 2; imageStore(picture, ivec2(me, 0), vec4(f[me], 0, 0, 1));",
            ["63", "64"],
            "invocation 63",
        ),
        twice(
            "uninitialized-value",
            "--subgroup-size 64",
            SHARED,
            "if (subgroupElect()) s[gl_SubgroupID] = count; barrier(); data[me] = s[$];",
            ["1", "gl_NumSubgroups - 1"],
            "with 64 lanes",
        ),
    ]
    .into_iter()
    .flatten()
    .collect()
}

pub fn sizes() -> Vec<Case> {
    const ID: &str = "result-depends-on-subgroup-size";
    let case = |declarations, body, texts, says| twice(ID, "--subgroup-size 16", declarations, body, texts, says);
    [
        case(
            SHARED,
            "uint part = subgroupAdd(data[me]), sum = 0; if (subgroupElect()) s[gl_SubgroupID] = part; barrier();
            for (uint i = 0; i < $; i++) sum += s[i]; if (me == 0) data[64] = sum;",
            ["2", "gl_NumSubgroups"],
            "at byte 256 of `Data`, but",
        ),
        // Rounding differs at every size, and so do a rounded float's bits.
        case(
            "shared float f[64]; layout(binding = 1, rgba32f) uniform image2D picture;",
            "float part = subgroupAdd(sqrt(float(data[me]))), sum = 0; if (subgroupElect()) f[gl_SubgroupID] = part; barrier();
            for (uint i = 0; i < $; i++) sum += f[i]; imageStore(picture, ivec2(me, 3), vec4(sum)); data[me] = floatBitsToUint(sum);",
            ["2", "gl_NumSubgroups"],
            "texel 0, 3",
        ),
        case("", "uint sum = subgroupAdd(data[me]); if (subgroupElect()) $;", ["data[64] = sum", "atomicAdd(data[64], sum)"], "agree with 64 lanes"),
        // Subgroups that never meet may each have a result of their own, unless some are dropped.
        case(
            IMAGE,
            "float sum = subgroupAdd(imageLoad(picture, ivec2(me, 0)).x); $ imageStore(picture, ivec2(me, 1), vec4(sum));",
            ["if (me == 0)", ""],
            "with 64 lanes",
        ),
        case("", "uint sum = subgroupAdd($); barrier(); data[me] = sum;", ["data[me]", "1"], "with 32 lanes"),
        case("", "uint v = $(data[me], 1); barrier(); data[me] = v;", ["subgroupMax(data[me]) + max", "subgroupShuffleDown"], "with 32 lanes"),
        case(
            "",
            "uint part = subgroupAdd(data[me]); barrier(); if (subgroupElect()) data[64 + $] = part; data[me] = part;",
            ["0", "gl_SubgroupID"],
            "agree with 64 lanes",
        ),
        case(
            "",
            "uint first = 0, part = subgroupAdd(data[me]); if (subgroupElect()) first = atomicAdd(data[64], part);
            data[me] = subgroupBroadcastFirst($);",
            ["part", "first"],
            "with 32 lanes",
        ),
    ]
    .into_iter()
    .flatten()
    .chain([Case::offline(ID, |mode| {
        let body = "uint sum = subgroupAdd(data[me]); barrier(); data[me] = sum + N;";
        let code = super::rehearsed::kernel(64, "layout(constant_id = 0) const uint N = 5;", body);
        (code, format!("--subgroup-size 16 --spec 0={}", mode.pick("17", "16")))
    })])
    .collect()
}
