//! Constant floats. Shaders cannot calculate with them before they run, so these are literals or supplied values.

use super::{Constants, Value};
use crate::spirv::{Id, Number, Type};

impl Constants<'_> {
    /// The known components of a 32-bit float, or of a vector of up to four. Each number holds a float's bits.
    pub fn float_bits(&self, id: Id) -> Vec<Number> {
        let Some(definition) = self.module.definition(id) else { return Vec::new() };
        if self.module.component_type(definition.word(1)) != (Type::Float { width: 32 }) {
            return Vec::new();
        }
        let mut folder = self.folder();
        let whole = folder.fold(definition);
        let parts = match whole.value {
            Value::Composite { .. } => (0..4).map(|index| folder.part(whole.value, index)).collect(),
            value => vec![value],
        };
        let number = |part| {
            let value = match part {
                Value::Scalar(scalar) => scalar.bits.into(),
                Value::Null => 0,
                _ => return None,
            };
            Some(Number { value, is_specializable: whole.is_specializable, is_supplied: whole.is_supplied })
        };
        parts.into_iter().filter_map(number).collect()
    }
}
