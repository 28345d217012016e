//! Reads what spirv-val prints, and tells a module's fault from the tool's age.

use super::Complaint;
use crate::device::Requirement;
use crate::rules::catalogue::number_of;
use crate::spirv::{Capability, Instruction, Module, Op, capability_names, is_known_extension};

const MAX_CHARACTERS: usize = 1000;

/// What older releases refuse, with no flag to allow it, though Vulkan has since come to. Each has words of the
/// complaint, or the number of its VUID, and then what the release does not know.
const SINCE_ALLOWED: &[(&str, &str)] = &[
    ("04663", "that a device may allow texel offsets that are no constants"),
    ("10213", "that a device may allow texel offsets that are no constants"),
    ("04781", "that a device may allow bit operations on other widths than 32"),
    ("10824", "that a device may allow bit operations on other widths than 32"),
    ("04924", "that an array of arrays may have a Component"),
    (": expected Aliased", "that a pointer to a buffer needs neither Aliased nor Restrict"),
    ("BufferBlock if it has storage class Uniform", "that a device may allow an unsized array in a uniform block"),
];

/// The first error: "error: line 19: [VUID-...] words", perhaps more lines, and then the instruction, indented.
pub fn read(stderr: &str) -> Option<Complaint> {
    let mut lines = stderr.lines().skip_while(|line| !line.starts_with("error: line "));
    let (position, first) = lines.next()?["error: line ".len()..].split_once(':')?;
    let rest = lines.take_while(|line| !line.starts_with("  ") && !line.is_empty());
    let mut message = Vec::from_iter([first].into_iter().chain(rest).flat_map(str::split_whitespace)).join(" ");
    let mut vuid = None;
    while let Some(start) = message.find("[VUID-")
        && let Some(length) = message[start..].find(']')
    {
        vuid.get_or_insert(message[start + 1..start + length].trim().to_owned());
        message = [&message[..start], message[start + length + 1..].trim_start()].concat();
    }
    Some(Complaint {
        vuid: vuid.filter(|vuid| number_of(vuid).is_some()),
        message: with_short_ids(&message).trim_end_matches([' ', '.']).chars().take(MAX_CHARACTERS).collect(),
        instruction: position.parse::<usize>().ok()?.checked_sub(1),
    })
}

/// From `'14[%colour]'` to `%colour`.
fn with_short_ids(message: &str) -> String {
    let (mut done, mut rest) = (String::new(), message);
    while let Some((before, after)) = rest.split_once("[%")
        && let Some((name, after)) = after.split_once(']')
    {
        let before = before.trim_end_matches(|c: char| c.is_ascii_digit());
        done.extend([before.strip_suffix('\'').unwrap_or(before), "%", name]);
        // In "'14[%14]'s type" the quote is also an apostrophe.
        rest = after.strip_prefix('\'').filter(|after| !after.starts_with("s ")).unwrap_or(after);
    }
    done + rest
}

impl Complaint {
    pub fn number(&self) -> Option<u32> {
        number_of(self.vuid.as_ref()?)
    }

    pub fn instruction_in<'m>(&self, module: &'m Module) -> Option<Instruction<'m>> {
        module.preamble().chain(module.function_instructions()).nth(self.instruction?)
    }
}

/// What the tool does not know, if a later release might not make the complaint. It goes on from the tool's name.
pub fn shows_age(complaint: &Complaint, module: Option<&Module>) -> Option<String> {
    let message = &*complaint.message;
    let instruction = module.and_then(|module| complaint.instruction_in(module));
    let is_meant =
        |sign: &str| sign.parse().map_or(message.contains(sign), |number| complaint.number() == Some(number));
    let what = if let Some((_, what)) = SINCE_ALLOWED.iter().find(|(sign, _)| is_meant(sign)) {
        what.to_string()
    } else if message.starts_with("Invalid SPIR-V binary version") || message.starts_with("Invalid SPIR-V header") {
        let (major, minor) = module?.version();
        format!("SPIR-V {major}.{minor}")
    } else if message.starts_with("NonSemantic.") {
        // No driver needs these instructions, and each release accepts more of what compilers put there.
        format!("this form of debug information ({message})")
    } else if is_of_default_length(complaint, instruction, module) {
        "that a pipeline may replace an array's default length".into()
    } else if let Some(word) = unknown_word(message) {
        word
    } else if let Some(name) = promoted_extension(message, instruction, module?) {
        format!("the extension {name}")
    } else {
        // An extension may allow anything, and spirv-val does not tell which ones it knows.
        let is_new = |name: &str| !is_known_extension(name) && Requirement::of_spirv_extension(name).is_none();
        let (name, _) = module?.extensions().find(|(name, _)| is_new(name))?;
        return Some(format!("may not know the extension {name} ({message})"));
    };
    Some(format!("does not know {what}"))
}

/// Most extensions bring a capability, at which an older tool stops. One that takes over another vendor's keeps its
/// numbers, so the tool asks for the earlier extension instead.
fn promoted_extension(message: &str, instruction: Option<Instruction>, module: &Module) -> Option<String> {
    if !message.contains("extension") {
        return None;
    }
    let capability =
        instruction.filter(|found| found.is(Op::Capability)).and_then(|it| Capability::from_u32(it.word(1)));
    let enablers = capability.map_or(Vec::new(), |known| rspirv::dr::Operand::Capability(known).required_extensions());
    let topic = |name: &str| name.strip_prefix("SPV_")?.split_once('_').map(|(_, topic)| topic.to_owned());
    let asked = Vec::from_iter(message.split(' ').filter_map(topic));
    let names = module.extensions().map(|(name, _)| name);
    names
        .filter(|name| !message.contains(name))
        .find(|name| enablers.contains(&&**name) || topic(name).is_some_and(|topic| asked.contains(&topic)))
}

fn is_of_default_length(complaint: &Complaint, instruction: Option<Instruction>, module: Option<&Module>) -> bool {
    let length =
        instruction.filter(|found| found.is(Op::TypeArray)).and_then(|array| module?.definition(array.word(3)));
    complaint.message.contains("default value must be at least 1") && length.is_some_and(|it| it.is(Op::SpecConstant))
}

/// The parser's complaints about a number or a name that its grammar lacks, such as "Invalid decoration operand: 7".
fn unknown_word(message: &str) -> Option<String> {
    let rest = message.strip_prefix("Invalid ")?;
    if let Some(name) = rest.strip_prefix("extended instruction import ") {
        return Some(format!("the instruction set {name}"));
    }
    let (kind, rest) = rest.split_once(": ")?;
    let number: u32 = rest.split([' ', ',']).next()?.parse().ok()?;
    let numbered = ["opcode", "extended instruction number", "OpSpecConstantOp opcode"];
    let kind = kind.strip_suffix(" operand").or(numbered.contains(&kind).then_some(kind))?;
    let name = match kind {
        "capability" => capability_names(number).first().map(|name| name.to_string()),
        "opcode" => Op::from_u32(number).map(|op| format!("Op{op:?}")),
        _ => None,
    };
    Some(format!("the {kind} {}", name.unwrap_or(number.to_string())))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_complaint_of_several_lines_keeps_its_vuid_and_loses_its_instruction() {
        let printed = "warning: line 2: odd\r\nerror: line 7: Entry '4[%main]'s callee '9[%9]' is wrong:\r\n\
                       [VUID-StandaloneSpirv-None-04644] Not here.\r\n  %9 = OpFunction\r\n\r\n";
        let (vuid, message) = ("VUID-StandaloneSpirv-None-04644", "Entry %main's callee %9 is wrong: Not here");
        assert_eq!(
            read(printed),
            Some(Complaint { vuid: Some(vuid.into()), message: message.into(), instruction: Some(6) })
        );
        assert_eq!(read("error: Unrecognized option"), None);
    }

    #[test]
    fn only_a_word_that_the_grammar_lacks_is_unknown() {
        let cases = [
            ("Invalid capability operand: 6022", Some("the capability CooperativeMatrixKHR")),
            ("Invalid opcode: 65000", Some("the opcode 65000")),
            ("Invalid decoration operand: 7000", Some("the decoration 7000")),
            ("Invalid extended instruction import 'New.1'", Some("the instruction set 'New.1'")),
            ("Invalid instruction word count: 0", None),
        ];
        cases.into_iter().for_each(|(message, due)| assert_eq!(unknown_word(message).as_deref(), due));
    }
}
