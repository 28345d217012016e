//! Which barriers and accesses to workgroup memory some runs have reached, and which other inputs might.
//!
//! Code that only known values rule out, as `if (gl_SubgroupSize < 16)` does at 32 lanes, is neither: nothing can go
//! wrong there. An instruction that inlining has repeated is reached if any copy is.

use foldhash::HashSet;

use super::script::Script;
use crate::program::END;
use crate::spirv::Offset;

#[derive(Clone, Default)]
pub struct Reach {
    reached: HashSet<Offset>,
    /// Behind an edge that some run did not take, and that other inputs or another workgroup might.
    hidden: HashSet<Offset>,
}

impl Reach {
    /// Of one run. Takes, by block, whether it ran, and whether it has branched on a guess.
    pub(super) fn of(script: &Script, has_run: impl Fn(usize) -> bool, has_guessed: impl Fn(usize) -> bool) -> Self {
        let mut reach = Self::default();
        let mut is_open = vec![false; script.blocks.len()];
        for (index, block) in script.blocks.iter().enumerate() {
            let (landmarks, opens) = match (has_run(index), is_open[index]) {
                (true, _) => (&mut reach.reached, block.may_vary || has_guessed(index)),
                (false, true) => (&mut reach.hidden, true),
                (false, false) => continue,
            };
            landmarks.extend(script.landmarks_of(block));
            for edge in script.edges_of(block).iter().filter(|edge| opens && edge.target != END) {
                is_open[edge.target as usize] = true;
            }
        }
        reach
    }

    pub fn join(&mut self, other: &Self) {
        self.reached.extend(&other.reached);
        self.hidden.extend(&other.hidden);
    }

    /// The instructions that no run has reached, and that some input might. They come in no order.
    pub fn unreached(&self) -> impl Iterator<Item = Offset> {
        self.hidden.difference(&self.reached).copied()
    }
}
