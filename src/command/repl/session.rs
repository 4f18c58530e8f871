//! What the REPL knows: one compiler and one machine, which grow together.
//!
//! The code of each input is one more unit of the machine. If anything fails, the scope discards the input and the unit
//! is unloaded. So no name ever stands for a slot that was not filled.

use super::{Flow, refuse};
use crate::command::{FAILED, doc, terminal};
use crate::files::{Disk, Source, library};
use crate::{report, trusted};
use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::queries::{Answer, Description, Evaluation, Scope};
use segue_compiler::source::Sources;
use segue_compiler::{Arena, Compiled};
use segue_stdlib::host::Console;
use segue_vm::{Cause, Interrupt, Limits, Machine, SealedUnit, Stop, Style};
use std::cell::RefCell;
use std::io::{self, IsTerminal};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::rc::Rc;

/// At a terminal, a longer value is cut off after this many bytes.
const MAX_SHOWN: usize = 4000;

pub struct Session<'a> {
    /// The editor has it too, to complete names.
    scope: Rc<RefCell<Scope<'a>>>,
    machine: Box<Machine>,
    console: Console,
    fuel: Option<u64>,
    input_count: usize,
    last_file: Option<PathBuf>,
}

/// A [`Compiled`] input, ready to be loaded.
struct Code {
    unit: SealedUnit,
    start: u32,
    exports: Vec<u32>,
}

impl<'a> Session<'a> {
    pub fn new(arena: &'a Arena, limits: Limits, console: Console) -> Self {
        let machine = trusted::machine(limits, &console, Vec::new());
        let scope = Rc::new(RefCell::new(Scope::new(arena, &Disk, library())));
        Self { scope, machine, console, fuel: limits.fuel, input_count: 0, last_file: None }
    }

    pub fn interrupt(&self) -> Interrupt {
        self.machine.interrupt()
    }

    pub fn scope(&self) -> Rc<RefCell<Scope<'a>>> {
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
        let name = self.next_name();
        let evaluation = self.scope.borrow_mut().add_input(&name, input);
        self.conclude_input(evaluation).map_continue(drop)
    }

    pub fn load(&mut self, path: &Path) -> Flow {
        // So that a file has one name, whether it is reached from the prompt or from this one.
        let path = path.strip_prefix(".").ok().filter(|rest| rest.file_name().is_some()).unwrap_or(path);
        self.last_file = Some(path.to_owned());
        let source = match Source::read_file(path) {
            Ok(source) => source,
            Err(diagnostic) => return refuse(*diagnostic),
        };
        let evaluation = self.scope.borrow_mut().add_file(&source.path, &source.text);
        if self.conclude_input(evaluation)? {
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
        let description = self.scope.borrow().describe_declaration(input);
        match description {
            Some(Description { heading, comment }) => {
                self.say_with_comment(&heading, &comment.unwrap_or_default())
            }
            None => self.describe(input, true),
        }
    }

    fn describe(&mut self, input: &str, has_comment: bool) -> Flow {
        let (name, scope) = (self.next_name(), self.scope());
        let scope = &mut scope.borrow_mut();
        let (description, diagnostics) = scope.describe_expression(&name, input);
        terminal::show_diagnostics(&diagnostics, scope.sources());
        scope.discard();
        match description {
            Some(Description { heading, comment: Some(comment) }) if has_comment => {
                self.say_with_comment(&format!("{input}: {heading}"), &comment)
            }
            Some(Description { heading, .. }) => self.say(&heading),
            None => Flow::Continue(()),
        }
    }

    /// Runs an input that has been checked, keeps or discards it, and says whether it succeeded.
    fn conclude_input(&mut self, evaluation: Evaluation) -> ControlFlow<u8, bool> {
        let scope = self.scope();
        let scope = &mut scope.borrow_mut();
        let Evaluation { diagnostics, answers, declares } = evaluation;
        terminal::show_diagnostics(&diagnostics, scope.sources());
        let compiled = (!diagnostics.iter().any(Diagnostic::is_error)).then(|| {
            scope.compile(&answers).map_err(|diagnostic| terminal::complain(&diagnostic, scope.sources()))
        });
        let Some(Ok(compiled)) = compiled else {
            scope.discard();
            return ControlFlow::Continue(false);
        };
        let code = compiled.map(|Compiled { unit, start, exports, .. }| Code {
            unit: SealedUnit::new(unit),
            start,
            exports,
        });
        let outcome = self.run(code.as_ref(), &answers);
        let has_succeeded = outcome.is_ok();
        let flow = self.conclude(outcome, scope.sources());
        if has_succeeded && declares {
            for slot in scope.keep() {
                let released = trusted::release_let(&mut self.machine, slot);
                self.conclude(released, scope.sources())?;
            }
        } else {
            let unloaded = code.map_or(Ok(()), |code| trusted::unload(&mut self.machine, &code.unit));
            let later = self.conclude(unloaded, scope.sources());
            scope.discard();
            later?;
        }
        flow.map_continue(|()| has_succeeded)
    }

    /// Runs an input's code, if it has any, and prints its answers.
    fn run(&mut self, code: Option<&Code>, answers: &[Answer]) -> Result<(), Stop> {
        self.machine.set_fuel(self.fuel);
        if let Some(code) = code {
            trusted::load(&mut self.machine, &code.unit)?;
            self.value_of(code.start)?;
            self.console.end_line()?;
        }
        let mut exports = code.iter().flat_map(|code| &code.exports);
        let mut next_value = || exports.next().map_or(Ok(String::new()), |&slot| self.value_of(slot));
        let lines = answers.iter().map(|answer| line(answer, &mut next_value));
        let lines: Vec<_> = lines.collect::<Result<_, _>>()?;
        lines.iter().flatten().try_for_each(|line| self.console.print(line, "\n"))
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

    fn say_with_comment(&mut self, heading: &str, comment: &str) -> Flow {
        let comment = doc::text::comment(comment, terminal::has_colour() && io::stdout().is_terminal());
        self.say(format!("{heading}\n\n{comment}").trim_end())
    }

    pub fn say(&mut self, text: &str) -> Flow {
        let printed = self.console.print(text, "\n");
        self.conclude(printed, &Sources::default())
    }

    /// Runs the `cancel` clauses of the resumptions that definitions still hold, and gives the exit status.
    pub fn finish(mut self, status: u8) -> u8 {
        self.machine.set_fuel(self.fuel);
        let (outcome, sources) = (self.machine.finish(true), self.scope.borrow().sources().clone());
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
