//! Text to syntax tree.

pub mod ast;
mod declarations;
mod examples;
mod operator;
mod parser;
pub mod visit;

pub use examples::{Example, examples};
pub(crate) use parser::outline::outline;
pub(crate) use parser::scan::DECLARATION_KEYWORDS;
pub use parser::scan::is_word_byte;
pub use parser::{MAX_NESTING, Parser};
