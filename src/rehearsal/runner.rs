//! Makes each run with the least detail that can judge it, and makes no run twice.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::inputs::{Inputs, Width};
use super::machine::{self, Ending, Precedents, Run};
use super::reach::Reach;
use super::script::{Detail, Script, Source};
use super::witness::Fault;

/// After adding the values of some stores this often, all values are computed.
const MAX_REFINEMENTS: u32 = 4;

pub struct Runner {
    detail: Detail,
    script: Script,
    refinements: u32,
    /// Of all plain runs so far, and of the guided ones that count.
    pub reach: Reach,
    precedents: Precedents,
    /// The runs without a dispatch so far, each with as much of its width as its script could tell, and whether it is traced.
    done: Vec<(Seen, bool, Rc<Run>)>,
}

#[derive(Clone, Copy)]
struct Seen {
    lanes: Option<u32>,
    reported: Option<u32>,
}

impl Seen {
    fn fits(self, width: Width) -> bool {
        self.lanes.is_none_or(|lanes| lanes == width.lanes) && self.reported.is_none_or(|size| size == width.reported)
    }
}

impl Runner {
    pub fn new(source: &Source) -> Self {
        let detail = Detail::Outline { stores: BTreeSet::new() };
        Self {
            script: source.script(&detail),
            detail,
            refinements: 0,
            reach: Reach::default(),
            precedents: Precedents::default(),
            done: Vec::new(),
        }
    }

    pub fn run(&mut self, source: &Source, inputs: Inputs) -> Rc<Run> {
        if inputs.dispatch.is_some() {
            return self.run_anew(source, &inputs).into();
        }
        let is_it = |(seen, is_traced, run): &&(Seen, bool, Rc<Run>)| {
            seen.fits(inputs.width)
                && *is_traced == inputs.is_traced
                && run.guess == inputs.guess
                && run.choices == inputs.choices
        };
        if let Some((.., run)) = self.done.iter().find(is_it) {
            return run.clone();
        }
        let run = Rc::new(self.run_anew(source, &inputs));
        let depends = self.script.dependence;
        let seen = Seen {
            lanes: depends.on_lanes.then_some(inputs.width.lanes),
            reported: depends.on_reported_size.then_some(inputs.width.reported),
        };
        self.done.push((seen, inputs.is_traced, run.clone()));
        run
    }

    fn run_anew(&mut self, source: &Source, inputs: &Inputs) -> Run {
        loop {
            let mut run = machine::run(&self.script, inputs, &mut self.precedents);
            if inputs.choices.is_empty() {
                self.reach.join(&run.reach);
            }
            let needs_all = run.ending == Ending::NeedsValues || self.refinements == MAX_REFINEMENTS;
            match &mut self.detail {
                Detail::Values => return run,
                _ if run.ending != Ending::NeedsValues && run.stores_without_values.is_empty() => return run,
                Detail::Outline { stores } if !needs_all => stores.append(&mut run.stores_without_values),
                detail => *detail = Detail::Values,
            }
            self.refinements += 1;
            self.script = source.script(&self.detail);
        }
    }

    /// Whether another guess could find anything else than this run has.
    pub fn may_depend_on_guess(&self, run: &Run) -> bool {
        let has_same_value = run.witnesses.iter().any(|it| matches!(it.fault, Fault::Race { is_same_value: true, .. }));
        self.script.dependence.on_guess && (run.has_followed_guess || has_same_value || self.script.follows_uses)
    }
}
