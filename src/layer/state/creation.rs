//! Checks code and stages, for pipelines and for shader objects alike.

use std::sync::Arc;

use ash::vk;

use super::Device;
use super::rehearsals::Watch;
use crate::channel::{self, Counter};
use crate::device::Stage;
use crate::layer::delivery::{Object, Outbox, Scene};
use crate::os;
use crate::report::{Context, Hash};
use crate::rules::fit::{self, Surroundings};
use crate::rules::specialization::{self, MapEntry};
use crate::rules::{self, Claim, Judge, Route, StageSetup, SubgroupSetup, notices};
use crate::spirv::{MAGIC, Module, Specialization, hash_of};

/// One call that creates shaders or pipelines.
pub struct Creation<'a> {
    pub device: &'a Device,
    /// Whether the pipeline or shader object at hand takes its resources from descriptor heaps.
    pub uses_heaps: bool,
    call: &'static str,
    route: Route,
    outbox: &'a mut Outbox,
}

/// A shader and where it came from.
#[derive(Clone, Default)]
pub struct Source {
    pub module: Option<Arc<Module>>,
    pub handle: vk::ShaderModule,
    pub name: Option<String>,
}

pub struct StageRequest<'a> {
    pub source: Source,
    pub stage: Stage,
    pub entry_name: &'a [u8],
    pub subgroups: SubgroupSetup,
    pub constants: &'a [vk::SpecializationMapEntry],
    pub constant_data: &'a [u8],
}

#[derive(Clone)]
pub struct CheckedStage {
    pub source: Source,
    pub stage: Stage,
    pub entry: Option<usize>,
    variant: u64,
    specialization: Specialization,
    pub watch: Option<Arc<Watch>>,
}

impl CheckedStage {
    pub fn code(&self) -> Option<(&Module, usize)> {
        self.source.module.as_deref().zip(self.entry)
    }

    pub(super) fn specialized(&self) -> Option<fit::Code<'_>> {
        self.code().map(|(module, entry)| (module, entry, &self.specialization))
    }

    /// What `spirvet run` knows the stage by. Nothing else needs it.
    pub fn key_in_run(&self) -> Option<(Hash, Hash)> {
        channel::joined().and(self.source.module.as_ref()).map(|module| (Hash(module.hash()), Hash(self.variant)))
    }

    pub fn context(&self) -> Context {
        let shader = self.source.module.as_ref().map(|module| Hash(module.hash()));
        let shader_name = self.source.name.clone();
        let stage = Some(self.stage.to_string());
        let variant = Some(Hash(self.variant));
        let context = Context { shader, shader_name, stage, variant, ..Context::default() };
        match self.code() {
            Some((module, entry)) => context.with_entry(module, entry),
            None => context,
        }
    }
}

impl Creation<'_> {
    /// Runs the checks of one call. `None` means that it is refused; after a panic it is not, and nothing is known.
    pub fn check<T: Default>(
        device: &Device,
        call: &'static str,
        route: Route,
        check: impl FnOnce(&mut Creation) -> T,
    ) -> Option<T> {
        let checked = device
            .instance
            .reporter
            .guard(call, |outbox| check(&mut Creation { device, uses_heaps: false, call, route, outbox }));
        (!checked.is_refused).then_some(checked.value)
    }

    fn deliver<'s>(&mut self, judge: Judge, scene: impl FnOnce() -> Scene<'s>) {
        self.device.instance.reporter.deliver(judge.into_faults(), self.outbox, || {
            let mut scene = scene();
            scene.context.call = Some(self.call.into());
            scene.objects.push(Object::new(self.device.handle, None));
            scene
        });
    }

    pub fn deliver_for_stage(&mut self, judge: Judge, stage: &CheckedStage) {
        let Source { module, handle, name } = &stage.source;
        self.deliver(judge, || Scene {
            context: stage.context(),
            module: module.as_deref(),
            code: module.as_deref().map_or(&[], Module::bytes),
            objects: Vec::from_iter((*handle != vk::ShaderModule::null()).then(|| Object::new(*handle, name.clone()))),
        });
    }

    pub fn is_for_pipelines(&self) -> bool {
        self.route == Route::Pipeline
    }

    /// Checks a stage against some of what is around it.
    pub fn check_fit(&mut self, stage: &CheckedStage, around: Surroundings) {
        let Some(code) = stage.specialized() else { return };
        let around = Surroundings { stage: stage.stage.0, is_shader_object: !self.is_for_pipelines(), ..around };
        let mut judge = self.device.judge();
        fit::check(&mut judge, code, &around);
        self.deliver_for_stage(judge, stage);
        if let Some(watch) = stage.watch.as_ref().filter(|_| self.device.instance.hands_over_all) {
            watch.note_surroundings(self.device, around);
        }
    }

    pub fn count_pipeline(&self) {
        count(Counter::Pipelines);
    }

    pub fn check_code(&mut self, code: &[u8], name: Option<String>) -> Source {
        count(Counter::Modules);
        let mut judge = self.device.judge();
        let module = rules::read_code(&mut judge, code, self.route, os::memory::mapped_words).map(Arc::new);
        if let Some(module) = &module {
            rules::check_module(&mut judge, module, self.route);
            if self.device.instance.hands_over_all {
                hand_over(module);
            }
        }
        let context = || {
            let shader = Some(Hash(module.as_ref().map_or_else(|| hash_of(code), |module| module.hash())));
            Context { shader, shader_name: name.clone(), ..Context::default() }
        };
        self.deliver(judge, || Scene { context: context(), module: module.as_deref(), code, objects: Vec::new() });
        // With VK_NV_glsl_shader, the code may rightly be something else.
        if let Some(channel) = channel::joined().filter(|_| self.device.instance.hands_over_modules)
            && code.starts_with(&MAGIC.to_ne_bytes())
        {
            channel.send_module(Context { call: Some(self.call.into()), ..context() }, self.route, code);
        }
        Source { module, handle: vk::ShaderModule::null(), name }
    }

    pub fn note_missing_code(&mut self, form: &str) {
        self.note_unchecked(|| Claim::new(format!("a shader that is given {form} has no code to check")).about(form));
    }

    pub fn note_passed_over(&mut self) {
        let call = self.call;
        self.note_unchecked(|| Claim::new(format!("spirvet has no rules for {call}, and passes over it")));
    }

    /// Runs rules that concern no shader.
    pub fn apply<T>(&mut self, rules: impl FnOnce(&mut Judge) -> T) -> T {
        let mut judge = self.device.judge();
        let value = rules(&mut judge);
        self.deliver(judge, Scene::default);
        value
    }

    fn note_unchecked(&mut self, claim: impl FnOnce() -> Claim) {
        self.apply(|judge| judge.report(notices::NOT_CHECKED, claim));
    }

    pub fn check_stage(&mut self, request: StageRequest) -> CheckedStage {
        let StageRequest { source, stage, entry_name, subgroups, constants, constant_data } = request;
        let mut judge = self.device.judge();
        let module = source.module.as_deref();
        let specialization = specialization::read(&mut judge, module, constants.iter().map(map_entry), constant_data);
        let is_rehearsed = self.device.instance.rehearses && stage.has_workgroups();
        let setup = StageSetup {
            route: self.route,
            subgroups,
            specialization: &specialization,
            is_assumed: false,
            uses_heaps: self.uses_heaps,
            is_rehearsed,
        };
        let entry = rules::check_stage(&mut judge, module, stage, entry_name, &setup);
        let mut checked = CheckedStage {
            source,
            stage,
            entry,
            variant: setup.variant(),
            specialization: specialization.clone(),
            watch: None,
        };
        self.deliver_for_stage(judge, &checked);
        let Some((module, entry)) = checked.source.module.as_ref().zip(entry) else { return checked };
        // A launch has no code at hand when it finds a fault.
        if !is_rehearsed && (stage.has_workgroups() || stage == Stage::RAY_GENERATION) {
            hand_over(module);
        }
        if self.device.instance.rehearses || self.device.instance.hands_over_all {
            checked.watch = Some(Watch::of(self.device, module, entry, &setup, checked.context(), self.outbox));
        }
        checked
    }
}

fn map_entry(entry: &vk::SpecializationMapEntry) -> MapEntry {
    MapEntry { spec_id: entry.constant_id, offset: entry.offset as usize, size: entry.size }
}

fn hand_over(module: &Module) {
    // The channel counts what is lost.
    _ = channel::joined().map(|channel| channel.send_shader(Hash(module.hash()), module.bytes()));
}

fn count(counter: Counter) {
    if let Some(channel) = channel::joined() {
        channel.counters().add(counter);
    }
}
