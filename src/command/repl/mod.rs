//! `segue repl`.

mod editor;
mod lines;
mod paste;
mod session;
mod signals;

use super::limits::LimitFlags;
use super::{REJECTED, interrupt, memory, terminal};
use editor::Editor;
use lines::Lines;
use segue_compiler::diagnostic::{Diagnostic, nearest};
use segue_compiler::source::Sources;
use segue_compiler::{Arena, with_large_stack};
use segue_stdlib::host::Console;
use segue_vm::Limits;
use session::Session;
use signals::Diverted;
use std::io::{self, BufReader, IsTerminal};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

/// Each command, what follows it, and what it does. The start of a name is enough.
const COMMANDS: [(&str, &str, &str); 6] = [
    ("type", "EXPRESSION", "shows its effects and its type, without running it"),
    ("doc", "NAME", "shows its type and its `##` comment"),
    ("load", "FILE", "brings in all that a file declares, private or not"),
    ("reload", "", "loads the last file again"),
    ("help", "", "shows this list"),
    ("quit", "", "leaves, as Ctrl-D does"),
];

/// Whether Ctrl-C has come since the last prompt.
static IS_INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// The exit status, once the session is over.
type Flow = ControlFlow<u8>;

#[derive(clap::Args)]
pub struct Repl {
    #[command(flatten)]
    limits: LimitFlags,
    /// Files to load first
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
}

impl Repl {
    pub fn execute(self) -> u8 {
        let signals = Diverted::new();
        with_large_stack(|| self.converse(&signals)).and_then(|status| status).unwrap_or_else(|error| {
            terminal::complain(
                &Diagnostic::error(format!("the REPL cannot go on: {error}")),
                &Sources::default(),
            );
            REJECTED
        })
    }

    fn converse(&self, signals: &Diverted) -> io::Result<u8> {
        let (arena, mut lines) = (Arena::new(), Lines::new());
        let console = Console::standard_with(Box::new(BufReader::new(lines.clone())));
        memory::exhaustion::watch(&console);
        let limits = Limits { has_many_units: !memory::is_address_space_tight(), ..self.limits.limits() };
        let mut session = Session::new(&arena, limits, console);
        let (stopper, signal) = (session.interrupt(), session.interrupt());
        interrupt::on_interrupt(move || {
            IS_INTERRUPTED.store(true, Ordering::SeqCst);
            stopper.interrupt();
        });
        signals.receive_here();
        let mut editor = None;
        if io::stdin().is_terminal() && io::stdout().is_terminal() {
            editor = Some(Editor::new(session.scope())?);
            let version = env!("CARGO_PKG_VERSION");
            terminal::print(&format!("Segue {version}. `:help` lists the commands, and Ctrl-D leaves.\n"));
        }
        let mut flow = self.files.iter().try_for_each(|file| session.load(file));
        while flow.is_continue() {
            let input = match &mut editor {
                Some(editor) => next_at_prompt(editor, &lines)?.map(Ok),
                None => lines.read_input(&signal)?,
            };
            signal.clear();
            flow = match input {
                Some(Ok(input)) => obey(&mut session, &input),
                Some(Err(diagnostic)) => refuse(*diagnostic),
                None => Flow::Break(0),
            };
        }
        Ok(session.finish(flow.break_value().unwrap_or(0)))
    }
}

/// The next input of those that were entered together, or else the first of the next text. Ctrl-C drops those that wait.
fn next_at_prompt(editor: &mut Editor, lines: &Lines) -> io::Result<Option<String>> {
    if !IS_INTERRUPTED.load(Ordering::SeqCst)
        && let Some(input) = lines.next_entered()
    {
        return Ok(Some(input));
    }
    let Some(text) = editor.read()? else { return Ok(None) };
    IS_INTERRUPTED.store(false, Ordering::SeqCst);
    lines.enter(if text.ends_with('\n') { text } else { text + "\n" });
    Ok(lines.next_entered())
}

fn obey(session: &mut Session, input: &str) -> Flow {
    let Some(command) = input.trim().strip_prefix(':') else { return session.evaluate(input) };
    let (word, argument) = command.split_once(char::is_whitespace).unwrap_or((command, ""));
    let word = if word.is_empty() || word == "?" { "help" } else { word };
    let Some(&(name, wanted, _)) = COMMANDS.iter().find(|command| command.0.starts_with(word)) else {
        let hint = match nearest(word, COMMANDS.map(|command| command.0)) {
            Some(near) => format!("did you mean `:{near}`?"),
            None => "`:help` lists the commands".to_owned(),
        };
        return refuse(Diagnostic::error(format!("there is no command `:{word}`")).hint(hint));
    };
    let argument = argument.trim();
    match name {
        _ if wanted.is_empty() != argument.is_empty() => {
            refuse(Diagnostic::error(format!("write `{}`", format!(":{name} {wanted}").trim_end())))
        }
        "type" => session.show_type(argument),
        "doc" => session.show_documentation(argument),
        "load" => session.load(&path_of(argument)),
        "reload" => session.reload(),
        "help" => session.say(&help()),
        _ => Flow::Break(0),
    }
}

/// A path as it is typed or dropped into a terminal: perhaps in quotes, perhaps from `~`.
fn path_of(text: &str) -> PathBuf {
    let unquoted = ['"', '\''].iter().find_map(|&quote| text.strip_prefix(quote)?.strip_suffix(quote));
    let path = match unquoted {
        None if cfg!(unix) => PathBuf::from(text.replace("\\ ", " ")),
        _ => PathBuf::from(unquoted.unwrap_or(text)),
    };
    match (path.strip_prefix(Path::new("~")), std::env::home_dir()) {
        (Ok(rest), Some(home)) => home.join(rest),
        _ => path,
    }
}

fn help() -> String {
    let lines =
        COMMANDS.map(|(name, argument, meaning)| format!("  {:18}{meaning}", format!(":{name} {argument}")));
    format!(
        "Type an expression to see its value, or a declaration to keep it.\n\
         Tab completes a name, and Ctrl-C stops what is running.\n\n{}",
        lines.join("\n")
    )
}

fn refuse(diagnostic: Diagnostic) -> Flow {
    terminal::complain(&diagnostic, &Sources::default());
    Flow::Continue(())
}
