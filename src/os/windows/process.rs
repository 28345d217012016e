//! This process, and how others ended.

use std::io;
use std::ptr;

use windows_sys::Win32::Security::{
    GetSidSubAuthority, GetSidSubAuthorityCount, GetTokenInformation, TOKEN_MANDATORY_LABEL, TokenIntegrityLevel,
};
use windows_sys::Win32::System::Diagnostics::Debug::{DebugBreak, OutputDebugStringW};
use windows_sys::Win32::System::LibraryLoader::{
    GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS, GET_MODULE_HANDLE_EX_FLAG_PIN, GetModuleHandleExW,
};

pub const HAS_DEBUG_OUTPUT: bool = true;

/// Without a debugger, this ends the process.
pub fn stop_in_debugger() {
    // SAFETY: it touches no memory.
    unsafe { DebugBreak() };
}

/// A program with windows has no stderr.
pub fn to_debug_output(text: impl FnOnce() -> String) {
    let wide = Vec::from_iter(text().encode_utf16().chain([0]));
    // SAFETY: it is a string.
    unsafe { OutputDebugStringW(wide.as_ptr()) };
}

/// Returns whether the console now takes escape codes.
pub fn enable_colour() -> bool {
    anstyle_query::windows::enable_ansi_colors().unwrap_or(false)
}

/// The loader unloads a layer with its last instance, but what we hold for a run lasts as long as the process.
pub fn stay_loaded() {
    let flags = GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_PIN;
    // SAFETY: with the first flag, any address in this library stands for it.
    unsafe { GetModuleHandleExW(flags, stay_loaded as *const u16, &mut ptr::null_mut()) };
}

/// No failed write raises a signal here.
pub fn write_harmlessly(write: impl FnOnce() -> io::Result<()>) -> io::Result<()> {
    write()
}

/// The loader's test for a process that must not trust the user. Elevation is another thing: a service or a sandbox may
/// have either without the other.
pub(super) fn has_high_integrity() -> bool {
    const OWN_TOKEN: isize = -4;
    const HIGH: u32 = 0x3000;
    /// The label's identifier is stored after it.
    #[repr(C)]
    struct Room(TOKEN_MANDATORY_LABEL, [u8; 68]);

    let mut room = Room(TOKEN_MANDATORY_LABEL::default(), [0; 68]);
    let (start, size) = (&raw mut room, size_of::<Room>() as u32);
    // SAFETY: the handle is the one that always means this process's token, and the room has that size. After a success
    // the label points to an identifier in the room, whose last number is the level.
    unsafe {
        GetTokenInformation(OWN_TOKEN as _, TokenIntegrityLevel, start.cast(), size, &mut 0) != 0 && {
            let identifier = (*start).0.Label.Sid;
            let last = (*GetSidSubAuthorityCount(identifier)).checked_sub(1);
            last.is_some_and(|last| *GetSidSubAuthority(identifier, last.into()) >= HIGH)
        }
    }
}

/// The status to pass on, and how the command ended.
#[cfg(feature = "cli")]
pub fn failure_of(ending: std::process::ExitStatus) -> Option<(i32, String)> {
    let code = ending.code().filter(|&code| code != 0)?;
    Some((
        code,
        if code < 0 { format!("was ended with the code {code:#X}") } else { format!("exited with status {code}") },
    ))
}

#[cfg(feature = "cli")]
pub fn is_program(path: &std::path::Path) -> bool {
    path.is_file()
}
