//! Where a run went, by the blocks of the program. Unlike those of a script, they are the same at any detail.

use super::marks::Marks;
use crate::rehearsal::script::Script;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Visit {
    Never,
    Sure,
    /// The block's branch depended on a guess.
    OnParameter,
    OnData,
}

impl Visit {
    pub fn branching_on(marks: Marks) -> Self {
        if marks.has_any(Marks::DATA) { Self::OnData } else { Self::OnParameter }
    }
}

/// Takes what happened in each block of a script. One that it left out or joined goes with the block before it.
pub fn route(script: &Script, visits: impl Fn(usize) -> Visit) -> Vec<Visit> {
    let mut route = Vec::with_capacity(script.blocks.len());
    let (mut visit, mut last) = (Visit::Never, 0);
    for (index, block) in script.blocks.iter().enumerate() {
        if !block.edges.is_empty() {
            (visit, last) = (visits(index), block.last as usize);
        }
        route.push(if index == last { visit } else { visit.min(Visit::Sure) });
    }
    route
}
