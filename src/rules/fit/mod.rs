//! A stage against the pipeline around it: the layout, the stages on either side, and fixed-function state.
//!
//! All of that is plain data, in [`Surroundings`]. So libraries can bring it one part at a time, and a run can save it
//! for `spirvet check`. A part that is left out is not checked.

pub(super) mod descriptors;
pub(super) mod links;
pub(super) mod push_constants;
mod surroundings;
pub(super) mod vertices;

pub use surroundings::{Attribute, Binding, DescriptorType, Interface, Layout, Points, PushRange, Surroundings};

use super::catalogue::Citation;
use super::{Claim, Judge, Route, Rule, Shader, able_to_run};
use crate::device::{Condition, Device, Feature, Limit, Stage};
use crate::spirv::{Constants, Module, Specialization};
use crate::text;

/// A stage's module, the index of its entry point, and its constants.
pub type Code<'a> = (&'a Module, usize, &'a Specialization);

fn with_shader<T>((module, index, specialization): Code, route: Route, ask: impl FnOnce(&Shader) -> T) -> T {
    let entry = &module.entry_points()[index];
    let constants = Constants::new(module, specialization);
    ask(&Shader { module, entry, usage: module.usage(entry), constants: &constants, route })
}

pub fn check(judge: &mut Judge, code: Code, around: &Surroundings) {
    judge.entry = Some(code.1);
    with_shader(code, if around.is_shader_object { Route::ShaderObject } else { Route::Pipeline }, |shader| {
        if let Some(layout) = &around.layout {
            descriptors::check(judge, shader, layout);
            push_constants::check(judge, shader, layout);
        }
        if shader.stage() != Some(Stage::COMPUTE) {
            judge.among(&able_to_run(judge.panel(), shader.module), |judge| {
                links::check(judge, shader, around);
                vertices::check(judge, shader, around);
            });
        }
    });
}

impl Rule {
    /// For a rule with an id each for compute, graphics and ray pipelines, and for shader objects.
    fn for_owner_of(self, shader: &Shader) -> Citation {
        self.nth(match shader.stage() {
            _ if shader.route == Route::ShaderObject => 3,
            Some(Stage::COMPUTE) => 0,
            Some(stage) if stage.0 >= Stage::RAY_GENERATION.0 => 2,
            _ => 1,
        })
    }
}

/// What a device may have that makes a misfit valid.
#[derive(Clone, Copy)]
enum Excuse {
    Enabled(Feature),
    /// A dynamic topology may be of another class than the pipeline's.
    AnyTopology,
}

impl Excuse {
    const ALL: [Self; 5] = [
        Self::Enabled(Feature::Maintenance4),
        Self::Enabled(Feature::Maintenance5),
        Self::Enabled(Feature::Maintenance9),
        Self::Enabled(Feature::VertexAttributeRobustness),
        Self::AnyTopology,
    ];

    fn name(self) -> &'static str {
        match self {
            Self::Enabled(feature) => feature.member(),
            Self::AnyTopology => "dynamicPrimitiveTopologyUnrestricted",
        }
    }

    fn holds(self, device: &Device) -> bool {
        match self {
            Self::Enabled(feature) => device.has(feature),
            Self::AnyTopology => {
                device.offers(Condition::Extension("VK_EXT_extended_dynamic_state3"))
                    && device.limit(Limit::DynamicPrimitiveTopologyUnrestricted) != Some(0)
            }
        }
    }
}

impl Surroundings {
    /// With what `spirvet check` needs to know of the live device to give its verdicts.
    pub fn on(self, live: &Device) -> Self {
        let held = Excuse::ALL.into_iter().filter(|excuse| excuse.holds(live));
        Self { device_has: Some(held.map(|excuse| excuse.name().into()).collect()), ..self }
    }

    /// A fault wherever neither the feature nor another excuse holds, the device of a saved run included.
    fn need(&self, judge: &mut Judge, rule: Rule, feature: Feature, others: &[Excuse], claim: impl FnOnce() -> Claim) {
        let names = || [feature.member()].into_iter().chain(others.iter().map(|excuse| excuse.name()));
        let saved = self.device_has.as_ref().filter(|_| judge.live().is_none());
        if saved.is_some_and(|saved| !names().any(|name| saved.iter().any(|had| had == name))) {
            judge.report(rule, || claim().then(format!(", but the run did not have {}", text::list(names(), "or"))));
        } else {
            let is_excused = |device| others.iter().any(|excuse| excuse.holds(device));
            judge.ask(rule, |device| device.lacks(feature).filter(|_| !is_excused(device)), claim);
        }
    }
}
