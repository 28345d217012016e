//! Outputs that the pipeline reads, and that hold nothing.

use super::Verdicts;
use crate::flow::diagrams::{ALWAYS, Condition, NEVER};
use crate::flow::graph::{Kind, Node, Scalar};
use crate::flow::layout::Output;
use crate::flow::walk::notes::{Delivery, Site};
use crate::flow::{Fault, When};

/// Where an output is delivered empty: on which paths, and what its first scalar is.
type Gap = (Site, Condition, Node);

impl Verdicts<'_> {
    pub(super) fn judge_outputs(&mut self) {
        let (vertices, returns): (Vec<_>, Vec<_>) = self.notes.deliveries.iter().partition(|found| found.is_vertex);
        // One that no path stores to is not meant to be used.
        for (nth, (output, _)) in self.notes.outputs.iter().enumerate().filter(|(_, (_, is_stored))| *is_stored) {
            // Each vertex stands alone, and all returns are one end.
            let groups = vertices.chunks(1).chain([&returns[..]]);
            let found = Vec::from_iter(groups.filter_map(|deliveries| self.judge_output(output, nth, deliveries)));
            let gravest = found.into_iter().min_by_key(|&(.., when)| when == When::Sometimes);
            if let Some((site, origin, when)) = gravest {
                let Output { variable, member, .. } = *output;
                let copied_from = if let Kind::Unset(from) = self.graph[origin].kind { from } else { None };
                let copied_from = copied_from.filter(|&from| from != variable);
                self.faults.push((site.at, Fault::UnwrittenOutput { variable, member, copied_from, when }));
            }
        }
    }

    fn judge_output(&mut self, output: &Output, nth: usize, deliveries: &[&Delivery]) -> Option<(Site, Node, When)> {
        let (mut reached, mut empty) = (NEVER, NEVER);
        let mut gaps: Vec<Gap> = Vec::new();
        for &&Delivery { site, ref values, .. } in deliveries {
            let first = self.graph.on_path(values[nth][0], site.path);
            if let Some(emitted) = self.emitted_in_earlier_turn(first) {
                return Some((site, emitted, When::AfterEmit(self.graph[emitted].at)));
            }
            let own = self.empty_paths(output, &values[nth], site.path);
            (reached, empty) = (self.graph.logic.or(reached, site.path), self.graph.logic.or(empty, own));
            gaps.extend((own != NEVER).then_some((site, own, first)));
        }
        let mut gap = *gaps.first()?;
        let atom = self.deciding_atom(empty, reached);
        if let Some(atom) = atom {
            gap = gaps.into_iter().find(|gap| self.varying_inequality(gap.1) == Some(atom)).unwrap_or(gap);
        }
        let (site, paths, first) = gap;
        let origin = self.unset_origin(first, paths);
        let when = match atom {
            _ if empty == reached && self.graph[origin].kind == Kind::Emitted => When::AfterEmit(self.graph[origin].at),
            _ if empty == reached => When::Always,
            Some(atom) => When::Varying(self.branch_on(atom, site)),
            None => When::Sometimes,
        };
        Some((site, origin, when))
    }

    /// The inequality has to decide whether the output is written, and not just whether the pixel is discarded.
    fn deciding_atom(&mut self, empty: Condition, reached: Condition) -> Option<Node> {
        let own = self.graph.logic.within(empty, reached);
        self.varying_inequality(own).filter(|_| self.varying_inequality(empty).is_some())
    }

    /// The paths on which no scalar is set. A constant alpha beside three that were copied unset does not count.
    fn empty_paths(&mut self, output: &Output, mut values: &[Node], path: Condition) -> Condition {
        if let ([red, _, _, alpha], true) = (values, output.is_colour) {
            let red_paths = self.graph.logic.and(path, self.graph[*red].unset);
            let origin = self.unset_origin(*red, red_paths);
            if self.graph.bits(*alpha).is_some() && self.graph[origin].kind != Kind::Unset(Some(output.variable)) {
                values = &values[..3];
            }
        }
        let unset =
            values.iter().fold(ALWAYS, |all, &part| self.graph.logic.and(all, self.graph.scalars[part.index()].unset));
        self.graph.logic.and(path, unset)
    }

    /// The mark of an `EmitVertex` that every turn of a loop leaves for the next.
    fn emitted_in_earlier_turn(&mut self, mut value: Node) -> Option<Node> {
        while let Scalar { kind: Kind::Turn(_), operands: [first, around, ..], .. } = self.graph[value]
            && self.graph.logic.spend(1)
        {
            if self.graph[around].kind == Kind::Emitted {
                return Some(around);
            }
            value = first;
        }
        None
    }
}
