//! Patterns and parameters.

use super::error::{invalid, out_of_step};
use super::{Builder, Built, Pair, Parts, Rule};
use crate::source::Span;
use crate::syntax::ast::{
    ConstructorPattern, FieldPattern, ListConstructors, ListPattern, Literal, Name, Parameter, Pattern,
    PatternKind,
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
        if pair.as_rule() == Rule::return_pattern {
            let inner = self.pattern(Parts::after_keyword(pair).one()?)?;
            return Ok(self.pattern_node(span, PatternKind::Returned(self.store(inner))));
        }
        let mut parts = Parts::of(pair);
        let alternatives = std::iter::from_fn(|| parts.optional(Rule::alternative));
        let pattern = match *self.nested(span, |builder| builder.each(alternatives, Self::alternative))? {
            [only] => only,
            ref all @ [first, .., last] => {
                self.pattern_node(first.span.to(last.span), PatternKind::Either(all))
            }
            [] => return Err(out_of_step()),
        };
        let Some(name) = self.alias(&mut parts)? else { return Ok(pattern) };
        let both = [pattern, self.name_pattern(name)];
        Ok(self.pattern_node(span, PatternKind::Both(self.store(both))))
    }

    fn pattern_node(&mut self, span: Span, kind: PatternKind<'a>) -> Pattern<'a> {
        Pattern { id: self.id(), span, kind }
    }

    pub(super) fn name_pattern(&mut self, name: Name<'a>) -> Pattern<'a> {
        self.pattern_node(
            name.span,
            if name.text == "_" { PatternKind::Wildcard } else { PatternKind::Name(name.text) },
        )
    }

    fn alternative(&mut self, pair: Pair<'a>) -> Built<Pattern<'a>> {
        let span = self.span(&pair);
        let kind = self.pattern_kind(Parts::of(pair), span)?;
        Ok(self.pattern_node(span, kind))
    }

    /// A number or a string.
    fn literal(&mut self, pair: Pair<'a>) -> Built<(Literal<'a>, Span)> {
        let (span, mut parts) = (self.span(&pair), Parts::of(pair));
        let (is_negative, token) = (parts.has(Rule::minus), parts.one()?);
        Ok(match token.as_rule() {
            Rule::number => (self.number(token.as_str(), is_negative, span)?, span),
            _ => (Literal::String(self.plain_string(token)?), span),
        })
    }

    fn range(
        &mut self,
        least: Pair<'a>,
        sign: Pair<'a>,
        most: Pair<'a>,
        span: Span,
    ) -> Built<PatternKind<'a>> {
        let ends = [self.literal(least)?, self.literal(most)?];
        let is_character = |text: &str| text.chars().count() == 1;
        let is_in_order = match ends.map(|end| end.0) {
            _ if sign.as_str() == ".." => {
                return Err(invalid(
                    span,
                    "a range in a pattern includes its end",
                    "write it with `..=`, as in `1..=9`",
                ));
            }
            [Literal::Int(least), Literal::Int(most)] => least <= most,
            [Literal::String(least), Literal::String(most)] if is_character(least) && is_character(most) => {
                least <= most
            }
            _ => {
                let title = "a range is of two Ints, or of two Strings of one character";
                return Err(invalid(
                    span,
                    title,
                    "compare in a guard: `x if least <= x && x <= most => ...`",
                ));
            }
        };
        if !is_in_order {
            return Err(invalid(span, "this range is empty", "put the lesser end first"));
        }
        let ends = ends.map(|(literal, span)| self.pattern_node(span, PatternKind::Literal(literal)));
        Ok(PatternKind::Range(self.store(ends)))
    }

    pub(super) fn list_constructors(&mut self) -> ListConstructors {
        ListConstructors { cons: self.id(), nil: self.id() }
    }

    fn pattern_kind(&mut self, mut parts: Parts<'a>, span: Span) -> Built<PatternKind<'a>> {
        let first = parts.one()?;
        Ok(match first.as_rule() {
            Rule::bound => match parts.next() {
                Some(sign) => self.range(first, sign, parts.one()?, span)?,
                None => PatternKind::Literal(self.literal(first)?.0),
            },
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
                        (_, name) if path.name.is_lower_case() => Err(invalid(
                            span,
                            "a pattern has no `::` for lists",
                            format!(
                                "write `[{}, ..{name}]`",
                                path.modules.iter().map(|own| own.text).collect::<Vec<_>>().join(", ")
                            ),
                        )),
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
