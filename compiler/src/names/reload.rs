//! Gives a file's module a new text, for a session that keeps the other modules as they are.
//!
//! Those refer to the file's declarations by number. So a global keeps the number that its name had, and a type or an
//! effect keeps its number while its text is the same. What is not kept stays in the tables, where no name leads to it.

use super::{
    EffectId, EffectKind, Entry, Global, GlobalId, Module, ModuleId, Names, Namespace, Resolver, Target, Work,
};
use crate::source::Span;
use crate::syntax::ast::{self, Declaration, DeclarationKind, Name, TypeBody};
use hashbrown::HashMap;

/// The numbers that the globals of the file which is being declared had before, the first of each name last.
pub(super) type SpareGlobals<'a> = HashMap<(ModuleId, &'a str), Vec<GlobalId>>;

/// What the old text declared and the new one may declare again: by its module and its text, or for a `mod` its name.
type Reusable<'a> = HashMap<(ModuleId, &'a str), (Target, Span)>;

/// A type or an effect that has kept its number.
pub(crate) struct Kept {
    pub before: Span,
    pub after: Span,
}

const NO_STEPS: &ast::Protocol =
    &ast::Protocol { span: Span { start: 0, end: 0 }, kind: ast::ProtocolKind::Sequence(&[]) };

impl Module<'_> {
    /// Whether a declaration in its file did not parse.
    pub(crate) fn is_broken(&self) -> bool {
        self.is_broken
    }
}

impl Entry {
    /// Whether it only remembers a file of the module's folder, which some path has named.
    fn is_folder_member(&self) -> bool {
        self.start == 0
    }
}

impl<'a> Names<'a> {
    /// A file's module, and each `mod` in it.
    pub(crate) fn modules_of(&self, file: ModuleId) -> Vec<ModuleId> {
        let start = |module: &Module| module.file.as_ref().map(|file| file.start);
        let own = self.modules.iter().filter(|(_, module)| start(module) == start(&self.modules[file]));
        own.map(|(id, _)| id).collect()
    }

    /// Whether a module of the program declares a name `pub`, or is a folder with a file of that name.
    pub(crate) fn is_offered_anywhere(&self, name: &str) -> bool {
        let mut entries =
            self.modules.values().filter(|module| !module.is_library).flat_map(|own| &own.entries);
        entries.any(|(key, entries)| key.1 == name && entries.iter().any(|entry| entry.is_public))
    }

    /// The names of the files that are among the members of some module because a path has named them.
    pub(crate) fn folder_members(&self) -> impl Iterator<Item = &'a str> {
        let entries = self.modules.values().flat_map(|module| &module.entries);
        entries.filter(|(_, entries)| entries.iter().any(Entry::is_folder_member)).map(|(key, _)| key.1)
    }

    /// Whether a target is among a module's members only because some path has named it.
    pub(crate) fn is_folder_member(&self, module: ModuleId, target: Target) -> bool {
        let Target::Module(member) = target else { return false };
        let entries = self.modules[module].entries.get(&(Namespace::Module, self.modules[member].name));
        entries.into_iter().flatten().any(|entry| entry.target == target && entry.is_folder_member())
    }
}

impl<'a> Resolver<'a> {
    /// Resolves all that has been declared, and gives the new globals. Unlike [`Self::finish`], it lets a syntax
    /// error excuse missing names only in its own file and in those that mention it.
    pub(crate) fn finish_separately(&mut self) -> Vec<GlobalId> {
        while let Some(work) = self.next_work() {
            let names = &self.names;
            let file = &names.modules[names.file_module(match work {
                Work::Imports(module) | Work::Declaration(module, _) => module,
                Work::Global(global) => names.globals[global].module,
                Work::Instance(effect) => names.effects[effect].module,
            })];
            self.is_incomplete =
                file.is_broken || file.mentions.iter().any(|mention| names.modules[mention.0].is_broken);
            // Only an editor's draft has no name, and nobody reads the hints about one.
            self.suggests = !file.name.is_empty();
            self.perform(work);
        }
        self.names.targets.grow(self.parser.node_count(), || None);
        std::mem::take(&mut self.resolved)
    }

    /// Replaces a file's text, and declares what it now has. `globals` are those that it had, in order. A type or
    /// an effect keeps its number only if `may_keep` accepts its old place.
    pub(crate) fn reload(
        &mut self,
        module: ModuleId,
        text: &str,
        globals: &[GlobalId],
        may_keep: &dyn Fn(Span) -> bool,
    ) -> Option<Vec<Kept>> {
        let old = self.names.modules[module].file.clone()?;
        let file = self.add_source(&old.path, text, false)?;
        let mut reusable = Reusable::new();
        self.find_reusable(module, may_keep, &mut reusable);
        self.empty(module, globals);

        let errors = self.diagnostics.len();
        let parsed = self.parser.file(self.arena.alloc_str(text), file.start, &mut self.diagnostics);
        let scope = &mut self.names.modules[module];
        (scope.file, scope.is_broken) = (Some(file), self.diagnostics.len() > errors);
        let (mut kept, mut instances) = (Vec::new(), Vec::new());
        self.redeclare_all(module, parsed.declarations, &mut reusable, &mut kept, &mut instances);
        self.spare_globals.clear();
        // An instance that is kept has its operations, but the names in its new text have yet to be resolved.
        for effect in instances {
            let super::Effect { module, original, .. } = self.names.effects[effect];
            self.names
                .ancestors(module)
                .collect::<Vec<_>>()
                .into_iter()
                .for_each(|own| self.resolve_imports(own));
            original.inspect(|written| self.applied(module, written, Namespace::Effect));
        }
        for copy in self.names.operations.ids() {
            if let Some(original) = self.names.operations[copy].original {
                self.names.operations[copy].signature = self.names.operations[original].signature;
            }
        }
        Some(kept)
    }

    /// Adds a global to the table, under its old number if it had one.
    pub(super) fn number_global(&mut self, global: Global<'a>) -> GlobalId {
        match self.spare_globals.get_mut(&(global.module, global.name.text)).and_then(Vec::pop) {
            Some(spare) => {
                self.names.globals[spare] = global;
                spare
            }
            None => self.names.globals.push(global),
        }
    }

    fn find_reusable(&self, module: ModuleId, may_keep: &dyn Fn(Span) -> bool, found: &mut Reusable<'a>) {
        let (names, scope) = (&self.names, &self.names.modules[module]);
        for declaration in scope.declarations {
            let (namespace, name) = match declaration.kind {
                DeclarationKind::Type(data) => (Namespace::Type, data.name),
                DeclarationKind::Effect(effect) => (Namespace::Effect, effect.name),
                DeclarationKind::Exception(payload) | DeclarationKind::Signal(payload) => {
                    (Namespace::Effect, payload.name)
                }
                DeclarationKind::Module(name, _) => (Namespace::Module, name),
                _ => continue,
            };
            let mut entries = scope.entries.get(&(namespace, name.text)).into_iter().flatten();
            match entries.find(|entry| entry.start == name.span.start).map(|entry| entry.target) {
                Some(target @ Target::Module(inner)) => {
                    found.insert((module, name.text), (target, declaration.span));
                    self.find_reusable(inner, may_keep, found);
                }
                Some(target) if may_keep(declaration.span) => {
                    let text = self.arena.alloc_str(names.sources.text(declaration.span));
                    found.insert((module, text), (target, declaration.span));
                }
                _ => {}
            }
        }
    }

    /// Takes out of the tables all that a file's old text has put where it could still be found.
    fn empty(&mut self, file: ModuleId, globals: &[GlobalId]) {
        let Some(source) = self.names.modules[file].file.clone() else { return };
        let whole = Span { start: source.start, end: source.start + source.text.len() as u32 };
        for module in self.names.modules_of(file) {
            let module = &mut self.names.modules[module];
            module.entries.retain(|_, entries| {
                entries.retain(|entry| entry.is_folder_member());
                !entries.is_empty()
            });
            module.imports.clear();
            module.mentions.clear();
        }
        for &id in globals.iter().rev() {
            let global = &mut self.names.globals[id];
            global.references = Vec::new();
            self.spare_globals.entry((global.module, global.name.text)).or_default().push(id);
        }
        self.names.generic_searchers.retain(|global| !globals.contains(global));
        self.names.locals.retain(|_, name| !whole.contains(name.span.start));
        self.names.implicit_elabs.retain(|_, elab| !whole.contains(elab.keyword.start));
        let protocols = self.names.protocols.values_mut();
        protocols.filter(|own| whole.contains(own.name.span.start)).for_each(|own| own.body = NO_STEPS);
    }

    fn redeclare_all(
        &mut self,
        module: ModuleId,
        declarations: &'a [Declaration<'a>],
        reusable: &mut Reusable<'a>,
        kept: &mut Vec<Kept>,
        instances: &mut Vec<EffectId>,
    ) {
        self.names.modules[module].declarations = declarations;
        for declaration in declarations {
            let key = match declaration.kind {
                DeclarationKind::Module(name, _) => name.text,
                DeclarationKind::Function(_) | DeclarationKind::Let(_) | DeclarationKind::Test(_) => "",
                _ => self.arena.alloc_str(self.names.sources.text(declaration.span)),
            };
            match (reusable.remove(&(module, key)), declaration.kind) {
                (None, _) => self.declare(module, declaration),
                (Some((target @ Target::Module(inner), _)), DeclarationKind::Module(name, declarations)) => {
                    self.names.modules[inner].file = self.names.modules[module].file.clone();
                    self.enter(module, name, target, declaration.is_public);
                    self.redeclare_all(inner, declarations, reusable, kept, instances);
                }
                (Some((target, before)), _) => {
                    kept.push(Kept { before, after: declaration.span });
                    for (name, target, is_open) in self.repoint(module, target, declaration, instances) {
                        self.enter(module, name, target, declaration.is_public && is_open);
                    }
                    self.work.push_back(Work::Declaration(module, declaration));
                }
            }
        }
    }

    /// Points the rows of a type or an effect at its new declaration. Gives the names to enter, each with whether it
    /// is as public as the declaration.
    fn repoint(
        &mut self,
        module: ModuleId,
        target: Target,
        declaration: &'a Declaration<'a>,
        instances: &mut Vec<EffectId>,
    ) -> Vec<(Name<'a>, Target, bool)> {
        let mut parts = Vec::new();
        match (target, declaration.kind) {
            (Target::Type(id), DeclarationKind::Type(data)) => {
                self.names.data[id].declaration = data;
                parts.push((data.name, target, true));
                let written = if let TypeBody::Constructors(all) = data.body { all } else { &[] };
                for (&constructor, written) in self.names.data[id].constructors.iter().zip(written) {
                    self.names.constructors[constructor].declaration = written;
                    parts.push((written.name, Target::Constructor(constructor), !data.is_opaque));
                }
            }
            (Target::Effect(id), DeclarationKind::Effect(written)) => {
                let signatures = written.operations.iter();
                let signatures: Vec<_> =
                    signatures.filter(|own| !self.is_restatement(module, written, own)).collect();
                let effect = &mut self.names.effects[id];
                (effect.name, effect.parameters, effect.original) =
                    (written.name, written.parameters, written.original);
                parts.push((written.name, target, true));
                instances.extend(written.original.map(|_| id));
                for (&operation, signature) in effect.operations.iter().zip(signatures) {
                    self.names.operations[operation].signature = signature;
                    parts.push((signature.name, Target::Operation(operation), true));
                }
            }
            (Target::Effect(id), DeclarationKind::Exception(payload) | DeclarationKind::Signal(payload)) => {
                let effect = &mut self.names.effects[id];
                effect.name = payload.name;
                parts.push((payload.name, target, true));
                if let EffectKind::Exception(constructor) | EffectKind::Signal(constructor) = effect.kind {
                    self.names.constructors[constructor].declaration = payload;
                }
            }
            _ => {}
        }
        parts
    }
}
