//! Other people's programs, such as spirv-val: finding one, and running it so that it cannot take the command along.
//!
//! No shell is involved. A run ends within its time limit, and keeps a bounded part of what the program printed.

use std::ffi::OsStr;
use std::fmt;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use super::cache::Stamp;
use crate::os;

/// Of each of stdout and stderr. The rest is read and dropped.
const MAX_OUTPUT_BYTES: u64 = 1 << 20;
const TIME_TO_ANSWER: Duration = Duration::from_secs(10);

#[derive(Clone)]
pub struct Tool {
    pub path: PathBuf,
}

/// Of a program that ended by itself, though perhaps in a crash.
pub struct Output {
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
}

pub enum Failure {
    NotStarted(io::Error),
    TimedOut(Duration),
}

/// Goes on from the program's name.
impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotStarted(error) => write!(f, "could not be started: {error}"),
            Self::TimedOut(limit) => write!(f, "did not end in {} s", limit.as_secs_f64()),
        }
    }
}

impl Output {
    /// "exited with status 3" or "was ended by SIGSEGV". `None` after success.
    pub fn failure(&self) -> Option<String> {
        os::process::failure_of(self.status).map(|(_, how)| how)
    }
}

impl Tool {
    /// The first on `PATH`, or else the Vulkan SDK's.
    pub fn find(name: &str) -> Option<Self> {
        let path = std::env::var_os("PATH").unwrap_or_default();
        // An empty entry stands for the working folder, which may hold anybody's files.
        let on_path = std::env::split_paths(&path).filter(|folder| !folder.as_os_str().is_empty());
        let sdk = std::env::var_os("VULKAN_SDK").filter(|sdk| !sdk.is_empty()).map(|sdk| Path::new(&sdk).join("bin"));
        let file = [name, std::env::consts::EXE_SUFFIX].concat();
        let path = on_path.chain(sdk).map(|folder| folder.join(&file)).find(|path| os::process::is_program(path))?;
        Some(Self { path })
    }

    /// For the cache, which also needs its version: the file may only start the real program.
    pub fn stamp(&self) -> Option<Stamp> {
        Stamp::of(&self.path)
    }

    /// What it prints for a flag such as `--version`, on either stream. An error goes on from the program's name.
    pub fn ask(&self, flag: &str) -> Result<String, String> {
        let output = self.run([flag], &[], TIME_TO_ANSWER).map_err(|failure| failure.to_string())?;
        match output.failure() {
            Some(how) => Err(format!("{how} when given {flag}")),
            None => Ok(output.stdout + &output.stderr),
        }
    }

    /// `input` is its stdin.
    pub fn run(
        &self,
        arguments: impl IntoIterator<Item = impl AsRef<OsStr>>,
        input: &[u8],
        limit: Duration,
    ) -> Result<Output, Failure> {
        let start = Instant::now();
        let time_left = || limit.saturating_sub(start.elapsed());
        let mut command = Command::new(&self.path);
        command.args(arguments).stdin(file_of(input).map_err(Failure::NotStarted)?);
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().map_err(Failure::NotStarted)?;
        let streams = [read_aside(child.stdout.take()), read_aside(child.stderr.take())];
        if let [Ok(stdout), Ok(stderr)] = streams.map(|stream| stream.recv_timeout(time_left()))
            && let Some(status) = wait(&mut child, time_left)
        {
            return Ok(Output { status, stdout, stderr });
        }
        _ = child.kill().and_then(|()| child.wait());
        Err(Failure::TimedOut(limit))
    }
}

/// Unlike a pipe, a file needs no thread to feed it, and a program may seek in it.
fn file_of(input: &[u8]) -> io::Result<Stdio> {
    if input.is_empty() {
        return Ok(Stdio::null());
    }
    let mut file = tempfile::tempfile()?;
    file.write_all(input).and_then(|()| io::Seek::rewind(&mut file))?;
    Ok(file.into())
}

/// Nobody joins the thread: a child of the program may hold the pipe open for ever.
fn read_aside(stream: Option<impl Read + Send + 'static>) -> Receiver<String> {
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || {
        let mut bytes = Vec::new();
        if let Some(mut stream) = stream {
            _ = stream.by_ref().take(MAX_OUTPUT_BYTES).read_to_end(&mut bytes);
            _ = io::copy(&mut stream, &mut io::sink());
        }
        _ = sender.send(String::from_utf8_lossy(&bytes).into_owned());
    });
    receiver
}

/// A program that has closed its streams is about to end, so the first pauses are short.
fn wait(child: &mut Child, time_left: impl Fn() -> Duration) -> Option<ExitStatus> {
    let mut pause = Duration::from_micros(50);
    loop {
        match child.try_wait().ok()? {
            None if !time_left().is_zero() => std::thread::sleep(pause.min(time_left())),
            status => return status,
        }
        pause = (pause * 2).min(Duration::from_millis(50));
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    fn shell(script: &str, input: &[u8], limit: Duration) -> Result<Output, Failure> {
        Tool::find("sh").unwrap().run(["-c", script], input, limit)
    }

    #[test]
    fn input_goes_in_and_a_bounded_output_comes_back() {
        let script = "cat >&2; head -c 3000000 /dev/zero; exit 3";
        let output = shell(script, b"words", TIME_TO_ANSWER).ok().unwrap();
        assert_eq!((output.stdout.len() as u64, &*output.stderr), (MAX_OUTPUT_BYTES, "words"));
        assert_eq!(output.failure().unwrap(), "exited with status 3");
    }

    #[test]
    fn a_program_that_hangs_is_ended_whether_or_not_its_streams_are_open() {
        for script in ["exec sleep 600", "exec sleep 600 >&- 2>&-"] {
            assert!(matches!(shell(script, &[], Duration::from_millis(50)), Err(Failure::TimedOut(_))));
        }
    }
}
