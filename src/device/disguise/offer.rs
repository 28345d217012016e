//! The extensions and features that a target offers, made consistent.
//!
//! Profiles state only what their version does not, and reports have gaps. An application may rely on all that Vulkan
//! requires, so an extension is offered only together with the features and the extensions that it needs.

use std::collections::BTreeSet;

use super::Portrait;
use super::registry::{REGISTRY, Row};
use crate::device::Origin;
use crate::device::targets::Target;

pub(super) struct Offer {
    minor: u32,
    pub extensions: BTreeSet<String>,
    pub features: BTreeSet<String>,
}

fn minor_of(name: &str) -> Option<u32> {
    name.rsplit_once("VERSION_1_")?.1.parse().ok()
}

impl Offer {
    pub fn of(target: &Target, portrait: &Portrait) -> Self {
        let (extensions, features) = (portrait.extensions.clone(), portrait.features.clone());
        let mut offer = Self { minor: target.facts.version.minor, extensions, features };
        while offer.add_what_follows(&portrait.denied) {}

        // Drivers go on listing what a version took in, and applications look for it.
        let promoted = REGISTRY.iter().filter_map(|row| match row {
            Row::Promoted(name, version) if target.origin == Origin::Profile && offer.has(version) => Some(name),
            _ => None,
        });
        let unstated = BTreeSet::from_iter(promoted.filter(|name| !offer.extensions.contains(*name)).cloned());
        offer.extensions.extend(unstated.iter().cloned());
        while let Some(name) = offer.unsound_extension(&unstated) {
            offer.extensions.remove(name);
        }
        offer
    }

    /// A version, an extension or a feature.
    pub fn has(&self, name: &str) -> bool {
        match minor_of(name) {
            Some(minor) => minor <= self.minor,
            None => self.extensions.contains(name) || self.features.contains(name),
        }
    }

    /// Whether a feature is only a later version's word for an extension that is offered.
    pub fn stands_for_extension(&self, feature: &str) -> bool {
        let took_in = |version: &String, extension: &String| {
            REGISTRY.iter().any(|row| matches!(row, Row::Promoted(name, to) if (name, to) == (extension, version)))
        };
        REGISTRY.iter().any(|row| match row {
            Row::Requires(given, any_of) if *any_of == [feature] => {
                matches!(&given[..], [version, extension] if self.has(extension) && took_in(version, extension))
            }
            _ => false,
        })
    }

    fn has_all(&self, names: &[String]) -> bool {
        names.iter().all(|name| self.has(name))
    }

    /// Returns whether there was anything to add.
    fn add_what_follows(&mut self, denied: &BTreeSet<String>) -> bool {
        let before = self.extensions.len() + self.features.len();
        for row in REGISTRY.iter() {
            match row {
                Row::Requires(given, any_of) if any_of.len() == 1 && self.has_all(given) => {
                    self.features.extend(any_of.iter().filter(|&name| !denied.contains(name)).cloned());
                }
                Row::Depends(name, ways) if self.has(name) && !ways.iter().any(|way| self.has_all(way)) => {
                    let is_open =
                        |way: &&Vec<String>| way.iter().all(|part| minor_of(part).is_none() || self.has(part));
                    let way = ways.iter().find(is_open).into_iter().flatten();
                    self.extensions.extend(way.filter(|part| minor_of(part).is_none()).cloned());
                }
                _ => {}
            }
        }
        self.extensions.len() + self.features.len() > before
    }

    /// One that lacks what it needs. A real device may break an extension's own rules, and is shown as it is. It may
    /// not contradict its version's features, since an application that enabled both would be at fault.
    fn unsound_extension(&self, unstated: &BTreeSet<String>) -> Option<&'static String> {
        REGISTRY.iter().find_map(|row| match row {
            Row::Requires(given, any_of) if self.has_all(given) && !any_of.iter().any(|name| self.has(name)) => {
                let is_of_version = minor_of(&given[0]).is_some();
                given.iter().find(|&name| self.extensions.contains(name) && (is_of_version || unstated.contains(name)))
            }
            Row::Depends(name, ways) if self.has(name) && !ways.iter().any(|way| self.has_all(way)) => Some(name),
            _ => None,
        })
    }
}
