//! Builds operators and interpolation, choosing each primitive by the type of its operands.

use super::Builder;
use crate::items::Item;
use crate::names::DataId;
use crate::source::Span;
use crate::syntax::ast::{self, Link, Operator, StringPart};
use crate::typed::tree::{
    Arithmetic, Branch, Comparison, Expression, ExpressionKind, Fold, Literal, Primitive, Relation,
    Statement, Step,
};
use crate::types::TypeId;

impl<'a> Builder<'_, 'a> {
    /// Operands that are joined by operators of one precedence.
    pub(super) fn chain(
        &mut self,
        first: ast::Expression<'a>,
        links: &[Link<'a>],
        span: Span,
        ty: TypeId,
    ) -> Expression<'a> {
        let Some(link) = links.first() else { return self.expression(first) };
        let operands = |builder: &mut Self| {
            builder.each(0..links.len() + 1, |builder, index| {
                builder.expression(if index == 0 { first } else { links[index - 1].operand })
            })
        };
        let kind = match link.operator {
            Operator::Pipe => return self.pipeline(first, links, Some(ty)),
            Operator::And => ExpressionKind::And(operands(self)),
            Operator::Or => ExpressionKind::Or(operands(self)),
            Operator::Choice => {
                let sides = operands(self);
                let branches = self.each(sides.iter().zip(links), |builder, (&body, link)| {
                    let unified = opening_unification(&body).map(|pair| builder.store(pair));
                    Branch {
                        condition: builder.node(link.span, TypeId::BOOL, ExpressionKind::Choose(unified)),
                        body,
                    }
                });
                ExpressionKind::If(branches, &sides[links.len()])
            }
            operator if let Some(relation) = relation(operator) => {
                let operands = [self.expression(first), self.expression(link.operand)];
                ExpressionKind::Compare(self.store(Comparison { relation, span: link.span, operands }))
            }
            _ => {
                let first = self.expression(first);
                let steps = self.each(links, |builder, link| Step {
                    primitive: builder.primitive(link.operator, first.ty),
                    span: link.span,
                    operand: builder.expression(link.operand),
                });
                ExpressionKind::Fold(self.store(Fold { first, steps }))
            }
        };
        self.node(span, ty, kind)
    }

    pub(super) fn primitive(&self, operator: Operator, operand: TypeId) -> Primitive {
        let types = &self.typing.types;
        let arithmetic = match operator {
            Operator::Unify => return Primitive::Unify,
            Operator::Pair => return Primitive::PairRunners,
            Operator::Append if types.is(operand, DataId::LIST) => return Primitive::AppendLists,
            Operator::Append => return Primitive::AppendText,
            Operator::Add => Arithmetic::Add,
            Operator::Subtract => Arithmetic::Subtract,
            Operator::Multiply => Arithmetic::Multiply,
            Operator::Divide => Arithmetic::Divide,
            _ => Arithmetic::Remainder,
        };
        if types.is(operand, DataId::FLOAT) {
            Primitive::Float(arithmetic)
        } else {
            Primitive::Int(arithmetic)
        }
    }

    pub(super) fn negation(&mut self, operand: ast::Expression<'a>, span: Span) -> ExpressionKind<'a> {
        let operand = self.expression(operand);
        // Subtracting from zero would not give -0.0.
        let (first, primitive) = match self.typing.types.is(operand.ty, DataId::FLOAT) {
            true => (Literal::Float(-1.0), Primitive::Float(Arithmetic::Multiply)),
            false => (Literal::Int(0), Primitive::Int(Arithmetic::Subtract)),
        };
        let first = self.node(span, operand.ty, ExpressionKind::Literal(first));
        ExpressionKind::Fold(
            self.store(Fold { first, steps: self.slice(&[Step { primitive, span, operand }]) }),
        )
    }

    pub(super) fn interpolation(&mut self, parts: &[StringPart<'a>], span: Span) -> Expression<'a> {
        let text = |builder: &mut Self, text| {
            builder.node(span, TypeId::STRING, ExpressionKind::Literal(Literal::String(text)))
        };
        let steps = self.each(parts, |builder, part| {
            let operand = match *part {
                StringPart::Text(written) => text(builder, written),
                StringPart::Value(value) => builder.expression(value),
                StringPart::Formatted(value, format, _) => {
                    let arguments = [builder.expression(value), builder.int(format.to_int(), span)];
                    builder.intrinsic(Item::Format, &arguments, TypeId::STRING, value.span)
                }
            };
            Step { primitive: Primitive::AppendShown, span, operand }
        });
        let fold = match steps {
            [first, steps @ ..] if self.typing.types.is(first.operand.ty, DataId::STRING) => {
                Fold { first: first.operand, steps }
            }
            _ => Fold { first: text(self, ""), steps },
        };
        self.node(span, TypeId::STRING, ExpressionKind::Fold(self.store(fold)))
    }
}

fn relation(operator: Operator) -> Option<Relation> {
    Some(match operator {
        Operator::Equal => Relation::Equal,
        Operator::NotEqual => Relation::NotEqual,
        Operator::Less => Relation::Less,
        Operator::LessOrEqual => Relation::LessOrEqual,
        Operator::Greater => Relation::Greater,
        Operator::GreaterOrEqual => Relation::GreaterOrEqual,
        _ => return None,
    })
}

/// The two sides of the `=:=` that a branch starts with, if computing them does nothing.
fn opening_unification<'a>(branch: &Expression<'a>) -> Option<[Expression<'a>; 2]> {
    let first = match branch.kind {
        ExpressionKind::Block([Statement::Expression(first), ..], _) | ExpressionKind::Block([], first) => {
            first
        }
        _ => branch,
    };
    let ExpressionKind::Fold(&Fold {
        first: left,
        steps: &[Step { primitive: Primitive::Unify, operand, .. }],
    }) = first.kind
    else {
        return None;
    };
    let is_plain = |side: &Expression<'a>| {
        matches!(
            side.kind,
            ExpressionKind::Literal(_) | ExpressionKind::Local(_) | ExpressionKind::Construct(_, [])
        )
    };
    Some([left, operand]).filter(|sides| sides.iter().all(is_plain))
}
