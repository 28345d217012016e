//! What an application uses only where the device has it.

use crate::device::{Feature, Requirement};
use crate::report::Finding;
use crate::{spirv, text};

#[derive(Default)]
pub(super) struct Optional {
    pub capabilities: Vec<u32>,
    /// By their members' names. A shader may need one without declaring a capability for it.
    features: Vec<&'static str>,
}

/// Each capability under its own names, and under those of whatever gives it to a device.
fn named_capabilities() -> impl Iterator<Item = (u32, &'static str)> {
    spirv::all_capabilities().flat_map(|(number, names)| {
        let sources = names.iter().filter_map(|name| Requirement::of_capability(name)).flat_map(Requirement::sources);
        names.iter().copied().chain(sources).map(move |name| (number, name))
    })
}

impl Optional {
    /// Takes a capability, or what a finding says that a device lacks, with or without its struct.
    pub fn add(&mut self, typed: &str) -> Result<(), String> {
        let bare = typed.rsplit("::").next().unwrap_or(typed).trim();
        let is_meant = |name: &str| name.eq_ignore_ascii_case(bare);
        // Some features differ from a capability only in case, and the capability comes first.
        let own = spirv::all_capabilities().find(|(_, names)| names.iter().any(|name| is_meant(name)));
        let capabilities = match own {
            Some((number, _)) => vec![number],
            None => named_capabilities().filter(|(_, name)| is_meant(name)).map(|(number, _)| number).collect(),
        };
        let feature = Feature::members().find(|&name| if own.is_some() { name == bare } else { is_meant(name) });
        if capabilities.is_empty() && feature.is_none() {
            let names = named_capabilities().map(|(_, name)| name).chain(Feature::members());
            let suggestion = text::suggestion(bare, names);
            return Err(format!("`{typed}` is no SPIR-V capability, and no feature that shaders need{suggestion}"));
        }
        self.capabilities.extend(capabilities);
        self.features.extend(feature);
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.capabilities.is_empty() && self.features.is_empty()
    }

    /// Whether a finding says no more than that targets lack one of the features.
    pub fn excuses(&self, finding: &Finding) -> bool {
        let has_no_device = finding.is_only_on_targets || finding.context.path.is_some();
        let Some((_, objection)) = finding.message.rsplit_once(", but ") else { return false };
        has_no_device
            && !finding.targets.is_empty()
            && objection.split(|c: char| !c.is_alphanumeric()).any(|word| self.features.contains(&word))
    }
}
