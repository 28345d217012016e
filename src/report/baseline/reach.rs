//! Whether a run would have found an entry's fault, had it been there.
//!
//! `check` is given a project's shaders, so one that is missing is gone. A program creates only those that it needs
//! this time, so under `run` it takes a sighting: the entry's shader, by its code or by names that are its alone, in the
//! pipeline that had the fault.

use foldhash::{HashMap, HashSet};

use super::file::{Entry, Terms};
use super::matching::Fault;
use super::names::key_of;
use super::second::Identity;
use crate::report::repository::Repository;
use crate::report::{Context, Finding, Hash};
use crate::rules::flow;
use crate::rules::launches::indirect;
use crate::rules::rehearsed::witnesses;
use crate::rules::resources::ranges;

/// A module that was checked, or with a variant one of its stages.
pub struct Sighting {
    pub context: Context,
    /// Only `run` needs it.
    pub fingerprint: Option<Hash>,
    pub is_launched: bool,
}

/// What a run looked for.
pub struct Reach<'a> {
    pub command: &'a str,
    pub targets: &'a [String],
    pub rehearses: bool,
    /// Every launch that a replay chooses by default was replayed.
    pub replays: bool,
    /// spirv-val has read every module to its end, or to its first fault.
    pub validates: bool,
    /// The only entry point that was checked as a stage.
    pub entry: Option<&'a str>,
    /// Nothing failed, and no path of the project was left out.
    pub is_whole: bool,
    /// A shader that a whole run did not see is gone.
    pub expects_all_shaders: bool,
    pub sightings: &'a [Sighting],
}

#[derive(PartialEq)]
pub(super) enum Standing {
    LookedFor,
    /// It would have been, but its shader or its pipeline did not come up.
    Unseen,
    OutOfReach,
}

/// How far a shader was taken.
#[derive(Clone, Copy, Hash)]
enum Use<'a> {
    Module,
    Stage { entry_point: Option<&'a str>, variant: Option<Hash>, is_launched: bool },
}

/// The code behind each key of a name; `None` where there is more than one.
#[derive(Default)]
struct Bearers(HashMap<u64, Option<Hash>>);

impl Bearers {
    fn add(&mut self, shader: &Identity) {
        for key in shader.names().filed() {
            let known = self.0.entry(key).or_insert(shader.fingerprint);
            *known = known.filter(|&known| Some(known) == shader.fingerprint);
        }
    }

    fn has_other_than(&self, shader: &Identity) -> bool {
        shader.names().sought().iter().filter_map(|key| self.0.get(key)).any(|&code| code != shader.fingerprint)
    }
}

/// A reach with its indexes.
pub(super) struct Survey<'a> {
    pub reach: &'a Reach<'a>,
    repository: &'a Repository,
    /// Each use, with the shader's code or the key of a name.
    uses: HashSet<u64>,
    seen: Bearers,
    written: Bearers,
}

impl<'a> Survey<'a> {
    pub fn new(reach: &'a Reach, entries: &[Entry], repository: &'a Repository) -> Self {
        let (mut uses, mut seen, mut written) = (HashSet::default(), Bearers::default(), Bearers::default());
        for &Sighting { ref context, fingerprint, is_launched } in reach.sightings {
            let shader = Identity::of_shader(context, fingerprint, repository);
            let entry_point = context.entry_point.as_deref();
            let stage =
                |variant| [false, is_launched].map(|is_launched| Use::Stage { entry_point, variant, is_launched });
            let stages = context.variant.into_iter().flat_map(|variant| [None, Some(variant)]).flat_map(stage);
            let codes = fingerprint.into_iter().chain(context.shader).map(|hash| hash.0);
            let keys = Vec::from_iter(codes.chain(shader.names().filed()));
            for used in stages.chain([Use::Module]) {
                uses.extend(keys.iter().map(|key| key_of((used, key))));
            }
            seen.add(&shader);
        }
        entries.iter().filter(|entry| entry.terms.is_of(reach.command)).for_each(|entry| written.add(&entry.identity));
        Self { reach, repository, uses, seen, written }
    }

    fn has_use(&self, used: Use, mut keys: impl Iterator<Item = u64>) -> bool {
        keys.any(|key| self.uses.contains(&key_of((used, key))))
    }

    fn has_all_shaders(&self) -> bool {
        self.reach.is_whole && self.reach.expects_all_shaders
    }

    fn has_namesakes(&self, entry: &Entry) -> bool {
        entry.terms.has_namesakes || self.written.has_other_than(&entry.identity)
    }

    pub fn standing(&self, entry @ Entry { identity, terms }: &Entry) -> Standing {
        let (reach, rule) = (self.reach, &identity.rule);
        let is_witness = witnesses::is_finding(&rule.id) || flow::is_finding(&rule.id);
        let is_in_reach = reach.is_whole
            && terms.is_of(reach.command)
            && terms.targets.iter().all(|name| reach.targets.contains(name))
            && (reach.rehearses || !(is_witness || ranges::is_finding(&rule.id)))
            && (reach.replays || !terms.replayed)
            && (reach.validates || !identity.is_of_validator())
            && reach.entry.zip(rule.entry_point.as_deref()).is_none_or(|(only, own)| own == only);
        let is_seen = || {
            let variant = rule.variant.or(terms.found_in_variant);
            let stage = Use::Stage { entry_point: rule.entry_point.as_deref(), variant, is_launched: terms.launched };
            let used = if variant.is_some() || is_witness { stage } else { Use::Module };
            let names = if self.has_namesakes(entry) { Vec::new() } else { identity.names().sought() };
            self.has_use(used, identity.fingerprint.map(|hash| hash.0).into_iter().chain(names))
        };
        match is_in_reach {
            true if reach.expects_all_shaders || is_seen() => Standing::LookedFor,
            true => Standing::Unseen,
            false => Standing::OutOfReach,
        }
    }

    /// Whether a shader with the entry's names is the entry's own, and no other from the same source.
    pub fn is_edit(&self, entry: &Entry, shader: &Identity) -> bool {
        self.has_all_shaders()
            || (entry.identity.label() == shader.label()
                && (self.reach.command == "check" || !self.has_namesakes(entry)))
    }

    pub fn has_seen_name(&self, entry: &Entry) -> bool {
        self.has_use(Use::Module, entry.identity.names().sought().into_iter())
    }

    fn has_source(&self, shader: &Identity) -> bool {
        shader.names().source_file.is_some_and(|file| self.repository.holds(file))
    }

    /// Whether no shader has the entry's names any more. Unless the run had all shaders, only the source files tell.
    pub fn is_gone(&self, entry: &Entry) -> bool {
        let names = entry.identity.names();
        entry.terms.is_of(self.reach.command)
            && if self.has_all_shaders() { names.has_any() } else { names.source_file.is_some() }
            && !self.has_seen_name(entry)
            && !self.has_source(&entry.identity)
    }

    /// Whether a shader may be one that [is gone](Self::is_gone), under another name.
    pub fn may_be_renamed(&self, shader: &Identity) -> bool {
        if self.has_all_shaders() { shader.names().has_any() } else { self.has_source(shader) }
    }

    pub fn entry_for(&self, fault: &Fault, findings: &[Finding]) -> Entry {
        let all = fault.findings.iter().map(|&index| &findings[index]);
        let mut terms = Terms {
            severity: all.clone().map(|finding| finding.severity).max().unwrap_or_default(),
            targets: all.clone().flat_map(|finding| finding.targets.clone()).collect(),
            found_by: Some(self.reach.command.into()),
            message: fault.message.clone(),
            ..Terms::default()
        };
        if self.reach.command == "run" {
            let Identity { rule, fingerprint, .. } = &fault.identity;
            let variant = all.clone().filter_map(|finding| finding.rehearsed_variant).min();
            let launch = Use::Stage { entry_point: rule.entry_point.as_deref(), variant, is_launched: true };
            let is_of_command = |finding: &Finding| finding.context.call.iter().any(|call| call.starts_with("vkCmd"));
            terms.found_in_variant = variant.filter(|_| rule.variant.is_none());
            terms.launched = all.clone().all(is_of_command)
                || (variant.is_some() && self.has_use(launch, fingerprint.iter().map(|hash| hash.0)));
            terms.replayed = all.clone().all(|finding| finding.is_replayed || indirect::is_about_counts(&finding.id));
            terms.has_namesakes = self.seen.has_other_than(&fault.identity);
        }
        Entry { identity: fault.identity.clone(), terms }
    }
}
