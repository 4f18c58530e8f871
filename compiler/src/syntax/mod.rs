//! Text to syntax tree.

pub mod ast;
mod parser;
pub mod visit;

pub(crate) use parser::outline::outline;
pub use parser::{MAX_NESTING, Parser};
