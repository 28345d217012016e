//! Patterns among the paths to check.

use std::path::{Path, PathBuf};

use glob::{MatchOptions, Pattern};

/// A file that exists goes by its name, whatever characters that has.
pub fn is_pattern(path: &Path) -> bool {
    path.to_str().is_some_and(|path| path.contains(['*', '?', '['])) && path.symlink_metadata().is_err()
}

/// What `stated` matches in a folder. A plain path stays as it is, and so does a pattern that matches nothing.
pub fn expand(folder: &Path, stated: &Path) -> Vec<PathBuf> {
    let whole = folder.join(stated);
    let matches = || {
        let pattern = Path::new(&Pattern::escape(folder.to_str()?)).join(stated);
        let options = MatchOptions { require_literal_leading_dot: true, ..MatchOptions::new() };
        // A folder that cannot be read is passed on, to be reported.
        let found = glob::glob_with(pattern.to_str()?, options).ok()?;
        Some(Vec::from_iter(found.map(|entry| entry.unwrap_or_else(|error| error.path().into()))))
    };
    is_pattern(&whole).then(matches).flatten().filter(|found| !found.is_empty()).unwrap_or(vec![whole])
}
