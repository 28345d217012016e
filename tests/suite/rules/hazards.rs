use super::pipeline;
use crate::support::cases::Case;
use crate::support::process::Driver::{Lavapipe, Radv};
use crate::support::shaders::{Code, assemble, compute, glsl, optimized, sized};
use crate::support::vulkan::Stage;

fn with_subgroups(version: &str, x: u32, declarations: &str, body: &str) -> Code {
    let uses = "use KHR_shader_subgroup_ballot; use KHR_shader_subgroup_shuffle; use KHR_shader_subgroup_clustered;";
    let head = format!("layout(local_size_x = {x}) in; layout(binding = 0) buffer B {{ uint n; }};");
    glsl(&format!("comp {version}"), &format!("{uses} {head} {declarations} void main() {{ {body} }}"))
}

pub fn of_subgroups() -> Vec<Case> {
    let code = |body| with_subgroups("1.1", 64, "", body);
    let on = |target: &str, code| (code, format!("--target {target}"));
    let (size, narrow) = ("n = gl_SubgroupSize;", "n = bitCount(subgroupBallot(n > 0).x);");
    let (unreliable, ballot, lane) = ("subgroup-size-unreliable", "ballot-assumes-32-lanes", "lane-beyond-subgroup");
    let mut cases = vec![
        Case::live(unreliable, Radv, "size-control", move |gpu, mode| {
            pipeline(gpu, vec![Stage { is_varying: !mode.is_broken, ..Stage::compute(code(size)) }])
        }),
        Case::offline(unreliable, move |mode| on(mode.pick("intel-iris-xe", "nvidia"), code(size)))
            .says("8 to 32 lanes"),
        Case::offline(unreliable, move |mode| on("intel", with_subgroups(mode.pick("1.2", "1.3"), 64, "", size))),
        Case::offline(unreliable, move |mode| {
            on("intel", code(mode.pick(size, "uint s = gl_SubgroupSize; if (s == 32) n = s;")))
        }),
        Case::offline(unreliable, move |mode| {
            let body = format!("uint body(uint a, uint size) {{ return {}; }}", mode.pick("size", "a"));
            on("intel", with_subgroups("1.2", 64, &body, "n = body(1, gl_SubgroupSize);"))
        }),
        Case::live(ballot, Radv, "size-control", move |gpu, mode| {
            pipeline(gpu, vec![Stage { required: mode.pick(None, Some(32)), ..Stage::compute(code(narrow)) }])
        }),
        Case::offline(ballot, move |mode| on(mode.pick("amd", "nvidia"), code(narrow))),
        Case::offline(ballot, move |mode| (code(narrow), format!("--required-subgroup-size {}", mode.pick(64, 32)))),
        Case::offline(ballot, move |mode| {
            let name = mode.pick("ROWS", "WARP");
            on(
                "amd",
                with_subgroups(
                    "1.1",
                    64,
                    &format!("layout(constant_id = 0) const uint {name} = 32;"),
                    &format!("{narrow} n *= {name};"),
                ),
            )
        }),
        Case::live(ballot, Radv, "", move |gpu, mode| {
            pipeline(gpu, vec![Stage::compute(with_subgroups("1.1", mode.past(32), "", narrow))])
        }),
        Case::live(lane, Lavapipe, "", move |gpu, mode| {
            pipeline(
                gpu,
                vec![Stage::compute(code(mode.pick("n = subgroupBroadcast(n, 8);", "n = subgroupBroadcast(n, 7);")))],
            );
        }),
        Case::offline(lane, move |mode| {
            on("nvidia", code(mode.pick("n = subgroupClusteredAdd(n, 64);", "n = subgroupClusteredAdd(n, 32);")))
        }),
        Case::offline(lane, move |mode| {
            on(
                "nvidia",
                code(mode.pick(
                    "n = subgroupShuffleXor(n, 32);",
                    "if (gl_SubgroupSize > 32) n = subgroupShuffleXor(n, 32);",
                )),
            )
        }),
        Case::offline(lane, move |mode| {
            on(
                "intel-arc-b580 --no-rehearsal",
                with_subgroups(mode.pick("1.3", "1.2"), 64, "", "n = subgroupShuffle(n, 31);"),
            )
        }),
        Case::offline(lane, move |mode| {
            (
                code("n = subgroupShuffle(n, 31);"),
                format!("--target intel-arc-b580 {}", mode.pick("", "--require-full-subgroups")),
            )
        })
        .says("16 lanes where SubgroupSize reads 32"),
        Case::offline("partial-subgroup", move |mode| {
            on("amd", with_subgroups("1.1", mode.pick(96, 128), "", "n = subgroupShuffle(n, n);"))
        }),
    ];
    for wide in [
        "uvec4 b = subgroupBallot(n > 0); n = b.x | b.y;",
        "uvec4 b = subgroupBallot(n > 0); n = b.x + subgroupBallotBitCount(b);",
        "n = subgroupBallot(n > 0)[n];",
    ] {
        cases.push(Case::offline(ballot, move |mode| {
            on("amd", code(mode.pick("uvec4 b = subgroupBallot(n > 0); n = b.x;", wide)))
        }));
    }
    // `LAST` is the last lane that may vote.
    for (functions, body) in [
        ("", "bool vote = lane <= LAST && n > 0;"),
        ("", "bool vote = data[n] > 0 && !(lane > LAST);"),
        ("", "bool vote = lane < LAST + 1 ? data[lane] > 0 : false;"),
        ("", "bool vote; if (lane <= LAST) { if (n > 0) vote = n > 5; else vote = true; } else vote = false;"),
        ("", "int own = int(lane); bool vote = false; if (own <= int(LAST)) { if (n > 0) vote = data[own] > 0; }"),
        ("", "bool vote = n > 0; if (LAST < lane) vote = false;"),
        ("", "if (lane > LAST) return; bool vote = n > 0;"),
        ("", "bool vote = false; for (uint i = 0; i < n; i++) vote = vote || (lane <= LAST && data[i] == lane);"),
        ("bool is_low(uint own) { return own <= LAST; }", "bool vote = is_low(lane) && n > 0;"),
        (
            "void test(uint own, inout bool vote) { if (own <= LAST) vote = n > 0; }",
            "bool vote = false; test(lane, vote);",
        ),
    ] {
        for is_optimized in [false, true] {
            cases.push(Case::offline(ballot, move |mode| {
                let head =
                    format!("const uint LAST = {}; layout(binding = 1) buffer D {{ uint data[]; }};", mode.past(31));
                let body = format!("uint lane = gl_SubgroupInvocationID; {body} n = subgroupBallot(vote).x;");
                let code = with_subgroups("1.1", 64, &(head + functions), &body);
                on("amd-rx570", if is_optimized { optimized(&code) } else { code })
            }));
        }
    }
    for spoiler in
        ["vote = vote || n > 0;", "for (uint i = 0; i < n; i++) vote = !vote;", "turn(vote);", "shared_vote();"]
    {
        cases.push(Case::offline(ballot, move |mode| {
            let functions = "bool vote; void turn(inout bool it) { it = !it; } void shared_vote() { vote = n > 0; }";
            let body =
                format!("vote = gl_SubgroupInvocationID < 32; {} n = subgroupBallot(vote).x;", mode.pick(spoiler, ""));
            on("amd-rx570", with_subgroups("1.1", 64, functions, &body))
        }));
    }
    cases
}

pub fn of_workgroups() -> Vec<Case> {
    let constant = "%size = OpConstantComposite %uvec3 %4u %1u %1u; OpDecorate %size BuiltIn WorkgroupSize";
    let beside = move |local: &str| format!("{constant}; OpExecutionMode %main LocalSize {local}");
    let second = "functions: %second = OpFunction %void None %fn; %l = OpLabel; OpReturn; OpFunctionEnd";
    vec![
        Case::module("workgroup-size-overridden", move |mode| compute(&beside(mode.pick("8 8 1", "1 1 1"))))
            .says("8 x 8 x 1")
            .says("4 x 1 x 1"),
        Case::module("workgroup-size-overridden", move |mode| {
            compute(&format!(
                "{}; OpEntryPoint GLCompute %second \"second\"; OpExecutionMode %second LocalSize {} 1 1 {second}",
                beside("4 1 1"),
                mode.pick(1, 4)
            ))
        }),
        Case::module("workgroup-size-deprecated", move |mode| {
            assemble(mode.pick("1.6", "1.5"), "GLCompute", &beside("4 1 1"))
        }),
        Case::live("workgroup-size-not-specialized", Radv, "", |gpu, mode| {
            pipeline(gpu, vec![Stage::compute(sized()).with(mode.pick(&[], &[1]))])
        })
        .says("warning["),
    ]
}
