//! Modules that C, C++ or Rust source holds as a list of numbers or characters, or as a string.
//!
//! The source is not parsed. A list starts at any literal that could start the magic number, and goes on for as long
//! as only commas, comments and conversions such as `std::byte{..}` stand between literals. It ends at anything that
//! might change or hide a value, and the search goes on from there, never from further back.

use super::literals::{self, LeadingZero, Literal};
use super::{Embedded, Found, Place, binary};
use crate::spirv::MAGIC;

/// How far before its numbers an array's name is looked for.
const DECLARATION_BYTES: usize = 400;
const MAGIC_BYTES: [u8; 4] = MAGIC.to_le_bytes();

#[derive(Default)]
struct List {
    code: Vec<u8>,
    /// How many brackets of conversions are around its first element.
    wrappers: usize,
    end: usize,
}

pub(super) fn find(text: &[u8]) -> Found<'static> {
    let mut found = Found::default();
    let (mut at, mut line, mut counted) = (0, 1, 0);
    let may_start = |byte: &u8| matches!(byte, b'0'..=b'9' | b'\'' | b'"');
    while let Some(start) = text[at..].iter().position(may_start).map(|found| at + found) {
        let Some(width) = element_bytes(text, start) else {
            at = if text[start].is_ascii_digit() { literals::word_end(text, start) } else { start + 1 };
            continue;
        };
        let mut list = read_list(text, start, width, LeadingZero::Decimal);
        at = list.end.max(start + 1);
        if !list.code.starts_with(&MAGIC_BYTES) {
            list = read_list(text, start, width, LeadingZero::Octal);
            at = at.max(list.end);
        }
        let (ranges, fragments) = binary::find(&list.code);
        found.fragments += fragments;
        if !ranges.is_empty() {
            line += memchr::memchr_iter(b'\n', &text[counted..start]).count();
            let before = String::from_utf8_lossy(&text[start.saturating_sub(DECLARATION_BYTES)..start]);
            let name = name_in(&before, list.wrappers, text[start] == b'"');
            counted = start;
            let module = |range| Embedded {
                code: Vec::from(&list.code[range] as &[u8]).into(),
                place: Place::Array { name: name.clone(), line },
            };
            found.modules.extend(ranges.into_iter().map(module));
        }
    }
    found
}

/// How many bytes each element has, if a module could start at this literal.
fn element_bytes(text: &[u8], start: usize) -> Option<usize> {
    if text[start] == b'"' {
        let is_continued = matches!(text[start + 1..], [b'\\', b'\r' | b'\n', ..]);
        let first = literals::character(text, start + 1, false).map(|(byte, _)| byte);
        return (first == Some(MAGIC_BYTES[0]) || is_continued).then_some(1);
    }
    let (Literal::Number(first), _) = literals::read(text, start, LeadingZero::Decimal)? else { return None };
    let bytes = first.to_le_bytes();
    let width = [1, 2, 4, 8].into_iter().find(|&width| bytes[width..].iter().all(|&byte| byte == 0))?;
    MAGIC_BYTES.starts_with(&bytes[..width.min(4)]).then_some(width)
}

/// It stops before an element that does not fit, or that departs from the magic number: another list may start there.
fn read_list(text: &[u8], start: usize, width: usize, zero: LeadingZero) -> List {
    let mut list = List { end: start, ..List::default() };
    let mut gap = Gap::default();
    while let Some((literal, end)) = literals::read(text, list.end, zero) {
        let (is_first, length) = (list.end == start, list.code.len());
        match literal {
            Literal::Bytes(bytes) if width == 1 => list.code.extend(bytes),
            Literal::Number(value) if fits(value, width) => list.code.extend(&value.to_le_bytes()[..width]),
            _ => break,
        }
        if !MAGIC_BYTES.starts_with(&list.code[..list.code.len().min(4)]) {
            list.code.truncate(length);
            list.end = if is_first { end } else { list.end };
            break;
        }
        gap = Gap::read(text, end, if is_first { usize::MAX } else { gap.opened });
        list.wrappers = if is_first && gap.is_passable { gap.closed } else { list.wrappers };
        list.end = gap.end;
        if !gap.is_passable {
            break;
        }
    }
    list
}

/// Signed or unsigned.
fn fits(value: u64, width: usize) -> bool {
    width == 8 || value >> (8 * width) == 0 || value.cast_signed() >> (8 * width - 1) == -1
}

/// What stands between two literals.
#[derive(Default)]
struct Gap {
    /// Brackets around the literal before it, and around the one after it.
    closed: usize,
    opened: usize,
    end: usize,
    /// Whether the list's next element is at its end.
    is_passable: bool,
}

impl Gap {
    /// `wrappers` is how many brackets may close before the list itself does.
    fn read(text: &[u8], start: usize, wrappers: usize) -> Self {
        let mut gap = Self { end: start, ..Self::default() };
        let (mut has_comma, mut is_blank) = (false, true);
        loop {
            let at = gap.end;
            let through = |closing: &[u8]| {
                memchr::memmem::find(&text[at + 2..], closing).map_or(text.len(), |end| at + 2 + end + closing.len())
            };
            gap.end = match text[at..] {
                [b'0'..=b'9' | b'\'' | b'"' | b'-', ..] => return Self { is_passable: has_comma || is_blank, ..gap },
                [b'/', b'/', ..] => through(b"\n"),
                [b'/', b'*', ..] => through(b"*/"),
                [b'\\', byte, ..] | [byte, ..] if byte.is_ascii_whitespace() => at + 1,
                [b',', ..] if !has_comma && (gap.closed == wrappers || wrappers == usize::MAX) => {
                    has_comma = true;
                    at + 1
                }
                [byte, ..] => {
                    is_blank = false;
                    match byte {
                        b')' | b'}' if !has_comma && gap.closed < wrappers => gap.closed += 1,
                        b'(' | b'{' if has_comma => gap.opened += 1,
                        // The end of a cast.
                        b')' if gap.opened > 0 => gap.opened -= 1,
                        b':' | b'<' | b'>' if has_comma => {}
                        b'a'..=b'z' | b'A'..=b'Z' | b'_' => {}
                        _ => return gap,
                    }
                    literals::word_end(text, at).max(at + 1)
                }
                [] => return gap,
            };
        }
    }
}

/// From `const uint32_t blur[] = {`, `std::array<std::byte, 9> blur{std::byte{`, `static BLUR: [u32; 9] = [` or
/// `const char *blur =`.
fn name_in(mut before: &str, wrappers: usize, is_string: bool) -> Option<String> {
    for _ in 0..wrappers {
        before = without_cast(before).rsplit_once(['(', '{'])?.0.trim_end();
        before = before.trim_end_matches(|c: char| c.is_alphanumeric() || "_:<> ".contains(c));
    }
    let before = without_cast(before.strip_suffix('b').unwrap_or(before));
    let head = if is_string { before } else { before.strip_suffix(['{', '['])? };
    let head =
        head.trim_end_matches(|c: char| c.is_whitespace() || "{&=".contains(c) || (is_string && "(*".contains(c)));
    let head = head.rsplit(['\n', '}']).next()?.replace("::", "__");
    let head = head.rsplit_once(':').map_or(&*head, |(name, _)| name);
    let head = head.split_once('[').map_or(head, |(name, _)| name);
    let name = head.trim_end().rsplit(|c: char| !c.is_alphanumeric() && c != '_').next()?;
    (!name.is_empty()).then(|| name.into())
}

fn without_cast(before: &str) -> &str {
    before.trim_end().strip_suffix(')').and_then(|cast| Some(cast.rsplit_once('(')?.0)).unwrap_or(before).trim_end()
}

#[cfg(test)]
mod tests {
    #[test]
    fn source_that_is_cut_anywhere_holds_no_module() {
        let source = br#"{'\3', B{0x02}, "\x23\a\
            \0", -1, /* 3 */ (char)'\'', 0b1_b, 0x07230203, \
            3, 2, 035 // "\003"#;
        for (start, end) in (0..source.len()).flat_map(|start| (start..=source.len()).map(move |end| (start, end))) {
            assert!(super::find(&source[start..end]).modules.is_empty());
        }
    }
}
