//! Follows two invocations beside the machine, and writes their [`Trace`].
//!
//! It keeps a term for each register, and never has to be told of every change: a term whose bits are no longer the
//! register's loses its node when it is next read.

use foldhash::HashMap;

use super::group::Group;
use super::marks::Marks;
use super::registers::Registers;
use crate::program::scalar::{Format, Operation};
use crate::program::{Action, Place, Register, Space, ZERO};
use crate::rehearsal::choices::Input;
use crate::rehearsal::inputs::Inputs;
use crate::rehearsal::script::{Block, Script, Step, Task};
use crate::rehearsal::trace::{Decision, Leaf, Node, PROBES, Sources, Term, Trace};
use crate::spirv::{BuiltIn, Op};

/// How often each probe is followed through one block.
const MAX_VISITS: u8 = 4;
const MAX_NODES: usize = 1 << 17;

struct Probe {
    invocation: usize,
    terms: Vec<Term>,
    /// By block.
    visits: Vec<u8>,
    /// It is followed through the block that is running.
    is_followed: bool,
    /// Of the step that is running.
    operands: [Term; 3],
}

impl Probe {
    fn term(&self, register: Register, registers: &Registers) -> Term {
        let (term, word) = (self.terms[register as usize], registers[register].get(self.invocation));
        if term.bits == word.bits { term } else { lost(word.bits, word.marks, term.sources) }
    }
}

/// A value that was not followed.
fn lost(bits: u32, marks: Marks, sources: Sources) -> Term {
    Term { bits, sources: if marks.has_any(Marks::DATA) { sources | Sources::DATA } else { sources }, node: None }
}

pub struct Tracer<'a> {
    script: &'a Script,
    inputs: &'a Inputs<'a>,
    probes: [Probe; PROBES],
    /// What the probes stored in workgroup memory, by memory and address.
    stored: HashMap<(u32, u32), Term>,
    trace: Trace,
}

impl<'a> Tracer<'a> {
    /// The registers have their built-ins.
    pub fn new(script: &'a Script, inputs: &'a Inputs<'a>, registers: &Registers) -> Self {
        let probes = [0, inputs.invocations() as usize - 1].map(|invocation| Probe {
            invocation,
            terms: vec![Term::default(); registers.count()],
            visits: vec![0; script.blocks.len()],
            is_followed: false,
            operands: Default::default(),
        });
        let mut tracer = Self { script, inputs, probes, stored: HashMap::default(), trace: Trace::default() };
        for &(builtin, component, register) in &script.builtins {
            for probe in 0..PROBES {
                let bits = registers[register].get(tracer.probes[probe].invocation).bits;
                tracer.probes[probe].terms[register as usize] = tracer.builtin(builtin, component.min(2), bits);
            }
        }
        tracer
    }

    pub fn into_trace(self) -> Trace {
        self.trace
    }

    fn builtin(&mut self, builtin: BuiltIn, axis: usize, bits: u32) -> Term {
        let known = |bits, sources| Term { bits, sources, node: None };
        let (size, workgroup) = (self.inputs.size[axis], self.inputs.workgroup()[axis]);
        let along_axis = if size > 1 { Sources::LOCAL } else { Sources::NONE };
        let leaf = |input, bits| Node::Leaf(Leaf { input, format: Format::WORD, is_own: false, bits });
        let compute = |op, a, b| {
            let operation = Operation::Core(op);
            Node::Compute { operation, of: Format::WORD, to: Format::WORD, operands: [a, b, Term::default()] }
        };
        match builtin {
            BuiltIn::WorkgroupId => self.add(leaf(Input::WorkgroupId { axis }, bits), bits, Sources::WORKGROUP),
            BuiltIn::NumWorkgroups => self.add(leaf(Input::WorkgroupCount { axis }, bits), bits, Sources::PARAMETER),
            BuiltIn::GlobalInvocationId => {
                let id = self.builtin(BuiltIn::WorkgroupId, axis, workgroup);
                let first = workgroup.wrapping_mul(size);
                let start = self.add(compute(Op::IMul, id, known(size, Sources::NONE)), first, id.sources);
                let local = known(bits.wrapping_sub(first), along_axis);
                self.add(compute(Op::IAdd, start, local), bits, id.sources | along_axis)
            }
            BuiltIn::LocalInvocationId => known(bits, along_axis),
            BuiltIn::WorkgroupSize | BuiltIn::SubgroupSize | BuiltIn::SubgroupMaxSize | BuiltIn::NumSubgroups => {
                known(bits, Sources::NONE)
            }
            _ => known(bits, Sources::LOCAL),
        }
    }

    fn add(&mut self, node: Node, bits: u32, sources: Sources) -> Term {
        let may_change = matches!(node, Node::Leaf(_)) || node.operands().iter().any(|it| it.node.is_some());
        let index = self.trace.nodes.len();
        let is_kept = may_change && index < MAX_NODES;
        self.trace.nodes.extend(is_kept.then_some(node));
        Term { bits, sources, node: is_kept.then_some(index as u32) }
    }

    fn followed(&self) -> impl Iterator<Item = usize> + use<> {
        let is_followed = self.probes.each_ref().map(|probe| probe.is_followed);
        (0..PROBES).filter(move |&probe| is_followed[probe])
    }

    /// Returns whether it wants to hear of the block's steps and its branch.
    #[inline(never)]
    pub fn enter(&mut self, block: u32, running: &Group) -> bool {
        for probe in &mut self.probes {
            let visits = &mut probe.visits[block as usize];
            probe.is_followed = *visits < MAX_VISITS && running.has(probe.invocation);
            *visits += u8::from(probe.is_followed);
        }
        self.followed().next().is_some()
    }

    /// A step's result may take the register of an operand.
    #[inline(never)]
    pub fn before(&mut self, step: &Step, registers: &Registers) {
        for probe in self.probes.iter_mut().filter(|probe| probe.is_followed) {
            probe.operands = [0, 1, 2].map(|index| probe.term(step.from[index][0], registers));
        }
    }

    #[inline(never)]
    pub fn after(&mut self, step: &Step, registers: &Registers) {
        let Task::Do(action) = step.task else { return };
        for probe in self.followed() {
            let operands = self.probes[probe].operands;
            match action {
                Action::Store(place) => self.store(probe, place, operands[0], operands[1]),
                Action::Guard { .. } | Action::Matrix { .. } => {
                    let known = self.trace.operands.entry(step.at).or_default();
                    *known = *known | operands[0].sources | operands[1].sources;
                }
                _ => {}
            }
            if step.to[0] != ZERO {
                self.probes[probe].terms[step.to[0] as usize] = self.result(probe, step, action, registers);
            }
        }
    }

    fn result(&mut self, probe: usize, step: &Step, action: Action, registers: &Registers) -> Term {
        let Probe { invocation, operands, .. } = self.probes[probe];
        let word = registers[step.to[0]].get(invocation);
        let (bits, [first, second, third]) = (word.bits, operands);
        let sources = first.sources | second.sources | third.sources;
        let term = match action {
            Action::Copy | Action::Guard { .. } => Some(first),
            // Most of these make a value that all lanes have look uniform to the compiler.
            Action::Gather | Action::Reduce { .. } => Some(first),
            Action::Select => Some(self.add(Node::Select(operands), bits, sources)),
            Action::Compute { of, to, .. } if of.is_wide() || to.is_wide() => None,
            Action::Compute { operation, of, to } => {
                Some(self.add(Node::Compute { operation, of, to, operands }, bits, sources))
            }
            Action::Load(place) => self.load(probe, place, first, bits),
            Action::Unknown(format) => self.inputs.result_at(step.at).map(|input| {
                let is_own = input == Input::Texels && sources.has(Sources::LOCAL);
                let kind = if input == Input::Texels { Sources::DATA } else { Sources::PARAMETER };
                self.leaf(Leaf { input, format, is_own, bits }, kind)
            }),
            _ => None,
        };
        term.filter(|term| term.bits == bits).unwrap_or_else(|| lost(bits, word.marks, sources))
    }

    fn leaf(&mut self, leaf: Leaf, kind: Sources) -> Term {
        let sources = if leaf.is_own { Sources::DATA | Sources::LOCAL } else { kind };
        if leaf.format.is_wide() {
            return Term { bits: leaf.bits, sources, node: None };
        }
        self.add(Node::Leaf(leaf), leaf.bits, sources)
    }

    fn load(&mut self, probe: usize, place: Place, pointer: Term, bits: u32) -> Option<Term> {
        let address = pointer.bits.wrapping_add(place.fixed);
        let (memory, format) = (place.memory, place.format);
        let is_own = pointer.sources.has(Sources::LOCAL);
        let leaf = Leaf { input: Input::Scalar { memory, address }, format, is_own, bits };
        match self.script.memories[memory as usize].space {
            Space::Own { .. } => self.register(place, address).map(|register| self.probes[probe].terms[register]),
            Space::Workgroup { .. } => self.stored.get(&(memory, address)).copied(),
            Space::PushConstants | Space::Buffer { is_parameter: true } => Some(self.leaf(leaf, Sources::PARAMETER)),
            Space::Buffer { .. } => Some(self.leaf(leaf, Sources::DATA)),
        }
    }

    fn store(&mut self, probe: usize, place: Place, pointer: Term, value: Term) {
        let address = pointer.bits.wrapping_add(place.fixed);
        if let Some(register) = self.register(place, address) {
            self.probes[probe].terms[register] = value;
        } else if let Space::Workgroup { .. } = self.script.memories[place.memory as usize].space {
            self.stored.insert((place.memory, address), value);
        }
    }

    fn register(&self, place: Place, address: u32) -> Option<usize> {
        let memory = &self.script.memories[place.memory as usize];
        let Space::Own { registers } = memory.space else { return None };
        (address / 4 < registers).then(|| (memory.node + address / 4) as usize)
    }

    #[inline(never)]
    pub fn branch(&mut self, block: &Block, registers: &Registers) {
        let edges = self.script.edges_of(block);
        for index in self.followed() {
            let probe = &mut self.probes[index];
            let selector = probe.term(block.selector, registers);
            self.trace.decisions[index].extend((edges.len() > 1).then_some(Decision { block: block.last, selector }));
            let Some(edge) = edges.iter().find(|edge| edge.case == selector.bits).or(edges.last()) else { continue };
            let moves = self.script.moves_of(edge);
            let terms = Vec::from_iter(moves.iter().map(|phi| probe.term(phi.from, registers)));
            moves.iter().zip(terms).for_each(|(phi, term)| probe.terms[phi.to as usize] = term);
        }
    }
}
