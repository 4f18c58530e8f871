//! When two equal labels need only one handler.
//!
//! ```text
//! fn traced(f: fn() <|e> a) <Log|e> a { log("in"); f() }
//! fn past(f: fn() <|e> a) <Log|e> a { mask[Log] f() }
//! ```
//!
//! Given a function that logs, both have the row `<Log, Log>`. Only `past` ever reaches the second handler. So the
//! interface of `traced` says that it *shares* `Log`, and where it is named, its row becomes `<Log|t>`, with `e` only
//! having to fit that. From then on the type of the value says what it needs, wherever the value goes.
//!
//! A function shares an effect if none of the code that it can run has a `mask` of it around a function of the row
//! `e`. That code is its own, that of what it names, and that of the values which it is handed. Such a value can
//! only do so if its type has the effect in front of a row variable.

use super::checker::{Checker, Choice, EffectUse, Fit, Strategy};
use super::facts::{Fact, Facts};
use super::store::{Arguments, Head, Row, Type, TypeId};
use super::typing::Kind;
use super::unify::{Alignment, Labels};
use crate::names::{EffectId, Target};
use hashbrown::HashSet;

impl<'a> Checker<'_, 'a> {
    /// The effects that a value shares, given its generalised type and what else is known about it.
    pub(super) fn shared_effects(&mut self, known: TypeId, facts: &Facts) -> Vec<EffectId> {
        let (mut shared, mut inputs, mut rest) = (Vec::new(), Arguments::new(), known);
        while let Some(function) = self.typing.types.as_function(rest) {
            let row = self.typing.types.row(function.row);
            inputs.extend(function.parameters);
            let is_generic = matches!(self.typing.types.get(row.tail), Type::Generic { .. });
            let is_wrapper = is_generic
                && !row.labels.is_empty()
                && inputs.iter().any(|&input| self.types().mentions(input, row.tail));
            // A row that ends in a variable of the code around may be that of any function there.
            inputs.extend((!is_generic && row.tail != TypeId::EMPTY).then_some(function.row));
            for label in row.labels {
                inputs.extend(self.has_parameters(label.effect).then_some(label.applied));
                shared.extend((is_wrapper && !self.has_parameters(label.effect)).then_some(label.effect));
            }
            rest = function.result;
        }
        if shared.is_empty() || facts.reached.iter().any(|fact| matches!(fact.0, Fact::Unfinished(_))) {
            return Vec::new();
        }
        inputs.push(rest);
        let maskable = self.effects_before_variables(inputs.to_vec());
        shared.retain(|&effect| {
            !maskable.contains(&effect)
                && !facts.has(Fact::Masks(effect))
                && !facts.has(Fact::ReceivesMask(effect))
        });
        shared.sort();
        shared.dedup();
        shared
    }

    /// The effects that stand in front of a row variable in some types, or in the declarations that they lead to.
    pub(super) fn effects_before_variables(&mut self, mut pending: Vec<TypeId>) -> HashSet<EffectId> {
        let (mut effects, mut seen, mut rows) = (HashSet::new(), HashSet::new(), HashSet::new());
        while let Some(next) = pending.pop() {
            for (id, node) in self.types().parts(next) {
                match node {
                    Type::Extend { .. } if !rows.contains(&id) => {
                        let row = self.typing.types.row(id);
                        rows.extend(row.labels.iter().map(|label| label.node));
                        let is_open = row.tail != TypeId::EMPTY;
                        effects.extend(row.labels.iter().filter(|_| is_open).map(|label| label.effect));
                    }
                    // The fields of a type with no row among its parameters have no row variable of their own.
                    Type::Applied { head: Head::Data(data), .. }
                        if self.typing.data[data].kinds.contains(&Kind::Row)
                            && seen.insert(Target::Type(data)) =>
                    {
                        let constructors = &self.names.data[data].constructors;
                        pending.extend(constructors.iter().map(|&own| self.typing.constructors[own]));
                    }
                    Type::Applied { head: Head::Effect(effect), .. }
                        if self.typing.effects[effect].kinds.contains(&Kind::Row)
                            && seen.insert(Target::Effect(effect)) =>
                    {
                        pending.extend(self.exchanged_types(effect));
                    }
                    _ => {}
                }
            }
        }
        effects
    }

    /// Gives the rows in an instance of a wrapper's type tails of their own, and adds to `fits` how the old tails
    /// have to fit them: first for the function itself, then for any that it returns.
    pub(super) fn share_labels(
        &mut self,
        known: TypeId,
        shared: &[EffectId],
        site: EffectUse<'a>,
        fits: &mut Vec<Fit<'a>>,
    ) -> TypeId {
        let function = self.typing.types.as_function(known);
        let Some(function) =
            function.filter(|_| !shared.is_empty() && self.attempt.strategy != Strategy::Eager)
        else {
            return known;
        };
        let (row, mut outer) = (self.typing.types.row(function.row), function.row);
        let own: Labels = row.labels.iter().filter(|label| shared.contains(&label.effect)).copied().collect();
        if !own.is_empty() && matches!(self.typing.types.get(row.tail), Type::Variable { .. }) {
            let tail = self.fresh();
            let (closed, ambient) =
                (self.types().relabel(&own, TypeId::EMPTY), self.types().relabel(&own, tail));
            fits.push(self.fit_here(
                row.tail,
                ambient,
                EffectUse { choice: Choice::Wrapped(closed), ..site },
            ));
            outer = self.types().relabel(&row.labels, tail);
            self.attempt.has_deferred = true;
        }
        let result = self.share_labels(function.result, shared, site, fits);
        self.types().function(&function.parameters, outer, result)
    }

    /// Fits what [`Self::share_labels`] gave, once the arguments of a call of the wrapper, which deferred the calls
    /// from `first` on, have been checked. The wrapper's row for that call is `called`.
    pub(super) fn merge_labels(&mut self, fits: Vec<Fit<'a>>, called: TypeId, first: usize) {
        for fit in fits {
            let types = &self.typing.types;
            let (row, own) = (types.row(fit.row), types.row(fit.ambient));
            let may_gain = self.deferred[first..].iter().any(|other| types.tail(other.ambient) == row.tail);
            if may_gain || own.tail != types.tail(called) {
                self.fit(fit, false);
                continue;
            }
            let unshared = Alignment::of(&row, &Row { tail: TypeId::EMPTY, ..own }).only_left;
            let (rest, tail) = (self.types().relabel(&unshared, row.tail), self.typing.types.tail(called));
            self.expect(rest, tail, fit.site.span);
        }
    }
}
