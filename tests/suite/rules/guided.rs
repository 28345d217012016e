//! What a rehearsal finds with chosen inputs, and at guessed addresses. Each near miss is what a correct shader does.

use super::rehearsed::twice;
use crate::support::cases::Case;

const RACE: &str = "workgroup-race";
const BARRIER: &str = "divergent-barrier";
const INDEX: &str = "index-out-of-range";
const HEAD: &str = "shared uint s[64], few[8], n, wide[256];
    layout(binding = 1) uniform U { uint mode, taps; ivec2 size; } u;
    layout(binding = 2, r32ui) uniform uimage2D image;";

/// Takes the rule, the body, its broken and its fine text, and a part of the message.
fn cases(rows: &[(&str, &'static str, [&'static str; 2], &'static str)]) -> Vec<Case> {
    rows.iter().flat_map(|&(rule, body, texts, says)| twice(rule, "", HEAD, body, texts, says)).collect()
}

pub fn hidden_code() -> Vec<Case> {
    let barrier = ["", "barrier();"];
    cases(&[
        (RACE, "if (count == 0) { s[me] = 1; $ data[me] = s[63 - me]; }", barrier, "with `count` = 0, where every"),
        (RACE, "if (count == 77 && u.size.y == -5) { s[me] = 1; $ data[me] = s[0]; }", barrier, "`size.y` = -5"),
        (RACE, "if (count / 7 > 300) { s[me] = 1; $ data[me] = s[0]; }", barrier, "`count` = 2107"),
        (
            RACE,
            "switch (u.mode) { case 9: s[me] = 1; $ data[me] = s[0]; break; case 1: data[0] = 1; }",
            barrier,
            "`mode` = 9",
        ),
        (RACE, "if (gl_WorkGroupID.y == 5) { s[me] = 1; $ data[me] = s[0]; }", barrier, "the workgroup's y = 5"),
        (RACE, "if (imageSize(image).x == 40) { s[me] = 1; $ data[me] = s[0]; }", barrier, "images of 40 texels"),
        (
            RACE,
            "if (me == 0) n = count; barrier(); if (n == 12) { s[me] = 1; $ data[me] = s[0]; }",
            barrier,
            "`count` = 12",
        ),
        (
            RACE,
            "bool is_on = false; if (count == 12) { is_on = true; data[0] = 1; } if (is_on) { s[me] = 1; $ data[me] = s[0]; }",
            barrier,
            "`count` = 12",
        ),
        // No number is chosen to leave a barrier out.
        (
            RACE,
            "s[me] = 1; if (count != $) barrier(); if (u.mode != 0) data[me] = s[0];",
            ["1", "0"],
            "no barrier between",
        ),
        (
            RACE,
            "if (count == 0) s[me] = 0; for (uint i = 0; i < count; i++) { data[i] = 1; $ } data[me] = s[63 - me];",
            barrier,
            "`count` = 0",
        ),
    ])
}

pub fn guards() -> Vec<Case> {
    cases(&[
        (
            INDEX,
            "if ($ < count) few[me] = 1; barrier(); data[0] = few[0];",
            ["gl_GlobalInvocationID.x", "me"],
            "with `count` = 64",
        ),
        (
            INDEX,
            "uint id = gl_GlobalInvocationID.x; if (id < count) few[$] = 1; barrier(); data[0] = few[0];",
            ["me", "id"],
            "`few[8]`",
        ),
        (
            INDEX,
            "if (gl_GlobalInvocationID.x < count) { data[me] += 1; $ few[me] = 1; } barrier(); data[0] = few[0];",
            ["", "if (data[me] > 0)"],
            "`few[8]`",
        ),
        (
            INDEX,
            "if (gl_WorkGroupID.x * 64 + me < count / 4) $[me] = 1; barrier(); data[0] = $[0];",
            ["few", "s"],
            "`count` = 256",
        ),
        (
            "shift-too-far",
            "if (gl_GlobalInvocationID.x < imageSize(image).x) data[me] = 1u << (me $);",
            ["", "/ 2"],
            "images of 64 texels",
        ),
        (
            BARRIER,
            "if ($ >= count) return; data[me] = 1; barrier();",
            ["gl_GlobalInvocationID.x", "gl_WorkGroupID.x"],
            r#""warning","message":"only 1 of 64 invocations reach this barrier, namely 0; a guard"#,
        ),
        (
            BARRIER,
            "if ($ + 1 >= imageSize(image).x) return; data[me] = 1; barrier();",
            ["gl_GlobalInvocationID.x", "gl_WorkGroupID.x"],
            "namely 0 to 1; a guard on the global index",
        ),
        (
            BARRIER,
            "if ($ >= count) return; if (me < count) s[me] = 1; barrier();",
            ["gl_GlobalInvocationID.x", "gl_WorkGroupID.x"],
            "a guard on the global index",
        ),
        (
            BARRIER,
            "if ($ >= count) { barrier(); return; } data[me] = 1;",
            ["gl_GlobalInvocationID.x", "gl_WorkGroupID.x"],
            "namely 1 to 63; a guard",
        ),
        // The guard is not what sends them around it.
        (
            BARRIER,
            "if (gl_GlobalInvocationID.x < count) s[me] = 1; if ($ >= count) return; data[me] = 1; barrier();",
            ["me", "0"],
            r#""severity":"info""#,
        ),
        (
            BARRIER,
            "bool is_in = me % 32 < $, is_on = count == 1; if (is_on && is_in) barrier();",
            ["30", "32"],
            r#""warning","message":"only 60 of 64 invocations reach this barrier, namely 0 to 29 and 32 to 61"#,
        ),
        (BARRIER, "if (data[$] == 999) return; data[64 + me] = 1; barrier();", ["me", "0"], "`data[63]` = 999"),
    ])
}

pub fn guessed_addresses() -> Vec<Case> {
    cases(&[
        (RACE, "s[me] = 0; $ atomicAdd(s[data[me] & 63], 1);", ["", "barrier();"], "no barrier between"),
        (RACE, "s[me] = 1; $ data[me] = s[(me + count) % 63];", ["", "barrier();"], "reads it"),
        (RACE, "wide[me] = 1; data[me] = wide[$];", ["(count + me) % 63", "count + me"], "`wide["),
        (RACE, "uint to = data[me] & 63; s[$] = me; data[64 + me] = s[to];", ["me", "to"], "reads it"),
        (RACE, "s[$] = me; barrier(); data[me] = s[0];", ["count & 63", "me / count"], "writes it"),
        (RACE, "s[data[$] & 63] = me; barrier(); data[64 + me] = s[0];", ["0", "me"], "writes it"),
        (RACE, "$ s[count & 63] = me; barrier(); data[64 + me] = s[0];", ["", "if (data[me] == u.mode)"], "writes it"),
        (RACE, "s[count & 63] = $; data[me] = s[count & 63];", ["me", "7"], "writes it"),
    ])
    .into_iter()
    .chain(twice(
        RACE,
        "",
        "shared uint s[128]; layout(constant_id = 0) const uint SPARE = 1;",
        "s[me] = 1; data[me] = s[(me + count % 7 + $) % 128];",
        ["1", "SPARE"],
        "reads it",
    ))
    .collect()
}
