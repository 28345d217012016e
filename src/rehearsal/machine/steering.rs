//! What a branch on a guess decides. Under the branch, values are as sure as ever. Once its ways have met again,
//! whatever either may have assigned depends on the guess, as a stack pointer does that data has moved.

use std::rc::Rc;

use super::{Machine, Value};
use crate::rehearsal::program::{Block, DATA, END, GUESSED, Program, Register, STEERED, Word, ZERO};

#[derive(Clone)]
struct Join {
    block: u32,
    assigned: Rc<[Register]>,
}

pub struct Steering {
    /// By the block that branches, once it has done so on a guess.
    joins: Vec<Option<Join>>,
    open: Vec<Open>,
}

/// A branch whose ways have not met yet.
struct Open {
    branch: u32,
    join: Join,
    marks: Word,
    /// The turns of a loop that it may leave, since a known condition last had a say.
    times: u32,
}

/// No count that is guessed small keeps a loop turning for longer.
const SMALL_TURNS: u32 = 4;

impl Steering {
    pub fn new(blocks: usize) -> Self {
        Self { joins: vec![None; blocks], open: Vec::new() }
    }

    /// Whether guesses keep a loop going, as a tree does in which every node is its own child.
    pub fn is_running_away(&self) -> bool {
        self.open.iter().any(|open| open.times > SMALL_TURNS)
    }
}

/// The first block that no way from a branch leads past. If the branch may leave a loop, all of the loop is its doing.
fn find_join(program: &Program, branch: u32, open: &[Open], work: &mut usize) -> Join {
    let (mut start, mut end, mut next) = (branch + 1, branch + 1, branch);
    let edges_of = |block: u32| &program.edges[program.blocks[block as usize].edges.clone()];
    while next < end {
        for edge in edges_of(next).iter().filter(|edge| edge.target != END) {
            (start, end) = (start.min(edge.target), end.max(edge.target));
        }
        // A row of early returns shares the join of the first.
        if let Some(around) = open.iter().find(|open| open.join.block == end && open.branch < branch) {
            return around.join.clone();
        }
        next += 1;
        *work += 1 + open.len();
    }
    let outlasts = |&register: &Register| register != ZERO && program.last_use[register as usize] >= end;
    let mut assigned = Vec::new();
    for block in start.min(branch)..end {
        for edge in edges_of(block) {
            let phis = edge.moves.iter().map(|phi| phi.to);
            assigned.extend(phis.filter(|phi| edge.target == end || outlasts(phi)));
            *work += 1 + edge.moves.len();
        }
        let steps = if block < start { &[] } else { &program.steps[program.blocks[block as usize].steps.clone()] };
        for step in steps {
            assigned.extend(step.to.into_iter().filter(|to| (step.assigns_variable && *to != ZERO) || outlasts(to)));
        }
        *work += steps.len();
    }
    *work += assigned.len();
    assigned.sort_unstable();
    assigned.dedup();
    Join { block: end, assigned: assigned.into() }
}

impl Machine<'_> {
    /// `marks` are those of the condition.
    pub(super) fn steer(&mut self, branch: u32, marks: Word) {
        let Steering { joins, open } = &mut self.steering;
        let join = joins[branch as usize].get_or_insert_with(|| find_join(self.program, branch, open, &mut self.work));
        let marks = if marks & DATA != 0 { GUESSED | DATA } else { STEERED };
        self.work += open.len();
        match open.iter_mut().find(|open| Rc::ptr_eq(&open.join.assigned, &join.assigned)) {
            Some(open) => {
                open.marks |= marks;
                open.times += u32::from(open.branch == branch);
            }
            None if join.assigned.is_empty() && !self.program.blocks[branch as usize].can_leave_loop => {}
            None => open.push(Open { branch, join: join.clone(), marks, times: 1 }),
        }
    }

    /// A block tests a known condition to leave its loop, so no guess inside that loop keeps it going.
    pub(super) fn note_known_bound(&mut self, block: &Block) {
        let inside = self.steering.open.iter_mut().filter(|open| block.innermost_loop.contains(&open.branch));
        inside.for_each(|open| open.times = 0);
    }

    /// As a block starts.
    #[inline]
    pub(super) fn close_joins(&mut self, block: u32, running: &[u16]) {
        self.work += self.steering.open.len();
        while let Some(index) = self.steering.open.iter().rposition(|open| open.join.block <= block) {
            let Open { join, marks, .. } = self.steering.open.swap_remove(index);
            for &register in &*join.assigned {
                let held = &self.registers[register as usize];
                let checked = if held.is_same() { &running[..1] } else { running };
                self.work += checked.len() / 4;
                if checked.iter().any(|&invocation| held.get(invocation) & marks != marks) {
                    let marked = held.zip(&Value::Same(marks), |word, mark| word | mark);
                    self.work += if marked.is_same() { 0 } else { self.invocations };
                    self.write(register, marked, true, running);
                }
                if self.is_spent() {
                    return;
                }
            }
        }
    }
}
