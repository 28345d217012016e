//! The files that hold what a replay's buffers held, in a run's folder or in a saved one.

use std::path::{Path, PathBuf};

use super::cannot;
use crate::rehearsal::{Contents, Dispatch};
use crate::{os, text};

const MAX_MEBIBYTES: u64 = 4096;

fn all_of(dispatch: &mut Dispatch) -> impl Iterator<Item = &mut Contents> {
    dispatch.resources.iter_mut().flat_map(|resources| resources.contents.iter_mut().chain(&mut resources.results))
}

/// The name comes from a project file, and may not lead out of the folder.
fn path_of(folder: &Path, contents: &Contents) -> Result<PathBuf, String> {
    let is_ours =
        contents.file.strip_suffix(".bytes").is_some_and(|hash| hash.bytes().all(|it| it.is_ascii_hexdigit()));
    let path = folder.join(Contents::FOLDER).join(&contents.file);
    is_ours
        .then_some(path)
        .ok_or_else(|| format!("`{}` is not the name of a buffer's saved contents", text::escape(&contents.file)))
}

/// The same launch, with its bytes.
pub fn read(mut dispatch: Dispatch, folder: &Path) -> Result<Dispatch, String> {
    let ranges = dispatch.resources.as_ref().map(|resources| resources.ranges.clone()).unwrap_or_default();
    for contents in all_of(&mut dispatch) {
        let path = path_of(folder, contents)?;
        let bytes = os::files::read_at_most(&path, MAX_MEBIBYTES).map_err(cannot("read", &path))?;
        if Contents::file_for(&bytes) != contents.file {
            return Err(format!("`{}` has changed since it was saved", text::of_path(&path)));
        } else if ranges.iter().any(|range| range.region == contents.region && range.end() > bytes.len() as u64) {
            return Err(format!("`{}` is shorter than the ranges that lie in it", text::of_path(&path)));
        }
        contents.bytes = bytes.into();
    }
    Ok(dispatch)
}

/// Copies a launch's files to another folder.
pub fn save(mut dispatch: Dispatch, from: &Path, to: &Path) -> Result<(), String> {
    for contents in all_of(&mut dispatch) {
        let source = path_of(from, contents)?;
        let bytes = std::fs::read(&source).map_err(cannot("read", &source))?;
        super::library::replace_file(&path_of(to, contents)?, &bytes)?;
    }
    Ok(())
}
