//! Where settings come from: the environment, then a file, then the application.

use std::path::{Path, PathBuf};

use super::{KEYS, Stated};
use crate::{channel, os, text};

const SHORT_PREFIX: &str = "SPIRVET_";
const LONG_PREFIX: &str = "VK_SPIRVET_SHADERS_";
const FILE_NAME: &str = "vk_layer_settings.txt";
const FILE_PREFIX: &str = "spirvet_shaders.";
const MAX_MEBIBYTES: u64 = 4;

/// Every setting that is stated anywhere, the strongest first, and what kept others from being read.
pub fn gather(from_application: impl IntoIterator<Item = Result<Stated, String>>) -> Vec<Result<Stated, String>> {
    let mut all: Vec<_> = from_environment().map(Ok).collect();
    all.extend(settings_file().map(|path| from_file(&path)).unwrap_or_default());
    all.extend(from_application);
    all
}

fn from_environment() -> impl Iterator<Item = Stated> {
    [SHORT_PREFIX, LONG_PREFIX].into_iter().flat_map(|prefix| {
        std::env::vars_os().filter_map(move |(name, value)| {
            let name =
                name.into_string().ok().filter(|name| name != channel::VARIABLE && name != super::NO_VALIDATE)?;
            let key = name.strip_prefix(prefix)?.to_lowercase();
            // People also use the short prefix for variables of their own, such as the path of the command.
            let is_meant = prefix == LONG_PREFIX || KEYS.iter().any(|known| strsim::jaro_winkler(&key, known) > 0.8);
            is_meant.then(|| Stated { key, value, place: format!("the variable {name}") })
        })
    })
}

/// Only the first file that exists is read, as by every layer.
fn settings_file() -> Option<PathBuf> {
    let variable = |name| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let named = variable("VK_LAYER_SETTINGS_PATH").map(|path| if path.is_dir() { path.join(FILE_NAME) } else { path });
    let candidates = [os::folders::layer_settings(FILE_NAME), named, Some(FILE_NAME.into())];
    candidates.into_iter().flatten().find(|path| path.is_file())
}

/// The layer goes on without a file that is too large, and the commands do not.
#[cfg(feature = "cli")]
pub fn check_file_size() -> Result<(), String> {
    let Some(path) = settings_file() else { return Ok(()) };
    os::files::check_size(path.metadata().map_or(0, |found| found.len()), MAX_MEBIBYTES)
        .map_err(|error| format!("cannot read `{}`: {error}", text::of_path(&path)))
}

fn from_file(path: &Path) -> Vec<Result<Stated, String>> {
    let name = text::of_path(path);
    text::read_at_most(path, MAX_MEBIBYTES)
        .map_or_else(|error| vec![Err(format!("cannot read `{name}`: {error}"))], |text| parse_file(&text, &name))
}

/// The last line first, since it wins.
pub fn parse_file(text: &str, name: &str) -> Vec<Result<Stated, String>> {
    let parse = |(index, line): (usize, &str)| {
        let line = without_comment(line).trim_matches(super::is_blank);
        let place = format!("line {} of `{name}`", index + 1);
        let (key, value) = line.split_once('=').map_or((line, None), |(key, value)| (key, Some(value)));
        let key = super::unquoted(key).to_lowercase();
        // Other layers keep their settings in the same file.
        let (layer, setting) = key.split_once('.').unwrap_or((&key, ""));
        if !layer.contains("spirvet") && strsim::levenshtein(layer.get(..40).unwrap_or(layer), FILE_PREFIX) > 3 {
            return KEYS
                .contains(&&*key)
                .then(|| Err(format!("{place} has `{key}`; did you mean `{FILE_PREFIX}{key}`?")));
        }
        Some(match value {
            None => Err(format!("{place} has no `=`; a setting reads `{FILE_PREFIX}key = value`")),
            Some(_) if layer.trim() != FILE_PREFIX.trim_end_matches('.') => {
                Err(match text::nearest(if setting.is_empty() { layer } else { setting }, KEYS) {
                    Some(meant) => format!("{place} has `{key}`; did you mean `{FILE_PREFIX}{meant}`?"),
                    None => {
                        format!("{place} has `{key}`, which is no setting; a setting reads `{FILE_PREFIX}key = value`")
                    }
                })
            }
            Some(value) => Ok(Stated { key: setting.trim().into(), value: value.into(), place }),
        })
    };
    let mut settings: Vec<_> = text.lines().enumerate().filter_map(parse).collect();
    settings.reverse();
    settings
}

/// `#` starts a comment anywhere but between quotes and inside a path.
fn without_comment(line: &str) -> &str {
    let Some((key, value)) = line.split_once('=').filter(|(key, _)| !key.contains('#')) else {
        return line.split('#').next().unwrap_or(line);
    };
    let key = super::unquoted(key).to_lowercase();
    let value = value.trim_start_matches(super::is_blank);
    let quoted = [('"', '"'), ('\'', '\''), ('“', '”'), ('‘', '’')]
        .into_iter()
        .find_map(|(open, close)| Some(value.len() - value.strip_prefix(open)?.split_once(close)?.1.len()));
    // Where a value starts to be a path, if it does.
    let path_start = match &*key {
        key if key.ends_with("filename") || key.ends_with("folder") => Some(0),
        key if key.ends_with("targets") => value.find(['/', '\\']).into_iter().chain(value.find(".json")).min(),
        _ => None,
    };
    let last_slash = value.rfind(['/', '\\']);
    let is_in_path = |hash: usize| {
        let is_attached = value[..hash].ends_with(|c| !super::is_blank(c)) && Some(hash) != quoted;
        // "a.log# why" has a comment, and "C# projects/a.log" has none.
        let goes_on = !value[hash + 1..].starts_with(super::is_blank) || last_slash > Some(hash);
        path_start.is_some_and(|start| start < hash || value[hash + 1..].starts_with(['/', '\\']))
            && is_attached
            && goes_on
    };
    let mut hashes = value.match_indices('#').map(|(hash, _)| hash).filter(|&hash| Some(hash) >= quoted);
    let end = hashes.find(|&hash| !is_in_path(hash)).unwrap_or(value.len());
    &line[..line.len() - value.len() + end]
}
