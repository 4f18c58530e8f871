//! Fitting the row of a call to the ambient row.
//!
//! A call fits if the two rows unify once a closed one is opened, or if they have the same tail and the
//! ambient one has more labels. The callee's operations go to the innermost handlers either way. So an extra label
//! with type parameters needs care: its handler might stand in front of one at another type.

use super::checker::{Checker, Choice, EffectUse, Fit};
use super::facts::Fact;
use super::store::{Arguments, Head, Label, OriginId, Row, Type, TypeId};
use super::typing::{Origin, Reason};
use super::unify::{Alignment, Mismatch, Unified};

impl<'a> Checker<'_, 'a> {
    /// Requires that the effects of `site`, which are `row`, are handled where it stands.
    pub(super) fn perform(&mut self, row: TypeId, site: EffectUse<'a>) {
        if self.typing.types.is_too_large {
            return;
        }
        let row = self.typing.types.row(row);
        if row.labels.is_empty() && row.tail == TypeId::EMPTY {
            return;
        }
        let opened = self.opened(&row, |checker, index| {
            let (cause, reason) = (row.labels[index].origin, checker.reason_for(&row.labels, index));
            Some(checker.typing.origins.push(Origin { span: site.span, callee: site.callee, cause, reason }))
        });
        self.fit(self.fit_here(opened, self.ambient, site), false);
    }

    /// Whether a label of a callee's row needs a second handler, and why.
    fn reason_for(&self, labels: &[Label], index: usize) -> Reason {
        /// A message can do without a `mask` that is further back than this.
        const RECENT: usize = 32;
        let effect = labels[index].effect;
        if let Some(mask) = self.enclosing_masks.iter().rev().take(RECENT).find(|mask| mask.0 == effect) {
            return Reason::Masked(mask.1);
        }
        if self.has_parameters(effect)
            || labels[..index].iter().rev().take(RECENT).all(|earlier| earlier.effect != effect)
        {
            return Reason::Performed;
        }
        let mask = self.reached.iter().rev().take(RECENT).find(|fact| fact.0 == Fact::Masks(effect));
        mask.map_or(Reason::Repeated, |mask| Reason::Masked(mask.1))
    }

    pub(super) fn fit_here(&self, row: TypeId, ambient: TypeId, site: EffectUse<'a>) -> Fit<'a> {
        Fit { row, ambient, site, boundary: self.boundary, home: self.home }
    }

    pub(super) fn perform_labels(&mut self, labels: &[TypeId], site: EffectUse<'a>) {
        let row = self.with_labels(labels, TypeId::EMPTY);
        self.perform(row, site);
    }

    /// Makes a row that was inferred apart a part of the ambient one. Its labels keep their origins.
    pub(super) fn absorb(&mut self, row: TypeId, site: EffectUse<'a>) {
        if self.typing.types.is_too_large {
            return;
        }
        let row = self.open_row(row);
        self.fit(self.fit_here(row, self.ambient, site), false);
    }

    pub(super) fn open_row(&mut self, row: TypeId) -> TypeId {
        let row = self.typing.types.row(row);
        self.opened(&row, |_, index| row.labels[index].origin)
    }

    /// A row that may gain labels if it was closed, and whose `Env` may gain signals.
    fn opened(&mut self, row: &Row, mut origin: impl FnMut(&mut Self, usize) -> Option<OriginId>) -> TypeId {
        let mut labels = smallvec::SmallVec::<[_; 4]>::new();
        for (index, label) in row.labels.iter().enumerate() {
            let applied = match self.typing.types.arguments(label.applied)[..] {
                [state, signals] if self.is_environment(label.effect) => {
                    let signals = self.open_row(signals);
                    self.types().apply(Head::Effect(label.effect), &[state, signals])
                }
                _ => label.applied,
            };
            labels.push((applied, origin(self, index)));
        }
        let tail = if row.tail == TypeId::EMPTY { self.fresh() } else { row.tail };
        self.types().extend(labels.into_iter(), tail)
    }

    /// Fits a row now. Unless that `is_final`, a row whose tail is better solved later only hands its labels to
    /// the ambient row, and joins the deferred ones.
    pub(super) fn fit(&mut self, mut fit: Fit<'a>, is_final: bool) {
        fit.ambient = self.ambient_for(&fit);
        let mut row = self.typing.types.row(fit.row);
        // It has been closed since it was deferred.
        if row.tail == TypeId::EMPTY {
            fit.row = self.open_row(fit.row);
            fit.site.choice = Choice::Unify;
            row = self.typing.types.row(fit.row);
        }
        let types = &self.typing.types;
        let ambient = types.row(fit.ambient);
        let can_wait = !is_final
            && row.tail != ambient.tail
            && match (types.get(row.tail), types.get(ambient.tail)) {
                (Type::Rigid { .. }, Type::Variable { .. }) => true,
                (Type::Variable { .. }, other) if fit.site.choice != Choice::Unify => other != Type::Error,
                (Type::Variable { level, .. }, Type::Variable { level: ambient, .. }) => level < ambient,
                _ => false,
            };
        let is_rigid = matches!(types.get(row.tail), Type::Rigid { .. });
        let outcome = if row.tail == ambient.tail {
            self.fit_with_same_tail(&fit)
        } else if can_wait {
            // This also brings the variables of the ambient row down to the current level. So a binding that has
            // just been left is not generalised over what the callee may yet be given.
            let rest = self.fresh();
            let labels = self.types().relabel(&row.labels, rest);
            // The second of two variables is linked to the first, which keeps the way to the ambient row short.
            let (first, second) = if labels == rest { (fit.ambient, rest) } else { (labels, fit.ambient) };
            self.types().unify(first, second)
        } else if is_rigid && matches!(types.get(ambient.tail), Type::Variable { .. }) {
            let rest = self.types().relabel(&Alignment::of(&row, &ambient).only_left, row.tail);
            self.types().unify(rest, ambient.tail).and_then(|()| self.fit_with_same_tail(&fit))
        } else if self.comes_from_state(&row, &ambient) {
            let mut outside = ambient.labels;
            outside.retain(|label| !self.is_environment(label.effect));
            let outside = self.types().relabel(&outside, ambient.tail);
            self.types().unify(fit.row, outside).and_then(|()| self.fit_with_same_tail(&fit))
        } else {
            self.types().unify(fit.row, fit.ambient)
        };
        match outcome {
            Ok(()) if can_wait => {
                self.attempt.has_deferred |= fit.site.choice != Choice::Unify;
                self.deferred.push(fit);
            }
            Ok(()) => {}
            Err(mismatch) => self.report_fit(*mismatch, &fit),
        }
    }

    /// Whether kernel code calls something that its own state holds. Were that to see the state too, its type would
    /// contain itself, so it gets the effects of the kernel code without `Env`.
    fn comes_from_state(&mut self, row: &Row, ambient: &Row) -> bool {
        let states: Arguments = ambient
            .labels
            .iter()
            .filter(|label| self.is_environment(label.effect))
            .map(|label| label.applied)
            .collect();
        matches!(self.typing.types.get(row.tail), Type::Variable { .. })
            && !row.labels.iter().any(|label| self.is_environment(label.effect))
            && states.into_iter().any(|state| self.types().mentions(state, row.tail))
    }

    fn fit_with_same_tail(&mut self, fit: &Fit<'a>) -> Unified<'a> {
        let (row, ambient) = (self.typing.types.row(fit.row), self.typing.types.row(fit.ambient));
        if self.typing.types.get(row.tail) == Type::Error {
            return Ok(());
        }
        let Alignment { pairs, only_left: extra, only_right } = Alignment::of(&row, &ambient);
        if !extra.is_empty() {
            return Err(Box::new(Mismatch::Labels { extra, missing: Default::default() }));
        }
        self.types().begin();
        self.types().unify_pairs(&pairs, 0)?;
        for (index, &label) in only_right.iter().enumerate() {
            if !self.has_parameters(label.effect) {
                continue;
            }
            let is_own = row.count(label.effect) > 0;
            match (self.is_environment(label.effect), fit.site.call) {
                // Kernel code may call any function, so that function is kept from seeing this state instead.
                (true, Some(call)) if !is_own => {
                    *self.typing.hidden_environments.entry(call).or_default() += 1;
                    self.attempt.decisions.hidden.push(call);
                    self.attempt.may_act_otherwise |= fit.site.choice != Choice::Unify;
                }
                (true, _) => self.report_extra_label(label, fit.site, fit.row),
                // No such effect can be masked, so only its innermost handler is ever reached.
                _ if is_own || only_right[..index].iter().any(|inner| inner.effect == label.effect) => {}
                _ => self.require_agreement(fit, label),
            }
        }
        Ok(())
    }
}
