//! Which launches are replayed, and what the summary says of the others.

use super::{NOT_CHECKED, OVERRUN, Script, assert_lacks};
use crate::support::process::{Finish, assert_has};

/// Only a replay of a launch that pushes 16 or more shows an overrun.
fn script(words: &str) -> Script {
    Script::new(&format!("a=0 {words}"), "if (id == 0) b[a[0] + count] = c[0];")
}

#[test]
fn the_first_distinct_launches_are_replayed() {
    let script = script("push=1,1,1,1,1,1,2,3,4,16");
    assert_lacks(&script.report("--replay"), OVERRUN);
    assert_has(&script.report("--replay --replay-count 5"), &[OVERRUN, "`count` = 16"]);
}

#[test]
fn a_shader_is_picked_by_a_name_or_by_its_hash() {
    let report =
        |name: &str| script("push=16").report(&format!("--replay --replay-shader nothing --replay-shader {name}"));
    let by_name = report("under");
    let hash = &by_name.split_once(", shader ").unwrap().1[..16];
    for report in [&by_name, &report("kernel.comp"), &report(&hash[..6])] {
        assert_has(report, &[OVERRUN]);
    }
    let inner = &hash[1..];
    assert_has(&report(inner), &["replayed 0 launches", &format!("no launched shader goes by `nothing` or `{inner}`")]);
}

#[test]
fn the_smallest_buffers_of_a_large_launch_are_still_copied() {
    let script = script("size=1048576 ranges=a:0:64,b:0:64,c:0:all push=16");
    let passed_over = "1 launch was not replayed whole, because some buffers are past the 1 MiB of --replay-size";
    assert_has(&script.report("--replay --replay-size 1"), &[OVERRUN, passed_over, "on 1 KiB"]);
    let whole = script.report("--replay --replay-size 2");
    assert_has(&whole, &[OVERRUN, "on 2 MiB"]);
    assert_lacks(&whole, "not replayed");
}

#[test]
fn a_run_stops_copying_at_its_total() {
    let script = script("size=409600 ranges=a:0:64,b:0:64,c:0:all push=1,2,3,16");
    let report = script.report("--replay --replay-total 1");
    let passed_over = "2 launches were not replayed whole, because the run has reached the 1 MiB of --replay-total";
    assert_has(&report, &["replayed 2 launches on 801 KiB", passed_over, NOT_CHECKED]);
    assert_lacks(&report, OVERRUN);
    assert_has(&script.report("--replay --replay-total 2"), &[OVERRUN, "replayed 4 launches"]);
}

#[test]
fn a_launch_that_is_not_copied_keeps_the_findings_of_its_ranges() {
    for (words, reason) in [("plot=unsubmitted", "the commands never ran"), ("plot=simultaneous", "submitted again")] {
        let report = Script::new(words, "a[id + 9] = 1;").report("--replay");
        assert_has(
            &report,
            &[OVERRUN, "a real launch", "replayed 0 launches", "1 launch was not replayed whole", reason],
        );
    }
}

#[test]
fn a_buffer_can_be_copied_in_either_form_of_its_usage_unless_it_may_be_shared() {
    assert_has(&script("with=maintenance5 chain=wide push=16").report("--replay"), &[OVERRUN]);
    let shared = script("chain=external push=16").report("--replay");
    assert_has(&shared, &[NOT_CHECKED, "replayed 0 launches", "shared with another process"]);
}

#[test]
fn only_so_many_indirect_launches_have_their_counts_read() {
    let report = script(&format!("launch=indirect push={}", "0,".repeat(260))).report("--replay");
    assert_has(&report, &["4 launches were not replayed whole, because only a pipeline's first indirect launches"]);
}

#[test]
fn a_recording_that_is_thrown_away_makes_room_for_the_next() {
    for plot in ["reset", "reset-pool", "free"] {
        assert_has(&script(&format!("plot={plot} push=16")).report("--replay --replay-count 1"), &[OVERRUN]);
    }
}

#[test]
fn options_that_cannot_go_together_are_refused_before_the_program_starts() {
    for (options, reason) in [
        ("--replay --as vulkan-1.3", "no compute shader runs in a dry run"),
        ("--replay --no-rehearsal", "a replay is a rehearsal"),
        ("--replay-count 2", "--replay"),
        ("--replay --replay-size 0", "--replay-size"),
    ] {
        let done = script("").under_run(options).ends_with(2);
        assert_has(&done.stderr, &[reason]);
        assert_eq!(done.stdout, "");
    }
}
