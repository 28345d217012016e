//! The loader's lists of files, such as `ExplicitLayers`. It ignores the user's lists at high integrity, so such a
//! process writes to the machine's.

use std::io;
use std::path::{Path, PathBuf};

use windows_registry::{CURRENT_USER, Key, LOCAL_MACHINE};

use super::process::has_high_integrity;

pub const IS_IN_USE: bool = true;

fn own_hive() -> &'static Key {
    if has_high_integrity() { LOCAL_MACHINE } else { CURRENT_USER }
}

fn key_of(list: &str) -> String {
    format!(r"SOFTWARE\Khronos\Vulkan\{list}")
}

/// Each is the name of a value, which is 0 unless it is turned off.
fn entries(hive: &Key, list: &str) -> Vec<PathBuf> {
    let Ok(key) = hive.open(key_of(list)) else { return Vec::new() };
    let names = key.values().into_iter().flatten().map(|(name, _)| name);
    names.filter(|name| key.get_u32(name) == Ok(0)).map(PathBuf::from).collect()
}

pub fn add(list: &str, manifest: &Path) -> io::Result<()> {
    Ok(own_hive().create(key_of(list))?.set_u32(manifest.to_string_lossy(), 0)?)
}

/// Returns whether it was there.
pub fn remove(list: &str, manifest: &Path) -> io::Result<bool> {
    let name = manifest.to_string_lossy();
    let is_there = own_hive().open(key_of(list)).is_ok_and(|key| key.get_type(&name).is_ok());
    if is_there {
        own_hive().create(key_of(list))?.remove_value(name)?;
    }
    Ok(is_there)
}

pub fn own_entries(list: &str) -> Vec<PathBuf> {
    entries(own_hive(), list)
}

/// The files of one name that this process is to heed.
pub(super) fn heeded(list: &str, name: &str) -> impl Iterator<Item = PathBuf> {
    let own = if has_high_integrity() { Vec::new() } else { entries(CURRENT_USER, list) };
    entries(LOCAL_MACHINE, list).into_iter().chain(own).filter(move |path| path.ends_with(name))
}
