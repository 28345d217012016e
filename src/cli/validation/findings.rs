//! From a verdict to a finding, unless our own rules have said the same.

use super::{Complaint, Validation, Verdict};
use crate::report::{Context, FOR_NAGA, Finding};
use crate::rules::catalogue::{BUILTINS, CATALOGUE, number_of, url_of};
use crate::rules::{Route, Severity, is_fault_of_naga, notices, standalone};
use crate::spirv::{Instruction, Module, Op, Place, SourceMap};

/// A module in one report.
pub struct Subject<'a> {
    /// `None` for code that we cannot read.
    pub module: Option<&'a Module>,
    pub context: &'a Context,
    pub route: Route,
    pub has_targets: bool,
    /// What our own rules found in it.
    pub said: Vec<&'a Finding>,
}

pub fn finding(validation: &Validation, verdict: Verdict, subject: &Subject) -> Option<Finding> {
    let is_error = |finding: &&Finding| finding.severity == Severity::Error;
    if subject.module.is_none() && subject.said.iter().any(is_error) {
        return None;
    }
    match verdict {
        Verdict::Valid => None,
        Verdict::Unknown(cause) | Verdict::Failed(cause) => {
            let message = format!("SPIR-V's own rules are not checked, because {} {cause}", validation.validator.name);
            let help = "Try a newer spirv-val, such as that of the Vulkan SDK.".into();
            Some(Finding { context: subject.context.clone(), help, ..Finding::notice(notices::NOT_CHECKED, message) })
        }
        Verdict::Invalid(complaint) => {
            let finding = of_complaint(&complaint, subject);
            (!subject.said.iter().any(|own| says_the_same(own, &finding))).then_some(finding)
        }
    }
}

fn of_complaint(complaint: &Complaint, subject: &Subject) -> Finding {
    let id = complaint.vuid.clone().unwrap_or(standalone::umbrella(subject.route).into());
    let instruction = subject.module.and_then(|module| complaint.instruction_in(module));
    let is_of_naga = subject.module.is_some_and(Module::is_by_naga) && is_fault_of_naga(&id, Severity::Warning);
    let severity = if is_of_naga { Severity::Warning } else { Severity::Error };
    let (message, help) = match is_of_naga {
        true => {
            ("naga, the compiler of wgpu, gives variables offsets and strides, which Vulkan forbids".into(), FOR_NAGA)
        }
        false => (format!("spirv-val: {}", complaint.message), standalone::FIX),
    };
    let mut finding = Finding {
        url: url_of(&id),
        id,
        severity,
        message,
        context: subject.context.clone(),
        // The words change from one release to the next.
        subject: format!("{} {}", standalone::SUBJECT, instruction.map_or(0, Instruction::opcode)),
        target_severity: subject.has_targets.then_some(severity),
        help: help.into(),
        count: 1,
        ..Finding::default()
    };
    if let Some((module, instruction)) = subject.module.zip(instruction) {
        let sources = SourceMap::new(module);
        let with_line = place_of(module, instruction).filter(|&place| sources.locate(place).is_some());
        finding.locate((with_line.unwrap_or(Place::Instruction(instruction.at)), None, None), module, &sources);
    }
    finding
}

/// A declaration has no line of its own, but what it declares may have one.
fn place_of(module: &Module, instruction: Instruction) -> Option<Place> {
    let global = |id| module.variable(id).map(|_| Place::global(id));
    let function = |function| Some(Place::EntryPoint { at: instruction.at, function });
    match instruction.op() {
        Op::Variable | Op::UntypedVariableKHR => global(instruction.word(2)),
        Op::Decorate | Op::DecorateId => global(instruction.word(1)),
        Op::EntryPoint => function(instruction.word(2)),
        Op::ExecutionMode | Op::ExecutionModeId => function(instruction.word(1)),
        _ => None,
    }
}

/// Faults of which spirv-val gives no VUID, or another than ours: words of its complaint, and then of our id or subject.
const TWINS: &[(&str, &str)] = &[
    ("product of zero", "workgroup size"),
    ("is not allowed by Vulkan", "08739"),
    ("is not allowed by Vulkan", "08738"),
    ("require either the LocalSize", "10685"),
];

fn says_the_same(own: &Finding, theirs: &Finding) -> bool {
    let is_of_builtin = |id: &str| CATALOGUE.iter().any(|entry| entry.topic == BUILTINS && entry.id == id);
    let is_twin = |&(words, ours): &(&str, &str)| {
        theirs.message.contains(words) && (own.subject == ours || own.id.ends_with(ours))
    };
    if own.id == theirs.id && number_of(&own.id) != number_of(standalone::umbrella(Route::Pipeline)) {
        return true;
    }
    own.severity == Severity::Error
        && (TWINS.iter().any(is_twin)
            || (own.id == theirs.id && own.site == theirs.site && own.site != Default::default())
            // We name every fault of a built-in, so the one that spirv-val names is among them.
            || (is_of_builtin(&own.id) && (is_of_builtin(&theirs.id) || theirs.message.contains("BuiltIn"))))
}
