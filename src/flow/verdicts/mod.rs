//! Decides which of the places that the walk has noted are faults.

mod indices;
mod outputs;
mod unset;
mod varying;
mod witness;

use foldhash::HashMap;

use super::diagrams::Condition;
use super::graph::{Graph, Node};
use super::spread::Spread;
use super::walk::notes::{Notes, Site};
use super::{Code, Fault};
use crate::spirv::Offset;

struct Verdicts<'a> {
    code: &'a Code<'a>,
    graph: &'a mut Graph,
    notes: &'a Notes,
    spread: Spread,
    /// The answers of [`Self::varying_inequality`].
    witnesses: HashMap<Condition, Option<Node>>,
    /// For each atom, the numbers of the branches that test it.
    testers: Option<HashMap<Node, Vec<usize>>>,
    faults: Vec<(Offset, Fault)>,
}

pub fn judge(code: &Code, graph: &mut Graph, notes: &Notes) -> Vec<(Offset, Fault)> {
    let mut spread = Spread::new(graph, &notes.roots);
    if notes.asks_what_varies() {
        spread.vary(graph);
    }
    let mut verdicts =
        Verdicts { code, graph, notes, spread, witnesses: HashMap::default(), testers: None, faults: Vec::new() };
    verdicts.judge_reaches();
    verdicts.judge_derivatives();
    verdicts.judge_uses();
    verdicts.judge_outputs();
    verdicts.judge_subscripts();
    verdicts.faults
}

impl Verdicts<'_> {
    /// An instruction without results has an effect.
    fn is_live(&self, results: &[Node]) -> bool {
        results.is_empty() || results.iter().any(|&result| self.spread.is_live(result))
    }

    /// The last branch before a site that tests an atom. In a loop, it may come after.
    fn branch_on(&mut self, atom: Node, site: Site) -> Offset {
        let testers = self.testers.get_or_insert_with(|| {
            let mut testers: HashMap<Node, Vec<usize>> = HashMap::default();
            for (number, &(test, _)) in self.notes.branches.iter().enumerate() {
                self.graph.logic.atoms(test).into_iter().for_each(|atom| testers.entry(atom).or_default().push(number));
            }
            testers
        });
        let nearest = |all: &Vec<usize>| all[all.partition_point(|&number| number < site.branches).saturating_sub(1)];
        testers.get(&atom).map_or(site.at, |all| self.notes.branches[nearest(all)].1)
    }
}
