//! The state of a compilation, and the stages that check a program.

use crate::diagnostic::Diagnostic;
use crate::emit::Slots;
use crate::items::{Item, PRELUDE};
use crate::matches::{self, Decisions};
use crate::names::{EffectKind, Files, GlobalId, Library, ModuleId, Names, Namespace, Resolver, Target};
use crate::protocols::Protocols;
use crate::source::SourceFile;
use crate::typed::{self, Checked};
use crate::types::Typing;
use crate::unused;
use bumpalo::Bump;
use segue_vm::bytecode::MAX_IDENTITIES;

/// More than this are not worth the time that it takes to place them.
pub(super) const MAX_WARNINGS: usize = 500;

/// A clone is a point to go back to: after an error, the compiler that had it is good for no further source.
#[derive(Clone)]
pub struct Compiler<'a> {
    pub resolver: Resolver<'a>,
    pub typing: Typing<'a>,
    /// Off at the REPL, where any name may yet be used.
    pub warns_of_unused: bool,
    /// For the profiler, which counts operations: the optimiser leaves each one a `perform`.
    pub keeps_operations: bool,
    /// Where the syntax tree and the typed tree live.
    arena: &'a Bump,
    /// The typed tree of all that has been checked without an error in its names or types.
    program: typed::Program<'a>,
    pub(super) decisions: Decisions<'a>,
    protocols: Protocols,
    pub(super) natives: &'static [segue_vm::Native],
    /// The top-level `let`s that are checked and that no unit runs yet, in order.
    pub(super) unset: Vec<GlobalId>,
    /// What the units so far have put in the machine's tables.
    pub(super) slots: Slots,
}

impl<'a> Compiler<'a> {
    pub fn new(arena: &'a Bump, files: &'a dyn Files, library: Library) -> Self {
        let resolver = Resolver::new(arena, files, library);
        let mut typing = Typing::default();
        typing.add_host_effects(&resolver.names);
        typing.host_effects.sort();
        Self {
            resolver,
            typing,
            warns_of_unused: true,
            keeps_operations: false,
            arena,
            program: typed::Program::default(),
            decisions: Decisions::default(),
            protocols: Protocols::default(),
            natives: library.natives,
            unset: Vec::new(),
            slots: Slots::default(),
        }
    }

    pub fn names(&self) -> &Names<'a> {
        &self.resolver.names
    }

    pub(crate) fn checked(&self) -> Checked<'_, 'a> {
        Checked { program: &self.program, types: &self.typing.types, names: self.names() }
    }

    /// The last function or `let` of a name that a module declares.
    pub fn global(&self, module: ModuleId, name: &str) -> Option<GlobalId> {
        if let Target::Global(global) = self.names().declared_in(module, Namespace::Value, name)? {
            Some(global)
        } else {
            None
        }
    }

    /// Checks all that has been added since the last check. The host runs the `entries`, so they may use its
    /// effects. What has errors must not be compiled.
    pub fn check(&mut self, entries: &[GlobalId]) -> Vec<Diagnostic> {
        self.check_hosted(entries, [])
    }

    /// As [`Self::check`], for a host that also implements more effects, each named as a module sees it.
    pub fn check_hosted<'n>(
        &mut self,
        entries: &[GlobalId],
        effects: impl IntoIterator<Item = (ModuleId, &'n str)>,
    ) -> Vec<Diagnostic> {
        let globals = self.resolver.finish();
        let mut diagnostics = std::mem::take(&mut self.resolver.diagnostics);
        self.typing.add_host_effects(&self.resolver.names);
        for (module, name) in effects {
            if !self.resolver.is_incomplete {
                diagnostics.extend(self.add_host_effect(module, name).err().map(|diagnostic| *diagnostic));
            }
        }
        let names = &self.resolver.names;
        if names.constructors.len().max(names.operations.len()) > MAX_IDENTITIES - 100 {
            diagnostics.push(
                Diagnostic::error("the program has too many constructors or operations").hint("split it up"),
            );
        }
        if !std::mem::take(&mut self.resolver.is_incomplete) {
            diagnostics.extend(self.typing.check(names, &globals, entries));
        }
        // With no error to account for it, the checker has lost track, and the machine must not trust it.
        if let Some(span) = self.typing.first_untyped.take()
            && !diagnostics.iter().any(Diagnostic::is_error)
        {
            diagnostics.push(Diagnostic::error("internal error: this has no type").label(span, ""));
        }
        if !diagnostics.iter().any(Diagnostic::is_error) {
            typed::extend(&mut self.program, &globals, names, &self.typing, self.arena);
            self.check_typed(&globals, &mut diagnostics);
        }
        diagnostics.retain(|found| {
            found.is_error() || !found.span().is_some_and(|span| self.names().is_fetched(span))
        });
        diagnostics.sort_by_key(Diagnostic::span);
        diagnostics
    }

    /// Runs the checks that read the typed tree, each if those before it have found no error.
    fn check_typed(&mut self, globals: &[GlobalId], diagnostics: &mut Vec<Diagnostic>) {
        let checked =
            Checked { program: &self.program, types: &self.typing.types, names: &self.resolver.names };
        diagnostics.extend(matches::check(checked, globals, &mut self.decisions));
        if !diagnostics.iter().any(Diagnostic::is_error) {
            diagnostics.extend(self.protocols.check(checked, globals));
        }
        if !diagnostics.iter().any(Diagnostic::is_error) {
            if self.warns_of_unused {
                diagnostics.extend(self.unused(|file| !file.is_library));
            }
            self.unset.extend(globals.iter().filter(|&&global| self.program.is_value(global)));
        }
    }

    /// The warnings for what is never used and for likely mistakes, in the files that `is_wanted` accepts.
    pub fn unused(&self, is_wanted: impl Fn(&SourceFile) -> bool) -> Vec<Diagnostic> {
        let mut warnings = unused::warnings(self.checked(), &is_wanted);
        warnings.extend(crate::lints::warnings(self.checked(), is_wanted));
        warnings.sort_by_key(Diagnostic::span);
        warnings.truncate(MAX_WARNINGS);
        warnings
    }

    fn add_host_effect(&mut self, module: ModuleId, name: &str) -> Result<(), Box<Diagnostic>> {
        let names = &self.resolver.names;
        let refusal = Diagnostic::error(format!("the host cannot implement `{name}`"));
        let Some(Target::Effect(id)) = names.visible(module, u32::MAX, Namespace::Effect, name) else {
            return Err(Box::new(
                refusal.hint("the program's file has to declare it, or bring it in with `use`"),
            ));
        };
        let effect = &names.effects[id];
        let why = match effect.kind {
            _ if self.typing.host_effects.contains(&id) => return Ok(()),
            _ if names.modules[effect.module].is_library => "it belongs to the library",
            // The machine finds the host's functions by name.
            _ if Item::host_effects().any(|item| item.name() == name && item.file() == Some(PRELUDE)) => {
                "it has the name of a standard effect"
            }
            _ if !effect.parameters.is_empty() => "it has type parameters",
            EffectKind::Ordinary => {
                // A host names the effects that it provides, so it has either this one or the library's of that name.
                self.typing.host_effects.retain(|&other| {
                    names.effects[other].name.text != effect.name.text
                        || !names.modules[names.effects[other].module].is_library
                });
                self.typing.host_effects.push(id);
                return Ok(());
            }
            _ => "it is not an ordinary effect",
        };
        Err(Box::new(refusal.label(effect.name.span, why).hint("declare a plain effect for the host")))
    }
}
