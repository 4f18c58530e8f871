//! `handler as Effect`, and which clause answers an operation.
//!
//! The scope of renamed clauses has their new effects, in order, under the node of the clauses themselves.

use super::value::{Scope, Value};
use super::{Evaluator, Halt, stuck};
use crate::feature::Feature;
use segue_compiler::names::{EffectId, OperationId, Target};
use segue_compiler::syntax::ast::{Clause, Expression, ExpressionKind as Kind};

fn renamings<'a>(clauses: Expression<'a>, scope: &Scope<'a>) -> Vec<Value<'a>> {
    if let Some(Value::Tuple(effects)) = scope.get(clauses.id) { effects.to_vec() } else { Vec::new() }
}

impl<'a> Evaluator<'_, 'a> {
    pub(super) fn rename(&mut self, value: &Value<'a>, effect: EffectId) -> Result<Value<'a>, Halt> {
        self.features.add(Feature::Renamed);
        match value {
            Value::Clauses(clauses, scope) => {
                let effects =
                    [renamings(*clauses, scope), vec![Value::Named(Target::Effect(effect))]].concat();
                Ok(Value::Clauses(*clauses, scope.clone().with(clauses.id, Value::Tuple(effects.into()))))
            }
            Value::Paired(pair) => Ok(Value::Paired(
                pair.iter().map(|side| self.rename(side, effect)).collect::<Result<_, _>>()?,
            )),
            _ => stuck("`as` on what has no clauses"),
        }
    }

    pub(super) fn clause_in(
        &self,
        clauses: Expression<'a>,
        scope: &Scope<'a>,
        operation: OperationId,
    ) -> Option<&'a Clause<'a>> {
        let (names, operations) = (self.names, &self.names.operations);
        let renamed = |old: OperationId, effect: Value| {
            let Value::Named(Target::Effect(effect)) = effect else { return old };
            let mut copies = names.effects[effect].operations.iter().copied();
            copies.find(|&copy| operations[copy].original == Some(old)).unwrap_or(old)
        };
        let all = match *clauses.kind {
            Kind::Handler(handler) => handler.clauses,
            Kind::Elaboration(elaboration) => elaboration.clauses,
            Kind::Runner(clauses) => clauses,
            _ => &[],
        };
        all.iter().find(|clause| {
            names.operation(clause.operation.id).is_some_and(|written| {
                std::ptr::eq(operations[written].signature, operations[operation].signature)
                    && renamings(clauses, scope).into_iter().fold(written, renamed) == operation
            })
        })
    }
}
