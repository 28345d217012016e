//! When a supervisor ends a command, and how the command ended.

use std::process::ExitStatus;
use std::time::{Duration, Instant};

/// How long a command has to stop, once it is asked to.
pub const GRACE: Duration = Duration::from_secs(5);

#[derive(Clone, Copy)]
pub struct Deadline {
    after: Duration,
    /// The command is asked to stop, and is killed only if it goes on.
    pub(super) is_planned: bool,
}

impl Deadline {
    pub fn first_of(planned: Option<Duration>, timeout: Option<Duration>) -> Option<Self> {
        let both = [(planned, true), (timeout, false)].into_iter();
        both.filter_map(|(after, is_planned)| Some(Self { after: after?, is_planned })).min_by_key(|it| it.after)
    }

    pub(super) fn has_passed(&self, start: Instant) -> bool {
        start.elapsed() >= self.after
    }
}

#[derive(Clone, Copy)]
pub enum Ending {
    /// Before any deadline.
    Own(ExitStatus),
    TimedOut,
    /// At a planned deadline. `None` if it had to be killed.
    Stopped(Option<ExitStatus>),
}
