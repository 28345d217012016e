//! Values that come from unwritten memory, and leave the shader.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::program::Types;
use crate::rehearsal::inputs::{Guess, Inputs};
use crate::rehearsal::machine::{self, Ending, Run};
use crate::rehearsal::script::{Question, Script, Source};
use crate::rehearsal::{Dispatch, Fault, Party, Rehearsal, Width, Witness};
use crate::spirv::Module;

/// A leak has to show with one of these.
const SMALL: [Guess; 2] = [Guess::Every(1), Guess::Every(3)];
/// These can only speak against it. A host picks a mode by a small number.
const OTHERS: [Guess; 4] = [Guess::Every(256), Guess::Varying, Guess::Every(0), Guess::Every(2)];
/// How many sets of blanks get runs of their own.
const MAX_ROUNDS: usize = 4;

pub struct Unwritten {
    /// `None` if nothing unwritten can leave.
    script: Option<Script>,
    /// What the guesses found, if no subgroup size can change it.
    at_any_size: Option<Vec<Witness>>,
}

impl Rehearsal<'_> {
    /// With a dispatch, in its first and its last workgroup.
    pub fn uses_of_unwritten(&self, width: Width, dispatch: Option<&Dispatch>) -> Vec<Witness> {
        let new = || Unwritten::new(&self.source, self.module, &self.types).into();
        let mut unwritten = self.unwritten.get_or_init(new).borrow_mut();
        let workgroups: &[bool] = match dispatch.and_then(|dispatch| dispatch.counts) {
            Some(counts) if counts.contains(&0) => &[],
            None | Some([1, 1, 1]) => &[false],
            Some(_) => &[false, true],
        };
        let inputs = |is_last_workgroup| Inputs { dispatch, is_last_workgroup, ..self.inputs(width, SMALL[0]) };
        workgroups.iter().flat_map(|&is_last| unwritten.witnesses(inputs(is_last))).collect()
    }
}

impl Unwritten {
    fn new(source: &Source, module: &Module, types: &Types) -> Self {
        let program = &source.program;
        // The code that a guessed constant has ruled out may be what writes a variable.
        let has_lost_code =
            program.blocks.iter().any(|block| program.constant(block.selector).is_some_and(|it| !it.is_sure));
        let script = (!has_lost_code).then(|| source.inquiry_script(module, types, true)).flatten();
        Self { script, at_any_size: None }
    }

    /// The guess in `inputs` is not used.
    fn witnesses(&mut self, inputs: Inputs) -> Vec<Witness> {
        let Some(script) = &mut self.script else { return Vec::new() };
        if let (Some(known), None) = (&self.at_any_size, inputs.dispatch) {
            return known.clone();
        }
        let (count, per_run) =
            (script.inquiry.as_ref().map_or(0, |inquiry| inquiry.blanks.len()), machine::blanks_per_run());
        let rounds = (0..count).step_by(per_run).take(MAX_ROUNDS).map(|first| first..count.min(first + per_run));
        let found = Vec::from_iter(rounds.flat_map(|blanks| search(script, blanks, inputs)));
        if inputs.dispatch.is_none() && !script.dependence.on_lanes && !script.dependence.on_reported_size {
            self.at_any_size = Some(found.clone());
        }
        found
    }
}

/// Computes values only if a sketch has found something.
fn run(script: &mut Script, blanks: &Range<usize>, inputs: &Inputs) -> Run {
    let mut run = |is_sketch| {
        if let Some(inquiry) = &mut script.inquiry {
            inquiry.question = Question::Leaks { blanks: blanks.clone(), is_sketch };
        }
        machine::run(script, inputs, &mut Default::default())
    };
    let sketch = run(true);
    if sketch.leaks.found.is_empty() { sketch } else { run(false) }
}

/// Gives one witness for each blank that leaks at some store in every run that gets there.
fn search(script: &mut Script, blanks: Range<usize>, inputs: Inputs) -> Vec<Witness> {
    let mut runs: Vec<Run> = Vec::new();
    let mut suspects = BTreeMap::new();
    for guess in SMALL.into_iter().chain(OTHERS) {
        let is_small = SMALL.contains(&guess);
        if !is_small && suspects.is_empty() {
            break;
        }
        let run = run(script, &blanks, &Inputs { guess, ..inputs });
        if is_small {
            for (&key, &leak) in &run.leaks.found {
                suspects.entry(key).or_insert((leak, run.has_followed_guess.then_some(guess)));
            }
        }
        let is_complete = script.outlets().all(|at| run.leaks.reached.contains(&at));
        // A larger guess would not get any further than one that did not finish.
        let is_last =
            !script.dependence.on_guess || ((is_complete || run.ending != Ending::Finished) && suspects.is_empty());
        runs.push(run);
        suspects.retain(|key, _| {
            runs.iter().all(|run| run.leaks.found.contains_key(key) || !run.leaks.reached.contains(&key.0))
        });
        if is_last {
            break;
        }
    }
    let Some(inquiry) = &script.inquiry else { return Vec::new() };
    // A store that no guess reached may be one that the host always has run.
    let is_visited = |block| runs.iter().any(|run| run.leaks.visited.contains(block));
    let mut witnesses = BTreeMap::new();
    for ((at, nth), ((invocation, way), guess)) in suspects {
        let blank = &inquiry.blanks[blanks.start + nth];
        if guess.is_none() || blank.writers.iter().all(is_visited) {
            let party = Party {
                writes: true,
                index: inputs.order.local_index(invocation as u32),
                ..Party::invocation(at, invocation)
            };
            let witness = Witness::new(Fault::Uninitialized { variable: blank.variable, way }, party);
            let workgroup = inputs.dispatch.map(|_| inputs.workgroup());
            witnesses.entry(nth).or_insert(Witness { guess, workgroup, ..witness });
        }
    }
    witnesses.into_values().collect()
}
