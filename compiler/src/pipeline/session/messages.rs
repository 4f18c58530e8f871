//! Puts the messages of single files together into those of a program, as [`Compiler::check`] would give them.

use super::super::compiler::MAX_WARNINGS;
use super::loading::{MANY_ERRORS, file_behind, has_distant_hint};
use super::{File, Session};
#[cfg(doc)]
use crate::Compiler;
use crate::diagnostic::Diagnostic;
use crate::names::ModuleId;
use crate::queries::Definition;
use crate::source::Span;
use crate::syntax::ast::DeclarationKind;
use hashbrown::{HashMap, HashSet};
use segue_vm::bytecode::MAX_IDENTITIES;
use std::path::Path;

impl Session<'_> {
    /// The messages about the program whose root is at a path, once [`Self::advance`] has nothing left to do for it.
    /// `None` if only a check of the whole program can tell. The hint of a message that `is_known` accepts need not
    /// be the one that such a check would give.
    pub fn messages(&self, root: &Path, is_known: &dyn Fn(&Diagnostic) -> bool) -> Option<Vec<Diagnostic>> {
        let (names, root) = (self.names(), self.compiler.resolver.opened(root)?);
        let order = self.order([root]);
        let files = || order.files.iter().map(|module| (*module, &self.files[module]));
        let has_right_hints = |file: &File| {
            file.name_errors.iter().all(is_known) || !(file.has_distant_hint || has_distant_hint(names, file))
        };
        let is_local = !self.has_project_messages
            && self.entangled(&order).is_empty()
            && files().all(|(_, file)| !file.looks_further && has_right_hints(file))
            && files().map(|(_, file)| file.name_errors.len()).sum::<usize>() < MANY_ERRORS
            && names.constructors.len().max(names.operations.len()) < MAX_IDENTITIES / 2;
        is_local.then_some(())?;
        let ranks = self.loading_order(root);
        let gather = |part: &dyn Fn(&File) -> Vec<Diagnostic>| -> Vec<_> {
            files().flat_map(|(module, file)| part(file).into_iter().map(move |own| (module, own))).collect()
        };
        let has_errors = |found: &[(ModuleId, Diagnostic)]| found.iter().any(|own| own.1.is_error());

        let is_broken = |module: ModuleId| names.modules[module].is_broken();
        if order.files.iter().copied().any(is_broken) {
            // Whether a missing name is reported depends on whether the broken file has been loaded by then.
            files().all(|(module, file)| is_broken(module) || file.name_errors.is_empty()).then_some(())?;
            return self.sorted(gather(&|file| file.name_errors.clone()), &ranks);
        }
        let mut found = gather(&|file| file.early_messages().cloned().collect());
        found.extend(self.files[&root].types.as_ref()?.as_program.iter().map(|own| (root, own.clone())));
        self.are_types_local(root, &order.files, &found).then_some(())?;
        if !has_errors(&found) {
            files().all(|(_, file)| file.is_sound() && file.late.is_some()).then_some(())?;
            found.extend(gather(&|file| file.late.iter().flat_map(|late| late.matches.clone()).collect()));
        }
        if !has_errors(&found) {
            self.files[&root].protocols_hold?.then_some(())?;
            let unused = gather(&|file| file.late.iter().flat_map(|late| late.unused.clone()).collect());
            let unused = self.sorted(unused, &ranks)?.into_iter().take(MAX_WARNINGS);
            let owner = |own: &Diagnostic| Some(ranks.get(&self.sources().file(own.span()?)?.start)?.1);
            found.extend(unused.filter_map(|own| Some((owner(&own)?, own))));
        }
        found.retain(|(module, own)| own.is_error() || !self.compiler.resolver.is_in_cache(*module));
        self.sorted(found, &ranks)
    }

    /// The definitions of a checked file, named as the root of a program names them.
    pub fn definitions(&mut self, root: &Path) -> Vec<Definition> {
        let Some(module) = self.compiler.resolver.opened(root) else { return Vec::new() };
        let name = std::mem::take(&mut self.compiler.resolver.names.modules[module].name);
        let definitions = self.compiler.definitions(module);
        self.compiler.resolver.names.modules[module].name = name;
        definitions
    }

    /// Whether checking the types of all the files together would give the same messages.
    fn are_types_local(&self, root: ModuleId, files: &[ModuleId], found: &[(ModuleId, Diagnostic)]) -> bool {
        let names = self.names();
        let library = names.modules.iter().filter(|own| own.1.is_library).map(|own| own.0);
        let modules: Vec<_> =
            files.iter().flat_map(|own| self.files[own].modules.clone()).chain(library).collect();
        let is_confirmed = !files.iter().any(|&module| self.has_type_errors(module, module == root))
            || self.has_certain_errors(files)
            || (!self.files[&root].is_spared && self.files[&root].eager_refuses.is_some_and(|own| own.1));
        // The root of a program has no name, so messages write its types without one.
        let prefix = format!("{}::", names.modules[root].name);
        let names_root = |own: &Diagnostic| {
            let labels = own.labels.iter().map(|label| &label.text);
            [&own.title]
                .into_iter()
                .chain(labels)
                .chain(&own.notes)
                .chain(&own.hint)
                .any(|text| text.contains(&prefix))
        };
        is_confirmed
            && files.iter().all(|own| self.files[own].types.as_ref().is_some_and(|own| !own.looks_further))
            && !self.compiler.typing.masks_a_target(&modules)
            && !found.iter().any(|own| names_root(&own.1))
    }

    /// Sorts messages by their places, each given with the file whose check found it.
    fn sorted(
        &self,
        found: Vec<(ModuleId, Diagnostic)>,
        ranks: &HashMap<u32, (usize, ModuleId)>,
    ) -> Option<Vec<Diagnostic>> {
        let rank_of = |span: Span| Some(ranks.get(&self.sources().file(span)?.start)?.0);
        let mut keyed = Vec::new();
        for (module, diagnostic) in found {
            let (span, is_current) =
                (diagnostic.span()?, |span| self.sources().is_library(span) || rank_of(span).is_some());
            diagnostic.labels.iter().all(|label| is_current(label.span)).then_some(())?;
            keyed.push(((rank_of(span)?, span), module, diagnostic));
        }
        keyed.sort_by_key(|own| own.0);
        // The order of two messages about one place is that of the checks.
        keyed.windows(2).all(|pair| pair[0].0 != pair[1].0 || pair[0].1 == pair[1].1).then_some(())?;
        Some(keyed.into_iter().map(|own| own.2).collect())
    }

    /// The rank in which a program loads each file, by where the file starts. The files that a `use` names are loaded at
    /// once, and the others as the declarations are resolved.
    fn loading_order(&self, root: ModuleId) -> HashMap<u32, (usize, ModuleId)> {
        let names = self.names();
        let (mut order, mut seen, mut resolved) = (Vec::new(), HashSet::new(), 0);
        let mut pending = vec![root];
        loop {
            while let Some(module) = pending.pop() {
                let Some(file) = self.files.get(&module).filter(|_| seen.insert(module)) else { continue };
                order.push(module);
                let declarations = file.modules.iter().flat_map(|&own| names.modules[own].declarations);
                let uses: Vec<_> =
                    declarations.filter(|own| matches!(own.kind, DeclarationKind::Use(_))).collect();
                let mentions = names.modules[module].mentions.iter().rev();
                let used =
                    mentions.filter(|mention| uses.iter().any(|own| own.span.contains(mention.1.start)));
                pending.extend(used.map(|mention| file_behind(names, mention.0)));
            }
            let Some(module) = order.get(resolved) else { break };
            pending.extend(self.files[module].uses.iter().rev());
            resolved += 1;
        }
        order
            .into_iter()
            .enumerate()
            .map(|(rank, module)| (self.source(module).start, (rank, module)))
            .collect()
    }
}
