//! The virtual machine of Segue. It knows no syntax and no types.
//!
//! This crate is a part of the `segue` crate, which has the supported API. The machine checks the shape of
//! the bytecode that it loads, but trusts it to be well typed: only the compiler's output may be given to it.
#![deny(unsafe_code)]
#![warn(clippy::undocumented_unsafe_blocks)]

pub mod bytecode;
mod interpreter;
mod logic;
mod machine;
mod native;
#[allow(unsafe_code)]
mod raw;
mod stop;
mod values;

pub use interpreter::{Interrupt, OperationCount, Profile};
pub use logic::Unification;
pub use machine::{Limits, Machine, Statistics};
pub use native::{Call, HostFunction, Native, NativeResult};
pub use raw::value::{Borrowed, INT_MAX, INT_MIN, Owned, View};
pub use stop::{Cause, Stop, TraceEntry};
pub use values::collections::Contents;
pub use values::show::Style;
pub use values::tree::{Tree, TreePath};
