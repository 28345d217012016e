//! Which ids the user does not want to hear of.

use crate::rules::catalogue::{self, CATALOGUE};
use crate::rules::standalone;
use crate::text;

/// The number that the Khronos layer gives a message id, so that existing filters carry over.
pub fn message_number(id: &str) -> u32 {
    xxhash_rust::xxh32::xxh32(id.as_bytes(), 8)
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct IdFilter {
    ids: Vec<&'static str>,
    /// The numbers of rules that only spirv-val checks.
    standalone: Vec<u32>,
}

impl IdFilter {
    /// Takes a full id, a VUID's number, or an id's message number in decimal or hexadecimal.
    pub fn add(&mut self, typed: &str) -> Result<(), String> {
        let number = match typed.to_lowercase().strip_prefix("0x") {
            Some(digits) => u32::from_str_radix(digits, 16).ok(),
            None => typed.parse().ok().or(typed.parse().ok().map(i32::cast_unsigned)),
        };
        let is_meant = |id: &&str| catalogue::is_named_by(id, typed) || number == Some(message_number(id));
        let known = self.ids.len();
        self.ids.extend(CATALOGUE.iter().map(|entry| &*entry.id).filter(is_meant));
        if self.ids.len() == known {
            self.standalone.push(standalone::named_by(typed).ok_or_else(|| unknown_rule(typed))?);
        }
        Ok(())
    }

    pub fn join(&mut self, other: Self) {
        self.ids.extend(other.ids);
        self.standalone.extend(other.standalone);
    }

    pub fn mutes(&self, id: &str) -> bool {
        self.ids.contains(&id) || self.standalone.iter().any(|&number| catalogue::number_of(id) == Some(number))
    }
}

pub fn unknown_rule(typed: &str) -> String {
    let nearest = match typed.parse::<u32>().ok().or(catalogue::number_of(typed)) {
        Some(number) => {
            let slips = |own: u32| strsim::osa_distance(&format!("{own:05}"), &format!("{number:05}"));
            let numbered = CATALOGUE.iter().filter_map(|entry| Some((entry.number()?, &*entry.id)));
            numbered.filter(|&(own, _)| slips(own) <= 1).min_by_key(|(own, _)| own.abs_diff(number)).map(|(_, id)| id)
        }
        None => text::nearest(typed, CATALOGUE.iter().map(|entry| &*entry.id)),
    };
    let hint = nearest.map_or("`spirvet explain` lists them".into(), |id| format!("the nearest is `{id}`"));
    format!("spirvet has no rule `{typed}`; {hint}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_an_id_mutes_it_and_no_other() {
        for typed in [
            "VUID-FragDepth-FragDepth-04213",
            "vuid-fragdepth-fragdepth-04213",
            "04213",
            "4213",
            "0x840AF838",
            "2215311416",
            "-2079655880",
        ] {
            let mut filter = IdFilter::default();
            assert_eq!(filter.add(typed), Ok(()));
            assert_eq!(filter.ids, ["VUID-FragDepth-FragDepth-04213"], "{typed}");
        }
    }
}
