//! The library of Segue: the modules that are written in Segue, the native functions behind them, and the
//! runners of the host's effects.
//!
//! This crate is a part of the `segue` crate, which has the supported API.
#![forbid(unsafe_code)]

pub mod host;
mod natives;
mod tasks;

pub use natives::natives;

/// What each release after the first has added to a module that an earlier one had. Such a name never hides an older
/// one, so a program keeps its meaning. `tests/library.rs` sees to it that none is left out.
pub const ADDITIONS: &[(u8, &str, &[&str])] = &[
    (2, "error", &["as_result"]),
    (
        2,
        "file",
        &[
            "copy_over",
            "read_all_bytes",
            "read_chunk",
            "remove_all",
            "replace",
            "replace_with",
            "with_temporary_folder",
            "write_all_bytes",
            "write_chunk",
        ],
    ),
    (2, "prelude", &["debug"]),
    (2, "random", &["from_seed"]),
    (2, "reader", &["answering"]),
    (2, "state", &["locations"]),
    (
        2,
        "task",
        &[
            "Case",
            "after",
            "all_of",
            "first_of",
            "next_line",
            "on_done",
            "on_receive",
            "on_send",
            "scope",
            "select",
            "within",
        ],
    ),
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
    "_scheduler",
    "_system",
    "array",
    "bytes",
    "clock",
    "command",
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
    "net",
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
