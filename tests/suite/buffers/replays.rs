//! What only real data shows.

use super::{NOT_CHECKED, OVERRUN, RACE, Script, assert_clean, assert_lacks};
use crate::support::process::assert_has;

#[test]
fn a_bound_in_a_uniform_buffer_is_read() {
    let script = |bound| {
        let declarations = "layout(binding = 0) buffer A { uint a[]; }; layout(binding = 1) uniform B { uint bound; };";
        let words = format!("way=dynamic ranges=a:0:64,b:16:16 uniform=1 groups=4 b=0,0,0,0,{bound}");
        Script::declaring(&words, declarations, "if (id < bound) a[id] = 1;")
    };
    assert_has(&script(17).report("--replay"), &[OVERRUN, "writes `a[16]`", "a replayed launch", "replayed 1 launch"]);
    assert_clean(&script(16).report("--replay"));
    let guessed = script(17).report("");
    assert_has(&guessed, &[NOT_CHECKED]);
    assert_lacks(&guessed, OVERRUN);
}

#[test]
fn a_barrier_behind_data_is_judged_on_that_data() {
    let report =
        |flags| Script::new(&format!("a={flags}"), "if (a[id] == 12345) barrier();\nb[id] = 1;").report("--replay");
    assert_has(&report("12345,12345"), &["warning[SPIRVET-divergent-barrier]", "a replayed launch"]);
    assert_lacks(&report("0"), "warning[");
}

#[test]
fn indices_that_collide_are_a_race() {
    let report = |last| Script::new(&format!("a=7,6,5,4,3,2,1,{last}"), "b[a[id]] = id;").report("--replay");
    assert_has(&report(6), &[RACE, "`b[6]`"]);
    assert_clean(&report(0));
}

#[test]
fn a_launch_sees_what_an_earlier_one_in_its_command_buffer_wrote() {
    let report = |push| {
        Script::new(&format!("a=0 push={push}"), "if (id == 0) { b[a[0]] = 1; a[0] += count; }").report("--replay")
    };
    assert_has(&report("8,8,8"), &[OVERRUN, "writes `b[16]`", "replayed 3 launches"]);
    assert_clean(&report("8,7,100"));
}

#[test]
fn contents_are_found_behind_addresses_and_aliases() {
    let behind = |last| {
        let words = format!("ranges=a:16:4,b:0:4 a=0,0,0,0,1,2,3,4,5,6,7,{last}");
        Script::through_addresses(&words, "b.w[a.w[id]] = id;")
    };
    assert_has(&behind(7).report("--replay"), &[RACE]);
    assert_clean(&behind(8).report("--replay"));
    // The second range starts inside the first, in another buffer, and ends after it.
    let aliased = |index| {
        let words = format!("ranges=a:240:32,d:0:64,c:0:64 a={}{index}", "0,".repeat(64 + 15));
        Script::new(&words, "if (id == 0) c[b[15] + a[7]] = 1;")
    };
    assert_has(&aliased(16).report("--replay"), &[OVERRUN, "writes `c[16]`"]);
    assert_clean(&aliased(15).report("--replay"));
}

#[test]
fn data_that_leads_past_an_address_is_an_overrun() {
    let report =
        |index, body| Script::through_addresses(&format!("ranges=a:0:4,b:0:4 a={index}"), body).report("--replay");
    assert_has(&report(256, "if (id == 0) b.w[a.w[0]] = 1;"), &[OVERRUN]);
    assert_clean(&report(255, "if (id == 0) b.w[a.w[0]] = 1;"));
}

#[test]
fn an_indirect_launch_runs_as_many_workgroups_as_its_buffer_says() {
    let script = |groups| Script::new(&format!("launch=indirect groups={groups}"), "a[id] = 1;");
    assert_has(&script(3).report("--replay"), &[OVERRUN, "3 x 1 x 1 workgroups"]);
    assert_clean(&script(2).report("--replay"));
    let guessed = script(3).report("");
    assert_has(&guessed, &[NOT_CHECKED, "only the first workgroup of an indirect launch"]);
    assert_lacks(&guessed, OVERRUN);
}

#[test]
fn a_sum_for_32_lanes_has_other_results_at_8() {
    let report = |body| {
        let declarations = "use KHR_shader_subgroup_arithmetic; layout(local_size_x = 64) in; shared uint totals[64]; \
            layout(binding = 0) buffer A { uint a[]; }; layout(binding = 1) buffer B { uint b[]; };";
        Script::declaring("ranges=a:0:256,b:0:256 a=1,2,3,4,5,6,7,8,100", declarations, body).report("--replay")
    };
    let fixed = report(
        "uint sum = subgroupInclusiveAdd(a[id]); if (me == 31) totals[0] = sum; barrier(); if (me >= 32) sum += totals[0];
        b[id] = sum;",
    );
    assert_has(
        &fixed,
        &[
            "warning[SPIRVET-result-depends-on-subgroup-size]",
            "leaves 100 at byte 32 of `B`, but 136 with 32 lanes",
            "kernel.comp:5",
        ],
    );
    assert_clean(&report(
        "uint sum = subgroupInclusiveAdd(a[id]), all = subgroupAdd(a[id]); if (subgroupElect()) totals[gl_SubgroupID] = all;
        barrier(); for (uint earlier = 0; earlier < gl_SubgroupID; earlier++) sum += totals[earlier]; b[id] = sum;",
    ));
}
