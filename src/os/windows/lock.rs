//! A lock between processes, in a file that is there only while it is held.

use std::fs::File;
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::path::Path;
use std::time::Duration;

use windows_sys::Win32::Foundation::ERROR_SHARING_VIOLATION;
use windows_sys::Win32::Storage::FileSystem::FILE_FLAG_DELETE_ON_CLOSE;

const PAUSE: Duration = Duration::from_millis(10);
/// Access is denied for a moment while the last holder's file is deleted, and for good in a folder that is not ours.
const MAX_DENIALS: u32 = 100;

pub struct Lock {
    _file: File,
}

impl Lock {
    pub fn wait_for(path: &Path) -> io::Result<Self> {
        let mut options = File::options();
        options.append(true).create(true).share_mode(0).custom_flags(FILE_FLAG_DELETE_ON_CLOSE);
        let mut denials = 0;
        loop {
            match options.open(path) {
                Err(error) if error.raw_os_error() == Some(ERROR_SHARING_VIOLATION as i32) => denials = 0,
                Err(error) if error.kind() == io::ErrorKind::PermissionDenied && denials < MAX_DENIALS => denials += 1,
                opened => return opened.map(|file| Self { _file: file }),
            }
            std::thread::sleep(PAUSE);
        }
    }
}
