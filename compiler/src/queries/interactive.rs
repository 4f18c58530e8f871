//! The compiler's side of the REPL: a module that grows by one input at a time.

use super::input::terminated;
use crate::diagnostic::Diagnostic;
use crate::names::{Files, GlobalId, GlobalKind, Library, ModuleId, Namespace, Target};
use crate::source::Sources;
use crate::syntax::ast::Entry;
use crate::{Arena, Compiled, Compiler, Options};
use std::path::Path;

/// The declarations so far. After an error it is good for nothing but its sources, so try each input on a clone.
#[derive(Clone)]
pub struct Scope<'a> {
    compiler: Compiler<'a>,
    module: ModuleId,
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
        // The prelude, which each input would otherwise check on its own clone.
        compiler.check(&[]);
        Self { compiler, module }
    }

    pub fn sources(&self) -> &Sources {
        self.compiler.sources()
    }

    /// Adds the declarations and expressions of an input, which messages call `name`, and checks them.
    pub fn add_input(&mut self, name: &Path, input: &str) -> Evaluation {
        let (resolver, module) = (&mut self.compiler.resolver, self.module);
        let entries = resolver.parse_entries(name, &terminated(input));
        // Each answer is a global, and whether it has a name.
        let (mut answers, mut values) = (Vec::new(), Vec::new());
        for (index, entry) in entries.iter().enumerate() {
            match entry {
                Entry::Expression(expression) => {
                    let value = resolver.add_value(module, *expression);
                    values.push(value);
                    answers.extend((index + 1 == entries.len()).then_some((value, false)));
                }
                Entry::Declaration(declaration) => {
                    let first = resolver.names.globals.len();
                    resolver.declare(module, declaration);
                    let new = resolver.names.globals.iter().skip(first);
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
        let diagnostics = self.compiler.check(&values);
        if diagnostics.iter().any(Diagnostic::is_error) {
            answers.clear();
        }
        let answers = answers.into_iter().map(|(id, is_named)| {
            let global = &self.compiler.names().globals[id];
            Answer {
                name: is_named.then(|| global.name.text.to_owned()),
                shown_type: self.compiler.shown_type(id).unwrap_or_default(),
                value: (!matches!(global.kind, GlobalKind::Function(..))).then_some(id),
            }
        });
        let declares = entries.iter().any(|entry| matches!(entry, Entry::Declaration(_)));
        Evaluation { diagnostics, answers: answers.collect(), declares }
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

    /// Compiles what is new. The unit exports the value of each answer that has one.
    pub fn compile(&mut self, answers: &[Answer]) -> Result<Compiled, Box<Diagnostic>> {
        let exports: Vec<_> = answers.iter().filter_map(|answer| answer.value).collect();
        self.compiler.compile(&exports, Options { optimises: true, is_whole_program: false })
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

    /// Checks an input that should be one expression. It has a description unless a message is an error.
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
        let description = (!diagnostics.iter().any(Diagnostic::is_error)).then(|| {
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

fn spelled((name, target): (&str, Target)) -> String {
    format!("{name}{}", if let Target::Module(_) = target { "::" } else { "" })
}
