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

#[derive(Clone, Default)]
pub struct Search {
    pub witnesses: Vec<Witness>,
    /// A run spent its budget, none got to the end, or there were more blanks than runs for them.
    pub is_cut_short: bool,
    /// Something unwritten left, but the code that a guessed constant has ruled out may be what writes it.
    pub needs_constants: bool,
}

impl Search {
    fn add(&mut self, other: Self) {
        self.witnesses.extend(other.witnesses);
        self.is_cut_short |= other.is_cut_short;
        self.needs_constants |= other.needs_constants;
    }
}

pub struct Unwritten {
    /// `None` if nothing unwritten can leave.
    script: Option<Script>,
    has_lost_code: bool,
    /// What the guesses found, by as much of the width as the script can tell.
    done: BTreeMap<Width, Search>,
}

impl Rehearsal<'_> {
    /// With a dispatch, in its first and its last workgroup.
    pub fn uses_of_unwritten(&self, width: Width, dispatch: Option<&Dispatch>) -> Search {
        let new = || Unwritten::new(&self.source, self.module, &self.types).into();
        let mut unwritten = self.unwritten.get_or_init(new).borrow_mut();
        let mut found = Search::default();
        for place_in_launch in dispatch.map_or(vec![[0; 3]], Dispatch::ends) {
            found.add(unwritten.search(Inputs { dispatch, place_in_launch, ..self.inputs(width, SMALL[0]) }));
        }
        found
    }
}

impl Unwritten {
    fn new(source: &Source, module: &Module, types: &Types) -> Self {
        let program = &source.program;
        let has_lost_code =
            program.blocks.iter().any(|block| program.constant(block.selector).is_some_and(|it| !it.is_sure));
        Self { script: source.inquiry_script(module, types, true), has_lost_code, done: BTreeMap::new() }
    }

    /// The guess in `inputs` is not used.
    fn search(&mut self, inputs: Inputs) -> Search {
        let Some(script) = &mut self.script else { return Search::default() };
        let width = script.dependence.telling(inputs.width);
        if let (Some(known), None) = (self.done.get(&width), inputs.dispatch) {
            return known.clone();
        }
        let (count, per_run) =
            (script.inquiry.as_ref().map_or(0, |inquiry| inquiry.blanks.len()), machine::blanks_per_run());
        let mut found = Search { is_cut_short: count > MAX_ROUNDS * per_run, ..Search::default() };
        for first in (0..count).step_by(per_run).take(MAX_ROUNDS) {
            found.add(search_for(script, first..count.min(first + per_run), inputs));
        }
        if self.has_lost_code {
            found.needs_constants = !std::mem::take(&mut found.witnesses).is_empty();
        }
        if inputs.dispatch.is_none() {
            self.done.insert(width, found.clone());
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
fn search_for(script: &mut Script, blanks: Range<usize>, inputs: Inputs) -> Search {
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
    let Some(inquiry) = &script.inquiry else { return Search::default() };
    let has = |ending| runs.iter().take(SMALL.len()).any(|run| run.ending == ending);
    let is_cut_short = has(Ending::BudgetSpent) || !has(Ending::Finished);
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
    Search { witnesses: witnesses.into_values().collect(), is_cut_short, needs_constants: false }
}
