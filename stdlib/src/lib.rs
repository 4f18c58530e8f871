//! The library of Segue: the modules that are written in Segue, the native functions behind them, and the
//! runners of the host's effects.
//!
//! This crate is a part of the `segue` crate, which has the supported API.
#![forbid(unsafe_code)]

pub mod host;
mod natives;

pub use natives::natives;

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
