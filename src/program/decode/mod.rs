//! From a module's words to a [`Program`]. Constants are folded and dead branches dropped on the way.

mod arithmetic;
mod composites;
mod flow;
mod measures;
mod memory;
mod opaque;
mod subgroups;

use std::rc::Rc;

use flow::Function;
use foldhash::HashMap;
use memory::Pointer;

use super::scalar::{self, Format, Operation};
use super::types::{Laid, Leaf, Shape, Types};
use super::{
    Action, Hazard, Initial, Number, Pair, Program, Register, Step, UNDEFINED, UNKNOWN, Undecodable, ZERO, loops,
};
use crate::spirv::{EntryPoint, ExecutionModel, Id, Instruction, Language, Module, Offset, Op, Specialization};

/// Bounds the instructions, registers and steps together, and so the time and memory of decoding.
const MAX_WORK: usize = 3_000_000;
/// For one value or variable.
const MAX_REGISTERS: u32 = 1 << 18;

type Decoded<T = ()> = Result<T, Undecodable>;

#[derive(Clone)]
enum Value {
    /// With its type.
    Registers(Id, Rc<[Register]>),
    Pointer(Rc<Pointer>),
}

struct Decoder<'m> {
    module: &'m Module,
    types: Types<'m>,
    program: Program,
    values: HashMap<Id, Value>,
    constants: HashMap<Number, Register>,
    /// Constants that come from a division by zero, with that division.
    undefined: HashMap<Register, Offset>,
    functions: HashMap<Id, Function<'m>>,
    /// The memory that all workgroup blocks share.
    aliased_blocks: Option<u32>,
    /// Those behind pointers that are values.
    addressed: Vec<u32>,
    /// For an image, its variable and its element there.
    handles: HashMap<Register, (Id, u32)>,
    /// The instruction being decoded.
    at: Offset,
    is_in_function: bool,
    is_task: bool,
    /// The language may work out both sides of `?:`, `&&` and `||`.
    is_eager: bool,
    /// A constant that is not sure decides no branch, and shares its register with no other. Nothing is
    /// folded with `OpUndef`.
    keeps_all_ways: bool,
    work: usize,
}

/// With `guesses_defaults`, a specialization constant that is not supplied is not sure.
pub fn decode<'m>(
    module: &'m Module,
    entry: &EntryPoint,
    specialization: &Specialization,
    guesses_defaults: bool,
) -> Decoded<(Program, Types<'m>)> {
    decode_ways(module, entry, specialization, guesses_defaults, false)
}

/// With `keeps_all_ways`, the program also has the code that other values of such a constant would run.
pub fn decode_ways<'m>(
    module: &'m Module,
    entry: &EntryPoint,
    specialization: &Specialization,
    guesses_defaults: bool,
    keeps_all_ways: bool,
) -> Decoded<(Program, Types<'m>)> {
    let registers = [Number::sure(0), Number::UNKNOWN, Number::UNKNOWN].map(Initial::Constant).into();
    let mut decoder = Decoder {
        module,
        types: Types::new(module),
        program: Program { registers, ..Program::default() },
        values: HashMap::default(),
        constants: [(Number::sure(0), ZERO), (Number::UNKNOWN, UNKNOWN)].into_iter().collect(),
        undefined: HashMap::default(),
        functions: flow::functions(module),
        aliased_blocks: None,
        addressed: Vec::new(),
        handles: HashMap::default(),
        at: 0,
        is_in_function: false,
        is_task: entry.model == Some(ExecutionModel::TaskEXT),
        is_eager: matches!(module.language(), Some(Language::Hlsl | Language::Wgsl)),
        keeps_all_ways,
        work: 0,
    };
    // Growing these by steps would copy them many times.
    let instructions = (module.words().len() / 4).min(1 << 16);
    decoder.values.reserve(instructions / 2);
    decoder.program.steps.reserve(2 * instructions);
    for instruction in module.preamble() {
        decoder.declare(instruction, specialization, guesses_defaults)?;
    }
    // What did not fold has no place to run, and stays unknown.
    decoder.program.steps.clear();
    decoder.is_in_function = true;
    decoder.entry_point(entry.function)?;
    decoder.program.divisions_by_zero.sort_unstable();
    decoder.program.divisions_by_zero.dedup();
    loops::find(&mut decoder.program);
    Ok((decoder.program, decoder.types))
}

impl<'m> Decoder<'m> {
    fn spend(&mut self, work: usize) -> Decoded {
        self.work += work;
        if self.work > MAX_WORK { Err(Undecodable::Code) } else { Ok(()) }
    }

    /// How many registers a value of a type takes.
    fn size_of(&mut self, value_type: Id) -> Decoded<usize> {
        let registers = self.types.registers(value_type);
        if registers > MAX_REGISTERS {
            return Err(Undecodable::Memory);
        }
        self.spend(registers as usize).map(|()| registers as usize)
    }

    fn declare(
        &mut self,
        instruction: Instruction<'m>,
        specialization: &Specialization,
        guesses_defaults: bool,
    ) -> Decoded {
        self.at = instruction.at;
        let (value_type, id) = (instruction.word(1), instruction.word(2));
        let literal = u64::from(instruction.word(3)) | u64::from(instruction.word(4)) << 32;
        let (bits, is_sure) = match instruction.op() {
            Op::ConstantTrue => (1, true),
            Op::ConstantFalse => (0, true),
            Op::Constant => (literal, true),
            op @ (Op::SpecConstantTrue | Op::SpecConstantFalse | Op::SpecConstant) => {
                let default = if op == Op::SpecConstant { literal } else { (op == Op::SpecConstantTrue).into() };
                match self.module.spec_id_of(id).map(|spec_id| specialization.get(spec_id)) {
                    Some(Some(Some(bits))) => (if op == Op::SpecConstant { bits } else { (bits != 0).into() }, true),
                    Some(Some(None)) => (default, false),
                    Some(None) if guesses_defaults => (default, false),
                    _ => (default, true),
                }
            }
            Op::SpecConstantOp if instruction.words.len() > 3 => {
                let words = [&[instruction.word(3) & 0xffff, value_type, id], instruction.words_from(4)].concat();
                return self.operate(Instruction { at: instruction.at, words: &words }).map(drop);
            }
            Op::ConstantNull
            | Op::Undef
            | Op::ConstantComposite
            | Op::SpecConstantComposite
            | Op::ConstantCompositeReplicateEXT
            | Op::SpecConstantCompositeReplicateEXT => {
                // One that is too large may belong to another entry point.
                let is_done = self.types.registers(value_type) > MAX_REGISTERS || self.operate(instruction)?;
                return if is_done { Ok(()) } else { self.define(instruction, &[]) };
            }
            op => {
                let length = if op == Op::TypeArray { self.first_register(instruction.word(3)) } else { UNKNOWN };
                self.program
                    .divisions_by_zero
                    .extend(self.undefined.get(&length).filter(|_| self.module.entry_points().len() == 1));
                let length = self.constant_in(length).unwrap_or(Number::UNKNOWN);
                self.types.declare(instruction, (length.bits, length.is_sure));
                return Ok(());
            }
        };
        let bits = bits & self.types.format(value_type).mask();
        let halves = [bits, bits >> 32].map(|half| self.intern(Number { bits: half as u32, is_sure }));
        self.define(instruction, &halves)
    }

    /// An instruction inside a block.
    fn instruction(&mut self, instruction: Instruction) -> Decoded {
        let is_known = match instruction.op() {
            Op::Line | Op::NoLine | Op::SelectionMerge | Op::LoopMerge | Op::AssumeTrueKHR => true,
            Op::ExtInst | Op::ExtInstWithForwardRefsKHR if self.module.is_non_semantic(instruction) => true,
            _ => self.access_memory(instruction)? || self.operate(instruction)? || self.cooperate(instruction)?,
        };
        if is_known { Ok(()) } else { self.opaque(instruction) }
    }

    fn operate(&mut self, instruction: Instruction) -> Decoded<bool> {
        let result = match self.rearrange(instruction)? {
            Some(result) => Some(result),
            None => self.calculate(instruction)?,
        };
        result.map_or(Ok(false), |result| self.define(instruction, &result).map(|()| true))
    }

    fn leaves(&mut self, laid: Laid) -> Decoded<Vec<Leaf>> {
        let mut leaves = Vec::with_capacity(self.size_of(laid.id)?);
        self.types.leaves(laid, 0, &mut |leaf| leaves.push(leaf));
        Ok(leaves)
    }

    /// Gives an instruction's result these registers, cut or padded to fit its type.
    fn define(&mut self, instruction: Instruction, registers: &[Register]) -> Decoded {
        let value_type = instruction.word(1);
        if let Shape::Pointer { storage, .. } = self.types.shape(value_type)
            && memory::is_followed(storage)
        {
            return if self.is_in_function { Err(Undecodable::Pointers) } else { Ok(()) };
        }
        let fitted = (0..self.size_of(value_type)?).map(|index| registers.get(index).copied().unwrap_or(UNKNOWN));
        self.values.insert(instruction.word(2), Value::Registers(value_type, fitted.collect()));
        Ok(())
    }

    /// A value's type, and its registers, of which there is at least one.
    fn operand(&mut self, id: Id) -> Decoded<(Id, Rc<[Register]>)> {
        match self.values.get(&id).cloned() {
            Some(Value::Registers(value_type, registers)) => {
                self.spend(registers.len() / 8).map(|()| (value_type, registers))
            }
            None if self.module.variable(id).is_none() => Ok((0, Rc::new([UNKNOWN]))),
            _ => self.address_of(id).map(|address| (0, Rc::from(address))),
        }
    }

    fn first_register(&self, id: Id) -> Register {
        match self.values.get(&id) {
            Some(Value::Registers(_, registers)) => registers[0],
            _ => UNKNOWN,
        }
    }

    /// A scalar's, a vector's or a matrix's components, of which there is at least one.
    fn components(&mut self, id: Id) -> Decoded<(Format, Vec<Pair>)> {
        let (value_type, registers) = self.operand(id)?;
        let format = self.types.format(value_type);
        let pair = |halves: &[Register]| [halves[0], halves.get(1).copied().unwrap_or(ZERO)];
        self.spend(registers.len())?;
        Ok((format, registers.chunks(1 + usize::from(format.is_wide())).map(pair).collect()))
    }

    fn new_registers(&mut self, count: usize) -> Register {
        let first = self.program.registers.len();
        self.program.registers.resize(first + count, Initial::Unset);
        self.work += count;
        first as Register
    }

    fn new_constant(&mut self, number: Number) -> Register {
        self.program.registers.push(Initial::Constant(number));
        self.program.registers.len() as Register - 1
    }

    fn intern(&mut self, number: Number) -> Register {
        if self.keeps_all_ways && !number.is_sure {
            return self.new_constant(number);
        }
        self.constants.get(&number).copied().unwrap_or_else(|| {
            let register = self.new_constant(number);
            self.constants.insert(number, register);
            register
        })
    }

    fn constant(&mut self, bits: u32) -> Register {
        self.intern(Number::sure(bits))
    }

    fn constant_in(&self, register: Register) -> Option<Number> {
        self.program.constant(register)
    }

    /// The constant in a register, if a branch or a choice may be settled by it.
    fn deciding_constant(&self, register: Register) -> Option<Number> {
        self.constant_in(register).filter(|number| number.is_sure || !self.keeps_all_ways)
    }

    /// The bits of both halves, and whether they are sure.
    fn wide_constant(&self, [low, high]: Pair) -> Option<(u64, bool)> {
        let (low, high) = (self.constant_in(low)?, self.constant_in(high)?);
        Some((u64::from(low.bits) | u64::from(high.bits) << 32, low.is_sure && high.is_sure))
    }

    /// The value of a constant, by its id.
    fn number(&self, id: Id) -> Option<u32> {
        self.constant_in(self.first_register(id)).map(|number| number.bits)
    }

    fn note_need(&mut self, register: Register) {
        self.program.divisions_by_zero.extend(self.undefined.get(&register).filter(|_| self.is_in_function));
    }

    fn push(&mut self, action: Action, to: Pair, operands: &[Pair], assigns_variable: bool) {
        let mut from = [[ZERO; 2]; 4];
        for (slot, &operand) in from.iter_mut().zip(operands) {
            *slot = operand;
            if !self.undefined.is_empty() && !matches!(action, Action::Select) {
                self.note_need(operand[0]);
            }
        }
        self.work += 1;
        self.program.steps.push(Step { action, to, from, at: self.at, assigns_variable });
    }

    fn emit(&mut self, action: Action, operands: &[Pair], is_wide: bool) -> Pair {
        let low = self.new_registers(1 + usize::from(is_wide));
        let to = [low, if is_wide { low + 1 } else { ZERO }];
        self.push(action, to, operands, false);
        to
    }

    fn emit_for_effect(&mut self, action: Action, operands: &[Pair]) {
        self.push(action, [ZERO; 2], operands, false);
    }

    fn guard_number(&mut self) -> u32 {
        self.program.guards.push(self.at);
        self.program.guards.len() as u32 - 1
    }

    fn guard(&mut self, hazard: Hazard, operand: Pair) -> Pair {
        let number = self.guard_number();
        [self.emit(Action::Guard { hazard, number }, &[operand], false)[0], operand[1]]
    }

    /// Folds what it can.
    fn compute(&mut self, operation: Operation, of: Format, to: Format, operands: &[Pair]) -> Pair {
        let mut values = [0; 4];
        let mut is_sure = true;
        for (value, &pair) in values.iter_mut().zip(operands) {
            let Some(constant) = self.wide_constant(pair).filter(|_| !self.keeps_all_ways || pair[0] != UNDEFINED)
            else {
                return self.emit(Action::Compute { operation, of, to }, operands, to.is_wide());
            };
            *value = constant.0;
            is_sure &= constant.1;
        }
        if let Some(operand) = operands.iter().find(|operand| self.undefined.contains_key(&operand[0])) {
            return [operand[0], ZERO];
        }
        let Some(bits) = scalar::apply(operation, of, to, values) else { return [UNKNOWN, ZERO] };
        let mut half = |bits: u64| self.intern(Number { bits: bits as u32, is_sure });
        [half(bits), if to.is_wide() { half(bits >> 32) } else { ZERO }]
    }

    /// An operation on two 32-bit integers.
    fn word_op(&mut self, op: Op, a: Register, b: Register) -> Register {
        self.compute(Operation::Core(op), Format::WORD, Format::WORD, &[[a, ZERO], [b, ZERO]])[0]
    }

    fn with_literal(&mut self, op: Op, a: Register, literal: u32) -> Register {
        let b = self.constant(literal);
        self.word_op(op, a, b)
    }

    fn select(&mut self, condition: Register, if_true: Register, if_false: Register) -> Register {
        let Some(number) = self.deciding_constant(condition) else {
            return self.emit(Action::Select, &[condition, if_true, if_false].map(|register| [register, ZERO]), false)
                [0];
        };
        let chosen = if number.bits != 0 { if_true } else { if_false };
        if number.is_sure { chosen } else { self.word_op(Op::BitwiseOr, chosen, UNKNOWN) }
    }
}

fn flatten(format: Format, components: &[Pair]) -> Vec<Register> {
    components.iter().flat_map(|pair| &pair[..1 + usize::from(format.is_wide())]).copied().collect()
}
