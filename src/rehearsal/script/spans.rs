//! What each branch of a script decides about buffers.

use super::{Script, Task, order};
use crate::program::{Action, END, Space};

/// The blocks from a branch to where its ways have met again.
#[derive(Clone, Copy)]
pub struct Span {
    /// The first block after it. [`END`] if a way may end the invocation.
    pub end: u32,
    pub has_buffer_access: bool,
    /// To a buffer or to workgroup memory.
    pub has_store: bool,
}

/// By block.
pub fn of(script: &Script) -> Vec<Span> {
    let count = script.blocks.len();
    let targets = |block: usize| script.edges_of(&script.blocks[block]).iter().map(|edge| edge.target);
    let joins = order::joins_by(count, |block| targets(block).filter(|&target| target != END).max());
    // For each block, how many before it end an invocation, access a buffer, and store.
    let mut before = vec![[0u32; 3]; count + 1];
    for (index, block) in script.blocks.iter().enumerate() {
        let mut has = [targets(index).any(|target| target == END), false, false];
        for step in script.steps_of(block) {
            let Task::Do(action) = step.task else { continue };
            let Some(place) = action.place() else { continue };
            let memory = &script.memories[place.memory as usize];
            let is_shared = memory.buffer.is_some() || matches!(memory.space, Space::Workgroup { .. });
            has[1] |= memory.buffer.is_some();
            has[2] |= is_shared && !matches!(action, Action::Load(_));
        }
        before[index + 1] = [0, 1, 2].map(|kind| before[index][kind] + u32::from(has[kind]));
    }
    let span = |(index, block): (usize, &super::Block)| {
        let join = joins[index] as usize;
        // A branch that can leave a loop decides how often all of that runs.
        let leaves_loop = !block.innermost_loop.is_empty() && join >= block.innermost_loop.end as usize;
        let start = if leaves_loop { block.innermost_loop.start as usize } else { index + 1 };
        let has = |kind: usize, end: usize| before[end.min(count)][kind] > before[start][kind];
        let end = if has(0, join) { END } else { join as u32 };
        Span { end, has_buffer_access: has(1, end as usize), has_store: has(2, end as usize) }
    };
    script.blocks.iter().enumerate().map(span).collect()
}
