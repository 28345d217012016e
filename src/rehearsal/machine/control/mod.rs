//! Takes groups of invocations from block to block.

mod loops;
mod schedule;
mod steering;

use loops::{Loops, Repeat};
use schedule::Schedule;
use steering::Steering;

use super::budget::STEP;
use super::column::Pool;
use super::ending::{Ending, Progress};
use super::findings::Findings;
use super::group::Group;
use super::marks::Marks;
use super::registers::Registers;
use super::route::{Visit, route};
use super::value::Value;
use crate::program::{END, Register, ZERO};
use crate::rehearsal::script::{Edge, Horizon, Move, Script};
use crate::rehearsal::{Fault, Party, Reach};

pub struct Control<'a> {
    pool: &'a Pool<'a>,
    script: &'a Script,
    schedule: Schedule<'a>,
    steering: Steering<'a>,
    loops: Loops<'a>,
    /// Room for the values of phis.
    moved: Vec<Value>,
    /// By block, what its branch has depended on.
    branches: Vec<Visit>,
    /// Since the last workgroup barrier. It may let only one invocation through, where a guess lets all.
    pub has_followed_data: bool,
}

impl<'a> Control<'a> {
    pub fn new(pool: &'a Pool<'a>, script: &'a Script) -> Self {
        let (steering, loops) = (Steering::new(script, pool.budget()), Loops::new(pool, script.blocks.len()));
        let branches = vec![Visit::Sure; script.blocks.len()];
        Self {
            pool,
            script,
            schedule: Schedule::new(pool),
            steering,
            loops,
            moved: Vec::new(),
            branches,
            has_followed_data: false,
        }
    }

    pub fn has_visited(&self, block: usize) -> bool {
        self.loops.has_visited(block)
    }

    pub fn route(&self) -> Vec<Visit> {
        route(self.script, |block| if self.has_visited(block) { self.branches[block] } else { Visit::Never })
    }

    pub fn reach(&self) -> Reach {
        Reach::of(self.script, |block| self.has_visited(block), |block| self.steering.has_steered(block))
    }

    /// Whether any invocation is neither running nor done.
    pub fn has_waiting(&self) -> bool {
        self.schedule.has_waiting_within(END)
    }

    pub fn is_split_by_guess(&self) -> bool {
        self.schedule.is_split_by_guess()
    }

    pub fn split_mark(&self) -> Marks {
        self.schedule.split_mark()
    }

    pub fn is_running_away(&self) -> bool {
        self.steering.is_running_away()
    }

    pub fn note_outside_read(&mut self) {
        self.loops.note_outside_read();
    }

    /// The block to run, and who runs it.
    pub fn take_next(&mut self) -> Option<(u32, Group)> {
        self.schedule.take_next()
    }

    #[inline(always)]
    pub fn enter(&mut self, block: u32, running: &Group, registers: &mut Registers) -> Progress {
        self.loops.note_visit(block);
        self.close_joins(block, running, registers)
    }

    /// Spares the invocations that wait, if they may still need what the register holds.
    #[inline(always)]
    pub fn assign(
        &self,
        registers: &mut Registers,
        register: Register,
        value: Value,
        horizon: Horizon,
        running: &Group,
    ) {
        if self.schedule.has_waiting_within(horizon) {
            registers.set_for(self.pool, running, register, value, self.schedule.split_mark());
        } else {
            registers.set(register, value);
        }
    }

    /// As a block starts, marks what the branches that end there have decided.
    #[inline(always)]
    fn close_joins(&mut self, block: u32, running: &Group, registers: &mut Registers) -> Progress {
        let pool = self.pool;
        while let Some((assigned, marks)) = self.steering.close_one(block) {
            for &register in assigned {
                let held = &registers[register];
                pool.budget().charge(STEP + if held.as_same().is_some() { 0 } else { running.count() / 4 })?;
                let marked = held.clone().marked(pool, marks);
                if !self.schedule.has_waiting_within(self.script.last_use[register as usize]) {
                    registers.set(register, marked);
                } else if !running.sees_equal(pool, &held.marks, &marked.marks) {
                    registers.set_for(pool, running, register, marked, self.schedule.split_mark());
                }
            }
        }
        Ok(())
    }

    /// Returns the next block, if the group goes straight on to it.
    #[inline(always)]
    pub fn branch(
        &mut self,
        index: u32,
        running: &Group,
        registers: &mut Registers,
        findings: &mut Findings,
    ) -> Result<Option<u32>, Ending> {
        let block = &self.script.blocks[index as usize];
        let Some((default, cases)) = self.script.edges_of(block).split_last() else { return Ok(None) };
        if block.selector == ZERO && cases.is_empty() {
            return self.follow(index, default, running, registers, findings);
        }
        let marks = registers[block.selector].marks_in(self.pool, running);
        if marks.has_any(Marks::UNSURE) {
            findings.note_guessed_branch();
            // A guessed constant picks the same edge in every run, and has left only that one.
            if !cases.is_empty() {
                self.branches[index as usize] = Visit::branching_on(marks).max(self.branches[index as usize]);
                self.has_followed_data |= marks.has_any(Marks::DATA);
                self.loops.note_outside_read();
                if block.can_leave_loop && self.loops.is_stale_at(index) && !self.script.has_to_finish() {
                    return Err(Ending::NothingNew);
                }
                self.steering.steer(index, marks);
            }
        } else if block.can_leave_loop && !cases.is_empty() {
            self.steering.note_known_bound(block);
        }
        let Some(selector) = registers[block.selector].bits.as_same() else {
            return self.split(index, marks, running.clone(), registers, findings).map(|()| None);
        };
        self.pool.budget().spend(cases.len());
        self.follow(
            index,
            cases.iter().find(|edge| edge.case == selector).unwrap_or(default),
            running,
            registers,
            findings,
        )
    }

    /// Sends each invocation along the edge that its own selector picks.
    fn split(
        &mut self,
        index: u32,
        marks: Marks,
        running: Group,
        registers: &mut Registers,
        findings: &mut Findings,
    ) -> Progress {
        let block = &self.script.blocks[index as usize];
        let (pool, edges) = (self.pool, self.script.edges_of(block));
        self.pool.budget().charge(pool.invocations() * edges.len().div_ceil(2))?;
        let selector = &registers[block.selector].bits;
        let mut ways = Vec::new();
        let mut rest = Some(running);
        for edge in &edges[..edges.len() - 1] {
            let Some(group) = &rest else { break };
            if let Some(part) = group.filter(pool, selector, |selector| selector == edge.case) {
                rest = group.without(pool, &part);
                ways.push((edge, part));
            }
        }
        ways.extend(edges.last().zip(rest));
        // In `mode == 1 && index < 63`, it is not the guess that keeps invocation 63 out.
        let is_sure = |(_, group): &(_, Group)| registers[block.selector].marks_in(pool, group) == Marks::NONE;
        let is_mixed = marks != Marks::NONE && !marks.has_any(Marks::DATA) && self.script.joins_conditions(block);
        if ways.len() > 1 && !(is_mixed && ways.iter().any(is_sure)) {
            self.schedule.note_split(marks);
        }
        // An edge back to a header changes its phis, which the other edges may still read.
        ways.sort_by_key(|(edge, _)| edge.target <= index);
        for (edge, group) in ways {
            if let Some(target) = self.follow(index, edge, &group, registers, findings)? {
                self.schedule.send(group, target);
            }
        }
        Ok(())
    }

    /// Returns the target, if nobody waits at it or before it. Else the group waits there too.
    #[inline(always)]
    fn follow(
        &mut self,
        from: u32,
        edge: &Edge,
        running: &Group,
        registers: &mut Registers,
        findings: &mut Findings,
    ) -> Result<Option<u32>, Ending> {
        if edge.target == END {
            return Ok(None);
        }
        if !edge.moves.is_empty() {
            self.fill_phis(from, edge, running, registers)?;
        }
        if let Some(at) = self.script.blocks[edge.target as usize].header {
            match self.loops.reach_header(edge.target, from, running, registers) {
                Some(Repeat::Endless) => {
                    findings.add(Fault::EndlessLoop, Party::invocation(at, running.first()));
                    return Err(Ending::Endless);
                }
                Some(Repeat::Waiting) => return Err(Ending::NothingNew),
                None => {}
            }
        }
        if !self.schedule.has_waiting_within(edge.target) {
            return Ok(Some(edge.target));
        }
        self.schedule.send(running.clone(), edge.target);
        Ok(None)
    }

    fn fill_phis(&mut self, from: u32, edge: &Edge, running: &Group, registers: &mut Registers) -> Progress {
        let moves = self.script.moves_of(edge);
        let has_company = self.schedule.has_waiting_at(edge.target);
        let horizon = |phi: &Move| if has_company { END } else { phi.horizon };
        // Only along an edge back to a header can one phi read another, so only there must all read first.
        if edge.target > from || moves.len() == 1 {
            for phi in moves {
                self.pool.budget().charge(STEP)?;
                let value = registers[phi.from].clone();
                self.assign(registers, phi.to, value, horizon(phi), running);
            }
            return Ok(());
        }
        let mut values = std::mem::take(&mut self.moved);
        values.extend(moves.iter().map(|phi| registers[phi.from].clone()));
        for (phi, value) in moves.iter().zip(values.drain(..)) {
            self.pool.budget().charge(STEP)?;
            self.assign(registers, phi.to, value, horizon(phi), running);
        }
        self.moved = values;
        Ok(())
    }
}
