//! Which sources are shaders of their own, and the modules that each makes: for every variant and entry point.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use rayon::prelude::*;

use super::checker::{Checker, Part};
use super::paths::{Input, Kind};
use super::{Verdict, unchecked};
use crate::cli::project::{Pipeline, Project};
use crate::cli::sources::{self, Compilers, Define, Failure, Language, Recipe, Source};
use crate::report::{Context, Finding};
use crate::rules::notices;
use crate::text::{self, counted};

pub struct Sources {
    flags: sources::Options,
    compilers: Compilers,
    /// All that the sources include, with their links resolved.
    pub included: BTreeSet<PathBuf>,
    /// The same for each source, whatever `#if` leaves out.
    includes: BTreeMap<PathBuf, BTreeSet<PathBuf>>,
    /// Those with no entry point, which are checked only as part of another.
    headers: Vec<PathBuf>,
    without_variants: usize,
    files_read: Mutex<BTreeSet<PathBuf>>,
}

fn context_of(path: &Path) -> Context {
    Context { path: Some(text::of_path(path)), ..Context::default() }
}

fn is_among(path: &Path, files: &BTreeSet<PathBuf>) -> bool {
    path.canonicalize().is_ok_and(|real| files.contains(&real))
}

impl Sources {
    /// Takes those out of the inputs that are not to be compiled.
    pub fn pick(inputs: &mut Vec<Input>, project: &Project, flags: sources::Options) -> Self {
        let paths = inputs.iter().flatten().filter(|(_, kind)| *kind == Kind::Source).map(|(path, _)| path.clone());
        let read = |path: PathBuf| {
            let options = project.scope(&context_of(&path), None).compiling().under(&flags);
            Some((path.clone(), (Source::read(&path).ok()?, options)))
        };
        let all = BTreeMap::from_iter(paths.filter_map(read));
        let scan = |(source, options): &(Source, sources::Options)| {
            (source.path.clone(), source.includes(&options.include).files)
        };
        let includes = BTreeMap::from_iter(all.values().map(scan));
        let included = includes.values().flatten().cloned().collect();
        let (mut headers, mut without_variants) = (Vec::new(), 0);
        inputs.retain(|input| {
            let Some((source, options)) = input.as_ref().ok().and_then(|(path, _)| all.get(path)) else { return true };
            if options.variants.as_ref().is_some_and(Vec::is_empty) {
                without_variants += 1;
                return false;
            }
            let is_described = !options.entry_points.is_empty() || options.stage.is_some();
            let is_shader = match is_among(&source.path, &included) {
                true => source.is_whole_shader(),
                false => source.may_be_shader() || is_described,
            };
            headers.extend((!is_shader).then(|| source.path.clone()));
            is_shader
        });
        // A check of nothing does not pass.
        if inputs.is_empty() {
            let cause = "it has no entry point, or `variants = []` leaves it out";
            inputs.extend(all.into_keys().map(|path| Err((path, cause.into()))));
            headers.clear();
        }
        Self {
            flags,
            compilers: Compilers::default(),
            included,
            includes,
            headers,
            without_variants,
            files_read: Mutex::default(),
        }
    }

    /// What was left out.
    pub fn notes(self) -> impl Iterator<Item = String> {
        let files_read = self.files_read.into_inner();
        let unread = self.headers.iter().filter(|path| !is_among(path, &files_read));
        let unread = Vec::from_iter(unread.map(|path| format!("`{}`", text::of_path(path))));
        let of_headers = (!unread.is_empty()).then(|| {
            let names = text::list_some(unread, "and");
            format!("not checked, with no entry point and in no shader that compiled: {names}")
        });
        let count = self.without_variants;
        of_headers
            .into_iter()
            .chain((count > 0).then(|| format!("`variants = []` leaves out {}", counted(count, "source"))))
    }

    pub fn check(&self, checker: &Checker, path: &Path) -> Vec<Verdict> {
        let source = match Source::read(path) {
            Ok(source) => source,
            Err(cause) => return vec![Err(unchecked(notices::UNREADABLE, path, &cause))],
        };
        let jobs = match self.jobs(checker, &source) {
            Ok(jobs) => jobs,
            Err(failure) => return vec![Err(notice(failure, path, ""))],
        };
        let entries = BTreeSet::from_iter(jobs.iter().filter_map(|job| job.recipe.entry.as_deref()));
        let check = |job: &Job| {
            let entry = job.recipe.entry.as_deref();
            let defines = job.variant.iter().map(Define::to_string);
            let label =
                Vec::from_iter(entry.filter(|_| entries.len() > 1).map(String::from).into_iter().chain(defines));
            let label = if label.is_empty() { String::new() } else { format!(" [{}]", label.join(" ")) };
            let module =
                self.compilers.compile(&source, &job.recipe).map_err(|failure| notice(failure, path, &label))?;
            let included = self.includes.get(path).into_iter().flatten().cloned();
            self.files_read.lock().extend(included.chain(sources::files_named_in(&module)));
            // A pipeline for an entry point that the source lacks goes to every module, so that it is reported.
            let takes = |pipeline: &Pipeline| {
                let is_for_other =
                    pipeline.entry.as_deref().is_some_and(|own| entries.contains(own) && Some(own) != entry);
                !is_for_other
                    && overrides(&checker.flags.over(Some(pipeline)), &job.override_keys) == job.recipe.overrides
            };
            let part = Part { takes: &takes, is_by_our_naga: source.language == Language::Wgsl };
            let file_name = text::of_path(path.file_name().unwrap_or_default().as_ref());
            let name = (!label.is_empty()).then(|| file_name + &label);
            let checked = checker.check_part(&module, text::of_path(path), name, &part);
            let mut checked = checked.map_err(|cause| unchecked(notices::UNREADABLE, path, &cause))?;
            checked.found_keys.extend(job.override_keys.iter().cloned());
            Ok(checked)
        };
        let mut verdicts: Vec<Verdict> = jobs.par_iter().map(check).collect();
        // A mistake that every variant has is shown once.
        let mut seen = BTreeSet::new();
        let output = |verdict: &Verdict| verdict.as_ref().err()?.compiler_output.clone();
        verdicts.retain(|verdict| output(verdict).is_none_or(|output| seen.insert(output)));
        verdicts
    }

    fn jobs(&self, checker: &Checker, source: &Source) -> Result<Vec<Job>, Failure> {
        let scope = checker.project.scope(&context_of(&source.path), None);
        let of_project = scope.compiling();
        let options = of_project.clone().under(&self.flags);
        let is_wgsl = source.language == Language::Wgsl;
        let override_keys = if is_wgsl { sources::override_keys(source)? } else { Vec::new() };
        let mut jobs: Vec<Job> = Vec::new();
        for variant in options.variants.clone().filter(|_| !is_wgsl).unwrap_or(vec![Vec::new()]) {
            let defines = [&of_project.defines[..], &variant, &self.flags.defines].concat();
            for recipe in source.recipes(&options, &defines, checker.flags.entry.as_deref())? {
                // naga fills in the overrides, so each pipeline may have a module of its own.
                let is_own = |pipeline: &&Pipeline| {
                    pipeline.entry.is_none() || pipeline.entry.as_deref() == recipe.entry.as_deref()
                };
                let described = Vec::from_iter(scope.pipelines.iter().copied().filter(is_own).map(Some));
                for pipeline in if described.is_empty() { vec![None] } else { described } {
                    let overrides = overrides(&checker.flags.over(pipeline), &override_keys);
                    let recipe = Recipe { overrides, ..recipe.clone() };
                    if !jobs.iter().any(|job| job.recipe == recipe) {
                        jobs.push(Job { recipe, variant: variant.clone(), override_keys: override_keys.clone() });
                    }
                }
            }
        }
        Ok(jobs)
    }
}

struct Job {
    recipe: Recipe,
    variant: Vec<Define>,
    override_keys: Vec<String>,
}

fn overrides(pipeline: &Pipeline, keys: &[String]) -> BTreeMap<String, f64> {
    let own = pipeline.constants().filter(|(key, _)| keys.contains(key));
    own.map(|(key, value)| (key.clone(), value.to_float())).collect()
}

/// `label` tells the source's modules apart.
fn notice(failure: Failure, path: &Path, label: &str) -> Box<Finding> {
    match failure {
        // Without the path, so that it is said once.
        Failure::NoCompiler(language) => {
            let message = format!("cannot check some sources: {}", language.missing_compiler());
            Finding { help: String::new(), ..Finding::notice(notices::UNREADABLE, message) }.into()
        }
        Failure::Other(cause) => {
            Finding { help: String::new(), ..*unchecked(notices::UNREADABLE, path, &format!("{cause}{label}")) }.into()
        }
        Failure::Rejected { compiler, output } => Finding {
            compiler_output: Some(output),
            help: match Language::of(path) {
                Some(Language::Wgsl) => "Correct the source, or leave it out with `variants = []` in spirvet.toml.",
                _ => {
                    "Correct the source, or give the include folders and defines of your build: -I and -D, or \
                     `include` and `defines` in spirvet.toml."
                }
            }
            .into(),
            ..*unchecked(notices::UNREADABLE, path, &format!("{compiler} does not compile it{label}"))
        }
        .into(),
    }
}
