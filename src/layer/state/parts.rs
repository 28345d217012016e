//! The parts of a graphics pipeline, which libraries may bring one at a time.
//!
//! Two parts are checked against each other once, when they first meet in [`Parts::add`]. A whole pipeline adds its
//! own parts in the same way.

use super::{CheckedStage, Creation};
use crate::device::Stage;
use crate::rules::fit::{Attribute, Interface, Points, Surroundings};
use crate::rules::graphics::pipeline::{self, Neighbours};

#[derive(Clone)]
pub struct VertexInput {
    /// `None` where they are dynamic.
    pub attributes: Option<Vec<Attribute>>,
    pub points: Option<Points>,
}

#[derive(Clone, Default)]
pub struct Parts {
    input: Option<VertexInput>,
    /// The stages before rasterization, in order.
    front: Vec<CheckedStage>,
    pub discards: bool,
    fragment: Option<CheckedStage>,
    is_depth_test_equal: bool,
}

impl Parts {
    pub fn of_input(creation: &mut Creation, input: VertexInput) -> Self {
        if let Some(last) = input.attributes.iter().flatten().map(|attribute| attribute.location).max() {
            creation.apply(|judge| pipeline::check_attribute(judge, last));
        }
        Self { input: Some(input), ..Self::default() }
    }

    /// `viewports` is 0 where their number is dynamic, or does not matter.
    pub fn of_front(creation: &mut Creation, mut front: Vec<CheckedStage>, viewports: u32, discards: bool) -> Self {
        front.sort_by_key(|stage| stage.stage.0);
        let has_geometry = front.iter().any(|stage| stage.stage == Stage::GEOMETRY);
        for (index, stage) in front.iter().enumerate() {
            let previous = front[..index].last();
            if let Some(code) = stage.code().filter(|_| creation.is_for_pipelines()) {
                let mut judge = creation.device.judge();
                let neighbours =
                    Neighbours { previous: previous.and_then(CheckedStage::code), has_geometry, viewports };
                pipeline::check_among(&mut judge, code, &neighbours);
                creation.deliver_for_stage(judge, stage);
            }
            // A task shader hands on a payload, and has no outputs.
            if let Some(previous) = previous.filter(|previous| previous.stage != Stage::TASK) {
                check_link(creation, previous, stage);
            }
        }
        Self { front, discards, ..Self::default() }
    }

    pub fn of_back(fragment: Option<CheckedStage>, is_depth_test_equal: bool) -> Self {
        Self { fragment, is_depth_test_equal, ..Self::default() }
    }

    pub fn has_vertex_stage(&self) -> bool {
        self.front.first().is_some_and(|first| first.stage == Stage::VERTEX)
    }

    pub fn add(&mut self, creation: &mut Creation, other: Self) {
        self.check_front_against(creation, &other);
        other.check_front_against(creation, self);
        self.input = self.input.take().or(other.input);
        self.front.extend(other.front);
        self.discards |= other.discards;
        self.fragment = self.fragment.take().or(other.fragment);
        self.is_depth_test_equal |= other.is_depth_test_equal;
    }

    fn check_front_against(&self, creation: &mut Creation, other: &Self) {
        let Some((first, last)) = self.front.first().zip(self.front.last()) else { return };
        if let Some(input) = other.input.clone().filter(|_| self.has_vertex_stage()) {
            let points = input.points.filter(|_| self.front.len() == 1);
            creation.check_fit(first, Surroundings { attributes: input.attributes, points, ..Surroundings::default() });
        }
        if self.discards {
            return;
        }
        if let Some(fragment) = &other.fragment {
            check_link(creation, last, fragment);
        }
        if other.is_depth_test_equal {
            creation.check_fit(last, Surroundings { is_depth_test_equal: true, ..Surroundings::default() });
        }
    }
}

fn check_link(creation: &mut Creation, from: &CheckedStage, to: &CheckedStage) {
    let Some((producer, consumer)) = from.specialized().zip(to.specialized()) else { return };
    creation.check_fit(from, Surroundings { next: Some(Interface::inputs_of(consumer)), ..Surroundings::default() });
    creation.check_fit(to, Surroundings { previous: Some(Interface::outputs_of(producer)), ..Surroundings::default() });
}
