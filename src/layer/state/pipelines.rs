//! What later launches and links need to know of pipelines and shader objects.

use std::sync::Arc;

use ash::vk::{self, Handle};
use parking_lot::Mutex;

use super::descriptors::Shape;
use super::objects::Objects;
use super::rehearsals::Watch;
use super::{CheckedStage, Parts, Protection};
use crate::report::{Context, Hash};
use crate::rules::fit::Layout;
use crate::rules::launches::dispatch::Traits;
use crate::rules::resources::layouts::Resources;

/// A live pipeline or shader object. It holds no code, unless it is a library whose parts must still be checked against others.
pub struct Launchable {
    /// `None` if part of it is unknown.
    pub traits: Option<Traits>,
    /// The stage that a launch starts.
    pub launched: Context,
    pub parts: Option<Box<Parts>>,
    pub watch: Option<Arc<Watch>>,
    pub protection: Protection,
    /// Each stage's shader and variant, under `spirvet run`.
    pub stages: Vec<(Hash, Hash)>,
}

/// A pipeline or shader object that the driver has yet to create.
#[derive(Default)]
pub struct Checked {
    pub traits: Option<Traits>,
    pub launched: Option<CheckedStage>,
    /// The same, where it comes from a library.
    pub launched_before: Context,
    /// Of that stage.
    pub protection: Protection,
    pub stages: Vec<(Hash, Hash)>,
    pub parts: Option<Box<Parts>>,
}

impl Checked {
    /// Any batch can mix null and real handles.
    pub fn remember<H: Handle + Copy>(batch: Vec<Self>, handles: &[H], objects: &Objects<Launchable>) {
        for (checked, &handle) in batch.into_iter().zip(handles).filter(|(_, handle)| handle.as_raw() != 0) {
            let watch = checked.launched.as_ref().and_then(|stage| stage.watch.clone());
            let launched = checked.launched.map_or(checked.launched_before, |stage| stage.context());
            objects.insert(
                handle,
                None,
                Launchable {
                    traits: checked.traits,
                    launched,
                    parts: checked.parts,
                    watch,
                    protection: checked.protection,
                    stages: checked.stages,
                },
            );
        }
    }
}

#[derive(Clone, Default)]
pub struct PipelineLayout {
    pub resources: Resources,
    /// `None` if one of its sets is unknown.
    pub contents: Option<Arc<Layout>>,
    /// By set. Empty unless stages are rehearsed.
    pub shapes: Vec<Arc<Shape>>,
}

/// Batches whose handles the driver has yet to write.
#[derive(Default)]
pub struct Deferred(Mutex<Vec<Pending>>);

pub struct Pending {
    pub operation: vk::DeferredOperationKHR,
    pub batch: Vec<Checked>,
    /// The address of the application's array.
    pub pipelines: usize,
}

impl Deferred {
    pub fn add(&self, pending: Pending) {
        self.0.lock().push(pending);
    }

    /// Other threads that complete the operation wait until `remember` is through.
    pub fn complete(&self, operation: vk::DeferredOperationKHR, remember: impl FnMut(Pending)) {
        self.0.lock().extract_if(.., |pending| pending.operation == operation).for_each(remember);
    }

    pub fn remove(&self, operation: vk::DeferredOperationKHR) {
        self.0.lock().retain(|pending| pending.operation != operation);
    }
}
