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
/// one, so a program keeps its meaning. `tests/library.rs` sees to it that none is left out. The module `""`
/// stands for the library itself, and lists the modules that are new.
pub const ADDITIONS: &[(u8, &str, &[&str])] = &[
    (2, "error", &["as_result"]),
    (2, "prelude", &["debug"]),
    (2, "random", &["from_seed"]),
    (2, "reader", &["answering"]),
    (2, "state", &["locations"]),
    (2, "writer", &["folding"]),
    (3, "", &["bytes", "command", "csv", "exact_json", "flags", "net", "path", "priority_queue", "regex"]),
    (
        3,
        "clock",
        &["Zone", "from_zone", "local_zone", "offset_seconds", "to_zone", "utc", "zone", "zone_name"],
    ),
    (3, "clock", &["add_days", "add_months", "date", "day_of_year", "days_between", "days_in_month"]),
    (3, "clock", &["is_leap_year", "is_valid", "weekday"]),
    (3, "clock", &["format", "format_in", "from_iso_8601", "parse", "parse_in"]),
    (3, "file", &["read_all_bytes", "read_chunk", "write_all_bytes", "write_chunk"]),
    (3, "file", &["copy_over", "remove_all", "replace", "replace_with", "with_temporary_folder"]),
    (3, "json", &["parse_exact"]),
    (3, "task", &["all_of", "first_of", "next_line", "scope", "within"]),
    (3, "task", &["Case", "after", "on_done", "on_receive", "on_send", "select"]),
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
    "csv",
    "elaine/std",
    "error",
    "exact_json",
    "file",
    "flags",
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
    "path",
    "priority_queue",
    "prob",
    "queue",
    "random",
    "reader",
    "regex",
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
