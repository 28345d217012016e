//! What built-ins hold. Subgroups are runs of invocations, in the order that the inputs give.

use super::arithmetic::divide;
use super::column::{Column, Pool};
use super::marks::Marks;
use super::value::Value;
use crate::program::scalar::Format;
use crate::rehearsal::Input;
use crate::rehearsal::inputs::{Inputs, Width};
use crate::spirv::BuiltIn;

/// One component. `SubgroupMaxSize` stands for the lanes that really run.
pub fn value(pool: &Pool, inputs: &Inputs, builtin: BuiltIn, component: usize) -> Value {
    let Inputs { size, width: Width { lanes, reported }, .. } = *inputs;
    let invocations = inputs.invocations();
    let axis = component.min(2);
    let position = || pool.column(&Vec::from_iter(0..invocations));
    let index = || pool.column(&Vec::from_iter((0..invocations).map(|position| inputs.order.local_index(position))));
    let local = || divide(pool, &divide(pool, &index(), size[..axis].iter().product(), true), size[axis], false);
    let below = |count: u32| u128::MAX.checked_shr(128 - count).unwrap_or(0);
    let mask = |of_lane: &dyn Fn(u32) -> u128| {
        let word = |lane| ((of_lane(lane) & below(lanes)) >> (32 * (component % 4))) as u32;
        pool.column(&Vec::from_iter((0..lanes).map(word).cycle().take(pool.invocations())))
    };
    let bits = match (builtin, inputs.dispatch.and_then(|dispatch| dispatch.counts)) {
        (BuiltIn::NumWorkgroups, Some(counts)) => Column::same(counts[axis]),
        (BuiltIn::NumWorkgroups, None) => {
            return Value::new(Column::same(inputs.workgroup_count(axis)), Marks::GUESSED);
        }
        (BuiltIn::LocalInvocationIndex, _) => index(),
        (BuiltIn::LocalInvocationId, _) => local(),
        (BuiltIn::WorkgroupSize, _) => Column::same(size[axis]),
        (BuiltIn::WorkgroupId, _) => Column::same(inputs.workgroup()[axis]),
        (BuiltIn::GlobalInvocationId, _) => local().plus(inputs.workgroup()[axis].wrapping_mul(size[axis])),
        (BuiltIn::SubgroupSize, _) => Column::same(reported),
        (BuiltIn::SubgroupMaxSize, _) => Column::same(lanes),
        (BuiltIn::NumSubgroups, _) => Column::same(invocations.div_ceil(lanes)),
        (BuiltIn::SubgroupId, _) => divide(pool, &position(), lanes, true),
        (BuiltIn::SubgroupLocalInvocationId, _) => divide(pool, &position(), lanes, false),
        (BuiltIn::SubgroupEqMask, _) => mask(&|lane| 1 << lane),
        (BuiltIn::SubgroupLtMask, _) => mask(&below),
        (BuiltIn::SubgroupLeMask, _) => mask(&|lane| below(lane + 1)),
        (BuiltIn::SubgroupGeMask, _) => mask(&|lane| !below(lane)),
        (BuiltIn::SubgroupGtMask, _) => mask(&|lane| !below(lane + 1)),
        _ => return Value::new(Column::same(inputs.guessed(Format::WORD, true, 0) as u32), Marks::GUESSED),
    };
    let is_chosen = matches!(builtin, BuiltIn::WorkgroupId | BuiltIn::GlobalInvocationId)
        && inputs.chosen(Input::WorkgroupId { axis }, Format::WORD).is_some();
    Value::new(bits, Marks::GUESSED.only_if(is_chosen))
}
