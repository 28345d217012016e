//! A lock between processes, in a file that is there only while it is held.

use std::fs::File;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

pub struct Lock {
    path: PathBuf,
    file: File,
}

impl Lock {
    pub fn wait_for(path: &Path) -> io::Result<Self> {
        loop {
            let file = File::options().append(true).create(true).open(path)?;
            file.lock().inspect_err(|_| _ = std::fs::remove_file(path))?;
            // The last holder has removed the file that we waited for, unless it was killed.
            let held = file.metadata()?;
            if path.metadata().is_ok_and(|named| (named.dev(), named.ino()) == (held.dev(), held.ino())) {
                return Ok(Self { path: path.into(), file });
            }
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        _ = std::fs::remove_file(&self.path);
        _ = self.file.unlock();
    }
}
