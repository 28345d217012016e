//! Waits for a command. The console gives Ctrl-C to the command too, so we only have to outlive it.

use std::io;
use std::os::windows::io::{AsRawHandle, HandleOrNull, OwnedHandle};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::ptr;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use windows_sys::Win32::System::Console::SetConsoleCtrlHandler;
use windows_sys::Win32::System::JobObjects::{AssignProcessToJobObject, CreateJobObjectW, TerminateJobObject};

use crate::os::deadline::{Deadline, Ending, GRACE};

const POLL: Duration = Duration::from_millis(10);

static IS_SIGNALLED: AtomicBool = AtomicBool::new(false);

pub struct Supervisor {
    child: Child,
    /// The command and its descendants, if they may have to be ended.
    job: Option<OwnedHandle>,
    deadline: Option<Deadline>,
    start: Instant,
    pub was_interrupted: bool,
}

/// A program whose windows are closed ends as it always does.
pub fn is_obedient(status: ExitStatus) -> bool {
    status.success()
}

extern "system" fn note_signal(_: u32) -> i32 {
    IS_SIGNALLED.store(true, Relaxed);
    1
}

impl Supervisor {
    pub fn start(command: &mut Command, deadline: Option<Deadline>) -> io::Result<Self> {
        // SAFETY: the handler only sets a flag. Unlike ignoring Ctrl-C, it is not inherited.
        unsafe { SetConsoleCtrlHandler(Some(note_signal), 1) };
        let child = command.spawn()?;
        // SAFETY: the new handle is ours, and the child's is live.
        let job = deadline.and_then(|_| unsafe {
            let job = OwnedHandle::try_from(HandleOrNull::from_raw_handle(CreateJobObjectW(ptr::null(), ptr::null())))
                .ok()?;
            (AssignProcessToJobObject(job.as_raw_handle(), child.as_raw_handle()) != 0).then_some(job)
        });
        Ok(Self { child, job, deadline, start: Instant::now(), was_interrupted: false })
    }

    fn take_signal(&mut self) -> bool {
        let is_signalled = IS_SIGNALLED.swap(false, Relaxed);
        self.was_interrupted |= is_signalled;
        is_signalled
    }

    /// Calls `meanwhile` every few milliseconds.
    pub fn wait(&mut self, mut meanwhile: impl FnMut()) -> io::Result<Ending> {
        let (deadline, start) = (self.deadline, self.start);
        if let Some(status) = self.wait_until(|| deadline.is_some_and(|it| it.has_passed(start)), &mut meanwhile)? {
            return Ok(Ending::Own(status));
        }
        let mut ending = Ending::TimedOut;
        if deadline.is_some_and(|deadline| deadline.is_planned) {
            self.close_windows();
            let asked = Instant::now();
            ending = Ending::Stopped(self.wait_until(|| asked.elapsed() >= GRACE, &mut meanwhile)?);
        }
        // SAFETY: the handle is ours.
        self.job.iter().for_each(|job| _ = unsafe { TerminateJobObject(job.as_raw_handle(), 1) });
        _ = self.child.kill();
        self.child.wait().map(|_| ending)
    }

    fn wait_until(
        &mut self,
        is_over: impl Fn() -> bool,
        mut meanwhile: impl FnMut(),
    ) -> io::Result<Option<ExitStatus>> {
        loop {
            let status = self.child.try_wait()?;
            self.take_signal();
            if status.is_some() || is_over() {
                return Ok(status);
            }
            meanwhile();
            std::thread::sleep(POLL);
        }
    }

    /// Without `/F`, taskkill only asks the windows of the command and its descendants to close.
    fn close_windows(&self) {
        let Some(system) = std::env::var_os("SystemRoot") else { return };
        let mut taskkill = Command::new(Path::new(&system).join(r"System32\taskkill.exe"));
        taskkill.args(["/T", "/PID", &self.child.id().to_string()]);
        _ = taskkill.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).status();
    }

    /// Waits on after the command has ended, until a condition fails, the time is up or Ctrl-C comes.
    pub fn linger(&mut self, limit: Duration, mut condition: impl FnMut() -> bool) {
        let start = Instant::now();
        while condition() && start.elapsed() < limit && !self.take_signal() {
            std::thread::sleep(POLL);
        }
    }
}
