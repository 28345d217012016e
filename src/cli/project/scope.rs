//! What a project says of one shader.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::{Patterns, Pipeline, Policy, Project};
use crate::cli::sources;
use crate::device::{Device, Requirement};
use crate::report::matrix::Unjudged;
use crate::report::{Context, Excuse, Finding};
use crate::rules::notices;
use crate::spirv::{self, Module};
use crate::text;

pub struct Scope<'a> {
    policies: Vec<&'a Policy>,
    pub pipelines: Vec<&'a Pipeline>,
    pub devices: Vec<Arc<Device>>,
    pub unjudged: Option<Unjudged>,
}

impl Scope<'_> {
    fn ignores(&self, id: &str) -> bool {
        self.policies.iter().any(|policy| policy.ignored.mutes(id))
    }

    pub fn compiling(&self) -> sources::Options {
        self.policies.iter().fold(sources::Options::default(), |below, policy| below.under(&policy.compiling))
    }

    pub fn excuse(&self, finding: &mut Finding) {
        if self.ignores(&finding.id) || self.policies.iter().any(|policy| policy.optional.excuses(finding)) {
            finding.excuse = Some(Excuse::Ignored);
        }
    }
}

impl Project {
    pub fn complaints_of_targets(&self) -> Vec<Finding> {
        let complaints = BTreeSet::from_iter(self.targets.iter().flat_map(|target| &target.complaints));
        let notice = |complaint: &String| {
            let mut notice = Finding::notice(notices::BAD_SETTING, complaint.clone());
            self.scope(&Context::default(), None).excuse(&mut notice);
            notice
        };
        complaints.into_iter().map(notice).collect()
    }

    /// A path counts from any of its folders on, but not from one above the project, which differs between checkouts.
    fn names_in(&self, context: &Context) -> Vec<String> {
        let in_project = |path: &Path| Some(text::of_path(path.strip_prefix(self.folder.as_ref()?).ok()?));
        let module = context.path.iter().flat_map(|path| {
            let within = Path::new(path).canonicalize().ok().and_then(|path| in_project(&path));
            let as_given = (within.is_none() || Path::new(path).is_relative()).then(|| path.clone());
            within.into_iter().chain(as_given)
        });
        let source = context.source_file.iter().map(|file| {
            let resolved =
                Some(Path::new(file)).filter(|file| file.is_absolute()).and_then(|file| file.canonicalize().ok());
            in_project(resolved.as_deref().unwrap_or(file.as_ref())).unwrap_or(file.clone())
        });
        let paths = module.chain(source);
        let tails = paths.flat_map(|path| {
            let path = path.replace('\\', "/");
            Vec::from_iter(
                [0].into_iter()
                    .chain(path.match_indices('/').map(|(slash, _)| slash + 1))
                    .map(|start| path[start..].to_owned()),
            )
        });
        tails.chain(context.shader_name.clone()).chain(context.pipeline_name.clone()).collect()
    }

    pub fn scope(&self, context: &Context, module: Option<&Module>) -> Scope<'_> {
        let names = if self.sections.is_empty() { Vec::new() } else { self.names_in(context) };
        let patterns =
            self.patterns.get_or_init(|| Patterns::new(self.sections.iter().map(|section| &section.pattern)));
        let candidates = patterns.candidates(&names).into_iter().map(|index| &self.sections[index]);
        let sections =
            Vec::from_iter(candidates.filter(|section| names.iter().any(|name| section.pattern.matches(name))));
        sections.iter().for_each(|section| section.has_matched.store(true, Relaxed));
        let policies = Vec::from_iter([&self.common].into_iter().chain(sections.iter().map(|section| &section.policy)));
        let chosen = policies.iter().rev().find_map(|policy| policy.targets.as_deref()).unwrap_or_default();
        let declared = module.into_iter().flat_map(Module::capabilities).map(|(number, _)| number);
        let optional = Vec::from_iter(
            declared.filter(|number| policies.iter().any(|policy| policy.optional.capabilities.contains(number))),
        );
        let lacks = |device: &Device, number| {
            let ways = spirv::capability_names(number).iter().filter_map(|name| Requirement::of_capability(name));
            ways.into_iter().all(|way| device.shortfall(way).is_some())
        };
        let is_chosen = |device: &Device| chosen.contains(&device.name) || self.set_targets.contains(&device.name);
        let all = self.devices.get_or_init(|| self.targets.iter().map(|target| Arc::new(target.device())).collect());
        let (devices, left_out): (Vec<_>, Vec<_>) = all
            .iter()
            .cloned()
            .partition(|device| is_chosen(device) && !optional.iter().any(|&number| lacks(device, number)));
        let unjudged = (!left_out.is_empty()).then(|| Unjudged {
            context: context.clone(),
            targets: left_out.iter().map(|device| device.name.clone()).collect(),
            lacks_optional: left_out.iter().any(|device| is_chosen(device)),
        });
        Scope {
            policies,
            pipelines: sections.iter().flat_map(|section| &section.pipelines).collect(),
            devices,
            unjudged,
        }
    }
}
