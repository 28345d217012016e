//! Comments such as `// spirvet: allow(06530)`.

use crate::spirv::Module;

const MARK: &str = "spirvet";
/// Beyond that many in a module, more would only cost time.
const MAX_ALLOWANCES: usize = 1000;
const TOO_MANY: &str = "the shader has passed 1,000 such rules, so no more are read";
const MALFORMED: &str =
    "nothing is allowed, because it does not read `spirvet: allow(RULE)` or `spirvet: allow-file(RULE)`";

#[derive(Clone)]
pub struct Comment {
    pub file: String,
    /// `None` past a `#line` that cannot be followed.
    pub line: Option<u32>,
}

/// One rule of a comment.
pub struct Allowance {
    pub rule: String,
    pub comment: Comment,
    pub is_for_whole_shader: bool,
}

#[derive(Default)]
pub(in crate::spirv) struct Comments {
    pub allowances: Vec<Allowance>,
    /// With what is wrong.
    pub malformed: Vec<(Comment, &'static str)>,
    is_full: bool,
}

fn marks(text: &[u8]) -> impl Iterator<Item = usize> {
    // Its rarest letter, in either case.
    let starts = memchr::memchr2_iter(b'v', b'V', text).filter_map(|found| found.checked_sub("spir".len()));
    starts.filter(|&start| {
        text.get(start..start + MARK.len()).is_some_and(|word| word.eq_ignore_ascii_case(MARK.as_bytes()))
    })
}

impl Module {
    /// For ruling such comments out without reading the source.
    pub fn may_have_comments(&self) -> bool {
        self.has_strings && marks(self.bytes()).next().is_some()
    }
}

impl Comments {
    /// `code` is the line with its comments blanked out.
    pub fn read_line(&mut self, text: &str, code: &str, file: &str, line: Option<u32>) {
        // Prose that only mentions the words allows nothing.
        let opens_comment = |&start: &usize| {
            let before = text[..start].trim_end();
            code.as_bytes().get(start) == Some(&b' ') && (before.is_empty() || before.ends_with(['/', '*', '!']))
        };
        for start in marks(text.as_bytes()).filter(opens_comment) {
            let rest = text[start + MARK.len()..].trim_start();
            let bare = rest.trim_start_matches(['-', '_', ' ']).as_bytes();
            let is_meant =
                rest.starts_with(':') || bare.get(..5).is_some_and(|verb| verb.eq_ignore_ascii_case(b"allow"));
            if is_meant && !self.is_full {
                let comment = Comment { file: file.into(), line };
                if let Err(problem) = self.read_rules(rest, &comment) {
                    self.malformed.push((comment, problem));
                }
            }
        }
    }

    fn read_rules(&mut self, rest: &str, comment: &Comment) -> Result<(), &'static str> {
        self.check_room()?;
        let (verb, rest) = rest.strip_prefix(':').and_then(|rest| rest.split_once('(')).ok_or(MALFORMED)?;
        let (rules, _) = rest.split_once(')').ok_or(MALFORMED)?;
        let is_for_whole_shader = match verb.trim() {
            "allow" if comment.line.is_none() => {
                return Err("nothing is allowed, because a `#line` before it cannot be followed");
            }
            "allow" => false,
            "allow-file" => true,
            _ => return Err(MALFORMED),
        };
        let mut rules = rules.split(',').map(str::trim).filter(|rule| !rule.is_empty()).peekable();
        rules.peek().ok_or("nothing is allowed, because it names no rule")?;
        rules.try_for_each(|rule| {
            self.check_room()?;
            self.allowances.push(Allowance { rule: rule.into(), comment: comment.clone(), is_for_whole_shader });
            Ok(())
        })
    }

    fn check_room(&mut self) -> Result<(), &'static str> {
        self.is_full = self.allowances.len() + self.malformed.len() >= MAX_ALLOWANCES;
        if self.is_full { Err(TOO_MANY) } else { Ok(()) }
    }
}
