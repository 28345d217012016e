//! Where the system and the Vulkan loader keep things.

use std::env;
use std::path::PathBuf;

fn variable(name: &str) -> Option<std::ffi::OsString> {
    env::var_os(name).filter(|value| !value.is_empty())
}

/// The current user's data folder.
pub fn user_data() -> Option<PathBuf> {
    variable("XDG_DATA_HOME").map(PathBuf::from).or_else(|| Some(env::home_dir()?.join(".local/share")))
}

pub fn user_cache() -> Option<PathBuf> {
    let usual = if cfg!(target_os = "macos") { "Library/Caches" } else { ".cache" };
    let stated = variable("XDG_CACHE_HOME").map(PathBuf::from).filter(|folder| folder.is_absolute());
    stated.or_else(|| Some(env::home_dir()?.join(usual)))
}

/// The file of that name that vkconfig has left.
pub fn layer_settings(name: &str) -> Option<PathBuf> {
    Some(user_data()?.join("vulkan/settings.d").join(name))
}

/// A manifest's path as the loader takes it.
pub fn for_loader(path: &std::path::Path) -> PathBuf {
    path.into()
}

/// The data folders under which the loader looks for manifests.
pub fn searched_data() -> Vec<PathBuf> {
    let shared = variable("XDG_DATA_DIRS").unwrap_or("/usr/local/share:/usr/share".into());
    env::split_paths(&shared).chain(user_data()).collect()
}

/// Places for a short-lived library, the best first. The loader cannot map one from a file system that is mounted
/// `noexec`, as /tmp often is, and cannot be given a path that holds the separator of its lists.
#[cfg(feature = "cli")]
pub fn for_temporary_libraries() -> impl Iterator<Item = PathBuf> {
    let cache = env::home_dir().map(|home| home.join(".cache"));
    let candidates = [Some(env::temp_dir()), cache, Some("/var/tmp".into()), env::current_dir().ok()];
    candidates.into_iter().flatten().filter(|folder| {
        allows_execution(folder)
            && folder.to_str().is_some_and(|name| !name.contains(crate::os::strings::LIST_SEPARATOR))
    })
}

#[cfg(all(feature = "cli", target_os = "linux"))]
fn allows_execution(folder: &std::path::Path) -> bool {
    use rustix::fs::{StatVfsMountFlags, statvfs};
    statvfs(folder).is_ok_and(|found| !found.f_flag.contains(StatVfsMountFlags::NOEXEC))
}

/// Elsewhere `statvfs` does not tell.
#[cfg(all(feature = "cli", not(target_os = "linux")))]
fn allows_execution(folder: &std::path::Path) -> bool {
    folder.is_dir()
}

/// The variable that lists the loader's configuration folders, and its value.
pub fn configuration_list() -> Option<(&'static str, std::ffi::OsString)> {
    Some(("XDG_CONFIG_DIRS", variable("XDG_CONFIG_DIRS").unwrap_or("/etc/xdg".into())))
}

/// The file through which vkconfig tells newer loaders which layers to load, if there is one.
pub fn loader_settings_file() -> Option<PathBuf> {
    let own = variable("XDG_CONFIG_HOME").map(PathBuf::from).or_else(|| Some(env::home_dir()?.join(".config")));
    let shared = configuration_list()?.1;
    let folders = own.into_iter().chain(env::split_paths(&shared)).chain(searched_data()).chain(["/etc".into()]);
    folders.map(|folder| folder.join("vulkan/loader_settings.d/vk_loader_settings.json")).find(|file| file.is_file())
}
