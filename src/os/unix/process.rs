//! This process, and how others ended.

use std::io;
use std::mem::MaybeUninit;
use std::ptr;

pub const HAS_DEBUG_OUTPUT: bool = false;

pub fn to_debug_output(_text: impl FnOnce() -> String) {}

/// Every terminal takes escape codes.
pub fn enable_colour() -> bool {
    true
}

/// The linker has seen to it; see build.rs.
pub fn stay_loaded() {}

/// Without a debugger, this ends the process.
pub fn stop_in_debugger() {
    // SAFETY: raising a signal touches no memory.
    unsafe { libc::raise(libc::SIGTRAP) };
}

#[cfg(feature = "cli")]
pub fn is_program(path: &std::path::Path) -> bool {
    path.is_file() && rustix::fs::access(path, rustix::fs::Access::EXEC_OK).is_ok()
}

/// The status to pass on, as a shell would give it, and how the command ended.
#[cfg(feature = "cli")]
pub fn failure_of(ending: std::process::ExitStatus) -> Option<(i32, String)> {
    use std::os::unix::process::ExitStatusExt;
    match (ending.code(), ending.signal()) {
        (Some(0), _) => None,
        (Some(code), _) => Some((code, format!("exited with status {code}"))),
        (None, signal) => {
            let signal = signal.unwrap_or(0);
            let name = signal_hook::low_level::signal_name(signal).map_or(format!("signal {signal}"), String::from);
            Some((128 + signal, format!("was ended by {name}")))
        }
    }
}

/// A closed pipe and a file-size limit each raise a signal that would end the application.
pub fn write_harmlessly(write: impl FnOnce() -> io::Result<()>) -> io::Result<()> {
    let set_of = |signals: &[libc::c_int]| {
        let mut set = MaybeUninit::uninit();
        // SAFETY: `sigemptyset` initializes the set.
        unsafe {
            libc::sigemptyset(set.as_mut_ptr());
            for &signal in signals {
                libc::sigaddset(set.as_mut_ptr(), signal);
            }
            set.assume_init()
        }
    };
    let mut before = set_of(&[]);
    // SAFETY: only this thread's mask changes, and it is put back below.
    unsafe { libc::pthread_sigmask(libc::SIG_BLOCK, &set_of(&[libc::SIGPIPE, libc::SIGXFSZ]), &mut before) };
    let result = write();
    let raised = match result.as_ref().err().and_then(io::Error::raw_os_error) {
        Some(libc::EPIPE) => Some(libc::SIGPIPE),
        Some(libc::EFBIG) => Some(libc::SIGXFSZ),
        _ => None,
    };
    // SAFETY: takes the signal that our own write raised, which is pending, and restores the mask.
    unsafe {
        let mut pending = set_of(&[]);
        if let Some(signal) = raised
            && libc::sigpending(&mut pending) == 0
            && libc::sigismember(&pending, signal) == 1
        {
            libc::sigwait(&set_of(&[signal]), &mut 0);
        }
        libc::pthread_sigmask(libc::SIG_SETMASK, &before, ptr::null_mut());
    }
    result
}
