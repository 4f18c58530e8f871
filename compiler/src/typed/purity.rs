//! What can be seen of an expression's effects from the types of the functions that it calls.

use super::tree::{Call, Expression, ExpressionKind, Fold, Primitive, Step};
use super::{Program, visit};
use crate::items::Item;
use crate::names::{EffectId, GlobalId};
use crate::types::{TypeId, Types};

pub struct Purity<'p, 'a> {
    pub program: &'p Program<'a>,
    pub types: &'p Types<'a>,
    /// The generalised type of each global.
    pub global_type: &'p dyn Fn(GlobalId) -> TypeId,
}

impl<'a> Purity<'_, 'a> {
    /// Whether an expression is sure to do nothing but read `var`s, now and not in a closure, and give a value or fault.
    pub fn is_pure(&self, expression: &Expression<'a>) -> bool {
        self.is_pure_in(expression, false)
    }

    fn is_pure_in(&self, expression: &Expression<'a>, is_later: bool) -> bool {
        use ExpressionKind::*;
        let mut is_pure = match expression.kind {
            Local(local) => !(is_later && self.program.locals[local].is_mutable),
            Call(call) => !self.may_have(call, &|_| true),
            Intrinsic(item, _) => item != Item::DebugAt,
            Fold(&self::Fold { steps: [Step { primitive: Primitive::Unify, .. }, ..], .. }) => false,
            Literal(_) | Global(_) | Constructor(_) | Lambda(_) | Tuple(_) | List(..) | Construct(..)
            | Field(..) => true,
            Fold(_) | Compare(_) | Not(_) | And(_) | Or(_) | Block(..) | If(..) | Match(_) | LastRead(_) => {
                true
            }
            _ => false,
        };
        let is_later = is_later || matches!(expression.kind, Lambda(_) | Block([_, ..], _));
        visit::children(expression, &mut |part| is_pure = is_pure && self.is_pure_in(part, is_later));
        is_pure
    }

    /// Whether a call may have one of the `wanted` effects, apart from what the lambdas among its arguments do.
    pub fn may_have(&self, call: &Call<'a>, wanted: &dyn Fn(EffectId) -> bool) -> bool {
        let lists = |function: TypeId| {
            let function = self.types.as_function(function)?;
            let row = self.types.row(function.row);
            (!row.labels.iter().any(|label| wanted(label.effect))).then_some((function.parameters, row.tail))
        };
        let ExpressionKind::Global(global) = call.callee.kind else {
            return lists(call.callee.ty).is_none_or(|own| own.1 != TypeId::EMPTY);
        };
        let Some((parameters, tail)) = lists((self.global_type)(global)) else { return true };
        let is_harmless = |argument: &Expression<'a>| match argument.kind {
            ExpressionKind::Lambda(_) | ExpressionKind::Constructor(_) => true,
            ExpressionKind::Global(other) => {
                lists((self.global_type)(other)).is_some_and(|own| own.1 == TypeId::EMPTY)
            }
            _ => false,
        };
        tail != TypeId::EMPTY
            && parameters
                .iter()
                .zip(call.arguments)
                .any(|(&own, argument)| self.mentions(own, tail) && !is_harmless(argument))
    }

    fn mentions(&self, ty: TypeId, variable: TypeId) -> bool {
        match self.types.applied(ty) {
            Some((_, arguments)) => arguments.iter().any(|&argument| self.mentions(argument, variable)),
            None => {
                let row = self.types.row(ty);
                row.tail == variable || row.labels.iter().any(|label| self.mentions(label.applied, variable))
            }
        }
    }
}
