//! What a name means at a place in a module.

use super::{EffectKind, Entry, Import, ModuleId, Names, Namespace, Resolver, Target};
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::syntax::MAX_NESTING;
use crate::syntax::ast::{Name, NodeId, Path, Use, UsedName};
use hashbrown::HashSet;

pub(super) const NAMESPACES: [Namespace; 6] = [
    Namespace::Value,
    Namespace::Type,
    Namespace::Effect,
    Namespace::Module,
    Namespace::Protocol,
    Namespace::Theory,
];

/// The kind of thing that a name must refer to. Others of the same name do not hide it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Wanted {
    Any(Namespace),
    Constructor,
    Operation,
}

impl Wanted {
    pub fn namespace(self) -> Namespace {
        if let Self::Any(namespace) = self { namespace } else { Namespace::Value }
    }

    pub fn accepts(self, target: Target) -> bool {
        match self {
            Self::Any(_) => true,
            Self::Constructor => matches!(target, Target::Constructor(_)),
            Self::Operation => matches!(target, Target::Operation(_)),
        }
    }

    pub fn noun(self) -> &'static str {
        match self {
            Self::Any(Namespace::Value) => "name",
            Self::Any(Namespace::Type) => "type",
            Self::Any(Namespace::Effect) => "effect",
            Self::Any(Namespace::Module) => "module",
            Self::Any(Namespace::Protocol) => "protocol",
            Self::Any(Namespace::Theory) => "theory",
            Self::Constructor => "constructor",
            Self::Operation => "operation",
        }
    }
}

impl<'a> Names<'a> {
    pub(super) fn entries(
        &self,
        module: ModuleId,
        wanted: Wanted,
        name: &'a str,
    ) -> impl DoubleEndedIterator<Item = &Entry> {
        let entries = self.modules[module].entries.get(&(wanted.namespace(), name));
        entries.into_iter().flatten().filter(move |entry| wanted.accepts(entry.target))
    }

    /// The last thing of a name that a module itself declares, public or not.
    pub fn declared_in(&self, module: ModuleId, namespace: Namespace, name: &str) -> Option<Target> {
        let names: &Names<'_> = self;
        names.entries(module, Wanted::Any(namespace), name).next_back().map(|entry| entry.target)
    }

    /// What an unqualified name that is not a local means at an offset in a module.
    pub fn visible(&self, module: ModuleId, offset: u32, namespace: Namespace, name: &str) -> Option<Target> {
        let names: &Names<'_> = self;
        names.find(module, offset, Wanted::Any(namespace), name)
    }

    pub(super) fn find(
        &self,
        module: ModuleId,
        offset: u32,
        wanted: Wanted,
        name: &'a str,
    ) -> Option<Target> {
        self.oldest(|newest| self.find_until(newest, module, offset, wanted, name))
    }

    /// What a lookup finds in the earliest release of the library in which it finds anything. So a name that the
    /// library gains never hides one that a program could see before.
    fn oldest(&self, find: impl Fn(u8) -> Option<Target>) -> Option<Target> {
        let found = find(u8::MAX)?;
        (1..self.release_of(found)).find_map(find).or(Some(found))
    }

    fn find_until(
        &self,
        newest: u8,
        module: ModuleId,
        offset: u32,
        wanted: Wanted,
        name: &'a str,
    ) -> Option<Target> {
        let scope = &self.modules[module];
        for module in self.ancestors(module) {
            let own = || self.entries(module, wanted, name);
            let hoisted = || own().find(|entry| entry.is_hoisted).map(|entry| entry.target);
            let imported = |is_above: bool| {
                let imports = self.modules[module].imports.iter().rev();
                let mut imports = imports.filter(|import| (import.span.start < offset) == is_above);
                imports
                    .find_map(|import| self.through_until(newest, import, wanted, name, &mut HashSet::new()))
            };
            let found = own().rfind(|entry| entry.start <= offset).map(|entry| entry.target).or_else(|| {
                // Elaine reads from the top down, so there what is imported above comes before what is declared below.
                if scope.is_elaine {
                    imported(true).or_else(hoisted)
                } else {
                    hoisted().or_else(|| imported(true))
                }
            });
            if let Some(target) = found.or_else(|| imported(false)) {
                return Some(target);
            }
        }
        self.outermost(module).find_map(|outer| self.member(module, outer, wanted, name))
    }

    /// The modules that a module sees without asking.
    fn outermost(&self, module: ModuleId) -> impl Iterator<Item = ModuleId> {
        (!self.modules[module].is_elaine).then_some(ModuleId::PRELUDE).into_iter().chain([ModuleId::BUILTIN])
    }

    fn through(&self, import: &Import<'a>, wanted: Wanted, name: &'a str) -> Option<Target> {
        self.oldest(|newest| self.through_until(newest, import, wanted, name, &mut HashSet::new()))
    }

    fn through_until(
        &self,
        newest: u8,
        import: &Import<'a>,
        wanted: Wanted,
        name: &'a str,
        seen: &mut HashSet<(ModuleId, &'a str)>,
    ) -> Option<Target> {
        if import.name.is_some_and(|only| only.text != name) {
            return None;
        } else if import.original == Some("") {
            return (wanted == Wanted::Any(Namespace::Module)).then_some(Target::Module(import.module));
        }
        // A program that asks for a name means that one, whenever it came.
        let (name, is_asked_for) = (import.original.unwrap_or(name), import.name.is_some());
        let is_offered =
            |entry: &&Entry| entry.is_public && (is_asked_for || self.release_of(entry.target) <= newest);
        if let Some(entry) = self.entries(import.module, wanted, name).rfind(is_offered) {
            return Some(entry.target);
        }
        let mut exports =
            self.modules[import.module].imports.iter().rev().filter(|import| import.is_public).peekable();
        if exports.peek().is_none() || !seen.insert((import.module, name)) {
            return None;
        }
        exports.find_map(|import| self.through_until(newest, import, wanted, name, seen))
    }

    /// What `module::name` means in the module `from`.
    fn member(&self, from: ModuleId, module: ModuleId, wanted: Wanted, name: &'a str) -> Option<Target> {
        let whole = Import { module, name: None, original: None, span: Default::default(), is_public: false };
        self.through(&whole, wanted, name).or_else(|| {
            // The library's modules may use one another's private functions.
            let is_inside =
                self.ancestors(from).any(|outer| outer == module) || self.modules[from].is_library;
            self.entries(module, wanted, name).rfind(|_| is_inside).map(|entry| entry.target)
        })
    }

    /// All that other modules can get from a module.
    pub fn exports(&self, module: ModuleId) -> Vec<(&'a str, Target)> {
        let mut modules = vec![module];
        let mut index = 0;
        while let Some(&next) = modules.get(index) {
            for import in self.modules[next].imports.iter().filter(|import| import.is_public) {
                if !modules.contains(&import.module) {
                    modules.push(import.module);
                }
            }
            index += 1;
        }
        let whole = Import { module, name: None, original: None, span: Default::default(), is_public: false };
        self.collect(modules, |namespace, name| self.through(&whole, Wanted::Any(namespace), name))
    }

    /// What a module itself declares `pub`.
    pub fn public_in(&self, module: ModuleId) -> impl Iterator<Item = Target> {
        self.modules[module]
            .entries
            .values()
            .flatten()
            .filter(|entry| entry.is_public)
            .map(|entry| entry.target)
    }

    /// What an import brings into scope.
    pub fn brought_by(&self, import: &Import<'a>) -> Vec<Target> {
        let names = match import.name {
            Some(name) => NAMESPACES.map(|namespace| (namespace, name.text)).to_vec(),
            None => self.exports(import.module).iter().map(|found| (found.1.namespace(), found.0)).collect(),
        };
        // A function may hide a constructor or an operation, which patterns and clauses still see.
        let wanted = names.into_iter().flat_map(|(namespace, name)| {
            [Wanted::Any(namespace), Wanted::Constructor, Wanted::Operation].map(|wanted| (wanted, name))
        });
        wanted.filter_map(|(wanted, name)| self.through(import, wanted, name)).collect()
    }

    /// All that unqualified names, locals aside, mean at an offset in a module.
    pub fn all_visible(&self, module: ModuleId, offset: u32) -> Vec<(&'a str, Target)> {
        self.collect(self.modules.ids(), |namespace, name| self.visible(module, offset, namespace, name))
    }

    /// What `find` makes of each name that some modules declare, sorted by name.
    fn collect(
        &self,
        modules: impl IntoIterator<Item = ModuleId>,
        find: impl Fn(Namespace, &'a str) -> Option<Target>,
    ) -> Vec<(&'a str, Target)> {
        let mut keys = Vec::new();
        for module in modules.into_iter().map(|module| &self.modules[module]) {
            let aliases = module.imports.iter().filter_map(|import| import.original.and(import.name));
            keys.extend(aliases.flat_map(|alias| NAMESPACES.map(|namespace| (namespace, alias.text))));
            keys.extend(module.entries.keys());
        }
        keys.sort_by_key(|(namespace, name)| (*name, *namespace as u8));
        keys.dedup();
        keys.into_iter().filter_map(|(namespace, name)| Some((name, find(namespace, name)?))).collect()
    }
}

impl<'a> Resolver<'a> {
    pub(super) fn resolve_imports(&mut self, module: ModuleId) {
        // Taking them all keeps a `use` from being resolved for the sake of one above it.
        for (import, is_public) in std::mem::take(&mut self.names.modules[module].unresolved_uses) {
            self.import_depth += 1;
            if self.import_depth > MAX_NESTING {
                let title = format!("modules use one another more than {MAX_NESTING} levels deep");
                self.error(
                    Diagnostic::error(title)
                        .label(import.path[0].span, "")
                        .hint("flatten the chain of `use`s"),
                );
            } else if self.resolve_use(module, import, is_public).is_none() {
                self.is_incomplete = true;
            }
            self.import_depth -= 1;
        }
    }

    fn resolve_use(&mut self, from: ModuleId, import: &'a Use<'a>, is_public: bool) -> Option<()> {
        let (last, front) = import.path.split_last()?;
        if import.is_import {
            self.require_elaine(from, import.path[0].span, "`use name;` opens a module");
        }
        let single = [UsedName { name: *last, alias: import.alias }];
        let (module, names) = match import.names {
            None if !front.is_empty() => {
                // `use a::b;` opens `b` if that is a module, and otherwise means `use a::{b};`.
                let outer = self.module_path(from, front)?;
                match self.inner_module(from, outer, *last) {
                    Some(inner) => (inner, None),
                    None => (outer, Some(&single[..])),
                }
            }
            names => (self.module_path(from, import.path)?, names),
        };
        let span = import.alias.map_or(import.path[0].span.to(last.span), |alias| alias.span);
        let whole = Import { module, name: None, original: None, span, is_public };
        let Some(names) = names else {
            self.depend(from, module, last.span);
            let original = import.alias.map(|_| "");
            self.names.modules[from].imports.push(Import { name: import.alias, original, ..whole });
            return Some(());
        };
        for &UsedName { name, alias } in names {
            if self.file_below(from, module, name).is_none() {
                self.depend(from, module, name.span);
            }
            let public = |namespace| self.names.through(&whole, Wanted::Any(namespace), name.text);
            let import = Import { name: alias.or(Some(name)), span: name.span, ..whole };
            let (target, import) = if let Some(target) = NAMESPACES.into_iter().find_map(public) {
                (target, Import { original: alias.map(|_| name.text), ..import })
            } else if let Some(inner) = self.inner_module(from, module, name) {
                (Target::Module(inner), Import { module: inner, original: Some(""), ..import })
            } else {
                self.report_missing_member(module, None, name);
                continue;
            };
            self.note_occurrence(name.span, target, from);
            self.names.modules[from].imports.push(import);
        }
        Some(())
    }

    /// Reports a spelling of the Elaine thesis in any other file.
    pub(super) fn require_elaine(&mut self, module: ModuleId, span: Span, hint: &str) {
        if !self.names.modules[module].is_elaine {
            self.error(
                Diagnostic::error("only an Elaine file may be written like this").label(span, "").hint(hint),
            );
        }
    }

    /// The module that the front of a path means. It reports why if there is none.
    pub(super) fn module_path(&mut self, from: ModuleId, path: &[Name<'a>]) -> Option<ModuleId> {
        if let Target::Module(module) = self.qualifier(from, path, false)? { Some(module) } else { None }
    }

    /// As [`Self::module_path`]. If it `may_be_effect`, the last name can be an effect, where no module has it.
    fn qualifier(&mut self, from: ModuleId, path: &[Name<'a>], may_be_effect: bool) -> Option<Target> {
        for module in self.names.ancestors(from).collect::<Vec<_>>() {
            self.resolve_imports(module);
        }
        let (mut outer, [as_module, as_effect]) =
            (None, [Namespace::Module, Namespace::Effect].map(Wanted::Any));
        for (index, &name) in path.iter().enumerate() {
            let found = match outer {
                Some(outer) => self.inner_module(from, outer, name),
                None => match self.names.find(from, name.span.start, as_module, name.text) {
                    Some(Target::Module(module)) => Some(module),
                    // A module that the library has gained does not hide an effect.
                    _ => self.outside_module(from, name).filter(|&module| {
                        !(may_be_effect && path.len() == 1 && self.is_added_module(module))
                            || self.names.find(from, name.span.start, as_effect, name.text).is_none()
                    }),
                }
                .inspect(|&module| self.reach(from, module, name)),
            };
            if found.is_none() {
                let effect = match outer {
                    _ if !may_be_effect || index + 1 < path.len() => None,
                    Some(outer) => self.names.member(from, outer, as_effect, name.text),
                    None => self
                        .names
                        .find(from, name.span.start, as_effect, name.text)
                        .or_else(|| self.late_host_effect(from, name.text)),
                };
                match (effect, outer) {
                    (Some(effect), _) => self.note_occurrence(name.span, effect, from),
                    (None, Some(outer)) => self.report_missing_member(outer, Some(as_module), name),
                    (None, None) => self.report_missing(from, as_module, name, &[]),
                }
                return effect;
            }
            outer = found;
        }
        outer.map(Target::Module)
    }

    fn inner_module(&mut self, from: ModuleId, module: ModuleId, name: Name<'a>) -> Option<ModuleId> {
        if let Some(inner) = self.file_below(from, module, name) {
            self.reach(from, inner, name);
            return Some(inner);
        }
        self.depend(from, module, name.span);
        let inner = match self.names.member(from, module, Wanted::Any(Namespace::Module), name.text) {
            Some(Target::Module(inner)) => inner,
            // With an entry, `use a;` would bring in those files of `a` that happen to be loaded already, and they
            // would hide the files of the same names at the source root.
            _ if self.names.location(from).is_some() => {
                self.module_in(&self.names.modules[module].folder.clone()?, name, None)?
            }
            _ => {
                let inner = self.module_in(&self.names.modules[module].folder.clone()?, name, None)?;
                let entry =
                    Entry { target: Target::Module(inner), start: 0, is_hoisted: true, is_public: true };
                self.names.modules[module]
                    .entries
                    .entry((Namespace::Module, name.text))
                    .or_default()
                    .push(entry);
                inner
            }
        };
        self.reach(from, inner, name);
        Some(inner)
    }

    /// What `a::name` means in a file of the folder `a`, if that is in the folder too. Such a path only passes through
    /// `a.sg`, so `a.sg` can use the file without a cycle.
    fn file_below(&mut self, from: ModuleId, module: ModuleId, name: Name<'a>) -> Option<ModuleId> {
        let is_declared = self.names.declared_in(module, Namespace::Module, name.text).is_some();
        if is_declared || !self.names.encloses(module, from) {
            return None;
        }
        self.module_in(&self.names.modules[module].folder.clone()?, name, None)
    }

    fn reach(&mut self, from: ModuleId, module: ModuleId, name: Name<'a>) {
        self.note_occurrence(name.span, Target::Module(module), from);
        if !self.names.encloses(module, from) {
            self.depend(from, module, name.span);
        }
    }

    /// Comes before any look at what a module declares or passes on.
    fn depend(&mut self, from: ModuleId, module: ModuleId, span: Span) {
        self.mention(from, module, span);
        self.resolve_imports(module);
    }

    /// Resolves a path that does not name a local, or reports why it cannot. `locals` are for suggestions.
    pub(super) fn resolve_path(
        &mut self,
        from: ModuleId,
        path: &Path<'a>,
        wanted: Wanted,
        locals: &[&'a str],
    ) -> Option<Target> {
        let mut found = self.try_path(from, path, wanted)?;
        if found == Err(None) && wanted == Wanted::Any(Namespace::Effect) {
            found = self.late_host_effect(from, path.name.text).ok_or(None);
        }
        match found {
            Ok(target) => self.record(path.id, path.name.span, target, from),
            Err(Some(module)) => self.report_missing_member(module, Some(wanted), path.name),
            Err(None) => self.report_missing(from, wanted, path.name, locals),
        }
        found.ok()
    }

    /// What a path means, or the module that lacks its name. `None` if a module is missing, which is reported.
    pub(super) fn try_path(
        &mut self,
        from: ModuleId,
        path: &Path<'a>,
        wanted: Wanted,
    ) -> Option<Result<Target, Option<ModuleId>>> {
        self.meet_cursor(from, path, wanted);
        if path.modules.is_empty() {
            return Some(self.names.find(from, path.name.span.start, wanted, path.name.text).ok_or(None));
        }
        match self.qualifier(from, path.modules, true)? {
            Target::Module(module) => {
                self.depend(from, module, path.span());
                Some(self.names.member(from, module, wanted, path.name.text).ok_or(Some(module)))
            }
            Target::Effect(effect) => self.operation_of(from, effect, path.name, wanted),
            _ => None,
        }
    }

    /// Resolves a path that must name an exception, or a signal.
    pub(super) fn resolve_raised(&mut self, from: ModuleId, path: &Path<'a>, is_signal: bool) {
        let Some(Target::Effect(effect)) = self.resolve_path(from, path, Wanted::Any(Namespace::Effect), &[])
        else {
            return;
        };
        let hint = match (self.names.effects[effect].kind, is_signal) {
            (EffectKind::Exception(_), false) | (EffectKind::Signal(_), true) => return,
            (EffectKind::Exception(_), _) => {
                "an exception goes with `raise`; `kill` sends what `signal` declares"
            }
            (EffectKind::Signal(_), _) => {
                "a signal is sent by `kill`, and ends in the `kill` clause of a `using`"
            }
            _ => "call one of the effect's operations instead",
        };
        let title =
            format!("`{}` is not {}", path.name.text, if is_signal { "a signal" } else { "an exception" });
        self.error(Diagnostic::error(title).label(path.span(), "").hint(hint));
        self.unresolve(path.id);
    }

    pub(super) fn unresolve(&mut self, node: NodeId) {
        self.names.targets[node] = None;
    }
}
