//! What a project wants checked, and against what: from flags, the layer's settings and `spirvet.toml`.

pub mod file;
mod optional;
pub mod paths;
mod patterns;
mod pipeline;
mod scope;

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use file::{File, Word};
use optional::Optional;
use patterns::Patterns;
pub use pipeline::{Launch, Pipeline};
pub use scope::Scope;

use super::sources;
use crate::device::Device;
use crate::device::targets::{self, Target};
use crate::report::IdFilter;
use crate::settings::{self, Settings};
use crate::text;

#[derive(Clone, Copy, Default, clap::ValueEnum, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FailOn {
    #[default]
    Error,
    Warning,
    Never,
}

#[derive(clap::Args)]
#[group(id = "project")]
pub struct Options {
    /// Also judge against a bundled device, a group such as `desktop`, or a profile file (repeatable)
    #[arg(long = "target", value_name = "TARGET")]
    pub targets: Vec<String>,
    /// Do not judge a shader that needs this capability or feature on a target without it (repeatable)
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    optional: Vec<String>,
    /// Leave out a rule, by its id or the number of its VUID (repeatable)
    #[arg(long, value_name = "ID", value_delimiter = ',')]
    ignore: Vec<String>,
    /// The least severity that gives exit status 1 [default: error]
    #[arg(long, value_enum, value_name = "LEVEL")]
    fail_on: Option<FailOn>,
    /// Leave out the findings that this file accepts
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,
    /// Read this project file, and not the nearest spirvet.toml
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// Read no project file
    #[arg(long, conflicts_with = "config")]
    pub no_config: bool,
}

/// What holds for every shader, or for some.
#[derive(Default)]
struct Policy {
    /// By name.
    targets: Option<Vec<String>>,
    ignored: IdFilter,
    optional: Optional,
    compiling: sources::Options,
}

struct Section {
    pattern: glob::Pattern,
    /// What to say if it matches nothing.
    complaint: Option<String>,
    has_matched: AtomicBool,
    policy: Policy,
    pipelines: Vec<Pipeline>,
}

#[derive(Default)]
pub struct Project {
    pub file: Option<PathBuf>,
    /// From the file's folder. They may be patterns.
    stated_paths: Vec<String>,
    pub fail_on: FailOn,
    pub baseline: Option<PathBuf>,
    /// Whether spirv-val is required, or left out.
    pub validate: Option<bool>,
    /// Those of any shader.
    pub targets: Vec<Target>,
    /// What is wrong with the layer's settings.
    pub bad_settings: Vec<String>,
    /// With its links resolved.
    folder: Option<PathBuf>,
    common: Policy,
    /// The layer's setting adds these to every shader's.
    set_targets: Vec<String>,
    sections: Vec<Section>,
    /// Of the sections.
    patterns: OnceLock<Patterns>,
    /// The names of the targets that a word of the file stands for.
    resolved: foldhash::HashMap<String, Vec<String>>,
    devices: OnceLock<Vec<Arc<Device>>>,
}

/// Names may come joined by commas, as in the layer's setting; a path may hold one.
fn resolve_targets(flags: &[String]) -> Result<Vec<Target>, String> {
    let names = flags.iter().flat_map(|target| target.split(move |c| c == ',' && !Path::new(target).exists()));
    targets::resolve(names.map(str::trim))
}

impl Project {
    /// `own_file` is a project file that comes before the nearest one.
    pub fn new(options: Options, own_file: Option<PathBuf>) -> Result<Self, String> {
        let path = options.config.or(own_file).or_else(File::find).filter(|_| !options.no_config);
        let file = path.as_deref().map(File::read).transpose()?.unwrap_or_default();
        let contents = &file.contents;
        settings::check_file_size()?;
        let (settings, bad_settings) = Settings::from_sources(settings::gather([]));
        let mut project = Self {
            stated_paths: contents.paths.iter().map(|path| path.replace('\\', "/")).collect(),
            fail_on: options.fail_on.or(contents.fail_on).unwrap_or_default(),
            baseline: options.baseline.or(contents.baseline.as_ref().map(|path| file.resolve(path))),
            validate: contents.validate,
            file: path,
            bad_settings,
            folder: Path::new(".").join(file.folder()).canonicalize().ok(),
            ..Self::default()
        };
        let has_flags = !options.targets.is_empty();
        project.common = project.policy(
            &file,
            Some(&contents.targets).filter(|_| !has_flags),
            &contents.ignore,
            &contents.optional,
        )?;
        project.common.compiling = file.compiling();
        if has_flags {
            project.common.targets = Some(project.add_targets(resolve_targets(&options.targets)?));
        }
        project.set_targets = project.add_targets(settings.targets);
        project.common.ignored.join(settings.muted);
        options.ignore.iter().try_for_each(|id| project.common.ignored.add(id))?;
        options.optional.iter().try_for_each(|name| project.common.optional.add(name))?;
        for section in &contents.shader {
            let complain = |problem: String| file.complain(section.pattern.span().start, &problem);
            let typed = section.pattern.get_ref();
            let pattern = glob::Pattern::new(typed.replace('\\', "/").trim_start_matches("./"));
            let policy = project.policy(
                &file,
                section.targets.as_ref().filter(|_| !has_flags),
                &section.ignore,
                &section.optional,
            )?;
            project.sections.push(Section {
                pattern: pattern.map_err(|error| complain(format!("`{typed}` is no pattern: {}", error.msg)))?,
                complaint: Some(complain(format!("`{typed}` matches no shader"))),
                has_matched: AtomicBool::new(false),
                policy: Policy { compiling: file.compiling_in(section), ..policy },
                pipelines: section.pipeline.clone(),
            });
        }
        Ok(project)
    }

    fn policy(
        &mut self,
        file: &File,
        targets: Option<&Vec<Word>>,
        ignore: &[Word],
        optional: &[Word],
    ) -> Result<Policy, String> {
        let at = |word: &Word| {
            let offset = word.span().start;
            move |problem: String| file.complain(offset, &problem)
        };
        let mut policy = Policy { targets: targets.map(|_| Vec::new()), ..Policy::default() };
        for word in targets.into_iter().flatten() {
            let name = word.get_ref().trim();
            if !self.resolved.contains_key(name) {
                let beside = file.resolve(name).to_string_lossy().into_owned();
                let is_file =
                    !targets::is_bundled(name) && (Path::new(&beside).exists() || name.contains(['/', '#', '\\']));
                let found = targets::resolve([if is_file { &beside } else { name }]).map_err(at(word))?;
                let names = self.add_targets(found);
                self.resolved.insert(name.into(), names);
            }
            policy.targets.get_or_insert_default().extend_from_slice(&self.resolved[name]);
        }
        ignore.iter().try_for_each(|word| policy.ignored.add(word.get_ref().trim()).map_err(at(word)))?;
        optional.iter().try_for_each(|word| policy.optional.add(word.get_ref()).map_err(at(word)))?;
        Ok(policy)
    }

    /// Returns their names.
    fn add_targets(&mut self, more: Vec<Target>) -> Vec<String> {
        more.into_iter().map(|target| targets::add(&mut self.targets, target)).collect()
    }

    /// Under `--as` the application itself chooses what to use on each target, and the flag alone says which those are.
    pub fn keep_only_flags_targets(&mut self) {
        self.targets.retain(|target| self.common.targets.iter().flatten().any(|name| *name == target.name));
        self.common.optional = Optional::default();
        self.sections.iter_mut().for_each(|section| section.policy.optional = Optional::default());
    }

    /// Takes in the pipelines that a run has saved in a folder. Of another project's file there, it returns a note.
    pub fn visit(&mut self, folder: &Path) -> Result<Option<String>, String> {
        let path = folder.join(file::NAME);
        let own = || self.file.as_ref()?.canonicalize().ok();
        if !path.is_file() || path.canonicalize().ok() == own() {
            return Ok(None);
        }
        let Some(saved) = file::read_saved(&path)? else {
            return Ok(Some(format!(
                "`{}` was not read; give its folder alone, or use --config",
                text::of_path(&path)
            )));
        };
        self.patterns.take();
        for (name, pipelines) in saved {
            self.sections.extend(glob::Pattern::new(&name).ok().map(|pattern| Section {
                pattern,
                complaint: None,
                has_matched: AtomicBool::new(false),
                policy: Policy::default(),
                pipelines,
            }));
        }
        Ok(None)
    }

    /// By name, without those of a `[[shader]]` that has matched nothing.
    pub fn targets_in_use(&self) -> Vec<String> {
        let matched = self.sections.iter().filter(|section| section.has_matched.load(Relaxed));
        let policies = matched.map(|section| &section.policy).chain([&self.common]);
        let used = Vec::from_iter(policies.flat_map(|policy| policy.targets.iter().flatten()).chain(&self.set_targets));
        self.targets.iter().map(|target| target.name.clone()).filter(|name| used.contains(&name)).collect()
    }

    /// What a bare `check` checks.
    pub fn paths(&self) -> Vec<PathBuf> {
        let folder = self.file.as_deref().and_then(Path::parent).unwrap_or("".as_ref());
        self.stated_paths.iter().flat_map(|stated| paths::expand(folder, stated.as_ref())).collect()
    }

    /// Whether these paths hold all of the project's own.
    pub fn is_covered_by(&self, paths: &[PathBuf]) -> bool {
        let paths = foldhash::HashSet::from_iter(paths.iter().filter_map(|path| path.canonicalize().ok()));
        let is_covered = |own: PathBuf| own.ancestors().any(|path| paths.contains(path));
        self.paths().iter().all(|own| own.canonicalize().is_ok_and(is_covered))
    }

    /// Whether shaders differ in what holds for them.
    pub fn tells_shaders_apart(&self) -> bool {
        !self.sections.is_empty() || !self.common.optional.is_empty()
    }

    pub fn unmatched(&self) -> impl Iterator<Item = String> {
        self.sections
            .iter()
            .filter(|section| !section.has_matched.load(Relaxed))
            .filter_map(|section| section.complaint.clone())
    }
}
