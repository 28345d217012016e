//! A loop's body is walked once, and stands for any turn.
//!
//! What the loop assigns becomes a [`Kind::Turn`] at its top, and counts as written from the second turn on and after
//! the loop. Ways out are held until the loop's end, and then share the path that entered it.

use std::ops::Range;

use super::notes::Loop;
use super::{Walk, Walked, Way};
use crate::flow::diagrams::{ALWAYS, Condition, NEVER};
use crate::flow::graph::{Kind, Node};
use crate::flow::slots::Slot;
use crate::spirv::Offset;

pub struct OpenLoop {
    pub number: usize,
    blocks: Range<u32>,
    /// It is the first turn.
    first: Condition,
    assigned: Vec<Slot>,
    turns: Vec<(Slot, Node)>,
    /// Each with its target and its instruction.
    exits: Vec<(Way, u32, Offset)>,
    /// The paths of those.
    left: Condition,
    back: Option<Way>,
}

impl Walk<'_> {
    fn assigned_in(&mut self, blocks: Range<u32>) -> Vec<Slot> {
        let program = &self.code.program;
        let mut ranges = Vec::new();
        for block in &program.blocks[blocks.start as usize..blocks.end as usize] {
            let moves = program.edges_of(block).iter().flat_map(|edge| &edge.moves);
            let phis = moves.filter_map(|moved| self.layout.home(moved.to)).map(|(slot, _)| slot..slot + 1);
            let stores = program.steps_of(block).iter().map(|step| self.layout.assigned_by(self.code, step));
            ranges.extend(phis.chain(stores).filter(|slots| !slots.is_empty()).map(|slots| (slots.start, slots.end)));
            self.graph.logic.spend(1 + block.steps.len() / 4);
        }
        self.graph.logic.spend(ranges.len());
        ranges.sort_unstable();
        let mut slots: Vec<Slot> = Vec::new();
        for (start, end) in ranges {
            slots.extend(slots.last().map_or(start, |&last| start.max(last + 1))..end);
        }
        self.graph.logic.spend(slots.len());
        slots
    }

    pub(super) fn open_loop(&mut self, blocks: Range<u32>) {
        self.fence();
        let (number, entry) = (self.notes.loops.len(), self.way.path);
        let [looping, first] = [(); 2].map(|()| self.graph.fresh(Kind::Looping, &[]));
        let [is_looping, first] = [looping, first].map(|atom| self.graph.logic.atom(atom));
        let assigned = self.assigned_in(blocks.clone());
        let mut turns = Vec::new();
        for &slot in &assigned {
            let before = self.way.slots.get(slot);
            if before != Node::ABSENT && self.layout.last_read[slot as usize] >= blocks.start {
                let before = self.graph.on_path(before, entry);
                let turn = self.graph.fresh(Kind::Turn(number), &[before]);
                self.graph[turn].unset = self.graph.logic.and(first, self.graph[before].unset);
                self.way.slots.set(slot, turn);
                turns.push((slot, turn));
            }
        }
        self.way.path = self.graph.logic.and(entry, is_looping);
        self.notes.loops.push(Loop {
            outer: self.open.last().map(|outer| outer.number),
            entry,
            header: self.way.path,
            again: NEVER,
            looping,
            turns: turns.iter().map(|&(_, turn)| turn).collect(),
        });
        self.open.push(OpenLoop { number, blocks, first, assigned, turns, exits: Vec::new(), left: NEVER, back: None });
    }

    /// Takes a way that comes around or leaves the innermost loop, and gives any other back.
    pub(super) fn hold_in_loop(&mut self, way: Way, target: u32, at: Offset) -> Option<Way> {
        let Some(mut open) = self.open.pop() else { return Some(way) };
        let mut onward = None;
        if target == open.blocks.start {
            open.back = Some(self.merge(open.back.take(), way, target));
        } else if open.blocks.contains(&target) {
            onward = Some(way);
        } else {
            open.left = self.graph.logic.or(open.left, way.path);
            open.exits.push((way, target, at));
        }
        self.open.push(open);
        onward
    }

    pub(super) fn close_loops(&mut self) -> Walked {
        while let Some(open) = self.open.pop_if(|open| open.blocks.end <= self.block + 1) {
            self.fence();
            let Loop { entry, header, looping, .. } = self.notes.loops[open.number];
            if let Some(back) = open.back {
                for (slot, turn) in open.turns {
                    self.graph[turn].operands[1] = self.graph.on_path(back.slots.get(slot), back.path);
                }
                let again = self.graph.logic.within(back.path, header);
                self.graph[looping].operands[0] = self.graph.test_of(again);
                self.notes.loops[open.number].again = again;
            }
            let (mut rest, count) = (entry, open.exits.len());
            for (nth, (mut way, target, at)) in (1..).zip(open.exits) {
                self.graph.logic.spend(open.assigned.len() / 2);
                for &slot in open.assigned.iter() {
                    if self.layout.last_read[slot as usize] >= open.blocks.end {
                        let value = self.graph.on_path(way.slots.get(slot), way.path);
                        way.slots.set(slot, self.after_loop(value, open.number));
                    }
                }
                let mut is_taken = ALWAYS;
                if nth < count {
                    let own = self.graph.logic.within(way.path, header);
                    let test = self.graph.test_of(own);
                    let atom = self.graph.fresh(Kind::Looping, &[test, looping]);
                    is_taken = self.graph.logic.atom(atom);
                }
                way.path = self.graph.logic.and(rest, is_taken);
                rest = self.graph.logic.and_not(rest, is_taken);
                self.follow(way, target, at)?;
            }
        }
        Ok(())
    }

    /// Invocations that leave in different turns take different values along.
    pub(super) fn after_loop(&mut self, value: Node, number: usize) -> Node {
        let looping = self.notes.loops[number].looping;
        let is_steady = value < looping || self.graph.bits(value).is_some();
        if is_steady { value } else { self.graph.node(Kind::Left, &[value, looping]) }
    }

    pub(super) fn is_open(&self, number: usize) -> bool {
        self.open.binary_search_by_key(&number, |open| open.number).is_ok()
    }

    /// Whether every first turn that gets this far comes here, and finds the value unset. A test in between may be
    /// what keeps the first turn away.
    pub(super) fn is_unset_on_first_turn(&mut self, unset: Condition) -> bool {
        let logic = &mut self.graph.logic;
        let (mut first, mut left) = (ALWAYS, NEVER);
        self.open.iter().rev().take(8).any(|open| {
            let own = logic.and(open.first, self.notes.loops[open.number].header);
            let own = logic.within(own, self.notes.loops[open.number].entry);
            (first, left) = (logic.and(first, own), logic.or(left, open.left));
            let here = logic.and(self.way.path, first);
            let entered = logic.and(self.notes.loops[open.number].entry, first);
            let staying = logic.and_not(entered, left);
            here != NEVER && logic.implies(here, unset) && logic.implies(staying, here)
        })
    }
}
