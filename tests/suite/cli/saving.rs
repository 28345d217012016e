//! Telling which shader a finding of a run is about, and checking a run's shaders again.

use std::collections::BTreeSet;

use ash::{ext, vk};

use super::project::tiled;
use crate::support::process::{App, Driver, Finish, assert_has, ids, json_lines, spirvet};
use crate::support::shaders::{self, glsl, glslang, local};
use crate::support::vulkan::{DRY, Gpu, PLAIN, Stage};

#[test]
fn a_shader_goes_by_a_late_name_its_source_or_its_label() {
    let app = App::new(|_| unsafe {
        let gpu = Gpu::open("quiet");
        let needs_doubles = |salt| format!("#version 460\ndouble d = {salt};\nvoid main() {{}}");
        gpu.name(gpu.module(&glslang("-V", &[("a.vert", &needs_doubles(1))])), c"late\x1b name");
        gpu.module(&glslang("-V -g", &[("terrain.vert", &needs_doubles(2))]));
        gpu.module(&glslang("-V", &[("a.vert", &needs_doubles(3))]));
        for salt in [4, 5] {
            gpu.name(gpu.module(&glslang("-V", &[("a.vert", &needs_doubles(salt))])), c"twin");
        }
        let commands = gpu.bound(vk::PipelineBindPoint::COMPUTE, gpu.compute(Stage::compute(local(512)), PLAIN));
        let labels = ext::debug_utils::Device::new(&gpu.instance, &gpu.device);
        for name in [c"frame", c"shadows", c"over"] {
            labels.cmd_begin_debug_utils_label(commands, &vk::DebugUtilsLabelEXT::default().label_name(name));
        }
        labels.cmd_end_debug_utils_label(commands);
        gpu.device.cmd_dispatch(commands, 70_000, 1, 1);
    });
    let text = app
        .inside(spirvet("run --verbose --ignore workgroup-size-deprecated --target vulkan-1.1 --"), "")
        .ends_with(1)
        .stderr;
    assert_has(&text, &[r"shader `late\u{1b} name`", "compiled from terrain.vert", "\nshadows  ", "\nterrain.vert  "]);
    assert_eq!(text.matches("launched under the label `shadows`").count(), 3, "{text}");
    let twins = text.lines().filter_map(|line| line.strip_prefix("twin ")?.split(' ').next());
    assert_eq!(BTreeSet::from_iter(twins).len(), 2, "{text}");
    assert_eq!(text.matches("--save-shaders DIR").count(), 1, "{text}");
}

#[test]
fn saved_shaders_give_the_findings_of_their_run() {
    let app = App::new(|part| unsafe {
        let gpu = Gpu::open("quiet graphics");
        if part == "another" {
            gpu.module(&local(1));
            return;
        }
        for size in [5000, 8] {
            let stage = Stage { name: Some(c"../../a \"tile\"*".into()), ..Stage::compute(tiled()) };
            gpu.compute(stage.with(&[1, 0, 0, 0, 0, size]), PLAIN);
        }
        let source = "layout(constant_id = 0) const float scale = 0; layout(constant_id = 1) const int step = 0; shared uint tile[4];
            layout(push_constant) uniform P { uint key; }; void main() { if (key == 77) tile[int(scale * 2) - step] = 1; }";
        let pipeline = gpu.compute(Stage::compute(glsl("comp", source)).with(&[1.5f32.to_bits(), u32::MAX]), PLAIN);
        let commands = gpu.bound(vk::PipelineBindPoint::COMPUTE, pipeline);
        gpu.device.cmd_push_constants(commands, gpu.layout, vk::ShaderStageFlags::ALL, 0, &77u32.to_ne_bytes());
        (1..=300).chain([70_000]).for_each(|groups| gpu.device.cmd_dispatch(commands, groups, 1, 1));
        let wide = glsl(
            "vert",
            "layout(constant_id = 0) const int n = 1; layout(location = 0) out vec4 v[n]; void main() { v[0] = vec4(0); }",
        );
        gpu.graphics(&[Stage::new(vk::ShaderStageFlags::VERTEX, wide).with(&[20])], PLAIN);
    });
    let folder = tempfile::tempdir().unwrap();
    let found = || {
        let all = json_lines(&std::fs::read_to_string(folder.path().join("report")).unwrap());
        let shown = all.iter().filter(|found| found["severity"] != "info");
        BTreeSet::from_iter(shown.map(|found| format!("{} {}", found["id"], found["shader"])))
    };
    let options = "--target vulkan-1.1 --format json --output report";
    app.inside(spirvet(&format!("run {options} --save-shaders saved --")), "").current_dir(&folder).ends_with(1);
    let live = found();
    assert_has(&format!("{live:?}"), &["06530", "00386", "index-out-of-range", "06272"]);
    spirvet(&format!("check saved {options}")).current_dir(&folder).ends_with(1);
    assert_eq!(found(), live);

    app.inside(spirvet("run --save-shaders saved --"), "another").current_dir(&folder).succeeds();
    shaders::write(&folder.path().join("fine.spv"), &local(2));
    for paths in ["saved", "saved fine.spv", "."] {
        spirvet(&format!("check {paths} {options}")).current_dir(&folder).ends_with(1);
        assert_eq!(found(), live, "{paths}");
    }
    std::fs::write(folder.path().join("saved/spirvet.toml"), "").unwrap();
    assert_has(&spirvet("check .").current_dir(&folder).finish().stdout, &["saved/spirvet.toml` was not read"]);

    std::fs::write(folder.path().join("spirvet.toml"), "").unwrap();
    assert_has(&spirvet("run --save-shaders . -- true").current_dir(&folder).ends_with(2).stderr, &["would overwrite"]);
}

#[test]
fn saved_shaders_keep_what_was_around_them() {
    use crate::rules::fit::{Given, create, draw_with, reading, stage};
    let app = App::new(|_| {
        let gpu = Gpu::open("quiet graphics");
        let code = reading("comp", "layout(binding = 0) uniform U { float x; }", "x");
        let bindings = vec![(vk::DescriptorType::STORAGE_BUFFER, 1, vk::ShaderStageFlags::ALL)];
        create(&gpu, "comp", Stage::compute(code), &Given { bindings, range: None });
        gpu.graphics(&[stage("vert", "@0 out vec3 a;"), stage("frag", "@0 in vec2 a; @1 in vec2 b;")], DRY);
        draw_with(&gpu, "@0 in vec4 a;", &[], vk::PrimitiveTopology::POINT_LIST, &[]);
    });
    let folder = tempfile::tempdir().unwrap();
    let mut run = app.inside(spirvet("run --save-shaders saved --"), "");
    run.envs(Driver::Radv.environment()).current_dir(&folder).ends_with(1);
    let again = spirvet("check saved --format json").current_dir(&folder).ends_with(1).stdout;
    let numbers = BTreeSet::from_iter(ids(&json_lines(&again)).iter().map(|id| id[id.len() - 5..].to_owned()));
    assert_eq!(Vec::from_iter(numbers), ["06817", "07904", "07990", "08743", "08773"], "{again}");
    assert_has(&again, &["of the type STORAGE_BUFFER", "the run did not have maintenance5"]);
}
