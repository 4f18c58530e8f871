//! What the REPL knows: one compiler and one machine, which grow together.
//!
//! Each input is tried on a clone of the compiler, and its code is one more unit of the machine. If anything
//! fails, the clone is dropped and the unit is unloaded. So no name ever stands for a slot that was not filled.

use super::{Flow, refuse};
use crate::command::{FAILED, terminal};
use crate::files::{Disk, Source, library};
use crate::program::Messages;
use crate::{report, trusted};
use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::queries::{Answer, Description, Evaluation, Scope};
use segue_compiler::source::Sources;
use segue_compiler::{Arena, Compiled};
use segue_stdlib::host::Console;
use segue_vm::{Cause, Interrupt, Limits, Machine, SealedUnit, Stop, Style};
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

/// At a terminal, a longer value is cut off after this many bytes.
const MAX_SHOWN: usize = 4000;

pub struct Session<'a> {
    scope: Scope<'a>,
    machine: Box<Machine>,
    console: Console,
    fuel: Option<u64>,
    input_count: usize,
    last_file: Option<PathBuf>,
}

impl<'a> Session<'a> {
    pub fn new(arena: &'a Arena, limits: Limits, console: Console) -> Self {
        let machine = trusted::machine(limits, &console, Vec::new());
        let scope = Scope::new(arena, &Disk, library());
        Self { scope, machine, console, fuel: limits.fuel, input_count: 0, last_file: None }
    }

    pub fn interrupt(&self) -> Interrupt {
        self.machine.interrupt()
    }

    pub fn scope(&self) -> Scope<'a> {
        self.scope.clone()
    }

    /// What messages call the next input.
    fn next_name(&mut self) -> PathBuf {
        self.input_count += 1;
        format!("<input {}>", self.input_count).into()
    }

    pub fn evaluate(&mut self, input: &str) -> Flow {
        if input.trim().is_empty() {
            return Flow::Continue(());
        }
        let mut scope = self.scope();
        let evaluation = scope.add_input(&self.next_name(), input);
        self.run(scope, evaluation).map_continue(drop)
    }

    pub fn load(&mut self, path: &Path) -> Flow {
        // So that a file has one name, whether it is reached from the prompt or from this one.
        let path = path.strip_prefix(".").ok().filter(|rest| rest.file_name().is_some()).unwrap_or(path);
        self.last_file = Some(path.to_owned());
        let source = match Source::read_file(path) {
            Ok(source) => source,
            Err(diagnostic) => return refuse(*diagnostic),
        };
        let mut scope = self.scope();
        let evaluation = scope.add_file(&source.path, &source.text);
        if self.run(scope, evaluation)? {
            self.say(&format!("loaded {}", path.display()))
        } else {
            Flow::Continue(())
        }
    }

    pub fn reload(&mut self) -> Flow {
        match self.last_file.clone() {
            Some(path) => self.load(&path),
            None => refuse(Diagnostic::error("no file has been loaded").hint("use `:load FILE`")),
        }
    }

    pub fn show_type(&mut self, input: &str) -> Flow {
        self.describe(input, false)
    }

    pub fn show_documentation(&mut self, input: &str) -> Flow {
        match self.scope.describe_declaration(input) {
            Some(Description { heading, comment }) => {
                self.say(format!("{heading}\n\n{}", comment.unwrap_or_default()).trim_end())
            }
            None => self.describe(input, true),
        }
    }

    fn describe(&mut self, input: &str, has_comment: bool) -> Flow {
        let mut scope = self.scope();
        let (description, diagnostics) = scope.describe_expression(&self.next_name(), input);
        terminal::show_messages(&Messages { diagnostics, sources: scope.sources().clone() });
        match description {
            Some(Description { heading, comment: Some(comment) }) if has_comment => {
                self.say(format!("{input}: {heading}\n\n{comment}").trim_end())
            }
            Some(Description { heading, .. }) => self.say(&heading),
            None => Flow::Continue(()),
        }
    }

    /// Shows an input's messages, runs it unless one is an error, and says whether that succeeded.
    fn run(&mut self, mut scope: Scope<'a>, evaluation: Evaluation) -> std::ops::ControlFlow<u8, bool> {
        let Evaluation { diagnostics, answers, declares } = evaluation;
        let is_refused = diagnostics.iter().any(Diagnostic::is_error);
        terminal::show_messages(&Messages { diagnostics, sources: scope.sources().clone() });
        if is_refused {
            return std::ops::ControlFlow::Continue(false);
        }
        let compiled = scope.compile(&answers);
        let sources = scope.sources();
        let Ok(Compiled { unit, start, exports, .. }) =
            compiled.map_err(|diagnostic| terminal::complain(&diagnostic, sources))
        else {
            return std::ops::ControlFlow::Continue(false);
        };
        let unit = SealedUnit::new(unit);
        self.machine.set_fuel(self.fuel);
        let outcome = trusted::load(&mut self.machine, &unit).and_then(|()| {
            self.value_of(start)?;
            self.console.end_line()?;
            let mut exports = exports.into_iter();
            let mut next_value = || exports.next().map_or(Ok(String::new()), |slot| self.value_of(slot));
            let lines = answers.iter().map(|answer| line(answer, &mut next_value));
            let lines: Vec<_> = lines.collect::<Result<_, _>>()?;
            lines.iter().flatten().try_for_each(|line| self.console.print(line, "\n"))
        });
        let has_succeeded = outcome.is_ok();
        let flow = self.conclude(outcome, sources);
        if has_succeeded && declares {
            self.scope = scope;
        } else {
            let unloaded = trusted::unload(&mut self.machine, &unit);
            self.conclude(unloaded, sources)?;
        }
        flow.map_continue(|()| has_succeeded)
    }

    /// Calls the closure in a slot, and shows what it gives.
    fn value_of(&mut self, slot: u32) -> Result<String, Stop> {
        let value = trusted::call_slot(&mut self.machine, slot)?;
        let shown = self.machine.show(value.borrow(), Style::Segue);
        self.machine.release(value);
        let mut shown = shown?;
        if shown.len() > MAX_SHOWN && io::stdout().is_terminal() {
            shown.truncate(shown.floor_char_boundary(MAX_SHOWN));
            shown += "... (`println(show(...))` prints it all)";
        }
        Ok(shown)
    }

    /// Shows what has gone wrong, after the output, and makes the machine ready for more.
    fn conclude(&mut self, outcome: Result<(), Stop>, sources: &Sources) -> Flow {
        let flushed = self.console.end_line().and_then(|()| self.console.flush());
        let is_output_lost = flushed.is_err();
        let Err(stop) = flushed.and(outcome) else { return Flow::Continue(()) };
        self.machine.recover(&stop);
        self.machine.set_fuel(self.fuel);
        report::describe(&stop, sources).inspect(|diagnostic| terminal::complain(diagnostic, sources));
        match stop.cause() {
            Cause::Exit(status) => Flow::Break(*status as u8),
            _ if is_output_lost => Flow::Break(FAILED),
            _ => Flow::Continue(()),
        }
    }

    pub fn say(&mut self, text: &str) -> Flow {
        let printed = self.console.print(text, "\n");
        self.conclude(printed, &Sources::default())
    }

    /// Runs the `cancel` clauses of the resumptions that definitions still hold, and gives the exit status.
    pub fn finish(mut self, status: u8) -> u8 {
        self.machine.set_fuel(self.fuel);
        let (outcome, sources) = (self.machine.finish(true), self.scope.sources().clone());
        if outcome.is_err() || status == 0 {
            self.conclude(outcome, &sources).break_value().unwrap_or(status)
        } else {
            status
        }
    }
}

/// What the user is told of an answer, given a way to show its value.
fn line(answer: &Answer, value: impl FnOnce() -> Result<String, Stop>) -> Result<Option<String>, Stop> {
    let (known, value) = (&answer.shown_type, answer.value.map(|_| value()).transpose()?);
    Ok(match (&answer.name, value) {
        // A handler or a function has only its type to show.
        (Some(name), Some(value)) if !value.starts_with('<') => Some(format!("{name}: {known} = {value}")),
        (Some(name), _) => Some(format!("{name}: {known}")),
        (None, value) => value.filter(|value| value != "()").map(|value| format!("{value} : {known}")),
    })
}
