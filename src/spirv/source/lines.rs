//! From instructions to source lines, by `OpLine` or by `NonSemantic.Shader.DebugInfo.100`.
//!
//! Built only when there is a finding. Where the debug information does not settle a line, there is none.

use std::ops::Range;

use foldhash::HashMap;
use rspirv::dr::Operand;
use rspirv::grammar::OperandKind;
use rspirv::grammar::reflect::is_block_terminator;
use rspirv::spirv::{GroupOperation, SourceLanguage};

use serde::{Deserialize, Serialize};

use super::comments::{Allowance, Comment};
use super::origin::DEBUG_SOURCE;
use super::text::{SourceText, find_identifier};
use crate::spirv::{Capability, Id, Instruction, Module, Offset, Op, Type};

const DEBUG_GLOBAL_VARIABLE: u32 = 18;
const DEBUG_SOURCE_CONTINUED: u32 = 102;
const DEBUG_LINE: u32 = 103;
const DEBUG_NO_LINE: u32 = 104;

const MAX_WRAPPERS: usize = 8;
const LINES_OF_FUNCTION: usize = 2000;
const LEADING_LINES: u32 = 16;

/// What a finding points at.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Place {
    Instruction(Offset),
    /// A variable or constant, or a member of a block; with an instruction that is known to use it.
    Global {
        id: Id,
        member: Option<(Id, u32)>,
        used_at: Option<Offset>,
    },
    /// The instruction that states an entry point's workgroup size.
    WorkgroupSize {
        at: Offset,
        function: Id,
    },
    EntryPoint {
        at: Offset,
        function: Id,
    },
}

impl Place {
    pub fn global(id: Id) -> Self {
        Self::Global { id, member: None, used_at: None }
    }

    /// A global variable, or a function's.
    pub fn of_variable(module: &Module, id: Id) -> Self {
        let is_it = |found: &Instruction| found.is(Op::Variable) && found.word(2) == id;
        let local = module.definition(id).is_none().then(|| module.function_instructions().find(is_it)).flatten();
        local.map_or(Self::global(id), |found| Self::Instruction(found.at))
    }

    /// The instruction to show when there is no line.
    pub fn offset(self, module: &Module) -> Option<Offset> {
        match self {
            Self::Instruction(at) | Self::WorkgroupSize { at, .. } | Self::EntryPoint { at, .. } => Some(at),
            Self::Global { id, .. } => module.definition(id).map(|definition| definition.at),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SourceLine {
    pub file: String,
    pub line: u32,
    /// The line's text and the bytes to underline, if the module embeds its source.
    pub excerpt: Option<(String, Range<usize>)>,
    /// How the line relates to the finding, if it is not simply where the fault is.
    pub label: &'static str,
}

/// The id of a file's name, and a line in it.
type Position = (Id, u32);

pub struct SourceMap<'m> {
    module: &'m Module,
    text: SourceText,
    /// Runs of instructions inside functions: each holds from its offset up to the next.
    runs: Vec<(Offset, Option<Position>)>,
    /// Functions and globals with an `OpLine` right before them.
    declared: HashMap<Id, Position>,
    /// From `DebugGlobalVariable`, which glslang fills in wrongly for includes and built-ins.
    claimed: HashMap<Id, Position>,
    first_use: HashMap<Id, Offset>,
    first_need: HashMap<u32, Offset>,
    /// Where each function starts.
    functions: Vec<(Offset, Id)>,
    /// `None` for a function that is called from several places.
    only_call: HashMap<Id, Option<Offset>>,
}

impl<'m> SourceMap<'m> {
    pub fn new(module: &'m Module) -> Self {
        let mut map = Self {
            module,
            text: SourceText::default(),
            runs: Vec::new(),
            declared: HashMap::default(),
            claimed: HashMap::default(),
            first_use: HashMap::default(),
            first_need: HashMap::default(),
            functions: Vec::new(),
            only_call: HashMap::default(),
        };
        // Both kinds of line information name their files with `OpString`.
        if module.has_strings {
            let files = map.read_sources();
            map.read_lines(&files);
            map.drop_shifted_text();
        }
        map
    }

    pub fn has_lines(&self) -> bool {
        !self.runs.is_empty() || !self.declared.is_empty()
    }

    pub fn locate(&self, place: Place) -> Option<SourceLine> {
        match place {
            Place::Instruction(at) if self.module.instruction(at).is(Op::Capability) => {
                let needed_at = *self.first_need.get(&self.module.instruction(at).word(1))?;
                self.at(self.position(needed_at)?, None, "first needed here")
            }
            Place::Instruction(at) if at >= self.module.body && self.module.instruction(at).is(Op::Variable) => {
                self.locate_local(at)
            }
            Place::Instruction(at) => self.at(self.position(at)?, None, ""),
            Place::Global { id, member, used_at } => self.locate_global(id, member, used_at),
            Place::WorkgroupSize { at, function } => {
                self.locate_size_declaration(function).or_else(|| self.locate(Place::EntryPoint { at, function }))
            }
            Place::EntryPoint { function, .. } => {
                self.at(*self.declared.get(&function)?, self.module.name(function, None), "in this entry point")
            }
        }
    }

    /// A function's variables all stand at its top, so the text has to tell where one is declared: on the last line up
    /// to its first use that looks like a declaration.
    fn locate_local(&self, at: Offset) -> Option<SourceLine> {
        let (_, function) = self.functions[..self.functions.partition_point(|&(start, _)| start <= at)].last()?;
        let (file, first) = self.declared.get(function).copied().or(self.position(at))?;
        let id = self.module.instruction(at).word(2);
        let find = |name: String| {
            let mut rest = self.module.instructions_from(at).take_while(|found| !found.is(Op::FunctionEnd));
            let used = rest.find(|found| !found.is(Op::Variable) && found.used_ids().any(|used| used == id))?;
            let (_, last) = self.position(used.at).filter(|position| position.0 == file)?;
            let path = self.module.string(file)?;
            let mut lines = (first..=last).rev().take(LINES_OF_FUNCTION);
            let line =
                lines.find(|&line| self.text.line(&path, line).is_some_and(|line| declares(&line.code, &name)))?;
            self.at((file, line), Some(name), "declared here")
        };
        self.module.name(id, None).and_then(find).or_else(|| self.at((file, first), None, "declared in this function"))
    }

    fn locate_global(&self, id: Id, member: Option<(Id, u32)>, used_at: Option<Offset>) -> Option<SourceLine> {
        let name = match member {
            Some((block, index)) => self.module.name(block, Some(index)),
            None => self.module.name(id, None),
        };
        let is_confirmed = |&&(file, line): &&Position| {
            let found = self.module.string(file).and_then(|file| self.text.line(&file, line));
            let is_named =
                found.zip(name.as_ref()).is_some_and(|(line, name)| find_identifier(&line.code, name).is_some());
            is_named && self.module.builtins_of(id).is_empty()
        };
        let declaration = self.declared.get(&id).or(self.claimed.get(&id).filter(is_confirmed));
        // The first use of a block need not be a use of this member.
        let first_use = self.first_use.get(&id).copied().filter(|_| member.is_none());
        match (used_at.and_then(|at| self.position(at)), declaration) {
            (Some(position), _) => self.at(position, name, "used here"),
            (None, Some(&position)) => self.at(position, name, "declared here"),
            (None, None) => self.at(self.position(first_use?)?, name, "used here"),
        }
    }

    /// No instruction carries the line of the size. In GLSL the text may hold only one, and other languages put an
    /// attribute before the function.
    fn locate_size_declaration(&self, function: Id) -> Option<SourceLine> {
        let has_any = |code: &str, words: &[&str]| words.iter().any(|word| find_identifier(code, word).is_some());
        let is_layout = |code: &str| {
            let axes = ["local_size_x", "local_size_y", "local_size_z"];
            has_any(&code.replace("_id", ""), &axes) && code.contains("layout")
        };
        let is_attribute = |code: &str| has_any(&code.to_lowercase(), &["numthreads", "workgroup_size"]);
        let entry = self.module.entry_points().iter().find(|entry| entry.function == function)?;
        let names = self.module.name(function, None).into_iter().chain([self.module.entry_name(entry)]);
        let before_function = names.into_iter().find_map(|name| {
            let (file, line) = self.text.only_line(|code| {
                let start = find_identifier(code, &name);
                start.is_some_and(|start| ["void", "fn"].iter().any(|word| code[..start].trim_end().ends_with(word)))
            })?;
            Some((file, self.text.line_in_head(file, line, is_attribute)?))
        });
        let only_layout = || self.text.only_line(is_layout).filter(|_| self.module.entry_points.len() == 1);
        let (file, line) = before_function.or_else(only_layout)?;
        Some(self.source_line(file.to_owned(), line, None, ""))
    }

    pub fn allowances(&self) -> &[Allowance] {
        &self.text.comments.allowances
    }

    /// Each with what is wrong with it.
    pub fn malformed_comments(&self) -> &[(Comment, &'static str)] {
        &self.text.comments.malformed
    }

    /// A line without its comments and blanks. One such as `barrier();` is like many others, so the code that leads up
    /// to it comes too.
    pub fn code_at(&self, file: &str, line: u32) -> Option<String> {
        let code = |line| Some(String::from_iter(self.text.line(file, line)?.code.split_whitespace()));
        let own = code(line)?;
        let is_bare_call = own.strip_suffix("();").is_some_and(|name| name.chars().all(char::is_alphanumeric));
        let mut before = (line.saturating_sub(LEADING_LINES)..line).rev().filter(|_| is_bare_call).filter_map(code);
        Some(before.find(|code| code.contains(char::is_alphanumeric)).unwrap_or_default() + &own)
    }

    /// Slang wraps its library's instructions in functions without lines, for which the call stands in.
    fn position(&self, at: Offset) -> Option<Position> {
        let caller = |&at: &Offset| {
            let (_, function) = self.functions[..self.functions.partition_point(|&(start, _)| start <= at)].last()?;
            *self.only_call.get(function).filter(|_| !self.declared.contains_key(function))?
        };
        let own = |at| self.runs[..self.runs.partition_point(|&(start, _)| start <= at)].last()?.1;
        std::iter::successors(Some(at), caller).take(MAX_WRAPPERS).find_map(own)
    }

    fn at(&self, (file, line): Position, name: Option<String>, label: &'static str) -> Option<SourceLine> {
        Some(self.source_line(self.module.string(file)?, line, name, label))
    }

    fn source_line(&self, file: String, line: u32, name: Option<String>, label: &'static str) -> SourceLine {
        let excerpt = self.text.line(&file, line).map(|found| {
            let named =
                name.and_then(|name| find_identifier(&found.code, &name).map(|start| start..start + name.len()));
            let whole = found.code.len() - found.code.trim_start().len()..found.code.trim_end().len();
            (found.text.clone(), named.unwrap_or(whole))
        });
        SourceLine { file, line, excerpt, label }
    }

    fn debug_position(&self, files: &HashMap<Id, Id>, source: Id, line: Id) -> Option<Position> {
        let line = self.module.definition(line).filter(|line| line.is(Op::Constant))?.word(3);
        Some((*files.get(&source)?, line)).filter(|_| line != 0)
    }

    /// Returns the file name behind each `DebugSource`.
    fn read_sources(&mut self) -> HashMap<Id, Id> {
        let mut files = HashMap::default();
        let mut texts: Vec<(Id, Vec<u8>)> = Vec::new();
        let mut counts_from_directive = false;
        // One string may be named any number of times, but text that is read twice is no longer this module's own.
        let mut budget = self.module.words.len() * 8;
        let module = self.module;
        let bytes_of = |id| module.definition(id).into_iter().flat_map(|string| string.bytes(2));
        for instruction in module.preamble() {
            let (file, text): (_, Vec<u8>) = match (instruction.op(), self.module.debug_opcode(instruction)) {
                (Op::Source, _) => {
                    counts_from_directive =
                        instruction.word(1) == SourceLanguage::GLSL as u32 && instruction.word(2) < 330;
                    (Some(instruction.word(3)), instruction.bytes(4).collect())
                }
                (Op::SourceContinued, _) => (None, instruction.bytes(1).collect()),
                (_, Some(DEBUG_SOURCE)) => {
                    files.insert(instruction.word(2), instruction.word(5));
                    (Some(instruction.word(5)), bytes_of(instruction.word(6)).take(budget).collect())
                }
                (_, Some(DEBUG_SOURCE_CONTINUED)) => (None, bytes_of(instruction.word(5)).take(budget).collect()),
                (_, Some(DEBUG_GLOBAL_VARIABLE)) => {
                    let position = self.debug_position(&files, instruction.word(7), instruction.word(8));
                    self.claimed.extend(position.map(|position| (instruction.word(12), position)));
                    continue;
                }
                _ => continue,
            };
            budget = budget.saturating_sub(text.len());
            match (file, texts.last_mut()) {
                (Some(file), _) => texts.push((file, text)),
                (None, Some((_, begun))) => begun.extend(text),
                (None, None) => {}
            }
        }
        for (file, text) in texts.iter().filter(|(_, text)| !text.is_empty()) {
            if let Some(name) = self.module.string(*file) {
                self.text.add(&name, &String::from_utf8_lossy(text), counts_from_directive);
            }
        }
        files
    }

    fn read_lines(&mut self, files: &HashMap<Id, Id>) {
        let module = self.module;
        let mut current = None;
        let mut just_before = None;
        for instruction in module.preamble().chain(module.function_instructions()) {
            let before = just_before.take();
            let previous = current;
            if instruction.is(Op::FunctionCall) {
                self.only_call
                    .entry(instruction.word(3))
                    .and_modify(|call| *call = None)
                    .or_insert(Some(instruction.at));
            }
            match (instruction.op(), self.module.debug_opcode(instruction)) {
                (Op::Line, _) => {
                    current = Some((instruction.word(1), instruction.word(2))).filter(|&(_, line)| line != 0);
                    just_before = current;
                }
                (_, Some(DEBUG_LINE)) => current = self.debug_position(files, instruction.word(5), instruction.word(6)),
                (Op::NoLine, _) | (_, Some(DEBUG_NO_LINE)) => current = None,
                (Op::Function, _) => {
                    self.functions.push((instruction.at, instruction.word(2)));
                    self.declared.extend(before.map(|position| (instruction.word(2), position)));
                    current = None;
                }
                (Op::Variable, _) if instruction.at < module.body => {
                    self.declared.extend(before.map(|position| (instruction.word(2), position)));
                }
                (op, None) if is_block_terminator(op) => current = None,
                (_, None) if instruction.at >= module.body && current.is_some() => self.note_uses(instruction),
                _ => {}
            }
            if instruction.at >= module.body && current != previous {
                self.runs.push((instruction.end(), current));
            }
        }
    }

    /// glslang 12 overwrites the bytes after a non-ASCII character, and so may swallow a line break. Where it did,
    /// the functions are no longer on their lines.
    fn drop_shifted_text(&mut self) {
        let is_misplaced = |(&id, &(file, line)): (&Id, &Position)| {
            let file = self.module.string(file).filter(|file| self.text.is_damaged(file))?;
            let name = self.module.name(id, None)?;
            let found =
                self.text.line(&file, line).and_then(|line| find_identifier(&line.code, name.split('(').next()?));
            found.is_none().then_some(file)
        };
        let shifted: foldhash::HashSet<String> = self.declared.iter().filter_map(is_misplaced).collect();
        self.text.forget(&shifted);
    }

    fn note_uses(&mut self, instruction: Instruction) {
        let module = self.module;
        let mut needs = Vec::from_iter(self.only_declared(&accepted_capabilities(instruction)));
        needs.extend(instruction.result_type().and_then(|id| capability_of_type(module.component_type(id))));
        for id in instruction.used_ids() {
            let Some(global) = module.definition(id) else { continue };
            self.first_use.entry(id).or_insert(instruction.at);
            needs.extend(capability_of_type(module.component_type(global.word(1))).filter(|_| global.is(Op::Constant)));
            if let [builtin] = module.builtins_of(id)
                && let Some(kind) = builtin.kind()
            {
                needs.extend(self.only_declared(&Operand::BuiltIn(kind).required_capabilities()));
            }
        }
        for capability in needs {
            self.first_need.entry(capability as u32).or_insert(instruction.at);
        }
    }

    /// Where any of several capabilities will do, one is needed only if the module has none of the others.
    fn only_declared(&self, accepted: &[Capability]) -> Option<Capability> {
        let mut declared =
            accepted.iter().copied().filter(|&capability| accepted.len() == 1 || self.module.declares(capability));
        declared.next().filter(|&first| declared.all(|other| other == first))
    }
}

/// Those of which an instruction needs one. Its kind of group operation narrows them down.
fn accepted_capabilities(instruction: Instruction) -> Vec<Capability> {
    let mut accepted = instruction.syntax().map(|syntax| syntax.capabilities.to_vec()).unwrap_or_default();
    let operand = instruction.operands().find(|&(kind, _)| accepted.len() > 1 && kind == OperandKind::GroupOperation);
    if let Some(operation) = operand.and_then(|(_, index)| GroupOperation::from_u32(instruction.word(index))) {
        let of_operation = Operand::GroupOperation(operation).required_capabilities();
        accepted.retain(|capability| of_operation.contains(capability));
    }
    accepted
}

fn capability_of_type(scalar: Type) -> Option<Capability> {
    match scalar {
        Type::Int { width: 8, .. } => Some(Capability::Int8),
        Type::Int { width: 16, .. } => Some(Capability::Int16),
        Type::Int { width: 64, .. } => Some(Capability::Int64),
        Type::Float { width: 16 } => Some(Capability::Float16),
        Type::Float { width: 64 } => Some(Capability::Float64),
        _ => None,
    }
}

/// Whether a line has a name after a type, or in a list that starts with one.
fn declares(code: &str, name: &str) -> bool {
    let Some(start) = find_identifier(code, name) else { return false };
    let before = code[..start].trim_end();
    let is_word = |word: &str| {
        word.chars().all(|c| c.is_alphanumeric() || c == '_') && !["", "return", "else", "case"].contains(&word)
    };
    let mut words = before.split_whitespace();
    match before.ends_with(',') {
        true => words.next().is_some_and(is_word) && before.matches('(').count() == before.matches(')').count(),
        false => before.rsplit([' ', '\t', '(', ';', '{']).next().is_some_and(is_word),
    }
}
