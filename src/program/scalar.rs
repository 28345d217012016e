//! What operations give on single numbers. Constant folding and whoever runs a program share this.

use half::f16;
pub use rspirv::spirv::GlslStd450Op as Glsl;

use crate::spirv::Op;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Class {
    Unsigned,
    Signed,
    Float,
    /// Can be moved, but not computed with: a handle, or a float in an encoding that we do not know.
    Opaque,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Format {
    pub class: Class,
    /// From 1, for a boolean, to 64. A float has 16, 32 or 64.
    pub width: u8,
}

impl Format {
    pub const BOOL: Self = Self { class: Class::Unsigned, width: 1 };
    pub const WORD: Self = Self { class: Class::Unsigned, width: 32 };
    pub const WIDE: Self = Self { class: Class::Unsigned, width: 64 };
    pub const HALF: Self = Self { class: Class::Float, width: 16 };
    pub const FLOAT: Self = Self { class: Class::Float, width: 32 };
    pub const OPAQUE: Self = Self { class: Class::Opaque, width: 32 };

    pub fn is_wide(self) -> bool {
        self.width > 32
    }

    #[inline(always)]
    pub fn mask(self) -> u64 {
        u64::MAX >> (64 - self.width)
    }

    #[inline(always)]
    fn signed(self, bits: u64) -> i64 {
        (bits << (64 - self.width)) as i64 >> (64 - self.width)
    }

    #[inline(always)]
    pub fn float(self, bits: u64) -> f64 {
        match self.width {
            16 => f16::from_bits(bits as u16).to_f64(),
            32 => f32::from_bits(bits as u32).into(),
            _ => f64::from_bits(bits),
        }
    }

    /// The whole number that is nearest to what some bits stand for.
    pub fn nearest(self, bits: u64) -> i64 {
        match self.class {
            Class::Float => self.float(bits).round() as i64,
            Class::Signed => self.signed(bits),
            Class::Unsigned | Class::Opaque => bits.cast_signed(),
        }
    }

    #[inline(always)]
    pub fn of_float(self, value: f64) -> u64 {
        // Which NaN comes of two depends on the processor and its instructions.
        let float = if (value as f32).is_nan() { f32::NAN } else { value as f32 };
        match self.width {
            16 => f16::from_f32(float).to_bits().into(),
            32 => float.to_bits().into(),
            _ => (if value.is_nan() { f64::NAN } else { value }).to_bits(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    Core(Op),
    Glsl(Glsl),
}

/// `of` is the first operand's format. `None` for an operation that is not done here, whatever the operands.
pub fn apply(operation: Operation, of: Format, to: Format, operands: [u64; 4]) -> Option<u64> {
    let bits = match (operation, of.class) {
        _ if of.class == Class::Opaque || to.class == Class::Opaque => None,
        (Operation::Core(op), Class::Float) => on_floats(op, of, to, operands),
        (Operation::Core(op), _) => on_integers(op, of, to, operands),
        (Operation::Glsl(op), Class::Float) => glsl_on_floats(op, of, operands).map(|value| to.of_float(value)),
        (Operation::Glsl(op), _) => glsl_on_integers(op, of, operands),
    };
    Some(bits? & to.mask())
}

/// An undefined result is what hardware commonly gives, or 0.
#[inline(always)]
pub fn on_integers(op: Op, of: Format, to: Format, [a, b, c, d]: [u64; 4]) -> Option<u64> {
    let (x, y) = (of.signed(a), of.signed(b));
    let shift = b & u64::from(of.width - 1);
    let field = |count: u64| u64::MAX.checked_shr(64 - count.min(64) as u32).unwrap_or(0);
    Some(match op {
        Op::IAdd => a.wrapping_add(b),
        Op::ISub => a.wrapping_sub(b),
        Op::IMul => a.wrapping_mul(b),
        Op::UDiv if !of.is_wide() => (a as u32).checked_div(b as u32).unwrap_or(0).into(),
        Op::UMod if !of.is_wide() => (a as u32).checked_rem(b as u32).unwrap_or(0).into(),
        Op::UDiv => a.checked_div(b).unwrap_or(0),
        Op::UMod => a.checked_rem(b).unwrap_or(0),
        Op::SDiv => x.checked_div(y).unwrap_or(0) as u64,
        Op::SRem => x.checked_rem(y).unwrap_or(0) as u64,
        Op::SMod => {
            x.checked_rem(y).map_or(0, |rest| if rest != 0 && (rest < 0) != (y < 0) { rest + y } else { rest }) as u64
        }
        // These two give the high half only.
        Op::UMulExtended => ((u128::from(a) * u128::from(b)) >> of.width) as u64,
        Op::SMulExtended => ((i128::from(x) * i128::from(y)) >> of.width) as u64,
        Op::SNegate => a.wrapping_neg(),
        Op::Not | Op::LogicalNot => !a,
        Op::ShiftLeftLogical => a << shift,
        Op::ShiftRightLogical => a >> shift,
        Op::ShiftRightArithmetic => (x >> shift) as u64,
        Op::BitwiseOr | Op::LogicalOr => a | b,
        Op::BitwiseAnd | Op::LogicalAnd => a & b,
        Op::BitwiseXor => a ^ b,
        Op::BitCount => a.count_ones().into(),
        Op::BitReverse => a.reverse_bits() >> (64 - of.width),
        Op::BitFieldUExtract => a >> shift & field(c),
        Op::BitFieldSExtract if c == 0 => 0,
        Op::BitFieldSExtract => Format { width: c.min(64) as u8, ..of }.signed(a >> shift) as u64,
        Op::BitFieldInsert => a & !(field(d) << (c & 63)) | (b & field(d)) << (c & 63),
        Op::IEqual | Op::LogicalEqual => (a == b).into(),
        Op::INotEqual | Op::LogicalNotEqual => (a != b).into(),
        Op::ULessThan => (a < b).into(),
        Op::ULessThanEqual => (a <= b).into(),
        Op::UGreaterThan => (a > b).into(),
        Op::UGreaterThanEqual => (a >= b).into(),
        Op::SLessThan => (x < y).into(),
        Op::SLessThanEqual => (x <= y).into(),
        Op::SGreaterThan => (x > y).into(),
        Op::SGreaterThanEqual => (x >= y).into(),
        Op::UConvert => a,
        Op::SConvert => x as u64,
        Op::ConvertUToF => to.of_float(a as f64),
        Op::ConvertSToF => to.of_float(x as f64),
        _ => return None,
    })
}

#[inline(always)]
pub fn on_floats(op: Op, of: Format, to: Format, operands: [u64; 4]) -> Option<u64> {
    let (a, b) = (of.float(operands[0]), of.float(operands[1]));
    let is_unordered = a.is_nan() || b.is_nan();
    Some(match op {
        Op::FAdd => to.of_float(a + b),
        Op::FSub => to.of_float(a - b),
        Op::FMul => to.of_float(a * b),
        Op::FDiv => to.of_float(a / b),
        Op::FRem => to.of_float(a % b),
        Op::FMod => to.of_float(a - b * (a / b).floor()),
        Op::FNegate => to.of_float(-a),
        Op::FConvert => to.of_float(a),
        Op::QuantizeToF16 => to.of_float(f16::from_f64(a).to_f64()),
        Op::ConvertFToU => (a as u64).min(to.mask()),
        Op::ConvertFToS => (a as i64).clamp(to.signed(1 << (to.width - 1)), (to.mask() >> 1) as i64) as u64,
        Op::IsNan => a.is_nan().into(),
        Op::IsInf => a.is_infinite().into(),
        Op::FOrdEqual => (a == b).into(),
        Op::FOrdNotEqual => (a != b && !is_unordered).into(),
        Op::FOrdLessThan => (a < b).into(),
        Op::FOrdLessThanEqual => (a <= b).into(),
        Op::FOrdGreaterThan => (a > b).into(),
        Op::FOrdGreaterThanEqual => (a >= b).into(),
        Op::FUnordEqual => (a == b || is_unordered).into(),
        Op::FUnordNotEqual => (a != b).into(),
        Op::FUnordLessThan => (a < b || is_unordered).into(),
        Op::FUnordLessThanEqual => (a <= b || is_unordered).into(),
        Op::FUnordGreaterThan => (a > b || is_unordered).into(),
        Op::FUnordGreaterThanEqual => (a >= b || is_unordered).into(),
        _ => return None,
    })
}

#[inline(always)]
pub fn glsl_on_integers(op: Glsl, of: Format, [a, b, c, _]: [u64; 4]) -> Option<u64> {
    let [x, y, z] = [a, b, c].map(|bits| of.signed(bits));
    let highest = |bits: u64| bits.checked_ilog2().map_or(u64::MAX, u64::from);
    Some(match op {
        Glsl::SAbs => x.unsigned_abs(),
        Glsl::SSign => x.signum() as u64,
        Glsl::UMin => a.min(b),
        Glsl::UMax => a.max(b),
        Glsl::UClamp => a.max(b).min(c),
        Glsl::SMin => x.min(y) as u64,
        Glsl::SMax => x.max(y) as u64,
        Glsl::SClamp => x.max(y).min(z) as u64,
        Glsl::FindILsb => highest(a & a.wrapping_neg()),
        Glsl::FindUMsb => highest(a),
        Glsl::FindSMsb => highest(if x < 0 { !x } else { x } as u64),
        _ => return None,
    })
}

#[inline(always)]
pub fn glsl_on_floats(op: Glsl, of: Format, operands: [u64; 4]) -> Option<f64> {
    let (a, b, c) = (of.float(operands[0]), of.float(operands[1]), of.float(operands[2]));
    Some(match op {
        Glsl::Round => a.round(),
        Glsl::RoundEven => a.round_ties_even(),
        Glsl::Trunc => a.trunc(),
        Glsl::Floor => a.floor(),
        Glsl::Ceil => a.ceil(),
        Glsl::Fract => a - a.floor(),
        Glsl::FAbs => a.abs(),
        Glsl::FSign if a == 0.0 => 0.0,
        Glsl::FSign => a.signum(),
        Glsl::Radians => a.to_radians(),
        Glsl::Degrees => a.to_degrees(),
        Glsl::Sin => a.sin(),
        Glsl::Cos => a.cos(),
        Glsl::Tan => a.tan(),
        Glsl::Asin => a.asin(),
        Glsl::Acos => a.acos(),
        Glsl::Atan => a.atan(),
        Glsl::Sinh => a.sinh(),
        Glsl::Cosh => a.cosh(),
        Glsl::Tanh => a.tanh(),
        Glsl::Asinh => a.asinh(),
        Glsl::Acosh => a.acosh(),
        Glsl::Atanh => a.atanh(),
        Glsl::Atan2 => a.atan2(b),
        Glsl::Pow => a.powf(b),
        Glsl::Exp => a.exp(),
        Glsl::Log => a.ln(),
        Glsl::Exp2 => a.exp2(),
        Glsl::Log2 => a.log2(),
        Glsl::Sqrt => a.sqrt(),
        Glsl::InverseSqrt => a.sqrt().recip(),
        Glsl::FMin | Glsl::NMin => a.min(b),
        Glsl::FMax | Glsl::NMax => a.max(b),
        Glsl::FClamp | Glsl::NClamp => a.max(b).min(c),
        Glsl::FMix => a * (1.0 - c) + b * c,
        Glsl::Step => f64::from(u8::from(b >= a)),
        Glsl::SmoothStep => {
            let part = ((c - a) / (b - a)).clamp(0.0, 1.0);
            part * part * (3.0 - 2.0 * part)
        }
        Glsl::Fma => a * b + c,
        Glsl::Ldexp => a * f64::from(operands[1] as i32).exp2(),
        _ => return None,
    })
}

/// What a subgroup reduction or an atomic combines two values with, and the value that changes nothing.
pub fn combiner(op: Op, of: Format) -> Option<(Operation, u64)> {
    use Operation::Core;
    let lowest = 1 << (of.width - 1);
    Some(match op {
        Op::GroupNonUniformIAdd | Op::AtomicIAdd | Op::AtomicIIncrement => (Core(Op::IAdd), 0),
        Op::AtomicISub | Op::AtomicIDecrement => (Core(Op::ISub), 0),
        Op::GroupNonUniformFAdd | Op::AtomicFAddEXT => (Core(Op::FAdd), 0),
        Op::GroupNonUniformIMul => (Core(Op::IMul), 1),
        Op::GroupNonUniformFMul => (Core(Op::FMul), of.of_float(1.0)),
        Op::GroupNonUniformSMin | Op::AtomicSMin => (Operation::Glsl(Glsl::SMin), lowest - 1),
        Op::GroupNonUniformUMin | Op::AtomicUMin => (Operation::Glsl(Glsl::UMin), of.mask()),
        Op::GroupNonUniformFMin | Op::AtomicFMinEXT => (Operation::Glsl(Glsl::FMin), of.of_float(f64::INFINITY)),
        Op::GroupNonUniformSMax | Op::AtomicSMax => (Operation::Glsl(Glsl::SMax), lowest),
        Op::GroupNonUniformUMax | Op::AtomicUMax => (Operation::Glsl(Glsl::UMax), 0),
        Op::GroupNonUniformFMax | Op::AtomicFMaxEXT => (Operation::Glsl(Glsl::FMax), of.of_float(f64::NEG_INFINITY)),
        Op::GroupNonUniformBitwiseAnd | Op::GroupNonUniformLogicalAnd | Op::AtomicAnd => {
            (Core(Op::BitwiseAnd), of.mask())
        }
        Op::GroupNonUniformBitwiseOr | Op::GroupNonUniformLogicalOr | Op::AtomicOr => (Core(Op::BitwiseOr), 0),
        Op::GroupNonUniformBitwiseXor | Op::GroupNonUniformLogicalXor | Op::AtomicXor => (Core(Op::BitwiseXor), 0),
        _ => return None,
    })
}
