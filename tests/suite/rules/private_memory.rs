use super::pipeline;
use crate::support::cases::{Case, Mode};
use crate::support::process::Driver::Lavapipe;
use crate::support::shaders::glsl;
use crate::support::vulkan::Stage;

const HEAD: &str = "layout(binding = 0) buffer Data { uint i, j; };";

#[track_caller]
fn case(stage: &'static str, body: impl Fn(Mode) -> String + 'static) -> Case {
    Case::offline("private-memory", move |mode| {
        (glsl(stage, &format!("{HEAD} {}", body(mode))), "--no-rehearsal".into())
    })
}

pub fn cases() -> Vec<Case> {
    vec![
        case("comp", |mode| format!("void main() {{ uint a[{}]; a[i] = 1; j = a[j]; }}", mode.past(32768)))
            .says("131076 bytes of indexed variables (`a`: 131076 bytes)"),
        case("comp", |mode| {
            let arrays = (0..mode.past(64)).map(|n| format!("uint a{n}[512]; a{n}[i] = 1; j += a{n}[j];"));
            format!("void main() {{ {} }}", String::from_iter(arrays))
        }),
        // Private and function variables add up, in any stage.
        case("frag", |mode| {
            let private = "struct S { vec4 v[4096]; } s; void f() { s.v[i].x = 1; }";
            format!("{private} void main() {{ f(); uint a[{}]; a[i] = 1; j = a[j]; }}", mode.past(16384))
        })
        .says("; `s`: 65536 bytes"),
        case("comp", |mode| format!("void main() {{ uint a[40000]; a[{0}] = 1; j = a[{0}]; }}", mode.pick("i", "7"))),
        case("comp", |mode| {
            format!("uint a[40000]; void f() {{ a[i] = 1; }} void main() {{ {} }}", mode.pick("f();", ""))
        }),
        // Neither the copies for calls count, nor those of a constant table.
        case("comp", |mode| {
            let length = mode.past(32768);
            format!("void f(inout uint a[{length}]) {{ a[i] = 1; }} void main() {{ uint a[{length}]; f(a); f(a); }}")
        }),
        case("comp", |mode| {
            let table = format!("const dvec4 T[512] = {{ {} }};", "dvec4(1),".repeat(512));
            let read = |n| mode.pick(format!("dvec4 t{n}[512] = T; t{n}[i].x = 2;"), "j += uint(T[i].x);".into());
            format!("{table} void main() {{ {} }}", String::from_iter((0..9).map(read)))
        }),
        Case::live("private-memory", Lavapipe, "", |gpu, mode| {
            let body = "layout(constant_id = 0) const uint N = 1; void main() { uint a[N]; a[gl_WorkGroupID.x] = 1; }";
            pipeline(gpu, vec![Stage::compute(glsl("comp", body)).with(&[mode.past(32768)])]);
        })
        .says("from specialization constant 0"),
    ]
}
