//! The compiler: source text in, bytecode out. It does no I/O.
#![forbid(unsafe_code)]

pub mod diagnostic;
pub mod format;
pub mod source;
pub mod syntax;
