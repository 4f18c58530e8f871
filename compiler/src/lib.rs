//! The compiler of Segue: source text in, bytecode out. It does no I/O.
//!
//! Data flows through the stages in this order, and none imports a later one: [`syntax`], [`names`],
//! [`types`], `typed`, `matches`, `protocols`, `lower` (into `core`), `instrument`, `optimise`, `unboxing`,
//! `counting`, `registers`, `emit`.
//!
//! The tools see none of those stages: they use [`Compiler`] and [`queries`]. The first three are public for the
//! reference evaluator and the fuzzers.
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
mod lints;
mod lower;
mod matches;
pub mod names;
mod optimise;
mod pipeline;
mod protocols;
pub mod queries;
mod registers;
mod set;
pub mod source;
pub mod syntax;
pub mod table;
mod typed;
pub mod types;
mod unboxing;
mod unused;

pub use bumpalo::Bump as Arena;
pub use items::HOST_EFFECTS;
pub use pipeline::{Changes, Compiled, Compiler, Options, Session, limit_stack, with_large_stack};
