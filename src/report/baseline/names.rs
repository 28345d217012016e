//! Whether two shaders go by the same names, as keys for an index.
//!
//! A file may be compiled into several shaders, and several may have one debug name. So two shaders need a kind of name
//! in common, and must agree in each kind that both have. Paths agree if one ends in the other, since a compiler that ran
//! in another folder gives a longer or a shorter one. That holds exactly if a key that one is [filed](Names::filed)
//! under is [sought](Names::sought) for the other.

use std::hash::{BuildHasher, Hash};

/// Only the end of a deeper path counts.
const MAX_DEPTH: usize = 32;

#[derive(Clone, Copy)]
pub(super) struct Names<'a> {
    pub debug_name: Option<&'a str>,
    pub source_file: Option<&'a str>,
}

/// One kind of name in a key. A path's parts are in reverse.
#[derive(Hash)]
enum Part<'a> {
    Any,
    Absent,
    Is(&'a [&'a str]),
    EndsIn(&'a [&'a str]),
}

pub(super) fn key_of(value: impl Hash) -> u64 {
    foldhash::quality::FixedState::default().hash_one(value)
}

impl Names<'_> {
    pub fn has_any(self) -> bool {
        self.debug_name.is_some() || self.source_file.is_some()
    }

    pub fn has_each_kind_of(self, other: Names) -> bool {
        self.debug_name.is_some() >= other.debug_name.is_some()
            && self.source_file.is_some() >= other.source_file.is_some()
    }

    pub fn filed(self) -> Vec<u64> {
        self.keys(|name| match name.len() {
            0 => vec![Part::Any, Part::Absent],
            depth => (1..depth).map(|end| Part::EndsIn(&name[..end])).chain([Part::Is(name), Part::Any]).collect(),
        })
    }

    pub fn sought(self) -> Vec<u64> {
        self.keys(|name| match name.len() {
            0 => vec![Part::Any],
            depth => (1..=depth).map(|end| Part::Is(&name[..end])).chain([Part::EndsIn(name), Part::Absent]).collect(),
        })
    }

    fn keys(self, parts_of: impl for<'a> Fn(&'a [&'a str]) -> Vec<Part<'a>>) -> Vec<u64> {
        let path = self.source_file.into_iter().flat_map(|path| path.rsplit('/'));
        let path = Vec::from_iter(path.filter(|part| !matches!(*part, "." | "..")).take(MAX_DEPTH));
        let (names, files) = (parts_of(self.debug_name.as_slice()), parts_of(&path));
        let is_name = |part: &Part| matches!(part, Part::Is(_) | Part::EndsIn(_));
        let pairs = names.iter().flat_map(|name| files.iter().map(move |file| (name, file)));
        pairs.filter(|(name, file)| is_name(name) || is_name(file)).map(key_of).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_meet_exactly_where_names_agree() {
        let files = ["a", "b", "x/a", "y/a", "../x/a", "z/x/a", "z/y/a", "x/b"].map(Some);
        let files = files.into_iter().chain([None]);
        let all = Vec::from_iter(files.flat_map(|source_file| {
            [None, Some("a"), Some("x/a")].map(|debug_name| Names { debug_name, source_file })
        }));
        let ends_in = |long: &str, short: &str| format!("/{long}").ends_with(&format!("/{}", short.replace("../", "")));
        for (one, other) in all.iter().flat_map(|one| all.iter().map(move |other| (one, other))) {
            let by_name = one.debug_name.zip(other.debug_name).map(|(a, b)| a == b);
            let by_file = one.source_file.zip(other.source_file).map(|(a, b)| ends_in(a, b) || ends_in(b, a));
            let agree = by_name.into_iter().chain(by_file).reduce(|a, b| a && b).unwrap_or(false);
            assert_eq!(one.filed().iter().any(|key| other.sought().contains(key)), agree);
        }
    }
}
