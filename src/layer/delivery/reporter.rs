//! Turns an instance's faults into findings, and hands each to its audience.

use std::cell::OnceCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::audience::Audience;
use super::listeners::Listeners;
use super::outbox::Message;
use super::repeats::Repeats;
use super::writer::Writer;
use super::{Listener, Object, Outbox, notices};
use crate::channel::{self, Channel};
use crate::os::current_test;
use crate::report::text::{debug_info_hint, headline, render};
use crate::report::{Context, Finding};
use crate::rules::{Fault, Severity};
use crate::settings::Settings;
use crate::spirv::{Module, SourceMap};

/// What a batch of faults is about.
#[derive(Default)]
pub struct Scene<'a> {
    pub context: Context,
    pub module: Option<&'a Module>,
    pub code: &'a [u8],
    /// The main one first.
    pub objects: Vec<Object>,
}

/// What came of a call's checks.
pub struct Guarded<T> {
    pub value: T,
    pub is_refused: bool,
}

pub struct Reporter {
    settings: Settings,
    channel: Option<&'static Channel>,
    /// The run or the settings take `info` findings, whoever else listens.
    takes_info: bool,
    pub listeners: Listeners,
    repeats: Repeats,
    has_blamed_compiler: AtomicBool,
}

impl Reporter {
    pub fn new(settings: Settings) -> Self {
        let channel = channel::joined();
        Writer(&settings).create_files();
        let takes_info = channel.is_some() || settings.reports(Severity::Info);
        let (listeners, repeats, has_blamed_compiler) = Default::default();
        Self { settings, channel, takes_info, listeners, repeats, has_blamed_compiler }
    }

    /// Findings below this reach nobody.
    #[inline]
    pub fn floor(&self) -> Severity {
        if self.takes_info || self.listeners.any_hears_info() { Severity::Info } else { Severity::Warning }
    }

    /// Runs a call's checks, and then tells the application what they found. No panic may reach it: after one, the
    /// value is the default.
    #[inline]
    pub fn guard<T: Default>(&self, call: &str, check: impl FnOnce(&mut Outbox) -> T) -> Guarded<T> {
        let mut outbox = Outbox::default();
        let value = catch_unwind(AssertUnwindSafe(|| check(&mut outbox))).unwrap_or_else(|panic| {
            notices::report_panic(call, &*panic);
            T::default()
        });
        Guarded { value, is_refused: outbox.send() }
    }

    #[inline]
    pub fn deliver<'a>(&self, faults: Vec<Fault>, outbox: &mut Outbox, scene: impl FnOnce() -> Scene<'a>) {
        if !faults.is_empty() {
            self.deliver_all(faults, outbox, &scene());
        }
    }

    #[cold]
    fn deliver_all(&self, faults: Vec<Fault>, outbox: &mut Outbox, scene: &Scene) {
        let sources = OnceCell::new();
        let listeners = self.listeners.current();
        for fault in faults.into_iter().filter(|fault| !self.settings.muted.mutes(&fault.rule.id)) {
            let place = fault.claim.places();
            let can_refuse = !fault.is_only_on_targets;
            let mut finding = Finding::new(fault, &scene.context, scene.module);
            let is_reported = self.settings.reports(finding.severity);

            let key = finding.repeat_key();
            let limit = if finding.severity == Severity::Info { 1 } else { self.settings.limit() };
            let (count, mut is_allowed) = self.repeats.count(key);
            if count <= limit.max(2) {
                finding.context.test = current_test();
            }
            if let Some(module) = scene.module.filter(|_| count <= limit.max(2)) {
                let sources = sources.get_or_init(|| SourceMap::new(module));
                place.into_iter().for_each(|place| finding.locate(place, module, sources));
                is_allowed = finding.is_allowed_by(sources);
            }
            if is_allowed {
                // `spirvet run` counts what was allowed.
                if count == 1 {
                    self.repeats.allow(key);
                    self.send_to_run(key, &finding, scene.code);
                }
                continue;
            }
            outbox.is_refused |= can_refuse && is_reported && self.settings.fails;
            if finding.is_of_compiler() && self.has_blamed_compiler.swap(true, Relaxed) {
                // It is said once, but the run's baseline knows it by each module.
                if count == 1 {
                    self.send_to_run(key, &finding, scene.code);
                }
                continue;
            }
            if count > limit.max(2) {
                continue;
            }
            if count == 2 {
                self.repeats.remember(key, &finding);
            }
            let has_run = if count == 1 { self.record(key, &finding, scene.code) } else { self.channel.is_some() };
            if count <= limit {
                let audience = Audience::of(finding.severity, &self.settings, &listeners, has_run);
                outbox.post(Message {
                    objects: scene.objects.clone(),
                    can_refuse,
                    stops_in_debugger: is_reported && self.settings.breaks,
                    ..self.show(&finding, count, audience)
                });
            }
        }
    }

    /// Stores a finding that is new. Returns whether `spirvet run` has it.
    fn record(&self, key: u64, finding: &Finding, code: &[u8]) -> bool {
        if self.settings.reports(finding.severity) {
            Writer(&self.settings).store(finding);
            if let Some(hash) = finding.context.shader {
                Writer(&self.settings).save_shader(hash, code);
            }
        }
        self.send_to_run(key, finding, code)
    }

    fn send_to_run(&self, key: u64, finding: &Finding, code: &[u8]) -> bool {
        let Some(channel) = self.channel else { return false };
        if let Some(hash) = finding.context.shader.filter(|_| !code.is_empty()) {
            _ = channel.send_shader(hash, code);
        }
        let Ok(counter) = channel.send(finding) else { return false };
        if let Some(counter) = counter {
            self.repeats.share(key, counter);
        }
        true
    }

    /// Logs one copy of a finding, and returns it as the listeners get it.
    fn show(&self, finding: &Finding, count: u64, audience: Audience) -> Message {
        static IS_HINT_GIVEN: AtomicBool = AtomicBool::new(false);
        let mut ending = String::new();
        if let Some(hint) = debug_info_hint(finding)
            && audience.relies_on_layer()
            && !IS_HINT_GIVEN.swap(true, Relaxed)
        {
            ending = format!("\n  = note: {hint}");
        }
        if count == self.settings.limit() {
            ending += "\n  = note: this is the last copy; further ones are only counted (duplicate_message_limit)";
        }
        if audience.has_log {
            Writer(&self.settings).log(|colour| match count {
                1 => format!("{}{ending}\n\n", render(finding, colour)),
                _ => format!("{} (seen {count} times){ending}\n", headline(finding, colour)),
            });
        }
        Message::new(finding, audience.listeners, || render(finding, false) + &ending)
    }

    /// Gives the totals of the findings that came more than once.
    pub fn finish(&self, listeners: &[Listener], outbox: &mut Outbox) {
        let writer = Writer(&self.settings);
        for finding in self.repeats.take_repeated().iter().filter(|finding| self.settings.reports(finding.severity)) {
            writer.store(finding);
            if finding.count > self.settings.limit() {
                let total = |colour| format!("{} (seen {} times in all)", headline(finding, colour), finding.count);
                let audience = Audience::of(finding.severity, &self.settings, listeners, self.channel.is_some());
                if audience.has_log {
                    writer.log(|colour| total(colour) + "\n");
                }
                outbox.post(Message::new(finding, audience.listeners, || total(false)));
            }
        }
    }
}
