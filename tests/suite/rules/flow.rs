use crate::support::cases::{Case, Mode};
use crate::support::shaders::{Code, glsl, optimized};

const FRAGMENT: &str = "use EXT_nonuniform_qualifier; use EXT_demote_to_helper_invocation;
    use KHR_shader_subgroup_ballot; use KHR_shader_subgroup_vote; use KHR_shader_subgroup_quad;
    layout(location = 0) in vec4 v; layout(location = 1) flat in int kind; layout(location = 0) out vec4 colour;
    layout(binding = 0) uniform sampler2D paint; layout(binding = 1) uniform sampler2D tiles[8];
    layout(binding = 2) uniform texture2D bare[8]; layout(binding = 3) uniform sampler linear;
    layout(binding = 4) buffer Bin { float data[]; } bins[4]; layout(binding = 5, r32ui) uniform uimage2D films[4];
    layout(push_constant) uniform P { int choice; float gains[4]; vec4 tint; };
    layout(constant_id = 0) const bool OPTION = false;
    #define LANE int(v.x * 3.0)
    vec4 tile(int n) { return textureLod(tiles[n], v.xy, 0); }
    bool hit(out float t) { if (v.x < 0) return false; t = sqrt(v.x); return true; }";

pub fn fragment(body: &str) -> Code {
    glsl("frag 1.2", &format!("{FRAGMENT}\nvoid main() {{ {body} }}"))
}

fn vertex(body: &str) -> Code {
    let head = "layout(location = 0) in vec4 v; layout(binding = 0) uniform U { vec4 all[12]; int count; };";
    glsl("vert", &format!("{head} void main() {{ {body} }}"))
}

fn geometry(body: &str) -> Code {
    let head = "layout(triangles) in; layout(triangle_strip, max_vertices = 3) out;";
    glsl("geom", &format!("{head} void main() {{ {body} }}"))
}

fn compute(body: &str) -> Code {
    let head = "layout(local_size_x = 8, local_size_y = 8) in; layout(binding = 0) buffer Bin { uint n; } bins[4];";
    glsl("comp", &format!("{head} void main() {{ {body} }}"))
}

fn closest_hit(body: &str) -> Code {
    let head = "use EXT_ray_tracing; use EXT_nonuniform_qualifier; layout(location = 0) rayPayloadInEXT vec4 light;
        layout(binding = 0) uniform sampler2D tiles[8]; layout(binding = 1) buffer M { ivec2 materials[]; };";
    glsl("rchit", &format!("{head} void main() {{ {body} }}"))
}

const WARNING: &str = r#""severity":"warning""#;
const INFO: &str = r#""severity":"info""#;

/// A body in which `$` stands for the broken or the fine text, those two, and a part of the message.
type Row = (&'static str, [&'static str; 2], &'static str);

#[track_caller]
fn plain(rule: &str, severity: &'static str, stage: fn(&str) -> Code, rows: &[Row]) -> Vec<Case> {
    let case = |&(body, [broken, fine], says): &Row| {
        Case::module(rule, move |mode: Mode| stage(&body.replace('$', mode.pick(broken, fine))))
            .says(says)
            .says(severity)
    };
    rows.iter().map(case).collect()
}

/// Once as the compiler wrote it, and once optimized.
#[track_caller]
fn twice(rule: &str, severity: &'static str, stage: fn(&str) -> Code, rows: &[Row]) -> Vec<Case> {
    let case = |&(body, [broken, fine], _): &Row| {
        Case::module(rule, move |mode: Mode| optimized(&stage(&body.replace('$', mode.pick(broken, fine)))))
            .says(severity)
    };
    rows.iter().map(case).chain(plain(rule, severity, stage, rows)).collect()
}

pub fn indices_of_descriptors() -> Vec<Case> {
    const RULE: &str = "missing-nonuniform";
    const MARK: [&str; 2] = ["LANE", "nonuniformEXT(LANE)"];
    let by_lane = [
        ("colour = textureLod(tiles[$], v.xy, 0);", MARK, "`tiles` comes from `v` and differs between lanes"),
        ("colour = vec4(bins[$].data[LANE]);", MARK, "`bins`"),
        ("colour = v; bins[$].data[0] = 1;", ["LANE", "choice"], "nonuniformEXT"),
        ("colour = vec4(imageAtomicAdd(films[$], ivec2(0), 1));", MARK, "`films`"),
        ("colour = tile(0) + tile($);", ["LANE", "subgroupBroadcastFirst(LANE)"], "`tiles`"),
        ("ivec2 pair = ivec2(choice, gl_FragCoord.x); colour = tile(pair.$);", ["y", "x"], "`gl_FragCoord`"),
        ("int n = 0; if ($ > 1) n = 2; colour = tile(n);", ["v.x", "choice"], "`v`"),
        ("int n = 0; while (n < $) n++; colour = tile(n);", ["LANE", "choice"], "`v`"),
        ("colour = v; for (int n = 0; n < LANE; n++) colour += tile($);", ["n + LANE", "n"], "`v`"),
        ("int n = LANE; colour = v; if (n $ subgroupBroadcastFirst(n)) colour = tile(n);", ["!=", "=="], "`v`"),
        ("int n = LANE; colour = v; if ($(n > 1)) colour = tile(n);", ["subgroupAny", "subgroupAllEqual"], "`v`"),
        ("int n = LANE; colour = v; if (n $ choice) colour = tile(n + 1);", [">", "=="], "`v`"),
        ("colour = vec4($[LANE]);", ["gains", "tint"], "push constants needs a uniform index"),
    ];
    let combined =
        ["sampler2D(bare[nonuniformEXT(LANE)], linear)", "nonuniformEXT(sampler2D(bare[nonuniformEXT(LANE)], linear))"];
    let notes = [
        ("colour = tile($);", ["kind", "choice"], "between primitives"),
        ("colour = tile($);", ["int(gl_FragCoord.x / 16)", "1"], "within a subgroup"),
        ("colour = textureLod($, v.xy, 0);", combined, "not on the operand"),
    ];
    let material = "ivec2 m = materials[gl_PrimitiveID]; if (m.x == 1) light = textureLod(tiles[$(m.y)], vec2(0), 0);";
    let ids = ["gl_LocalInvocationID.y & 3", "gl_LocalInvocationID.z + gl_WorkGroupID.x"];
    [
        twice(RULE, WARNING, fragment, &by_lane),
        plain(RULE, INFO, fragment, &notes),
        twice(RULE, WARNING, closest_hit, &[(material, ["", "nonuniformEXT"], "`gl_PrimitiveID`")]),
        twice(RULE, WARNING, compute, &[("atomicAdd(bins[$].n, 1);", ids, "`gl_LocalInvocationID`")]),
    ]
    .into_iter()
    .flatten()
    .collect()
}

pub fn derivatives() -> Vec<Case> {
    const RULE: &str = "divergent-derivative";
    let explicit = [
        ("colour = v; if ($ > 1) colour = fwidth(v);", ["v.x", "kind"], "under a condition that depends on `v`"),
        ("colour = v; if (v.x $ 1) colour = fwidth(v);", ["<", "=="], "the quad splits here"),
        ("if (v.x < 0) $; colour = dFdx(v);", ["discard", "demote"], "after a discard"),
        ("colour = v; if (v.x < 0) $; colour += dFdx(v);", ["return", "colour *= 2"], "derivative"),
        ("colour = v; if (v.x < 0) { vec4 d = dFdx(v); $ }", ["colour = d;", ""], "derivative"),
        ("colour = v; if (v.x < 0) colour = dFdx($);", ["v", "tint * kind"], "derivative"),
        ("colour = v; for (int i = 0; i < $; i++) colour += dFdx(colour);", ["LANE", "choice"], "`v`"),
        (
            "colour = v; for (int i = 0; i < choice; i++) if (v.x < i) $; colour += dFdx(v);",
            ["discard", "break"],
            "`v`",
        ),
        (
            "colour = v; if ($(v.y > 0)) return; colour = subgroupQuadSwapVertical(v);",
            ["", "subgroupAll"],
            "quad operation",
        ),
    ];
    let sampling =
        ("colour = v; if (v.x < 0) colour = $;", ["texture(paint, v.xy)", "textureLod(paint, v.xy, 0)"], "textureGrad");
    [twice(RULE, WARNING, fragment, &explicit), twice(RULE, INFO, fragment, &[sampling])]
        .into_iter()
        .flatten()
        .collect()
}

pub fn unset_values() -> Vec<Case> {
    const RULE: &str = "uninitialized-value";
    let sure = [
        ("vec3 p; p.xy = v.xy; $ colour = vec4(dot(p, v.xyz));", ["", "p.z = 1;"], "`p` is used before it is set"),
        ("vec3 p; p.xy = v.xy; $ colour = vec4(dot(p, vec3(2)));", ["", "p.z = 1;"], "`p`"),
        ("vec3 p; p.xy = v.xy; p *= v.z; colour = p.$;", ["xyzz", "xyxy"], "`p`"),
        ("vec4 sum $; for (int i = 0; i < choice; i++) sum += v; colour = sum;", ["", "= v"], "first turn"),
        (
            "vec4 sum $; for (int i = 0; i < choice; i++) if (v.x > i) sum += v; colour = sum;",
            ["", "= v"],
            "first turn",
        ),
        (
            "colour = v; vec4 last; for (int i = 0; i < choice; i++) { $ colour *= last; last = v * i; }",
            ["", "if (i % 4 != 0)"],
            "`last`",
        ),
    ];
    // The optimizer gives these a value, or drops their use.
    let fragile = [
        ("float d; if (v.x > 1) d = v.y; colour = v; if (v.x $ 1) colour *= d;", ["<=", ">"], "`d`"),
        ("float t; colour = v; if ($hit(t)) colour *= t;", ["!", ""], "`t`"),
        ("float d; $ colour = v * d;", ["", "if (OPTION) d = 1;"], "`d`"),
        ("float d; $ colour = v * d;", ["", "switch (kind) { case 0: d = 1; break; case 1: d = 2; }"], "`d`"),
        ("float d; $ colour = v * d;", ["", "if (v.x < 1) d = 1; else if (v.x < 2) d = 2;"], "`d`"),
        ("float a[4]; $ colour = v * a[kind];", ["", "a[choice] = 1;"], "`a`"),
        ("float a[400]; $ colour = v * a[kind];", ["", "a[7] = 1;"], "`a`"),
        ("vec2 p; $ colour = textureLod(paint, p, 0);", ["", "p = v.xy;"], "`p`"),
        ("float d; colour = v; bins[0].data[0] = $;", ["d", "v.x"], "`d`"),
        ("float d; $ colour = v * d;", ["", "modf(v.x, d);"], "`d`"),
    ];
    let partly = [
        ("float d; if (v.x > 1) d = v.y; $ colour = v * d;", ["", "else d = 2;"], "only some lanes"),
        ("float t; bool ok = hit(t); colour = v; if ($ t > 1) colour *= 2;", ["", "ok &&"], "`t`"),
    ];
    [
        twice(RULE, WARNING, fragment, &sure),
        plain(RULE, WARNING, fragment, &fragile),
        plain(RULE, INFO, fragment, &partly),
    ]
    .into_iter()
    .flatten()
    .collect()
}

pub fn outputs() -> Vec<Case> {
    const RULE: &str = "unwritten-output";
    let skipped = [
        ("if (v.x < 0) $; colour = v;", ["return", "discard"], "`colour` is not written in the lanes"),
        ("if (v.x < 0 || v.x > 1) { $ return; } colour = v;", ["", "demote;"], "`colour`"),
        ("if (v.x < 1) colour = v; if (v.x >= $) colour = tint;", ["2", "1"], "`colour`"),
        ("colour = v; if (v.x < 0) gl_FragDepth = 0; $", ["", "else gl_FragDepth = v.y;"], "`gl_FragDepth`"),
    ];
    let copied = [
        ("vec4 c; $ colour = c;", ["", "c.rgb = v.xyz;"], "gets the contents of `c`"),
        ("vec3 c; if (v.x < 0) c = v.xyz; $ colour = vec4(c, 1);", ["", "else c = v.zyx;"], "`c`"),
    ];
    let doubtful = [
        ("if (choice < 1) $; colour = v;", ["return", "discard"], "on some paths"),
        ("if (v.x < 1) colour = v; else $ colour = tint;", ["if (v.x <= 2)", ""], "on some paths"),
    ];
    let emitted = [
        (
            "gl_Layer = 1; for (int i = 0; i < 3; i++) { $ gl_Position = gl_in[i].gl_Position; EmitVertex(); }",
            ["", "gl_Layer = 1;"],
            "`gl_Layer` is not written again",
        ),
        ("gl_Position = vec4(1); EmitVertex(); $ EmitVertex();", ["", "gl_Position = vec4(2);"], "`gl_Position`"),
    ];
    let position = ("$ if (v.w < 0) return; gl_Position = v;", ["", "gl_Position = vec4(2);"], "`gl_Position`");
    [
        twice(RULE, WARNING, fragment, &skipped),
        plain(RULE, WARNING, fragment, &copied),
        twice(RULE, INFO, fragment, &doubtful),
        twice(RULE, WARNING, geometry, &emitted),
        twice(RULE, WARNING, vertex, &[position]),
    ]
    .into_iter()
    .flatten()
    .collect()
}

pub fn ranges() -> Vec<Case> {
    const RULE: &str = "index-out-of-range";
    let loops = [
        (
            "vec4 r[8]; for (int i = 0; i $ 8; i++) r[i] = all[i]; gl_Position = r[count];",
            ["<=", "<"],
            "writes element 8",
        ),
        (
            "vec4 r[8]; for (int i = 0; i < 12; i++) { $ r[i] = all[i]; } gl_Position = r[count];",
            ["", "if (i >= count) break;"],
            "element 11 of an array in `r`, which has 8 elements",
        ),
        (
            "vec4 r[8]; r[count] = v; gl_Position = v; for (int i = 0; i < 8; i++) $ gl_Position += r[i - 1];",
            ["", "if (i > 0)"],
            "reads element -1",
        ),
        (
            "vec4 r[8]; for (int y = 0; y < 3; y++) for (int x = 0; x < $; x++) r[y * 3 + x] = v; gl_Position = r[count];",
            ["3", "2"],
            "element 8",
        ),
    ];
    let constant =
        ("vec4 r[8]; int n = $; r[n + 1] = v; gl_Position = r[count];", ["7", "6"], "the shader writes element 8");
    [twice(RULE, WARNING, vertex, &loops), plain(RULE, WARNING, vertex, &[constant])].into_iter().flatten().collect()
}
