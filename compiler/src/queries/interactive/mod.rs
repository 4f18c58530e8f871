//! The compiler's side of the REPL: a module that grows by one input at a time.
//!
//! An input that fails has to leave no trace, and a compiler cannot undo its work. Copying the compiler for each input
//! would take time by the length of the session. So there are two: an input is tried on one, and if it stays, the
//! other checks it too. Only after a failure, or after an input that has read files, does one become a copy of the other.

mod extent;
mod liveness;

use super::input::terminated;
use crate::diagnostic::Diagnostic;
use crate::names::{Files, GlobalId, GlobalKind, Library, ModuleId, Namespace, NoFiles, Target};
use crate::pipeline::Units;
use crate::source::Sources;
use crate::syntax::ast::Entry;
use crate::types::{Fact, Type, TypeId, Types};
use crate::{Arena, Compiled, Compiler};
use extent::Extent;
use liveness::{Liveness, mentions};
use std::path::{Path, PathBuf};

/// The declarations so far. Each input or file that is added has to end in [`Self::keep`] or [`Self::discard`].
pub struct Scope<'a> {
    compiler: Compiler<'a>,
    /// What `compiler` was before the input at hand.
    backup: Compiler<'a>,
    module: ModuleId,
    units: Units,
    liveness: Liveness<'a>,
    /// The input at hand, if it has no errors and `backup` could check it too.
    repeatable: Option<Input>,
}

struct Input {
    name: PathBuf,
    text: String,
    /// Whether the checker's first attempt is all that it gets.
    is_checked_once: bool,
    declares: bool,
}

/// The globals of an input that has been declared.
#[derive(Default)]
struct Declared {
    /// Those that the user is told of, each with whether it has a name.
    answers: Vec<(GlobalId, bool)>,
    /// Those that the host computes.
    values: Vec<GlobalId>,
}

/// An input that has been checked.
#[derive(Default)]
pub struct Evaluation {
    /// Errors and warnings.
    pub diagnostics: Vec<Diagnostic>,
    /// What to tell the user, in order. There is nothing after an error.
    pub answers: Vec<Answer>,
    /// Whether it declares anything that later inputs may use.
    pub declares: bool,
}

/// Something that an input declares or computes.
pub struct Answer {
    /// `None` for an expression.
    pub name: Option<String>,
    pub shown_type: String,
    /// The global whose value is to be shown. A function has only its type.
    pub value: Option<GlobalId>,
}

/// What the REPL says about a name or an expression that it does not run.
pub struct Description {
    /// The effects and the type of an expression, or else the keyword and the name of a declaration.
    pub heading: String,
    /// If it is just a name: its `##` comment, which may be empty.
    pub comment: Option<String>,
}

impl<'a> Scope<'a> {
    pub fn new(arena: &'a Arena, files: &'a dyn Files, library: Library) -> Self {
        let mut compiler = Compiler::new(arena, files, library);
        compiler.warns_of_unused = false;
        let module = compiler.resolver.add_interactive(Path::new("<input>"));
        // The prelude, which each input that fails would otherwise check again.
        compiler.check(&[]);
        let mut units = Units::default();
        drop(units.compile(&mut compiler, &[]));
        units.keep();
        Self {
            backup: compiler.clone(),
            compiler,
            module,
            units,
            liveness: Liveness::default(),
            repeatable: None,
        }
    }

    /// All that has been read, with the input at hand.
    pub fn sources(&self) -> &Sources {
        self.compiler.sources()
    }

    /// Adds the declarations and expressions of an input, which messages call `name`, and checks them.
    pub fn add_input(&mut self, name: &Path, text: &str) -> Evaluation {
        let mut input =
            Input { name: name.to_owned(), text: terminated(text), is_checked_once: true, declares: false };
        let mut declared = input.declare(&mut self.compiler, self.module);
        let resolves = self.compiler.resolver.resolves();
        let mut diagnostics = input.check(&mut self.compiler, &declared);
        if resolves && has_error(&diagnostics) {
            (self.compiler, input.is_checked_once) = (self.backup.clone(), false);
            declared = input.declare(&mut self.compiler, self.module);
            diagnostics = input.check(&mut self.compiler, &declared);
        }
        self.refuse_dead_mention(&mut diagnostics);
        if has_error(&diagnostics) {
            return Evaluation { diagnostics, ..Evaluation::default() };
        }
        let answers = declared.answers.into_iter().map(|(id, is_named)| {
            let global = &self.compiler.names().globals[id];
            Answer {
                name: is_named.then(|| global.name.text.to_owned()),
                shown_type: self.compiler.shown_type(id).unwrap_or_default(),
                value: (!matches!(global.kind, GlobalKind::Function(..))).then_some(id),
            }
        });
        let evaluation = Evaluation { diagnostics, answers: answers.collect(), declares: input.declares };
        // A file may have changed by the time that it would be read again.
        let has_read_files =
            Extent::of(&self.backup).new_modules(self.compiler.names()).any(|module| module.parent.is_none());
        self.repeatable = Some(input).filter(|_| !has_read_files);
        evaluation
    }

    /// Reads a file and its modules afresh, and brings in all that it declares, private or not.
    pub fn add_file(&mut self, path: &Path, text: &str) -> Evaluation {
        self.compiler.resolver.forget_files();
        let file = self.compiler.add_file(path, text);
        let main = file.and_then(|file| self.compiler.global(file, "main"));
        let diagnostics = self.compiler.check(main.as_slice());
        file.inspect(|&file| self.compiler.resolver.adopt(self.module, file));
        Evaluation { diagnostics, answers: Vec::new(), declares: true }
    }

    fn refuse_dead_mention(&self, diagnostics: &mut Vec<Diagnostic>) {
        if !has_error(diagnostics)
            && let Some(dead) = self.liveness.dead_mention(&self.compiler, Extent::of(&self.backup))
        {
            let name = self.compiler.names().globals[dead].name;
            let title = format!("`{}` was hidden by a later declaration, and has been freed", name.text);
            diagnostics.push(Diagnostic::error(title).label(name.span, "").hint("declare it again"));
        }
    }

    /// Compiles what is new, if any of it has to run. The unit exports the value of each answer that has one.
    pub fn compile(&mut self, answers: &[Answer]) -> Result<Option<Compiled>, Box<Diagnostic>> {
        let exports: Vec<_> = answers.iter().filter_map(|answer| answer.value).collect();
        self.units.compile(&mut self.compiler, &exports)
    }

    /// Keeps what has been added, whose unit has run and stays in the machine. Gives the slots of the `let`s that
    /// nothing can read any more, the newest first, since letting go of one may run code that reads an older one.
    pub fn keep(&mut self) -> Vec<u32> {
        let dead = self.liveness.update(&self.compiler, self.module, Extent::of(&self.backup));
        self.units.keep();
        self.catch_up();
        let mut slots: Vec<_> = dead.into_iter().filter_map(|global| self.units.retire(global)).collect();
        slots.sort_unstable_by(|first, second| second.cmp(first));
        slots
    }

    /// Forgets what has been added, whose unit is not in the machine.
    pub fn discard(&mut self) {
        // An expression has no name. Unless it bears on later inputs in another way, leaving it there is as good.
        if self.repeatable.as_ref().is_some_and(|input| !input.declares) && !self.bears_on_later_inputs() {
            self.units.take_back(Some(&self.compiler));
            self.catch_up();
        } else {
            self.units.take_back(None);
            (self.compiler, self.repeatable) = (self.backup.clone(), None);
        }
    }

    /// Whether the new code has a part in one of the rules that look at a whole program.
    fn bears_on_later_inputs(&self) -> bool {
        let (checked, before) = (self.compiler.checked(), Extent::of(&self.backup));
        let is_undecided = |global| {
            before.has(global)
                && has_unknown(&self.backup.typing.types, self.backup.checked().program.global_type(global))
        };
        let bears = |global| {
            let facts = &self.compiler.typing.facts(checked.names, global).reached;
            let is_own =
                |span: crate::source::Span| span.start >= checked.names.globals[global].name.span.start;
            facts.iter().any(|&(fact, span)| matches!(fact, Fact::Masks(_)) && is_own(span))
                || mentions(checked, global).into_iter().any(is_undecided)
        };
        checked.names.has_follows
            || checked.program.elaborations.len() > before.elaborations
            || checked.program.may_have_never != self.backup.checked().program.may_have_never
            || before.new_globals(checked.names).any(bears)
    }

    /// Brings the backup up to date.
    fn catch_up(&mut self) {
        let before = Extent::of(&self.backup);
        let is_same = self.repeatable.take().is_some_and(|mut input| {
            let files = self.backup.resolver.replace_files(&NoFiles);
            let declared = input.declare(&mut self.backup, self.module);
            let diagnostics = input.check(&mut self.backup, &declared);
            self.backup.resolver.replace_files(files);
            self.backup.forget_unset();
            !has_error(&diagnostics) && before.numbering(&self.backup) == before.numbering(&self.compiler)
        });
        if !is_same {
            self.backup = self.compiler.clone();
        }
    }

    /// The type or the effect of a name, unless a value has that name too.
    pub fn describe_declaration(&self, name: &str) -> Option<Description> {
        let names = self.compiler.names();
        let visible = |namespace| names.visible(self.module, u32::MAX, namespace, name);
        let kinds = [(Namespace::Type, "type"), (Namespace::Effect, "effect")];
        let found = kinds.into_iter().find_map(|(namespace, keyword)| Some((visible(namespace)?, keyword)));
        let (target, keyword) = found.filter(|_| visible(Namespace::Value).is_none())?;
        Some(Description { heading: format!("{keyword} {name}"), comment: Some(self.comment(target)) })
    }

    /// Checks an input that should be one expression, and that is then to be discarded. It has a description unless a
    /// message is an error.
    pub fn describe_expression(
        &mut self,
        name: &Path,
        input: &str,
    ) -> (Option<Description>, Vec<Diagnostic>) {
        let resolver = &mut self.compiler.resolver;
        let &[Entry::Expression(expression)] = resolver.parse_entries(name, &terminated(input)) else {
            return match resolver.diagnostics.is_empty() {
                true => (None, vec![Diagnostic::error("this is not one expression")]),
                false => (None, self.compiler.check(&[])),
            };
        };
        let thunk = resolver.add_thunk(self.module, expression);
        let diagnostics = self.compiler.check(&[]);
        let description = (!has_error(&diagnostics)).then(|| {
            let shown = self.compiler.shown_type(thunk).unwrap_or_default();
            let comment = self.compiler.names().named(expression).map(|target| self.comment(target));
            Description { heading: shown.strip_prefix("fn() ").unwrap_or(&shown).to_owned(), comment }
        });
        (description, diagnostics)
    }

    fn comment(&self, target: Target) -> String {
        self.sources().documentation(self.compiler.names().name_of(target).span).unwrap_or_default()
    }

    /// The names that can start a path.
    pub fn names(&self) -> Vec<String> {
        let library = self.compiler.resolver.library_names(self.module).map(|name| format!("{name}::"));
        let visible = self.compiler.names().all_visible(self.module, u32::MAX);
        visible.into_iter().map(spelled).chain(library).collect()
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

impl Input {
    fn declare(&mut self, compiler: &mut Compiler, module: ModuleId) -> Declared {
        let resolver = &mut compiler.resolver;
        let entries = resolver.parse_entries(&self.name, &self.text);
        let Declared { mut answers, mut values } = Declared::default();
        for (index, entry) in entries.iter().enumerate() {
            match entry {
                Entry::Expression(expression) => {
                    let value = resolver.add_value(module, *expression);
                    values.push(value);
                    answers.extend((index + 1 == entries.len()).then_some((value, false)));
                }
                Entry::Declaration(declaration) => {
                    self.declares = true;
                    let first = resolver.names.globals.len();
                    resolver.declare(module, declaration);
                    let new = (first as u32..).map(GlobalId).zip(resolver.names.globals.values().skip(first));
                    for (id, global) in new.filter(|(_, global)| global.module == module) {
                        match global.kind {
                            GlobalKind::Function(..) => answers.push((id, true)),
                            GlobalKind::Value(_) | GlobalKind::Part(..) => {
                                values.push(id);
                                answers.extend((global.name.text != "_").then_some((id, true)));
                            }
                            _ => {}
                        }
                    }
                }
            }
        }
        Declared { answers, values }
    }

    fn check(&self, compiler: &mut Compiler, declared: &Declared) -> Vec<Diagnostic> {
        compiler.typing.is_checked_once = self.is_checked_once;
        let diagnostics = compiler.check(&declared.values);
        compiler.typing.is_checked_once = false;
        diagnostics
    }
}

fn has_error(diagnostics: &[Diagnostic]) -> bool {
    diagnostics.iter().any(Diagnostic::is_error)
}

/// Whether a type has a part that its first use will decide.
fn has_unknown(types: &Types, whole: TypeId) -> bool {
    let (mut pending, mut seen) = (vec![whole], hashbrown::HashSet::new());
    while let Some(next) = pending.pop() {
        match types.get(next) {
            _ if !seen.insert(types.resolve(next)) => {}
            Type::Variable { .. } => return true,
            Type::Extend { label, rest, .. } => pending.extend([label, rest]),
            _ => pending.extend(types.arguments(next)),
        }
    }
    false
}

fn spelled((name, target): (&str, Target)) -> String {
    format!("{name}{}", if let Target::Module(_) = target { "::" } else { "" })
}
