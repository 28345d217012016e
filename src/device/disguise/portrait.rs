//! All that a target states, by the names of members.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::registry::{self, Role};
use crate::device::profile::number;
use crate::device::targets::{Part, Target};

#[derive(Default, Serialize, Deserialize)]
pub struct Portrait {
    pub(super) extensions: BTreeSet<String>,
    pub(super) features: BTreeSet<String>,
    /// Stated as false, whatever the version requires.
    pub(super) denied: BTreeSet<String>,
    /// A property has several homes, and a profile builds on others.
    pub(super) properties: BTreeMap<String, Vec<Value>>,
}

fn visit_members(members: &Map<String, Value>, visit: &mut impl FnMut(&String, &Value)) {
    for (name, value) in members {
        match value.as_object() {
            Some(inner) => visit_members(inner, visit),
            None => visit(name, value),
        }
    }
}

impl Portrait {
    pub fn of(target: &Target) -> Result<Self, String> {
        let mut portrait = Self::default();
        let stated = registry::members().filter(|member| !matches!(member.role, Role::Dictated | Role::CacheKey));
        let wanted = BTreeSet::from_iter(stated.map(|member| &member.name));
        target.visit_parts(&mut |part| {
            match part {
                Part::Bundled(target) => portrait.join(Self::bundled(target)),
                Part::Stated(file, name) => file.required_blocks(name).for_each(|block| {
                    portrait.extensions.extend(block.extensions.keys().cloned());
                    for members in block.features.values() {
                        visit_members(members, &mut |name, value| {
                            if number(value).is_some_and(|flag| flag != 0) {
                                &mut portrait.features
                            } else {
                                &mut portrait.denied
                            }
                            .insert(name.clone());
                        });
                    }
                    visit_members(&block.properties, &mut |name, value| {
                        if wanted.contains(name) {
                            portrait.add(name.clone(), value.clone());
                        }
                    });
                }),
            }
            Ok(())
        })?;
        portrait
            .denied
            .retain(|name| !portrait.features.contains(name) && target.origin != crate::device::Origin::Profile);
        Ok(portrait)
    }

    /// Written by `scripts/generate_targets.py`.
    fn bundled(target: &Target) -> Self {
        let mut all = registry::rows_of::<(String, Self)>(include_str!("bundled_portraits.jsonl"));
        all.find(|(profile, _)| *profile == target.profile).map(|(_, portrait)| portrait).unwrap_or_default()
    }

    fn add(&mut self, name: String, value: Value) {
        let known = self.properties.entry(name).or_default();
        known.extend((!known.contains(&value)).then_some(value));
    }

    fn join(&mut self, other: Self) {
        self.extensions.extend(other.extensions);
        self.features.extend(other.features);
        self.denied.extend(other.denied);
        for (name, values) in other.properties {
            values.into_iter().for_each(|value| self.add(name.clone(), value));
        }
    }
}
