//! Fitting the row of a call to the ambient row.
//!
//! A call fits if the two rows unify once a closed one is opened, or if they have the same tail and the
//! ambient one has more labels. The callee's operations go to the innermost handlers either way, so an extra
//! label must not have type parameters: its handler might stand in front of one at another type.

use super::store::{Arguments, Head, Label, OriginId, Row, Type, TypeId};
use super::unify::{Alignment, Mismatch, Unified};
use super::{Checker, Origin};
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::syntax::ast::NodeId;

/// Something that has effects.
#[derive(Clone, Copy)]
pub struct EffectUse<'a> {
    pub span: Span,
    /// What messages call it.
    pub callee: &'a str,
    /// The call, if it is one that can be hidden from the kernel code around it.
    pub call: Option<NodeId>,
    /// The by-name parameter, if it is a mention of one.
    pub parameter: Option<NodeId>,
}

impl<'a> EffectUse<'a> {
    pub fn new(span: Span, callee: &'a str) -> Self {
        Self { span, callee, call: None, parameter: None }
    }
}

/// A row that has yet to be fitted, because the ambient one may still gain labels.
pub struct Fit<'a> {
    row: TypeId,
    ambient: TypeId,
    site: EffectUse<'a>,
    boundary: Option<Span>,
}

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
        let row = self.opened(&row, |checker, label| {
            Some(checker.typing.origins.push(Origin {
                span: site.span,
                callee: site.callee,
                cause: label.origin,
            }))
        });
        self.fit(Fit { row, ambient: self.ambient, site, boundary: self.boundary }, false);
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
        self.fit(Fit { row, ambient: self.ambient, site, boundary: self.boundary }, false);
    }

    pub(super) fn open_row(&mut self, row: TypeId) -> TypeId {
        let row = self.typing.types.row(row);
        self.opened(&row, |_, label| label.origin)
    }

    /// A row that may gain labels if it was closed, and whose `Env` may gain signals.
    fn opened(&mut self, row: &Row, mut origin: impl FnMut(&mut Self, &Label) -> Option<OriginId>) -> TypeId {
        let mut labels = smallvec::SmallVec::<[_; 4]>::new();
        for label in &row.labels {
            let applied = match self.typing.types.arguments(label.applied)[..] {
                [state, signals] if self.is_environment(label.effect) => {
                    let signals = self.open_row(signals);
                    self.types().apply(Head::Effect(label.effect), &[state, signals])
                }
                _ => label.applied,
            };
            labels.push((applied, origin(self, label)));
        }
        let tail = if row.tail == TypeId::EMPTY { self.fresh() } else { row.tail };
        self.types().extend(labels.into_iter(), tail)
    }

    /// A function's type as it is where the function is named. Any other type stays as it is.
    ///
    /// A function that it returns is opened too, as a call would open it, so `map(items, curried)` has the
    /// type of `map(items, fn(item) { curried(item) })`.
    pub(super) fn open(&mut self, id: TypeId) -> TypeId {
        let Some(function) = self.typing.types.as_function(id) else { return id };
        let (row, result) = (self.open_row(function.row), self.open(function.result));
        self.types().function(&function.parameters, row, result)
    }

    fn fit(&mut self, fit: Fit<'a>, is_final: bool) {
        let types = &self.typing.types;
        let (row, ambient) = (types.row(fit.row), types.row(fit.ambient));
        let can_wait = !is_final
            && match (types.get(row.tail), types.get(ambient.tail)) {
                (Type::Rigid { .. }, Type::Variable { .. }) => true,
                (Type::Variable { level, .. }, Type::Variable { level: ambient, .. }) => level < ambient,
                _ => false,
            };
        let is_rigid = matches!(types.get(row.tail), Type::Rigid { .. });
        let outcome = if row.tail == ambient.tail {
            self.fit_with_same_tail(&row, &ambient, fit.site)
        } else if can_wait {
            let rest = self.fresh();
            let labels =
                self.types().extend(row.labels.iter().map(|label| (label.applied, label.origin)), rest);
            self.types().unify(labels, fit.ambient)
        } else if is_rigid && matches!(types.get(ambient.tail), Type::Variable { .. }) {
            let lacking = Alignment::of(&row, &ambient).only_left;
            let rest =
                self.types().extend(lacking.iter().map(|label| (label.applied, label.origin)), row.tail);
            self.types()
                .unify(rest, ambient.tail)
                .and_then(|()| self.fit_with_same_tail(&row, &self.typing.types.row(fit.ambient), fit.site))
        } else if self.comes_from_state(&row, &ambient) {
            let outside = ambient.labels.iter().filter(|label| !self.is_environment(label.effect));
            let outside: Vec<_> = outside.map(|label| (label.applied, label.origin)).collect();
            let outside = self.types().extend(outside.into_iter(), ambient.tail);
            self.types().unify(fit.row, outside).and_then(|()| {
                let types = &self.typing.types;
                self.fit_with_same_tail(&types.row(fit.row), &types.row(fit.ambient), fit.site)
            })
        } else {
            self.types().unify(fit.row, fit.ambient)
        };
        match outcome {
            Ok(()) if can_wait => self.deferred.push(fit),
            Ok(()) => {}
            Err(mismatch) => self.report_fit(*mismatch, fit.site, (fit.row, fit.ambient), fit.boundary),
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
            && states.into_iter().any(|state| !self.types().all(state, &mut |id, _| id != row.tail))
    }

    fn fit_with_same_tail(&mut self, row: &Row, ambient: &Row, site: EffectUse<'a>) -> Unified<'a> {
        if self.typing.types.get(row.tail) == Type::Error {
            return Ok(());
        }
        let Alignment { pairs, only_left: extra, only_right } = Alignment::of(row, ambient);
        if !extra.is_empty() {
            return Err(Box::new(Mismatch::Labels { extra, missing: Default::default() }));
        }
        self.types().begin();
        self.types().unify_pairs(&pairs, 0)?;
        let named: Arguments =
            site.parameter.map(|node| self.signature_labels[&node].1.clone()).unwrap_or_default();
        for label in only_right {
            if self.typing.effects[label.effect].kinds.is_empty() {
                continue;
            }
            let is_own = row.labels.iter().any(|own| own.effect == label.effect);
            let same_effect = named
                .iter()
                .find(|&&other| self.typing.types.head(other) == Some(Head::Effect(label.effect)));
            match (same_effect, site.call) {
                // Kernel code may call any function, so that function is kept from seeing this state instead.
                (_, Some(call)) if self.is_environment(label.effect) && !is_own => {
                    *self.typing.hidden_environments.entry(call).or_default() += 1;
                }
                (Some(&named), _) if !self.is_environment(label.effect) => {
                    let named = Label { applied: named, ..label };
                    self.types().unify_pairs(&[(label, named)], 0)?;
                }
                _ => self.report_extra_label(label, site),
            }
        }
        Ok(())
    }

    fn report_extra_label(&mut self, label: Label, site: EffectUse<'a>) {
        let shown = self.typing.show(self.names, label.applied);
        let name = self.names.effects[label.effect].name.text;
        let hint = match site.parameter {
            Some(_) => format!("name it in the operation's signature, as in `op!(a) <{shown}> a`"),
            None => format!("add `{shown}` to the row of `{}`, or call it outside this handler", site.callee),
        };
        let diagnostic = Diagnostic::error(format!(
            "`{}` cannot run under a handler of `{shown}` that its row lacks",
            site.callee
        ))
        .label(site.span, "")
        .note(format!("it might use `{name}` at another type, and would then reach this handler"));
        self.error(diagnostic.hint(hint));
    }

    /// Fits the calls that were deferred from `first` on, if they involve a variable above `level`.
    pub(super) fn settle(&mut self, first: usize, level: u32) {
        for fit in self.deferred.split_off(first) {
            let is_local = |row| match self.typing.types.get(self.typing.types.row(row).tail) {
                Type::Variable { level: own, .. } | Type::Rigid { level: own, .. } => own > level,
                _ => false,
            };
            let is_final = is_local(fit.row) || is_local(fit.ambient);
            self.fit(fit, is_final);
        }
    }

    /// Whether a row that was fresh at the next level is still no effect at all, with the deferred calls
    /// from `first` on.
    pub(super) fn is_pure(&self, row: TypeId, first: usize) -> bool {
        let (types, tail) = (&self.typing.types, self.typing.types.resolve(row));
        let is_free = matches!(types.get(tail), Type::Variable { level, .. } if level > self.level);
        (is_free || tail == TypeId::EMPTY)
            && self.deferred[first..].iter().all(|fit| types.row(fit.ambient).tail != tail)
    }
}
