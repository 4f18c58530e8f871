//! Text to syntax tree.

pub mod ast;
mod declarations;
mod examples;
mod operator;
mod parser;
pub mod visit;

pub use examples::{Example, examples};
pub(crate) use parser::outline::outline;
pub use parser::scan::is_word_byte;
pub(crate) use parser::scan::{DECLARATION_KEYWORDS, skip_gap};
pub use parser::{MAX_NESTING, Parser};
