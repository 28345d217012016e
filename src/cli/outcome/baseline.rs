//! Writing, applying and pruning the project's baseline.

use std::path::Path;

use super::{Options, Outcome};
use crate::cli::Stream;
use crate::cli::stored::{Turn, replace_within};
use crate::report::Finding;
use crate::report::baseline::{Baseline, MAX_MEBIBYTES, Reach, Review, Written};
use crate::text::{counted, list_some, of_path};

pub(super) fn read(path: &Path, options: &Options) -> Result<Baseline, String> {
    if options.write_baseline.is_some() { Baseline::read_to_replace(path) } else { Baseline::read(path) }
}

impl Outcome {
    fn target_names(&self) -> Vec<String> {
        self.project.targets.iter().map(|target| target.name.clone()).collect()
    }

    fn reach<'a>(&'a self, targets: &'a [String]) -> Reach<'a> {
        Reach {
            command: self.command(),
            targets,
            rehearses: self.rehearses,
            replays: self.replays,
            validates: self.validates,
            entry: self.entry.as_deref(),
            is_whole: !self.is_incomplete && !self.is_partial && self.failure.is_none(),
            expects_all_shaders: self.stream == Stream::Stdout || self.prunes_unseen,
            sightings: &self.sightings,
        }
    }

    /// Marks what the baseline accepts, as far as a part of a run can tell.
    pub(super) fn accept_early(&self, findings: &mut [Finding]) {
        if let Some(known) = self.baseline.as_ref().filter(|_| self.options.write_baseline.is_none()) {
            known.apply(findings, &Reach { is_whole: false, ..self.reach(&self.target_names()) });
        }
    }

    /// Returns notes for the summary.
    pub(super) fn use_baseline(&mut self, findings: &mut [Finding]) -> Result<Vec<String>, String> {
        let (Some(path), Some(mut known)) = (&self.project.baseline, self.baseline.take()) else {
            return Ok(Vec::new());
        };
        let name = of_path(path);
        let unchanged = format!("`{name}` is not written, because not everything could be checked");
        let targets = self.target_names();
        let reach = self.reach(&targets);
        // Another command may have written the file since this one started.
        let turn = self.options.changes_baseline().then(|| Turn::at(path));
        if turn.is_some() && path.is_file() {
            drop(known);
            known = read(path, &self.options)?;
        }
        if self.options.write_baseline.is_some() {
            if self.is_incomplete {
                return Ok(vec![unchanged]);
            }
            let Written { text, entries, kept } = known.rewrite(findings, &reach);
            replace_within(path, &text, MAX_MEBIBYTES)?;
            let kept = if kept > 0 { format!(", of which this run did not look for {kept}") } else { String::new() };
            return Ok(vec![format!("`{name}` now accepts {}{kept}", counted(entries, "finding"))]);
        }
        let review = known.apply(findings, &reach);
        let mut notes = pairings(&known, &review);
        let stale = (!review.stale.is_empty()).then(|| {
            let names = list_some(review.stale.iter().map(|&entry| known.describe(entry)), "and");
            (counted(review.stale.len(), "stale finding"), names)
        });
        if !self.options.prune_baseline {
            notes.extend(
                stale.map(|(count, names)| format!("`{name}` has {count}, which --prune-baseline removes: {names}")),
            );
        } else if !reach.is_whole {
            notes.push(unchanged);
        } else {
            if stale.is_some() || review.drifted() > 0 {
                replace_within(path, &known.pruned(&review), MAX_MEBIBYTES)?;
            }
            notes.extend(stale.map(|(count, names)| format!("removed {count} from `{name}`: {names}")));
            let [drifted, unseen] =
                [review.drifted(), review.unseen].map(|count| (count > 0).then(|| counted(count, "finding")));
            notes.extend(drifted.map(|count| format!("refreshed {count} of renamed or edited shaders in `{name}`")));
            notes.extend(unseen.map(|count| {
                format!("`{name}` keeps {count} of shaders or pipelines that this run did not use, which --prune-unseen removes")
            }));
        }
        Ok(notes)
    }
}

fn pairings(known: &Baseline, review: &Review) -> Vec<String> {
    let listed = |pairs: &[(usize, String)], verb: &str| {
        let pair = |(entry, shader): &(usize, String)| format!("{} {verb} in {shader}", known.describe(*entry));
        (!pairs.is_empty()).then(|| list_some(pairs.iter().map(pair), "and"))
    };
    let renamed = listed(&review.renamed, "is now")
        .map(|pairs| format!("the baseline follows a shader that was renamed and edited: {pairs}"));
    let lookalikes = listed(&review.lookalikes, "may now be")
        .map(|pairs| format!("the baseline's {pairs}; if so, --write-baseline accepts it there"));
    renamed.into_iter().chain(lookalikes).collect()
}
