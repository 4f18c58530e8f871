//! Types, rows and protocols.

use super::{Builder, Built, Pair, Parts, Rule};
use crate::source::Span;
use crate::syntax::ast::{
    Annotation, Applied, BuiltinType, Protocol, ProtocolKind, Repetition, ResultType, Row, Type, TypeKind,
};

impl<'a> Builder<'_, 'a> {
    pub(super) fn annotation(&mut self, pair: Pair<'a>) -> Built<Annotation<'a>> {
        let mut parts = Parts::of(pair);
        Ok(Annotation { row: self.optional_row(&mut parts)?, value: self.type_expression(parts.one()?)? })
    }

    pub(super) fn optional_annotation(&mut self, parts: &mut Parts<'a>) -> Built<Option<&'a Annotation<'a>>> {
        let annotation = parts.optional(Rule::annotation).map(|pair| self.annotation(pair)).transpose()?;
        Ok(annotation.map(|annotation| self.store(annotation)))
    }

    pub(super) fn result(&mut self, pair: Pair<'a>) -> Built<ResultType<'a>> {
        let mut parts = Parts::of(pair);
        let row = self.optional_row(&mut parts)?;
        let value = parts.next().map(|pair| self.type_expression(pair)).transpose()?;
        Ok(ResultType { row, value: value.map(|value| self.store(value)) })
    }

    fn optional_row(&mut self, parts: &mut Parts<'a>) -> Built<Option<&'a Row<'a>>> {
        Ok(parts.optional(Rule::row).map(|pair| self.row(pair)).transpose()?.map(|row| self.store(row)))
    }

    pub(super) fn row(&mut self, pair: Pair<'a>) -> Built<Row<'a>> {
        let span = self.exact_span(&pair);
        let mut parts = Parts::of(pair);
        let effects = self.each(std::iter::from_fn(|| parts.optional(Rule::effect)), Self::applied)?;
        Ok(Row { span, effects, tail: parts.next().map(|name| self.name(name)) })
    }

    pub(super) fn applied(&mut self, pair: Pair<'a>) -> Built<Applied<'a>> {
        let span = self.span(&pair);
        let mut parts = Parts::of(pair);
        let path = self.path(parts.one()?)?;
        let arguments = self.each(parts.flat_map(Parts::of), Self::type_expression)?;
        Ok(Applied { span, path, arguments })
    }

    pub(super) fn type_expression(&mut self, pair: Pair<'a>) -> Built<Type<'a>> {
        let span = self.span(&pair);
        self.nested(span, |builder| Ok(Type { span, kind: builder.type_kind(pair)? }))
    }

    fn type_kind(&mut self, pair: Pair<'a>) -> Built<TypeKind<'a>> {
        if pair.as_rule() == Rule::row {
            let row = self.row(pair)?;
            return Ok(TypeKind::Row(self.store(row)));
        }
        let inner = Parts::of(pair.clone()).one()?;
        Ok(match inner.as_rule() {
            Rule::function_type => {
                let all = self.each(Parts::after_keyword(inner), Self::annotation)?;
                let (result, parameters) = all.split_last().ok_or_else(super::error::out_of_step)?;
                TypeKind::Function(parameters, result)
            }
            Rule::elaine_type => {
                let mut parts = Parts::after_keyword(inner);
                let effect = self.applied(parts.one()?)?;
                let types = [self.type_expression(parts.one()?)?, self.type_expression(parts.one()?)?];
                TypeKind::ElaineHandler(self.store(effect), self.store(types))
            }
            Rule::tuple_type => TypeKind::Tuple(self.each(Parts::of(inner), Self::type_expression)?),
            Rule::builtin_type => {
                let mut parts = Parts::of(inner);
                let builtin = match parts.one()?.as_rule() {
                    Rule::keyword_handler => BuiltinType::Handler,
                    Rule::keyword_runner => BuiltinType::Runner,
                    _ => BuiltinType::Elaboration,
                };
                TypeKind::Builtin(builtin, self.each(parts.flat_map(Parts::of), Self::type_expression)?)
            }
            _ => TypeKind::Named(self.applied(pair)?),
        })
    }

    pub(super) fn follows(&mut self, parts: &mut Parts<'a>) -> Built<Option<&'a Protocol<'a>>> {
        let Some(pair) = parts.optional(Rule::follows) else { return Ok(None) };
        let protocol = self.protocol(Parts::after_keyword(pair).one()?)?;
        Ok(Some(self.store(protocol)))
    }

    pub(super) fn protocol(&mut self, pair: Pair<'a>) -> Built<Protocol<'a>> {
        let span = self.span(&pair);
        let choices = self.nested(span, |builder| {
            builder.each(Parts::of(pair), |builder, sequence| {
                builder.protocol_sequence(&mut Parts::of(sequence))
            })
        })?;
        Ok(if let [only] = choices { *only } else { Protocol { span, kind: ProtocolKind::Choice(choices) } })
    }

    fn protocol_sequence(&mut self, steps: &mut Parts<'a>) -> Built<Protocol<'a>> {
        let mut sequence = Vec::new();
        while let Some(step) = steps.next() {
            let span = self.span(&step);
            let mut parts = Parts::of(step.clone());
            // Nothing can come after `forever p`, so `p` is the rest of the sequence.
            sequence.push(if parts.has(Rule::keyword_forever) {
                let body = self.nested(span, |builder| builder.protocol_sequence(steps))?;
                let kind = ProtocolKind::Repeat(self.store(body), Repetition::Forever);
                Protocol { span: span.to(body.span), kind }
            } else {
                self.nested(span, |builder| builder.protocol_step(step, span))?
            });
        }
        Ok(match sequence.as_slice() {
            [only] => *only,
            [first, .., last] => Protocol {
                span: first.span.to(last.span),
                kind: ProtocolKind::Sequence(self.slice(&sequence)),
            },
            [] => return Err(super::error::out_of_step()),
        })
    }

    fn protocol_step(&mut self, step: Pair<'a>, span: Span) -> Built<Protocol<'a>> {
        let mut protocol = Protocol { span, kind: ProtocolKind::Sequence(&[]) };
        for part in step.into_inner() {
            let end = self.span(&part);
            protocol.kind = match part.as_rule() {
                Rule::path => ProtocolKind::Name(self.path(part)?),
                Rule::protocol => {
                    let inner = self.protocol(part)?;
                    ProtocolKind::Parenthesised(self.store(inner))
                }
                Rule::repetition => {
                    self.descend(end)?;
                    let repetition = match part.as_str() {
                        "*" => Repetition::Any,
                        "+" => Repetition::AtLeastOnce,
                        _ => Repetition::AtMostOnce,
                    };
                    ProtocolKind::Repeat(self.store(protocol), repetition)
                }
                _ => protocol.kind,
            };
            protocol.span = span.to(end);
        }
        Ok(protocol)
    }
}
