//! Finds the patterns that match a name, without trying them all.
//!
//! Each pattern is filed under the rarest run of plain characters that it has. A name can match only those whose run it
//! holds.

use std::collections::BTreeSet;

use foldhash::HashMap;
use glob::Pattern;

pub(super) struct Patterns {
    by_run: HashMap<Vec<u8>, Vec<usize>>,
    lengths: BTreeSet<usize>,
}

/// Without the slashes at their ends, which `**` may stand in for.
fn plain_runs(pattern: &str) -> Vec<&str> {
    let (mut runs, mut rest) = (Vec::new(), pattern);
    while let Some(start) = rest.find(['*', '?', '[']) {
        runs.push(&rest[..start]);
        let after = &rest[start + 1..];
        rest = match rest.as_bytes()[start] {
            // A set's first character may be `]`.
            b'[' => {
                let mut set = after.strip_prefix('!').unwrap_or(after).chars();
                set.next();
                set.as_str().split_once(']').map_or("", |(_, rest)| rest)
            }
            _ => after,
        };
    }
    runs.into_iter().chain([rest]).map(|run| run.trim_matches('/')).filter(|run| !run.is_empty()).collect()
}

impl Patterns {
    pub fn new<'a>(patterns: impl Iterator<Item = &'a Pattern>) -> Self {
        let runs = Vec::from_iter(patterns.map(|pattern| plain_runs(pattern.as_str())));
        let mut counts: HashMap<&str, usize> = HashMap::default();
        runs.iter().flatten().for_each(|run| *counts.entry(run).or_default() += 1);
        let mut by_run: HashMap<Vec<u8>, Vec<usize>> = HashMap::default();
        for (index, own) in runs.iter().enumerate() {
            let rarest = own.iter().copied().min_by_key(|run| (counts[run], std::cmp::Reverse(run.len())));
            by_run.entry(rarest.unwrap_or_default().into()).or_default().push(index);
        }
        Self { lengths: by_run.keys().map(Vec::len).collect(), by_run }
    }

    /// The indices of those that may match one of the names, in order.
    pub fn candidates(&self, names: &[String]) -> BTreeSet<usize> {
        let mut found = BTreeSet::from_iter(self.by_run.get(&[][..]).into_iter().flatten().copied());
        for name in names {
            let parts = self.lengths.range(1..).flat_map(|&length| name.as_bytes().windows(length));
            found.extend(parts.filter_map(|part| self.by_run.get(part)).flatten());
        }
        found
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn every_match_is_a_candidate(
            typed in prop::collection::vec(r"(a|é|/|\]|\*|\?|\*\*/|/\*\*|\[!?[a\]*]é?\]){0,4}", 30),
            names in prop::collection::vec(r"[aé/\]*]{0,4}", 30),
        ) {
            let patterns = Vec::from_iter(typed.iter().filter_map(|typed| Pattern::new(typed).ok()));
            let index = Patterns::new(patterns.iter());
            for name in names {
                let candidates = index.candidates(std::slice::from_ref(&name));
                for (nth, pattern) in patterns.iter().enumerate() {
                    prop_assert!(!pattern.matches(&name) || candidates.contains(&nth), "{pattern} on {name}");
                }
            }
        }
    }

    #[test]
    fn a_name_has_few_candidates_among_many_patterns() {
        for form in ["build/shaders/s{}.spv", "build/shaders/*s{}.*", "*/s{}.sp[uv]"] {
            let patterns =
                Vec::from_iter((0..1000).map(|n| Pattern::new(&form.replace("{}", &n.to_string())).unwrap()));
            assert_eq!(Patterns::new(patterns.iter()).candidates(&["build/shaders/s77.spv".into()]), [77].into());
        }
    }
}
