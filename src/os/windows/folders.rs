//! Where the system and the Vulkan loader keep things.

use std::env;
use std::ffi::OsString;
use std::path::PathBuf;

use super::{process, registry};

/// The user's, or at high integrity the machine's.
pub fn user_data() -> Option<PathBuf> {
    env::var_os(if process::has_high_integrity() { "ProgramFiles" } else { "LOCALAPPDATA" }).map(PathBuf::from)
}

pub fn user_cache() -> Option<PathBuf> {
    Some(PathBuf::from(env::var_os("LOCALAPPDATA")?).join("cache"))
}

/// The file of that name that vkconfig has left.
pub fn layer_settings(name: &str) -> Option<PathBuf> {
    registry::heeded("Settings", name).find(|file| file.is_file())
}

/// The loader searches no folder.
pub fn searched_data() -> Vec<PathBuf> {
    Vec::new()
}

/// Places for a short-lived library, the best first.
pub fn for_temporary_libraries() -> impl Iterator<Item = PathBuf> {
    [Some(env::temp_dir()), env::var_os("LOCALAPPDATA").map(PathBuf::from), env::current_dir().ok()]
        .into_iter()
        .flatten()
}

/// No variable lists the loader's configuration folders.
pub fn configuration_list() -> Option<(&'static str, OsString)> {
    None
}

/// The file through which vkconfig tells newer loaders which layers to load, if there is one.
pub fn loader_settings_file() -> Option<PathBuf> {
    registry::heeded("LoaderSettings", "vk_loader_settings.json").find(|file| file.is_file())
}

/// A manifest's path as the loader takes it. It opens manifests and libraries by names in the system's code page, or
/// in UTF-8, depending on its release; a short name is ASCII for both.
pub fn for_loader(path: &std::path::Path) -> PathBuf {
    use std::os::windows::ffi::{OsStrExt, OsStringExt};

    let (Some(folder), Some(name), false) = (path.parent(), path.file_name(), path.as_os_str().is_ascii()) else {
        return path.into();
    };
    let long = Vec::from_iter(folder.as_os_str().encode_wide().chain([0]));
    let mut short = vec![0; 2 * long.len() + 260];
    // SAFETY: the first is a string, and the second has the room that we state.
    let length = unsafe {
        windows_sys::Win32::Storage::FileSystem::GetShortPathNameW(
            long.as_ptr(),
            short.as_mut_ptr(),
            short.len() as u32,
        )
    };
    short
        .get(..length as usize)
        .filter(|short| !short.is_empty())
        .map_or(path.into(), |short| PathBuf::from(OsString::from_wide(short)).join(name))
}
