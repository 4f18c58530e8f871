//! Warnings for names and imports that nothing uses.
//!
//! It runs on the typed tree of a program without errors, since an `elab` uses what it does not name.

use crate::diagnostic::Diagnostic;
use crate::names::{EffectKind, GlobalId, Import, ModuleId, Names, Target};
use crate::source::{SourceFile, Span};
use crate::typed::{Checked, Definition, Program};
use hashbrown::HashSet;

/// The warnings for the files that `is_wanted` accepts. Elaine files have none.
pub fn warnings(checked: Checked, is_wanted: impl Fn(&SourceFile) -> bool) -> Vec<Diagnostic> {
    let Checked { names, program, .. } = checked;
    let modules = names.modules.iter().filter(|(_, module)| {
        !module.is_elaine && !module.allows_redeclaring && module.file.as_deref().is_some_and(&is_wanted)
    });
    let modules: Vec<_> = modules.map(|(id, _)| id).collect();
    let imports = names.modules.values().flat_map(|module| &module.imports);
    let mut finder = Finder {
        names,
        program,
        files: modules.iter().filter_map(|&id| Some(names.modules[id].file.as_ref()?.start)).collect(),
        listed: imports.filter_map(|import| Some(import.name?.span)).collect(),
        found: Vec::new(),
    };
    finder.locals();
    finder.declarations(&modules);
    finder.imports(&modules);
    finder.found
}

struct Finder<'f, 'a> {
    names: &'f Names<'a>,
    program: &'f Program<'a>,
    /// The starts of the files to look at.
    files: HashSet<u32>,
    /// The names in the lists of `use`s, which are no uses of what they name.
    listed: HashSet<Span>,
    found: Vec<Diagnostic>,
}

impl Finder<'_, '_> {
    fn file_of(&self, span: Span) -> u32 {
        self.names.sources.file(span).map_or(0, |file| file.start)
    }

    fn report(&mut self, noun: &str, name: &str, span: Span, hint: &str) {
        if !name.starts_with('_') && self.files.contains(&self.file_of(span)) {
            let title = format!("unused {noun} `{name}`");
            self.found.push(Diagnostic::warning(title).label(span, "never used").hint(hint));
        }
    }

    fn locals(&mut self) {
        for local in self.program.locals.values().filter(|local| !local.is_used && local.name != "resume") {
            let hint = match self.is_in_braces(local.name, local.span) {
                true => format!(
                    "`\"{{{0}}}\"` is plain text; a value goes into a String like this: `\"\\({0})\"`",
                    local.name
                ),
                false => format!("if that is intended, call it `_{}`", local.name),
            };
            self.report("variable", local.name, local.span, &hint);
        }
    }

    /// Whether a string soon after a name's declaration has it in braces, as other languages interpolate.
    fn is_in_braces(&self, name: &str, span: Span) -> bool {
        const SEARCHED_BYTES: usize = 2000;
        let rest = self.names.sources.file(span).map_or("", |file| &file.text[file.range(span).end..]);
        let near = &rest[..rest.floor_char_boundary(SEARCHED_BYTES)];
        near.split('"').skip(1).step_by(2).any(|text| text.contains(&format!("{{{name}}}")))
    }

    /// Each elaboration that an implicit `elab` has chosen, with the keyword.
    fn chosen_elaborations(&self) -> impl Iterator<Item = (Span, Target)> {
        let elabs = self.program.implicit_elabs.iter();
        elabs.flat_map(|&(keyword, chosen)| chosen.iter().map(move |&target| (keyword, target)))
    }

    fn declarations(&mut self, modules: &[ModuleId]) {
        const HINT: &str = "remove it, or make it `pub`";
        let names = self.names;
        let public: HashSet<_> = names.modules.ids().flat_map(|module| names.public_in(module)).collect();
        let is_root = |id: GlobalId| {
            let global = &names.globals[id];
            matches!(
                self.program.definition(id),
                Some(Definition::Test(_) | Definition::Model(..) | Definition::Equation(_))
            ) || public.contains(&Target::Global(id))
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
        roots.extend(self.chosen_elaborations().filter_map(|(_, target)| match target {
            Target::Global(global) => Some(global),
            _ => None,
        }));
        let mut reached: HashSet<_> = roots.iter().copied().collect();
        while let Some(global) = roots.pop() {
            let references = names.globals[global].references.iter().map(|reference| reference.0);
            roots.extend(references.filter(|&other| reached.insert(other)));
        }

        let mut unused = Vec::new();
        for (id, global) in names.globals.iter().filter(|(id, _)| !reached.contains(id)) {
            unused.push((if self.program.is_value(id) { "value" } else { "function" }, global.name));
        }
        let mentions = names.occurrences.iter().filter(|(span, target)| {
            !matches!(target, Target::Local(_) | Target::Global(_)) && !self.listed.contains(span)
        });
        let mentioned: HashSet<_> = mentions.map(|mention| mention.1).collect();
        let is_used = |target: Target| mentioned.contains(&target) || public.contains(&target);
        for (id, data) in names.data.iter() {
            if !is_used(Target::Type(id))
                && !data.constructors.iter().copied().map(Target::Constructor).any(is_used)
            {
                unused.push(("type", names.name_of(Target::Type(id))));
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
                    EffectKind::Variable | EffectKind::Exit => continue,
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
                self.report(noun, name.text, name.span, HINT);
            }
        }
    }

    fn imports(&mut self, modules: &[ModuleId]) {
        let names = self.names;
        let own = modules.iter().map(|&id| &names.modules[id]).filter(|module| !module.is_library);
        let imports: Vec<&Import> = own.flat_map(|module| &module.imports).collect();
        if imports.is_empty() {
            return;
        }
        let is_bare = |span: &Span| {
            let before = names.sources.file(*span).map_or("", |file| &file.text[..file.range(*span).start]);
            !self.listed.contains(span) && !before.trim_end().ends_with("::")
        };
        let unwritten = self.chosen_elaborations().chain(self.program.field_owners.iter().copied());
        let unwritten: HashSet<_> = unwritten.map(|(span, target)| (self.file_of(span), target)).collect();
        let (mut bare, mut spellings) = (HashSet::new(), HashSet::new());
        for &(span, target) in names.occurrences.iter().filter(|(span, _)| is_bare(span)) {
            bare.insert((self.file_of(span), target));
            spellings.insert((self.file_of(span), names.sources.text(span)));
        }
        for import in imports.into_iter().filter(|import| !import.is_public) {
            let file = self.file_of(import.span);
            // The `use` itself mentions what it renames, so only the new name counts.
            let is_spelled = import.name.is_none_or(|name| spellings.contains(&(file, name.text)));
            let is_used = |target| {
                unwritten.contains(&(file, target)) || (is_spelled && bare.contains(&(file, target)))
            };
            if !names.brought_by(import).into_iter().any(is_used) {
                let hint = match import.name {
                    Some(_) => "remove it",
                    None => "remove it; a path such as `module::name` needs no `use`",
                };
                self.report("import", names.sources.text(import.span), import.span, hint);
            }
        }
    }
}
