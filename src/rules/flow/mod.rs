//! What varies between invocations, and what was never set: the rules, and the analysis of one stage.

mod words;

use std::cmp::Reverse;

use foldhash::HashMap;
use words::Writer;

use super::catalogue::rules;
use super::rehearsed::{Reason, Request};
use super::{Claim, Judge, Severity, notices};
use crate::flow::{self, Fault, Mark, Stage};
use crate::rehearsal::Omission;
use crate::spirv::{Capability, Constants, Place, WorkgroupSize};

rules! {
    NONUNIFORM: Warning ["SPIRVET-missing-nonuniform"]
        "An array of descriptors is indexed with a value that differs between lanes, and the access is not marked \
         NonUniform. Some GPUs then use one lane's descriptor for all. It is `info` where the index varies only \
         between primitives or runs of lanes. An array in push constants may not have such an index at all."
        "Wrap the index in nonuniformEXT(), right where it is used.";
    DERIVATIVE: Warning ["SPIRVET-divergent-derivative"]
        "A derivative or a quad operation runs where some pixels of a quad have branched away or were discarded, so \
         its result is undefined. It is `info` for sampling with an implicit level of detail, which is harmless for \
         an image with one level."
        "Move it before the branch or the discard, or give the level with textureLod or textureGrad.";
    pub(super) UNINITIALIZED: Warning ["SPIRVET-uninitialized-value"]
        "A value is used before anything has set it. Some drivers give zero, and others what a register last held. It \
         is `info` where only some paths leave it unset."
        "Give the variable a value where it is declared.";
    OUTPUT: Warning ["SPIRVET-unwritten-output"]
        "A colour, the depth or the position holds nothing when the stage ends or emits a vertex. In a geometry stage, \
         that goes for the layer and the viewport too. It is `info` where the host may keep the shader off that path."
        "Write the output on every path. Returning early drops neither a pixel nor a vertex.";
}

/// More than the judge takes, which then says that there are too many.
const MAX_FAULTS: usize = 4096;

/// Whether a finding with this id may come from here, and is none of the rehearsal's own.
pub fn is_finding(id: &str) -> bool {
    RULES.iter().any(|rule| rule.ids[0] == id)
}

/// It takes no notice of the request's dispatch and subgroup size, and repeats nothing that the judge has heard.
pub fn check(judge: &mut Judge, request: &Request) {
    let Request { module, setup, guesses_defaults, .. } = *request;
    let entry = &module.entry_points()[request.entry];
    let size = WorkgroupSize::in_force(entry, &Constants::new(module, setup.specialization));
    let axes = size.map_or([None; 3], |size| size.axes);
    let workgroup_size = axes.map(|axis| {
        axis.filter(|number| number.is_fixed() || number.is_supplied || !guesses_defaults)
            .and_then(|number| number.value.try_into().ok())
    });
    judge.entry = Some(request.entry);
    let stage = Stage { module, entry, specialization: setup.specialization, guesses_defaults, workgroup_size };
    let mut faults = match flow::analyse(stage) {
        Ok(faults) => faults,
        Err(cause) => {
            let reason = Reason::Omitted(Omission::Undecodable(cause));
            let claim = Claim::new(format!("the stage is not checked for varying and unset values, because {reason}"));
            let place = Place::EntryPoint { at: entry.at, function: entry.function };
            return judge.report(notices::NOT_CHECKED, || claim.about("flow").at(place));
        }
    };
    // Descriptors in a heap may vary without a mark.
    let has_heaps = setup.uses_heaps || module.declares(Capability::DescriptorHeapEXT);
    faults.retain(|(_, fault)| {
        !has_heaps || !matches!(fault, Fault::UnmarkedIndex { mark, .. } if *mark != Mark::CannotHelp)
    });
    faults.truncate(MAX_FAULTS);
    let writer = Writer::new(module, entry, guesses_defaults);
    let mut claims = Vec::from_iter(faults.into_iter().map(|(at, fault)| writer.claim(at, fault)));
    claims.sort_by_key(|(rule, _)| Reverse(rule.severity));
    let mut heard = Heard::default();
    judge.faults().iter().for_each(|fault| _ = heard.is_news(fault));
    for (rule, claim) in claims {
        if heard.hear(&rule.entry().id, &claim, rule.severity) {
            judge.report(rule, || claim);
        }
    }
}

/// The faults of one stage so far, by id and subject, each at its gravest.
#[derive(Default)]
pub struct Heard(HashMap<(&'static str, String), Option<Severity>>);

impl Heard {
    /// Whether it is the first of its kind, or graver than those before it.
    pub fn is_news(&mut self, fault: &super::Fault) -> bool {
        self.hear(&fault.rule.id, &fault.claim, fault.severity)
    }

    fn hear(&mut self, id: &'static str, claim: &Claim, severity: Severity) -> bool {
        let known = self.0.entry((id, claim.subject.clone())).or_default();
        let is_news = Some(severity) > *known;
        *known = Some(severity).max(*known);
        is_news
    }
}
