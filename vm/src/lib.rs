//! The virtual machine of Segue. It knows no syntax and no types.
//!
//! This crate is a part of the `segue` crate, which has the supported API.
//!
//! # Memory safety
//!
//! Safe code cannot break memory safety through this crate. The machine checks the form of the bytecode that it
//! loads, but trusts the types of code and values, so the six functions that take those are `unsafe`, each with its
//! contract: [`Machine::new`], [`Machine::load`], [`Machine::unload`], [`Machine::release_let`], [`Machine::install`]
//! and [`Machine::call`].
//!
//! Inside the crate, the `unsafe` keyword is confined to `raw`, but the code that has to be right is not. The
//! private methods of `raw` are not marked `unsafe`, so a mistake in any module that calls them can corrupt memory.
//! That is every module except `stop`, `host` and `bytecode`; and of `bytecode`, the verifier is relied on as well.
#![deny(unsafe_code)]
#![warn(clippy::undocumented_unsafe_blocks)]

pub mod bytecode;
mod host;
mod interpreter;
mod jit;
mod logic;
mod machine;
mod native;
#[allow(unsafe_code)]
mod raw;
mod sealed;
mod stop;
mod utf8;
mod values;

pub use host::HostTable;
pub use interpreter::{Interrupt, OperationCount, Profile, ValueCopies};
pub use logic::Unification;
pub use machine::{Engine, Limits, Machine, Statistics};
pub use native::{Call, HostFunction, KnownNative, Native, NativeResult};
pub use raw::text::Text;
pub use raw::value::{Borrowed, INT_MAX, INT_MIN, Owned, View};
pub use sealed::SealedUnit;
pub use stop::{Cause, Stop, TraceEntry};
pub use values::collections::Contents;
pub use values::foreign::{Charge, Foreign};
pub use values::prefix::Prefix;
pub use values::show::Style;
pub use values::tree::{Tree, TreePath};
