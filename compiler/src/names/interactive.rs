//! A module that grows by one input at a time, for the REPL.

use super::{GlobalId, GlobalKind, Module, ModuleId, Resolver};
use crate::syntax::ast::{Binding, Entry, Expression, Function, Name, Pattern, PatternKind};
use std::path::Path;
use std::sync::Arc;

/// What traces call an expression that was typed at the prompt.
const INPUT: &str = "input";

impl<'a> Resolver<'a> {
    /// Adds a module for what [`Self::parse_entries`] gives. It finds modules as a file at `path` would.
    pub fn add_interactive(&mut self, path: &Path) -> ModuleId {
        // Code from one entry may be given the logic variables of a later one.
        self.require_narrowing(true);
        let file = self.add_source(path, "", false);
        let location = self.files.locate(path).map(Arc::new);
        self.names.modules.push(Module { file, location, allows_redeclaring: true, ..Module::default() })
    }

    /// Parses text as the REPL reads it. The caller declares what it wants of that.
    pub fn parse_entries(&mut self, path: &Path, text: &str) -> &'a [Entry<'a>] {
        let Some(file) = self.add_source(path, text, false) else { return &[] };
        let errors = self.diagnostics.len();
        let entries = self.parser.entries(self.arena.alloc_str(text), file.start, &mut self.diagnostics);
        self.is_incomplete |= self.diagnostics.len() > errors;
        entries
    }

    /// Makes the next mention of each file read it again, as a new module.
    pub fn forget_files(&mut self) {
        self.loaded_files.clear();
        self.packages.clear();
        self.loaded_packages.clear();
    }

    /// Lets an interactive module see all that a file's module sees, in place of its own things of those names.
    pub fn adopt(&mut self, module: ModuleId, file: ModuleId) {
        let Module { entries, imports, .. } = self.names.modules[file].clone();
        let module = &mut self.names.modules[module];
        entries.into_iter().for_each(|(key, entries)| module.entries.entry(key).or_default().extend(entries));
        module.imports.extend(imports);
    }

    /// Adds a `let` of an expression, which no name refers to.
    pub fn add_value(&mut self, module: ModuleId, value: Expression<'a>) -> GlobalId {
        let span = value.span;
        let pattern = Pattern { id: self.parser.new_node(), span, kind: PatternKind::Name(INPUT) };
        let binding = self.arena.alloc(Binding {
            span,
            is_recursive: false,
            pattern,
            annotation: None,
            value,
            otherwise: None,
        });
        self.add_global(module, Name { text: INPUT, span }, GlobalKind::Value(binding))
    }

    /// Adds a function of no arguments, whose type tells the type and the effects of an expression.
    pub fn add_thunk(&mut self, module: ModuleId, body: Expression<'a>) -> GlobalId {
        let function = self.arena.alloc(Function { parameters: &[], result: None, follows: None, body });
        self.add_global(module, Name { text: INPUT, span: body.span }, GlobalKind::Function(function, None))
    }
}

/// What the REPL needs to check an input a second time, and to tell which `let`s are hidden.
impl<'a> Resolver<'a> {
    /// Puts other files in place of those that it reads, and gives the old ones.
    pub(crate) fn replace_files(&mut self, files: &'a dyn super::Files) -> &'a dyn super::Files {
        std::mem::replace(&mut self.files, files)
    }

    /// Resolves all that has been declared, ahead of the check, and says whether that went without an error.
    pub(crate) fn resolves(&mut self) -> bool {
        self.resolved = self.finish();
        !self.diagnostics.iter().any(crate::diagnostic::Diagnostic::is_error)
    }

    /// The globals that a path could name, if it starts with one of some modules or with a file that has been read.
    pub(crate) fn globals_behind(&self, mut modules: Vec<ModuleId>) -> hashbrown::HashSet<GlobalId> {
        modules.extend(self.loaded_files.values().flatten());
        let (mut seen, mut globals) = (hashbrown::HashSet::new(), hashbrown::HashSet::new());
        while let Some(id) = modules.pop() {
            let module = &self.names.modules[id];
            if module.is_library || !seen.insert(id) {
                continue;
            }
            modules.extend(module.imports.iter().map(|import| import.module));
            for entry in module.entries.values().flatten() {
                match entry.target {
                    super::Target::Global(global) => _ = globals.insert(global),
                    super::Target::Module(inner) => modules.push(inner),
                    _ => {}
                }
            }
        }
        globals
    }
}

impl super::Names<'_> {
    pub(crate) fn is_library_global(&self, global: GlobalId) -> bool {
        self.modules[self.globals[global].module].is_library
    }
}
