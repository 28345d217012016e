//! Whatever the words, the analysis ends, in bounded memory.

use super::verdicts;
use crate::cli::check::{folder_of, folder_of_damaged};
use crate::rules::flow::fragment;
use crate::support::process::{Finish, SPIRVET, assert_has, isolated, spirvet};

#[test]
fn past_the_budget_a_stage_is_not_checked() {
    // With all first tests older than all second ones, the diagram of the path doubles with each pair.
    let old = String::from_iter((0..40).map(|nth| format!("if (v.x < {nth}) colour += 1;")));
    let pairs = String::from_iter((0..40).map(|nth| format!("if (v.y < {nth}) if (v.x < {nth}) return;")));
    let folder = folder_of(&[("a.spv", fragment(&format!("colour = v; {old} {pairs} colour = dFdx(v);")))]);
    let mut limited = isolated("sh");
    limited.args(["-c", "ulimit -v 1000000; exec \"$0\" check a.spv --target nvidia --verbose", SPIRVET]);
    let report = limited.env("RAYON_NUM_THREADS", "1").current_dir(&folder).succeeds().stdout;
    assert_has(&report, &["not checked for varying and unset values, because there is too much code", "a.spv   ?"]);
}

#[test]
fn a_long_shader_stays_within_the_budget() {
    let part = |nth| {
        format!(
            "{{ float t; if (hit(t)) colour *= t; if (colour.x > {nth}) colour += v; if (choice == {nth}) return;
            for (int i = 0; i < choice; i++) colour *= tile(i); }}"
        )
    };
    let body = format!("colour = v; {} if (v.x < 0) colour = dFdx(colour);", String::from_iter((0..1000).map(part)));
    assert_eq!(verdicts(fragment(&body)), ["warning divergent-derivative"]);
}

#[test]
fn damaged_modules_fail_no_check() {
    let whole = fragment(
        "float t, own[4]; vec4 sum; if (!hit(t)) discard;
        for (int i = 0; i < 5; i++) { own[i] = t; sum += tile(LANE) * dFdx(own[kind]); if (sum.x > 1) return; }
        switch (kind) { case 1: colour = sum; break; case 2: bins[LANE].data[0] = gains[LANE]; }",
    );
    let folder = folder_of_damaged(whole, 600, 3, 9);
    let report = spirvet("check . --no-validate --format json").current_dir(&folder).finish();
    assert!(!report.stdout.contains("SPIRVET-internal-error"), "{}", report.stderr);
    assert_has(&report.stdout, &["SPIRVET-divergent-derivative", "SPIRVET-uninitialized-value"]);
}
