//! Waits for a command, and passes on the signals that were meant for it.

use std::io;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{
    Pid, Signal, getpgid, getpgrp, kill_process, kill_process_group, setsid, test_kill_process_group,
};
use signal_hook::consts::{SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2};
use signal_hook::iterator::Signals;

use crate::os::deadline::{Deadline, Ending, GRACE};

const POLL: Duration = Duration::from_millis(10);
/// How long a bystander may take to die of a signal.
const LAST_BREATH: Duration = Duration::from_millis(200);

pub struct Supervisor {
    child: Child,
    signals: Signals,
    bystander: Bystander,
    /// With one, the command has a process group of its own, so that its descendants can be ended with it.
    deadline: Option<Deadline>,
    start: Instant,
    pub was_interrupted: bool,
}

/// Whether a command ended of the request to stop, by itself or as a shell reports it.
pub fn is_obedient(status: ExitStatus) -> bool {
    status.signal() == Some(SIGTERM) || status.code() == Some(128 + SIGTERM)
}

fn is_ignored(signal: i32) -> bool {
    // SAFETY: zeros make a valid `sigaction`, and without a new action the call only reads.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    }
}

/// An idle process in our group. Nothing in a signal says whether the whole group got it, as it does from Ctrl-C or
/// from a CI runner, but then this process dies of it. A second copy often means "no cleanup" to the command.
struct Bystander(Option<Child>);

impl Bystander {
    /// It ends when its input closes, and so never outlives us.
    fn start() -> Self {
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", "ulimit -c 0; read line"]).env_clear();
        Self(shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().ok())
    }

    fn died_of(&mut self, signal: i32) -> bool {
        let start = Instant::now();
        while let Some(process) = &mut self.0
            && start.elapsed() < LAST_BREATH
        {
            if let Ok(Some(ending)) = process.try_wait() {
                *self = Self::start();
                return ending.signal() == Some(signal);
            }
            std::thread::sleep(POLL / 10);
        }
        false
    }
}

impl Supervisor {
    pub fn start(command: &mut Command, deadline: Option<Deadline>) -> io::Result<Self> {
        match deadline {
            // A mere group would be suspended once it read the terminal, and the run would pass on what little it did.
            // SAFETY: `setsid` may be called between fork and exec.
            Some(Deadline { is_planned: true, .. }) => _ = unsafe { command.pre_exec(|| Ok(setsid().map(drop)?)) },
            Some(_) => _ = command.process_group(0),
            None => {}
        }
        // While SIGCHLD is ignored, no exit status is kept. The command still inherits what we did.
        if is_ignored(SIGCHLD) {
            // SAFETY: neither disposition runs any code, and `signal` may be called between fork and exec.
            unsafe {
                libc::signal(SIGCHLD, libc::SIG_DFL);
                command.pre_exec(|| {
                    libc::signal(SIGCHLD, libc::SIG_IGN);
                    Ok(())
                });
            }
        }
        // A signal that was ignored when we started, as under `nohup`, has to stay ignored for the command.
        let wanted = [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2];
        let signals = Signals::new(wanted.into_iter().filter(|&signal| !is_ignored(signal)))?;
        let bystander = Bystander::start();
        Ok(Self {
            child: command.spawn()?,
            signals,
            bystander,
            deadline,
            start: Instant::now(),
            was_interrupted: false,
        })
    }

    /// Calls `meanwhile` every few milliseconds.
    pub fn wait(&mut self, mut meanwhile: impl FnMut()) -> io::Result<Ending> {
        loop {
            self.pass_signals_on();
            if let Some(status) = self.child.try_wait()? {
                return Ok(Ending::Own(status));
            }
            match self.deadline.filter(|deadline| deadline.has_passed(self.start)) {
                Some(Deadline { is_planned: true, .. }) => return self.stop(meanwhile).map(Ending::Stopped),
                Some(_) => return self.kill().map(|()| Ending::TimedOut),
                None => meanwhile(),
            }
            std::thread::sleep(POLL);
        }
    }

    fn pass_signals_on(&mut self) {
        let child = Pid::from_child(&self.child);
        for signal in self.signals.pending() {
            self.was_interrupted |= ![SIGUSR1, SIGUSR2].contains(&signal);
            let has_it = self.bystander.died_of(signal) && getpgid(Some(child)) == Ok(getpgrp());
            if !has_it && let Some(signal) = Signal::from_named_raw(signal) {
                _ = if self.deadline.is_some() {
                    kill_process_group(child, signal)
                } else {
                    kill_process(child, signal)
                };
            }
        }
    }

    /// Descendants get their time too, since a wrapper may be gone long before the application has cleaned up.
    fn stop(&mut self, mut meanwhile: impl FnMut()) -> io::Result<Option<ExitStatus>> {
        let (group, asked) = (Pid::from_child(&self.child), Instant::now());
        _ = kill_process_group(group, Signal::TERM);
        _ = kill_process_group(group, Signal::CONT);
        loop {
            let status = self.child.try_wait()?;
            if status.is_some() && test_kill_process_group(group).is_err() {
                return Ok(status);
            } else if asked.elapsed() >= GRACE {
                return self.kill().map(|()| status);
            }
            self.pass_signals_on();
            meanwhile();
            std::thread::sleep(POLL);
        }
    }

    fn kill(&mut self) -> io::Result<()> {
        _ = kill_process_group(Pid::from_child(&self.child), Signal::KILL);
        _ = self.child.kill();
        self.child.wait().map(drop)
    }

    /// Waits on after the command has ended, until a condition fails, the time is up or a signal comes.
    pub fn linger(&mut self, limit: Duration, mut condition: impl FnMut() -> bool) {
        let start = Instant::now();
        while condition() && start.elapsed() < limit {
            if self.signals.pending().next().is_some() {
                self.was_interrupted = true;
                return;
            }
            std::thread::sleep(POLL);
        }
    }
}
