//! One module under each of its pipelines.

use std::collections::BTreeSet;
use std::path::Path;

use crate::cli::project::{Pipeline, Project, Scope};
use crate::cli::rehearsals::{self, Rehearsed};
use crate::cli::validation::{self, Subject, Validation};
use crate::cli::{Stream, contents};
use crate::device::Stage;
use crate::report::annotation::annotate;
use crate::report::baseline::Sighting;
use crate::report::comments::Comments;
use crate::report::matrix::Unjudged;
use crate::report::{Context, Finding, Hash, json};
use crate::rules::launches::dispatch::{self, Bound};
use crate::rules::launches::indirect::{self, Counted};
use crate::rules::rehearsed::{Coverage, Reason, Request};
use crate::rules::{self, Judge, Route, Severity, StageSetup, notices, stage_of};
use crate::spirv::Module;
use crate::text;

const MAX_REHEARSED_WORDS: usize = 1 << 24;
const MAX_REHEARSED_ENTRIES: usize = 256;

pub struct Checker<'a> {
    pub project: &'a Project,
    pub flags: Pipeline,
    pub rehearsal: rehearsals::Options,
    pub validation: Option<&'a Validation>,
    pub prints_results: bool,
}

#[derive(Default)]
pub struct Checked {
    pub findings: Vec<Finding>,
    pub stages: Vec<Coverage>,
    pub unjudged: Option<Unjudged>,
    pub sighting: Option<Sighting>,
    pub comments: Comments,
    /// The keys of constants that the module has, or may have.
    pub found_keys: BTreeSet<String>,
    /// Those that the project file sets for it.
    pub described_keys: BTreeSet<String>,
    pub is_by_our_naga: bool,
    rehearsed: Vec<Finding>,
}

/// How a module relates to its file, where a source makes several.
pub struct Part<'a> {
    /// Whether a pipeline that the project describes for the file is for this module.
    pub takes: &'a dyn Fn(&Pipeline) -> bool,
    /// naga has found the WGSL valid, so what makes the module invalid on every device is not the user's fault.
    pub is_by_our_naga: bool,
}

fn gap(context: &Context, message: String) -> Finding {
    Finding { context: context.clone(), ..Finding::notice(notices::NOT_CHECKED, message) }
}

impl Checker<'_> {
    pub fn check(&self, module: &Module, path: String, name: Option<String>) -> Result<Checked, String> {
        self.check_part(module, path, name, &Part { takes: &|_| true, is_by_our_naga: false })
    }

    pub fn check_part(
        &self,
        module: &Module,
        path: String,
        name: Option<String>,
        part: &Part,
    ) -> Result<Checked, String> {
        let has_baseline = self.project.baseline.is_some();
        let source_file = (has_baseline || self.project.tells_shaders_apart()).then(|| module.source_file()).flatten();
        let context = Context {
            path: Some(path),
            shader: Some(Hash(module.hash())),
            shader_name: name,
            source_file,
            ..Context::default()
        };
        let mut scope = self.project.scope(&context, Some(module));
        scope.pipelines.retain(|pipeline| (part.takes)(pipeline));
        let mut judge = Judge::new(&scope.devices, Severity::Info);
        rules::check_module(&mut judge, module, Route::Pipeline);
        let mut faults = judge.into_faults();
        faults.retain(|fault| !(part.is_by_our_naga && fault.targets.is_empty() && fault.rule.id.starts_with("VUID")));
        let mut checked =
            Checked { findings: Finding::all_of(faults, || context.clone(), module), ..Checked::default() };
        for described in scope.pipelines.iter().copied().map(Some).chain(scope.pipelines.is_empty().then_some(None)) {
            self.check_pipeline(module, &self.flags.over(described), &scope, &context, &mut checked)?;
        }
        if self.flags.entry.is_none() && !scope.pipelines.is_empty() {
            let is_described =
                |name: &String| scope.pipelines.iter().any(|found| found.entry.as_ref().is_none_or(|own| own == name));
            let names = module.entry_points().iter().map(|entry| module.entry_name(entry));
            let left_out = Vec::from_iter(names.filter(|name| !is_described(name)).map(|name| format!("`{name}`")));
            checked.findings.extend((!left_out.is_empty()).then(|| {
                gap(&context, format!("the project file has no pipeline for {}", text::list_some(left_out, "or")))
            }));
        }
        if let Some(validation) = self.validation.filter(|_| !part.is_by_our_naga) {
            let (said, has_targets) = (checked.findings.iter().collect(), !scope.devices.is_empty());
            let subject =
                Subject { module: Some(module), context: &context, route: Route::Pipeline, has_targets, said };
            checked.findings.extend(validation::finding(validation, validation.verdict(module.bytes()), &subject));
        }
        checked.findings.extend(rehearsals::merge(checked.rehearsed.drain(..)));
        checked.comments = annotate(&mut Vec::from_iter(&mut checked.findings), module, has_baseline);
        checked.findings.iter_mut().for_each(|finding| scope.excuse(finding));
        let sighting = has_baseline.then_some(Sighting { context, fingerprint: None, is_launched: false });
        Ok(Checked { unjudged: scope.unjudged, sighting, is_by_our_naga: part.is_by_our_naga, ..checked })
    }

    fn check_pipeline(
        &self,
        module: &Module,
        pipeline: &Pipeline,
        scope: &Scope,
        context: &Context,
        checked: &mut Checked,
    ) -> Result<(), String> {
        let constants = pipeline.apply(module)?;
        checked.found_keys.extend(constants.used.iter().copied().cloned());
        checked.described_keys.extend(pipeline.spec.keys().cloned());
        let names = pipeline.unresolved_names(module);
        checked.found_keys.extend(names.iter().copied().cloned());
        checked.findings.extend((!names.is_empty()).then(|| {
            let names = text::list(names, "and");
            gap(
                context,
                format!("the module has no debug names, so {names} could not be set; give a constant by its id"),
            )
        }));
        let setup = StageSetup {
            route: Route::Pipeline,
            subgroups: pipeline.subgroups(),
            specialization: &constants.values,
            is_assumed: pipeline.is_assumed(),
            uses_heaps: pipeline.uses_heaps,
            is_rehearsed: !self.rehearsal.no_rehearsal,
        };
        let variant = Some(Hash(StageSetup { specialization: &constants.for_variant, ..setup }.variant()));
        let context = || Context { variant, ..context.clone() };
        let mut judge = Judge::new(&scope.devices, Severity::Info);
        rules::check_stages(&mut judge, module, pipeline.entry.as_deref().map(str::as_bytes), &setup);
        let all = module.entry_points();
        let stage = |entry: usize| stage_of(&all[entry]);
        let is_picked =
            |&entry: &usize| pipeline.entry.as_ref().is_none_or(|name| *name == module.entry_name(&all[entry]));
        for around in &pipeline.surroundings {
            if let Some(entry) =
                (0..all.len()).filter(|&entry| stage(entry) == Some(Stage(around.stage))).find(is_picked)
            {
                rules::fit::check(&mut judge, (module, entry, &constants.values), around);
            }
        }
        checked.findings.extend(Finding::all_of(judge.into_faults(), context, module));

        let entries = (0..all.len()).filter(|&entry| stage(entry).is_some_and(Stage::has_workgroups));
        let entries = entries.filter(is_picked);
        let dispatches = Vec::from_iter(pipeline.launches.iter().map(|launch| launch.dispatch()));
        let able = rules::able_to_run(&scope.devices, module);
        // Each takes a walk over the module, so a large module gets fewer.
        let most = (MAX_REHEARSED_WORDS / module.words().len()).clamp(1, MAX_REHEARSED_ENTRIES);
        let request = |entry| Request {
            module,
            entry,
            setup: &setup,
            guesses_defaults: !pipeline.is_exact,
            supposed_size: self.rehearsal.subgroup_size,
            dispatch: None,
        };
        let mut followed =
            (0..all.len()).filter(|&entry| setup.is_rehearsed && stage(entry).is_some()).filter(is_picked);
        for entry in followed.by_ref().take(most) {
            checked.rehearsed.extend(rehearsals::follow(&able, &request(entry), context));
        }
        checked.findings.extend(followed.next().map(|_| {
            let reason = Reason::ManyEntryPoints;
            gap(&context(), format!("some stages are not checked for varying and unset values, because {reason}"))
        }));
        for (nth, entry) in entries.enumerate() {
            let mut judge = Judge::new(&scope.devices, Severity::Info);
            for (found, counts) in dispatches.iter().filter_map(|found| Some((found, found.counts?))) {
                let base = found.base;
                match stage(entry) {
                    Some(Stage::COMPUTE) if found.is_indirect => {
                        indirect::check_counts(&mut judge, Counted::Dispatch, counts)
                    }
                    Some(Stage::COMPUTE) if base == [0; 3] => {
                        dispatch::check_dispatch(&mut judge, Bound::Unknown, counts)
                    }
                    Some(Stage::COMPUTE) => dispatch::check_dispatch_base(&mut judge, Bound::Unknown, base, counts),
                    stage => {
                        let traits =
                            dispatch::Traits { has_task_stage: stage == Some(Stage::TASK), ..Default::default() };
                        dispatch::check_mesh_draw(&mut judge, Bound::Known(traits), counts);
                    }
                }
            }
            checked.findings.extend(Finding::all_of(
                judge.into_faults(),
                || context().with_entry(module, entry),
                module,
            ));
            if !setup.is_rehearsed {
                continue;
            } else if nth >= most {
                checked.stages.push(Coverage::LeftOut(Reason::ManyEntryPoints));
                checked
                    .findings
                    .extend(Finding::unrehearsed(Reason::ManyEntryPoints, context().with_entry(module, entry)));
                continue;
            }
            let request = request(entry);
            if self.prints_results {
                _ = Stream::Stdout.write(&json::line(&request.results()));
            }
            let mut all = Vec::from_iter(Rehearsed::of(&able, &request, context));
            let folder = self.project.file.as_deref().and_then(Path::parent).unwrap_or(Path::new(""));
            for dispatch in &dispatches {
                let whole = contents::read(dispatch.clone(), folder)?;
                let rehearsed = Rehearsed::of(&able, &Request { dispatch: Some(&whole), ..request }, context);
                let is_completed = dispatches.iter().any(|other| other.completes(dispatch));
                all.extend(rehearsed.map(|it| if is_completed { it.without_guesswork() } else { it }));
            }
            checked.stages.extend(all.iter().map(|rehearsed| rehearsed.coverage).max());
            checked.rehearsed.extend(all.into_iter().flat_map(|rehearsed| rehearsed.findings));
        }
        Ok(())
    }
}
