//! Files and streams.

use std::fs::{File, OpenOptions};
use std::io::{self, Read, Write};
use std::path::Path;

pub use super::process::write_harmlessly;

/// The layer's library, as Cargo names it.
pub const LIBRARY_NAME: &str = if cfg!(windows) {
    "spirvet.dll"
} else if cfg!(target_os = "macos") {
    "libspirvet.dylib"
} else {
    "libspirvet.so"
};

/// Fails with `FileTooLarge`, in words that state the limit.
pub fn check_size(bytes: u64, max_mebibytes: u64) -> io::Result<()> {
    if bytes <= max_mebibytes << 20 {
        return Ok(());
    }
    Err(io::Error::new(io::ErrorKind::FileTooLarge, format!("it is larger than the limit of {max_mebibytes} MiB")))
}

/// A whole file. One that is too large is refused unread, and a stream as soon as it passes the limit.
pub fn read_at_most(path: &Path, max_mebibytes: u64) -> io::Result<Vec<u8>> {
    let file = File::open(path)?;
    let size = file.metadata()?.len();
    check_size(size, max_mebibytes)?;
    let mut bytes = Vec::new();
    super::allocator::reserve(&mut bytes, size as usize)?;
    file.take((max_mebibytes << 20) + 1).read_to_end(&mut bytes)?;
    check_size(bytes.len() as u64, max_mebibytes).map(|()| bytes)
}

/// One write at the end, so that processes can share the file. It is not kept open: an application may close
/// descriptors that it does not know, and reuse their numbers.
pub fn append(path: &Path, text: &str) -> io::Result<()> {
    write_harmlessly(|| OpenOptions::new().append(true).create(true).open(path)?.write_all(text.as_bytes()))
}

/// Other users cannot look into it. On Windows it inherits that from the user's temporary folder.
#[cfg(feature = "cli")]
pub fn create_private_folder(path: &Path) -> io::Result<()> {
    let builder = &mut std::fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(builder, 0o700);
    builder.create(path)
}

/// A temporary file that everyone may read, as they would an ordinary one.
#[cfg(feature = "cli")]
pub fn readable_temporary_in(folder: &Path) -> io::Result<tempfile::NamedTempFile> {
    let builder = &mut tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o644));
    builder.tempfile_in(folder)
}
