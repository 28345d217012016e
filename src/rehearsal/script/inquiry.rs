//! Scripts that follow values to where they leave the shader: buffers, images and outputs.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use foldhash::HashMap;

use super::needs::Needs;
use super::{Detail, Script, Source, Step, Task, slice, slots, unset};
use crate::program::scalar::Format;
use crate::program::{Action, END, Number, Operand, Program, Register, Space, Types, UNDEFINED};
use crate::spirv::{Id, Module, Offset, Op, StorageClass};

/// What an inquiry is to find out.
#[derive(Clone, PartialEq, Eq)]
pub enum Question {
    /// Whether anything leaves that comes from these of [`Inquiry::blanks`].
    Leaks { blanks: Range<usize>, is_sketch: bool },
    /// What is left in buffers and images.
    Results,
}

/// A variable that may be read before anything has written it.
#[derive(Default)]
pub struct Blank {
    /// `None` for `OpUndef`.
    pub variable: Option<Id>,
    /// Its memories: one for each time that its function was inlined.
    pub memories: Vec<u32>,
    /// Its parts that start unset, if it is an invocation's own.
    pub registers: Vec<Register>,
    /// The blocks that give it a value.
    pub writers: Vec<u32>,
}

#[derive(Clone)]
pub enum ImageAccess {
    Read,
    Size,
    /// Its operands come as one [`Action::Use`] for each scalar: the image, the coordinates, and then the texel.
    Write {
        coordinates: usize,
        channels: usize,
        format: Format,
    },
}

pub struct Inquiry {
    pub question: Question,
    pub blanks: Vec<Blank>,
    pub images: HashMap<Offset, ImageAccess>,
    /// For each block, the first later one that no forward way from it leads past.
    pub joins: Vec<u32>,
    /// By step, whether no branch and no address inside the shader depends on its numbers.
    pub can_be_sketched: Vec<bool>,
    /// No step has this register, so the machine may put an operand of its own there.
    pub spare: Register,
}

impl Script {
    /// Results mean nothing until the end, however little that is new comes before it.
    pub fn has_to_finish(&self) -> bool {
        self.inquiry.as_ref().is_some_and(|inquiry| inquiry.question == Question::Results)
    }

    /// The instructions of a script with an inquiry through which something leaves the shader.
    pub fn outlets(&self) -> impl Iterator<Item = Offset> {
        let leaves = |step: &&Step| match step.task {
            Task::Do(Action::Store(place) | Action::Atomic { place, .. }) => {
                matches!(self.memories[place.memory as usize].space, Space::Buffer { .. })
            }
            task => matches!(task, Task::Do(Action::Use)),
        };
        self.steps.iter().filter(leaves).map(|step| step.at)
    }
}

impl Source {
    /// Its question is [`Question::Results`]. With `needs_blanks`, there is none for a stage that has no blank.
    pub fn inquiry_script(&self, module: &Module, types: &Types, needs_blanks: bool) -> Option<Script> {
        let program = &self.program;
        let mut blanks = blanks(program);
        if needs_blanks && blanks.is_empty() {
            return None;
        }
        let images = image_accesses(program, module, types);
        let writes = images.iter().filter(|(_, access)| matches!(access, ImageAccess::Write { .. }));
        let detail = Detail::Outflow { image_writes: writes.map(|(&at, _)| at).collect() };
        let mut script = slice::slice(program, &[], &detail);
        let can_be_sketched = can_be_sketched(&script, program);
        let numbers = slots::assign(&mut script, program);
        for blank in &mut blanks {
            let renumbered = blank.registers.iter().map(|&register| numbers[register as usize]);
            blank.registers = renumbered.filter(|&register| (register as usize) < script.registers.len()).collect();
            let is_in_workgroup = |memory: usize| matches!(script.memories[memory].space, Space::Workgroup { .. });
            let is_read = |&memory: &u32| is_in_workgroup(memory as usize) && script.holds_data[memory as usize];
            if blank.registers.is_empty() && !blank.memories.iter().any(is_read) {
                blank.memories.clear();
            }
        }
        blanks.retain(|blank| !blank.registers.is_empty() || !blank.memories.is_empty());
        if needs_blanks && blanks.is_empty() {
            return None;
        }
        find_writers(&mut blanks, &script);
        let spare = script.registers.len() as Register;
        script.registers.push(Number::sure(0));
        script.last_use.push(0);
        script.inquiry = Some(Inquiry {
            question: Question::Results,
            blanks,
            images,
            joins: joins(&script),
            can_be_sketched,
            spare,
        });
        Some(script)
    }
}

/// Memory that a cooperative matrix or an unknown instruction writes is not followed.
fn blanks(program: &Program) -> Vec<Blank> {
    let lost = BTreeSet::from_iter(program.steps.iter().filter_map(|step| match step.action {
        Action::Clobber(memory) => Some(memory),
        Action::Matrix { memory, tile, .. } => tile.writes.then_some(memory),
        _ => None,
    }));
    let unset = unset::maybe_read_unset(program);
    let mut blanks: BTreeMap<Option<Id>, Blank> = BTreeMap::new();
    for (index, memory) in (0..).zip(&program.memories).filter(|(index, _)| !lost.contains(index)) {
        let own = unset::registers_of(program, index as usize);
        let registers = &unset[unset.partition_point(|&it| it < own.start)..unset.partition_point(|&it| it < own.end)];
        let is_shared = memory.storage == Some(StorageClass::Workgroup)
            && matches!(memory.space, Space::Workgroup { is_zeroed: false, .. });
        if is_shared || !registers.is_empty() {
            let blank = blanks.entry(Some(memory.variable)).or_default();
            blank.memories.push(index);
            blank.registers.extend(registers);
        }
    }
    let moved = program.edges.iter().flat_map(|edge| &edge.moves).map(|phi| &phi.from);
    if program.steps.iter().flat_map(|step| step.from.as_flattened()).chain(moved).any(|&from| from == UNDEFINED) {
        blanks.entry(None).or_default().registers.push(UNDEFINED);
    }
    blanks.into_iter().map(|(variable, blank)| Blank { variable, ..blank }).collect()
}

/// A phi that can get `OpUndef` stands for a variable that the compiler has taken apart.
fn find_writers(blanks: &mut [Blank], script: &Script) {
    let (mut of_register, mut of_memory) = (HashMap::default(), HashMap::default());
    for (index, blank) in blanks.iter().enumerate() {
        of_register.extend(blank.registers.iter().map(|&register| (register, index)));
        of_memory.extend(blank.memories.iter().map(|&memory| (memory, index)));
    }
    let is_undefined = |register| of_register.get(&register).filter(|&&blank| blanks[blank].variable.is_none());
    let phis = Vec::from_iter(script.moves.iter().filter_map(|phi| Some((phi.to, *is_undefined(phi.from)?))));
    of_register.extend(phis);
    for (index, block) in (0..).zip(&script.blocks) {
        let stored = script.steps_of(block).iter().filter_map(|step| match step.task {
            Task::Do(Action::Store(place) | Action::Atomic { place, .. }) => of_memory.get(&place.memory),
            _ => of_register.get(&step.to[0]),
        });
        let phis = script.edges_of(block).iter().flat_map(|edge| script.moves_of(edge));
        for &blank in stored.chain(phis.filter_map(|phi| of_register.get(&phi.to))) {
            if blanks[blank].writers.last() != Some(&index) {
                blanks[blank].writers.push(index);
            }
        }
    }
}

/// The script still has the program's registers. A workgroup variable is sketched in all its accesses, or in none.
fn can_be_sketched(script: &Script, program: &Program) -> Vec<bool> {
    let needs = Needs::of(program, &Detail::Paths);
    let mut is_exact = Vec::from_iter(
        program.memories.iter().map(|memory| matches!(memory.space, Space::Own { .. }) || needs.has(memory.node)),
    );
    for step in &script.steps {
        if let Task::Do(Action::Atomic { place, .. }) = step.task {
            is_exact[place.memory as usize] = true;
        }
    }
    let can_be = |step: &Step| match step.task {
        Task::Do(Action::Load(place) | Action::Store(place)) => !is_exact[place.memory as usize],
        Task::Do(Action::Compute { .. } | Action::Select) => !step.to.iter().any(|&to| needs.has(to)),
        _ => false,
    };
    script.steps.iter().map(can_be).collect()
}

fn joins(script: &Script) -> Vec<u32> {
    let targets = |block: usize| script.edges_of(&script.blocks[block]).iter().map(|edge| edge.target);
    super::order::joins_by(script.blocks.len(), |block| targets(block).filter(|&target| target != END).max())
}

fn image_accesses(program: &Program, module: &Module, types: &Types) -> HashMap<Offset, ImageAccess> {
    let mut accesses = HashMap::default();
    let mut writes_of: HashMap<Id, Vec<Offset>> = HashMap::default();
    for step in &program.steps {
        let Action::Opaque(index) = step.action else { continue };
        let access = match (module.instruction(step.at).op(), &program.opaques[index as usize].operands[..]) {
            (Op::ImageQuerySize | Op::ImageQuerySizeLod, _) => ImageAccess::Size,
            (op, _) if (Op::ImageSampleImplicitLod..=Op::ImageRead).contains(&op) => ImageAccess::Read,
            (
                Op::ImageWrite,
                [(_, Operand::Value(image)), (_, Operand::Value(at)), (id, Operand::Value(texel)), ..],
            ) if image.len() == 1 && at.len() <= 4 && texel.len() <= 8 => {
                writes_of.entry(*id).or_default().push(step.at);
                ImageAccess::Write { coordinates: at.len(), channels: texel.len(), format: Format::OPAQUE }
            }
            _ => continue,
        };
        accesses.insert(step.at, access);
    }
    // Only a comparison of sizes asks how a texel is to be read.
    if program.uses_subgroups && !writes_of.is_empty() {
        for instruction in module.preamble().chain(module.function_instructions()) {
            let Some(writes) = writes_of.get(&instruction.word(2)) else { continue };
            let Some(value_type) = instruction.result_type() else { continue };
            for at in writes {
                if let Some(ImageAccess::Write { format, .. }) = accesses.get_mut(at) {
                    *format = types.format(value_type);
                }
            }
        }
    }
    accesses
}
