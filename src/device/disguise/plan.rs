//! From a target to the answers that make a live device look like it.

use std::collections::BTreeMap;
use std::mem::offset_of;

use ash::vk;
use serde_json::Value;

use super::answers::{Answer, Answers, Scalar};
use super::offer::Offer;
use super::registry::{self, Member, REGISTRY, Role, Row};
use super::{Disguise, PORTABILITY_SUBSET, Portrait};
use crate::device::targets::Target;
use crate::device::{Device, Kind, Limit, Origin, PROPERTY_STRUCTS, Stage};

const CORE: i32 = vk::StructureType::PHYSICAL_DEVICE_PROPERTIES_2.as_raw();
/// A profile has no vendor, and the live one's would send the application down that vendor's paths.
const NO_VENDOR: u32 = 0x1_0000;

/// These are the target's, since no compute shader reaches the driver.
const OF_COMPUTE: [Limit; 8] = [
    Limit::MaxComputeSharedMemorySize,
    Limit::MaxComputeWorkGroupInvocations,
    Limit::MaxComputeWorkGroupCountX,
    Limit::MaxComputeWorkGroupCountY,
    Limit::MaxComputeWorkGroupCountZ,
    Limit::MaxComputeWorkGroupSizeX,
    Limit::MaxComputeWorkGroupSizeY,
    Limit::MaxComputeWorkGroupSizeZ,
];

fn exactly(value: u64) -> Answer {
    Answer::Exactly(u32::try_from(value).unwrap_or(u32::MAX))
}

impl Disguise {
    /// `subgroup_size` is for a target that has none.
    pub fn plan(target: &Target, subgroup_size: Option<u32>) -> Result<Self, String> {
        if size_of::<usize>() != 8 {
            return Err("--as needs a 64-bit build of spirvet".into());
        }
        let portrait = Portrait::of(target)?;
        let offer = Offer::of(target, &portrait);
        let salt = xxhash_rust::xxh3::xxh3_64(target.profile.as_bytes());
        let planner = Planner { target, device: target.device(), portrait, subgroup_size, salt };
        let structs = REGISTRY.iter().filter_map(|row| match row {
            Row::Features(s_type, providers, members) => Some((*s_type, features(&offer, providers, members)?)),
            Row::Properties(_, s_type, size, members) => {
                Some((*s_type, Answers { size: *size, members: planner.properties(*s_type, members) }))
            }
            _ => None,
        });
        Ok(Self { target: target.clone(), structs: structs.collect(), extensions: offer.extensions, salt })
    }
}

fn features(offer: &Offer, providers: &[String], members: &[String]) -> Option<Answers> {
    let is_there = providers.iter().any(|provider| offer.has(provider));
    // A target without the subset can do all that it names.
    if !is_there && providers == [PORTABILITY_SUBSET] {
        return None;
    }
    // An application may pass a later version's struct back as it got it, and that must not contradict the extensions.
    let stays = |name: &String| if is_there { offer.features.contains(name) } else { offer.stands_for_extension(name) };
    let lacking = members.iter().enumerate().filter(|(_, name)| !stays(name));
    Some(Answers { size: 4 * members.len(), members: lacking.map(|(index, _)| (4 * index, Answer::Off)).collect() })
}

struct Planner<'t> {
    target: &'t Target,
    device: Device,
    portrait: Portrait,
    subgroup_size: Option<u32>,
    salt: u64,
}

impl Planner<'_> {
    fn properties(&self, s_type: i32, members: &[Member]) -> BTreeMap<usize, Answer> {
        let mut answers = BTreeMap::new();
        for member in members {
            for index in 0..member.count {
                let offset = member.offset + index * member.scalar.size();
                answers.extend(self.answer(member, index).map(|answer| (offset, answer)));
            }
        }
        // What the rules read has been read with more care, and has the specification's minimums.
        let (home, start) =
            if s_type == CORE { (0, offset_of!(vk::PhysicalDeviceProperties, limits)) } else { (s_type, 0) };
        for (limit, place) in PROPERTY_STRUCTS.iter().filter(|known| known.s_type == home).flat_map(|it| it.places()) {
            let offset = start + place.start;
            let scalar = if place.len() == 8 { Scalar::Wide } else { Scalar::Word };
            let is_dictated = members.iter().any(|member| member.offset == offset && member.role == Role::Dictated);
            match self.of_limit(limit, scalar).filter(|_| !is_dictated) {
                Some(answer) => answers.insert(offset, answer),
                None => answers.remove(&offset),
            };
        }
        if s_type == CORE {
            let version = self.target.facts.version;
            let packed = vk::make_api_version(0, 1, version.minor.min(0x3ff), version.patch.min(0xfff));
            let offset = offset_of!(vk::PhysicalDeviceProperties, api_version);
            answers.insert(offset, Answer::AtMost(Scalar::Word, packed.into()));
        }
        answers
    }

    /// For one element of a member.
    fn answer(&self, member: &Member, index: usize) -> Option<Answer> {
        let stated = self.portrait.properties.get(&member.name).map_or(&[][..], Vec::as_slice);
        let values = stated.iter().filter_map(|value| number(if member.count > 1 { value.get(index)? } else { value }));
        // Profiles write 0 for what they do not constrain.
        let values = values.filter(|&value| value != 0.0 || self.target.origin != Origin::Profile);
        match member.role {
            Role::Most => values.reduce(f64::max).map(|most| Answer::AtMost(member.scalar, most)),
            Role::Least => values.reduce(f64::min).map(|least| Answer::AtLeast(member.scalar, least)),
            Role::Mask => values.map(|mask| mask as u32).reduce(|a, b| a | b).map(Answer::Within),
            Role::Feature => (values.reduce(f64::max) == Some(0.0)).then_some(Answer::Off),
            Role::Dictated => None,
            Role::Identity => (index == 0).then(|| self.identity(member, stated.first())),
            Role::CacheKey => (index == 0).then_some(Answer::CacheKey(self.salt)),
        }
    }

    fn identity(&self, member: &Member, stated: Option<&Value>) -> Answer {
        if member.scalar == Scalar::Byte {
            let own = if self.target.file.is_none() { &self.target.label } else { &self.target.name };
            let name = stated.and_then(Value::as_str).unwrap_or(own);
            let fitting = name.char_indices().take_while(|(index, c)| index + c.len_utf8() < member.count);
            return Answer::Name(fitting.map(|(_, c)| c).collect());
        }
        let unstated = match &*member.name {
            "vendorID" => NO_VENDOR,
            "deviceType" => vk::PhysicalDeviceType::INTEGRATED_GPU.as_raw() as u32,
            _ => 0,
        };
        exactly(stated.and_then(number).unwrap_or(unstated.into()) as u64)
    }

    fn of_limit(&self, limit: Limit, scalar: Scalar) -> Option<Answer> {
        let device = &self.device;
        let size =
            |bound| device.limit(bound).or(device.limit(Limit::SubgroupSize)).or(self.subgroup_size.map(u64::from));
        let stated = device.limit(limit);
        Some(match limit {
            _ if limit.is_subgroup_size() => exactly(size(limit)?),
            _ if OF_COMPUTE.contains(&limit) => exactly(stated?),
            Limit::MaxComputeWorkgroupSubgroups => match stated.filter(|_| device.origin != Origin::Profile) {
                Some(stated) => exactly(stated),
                None => {
                    let invocations = device.limit(Limit::MaxComputeWorkGroupInvocations)?;
                    exactly((invocations / size(Limit::MinSubgroupSize)?).max(stated.unwrap_or(1)))
                }
            },
            // Other stages reach the driver, which would not take the target's sizes.
            Limit::RequiredSubgroupSizeStages => exactly(stated.unwrap_or(u64::MAX) & u64::from(Stage::COMPUTE.0)),
            _ => match (limit.kind(), stated?) {
                (Kind::Boolean | Kind::Most, most) => Answer::AtMost(scalar, most as f64),
                (Kind::Least, least) => Answer::AtLeast(scalar, least as f64),
                (Kind::Negative, depth) => Answer::AtLeast(Scalar::Signed, -(depth as f64)),
                (Kind::Stages | Kind::Operations, mask) => Answer::Within(mask as u32),
                (Kind::Independence, 0) => exactly(vk::ShaderFloatControlsIndependence::NONE.as_raw() as u64),
                // ALL is 1, and 32_BIT_ONLY is 0.
                (Kind::Independence, 1) => Answer::Within(!1),
                (Kind::Independence, _) => return None,
            },
        })
    }
}

fn number(value: &Value) -> Option<f64> {
    match value {
        Value::String(name) => {
            registry::enumerant(name).map(f64::from).or_else(|| Some(crate::device::profile::number(value)? as f64))
        }
        Value::Array(names) => {
            names.iter().try_fold(0, |mask, name| Some(mask | registry::enumerant(name.as_str()?)?)).map(f64::from)
        }
        _ => value.as_f64().or(value.as_bool().map(f64::from)),
    }
}
