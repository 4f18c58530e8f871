//! Parses and resolves files, and sorts what that gives by file.

use super::{Draft, File, Session};
use crate::diagnostic::{Diagnostic, nearest};
use crate::names::{Cursor, GlobalId, ModuleId, Names, Target};
use crate::source::Span;
use crate::syntax::ast::DeclarationKind;
use crate::table::Id;
use crate::types::Part;
use hashbrown::HashMap;
use std::path::Path;

/// With this many messages, the resolver stops looking for hints.
pub(super) const MANY_ERRORS: usize = 50;

impl Session<'_> {
    /// The module of a file, which is loaded if it is new.
    pub(crate) fn open(&mut self, path: &Path) -> Option<ModuleId> {
        self.compiler.resolver.opened(path).or_else(|| {
            let module = self.compiler.resolver.open(path);
            self.resolve(None);
            module
        })
    }

    pub(crate) fn drafted(&self, path: &Path) -> Option<ModuleId> {
        self.drafts.get(path).copied()
    }

    /// The module for a text that stands in for a file. No other module sees it.
    pub(crate) fn draft(&mut self, path: &Path, text: &str, draft: Draft) -> Option<ModuleId> {
        if !self.drafts.contains_key(path) {
            let module = self.compiler.resolver.add_stand_in(path)?;
            self.drafts.insert(path.to_owned(), module);
            self.files.insert(module, File { modules: vec![module], ..File::default() });
            self.resolve(None);
        }
        let module = self.drafts[path];
        let is_same = *self.source(module).text == *text;
        let file = self.file_mut(module);
        // The resolver fills in the cursor as it goes, so it has to go again.
        file.edit = (!is_same || draft.cursor.is_some()).then(|| text.to_owned());
        file.draft = Some(draft);
        Some(module)
    }

    /// Loads a file again, with its new text if it has one.
    pub(super) fn reload(&mut self, module: ModuleId) {
        let source = self.source(module);
        let file = self.file_mut(module);
        file.is_interface_lost |= file.types.is_none();
        let text = file.edit.take().unwrap_or_else(|| source.text.to_string());
        // A declaration that is kept is not read again, so its messages would be lost.
        let labels = file.name_errors.iter().chain(&file.declaration_errors).flat_map(|own| &own.labels);
        let faults: Vec<_> = labels.map(|label| label.span.start).collect();
        let may_keep = !file.has_unread_declarations;
        if !self.load(module, &text, &|span| may_keep && !faults.iter().any(|&fault| span.contains(fault))) {
            self.load(module, &text, &|_| false);
        }
    }

    /// Says whether the names in each declaration that has been kept still mean what they did.
    fn load(&mut self, module: ModuleId, text: &str, may_keep: &dyn Fn(Span) -> bool) -> bool {
        self.dead_bytes += self.source(module).text.len();
        let file = self.file_mut(module);
        let (globals, before) = (std::mem::take(&mut file.globals), std::mem::take(&mut file.occurrences));
        let draft = file.draft;
        let resolver = &mut self.compiler.resolver;
        resolver.is_incomplete = false;
        let kept = resolver.reload(module, text, &globals, may_keep).unwrap_or_default();
        if let Some(Draft { cursor }) = draft {
            let start = self.source(module).start;
            self.compiler.resolver.cursor = cursor.map(|index| Cursor::new(start + index as u32));
        }
        self.resolve(Some(module));
        let after = &self.files[&module].occurrences;
        kept.iter().all(|kept| targets_in(&before, kept.before).eq(targets_in(after, kept.after)))
    }

    /// Resolves all that has been declared, and records it for the file that was loaded again and those that are new.
    pub(crate) fn resolve(&mut self, reloaded: Option<ModuleId>) {
        let first_new = self.compiler.typing.interfaces.len();
        let resolver = &mut self.compiler.resolver;
        let mut globals = resolver.finish_separately();
        let name_errors = std::mem::take(&mut resolver.diagnostics);
        let mut occurrences = std::mem::take(&mut resolver.names.occurrences);
        let names = &self.compiler.resolver.names;
        let declaration_errors = self.compiler.typing.read_declarations(names);
        globals.sort_by_key(|&global| (names.globals[global].name.span.start, global));
        occurrences.sort_by_key(|occurrence| occurrence.0);

        let is_file = |id: &ModuleId| {
            let module = &names.modules[*id];
            module.file.is_some() && module.parent.is_none() && !module.is_library
        };
        let new = (first_new..names.modules.len()).map(ModuleId::new).filter(is_file);
        let loaded: Vec<_> = reloaded.into_iter().chain(new).collect();
        let is_doubtful = declaration_errors.is_none() || name_errors.len() >= MANY_ERRORS;
        let has_unreadable = loaded.iter().any(|&module| self.is_unreadable(module));
        let mut files = HashMap::new();
        for &module in &loaded {
            let old = self.files.remove(&module).unwrap_or_default();
            let file = File {
                draft: old.draft,
                interface: old.interface,
                is_interface_lost: old.is_interface_lost,
                modules: names.modules_of(module),
                uses: names.modules[module]
                    .mentions
                    .iter()
                    .map(|own| file_behind(names, own.0))
                    .filter(is_file)
                    .collect(),
                looks_further: is_doubtful || self.is_unreadable(module),
                has_unread_declarations: declaration_errors.is_none(),
                read: self.log.len(),
                ..File::default()
            };
            files.insert(self.source(module).start, (module, file));
        }
        let start_of = |span: Span| names.sources.file(span).map_or(0, |file| file.start);
        let mut library = Vec::new();
        for global in globals {
            let source = names.modules[names.globals[global].module].file.as_ref();
            match source.and_then(|source| files.get_mut(&source.start)) {
                Some((_, file)) => file.globals.push(global),
                None => library.push(global),
            }
        }
        for occurrence in occurrences {
            files
                .get_mut(&start_of(occurrence.0))
                .into_iter()
                .for_each(|own| own.1.occurrences.push(occurrence));
        }
        let declaration_errors = declaration_errors.into_iter().flatten().map(|error| (error, true));
        for (error, is_typed) in name_errors.into_iter().map(|error| (error, false)).chain(declaration_errors)
        {
            match files.get_mut(&start_of(error.span().unwrap_or_default())) {
                Some((_, file)) if is_typed => file.declaration_errors.push(error),
                Some((_, file)) => file.name_errors.push(error),
                None => {
                    let file = error.span().and_then(|span| names.sources.file(span));
                    self.has_project_messages |= file.map_or(!has_unreadable, |file| !file.is_library);
                    files.values_mut().for_each(|own| own.1.looks_further = true)
                }
            }
        }
        for (module, mut file) in files.into_values() {
            file.looks_further |= depends_on_order(names, &file);
            file.has_distant_hint = has_distant_hint(names, &file);
            file.relies_on_open_folder = relies_on_open_folder(names, &file);
            self.files.insert(module, file);
        }
        self.mark_provisional(&loaded);
        self.check_library(library);
    }

    fn mark_provisional(&mut self, loaded: &[ModuleId]) {
        let mut doubtful = hashbrown::HashSet::new();
        for module in self.order(loaded.iter().copied()).files {
            let file = &self.files[&module];
            let uses_doubtful = file.uses.iter().any(|used| doubtful.contains(used));
            if uses_doubtful || file.looks_further || self.names().modules[module].is_broken() {
                doubtful.insert(module);
            }
            if uses_doubtful && loaded.contains(&module) {
                self.file_mut(module).is_provisional = true;
            }
        }
    }

    fn check_library(&mut self, globals: Vec<GlobalId>) {
        if !globals.is_empty() {
            let part = Part { modules: &[], globals: &globals, main: None, reach: Default::default() };
            self.compiler.typing.check_part(&self.compiler.resolver.names, part, false);
            self.library.extend(globals);
        }
    }
}

/// The file that the mention of a module depends on. For a dependency, that is its `lib.sg`.
pub(super) fn file_behind(names: &Names<'_>, module: ModuleId) -> ModuleId {
    names.modules[module].entry.unwrap_or(module)
}

/// What the names in a declaration mean, each with its distance from the start.
fn targets_in(occurrences: &[(Span, Target)], span: Span) -> impl Iterator<Item = (u32, Target)> {
    let first = occurrences.partition_point(|own| own.0.start < span.start);
    let inside = occurrences[first..].iter().take_while(move |own| own.0.start < span.end);
    inside.map(move |own| (own.0.start - span.start, own.1))
}

/// Whether resolving a file could have gone otherwise with other files loaded before it.
fn depends_on_order(names: &Names<'_>, file: &File) -> bool {
    let scopes = || file.modules.iter().map(|&own| &names.modules[own]);
    // A `use` or an instance that fails hides the missing names that come later, in whatever file.
    let mut fragile =
        scopes().flat_map(|scope| scope.declarations).filter(|declaration| match declaration.kind {
            DeclarationKind::Effect(effect) => effect.original.is_some(),
            kind => matches!(kind, DeclarationKind::Use(_)),
        });
    let errors = || file.name_errors.iter().filter_map(Diagnostic::span);
    fragile.any(|declaration| errors().any(|error| declaration.span.contains(error.start)))
}

fn lacks_a_module(file: &File) -> bool {
    file.name_errors.iter().any(|error| error.title.starts_with("unknown module"))
}

/// Outside a project, `use folder;` opens those of the folder's files that some path has named already. This says
/// whether a name in a file has been found in that way, or might have been.
fn relies_on_open_folder(names: &Names<'_>, file: &File) -> bool {
    let imports = file.modules.iter().flat_map(|&own| &names.modules[own].imports);
    let opened: Vec<_> = imports.filter(|own| own.name.is_none()).map(|own| own.module).collect();
    let is_through_folder = |&(span, target): &(Span, Target)| {
        let before = || names.sources.text(Span { start: span.start.saturating_sub(2), end: span.start });
        matches!(target, Target::Module(_))
            && before() != "::"
            && opened.iter().any(|&own| names.is_folder_member(own, target))
    };
    let is_folder =
        |&module: &ModuleId| names.modules[module].file.is_none() && names.modules[module].entry.is_none();
    file.occurrences.iter().any(is_through_folder) || (lacks_a_module(file) && opened.iter().any(is_folder))
}

/// Whether the hint for a missing name depends on what else has been loaded. It may name a module that has the name,
/// a package that has the module, a folder's file that some path has named, or a part of Elaine's library.
pub(super) fn has_distant_hint(names: &Names<'_>, file: &File) -> bool {
    let missing = file.name_errors.iter().filter(|error| error.title.starts_with("unknown "));
    let members = file.name_errors.iter().filter(|error| error.title.starts_with("the module `"));
    let is_near_a_file = |span| nearest(names.sources.text(span), names.folder_members()).is_some();
    lacks_a_module(file)
        || members.filter_map(Diagnostic::span).any(is_near_a_file)
        || (names.modules[file.modules[0]].is_elaine && !file.name_errors.is_empty())
        || missing
            .filter_map(Diagnostic::span)
            .any(|span| names.is_offered_anywhere(names.sources.text(span)))
}
