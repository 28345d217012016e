//! Every shortcut gives what `scalar::apply` gives, whichever instructions this processor has.

use half::f16;
use proptest::prelude::RngExt;
use proptest::test_runner::{RngAlgorithm, TestRng};

use super::*;
use crate::rehearsal::machine::budget::Budget;

/// Enough for the widest vector loop, and some over.
const INVOCATIONS: usize = 77;

/// Those of an operand, each with the float that it is converted to.
const FORMATS: [(Format, Format); 5] = [
    (Format { class: Class::Signed, width: 8 }, Format::HALF),
    (Format::WORD, Format::FLOAT),
    (Format::WORD, Format::HALF),
    (Format::FLOAT, Format::HALF),
    (Format::HALF, Format::FLOAT),
];

fn number(random: &mut TestRng) -> u32 {
    let number = random.random::<u32>() >> random.random_range(0..32);
    [number, number, number.wrapping_neg(), 0, 1, 1 << (number % 32)][random.random_range(0..6)]
}

fn value(pool: &Pool, random: &mut TestRng) -> Value {
    let small = Vec::from_iter((0..INVOCATIONS).map(|_| random.random_range(0..40)));
    let bits = match random.random_range(0..3) {
        0 => Column::same(number(random)),
        1 => pool.column(&small).times(number(random)).plus(number(random)),
        _ => pool.column(&Vec::from_iter((0..INVOCATIONS).map(|_| number(random)))),
    };
    let marks = [Column::same(0), Column::same(1), pool.column(&small)][random.random_range(0..3)].clone();
    Value { bits, marks }
}

#[test]
fn shortcuts_agree_with_plain_arithmetic() {
    let budget = Budget::default();
    let pool = Pool::new(INVOCATIONS, &budget);
    let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &[1; 32]);
    let core = (Op::ConvertFToU as u32..=Op::BitCount as u32).filter_map(Op::from_u32).map(Operation::Core);
    let mut compared = 0;
    for operation in core.chain((1..=Glsl::NClamp as u32).filter_map(Glsl::from_u32).map(Operation::Glsl)) {
        for (of, float) in FORMATS.repeat(25) {
            let to = match operation {
                Operation::Core(Op::ConvertUToF | Op::ConvertSToF | Op::FConvert) => float,
                Operation::Core(Op::ConvertFToU | Op::ConvertFToS | Op::SConvert) => Format::WORD,
                Operation::Core(op) if (Op::FOrdEqual..=Op::FUnordGreaterThanEqual).contains(&op) => Format::BOOL,
                Operation::Core(Op::LogicalNot) => Format::BOOL,
                Operation::Core(Op::UConvert) => Format { width: 8, ..Format::WORD },
                _ => of,
            };
            let [a, b, c] = [(); 3].map(|()| {
                let value = value(&pool, &mut random);
                let narrow = pool.map([&value.bits], |[bits]| bits & of.mask() as u32);
                if of.width < 32 { Value { bits: narrow, ..value } } else { value }
            });
            let c = Value::new(c.bits, Marks::NONE);
            let quick = quickly(&pool, operation, of, to, &a, &b);
            if quick.is_none() && in_one_pass(&pool, operation, [of, to], [&a.bits; 4]).is_none() {
                continue;
            }
            let zero = Value::same(Word::sure(0));
            let operands = [&a, &b, &c, &zero].map(|low| [low, &zero]);
            let [slow, _] = slowly(&pool, &Group::all(&pool), operation, [of, to], operands);
            let quick = quick.unwrap_or(slow.clone());
            let (least, greatest) = quick.bits.bounds();
            for at in 0..INVOCATIONS {
                let (a, b) = (a.get(at), b.get(at));
                let bits = scalar::apply(operation, of, to, [a.bits.into(), b.bits.into(), c.bits.get(at).into(), 0])
                    .unwrap() as u32;
                let settles = [a, b].map(|word| settling(operation) == Some(word.bits));
                let due = Word { bits, marks: Marks::unless_settled([a.marks, b.marks], settles) };
                for found in [quick.get(at), slow.get(at)].into_iter().chain(once(operation, of, to, a, b)) {
                    assert_eq!(found, due, "{operation:?} of {a:?} and {b:?}");
                }
                assert!((least..=greatest).contains(&quick.bits.get(at)));
            }
            compared += 1;
        }
    }
    assert!(compared > 2000, "{compared}");
}

#[test]
fn halves_convert_as_the_half_crate_has_it() {
    for bits in (0..=u16::MAX).filter(|&bits| !f16::from_bits(bits).is_nan()) {
        let float = f16::from_bits(bits).to_f32().to_bits();
        assert_eq!(floats::widened(bits.into()), float);
        // Rounding turns halfway to the next half.
        let next = f16::from_bits(bits + 1).to_f32();
        let middle = ((f32::from_bits(float) + next) / 2.0).to_bits();
        for float in [float, float + 0x1000, middle - 1, middle, middle + 1] {
            let due = Format::HALF.of_float(f32::from_bits(float).into());
            assert_eq!(u64::from(floats::narrowed(float)), due, "{float:#x}");
        }
    }
}

#[test]
fn an_element_outside_its_array_is_nowhere() {
    let budget = Budget::default();
    let pool = Pool::new(INVOCATIONS, &budget);
    let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &[2; 32]);
    for _ in 0..2000 {
        let [base, index] = [(); 2].map(|()| value(&pool, &mut random));
        let (stride, length) = (number(&mut random), number(&mut random).max(1));
        let Some(running) = Group::all(&pool).filter(&pool, &index.bits, |index| index % 3 != 2) else { continue };
        let found = element(&pool, &running, &base, &index, stride, length);
        for at in running.iter() {
            let (base, index) = (base.get(at), index.get(at));
            let offset = u64::from(base.bits) + u64::from(index.bits) * u64::from(stride);
            let is_inside = index.bits < length && offset < NOWHERE.into();
            let due = if is_inside { Word::sure(offset as u32) } else { Word::sure(NOWHERE).marked(Marks::GUESSED) };
            assert_eq!(found.get(at), due.marked(base.marks | index.marks));
        }
    }
}
