//! The same faults, as other compilers write them.

use super::verdicts;
use crate::cli::check::beside;
use crate::spirv::compilers::naga;
use crate::support::process::assert_has;
use crate::support::shaders::{Code, dxc, slang};

/// Each rule with a body, and the broken and the fine text for its `$`.
const HLSL: [(&str, &str, [&str; 2]); 5] = [
    ("missing-nonuniform", "colour = tiles[$].SampleLevel(smooth, v.xy, 0);", ["int(v.x)", "choice"]),
    ("divergent-derivative", "colour = v; if ($ > 1) colour = ddx(v * v);", ["v.x", "choice"]),
    ("uninitialized-value", "float4 sum $; for (int i = 0; i < choice; i++) sum += v; colour = sum;", ["", "= v"]),
    ("unwritten-output", "if (v.x < 0) { $ return; } colour = v;", ["", "colour = 0;"]),
    ("index-out-of-range", "float4 r[8]; for (int i = 0; i < $; i++) r[i] = v * i; colour = r[choice];", ["9", "8"]),
];

fn hlsl(body: &str) -> String {
    format!(
        "Texture2D tiles[8]; SamplerState smooth; cbuffer Choices {{ int choice; }};
        void main(float4 v : TEXCOORD, out float4 colour : SV_Target) {{ {body} }}"
    )
}

fn finds_all(compile: impl Fn(&str) -> Code) {
    for (rule, body, [broken, fine]) in HLSL {
        assert_eq!(verdicts(compile(&hlsl(&body.replace('$', broken)))), [format!("warning {rule}")], "{body}");
        assert_eq!(verdicts(compile(&hlsl(&body.replace('$', fine)))), [""; 0], "{body}");
    }
    let unmarked = compile(&hlsl(&HLSL[0].1.replace('$', "int(v.x)")));
    assert_has(&beside("a.spv", unmarked, "check a.spv").stdout, &["NonUniformResourceIndex()"]);
}

#[test]
fn dxc_with_and_without_its_optimizer() {
    finds_all(|source| dxc("-T ps_6_0 -E main", source));
    finds_all(|source| dxc("-T ps_6_0 -E main -O0", source));
    let marked = hlsl(&HLSL[0].1.replace('$', "NonUniformResourceIndex(int(v.x))"));
    assert_eq!(verdicts(dxc("-T ps_6_0 -E main", &marked)), [""; 0]);
}

#[test]
fn slang_with_its_wrappers() {
    finds_all(|source| slang("-entry main -stage fragment", source));
}

/// WGSL sets every variable and returns every output, and naga marks indices by itself.
#[test]
fn naga_with_what_wgsl_can_get_wrong() {
    let rows = [
        ("divergent-derivative", "var c = v; if ($ > 1) { c = dpdx(v); } return c;", ["v.x", "choice"]),
        (
            "index-out-of-range",
            "var r: array<vec4f, 8>; for (var i = 0; i < $; i++) { r[i] = v; } return r[i32(choice)];",
            ["9", "8"],
        ),
    ];
    for (rule, body, [broken, fine]) in rows {
        for (text, due) in [(broken, vec![format!("warning {rule}")]), (fine, Vec::new())] {
            let source = format!(
                "diagnostic(off, derivative_uniformity); @group(0) @binding(0) var<uniform> choice: f32;
                @fragment fn main(@location(0) v: vec4f) -> @location(0) vec4f {{ {} }}",
                body.replace('$', text)
            );
            for code in naga(&source) {
                let found = Vec::from_iter(verdicts(code).into_iter().filter(|found| !found.contains("VUID")));
                assert_eq!(found, due, "{source}");
            }
        }
    }
}
