//! Which accesses to buffers are faults, and what is said of them.

use super::{NOT_CHECKED, OVERRUN, RACE, Script, assert_clean, assert_lacks};
use crate::rules::rehearsed::kernel;
use crate::support::process::{Finish, assert_has, spirvet};
use crate::support::shaders;

#[test]
fn an_overrun_is_told_with_all_that_it_takes_to_find_it() {
    let report = Script::new("groups=3,2 push=5 name=to\x1b[2J\nken", "if (gl_WorkGroupID.y == 0)\na[id + count] = 1;")
        .report("");
    assert_has(
        &report,
        &[
            OVERRUN,
            "invocation 3 writes `a[16]`, at byte 64 of `A` (set 0, binding 0), but the range of the buffer `to",
            "ken` has 64 bytes (in workgroup 1, 0, 0 of a real launch of 3 x 2 x 1 workgroups with `count` = 5)",
            "kernel.comp:4",
            "pipeline `the pipeline under test`",
        ],
    );
    assert!(!report.contains('\x1b') && !report.contains("\nken"), "{report}");
}

#[test]
fn the_last_workgroup_is_run_and_an_index_may_be_negative() {
    let report = |groups| Script::new(&format!("ranges=a:0:1024 groups={groups}"), "a[id] = 1;").report("");
    assert_has(&report(33), &[OVERRUN, "in workgroup 32, 0, 0"]);
    assert_clean(&report(32));
    assert_has(&Script::new("", "b[id] = a[int(id) - 1];").report(""), &[OVERRUN, "reads byte -4 of `A`"]);
}

#[test]
fn robustness_decides_which_reads_count() {
    // Each body has a line of its own, and so a finding.
    let body = "c[id + 9] = 1;\nb[id] = a[id + 9];\nuint last = a[id + 10]; if (id + 10 < 16) b[id + 8] = last;";
    let (write, stored, dropped) = ("kernel.comp:3", "kernel.comp:4", "kernel.comp:5");
    let pipeline = "with=robust2,pipeline-robustness";
    for (words, due) in [
        ("", &[write, stored, dropped][..]),
        ("with=robust", &[write, stored]),
        ("with=robust2", &[write]),
        (&format!("{pipeline} robustness=default"), &[write]),
        (&format!("{pipeline} robustness=off"), &[write, stored, dropped]),
        (&format!("{pipeline} robustness=off stage-robustness=on"), &[write, stored]),
        ("with=pipeline-robustness robustness=zero", &[write]),
    ] {
        let report = Script::new(words, body).report("");
        let found = Vec::from_iter([write, stored, dropped].into_iter().filter(|line| report.contains(line)));
        assert_eq!((&found[..], report.matches(OVERRUN).count()), (due, due.len()), "{words}\n{report}");
    }
}

#[test]
fn a_pipeline_has_one_robustness_for_uniform_buffers_and_one_for_the_others() {
    let declarations = "layout(binding = 0) buffer A { uint a[]; }; layout(binding = 1) uniform B { uvec4 b[8]; };";
    let report = |words| {
        Script::declaring(&format!("{words} ranges=a:0:64,b:0:64 uniform=1"), declarations, "a[id] = b[id].x;")
            .report("")
    };
    assert_has(&report("with=pipeline-robustness robustness=zero"), &[OVERRUN, "byte 64 of `B` (set 0, binding 1)"]);
    assert_clean(&report("with=robust2,pipeline-robustness robustness=off"));
}

#[test]
fn an_access_behind_a_guess_is_not_checked() {
    for body in ["if (b[0] > 0) a[id + 100] = 1;", "if (id >= b[0]) return; a[id + 100] = 1;", "a[b[id]] = 1;"] {
        let report = Script::new("", body).report("");
        assert_has(&report, &[NOT_CHECKED, "`spirvet run --replay` copies the buffers", "0 errors, 0 warnings"]);
    }
}

#[test]
fn a_barrier_orders_one_workgroup_and_not_two() {
    let report = |groups, between| {
        Script::new(&format!("groups={groups}"), &format!("a[id] = count + id; {between}\nb[id] = a[7 - me];"))
            .report("")
    };
    let barrier = "memoryBarrierBuffer(); barrier();";
    assert_has(&report(1, ""), &[RACE, "with no barrier between", "kernel.comp:3", "kernel.comp:4"]);
    assert_clean(&report(1, barrier));
    assert_has(&report(2, barrier), &[RACE, "of workgroup 0, 0, 0 writes it, and nothing orders two workgroups"]);
}

#[test]
fn bindings_race_where_their_memory_overlaps() {
    let report = |ranges| Script::new(&format!("ranges={ranges},c:0:4"), "a[id] = b[id];").report("");
    for overlapping in ["a:0:32,a:16:32", "a:272:32,d:0:32"] {
        assert_has(&report(overlapping), &[RACE, "`A` (set 0, binding 0)", "`B` (set 0, binding 1)"]);
    }
    for apart_or_in_place in ["a:0:32,a:32:32", "a:16:32,d:0:32", "a:256:32,d:0:32"] {
        assert_clean(&report(apart_or_in_place));
    }
}

#[test]
fn stores_of_one_value_are_only_info_and_atomics_do_not_race() {
    let report = |body| Script::new("groups=2", body).report("");
    let same = report("a[0] = b[3];");
    assert_has(&same, &["info[SPIRVET-buffer-race]", "writes the same value"]);
    assert_lacks(&same, RACE);
    assert_has(&report("a[0] = b[id];"), &[RACE]);
    assert_clean(&report("atomicAdd(a[0], b[id]);"));
}

#[test]
fn check_finds_the_races_that_need_no_launch() {
    let folder = tempfile::tempdir().unwrap();
    let check = |body, status| {
        shaders::write(&folder.path().join("kernel.spv"), &kernel(64, "", body));
        spirvet("check kernel.spv --fail-on warning").current_dir(&folder).ends_with(status).stdout
    };
    assert_has(&check("data[0] += me;", 1), &[RACE]);
    check("if (me == 0) data[0] += 1;", 0);
    // A launch may well give each of them its own word.
    check("data[me * count] = me;", 0);
}
