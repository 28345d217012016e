//! Validates the modules that the layer hands over, on all cores, while the application goes on.

use std::collections::BTreeMap;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};

use crate::channel::Channel;
use crate::cli::outcome::Outcome;
use crate::cli::validation::{self, Subject, Validation, Verdict};
use crate::report::{Context, Finding, Hash};
use crate::rules::Route;
use crate::spirv::Module;
use crate::text::counted;

/// How long a verdict waits, at least, for our own rules to say the same of the module's pipeline.
const WAIT_FOR_RULES: Duration = Duration::from_millis(150);

/// `None` after a failure of ours.
type Done = (Hash, Option<Verdict>);

pub struct Modules {
    validation: Option<Arc<Validation>>,
    /// As each first came.
    modules: BTreeMap<Hash, (Context, Route)>,
    done: Vec<Done>,
    /// Those of them that [`Self::news`] gives next, and since when they have waited.
    untold: (Range<usize>, Instant),
    mailbox: (Sender<Done>, Receiver<Done>),
    /// Jobs that have not started when this is dropped do nothing.
    is_wanted: Option<Arc<()>>,
}

impl Modules {
    pub fn new(validation: Option<Arc<Validation>>) -> Self {
        let (modules, done, is_wanted) = (BTreeMap::new(), Vec::new(), Some(Arc::default()));
        Self { validation, modules, done, untold: (0..0, Instant::now()), mailbox: mpsc::channel(), is_wanted }
    }

    pub fn add(&mut self, context: Context, route: Route, channel: &Channel) {
        let Some(hash) = context.shader.filter(|hash| !self.modules.contains_key(hash)) else { return };
        let (Some(validation), Some(is_wanted)) = (self.validation.clone(), &self.is_wanted) else { return };
        let (sender, path, is_wanted) = (self.mailbox.0.clone(), channel.shader_path(hash), Arc::downgrade(is_wanted));
        self.modules.insert(hash, (context, route));
        rayon::spawn(move || {
            let validate = || Some(validation.verdict(&std::fs::read(path).ok()?));
            if is_wanted.strong_count() > 0 {
                _ = sender.send((hash, catch_unwind(AssertUnwindSafe(validate)).ok().flatten()));
            }
        });
    }

    /// How many jobs are left.
    pub fn left(&mut self) -> usize {
        self.done.extend(self.mailbox.1.try_iter());
        self.modules.len() - self.done.len()
    }

    /// What has been found since the last call, for showing as text. [`Self::finish`] gives it again.
    pub fn news(&mut self, said: &[Finding], channel: &Channel) -> Vec<Finding> {
        if self.untold.1.elapsed() < WAIT_FOR_RULES {
            return Vec::new();
        }
        self.done.extend(self.mailbox.1.try_iter());
        let next = (self.untold.0.end..self.done.len(), Instant::now());
        let (ripe, _) = std::mem::replace(&mut self.untold, next);
        self.findings(self.done[ripe].iter().cloned().collect(), said, false, channel)
    }

    /// `said` is what our own rules found.
    pub fn finish(
        &mut self,
        said: &[Finding],
        has_targets: bool,
        channel: &Channel,
        outcome: &mut Outcome,
    ) -> Vec<Finding> {
        self.is_wanted = None;
        let left = self.left() + self.done.iter().filter(|(_, verdict)| verdict.is_none()).count();
        if left > 0 {
            outcome.is_incomplete = true;
            outcome.notes.push(format!("spirv-val did not get to {}", counted(left, "module")));
        }
        let verdicts = BTreeMap::from_iter(self.done.drain(..));
        self.findings(verdicts, said, has_targets, channel)
    }

    fn findings(
        &self,
        verdicts: BTreeMap<Hash, Option<Verdict>>,
        said: &[Finding],
        has_targets: bool,
        channel: &Channel,
    ) -> Vec<Finding> {
        let finding = |(hash, verdict): (Hash, Option<Verdict>)| {
            let verdict = verdict.filter(|verdict| *verdict != Verdict::Valid)?;
            let module = Module::parse(&std::fs::read(channel.shader_path(hash)).ok()?, Vec::with_capacity).ok();
            let (context, route) = &self.modules[&hash];
            let said = said.iter().filter(|finding| finding.context.shader == Some(hash)).collect();
            let subject = Subject { module: module.as_ref(), context, route: *route, has_targets, said };
            validation::finding(self.validation.as_ref()?, verdict, &subject)
        };
        verdicts.into_iter().filter_map(finding).collect()
    }
}
