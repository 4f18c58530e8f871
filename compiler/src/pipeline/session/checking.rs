//! Brings files up to date, a short step at a time, so that the caller can attend to something else in between.

use super::{Late, Order, Session};
use crate::diagnostic::Diagnostic;
use crate::matches::{self, Decisions};
use crate::names::{GlobalId, GlobalKind, ModuleId};
use crate::protocols::Protocols;
use crate::syntax::ast::DeclarationKind;
use crate::typed::{self, Checked};
use crate::types::{Outcome, Part, TypeId};
use crate::{lints, unused};
use bumpalo::Bump;
use hashbrown::HashSet;
use std::path::PathBuf;

/// One step takes files through the checks of the typed tree until it has had this much text.
const STEP_BYTES: usize = 24 << 10;

impl Session<'_> {
    /// Does one step of what [`Self::messages`] needs for some programs, and says whether there was any left to do.
    pub fn advance(&mut self, roots: &[PathBuf]) -> bool {
        let roots: Vec<_> = roots.iter().filter_map(|path| self.open(path)).collect();
        self.check_next(&roots)
            || self.confirm_errors(&roots)
            || self.check_trees(&roots)
            || self.check_protocols(&roots)
    }

    /// Brings the names and the types of a file up to date. It fails if they cannot be found from the files that it
    /// uses alone.
    pub(crate) fn settle(&mut self, module: ModuleId) -> bool {
        while self.check_next(&[module]) {}
        !self.entangled(&self.order([module])).contains(&module)
    }

    /// The messages about a settled file: those about its names and types, and those from its typed tree, if it has
    /// one. Protocols are left out.
    pub(crate) fn own_messages(&mut self, module: ModuleId) -> (Vec<Diagnostic>, Vec<Diagnostic>) {
        let is_sound = self.sound(&self.order([module])).contains(&module);
        if is_sound && self.files[&module].late.is_none() {
            self.check_trees_of(&[module]);
        }
        let file = &self.files[&module];
        let late =
            file.late.iter().filter(|_| is_sound).flat_map(|late| late.matches.iter().chain(&late.unused));
        let as_program = file.types.iter().flat_map(|outcome| &outcome.as_program);
        (file.early_messages().chain(as_program).cloned().collect(), late.cloned().collect())
    }

    /// Checks the types of the first file that needs it, if any does.
    fn check_next(&mut self, roots: &[ModuleId]) -> bool {
        // Loading a file may change the order, so the search starts again.
        'search: loop {
            let order = self.order(roots.iter().copied());
            let mut entangled = HashSet::new();
            for &module in &order.files {
                if self.files[&module].edit.is_some() || self.is_affected(module) {
                    self.reload(module);
                    continue 'search;
                }
                if self.is_entangled(module, &order, &entangled) {
                    entangled.insert(module);
                } else if self.files[&module].types.is_none() {
                    self.checks += 1;
                    self.file_mut(module).types = Some(self.check_types(module, false));
                    // Nothing uses a draft, and the files of a disposable session never change.
                    if self.files[&module].draft.is_none() && !self.is_disposable {
                        self.publish(module);
                    }
                    return true;
                }
            }
            return false;
        }
    }

    /// Whether a file's check would depend on the order in which files are checked, or change what is kept of others.
    fn is_entangled(&self, module: ModuleId, order: &Order, earlier: &HashSet<ModuleId>) -> bool {
        let is_unsettled = |used: &ModuleId| {
            earlier.contains(used) || self.files[used].types.as_ref().is_some_and(|own| own.is_unsettled)
        };
        !self.is_disposable
            && (order.cyclic.contains(&module)
                || self.files[&module].relies_on_open_folder
                || self.files[&module].uses.iter().any(is_unsettled))
    }

    pub(super) fn entangled(&self, order: &Order) -> HashSet<ModuleId> {
        let mut entangled = HashSet::new();
        for &module in &order.files {
            if self.is_entangled(module, order, &entangled) {
                entangled.insert(module);
            }
        }
        entangled
    }

    fn check_types(&mut self, module: ModuleId, is_eager: bool) -> Outcome {
        let reach = self.reach(module).into_iter().map(|file| self.source(file).start).collect();
        let (file, main) = (&self.files[&module], self.compiler.global(module, "main"));
        let part = Part { modules: &file.modules, globals: &file.globals, main, reach };
        let typing = if is_eager { &mut self.eager } else { &mut self.compiler.typing };
        typing.check_part(&self.compiler.resolver.names, part, is_eager)
    }

    /// Whether a file has type errors, as a module or as a program.
    pub(super) fn has_type_errors(&self, module: ModuleId, is_root: bool) -> bool {
        self.files[&module].types.as_ref().is_some_and(|outcome| {
            outcome.diagnostics.iter().any(Diagnostic::is_error)
                || (is_root && !outcome.as_program.is_empty())
        })
    }

    /// A step towards type errors that can be shown. Their places have to be in today's texts, and the second check
    /// has to refuse the file too.
    fn confirm_errors(&mut self, roots: &[ModuleId]) -> bool {
        let order = self.order(roots.iter().copied());
        let entangled = self.entangled(&order);
        let is_refused = |&module: &ModuleId| {
            !entangled.contains(&module) && self.has_type_errors(module, roots.contains(&module))
        };
        for refused in order.files.iter().copied().filter(is_refused).collect::<Vec<_>>() {
            let reach = self.reach(refused);
            // With a syntax error, no type error is shown.
            if reach.iter().any(|&file| self.names().modules[file].is_broken()) {
                continue;
            }
            if let Some(&spared) = reach.iter().find(|file| self.files[*file].is_spared) {
                self.reload(spared);
                return self.check_next(&[spared]);
            }
            let unconfirmed = reach.iter().find(|file| self.files[*file].eager_refuses.is_none());
            if let Some(&module) = unconfirmed.filter(|_| !self.has_certain_errors(&reach)) {
                self.check_eagerly(module);
                return true;
            }
        }
        false
    }

    /// Whether some files have an error that the second check cannot take back.
    pub(super) fn has_certain_errors(&self, files: &[ModuleId]) -> bool {
        files.iter().map(|module| &self.files[module]).any(|file| {
            file.declaration_errors.iter().any(Diagnostic::is_error)
                || (!file.name_errors.is_empty() && file.types.as_ref().is_some_and(|own| own.has_untyped))
                || (!file.is_spared && file.eager_refuses.is_some_and(|refuses| refuses.0))
        })
    }

    fn check_eagerly(&mut self, module: ModuleId) {
        let names = &self.compiler.resolver.names;
        self.eager.read_declarations(names);
        let globals = &self.library[std::mem::replace(&mut self.eager_library, self.library.len())..];
        self.eager.check_part(names, Part { modules: &[], globals, main: None, reach: HashSet::new() }, true);
        let outcome = self.check_types(module, true);
        // An error that other files could take away proves nothing.
        let refuses = outcome.diagnostics.iter().any(Diagnostic::is_error) && !outcome.looks_further;
        self.file_mut(module).eager_refuses = Some((refuses, !outcome.as_program.is_empty()));
    }

    /// The files that have no error in their names or types, and lead to none.
    fn sound(&self, order: &Order) -> HashSet<ModuleId> {
        let (mut sound, entangled) = (HashSet::new(), self.entangled(order));
        // A dependency that is missing hides the errors of those that use it.
        if self.names().modules.values().any(|module| module.file.is_none() && module.is_broken()) {
            return sound;
        }
        for module in order.files.iter().filter(|module| !entangled.contains(*module)) {
            let (file, is_broken) = (&self.files[module], self.names().modules[*module].is_broken());
            if file.is_sound() && !is_broken && file.uses.iter().all(|used| sound.contains(used)) {
                sound.insert(*module);
            }
        }
        sound
    }

    fn check_trees(&mut self, roots: &[ModuleId]) -> bool {
        let order = self.order(roots.iter().copied());
        let (sound, mut bytes) = (self.sound(&order), 0);
        let due =
            order.files.iter().copied().filter(|own| sound.contains(own) && self.files[own].late.is_none());
        let fits = |&module: &ModuleId| {
            let before = bytes;
            bytes += self.source(module).text.len();
            before < STEP_BYTES
        };
        let due: Vec<_> = due.take_while(fits).collect();
        if !due.is_empty() {
            self.check_trees_of(&due);
        }
        !due.is_empty()
    }

    /// Runs the checks that read the typed tree of one file at a time. The tree is not kept.
    fn check_trees_of(&mut self, modules: &[ModuleId]) {
        let files = || modules.iter().map(|module| &self.files[module]);
        let globals: Vec<_> = files().flat_map(|file| &file.globals).copied().collect();
        self.compiler.resolver.names.occurrences =
            files().flat_map(|file| &file.occurrences).copied().collect();
        let starts: Vec<_> = modules.iter().map(|&module| self.source(module).start).collect();
        // A file that is not up to date may still refer to what has become private, and would make it seem used.
        let own: HashSet<_> = globals.iter().copied().collect();
        let all = &mut self.compiler.resolver.names.globals;
        let others = all.ids().filter(|global| !own.contains(global));
        let set_aside: Vec<_> =
            others.map(|global| (global, std::mem::take(&mut all[global].references))).collect();
        let (matches, unused) = self.with_tree(&globals, |checked| {
            let is_wanted = |file: &crate::source::SourceFile| starts.contains(&file.start);
            let warnings = [unused::warnings(checked, is_wanted), lints::warnings(checked, is_wanted)];
            (matches::check(checked, &globals, &mut Decisions::default()), warnings.concat())
        });
        let names = &mut self.compiler.resolver.names;
        names.occurrences = Vec::new();
        set_aside.into_iter().for_each(|(global, references)| names.globals[global].references = references);
        for (&module, start) in modules.iter().zip(starts) {
            let file_of = |diagnostic: &Diagnostic| Some(self.sources().file(diagnostic.span()?)?.start);
            let own =
                |all: &[Diagnostic]| all.iter().filter(|own| file_of(own) == Some(start)).cloned().collect();
            self.file_mut(module).late = Some(Late { matches: own(&matches), unused: own(&unused) });
        }
    }

    fn with_tree<T>(&self, globals: &[GlobalId], read: impl FnOnce(Checked<'_, '_>) -> T) -> T {
        let (arena, names, typing) = (Bump::new(), self.names(), &self.compiler.typing);
        let mut program = typed::Program::default();
        typed::extend(&mut program, globals, names, typing, &arena);
        // Of the other files' globals, only the types are needed.
        for &(other, _) in globals.iter().flat_map(|&global| &names.globals[global].references) {
            let ty = typing.globals[other].unwrap_or(TypeId::ERROR);
            program.globals[other]
                .get_or_insert(typed::Global { ty, definition: &typed::Definition::Native });
        }
        read(Checked { program: &program, types: &typing.types, names })
    }

    /// Checks the protocols of all the programs at once. More code only widens what unknown code may do, so if they
    /// hold in all of it together, they hold in each program.
    fn check_protocols(&mut self, roots: &[ModuleId]) -> bool {
        let sound = self.sound(&self.order(roots.iter().copied()));
        let has_all_cases = |module: &ModuleId| {
            self.files[module].late.iter().flat_map(|late| &late.matches).all(|own| !own.is_error())
        };
        let due = roots.iter().copied().filter(|root| {
            sound.contains(root)
                && self.files[root].protocols_hold.is_none()
                && self.reach(*root).iter().all(has_all_cases)
        });
        let due: Vec<_> = due.collect();
        if due.is_empty() {
            return false;
        }
        let files = self.order(due.iter().copied()).files;
        let own = files.iter().flat_map(|module| &self.files[module].globals);
        let hold = !self.has_protocols(&files) || {
            let globals: Vec<_> = self.library.iter().chain(own).copied().collect();
            self.with_tree(&globals, |checked| Protocols::default().check(checked, &globals).is_empty())
        };
        due.into_iter().for_each(|root| self.file_mut(root).protocols_hold = Some(hold));
        true
    }

    /// Whether some files declare a protocol, or have or reach a `follows`.
    fn has_protocols(&self, files: &[ModuleId]) -> bool {
        let names = self.names();
        let modules = files.iter().flat_map(|module| &self.files[module].modules);
        let mut declarations = modules.flat_map(|&module| names.modules[module].declarations);
        if declarations.any(|declaration| matches!(declaration.kind, DeclarationKind::Protocol(..))) {
            return true;
        } else if !names.has_follows {
            return false;
        }
        let mut pending: Vec<_> =
            files.iter().flat_map(|module| &self.files[module].globals).copied().collect();
        let mut seen: HashSet<_> = pending.iter().copied().collect();
        while let Some(global) = pending.pop() {
            let global = &names.globals[global];
            if let GlobalKind::Function(function, _) = global.kind
                && names.modules[global.module].is_library
                && names.sources.text(global.name.span.to(function.body.span)).contains("follows")
            {
                return true;
            }
            pending.extend(global.references.iter().map(|own| own.0).filter(|&own| seen.insert(own)));
        }
        files.iter().any(|&module| self.source(module).text.contains("follows"))
    }
}
