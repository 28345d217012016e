//! A stage that was not rehearsed whole says so, by name and in every format.

use serde_json::Value;

use crate::cli::check::{beside, folder_of};
use crate::rules::rehearsed::kernel;
use crate::support::process::{Finish, assert_has, json_lines, spirvet};
use crate::support::shaders::{Code, sized};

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
