//! Rehearses a stage at the subgroup sizes that matter, and puts the witnesses into words.

pub(super) mod buffers;
mod circumstances;
pub mod coverage;
mod reporting;
pub mod results;
mod sifting;
mod sizes;
pub mod witnesses;

use buffers::Surveys;
pub use coverage::{Coverage, Reason};
use reporting::report;
use sifting::Sieve;
use sizes::Plan;
use witnesses::Writer;

use serde::Serialize;

use super::subgroups::hazards;
use super::subgroups::size::EffectiveSize;
use super::{Claim, Judge, Shader, StageSetup, notices};
use crate::device::{Device, Feature, Origin};
use crate::rehearsal::{Agreement, Dispatch, Fault, Rehearsal, Surveyor, Width};
use crate::spirv::{Constants, Module, Place, WorkgroupSize};

/// With the module and the devices, it is all that a rehearsal depends on.
#[derive(Clone, Copy, Serialize)]
pub struct Request<'a> {
    #[serde(skip)]
    pub module: &'a Module,
    pub entry: usize,
    pub setup: &'a StageSetup<'a>,
    /// The defaults of specialization constants may not be what will run.
    pub guesses_defaults: bool,
    /// A subgroup size to try besides those of the devices. It takes the place of a profile's.
    pub supposed_size: Option<u32>,
    /// Without one, the inputs are guessed.
    pub dispatch: Option<&'a Dispatch>,
}

impl<'a> Request<'a> {
    fn prepare(&self, constants: &Constants, watches_remainders: bool) -> Result<Rehearsal<'a>, Reason> {
        let entry = &self.module.entry_points()[self.entry];
        let size = WorkgroupSize::in_force(entry, constants);
        if self.guesses_defaults && size.is_some_and(|size| size.is_specializable() && !size.is_supplied()) {
            return Err(Reason::SizeNotGiven);
        }
        let axes = size.and_then(|size| size.values()).filter(|axes| !axes.contains(&0)).ok_or(Reason::NoSize)?;
        let axes = axes.map(|axis| axis.try_into().unwrap_or(u32::MAX));
        Rehearsal::prepare(
            self.module,
            entry,
            axes,
            self.setup.specialization,
            self.guesses_defaults,
            watches_remainders,
            self.dispatch.and_then(|dispatch| dispatch.resources.as_ref()),
        )
        .map_err(Reason::Omitted)
    }

    /// What the workgroup writes to its buffers, so that the machine can be compared with a driver.
    pub fn results(&self) -> Option<Vec<(u32, u32)>> {
        let constants = Constants::new(self.module, self.setup.specialization);
        self.prepare(&constants, false).ok()?.results(Width::exactly(self.supposed_size?))
    }

    /// How a replay compares with what the device left. `None` unless that was copied too.
    pub fn agreement(&self) -> Option<Agreement> {
        self.dispatch?.resources.as_ref().filter(|resources| !resources.results.is_empty())?;
        let rehearsal = self.prepare(&Constants::new(self.module, self.setup.specialization), false).ok()?;
        Surveyor::new(&rehearsal, self.dispatch)?.agreement()
    }
}

/// `None` for a stage without workgroups.
pub fn rehearse(judge: &mut Judge, request: &Request) -> Option<Coverage> {
    let Request { module, setup, .. } = *request;
    let entry = &module.entry_points()[request.entry];
    let constants = Constants::new(module, setup.specialization);
    let shader = Shader { module, entry, usage: module.usage(entry), constants: &constants, route: setup.route };
    if !shader.has_workgroups() {
        return None;
    }
    judge.entry = Some(request.entry);
    Some(match request.prepare(&constants, judge.any_lacks(Feature::Maintenance8)) {
        Ok(rehearsal) => at_each_size(judge, &shader, request, &rehearsal),
        Err(reason) => {
            if request.dispatch.is_none() {
                leave_out(judge, &shader, setup, reason);
            }
            Coverage::LeftOut(reason)
        }
    })
}

fn leave_out(judge: &mut Judge, shader: &Shader, setup: &StageSetup, reason: Reason) {
    report_gap(judge, Coverage::LeftOut(reason), shader.place());
    hazards::check_lanes(judge, shader, EffectiveSize::new(shader, setup), |_| true);
}

fn report_gap(judge: &mut Judge, coverage: Coverage, place: Place) {
    if let Some(claim) = coverage.claim() {
        judge.report(notices::NOT_CHECKED, || claim.at(place));
    }
}

fn at_each_size(judge: &mut Judge, shader: &Shader, request: &Request, rehearsal: &Rehearsal) -> Coverage {
    let plan = Plan::new(judge, shader, request, rehearsal.uses_subgroups());
    let writer = Writer::new(shader.module, rehearsal, request.dispatch);
    let (mut is_cut_short, mut needs_constants, mut sound) = (false, false, Vec::new());
    let mut sieve = Sieve::default();
    let mut surveys = Surveys::new(rehearsal, request.dispatch, || results::is_fitted(shader, request));
    for (done, width) in plan.widths().enumerate() {
        let survey = surveys.as_mut().map(|surveys| surveys.at(width));
        let mut verdict = match (request.dispatch, &survey) {
            (Some(dispatch), Some(survey)) if dispatch.is_replay() => survey.verdict.clone(),
            (Some(dispatch), _) => rehearsal.with_dispatch(width, dispatch),
            (None, _) => rehearsal.with_guesses(width),
        };
        if verdict.is_sound() {
            let search = rehearsal.uses_of_unwritten(width, request.dispatch);
            is_cut_short |= search.is_cut_short;
            needs_constants |= search.needs_constants;
            sound.extend(search.witnesses.is_empty().then_some(width));
            verdict.witnesses.extend(search.witnesses);
        }
        if let Some((surveys, survey)) = surveys.as_mut().zip(survey) {
            let difference = verdict.is_sound().then(|| surveys.difference(width, &survey)).flatten();
            difference.into_iter().for_each(|it| sieve.add(width, results::account(shader.module, &writer, &it)));
            verdict.witnesses.extend(survey.witnesses.iter().cloned());
            is_cut_short |= survey.verdict.is_cut_short;
        }
        is_cut_short |= verdict.is_cut_short;
        verdict.witnesses.iter().for_each(|witness| sieve.add(width, writer.account(witness)));
        if plan.needs_all && !sieve.keep_common(done + 1) {
            break;
        }
    }
    let compared = results::compare(&plan, &sound, shader, request, rehearsal, &writer);
    for (width, account) in compared.differences {
        sieve.add(width, account);
    }
    if plan.needs_all {
        sieve.prefer_common_lines(plan.widths().count());
    }
    let bugs = sieve.into_bugs();
    // A cluster's size is a constant, so it can be judged even where no run gets to it.
    let has_cluster = bugs.iter().any(|accounts| matches!(accounts[0].1.fault, Fault::ClusterBeyondSubgroup { .. }));
    if !has_cluster && request.dispatch.is_none() {
        hazards::check_lanes(judge, shader, EffectiveSize::new(shader, request.setup), |it| it.is_clustered());
    }
    bugs.into_iter().for_each(|accounts| report(judge, &plan, accounts));
    // A real launch need not run all of the code.
    let (coverage, place) = match rehearsal.first_unreached().filter(|_| request.dispatch.is_none()) {
        _ if is_cut_short => (Coverage::CutShort, shader.place()),
        Some(at) => (Coverage::PartlyReached, Place::Instruction(at)),
        None if needs_constants => (Coverage::NeedsConstants, shader.place()),
        None if compared.has_gap => (Coverage::SizesNotCompared, shader.place()),
        None => (Coverage::Whole, shader.place()),
    };
    report_gap(judge, coverage, place);
    surveys
        .iter()
        .flat_map(Surveys::gaps)
        .for_each(|gap| judge.report(notices::NOT_CHECKED, || gap.at(shader.place())));
    if let (Some(reason), None) = (plan.doubt, request.dispatch) {
        let claim = || Claim::new("the stage depends on the subgroup size").about("rehearsal").at(shader.place());
        let is_left_out =
            |device: &Device| device.origin != Origin::Live && !device.is_worst_case() && !plan.covers(device);
        judge.doubt(None, is_left_out, reason, claim);
    }
    coverage
}
