//! `spirvet.toml` as it is written.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use toml::Spanned;

use super::{FailOn, Pipeline};
use crate::cli::sources::{self, Define, Identifier, Stage, Version};
use crate::text;

pub const NAME: &str = "spirvet.toml";
pub const MAX_MEBIBYTES: u64 = 64;
/// One line may hold every table.
const MAX_SEARCHED_CHARACTERS: usize = 500;
const BACKSLASH_HINT: &str =
    "; between double quotes a backslash starts an escape, so write a path with `/` or between single quotes";

pub(super) type Word = Spanned<String>;

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "kebab-case", deny_unknown_fields)]
pub(super) struct Contents {
    pub paths: Vec<String>,
    pub targets: Vec<Word>,
    pub fail_on: Option<FailOn>,
    pub baseline: Option<String>,
    pub validate: Option<bool>,
    pub ignore: Vec<Word>,
    pub optional: Vec<Word>,
    include: Vec<String>,
    defines: Vec<Define>,
    vulkan: Option<Version>,
    pub shader: Vec<Section>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub(super) struct Section {
    #[serde(rename = "match")]
    pub pattern: Word,
    pub targets: Option<Vec<Word>>,
    #[serde(default)]
    pub ignore: Vec<Word>,
    #[serde(default)]
    pub optional: Vec<Word>,
    #[serde(default)]
    pub pipeline: Vec<Pipeline>,
    #[serde(default)]
    include: Vec<String>,
    #[serde(default)]
    defines: Vec<Define>,
    vulkan: Option<Version>,
    stage: Option<Stage>,
    #[serde(default)]
    entry_points: BTreeMap<Identifier, Stage>,
    variants: Option<Vec<Vec<Define>>>,
}

#[derive(Default)]
pub(super) struct File {
    path: PathBuf,
    text: String,
    line_starts: Vec<usize>,
    pub contents: Contents,
}

impl File {
    /// The nearest one, from the working folder upward. Its path is relative, so that reports do not depend on where the
    /// checkout is.
    pub fn find() -> Option<PathBuf> {
        let depth = std::env::current_dir().ok()?.ancestors().position(|folder| folder.join(NAME).is_file())?;
        Some(PathBuf::from_iter(std::iter::repeat_n("..", depth).chain([NAME])))
    }

    pub fn read(path: &Path) -> Result<Self, String> {
        Self::parse(path, text::read_at_most(path, MAX_MEBIBYTES).map_err(crate::cli::cannot("read", path))?)
    }

    fn parse(path: &Path, text: String) -> Result<Self, String> {
        let line_starts = [0].into_iter().chain(text.match_indices('\n').map(|(end, _)| end + 1)).collect();
        let file = Self { path: path.into(), text, line_starts, contents: Contents::default() };
        match toml::from_str(&file.text) {
            Ok(contents) => Self { contents, ..file }.without_escaped_paths(),
            Err(error) => Err(match text::merge_conflict(&file.text) {
                Some(line) => file.complain(file.line_starts[line - 1], "it has a merge conflict; resolve it"),
                None => file.complain(error.span().map_or(0, |span| span.start), &in_our_words(error.message())),
            }),
        }
    }

    /// `"out\test"` is good TOML, and has a tab in it.
    fn without_escaped_paths(self) -> Result<Self, String> {
        let mut paths = self.contents.paths.iter().chain(&self.contents.baseline);
        let Some(path) = paths.find(|path| path.contains(char::is_control) && !self.resolve(path).exists()) else {
            return Ok(self);
        };
        let before = path.split(char::is_control).next().unwrap_or_default();
        let offset = self.text.find(&format!("\"{before}\\")).unwrap_or(0);
        Err(self.complain(offset, &format!("the path `{path}` has a control character")))
    }

    pub fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(&self.path)
    }

    /// A path that the file states. It may have been written on Windows.
    pub fn resolve(&self, stated: &str) -> PathBuf {
        self.folder().join(stated.replace('\\', "/"))
    }

    /// How to compile every source.
    pub fn compiling(&self) -> sources::Options {
        let Contents { include, defines, vulkan, .. } = &self.contents;
        let include = include.iter().map(|folder| self.resolve(folder)).collect();
        sources::Options { include, defines: defines.clone(), vulkan: *vulkan, ..sources::Options::default() }
    }

    pub fn compiling_in(&self, section: &Section) -> sources::Options {
        sources::Options {
            include: section.include.iter().map(|folder| self.resolve(folder)).collect(),
            defines: section.defines.clone(),
            vulkan: section.vulkan,
            stage: section.stage,
            entry_points: section.entry_points.clone(),
            variants: section.variants.clone(),
        }
    }

    pub fn complain(&self, offset: usize, problem: &str) -> String {
        let line = self.line_starts.partition_point(|&start| start <= offset);
        // These come with text that is pasted from a page, and are hard to see.
        let shown = self.text[self.line_starts[line - 1]..].chars().take(MAX_SEARCHED_CHARACTERS);
        let shown = String::from_iter(shown.take_while(|&c| c != '\n'));
        let pasted = shown.chars().find(|c| "\u{a0}\u{200b}“”‘’".contains(*c));
        let hint = pasted.map_or(if has_escape(&shown) { BACKSLASH_HINT } else { "" }.into(), |c| {
            format!("; the line has U+{:04X}, which is no plain blank or quote", u32::from(c))
        });
        format!("line {line} of `{}`: {problem}{hint}", text::of_path(&self.path))
    }
}

/// Whether a line has a single backslash after a double quote.
fn has_escape(line: &str) -> bool {
    line.split_once('"').is_some_and(|(_, rest)| rest.replace(r"\\", "").contains('\\'))
}

/// serde lists every right word, in backquotes and after the wrong one.
fn in_our_words(message: &str) -> String {
    let mut words = message.split('`').skip(1).step_by(2);
    let kind =
        [("unknown field", "key"), ("unknown variant", "value")].into_iter().find(|kind| message.starts_with(kind.0));
    match (kind, words.next()) {
        (Some((_, kind)), Some(typed)) => {
            format!("`{typed}` is no {kind} in this place{}", text::suggestion(typed, words))
        }
        _ if message.contains("expected a sequence") => {
            format!("{}; write a list, as in [\"a\", \"b\"] or [[shader]]", message.replace("sequence", "list"))
        }
        _ => message.trim().replace('\n', "; "),
    }
}

/// A project file for a folder of modules, each with its pipelines.
pub fn render(modules: impl Iterator<Item = SavedModule>) -> String {
    #[derive(Serialize)]
    struct Saved {
        #[serde(rename = "match")]
        pattern: String,
        pipeline: Vec<Pipeline>,
    }
    #[derive(Serialize)]
    struct Project {
        paths: [&'static str; 1],
        shader: Vec<Saved>,
    }
    let shader = modules
        .filter(|(_, pipelines)| !pipelines.is_empty())
        .map(|(pattern, pipeline)| Saved { pattern, pipeline })
        .collect();
    let project = toml::to_string(&Project { paths: ["."], shader }).expect("it has only tables with strings as keys");
    format!("{SAVED_MARK}\n{project}")
}

const SAVED_MARK: &str = "# Written by `spirvet run --save-shaders`.";

/// A module's file name, and its pipelines.
type SavedModule = (String, Vec<Pipeline>);

/// What [`render`] was given. `None` for a file that it did not write.
pub fn read_saved(path: &Path) -> Result<Option<Vec<SavedModule>>, String> {
    let text = match text::read_at_most(path, MAX_MEBIBYTES) {
        Ok(text) if text.starts_with(SAVED_MARK) => text,
        // Somebody else's, as far as we can tell.
        Err(error) if error.kind() == std::io::ErrorKind::PermissionDenied => return Ok(None),
        other => return other.map(|_| None).map_err(crate::cli::cannot("read", path)),
    };
    let sections = File::parse(path, text)?.contents.shader.into_iter();
    Ok(Some(sections.map(|section| (section.pattern.into_inner(), section.pipeline)).collect()))
}
