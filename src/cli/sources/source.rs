//! What a source's name and text tell before it is compiled: its language, its entry points and its includes.
//!
//! No preprocessor runs here, so the text counts whole, whatever `#if` leaves out. The compiler has the last word.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;
use std::path::{Path, PathBuf};

use super::stage::{COMPUTE, Stage};
use crate::cli::cache;
use crate::spirv::{MAGIC, blank_comments};
use crate::text;

pub const MAX_MEBIBYTES: u64 = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Language {
    Glsl,
    Hlsl,
    Slang,
    Wgsl,
}

pub struct Source {
    pub path: PathBuf,
    pub language: Language,
    /// Without comments.
    pub(super) code: String,
}

pub(super) fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

fn words(code: &str) -> impl Iterator<Item = &str> {
    code.split(|c| !is_in_word(c)).filter(|word| !word.is_empty())
}

/// What follows each `#name`.
fn directives<'a>(code: &'a str, name: &'a str) -> impl Iterator<Item = &'a str> {
    code.lines()
        .filter_map(move |line| Some(line.trim_start().strip_prefix('#')?.trim_start().strip_prefix(name)?.trim()))
}

fn stage_of_extension(path: &Path) -> Option<Stage> {
    Stage::of_extension(path.extension()?.to_str()?)
}

fn code_of(path: &Path) -> std::io::Result<String> {
    text::read_at_most(path, MAX_MEBIBYTES).map(|text| blank_comments(&text))
}

impl Language {
    /// By the file's name alone.
    pub fn of(path: &Path) -> Option<Self> {
        match &*path.extension()?.to_str()?.to_ascii_lowercase() {
            "glsl" => Some(Self::Glsl),
            "hlsl" => Some(Self::Hlsl),
            "slang" => Some(Self::Slang),
            "wgsl" => Some(Self::Wgsl),
            other => Stage::of_extension(other).map(|_| Self::Glsl),
        }
    }

    pub fn name(self) -> &'static str {
        ["GLSL", "HLSL", "Slang", "WGSL"][self as usize]
    }
}

/// Whether a file is text under a source's name. Compiled modules are called `a.vert` too, and models `a.mesh`.
pub fn is_source(path: &Path) -> bool {
    if Language::of(path).is_none() || !path.is_file() {
        return false;
    }
    let mut start = Vec::new();
    _ = std::fs::File::open(path).and_then(|file| file.take(1024).read_to_end(&mut start));
    let start_of_text = text::decode(&start);
    let is_module = [MAGIC.to_le_bytes(), MAGIC.to_be_bytes()].iter().any(|magic| start.starts_with(magic));
    let is_surely_source = stage_of_extension(path).is_none() || start_of_text.contains("#version");
    !is_module && !start_of_text.contains("0x07230203") && (is_surely_source || !start_of_text.contains('\0'))
}

impl Source {
    pub fn read(path: &Path) -> Result<Self, String> {
        let code = code_of(path).map_err(|error| error.to_string())?;
        let mut source = Self { path: path.into(), language: Language::of(path).ok_or("it is no source")?, code };
        // HLSL is also kept under names such as `a.vert`.
        let is_hlsl = |word: &str| {
            word.starts_with("SV_") || ["numthreads", "cbuffer", "float2", "float3", "float4"].contains(&word)
        };
        if stage_of_extension(path).is_some()
            && !source.has_version()
            && (words(&source.code).any(is_hlsl) || !source.marked_entry_points().is_empty())
        {
            source.language = Language::Hlsl;
        }
        Ok(source)
    }

    fn has_version(&self) -> bool {
        directives(&self.code, "version").next().is_some()
    }

    pub(super) fn has_word(&self, test: impl Fn(&str) -> bool) -> bool {
        words(&self.code).any(test)
    }

    /// By `#pragma shader_stage`, or by a name such as `a.comp`, `a.comp.glsl` or `a_cs.hlsl`.
    pub(super) fn stage(&self) -> Option<Stage> {
        let of_pragma = |pragma: &str| Stage::named(words(pragma.strip_prefix("shader_stage")?).next()?);
        let of_stem = || {
            let stem = self.path.file_stem()?.to_str()?;
            let dotted = stem.rsplit_once('.').and_then(|(_, last)| Stage::named(last));
            // `load_mesh.glsl` may well be a header.
            dotted.or_else(|| {
                Stage::named(stem.rsplit(['_', '-']).next()?).filter(|_| self.has_word(|word| word == "main"))
            })
        };
        directives(&self.code, "pragma").find_map(of_pragma).or(stage_of_extension(&self.path)).or_else(of_stem)
    }

    /// The functions of HLSL or Slang that have `[shader("stage")]` or `[numthreads]`.
    pub(super) fn marked_entry_points(&self) -> Vec<(String, Stage)> {
        let mut entries: Vec<(String, Stage)> = Vec::new();
        // Each piece is the head of a function, or a statement.
        for head in self.code.split([';', '{', '}']) {
            let (mut rest, mut stated, mut has_threads) = (head, None, false);
            while let Some((before, after)) = rest.split_once('[')
                && !(before.contains('(') && (stated.is_some() || has_threads))
                && let Some((attribute, after)) = after.split_once(']')
            {
                let mut words = words(attribute).map(str::to_ascii_lowercase);
                match words.next().as_deref() {
                    Some("shader") => stated = words.next().and_then(|word| Stage::named(&word)),
                    Some("numthreads") => has_threads = true,
                    _ => {}
                }
                rest = after;
            }
            let name = rest.split_once('(').and_then(|(before, _)| words(before).last());
            let of_threads = || self.stage().filter(|stage| stage.needs_spirv_1_4()).unwrap_or(COMPUTE);
            if let Some((name, stage)) = name.zip(stated.or_else(|| has_threads.then(of_threads)))
                && !entries.iter().any(|(known, _)| known == name)
            {
                entries.push((name.into(), stage));
            }
        }
        entries
    }

    /// Whether anything suggests an entry point. A file without one is a header or a library.
    pub fn may_be_shader(&self) -> bool {
        match self.language {
            Language::Glsl => self.stage().is_some() || self.has_word(|word| word == "main"),
            Language::Hlsl | Language::Slang => {
                let has_sign = self.has_word(|word| word == "main" || word.to_ascii_lowercase().starts_with("sv_"));
                has_sign || self.stage().is_some() || self.is_whole_shader()
            }
            Language::Wgsl => {
                let mut attributes = self.code.split('@').skip(1).filter_map(|after| words(after).next());
                attributes.any(|word| Stage::named(&word.replace('_', "")).is_some())
            }
        }
    }

    /// Whether it is a shader of its own even if another includes it.
    pub fn is_whole_shader(&self) -> bool {
        match self.language {
            Language::Glsl => self.has_version() && self.stage().is_some() && self.has_word(|word| word == "main"),
            Language::Hlsl | Language::Slang => !self.marked_entry_points().is_empty(),
            Language::Wgsl => self.may_be_shader(),
        }
    }

    /// glslc includes files unasked, and glslangValidator only with an extension.
    pub(super) fn includes_without_extension(&self) -> bool {
        directives(&self.code, "include").next().is_some()
            && !directives(&self.code, "extension").any(|extension| extension.contains("_include"))
    }

    /// Follows `#include`, and Slang's `import`.
    pub fn includes(&self, folders: &[PathBuf]) -> Includes {
        let mut includes = Includes::default();
        let mut pending = vec![(self.path.clone(), self.code.clone())];
        while let Some((path, code)) = pending.pop() {
            for name in included_names(&code, self.language) {
                let beside = [&path, &self.path].into_iter().filter_map(|file| file.parent());
                let places = beside.chain(folders.iter().map(|folder| &**folder));
                let spellings = [name.clone(), name.replace('_', "-")];
                let mut candidates = places.flat_map(|folder| spellings.iter().map(|name| folder.join(name)));
                match candidates.find(|file| file.is_file()).and_then(|file| file.canonicalize().ok()) {
                    Some(file) if includes.files.insert(file.clone()) => {
                        pending.extend(code_of(&file).ok().map(|code| (file, code)));
                    }
                    Some(_) => {}
                    None => _ = includes.missing.insert(name),
                }
            }
        }
        includes
    }

    /// The hash of every file that a compiler might read. Compilers search in different orders, so each name counts in
    /// each folder. `None` where a macro names an include, or a file cannot be read.
    pub fn possible_inputs(&self, folders: &[PathBuf]) -> Option<BTreeMap<PathBuf, u128>> {
        let given = folders.iter().map(|folder| &**folder).chain([".".as_ref()]);
        let mut places = BTreeSet::from_iter(given.filter_map(|folder| folder.canonicalize().ok()));
        let (mut names, mut inputs) = (BTreeSet::new(), BTreeMap::new());
        let mut pending = vec![std::path::absolute(&self.path).ok()?];
        while !pending.is_empty() {
            for file in pending.drain(..) {
                let folder = file.parent()?.canonicalize().ok()?;
                if inputs.insert(folder.join(file.file_name()?), cache::hash_of_file(&file)?).is_none() {
                    let code = code_of(&file).ok()?;
                    directives(&code, "include").all(|rest| rest.starts_with(['"', '<'])).then_some(())?;
                    let named = included_names(&code, self.language);
                    names.extend(named.into_iter().flat_map(|name| [name.replace('_', "-"), name]));
                    // A link's includes may lie beside it, or beside its target.
                    places.extend([folder, file.canonicalize().ok()?.parent()?.into()]);
                }
            }
            let found = places.iter().flat_map(|folder| names.iter().map(|name| folder.join(name)));
            let resolved = |file: PathBuf| Some(file.parent()?.canonicalize().ok()?.join(file.file_name()?));
            pending.extend(
                found.filter(|file| file.is_file()).filter_map(resolved).filter(|file| !inputs.contains_key(file)),
            );
        }
        Some(inputs)
    }
}

#[derive(Default)]
pub struct Includes {
    /// With their links resolved.
    pub files: BTreeSet<PathBuf>,
    /// As they are written.
    pub missing: BTreeSet<String>,
}

fn included_names(code: &str, language: Language) -> Vec<String> {
    let quoted = |rest: &str| Some(rest.strip_prefix(['"', '<'])?.split(['"', '>']).next()?.replace('\\', "/"));
    let imported = |line: &str| {
        let line = line.trim().trim_start_matches("__exported").trim_start();
        let rest = ["import ", "__include "].iter().find_map(|word| line.strip_prefix(word))?.split(';').next()?.trim();
        let name = quoted(rest).unwrap_or_else(|| rest.replace('.', "/"));
        Some(name.trim_end_matches(".slang").to_owned() + ".slang")
    };
    let imports = code.lines().filter(|_| language == Language::Slang).filter_map(imported);
    directives(code, "include").filter_map(quoted).chain(imports).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn source(name: &str, code: &str) -> Source {
        Source { path: name.into(), language: Language::of(name.as_ref()).unwrap(), code: blank_comments(code) }
    }

    #[test]
    fn the_stage_comes_from_the_pragma_or_the_name() {
        for (name, code, stage) in [
            ("a.COMP", "", Some("comp")),
            ("a.rgen.glsl", "", Some("rgen")),
            ("a.ps.hlsl", "", Some("frag")),
            ("blur_vert.glsl", "void main() {}", Some("vert")),
            ("load_mesh.glsl", "// no main here", None),
            ("a.vert", " # pragma shader_stage( tesscontrol )", Some("tesc")),
            ("a.glsl", "/*\n#pragma shader_stage(compute)\n*/", None),
        ] {
            assert_eq!(source(name, code).stage().map(|stage| stage.extension), stage, "{name}");
        }
    }

    #[test]
    fn attributes_mark_entry_points() {
        let code = r#"[[vk::binding(0)]] Buffer<uint> a[2]; float helper(float x[2]) { return x[0]; }
            #define F(x) x
            [RootSignature(R)] [NumThreads(F(8), 1, 1)] void blur(uint i[1]) {}
            // [shader("vertex")] void old() {}
            [numthreads(1, 1, 1)] [shader("mesh")] void cull([[vk::location(0)]] out vertices V v[3]) {}
            [shader("pixel")] [[vk::location(0)]] float4 shade() : SV_Target { return 0; }"#;
        let entries = source("a.hlsl", code).marked_entry_points();
        let found = Vec::from_iter(entries.iter().map(|(name, stage)| (&**name, stage.extension)));
        assert_eq!(found, [("blur", "comp"), ("cull", "mesh"), ("shade", "frag")]);
    }
}
