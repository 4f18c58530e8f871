//! What types say about code that is not followed.

use super::analysis::Analysis;
use super::domain::{Bound, Row, RowId};
use crate::names::{DataId, EffectId, EffectKind, GlobalId, OperationId};
use crate::types::{Head, Type, TypeId, Types};
use hashbrown::HashSet;

impl Analysis<'_, '_> {
    pub(super) fn row_of(&mut self, mut labels: Vec<EffectId>, has_signals: bool) -> RowId {
        labels.sort();
        self.rows.add(Row { labels, has_signals })
    }

    pub(super) fn allows(&self, bound: Bound, effect: EffectId) -> bool {
        bound.is_none_or(|row| self.rows[row].labels.contains(&effect))
    }

    pub(super) fn row_bound(&mut self, row: TypeId) -> Bound {
        (self.types.row(row).tail == TypeId::EMPTY).then(|| self.labels_of(row))
    }

    pub(super) fn function_bound(&mut self, function: TypeId) -> Bound {
        self.row_bound(self.types.as_function(function)?.row)
    }

    /// A top-level function's row. A variable that is nowhere else in its type only says that it fits anywhere.
    pub(super) fn global_bound(&mut self, global: GlobalId) -> Bound {
        if let Some(&bound) = self.global_bounds.get(&global) {
            return bound;
        }
        let (types, known) = (self.types, self.program.global_type(global));
        let row = types.as_function(known)?.row;
        let tail = types.row(row).tail;
        let bound =
            (tail == TypeId::EMPTY || is_only_in(types, tail, known, row)).then(|| self.labels_of(row));
        self.global_bounds.insert(global, bound);
        bound
    }

    /// The labels of a row. An elaboration runs where its operation is called, so its targets count too.
    fn labels_of(&mut self, row: TypeId) -> RowId {
        let types = self.types;
        let written = types.row(row).labels;
        let has_signals = written.iter().any(|label| match types.arguments(label.applied)[..] {
            [_, signals] => {
                Some(label.effect) == self.prelude.environment && types.resolve(signals) != TypeId::EMPTY
            }
            _ => false,
        });
        let mut labels: Vec<_> = written.iter().map(|label| label.effect).collect();
        labels.retain(|&label| self.names.effects[label].kind != EffectKind::Variable);
        let mut index = 0;
        while let Some(&effect) = labels.get(index) {
            if self.names.effects[effect].kind == EffectKind::HigherOrder {
                for target in self.program.elaborations_of(effect).flat_map(|(_, targets)| targets) {
                    labels.extend(Some(target).filter(|target| !labels.contains(target)));
                }
            }
            index += 1;
        }
        self.row_of(labels, has_signals)
    }

    pub(super) fn can_return(&self, operation: OperationId) -> bool {
        // `exists` makes a value of any type.
        (self.names.has_logic_variables && self.survey.answered.contains(&operation))
            || can_return(self.types, self.program.operations[operation].ty)
    }

    /// The exceptions that an operation's signature lists.
    pub(super) fn declared_exceptions(&self, operation: OperationId) -> Vec<EffectId> {
        self.program.operations[operation]
            .listed
            .iter()
            .copied()
            .filter(|&label| self.is_exception(label))
            .collect()
    }

    pub(super) fn is_exception(&self, effect: EffectId) -> bool {
        matches!(self.names.effects[effect].kind, EffectKind::Exception(_) | EffectKind::Exit)
    }

    /// Whether a value of a type may be a function, a handler, a runner or an elaboration.
    pub(super) fn may_be_code(&self, known: TypeId) -> bool {
        !matches!(self.types.head(known), Some(Head::Data(_) | Head::Tuple))
    }
}

/// Whether an operation can give a result: not if that is `Never`, or of whatever type the caller likes.
fn can_return(types: &Types<'_>, declared: TypeId) -> bool {
    let Some(function) = types.as_function(declared) else { return true };
    match types.get(function.result) {
        Type::Generic { .. } => {
            let parts = function.parameters.into_iter().chain([function.row]);
            mentions(types, parts.collect(), types.resolve(function.result))
        }
        _ => !types.is(function.result, DataId::NEVER),
    }
}

/// Whether the tail of a function's row is a quantified variable that the rest of its type does not mention.
fn is_only_in(types: &Types<'_>, tail: TypeId, function: TypeId, row: TypeId) -> bool {
    let Some(function) = types.as_function(function) else { return false };
    let labels = types.row(row).labels.into_iter().map(|label| label.applied);
    let others = function.parameters.into_iter().chain([function.result]).chain(labels);
    matches!(types.get(tail), Type::Generic { .. }) && !mentions(types, others.collect(), tail)
}

/// Whether any of some types has a variable in it.
pub fn mentions(types: &Types<'_>, mut pending: Vec<TypeId>, variable: TypeId) -> bool {
    let mut seen = HashSet::new();
    while let Some(next) = pending.pop().map(|next| types.resolve(next)) {
        match types.get(next) {
            _ if next == variable => return true,
            Type::Extend { label, rest, .. } if seen.insert(next) => pending.extend([label, rest]),
            Type::Applied { count: 1.., .. } if seen.insert(next) => pending.extend(types.arguments(next)),
            _ => {}
        }
    }
    false
}
