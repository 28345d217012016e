//! From instructions to the source that they came from.

pub(super) mod comments;
pub(super) mod lines;
pub(super) mod origin;
pub(super) mod text;
