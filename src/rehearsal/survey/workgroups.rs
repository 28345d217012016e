//! Which workgroups of a launch a survey runs, and in which order.

use crate::rehearsal::Dispatch;

/// What the workgroups beyond the sample may cost together, in invocation-steps.
const WORK: usize = 4_000_000;
/// The same for a replay, beside so much for each byte of its contents.
const REPLAY_WORK: usize = 400_000_000;
const WORK_PER_BYTE: usize = 32;
/// What any workgroup costs to set up.
const START: usize = 2000;

pub struct Workgroups {
    counts: [u32; 3],
    is_replay: bool,
    work_left: usize,
    done: u64,
    /// The first workgroup's neighbours and the last, from the last on. They run whatever they cost.
    sample: Vec<u128>,
    /// How many of those have run.
    sampled: usize,
    /// The others that are left, by their numbers.
    rest: std::ops::Range<u128>,
    /// They will all fit the budget, if they are like the first.
    are_in_order: bool,
}

impl Workgroups {
    pub fn of(dispatch: Option<&Dispatch>) -> Self {
        let counts = dispatch.and_then(|dispatch| dispatch.counts).unwrap_or([1; 3]);
        let [x, y, z] = counts.map(u128::from);
        let mut sample = vec![x * y * z - 1, 1, x, x * y];
        sample.retain(|number| (1..x * y * z).contains(number));
        sample.sort_unstable_by(|a, b| b.cmp(a));
        sample.dedup();
        let contents = dispatch.iter().flat_map(|dispatch| &dispatch.resources).flat_map(|it| &it.contents);
        let is_replay = dispatch.is_some_and(Dispatch::is_replay);
        let bytes: usize = contents.map(|contents| contents.bytes.len()).sum();
        let work_left = if is_replay { REPLAY_WORK + WORK_PER_BYTE * bytes } else { WORK };
        Self { counts, is_replay, work_left, done: 0, sample, sampled: 0, rest: 1..x * y * z, are_in_order: false }
    }

    /// Counted from the launch's base.
    pub fn next(&mut self) -> Option<[u32; 3]> {
        let number = if self.done == 0 { 0 } else { self.next_number()? };
        self.done += 1;
        let [x, y, _] = self.counts.map(u128::from);
        Some([number % x, number / x % y, number / x / y].map(|axis| axis as u32))
    }

    fn next_number(&mut self) -> Option<u128> {
        if self.are_in_order && self.work_left > 0 {
            return self.rest.next();
        } else if self.are_in_order {
            // Those before have run, so only the last is left to sample.
            return std::mem::take(&mut self.rest).next_back();
        }
        self.sampled += 1;
        if let Some(&number) = self.sample.get(self.sampled - 1) {
            return Some(number);
        }
        // Overruns are at the end, and the very last workgroups may have nothing to do.
        self.rest.rfind(|number| !self.sample.contains(number)).filter(|_| self.work_left > 0 && !self.is_replay)
    }

    /// Of the workgroup that has just run.
    pub fn note_cost(&mut self, work: usize) {
        if self.done == 1 {
            self.are_in_order = (self.rest.end).saturating_mul((work + START) as u128) <= self.work_left as u128;
        }
        self.work_left = self.work_left.saturating_sub(work + START);
    }

    /// One has spent a whole budget, and the others would too.
    pub fn skip_to_last(&mut self) {
        self.work_left = 0;
        self.sample.truncate(1);
    }

    pub fn count(&self) -> u64 {
        self.done
    }

    pub fn were_all(&self) -> bool {
        self.counts.map(u128::from).iter().product::<u128>() == self.done.into()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn all(counts: [u32; 3], cost: impl Fn(usize) -> usize) -> (Vec<[u32; 3]>, bool) {
        let mut workgroups = Workgroups::of(Some(&Dispatch { counts: Some(counts), ..Dispatch::default() }));
        let mut order = Vec::new();
        while let Some(next) = workgroups.next() {
            workgroups.note_cost(cost(order.len()));
            order.push(next);
        }
        (order, workgroups.were_all())
    }

    #[test]
    fn none_runs_twice_and_the_last_always_runs() {
        for counts in [[1, 1, 1], [2, 1, 1], [1, 3, 1], [3, 4, 5], [9000, 2, 1], [u32::MAX; 3]] {
            for [first, later] in [[1, 1], [1, WORK], [WORK, 1], [WORK / 50, 1]] {
                let (order, were_all) = all(counts, |nth| if nth == 0 { first } else { later });
                assert_eq!(BTreeSet::from_iter(&order).len(), order.len());
                assert!(order[0] == [0; 3] && order.contains(&counts.map(|count| count - 1)));
                assert_eq!(were_all, order.len() as u128 == counts.map(u128::from).iter().product());
            }
        }
    }

    #[test]
    fn a_costly_launch_gets_its_sample_and_a_cheap_one_runs_whole() {
        assert_eq!(all([3, 4, 5], |_| WORK).0, [[0, 0, 0], [2, 3, 4], [0, 0, 1], [0, 1, 0], [1, 0, 0]]);
        assert!(all([3, 4, 5], |_| 100).1);
    }
}
