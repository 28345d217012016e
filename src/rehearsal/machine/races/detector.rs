//! Tells whether a touch of a cell races with an earlier one.
//!
//! Two touches of one cell *race* if they conflict and nothing orders them. They conflict if one writes, unless both are
//! atomic. They are ordered if one party made both, if a workgroup barrier lies between them, or, within one subgroup,
//! if a barrier of that subgroup does. An exchange is such a barrier for the reads that feed it.
//!
//! **Invariant.** For each cell and kind of touch, two touches are kept from since the last workgroup barrier: the
//! *latest*, and the *other*. The other is from another subgroup than the latest if any such touch was made. Else it is
//! the latest by another party.
//!
//! **Two are enough.** If they are from different subgroups, a new touch is outside the subgroup of one of them, and
//! races with it. If not, all earlier touches are from one subgroup. A new touch from outside races with the latest. One
//! from inside races with some touch only if it does with the latest by another party than itself, which is one of the
//! two. So a touch is found to race exactly if it does.
//!
//! There is one exception, on purpose. A read is held only against the latest plain store. If an older one is not
//! ordered before that, those two have raced already.

use crate::rehearsal::script::TouchKind as Kind;

/// An invocation, or a subgroup that acts as one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Who(u16);

impl Who {
    const WHOLE_SUBGROUP: u16 = 1 << 15;

    pub fn invocation(index: usize) -> Self {
        Self(index as u16)
    }

    pub fn subgroup_of(invocation: usize, lanes: u32) -> Self {
        Self(invocation as u16 & !(lanes as u16 - 1) | Self::WHOLE_SUBGROUP)
    }

    pub fn is_subgroup(self) -> bool {
        self.0 & Self::WHOLE_SUBGROUP != 0
    }

    /// The invocation, or the subgroup's first.
    pub fn index(self) -> usize {
        (self.0 & !Self::WHOLE_SUBGROUP).into()
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Touch {
    /// From [`Detector::tick`].
    pub time: u32,
    pub who: Who,
    /// What it stores, if that is known.
    pub value: u32,
}

#[derive(Clone, Copy, Default)]
struct Kept {
    latest: Touch,
    other: Touch,
}

/// The kinds that conflict with one. A plain store is last, since two of them may turn out harmless.
fn conflicts(kind: Kind) -> &'static [Kind] {
    match kind {
        Kind::Read | Kind::ExchangedRead => &[Kind::AtomicWrite, Kind::Write],
        Kind::AtomicRead => &[Kind::Write],
        Kind::AtomicWrite => &[Kind::Read, Kind::ExchangedRead, Kind::Write],
        Kind::Write => &[Kind::Read, Kind::ExchangedRead, Kind::AtomicRead, Kind::AtomicWrite, Kind::Write],
    }
}

const KINDS: usize = 5;

/// Touches before these times are ordered within a subgroup.
#[derive(Clone, Copy, Default)]
struct Clocks {
    barrier: u32,
    barrier_or_exchange: u32,
}

pub struct Detector {
    cells: usize,
    /// By kind and cell. Empty for a kind that has not been seen.
    kept: [Vec<Kept>; KINDS],
    /// By kind, the time of its latest touch.
    last_seen: [u32; KINDS],
    /// The base 2 logarithm of the subgroup size.
    shift: u32,
    now: u32,
    /// Touches before this time are ordered for all.
    start: u32,
    subgroups: Vec<Clocks>,
}

impl Detector {
    pub fn new(cells: usize, invocations: usize, lanes: u32) -> Self {
        let subgroups = vec![Clocks::default(); invocations.div_ceil(lanes as usize)];
        let (kept, last_seen) = Default::default();
        Self { cells, kept, last_seen, shift: lanes.ilog2(), now: 1, start: 1, subgroups }
    }

    /// The time for the touches of one access, which are all of this kind.
    pub fn tick(&mut self, kind: Kind) -> u32 {
        self.kept[kind as usize].resize(self.cells, Kept::default());
        self.last_seen[kind as usize] = self.now;
        self.now += 1;
        self.now - 1
    }

    /// How many accesses came before a touch, since the last workgroup barrier.
    pub fn position(&self, touch: Touch) -> usize {
        (touch.time - self.start) as usize
    }

    pub fn workgroup_barrier(&mut self) {
        self.start = self.now;
    }

    pub fn subgroup_barrier(&mut self, invocation: usize) {
        self.subgroups[invocation >> self.shift] = Clocks { barrier: self.now, barrier_or_exchange: self.now };
    }

    pub fn exchange(&mut self, invocation: usize) {
        self.subgroups[invocation >> self.shift].barrier_or_exchange = self.now;
    }

    #[inline(always)]
    fn subgroup(&self, touch: Touch) -> usize {
        touch.who.index() >> self.shift
    }

    #[inline(always)]
    fn is_unordered(&self, earlier: Touch, kind_of_earlier: Kind, touch: Touch) -> bool {
        if earlier.time < self.start || earlier.who == touch.who {
            return false;
        }
        let clocks = self.subgroups[self.subgroup(touch)];
        let ordered = if kind_of_earlier == Kind::ExchangedRead { clocks.barrier_or_exchange } else { clocks.barrier };
        self.subgroup(earlier) != self.subgroup(touch) || earlier.time >= ordered
    }

    /// Records a touch, and returns one that it races with.
    #[inline(always)]
    pub fn record(&mut self, cell: usize, kind: Kind, touch: Touch) -> Option<Touch> {
        let mut found = None;
        for &rival in conflicts(kind) {
            if self.last_seen[rival as usize] < self.start {
                continue;
            }
            let Kept { latest, other } = self.kept[rival as usize][cell];
            if self.is_unordered(latest, rival, touch) {
                found = Some(latest);
                break;
            }
            if (kind.writes() || rival != Kind::Write) && self.is_unordered(other, rival, touch) {
                found = Some(other);
                break;
            }
        }
        let Kept { latest, other } = self.kept[kind as usize][cell];
        let is_other_apart = other.time >= self.start && self.subgroup(other) != self.subgroup(latest);
        let keeps_other = latest.who == touch.who || (is_other_apart && self.subgroup(latest) == self.subgroup(touch));
        self.kept[kind as usize][cell] = Kept { latest: touch, other: if keeps_other { other } else { latest } };
        found
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::RngExt;
    use proptest::test_runner::{RngAlgorithm, TestRng};

    use super::*;

    const ALL: [Kind; KINDS] = [Kind::Read, Kind::ExchangedRead, Kind::AtomicRead, Kind::AtomicWrite, Kind::Write];

    #[derive(Clone, Copy, Debug, PartialEq)]
    enum Event {
        Touch(usize, Kind, Touch),
        WorkgroupBarrier,
        SubgroupBarrier(usize),
        Exchange(usize),
    }

    /// The reference keeps everything, and goes by the definition.
    fn rivals(history: &[Event], cell: usize, kind: Kind, touch: Touch, lanes: usize) -> Vec<Touch> {
        let is_atomic = |kind| matches!(kind, Kind::AtomicRead | Kind::AtomicWrite);
        let subgroup = touch.who.index() / lanes;
        let mut rivals = Vec::new();
        for (position, &event) in history.iter().enumerate() {
            let Event::Touch(its_cell, its_kind, earlier) = event else { continue };
            let between = &history[position + 1..];
            let has_met = between.contains(&Event::SubgroupBarrier(subgroup))
                || (its_kind == Kind::ExchangedRead && between.contains(&Event::Exchange(subgroup)));
            let is_ordered = earlier.who == touch.who
                || between.contains(&Event::WorkgroupBarrier)
                || (earlier.who.index() / lanes == subgroup && has_met);
            let conflicts = (kind.writes() || its_kind.writes()) && !(is_atomic(kind) && is_atomic(its_kind));
            let is_store = |event: &Event| matches!(*event, Event::Touch(other, Kind::Write, _) if other == cell);
            let is_overwritten = !kind.writes() && its_kind == Kind::Write && between.iter().any(is_store);
            if its_cell == cell && conflicts && !is_ordered && !is_overwritten {
                rivals.push(earlier);
            }
        }
        rivals
    }

    #[test]
    fn it_finds_a_race_exactly_where_keeping_every_touch_does() {
        let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &[3; 32]);
        let (mut racing, mut ordered) = (0, 0);
        for _ in 0..4000 {
            let (lanes, invocations) = (1 << random.random_range(0..3), random.random_range(2..7));
            // With few kinds at a time, one race seldom hides another.
            let kinds = [(); 3].map(|()| ALL[random.random_range(0..KINDS)]);
            let mut detector = Detector::new(2, invocations, lanes as u32);
            let mut history = Vec::new();
            for _ in 0..30 {
                let invocation = random.random_range(0..invocations);
                history.push(match random.random_range(0..12) {
                    0 => {
                        detector.workgroup_barrier();
                        Event::WorkgroupBarrier
                    }
                    1 | 2 => {
                        detector.subgroup_barrier(invocation);
                        Event::SubgroupBarrier(invocation / lanes)
                    }
                    3 => {
                        detector.exchange(invocation);
                        Event::Exchange(invocation / lanes)
                    }
                    choice => {
                        let (cell, kind) = (random.random_range(0..2), kinds[random.random_range(0..3)]);
                        let whole = Who::subgroup_of(invocation, lanes as u32);
                        let who = if choice == 4 { whole } else { Who::invocation(invocation) };
                        let touch = Touch { time: detector.tick(kind), who, value: 0 };
                        let due = rivals(&history, cell, kind, touch, lanes);
                        let found = detector.record(cell, kind, touch);
                        let is_right = found.map_or(due.is_empty(), |found| due.contains(&found));
                        assert!(
                            is_right,
                            "{found:?} for {kind:?} {touch:?} of {cell}, {lanes} lanes, after {history:#?}"
                        );
                        *if found.is_some() { &mut racing } else { &mut ordered } += 1;
                        Event::Touch(cell, kind, touch)
                    }
                });
            }
        }
        assert!(racing > 10_000 && ordered > 10_000, "{racing} and {ordered}");
    }
}
