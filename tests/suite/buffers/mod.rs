//! Launches against their buffers, and replays of them. All of these tests run the application in `host`.

mod accesses;
mod agreement;
mod following;
mod host;
mod limits;
mod replays;
mod saved;
mod stress;

use std::process::Command;

use serde_json::Value;

use crate::support::cases::{Case, Mode, report_of};
use crate::support::process::{App, Done, Finish, ids, json_lines, spirvet};

const OVERRUN: &str = "warning[SPIRVET-buffer-out-of-range]";
const RACE: &str = "warning[SPIRVET-buffer-race]";
const NOT_CHECKED: &str = "info[SPIRVET-not-checked]";

/// Nothing was found, and no access was left unchecked.
#[track_caller]
fn assert_clean(report: &str) {
    assert!(report.contains("0 errors and 0 warnings") && report.contains("rehearsed 1 stage"), "{report}");
}

#[track_caller]
fn assert_lacks(report: &str, part: &str) {
    assert!(!report.contains(part), "`{part}` in:\n{report}");
}

/// What the host is to do: its words, and a compute shader.
#[derive(Clone)]
pub struct Script {
    words: String,
    source: String,
}

impl Script {
    /// The body runs in workgroups of 8, with three buffers of words.
    pub fn new(words: &str, body: &str) -> Self {
        let buffers = "layout(binding = 0) buffer A { uint a[]; }; layout(binding = 1) buffer B { uint b[]; };
            layout(binding = 2) buffer C { uint c[]; }; layout(push_constant) uniform P { uint count; };";
        Self::declaring(words, &buffers.replace('\n', ""), body)
    }

    /// The declarations may start with `use` and may have a workgroup size. The body starts on a line of its own.
    pub fn declaring(words: &str, declarations: &str, body: &str) -> Self {
        let size = if declarations.contains("local_size_x") { "" } else { "layout(local_size_x = 8) in;" };
        let names = "uint id = gl_GlobalInvocationID.x, me = gl_LocalInvocationIndex;";
        Self { words: words.into(), source: format!("{declarations} {size} void main() {{ {names}\n{body}\n}}") }
    }

    /// The same, with three addresses in place of the buffers: `a.w[0]`.
    fn through_addresses(words: &str, body: &str) -> Self {
        let declarations = "use EXT_buffer_reference; layout(buffer_reference, buffer_reference_align = 4) buffer W { uint w[]; }; \
            layout(push_constant) uniform P { uint count; W a, b, c; };";
        Self::declaring(&format!("way=address {words}"), declarations, body)
    }

    /// What a run says, with its `info` findings. The host has to finish.
    #[track_caller]
    fn report(&self, options: &str) -> String {
        let done = self.under_run(&format!("--verbose {options}")).succeeds();
        assert!(done.stdout.contains(host::RESULTS) && !done.stderr.contains("internal-error"), "{done:?}");
        done.stderr
    }

    fn inside(&self, outer: Command) -> Command {
        App::of_test(host::TEST).inside(outer, &format!("{}|{}", self.words, self.source))
    }

    fn under_run(&self, options: &str) -> Command {
        self.inside(spirvet(&format!("run --no-config {options} --")))
    }
}

/// What a command has reported as JSON. An application's own lines are left out.
fn findings_in(done: &Done) -> Vec<Value> {
    let lines = done.stdout.lines().chain(done.stderr.lines()).filter(|line| line.starts_with('{'));
    lines.flat_map(json_lines).collect()
}

/// A case through `spirvet run`. A word of the options that starts with `{` is a target's block, and the rest of them.
#[track_caller]
pub fn case(breaks: &str, options: &'static str, make: impl Fn(Mode) -> Script + 'static) -> Case {
    Case::new(breaks, move |mode| {
        let (options, block) = options.split_at(options.find('{').unwrap_or(options.len()));
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("target.json"), report_of(block)).unwrap();
        let target = if block.is_empty() { "" } else { "--target target.json --ignore not-checked" };
        let done = make(mode).under_run(&format!("--format json {options} {target}")).current_dir(&folder).finish();
        assert!(done.status < 2 && done.stdout.contains(host::RESULTS), "{done:?}");
        (ids(&findings_in(&done)).into_iter().map(String::from).collect(), done.stdout + &done.stderr)
    })
}
