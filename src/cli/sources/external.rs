//! The user's compilers for GLSL, HLSL and Slang: finding them, and what to tell each.

use std::ffi::{OsStr, OsString};
use std::path::{Component, Path, PathBuf};
use std::sync::OnceLock;
use std::time::Duration;

use serde::Serialize;

use super::source::MAX_MEBIBYTES;
use super::{Failure, Language, Recipe, Source, Version, file_names};
use crate::cli::tools::Tool;
use crate::text;

const TIME_LIMIT: Duration = Duration::from_secs(300);
const GLSLC: &str = "glslc";
const HLSL_SHADER_MODEL: &str = "6_6";

/// Each is looked for when the first source needs it.
#[derive(Default)]
pub struct Compilers {
    by_language: [OnceLock<Option<(&'static str, Tool)>>; 4],
    /// What each prints as its version.
    versions: [OnceLock<Option<String>>; 4],
}

impl Language {
    /// The first that is installed is used.
    fn compilers(self) -> &'static [&'static str] {
        match self {
            Self::Glsl => &[GLSLC, "glslangValidator", "glslang"],
            Self::Hlsl => &["dxc"],
            Self::Slang => &["slangc"],
            Self::Wgsl => &[],
        }
    }

    /// Names the compiler, and how to get it.
    pub fn missing_compiler(self) -> String {
        let other_way = match self {
            Self::Glsl => "the package glslc or glslang-tools",
            Self::Hlsl => "a release of github.com/microsoft/DirectXShaderCompiler",
            _ => "a release of github.com/shader-slang/slang",
        };
        let (language, names) = (self.name(), text::list(self.compilers(), "or"));
        format!("{language} needs {names} on PATH or in VULKAN_SDK; install the Vulkan SDK, or {other_way}")
    }
}

impl Compilers {
    fn find(&self, language: Language) -> Option<&(&'static str, Tool)> {
        let find = || language.compilers().iter().find_map(|&name| Some((name, Tool::find(name)?)));
        self.by_language[language as usize].get_or_init(find).as_ref()
    }

    pub fn has(&self, language: Language) -> bool {
        language == Language::Wgsl || self.find(language).is_some()
    }

    /// What tells the compiler from any other. Our own build stands for naga.
    pub(super) fn identity(&self, language: Language) -> Option<impl Serialize> {
        if language == Language::Wgsl {
            return Some(None);
        }
        let (name, tool) = self.find(language)?;
        let ask = || tool.ask(if language == Language::Slang { "-version" } else { "--version" }).ok();
        Some(Some((name, tool.stamp()?, self.versions[language as usize].get_or_init(ask).as_ref()?)))
    }

    pub(super) fn run(&self, source: &Source, recipe: &Recipe, version: Version) -> Result<Vec<u8>, Failure> {
        let (compiler, tool) = self.find(source.language).ok_or(Failure::NoCompiler(source.language))?;
        let trouble = |error: std::io::Error| Failure::Other(format!("cannot prepare to compile it: {error}"));
        let scratch = tempfile::tempdir().map_err(trouble)?;
        let (path, output_path) = (as_operand(&source.path), scratch.path().join("out.spv"));
        let needs_copy = source.language == Language::Glsl && *compiler != GLSLC && source.includes_without_extension();
        let copy = needs_copy.then(|| copy_with_extension(&path, scratch.path())).transpose().map_err(trouble)?;

        let mut arguments = Vec::from_iter(flags(compiler, source, recipe, version).into_iter().map(OsString::from));
        arguments.extend(recipe.defines.iter().map(|define| format!("-D{define}").into()));
        let own_folder = path.parent().filter(|_| needs_copy);
        for folder in own_folder.into_iter().chain(recipe.include.iter().map(|folder| &**folder)) {
            arguments.push(OsString::from_iter([OsStr::new("-I"), as_operand(folder).as_os_str()]));
        }
        let output_flag = if source.language == Language::Hlsl { "-Fo" } else { "-o" };
        arguments.extend([copy.as_ref().unwrap_or(&path).into(), output_flag.into(), output_path.clone().into()]);

        let done = tool.run(arguments, &[], TIME_LIMIT).map_err(|how| Failure::Other(format!("{compiler} {how}")))?;
        if let Some(how) = done.failure() {
            let mut output = [done.stdout.trim_end(), done.stderr.trim_end()].join("\n").trim().to_owned();
            if let Some(copy) = &copy {
                output = output.replace(&*copy.to_string_lossy(), &path.to_string_lossy());
            }
            return Err(match output.is_empty() || done.status.code().is_none() {
                true => Failure::Other(format!("{compiler} {how}")),
                false => Failure::Rejected { compiler, output },
            });
        }
        let code = std::fs::read(output_path).map_err(|_| Failure::Other(format!("{compiler} wrote no module")))?;
        // Slang makes paths absolute, with which findings and baselines would differ between checkouts.
        let working_folder = std::env::current_dir().ok().filter(|_| path.is_relative()).map(|folder| folder.join(""));
        let bytes = |path: &Path| path.as_os_str().as_encoded_bytes().to_vec();
        let (copy, working_folder) = (copy.as_deref().map(bytes), working_folder.as_deref().map(bytes));
        Ok(file_names::rewrite(code, |name| match source.language {
            Language::Slang => name.strip_prefix(working_folder.as_deref()?).map(Vec::from),
            _ => (copy.as_deref() == Some(name)).then(|| bytes(&path)),
        }))
    }
}

/// Spelled so that no compiler takes it for a flag, or for a file of flags.
fn as_operand(path: &Path) -> PathBuf {
    let path = if path.as_os_str().is_empty() { ".".as_ref() } else { path };
    let is_plain = path.to_string_lossy().starts_with(|c: char| c.is_alphanumeric() || c == '.');
    if is_plain || path.is_absolute() { path.into() } else { Path::new(".").join(path) }
}

fn flags(compiler: &str, source: &Source, recipe: &Recipe, version: Version) -> Vec<String> {
    let (environment, spirv) = (version.environment(), version.spirv);
    let if_other_spirv = |flag: String| if version.has_own_spirv() { String::new() } else { flag };
    let stage = recipe.stage.expect("only WGSL has recipes without a stage");
    let entry = recipe.entry.as_deref().unwrap_or("main");
    // No part has a blank: an entry point's name is an identifier.
    let flags = match source.language {
        Language::Glsl if compiler == GLSLC => {
            let spirv = if_other_spirv(format!("--target-spv=spv1.{spirv}"));
            format!("-g -x glsl -fshader-stage={} --target-env={environment} {spirv}", stage.extension)
        }
        Language::Glsl => {
            let spirv = if_other_spirv(format!("--target-env spirv1.{spirv}"));
            format!("-g -V --quiet -S {} --target-env {environment} {spirv}", stage.extension)
        }
        Language::Hlsl => {
            let spirv = if_other_spirv(format!("spirv1.{spirv}"));
            let entry = if stage.traces_rays() { String::new() } else { format!("-E {entry}") };
            // The flag also narrows `half`, so it is given only where the source cannot do without.
            let is_narrow = |word: &str| ["float16_t", "int16_t", "uint16_t"].iter().any(|name| word.starts_with(name));
            let narrow = if source.has_word(is_narrow) { "-enable-16bit-types" } else { "" };
            let profile = format!("{}_{HLSL_SHADER_MODEL}", stage.profile);
            format!("-spirv -Zi -fspv-target-env={environment}{spirv} -T {profile} {entry} {narrow}")
        }
        Language::Slang | Language::Wgsl => {
            let target = format!("-target spirv -profile spirv_1_{spirv} -fvk-use-entrypoint-name");
            format!("-g2 -O0 {target} -entry {entry} -stage {}", stage.name)
        }
    };
    flags.split_whitespace().map(String::from).collect()
}

/// A copy that asks for `#include`, with its lines numbered as before.
fn copy_with_extension(path: &Path, scratch: &Path) -> std::io::Result<PathBuf> {
    let text = text::read_at_most(path, MAX_MEBIBYTES)?;
    let code = crate::spirv::blank_comments(&text);
    let is_version =
        |line: &str| line.trim_start().strip_prefix('#').is_some_and(|rest| rest.trim().starts_with("version"));
    // A comment that starts on the line of `#version` may go on, so the place is before the next directive.
    let is_directive = |line: &str| line.trim_start().starts_with('#') && !is_version(line);
    let index = code.lines().position(is_directive).unwrap_or_default();
    let added = format!("#extension GL_GOOGLE_include_directive : enable\n#line {}", index + 1);
    let mut lines = Vec::from_iter(text.lines());
    lines.insert(index, &added);
    // As deep as the source, so that an include's `..` finds nothing beside the scratch folder.
    let real = path.canonicalize()?;
    let copy = scratch.join(PathBuf::from_iter(real.components().filter(|part| matches!(part, Component::Normal(_)))));
    std::fs::create_dir_all(copy.parent().unwrap_or(scratch))?;
    std::fs::write(&copy, lines.join("\n") + "\n")?;
    Ok(copy)
}
