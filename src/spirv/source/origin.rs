//! The language and the file that a module was compiled from.

use crate::spirv::{Instruction, Module, Op};

pub(super) const DEBUG_SOURCE: u32 = 35;
const NAGA: u32 = 28;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Language {
    Glsl,
    /// Or Slang, which has the same functions.
    Hlsl,
    Wgsl,
}

impl Module {
    /// By `OpSource`, or else by the compiler that the header names.
    pub fn language(&self) -> Option<Language> {
        let stated = self.preamble().find(|found| found.is(Op::Source)).map(|source| source.word(1));
        match (stated, self.generator()) {
            (Some(5 | 11), _) | (_, 14 | 40) => Some(Language::Hlsl),
            (Some(10), _) | (_, 23 | NAGA) => Some(Language::Wgsl),
            (Some(1 | 2), _) | (_, 8 | 13) => Some(Language::Glsl),
            _ => None,
        }
    }

    /// Whether the header names naga, wgpu's compiler.
    pub fn is_by_naga(&self) -> bool {
        self.generator() == NAGA
    }

    /// The compiler's number is the upper half of its word, but naga puts it in the lower.
    fn generator(&self) -> u32 {
        if self.words()[2] == NAGA { NAGA } else { self.words()[2] >> 16 }
    }

    /// The first that the debug information names.
    pub fn source_file(&self) -> Option<String> {
        self.has_strings.then(|| self.source_files().next())?
    }

    pub fn source_files(&self) -> impl Iterator<Item = String> {
        let name_in = |instruction: Instruction| {
            let index = match instruction.op() {
                Op::Source => 3,
                _ => (self.debug_opcode(instruction)? == DEBUG_SOURCE).then_some(5)?,
            };
            self.string(instruction.word(index)).filter(|name| !name.is_empty())
        };
        self.preamble().filter_map(name_in)
    }

    pub(super) fn string(&self, id: u32) -> Option<String> {
        let string = self.definition(id).filter(|definition| definition.is(Op::String))?;
        // Decoded as the source is, so that a file's name matches its `#line`.
        Some(String::from_utf8_lossy(&Vec::from_iter(string.bytes(2))).into_owned())
    }

    /// The number of a debug instruction within its set.
    pub(super) fn debug_opcode(&self, instruction: Instruction) -> Option<u32> {
        let set = instruction.is(Op::ExtInst).then(|| self.definition(instruction.word(3)))??;
        let name = b"NonSemantic.Shader.DebugInfo.";
        set.bytes(2).take(name.len()).eq(*name).then(|| instruction.word(4))
    }
}
