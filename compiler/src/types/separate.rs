//! Checks one file at a time, for a session that keeps the results of the others.

use super::checker::Strategy;
use super::interface::Interface;
use super::store::{Type, TypeId};
use super::typing::Typing;
use crate::diagnostic::Diagnostic;
use crate::names::{GlobalId, GlobalKind, ModuleId, Names, Target};
use crate::source::Span;
use hashbrown::{HashMap, HashSet};
use std::hash::{DefaultHasher, Hash, Hasher};

/// One file, or the part of the library that has just been demanded.
pub(crate) struct Part<'p> {
    /// The modules whose earlier results it replaces.
    pub modules: &'p [ModuleId],
    /// In the order of the source.
    pub globals: &'p [GlobalId],
    /// What the host runs if this file is the program.
    pub main: Option<GlobalId>,
    /// The offsets at which this file and those that it leads to start. It sees no field of any other.
    pub reach: HashSet<u32>,
}

#[derive(Default)]
pub(crate) struct Outcome {
    pub diagnostics: Vec<Diagnostic>,
    /// The errors that the file has only as a program, and not as a module of one.
    pub as_program: Vec<Diagnostic>,
    /// Whether some expression got the type of errors.
    pub has_untyped: bool,
    /// Whether the outcome might differ with files that this one does not lead to.
    pub looks_further: bool,
    /// Whether the check of a file that uses this one could change its types, or would have to come first.
    pub is_unsettled: bool,
}

impl<'a> Typing<'a> {
    /// Reads the types and the effects that are new. `None` if one is too large.
    pub(crate) fn read_declarations(&mut self, names: &Names<'a>) -> Option<Vec<Diagnostic>> {
        let mut checker = self.start(Strategy::Deferring, names);
        checker.declarations();
        let diagnostics = checker.diagnostics;
        (!std::mem::take(&mut self.types.is_too_large)).then_some(diagnostics)
    }

    /// Checks a part from the interfaces of the others. With `is_eager`, it does so as the second check of a program
    /// does. The declarations must have been read.
    pub(crate) fn check_part(&mut self, names: &Names<'a>, part: Part<'_>, is_eager: bool) -> Outcome {
        self.add_host_effects(names);
        for &module in part.modules {
            let Interface { values, elaborations, masks, targets, .. } = &mut self.interfaces[module];
            values.retain(|target, _| !matches!(target, Target::Global(_)));
            (*elaborations, *masks, *targets) = Default::default();
        }
        // The host computes a `main` that is a `let`, which in a module would have to be pure.
        let (computed, called) = match part.main {
            Some(main) if !matches!(names.globals[main].kind, GlobalKind::Function(..)) => (Some(main), None),
            main => (None, main),
        };
        let mut checker = self.start(if is_eager { Strategy::Eager } else { Strategy::Deferring }, names);
        checker.reach = Some(part.reach);
        checker.globals(part.globals, computed.as_slice());
        checker.check_size(Span::default());
        let diagnostics = std::mem::take(&mut checker.diagnostics);
        called.inspect(|&main| checker.check_entry(main));
        let (as_program, looks_further) = (checker.diagnostics, checker.looks_further);
        let is_open = |&global: &GlobalId| {
            let is_variable = |node: &Type| matches!(node, Type::Variable { .. });
            self.globals[global]
                .is_some_and(|known| !self.types.all(known, &mut |_, node| !is_variable(node)))
        };
        let has_open_type = part.globals.iter().any(is_open);
        let is_too_large = std::mem::take(&mut self.types.is_too_large);
        Outcome {
            diagnostics,
            as_program,
            has_untyped: self.first_untyped.take().is_some(),
            looks_further: looks_further || is_too_large,
            is_unsettled: has_open_type || is_too_large || computed.is_some(),
        }
    }

    /// Whether some of these modules mask an effect that an elaboration in them has as a target.
    pub(crate) fn masks_a_target(&self, modules: &[ModuleId]) -> bool {
        let interfaces = || modules.iter().map(|&module| &self.interfaces[module]);
        let targets: HashSet<_> = interfaces().flat_map(|own| &own.targets).map(|target| target.0).collect();
        interfaces().flat_map(|own| &own.masks).any(|mask| targets.contains(&mask.0))
    }

    /// The `let`s of a module that an implicit `elab` may choose.
    pub(crate) fn elaborations_in(&self, module: ModuleId) -> &[GlobalId] {
        &self.interfaces[module].elaborations
    }

    /// A hash of all that the use of a global is checked against. Places in the source are no part of it.
    pub(crate) fn fingerprint(&mut self, names: &Names<'a>, global: GlobalId) -> u64 {
        let Some(scheme) = self.scheme(names, Target::Global(global)).cloned() else { return 0 };
        let (facts, mut hasher) = (scheme.facts(), DefaultHasher::new());
        let agreed = facts.agreements.iter().flat_map(|agreement| [agreement.row, agreement.label]);
        // Variables are numbered as they are met.
        let mut variables = HashMap::<TypeId, usize>::new();
        for whole in [scheme.known].into_iter().chain(agreed) {
            for (id, node) in self.types.parts(whole) {
                std::mem::discriminant(&node).hash(&mut hasher);
                match node {
                    Type::Applied { head, count, .. } => {
                        (head, count, self.types.aliased.get(&id).map(|used| used.alias)).hash(&mut hasher)
                    }
                    Type::Generic { name, class } => {
                        let (next, grade) =
                            (variables.len(), facts.imperative.iter().find(|own| own.0 == id));
                        let number = *variables.entry(id).or_insert(next);
                        (number, name, class as u8, grade.map(|own| own.1 as u8)).hash(&mut hasher)
                    }
                    _ => {}
                }
            }
        }
        self.types.is_too_large = false;
        facts.reached.iter().for_each(|reached| reached.0.hash(&mut hasher));
        facts.shared.hash(&mut hasher);
        hasher.finish()
    }
}
