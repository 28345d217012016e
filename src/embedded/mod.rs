//! Finds modules inside other files, in time that is linear in their size.

#![forbid(unsafe_code)]

mod arrays;
mod binary;
mod literals;

use std::borrow::Cow;

use crate::text;

pub struct Embedded<'a> {
    pub code: Cow<'a, [u8]>,
    pub place: Place,
}

pub enum Place {
    Offset(usize),
    /// An array in source code.
    Array {
        name: Option<String>,
        line: usize,
    },
}

#[derive(Default)]
pub struct Found<'a> {
    pub modules: Vec<Embedded<'a>>,
    /// How many things start as a module and do not end as one.
    pub fragments: usize,
}

/// Whether several modules are stored as they are, as in a pack that `cat` made.
pub fn has_several(file: &[u8]) -> bool {
    binary::find(file).0.len() > 1
}

pub fn find(file: &[u8]) -> Found<'_> {
    let (ranges, fragments) = binary::find(file);
    if !ranges.is_empty() {
        let module =
            |range: std::ops::Range<usize>| Embedded { place: Place::Offset(range.start), code: file[range].into() };
        return Found { modules: ranges.into_iter().map(module).collect(), fragments };
    }
    let is_wide = [[0xFF, 0xFE], [0xFE, 0xFF]].iter().any(|mark| file.starts_with(mark));
    let mut found = if is_wide { arrays::find(text::decode(file).as_bytes()) } else { arrays::find(file) };
    found.fragments += fragments;
    found
}
