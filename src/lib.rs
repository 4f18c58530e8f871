//! Segue: a fast, typed language with effect handlers, runners, logic search and checked protocols.
#![forbid(unsafe_code)]

#[doc(hidden)]
pub mod command;
mod files;
mod program;
mod report;
