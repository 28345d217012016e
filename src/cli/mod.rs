//! The `spirvet` command.

#![deny(unsafe_code)]

mod cache;
mod check;
mod contents;
mod explain;
mod init;
mod install;
mod library;
mod once;
mod outcome;
mod probe;
mod progress;
mod project;
mod rehearsals;
mod run;
mod sources;
mod stored;
mod targets;
mod tools;
mod validation;

use std::io::{self, ErrorKind, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use crate::text;

const CLEAN: i32 = 0;
const FINDINGS: i32 = 1;
const COULD_NOT_CHECK: i32 = 2;

/// An exit status, or the reason for status 2.
type Status = Result<i32, String>;

/// Checks the contract between a Vulkan shader and the device.
#[derive(Parser)]
#[command(name = "spirvet", version, max_term_width = 100)]
#[command(after_help = "Exit status: 0 clean, 1 findings at or above --fail-on, 2 could not check.")]
enum Command {
    /// Run a program under the layer, and report on every process that it starts
    Run(Box<run::Options>),
    /// Check shader sources or SPIR-V files, with no device, loader or GPU
    Check(Box<check::Options>),
    /// Write a first spirvet.toml for the shaders in this folder
    Init,
    /// Say what a rule means and how to fix it
    Explain(explain::Options),
    /// List the devices and profiles that --target knows
    Targets(targets::Options),
    /// Test whether a driver gives shaders the values that Vulkan promises
    Probe(probe::Options),
    /// Put the layer where the Vulkan loader finds it
    Install(install::Options),
    /// Remove what `install` put in place
    Uninstall(install::Options),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

/// A complaint about an argument repeats it, and a shell may have made it from a file's name.
fn parse() -> Command {
    Command::try_parse().unwrap_or_else(|error| {
        let complaint = error.to_string();
        if !error.use_stderr() || text::for_log(&complaint) == complaint {
            error.exit();
        }
        _ = Stream::Stderr.write(&complaint);
        std::process::exit(COULD_NOT_CHECK)
    })
}

pub fn main() -> ExitCode {
    let status = match parse() {
        Command::Run(options) => run::run(*options),
        Command::Check(options) => check::check(*options),
        Command::Init => init::init(),
        Command::Explain(options) => explain::explain(options),
        Command::Targets(options) => targets::list(options),
        Command::Probe(options) => probe::probe(options),
        Command::Install(options) => install::install(options),
        Command::Uninstall(options) => install::uninstall(options),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Command::command(), "spirvet", &mut script);
            Stream::Stdout.write_verbatim(&String::from_utf8_lossy(&script)).map(|()| CLEAN)
        }
    };
    let status = status.unwrap_or_else(|cause| {
        _ = writeln!(io::stderr(), "spirvet: error: {}", text::escape(&cause));
        COULD_NOT_CHECK
    });
    // A command under `run` may have ended with a code of 32 bits.
    status.try_into().map_or_else(|_| std::process::exit(status), u8::into)
}

#[derive(Clone, Copy, PartialEq)]
enum Stream {
    Stdout,
    Stderr,
}

impl Stream {
    fn write(self, text: &str) -> Result<(), String> {
        self.write_verbatim(&text::for_log(text))
    }

    /// For a format that has its own escapes. A reader that has seen enough, such as `head`, is no failure.
    fn write_verbatim(self, text: &str) -> Result<(), String> {
        let (name, written) = match self {
            Self::Stdout => ("stdout", io::stdout().write_all(text.as_bytes()).and_then(|()| io::stdout().flush())),
            Self::Stderr => ("stderr", io::stderr().write_all(text.as_bytes())),
        };
        written.or_else(|error| {
            if error.kind() == ErrorKind::BrokenPipe { Ok(()) } else { Err(format!("cannot write to {name}: {error}")) }
        })
    }

    fn has_colour(self) -> bool {
        if self == Self::Stdout { text::wants_colour(&io::stdout()) } else { text::wants_colour(&io::stderr()) }
    }
}

fn print(text: &str) -> Result<(), String> {
    Stream::Stdout.write(text)
}

/// "cannot write `path`: cause", for `map_err`.
fn cannot<E: std::fmt::Display>(verb: &str, path: &std::path::Path) -> impl FnOnce(E) -> String {
    move |error| format!("cannot {verb} `{}`: {error}", text::of_path(path))
}
