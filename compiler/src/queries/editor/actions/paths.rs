//! How to name a declaration in code that an action writes.

use crate::names::{ModuleId, Target};
use crate::queries::editor::Analysis;
use crate::syntax::ast::DeclarationKind;
use crate::syntax::is_word_byte;

impl Analysis<'_, '_> {
    /// The shortest path that seems to mean a target at an offset. The check of the action's result has the last word.
    pub(super) fn path_to(&self, target: Target, offset: u32) -> String {
        let (names, here) = (self.names(), self.module_at(offset));
        let name = names.name_of(target).text;
        if names.visible(here, offset, target.namespace(), name) == Some(target) {
            return name.to_owned();
        }
        let imports = names.ancestors(here).flat_map(|module| &names.modules[module].imports);
        let mut aliases = imports.filter_map(|import| Some(import.name?.text));
        if let Some(alias) =
            aliases.find(|alias| names.visible(here, offset, target.namespace(), alias) == Some(target))
        {
            return alias.to_owned();
        }
        let module = match target {
            Target::Type(data) => Some(names.data[data].module),
            Target::Effect(effect) => Some(names.effects[effect].module),
            // The operations of an instance have no other names.
            Target::Operation(own) if names.operations[own].original.is_some() => {
                return format!(
                    "{}::{name}",
                    self.path_to(Target::Effect(names.operations[own].effect), offset)
                );
            }
            Target::Module(module) => names.modules[module].parent,
            _ => crate::types::module_of(names, target),
        };
        // A module that the file names already may pass the target on, as a dependency's `lib.sg` does.
        let mut named =
            self.session.occurrences_in(self.module).iter().filter_map(|&(span, target)| match target {
                Target::Module(module) => Some((module, span)),
                _ => None,
            });
        let own = named.clone().find(|own| Some(own.0) == module);
        let mut seen = hashbrown::HashSet::new();
        let offers =
            |own: &(ModuleId, _)| seen.insert(own.0) && names.exports(own.0).contains(&(name, target));
        let front = match (own.or_else(|| named.find(offers)), module) {
            (Some((_, span)), _) => {
                let is_in_path = |next: char| next == ':' || (next.is_ascii() && is_word_byte(&(next as u8)));
                let front = &self.file.text[..self.file.range(span).end];
                front[front.trim_end_matches(is_in_path).len()..].trim_start_matches(':').to_owned()
            }
            (None, Some(module)) if names.modules[module].parent.is_some() => {
                self.path_to(Target::Module(module), offset)
            }
            (None, Some(module)) => self.path_to_file(module),
            (None, None) => return name.to_owned(),
        };
        format!("{front}::{name}")
    }

    fn path_to_file(&self, module: ModuleId) -> String {
        let (scope, resolver) = (&self.names().modules[module], &self.session.compiler.resolver);
        let mut roots = self.file.path.parent().into_iter().chain(resolver.source_root(self.module));
        let inside =
            scope.file.as_ref().and_then(|file| roots.find_map(|root| file.path.strip_prefix(root).ok()));
        let joined = |path: &std::path::Path| {
            let path = path.with_extension("");
            path.iter().map(|part| part.to_string_lossy()).collect::<Vec<_>>().join("::")
        };
        inside.map_or_else(|| scope.name.to_owned(), joined)
    }

    /// The innermost `mod` around an offset, or else the file.
    fn module_at(&self, offset: u32) -> ModuleId {
        let names = self.names();
        let is_around = |&module: &ModuleId| {
            let outer = names.modules[module]
                .parent
                .into_iter()
                .flat_map(|parent| names.modules[parent].declarations);
            outer.filter(|own| own.span.contains(offset)).any(|own| match own.kind {
                DeclarationKind::Module(_, inner) => std::ptr::eq(inner, names.modules[module].declarations),
                _ => false,
            })
        };
        let around = names.modules_of(self.module).into_iter().filter(is_around);
        around.max_by_key(|&module| names.ancestors(module).count()).unwrap_or(self.module)
    }
}
