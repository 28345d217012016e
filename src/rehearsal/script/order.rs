//! What follows from the structured order of a program's blocks.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::program::{END, Program};

/// For each block, the first later one that can be reached around it, or [`END`]. It dominates all before that.
pub fn bypasses(program: &Program) -> Vec<u32> {
    let mut ahead = BinaryHeap::from([Reverse(END)]);
    let mut bypasses = Vec::with_capacity(program.blocks.len());
    for (index, block) in (0..).zip(&program.blocks) {
        while ahead.peek().is_some_and(|&Reverse(target)| target <= index) {
            ahead.pop();
        }
        bypasses.push(ahead.peek().map_or(END, |&Reverse(target)| target));
        ahead.extend(program.edges_of(block).iter().map(|edge| Reverse(edge.target)));
    }
    bypasses
}

/// For each block, the first later one that no forward way from it leads past.
pub fn joins(program: &Program) -> Vec<u32> {
    let targets = |block: usize| program.edges_of(&program.blocks[block]).iter().map(|edge| edge.target);
    joins_by(program.blocks.len(), |block| targets(block).filter(|&target| target != END).max())
}

/// The same, by the furthest block that each one leads to.
pub fn joins_by(blocks: usize, furthest_of: impl Fn(usize) -> Option<u32>) -> Vec<u32> {
    let mut joins = vec![0; blocks];
    for index in (0..blocks).rev() {
        let mut next = index as u32 + 1;
        let furthest = furthest_of(index).unwrap_or(next);
        while next < furthest {
            next = joins[next as usize];
        }
        joins[index] = next;
    }
    joins
}

/// For each loop's header, the header of the loop around it.
pub fn outer_loops(program: &Program) -> Vec<Option<u32>> {
    let mut outer = vec![None; program.blocks.len()];
    let mut open: Vec<u32> = Vec::new();
    for (index, _) in (0..).zip(&program.blocks).filter(|(_, block)| block.is_loop_header) {
        while open.pop_if(|header| program.blocks[*header as usize].loop_end() < index).is_some() {}
        outer[index as usize] = open.last().copied();
        open.push(index);
    }
    outer
}
