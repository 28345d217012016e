//! A stage that was not rehearsed whole says so, by name and in every format.

use serde_json::Value;

use crate::cli::check::{beside, folder_of};
use crate::rules::rehearsed::kernel;
use crate::support::process::{Finish, assert_has, json_lines, spirvet};
use crate::support::shaders::{Code, assemble, sized};

const UNREACHED: &str = "no guessed input leads to some of the stage's barriers";

fn behind(condition: &str) -> Code {
    kernel(64, "shared uint s[64];", &format!("if ({condition}) {{ s[me] = me; barrier(); data[me] = s[0]; }}"))
}

/// No guess and no guidance finds a number with this sine.
fn hidden() -> Code {
    behind("sin(float(count)) > 2.0")
}

#[test]
fn every_format_names_the_stage_and_the_cause() {
    let long = kernel(64, "shared uint s[64];", "for (uint i = 0; i < 1 << 30; i++) s[me] = i;");
    for (code, cause) in [(hidden(), UNREACHED), (long, "was cut short"), (sized(), "size was not given")] {
        let folder = folder_of(&[("a.spv", code)]);
        let report = |options: &str| spirvet(&format!("check a.spv {options}")).current_dir(&folder).succeeds().stdout;
        assert_has(&report("--summary summary.md"), &["unknown for 1 shader (`a.spv`)", cause]);
        assert_has(&std::fs::read_to_string(folder.path().join("summary.md")).unwrap(), &["a.spv", cause]);
        assert_has(&report("--target apple"), &["a.spv   ?"]);
        assert_has(&report("--format github"), &["::notice title=SPIRVET-not-checked::", "`a.spv`", cause]);

        let lines = json_lines(&report("--format json"));
        let notice = lines.iter().find(|finding| finding["id"] == "SPIRVET-not-checked").unwrap();
        assert_eq!((&notice["path"], &notice["entry_point"]), (&"a.spv".into(), &"main".into()));

        let sarif: Value = serde_json::from_str(&report("--format sarif")).unwrap();
        let invocation = &sarif["runs"][0]["invocations"][0];
        assert_has(&invocation["toolExecutionNotifications"][0]["message"]["text"].to_string(), &["a.spv", cause]);
        assert_eq!(invocation["executionSuccessful"], true);

        let junit = report("--format junit");
        assert_has(&junit, &["<skipped", "a.spv"]);
        assert!(!junit.contains("no findings"), "{junit}");
    }
}

#[test]
fn many_stages_take_one_line() {
    let names = Vec::from_iter((10..40).map(|number| format!("{number}.spv")));
    let code = hidden();
    let folder = folder_of(&Vec::from_iter(names.iter().map(|name| (&**name, code.clone()))));
    for format in ["text", "github"] {
        let report = spirvet(&format!("check . --format {format}")).current_dir(&folder).succeeds().stdout;
        assert_eq!(report.matches(UNREACHED).count(), 1, "{report}");
        assert_has(&report, &["unknown for 30 shaders", "12.spv` and 27 more)"]);
    }
}

#[test]
fn code_that_known_values_rule_out_is_no_gap() {
    for (condition, is_gap) in
        [("gl_SubgroupSize < 16", false), ("count > 2", false), ("sin(float(gl_WorkGroupID.x)) > 2.0", true)]
    {
        let report = beside("a.spv", behind(condition), "check a.spv --target nvidia").stdout;
        assert_eq!(report.contains(UNREACHED), is_gap, "{condition}: {report}");
        assert_eq!(report.contains("No shader has a finding"), !is_gap, "{condition}: {report}");
    }
}

/// The report of `check`, for a stage that has no warning.
fn notes(code: Code, options: &str) -> String {
    let report = beside("a.spv", code, &format!("check a.spv {options}")).stdout;
    assert!(!report.contains("warning["), "{report}");
    report
}

/// No address or branch depends on the sums, so only the runs that follow values work them out. A stage is searched for
/// unwritten values only if it reads a variable such as `first`.
fn sums(start: &str, turns: u32) -> Code {
    let sums = format!("for (uint i = 0; i < {turns}; i++) {{ {} }}", "sum = subgroupAdd(sum);".repeat(20));
    kernel(1024, "shared uint first;", &format!("uint sum = data[me]; {start} {sums} data[me] = sum * 0;"))
}

#[test]
fn a_search_for_unwritten_values_that_stops_early_is_cut_short() {
    let sums = |turns| sums("if (me == 0) first = sum; barrier(); sum += first;", turns);
    let variables = |count: u32| {
        let names = || (0..count).map(|number| format!("v{number}"));
        let declarations = String::from_iter(names().map(|name| format!("shared uint {name};")));
        let body = String::from_iter(names().map(|name| format!("{name} = 1; data[0] += {name};")));
        kernel(1, &declarations, &body)
    };
    for (code, is_cut_short) in [(sums(999), true), (sums(2), false), (variables(120), true), (variables(99), false)] {
        let report = notes(code, "");
        assert_eq!(report.contains("was cut short"), is_cut_short, "{report}");
    }
}

#[test]
fn an_unwritten_value_that_a_constant_may_excuse_is_unknown() {
    let code = |start| {
        let body = format!("uint value{start}; if (SETS) value = me; data[me] = value;");
        kernel(64, "layout(constant_id = 0) const bool SETS = false;", &body)
    };
    let unknown = "depends on constants that were not given";
    assert_has(&notes(code(""), ""), &[unknown]);
    assert!(!notes(code(""), "--spec 0=true").contains(unknown));
    assert!(!notes(code(" = 0"), "").contains(unknown));
    assert_has(&beside("a.spv", code(""), "check a.spv --exact-pipeline").stdout, &["SPIRVET-uninitialized-value"]);
}

#[test]
fn sizes_that_could_not_be_compared_are_unknown() {
    let matrix = assemble(
        "1.6",
        "GLCompute",
        r#"OpCapability CooperativeMatrixKHR; OpExtension "SPV_KHR_cooperative_matrix"; OpExecutionMode %main LocalSize 32 1 1
        %16u = OpConstant %uint 16; %256u = OpConstant %uint 256; %array = OpTypeArray %float %256u
        %whole = OpTypePointer Workgroup %array; %part = OpTypePointer Workgroup %float; %var = OpVariable %whole Workgroup
        %matrix = OpTypeCooperativeMatrixKHR %float %3u %16u %16u %2u
        body: %p = OpAccessChain %part %var %0u; %m = OpCooperativeMatrixLoadKHR %matrix %p %0u %16u"#,
    );
    for (code, lanes, is_unknown) in
        [(sums("", 999), 16, true), (sums("", 1), 16, false), (matrix.clone(), 16, true), (matrix, 32, false)]
    {
        let report = notes(code, &format!("--subgroup-size {lanes}"));
        assert_eq!(report.contains("could not be compared between subgroup sizes"), is_unknown, "{report}");
    }
}
