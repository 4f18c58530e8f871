//! Patterns and parameters.

use super::error::invalid;
use super::{Builder, Built, Pair, Parts, Rule};
use crate::source::Span;
use crate::syntax::ast::{
    ConstructorPattern, FieldPattern, ListConstructors, ListPattern, Literal, Parameter, Pattern, PatternKind,
};

impl<'a> Builder<'_, 'a> {
    pub(super) fn parameters(&mut self, pair: Pair<'a>) -> Built<&'a [Parameter<'a>]> {
        self.each(Parts::of(pair), |builder, parameter| {
            let mut parts = Parts::of(parameter);
            Ok(Parameter {
                pattern: builder.pattern(parts.one()?)?,
                annotation: builder.optional_annotation(&mut parts)?,
                follows: builder.follows(&mut parts)?,
            })
        })
    }

    pub(super) fn pattern(&mut self, pair: Pair<'a>) -> Built<Pattern<'a>> {
        let span = self.span(&pair);
        let kind = self.nested(span, |builder| builder.pattern_kind(Parts::of(pair), span))?;
        Ok(Pattern { id: self.id(), span, kind })
    }

    pub(super) fn list_constructors(&mut self) -> ListConstructors {
        ListConstructors { cons: self.id(), nil: self.id() }
    }

    fn pattern_kind(&mut self, mut parts: Parts<'a>, span: Span) -> Built<PatternKind<'a>> {
        let is_negative = parts.has(Rule::minus);
        let first = parts.one()?;
        Ok(match first.as_rule() {
            Rule::number => PatternKind::Literal(self.number(first.as_str(), is_negative, span)?),
            Rule::string => PatternKind::Literal(Literal::String(self.plain_string(first)?)),
            Rule::boolean => PatternKind::Literal(Literal::Bool(first.as_str() == "true")),
            Rule::tuple_pattern => PatternKind::Tuple(self.each(Parts::of(first), Self::pattern)?),
            Rule::list_pattern => {
                let (fields, rest) = self.item_patterns(first)?;
                if let Some(name) = fields.iter().find_map(|field| field.name) {
                    return Err(invalid(name.span, "the items of a list have no names", "remove the name"));
                }
                let items = self.parser.arena.alloc_slice_fill_iter(fields.iter().map(|field| field.pattern));
                let constructors = self.list_constructors();
                PatternKind::List(self.store(ListPattern { constructors, items, rest }))
            }
            _ => {
                let path = self.path(first)?;
                let Some(fields) = parts.next() else {
                    return match (path.modules, path.name.text) {
                        ([], "_") => Ok(PatternKind::Wildcard),
                        ([], name) => Ok(PatternKind::Name(name)),
                        (_, name) => Err(invalid(
                            span,
                            "this constructor needs parentheses",
                            format!("write `{name}()`"),
                        )),
                    };
                };
                let (fields, rest) = self.item_patterns(fields)?;
                if let Some(rest) = rest.filter(|rest| !matches!(rest.kind, PatternKind::Wildcard)) {
                    return Err(invalid(
                        rest.span,
                        "the other fields cannot be given a name",
                        "write `..` alone",
                    ));
                }
                let fields = self.slice(&fields);
                PatternKind::Constructor(self.store(ConstructorPattern {
                    path,
                    fields,
                    is_partial: rest.is_some(),
                }))
            }
        })
    }

    /// The items between brackets, and the `..rest` after them.
    fn item_patterns(&mut self, pair: Pair<'a>) -> Built<(Vec<FieldPattern<'a>>, Option<Pattern<'a>>)> {
        let (mut items, mut rest) = (Vec::new(), None::<Pattern<'a>>);
        for item in Parts::of(pair) {
            if let Some(rest) = rest {
                return Err(invalid(rest.span, "`..` must come last", "move it to the end"));
            }
            let span = self.span(&item);
            let mut parts = Parts::of(item);
            if parts.has(Rule::dots) {
                rest = Some(match parts.next() {
                    Some(pattern) => self.pattern(pattern)?,
                    None => Pattern { id: self.id(), span, kind: PatternKind::Wildcard },
                });
            } else {
                items.push(FieldPattern {
                    name: self.label(&mut parts)?,
                    pattern: self.pattern(parts.one()?)?,
                });
            }
        }
        Ok((items, rest))
    }
}
