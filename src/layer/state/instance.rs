//! An instance, with its settings and targets.

use std::sync::Arc;

use ash::vk;

use super::next::InstanceFunctions;
use super::objects::Registry;
use crate::channel::ReplayOrders;
use crate::device::disguise::Disguise;
use crate::device::{Device, Version};
use crate::layer::delivery::{Listener, Reporter};

pub static INSTANCES: Registry<Instance> = Registry::new();

pub struct Instance {
    pub handle: vk::Instance,
    pub next_lookup: vk::PFN_vkGetInstanceProcAddr,
    pub next_physical_lookup: Option<vk::PFN_vkGetInstanceProcAddr>,
    pub next: InstanceFunctions,
    /// Under `run --as`, with the functions that tell the truth. `next` then has those that do not.
    pub disguise: Option<(Disguise, InstanceFunctions)>,
    /// What the application asked for.
    pub version: Version,
    pub has_properties2_extension: bool,
    pub targets: Vec<Arc<Device>>,
    pub rehearses: bool,
    /// `spirvet run` wants every module and stage.
    pub hands_over_all: bool,
    /// `spirvet run` wants all code, for spirv-val.
    pub hands_over_modules: bool,
    pub replay: Option<ReplayOrders>,
    pub reporter: Reporter,
    /// Those chained to the create info, which hear only of the instance's creation and destruction.
    pub passing_listeners: Vec<Listener>,
}
