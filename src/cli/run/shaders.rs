//! The shaders of a run: their late names, what the project says of them, and saving them.

use std::collections::BTreeMap;
use std::path::Path;

use rayon::prelude::*;

use super::stages::Stages;
use crate::channel::Channel;
use crate::cli::library::replace_file;
use crate::cli::outcome::Outcome;
use crate::cli::project::{Launch, Pipeline, Project, file};
use crate::cli::stored::{Turn, replace_within};
use crate::cli::{cannot, contents};
use crate::report::annotation::annotate;
use crate::report::baseline::Sighting;
use crate::report::comments::Comments;
use crate::report::{Context, Finding, Hash};
use crate::spirv::{Fingerprint, Module};
use crate::text::{self, counted};

/// By shader, and by variant for a pipeline's name. The first name stays.
#[derive(Default)]
pub struct Names(BTreeMap<(Option<Hash>, Option<Hash>), Context>);

fn fill(context: &mut Context, from: &Context) {
    context.shader_name = context.shader_name.take().or(from.shader_name.clone());
    context.pipeline_name = context.pipeline_name.take().or(from.pipeline_name.clone());
    if context.shader_name.is_none() && context.pipeline_name.is_none() {
        context.debug_label = context.debug_label.take().or(from.debug_label.clone());
    }
}

impl Names {
    pub fn add(&mut self, names: &Context) {
        // A finding of the module itself may as well go by one of its pipelines.
        for variant in [None, names.variant].into_iter().filter(|_| names.shader.is_some()) {
            fill(self.0.entry((names.shader, variant)).or_default(), names);
        }
    }

    fn fill(&self, context: &mut Context) {
        let own = self.0.get(&(context.shader, context.variant));
        let of_shader =
            self.0.get(&(context.shader, None)).map(|names| Context { pipeline_name: None, ..names.clone() });
        of_shader.iter().chain(own).for_each(|names| fill(context, names));
    }

    fn of(&self, shader: Hash, module: &Module) -> Context {
        let mut context = Context { shader: Some(shader), source_file: module.source_file(), ..Context::default() };
        self.fill(&mut context);
        context
    }
}

fn read(channel: &Channel, hash: Hash) -> Option<Module> {
    Module::parse(&std::fs::read(channel.shader_path(hash)).ok()?, Vec::with_capacity).ok()
}

/// Gives the findings their late names.
fn by_shader<'f>(findings: &'f mut [Finding], names: &Names) -> BTreeMap<Option<Hash>, Vec<&'f mut Finding>> {
    let mut all: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for finding in findings {
        names.fill(&mut finding.context);
        all.entry(finding.context.shader).or_default().push(finding);
    }
    all
}

/// Applies the comments and the project to one shader's findings. One that no longer concerns a device gets a count of 0.
fn judge(mut findings: Vec<&mut Finding>, module: Option<&Module>, project: &Project) -> Option<Comments> {
    let comments = module.map(|module| annotate(&mut findings, module, project.baseline.is_some()));
    for finding in findings {
        let scope = project.scope(&finding.context, module);
        scope.excuse(finding);
        if scope.unjudged.is_some_and(|unjudged| !finding.leave_out_targets(&unjudged.targets)) {
            finding.count = 0;
        }
    }
    comments
}

/// As [`settle`], for a few findings of a run that goes on. It stays on this thread, since the others may be busy.
pub fn preview(mut findings: Vec<Finding>, names: &Names, channel: &Channel, project: &Project) -> Vec<Finding> {
    for (hash, findings) in by_shader(&mut findings, names) {
        judge(findings, hash.and_then(|hash| read(channel, hash)).as_ref(), project);
    }
    findings.retain(|finding| finding.count > 0);
    findings
}

/// Completes the findings, and returns those that the project cares about.
pub fn settle(mut findings: Vec<Finding>, names: &Names, channel: &Channel, outcome: &mut Outcome) -> Vec<Finding> {
    let project = &outcome.project;
    let mut by_shader = by_shader(&mut findings, names);
    channel.shaders().into_iter().for_each(|hash| _ = by_shader.entry(Some(hash)).or_default());
    let settle_one = |(hash, findings): (Option<Hash>, Vec<&mut Finding>)| {
        let module = hash.and_then(|hash| read(channel, hash));
        let comments = judge(findings, module.as_ref(), project);
        let unjudged =
            hash.zip(module).and_then(|(hash, module)| project.scope(&names.of(hash, &module), Some(&module)).unjudged);
        (comments, unjudged)
    };
    let (comments, unjudged): (Vec<_>, Vec<_>) = by_shader.into_par_iter().map(settle_one).unzip();
    comments.into_iter().flatten().for_each(|comments| outcome.comments.join(comments));
    outcome.unjudged.extend(unjudged.into_iter().flatten());
    findings.retain(|finding| finding.count > 0);
    findings
}

/// Every module and stage, under the names that its findings would have.
pub fn sightings(names: &Names, stages: &Stages, channel: &Channel) -> Vec<Sighting> {
    let by_shader = stages.by_shader();
    let of_shader = |hash| {
        let module = read(channel, hash)?;
        let (own, fingerprint) = (names.of(hash, &module), Some(Hash(Fingerprint::of(&module).hash)));
        let mut all = Vec::from_iter(by_shader.get(&hash).into_iter().flatten().map(|(record, dispatches)| {
            let mut context = Context { source_file: own.source_file.clone(), ..record.context.clone() };
            names.fill(&mut context);
            Sighting { context, fingerprint, is_launched: !dispatches.is_empty() }
        }));
        all.push(Sighting { context: own, fingerprint, is_launched: false });
        Some(all)
    };
    channel.shaders().into_par_iter().filter_map(of_shader).flatten_iter().collect()
}

/// The modules that this run has saved, by their files' names.
pub struct Saved<'a> {
    folder: &'a Path,
    modules: BTreeMap<String, Vec<Pipeline>>,
    has_contents: bool,
}

impl<'a> Saved<'a> {
    pub fn new(folder: &'a Path) -> Result<Self, String> {
        std::fs::create_dir_all(folder).map_err(cannot("write to", folder))?;
        let saved = Self { folder, modules: BTreeMap::new(), has_contents: false };
        // A file that is not ours should not cost a whole run.
        saved.of_other_runs().map(|_| saved)
    }

    /// Their shaders stay in the folder, and so must their pipelines.
    fn of_other_runs(&self) -> Result<BTreeMap<String, Vec<Pipeline>>, String> {
        let project = self.folder.join(file::NAME);
        let mut modules: BTreeMap<String, Vec<Pipeline>> = BTreeMap::new();
        if project.exists() {
            let foreign = || format!("--save-shaders would overwrite `{}`", text::of_path(&project));
            for (name, pipelines) in file::read_saved(&project)?.ok_or_else(foreign)? {
                modules.entry(name).or_default().extend(pipelines);
            }
        }
        modules.retain(|name, _| self.folder.join(name).is_file());
        Ok(modules)
    }

    pub fn add(&mut self, names: &Names, stages: &Stages, channel: &Channel) -> Result<(), String> {
        let by_shader = stages.by_shader();
        for (hash, module) in channel.shaders().into_iter().filter_map(|hash| Some((hash, read(channel, hash)?))) {
            let name = names.of(hash, &module).name().map(|(_, name)| name).unwrap_or_default();
            // The application chooses the name, and it must make a file's name on any system.
            let stem = name.rsplit(['/', '\\']).next().unwrap_or_default().chars().take(60);
            let stem = String::from_iter(stem.map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }));
            let name = if stem.is_empty() { format!("{hash}.spv") } else { format!("{stem}-{hash}.spv") };
            replace_file(&self.folder.join(&name), module.bytes())?;
            let pipelines = self.modules.entry(name).or_default();
            for (record, dispatches) in by_shader.get(&hash).into_iter().flatten() {
                let mut pipeline = Pipeline::of(&module, record.entry, &record.specialization, record.subgroups);
                pipeline.launches = dispatches.iter().map(Launch::of).collect();
                for dispatch in dispatches.iter().filter(|dispatch| dispatch.is_replay()) {
                    contents::save(dispatch.clone(), channel.folder(), self.folder)?;
                    self.has_contents = true;
                }
                pipeline.uses_heaps = record.uses_heaps;
                pipeline.surroundings = stages.surroundings_of(record).into();
                pipelines.push(pipeline);
            }
        }
        Ok(())
    }

    /// Returns a note for the summary.
    pub fn finish(self) -> Result<String, String> {
        let project = self.folder.join(file::NAME);
        let _turn = Turn::at(&project);
        let mut modules = self.of_other_runs()?;
        for (name, pipelines) in self.modules {
            let all = modules.entry(name).or_default();
            all.extend(pipelines);
            let mut seen = foldhash::HashSet::default();
            all.retain(|pipeline| seen.insert(toml::to_string(pipeline).expect("its keys are strings")));
        }
        let count = counted(modules.len(), "shader");
        replace_within(&project, &file::render(modules.into_iter()), file::MAX_MEBIBYTES)?;
        let data = if self.has_contents { ", with the data that their buffers held" } else { "" };
        Ok(format!(
            "saved {count} in all{data}; `spirvet check {}` checks them again, against any --target",
            text::of_path(self.folder)
        ))
    }
}
