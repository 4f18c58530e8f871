//! The flow of code that is not followed: anything in its row, as far as its `follows` allows.
//!
//! A function with no `follows` is one whose protocol watches nothing.

use super::analysis::Analysis;
use super::automaton::Symbol;
use super::domain::{AutomatonId, Bound, ContextId, Frame, Root, Value, ValueId};
use super::graph::{Exit, Point, Procedure, Route, Thrown};
use super::operations::OperationCall;
use crate::names::{EffectId, OperationId};
use crate::source::Span;

impl Analysis<'_, '_> {
    fn promise_of(&self, function: ValueId) -> (AutomatonId, Bound) {
        match self.values[function] {
            Value::Promised(automaton, bound) => (automaton, bound),
            Value::Unknown(bound) => (AutomatonId::ANYTHING, bound),
            _ => (AutomatonId::ANYTHING, None),
        }
    }

    /// The effects that an unknown function may send straight to the host, from a `cancel` clause.
    fn cancel_effects(&mut self, function: ValueId, context: ContextId) -> Vec<EffectId> {
        let (automaton, bound) = self.promise_of(function);
        let (mut effects, hidden) = (self.survey.cancel_effects.clone(), self.root(context).hidden_cancels);
        effects.retain(|&effect| {
            self.automata[automaton].watches(effect)
                || self.allows(Some(hidden), effect)
                || (self.allows(bound, effect) && !self.is_cancel_ruled_out(effect, context))
        });
        effects
    }

    /// Whether unknown code is inside a call whose row lacks an effect, which no `cancel` clause that the function
    /// being checked leads to has either. A clause elsewhere in the program then counts no more than it does for a
    /// function whose own row lacks the effect.
    fn is_cancel_ruled_out(&mut self, effect: EffectId, context: ContextId) -> bool {
        let root = self.root(context);
        root.has_limits
            && !self.allows(Some(root.own_cancels), effect)
            && self.receivers(effect, 0, context).is_empty()
    }

    pub(super) fn apply_unknown(
        &mut self,
        function: ValueId,
        context: ContextId,
        span: Span,
        next: Point,
    ) -> Point {
        let (effects, mut route) = (self.cancel_effects(function, context), None);
        if !effects.is_empty() {
            let (row, host) = (self.row_of(effects, false), self.host_context(context));
            let cancel = self.values.add(Value::Unknown(Some(row)));
            let cancel = self.procedures.add(Procedure::Unknown(cancel, host));
            route = self.route(Route::Interrupted(cancel));
        }
        self.enter(Procedure::Unknown(function, context), route, span, next)
    }

    pub(super) fn unknown_body(&mut self, function: ValueId, context: ContextId) -> Point {
        let (promise, bound) = self.promise_of(function);
        let (automaton, in_cancel) = (self.automata[promise].clone(), self.cancel_effects(function, context));
        let mut free = self.effects_that_matter(bound, context);
        free.retain(|&effect| !automaton.watches(effect));
        // With `cancel` clauses still to run, it may stop before its protocol has.
        let may_stop_early = in_cancel.iter().any(|&effect| automaton.watches(effect));
        let states: Vec<_> = automaton.states.iter().map(|_| self.junction()).collect();
        for (state, &here) in automaton.states.iter().zip(&states) {
            let mut choices = Vec::new();
            for &(symbol, target) in &state.moves {
                match symbol {
                    Symbol::Operation(operation) => {
                        choices.push(self.perform_unknown(
                            operation,
                            function,
                            context,
                            states[target as usize],
                        ));
                    }
                    Symbol::Exception(exception) if automaton.states[target as usize].is_final => {
                        choices.push(self.raise_unknown(exception, bound));
                    }
                    Symbol::Exception(_) => {}
                }
            }
            for &effect in &free {
                for &operation in &self.names.effects[effect].operations {
                    let ends = !self.can_return(operation) && self.declared_exceptions(operation).is_empty();
                    if !ends || state.is_final || may_stop_early {
                        choices.push(self.perform_unknown(operation, function, context, here));
                    }
                }
                if state.is_final && self.is_exception(effect) {
                    choices.push(self.raise_unknown(effect, bound));
                }
            }
            if state.is_final {
                choices.insert(0, Point::RETURN);
                choices.extend(bound.is_none().then(|| self.exit(Exit::Throw(Thrown::ANY_EXCEPTION))));
                if bound.is_none_or(|row| self.rows[row].has_signals) {
                    choices.push(self.exit(Exit::Throw(Thrown::ANY_SIGNAL)));
                }
            }
            self.fill(here, choices);
            if self.is_exhausted() {
                break;
            }
        }
        states[0]
    }

    /// The effects of a row. For an open one, those that anything here can tell from an exception.
    fn effects_that_matter(&self, bound: Bound, context: ContextId) -> Vec<EffectId> {
        let Root { watched, row: outer, hidden_cancels, .. } = self.root(context);
        let labels = |row| self.rows[row].labels.iter().copied();
        let mut effects: Vec<_> = match bound {
            Some(row) => labels(row).collect(),
            None => {
                let handled = self.frames(context).into_iter().flat_map(|frame| match frame {
                    Frame::Limit(row) => labels(row).collect(),
                    _ => self.effects_of(frame),
                });
                let all = labels(watched).chain(outer.into_iter().flat_map(labels)).chain(handled);
                all.filter(|&effect| !self.is_exception(effect)).collect()
            }
        };
        effects.extend(labels(hidden_cancels));
        effects.sort();
        effects.dedup();
        effects
    }

    fn perform_unknown(
        &mut self,
        operation: OperationId,
        function: ValueId,
        context: ContextId,
        next: Point,
    ) -> Point {
        let (effect, bound) = (self.program.operations[operation].effect, self.promise_of(function).1);
        let call = OperationCall {
            is_by_unknown_code: true,
            ..OperationCall::known(operation, &[], Span::default())
        };
        let mut starts = Vec::new();
        if self.allows(bound, effect) {
            for skips in self.possible_skips(effect, bound) {
                starts.push(self.perform(OperationCall { skips, ..call }, context, next));
            }
        }
        if self.cancel_effects(function, context).contains(&effect) {
            let host = self.host_context(context);
            starts.push(self.perform(call, host, next));
        }
        self.fork(starts)
    }

    fn raise_unknown(&mut self, exception: EffectId, bound: Bound) -> Point {
        if !self.allows(bound, exception) {
            return Point::NOWHERE;
        }
        let thrown = self
            .possible_skips(exception, bound)
            .map(|skips| Thrown { skips, ..Thrown::exception(exception) });
        let exits: Vec<_> = thrown.map(|thrown| self.exit(Exit::Throw(thrown))).collect();
        self.fork(exits)
    }

    pub(super) fn unknown_cooperation(
        &mut self,
        operation: OperationId,
        code: ValueId,
        has_signals: bool,
        context: ContextId,
    ) -> Point {
        let declared = self.declared_exceptions(operation).into_iter().map(Thrown::exception);
        let thrown = declared.chain(has_signals.then_some(Thrown::ANY_SIGNAL));
        let ends: Vec<_> =
            [Point::RETURN].into_iter().chain(thrown.map(|thrown| self.exit(Exit::Throw(thrown)))).collect();
        let end = self.fork(ends);
        self.apply_unknown(code, context, Span::default(), end)
    }
}
