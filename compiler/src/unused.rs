//! Warnings for names and imports that nothing uses.
//!
//! It runs on a program without errors, and after the checker, since an `elab` uses what it does not name.

use crate::diagnostic::Diagnostic;
use crate::names::{EffectKind, GlobalId, GlobalKind, Import, ModuleId, Names, Target};
use crate::source::{SourceFile, Span};
use crate::syntax::ast::Name;
use crate::types::Typing;
use hashbrown::HashSet;

/// More than this are not worth the time that it takes to place them.
const MAX_WARNINGS: usize = 500;

/// The warnings for the files that `is_wanted` accepts. Elaine files have none.
pub fn warnings(names: &Names, typing: &Typing, is_wanted: impl Fn(&SourceFile) -> bool) -> Vec<Diagnostic> {
    let modules = names.modules.iter().filter(|(_, module)| {
        !module.is_elaine && !module.allows_redeclaring && module.file.as_deref().is_some_and(&is_wanted)
    });
    let modules: Vec<_> = modules.map(|(id, _)| id).collect();
    let chosen = typing.chosen_elaborations.values().flatten();
    let mut finder = Finder {
        names,
        files: modules.iter().filter_map(|&id| Some(names.modules[id].file.as_ref()?.start)).collect(),
        mentioned: names.targets.values().flatten().chain(chosen).copied().collect(),
        found: Vec::new(),
    };
    finder.locals();
    finder.declarations(&modules, typing);
    finder.imports(&modules, typing);
    finder.found.sort_by_key(Diagnostic::span);
    finder.found.truncate(MAX_WARNINGS);
    finder.found
}

struct Finder<'f, 'a> {
    names: &'f Names<'a>,
    /// The starts of the files to look at.
    files: HashSet<u32>,
    mentioned: HashSet<Target>,
    found: Vec<Diagnostic>,
}

impl Finder<'_, '_> {
    fn file_of(&self, span: Span) -> u32 {
        self.names.sources.file(span).map_or(0, |file| file.start)
    }

    fn report(&mut self, noun: &str, name: Name, hint: &str) {
        if !name.text.starts_with('_') && self.files.contains(&self.file_of(name.span)) {
            let title = format!("unused {noun} `{}`", name.text);
            self.found.push(Diagnostic::warning(title).label(name.span, "never used").hint(hint));
        }
    }

    fn locals(&mut self) {
        // The pattern of a top-level `let` binds locals too, which stand for its globals.
        let top_level: HashSet<_> = self.names.globals.values().map(|global| global.name.span).collect();
        for (&node, &name) in &self.names.locals {
            let is_exempt = name.text == "resume" || top_level.contains(&name.span);
            if !is_exempt && !self.mentioned.contains(&Target::Local(node)) {
                self.report("variable", name, &format!("if that is intended, call it `_{}`", name.text));
            }
        }
    }

    fn declarations(&mut self, modules: &[ModuleId], typing: &Typing) {
        const HINT: &str = "remove it, or make it `pub`";
        let names = self.names;
        let public: HashSet<_> = names.modules.ids().flat_map(|module| names.public_in(module)).collect();
        let is_root = |id: GlobalId| {
            let global = &names.globals[id];
            matches!(global.kind, GlobalKind::Test(_) | GlobalKind::Equation(_))
                || public.contains(&Target::Global(id))
                || global.name.text.starts_with('_')
                || (global.name.text == "main" && names.modules[global.module].parent.is_none())
        };
        let mut roots: Vec<_> = names.globals.ids().filter(|&id| is_root(id)).collect();
        // A file that offers nothing is for a host or the REPL to call into, or is only just begun.
        let offered = roots.iter().map(|&id| Target::Global(id)).chain(public.iter().copied());
        let offering: HashSet<_> = offered
            .map(|target| names.name_of(target))
            .filter(|name| name.text != "_")
            .map(|name| self.file_of(name.span))
            .collect();
        roots.extend(typing.chosen_elaborations.values().flatten().filter_map(|target| match target {
            Target::Global(global) => Some(global),
            _ => None,
        }));
        let mut reached: HashSet<_> = roots.iter().copied().collect();
        while let Some(global) = roots.pop() {
            let references = names.globals[global].references.iter().map(|reference| reference.0);
            roots.extend(references.filter(|&other| reached.insert(other)));
        }

        let mut unused = Vec::new();
        for (_, global) in names.globals.iter().filter(|(id, _)| !reached.contains(id)) {
            let is_value = matches!(global.kind, GlobalKind::Value(_) | GlobalKind::Part(..));
            unused.push((if is_value { "value" } else { "function" }, global.name));
        }
        let is_used = |target: Target| self.mentioned.contains(&target) || public.contains(&target);
        for (id, data) in names.data.iter() {
            if !is_used(Target::Type(id))
                && !data.constructors.iter().copied().map(Target::Constructor).any(is_used)
            {
                unused.push(("type", data.declaration.name));
            }
        }
        for (id, effect) in names.effects.iter() {
            if !is_used(Target::Effect(id))
                && !effect.operations.iter().copied().map(Target::Operation).any(is_used)
            {
                let noun = match effect.kind {
                    EffectKind::Ordinary | EffectKind::HigherOrder => "effect",
                    EffectKind::Exception(_) => "exception",
                    EffectKind::Signal(_) => "signal",
                };
                unused.push((noun, effect.name));
            }
        }
        let protocols = names.protocols.iter().filter(|(id, _)| !is_used(Target::Protocol(*id)));
        unused.extend(protocols.map(|(_, protocol)| ("protocol", protocol.name)));
        let theories = names.theories.iter().filter(|(id, _)| !is_used(Target::Theory(*id)));
        unused.extend(theories.map(|(_, theory)| ("theory", theory.name)));

        // The library's private functions serve its other modules and the compiler, which may not have asked yet.
        let own = modules.iter().map(|&id| &names.modules[id]).filter(|module| !module.is_library);
        let own: HashSet<_> = own.filter_map(|module| Some(module.file.as_ref()?.start)).collect();
        for (noun, name) in unused {
            if own.contains(&self.file_of(name.span)) && offering.contains(&self.file_of(name.span)) {
                self.report(noun, name, HINT);
            }
        }
    }

    fn imports(&mut self, modules: &[ModuleId], typing: &Typing) {
        let names = self.names;
        let own = modules.iter().map(|&id| &names.modules[id]).filter(|module| !module.is_library);
        let imports: Vec<&Import> = own.flat_map(|module| &module.imports).collect();
        if imports.is_empty() {
            return;
        }
        let listed: HashSet<_> = imports.iter().filter_map(|import| Some(import.name?.span)).collect();
        let is_bare = |span: &Span| {
            let before = names.sources.file(*span).map_or("", |file| &file.text[..file.range(*span).start]);
            !listed.contains(span) && !before.trim_end().ends_with("::")
        };
        let chosen = names.implicit_elabs.iter().flat_map(|(node, elab)| {
            typing.chosen_elaborations.get(node).into_iter().flatten().map(|&target| (elab.keyword, target))
        });
        let uses = names.occurrences.iter().copied().chain(chosen).chain(typing.field_owners.iter().copied());
        let bare: HashSet<_> = uses
            .filter(|(span, _)| is_bare(span))
            .map(|(span, target)| (self.file_of(span), target))
            .collect();
        for import in imports.into_iter().filter(|import| !import.is_public) {
            let file = self.file_of(import.span);
            if !names.brought_by(import).into_iter().any(|target| bare.contains(&(file, target))) {
                let hint = match import.name {
                    Some(_) => "remove it",
                    None => "remove it; a path such as `module::name` needs no `use`",
                };
                self.report(
                    "import",
                    Name { text: names.sources.text(import.span), span: import.span },
                    hint,
                );
            }
        }
    }
}
