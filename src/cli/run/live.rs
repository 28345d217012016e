//! Shows findings while the command goes on.
//!
//! It works on copies, and decides nothing: files, the summary and the status come from the whole run's findings.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::dry_runs;
use super::shaders::{self, Names};
use crate::channel::Channel;
use crate::cli::outcome::Outcome;
use crate::report::Finding;

/// How long a finding waits for the names that follow an object's creation.
const WAIT_FOR_NAMES: Duration = Duration::from_millis(600);
/// Findings that come close together are shown together, so that a cause's shaders are counted.
const GATHERING: Duration = Duration::from_millis(200);

pub struct Live {
    is_on: bool,
    /// The target of a dry run.
    disguise: Option<String>,
    /// Oldest first.
    waiting: VecDeque<(Instant, Finding)>,
}

impl Live {
    pub fn new(outcome: &Outcome, is_dry: bool) -> Self {
        let targets = &outcome.project.targets;
        Self {
            // A finding of several dry runs names all its targets, which only the last run settles.
            is_on: outcome.shows_text() && (!is_dry || targets.len() == 1),
            disguise: targets.first().filter(|_| is_dry).map(|target| target.name.clone()),
            waiting: VecDeque::new(),
        }
    }

    /// Takes in new findings, and shows those that have waited long enough.
    pub fn advance(&mut self, news: Vec<Finding>, names: &Names, channel: &Channel, outcome: &mut Outcome) {
        let wanted = news.into_iter().filter(|finding| self.is_on && outcome.is_shown(finding));
        self.waiting.extend(wanted.map(|finding| (Instant::now(), finding)));
        if self.waiting.front().is_none_or(|(since, _)| since.elapsed() < WAIT_FOR_NAMES + GATHERING) {
            return;
        }
        let mut due = shaders::preview(self.take_due(), names, channel, &outcome.project);
        if let Some(target) = &self.disguise {
            due = dry_runs::merge(due.into_iter().map(|finding| (&**target, finding)).collect());
        }
        outcome.show_early(due);
    }

    /// One call's findings stay together, since one of them may make another needless.
    fn take_due(&mut self) -> Vec<Finding> {
        let ripe = self.waiting.partition_point(|(since, _)| since.elapsed() >= WAIT_FOR_NAMES);
        let last = &self.waiting[ripe - 1].1.context;
        let companions = self.waiting.range(ripe..).take_while(|(_, finding)| finding.context == *last).count();
        self.waiting.drain(..ripe + companions).map(|(_, finding)| finding).collect()
    }
}
