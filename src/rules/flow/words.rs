//! What each fault means, and how grave it is.

use std::cell::OnceCell;

use super::{DERIVATIVE, NONUNIFORM, OUTPUT, UNINITIALIZED};
use crate::flow::{Fault, Mark, Need, Origin, Variation, When};
use crate::program::Access;
use crate::rules::catalogue::Citation;
use crate::rules::rehearsed::witnesses::INDEX;
use crate::rules::{Claim, Rule, Severity};
use crate::spirv::{EntryPoint, ExecutionModel, Id, Language, Module, Offset, Place, SourceMap};
use crate::text::counted;

pub struct Writer<'a> {
    module: &'a Module,
    entry: &'a EntryPoint,
    /// Nobody has described the whole pipeline.
    is_pipeline_unknown: bool,
    sources: OnceCell<SourceMap<'a>>,
}

fn graded(rule: Rule, is_warning: bool) -> Citation {
    Citation::from(rule).at_most(if is_warning { Severity::Warning } else { Severity::Info })
}

impl<'a> Writer<'a> {
    pub fn new(module: &'a Module, entry: &'a EntryPoint, is_pipeline_unknown: bool) -> Self {
        Self { module, entry, is_pipeline_unknown, sources: OnceCell::new() }
    }

    pub fn claim(&self, at: Offset, fault: Fault) -> (Citation, Claim) {
        let (rule, claim) = match fault {
            Fault::UnmarkedIndex { variable, mark, origin } => self.unmarked_index(at, variable, mark, origin),
            Fault::DivergentDerivative { need, branch, is_after_discard, origin } => {
                self.derivative(need, branch, is_after_discard, origin)
            }
            Fault::UnsetValue { variable, holder, when } => self.unset_value(at, variable, holder, when),
            Fault::UnwrittenOutput { variable, member, copied_from, when } => {
                self.output(variable, member, copied_from, when)
            }
            Fault::IndexOutOfRange { variable, index, length, access, is_in_loop } => {
                let message = format!(
                    "{} {} element {} of an array in {}, which has {}",
                    if is_in_loop { "a loop with constant bounds" } else { "the shader" },
                    if access == Access::Write { "writes" } else { "reads" },
                    index.cast_signed(),
                    self.module.label(variable),
                    counted(length, "element")
                );
                // The subject is the rehearsal's, so that the fault is reported once.
                let claim = Claim::new(message).about(format!("%{variable}{}", self.line(at)));
                let help = "Make the array larger, or keep the index below its length.";
                (INDEX.into(), self.with_declaration(claim.with_help(help.into()), variable))
            }
        };
        (rule, claim.at(Place::Instruction(at)))
    }

    fn line(&self, at: Offset) -> String {
        let found = self.sources.get_or_init(|| SourceMap::new(self.module)).locate(Place::Instruction(at));
        found.map_or(String::new(), |found| format!(" line {}", found.line))
    }

    fn with_declaration(&self, claim: Claim, variable: Id) -> Claim {
        claim.starting_at(Place::of_variable(self.module, variable), "")
    }

    /// The words for GLSL, for HLSL and Slang, or for WGSL.
    fn in_own_terms(&self, [glsl, hlsl, wgsl]: [&'static str; 3]) -> &'static str {
        match self.module.language() {
            Some(Language::Hlsl) => hlsl,
            Some(Language::Wgsl) => wgsl,
            _ => glsl,
        }
    }

    /// A built-in without a name goes by its kind.
    fn name(&self, variable: Id, member: Option<(Id, u32)>) -> String {
        let mut builtins = self.module.builtins_of(variable).iter();
        let builtin = builtins.find(|builtin| builtin.member.map(|member| (member.block, member.index)) == member);
        let name = |builtin: &crate::spirv::Builtin| {
            builtin.name(self.module).map(|name| format!("`{name}`")).or(builtin.kind().map(|kind| format!("{kind:?}")))
        };
        builtin.and_then(name).unwrap_or_else(|| self.module.label(variable))
    }

    fn source(&self, origin: Origin) -> String {
        match (origin.variable, origin.at) {
            (Some(variable), _) => self.name(variable, None),
            (None, Some(at)) => format!("the result of Op{:?}", self.module.instruction(at).op()),
            (None, None) => "the lane's number".into(),
        }
    }

    fn unmarked_index(&self, at: Offset, variable: Id, mark: Mark, origin: Origin) -> (Citation, Claim) {
        let how = match origin.variation {
            Variation::Primitive => "may differ between primitives or instances",
            Variation::Coarse => "may differ within a subgroup",
            _ => "differs between lanes",
        };
        let wrap = self.in_own_terms([
            "Wrap the index in nonuniformEXT(), right where it is used.",
            "Wrap the index in NonUniformResourceIndex(), right where it is used.",
            "The compiler adds this mark by itself: try a newer release of it.",
        ]);
        let (problem, help) = match mark {
            Mark::Missing => ("the access is not marked NonUniform", wrap),
            Mark::StopsAtChain => (
                "its NonUniform mark does not reach the access",
                "Index the array in the expression that uses the descriptor. If you do, the compiler has lost the mark: \
                 try another release of it.",
            ),
            Mark::StopsAtDescriptor => (
                "its NonUniform mark is on the descriptor, but not on the operand that is made from it",
                self.in_own_terms([
                    "Mark the combination too: nonuniformEXT(sampler2D(image, sampler)).",
                    "The compiler has not passed the mark on: try another release of it.",
                    "The compiler has not passed the mark on: try another release of it.",
                ]),
            ),
            Mark::CannotHelp => (
                "an array in push constants needs a uniform index",
                "Move the array to a uniform buffer, or choose among elements that are read with constant indices.",
            ),
        };
        let (array, source) = (self.module.label(variable), self.source(origin));
        let message = format!("the index into {array} comes from {source} and {how}, and {problem}");
        let mut help = String::from(help);
        if self.is_pipeline_unknown && mark != Mark::CannotHelp {
            help += " If the pipeline uses descriptor heaps, it needs no mark: set `descriptor-heaps = true` in a \
                     [[shader.pipeline]] of spirvet.toml.";
        }
        let mut claim = Claim::new(message).about(format!("%{variable}{}", self.line(at))).with_help(help);
        let place = match origin {
            Origin { variable: Some(id), at, .. } => Some(Place::Global { id, member: None, used_at: at }),
            Origin { at, .. } => at.map(Place::Instruction),
        };
        if let Some(place) = place {
            claim = claim.starting_at(place, "the index starts to vary here");
        }
        let is_warning = mark == Mark::StopsAtChain || origin.variation.is_by_lane() && mark != Mark::StopsAtDescriptor;
        (graded(NONUNIFORM, is_warning), claim)
    }

    fn derivative(&self, need: Need, branch: Offset, is_after_discard: bool, origin: Origin) -> (Citation, Claim) {
        let what = match need {
            Need::LevelOfDetail => "an image is sampled with an implicit level of detail",
            Need::QuadOperation => "a quad operation runs",
            Need::Derivative => "a derivative is taken",
        };
        let (place, cause) =
            if is_after_discard { ("after a discard", "discard") } else { ("under a condition", "branch") };
        let message =
            format!("{what} {place} that depends on {}, so part of a quad may be missing", self.source(origin));
        let mut help = format!("Move it before the {cause}");
        if need == Need::LevelOfDetail {
            help += self.in_own_terms([
                ", or give the level with textureLod or textureGrad",
                ", or give the level with SampleLevel or SampleGrad",
                ", or give the level with textureSampleLevel or textureSampleGrad",
            ]);
        }
        help += match is_after_discard {
            true => self.in_own_terms([
                ". With `demote` in place of `discard`, the neighbours keep running.",
                ". Where the compiler may use SPV_EXT_demote_to_helper_invocation, the neighbours keep running.",
                ".",
            ]),
            false => ".",
        };
        let source = origin.variable.map_or(String::new(), |variable| format!(" on %{variable}"));
        let claim = Claim::new(message).about(format!("condition{source}{}", self.line(branch))).with_help(help);
        // In a compute stage, the host often keeps whole quads together.
        let is_fragment = self.entry.model == Some(ExecutionModel::Fragment);
        let is_warning = is_fragment && need != Need::LevelOfDetail;
        (graded(DERIVATIVE, is_warning), claim.starting_at(Place::Instruction(branch), "the quad splits here"))
    }

    fn unset_value(&self, at: Offset, variable: Option<Id>, holder: Option<Id>, when: When) -> (Citation, Claim) {
        // glslang passes each argument through a variable of this name.
        let is_named = |&id: &Id| self.module.name(id, None).is_some_and(|name| name != "param");
        let shown = variable.filter(is_named).or(holder.filter(is_named)).or(variable);
        let name = shown.map_or("a value".into(), |id| self.module.label(id));
        let message = match when {
            When::Always => format!("{name} is used before it is set"),
            When::FirstTurn => format!("{name} is used on the first turn of a loop, before it is set"),
            _ => format!("{name} is used, but only some lanes have set it"),
        };
        let subject = variable.map_or_else(|| format!("undefined{}", self.line(at)), |id| format!("%{id}"));
        let claim = Claim::new(message).about(subject);
        let claim = match (when, shown) {
            (When::Varying(branch), _) => claim.starting_at(Place::Instruction(branch), "one side leaves it unset"),
            (_, Some(variable)) => self.with_declaration(claim, variable),
            _ => claim,
        };
        (graded(UNINITIALIZED, matches!(when, When::Always | When::FirstTurn)), claim)
    }

    fn output(
        &self,
        variable: Id,
        member: Option<(Id, u32)>,
        copied_from: Option<Id>,
        when: When,
    ) -> (Citation, Claim) {
        let name = self.name(variable, member);
        let state = copied_from.map_or("is not written".into(), |from| {
            format!("gets the contents of {}, which is not set", self.module.label(from))
        });
        let subject = format!("%{variable}{}", member.map_or(String::new(), |(_, index)| format!(" member {index}")));
        let claim = |paths: &str| Claim::new(format!("the output {name} {state}{paths}")).about(&subject);
        let claim = match (when, copied_from) {
            (When::AfterEmit(emit), _) => claim(" again after the previous vertex")
                .starting_at(Place::Instruction(emit), "this leaves every output unset")
                .with_help(format!(
                    "Write it before each {}.",
                    self.in_own_terms(["EmitVertex()", "Append()", "vertex"])
                )),
            (When::Varying(branch), _) => claim(" in the lanes that take one side of a branch")
                .starting_at(Place::Instruction(branch), "the branch"),
            (_, from) => {
                let claim = claim(if when == When::Sometimes { " on some paths" } else { "" });
                match from {
                    Some(from) => self.with_declaration(claim, from),
                    None => claim.starting_at(Place::Global { id: variable, member, used_at: None }, ""),
                }
            }
        };
        (graded(OUTPUT, when != When::Sometimes), claim)
    }
}
