//! Declares the examples of a file's comments as tests.

use super::{Entry, GlobalId, GlobalKind, Module, ModuleId, Namespace, Resolver, Target};
use crate::source::{SourceFile, Span};
use crate::syntax::Example;
use crate::syntax::ast::{DeclarationKind, Name, Test};

impl Resolver<'_> {
    /// Adds an example of a file's module as a test, unless it has a syntax error.
    ///
    /// Its spans lie in `copy`, a later source with the file's path and text. So a message shows the comment, and
    /// yet the example stands below every `let`, as it must to see the one that it is about.
    pub fn add_example(
        &mut self,
        file: ModuleId,
        copy: &SourceFile,
        example: &Example,
        title: &str,
    ) -> Option<GlobalId> {
        let span = Span {
            start: copy.start + example.fence.start as u32,
            end: copy.start + example.fence.end as u32,
        };
        let parsed = self.parser.block(self.arena.alloc_str(&example.block), span.start);
        let body = parsed.map_err(|diagnostic| self.error(*diagnostic)).ok()?;
        let scope = self.example_scope(file, example.fence.start as u32)?;
        let name = Name { text: self.arena.alloc_str(title), span };
        Some(self.add_global(
            scope,
            name,
            GlobalKind::Test(self.arena.alloc(Test { name, models: None, body })),
        ))
    }

    /// A module inside the innermost `mod` around an offset of the file. It also has the file under the name that
    /// other files use, unless that would hide a module that the file's own code can mean.
    fn example_scope(&mut self, file: ModuleId, offset: u32) -> Option<ModuleId> {
        let source = self.names.modules[file].file.clone()?;
        let mut parent = file;
        while let Some(inner) = self.inner_module_at(parent, source.start + offset) {
            parent = inner;
        }
        let is_elaine = self.names.modules[file].is_elaine;
        let mut scope =
            Module { parent: Some(parent), file: Some(source.clone()), is_elaine, ..Module::default() };
        let own_name = &*self.arena.alloc_str(&source.path.file_stem()?.to_string_lossy());
        let is_taken = self.library_names(file).any(|name| name == own_name)
            || self.names.visible(parent, u32::MAX, Namespace::Module, own_name).is_some();
        if !is_taken {
            let entry = Entry { target: Target::Module(file), start: 0, is_hoisted: true, is_public: false };
            scope.entries.entry((Namespace::Module, own_name)).or_default().push(entry);
        }
        Some(self.names.modules.push(scope))
    }

    fn inner_module_at(&self, outer: ModuleId, offset: u32) -> Option<ModuleId> {
        let declarations = self.names.modules[outer].declarations;
        let around = declarations.get(declarations.partition_point(|own| own.span.end < offset))?;
        let DeclarationKind::Module(name, _) = around.kind else { return None };
        match self.names.declared_in(outer, Namespace::Module, name.text)? {
            Target::Module(inner) if around.span.contains(offset) => Some(inner),
            _ => None,
        }
    }
}
