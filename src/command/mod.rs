//! The `segue` command. It is public only so that the binary can call it.

mod bench;
mod check;
mod doc;
mod format;
mod interrupt;
mod json;
mod limits;
mod lsp;
pub(crate) mod memory;
mod new;
mod paths;
mod profile;
mod repl;
mod run;
mod terminal;
mod test;
mod update;

pub use crate::trusted::Allocator;
use clap::{CommandFactory, Parser, Subcommand};
use std::ffi::OsString;
use std::process::ExitCode;

/// A fault, an escaped exception, a limit or a failed test.
const FAILED: u8 = 1;
/// A rejected program or bad usage.
const REJECTED: u8 = 2;

const EXAMPLES: &str = "\
Examples:
  segue hello.sg Ada     Run a program with one argument
  segue new shop         Make a project in the folder `shop`
  segue check .          Check every program in this folder
  segue doc list::map    Look up a function of the library
  segue help run         Show the flags of a command

Exit status: 0; 1 for a fault, a limit or a failed test; 2 for a rejected program or bad usage.";

const COMPLETIONS: &str = "\
To install them:
  bash    echo 'source <(segue completions bash)' >> ~/.bashrc
  zsh     echo 'source <(segue completions zsh)' >> ~/.zshrc
  fish    segue completions fish > ~/.config/fish/completions/segue.fish";

/// A fast, typed language with effect handlers
#[derive(Parser)]
#[command(
    name = "segue",
    version,
    override_usage = "segue <COMMAND>\n       segue [FLAGS OF run] <FILE> [ARGS]...",
    after_help = EXAMPLES
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Show errors only
    #[arg(long, global = true)]
    no_warnings: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Check, compile and run a program
    Run(run::Run),
    /// Check programs without running them
    Check(check::Check),
    /// Try out expressions and declarations at a prompt
    Repl(repl::Repl),
    /// Run tests, and check implementations against theories
    Test(test::Test),
    /// Format source files in the one style
    Fmt(format::Format),
    /// Measure how long a program takes, or compare two
    Bench(bench::Bench),
    /// Show the documentation of the library, or of your own files
    Doc(doc::Doc),
    /// Make a project that runs, and has a test
    New(new::New),
    /// Pin a project's git dependencies to what their tags and branches name now
    Update(update::Update),
    /// Serve an editor, by the Language Server Protocol
    Lsp(lsp::Lsp),
    /// Show what the compiler makes of a program
    Dump(check::Dump),
    /// Print a script that lets a shell complete these commands
    #[command(after_help = COMPLETIONS)]
    Completions { shell: clap_complete::Shell },
}

pub fn main() -> ExitCode {
    memory::prepare();
    ExitCode::from(terminal::final_status(execute(std::env::args_os().collect())))
}

/// Does what a command line says, and gives the exit status.
pub fn execute(mut words: Vec<OsString>) -> u8 {
    if words.iter().skip(1).find(|word| *word != "--no-warnings").is_some_and(means_run) {
        words.insert(1, "run".into());
    }
    let arguments = match Arguments::try_parse_from(words) {
        Ok(arguments) => arguments,
        Err(error) => {
            let printed = error.print();
            return if error.use_stderr() { REJECTED } else { terminal::finish_output(printed) };
        }
    };
    terminal::set_shows_warnings(!arguments.no_warnings);
    match arguments.command {
        Command::Run(run) => run.execute(),
        Command::Check(check) => check.execute(),
        Command::Repl(repl) => repl.execute(),
        Command::Test(test) => test.execute(),
        Command::Fmt(format) => format.execute(),
        Command::Bench(bench) => bench.execute(),
        Command::Doc(doc) => doc.execute(),
        Command::New(new) => new.execute(),
        Command::Update(update) => update.execute(),
        Command::Lsp(lsp) => lsp.execute(!arguments.no_warnings),
        Command::Dump(dump) => dump.execute(),
        Command::Completions { shell } => completions(shell),
    }
}

fn completions(shell: clap_complete::Shell) -> u8 {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "segue", &mut script);
    terminal::print(&String::from_utf8_lossy(&script))
}

/// Whether a first argument is a program, or a flag of `run`. Any other word is left to be a misspelt command.
fn means_run(word: &OsString) -> bool {
    let text = word.to_string_lossy();
    if text.starts_with('-') {
        return !["-h", "--help", "-V", "--version"].contains(&&*text);
    }
    // These commands came after the first release, in which `segue update` ran a script of that name.
    if ["new", "update"].contains(&&*text) {
        return std::path::Path::new(word).is_file() && paths::here().is_none();
    }
    let is_command = text == "help" || Arguments::command().find_subcommand(word).is_some();
    !is_command && (text.contains(['.', '/', '\\']) || std::path::Path::new(word).exists())
}
