//! Reading modules.

mod block_layouts;
mod compilers;
mod folding;
mod hlsl;
mod hostile_modules;
