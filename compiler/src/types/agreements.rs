//! Calls under a handler of an effect with type parameters, where the callee's row does not list that effect.
//!
//! ```text
//! fn twice(f) { f(0) + state::eval(1, fn() { f(state::get()) }) }
//! ```
//!
//! The row of `f` is `<|e>`, and its second call runs under a handler of `State[Int]`. That is sound unless `e` has
//! `State` at another type. So `e` has to *agree* with `State[Int]`: its first `State`, if it has one, is that label.
//! An agreement about a quantified variable goes into the interface, and each use of the function sees to it.

use super::checker::{Checker, EffectUse, Fit};
use super::facts::Agreement;
use super::store::{Head, Label, Type, TypeId};
use crate::names::EffectId;
use hashbrown::HashMap;

impl<'a> Checker<'_, 'a> {
    /// Requires that the row of a call agrees with a label that only its ambient row has.
    pub(super) fn require_agreement(&mut self, fit: &Fit<'a>, label: Label) {
        let tail = self.typing.types.tail(fit.row);
        if let Type::Variable { level, .. } = self.typing.types.get(tail)
            && !self.types().mentions(label.applied, tail)
            && self.types().lower(label.applied, level).is_none()
        {
            return self.agreements.push((Agreement { row: fit.row, label: label.applied }, fit.site));
        }
        // The function's own row has the label, so it is for its callers to agree with. They do if the functions
        // that they pass list it too.
        if let Some(written) = fit.home.written
            && let Some(own) = self.row_with(fit.home.signature, label.effect)
            && own.tail == tail
            && own.count(label.effect) == self.typing.types.row(fit.ambient).count(label.effect)
            && self.granted_labels.get(&written).is_none_or(|granted| !granted.contains(&label.effect))
            && !self
                .attempt
                .wanted_labels
                .iter()
                .rev()
                .take(20)
                .any(|&other| other == (written, label.effect))
        {
            self.attempt.wanted_labels.push((written, label.effect));
        }
        self.report_extra_label(label, fit.site, fit.row);
    }

    /// Decides the agreements from `first` on, where a binding is about to be generalised. Gives those about its own
    /// variables. Those about the variables of outer bindings stay.
    pub(super) fn close_agreements(&mut self, first: usize) -> Vec<Agreement> {
        if self.agreements.len() == first {
            return Vec::new();
        }
        let mut open = self.agreements.split_off(first);
        // Deciding one may solve a variable of another, or bring it down.
        loop {
            let (before, mut seen) = (self.count_open(&open), HashMap::new());
            open.retain(|&(agreement, site)| self.is_open(agreement, site, &mut seen));
            if self.count_open(&open) == before {
                break;
            }
        }
        let (own, outer): (Vec<_>, Vec<_>) = open.into_iter().partition(|open| self.is_own(open.0));
        self.agreements.extend(outer);
        own.into_iter().map(|own| own.0).collect()
    }

    fn is_own(&self, agreement: Agreement) -> bool {
        let types = &self.typing.types;
        matches!(types.get(types.tail(agreement.row)), Type::Variable { level, .. } if level > self.level)
    }

    /// How many agreements there are, and how many of them are about the binding's own variables.
    fn count_open(&self, open: &[(Agreement, EffectUse<'a>)]) -> (usize, usize) {
        (open.len(), open.iter().filter(|open| self.is_own(open.0)).count())
    }

    /// Decides an agreement if it can, and says whether it could not. `seen` has the labels of those still open.
    fn is_open(
        &mut self,
        agreement: Agreement,
        site: EffectUse<'a>,
        seen: &mut HashMap<(TypeId, EffectId), TypeId>,
    ) -> bool {
        let Some(Head::Effect(effect)) = self.typing.types.head(agreement.label) else { return false };
        let row = self.typing.types.row(agreement.row);
        if let Some(found) = row.labels.iter().find(|found| found.effect == effect) {
            if self.types().unify(found.applied, agreement.label).is_err() {
                self.report_disagreement(found, agreement.label, site);
            }
            return false;
        }
        match self.typing.types.get(row.tail) {
            Type::Variable { level, .. } => {
                let other = seen.insert((row.tail, effect), agreement.label);
                let can_stay = level > 0
                    && self.types().lower(agreement.label, level).is_none()
                    && other.is_none_or(|other| self.types().unify(other, agreement.label).is_ok());
                // Where the agreement cannot be kept in mind, the row is closed, and so agrees with everything.
                if !can_stay {
                    drop(self.types().unify(row.tail, TypeId::EMPTY));
                }
                can_stay && other.is_none()
            }
            Type::Rigid { .. } => {
                self.report_unknown_agreement(agreement.label, site, row.tail);
                false
            }
            _ => false,
        }
    }

    /// Those of a binding's own agreements that matter to the users of one of its values. A variable that is only
    /// the tail of a function's own row stands for no effects that the function has.
    pub(super) fn agreements_of(&mut self, known: TypeId, own: &[Agreement]) -> Vec<Agreement> {
        if own.is_empty() {
            return Vec::new();
        }
        let parts = match self.typing.types.as_function(known) {
            Some(function) => self.typing.types.beside_tail(&function),
            None => [known].into_iter().collect(),
        };
        let mut kept = own.to_vec();
        kept.retain(|agreement| {
            let tail = self.typing.types.tail(agreement.row);
            let others = own.iter().map(|other| other.label);
            parts.iter().copied().chain(others).any(|part| self.types().mentions(part, tail))
        });
        kept
    }
}
