//! Results that change with the subgroup size.
//!
//! Each size gets one run on one input, and is compared with the size that the stage was most likely written for.

use std::collections::BTreeMap;
use std::rc::Rc;

use foldhash::HashMap;

use crate::program::{Action, Space};
use crate::rehearsal::machine::{self, Ending, Results, Spot};
use crate::rehearsal::script::Script;
use crate::rehearsal::{Fault, Guess, Party, Rehearsal, Width, Witness};
use crate::spirv::{Id, Offset};

/// The likeliest first. A stage that takes its workgroup for one subgroup is right at a larger size only.
const REFERENCES: [u32; 3] = [32, 64, 128];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Target {
    /// The variable is 0 for a physical address.
    Buffer {
        variable: Id,
        offset: u32,
    },
    Texel {
        x: u32,
        y: u32,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Difference {
    pub at: Offset,
    pub target: Target,
    /// The size at which it is otherwise.
    pub reference: Width,
    /// What is stored at this size, and at that. In a clash, both are stored at this size.
    pub numbers: [f64; 2],
    /// The two invocations of a clash.
    pub clash: Option<[u32; 2]>,
}

impl Difference {
    pub fn witness(&self) -> Witness {
        Witness { guess: Some(Guess::Compared), ..Witness::new(Fault::DependsOnSize, Party::invocation(self.at, 0)) }
    }
}

pub struct Comparison<'r> {
    rehearsal: &'r Rehearsal<'r>,
    /// `None` if its values cannot be followed.
    script: Option<Script>,
    /// The subgroups have a way to bring their work together.
    can_meet: bool,
    /// By as much of the width as the script can tell. `None` for a run that did not finish, or went wrong.
    runs: BTreeMap<Width, Option<Rc<Results>>>,
    /// Some size could not be compared, for a limit of ours.
    pub has_gap: bool,
}

impl<'r> Comparison<'r> {
    /// `None` for a stage that the size cannot change.
    pub fn new(rehearsal: &'r Rehearsal<'r>) -> Option<Self> {
        let program = &rehearsal.source.program;
        let has = |test: &dyn Fn(Action) -> bool| program.steps.iter().any(|step| test(step.action));
        if !program.uses_subgroups {
            return None;
        }
        let can_meet = has(&|action| matches!(action, Action::WorkgroupBarrier { .. } | Action::Atomic { .. }))
            || program.memories.iter().any(|memory| matches!(memory.space, Space::Workgroup { .. }));
        let script = if has(&|action| matches!(action, Action::Matrix { .. } | Action::Clobber(_))) {
            None
        } else {
            let depends = |script: &Script| script.dependence.on_lanes || script.dependence.on_reported_size;
            Some(rehearsal.source.inquiry_script(rehearsal.module, &rehearsal.types, false).filter(depends)?)
        };
        Some(Self { rehearsal, script, can_meet, runs: BTreeMap::new(), has_gap: false })
    }

    fn run(&mut self, width: Width) -> Option<Rc<Results>> {
        let script = self.script.as_ref()?;
        let run = || {
            let run = machine::run(script, &self.rehearsal.inputs(width, Guess::Compared), &mut Default::default());
            (run.ending == Ending::Finished && run.witnesses.is_empty()).then(|| Rc::new(run.results))
        };
        self.runs.entry(script.dependence.telling(width)).or_insert_with(run).clone()
    }

    fn loses_work(&self, results: &Results) -> bool {
        !self.can_meet && results.has_lost_work()
    }

    /// The first size at which nothing looks wrong, or else the first of all.
    fn reference(&mut self) -> Option<(Width, Rc<Results>)> {
        let widths = REFERENCES.map(Width::exactly);
        let first = self.run(widths[0])?;
        let sound = widths.into_iter().find_map(|width| {
            let results = self.run(width)?;
            (results.clashes.values().all(Option::is_none) && !self.loses_work(&results)).then_some((width, results))
        });
        sound.or(Some((widths[0], first)))
    }

    /// The first store that goes otherwise at this size. It means nothing if either size has another fault.
    pub fn difference_at(&mut self, width: Width) -> Option<Difference> {
        let runs = self.reference().and_then(|reference| Some((reference, self.run(width)?)));
        self.has_gap |= runs.is_none() && width != Width::exactly(REFERENCES[0]);
        let ((reference, theirs), own) = runs.filter(|((_, theirs), own)| !Rc::ptr_eq(theirs, own))?;
        let is_fine_there =
            |at: &Offset| !theirs.clashes.contains_key(at) && theirs.spots.values().any(|it| it.at == *at);
        if let Some((&at, clash)) =
            own.clashes.iter().find_map(|(at, clash)| Some((at, clash.filter(|_| is_fine_there(at))?)))
        {
            let (target, numbers) = (self.target(clash.spot), clash.numbers);
            return Some(Difference {
                at,
                target,
                reference,
                numbers,
                clash: Some(clash.invocations.map(|position| self.rehearsal.order.local_index(position as u32))),
            });
        }
        let covers =
            |a: &Results, b: &Results| b.spots.iter().all(|(spot, it)| it.is_arbitrary() || a.spots.contains_key(spot));
        let is_one_result = self.can_meet || self.loses_work(&own) || self.loses_work(&theirs);
        if !is_one_result || !covers(&own, &theirs) || !covers(&theirs, &own) {
            return None;
        }
        let mut largest: HashMap<Offset, f64> = HashMap::default();
        for stored in own.spots.values().chain(theirs.spots.values()) {
            let known = largest.entry(stored.at).or_default();
            *known = known.max(stored.number().unwrap_or(0.0).abs());
        }
        let differences = own.spots.iter().filter_map(|(&spot, stored)| {
            Some((stored.at, spot, stored.differs_from(theirs.spots.get(&spot)?, largest[&stored.at])?))
        });
        let (at, spot, numbers) = differences.min_by_key(|&(at, spot, _)| (at, spot))?;
        Some(Difference { at, target: self.target(spot), reference, numbers, clash: None })
    }

    fn target(&self, spot: Spot) -> Target {
        match spot {
            Spot::Buffer { memory, offset } => Target::Buffer { variable: self.rehearsal.variable_of(memory), offset },
            Spot::Texel { coordinates: [x, y, ..], .. } => Target::Texel { x, y },
        }
    }
}
