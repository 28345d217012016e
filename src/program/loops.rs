//! Finds loops by the edges that lead backwards.

use super::{Edge, Program};

pub fn find(program: &mut Program) {
    let mut last_of_header = vec![None; program.blocks.len()];
    for (index, block) in (0..).zip(&program.blocks) {
        for edge in program.edges_of(block).iter().filter(|edge| edge.target <= index) {
            last_of_header[edge.target as usize] = Some(index);
        }
    }
    let mut open: Vec<(u32, u32)> = Vec::new();
    for ((index, block), last) in (0..).zip(&mut program.blocks).zip(last_of_header) {
        while open.pop_if(|&mut (_, last)| last < index).is_some() {}
        block.is_loop_header = last.is_some();
        open.extend(last.map(|last| (index, last)));
        block.innermost_loop = open.last().map_or(0..0, |&(first, last)| first..last + 1);
        block.can_leave_loop = program.edges[block.edges.clone()].iter().any(|edge| edge.target > block.loop_end());
    }
    // A `break` is a block of its own, which the block before it decides on.
    let only_leaves = Vec::from_iter(program.blocks.iter().map(|block| block.can_leave_loop && block.edges.len() == 1));
    for (index, block) in (0..).zip(&mut program.blocks) {
        let end = block.loop_end();
        let is_break = |edge: &Edge| {
            edge.target > index && edge.target <= end && only_leaves.get(edge.target as usize) == Some(&true)
        };
        block.can_leave_loop |= program.edges[block.edges.clone()].iter().any(is_break);
    }
}
