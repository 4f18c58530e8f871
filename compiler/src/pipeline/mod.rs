//! Runs the stages in order. A [`Compiler`] keeps what they have made, so that more source can be added to a
//! program that is already running, as the REPL does.

mod backend;
mod compiler;
mod explicit;
mod stack;
mod units;

pub use backend::{Compiled, Options};
pub use compiler::Compiler;
pub use stack::{limit_stack, with_large_stack};
pub(crate) use units::Units;
