//! The cache: a second check does less, and never gives a stale verdict.

use std::os::unix::fs::PermissionsExt;

use tempfile::TempDir;

use super::sources::{RACY, SUM, folder_with};
use crate::support::cases::{report_of, stating};
use crate::support::process::{Finish, ids, json_lines, spirvet};
use crate::support::shaders::installed;

const RACE: &str = "SPIRVET-workgroup-race";

/// A project whose compiler and spirv-val are scripts that note each real job.
struct Project(TempDir);

impl Project {
    fn new(include: &str) -> Self {
        let project = Self(folder_with(&[("a.comp", RACY), ("lib/inc/sum.glsl", include)]));
        project.set_compiler("");
        project.set_tool("spirv-val", &format!("exec '{}'", installed("tools/spirv/spirv-val").display()));
        project
    }

    fn write(&self, name: &str, text: &str) {
        let path = self.0.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }

    fn set_tool(&self, name: &str, command: &str) {
        let path = format!("bin/{name}");
        self.write(&path, &format!("#!/bin/sh\n[ $# = 1 ] || echo {name} >>jobs\n{command} \"$@\"\n"));
        std::fs::set_permissions(self.0.path().join(path), PermissionsExt::from_mode(0o755)).unwrap();
    }

    fn set_compiler(&self, flags: &str) {
        self.set_tool("glslangValidator", &format!("PATH=/usr/bin:/usr/local/bin exec glslangValidator {flags}"));
    }

    /// The ids of the findings, and how many jobs the tools had.
    fn check(&self, arguments: &str) -> (Vec<String>, usize) {
        self.write("jobs", "");
        let mut command = spirvet(&format!("check a.comp -I lib --validate --format json {arguments}"));
        command.env("PATH", self.0.path().join("bin")).env("XDG_CACHE_HOME", self.0.path().join("cache"));
        let done = command.current_dir(&self.0).finish();
        assert!(done.status < 2, "{done:?}");
        let jobs = std::fs::read_to_string(self.0.path().join("jobs")).unwrap().lines().count();
        (ids(&json_lines(&done.stdout)).into_iter().map(String::from).collect(), jobs)
    }

    fn entries(&self) -> Vec<std::path::PathBuf> {
        let shelves = self.0.path().join("cache/spirvet").read_dir().unwrap();
        shelves.flat_map(|shelf| shelf.unwrap().path().read_dir().unwrap()).map(|entry| entry.unwrap().path()).collect()
    }
}

fn guarded(condition: &str) -> String {
    SUM.replace("return", &format!("\n#if {condition}\nbarrier();\n#endif\nreturn"))
}

#[test]
fn a_second_check_repeats_the_findings_and_not_the_work() {
    let project = Project::new(SUM);
    let first = (vec![RACE.to_owned()], 2);
    assert_eq!(project.check(""), first);
    assert!(project.entries().len() >= 3, "a module, a verdict and a rehearsal");
    assert_eq!(project.check(""), (first.0.clone(), 0));
    assert_eq!(project.check("--no-cache"), first);

    project.entries().iter().for_each(|entry| std::fs::write(entry, "[\"Whole\", []] and some more bytes").unwrap());
    assert_eq!(project.check(""), first);
    std::fs::remove_dir_all(project.0.path().join("cache")).unwrap();
    project.write("cache", "a file, in which no folder can be made");
    assert_eq!(project.check(""), first);
}

#[test]
fn an_edited_include_flag_or_compiler_is_seen() {
    let project = Project::new(&guarded("!defined(FAST)"));
    let is_racy = |arguments| project.check(arguments).0 == [RACE];
    assert!(!is_racy("") && is_racy("-D FAST") && !is_racy(""));

    project.set_compiler("-DFAST");
    assert!(is_racy(""));
    project.write("lib/inc/sum.glsl", &guarded("1"));
    assert!(!is_racy(""));
    // The same name, in a folder that is searched first.
    project.write("inc/sum.glsl", SUM);
    assert!(is_racy(""));
}

#[test]
fn an_edited_profile_constant_or_validator_is_seen() {
    let project = Project::new("");
    project.write(
        "a.comp",
        "#version 450\n#extension GL_KHR_shader_subgroup_basic : require\nlayout(local_size_x = 64) in;
        layout(constant_id = 0) const uint N = 0; shared uint s[2]; void main() { s[gl_SubgroupID + N] = 1; }",
    );
    let overruns = |lanes: u32, constant: u32| {
        project.write("gpu.json", &report_of(&stating("Vulkan11Properties", &format!(r#""subgroupSize": {lanes}"#))));
        let found = project.check(&format!("--target gpu.json --spec 0={constant} --exact-pipeline")).0;
        found.iter().any(|id| id == "SPIRVET-index-out-of-range")
    };
    assert!(!overruns(32, 0) && overruns(16, 0) && overruns(32, 1));

    let is_invalid = || project.check("").0.iter().any(|id| id.ends_with("08737"));
    assert!(!is_invalid());
    project
        .set_tool("spirv-val", "[ $# = 1 ] && echo v2026.1 && exit; echo 'error: line 9: It is wrong.' >&2; exit 1 #");
    assert!(is_invalid());
}
