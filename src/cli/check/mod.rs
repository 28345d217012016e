//! `spirvet check`: the layer's rules on files.

mod checker;
mod inputs;
pub mod paths;
mod sources;
mod symbols;

use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use checker::{Checked, Checker};
use inputs::Contents;
use paths::{Input, Kind};
use rayon::prelude::*;
use sources::Sources;

use super::outcome::{self, Outcome};
use super::progress::Progress;
use super::project::{self, Pipeline, Project};
use super::validation::{self, Plan};
use super::{Status, Stream, rehearsals};
use crate::embedded::{Embedded, Found, Place};
use crate::report::{Context, Finding};
use crate::rules::{Rule, notices};
use crate::spirv::Module;
use crate::text::{self, counted};

#[derive(clap::Args)]
pub struct Options {
    /// Shader sources, SPIR-V files, files that hold modules, patterns, and folders to search [default: the project's `paths`]
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    cache: super::cache::Options,
    #[command(flatten)]
    project: project::Options,
    #[command(flatten)]
    report: outcome::Options,
    #[command(flatten)]
    sources: super::sources::Options,
    #[command(flatten)]
    pipeline: Pipeline,
    #[command(flatten)]
    rehearsal: rehearsals::Options,
    #[command(flatten)]
    validation: validation::Options,
    /// Print what one workgroup writes to its buffers, for the tests that compare it with a driver
    #[arg(long, hide = true, requires = "subgroup_size")]
    print_results: bool,
}

/// A module's results, or a notice of what was not checked.
type Verdict = Result<Checked, Box<Finding>>;

fn unchecked(rule: Rule, path: &Path, cause: &str) -> Box<Finding> {
    let path = text::of_path(path);
    let notice = Finding::notice(rule, format!("cannot check `{path}`: {cause}"));
    Finding { context: Context { path: Some(path), ..Context::default() }, ..notice }.into()
}

fn check_file(checker: &Checker, path: &Path, is_named: bool, buffer: &mut Vec<u8>) -> Vec<Verdict> {
    let unreadable = |cause: String| unchecked(notices::UNREADABLE, path, &cause);
    let (file, Found { modules, fragments }) = match inputs::read(path, is_named, buffer) {
        Ok(Contents::Module(module)) => {
            return vec![checker.check(&module, text::of_path(path), None).map_err(unreadable)];
        }
        Ok(Contents::Embedded(file, found)) => (file, found),
        Err(cause) => return vec![Err(unreadable(cause))],
    };
    let symbols = symbols::of(file);
    let check = |Embedded { code, place }: &Embedded| {
        let name = match place {
            Place::Offset(offset) => symbols.get(offset).cloned().unwrap_or(format!("offset {offset:#x}")),
            Place::Array { name, line } => name.clone().unwrap_or(format!("line {line}")),
        };
        let module = Module::parse(code, Vec::with_capacity).map_err(|cause| cause.to_string());
        let checked = module.and_then(|module| checker.check(&module, text::of_path(path), Some(name.clone())));
        checked.map_err(|cause| unreadable(format!("in `{name}`, {cause}")))
    };
    let progress = Progress::new(modules.len(), "modules of one file");
    let mut verdicts: Vec<Verdict> = modules.par_iter().map(check).inspect(|_| progress.advance(1)).collect();
    let cause = format!("it also has only the start of {}", counted(fragments, "module"));
    verdicts.extend((fragments > 0).then(|| Err(unchecked(notices::NOT_CHECKED, path, &cause))));
    verdicts
}

pub fn check(options: Options) -> Status {
    options.cache.apply();
    // A folder that was saved from a run, or another project, brings its own file.
    let own_file = match &options.paths[..] {
        [folder] => Some(folder.join(project::file::NAME)).filter(|file| file.is_file()),
        _ => None,
    };
    let reads_files = !options.project.no_config;
    let mut project = Project::new(options.project, own_file)?;
    let given = Vec::from_iter(options.paths.iter().flat_map(|path| project::paths::expand("".as_ref(), path)));
    let mut inputs = paths::gather(&if given.is_empty() { project.paths() } else { given.clone() });
    if inputs.is_empty() {
        return Err(
            "there is nothing to check; give a PATH, or set `paths` in spirvet.toml, which `spirvet init` writes"
                .into(),
        );
    }
    let all_files = Vec::from_iter(inputs.iter().flatten().map(|(path, _)| path.clone()));
    let sources = Sources::pick(&mut inputs, &project, options.sources);
    let files = Vec::from_iter(all_files.iter().chain(&sources.included).map(|path| &**path));
    let folders = all_files.iter().filter_map(|file| file.parent()).chain(given.iter().map(|path| &**path));
    let mut notes = Vec::new();
    for folder in BTreeSet::from_iter(folders.filter(|_| reads_files)) {
        notes.extend(project.visit(folder)?);
    }
    let is_partial = !given.is_empty() && !project.is_covered_by(&given);
    let plan = Plan::new(&options.validation, &project)?;
    let mut outcome = Outcome::new(options.report, project, &files, Stream::Stdout)?;
    outcome.rehearses = !options.rehearsal.no_rehearsal;
    outcome.is_partial = is_partial;
    outcome.entry.clone_from(&options.pipeline.entry);
    outcome.notes = notes;
    let flagged_keys = options.pipeline.constants().map(|(key, _)| key.clone()).collect();
    let checker = Checker {
        project: &outcome.project,
        flags: options.pipeline,
        rehearsal: options.rehearsal,
        validation: plan.validation().map(|validation| &**validation),
        prints_results: options.print_results,
    };
    let progress = Progress::new(inputs.len(), "files");
    let check_one = |buffer: &mut Vec<u8>, input: &Input| {
        let mut check = |path: &Path, kind| match kind {
            Kind::Source => sources.check(&checker, path),
            _ => check_file(&checker, path, kind == Kind::Named, buffer),
        };
        let verdicts = match input {
            Ok((path, kind)) => catch_unwind(AssertUnwindSafe(|| check(path, *kind)))
                .unwrap_or_else(|_| vec![Err(unchecked(notices::INTERNAL_ERROR, path, "a check failed"))]),
            Err((path, cause)) => vec![Err(unchecked(notices::UNREADABLE, path, cause))],
        };
        progress.advance(1);
        verdicts
    };
    let verdicts: Vec<Verdict> = inputs.par_iter().map_init(Vec::new, check_one).flatten_iter().collect();
    drop(progress);
    outcome.notes.extend(sources.notes());
    report(verdicts, flagged_keys, &plan, outcome)
}

/// `flagged_keys` are those of `--spec`.
fn report(verdicts: Vec<Verdict>, flagged_keys: BTreeSet<String>, plan: &Plan, mut outcome: Outcome) -> Status {
    let modules = verdicts.iter().flatten().count();
    outcome.has_checked_shaders = modules > 0;
    let is_for_spirv_val = verdicts.iter().flatten().any(|checked| !checked.is_by_our_naga);
    let common = outcome.project.scope(&Context::default(), None);
    let mut notices = Vec::from_iter(
        outcome.project.bad_settings.iter().map(|problem| Finding::notice(notices::BAD_SETTING, problem.clone())),
    );
    let keys =
        |of: fn(&Checked) -> &BTreeSet<String>| BTreeSet::from_iter(verdicts.iter().flatten().flat_map(of).cloned());
    let found_keys = keys(|checked| &checked.found_keys);
    // A pattern may match several shaders, and a key may be meant for one that was left out.
    let described_keys = if outcome.is_partial { BTreeSet::new() } else { keys(|checked| &checked.described_keys) };
    notices.extend(described_keys.difference(&found_keys).map(|key| {
        let problem = format!("no module has the specialization constant {key} that the project file sets for it");
        Finding::notice(notices::BAD_SETTING, problem)
    }));
    notices.extend(verdicts.iter().filter_map(|verdict| verdict.as_ref().err().map(|notice| (**notice).clone())));
    notices.iter_mut().for_each(|notice| common.excuse(notice));
    notices.into_iter().for_each(|notice| outcome.add(notice));

    let mut stages = Vec::new();
    for checked in verdicts.into_iter().flatten() {
        stages.extend(checked.stages);
        outcome.comments.join(checked.comments);
        outcome.unjudged.extend(checked.unjudged);
        outcome.sightings.extend(checked.sighting);
        checked.findings.into_iter().for_each(|finding| outcome.add(finding));
    }
    if is_for_spirv_val {
        plan.finish(&mut outcome);
    }
    outcome.notes.extend(rehearsals::tally(stages.into_iter()));
    for key in flagged_keys.difference(&found_keys).filter(|_| modules > 0) {
        outcome.notes.push(format!("no module has the specialization constant {key} that --spec sets"));
    }
    let mut checked = format!("checked {}", counted(modules, "module"));
    match outcome.project.targets_in_use().len() {
        0 => outcome.notes.push("rules that need a device were left out; give a --target, such as `desktop`".into()),
        targets => checked += &format!(" against {}", counted(targets, "target")),
    }
    outcome.finish(&checked)
}
