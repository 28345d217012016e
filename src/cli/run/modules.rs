//! Validates the modules that the layer hands over, on all cores, while the application goes on.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};

use crate::channel::Channel;
use crate::cli::outcome::Outcome;
use crate::cli::validation::{self, Subject, Validation, Verdict};
use crate::report::{Context, Finding, Hash};
use crate::rules::Route;
use crate::spirv::Module;
use crate::text::counted;

/// `None` after a failure of ours.
type Done = (Hash, Option<Verdict>);

pub struct Modules {
    validation: Option<Arc<Validation>>,
    /// As each first came.
    modules: BTreeMap<Hash, (Context, Route)>,
    done: Vec<Done>,
    mailbox: (Sender<Done>, Receiver<Done>),
    /// Jobs that have not started when this is dropped do nothing.
    is_wanted: Option<Arc<()>>,
}

impl Modules {
    pub fn new(validation: Option<Arc<Validation>>) -> Self {
        let (modules, done, is_wanted) = (BTreeMap::new(), Vec::new(), Some(Arc::default()));
        Self { validation, modules, done, mailbox: mpsc::channel(), is_wanted }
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
