//! What the REPL knows: one compiler and one machine, which grow together.
//!
//! Each input is tried on a clone of the compiler, and its code is one more unit of the machine. If anything
//! fails, the clone is dropped and the unit is unloaded. So no name ever stands for a slot that was not filled.

use super::{Flow, lines, refuse};
use crate::command::{FAILED, terminal};
use crate::files::{Disk, Source, library};
use crate::program::Messages;
use crate::{report, trusted};
use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::names::{GlobalId, GlobalKind, ModuleId, Namespace, Target};
use segue_compiler::source::Sources;
use segue_compiler::syntax::ast::Entry;
use segue_compiler::{Arena, Compiled, Compiler, Options};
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

/// The declarations so far.
#[derive(Clone)]
pub struct Scope<'a> {
    compiler: Compiler<'a>,
    module: ModuleId,
}

/// A global to tell the user about.
#[derive(Clone, Copy)]
enum Answer {
    Function(GlobalId),
    Value(GlobalId),
    Expression(GlobalId),
}

impl<'a> Session<'a> {
    pub fn new(arena: &'a Arena, limits: Limits, console: Console) -> Self {
        let mut compiler = Compiler::new(arena, &Disk, library());
        compiler.warns_of_unused = false;
        let module = compiler.resolver.add_interactive(Path::new("<input>"));
        // The prelude, which each input would otherwise check on its own clone.
        compiler.check(&[]);
        let machine = trusted::machine(limits, &console, Vec::new());
        let scope = Scope { compiler, module };
        Self { scope, machine, console, fuel: limits.fuel, input_count: 0, last_file: None }
    }

    pub fn interrupt(&self) -> Interrupt {
        self.machine.interrupt()
    }

    pub fn scope(&self) -> Scope<'a> {
        self.scope.clone()
    }

    /// A clone of the scope that has parsed an input.
    fn parse(&mut self, input: &str) -> (Scope<'a>, &'a [Entry<'a>]) {
        self.input_count += 1;
        let (mut scope, name) = (self.scope(), format!("<input {}>", self.input_count));
        let entries = scope.compiler.resolver.parse_entries(Path::new(&name), &lines::terminated(input));
        (scope, entries)
    }

    pub fn evaluate(&mut self, input: &str) -> Flow {
        if input.trim().is_empty() {
            return Flow::Continue(());
        }
        let (mut scope, entries) = self.parse(input);
        let (resolver, module) = (&mut scope.compiler.resolver, scope.module);
        let (mut answers, mut values) = (Vec::new(), Vec::new());
        for (index, entry) in entries.iter().enumerate() {
            match entry {
                Entry::Expression(expression) => {
                    let value = resolver.add_value(module, *expression);
                    values.push(value);
                    answers.extend((index + 1 == entries.len()).then_some(Answer::Expression(value)));
                }
                Entry::Declaration(declaration) => {
                    let first = resolver.names.globals.len();
                    resolver.declare(module, declaration);
                    let new = resolver.names.globals.iter().skip(first);
                    for (id, global) in new.filter(|(_, global)| global.module == module) {
                        match global.kind {
                            GlobalKind::Function(..) => answers.push(Answer::Function(id)),
                            GlobalKind::Value(_) | GlobalKind::Part(..) => {
                                values.push(id);
                                answers.extend((global.name.text != "_").then_some(Answer::Value(id)));
                            }
                            _ => {}
                        }
                    }
                }
            }
        }
        let is_kept = entries.iter().any(|entry| matches!(entry, Entry::Declaration(_)));
        if scope.check(&values) {
            self.run(scope, &answers, is_kept).map_continue(drop)
        } else {
            Flow::Continue(())
        }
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
        scope.compiler.resolver.forget_files();
        let file = scope.compiler.resolver.add_root(&source.path, &source.text);
        let main = file.and_then(|file| scope.compiler.global(file, "main"));
        let (true, Some(file)) = (scope.check(main.as_slice()), file) else { return Flow::Continue(()) };
        scope.compiler.resolver.adopt(scope.module, file);
        if self.run(scope, &[], true)? {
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
        let names = self.scope.compiler.names();
        let kinds = [(Namespace::Value, ""), (Namespace::Type, "type"), (Namespace::Effect, "effect")];
        let visible =
            |(namespace, noun)| Some((names.visible(self.scope.module, u32::MAX, namespace, input)?, noun));
        match kinds.into_iter().find_map(visible) {
            None | Some((_, "")) => self.describe(input, true),
            Some((target, noun)) => {
                let comment = names.sources.documentation(names.name_of(target).span).unwrap_or_default();
                self.say(format!("{noun} {input}\n\n{comment}").trim_end())
            }
        }
    }

    fn describe(&mut self, input: &str, has_comment: bool) -> Flow {
        let (mut scope, entries) = self.parse(input);
        let &[Entry::Expression(expression)] = entries else {
            let is_parsed = scope.compiler.resolver.diagnostics.is_empty() || scope.check(&[]);
            return if is_parsed {
                refuse(Diagnostic::error("this is not one expression"))
            } else {
                Flow::Continue(())
            };
        };
        let thunk = scope.compiler.resolver.add_thunk(scope.module, expression);
        if !scope.check(&[]) {
            return Flow::Continue(());
        }
        let names = scope.compiler.names();
        let known = scope.type_of(thunk);
        let known = known.strip_prefix("fn() ").unwrap_or(&known);
        match names.named(expression) {
            Some(target) if has_comment => {
                let comment = names.sources.documentation(names.name_of(target).span);
                self.say(format!("{input}: {known}\n\n{}", comment.unwrap_or_default()).trim_end())
            }
            _ => self.say(known),
        }
    }

    /// Compiles and runs what a scope has more than the session's, and says whether that succeeded.
    fn run(
        &mut self,
        mut scope: Scope<'a>,
        answers: &[Answer],
        is_kept: bool,
    ) -> std::ops::ControlFlow<u8, bool> {
        let exports = answers.iter().filter_map(|answer| match *answer {
            Answer::Function(_) => None,
            Answer::Value(global) | Answer::Expression(global) => Some(global),
        });
        let options = Options { optimises: true, is_whole_program: false };
        let compiled = scope.compiler.compile(&exports.collect::<Vec<_>>(), options);
        let sources = &scope.compiler.names().sources;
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
            let lines = answers.iter().map(|&answer| scope.line(answer, &mut next_value));
            let lines: Vec<_> = lines.collect::<Result<_, _>>()?;
            lines.iter().flatten().try_for_each(|line| self.console.print(line, "\n"))
        });
        let has_succeeded = outcome.is_ok();
        let flow = self.conclude(outcome, sources);
        if has_succeeded && is_kept {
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
        let (outcome, sources) = (self.machine.finish(true), self.scope.compiler.names().sources.clone());
        if outcome.is_err() || status == 0 {
            self.conclude(outcome, &sources).break_value().unwrap_or(status)
        } else {
            status
        }
    }
}

impl Scope<'_> {
    /// Checks what is new, shows the messages, and says whether none was an error.
    fn check(&mut self, entries: &[GlobalId]) -> bool {
        let diagnostics = self.compiler.check(entries);
        let is_sound = !diagnostics.iter().any(Diagnostic::is_error);
        terminal::show_messages(&Messages { diagnostics, sources: self.compiler.names().sources.clone() });
        is_sound
    }

    fn type_of(&self, global: GlobalId) -> String {
        let typing = &self.compiler.typing;
        typing.globals[global].map_or_else(String::new, |known| typing.show(self.compiler.names(), known))
    }

    fn line(
        &self,
        answer: Answer,
        value: impl FnOnce() -> Result<String, Stop>,
    ) -> Result<Option<String>, Stop> {
        let declared =
            |global| format!("{}: {}", self.compiler.names().globals[global].name.text, self.type_of(global));
        Ok(match answer {
            Answer::Function(global) => Some(declared(global)),
            Answer::Value(global) => Some(match value()? {
                // A handler or a function has only its type to show.
                value if value.starts_with('<') => declared(global),
                value => format!("{} = {value}", declared(global)),
            }),
            Answer::Expression(global) => Some(value()?)
                .filter(|value| value != "()")
                .map(|value| format!("{value} : {}", self.type_of(global))),
        })
    }

    /// The names that can start a path.
    pub fn names(&self) -> Vec<String> {
        let library = self.compiler.resolver.library_names(self.module).map(|name| format!("{name}::"));
        self.compiler
            .names()
            .all_visible(self.module, u32::MAX)
            .into_iter()
            .map(spelled)
            .chain(library)
            .collect()
    }

    /// The names that can follow `module::`.
    pub fn members(&self, module: &str) -> Vec<String> {
        let resolver = &mut self.compiler.resolver.clone();
        let known = resolver.names.modules[self.module].imports.len();
        if let [Entry::Declaration(import)] = resolver.parse_entries(Path::new(""), &format!("use {module};"))
        {
            resolver.declare(self.module, import);
        }
        resolver.finish();
        let import =
            resolver.names.modules[self.module].imports.get(known).filter(|import| import.name.is_none());
        import.into_iter().flat_map(|import| resolver.names.exports(import.module)).map(spelled).collect()
    }
}

fn spelled((name, target): (&str, Target)) -> String {
    format!("{name}{}", if let Target::Module(_) = target { "::" } else { "" })
}
