//! What the settings mean. A wrong one is reported, and the rest still apply.

#![forbid(unsafe_code)]

mod sources;

use std::ffi::OsString;
use std::path::PathBuf;

#[cfg(feature = "cli")]
pub use sources::check_file_size;
pub use sources::gather;
#[cfg(any(test, fuzzing))]
pub use sources::parse_file;

use crate::channel::ReplayOrders;
use crate::device::disguise::Disguise;
use crate::device::targets::{self, Target};
use crate::report::IdFilter;
use crate::rules::Severity;
use crate::{os, text};

pub const LAYER_NAME: &str = "VK_LAYER_SPIRVET_shaders";
/// A variable of the commands, and no setting of the layer.
pub const NO_VALIDATE: &str = "SPIRVET_NO_VALIDATE";

const KEYS: [&str; 10] = [
    "debug_action",
    "log_filename",
    "report_flags",
    "message_id_filter",
    "enable_message_limit",
    "duplicate_message_limit",
    "json_filename",
    "shader_folder",
    "targets",
    "rehearse",
];

pub struct Stated {
    pub key: String,
    pub value: OsString,
    /// Where it is stated, for a message.
    pub place: String,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Log {
    Stderr,
    Stdout,
    File(PathBuf),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Logging {
    Never,
    /// What no callback of the application hears.
    Unheard,
    Always,
}

#[derive(Debug)]
pub struct Settings {
    pub logging: Logging,
    pub breaks: bool,
    pub fails: bool,
    /// `None` unless the user chose one.
    pub log: Option<Log>,
    severities: Vec<Severity>,
    pub muted: IdFilter,
    has_limit: bool,
    limit: u64,
    pub json_file: Option<PathBuf>,
    pub shader_folder: Option<PathBuf>,
    pub targets: Vec<Target>,
    pub rehearses: bool,
    /// Only `spirvet run` sets these.
    pub hands_over_all: bool,
    pub hands_over_modules: bool,
    pub disguise: Option<Disguise>,
    pub replay: Option<ReplayOrders>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            logging: Logging::Unheard,
            breaks: false,
            fails: false,
            log: None,
            severities: vec![Severity::Error, Severity::Warning],
            muted: IdFilter::default(),
            has_limit: true,
            limit: 10,
            json_file: None,
            shader_folder: None,
            targets: Vec::new(),
            rehearses: false,
            hands_over_all: false,
            hands_over_modules: false,
            disguise: None,
            replay: None,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Action {
    Log,
    Break,
    Fail,
    Default,
    Nothing,
}

const ACTIONS: &[(&str, Action)] = &[
    ("log", Action::Log),
    ("break", Action::Break),
    ("fail", Action::Fail),
    ("default", Action::Default),
    ("ignore", Action::Nothing),
    ("VK_DBG_LAYER_ACTION_LOG_MSG", Action::Log),
    ("VK_DBG_LAYER_ACTION_BREAK", Action::Break),
    ("VK_DBG_LAYER_ACTION_FAIL", Action::Fail),
    ("VK_DBG_LAYER_ACTION_DEFAULT", Action::Default),
    ("VK_DBG_LAYER_ACTION_IGNORE", Action::Nothing),
    ("VK_DBG_LAYER_ACTION_CALLBACK", Action::Nothing),
    ("VK_DBG_LAYER_ACTION_DEBUG_OUTPUT", if os::process::HAS_DEBUG_OUTPUT { Action::Log } else { Action::Nothing }),
];

/// We have no messages of the Khronos layer's last two kinds.
const SEVERITIES: &[(&str, Option<Severity>)] = &[
    ("error", Some(Severity::Error)),
    ("warn", Some(Severity::Warning)),
    ("warning", Some(Severity::Warning)),
    ("info", Some(Severity::Info)),
    ("perf", None),
    ("verbose", None),
];

const BOOLEANS: &[(&str, bool)] =
    &[("true", true), ("false", false), ("on", true), ("off", false), ("yes", true), ("no", false)];

impl Settings {
    /// Takes the first value of each key, and returns every problem beside the settings.
    pub fn from_sources(sources: Vec<Result<Stated, String>>) -> (Self, Vec<String>) {
        let mut settings = Self::default();
        let mut problems = Vec::new();
        let mut taken = Vec::new();
        for source in sources {
            match source {
                Err(problem) => problems.push(problem),
                Ok(Stated { key, place, .. }) if !KEYS.contains(&&*key) => {
                    let suggestion = text::suggestion(&key, KEYS);
                    problems.push(format!("{place} sets `{key}`, which is no setting{suggestion}"));
                }
                Ok(stated)
                    if taken.contains(&stated.key)
                        || stated.value.to_str().is_some_and(|value| unquoted(value).is_empty()) => {}
                Ok(stated) => {
                    settings.apply(&stated, &mut |problem| {
                        problems.push(format!("{} in {}: {problem}", stated.key, stated.place))
                    });
                    taken.push(stated.key);
                }
            }
        }
        (settings, problems)
    }

    fn apply(&mut self, stated: &Stated, complain: &mut impl FnMut(String)) {
        let whole = stated.value.to_string_lossy();
        let value = unquoted(&whole);
        match &*stated.key {
            "debug_action" => self.set_actions(
                &words(&whole)
                    .filter_map(|item| choose(item, ACTIONS).map_err(&mut *complain).ok())
                    .collect::<Vec<_>>(),
            ),
            "report_flags" => {
                let chosen: Vec<_> =
                    words(&whole).filter_map(|item| choose(item, SEVERITIES).map_err(&mut *complain).ok()).collect();
                if !chosen.is_empty() {
                    self.severities = chosen.into_iter().flatten().collect();
                }
            }
            "message_id_filter" => words(&whole).filter_map(|item| self.muted.add(item).err()).for_each(complain),
            "enable_message_limit" => self.has_limit = boolean(value).map_err(complain).unwrap_or(self.has_limit),
            "rehearse" => self.rehearses = boolean(value).map_err(complain).unwrap_or(self.rehearses),
            "duplicate_message_limit" => match value.parse() {
                Ok(limit) => self.limit = limit,
                Err(_) => complain(format!("`{value}` is not a whole number, such as 10, or 0 for no limit")),
            },
            "log_filename" if value.eq_ignore_ascii_case("stdout") => self.log = Some(Log::Stdout),
            "log_filename" if value.eq_ignore_ascii_case("stderr") => self.log = Some(Log::Stderr),
            "log_filename" => self.log = Some(Log::File(path_of(&stated.value))),
            "json_filename" => self.json_file = Some(path_of(&stated.value)),
            "shader_folder" => self.shader_folder = Some(path_of(&stated.value)),
            _ => {
                for item in items(&whole) {
                    let mut found = targets::resolve([item]).map_err(&mut *complain).unwrap_or_default();
                    found.iter_mut().flat_map(|target| target.complaints.drain(..)).for_each(&mut *complain);
                    self.add_targets(found);
                }
            }
        }
    }

    fn set_actions(&mut self, actions: &[Action]) {
        let has = |action| actions.contains(&action);
        (self.breaks, self.fails) = (has(Action::Break), has(Action::Fail));
        self.logging = match actions {
            _ if has(Action::Log) && !has(Action::Default) => Logging::Always,
            [_, ..] if actions.iter().all(|&action| action == Action::Nothing) => Logging::Never,
            // A refused call or a trap without a word would only puzzle.
            _ => Logging::Unheard,
        };
    }

    pub fn add_targets(&mut self, more: Vec<Target>) {
        more.into_iter().for_each(|target| _ = targets::add(&mut self.targets, target));
    }

    pub fn reports(&self, severity: Severity) -> bool {
        self.severities.contains(&severity)
    }

    /// How many copies of one finding are shown.
    pub fn limit(&self) -> u64 {
        if self.has_limit && self.limit > 0 { self.limit } else { u64::MAX }
    }
}

fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}')
}

/// Without the blanks and the quotes around it. Word processors curl theirs.
fn unquoted(text: &str) -> &str {
    let text = text.trim_matches(is_blank);
    let pairs = [('"', '"'), ('\'', '\''), ('“', '”'), ('‘', '’')];
    let inside = pairs.into_iter().find_map(|(open, close)| {
        text.strip_prefix(open)?.strip_suffix(close).filter(|inside| !inside.contains(close))
    });
    inside.map_or(text, |inside| inside.trim_matches(is_blank))
}

/// Lists split on commas. Where there is none, they split on semicolons, and on colons that follow no drive's letter.
fn items(list: &str) -> impl Iterator<Item = &str> {
    let (list, has_comma) = (unquoted(list), list.contains(','));
    let is_of_drive = |colon: usize| {
        let letters = list[..colon].bytes().rev().take(2).take_while(u8::is_ascii_alphanumeric).count();
        letters == 1 && list[colon + 1..].starts_with(['/', '\\'])
    };
    let splits =
        |&(index, c): &(usize, char)| if has_comma { c == ',' } else { c == ';' || (c == ':' && !is_of_drive(index)) };
    let ends = Vec::from_iter(list.char_indices().filter(splits).map(|(index, _)| index).chain([list.len()]));
    let parts = ends.into_iter().scan(0, |start, end| Some(&list[std::mem::replace(start, end + 1)..end]));
    parts.map(unquoted).filter(|item| !item.is_empty())
}

/// A list whose items cannot hold a blank or a semicolon, so those split it too.
fn words(list: &str) -> impl Iterator<Item = &str> {
    items(list).flat_map(|item| item.split(|c| is_blank(c) || c == ';')).map(unquoted).filter(|word| !word.is_empty())
}

fn boolean(typed: &str) -> Result<bool, String> {
    typed.parse::<i64>().map(|number| number != 0).or_else(|_| choose(typed, BOOLEANS))
}

fn choose<T: Copy>(typed: &str, choices: &[(&str, T)]) -> Result<T, String> {
    choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(typed)).map(|&(_, choice)| choice).ok_or_else(|| {
        format!("`{typed}` is not one of its values{}", text::suggestion(typed, choices.iter().map(|&(name, _)| name)))
    })
}

/// Absolute, because the application may change its directory later.
fn path_of(value: &OsString) -> PathBuf {
    let path = value.to_str().map_or_else(|| PathBuf::from(value), |text| unquoted(text).into());
    let in_home = path.strip_prefix("~").ok().and_then(|rest| Some(std::env::home_dir()?.join(rest)));
    in_home.or_else(|| std::path::absolute(&path).ok()).unwrap_or(path)
}

#[cfg(test)]
mod tests;
