//! Steps across the lanes of a subgroup.

use rspirv::spirv::GroupOperation;

use super::budget::SLOW;
use super::column::{Column, Pool};
use super::group::Group;
use super::marks::{Marks, Word};
use super::value::{Value, Wide};
use crate::program::scalar::{self, Format};
use crate::spirv::Op;

/// Gives each invocation the value of the lane that it names. One that is not running has none.
pub fn gather(pool: &Pool, running: &Group, lanes: u32, values: &Value, sources: &Value) -> Value {
    pool.budget().spend(running.count());
    let invocations = pool.invocations() as u32;
    let index = pool.column(&Vec::from_iter(0..invocations));
    // What is beyond the subgroup or the workgroup reads one more entry, after the last invocation's.
    let others = pool.map([&index, &sources.bits], |[own, source]| {
        if source < lanes { (own & !(lanes - 1) | source).min(invocations) } else { invocations }
    });
    let gathered = |column: &Column, missing: u32| {
        let present = pool.map([running.members(), column], |[runs, number]| if runs != 0 { number } else { missing });
        if let Some(number) = present.as_same() {
            return pool.map([&others], |[other]| if other < invocations { number } else { missing });
        }
        let (present, mut numbers) = (pool.numbers(&present), pool.numbers(&others));
        numbers.iter_mut().for_each(|other| *other = present.get(*other as usize).copied().unwrap_or(missing));
        simplified(pool, running, pool.column(&numbers))
    };
    Value { bits: gathered(&values.bits, 0), marks: gathered(&values.marks, Marks::GUESSED.bits()) }
        .with_marks_of(pool, sources)
}

fn simplified(pool: &Pool, running: &Group, column: Column) -> Column {
    running.agreed(pool, &column).map_or(column, Column::same)
}

/// A reduction or a scan.
pub struct Reduction {
    pub op: Op,
    pub of: Format,
    pub kind: GroupOperation,
    pub lanes: u32,
    /// The size of a cluster, or 0.
    pub cluster: Word<u64>,
}

impl Reduction {
    pub fn of(&self, pool: &Pool, running: &Group, [low, high]: Wide) -> [Value; 2] {
        pool.budget().spend(running.count() * SLOW);
        let Some((operation, identity)) = scalar::combiner(self.op, self.of) else {
            return [Word::UNKNOWN; 2].map(Value::same);
        };
        let apply = |a, b| scalar::apply(operation, self.of, self.of, [a, b, 0, 0]).unwrap_or(0);
        // An invocation that is not running adds what changes nothing.
        let padded = |column: &Column, identity: u32| {
            pool.numbers(&pool.map([running.members(), column], |[runs, it]| if runs != 0 { it } else { identity }))
        };
        let column = |numbers: &[u32]| simplified(pool, running, pool.column(numbers));
        let mut lows = padded(&low.bits, identity as u32);
        let mut highs = Column::same(0);
        match self.op {
            _ if self.of.is_wide() => {
                let halves = lows.iter().zip(padded(&high.bits, (identity >> 32) as u32));
                let mut all = Vec::from_iter(halves.map(|(&low, high)| u64::from(low) | u64::from(high) << 32));
                self.scan(&mut all, identity, apply);
                lows = all.iter().map(|&number| number as u32).collect();
                highs = column(&Vec::from_iter(all.iter().map(|number| (number >> 32) as u32)));
            }
            Op::GroupNonUniformUMin => self.scan(&mut lows, identity as u32, u32::min),
            Op::GroupNonUniformBitwiseOr | Op::GroupNonUniformLogicalOr => self.scan(&mut lows, 0, |a, b| a | b),
            _ => self.scan(&mut lows, identity as u32, |a, b| apply(a.into(), b.into()) as u32),
        }
        let mut marks = super::value::union(pool, &low.marks, &high.marks);
        if marks.as_same().is_none_or(|marks| marks != 0 && self.kind == GroupOperation::ExclusiveScan) {
            let mut all = padded(&marks, 0);
            self.scan(&mut all, 0, |a, b| a | b);
            marks = column(&all);
        }
        let of_cluster = self.cluster.marks | Marks::GUESSED.only_if(self.cluster.bits > self.lanes.into());
        [column(&lows), highs].map(|bits| Value { bits, marks: marks.clone() }.marked(pool, of_cluster))
    }

    fn scan<T: Copy>(&self, numbers: &mut [T], identity: T, combine: impl Fn(T, T) -> T) {
        let is_clustered = (1..self.lanes.into()).contains(&self.cluster.bits);
        for cluster in numbers.chunks_mut(if is_clustered { self.cluster.bits as usize } else { self.lanes as usize }) {
            if self.kind == GroupOperation::Reduce {
                cluster.fill(cluster.iter().copied().fold(identity, &combine));
                continue;
            }
            let mut total = identity;
            for number in cluster {
                let before = total;
                total = combine(total, *number);
                *number = if self.kind == GroupOperation::ExclusiveScan { before } else { total };
            }
        }
    }
}
