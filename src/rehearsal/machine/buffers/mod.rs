//! A launch's buffers, which outlive its workgroups: accesses past their ranges, races on them, and in a replay what
//! they hold.
//!
//! **Invariant.** An access is evidence only if its address is sure, and no guess has decided whether it runs. Wherever
//! one is passed over, a [`Gap`] says so.
//!
//! | Part | Job |
//! | --- | --- |
//! | `views`, `region`, `plane` | From an access to its range; the bytes that ranges share; their storage |
//! | `history`, `races` | What orders two accesses; which ones race |
//! | `doubts` | Who runs only by a guess |
//! | `steps` | The machine's loads, stores and atomics |
//! | `stored` | What a replay has left |

mod doubts;
mod history;
mod plane;
mod races;
mod region;
mod steps;
mod stored;
mod views;

use std::collections::BTreeSet;

pub use doubts::Doubts;
use foldhash::HashSet;
use history::History;
use region::Region;
pub use stored::Stored;
use views::Views;

use crate::program::Action;
use crate::rehearsal::inputs::{Inputs, Order};
use crate::rehearsal::script::{Script, Task};
use crate::rehearsal::{Gap, Witness};
use crate::spirv::{Offset, Op};

/// What the records of a launch may take, beside three times its contents.
const MAX_BYTES: usize = 100 << 20;

pub struct Buffers {
    views: Views,
    regions: Vec<Region>,
    history: History,
    order: Order,
    room: usize,
    /// The script computes what is stored.
    has_values: bool,
    /// Overruns count. They do not if the workgroup may never run.
    has_bounds: bool,
    races: HashSet<(Offset, Offset, bool)>,
    last_race: Option<(Offset, Offset, bool)>,
    /// In this workgroup, the robust reads past a range. The nth has the nth mark.
    followed_reads: Vec<Witness>,
    /// Such reads that an earlier run has followed, and that need no mark.
    pub settled_reads: BTreeSet<Offset>,
    /// Those that this run has given a mark.
    pub marked_reads: BTreeSet<Offset>,
    /// A value was stored that comes from a read for which no mark was left.
    pub needs_marks: bool,
    /// Something came up that only a script with values can judge.
    pub needs_values: bool,
    /// No store may be missing or misplaced.
    pub is_determined: bool,
    pub gaps: BTreeSet<Gap>,
    pub witnesses: Vec<Witness>,
}

impl Buffers {
    pub fn new(script: &Script, inputs: &Inputs) -> Self {
        let views = Views::new(&script.memories, inputs);
        let resources = inputs.dispatch.and_then(|dispatch| dispatch.resources.as_ref());
        let contents = resources.map_or(&[][..], |resources| &resources.contents);
        let region = |&number: &u32| {
            let own = contents.iter().find(|contents| contents.region == number);
            Region { contents: own.map(|own| own.bytes.clone()), shift: 2, ..Region::default() }
        };
        let mut buffers = Self {
            regions: views.regions.iter().map(region).collect(),
            views,
            history: History::new(inputs.invocations(), inputs.width.lanes),
            order: inputs.order,
            room: MAX_BYTES + 3 * contents.iter().map(|contents| contents.bytes.len()).sum::<usize>(),
            has_values: script.follows_uses,
            has_bounds: inputs.dispatch.is_some_and(|dispatch| dispatch.counts.is_some()),
            races: HashSet::default(),
            last_race: None,
            followed_reads: Vec::new(),
            settled_reads: BTreeSet::new(),
            marked_reads: BTreeSet::new(),
            needs_marks: false,
            needs_values: false,
            is_determined: true,
            gaps: BTreeSet::new(),
            witnesses: Vec::new(),
        };
        buffers.lay_out_cells(script);
        for &(memory, writes) in &script.opaque_accesses {
            buffers.pass_over(script, memory, writes, Gap::Unfollowed);
        }
        buffers
    }

    fn lay_out_cells(&mut self, script: &Script) {
        let mut uses = vec![None; script.memories.len()];
        for step in &script.steps {
            let Task::Do(action) = step.task else { continue };
            let Some(place) = action.place() else { continue };
            let (bytes, writes) = uses[place.memory as usize].get_or_insert((4, false));
            *bytes = place.bytes().min(*bytes);
            *writes |= !matches!(action, Action::Load(_) | Action::Atomic { op: Op::AtomicLoad, .. });
        }
        for ((index, memory), used) in (0..).zip(&script.memories).zip(uses) {
            let Some((kind, (bytes, writes))) = memory.buffer.zip(used) else { continue };
            for view in self.views.of_memory(index, kind) {
                let region = &mut self.regions[view.region];
                region.shift = region.shift.min((usize::from(bytes) | view.start).trailing_zeros());
                region.may_be_written |= writes;
            }
        }
    }

    pub fn start_workgroup(&mut self, id: [u32; 3]) {
        self.history.start_workgroup(id);
        self.followed_reads.clear();
    }

    /// An access to a memory goes where we cannot tell.
    #[cold]
    fn pass_over(&mut self, script: &Script, memory: u32, writes: bool, gap: Gap) {
        self.gaps.insert(gap);
        let Some(kind) = script.memories[memory as usize].buffer.filter(|_| writes) else { return };
        self.is_determined = false;
        self.views.of_memory(memory, kind).for_each(|view| self.regions[view.region].is_clobbered = true);
    }

    fn has_room(&self) -> bool {
        let regions = self.regions.iter().map(|region| region.written.bytes() + region.reads.bytes());
        regions.sum::<usize>() + self.history.bytes() <= self.room
    }

    /// Keeps one witness for each instruction that overruns.
    fn keep_overrun(&mut self, witness: &Witness) {
        let is_known = |known: &Witness| known.party.at == witness.party.at && known.fault.rival().is_none();
        if self.witnesses.len() < super::findings::MAX_WITNESSES && !self.witnesses.iter().any(is_known) {
            self.witnesses.push(witness.clone());
        }
    }
}
