//! Collects faults, and puts each question to the live device and to every target at once.

use std::fmt::{self, Display, Write};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::catalogue::{Citation, Entry};
use super::{Severity, notices};
use crate::device::{Device, Feature, Kind, Limit, Origin, SUBGROUP_SIZES, Shortfall, Stage};
use crate::spirv::Place;
use crate::text;

/// More faults than anyone would read from one call.
const MAX_FAULTS: usize = 1000;

#[derive(Clone, Serialize, Deserialize)]
pub struct Fault {
    #[serde(with = "super::catalogue::by_id")]
    pub rule: &'static Entry,
    pub severity: Severity,
    pub claim: Claim,
    /// An index into the module's entry points.
    pub entry: Option<usize>,
    pub targets: Vec<String>,
    /// What it would be on those targets, or on all of them if it names none. `None` if it concerns no target.
    pub target_severity: Option<Severity>,
    /// The live device is fine with it, so the call must go ahead.
    pub is_only_on_targets: bool,
}

/// What a rule found.
#[derive(Clone, Serialize, Deserialize)]
pub struct Claim {
    pub message: String,
    /// Tells apart faults of one rule in one shader. Baselines store it, so it must not change with the wording.
    pub subject: String,
    pub(super) place: Option<Place>,
    /// The first of two accesses that race, or where the fault begins.
    pub(super) earlier: Option<Place>,
    /// What to call that place, unless it is half of a race. If it is empty, the place speaks for itself.
    pub(super) cause: Option<String>,
    /// Takes the place of the rule's advice.
    pub help: Option<String>,
    /// No device that lacks what it needs could enable that.
    pub is_unsupported: bool,
}

impl Claim {
    pub fn new(message: impl Into<String>) -> Self {
        Self {
            message: message.into(),
            subject: String::new(),
            place: None,
            earlier: None,
            cause: None,
            help: None,
            is_unsupported: false,
        }
    }

    pub fn about(self, subject: impl Display) -> Self {
        Self { subject: subject.to_string(), ..self }
    }

    pub(super) fn with_help(self, help: String) -> Self {
        Self { help: Some(help), ..self }
    }

    /// Where it is, an earlier place, and what to call that if it is not half of a race.
    pub fn places(&self) -> Option<(Place, Option<Place>, Option<String>)> {
        Some((self.place?, self.earlier, self.cause.clone()))
    }

    /// Adds the place where the fault begins.
    pub(super) fn starting_at(self, place: Place, label: &str) -> Self {
        Self { earlier: Some(place), cause: Some(label.into()), ..self }
    }

    pub(super) fn at(self, place: Place) -> Self {
        Self { place: Some(place), ..self }
    }
}

pub struct Judge<'d> {
    /// The live device, if there is one, and then the targets.
    devices: &'d [Arc<Device>],
    /// Findings below this reach nobody, so they are not worth looking for.
    floor: Severity,
    pub(super) entry: Option<usize>,
    faults: Vec<Fault>,
}

impl<'d> Judge<'d> {
    #[inline]
    pub fn new(devices: &'d [Arc<Device>], floor: Severity) -> Self {
        Self { devices, floor, entry: None, faults: Vec::new() }
    }

    /// Puts questions to fewer devices.
    pub(super) fn among(&mut self, devices: &[Arc<Device>], check: impl FnOnce(&mut Judge)) {
        let mut fewer = Judge { devices, faults: std::mem::take(&mut self.faults), ..*self };
        check(&mut fewer);
        self.faults = fewer.faults;
    }

    pub(super) fn panel(&self) -> &'d [Arc<Device>] {
        self.devices
    }

    #[inline]
    pub fn is_clean(&self) -> bool {
        self.faults.is_empty()
    }

    pub(super) fn faults(&self) -> &[Fault] {
        &self.faults
    }

    #[inline]
    pub fn into_faults(self) -> Vec<Fault> {
        self.faults
    }

    #[inline]
    pub(super) fn live(&self) -> Option<&'d Device> {
        self.devices.first().map(|device| &**device).filter(|device| device.origin == Origin::Live)
    }

    #[inline]
    pub(super) fn wants(&self, rule: impl Into<Citation>) -> bool {
        rule.into().severity >= self.floor && self.faults.len() <= MAX_FAULTS
    }

    pub(super) fn devices(&self) -> impl Iterator<Item = &'d Device> + Clone + use<'d> {
        self.devices.iter().map(|device| &**device)
    }

    /// Whether any device objects, or might. For ruling a fault out before costly work.
    #[inline]
    pub(super) fn any(&self, objects: impl Fn(&'d Device) -> bool) -> bool {
        self.devices.iter().any(|device| objects(device) || device.worst_case().is_some_and(&objects))
    }

    /// A fault on every device.
    #[cold]
    pub fn report(&mut self, rule: impl Into<Citation>, claim: impl FnOnce() -> Claim) {
        let rule = rule.into();
        if self.wants(rule) {
            let has_targets = self.any(|device| device.origin != Origin::Live);
            self.push(Fault { target_severity: has_targets.then_some(rule.severity), ..self.fault(rule, claim()) });
        }
    }

    /// A fault on the devices that object. The message reads "`claim`, but `objection`". Targets that would
    /// object only in their worst case get a notice that they were not checked.
    #[inline]
    pub(super) fn ask<O: Display + PartialEq>(
        &mut self,
        rule: impl Into<Citation>,
        objection: impl Fn(&'d Device) -> Option<O>,
        claim: impl FnOnce() -> Claim,
    ) {
        if self.any(|device| objection(device).is_some()) {
            self.record_objections(rule.into(), objection, claim);
        }
    }

    /// A fault on the devices that lack a feature.
    #[inline]
    pub(super) fn need(&mut self, rule: impl Into<Citation>, feature: Feature, claim: impl FnOnce() -> Claim) {
        self.require(rule, |device| device.lacks(feature), claim);
    }

    /// A fault on the devices that fall short of a requirement.
    #[inline]
    pub(super) fn require(
        &mut self,
        rule: impl Into<Citation>,
        shortfall: impl Fn(&'d Device) -> Option<Shortfall<'d>>,
        claim: impl FnOnce() -> Claim,
    ) {
        let live = self.live();
        let can_be_enabled = || live.and_then(&shortfall).is_some_and(|found| found.can_be_enabled());
        self.ask(rule, &shortfall, || Claim { is_unsupported: !can_be_enabled(), ..claim() });
    }

    #[inline]
    pub(super) fn any_lacks(&self, feature: Feature) -> bool {
        self.any(|device| !device.has(feature))
    }

    #[cold]
    #[inline(never)]
    fn record_objections<O: Display + PartialEq>(
        &mut self,
        rule: Citation,
        objection: impl Fn(&'d Device) -> Option<O>,
        claim: impl FnOnce() -> Claim,
    ) {
        let is_unsure =
            |device: &'d Device| objection(device).is_none() && device.worst_case().and_then(&objection).is_some();
        let unsure = self.targets_where(|device| rule.severity > Severity::Info && is_unsure(device));
        // Under `run --as`, the live device has a worst case too.
        let is_live_unsure = rule.severity > Severity::Info && self.live().is_some_and(is_unsure);
        let is_broken = self.devices.iter().any(|device| objection(device).is_some());
        let has_doubt = is_live_unsure || !unsure.is_empty();
        if !(is_broken && self.wants(rule) || has_doubt && self.wants(notices::NOT_CHECKED)) {
            return;
        }
        let claim = claim();
        if is_broken {
            self.record_fault(rule, &objection, claim.clone());
        }
        if is_live_unsure {
            let id = &rule.entry().id;
            let reason = "the target does not state what it needs, or the real device could not offer it";
            let claim = if claim.subject.is_empty() { claim.about(id) } else { claim };
            return self
                .report(notices::NOT_CHECKED, || claim.then(format!("; {id} is not checked, because {reason}")));
        }
        self.record_doubt(Some(rule), unsure, "what it needs of the device is not stated", claim);
    }

    /// A fault on some devices, which the claim has already named.
    pub(super) fn report_on(&mut self, rule: Citation, is_affected: impl Fn(&'d Device) -> bool, claim: Claim) {
        if self.wants(rule) {
            let targets = self.targets_where(&is_affected);
            let target_severity = (!targets.is_empty()).then_some(rule.severity);
            let is_only_on_targets = self.live().is_some_and(|live| !is_affected(live));
            self.push(Fault { targets, target_severity, is_only_on_targets, ..self.fault(rule, claim) });
        }
    }

    fn targets_where(&self, test: impl Fn(&'d Device) -> bool) -> Vec<String> {
        let targets = self.devices.iter().filter(|device| device.origin != Origin::Live && test(device));
        targets.map(|device| device.name.clone()).collect()
    }

    /// Where a rule, or without one the rehearsal, might find a fault, but for a reason cannot tell.
    #[cold]
    pub(super) fn doubt(
        &mut self,
        rule: Option<Citation>,
        objects: impl Fn(&'d Device) -> bool,
        reason: &str,
        claim: impl FnOnce() -> Claim,
    ) {
        let targets = self.targets_where(|device| objects(device) || device.worst_case().is_some_and(&objects));
        if !targets.is_empty() {
            self.record_doubt(rule, targets, reason, claim());
        } else if self.live().is_some_and(|live| objects(live) || live.worst_case().is_some_and(&objects)) {
            self.report(notices::NOT_CHECKED, || claim().then(format!("; this is not checked, because {reason}")));
        }
    }

    fn record_doubt(&mut self, rule: Option<Citation>, targets: Vec<String>, reason: &str, mut claim: Claim) {
        if targets.is_empty() || !self.wants(notices::NOT_CHECKED) {
            return;
        }
        let id = rule.map_or("that", |rule| &rule.entry().id);
        _ = write!(claim.message, "; {id} is not checked on {}, because {reason}", text::list(&targets, "and"));
        if claim.subject.is_empty() {
            claim.subject = id.to_string();
        }
        self.push(Fault {
            targets,
            target_severity: Some(Severity::Info),
            ..self.fault(notices::NOT_CHECKED.into(), claim)
        });
    }

    fn record_fault<O: Display + PartialEq>(
        &mut self,
        rule: Citation,
        objection: impl Fn(&'d Device) -> Option<O>,
        mut claim: Claim,
    ) {
        let is_only_on_targets = self.live().is_some_and(|live| objection(live).is_none());
        let unsoftened = rule.severity;
        let rule = if is_only_on_targets { rule.at_most(Severity::Warning) } else { rule };
        if !self.wants(rule) {
            return;
        }
        let mut groups: Vec<(O, Vec<&Device>)> = Vec::new();
        let mut targets = Vec::new();
        for (found, device) in self.devices.iter().filter_map(|device| Some((objection(device)?, &**device))) {
            targets.extend((device.origin != Origin::Live).then(|| device.name.clone()));
            match groups.iter_mut().find(|(known, _)| *known == found) {
                Some((_, devices)) => devices.push(device),
                None => groups.push((found, vec![device])),
            }
        }
        for (index, (found, devices)) in groups.iter().enumerate() {
            _ = write!(claim.message, "{} {found}", if index == 0 { ", but" } else { ";" });
            if !targets.is_empty() {
                let names = devices
                    .iter()
                    .map(|device| if device.origin == Origin::Live { "this device" } else { &device.name });
                _ = write!(claim.message, " on {}", text::list(names, "and"));
            }
        }
        let target_severity = (!targets.is_empty()).then_some(unsoftened);
        self.push(Fault { targets, target_severity, is_only_on_targets, ..self.fault(rule, claim) });
    }

    fn fault(&self, rule: Citation, claim: Claim) -> Fault {
        let entry = self.entry;
        let severity = rule.severity;
        let rule = rule.entry();
        Fault { rule, severity, claim, entry, targets: Vec::new(), target_severity: None, is_only_on_targets: false }
    }

    fn push(&mut self, fault: Fault) {
        self.faults.push(fault);
        if self.faults.len() == MAX_FAULTS {
            let claim = Claim::new(format!("there are {MAX_FAULTS} findings already; any further ones are left out"));
            self.faults.push(self.fault(notices::PAST_LIMIT.into(), claim));
        }
    }
}

/// A limit and its value, as an objection.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Stated {
    limit: Limit,
    value: u64,
    is_guarantee: bool,
}

impl Display for Stated {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { limit, value, is_guarantee } = *self;
        write!(f, "{}{limit} is ", if is_guarantee { "the profile guarantees only that " } else { "" })?;
        match limit.kind() {
            Kind::Boolean => (value != 0).fmt(f),
            Kind::Negative => write!(f, "-{value}"),
            Kind::Independence => f.write_str(["NONE", "32_BIT_ONLY", "ALL"][value.min(2) as usize]),
            _ => value.fmt(f),
        }
    }
}

/// Objects where a limit is known and passes a test.
#[inline]
pub(super) fn limit_where(limit: Limit, is_broken: impl Fn(u64) -> bool) -> impl Fn(&Device) -> Option<Stated> {
    move |device| {
        let value = match device.limit(limit) {
            // The missing feature is the fault, and has a rule of its own.
            Some(0) if is_broken(0) && device.lacks_feature_of(limit) => return None,
            Some(value) => is_broken(value).then_some(value)?,
            None if device.is_worst_case() && limit.is_subgroup_size() => {
                SUBGROUP_SIZES.into_iter().find(|&size| is_broken(size))?
            }
            None => return None,
        };
        Some(Stated { limit, value, is_guarantee: device.origin == Origin::Profile })
    }
}

#[inline]
pub(super) fn exceeds(limit: Limit, value: u64) -> impl Fn(&Device) -> Option<Stated> {
    limit_where(limit, move |stated| value > stated)
}

#[inline]
pub(super) fn no_multiple_of(limit: Limit, value: u64) -> impl Fn(&Device) -> Option<Stated> {
    // A division would cost more than the rest of a launch's checks.
    limit_where(limit, move |unit| match unit {
        0 => false,
        _ if unit.is_power_of_two() => value & (unit - 1) != 0,
        _ => !value.is_multiple_of(unit),
    })
}

/// Objects where a property is false.
pub(super) fn is_false(limit: Limit) -> impl Fn(&Device) -> Option<Stated> {
    limit_where(limit, |stated| stated == 0)
}

/// Objects where a mask of stages lacks one.
pub(super) fn lacks_stage(limit: Limit, stage: Stage) -> impl Fn(&Device) -> Option<String> {
    move |device| (!stage.is_in(device.limit(limit)?)).then(|| format!("{limit} lacks that stage"))
}
