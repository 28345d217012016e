//! Whatever the words, a rehearsal ends, in bounded memory and with the same result.

use crate::cli::check::{beside, folder_of, folder_of_damaged};
use crate::rules::rehearsed::kernel;
use crate::support::process::{Finish, SPIRVET, assert_has, isolated, spirvet};
use crate::support::shaders::{compute, sized};

#[test]
fn what_is_too_large_is_left_out_and_what_is_too_long_is_cut_short() {
    let doubling = String::from_iter((1..30).map(|level| format!("void f{level}() {{ f{0}(); f{0}(); }}", level - 1)));
    let cases = [
        (
            compute("OpExecutionMode %main LocalSize 64 64 1"),
            "left out 1, because the workgroup has more than 2048 invocations",
        ),
        (kernel(1, "shared uint s[100000000];", "s[me] = 1;"), "left out 1, because an array is too large"),
        (
            kernel(1, "", "uint own[100000000]; own[me] = 1; data[0] = own[count];"),
            "left out 1, because an array is too large",
        ),
        (
            kernel(1, &format!("void f0() {{ barrier(); }} {doubling}"), "f29();"),
            "left out 1, because there is too much code",
        ),
        (
            kernel(
                1024,
                "",
                "uint own[200000]; for (uint i = 0; i < 200000; i++) own[i] = me + i; data[0] = 1 / own[me + 1];",
            ),
            "rehearsed 1 stage, 1 of them cut short",
        ),
    ];
    for (code, due) in cases {
        let folder = folder_of(&[("a.spv", code)]);
        let mut limited = isolated("sh");
        limited.args(["-c", "ulimit -v 1000000; exec \"$0\" check a.spv", SPIRVET]).env("RAYON_NUM_THREADS", "1");
        assert_has(&limited.current_dir(&folder).succeeds().stdout, &[due]);
    }
    let unsized_stage = beside("a.spv", sized(), "check a.spv --target apple").stdout;
    assert_has(&unsized_stage, &["left out 1, because the workgroup size was not given", "a.spv   ?"]);
}

#[test]
fn damaged_modules_give_the_same_report_on_any_number_of_threads() {
    let body = "uint own[4]; for (uint i = 0; i < 4; i++) { own[i] = subgroupAdd(me) / (i + 1); s[me ^ i] = own[me & 3]; barrier(); }
        switch (me) { case 1: atomicAdd(s[0], 1 << me); break; default: data[me] = subgroupShuffle(s[me], count); }";
    let whole = kernel(16, "shared uint s[16];", body);
    let folder = folder_of_damaged(whole, 300, 2, 7);
    let report = |threads| {
        spirvet("check . --subgroup-size 8 --verbose")
            .env("RAYON_NUM_THREADS", threads)
            .current_dir(&folder)
            .finish()
            .stdout
    };
    let alone = report("1");
    assert!(!alone.contains("SPIRVET-internal-error") && alone.contains("SPIRVET-workgroup-race"), "{alone}");
    assert_eq!(report("5"), alone);
}

#[test]
fn a_stage_that_no_run_gets_through_is_unknown_on_a_target() {
    for (turns, verdict) in [(1 << 30, "the rehearsal of the stage was cut short"), (9, "No shader has a finding")] {
        let body = format!("for (uint i = 0; i < {turns}; i++) s[me] = i;");
        let report = beside("a.spv", kernel(64, "shared uint s[64];", &body), "check a.spv --target nvidia").stdout;
        assert_has(&report, &[verdict]);
    }
}
