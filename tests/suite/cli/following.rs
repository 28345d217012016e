//! `spirvet run` while its command goes on: early findings, a planned stop, and the test that is running.

use std::io::{BufRead, BufReader, Read};
use std::process::{Command, Stdio};
use std::time::Duration;

use ash::vk;

use crate::layer::loader::{TOO_MANY, TOO_WIDE, too_wide};
use crate::rehearsal::live::{RACE, RACY};
use crate::rules::rehearsed::kernel;
use crate::support::process::{App, Finish, assert_has, json_lines, spirvet};
use crate::support::shaders::{compute, glsl, glslang, installed, local};
use crate::support::vulkan::{Gpu, PLAIN, Stage};

fn app() -> App {
    App::new(|script| unsafe {
        let gpu = Gpu::open("quiet maintenance4");
        let racy = |value| Stage::compute(glslang("-V -g", &[("racy.comp", RACY)])).with(&[value]);
        let needs_doubles = || gpu.module(&glsl("vert", "double d = 1; void main() {}"));
        let (mut module, mut pipeline) = (vk::ShaderModule::null(), vk::Pipeline::null());
        for step in script.split_whitespace() {
            match step {
                "wide" => _ = gpu.compute(too_wide(), PLAIN),
                "racy" => _ = gpu.compute(racy(1), PLAIN),
                "racy-again" => _ = gpu.compute(racy(2), PLAIN),
                "doubles" => module = needs_doubles(),
                "invalid" => {
                    _ = gpu.module(&compute("%in = OpTypePointer Input %uint; %var = OpVariable %in Input %1u"))
                }
                "name" => gpu.name(module, c"terrain"),
                "frame" => {
                    let commands =
                        gpu.bound(vk::PipelineBindPoint::COMPUTE, gpu.compute(Stage::compute(local(1)), PLAIN));
                    gpu.device.cmd_dispatch(commands, 70_000, 1, 1);
                }
                "fixture" => {
                    let code = kernel(1, "shared uint s[16];", "s[count + gl_WorkGroupID.x] = 1;");
                    pipeline = gpu.compute(Stage::compute(code), PLAIN);
                }
                "overrun" => {
                    let commands = gpu.bound(vk::PipelineBindPoint::COMPUTE, pipeline);
                    gpu.device.cmd_push_constants(
                        commands,
                        gpu.layout,
                        vk::ShaderStageFlags::ALL,
                        0,
                        &7u32.to_ne_bytes(),
                    );
                    gpu.device.cmd_dispatch(commands, 10, 1, 1);
                }
                "wait" => {
                    // If the test never sees what it waits for, it fails and does not hang.
                    libc::alarm(120);
                    _ = std::io::stdin().read_line(&mut String::new());
                }
                "forever" => std::thread::sleep(Duration::from_secs(600)),
                test => std::env::set_var("PYTEST_CURRENT_TEST", format!("{test} (call)")),
            }
        }
    })
}

/// Holds the application at its `wait` until each text has come. Returns stderr up to then, and the rest.
fn follow(mut command: Command, awaited: &[&str], status: i32) -> (String, String) {
    let mut running = command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut stderr = BufReader::new(running.stderr.take().unwrap());
    let (mut early, mut late) = (String::new(), String::new());
    while !(awaited.iter().all(|text| early.contains(text)) && early.ends_with("\n\n")) {
        assert_ne!(stderr.read_line(&mut early).unwrap(), 0, "{early}");
    }
    drop(running.stdin.take());
    stderr.read_to_string(&mut late).unwrap();
    assert_eq!(running.wait().unwrap().code(), Some(status), "{early}{late}");
    (early, late)
}

#[test]
fn findings_and_rehearsals_show_while_the_command_runs_and_only_once() {
    let (app, folder) = (app(), tempfile::tempdir().unwrap());
    let mut command =
        app.inside(spirvet("run --output report --"), "doubles name racy frame wait racy-again frame wide");
    command.current_dir(&folder);
    let [too_many, too_wide] = [TOO_MANY, TOO_WIDE].map(|id| format!("error[{id}]"));
    let (early, late) = follow(command, &["08740]", RACE, &too_many], 1);
    assert_has(&early, &["shader `terrain`", "--> racy.comp:5", "--> racy.comp:6"]);
    assert!(
        !["08740", RACE, &too_many].iter().any(|text| late.split("spirvet: checked").next().unwrap().contains(text)),
        "{late}"
    );
    assert_has(
        &late,
        &[&too_wide, "more on the warning above, SPIRVET-workgroup-race at racy.comp:6", "in 2 pipelines"],
    );
    assert_has(&late, &["seen: 2 times", "3 errors and 1 warning"]);
    let report = std::fs::read_to_string(folder.path().join("report")).unwrap();
    assert_has(&report, &["08740]", RACE, &too_many, &too_wide, "in 2 pipelines"]);
    assert!(!report.contains("above"), "{report}");
}

#[test]
fn a_complaint_of_spirv_val_shows_early_with_its_test() {
    let mut command = app().inside(spirvet("run --validate --"), "a.py::b invalid wait");
    let path = std::env::var_os("PATH").unwrap();
    command.env(
        "PATH",
        std::env::join_paths([installed("tools/spirv")].into_iter().chain(std::env::split_paths(&path))).unwrap(),
    );
    let (_, late) = follow(command, &["]: spirv-val: ", "= test: a.py::b"], 1);
    assert!(!late.contains("]: spirv-val: "), "{late}");
}

#[test]
fn what_is_accepted_or_ignored_does_not_show_early() {
    let (app, folder) = (app(), tempfile::tempdir().unwrap());
    app.inside(spirvet("run --write-baseline known.json --"), "racy").current_dir(&folder).succeeds();
    let mut command = app.inside(spirvet("run --baseline known.json --ignore 08740 --"), "racy doubles wide wait");
    command.current_dir(&folder);
    let (early, late) = follow(command, &[TOO_WIDE], 1);
    assert!(![&early, &late].iter().any(|text| text.contains(RACE) || text.contains("08740")), "{early}{late}");
    assert!(!late.contains("shown above"), "{late}");
}

#[test]
fn a_finding_that_a_very_late_name_excuses_is_taken_back() {
    let (app, folder) = (app(), tempfile::tempdir().unwrap());
    std::fs::write(folder.path().join("spirvet.toml"), "[[shader]]\nmatch = 'terrain'\nignore = ['08740']").unwrap();
    let mut command = app.inside(spirvet("run --"), "doubles wait name");
    command.current_dir(&folder);
    assert_has(&follow(command, &["08740]"], 0).1, &["0 errors", "accepts or ignores 1 finding shown above"]);
}

#[test]
fn a_dry_run_as_one_target_shows_findings_early_too() {
    let (_, late) =
        follow(app().inside(spirvet("run --as apple-m1 --"), "doubles wait"), &["08740]", ", as apple-m1"], 1);
    assert!(!late.contains("08740]"), "{late}");
}

/// The application, and then more of a script that does not heed the request to stop.
fn stopped(app: &App, options: &str, steps: &str, then: &str) -> Command {
    let mut command = spirvet(&format!("run {options} -- sh -c"));
    command.args([&format!("trap '' TERM; \"$@\"; {then}"), "sh"]);
    app.inside(command, steps)
}

#[test]
fn after_a_planned_stop_the_findings_decide_the_status() {
    let app = app();
    let text = app.inside(spirvet("run --for 4 --timeout 100 --"), "racy forever").succeeds().stderr;
    assert_has(&text, &[RACE, "was stopped by --for, as planned\n"]);
    let text = stopped(&app, "--for 2", "wide", "sleep 600").ends_with(1).stderr;
    assert_has(&text, &[TOO_WIDE, "went on for 5 more seconds, and was killed"]);
    // A command that fails by itself, a timeout that comes first and a run without the layer still fail.
    stopped(&app, "--for 600", "", "exit 7").ends_with(7);
    assert_has(&spirvet("run --for 600 --timeout 0.2 -- sleep 600").ends_with(2).stderr, &["ended by --timeout"]);
    assert_has(&spirvet("run --for 0.2 -- sleep 600").ends_with(2).stderr, &["SPIRVET-layer-not-loaded"]);
}

#[test]
fn a_planned_stop_lets_descendants_clean_up() {
    let mut command = spirvet("run --for 1 -- sh -c");
    command.arg("(trap 'sleep 0.3; echo cleaned; exit' TERM; sleep 600 & wait) & trap 'exit 3' TERM; wait");
    let done = command.ends_with(2);
    assert_eq!(done.stdout, "cleaned\n");
    assert_has(&done.stderr, &["as planned, and then exited with status 3"]);
}

#[test]
fn a_finding_names_the_test_that_made_it() {
    let app = app();
    let steps = "a.py::wide wide a.py::racy racy a.py::fixture fixture a.py::overrun overrun";
    let folder = tempfile::tempdir().unwrap();
    app.inside(spirvet("run --format json --output report --"), steps).current_dir(&folder).ends_with(1);
    let findings = json_lines(&std::fs::read_to_string(folder.path().join("report")).unwrap());
    let test_of = |id: &str| findings.iter().find(|finding| finding["id"] == id).unwrap()["test"].clone();
    let tests = [TOO_WIDE, "SPIRVET-workgroup-race", "SPIRVET-index-out-of-range"].map(test_of);
    assert_eq!(tests, ["a.py::wide", "a.py::racy", "a.py::overrun"]);

    let nextest = [("NEXTEST_BINARY_ID", "game::gpu"), ("NEXTEST_TEST_NAME", "blur\x1b")];
    assert_has(
        &app.inside(spirvet("run --"), "wide").envs(nextest).ends_with(1).stderr,
        &[r"= test: game::gpu blur\u{1b}"],
    );
    assert_has(&app.under_layer("a.py::b wide").succeeds().stderr, &["= test: a.py::b\n"]);
    assert!(!app.inside(spirvet("run --"), "wide").ends_with(1).stderr.contains("= test"));
}
