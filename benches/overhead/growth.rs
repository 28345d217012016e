//! How the time of `check` grows with the length of one fragment shader.

use crate::support::process::{Finish, assert_has, spirvet};
use crate::support::shaders::{self, Code, glsl};
use crate::{CHECK, children_cpu};

const PARTS: usize = 100;

/// Each part has a call, a value that may be unset, a varying branch, an early return and a loop.
fn shader(parts: usize) -> Code {
    let head = "layout(location = 0) in vec4 v; layout(location = 0) out vec4 colour;
        layout(binding = 0) uniform sampler2D tiles[8]; layout(push_constant) uniform P { int choice; };
        bool hit(out float t) { if (colour.y < 0) return false; t = sqrt(colour.y); return true; }";
    let part = |nth| {
        format!(
            "{{ float t; if (hit(t)) colour *= t; if (colour.x > {nth}) colour += v; if (choice == {nth}) return;
            for (int i = 0; i < choice; i++) colour *= textureLod(tiles[i], v.xy, {nth}); }}"
        )
    };
    let body = String::from_iter((0..parts).map(part));
    glsl("frag", &format!("{head} void main() {{ colour = v; {body} if (v.x < 0) colour = dFdx(colour); }}"))
}

/// Seconds of CPU, and kilobytes of code.
fn check(parts: usize) -> (f64, usize) {
    let (folder, code) = (tempfile::tempdir().unwrap(), shader(parts));
    shaders::write(&folder.path().join("long.spv"), &code);
    let mut command = spirvet(&format!("{CHECK} long.spv"));
    command.current_dir(&folder);
    // The last statement's fault shows that the analysis got to the end.
    let run = |_| children_cpu(|| assert_has(&command.succeeds().stdout, &["SPIRVET-divergent-derivative"]));
    ((0..21).map(run).fold(f64::MAX, f64::min), size_of_val(&*code) / 1000)
}

pub fn report() {
    let [(empty, _), (short, short_size), (long, long_size)] = [0, PARTS, 10 * PARTS].map(check);
    let [short, long] = [short, long].map(|seconds| (seconds - empty) * 1e3);
    println!(
        "check of a fragment shader: {short:+.1} ms at {short_size} KB, {long:+.1} ms at {long_size} KB, \
         {:.1} times as much (target 10)",
        long / short
    );
}
