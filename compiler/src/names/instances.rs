//! `effect New = Old[arguments];`, and the operations that an effect's name qualifies.

use super::lookup::Wanted;
use super::{EffectId, EffectKind, ModuleId, Names, Namespace, Operation, Resolver, Target};
use crate::diagnostic::{Diagnostic, enumerate};
use crate::items::{Item, TASKS};
use crate::syntax::MAX_NESTING;
use crate::syntax::ast::Name;

impl Names<'_> {
    /// The effect that an instance was made from.
    pub fn original_of(&self, effect: EffectId) -> Option<EffectId> {
        self.effect(self.effects[effect].original?.path.id)
    }

    /// Why an effect can have no instances, if it cannot.
    fn objection_to_instance(&self, id: EffectId) -> Option<&'static str> {
        let (effect, item) = (&self.effects[id], self.item_of(Target::Effect(id)));
        let module = &self.modules[effect.module];
        let is_hidden = |&operation: &_| self.name_of(Target::Operation(operation)).text.starts_with('_');
        Some(match effect.kind {
            EffectKind::Exception(_) | EffectKind::Signal(_) => {
                "declare another exception or signal with the same fields"
            }
            _ if item == Some(Item::Env) => "each runner has a state of its own already",
            _ if item == Some(Item::Logic) => "a logic variable belongs to the search that made it",
            _ if item == Some(Item::Heap) => "one heap holds any number of references",
            _ if module.is_library && module.name == TASKS => {
                "the effects of tasks belong to their scheduler"
            }
            _ if module.is_library && effect.operations.iter().any(is_hidden) => "it has a private operation",
            _ => return None,
        })
    }
}

impl<'a> Resolver<'a> {
    /// Gives an instance its operations, unless it has them.
    pub(super) fn resolve_instance(&mut self, effect: EffectId) {
        let (module, name) = (self.names.effects[effect].module, self.names.effects[effect].name);
        let Some(written) = self.names.effects[effect].original.filter(|_| self.instances.remove(&effect))
        else {
            return;
        };
        self.names
            .ancestors(module)
            .collect::<Vec<_>>()
            .into_iter()
            .for_each(|own| self.resolve_imports(own));
        self.applied(module, written, Namespace::Effect);
        let Some(original) = self.names.original_of(effect) else { return self.is_incomplete = true };
        self.import_depth += 1;
        if self.import_depth <= MAX_NESTING {
            self.resolve_instance(original);
        }
        self.import_depth -= 1;
        let mut chain = std::iter::successors(Some(original), |&own| self.names.original_of(own));
        let objection = match self.names.objection_to_instance(original) {
            _ if self.instances.contains(&original) => {
                Some("declare it from the effect that has the operations")
            }
            _ if chain.any(|own| own == effect) => Some("an effect cannot be an instance of itself"),
            None if name.is_higher_order() != written.path.name.is_higher_order() => {
                Some("the name of an instance ends in `!` exactly if that of its effect does")
            }
            objection => objection,
        };
        if let Some(hint) = objection {
            let title = format!("`{}` cannot be an instance of `{}`", name.text, written.path.name.text);
            self.error(Diagnostic::error(title).label(written.path.span(), "").hint(hint));
            self.unresolve(written.path.id);
            return self.is_incomplete = true;
        }
        for operation in self.names.effects[original].operations.clone() {
            let copy = Operation { effect, original: Some(operation), ..self.names.operations[operation] };
            self.names.effects[effect].operations.push(self.names.operations.push(copy));
        }
    }

    /// What `Effect::name` means, as [`Self::try_path`] gives it.
    pub(super) fn operation_of(
        &mut self,
        from: ModuleId,
        effect: EffectId,
        name: Name<'a>,
        wanted: Wanted,
    ) -> Option<Result<Target, Option<ModuleId>>> {
        self.resolve_instance(effect);
        let (names, declared) = (&self.names, &self.names.effects[effect]);
        let hides = names.modules[declared.module].is_library && !names.modules[from].is_library;
        let all = declared.operations.iter().map(|&own| Target::Operation(own));
        let offered = all.filter(|&own| !(hides && names.name_of(own).text.starts_with('_')));
        if let Some(target) = offered.clone().find(|&own| names.name_of(own).text == name.text) {
            return Some(
                Some(target)
                    .filter(|&own| wanted.namespace() == own.namespace() && wanted.accepts(own))
                    .ok_or(None),
            );
        }
        let listed: Vec<_> = offered.take(20).map(|own| format!("`{}`", names.name_of(own).text)).collect();
        let hint = if listed.is_empty() {
            "it has none".to_owned()
        } else {
            format!("it has {}", enumerate(&listed, "and"))
        };
        let title = format!("the effect `{}` has no operation `{}`", declared.name.text, name.text);
        if !self.is_incomplete {
            self.error(Diagnostic::error(title).label(name.span, "not found").hint(hint));
        }
        None
    }
}
