//! The memory that each invocation has to itself. Vulkan states no limit for it, but drivers have one.

use crate::rules::catalogue::rules;
use crate::rules::{Claim, Judge, Shader};
use crate::spirv::{Place, Type};
use crate::text;

rules! {
    PRIVATE_MEMORY: Warning ["SPIRVET-private-memory"]
        "A stage's private and function variables take more than 128 KiB for each invocation. No limit can be queried, \
         and an Intel driver fails there. Only variables that are written and indexed at run time count."
        "Shrink the arrays, or keep them in a storage buffer with a part for each invocation.";
}

const MAX_BYTES: u64 = 128 << 10;
const LISTED_VARIABLES: usize = 3;

pub(in crate::rules) fn check(judge: &mut Judge, shader: &Shader) {
    if !judge.wants(PRIVATE_MEMORY) || shader.constants.private_bytes() <= MAX_BYTES {
        return;
    }
    let variables = shader.constants.indexed_variables(shader.entry);
    let total = variables.iter().fold(0, |total: u64, variable| total.saturating_add(variable.bytes));
    if total <= MAX_BYTES {
        return;
    }
    judge.report(PRIVATE_MEMORY, || {
        let size = |bytes| if bytes == u64::MAX { "more than 2^64 bytes".into() } else { text::counted(bytes, "byte") };
        let mut largest = Vec::from_iter(variables.iter().take(LISTED_VARIABLES).map(|variable| {
            let types = shader.module.types_within([variable.value_type]);
            let lengths =
                types.filter_map(|(_, found)| if let Type::Array { length, .. } = found { length } else { None });
            format!("{}: {}{}", shader.module.label(variable.id), size(variable.bytes), shader.origin(lengths))
        }));
        largest.extend(variables.len().checked_sub(LISTED_VARIABLES + 1).map(|more| format!("{} more", more + 1)));
        let message = format!(
            "each invocation has {} of indexed variables ({}), and a driver may fail above {MAX_BYTES}",
            size(total),
            largest.join("; ")
        );
        Claim::new(message).at(Place::Instruction(variables[0].indexed_at))
    });
}
