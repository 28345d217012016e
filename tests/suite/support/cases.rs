//! A case runs twice: broken, to raise exactly its findings, and as a near miss, to raise none.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use super::process::{Driver, Finish, ids, json_lines, spirvet};
use super::shaders::{self, Code};
use super::vulkan::Gpu;

pub static CATALOGUE: LazyLock<Vec<String>> = LazyLock::new(|| {
    spirvet("explain").succeeds().stdout.lines().map(|line| line.split_whitespace().last().unwrap().into()).collect()
});

/// Each word is the end of an id. Where twins share it, the first is meant, or the one that has what follows an `@`.
pub fn resolve(words: &str) -> BTreeSet<String> {
    let find = |word: &str| {
        let (end, part) = word.split_once('@').unwrap_or((word, ""));
        CATALOGUE
            .iter()
            .find(|id| id.ends_with(end) && id.contains(part))
            .unwrap_or_else(|| panic!("no rule is `{word}`"))
            .clone()
    };
    words.split_whitespace().map(find).collect()
}

/// The first value when the case is broken, and the second for its near miss.
#[derive(Clone, Copy)]
pub struct Mode {
    pub is_broken: bool,
}

impl Mode {
    pub fn pick<T>(self, broken: T, fine: T) -> T {
        if self.is_broken { broken } else { fine }
    }

    /// One past a limit, or just at it.
    pub fn past(self, limit: u32) -> u32 {
        limit + u32::from(self.is_broken)
    }
}

pub fn report_of(block: &str) -> String {
    let profile = r#"{"profiles": {"made-up": {"api-version": "1.4.0", "capabilities": ["device"]}}"#;
    format!(r#"{profile}, "capabilities": {{"device": {block}}}}}"#)
}

/// A block with the members of one struct, which is named without `VkPhysicalDevice`.
pub fn stating(name: &str, members: &str) -> String {
    let part = if name.contains("Features") { "features" } else { "properties" };
    format!(r#"{{"{part}": {{"VkPhysicalDevice{name}": {{{members}}}}}}}"#)
}

const MISFITS: [&str; 10] = ["07987", "07988", "07990", "07991", "10069", "10383", "10064", "07904", "08743", "08746"];

pub struct Case {
    pub breaks: String,
    line: u32,
    /// Whether Debian's Khronos layer can judge it too: it has no target, and no extension that is newer.
    is_comparable: bool,
    is_live_alone: bool,
    /// Returns the ids, and all the text.
    run: Box<dyn Fn(Mode) -> (BTreeSet<String>, String)>,
    says: Vec<&'static str>,
}

impl Case {
    /// Through the loader. In the device's words, `+word` is enabled only for the near miss.
    #[track_caller]
    pub fn live(breaks: &str, driver: Driver, words: &str, act: impl Fn(&Gpu, Mode) + 'static) -> Self {
        let is_comparable = !["objects", "maintenance5", "maintenance6"].iter().any(|newer| words.contains(newer));
        let words = words.to_owned();
        // Cases of other rules share one layout and a plain vertex stage, whatever their shaders declare.
        let is_misfit = |id: &str| MISFITS.iter().any(|number| id.contains(number));
        let is_about_fit = is_misfit(breaks);
        let case = Self::new(breaks, move |mode| {
            // SAFETY: cases run one after another in a process of their own, and no device is open between them.
            driver.environment().into_iter().for_each(|(name, value)| unsafe { std::env::set_var(name, value) });
            let enabled = words.split_whitespace().filter(|word| !mode.is_broken || !word.starts_with('+'));
            let gpu = Gpu::open(&enabled.map(|word| word.trim_start_matches('+')).collect::<Vec<_>>().join(" "));
            act(&gpu, mode);
            let mut heard = gpu.ear.take();
            heard.retain(|heard| is_about_fit || !is_misfit(&heard.id));
            (
                heard.iter().map(|heard| heard.id.clone()).collect(),
                heard.iter().map(|heard| format!("{}\n", heard.text)).collect(),
            )
        });
        Self { is_comparable, is_live_alone: true, ..case }
    }

    /// Through `spirvet check`. A word that starts with `{` is a target's block, and the rest of the arguments.
    #[track_caller]
    pub fn offline(breaks: &str, make: impl Fn(Mode) -> (Code, String) + 'static) -> Self {
        // Kernels for other rules read and write one buffer as they please.
        let is_about_buffers = breaks.contains("buffer-");
        Self::new(breaks, move |mode| {
            let folder = tempfile::tempdir().unwrap();
            let (code, arguments) = make(mode);
            shaders::write(&folder.path().join("case.spv"), &code);
            let mut command = spirvet("check case.spv --format json");
            let (arguments, block) = arguments.split_at(arguments.find('{').unwrap_or(arguments.len()));
            if !block.is_empty() {
                std::fs::write(folder.path().join("target.json"), report_of(block)).unwrap();
                command.arg("--target=target.json");
            }
            let done = command.args(arguments.split_whitespace()).current_dir(&folder).finish();
            assert!(done.status < 2, "{done:?}");
            // How much of a stage was rehearsed has tests of its own.
            let mut findings = json_lines(&done.stdout);
            findings.retain(|it| !it["subject"].as_str().is_some_and(|it| it.starts_with("extent of rehearsal")));
            findings.retain(|it| is_about_buffers || it["id"] != "SPIRVET-buffer-race");
            (ids(&findings).into_iter().map(String::from).collect(), done.stdout)
        })
    }

    /// Through `spirvet check`, on a device that has all that the block does not deny.
    #[track_caller]
    pub fn against(breaks: &str, block: String, make: impl Fn(Mode) -> Code + 'static) -> Self {
        Self::offline(breaks, move |mode| (make(mode), format!("--ignore not-checked --no-rehearsal {block}")))
    }

    /// Through `spirvet check`, with no target.
    #[track_caller]
    pub fn module(breaks: &str, make: impl Fn(Mode) -> Code + 'static) -> Self {
        Self::offline(breaks, move |mode| (make(mode), String::new()))
    }

    /// `run` returns the ids, and all the text.
    #[track_caller]
    pub fn new(breaks: &str, run: impl Fn(Mode) -> (BTreeSet<String>, String) + 'static) -> Self {
        Self {
            breaks: breaks.into(),
            line: std::panic::Location::caller().line(),
            is_comparable: false,
            is_live_alone: false,
            run: Box::new(run),
            says: Vec::new(),
        }
    }

    /// Adds a target to a live case: a report that states only these core limits.
    pub fn on_limits(self, limits: &str) -> Self {
        self.on_block(&format!(r#"{{"properties": {{"VkPhysicalDeviceProperties": {{"limits": {{{limits}}}}}}}}}"#))
    }

    /// Likewise, with a whole block.
    pub fn on_block(self, block: &str) -> Self {
        let text = report_of(block);
        let run = move |mode| {
            let file = tempfile::NamedTempFile::new().unwrap();
            std::fs::write(&file, &text).unwrap();
            // SAFETY: as for a live case's driver.
            unsafe { std::env::set_var("SPIRVET_TARGETS", file.path()) };
            let found = (self.run)(mode);
            // SAFETY: as above.
            unsafe { std::env::remove_var("SPIRVET_TARGETS") };
            found
        };
        Self { run: Box::new(run), is_comparable: false, is_live_alone: false, ..self }
    }

    /// For a live case whose calls the layer sees only where it rehearses.
    pub fn rehearsing(self) -> Self {
        let run = move |mode| {
            // SAFETY: as for a live case's driver.
            unsafe { std::env::set_var("SPIRVET_REHEARSE", "true") };
            let found = (self.run)(mode);
            // SAFETY: as above.
            unsafe { std::env::remove_var("SPIRVET_REHEARSE") };
            found
        };
        Self { run: Box::new(run), ..self }
    }

    pub fn unlike_khronos(self) -> Self {
        Self { is_comparable: false, is_live_alone: false, ..self }
    }

    /// That layer knows every extension of the tests.
    pub fn for_newest_khronos(self) -> Self {
        Self { is_comparable: self.is_live_alone, ..self }
    }

    /// What the findings' text has to include.
    pub fn says(mut self, part: &'static str) -> Self {
        self.says.push(part);
        self
    }
}

pub fn run(cases: Vec<Case>) {
    let mut failures = String::new();
    for (case, is_broken) in cases.iter().flat_map(|case| [(case, true), (case, false)]) {
        eprintln!("line {}, {}, broken: {is_broken}", case.line, case.breaks);
        let (found, text) = (case.run)(Mode { is_broken });
        let due = resolve(if is_broken { &case.breaks } else { "" });
        let unsaid: Vec<_> = case.says.iter().filter(|part| is_broken && !text.contains(**part)).collect();
        if found != due || !unsaid.is_empty() {
            failures += &format!("line {}: expected {due:?} saying {unsaid:?}, got:\n{text}\n", case.line);
        }
    }
    assert!(failures.is_empty(), "{failures}");
}

/// Under another layer: the numbers of the rules on which it differs from the live cases.
pub fn differences(cases: impl Iterator<Item = Case>) -> BTreeSet<String> {
    let mut found = BTreeSet::new();
    for case in cases.filter(|case| case.is_comparable) {
        for is_broken in [true, false] {
            eprintln!("line {}, {}, broken: {is_broken}", case.line, case.breaks);
            let heard = (case.run)(Mode { is_broken }).0;
            let differs = |id: &String| id.starts_with("VUID") && heard.contains(id) != is_broken;
            if resolve(&case.breaks).iter().any(differs) {
                eprintln!("differs at line {}, {}: heard {heard:?}", case.line, case.breaks);
            }
            let verb = if is_broken { "misses" } else { "raises" };
            found.extend(
                resolve(&case.breaks).into_iter().filter(differs).map(|id| format!("{verb} {}", &id[id.len() - 5..])),
            );
        }
    }
    found
}
