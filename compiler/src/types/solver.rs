//! Solves the rows of the calls that were deferred, when a binding or a clause ends.
//!
//! ```text
//! fn twice(f) { f(0) + with_one(fn() { f(ask()) }) }
//! ```
//!
//! The row of `f` has to fit both `<|e>` and `<Ask|e>`. Unifying it with the second would make `twice` need `Ask`.
//! So it waits until both are known, and then becomes the most that fits both, which is `<|e>`.

use super::checker::{Checker, Choice, Fit};
use super::store::{Row, Type, TypeId};
use super::typing::{Origin, Reason};
use super::unify::{Alignment, Labels};
use crate::graph;
use crate::names::EffectId;
use hashbrown::{HashMap, HashSet};

/// How many calls are looked at to show that no callback gains from a handler. Past that, one is taken to.
const CALLS_SEARCHED: usize = 16;

/// The calls that are solved together, as their rows were before any was.
#[derive(Default)]
struct Survey {
    /// The ambient rows of the calls whose rows end in each variable.
    ambients: HashMap<TypeId, Vec<Row>>,
    /// For each tail of an ambient row, the tails of the callbacks that are called there.
    callbacks: HashMap<TypeId, Vec<TypeId>>,
    /// The effects that any of the callees has.
    effects: HashSet<EffectId>,
}

impl<'a> Checker<'_, 'a> {
    fn tail(&self, row: TypeId) -> Type<'a> {
        self.typing.types.get(self.typing.types.tail(row))
    }

    /// Whether a row ends in a variable that belongs to the binding or the clause that has just been left.
    fn is_local(&self, row: TypeId) -> bool {
        matches!(self.tail(row), Type::Variable { level, .. } | Type::Rigid { level, .. } if level > self.level)
    }

    /// Whether a call has a choice to make that can wait for the calls outside what has just been left.
    fn can_wait_longer(&self, fit: &Fit<'a>) -> bool {
        self.has_choice(fit)
            && !self.is_local(fit.row)
            && !(self.is_local(fit.ambient) && matches!(self.tail(fit.ambient), Type::Rigid { .. }))
    }

    fn has_choice(&self, fit: &Fit<'a>) -> bool {
        fit.site.choice != Choice::Unify && matches!(self.tail(fit.row), Type::Variable { .. })
    }

    /// Fits the calls that were deferred from `first` on, if they involve a variable above the current level.
    pub(super) fn settle(&mut self, first: usize) {
        self.settle_calls(first, self.level == 0);
    }

    /// Settles the calls of a `let`, if they are all of its own functions. They may then leave it pure.
    pub(super) fn settle_if_self_contained(&mut self, first: usize) {
        let calls = &self.deferred[first..];
        if !calls.is_empty() && calls.iter().all(|fit| self.has_choice(fit) && self.is_local(fit.row)) {
            self.settle(first);
        }
    }

    /// As [`Self::settle`]. If it `is_last`, no call with a choice is left to wait.
    pub(super) fn settle_calls(&mut self, first: usize, is_last: bool) {
        if self.deferred.len() == first {
            return;
        }
        let mut fits = self.deferred.split_off(first);
        // A call that waits brings the variables of its ambient row down, which may let other calls wait.
        for _ in 0..if is_last { 0 } else { 2 } {
            fits.retain(|fit| {
                let waits = self.can_wait_longer(fit);
                if waits {
                    self.fit(*fit, false);
                }
                !waits
            });
        }
        let (choices, mut others): (Vec<_>, Vec<_>) = fits.into_iter().partition(|fit| self.has_choice(fit));
        // A rigid tail ends its ambient row, which by then must have all the labels that it is going to get.
        let is_rigid =
            |fit: &mut Fit<'a>| !choices.is_empty() && matches!(self.tail(fit.row), Type::Rigid { .. });
        let rigid: Vec<_> = others.extract_if(.., is_rigid).collect();
        others.into_iter().for_each(|fit| self.settle_call(fit));
        self.choose_rows(choices);
        rigid.into_iter().for_each(|fit| self.settle_call(fit));
    }

    fn settle_call(&mut self, fit: Fit<'a>) {
        self.fit(fit, self.is_local(fit.row) || self.is_local(fit.ambient));
    }

    /// Hands the labels of some calls to their ambient rows, and gives the calls that are still open.
    fn spread_labels(&mut self, fits: Vec<Fit<'a>>) -> Vec<Fit<'a>> {
        let first = self.deferred.len();
        // One level up, nothing is brought down.
        self.level += 1;
        fits.into_iter().for_each(|fit| self.fit(fit, false));
        self.level -= 1;
        self.deferred.split_off(first)
    }

    fn choose_rows(&mut self, fits: Vec<Fit<'a>>) {
        if fits.is_empty() {
            return;
        }
        let (mut survey, mut calls) = (Survey::default(), HashMap::<u32, (usize, Vec<Fit<'a>>)>::new());
        let mut tails = Vec::new();
        for fit in self.spread_labels(fits) {
            let (row, ambient) = (self.typing.types.row(fit.row), self.typing.types.row(fit.ambient));
            survey.effects.extend(row.labels.iter().map(|label| label.effect));
            if !matches!(fit.site.choice, Choice::Recursive(_)) {
                survey.callbacks.entry(ambient.tail).or_default().push(row.tail);
            }
            survey.ambients.entry(row.tail).or_default().push(ambient);
            calls.entry(row.tail.0).or_insert((tails.len(), Vec::new())).1.push(fit);
            tails.push(row.tail.0);
        }
        // A row is chosen after the rows that it has to fit, and rows that have to fit one another in written order.
        let ambient_tails =
            |tail| survey.ambients.get(&TypeId(tail)).into_iter().flatten().map(|row| row.tail.0).collect();
        let mut components = graph::components(tails, ambient_tails);
        for component in &mut components {
            component.sort_by_key(|tail| calls.get(tail).map(|calls| calls.0));
        }
        for tail in components.into_iter().flatten() {
            for class in self.by_ambient_tail(calls.remove(&tail).unwrap_or_default().1) {
                let class = self.spread_labels(class);
                self.choose_row(&class, TypeId(tail), &survey);
                class.into_iter().for_each(|fit| self.fit(fit, true));
            }
        }
    }

    /// Sorts calls into those whose ambient rows have one tail. The tails that leave the least choice come first.
    fn by_ambient_tail(&mut self, mut fits: Vec<Fit<'a>>) -> Vec<Vec<Fit<'a>>> {
        // Each row that has been chosen may have made the way to these tails one link longer.
        for fit in &fits {
            let home = self.typing.types.as_function(fit.home.signature).map(|home| home.row);
            [fit.row, fit.ambient].into_iter().chain(home).for_each(|row| self.types().compress_row(row));
        }
        let tail_of = |fit: &Fit<'a>| self.typing.types.tail(fit.ambient);
        fits.sort_by_cached_key(|fit| {
            let rank = match self.tail(fit.ambient) {
                Type::Empty => 0,
                Type::Rigid { .. } => 1,
                _ if tail_of(fit) == self.home_row(fit).tail => 2,
                _ => 3,
            };
            (rank, tail_of(fit))
        });
        fits.chunk_by(|one, other| tail_of(one) == tail_of(other)).map(<[_]>::to_vec).collect()
    }

    /// The row of the function that a call stands in.
    fn home_row(&self, fit: &Fit<'a>) -> Row {
        let home = self.typing.types.as_function(fit.home.signature);
        self.typing.types.row(home.map_or(TypeId::ERROR, |function| function.row))
    }

    /// Solves the tail that the rows of some calls share, which was `surveyed` at first. Their ambient rows share a
    /// tail too, and have all the labels of the calls.
    fn choose_row(&mut self, fits: &[Fit<'a>], surveyed: TypeId, survey: &Survey) {
        let Some(first) = fits.first().filter(|fit| self.has_choice(fit)) else { return };
        let mut labels = self.spare_labels(first, surveyed, survey);
        for fit in &fits[1..] {
            let other = Row { labels: self.spare_labels(fit, surveyed, survey), tail: TypeId::EMPTY };
            let common = Alignment::of(&Row { labels, tail: TypeId::EMPTY }, &other).pairs;
            labels = common.into_iter().map(|pair| pair.0).collect();
        }
        let (tail, rest) = (self.typing.types.tail(first.row), self.typing.types.tail(first.ambient));
        let is_own = tail == self.home_row(first).tail;
        self.attempt.may_be_less_general |= is_own && !matches!(self.tail(rest), Type::Variable { .. });
        let (signature, reason) = match first.site.choice {
            Choice::Recursive(signature) => (Some(signature), Reason::Recursion(signature)),
            _ => (is_own.then_some(first.home.signature), Reason::Callback),
        };
        if !labels.is_empty()
            && let Some(function) = signature.and_then(|known| self.typing.types.as_function(known))
            && self.types().mentions(function.result, rest)
        {
            for label in &mut labels {
                let origin =
                    Origin { span: first.site.span, callee: first.site.callee, cause: label.origin, reason };
                label.origin = Some(self.typing.origins.push(origin));
            }
        }
        let row = self.types().relabel(&labels, rest);
        // If this fails, so does one of the calls, which then says why.
        drop(self.types().unify(row, tail));
    }

    /// The labels of a call's ambient row that the tail of its own row should take.
    fn spare_labels(&mut self, fit: &Fit<'a>, surveyed: TypeId, survey: &Survey) -> Labels {
        let (row, ambient) = (self.typing.types.row(fit.row), self.typing.types.row(fit.ambient));
        let mut labels = Alignment::of(&row, &ambient).only_right;
        if labels.is_empty() || fit.site.choice == Choice::Callback {
            return labels;
        }
        let home = self.home_row(fit);
        // How many handlers of an effect stand between the start of the function and the call.
        let handlers = |effect| match ambient.tail == home.tail {
            true => ambient.count(effect).saturating_sub(home.count(effect)),
            false => 0,
        };
        let mut effects: Vec<_> = labels.iter().map(|label| label.effect).collect();
        effects.sort();
        effects.dedup();
        for effect in effects {
            let unwanted = match fit.site.choice {
                Choice::Recursive(_) if handlers(effect) == 0 => 0,
                Choice::Recursive(signature)
                    if home.count(effect) == 0 && self.may_use(signature, effect, surveyed, survey) =>
                {
                    0
                }
                Choice::Recursive(_) => handlers(effect),
                // A callback may as well share a handler that is there anyway.
                Choice::Wrapped(_) if handlers(effect) > 0 && survey.callbacks.contains_key(&surveyed) => 0,
                Choice::Wrapped(own) => self.typing.types.row(own).count(effect),
                Choice::Unify | Choice::Callback => 0,
            };
            for _ in 0..unwanted {
                let outermost = labels.iter().rposition(|label| label.effect == effect);
                outermost.map(|index| labels.remove(index));
            }
        }
        labels
    }

    /// Whether a function that is called under a handler, by one that it calls in turn, may have a use for it: an
    /// operation that has yet to reach its row, or a callback that runs nowhere without that handler.
    fn may_use(&mut self, signature: TypeId, effect: EffectId, surveyed: TypeId, survey: &Survey) -> bool {
        let Some(function) = self.typing.types.as_function(signature) else { return true };
        let runs_without = |callback: &TypeId| {
            let ambients = survey.ambients.get(callback).into_iter().flatten();
            ambients.take(CALLS_SEARCHED).any(|row| row.tail != surveyed && row.count(effect) == 0)
        };
        let callbacks = survey.callbacks.get(&surveyed).map_or(&[][..], Vec::as_slice);
        let tail = self.typing.types.tail(function.row);
        survey.effects.contains(&effect)
            || callbacks.len() > CALLS_SEARCHED
            || !callbacks.iter().all(runs_without)
            || function.parameters.iter().any(|&parameter| self.types().mentions(parameter, tail))
    }
}
