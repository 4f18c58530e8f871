//! The `segue` command. It is public only so that the binary can call it.

mod check;
mod format;
mod limits;
mod paths;
mod run;
mod terminal;

use clap::{CommandFactory, Parser, Subcommand};
use std::ffi::OsString;
use std::process::ExitCode;

/// A fault, an escaped exception, a limit or a failed test.
const FAILED: u8 = 1;
/// A rejected program or bad usage.
const REJECTED: u8 = 2;

/// A fast, typed language with effect handlers
#[derive(Parser)]
#[command(
    name = "segue",
    version,
    after_help = "`segue FILE [ARGS]...` is short for `segue run FILE [ARGS]...`."
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Check, compile and run a program
    Run(run::Run),
    /// Check programs without running them
    Check(check::Check),
    /// Format source files in the one style
    Fmt(format::Format),
    /// Show what the compiler makes of a program
    Dump(check::Dump),
}

pub fn main() -> ExitCode {
    let mut words: Vec<OsString> = std::env::args_os().collect();
    if words.get(1).is_some_and(means_run) {
        words.insert(1, "run".into());
    }
    ExitCode::from(match Arguments::parse_from(words).command {
        Command::Run(run) => run.execute(),
        Command::Check(check) => check.execute(),
        Command::Fmt(format) => format.execute(),
        Command::Dump(dump) => dump.execute(),
    })
}

/// Whether a first argument is a program, or a flag of `run`. Any other word is left to be a misspelt command.
fn means_run(word: &OsString) -> bool {
    let text = word.to_string_lossy();
    if text.starts_with('-') {
        return !["-h", "--help", "-V", "--version"].contains(&&*text);
    }
    let is_command = text == "help" || Arguments::command().find_subcommand(word).is_some();
    !is_command && (text.contains(['.', '/', '\\']) || std::path::Path::new(word).exists())
}
