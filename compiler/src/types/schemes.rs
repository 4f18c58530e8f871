//! Gathers the facts about a binding from the values that it names, and hands them on to those that name it.

use super::checker::{Checker, EffectUse, Sink, Start};
use super::facts::{Agreement, Fact, Facts, Imperative};
use super::interface::{Scheme, module_of};
use super::store::{Substitution, TypeId};
use crate::diagnostic::Diagnostic;
use crate::names::{GlobalId, GlobalKind, Namespace, Target};
use crate::source::Span;
use smallvec::SmallVec;
use std::sync::Arc;

impl<'a> Checker<'_, 'a> {
    pub(super) fn scheme_of(&mut self, target: Target) -> Scheme {
        let found = match target {
            Target::Local(local) => {
                let facts = self.locals.get(&local).and_then(|scheme| scheme.facts.clone());
                return Scheme { known: self.typing.nodes[local], facts };
            }
            _ => self.typing.scheme(self.names, target).cloned(),
        };
        found.unwrap_or_else(|| match target {
            Target::Global(global) => self.declared_scheme(global),
            Target::Constructor(constructor) => {
                Scheme { known: self.typing.constructors[constructor], facts: None }
            }
            _ => Scheme { known: TypeId::ERROR, facts: None },
        })
    }

    pub(super) fn set_scheme(&mut self, target: Target, scheme: Scheme) {
        match target {
            Target::Local(local) => {
                self.typing.nodes[local] = scheme.known;
                match scheme.facts {
                    Some(_) => self.locals.insert(local, scheme),
                    None => self.locals.remove(&local),
                };
                return;
            }
            Target::Global(global) => self.typing.globals[global] = Some(scheme.known),
            _ => {}
        }
        if let Some(module) = module_of(self.names, target) {
            self.typing.interfaces[module].values.insert(target, scheme);
        }
    }

    /// A function that is named before its check has begun, by one that it names in turn.
    fn declared_scheme(&mut self, global: GlobalId) -> Scheme {
        let GlobalKind::Function(function, _) = self.names.globals[global].kind else {
            return Scheme { known: TypeId::ERROR, facts: None };
        };
        if !function.is_fully_annotated() {
            return Scheme { known: TypeId::ERROR, facts: None };
        }
        let outer = (
            std::mem::take(&mut self.variables),
            std::mem::replace(&mut self.module, self.names.globals[global].module),
        );
        let known = self.annotated_type(function.parameters, function.result);
        (self.variables, self.module) = outer;
        let scheme = unfinished(known, 0);
        self.set_scheme(Target::Global(global), scheme.clone());
        scheme
    }

    /// The type of one use of a value, whose facts become those of the code that uses it.
    pub(super) fn use_scheme(&mut self, scheme: &Scheme, target: Target, span: Span) -> TypeId {
        let Some(facts) = &scheme.facts else { return self.instantiate(scheme.known) };
        let mut known = Substitution::new();
        let instance = self.instantiate_with(scheme.known, &mut known);
        self.reached.extend(&facts.reached);
        if facts.reached.iter().any(|fact| matches!(fact.0, Fact::Unfinished(_))) {
            let assumed = self.assumed.take().unwrap_or_else(|| self.assume());
            self.reached.extend(assumed.iter().map(|&fact| (fact, span)));
            let may_store = assumed.contains(&Fact::StoresInClause);
            self.assumed = Some(assumed);
            let grade = if may_store { Imperative::Stored } else { Imperative::Passed };
            self.sinks.extend(known.values().map(|&known| Sink { known, grade, unfinished: Some(target) }));
        }
        for agreement in &facts.agreements {
            let [row, label] =
                [agreement.row, agreement.label].map(|part| self.instantiate_with(part, &mut known));
            let site = EffectUse::new(span, self.names.name_of(target).text);
            self.agreements.push((Agreement { row, label }, site));
        }
        for (variable, grade) in &facts.imperative {
            self.sinks.extend(known.get(variable).map(|&known| Sink {
                known,
                grade: *grade,
                unfinished: None,
            }));
        }
        instance
    }

    /// Works out, from the interfaces of what the current globals name, the most that their functions can turn out to do with
    /// references. That is assumed of each until its check has finished.
    fn assume(&self) -> Vec<Fact> {
        let (names, typing, component) = (self.names, &*self.typing, &self.component);
        let globals = || component.iter().map(|&global| &names.globals[global]);
        let named = globals().flat_map(|global| &global.references).map(|reference| reference.0);
        let is_visible = |&elaboration: &GlobalId| {
            let name = names.globals[elaboration].name.text;
            !typing.facts(names, elaboration).is_empty()
                && globals().any(|user| {
                    let sees = |offset| names.visible(user.module, offset, Namespace::Value, name);
                    [user.name.span.start, u32::MAX].map(sees).contains(&Some(Target::Global(elaboration)))
                })
        };
        let searches = component.iter().any(|global| self.generic_searchers.contains(global));
        let (mut makes_cells, mut stores) = (searches, searches);
        for global in named.chain(self.elaborations.iter().copied().filter(is_visible)) {
            let facts = typing.facts(names, global);
            makes_cells |= facts.has(Fact::MakesCells);
            stores |= facts.has(Fact::StoresInClause)
                || facts.imperative.iter().any(|variable| variable.1 == Imperative::Stored);
        }
        // A module that declares references makes them without naming any function.
        stores |= makes_cells || globals().any(|global| typing.interfaces[global.module].has_references);
        makes_cells
            .then_some(Fact::MakesCells)
            .into_iter()
            .chain(stores.then_some(Fact::StoresInClause))
            .collect()
    }

    /// The facts about the code from `first` on, each once.
    pub(super) fn reached_since(&mut self, first: usize) -> Vec<(Fact, Span)> {
        let mut reached = self.reached.split_off(first);
        reached.sort_by_key(|fact| fact.0);
        reached.dedup_by_key(|fact| fact.0);
        self.reached.extend(&reached);
        reached
    }

    /// Generalises the types of a binding's values, which began at `start`. Gives the facts that are about the
    /// variables of each, or `None` for one that is not polymorphic. A `function` that is alone in its binding does not count its calls of itself.
    pub(super) fn generalise(
        &mut self,
        types: &[TypeId],
        start: Start,
        function: Option<Target>,
    ) -> SmallVec<[Option<Facts>; 1]> {
        let own = self.close_agreements(start.agreements);
        if function.is_some() && self.sinks[start.sinks..].iter().all(|sink| sink.unfinished == function) {
            self.sinks.truncate(start.sinks);
        }
        let imperative = self.imperative_variables(start.sinks);
        let mut all = SmallVec::<[Facts; 1]>::new();
        for &known in types {
            let (agreements, mut facts) = (self.agreements_of(known, &own), Facts::default());
            if !imperative.is_empty() {
                for whole in agreements.iter().map(|agreement| agreement.label).chain([known]) {
                    let parts = self.types().parts(whole).into_iter();
                    facts
                        .imperative
                        .extend(parts.filter_map(|part| Some((part.0, *imperative.get(&part.0)?))));
                }
                facts.imperative.sort();
                facts.imperative.dedup();
            }
            all.push(Facts { agreements, ..facts });
        }
        let generalised = types.iter().zip(all).map(|(&known, facts)| {
            for part in facts.agreements.iter().flat_map(|agreement| [agreement.row, agreement.label]) {
                self.typing.types.generalise(part, self.level);
            }
            self.typing.types.generalise(known, self.level).then_some(facts)
        });
        generalised.collect()
    }

    /// Completes the schemes of values that may name one another, whose code began at `first` among the facts.
    pub(super) fn publish(&mut self, targets: impl IntoIterator<Item = Target>, first: usize) {
        let mut reached = self.reached_since(first);
        reached.retain(|fact| !matches!(fact.0, Fact::Unfinished(level) if level >= self.level));
        if self.level == 0 {
            self.reject_masks_for_cancels(&mut reached);
            self.reject_misplaced_trust(&reached);
        }
        self.reached.truncate(first);
        self.reached.extend(&reached);
        for target in targets {
            let scheme = self.scheme_of(target);
            let mut facts = Facts { reached: reached.clone(), ..scheme.facts().clone() };
            facts.shared = self.shared_effects(scheme.known, &facts);
            if scheme.facts.is_some() || !facts.is_empty() {
                self.set_scheme(target, Scheme::new(scheme.known, facts));
            }
        }
    }

    /// Reports code that can run both a clause that stores a value, and a `let` which relies on there being none.
    fn reject_misplaced_trust(&mut self, reached: &[(Fact, Span)]) {
        let place = |wanted| reached.iter().find(|fact| fact.0 == wanted).map(|fact| fact.1);
        if let Some((binding, clause)) = place(Fact::TrustsClauses).zip(place(Fact::StoresInClause)) {
            let diagnostic = Diagnostic::error("a polymorphic value may be kept in a reference")
                .label(binding, "this is polymorphic")
                .label(clause, "and this may store it");
            self.error(diagnostic.hint("write a `fn` in place of the `let`"));
        }
    }

    /// Reports, and then drops, each `cancel` clause with an effect twice that can run with a `mask` of that effect.
    fn reject_masks_for_cancels(&mut self, reached: &mut Vec<(Fact, Span)>) {
        let all = Facts { reached: reached.clone(), ..Facts::default() };
        reached.retain(|&(fact, clause)| {
            let Fact::TwiceInCancel(effect) = fact else { return true };
            let Some(mask) = all.place_of(Fact::Masks(effect)) else { return true };
            let diagnostic =
                Diagnostic::error(format!("unhandled effect `{}`", self.names.effects[effect].name.text))
                    .label(clause, "this may need two handlers of it")
                    .label(mask, "since it is masked here")
                    .note("a `cancel` clause has only the host's one handler of each effect");
            self.error(diagnostic.hint("put a handler of it around the `mask`, inside the clause"));
            false
        });
    }
}

/// The scheme of a function that is being checked at a level, for the functions that it names in turn.
pub fn unfinished(known: TypeId, level: u32) -> Scheme {
    let facts = Facts { reached: vec![(Fact::Unfinished(level), Span::default())], ..Facts::default() };
    Scheme { known, facts: Some(Arc::new(facts)) }
}
