//! SPIR-V's own rules, which spirv-val checks for the commands. The catalogue has no entries for them.

use std::ops::RangeInclusive;

use super::catalogue::number_of;
use super::{Route, code};

pub const MEANING: &str =
    "This is one of SPIR-V's own rules, which `spirvet check` and `spirvet run` leave to spirv-val.";
pub const FIX: &str =
    "A compiler should never write this. Try another release of it, and look at whatever changes its output.";

/// How the subject of each of spirv-val's findings starts. Baselines store it.
pub const SUBJECT: &str = "spirv-val, opcode";

/// The numbers of Vulkan's standalone rules, and of others that spirv-val has cited. They only tell
/// a rule that a user names from a slip of the finger.
#[rustfmt::skip]
const NUMBERS: &[RangeInclusive<u32>] = &[
    4633..=4638, 4640..=4645, 4649..=4660, 4662..=4664, 4667..=4667, 4669..=4670, 4672..=4675, 4677..=4677,
    4680..=4682, 4684..=4687, 4689..=4694, 4696..=4706, 4708..=4711, 4716..=4716, 4730..=4734, 4777..=4778,
    4780..=4781, 4865..=4865, 4916..=4924, 4965..=4965, 6201..=6202, 6214..=6214, 6314..=6314, 6426..=6426,
    6491..=6491, 6671..=6678, 6777..=6778, 6807..=6808, 6924..=6925, 6997..=6997, 7102..=7102, 7106..=7111,
    7119..=7119, 7290..=7290, 7320..=7321, 7330..=7331, 7650..=7652, 7703..=7703, 7951..=7951, 8720..=8724,
    8973..=8973, 9557..=9557, 9565..=9565, 9638..=9638, 9931..=9932, 10127..=10133, 10213..=10213, 10370..=10370,
    10583..=10588, 10604..=10604, 10631..=10631, 10686..=10697, 10823..=10824, 10865..=10873, 10875..=10880,
    11165..=11165, 11167..=11167, 11239..=11239, 11241..=11241, 11336..=11337, 11339..=11339, 11347..=11347,
    11416..=11417, 11482..=11482, 11805..=11805, 12243..=12243, 12294..=12295, 12297..=12297, 12464..=12469,
    12509..=12509, 13551..=13553, 13556..=13557,
];

/// The id of a complaint that has no VUID of its own.
pub fn umbrella(route: Route) -> &'static str {
    code::INVALID.ids[route as usize]
}

/// The number of the rule that a full id, or a VUID's number, names. A full id may be newer than our list.
pub fn named_by(typed: &str) -> Option<u32> {
    let typed = typed.to_uppercase();
    let number = typed.parse().ok().or(number_of(&typed))?;
    (typed.starts_with("VUID-STANDALONESPIRV-") || NUMBERS.iter().any(|range| range.contains(&number)))
        .then_some(number)
}
