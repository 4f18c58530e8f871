//! The protocol checker: its messages, its limits, and its soundness on random programs.
//! What it accepts and rejects case by case is in `tests/programs/protocols`.

mod hidden;
mod messages;
mod pattern;
mod programs;
mod scale;
mod soundness;

/// The messages for a source, if it is rejected.
fn rejection(source: &str) -> Option<segue::Error> {
    segue::Compiler::new().compile_source("test.sg", source).err()
}
