//! Runs one workgroup on the CPU, at one subgroup size, and returns witnesses of what went wrong.
//!
//! A stage's program is cut down to a `script` of what can matter, and the `machine` runs that for all invocations
//! together. What the shader reads from outside is guessed, and every value carries marks that say whether a guess went
//! into it. Only a fault in unmarked values is a witness. This file picks the plain runs, and `verdict` weighs them.
//! The `guide` adds runs that get where those did not, and a `survey` follows a launch's buffers through its workgroups.

#![forbid(unsafe_code)]

mod choices;
mod guessed_addresses;
mod guide;
mod inputs;
mod machine;
mod outflow;
mod reach;
mod resources;
mod runner;
mod script;
mod survey;
mod trace;
mod verdict;
mod witness;

use std::cell::{OnceCell, RefCell};

pub use choices::{Choice, Input};
use guide::Guide;
pub use inputs::{Dispatch, Guess, Width};
use inputs::{Inputs, Order};
pub use machine::Way;
use machine::{Ending, Precedents};
use outflow::Unwritten;
pub use outflow::{Comparison, Difference, Target};
use reach::Reach;
pub use resources::{BoundImage, BoundRange, Contents, Resources, Robustness, Slot};
use runner::Runner;
use script::{Detail, Source};
pub use survey::{Agreement, Gap, Survey, Surveyor};
pub use verdict::Verdict;
pub use witness::{Fault, Omission, Party, Split, Witness};

use crate::program::scalar::Class;
use crate::program::{Action, Part, Space, Types, ZERO, decode};
use crate::spirv::{EntryPoint, ExecutionMode, Id, Module, Offset, Specialization};

/// No device has more.
pub const MAX_INVOCATIONS: u64 = 2048;

pub struct Rehearsal<'m> {
    module: &'m Module,
    types: Types<'m>,
    size: [u32; 3],
    order: Order,
    source: Source,
    runner: RefCell<Runner>,
    unwritten: OnceCell<RefCell<Unwritten>>,
}

impl<'m> Rehearsal<'m> {
    /// With `guesses_defaults`, a specialization constant that is not supplied counts as a guess. With
    /// `watches_remainders`, a signed remainder may not have a negative operand. With `resources`, it is for the
    /// one launch that has them.
    pub fn prepare(
        module: &'m Module,
        entry: &EntryPoint,
        size: [u32; 3],
        specialization: &Specialization,
        guesses_defaults: bool,
        watches_remainders: bool,
        resources: Option<&Resources>,
    ) -> Result<Self, Omission> {
        let invocations = size.iter().fold(1u64, |product, &axis| product.saturating_mul(axis.into()));
        if !(1..=MAX_INVOCATIONS).contains(&invocations) {
            return Err(Omission::Invocations);
        }
        let (program, types) =
            decode(module, entry, specialization, guesses_defaults).map_err(Omission::Undecodable)?;
        let source = Source::new(program, module, watches_remainders, resources);
        let has_quads = module.mode(entry, ExecutionMode::DerivativeGroupQuadsKHR).is_some();
        let order = if has_quads && (size[0] | size[1]).is_multiple_of(2) {
            Order::ByQuads { width: size[0] }
        } else {
            Order::ByLocalIndex
        };
        Ok(Self { module, types, size, order, runner: Runner::new(&source).into(), source, unwritten: OnceCell::new() })
    }

    /// If not, every subgroup size gives the same verdict.
    pub fn uses_subgroups(&self) -> bool {
        self.source.program.uses_subgroups
    }

    /// The first barrier or access to workgroup memory that no run so far has reached, and that some input might.
    pub fn first_unreached(&self) -> Option<Offset> {
        self.runner.borrow().reach.unreached().min()
    }

    /// Whether some barrier leaves workgroup memory unordered.
    pub fn has_weak_barrier(&self) -> bool {
        self.source.has_weak_barrier
    }

    fn inputs(&self, width: Width, guess: Guess) -> Inputs<'m> {
        Inputs {
            module: self.module,
            size: self.size,
            order: self.order,
            width,
            guess,
            choices: &[],
            is_traced: false,
            dispatch: None,
            place_in_launch: [0; 3],
        }
    }

    /// Runs with each guess at what the shader is given.
    pub fn with_guesses(&self, width: Width) -> Verdict {
        let mut runner = self.runner.borrow_mut();
        let mut runs = Vec::new();
        for guess in [Guess::Every(1), Guess::Every(3), Guess::Every(256), Guess::Varying] {
            let run = runner.run(&self.source, self.inputs(width, guess));
            let is_last = !runner.may_depend_on_guess(&run);
            runs.push(run);
            if is_last && runs.iter().all(|run| !run.suspects.are_possible) {
                break;
            }
        }
        let mut verdict = Verdict::of(&runs);
        verdict.witnesses.extend(guessed_addresses::races(&self.source.program, &runs));
        let mut guide = Guide::new(&mut runner, &self.source, self.inputs(width, Guess::Every(1)), &runs);
        guide.go_further(&mut verdict.witnesses);
        guide.name_inputs(&mut verdict.witnesses);
        verdict.witnesses.extend(self.source.program.divisions_by_zero.iter().map(|&at| Witness::of_constant(at)));
        verdict.without_consequences()
    }

    /// Runs the first and the last workgroup of a real dispatch. What is in its buffers is still a guess.
    pub fn with_dispatch(&self, width: Width, dispatch: &Dispatch) -> Verdict {
        // What follows from such a division means nothing, and the guesses have reported it.
        let divides_by_zero = !self.source.program.divisions_by_zero.is_empty();
        if divides_by_zero || dispatch.is_empty() {
            return Verdict::default();
        }
        let run = |guess, place_in_launch| {
            let inputs = Inputs { dispatch: Some(dispatch), place_in_launch, ..self.inputs(width, guess) };
            self.runner.borrow_mut().run(&self.source, inputs)
        };
        let mut first = vec![run(Guess::Every(1), [0; 3])];
        if first[0].has_followed_guess {
            first.push(run(Guess::MinusInfinity, [0; 3]));
        }
        let mut verdict = Verdict::of(&first);
        for &last in &dispatch.ends()[1..] {
            verdict.add(Verdict::of(&[run(Guess::Every(1), last)]));
        }
        verdict.without_consequences()
    }

    /// The way from a workgroup variable to the scalar at an offset.
    pub fn path(&self, variable: Id, offset: u32) -> Vec<Part> {
        let value_type = self.module.variable(variable).map_or(0, |found| found.value_type);
        self.types.path(value_type, offset, self.module.block_within(value_type).is_some()).0
    }

    /// 0 for the memory that physical addresses point into.
    pub fn variable_of(&self, memory: u32) -> Id {
        self.source.program.memories[memory as usize].variable
    }

    pub fn has_push_constants(&self) -> bool {
        (0..self.source.program.memories.len() as u32).any(|memory| self.is_pushed(memory))
    }

    pub fn is_pushed(&self, memory: u32) -> bool {
        matches!(self.source.program.memories[memory as usize].space, Space::PushConstants)
    }

    /// The way from a buffer or the push constants to a scalar, and its component if it is in a vector.
    pub fn path_to_input(&self, memory: u32, address: u32) -> (Vec<Part>, Option<u32>) {
        let value_type = self.module.variable(self.variable_of(memory)).map_or(0, |found| found.value_type);
        self.types.path(value_type, address, true)
    }

    /// The integers among a dispatch's push constants that the stage reads, by address.
    pub fn pushed_integers(&self, dispatch: &Dispatch) -> Vec<Choice> {
        let inputs = Inputs { dispatch: Some(dispatch), ..self.inputs(Width::exactly(1), Guess::Every(1)) };
        let mut pushed = Vec::from_iter(self.source.program.steps.iter().filter_map(|step| {
            let Action::Load(place) = step.action else { return None };
            let is_integer = matches!(place.format.class, Class::Signed | Class::Unsigned) && !place.format.is_wide();
            let is_wanted = is_integer && self.is_pushed(place.memory) && step.from[0][0] == ZERO;
            let bits = is_wanted.then(|| inputs.pushed(place.fixed, place.bytes()))??;
            let input = Input::Scalar { memory: place.memory, address: place.fixed };
            Some(Choice { input, number: place.format.nearest(bits.into()) })
        }));
        pushed.sort_unstable();
        pushed.dedup();
        pushed
    }

    /// The words that the workgroup leaves in buffers that start as zeros, by offset. `None` if it did not finish.
    pub fn results(&self, width: Width) -> Option<Vec<(u32, u32)>> {
        let script = self.source.script(&Detail::Values);
        let mut run = machine::run(&script, &self.inputs(width, Guess::Every(0)), &mut Precedents::default());
        run.written.sort_unstable();
        (run.ending == Ending::Finished).then_some(run.written)
    }
}
