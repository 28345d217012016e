//! The order of a launch's accesses. A barrier orders one workgroup, and nothing orders two.

use crate::program::Place;
use crate::rehearsal::script::TouchKind;
use crate::spirv::Offset;

/// One invocation's part in one access. A later one is greater, and 0 stands for none.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Touch(u32);

impl Touch {
    pub const NONE: Self = Self(0);

    /// Takes the first invocation's touch.
    #[inline(always)]
    pub fn by(self, invocation: usize) -> Self {
        Self(self.0 + invocation as u32)
    }
}

#[derive(Clone, Copy)]
pub struct Access {
    pub at: Offset,
    pub place: Place,
    pub kind: TouchKind,
    /// An index into the views.
    pub view: u32,
}

/// Touches before these are ordered within a subgroup.
#[derive(Clone, Copy, Default)]
struct Clocks {
    writes: Touch,
    reads: Touch,
}

pub struct History {
    /// An access has `1 << shift` touches.
    shift: u32,
    lanes_shift: u32,
    /// The first has the touches from `1 << shift` on.
    accesses: Vec<Access>,
    /// Each with its first touch.
    workgroups: Vec<(Touch, [u32; 3])>,
    workgroup_start: Touch,
    /// From the start of the workgroup up to here, touches are ordered.
    barrier: Touch,
    subgroups: Vec<Clocks>,
}

impl History {
    pub fn new(invocations: u32, lanes: u32) -> Self {
        Self {
            shift: invocations.next_power_of_two().ilog2(),
            lanes_shift: lanes.ilog2(),
            accesses: Vec::new(),
            workgroups: Vec::new(),
            workgroup_start: Touch::NONE,
            barrier: Touch::NONE,
            subgroups: vec![Clocks::default(); invocations.div_ceil(lanes) as usize],
        }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.accesses) + size_of_val(&*self.workgroups)
    }

    fn now(&self) -> Touch {
        Touch((self.accesses.len() as u32 + 1) << self.shift)
    }

    /// Returns the first invocation's touch. `None` once the numbers have run out.
    pub fn add(&mut self, access: Access) -> Option<Touch> {
        let first = self.now();
        first.0.checked_add(1 << self.shift)?;
        self.accesses.push(access);
        Some(first)
    }

    pub fn start_workgroup(&mut self, id: [u32; 3]) {
        (self.workgroup_start, self.barrier) = (self.now(), self.now());
        self.workgroups.push((self.now(), id));
    }

    pub fn workgroup_barrier(&mut self) {
        self.barrier = self.barrier.max(self.now());
    }

    /// After a barrier that some went around, the order of the rest of the workgroup means nothing.
    pub fn give_up_workgroup(&mut self) {
        self.barrier = Touch(u32::MAX);
    }

    /// Lanes that only exchange values have finished their reads.
    pub fn subgroup_barrier(&mut self, invocation: usize, orders_writes: bool) {
        let now = self.now();
        let clocks = &mut self.subgroups[invocation >> self.lanes_shift];
        *clocks = Clocks { reads: now, writes: if orders_writes { now } else { clocks.writes } };
    }

    #[inline(always)]
    pub fn invocation(&self, touch: Touch) -> usize {
        (touch.0 & ((1 << self.shift) - 1)) as usize
    }

    pub fn access(&self, touch: Touch) -> Access {
        self.accesses[(touch.0 >> self.shift) as usize - 1]
    }

    pub fn workgroup(&self, touch: Touch) -> [u32; 3] {
        self.workgroups[self.workgroups.partition_point(|&(first, _)| first <= touch) - 1].1
    }

    #[inline(always)]
    pub fn is_of_other_workgroup(&self, touch: Touch) -> bool {
        touch != Touch::NONE && touch < self.workgroup_start
    }

    /// Whether nothing puts an earlier touch before what an invocation does now.
    #[inline(always)]
    pub fn is_unordered(&self, earlier: Touch, was_read: bool, invocation: usize) -> bool {
        if earlier < self.barrier {
            return self.is_of_other_workgroup(earlier);
        }
        let (other, subgroup) = (self.invocation(earlier), invocation >> self.lanes_shift);
        let clocks = self.subgroups[subgroup];
        let ordered = if was_read { clocks.reads } else { clocks.writes };
        other != invocation && (other >> self.lanes_shift != subgroup || earlier >= ordered)
    }
}
