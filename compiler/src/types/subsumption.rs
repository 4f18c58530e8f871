//! Using a function or a runner where one with more effects or signals is expected.

use super::checker::{Checker, Choice, EffectUse, Fit, Strategy};
use super::store::{Class, Head, Type, TypeId};
use super::unify::Alignment;
use crate::names::Target;

impl<'a> Checker<'_, 'a> {
    /// A function's or a runner's type as it is where the value is named. Any other type stays as it is.
    ///
    /// A function that it returns is opened too, as a call would open it, so `map(items, curried)` has the
    /// type of `map(items, fn(item) { curried(item) })`.
    pub(super) fn open(&mut self, id: TypeId) -> TypeId {
        // Only where it is needed, since a protocol learns from a runner's type that it sends no signals.
        if self.attempt.strategy == Strategy::Widening
            && let Some((Head::Runner, &[inner, outer, state, signals])) = self.typing.types.applied(id)
        {
            let signals = self.open_row(signals);
            return self.types().apply(Head::Runner, &[inner, outer, state, signals]);
        }
        let Some(function) = self.typing.types.as_function(id) else { return id };
        let (row, result) = (self.open_row(function.row), self.open(function.result));
        self.types().function(&function.parameters, row, result)
    }

    /// How to solve the row of a function of the type `known`, whose expression made the nodes from `first` on. A
    /// variable that is older than that is shared with other uses.
    pub(super) fn choice_for(&self, known: TypeId, target: Option<Target>, first: TypeId) -> Choice {
        let types = &self.typing.types;
        let tail = match types.applied(known) {
            Some((Head::Function, &[.., row, _])) => types.tail(row),
            _ => types.resolve(known),
        };
        if self.attempt.strategy == Strategy::Eager
            || tail >= first
            || !matches!(types.get(tail), Type::Variable { class: Class::Any, .. })
        {
            return Choice::Unify;
        }
        let signature = target.and_then(|target| self.inferring.get(&target));
        signature.map_or(Choice::Callback, |&signature| Choice::Recursive(signature))
    }

    fn is_in_kernel_code(&self) -> bool {
        self.typing.types.row(self.ambient).labels.iter().any(|label| self.is_environment(label.effect))
    }

    /// The type to unify with `expected` for a value of the type `found`. If both are functions, and the row of the
    /// value cannot simply gain what is expected, that row only has to fit the expected one.
    pub(super) fn subsume(&mut self, found: TypeId, expected: TypeId, site: EffectUse<'a>) -> TypeId {
        let is_widening = self.attempt.strategy == Strategy::Widening;
        if site.choice == Choice::Unify && !is_widening {
            return found;
        }
        let Some(wanted) = self.typing.types.as_function(expected) else { return found };
        let is_closed = self.typing.types.tail(wanted.row) == TypeId::EMPTY;
        let has_choice = site.choice != Choice::Unify && (!is_closed || is_widening);
        if has_choice && matches!(self.typing.types.get(found), Type::Variable { .. }) {
            let row = self.fresh();
            let own = self.types().function(&wanted.parameters, row, wanted.result);
            self.expect(found, own, site.span);
        }
        let Some(function) = self.typing.types.as_function(found) else { return found };
        let is_rigid = !is_closed
            && matches!(self.typing.types.get(self.typing.types.tail(function.row)), Type::Rigid { .. });
        if function.parameters.len() != wanted.parameters.len() || !(has_choice || (is_rigid && is_widening))
        {
            return found;
        }
        // A call can be hidden from kernel code, and a value cannot. So there the choice goes to the call that takes it.
        let (tail, wanted_tail) = (self.typing.types.tail(function.row), self.typing.types.tail(wanted.row));
        if has_choice
            && self.is_in_kernel_code()
            && matches!(self.typing.types.get(wanted_tail), Type::Variable { .. })
        {
            let own = Alignment::of(&self.typing.types.row(function.row), &self.typing.types.row(wanted.row))
                .only_left;
            let rest = self.types().relabel(&own, tail);
            // If this fails, so does the fit, which then says why.
            drop(self.types().unify(rest, wanted_tail));
            self.attempt.has_deferred = true;
            self.attempt.choices_passed += 1;
        }
        let site = EffectUse { known: found, ..site };
        self.fit(Fit { boundary: None, ..self.fit_here(function.row, wanted.row, site) }, false);
        self.types().function(&function.parameters, wanted.row, function.result)
    }
}
