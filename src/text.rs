//! Text that comes from users: reading it however it was saved, and showing it safely.

#![forbid(unsafe_code)]

use std::borrow::Cow;
use std::fmt::Display;
use std::io::{self, IsTerminal};
use std::path::Path;

const MAX_LISTED_CHOICES: usize = 20;

/// Reads UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and makes every line end in `\n`.
/// Bytes that fit none of these become U+FFFD.
pub fn read_at_most(path: &Path, max_mebibytes: u64) -> io::Result<String> {
    crate::os::files::read_at_most(path, max_mebibytes).map(|bytes| decode(&bytes))
}

pub fn decode(bytes: &[u8]) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
    };
    let utf32 = |unit: fn([u8; 4]) -> u32| {
        bytes
            .as_chunks()
            .0
            .iter()
            .map(|&chunk| char::from_u32(unit(chunk)).unwrap_or(char::REPLACEMENT_CHARACTER))
            .collect()
    };
    // Every format that we read starts with an ASCII character, so its zero bytes give a wide encoding away.
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [1..=0xFF, 0, 0, 0, ..] => utf32(u32::from_le_bytes),
        [0, 0, 0xFE, 0xFF, ..] | [0, 0, 0, 1..=0xFF, ..] => utf32(u32::from_be_bytes),
        [0xFF, 0xFE, ..] | [1..=0xFF, 0, ..] => utf16(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0xFF, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    // Old DOS editors end a file with Ctrl-Z.
    text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}').replace("\r\n", "\n").replace('\r', "\n")
}

/// Whether a character would move the cursor, start a line or reorder text.
pub fn is_disruptive(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
}

/// The first line, from 1, that a merge has marked as in conflict.
#[cfg(feature = "cli")]
pub fn merge_conflict(text: &str) -> Option<usize> {
    let is_mark = |line: &str| ["<<<<<<<", "|||||||", "=======", ">>>>>>>"].iter().any(|mark| line.starts_with(mark));
    text.lines().position(is_mark).map(|index| index + 1)
}

/// Spells out the disruptive characters, and the `#` of a command to a CI service.
pub fn escape(text: &str) -> Cow<'_, str> {
    let is_plain = text.bytes().fold(true, |is_plain, byte| is_plain & matches!(byte, b' '..=b'~'));
    if is_plain || !text.contains(is_disruptive) {
        return without_log_tags(text.into(), SPELT_HASH);
    }
    let spell = |c: char| if is_disruptive(c) { c.escape_default().to_string() } else { c.to_string() };
    without_log_tags(text.chars().map(spell).collect(), SPELT_HASH)
}

pub const SPELT_HASH: &str = r"\u{23}";

/// GitHub, Azure and TeamCity obey `##[`, `##vso[` and `##teamcity[` anywhere in a line. This spells the second `#` in
/// another way.
pub fn without_log_tags<'a>(text: Cow<'a, str>, hash: &str) -> Cow<'a, str> {
    let (mut safe, mut done) = (String::new(), 0);
    for (index, _) in text.match_indices('#') {
        let after_word = text[index + 1..].trim_start_matches(|c: char| c.is_ascii_alphabetic());
        if text[..index].ends_with('#') && after_word.starts_with('[') {
            safe.extend([&text[done..index], hash]);
            done = index + 1;
        }
    }
    if done == 0 { text } else { (safe + &text[done..]).into() }
}

/// Lines in which no CI service finds a command. GitHub also obeys a line that starts with `::`, even after blanks.
#[cfg(feature = "cli")]
pub fn for_log(lines: &str) -> String {
    let disarm = |line: &str| match line.trim_start().starts_with("::") {
        true => line.replacen(':', r"\u{3a}", 1),
        false => line.into(),
    };
    without_log_tags(lines.into(), SPELT_HASH).split_inclusive('\n').map(disarm).collect()
}

/// Colour is for terminals, and for those who have not opted out.
pub fn wants_colour(stream: &impl IsTerminal) -> bool {
    let variable = |name| std::env::var_os(name).unwrap_or_default();
    stream.is_terminal()
        && variable("NO_COLOR").is_empty()
        && variable("TERM") != "dumb"
        && crate::os::process::enable_colour()
}

/// A name or a path. Bytes that are not UTF-8 are spelled out, so that different names stay different.
pub fn of_bytes(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text += chunk.valid();
        text.extend(chunk.invalid().escape_ascii().map(char::from));
    }
    text
}

pub fn of_path(path: &Path) -> String {
    of_bytes(path.as_os_str().as_encoded_bytes())
}

/// A path that a compiler recorded, without its detours, so that `a/../inc` and `b/../inc` compare equal.
pub fn plain_path(path: &str) -> String {
    let mut parts: Vec<&str> = Vec::new();
    for (index, part) in path.split(['/', '\\']).enumerate() {
        match (part, parts.last()) {
            (".", _) => {}
            ("", _) if index > 0 => {}
            ("..", Some(&last)) if !["", ".."].contains(&last) => _ = parts.pop(),
            _ => parts.push(part),
        }
    }
    parts.join("/")
}

/// Whether a word could be a slip for another, or a part of it. Both are in lower case.
fn is_close(typed: &str, meant: &str) -> bool {
    let length = typed.chars().count();
    let is_slip = |meant: &str| strsim::osa_distance(typed, meant) <= ((length + 1) / 3).min(3);
    let mut tails = meant.match_indices('-').map(|(index, _)| &meant[index + 1..]);
    let is_part = length >= 4 && meant.contains(typed) || format!("-{meant}-").contains(&format!("-{typed}-"));
    let is_longer_form = typed.starts_with(meant) && length <= 2 * meant.len();
    is_part || is_longer_form || is_slip(meant) || tails.any(is_slip)
}

/// The candidate that is most like what was typed, as a whole or from one of its words on. `None` if none is close.
pub fn nearest<'a>(typed: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed: String = typed.to_lowercase().chars().take(100).collect();
    let likeness = |candidate: &str| {
        let candidate = candidate.to_lowercase();
        let tails = candidate.match_indices('-').map(|(index, _)| &candidate[index + 1..]);
        let of_tails = tails.map(|tail| 0.95 * strsim::jaro_winkler(&typed, tail));
        let has_words = format!("-{candidate}-").contains(&format!("-{typed}-"));
        of_tails.fold(strsim::jaro_winkler(&typed, &candidate), f64::max) + f64::from(u8::from(has_words))
    };
    candidates
        .into_iter()
        .filter(|candidate| is_close(&typed, &candidate.to_lowercase()))
        .map(|candidate| (likeness(candidate), candidate))
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|best| best.1)
}

/// The end of a complaint about a word: the one that was probably meant, or else what there is to choose from.
pub fn suggestion<'a>(typed: &str, choices: impl IntoIterator<Item = &'a str>) -> String {
    let choices = Vec::from_iter(choices);
    match nearest(typed, choices.iter().copied()) {
        Some(meant) => format!("; did you mean `{meant}`?"),
        None if choices.is_empty() || choices.len() > MAX_LISTED_CHOICES => String::new(),
        None => format!("; the choices are {}", list(choices.iter().map(|choice| format!("`{choice}`")), "and")),
    }
}

/// "a", "a or b", "a, b or c".
pub fn list(items: impl IntoIterator<Item = impl Display>, conjunction: &str) -> String {
    let items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    match items.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} {conjunction} {last}", rest.join(", ")),
        _ => items.concat(),
    }
}

/// A list that ends in "and 90 more" where it would be too long to read.
pub fn list_some(items: impl IntoIterator<Item = impl Display>, conjunction: &str) -> String {
    let mut items = items.into_iter();
    let mut shown: Vec<String> = items.by_ref().take(12).map(|item| item.to_string()).collect();
    shown.extend(Some(items.count()).filter(|&more| more > 0).map(|more| format!("{more} more")));
    list(shown, conjunction)
}

/// "1 module", "2 modules", "2 launches".
pub fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    match count.try_into().unwrap_or(u64::MAX) {
        1 => format!("1 {noun}"),
        count => format!("{count} {noun}{}", if noun.ends_with("ch") || noun.ends_with('s') { "es" } else { "s" }),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_reads_alike() {
        for text in ["a = é\r\nb\r", "\u{feff}a = é\nb\n"] {
            let encodings: [Vec<u8>; 5] = [
                text.into(),
                text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                text.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
                text.chars().flat_map(|c| u32::from(c).to_be_bytes()).collect(),
            ];
            for bytes in encodings {
                assert_eq!(decode(&bytes), "a = é\nb\n");
            }
        }
    }

    #[test]
    fn a_plain_path_has_no_detours() {
        for (path, plain) in [("./a/../inc//x", "inc/x"), (r"a\..\..\..\x", "../../x"), ("/a/./b/../x", "/a/x")] {
            assert_eq!(plain_path(path), plain);
        }
    }

    #[test]
    fn only_a_close_word_is_suggested() {
        let words = ["break", "warning", "log_filename", "apple-m1", "SPIRVET-workgroup-race"];
        for (typed, meant) in [("brake", 0), ("WARN", 1), ("warnings", 1), ("log_file", 2), ("m1", 3), ("race", 4)] {
            assert_eq!(nearest(typed, words), Some(words[meant]));
        }
        for typed in ["", "x", "banana", "adreno", "logging_level", "SPIRVET-workgroup-banana"] {
            assert_eq!(nearest(typed, words), None, "{typed}");
        }
        assert_eq!(suggestion("banana", ["on", "off"]), "; the choices are `on` and `off`");
    }

    #[test]
    fn control_characters_are_spelled_out() {
        assert_eq!(escape("é\x1b[2J\n\u{9b}\u{202e}"), r"é\u{1b}[2J\n\u{9b}\u{202e}");
    }
}
