//! One spirv-val, and how it is run.

use std::time::Duration;

use super::{Verdict, complaint};
use crate::cli::cache;
use crate::cli::tools::Tool;
use crate::spirv::{Module, Op, hash_of};
use crate::text::of_path;

/// These allow whatever some device allows. A release gets those that its help lists.
const LENIENCE: [&str; 6] = [
    "--skip-block-layout",
    "--scalar-block-layout",
    "--workgroup-scalar-block-layout",
    "--allow-localsizeid",
    "--allow-offset-texture-operand",
    "--allow-vulkan-32-bit-bitwise",
];

/// For any module, and again for each whole step of its size.
const TIME_LIMIT: Duration = Duration::from_secs(15);
const SIZE_STEP: usize = 256 << 10;
const MAX_STEPS: usize = 20;

pub struct Validator {
    tool: Tool,
    /// "spirv-val 2025.5".
    pub name: String,
    /// All that it says of its version.
    version: String,
    arguments: Vec<String>,
    time_limit: Duration,
}

impl Validator {
    pub fn find() -> Result<Self, String> {
        let tool = Tool::find("spirv-val").ok_or("there is no spirv-val on PATH or in VULKAN_SDK")?;
        let ask = |flag| tool.ask(flag).map_err(|how| format!("`{}` {how}", of_path(&tool.path)));
        let (version, help) = (ask("--version")?, ask("--help")?);
        // The newest Vulkan takes every SPIR-V. Our own rules hold the module to the device's version.
        let minor = (1..10).rev().find(|minor| help.contains(&format!("vulkan1.{minor}"))).unwrap_or(3);
        let flags = LENIENCE.into_iter().filter(|flag| help.contains(flag));
        let arguments = flags.chain(["--target-env", &format!("vulkan1.{minor}"), "-"]).map(String::from).collect();
        let name = format!("spirv-val {}", release(&version).unwrap_or("of an unknown version"));
        Ok(Self { tool, name, version, arguments, time_limit: TIME_LIMIT })
    }

    pub fn verdict(&self, code: &[u8]) -> Verdict {
        let question = || Some(("validation", hash_of(code), self.tool.stamp()?, &self.version, &self.arguments));
        cache::recall(question, || self.run(code), |verdict| !matches!(verdict, Verdict::Failed(_)))
    }

    fn run(&self, code: &[u8]) -> Verdict {
        let module = Module::parse(code, Vec::with_capacity).ok();
        let input = module.as_ref().map(without_language);
        let input = input.as_deref().map_or(code, bytemuck::cast_slice);
        let limit = self.time_limit * (1 + code.len() / SIZE_STEP).min(MAX_STEPS) as u32;
        let output = match self.tool.run(&self.arguments, input, limit) {
            Ok(output) => output,
            Err(failure) => return Verdict::Failed(failure.to_string()),
        };
        let Some(how) = output.failure() else { return Verdict::Valid };
        let Some(complaint) = complaint::read(&output.stderr).filter(|_| output.status.code() == Some(1)) else {
            return Verdict::Failed(how);
        };
        complaint::shows_age(&complaint, module.as_ref()).map_or(Verdict::Invalid(complaint), Verdict::Unknown)
    }
}

/// "2023.1", from "SPIRV-Tools v2023.1 unknown hash".
fn release(version: &str) -> Option<&str> {
    let mut words = version.lines().next()?.split([' ', ',']).map(|word| word.trim_start_matches('v'));
    words.find(|word| word.starts_with(|c: char| c.is_ascii_digit()) && word.contains('.'))
}

/// The source language means nothing to a driver, but a tool that is older than it, as Debian 12's is than Slang,
/// would read no further.
fn without_language(module: &Module) -> Vec<u32> {
    let mut words = module.words().to_vec();
    for source in module.preamble().filter(|found| found.is(Op::Source) && found.words.len() > 1) {
        words[source.at as usize + 1] = 0;
    }
    words
}

#[cfg(all(test, unix))]
#[test]
fn a_tool_that_hangs_gives_no_verdict() {
    let (tool, time_limit) = (Tool::find("sleep").unwrap(), Duration::from_millis(50));
    let validator =
        Validator { tool, name: String::new(), version: String::new(), arguments: vec!["600".into()], time_limit };
    assert_eq!(validator.verdict(b"code"), Verdict::Failed("did not end in 0.05 s".into()));
}
