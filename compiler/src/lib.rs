//! The compiler of Segue: source text in, bytecode out. It does no I/O.
//!
//! Data flows through the stages in this order, and none imports a later one: [`syntax`], [`names`],
//! [`types`], `matches`, `protocols`, `lower` (into `core`), `instrument`, `optimise`, `counting`,
//! `registers`, `emit`.
//!
//! This crate is a part of the `segue` crate, which has the supported API.
#![forbid(unsafe_code)]

mod core;
mod counting;
pub mod diagnostic;
mod documentation;
mod emit;
pub mod format;
mod graph;
mod instrument;
pub mod items;
mod lower;
mod matches;
pub mod names;
mod optimise;
mod pipeline;
mod protocols;
mod registers;
mod set;
pub mod source;
pub mod syntax;
pub mod table;
pub mod types;
pub mod unused;

pub use bumpalo::Bump as Arena;
pub use pipeline::{Compiled, Compiler, HOST_EFFECTS, Options, with_large_stack};
