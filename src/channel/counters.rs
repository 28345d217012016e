//! What the processes of a run count together.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::PassedOver;

/// Threads count launches on different cache lines, so that they do not slow each other.
const STRIPES: usize = 256;
const LINE: usize = 128 / size_of::<AtomicU64>();
const REPEAT_SLOTS: usize = 1 << 15;

/// One line of [`Counter`]s comes first and one of what is [`PassedOver`], then the stripes, then the repeats.
const FIRST_STRIPE: usize = 2 * LINE;
const FIRST_REPEAT: usize = FIRST_STRIPE + STRIPES * LINE;
pub(super) const NUMBERS: usize = FIRST_REPEAT + REPEAT_SLOTS;

#[derive(Clone, Copy)]
pub enum Counter {
    Processes,
    Modules,
    Pipelines,
    /// Findings that could not be written down.
    Lost,
    StripesTaken,
    SlotsTaken,
    Drafts,
    /// Stages that had more launches than are looked at.
    OftenLaunched,
    /// Launches of the shaders that a replay is for.
    Picked,
    CopiesRecorded,
    /// They were read, or passed over after all.
    CopiesSettled,
    CopiedBytes,
}

#[derive(Clone, Copy)]
pub struct Counters<'a>(pub(super) &'a [AtomicU64]);

impl<'a> Counters<'a> {
    /// Returns the count before.
    pub fn add(self, counter: Counter) -> u64 {
        self.0[counter as usize].fetch_add(1, Relaxed)
    }

    pub fn read(self, counter: Counter) -> u64 {
        self.0[counter as usize].load(Relaxed)
    }

    pub fn pass_over(self, reason: PassedOver) {
        self.0[LINE + reason as usize].fetch_add(1, Relaxed);
    }

    pub fn passed_over(self, reason: PassedOver) -> u64 {
        self.0[LINE + reason as usize].load(Relaxed)
    }

    /// Returns whether the run may copy so many bytes more.
    pub fn reserve_copied(self, bytes: u64, most: u64) -> bool {
        let more = |copied: u64| copied.checked_add(bytes).filter(|&total| total <= most);
        self.0[Counter::CopiedBytes as usize].fetch_update(Relaxed, Relaxed, more).is_ok()
    }

    pub fn release_copied(self, bytes: u64) {
        self.0[Counter::CopiedBytes as usize].fetch_sub(bytes, Relaxed);
    }

    fn stripe(self, index: usize) -> &'a AtomicU64 {
        &self.0[FIRST_STRIPE + index % STRIPES * LINE]
    }

    /// Where one command buffer counts its launches.
    pub fn take_stripe(self) -> &'a AtomicU64 {
        self.stripe(self.add(Counter::StripesTaken) as usize)
    }

    pub fn launches(self) -> u64 {
        (0..STRIPES).map(|index| self.stripe(index).load(Relaxed)).sum()
    }

    pub(super) fn take_repeat_slot(self) -> Option<(usize, &'a AtomicU64)> {
        let slot = self.add(Counter::SlotsTaken) as usize;
        Some((slot, self.0[FIRST_REPEAT..].get(slot)?))
    }

    /// How often a finding came again after it was written down.
    pub fn repeats(self, slot: usize) -> u64 {
        self.0[FIRST_REPEAT..].get(slot).map_or(0, |repeats| repeats.load(Relaxed))
    }
}
