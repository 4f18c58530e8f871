//! Segue: a fast, typed language with effect handlers, runners, logic search and checked protocols.
//!
#![doc = include_str!("../docs/embedding.md")]
#![deny(unsafe_code)]

#[doc(hidden)]
pub mod command;
mod embed;
mod files;
mod lsp;
mod markdown;
mod program;
mod project;
mod report;
mod testing;
#[allow(unsafe_code)]
mod trusted;

pub use embed::{
    Capture, Compiler, Error, ErrorKind, Failure, Frame, Held, Host, Instance, Interrupt, Message, Position,
    Program, Runner, StandardEffect, Statistics, Value, Values,
};
