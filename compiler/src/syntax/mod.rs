//! Text to syntax tree.

pub mod ast;
mod parser;
pub mod visit;

pub use parser::{MAX_NESTING, Parser};
