//! Finds the `cancel` clauses that unknown code may hide.
//!
//! A clause's effects are in no row, so a function whose row is closed may still run one, and so may dropping a
//! resumption. The main check does not count these, since it would refuse programs that have been accepted before. A
//! second check does, and warns. It counts only the clauses that the program has put where unknown code can come from.

use super::analysis::Analysis;
use super::domain::Code;
use super::survey::{Binding, Obligation, Subject};
use crate::names::{EffectId, GlobalId};
use crate::source::Span;
use crate::typed::{ClauseKind, Clauses, Expression, ExpressionKind, visit};
use crate::types::{Type, TypeId};
use hashbrown::HashSet;

/// A host effect of a `cancel` clause, and the code that leads to the clause.
#[derive(Clone, Copy)]
pub struct Source {
    pub effect: EffectId,
    pub span: Span,
}

/// Each list has one source for each effect.
#[derive(Default)]
pub struct Hidden {
    /// The clauses that a function used as a value may run, though its row lacks their effects.
    pub in_functions: Vec<Source>,
    /// The clauses that a resumption may hold.
    pub in_resumptions: Vec<Source>,
}

/// What the program does with code, other than to call it by name.
#[derive(Default)]
struct Uses<'a> {
    /// Functions, handlers and the like that are values, each with its row if it is a function.
    values: Vec<(&'a Expression<'a>, Option<TypeId>)>,
    /// The bodies of the `handle`s whose handler may capture them.
    handled: Vec<&'a Expression<'a>>,
    /// The effects that some clause implements, and those for which one may give its resumption away.
    implemented: HashSet<EffectId>,
    captured: HashSet<EffectId>,
}

fn captures(clauses: &Clauses<'_>) -> bool {
    clauses.operations.iter().any(|clause| matches!(clause.kind, ClauseKind::Capturing(_)))
}

impl<'a> Analysis<'_, 'a> {
    pub(super) fn find_hidden(&self, globals: &[GlobalId]) -> Hidden {
        let (uses, mut hidden) = (self.uses(globals), Hidden::default());
        let add = |sources: &mut Vec<Source>, effect, span| {
            if sources.iter().all(|source| source.effect != effect) {
                sources.push(Source { effect, span });
            }
        };
        for &(value, row) in &uses.values {
            let row = row.map(|row| self.types.row(row));
            let labels = || row.iter().flat_map(|row| &row.labels).map(|label| label.effect);
            // A row that inference has left free is in a function that nothing is wrapped around.
            let is_open = row.as_ref().is_none_or(|row| {
                matches!(self.types.get(row.tail), Type::Generic { .. } | Type::Rigid { .. })
            });
            for effect in self.cancels_of(value) {
                if labels().all(|label| label != effect) || uses.implemented.contains(&effect) {
                    add(&mut hidden.in_functions, effect, value.span);
                }
                if !uses.captured.is_empty()
                    && (is_open || labels().any(|label| uses.captured.contains(&label)))
                {
                    add(&mut hidden.in_resumptions, effect, value.span);
                }
            }
        }
        for &body in uses.handled.iter().filter(|_| !uses.captured.is_empty()) {
            self.cancels_of(body)
                .into_iter()
                .for_each(|effect| add(&mut hidden.in_resumptions, effect, body.span));
        }
        hidden
    }

    fn uses(&self, globals: &[GlobalId]) -> Uses<'a> {
        let (mut uses, mut callees) = (Uses::default(), HashSet::new());
        let mut visit = |expression: &'a Expression<'a>| {
            let row = self.types.as_function(expression.ty).map(|function| function.row);
            match expression.kind {
                ExpressionKind::Call(call) => _ = callees.insert(call.callee.id),
                ExpressionKind::Lambda(_) | ExpressionKind::Global(_) | ExpressionKind::Local(_)
                    if row.is_some() && !callees.contains(&expression.id) =>
                {
                    uses.values.push((expression, row))
                }
                ExpressionKind::PerformHigherOrder(_) => uses.values.push((expression, None)),
                ExpressionKind::Handle(handler, body) if handler.clauses().is_none_or(captures) => {
                    uses.handled.push(body)
                }
                _ => {}
            }
            let Some(clauses) = expression.clauses() else { return };
            uses.values.push((expression, None));
            for clause in clauses.operations {
                let effect = self.program.operations[clause.operation].effect;
                uses.implemented.insert(effect);
                if matches!(clause.kind, ClauseKind::Capturing(_))
                    && !self.is_in_search(effect, expression.span)
                {
                    uses.captured.insert(effect);
                }
            }
        };
        let definitions = globals.iter().filter_map(|&global| self.program.definition(global));
        definitions
            .flat_map(|definition| definition.bodies())
            .for_each(|body| visit::descendants(body, &mut visit));
        // A message should show the program's own code.
        uses.values.sort_by_key(|value| self.names.sources.is_library(value.0.span));
        uses
    }

    /// Whether a clause belongs to one of the library's searches, which keep their resumptions to themselves.
    fn is_in_search(&self, effect: EffectId, clause: Span) -> bool {
        let choice = self.prelude.choose.map(|choose| self.program.operations[choose].effect);
        [choice, self.prelude.logic, self.prelude.probability].contains(&Some(effect))
            && self.names.sources.is_library(clause)
    }

    /// The effects of the `cancel` clauses in some code, and in the functions that it names.
    fn cancels_of(&self, code: &'a Expression<'a>) -> Vec<EffectId> {
        let (mut effects, mut pending, mut seen) = (Vec::new(), vec![code], HashSet::new());
        while let Some(code) = pending.pop() {
            visit::descendants(code, &mut |expression| match expression.kind {
                ExpressionKind::Global(global) => effects.extend(self.survey.cancels_reached_by(global)),
                ExpressionKind::Local(local) => {
                    if let Some(Binding::Function(function)) = self.survey.bindings.get(&local) {
                        pending.extend(seen.insert(local).then_some(&function.body));
                    }
                }
                ExpressionKind::Using(using) if let Some(cancel) = &using.on_cancel => {
                    effects.extend(cancel.effects.unwrap_or(&self.program.host_effects))
                }
                _ => {}
            });
        }
        effects.sort();
        effects.dedup();
        effects
    }

    /// The hidden clauses that could break an obligation, by a step or by ending the run.
    pub(super) fn hidden_from(&self, obligation: Obligation<'a>, all: &Hidden) -> Hidden {
        let automaton = &self.automata[self.protocol_automata[&obligation.protocol.span]];
        let may_end = |effect: EffectId| {
            self.survey.named_cancel_effects.contains(&effect)
                && self.names.effects[effect].operations.iter().any(|&operation| !self.can_return(operation))
        };
        let in_functions =
            all.in_functions.iter().filter(|own| automaton.watches(own.effect) || may_end(own.effect));
        let in_resumptions = all.in_resumptions.iter().filter(|own| automaton.watches(own.effect));
        Hidden {
            in_functions: in_functions.copied().collect(),
            in_resumptions: in_resumptions
                .filter(|_| self.may_be_given_code(obligation.subject))
                .copied()
                .collect(),
        }
    }

    /// Whether a resumption can come to a function: in an argument, in what it has captured, or from an operation.
    fn may_be_given_code(&self, subject: Subject<'a>) -> bool {
        let (ty, code): (_, Code<'a>) = match subject {
            Subject::Global(global, function) => (self.program.global_type(global), function.into()),
            Subject::Local(local, function) => (self.program.locals[local].ty, function.into()),
            Subject::Lambda(value) | Subject::Argument(value, _) => (value.ty, value.into()),
        };
        let Some(function) = self.types.as_function(ty) else { return true };
        let mut given = function.parameters.to_vec();
        visit::free_locals(code.parameters, code.body, &mut |local| {
            given.push(self.program.locals[local].ty)
        });
        !given.into_iter().all(|ty| self.is_data(ty))
            || !self.types.row(function.row).labels.iter().all(|label| self.brings_no_code(label.effect))
    }
}
