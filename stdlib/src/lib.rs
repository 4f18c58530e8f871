//! The library of Segue: the modules that are written in Segue, the native functions behind them, and the
//! runners of the host's effects.
//!
//! This crate is a part of the `segue` crate, which has the supported API.
#![forbid(unsafe_code)]

pub mod host;
mod natives;

pub use natives::natives;

/// What each release after the first has added to a module that an earlier one had. Such a name never hides an older
/// one, so a program keeps its meaning. `tests/library.rs` sees to it that none is left out.
pub const ADDITIONS: &[(u8, &str, &[&str])] = &[
    (2, "error", &["as_result"]),
    (2, "prelude", &["debug"]),
    (2, "random", &["from_seed"]),
    (2, "reader", &["answering"]),
    (2, "state", &["locations"]),
    (2, "writer", &["folding"]),
];

macro_rules! modules {
    ($($name:literal,)*) => {
        /// Each module's name and source.
        pub const MODULES: &[(&str, &str)] = &[$(($name, include_str!(concat!("../modules/", $name, ".sg")))),*];
    };
}

modules! {
    "prelude",
    "_context",
    "array",
    "clock",
    "elaine/std",
    "error",
    "file",
    "float",
    "generator",
    "heap",
    "int",
    "json",
    "list",
    "loop",
    "map",
    "maybe",
    "narrowing",
    "prob",
    "queue",
    "random",
    "reader",
    "result",
    "search",
    "set",
    "state",
    "stream",
    "string",
    "task",
    "theories",
    "writer",
}
