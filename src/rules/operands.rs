//! Constant operands, for rules that are about what runs: a wrong one is an error only in code that surely does.

use std::cell::OnceCell;

use super::catalogue::Citation;
use super::{Claim, Severity, Shader};
use crate::spirv::{ControlFlow, Instruction, Number, Reach};

pub(super) struct Operands<'a> {
    pub shader: &'a Shader<'a>,
    /// Whether a constant has the value that will run.
    trusts: &'a dyn Fn(Number) -> bool,
    flow: OnceCell<ControlFlow>,
}

impl<'a> Operands<'a> {
    pub fn new(shader: &'a Shader<'a>, trusts: &'a dyn Fn(Number) -> bool) -> Self {
        Self { shader, trusts, flow: OnceCell::new() }
    }

    /// As unsigned, whatever its type says.
    pub fn integer(&self, instruction: Instruction, word: usize) -> Option<u32> {
        let number = self.shader.constants.number(instruction.word(word))?;
        (self.trusts)(number).then_some(number.value as u32)
    }

    /// The components that are known.
    pub fn floats(&self, instruction: Instruction, word: usize) -> Vec<f32> {
        let known = self.shader.constants.float_bits(instruction.word(word)).into_iter();
        known.filter(|&bits| (self.trusts)(bits)).map(|bits| f32::from_bits(bits.value as u32)).collect()
    }

    /// Takes a walk the first time, so it is for a fault that is about to be reported.
    pub fn reach(&self, instruction: Instruction) -> Reach {
        self.flow.get_or_init(|| ControlFlow::of(self.shader.entry, self.shader.constants)).reach(instruction.at)
    }

    /// "OpTraceRayKHR has ...", with the specialization constants behind some of its words.
    pub fn claim(&self, instruction: Instruction, words: &[usize], what: impl std::fmt::Display) -> Claim {
        let ids = words.iter().map(|&word| instruction.word(word));
        let origin = self.shader.origin(ids.clone());
        let subject = Vec::from_iter(ids.map(|id| format!("%{id}"))).join(" ");
        Claim::of(instruction, format!("Op{:?} has {what}{origin}", instruction.op())).about(subject)
    }
}

/// The rule as it holds for code of some reach, and what a message about that code starts with.
pub(super) fn by_reach(rule: Citation, reach: Reach) -> Option<(Citation, &'static str)> {
    match reach {
        Reach::Always => Some((rule, "")),
        Reach::Maybe => Some((rule.at_most(Severity::Warning), "in code that a branch may skip, ")),
        Reach::Never => None,
    }
}

impl Claim {
    pub(super) fn after(mut self, start: &str) -> Self {
        self.message.insert_str(0, start);
        self
    }
}
