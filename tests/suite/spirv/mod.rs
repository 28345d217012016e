//! Reading modules.

mod block_layouts;
pub mod compilers;
mod folding;
mod hlsl;
mod hostile_modules;
