//! Changing a file that a team keeps, and that several commands may change at once.

use std::path::Path;

use super::library::replace_file;
use crate::os::{self, lock::Lock};
use crate::text::of_path;

/// The right to read a file and write it back, while other commands wait.
pub struct Turn {
    _lock: Option<Lock>,
}

impl Turn {
    /// Where there can be no lock, the command goes ahead: either the file system has none, or the write fails too.
    pub fn at(path: &Path) -> Self {
        let lock = || {
            let path = path.canonicalize().or_else(|_| std::path::absolute(path)).ok()?;
            if path.exists() && !path.is_file() {
                return None;
            }
            std::fs::create_dir_all(path.parent()?).ok()?;
            let mut name = path.into_os_string();
            name.push(".spirvet-lock");
            Lock::wait_for(name.as_ref()).ok()
        };
        Self { _lock: lock() }
    }
}

/// Never leaves a file that is too large to be read again.
pub fn replace_within(path: &Path, text: &str, max_mebibytes: u64) -> Result<(), String> {
    os::files::check_size(text.len() as u64, max_mebibytes)
        .map_err(|error| format!("`{}` is left as it was: with the new entries {error}", of_path(path)))?;
    replace_file(path, text.as_bytes())
}
