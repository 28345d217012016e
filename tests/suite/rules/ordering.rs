//! What orders workgroup memory, and what only looks as if it did.

use super::rehearsed::{kernel, twice};
use crate::support::cases::Case;
use crate::support::shaders::{glsl, slang};

const RACE: &str = "workgroup-race";
const SHARED: &str = "shared uint s[64], n;";

pub fn barriers() -> Vec<Case> {
    let wait = "\n#define WAIT(scope, memory) controlBarrier(scope, scope, memory, gl_SemanticsAcquireRelease)
        shared uint s[64];";
    [
        twice(
            RACE,
            "",
            wait,
            "s[me] = data[me]; WAIT(gl_ScopeWorkgroup, $); data[me] = s[63 - me];",
            ["gl_StorageSemanticsBuffer", "gl_StorageSemanticsBuffer | gl_StorageSemanticsShared"],
            "no barrier between that orders workgroup memory",
        ),
        twice(
            RACE,
            "",
            wait,
            "s[me] = data[me]; WAIT(gl_ScopeSubgroup, $); data[me] = s[me ^ 1];",
            ["gl_StorageSemanticsImage", "gl_StorageSemanticsShared"],
            "that orders workgroup memory",
        ),
        twice(
            RACE,
            "",
            wait,
            "s[me] = data[me]; $; WAIT(gl_ScopeWorkgroup, gl_StorageSemanticsBuffer); data[me] = s[63 - me];",
            ["memoryBarrierImage()", "memoryBarrierShared()"],
            "that orders workgroup memory",
        ),
        twice(
            "divergent-barrier",
            "",
            wait,
            "if (me < $) WAIT(gl_ScopeWorkgroup, gl_StorageSemanticsBuffer);",
            ["60", "64"],
            "60 of 64",
        ),
        twice(
            RACE,
            "",
            SHARED,
            "if (me == 0) n = 0; barrier(); s[me] = 1; memoryBarrierShared(); uint before = atomicAdd(n, 1);
            memoryBarrierShared(); data[me] = before; if ($ == 63) data[0] = s[0];",
            ["me", "before"],
            "`s[0]`",
        ),
    ]
    .into_iter()
    .flatten()
    .collect()
}

pub fn quads() -> Vec<Case> {
    let tiles = |group: &str, other: &str| {
        let head = "use NV_compute_shader_derivatives; use KHR_shader_subgroup_basic;
            layout(local_size_x = 32, local_size_y = 4) in; layout(binding = 0) buffer B { uint data[]; };";
        let main = format!(
            "void main() {{ uint me = gl_LocalInvocationIndex; uvec2 at = gl_LocalInvocationID.xy;
            s[me] = data[me]; subgroupBarrier(); data[me] = s[{other}]; }}"
        );
        glsl("comp", &format!("{head} layout(derivative_group_{group}NV) in; shared uint s[128]; {main}"))
    };
    vec![
        Case::offline(RACE, move |mode| {
            (tiles(mode.pick("linear", "quads"), "(at.y ^ 1) * 32 + (at.x ^ 1)"), "--subgroup-size 4".into())
        }),
        Case::module(RACE, move |mode| tiles("quads", mode.pick("me == 33 ? 97 : me", "me == 33 ? 0 : me")))
            .says("invocation 97 writes `s[97]` and invocation 33 reads it"),
    ]
}

pub fn payloads() -> Vec<Case> {
    let task = |body: &str| {
        let head = "use EXT_mesh_shader; layout(local_size_x = 32) in; struct P { uint count, ids[32]; };
            taskPayloadSharedEXT P p;";
        let main = format!("uint me = gl_LocalInvocationIndex; {body} EmitMeshTasksEXT(n * 2, 1, 1);");
        glsl("task 1.3", &format!("{head} void main() {{ {main} }}"))
    };
    let dispatching = |body: &str| {
        let head = r#"struct P { uint count; }; groupshared P all; [shader("amplification")] [numthreads(32, 1, 1)]"#;
        slang("-g2", &format!("{head} void main(uint me : SV_GroupIndex) {{ {body} }}"))
    };
    vec![
        Case::module(RACE, move |mode| task(&format!("if (me == {}) p.count = 3; uint n = p.count;", mode.past(0))))
            .says("invocation 1 writes `p.count` and invocation 0 reads it"),
        Case::module(RACE, move |mode| {
            task(&format!("if (me == 0) p.count = 3; uint n = p.count; p.ids[me] = {};", mode.pick("n", "me")))
        }),
        Case::module(RACE, move |mode| {
            dispatching(mode.pick(
                "all.count = me; DispatchMesh(1, 1, 1, all);",
                "P own; own.count = me == 0 ? 3 : 0; DispatchMesh(1, 1, 1, own);",
            ))
        }),
    ]
}

pub fn at_all_sizes() -> Vec<Case> {
    let wide = "s[me] = data[me]; subgroupBarrier(); data[me] = s[me ^ $];";
    // Below 32 lanes the first store overruns, and from 32 on the second.
    let either = "if (subgroupElect()) a[gl_SubgroupID] = 1;\nif (gl_SubgroupID == 0) b[gl_SubgroupInvocationID] = 1;";
    let lined = |body: String| {
        let head = "use KHR_shader_subgroup_basic; layout(local_size_x = 64) in; shared uint s[2][16];";
        let source = crate::support::shaders::glsl_source(&format!("{head} void main() {{\n{body}\n}}"));
        crate::support::shaders::glslang("--target-env vulkan1.1 -g", &[("a.comp", &source)])
    };
    vec![
        Case::module(RACE, move |mode| kernel(128, "shared uint s[128];", &wide.replace('$', mode.pick("64", "32")))),
        Case::module("index-out-of-range", move |mode| {
            lined(either.replace("a[gl_SubgroupID]", "s[gl_SubgroupID][0]").replace(
                "b[gl_SubgroupInvocationID]",
                mode.pick("s[0][gl_SubgroupInvocationID + 1]", "if (gl_SubgroupInvocationID == 0) s[0][1]"),
            ))
        })
        .says("with 16 lanes")
        .says("with 32 lanes"),
    ]
}
