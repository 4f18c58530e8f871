//! Blocks and their statements, assignments and loops.

use super::error::invalid;
use super::{Builder, Built, Pair, Parts, Rule};
use crate::syntax::ast::{
    Assignment, Binding, Expression, ExpressionKind, For, Operator, Pattern, PatternKind, Statement, Unknown,
};

impl<'a> Builder<'_, 'a> {
    pub(super) fn block(&mut self, pair: Pair<'a>) -> Built<Expression<'a>> {
        let span = self.exact_span(&pair);
        let mut parts = Parts::of(pair);
        let mut statements = Vec::new();
        while let Some(rule) = parts.peek() {
            statements.push(match rule {
                Rule::function_declaration => {
                    let functions = std::iter::from_fn(|| parts.optional(Rule::function_declaration));
                    Statement::Functions(
                        self.nested(span, |builder| builder.each(functions, Self::named_function))?,
                    )
                }
                Rule::binding => Statement::Let(self.local_binding(&mut parts)?),
                Rule::variable => Statement::Variable(self.variable(parts.one()?)?),
                Rule::exists_statement => {
                    let pair = parts.one()?;
                    Statement::Exists(self.span(&pair), self.each(Parts::after_keyword(pair), Self::unknown)?)
                }
                _ => Statement::Expression(self.expression(parts.one()?)?),
            });
        }
        Ok(self.node(span, ExpressionKind::Block(self.slice(&statements))))
    }

    fn local_binding(&mut self, parts: &mut Parts<'a>) -> Built<&'a Binding<'a>> {
        let binding = self.binding(parts.one()?)?;
        let Some(otherwise) = parts.optional(Rule::otherwise) else { return Ok(binding) };
        let block =
            self.nested(binding.span, |builder| builder.block(Parts::after_keyword(otherwise).one()?))?;
        if binding.is_recursive {
            return Err(invalid(
                block.span,
                "a `let rec` has no `else`",
                "remove it, since a name always matches",
            ));
        }
        Ok(self.store(Binding { span: binding.span.to(block.span), otherwise: Some(block), ..*binding }))
    }

    fn variable(&mut self, pair: Pair<'a>) -> Built<&'a Binding<'a>> {
        let span = self.span(&pair);
        let mut parts = Parts::after_keyword(pair);
        let name = self.name(parts.one()?);
        let pattern = Pattern { id: self.id(), span: name.span, kind: PatternKind::Name(name.text) };
        let (annotation, value) = (self.optional_annotation(&mut parts)?, self.expression(parts.one()?)?);
        Ok(self.store(Binding { span, is_recursive: false, pattern, annotation, value, otherwise: None }))
    }

    fn unknown(&mut self, pair: Pair<'a>) -> Built<Unknown<'a>> {
        let mut parts = Parts::of(pair);
        let pattern = self.name_pattern(self.name(parts.one()?));
        Ok(Unknown { pattern, annotation: self.type_expression(parts.one()?)? })
    }

    /// An assignment, whose value is all the `rest` of an expression.
    pub(super) fn assignment(
        &mut self,
        place: Expression<'a>,
        sign: Pair<'a>,
        rest: &mut Parts<'a>,
    ) -> Built<Expression<'a>> {
        if !matches!(place.root().kind, ExpressionKind::Path(_)) {
            let hint = match place.kind {
                ExpressionKind::Call(call) if self.source(call.callee.span) == "var" => {
                    "a `var` has one name; declare one for each part"
                }
                ExpressionKind::Tuple(_) => "assign each `var` by itself",
                _ => "a place is a `var`, followed by any `.field` and `[index]`; to compare, write `==`",
            };
            return Err(invalid(place.span, "this cannot be assigned to", hint));
        }
        let operator = Operator::from_text(sign.as_str().trim_end_matches('='));
        let (sign, operand) = (self.exact_span(&sign), Parts::of(rest.one()?));
        let value = self.nested(sign, |builder| builder.chain(operand, rest))?;
        if let ExpressionKind::Assign(second) = value.kind {
            return Err(invalid(
                second.sign,
                "assignments cannot be chained",
                "an assignment gives `()`; write two",
            ));
        }
        let assignment = self.store(Assignment { place, operator, sign, value });
        Ok(self.node(place.span.to(value.span), ExpressionKind::Assign(assignment)))
    }

    fn source(&self, span: crate::source::Span) -> &'a str {
        &self.text[(span.start - self.offset) as usize..(span.end - self.offset) as usize]
    }

    pub(super) fn for_loop(&mut self, mut parts: Parts<'a>) -> Built<ExpressionKind<'a>> {
        let pattern = self.pattern(parts.one()?)?;
        parts.one()?;
        let source = self.expression(parts.one()?)?;
        let end = match parts.optional(Rule::range) {
            Some(sign) => Some((self.expression(parts.one()?)?, sign.as_str() == "..=")),
            None => None,
        };
        let body = self.loop_body(parts.one()?)?;
        Ok(ExpressionKind::For(self.store(For { pattern, source, end, body })))
    }

    pub(super) fn loop_body(&mut self, pair: Pair<'a>) -> Built<Expression<'a>> {
        let was_in_loop = std::mem::replace(&mut self.is_in_loop, true);
        let body = self.block(pair);
        self.is_in_loop = was_in_loop;
        body
    }
}
