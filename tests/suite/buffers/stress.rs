//! A replay changes no result, blocks nothing, and adds no call that the Khronos layer objects to.

use std::process::Command;

use super::host::results;
use super::{OVERRUN, Script};
use crate::support::process::{Finish, KHRONOS, assert_has, isolated, newest_khronos};

/// Each launch changes `a`, so one that is lost or repeated shows.
const BODY: &str = "a[id] = a[id] * 3 + b[id];";

/// It prints what it finds to stdout.
fn above_khronos(mut command: Command) -> Command {
    command.env("VK_INSTANCE_LAYERS", KHRONOS);
    match newest_khronos() {
        newest if newest.is_empty() => {
            command.env("VK_LAYER_ENABLES", "VK_VALIDATION_FEATURE_ENABLE_SYNCHRONIZATION_VALIDATION_EXT")
        }
        newest => command
            .envs(newest)
            .envs(["VK_LAYER_VALIDATE_SYNC", "VK_LAYER_SYNCVAL_SHADER_ACCESSES_HEURISTIC"].map(|name| (name, "1"))),
    };
    command
}

#[track_caller]
fn assert_harmless(script: Script, notes: &[&str]) {
    let alone = script.inside(isolated("env")).succeeds().stdout;
    let done = above_khronos(script.under_run("--replay --verify-replay --fail-on warning --timeout 120")).succeeds();
    assert!(!done.stdout.contains("Validation"), "{}", done.stdout);
    assert_eq!(results(&done.stdout), results(&alone));
    assert_has(&done.stderr, notes);
}

fn plot(words: &str) -> Script {
    Script::new(&format!("groups=2 plot={words}"), BODY)
}

/// Our barriers hide the hazard, which shows that the Khronos layer looks for those, and that it sees our commands.
#[test]
fn the_khronos_layer_is_below_ours_and_checks_synchronisation() {
    let stdout = |options| {
        above_khronos(plot("once ranges=a:0:64,a:0:64,c:0:4 push=1,2 barriers=none").under_run(options))
            .succeeds()
            .stdout
    };
    assert_has(&stdout(""), &["SYNC-HAZARD"]);
    assert!(!stdout("--replay").contains("SYNC-HAZARD"));
}

#[test]
fn threads_share_a_queue() {
    assert_harmless(plot("threads"), &["12 launches", "4 agree, 0 differ"]);
}

#[test]
fn a_command_buffer_is_submitted_again() {
    assert_harmless(plot("resubmit push=1,2 launch=indirect"), &["2 agree, 0 differ"]);
}

#[test]
fn a_command_buffer_for_simultaneous_use_is_replayed_unless_its_copies_could_be_overwritten() {
    assert_harmless(plot("simultaneous-in-turn"), &["1 agree, 0 differ"]);
    for words in ["simultaneous", "simultaneous2 with=synchronization2"] {
        assert_harmless(plot(words), &["replayed 0 launches", "submitted again before the copy had arrived"]);
    }
    assert_harmless(plot("simultaneous-secondary"), &["replayed 0 launches", "a secondary one for simultaneous use"]);
}

#[test]
fn command_buffers_are_reset_and_freed() {
    for words in ["reset", "reset-pool", "free"] {
        assert_harmless(
            plot(words),
            &["3 agree, 0 differ", "3 launches were not replayed whole, because the commands never ran"],
        );
    }
}

#[test]
fn secondary_command_buffers_are_copied_too() {
    assert_harmless(plot("secondary"), &["3 agree, 0 differ"]);
}

#[test]
fn a_submission_waits_for_the_host() {
    assert_harmless(plot("timeline with=timelines"), &["1 agree, 0 differ"]);
}

#[test]
fn a_buffer_that_no_shader_touches_is_destroyed_early() {
    let script = Script::through_addresses("ranges=a:0:4,b:0:4 plot=destroy-early", "a.w[id] += b.w[id];");
    assert_harmless(script, &["on 5 MiB of copies", "1 agree, 0 differ"]);
}

#[test]
fn a_launch_under_a_condition_is_passed_over() {
    assert_harmless(plot("condition with=conditions"), &["1 agree, 0 differ", "1 launch was not replayed whole"]);
}

#[test]
fn what_was_copied_before_a_process_is_killed_is_replayed() {
    let script = Script::new("plot=kill with=timelines a=16", "if (id == 0) b[a[0]] = 1;");
    let report = script.under_run("--replay").finish().stderr;
    assert_has(
        &report,
        &[OVERRUN, "SIGKILL", "replayed 1 launch", "1 launch was not replayed whole, because the commands never ran"],
    );
}
