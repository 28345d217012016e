//! A run's layer in the loader's registry, which is the only way into a process of high integrity.

use std::env;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::cli::cannot;
use crate::cli::library::Manifest;
use crate::os::{self, registry};
use crate::settings::LAYER_NAME;

pub const FOLDER_PREFIX: &str = "spirvet-";
const LIST: &str = "ImplicitLayers";
const MANIFEST: &str = "VkLayer_spirvet_run.json";
/// Locked for as long as the run lives.
const OWNER: &str = "owner";

/// Every process sees it, and only those with the run's variable load it.
pub struct Registration {
    name: String,
    manifest: PathBuf,
    _owner: File,
}

impl Registration {
    pub fn new(folder: &Path, library: &Path) -> Result<Self, String> {
        remove_abandoned();
        let owner = File::create(folder.join(OWNER))
            .and_then(|file| file.lock().map(|()| file))
            .map_err(cannot("write to", folder))?;
        let unique = folder.file_name().unwrap_or_default().to_string_lossy().replace(FOLDER_PREFIX, "");
        let name = format!("VK_LAYER_SPIRVET_run_{unique}");
        let manifest = os::folders::for_loader(&folder.join(MANIFEST));
        Manifest { is_implicit: true, private_name: Some(name.clone()), ..Manifest::default() }
            .put(&manifest, library)?;
        registry::add(LIST, &manifest).map_err(cannot("register", &manifest))?;
        Ok(Self { name, manifest, _owner: owner })
    }

    pub fn enable_for(&self, command: &mut Command) {
        command.env(&self.name, "1");
        // An installed copy would check everything a second time.
        if let Ok(layers) = env::var("VK_INSTANCE_LAYERS") {
            let separator = os::strings::LIST_SEPARATOR.to_string();
            command.env(
                "VK_INSTANCE_LAYERS",
                Vec::from_iter(layers.split(&separator).filter(|&name| name != LAYER_NAME)).join(&separator),
            );
        }
        // Where it is set, a process below high integrity looks nowhere else.
        if let Some(paths) = env::var_os("VK_IMPLICIT_LAYER_PATH") {
            command.env("VK_IMPLICIT_LAYER_PATH", os::strings::list_with(self.manifest.as_os_str(), &paths));
        }
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        // If this fails, the next run tries again.
        _ = registry::remove(LIST, &self.manifest);
    }
}

/// What runs that were killed have left.
fn remove_abandoned() {
    for manifest in registry::own_entries(LIST).into_iter().filter(|path| path.ends_with(MANIFEST)) {
        let owner = File::open(manifest.with_file_name(OWNER));
        let is_gone = owner.as_ref().is_err_and(|error| error.kind() == std::io::ErrorKind::NotFound);
        let is_abandoned = owner.is_ok_and(|file| file.try_lock().is_ok());
        if is_gone || is_abandoned {
            _ = registry::remove(LIST, &manifest);
        }
        let folder = manifest.parent().and_then(|folder| folder.canonicalize().ok());
        let is_ours =
            |folder: &PathBuf| folder.file_name().is_some_and(|name| name.to_string_lossy().starts_with(FOLDER_PREFIX));
        _ = folder.filter(|folder| is_abandoned && is_ours(folder)).map(std::fs::remove_dir_all);
    }
}
