//! From the paths that a user gives to the files that are checked.

use std::path::{Path, PathBuf};

use walkdir::{DirEntry, WalkDir};

use crate::cli::project::paths::is_pattern;
use crate::cli::sources::{Language, is_source};

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// Found in a folder.
    Module,
    /// Named outright, so it may hold modules among other things.
    Named,
    Source,
}

/// A file to check, or a path and what is wrong with it.
pub type Input = Result<(PathBuf, Kind), (PathBuf, String)>;

pub fn gather(paths: &[PathBuf]) -> Vec<Input> {
    let inputs_at = |path: &PathBuf| match path {
        _ if path.is_dir() => in_folder(path),
        _ if is_pattern(path) => vec![Err((path.clone(), "no file matches it".into()))],
        _ => vec![Ok((path.clone(), if is_source(path) { Kind::Source } else { Kind::Named }))],
    };
    let mut inputs: Vec<Input> = paths.iter().flat_map(inputs_at).collect();
    let mut seen = foldhash::HashSet::default();
    inputs.retain(|input| seen.insert(input.clone().map(|(path, _)| path)));
    inputs
}

pub fn has_name_of_module(path: &Path) -> bool {
    path.extension().is_some_and(|found| found.eq_ignore_ascii_case("spv") || found.eq_ignore_ascii_case("spirv"))
}

/// Whether a folder holds what tools have put there, and so none of the project's own sources.
pub fn is_of_tools(entry: &DirEntry) -> bool {
    let name = entry.file_name().to_string_lossy();
    let has_mark = || ["CACHEDIR.TAG", "pyvenv.cfg"].iter().any(|mark| entry.path().join(mark).exists());
    entry.depth() > 0 && entry.file_type().is_dir() && (name.starts_with('.') || name == "node_modules" || has_mark())
}

/// Its modules, or else its sources.
fn in_folder(folder: &Path) -> Vec<Input> {
    let modules = walk(folder, Kind::Module, has_name_of_module);
    if modules.iter().any(|input| input.as_ref().map_or_else(|(path, _)| !path.is_dir(), |_| true)) {
        return modules;
    }
    let mut sources = walk(folder, Kind::Source, |path| Language::of(path).is_some());
    sources.retain(|input| input.as_ref().map_or(true, |(path, _)| is_source(path)));
    if sources.is_empty() {
        return vec![Err((folder.into(), "the folder holds no .spv file and no shader source".into()))];
    }
    sources
}

fn walk(folder: &Path, kind: Kind, is_wanted: fn(&Path) -> bool) -> Vec<Input> {
    let visit = |entry: walkdir::Result<DirEntry>| match entry {
        Ok(entry) => (entry.file_type().is_file() && is_wanted(entry.path())).then(|| Ok((entry.into_path(), kind))),
        Err(error) => {
            // A loop hides nothing, and neither does a dead link to something that is not wanted.
            let path = error.path().unwrap_or(folder);
            let cause = error.io_error()?;
            (path.is_dir() || is_wanted(path)).then(|| Err((path.into(), cause.to_string())))
        }
    };
    let entries = WalkDir::new(folder).follow_links(true).sort_by_file_name().into_iter();
    entries.filter_entry(|entry| kind == Kind::Module || !is_of_tools(entry)).filter_map(visit).collect()
}
