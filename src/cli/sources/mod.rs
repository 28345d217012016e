//! From shader sources to modules, always with debug information.
//!
//! A source has one [`Recipe`] for each module that it makes. The result of [`Compilers::compile`] depends only on the
//! source's path, the recipe, the compiler and the files that the source may include.

mod external;
mod file_names;
mod options;
mod source;
mod stage;
mod wgsl;

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

pub use external::Compilers;
pub use options::{Define, Identifier, Options, Version};
pub use source::{Language, Source, is_source};
pub use stage::Stage;
pub use wgsl::override_keys;

use super::cache::{self, Key};
use crate::spirv::{self, Module, Op};

/// All that decides how a source becomes one module.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Recipe {
    pub include: Vec<PathBuf>,
    /// Each name once.
    pub defines: Vec<Define>,
    /// `None` for the lowest that compiles.
    pub vulkan: Option<Version>,
    /// `None` for all that the source marks, or for GLSL's `main`.
    pub entry: Option<Identifier>,
    pub stage: Option<Stage>,
    /// The values of WGSL's `override`s, by name or id.
    pub overrides: BTreeMap<String, f64>,
}

pub enum Failure {
    NoCompiler(Language),
    /// With the compiler's own words.
    Rejected {
        compiler: &'static str,
        output: String,
    },
    Other(String),
}

const NO_STAGE: &str = "its stage is not known; name it as in `a.comp.glsl`, add `#pragma shader_stage(compute)`, give \
                        --stage, or set `stage` in a [[shader]] of spirvet.toml";
const NO_ENTRY_POINT: &str = "its entry points are not known; mark them as in `[shader(\"vertex\")]`, give --entry and \
                              --stage, or set `entry-points` in a [[shader]] of spirvet.toml";

type Entry = (Option<Identifier>, Option<Stage>);

impl Source {
    /// One for each module that the source makes with these defines. `picked` is the only entry point that is wanted.
    pub fn recipes(&self, options: &Options, defines: &[Define], picked: Option<&str>) -> Result<Vec<Recipe>, Failure> {
        // Compilers object to a second definition.
        let last_of_each = BTreeMap::from_iter(defines.iter().map(|define| (&define.name, define)));
        let common = Recipe {
            include: options.include.clone(),
            defines: last_of_each.into_values().cloned().collect(),
            vulkan: options.vulkan,
            ..Recipe::default()
        };
        let mut entries = self.entries(options, picked)?;
        let is_picked = |(name, _): &Entry| picked.is_some() && name.as_deref() == picked;
        if entries.iter().any(is_picked) {
            entries.retain(is_picked);
        }
        Ok(entries.into_iter().map(|(entry, stage)| Recipe { entry, stage, ..common.clone() }).collect())
    }

    fn entries(&self, options: &Options, picked: Option<&str>) -> Result<Vec<Entry>, Failure> {
        let named = |name: String, stage| Ok((Some(Identifier::try_from(name).map_err(Failure::Other)?), stage));
        let stage = self.stage().or(options.stage);
        if self.language == Language::Glsl {
            return Ok(vec![(None, Some(stage.ok_or(Failure::Other(NO_STAGE.into()))?))]);
        } else if !options.entry_points.is_empty() {
            return Ok(options.entry_points.iter().map(|(name, &stage)| (Some(name.clone()), Some(stage))).collect());
        } else if self.language == Language::Wgsl {
            return wgsl::entry_points(self)?.into_iter().map(|name| named(name, None)).collect();
        }
        let marked = self.marked_entry_points();
        let unmarked = picked.filter(|picked| stage.is_some() && !marked.iter().any(|(name, _)| name == picked));
        if unmarked.is_some() || marked.is_empty() {
            let stage = stage.ok_or(Failure::Other(NO_ENTRY_POINT.into()))?;
            return Ok(vec![named(unmarked.unwrap_or("main").into(), Some(stage))?]);
        }
        // DXC builds ray stages only together, as a library.
        let (rays, others): (Vec<_>, Vec<_>) =
            marked.into_iter().partition(|(_, stage)| stage.traces_rays() && self.language == Language::Hlsl);
        let library = rays.first().map(|&(_, stage)| Ok((None, Some(stage))));
        others.into_iter().map(|(name, stage)| named(name, Some(stage))).chain(library).collect()
    }
}

impl Compilers {
    pub fn compile(&self, source: &Source, recipe: &Recipe) -> Result<Module, Failure> {
        let inputs = std::cell::LazyCell::new(|| source.possible_inputs(&recipe.include));
        let key = Key::of(|| {
            let (folder, compiler) = (std::env::current_dir().ok()?, self.identity(source.language)?);
            Some(("source", folder, &source.path, format!("{recipe:?}"), compiler, inputs.as_ref()?))
        });
        if let Some(known) = key.and_then(Key::read).and_then(|code| Module::parse(&code, Vec::with_capacity).ok()) {
            return Ok(known);
        }
        let module = self.at_lowest_version(source, recipe)?;
        if let Some((key, inputs)) = key.and_then(|key| Some((key, inputs.as_ref()?))) {
            let foreseen = BTreeSet::from_iter(inputs.keys().filter_map(|file| file.canonicalize().ok()));
            // A file may have been saved while the compiler ran.
            let is_unchanged = inputs.iter().all(|(file, &hash)| cache::hash_of_file(file) == Some(hash));
            if is_unchanged && files_named_in(&module).all(|file| foreseen.contains(&file)) {
                key.write(module.bytes());
            }
        }
        Ok(module)
    }

    /// Of several failures, the one at the highest version has no complaint about the version.
    fn at_lowest_version(&self, source: &Source, recipe: &Recipe) -> Result<Module, Failure> {
        let mut result = None;
        for version in versions_to_try(source.language, recipe) {
            let code = match source.language {
                Language::Wgsl => wgsl::compile(source, recipe, version),
                _ => self.run(source, recipe, version),
            };
            let unreadable = |cause| Failure::Other(format!("the compiler's output is no module: {cause}"));
            match code.and_then(|code| Module::parse(&code, Vec::with_capacity).map_err(unreadable)) {
                Ok(module) if !needs_later_version(&module) => return Ok(module),
                // The compiler is older than this version.
                Err(Failure::Rejected { output, .. })
                    if result.is_some() && output.contains(&version.environment()) => {}
                Err(failure @ (Failure::NoCompiler(_) | Failure::Other(_))) => return Err(failure),
                other => result = Some(other),
            }
        }
        result.expect("a version was tried")
    }
}

/// What the compiler says that it has read, with the links resolved. It alone sees an include that a macro names.
pub fn files_named_in(module: &Module) -> impl Iterator<Item = PathBuf> {
    module.source_files().filter_map(|file| std::fs::canonicalize(PathBuf::from(file)).ok())
}

fn versions_to_try(language: Language, recipe: &Recipe) -> Vec<Version> {
    let least_spirv = match language {
        _ if recipe.stage.is_some_and(Stage::needs_spirv_1_4) => 4,
        // It supports nothing older.
        Language::Slang => 3,
        _ => 0,
    };
    let possible = Version::ASCENDING.into_iter().filter(|version| version.spirv >= least_spirv);
    // Slang goes higher by itself.
    let count = if language == Language::Slang { 1 } else { usize::MAX };
    recipe.vulkan.map_or_else(|| possible.take(count).collect(), |given| vec![given])
}

/// Not every compiler refuses what the version lacks.
fn needs_later_version(module: &Module) -> bool {
    let mut arrivals = module.capabilities().filter_map(|(number, _)| spirv::arrival_of_capability(number));
    // These two came with SPIR-V 1.2, and no capability announces them.
    let takes_ids = || module.preamble().any(|found| found.is(Op::DecorateId) || found.is(Op::ExecutionModeId));
    let lacks_ids = module.version() < (1, 2) && !module.has_extension("SPV_GOOGLE_hlsl_functionality1");
    lacks_ids && takes_ids()
        || arrivals.any(|(minor, extensions)| {
            (module.version().1 + 1..=6).contains(&minor) && !extensions.iter().any(|name| module.has_extension(name))
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_includes_of_includes_are_found() {
        let folder = tempfile::tempdir().unwrap();
        let files = [
            ("a.comp", "#version 450\n#include \"b.h\"\n// #include \"d.h\"\nvoid main() {}\n"),
            ("b.h", "#include \"c.h\"\n"),
            ("c.h", "#define ONLY_MACROS\n"),
            ("d.h", ""),
        ];
        let paths = files.map(|(name, text)| {
            std::fs::write(folder.path().join(name), text).unwrap();
            folder.path().join(name).canonicalize().unwrap()
        });
        let source = Source::read(&paths[0]).unwrap();
        assert_eq!(Vec::from_iter(source.includes(&[]).files), paths[1..3]);
        assert_eq!(Vec::from_iter(source.possible_inputs(&[]).unwrap().into_keys()), paths[..3]);
    }

    #[test]
    fn a_decoration_with_an_id_needs_spirv_1_2() {
        for (minor, is_too_old) in [(0, true), (3, false)] {
            let op = |op: Op, operands: &[u32]| [&[(operands.len() as u32 + 1) << 16 | op as u32], operands].concat();
            let header = vec![spirv::MAGIC, 1 << 16 | minor << 8, 0, 9, 0];
            let linkage = op(Op::Capability, &[spirv::Capability::Linkage as u32]);
            let words = [header, linkage, op(Op::MemoryModel, &[0, 1]), op(Op::DecorateId, &[1, 46, 2])].concat();
            let module = Module::parse(bytemuck::cast_slice(&words), Vec::with_capacity).unwrap();
            assert_eq!(needs_later_version(&module), is_too_old);
        }
    }
}
