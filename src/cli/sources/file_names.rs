//! Rewrites the names of files in a module's debug information.

use crate::spirv::{Module, Op};

/// The same code, with each string that `rename` has a new text for replaced. What is no module stays as it is.
pub fn rewrite(code: Vec<u8>, rename: impl Fn(&[u8]) -> Option<Vec<u8>>) -> Vec<u8> {
    let Ok(module) = Module::parse(&code, Vec::with_capacity) else { return code };
    let (mut words, mut done) = (Vec::new(), 0);
    for string in module.preamble().filter(|instruction| instruction.is(Op::String)) {
        let Some(mut name) = rename(&Vec::from_iter(string.bytes(2))) else { continue };
        name.resize(name.len() / 4 * 4 + 4, 0);
        let Ok(length) = u16::try_from(name.len() / 4 + 2) else { continue };
        words.extend(&module.words()[done..string.at as usize]);
        words.extend([u32::from(length) << 16 | Op::String as u32, string.word(1)]);
        words.extend(name.as_chunks().0.iter().copied().map(u32::from_le_bytes));
        done = string.end() as usize;
    }
    words.extend(&module.words()[done..]);
    bytemuck::cast_slice::<u32, u8>(&words).into()
}
