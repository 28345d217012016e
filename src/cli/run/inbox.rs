//! What the processes of a run report, as they do.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{BufRead, BufReader};

use super::modules::Modules;
use super::shaders::Names;
use super::stages::Stages;
use crate::channel::{Channel, Record};
use crate::cli::cannot;
use crate::cli::outcome::Outcome;
use crate::report::{Collection, Finding};

pub struct Inbox<'a> {
    channel: &'a Channel,
    pub stages: Stages,
    pub modules: Modules,
    file: BufReader<File>,
    partial_line: Vec<u8>,
    findings: Collection,
    /// How many of those [`Self::news`] has given.
    told: usize,
    pub names: Names,
    /// What the real device lacks of a target that it stands in for.
    pub untried: BTreeSet<String>,
    pub real_subgroup_size: Option<u64>,
    /// Each finding's index in the collection, with a slot that counts its repeats.
    slots: Vec<(usize, usize)>,
}

impl<'a> Inbox<'a> {
    pub fn open(channel: &'a Channel, stages: Stages, modules: Modules) -> Result<Self, String> {
        let path = &channel.findings_path();
        Ok(Self {
            channel,
            stages,
            modules,
            file: BufReader::new(File::open(path).map_err(cannot("read", path))?),
            partial_line: Vec::new(),
            findings: Collection::default(),
            told: 0,
            names: Names::default(),
            untried: BTreeSet::new(),
            real_subgroup_size: None,
            slots: Vec::new(),
        })
    }

    /// Copies of the findings that have come since the last call.
    pub fn news(&mut self) -> Vec<Finding> {
        let all = self.findings.so_far();
        let fresh = &all[std::mem::replace(&mut self.told, all.len())..];
        [fresh, &self.stages.news(), &self.modules.news(all, self.channel)].concat()
    }

    /// All that the layer found, with the repeats.
    pub fn take_findings(&mut self) -> Vec<Finding> {
        for (index, slot) in self.slots.drain(..) {
            self.findings.add_repeats(index, self.channel.counters().repeats(slot));
        }
        std::mem::take(&mut self.findings).into_findings()
    }

    pub fn read(&mut self, outcome: &mut Outcome) {
        while self.file.read_until(b'\n', &mut self.partial_line).is_ok() && self.partial_line.ends_with(b"\n") {
            match serde_json::from_slice::<Record>(&self.partial_line) {
                Ok(Record::Finding { finding, slot, is_only_on_targets }) => {
                    self.names.add(&finding.context);
                    let (index, _) = self.findings.add(Finding { is_only_on_targets, ..*finding });
                    self.slots.extend(slot.map(|slot| (index, slot)));
                }
                Ok(Record::Disguised { lacks, subgroup_size }) => {
                    self.untried.extend(lacks);
                    self.real_subgroup_size = subgroup_size;
                }
                Ok(Record::Names(names)) => self.names.add(&names),
                Ok(Record::Module(context, route)) => self.modules.add(*context, route, self.channel),
                Ok(Record::Stage(stage)) => {
                    self.names.add(&stage.context);
                    self.stages.add(*stage, self.channel);
                }
                Ok(Record::Surroundings { stage, around }) => self.stages.add_surroundings(stage, *around),
                Ok(Record::Dispatch { stage, dispatch, test }) => self.stages.add_dispatch(stage, *dispatch, test),
                Err(_) if self.partial_line == b"\n" => {}
                Err(_) => outcome.notes.push("a process was stopped while it wrote a finding, which is lost".into()),
            }
            self.partial_line.clear();
        }
    }
}
