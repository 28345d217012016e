//! Stages and their first few dispatches, on their way to a rehearsal. Under `spirvet run` the command does that.

use std::cell::Cell;
use std::hash::BuildHasher;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use foldhash::{HashMap, HashSet};
use parking_lot::Mutex;

use super::Device;
use super::descriptors::BoundSets;
use super::resources::Uses;
use crate::channel::{self, Channel, Counter, Record, ReplayOrders, StageRecord};
use crate::device::Outline;
use crate::layer::delivery::{Outbox, Scene};
use crate::os::current_test;
use crate::rehearsal::Dispatch;
use crate::report::{Context, Hash};
use crate::rules::fit::Surroundings;
use crate::rules::{Judge, StageSetup, able_to_run, flow, rehearsed};
use crate::spirv::Module;

const MAX_DISPATCHES: usize = 16;
/// Besides those, so that saved shaders repeat the finding.
const MAX_FAULTY_DISPATCHES: usize = 4;
/// An application may repeat one dispatch for ever, and must not pay for ever.
const MAX_LOOKS: u32 = 1024;
const PUSHED_WORDS: usize = 64;

/// What a rehearsal needs of a command buffer.
#[derive(Default)]
pub struct Recorded {
    pub pushed: PushConstants,
    pub sets: BoundSets,
    /// For a replay: it is neither protected, nor a secondary one for simultaneous use.
    pub is_plain: Cell<bool>,
    pub is_conditional: Cell<bool>,
}

impl Recorded {
    pub fn takes_copies(&self) -> bool {
        self.is_plain.get() && !self.is_conditional.get()
    }
}

/// What a command buffer has pushed.
pub struct PushConstants([Cell<Option<u32>>; PUSHED_WORDS]);

impl Default for PushConstants {
    fn default() -> Self {
        Self([const { Cell::new(None) }; PUSHED_WORDS])
    }
}

impl PushConstants {
    pub fn clear(&self) {
        self.0.iter().for_each(|word| word.set(None));
    }

    #[inline]
    pub fn push(&self, offset: u32, bytes: &[u8]) {
        for (word, &bytes) in self.0.iter().skip(offset as usize / 4).zip(bytes.as_chunks().0) {
            word.set(Some(u32::from_ne_bytes(bytes)));
        }
    }

    pub fn words(&self) -> Vec<Option<u32>> {
        let length = self.0.iter().rposition(|word| word.get().is_some()).map_or(0, |last| last + 1);
        self.0[..length].iter().map(Cell::get).collect()
    }
}

/// One distinct stage. The pipelines that have it keep it alive.
pub struct Watch {
    key: u64,
    shader: Hash,
    looks: AtomicU32,
    dispatches: Mutex<Vec<Dispatch>>,
    pub uses: Uses,
    source_file: Option<String>,
    /// The launches that are copied for a replay, and how many more had their counts copied.
    chosen: Mutex<Vec<Dispatch>>,
    pub counted: AtomicU32,
    /// The hashes of those that have been handed over.
    surroundings: Mutex<HashSet<u64>>,
    /// An unset variable is reported once, however many launches show it.
    told: Mutex<flow::Heard>,
    /// Only where the layer rehearses by itself.
    own: Option<(StageRecord, Arc<Module>)>,
}

#[derive(Default)]
pub struct Watches(Mutex<HashMap<u64, Weak<Watch>>>);

impl Watch {
    /// Hands the stage over or rehearses it, unless that has been done.
    pub fn of(
        device: &Device,
        module: &Arc<Module>,
        entry: usize,
        setup: &StageSetup,
        context: Context,
        outbox: &mut Outbox,
    ) -> Arc<Self> {
        let key = foldhash::quality::FixedState::default().hash_one((
            module.hash(),
            entry,
            setup.variant(),
            setup.uses_heaps,
            device.name(),
        ));
        let known = device.watches.0.lock().get(&key).and_then(Weak::upgrade);
        if let Some(known) = known {
            return known;
        }
        let devices = able_to_run(device.panel(), module).iter().map(|device| Outline::of(device)).collect();
        let record = StageRecord {
            key,
            context: Context { test: current_test(), ..context },
            entry,
            specialization: setup.specialization.clone(),
            subgroups: setup.subgroups,
            devices,
            uses_heaps: setup.uses_heaps,
            is_rehearsed: setup.is_rehearsed,
            is_followed: device.instance.rehearses,
        };
        let own = match channel::joined() {
            // The channel counts what is lost.
            Some(channel) => {
                _ = channel
                    .send_shader(Hash(module.hash()), module.bytes())
                    .and_then(|()| channel.send_record(&Record::Stage(record.into())));
                None
            }
            None => Some((record, module.clone())),
        };
        let watch = Arc::new(Self {
            key,
            shader: Hash(module.hash()),
            looks: AtomicU32::new(0),
            dispatches: Mutex::default(),
            uses: match setup.is_rehearsed {
                true => Uses::of(module, &module.entry_points()[entry], setup.uses_heaps),
                false => Uses::default(),
            },
            source_file: device.replay.as_ref().and_then(|_| module.source_file()),
            chosen: Mutex::default(),
            counted: AtomicU32::new(0),
            surroundings: Mutex::default(),
            told: Mutex::default(),
            own,
        });
        watch.rehearse(device, None, outbox);
        let mut all = device.watches.0.lock();
        if all.len() == all.capacity() {
            all.retain(|_, watch| watch.strong_count() > 0);
        }
        all.insert(key, Arc::downgrade(&watch));
        watch
    }

    /// Hands over what is around the stage, for `--save-shaders`.
    pub fn note_surroundings(&self, device: &Device, around: Surroundings) {
        let Some((channel, live)) = channel::joined().zip(device.panel().first()) else { return };
        let around = around.on(live);
        if self.surroundings.lock().insert(foldhash::quality::FixedState::default().hash_one(&around)) {
            _ = channel.send_record(&Record::Surroundings { stage: self.key, around: around.into() });
        }
    }

    #[inline]
    pub fn wants_dispatches(&self) -> bool {
        self.looks.load(Relaxed) < MAX_LOOKS
    }

    #[cold]
    pub fn note(
        &self,
        device: &Device,
        dispatch: Dispatch,
        is_faulty: bool,
        label: Option<String>,
        outbox: &mut Outbox,
    ) {
        let mut known = self.dispatches.lock();
        let wanted = device.replay.as_ref().map_or(0, |replay| replay.orders.dispatches).max(MAX_DISPATCHES);
        let is_full = known.len() >= wanted && !known.contains(&dispatch);
        let looks = if is_full { MAX_LOOKS } else { self.looks.load(Relaxed) + 1 };
        if self.looks.swap(looks.min(MAX_LOOKS), Relaxed) < MAX_LOOKS && looks >= MAX_LOOKS {
            channel::joined().map(|channel| channel.counters().add(Counter::OftenLaunched));
        }
        let most = wanted + if is_faulty { MAX_FAULTY_DISPATCHES } else { 0 };
        if known.len() >= most || known.contains(&dispatch) {
            return;
        }
        known.push(dispatch.clone());
        drop(known);
        match channel::joined() {
            Some(channel) => {
                self.send(channel, dispatch, current_test());
                channel.send_names(Context {
                    shader: label.as_ref().map(|_| self.shader),
                    debug_label: label,
                    ..Context::default()
                });
            }
            None => self.rehearse(device, Some(&dispatch), outbox),
        }
    }

    /// The channel counts what is lost.
    pub fn send(&self, channel: &Channel, dispatch: Dispatch, test: Option<String>) {
        _ = channel.send_record(&Record::Dispatch { stage: self.key, dispatch: dispatch.into(), test });
    }

    /// Whether a replay is for this shader. `context` has the names that the application gave it.
    pub fn is_picked(&self, orders: &ReplayOrders, context: impl FnOnce() -> Context) -> bool {
        let is_picked = orders.shaders.is_empty() || {
            let Context { shader_name, pipeline_name, entry_point, debug_label, .. } = context();
            let names = [&shader_name, &pipeline_name, &entry_point, &debug_label, &self.source_file];
            let is_named = |text: &String| names.into_iter().flatten().any(|name| name.contains(text));
            orders.shaders.iter().any(|text| is_named(text) || self.shader.to_string().starts_with(text))
        };
        channel::joined().filter(|_| is_picked).map(|channel| channel.counters().add(Counter::Picked));
        is_picked
    }

    /// Takes the first launches, and the first distinct ones. Two that look the same may still have other contents.
    pub fn choose(&self, dispatch: &Dispatch, most: usize) -> bool {
        let mut chosen = self.chosen.lock();
        let distinct = || (0..chosen.len()).filter(|&nth| !chosen[..nth].contains(&chosen[nth])).count();
        let is_wanted = chosen.len() < most || (!chosen.contains(dispatch) && distinct() < most);
        chosen.extend(is_wanted.then(|| dispatch.clone()));
        is_wanted
    }

    pub fn unchoose(&self, dispatch: &Dispatch) {
        let mut chosen = self.chosen.lock();
        chosen.iter().position(|known| known == dispatch).map(|position| chosen.remove(position));
    }

    fn rehearse(&self, device: &Device, dispatch: Option<&Dispatch>, outbox: &mut Outbox) {
        let Some((stage, module)) = &self.own else { return };
        let able = able_to_run(device.panel(), module);
        let mut judge = Judge::new(&able, device.instance.reporter.floor());
        let setup = stage.setup();
        let request = stage.request(module, &setup, dispatch);
        rehearsed::rehearse(&mut judge, &request);
        if dispatch.is_none() {
            flow::check(&mut judge, &request);
        }
        let mut faults = judge.into_faults();
        faults.retain(|fault| !flow::is_finding(&fault.rule.id) || self.told.lock().is_news(fault));
        device.instance.reporter.deliver(faults, outbox, || Scene {
            context: stage.context.clone(),
            module: Some(module),
            code: module.bytes(),
            objects: Vec::new(),
        });
    }
}
