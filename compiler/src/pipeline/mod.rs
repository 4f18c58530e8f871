//! Runs the stages in order. A [`Compiler`] keeps what they have made, so that more source can be added to a
//! program that is already running, as the REPL does. A [`Session`] keeps the results of each file
//! while others change, as an editor needs.

mod backend;
mod compiler;
mod explicit;
mod session;
mod stack;
mod units;

pub use backend::{Compiled, Options};
pub use compiler::Compiler;
pub(crate) use session::Draft;
pub use session::{Changes, Session};
pub use stack::{limit_stack, with_large_stack};
pub(crate) use units::Units;
