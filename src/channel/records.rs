//! What the command and the layer tell each other. Both are of one build, so the format is free to change.

use serde::{Deserialize, Serialize};

use super::ReplayOrders;
use crate::device::Outline;
use crate::device::disguise::Disguise;
use crate::device::targets::Target;
use crate::rehearsal::Dispatch;
use crate::report::{Context, Finding};
use crate::rules::fit::Surroundings;
use crate::rules::rehearsed::Request;
use crate::rules::{Route, StageSetup, SubgroupSetup};
use crate::spirv::{Module, Specialization};

/// From the command.
#[derive(Default, Serialize, Deserialize)]
pub struct Orders {
    pub targets: Vec<Target>,
    pub rehearses: bool,
    /// Every module and stage is wanted, and not just those with a finding or a launch.
    pub wants_all: bool,
    /// Every module is wanted, even one that the layer cannot read.
    pub wants_modules: bool,
    pub disguise: Option<Disguise>,
    pub replay: Option<ReplayOrders>,
}

/// From the layer.
#[derive(Serialize, Deserialize)]
pub enum Record {
    Finding {
        finding: Box<Finding>,
        /// Where its repeats are counted.
        slot: Option<usize>,
        is_only_on_targets: bool,
    },
    /// A shader, perhaps with a variant, and the names that it was given after its creation.
    Names(Box<Context>),
    /// A device was created in disguise. It really lacks these features of the target, and has this subgroup size.
    Disguised {
        lacks: Vec<String>,
        subgroup_size: Option<u64>,
    },
    /// Its code is in a file of its own.
    Module(Box<Context>, Route),
    Stage(Box<StageRecord>),
    Surroundings {
        stage: u64,
        around: Box<Surroundings>,
    },
    Dispatch {
        stage: u64,
        dispatch: Box<Dispatch>,
        test: Option<String>,
    },
}

/// A stage, whose module is in a file of its own.
#[derive(Serialize, Deserialize)]
pub struct StageRecord {
    /// Equal for equal stages on equal devices.
    pub key: u64,
    pub context: Context,
    pub entry: usize,
    pub specialization: Specialization,
    pub subgroups: SubgroupSetup,
    pub devices: Vec<Outline>,
    pub uses_heaps: bool,
    pub is_rehearsed: bool,
    /// It is checked for varying and unset values.
    pub is_followed: bool,
}

impl StageRecord {
    pub fn setup(&self) -> StageSetup<'_> {
        StageSetup {
            route: Route::Pipeline,
            subgroups: self.subgroups,
            specialization: &self.specialization,
            is_assumed: false,
            uses_heaps: self.uses_heaps,
            is_rehearsed: true,
        }
    }

    pub fn request<'a>(
        &self,
        module: &'a Module,
        setup: &'a StageSetup,
        dispatch: Option<&'a Dispatch>,
    ) -> Request<'a> {
        Request { module, entry: self.entry, setup, guesses_defaults: false, supposed_size: None, dispatch }
    }
}
