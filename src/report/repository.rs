//! A finding's file as a code host knows it: relative to the repository's root.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};

use foldhash::HashMap;
use walkdir::WalkDir;

use super::Finding;

/// The search for a file gives up on a tree that is larger.
const MAX_FILES: usize = 200_000;

pub struct Repository {
    root: PathBuf,
    /// Each ending of a file's path, with that path from the root unless several files end so. Only a name that fits
    /// nowhere else needs them.
    endings: OnceCell<HashMap<PathBuf, Option<PathBuf>>>,
}

impl Repository {
    /// The one around the working folder, or else that folder.
    pub fn find() -> Self {
        let here = Path::new(".").canonicalize().unwrap_or_default();
        let named = ["GITHUB_WORKSPACE", "CI_PROJECT_DIR"].into_iter().filter_map(std::env::var_os);
        let workspace =
            named.filter_map(|folder| Path::new(&folder).canonicalize().ok()).find(|folder| here.starts_with(folder));
        let checkout = here.ancestors().find(|folder| folder.join(".git").exists()).map(PathBuf::from);
        Self { root: checkout.or(workspace).unwrap_or(here), endings: OnceCell::new() }
    }

    /// Takes a path from the root.
    pub fn holds(&self, path: &str) -> bool {
        self.root.join(path).is_file()
    }

    /// The source file and line if they are known, or else the module's file.
    pub fn place_of(&self, finding: &Finding) -> Option<(String, Option<u32>)> {
        let module = finding.context.path.as_deref();
        match finding.site.file.as_deref().filter(|file| !file.is_empty()) {
            Some(file) => Some((self.locate(file, module), finding.site.line)),
            None => Some((self.locate(module.filter(|path| !path.is_empty())?, None), None)),
        }
    }

    /// As [`Self::place_of`] would give it, but without any folder outside the repository.
    pub fn portable(&self, name: &str, module: Option<&str>) -> String {
        let found = self.locate(name, module);
        let is_outside = found.starts_with('/') || found.contains(':');
        if is_outside { found.rsplit('/').next().unwrap_or_default().into() } else { found }
    }

    /// A compiler records the path that it was given, which is relative to wherever it ran, on whatever system.
    fn locate(&self, name: &str, module: Option<&str>) -> String {
        let portable = if std::path::MAIN_SEPARATOR == '/' && Path::new(name).exists() {
            name.into()
        } else {
            name.replace('\\', "/")
        };
        let module = module.and_then(|module| Path::new(module).canonicalize().ok()).unwrap_or_default();
        let above_module = module.ancestors().skip(1).take_while(|folder| folder.starts_with(&self.root));
        let mut bases = above_module.chain([Path::new("."), &self.root]);
        let found = bases
            .find_map(|base| Some(base.join(&portable).canonicalize().ok()?.strip_prefix(&self.root).ok()?.into()));
        match found.or_else(|| self.search(Path::new(&portable))).filter(|path| !path.as_os_str().is_empty()) {
            Some(path) => Vec::from_iter(path.iter().map(|part| crate::text::of_path(part.as_ref()))).join("/"),
            None => Some(portable.trim_start_matches("./")).filter(|rest| !rest.is_empty()).unwrap_or(".").into(),
        }
    }

    /// The one file that shares the longest ending with the path.
    fn search(&self, path: &Path) -> Option<PathBuf> {
        let endings = self.endings.get_or_init(|| {
            let entries = WalkDir::new(&self.root).into_iter().filter_entry(|entry| entry.file_name() != ".git");
            let mut endings = HashMap::default();
            for entry in entries.flatten().take(MAX_FILES).filter(|entry| entry.file_type().is_file()) {
                let Ok(file) = entry.path().strip_prefix(&self.root) else { continue };
                for ending in endings_of(file) {
                    endings.entry(ending.into()).and_modify(|only| *only = None).or_insert_with(|| Some(file.into()));
                }
            }
            endings
        });
        endings_of(path).find_map(|ending| endings.get(ending))?.clone()
    }
}

/// The longest first.
fn endings_of(path: &Path) -> impl Iterator<Item = &Path> {
    let mut parts = path.iter();
    std::iter::from_fn(move || {
        let ending = parts.as_path();
        parts.next().map(|_| ending)
    })
}
