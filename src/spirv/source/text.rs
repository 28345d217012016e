//! The source text that a module embeds, by the file names and line numbers that its compiler counted.

use foldhash::{HashMap, HashSet};

use super::comments::Comments;

pub(in crate::spirv) struct Line {
    pub text: String,
    /// The same bytes with comments blanked out.
    pub code: String,
    /// Between `#if` and `#endif`, so it may not have been compiled.
    pub is_conditional: bool,
}

/// How far an attribute may stand from its function.
const HEAD_LINES: u32 = 16;

#[derive(Default)]
pub(in crate::spirv) struct SourceText {
    pub comments: Comments,
    files: Vec<String>,
    file_indices: HashMap<String, usize>,
    /// Files with bytes that were not UTF-8, in them or before them in the same text.
    damaged: HashSet<usize>,
    /// `None` where `#line` gives two lines the same number.
    lines: HashMap<(usize, u32), Option<Line>>,
}

impl SourceText {
    fn file_index(&mut self, name: &str) -> usize {
        *self.file_indices.entry(name.to_owned()).or_insert_with(|| {
            self.files.push(name.to_owned());
            self.files.len() - 1
        })
    }

    /// `counts_from_directive` is for GLSL before 3.30, where `#line 7` makes the next line 8.
    pub fn add(&mut self, name: &str, text: &str, counts_from_directive: bool) {
        let text = text.strip_prefix('\u{feff}').unwrap_or(text);
        let mut file = self.file_index(name);
        let mut number = 1u32;
        let mut conditions = 0u32;
        let mut is_damaged = false;
        let code = blank_comments(text);
        let mut lines = text.lines().zip(code.lines());
        for (text, code) in lines.by_ref() {
            is_damaged |= text.contains(char::REPLACEMENT_CHARACTER);
            self.damaged.extend(is_damaged.then_some(file));
            self.comments.read_line(text, code, &self.files[file], Some(number));
            let directive = code.trim_start().strip_prefix('#').map(str::trim_start).unwrap_or_default();
            if let Some(arguments) = directive.strip_prefix("line") {
                // Past a directive that may be inactive, or that holds an expression, no number can be trusted.
                let Some((next, name)) = parse_line_directive(arguments).filter(|_| conditions == 0) else { break };
                file = name.map_or(file, |name| self.file_index(name));
                number = next.saturating_add(counts_from_directive.into());
                continue;
            }
            conditions += u32::from(directive.starts_with("if"));
            conditions = conditions.saturating_sub(directive.starts_with("endif").into());
            // No instruction comes from a line without code, so such a line cannot make another ambiguous.
            if !code.trim().is_empty() && directive.is_empty() {
                let line = Line { text: text.to_owned(), code: code.to_owned(), is_conditional: conditions > 0 };
                let differs = |known: &Option<Line>| known.as_ref().is_none_or(|known| known.text != text);
                let is_ambiguous = self.lines.get(&(file, number)).is_some_and(differs);
                self.lines.insert((file, number), (!is_ambiguous).then_some(line));
            }
            number = number.saturating_add(1);
        }
        lines.for_each(|(text, code)| self.comments.read_line(text, code, &self.files[file], None));
    }

    /// The nearest line that passes a test, from a function's own back to where the item before it ends.
    pub fn line_in_head(&self, file: &str, function: u32, test: impl Fn(&str) -> bool) -> Option<u32> {
        let lines = (function.saturating_sub(HEAD_LINES)..=function).rev();
        let lines = lines.filter_map(|number| Some((number, self.line(file, number)?)));
        let mut head = lines.take_while(|(number, line)| *number == function || !line.code.contains([';', '}']));
        head.find(|(_, line)| test(&line.code)).filter(|(_, line)| !line.is_conditional).map(|(number, _)| number)
    }

    pub fn is_damaged(&self, file: &str) -> bool {
        self.file_indices.get(file).is_some_and(|index| self.damaged.contains(index))
    }

    pub fn forget(&mut self, files: &HashSet<String>) {
        self.lines.retain(|&(file, _), _| !files.contains(&self.files[file]));
    }

    pub fn line(&self, file: &str, number: u32) -> Option<&Line> {
        self.lines.get(&(*self.file_indices.get(file)?, number))?.as_ref()
    }

    /// The one line whose code passes a test, if there is just one and it was surely compiled.
    pub fn only_line(&self, test: impl Fn(&str) -> bool) -> Option<(&str, u32)> {
        let mut matches =
            self.lines.iter().filter_map(|(key, line)| Some((key, line.as_ref().filter(|line| test(&line.code))?)));
        match (matches.next(), matches.next()) {
            (Some((&(file, number), line)), None) if !line.is_conditional => Some((&self.files[file], number)),
            _ => None,
        }
    }
}

fn parse_line_directive(arguments: &str) -> Option<(u32, Option<&str>)> {
    let arguments = arguments.trim();
    let (number, rest) = arguments.split_once(char::is_whitespace).unwrap_or((arguments, ""));
    let name = match rest.trim_start() {
        // A number here picks a source string, which keeps the file's name.
        rest if rest.bytes().all(|byte| byte.is_ascii_digit()) => None,
        rest => Some(rest.strip_prefix('"')?.strip_suffix('"')?),
    };
    Some((number.parse().ok()?, name))
}

/// The same bytes, with blanks for the comments.
pub fn blank_comments(text: &str) -> String {
    let mut code = String::with_capacity(text.len());
    let mut rest = text;
    while let Some(start) = rest.find(['/', '"']) {
        let (before, from) = rest.split_at(start);
        let through =
            |opening: usize, closing: &str| from[opening..].find(closing).map(|end| opening + end + closing.len());
        let line_end = || from.find('\n').unwrap_or(from.len());
        let (length, is_comment) = match from.as_bytes() {
            [b'/', b'/', ..] => (line_end(), true),
            [b'/', b'*', ..] => (through(2, "*/").unwrap_or(from.len()), true),
            [b'"', ..] => (from[1..].find(['"', '\n']).map_or(from.len(), |end| end + 2), false),
            _ => (1, false),
        };
        code += before;
        if is_comment {
            code.extend(
                from[..length].bytes().map(|byte| if matches!(byte, b'\n' | b'\r') { byte.into() } else { ' ' }),
            );
        } else {
            code += &from[..length];
        }
        rest = &from[length..];
    }
    code + rest
}

/// Where an identifier stands in a line, not counting longer identifiers that contain it.
pub(in crate::spirv) fn find_identifier(code: &str, name: &str) -> Option<usize> {
    let is_identifier = |c: char| c.is_alphanumeric() || c == '_';
    let mut starts = code.match_indices(name).map(|(start, _)| start);
    starts.find(|&start| {
        !code[..start].ends_with(is_identifier) && !code[start + name.len()..].starts_with(is_identifier)
    })
}
