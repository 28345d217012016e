//! What a branch on a guess decides. Under the branch, values are as sure as ever. Once its ways have met again,
//! whatever either may have assigned depends on the guess, as a stack pointer does that data has moved.

use crate::program::{END, Register, ZERO};
use crate::rehearsal::machine::budget::Budget;
use crate::rehearsal::machine::marks::Marks;
use crate::rehearsal::script::{Block, Script};

/// No count that is guessed small keeps a loop turning for longer.
const SMALL_TURNS: u32 = 4;

/// Where the ways of one or more branches meet.
struct Join {
    block: u32,
    assigned: Vec<Register>,
}

/// An index into `Steering::joins`.
#[derive(Clone, Copy, PartialEq, Eq)]
struct JoinId(u32);

/// A branch whose ways have not met yet.
struct Open {
    branch: u32,
    join: JoinId,
    marks: Marks,
    /// The turns of a loop that it may leave, since a known condition last had a say.
    times: u32,
}

pub struct Steering<'a> {
    script: &'a Script,
    budget: &'a Budget,
    joins: Vec<Join>,
    /// By the block that branches, once it has done so on a guess.
    join_of: Vec<Option<JoinId>>,
    open: Vec<Open>,
}

impl<'a> Steering<'a> {
    pub fn new(script: &'a Script, budget: &'a Budget) -> Self {
        Self { script, budget, joins: Vec::new(), join_of: vec![None; script.blocks.len()], open: Vec::new() }
    }

    pub fn has_steered(&self, block: usize) -> bool {
        self.join_of[block].is_some()
    }

    /// Whether guesses keep a loop going, as a tree does in which every node is its own child.
    pub fn is_running_away(&self) -> bool {
        self.open.iter().any(|open| open.times > SMALL_TURNS)
    }

    /// A block branches on an unsure condition with these marks.
    pub fn steer(&mut self, branch: u32, marks: Marks) {
        let join = self.join_of[branch as usize].unwrap_or_else(|| self.find_join(branch));
        self.join_of[branch as usize] = Some(join);
        let marks = if marks.has_any(Marks::DATA) { Marks::GUESSED_DATA } else { Marks::STEERED };
        let matters = !self.join(join).assigned.is_empty() || self.script.blocks[branch as usize].can_leave_loop;
        self.budget.spend(self.open.len());
        match self.open.iter_mut().find(|open| open.join == join) {
            Some(open) => {
                open.marks |= marks;
                open.times += u32::from(open.branch == branch);
            }
            None if matters => self.open.push(Open { branch, join, marks, times: 1 }),
            None => {}
        }
    }

    /// A block tests a known condition to leave its loop, so no guess inside that loop keeps it going.
    #[inline]
    pub fn note_known_bound(&mut self, block: &Block) {
        let inside = self.open.iter_mut().filter(|open| block.innermost_loop.contains(&open.branch));
        inside.for_each(|open| open.times = 0);
    }

    /// Closes a branch whose ways have met by the start of a block. Returns the registers that gain marks by it.
    #[inline]
    pub fn close_one(&mut self, block: u32) -> Option<(&[Register], Marks)> {
        self.budget.spend(self.open.len());
        let index = self.open.iter().rposition(|open| self.join(open.join).block <= block)?;
        let Open { join, marks, .. } = self.open.swap_remove(index);
        Some((&self.join(join).assigned, marks))
    }

    fn join(&self, id: JoinId) -> &Join {
        &self.joins[id.0 as usize]
    }

    /// The first block that no way from a branch leads past. If the branch may leave a loop, all of the loop is its
    /// doing.
    fn find_join(&mut self, branch: u32) -> JoinId {
        let script = self.script;
        let (mut start, mut end, mut next) = (branch + 1, branch + 1, branch);
        while next < end {
            for edge in script.edges_of(&script.blocks[next as usize]).iter().filter(|edge| edge.target != END) {
                (start, end) = (start.min(edge.target), end.max(edge.target));
            }
            // A row of early returns shares the join of the first.
            let is_around = |open: &&Open| self.join(open.join).block == end && open.branch < branch;
            if let Some(around) = self.open.iter().find(is_around) {
                return around.join;
            }
            next += 1;
            self.budget.spend(1 + self.open.len());
        }
        let mut assigned = Vec::new();
        for index in start.min(branch)..end {
            let block = &script.blocks[index as usize];
            let phis = script.edges_of(block).iter().flat_map(|edge| script.moves_of(edge));
            let steps = if index < start { &[] } else { script.steps_of(block) };
            assigned.extend(phis.map(|phi| phi.to).chain(steps.iter().flat_map(|step| step.to)));
        }
        self.budget.spend(assigned.len());
        assigned.retain(|&register| register != ZERO && script.last_use[register as usize] >= end);
        assigned.sort_unstable();
        assigned.dedup();
        assigned.shrink_to_fit();
        self.budget.hold(size_of_val(&*assigned));
        self.joins.push(Join { block: end, assigned });
        JoinId(self.joins.len() as u32 - 1)
    }
}
