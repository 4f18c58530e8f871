//! Matching values against patterns.

use super::expressions::{literal, truth};
use super::value::{Scope, Value};
use super::{Evaluator, Halt, stuck};
use crate::feature::Feature;
use segue_compiler::names::Target;
use segue_compiler::syntax::ast::{Operator, Pattern, PatternKind};

impl<'a> Evaluator<'_, 'a> {
    pub(super) fn bind(
        &mut self,
        pattern: Pattern<'a>,
        value: &Value<'a>,
        mut scope: Scope<'a>,
    ) -> Result<Scope<'a>, Halt> {
        if self.matches(pattern, value, &mut scope)? { Ok(scope) } else { stuck("a binding does not match") }
    }

    pub(super) fn matches(
        &mut self,
        pattern: Pattern<'a>,
        value: &Value<'a>,
        scope: &mut Scope<'a>,
    ) -> Result<bool, Halt> {
        let looks = match pattern.kind {
            PatternKind::Tuple(items) => items.len() != 1,
            PatternKind::Literal(_)
            | PatternKind::Range(_)
            | PatternKind::Constructor(_)
            | PatternKind::List(_) => true,
            _ => false,
        };
        let value = &if looks { self.known(value)? } else { value.clone() };
        let parts: Vec<(Pattern, Value)> = match (pattern.kind, value) {
            (PatternKind::Returned(inner), Value::Returned(own)) => vec![(*inner, own[0].clone())],
            (PatternKind::Returned(_), _) | (_, Value::Returned(_)) => return Ok(false),
            (PatternKind::Wildcard, _) => return Ok(true),
            (PatternKind::Either(alternatives), _) => {
                for (place, &alternative) in alternatives.iter().enumerate() {
                    if self.matches(alternative, value, scope)? {
                        self.features.add_if(place > 0, Feature::OrPattern);
                        self.has_overlap |= alternatives[place + 1..].iter().any(|&later| {
                            !matches!(self.matches(later, value, &mut scope.clone()), Ok(false))
                        });
                        return Ok(true);
                    }
                }
                return Ok(false);
            }
            (PatternKind::Both(both), _) => {
                self.features.add(Feature::AsPattern);
                both.iter().map(|&own| (own, value.clone())).collect()
            }
            (PatternKind::Range(ends), _)
                if let [PatternKind::Literal(least), PatternKind::Literal(most)] =
                    ends.map(|end| end.kind) =>
            {
                self.features.add(Feature::RangePattern);
                return Ok(!matches!(value, Value::Text(text) if text.chars().count() != 1)
                    && truth(&self.operate(Operator::LessOrEqual, literal(least), value.clone())?)?
                    && truth(&self.operate(Operator::LessOrEqual, value.clone(), literal(most))?)?);
            }
            (PatternKind::Name(_), _) => {
                // A name in a later alternative stands for that in the first.
                let mut name = pattern.id;
                while let Some(Target::Local(first)) = self.names.target(name)
                    && first != name
                {
                    name = first;
                }
                *scope = scope.clone().with(name, value.clone());
                return Ok(true);
            }
            (PatternKind::Literal(written), _) => {
                return truth(&self.operate(Operator::Equal, literal(written), value.clone())?);
            }
            (PatternKind::Tuple(&[inner]), _) => vec![(inner, value.clone())],
            (PatternKind::Tuple(patterns), Value::Tuple(items)) if patterns.len() == items.len() => {
                patterns.iter().copied().zip(items.iter().cloned()).collect()
            }
            (PatternKind::Constructor(written), Value::Data(own, fields)) => {
                let wanted = self.names.constructor(written.path.id);
                if wanted.map(|wanted| self.names.constructors[wanted].data)
                    != Some(self.names.constructors[*own].data)
                {
                    return stuck("a constructor of another type");
                }
                if wanted != Some(*own) {
                    return Ok(false);
                }
                let parts = written.fields.iter().enumerate().map(|(place, field)| match field.name {
                    Some(name) => Ok((field.pattern, self.field(value, name.text)?)),
                    None if place < fields.len() => Ok((field.pattern, fields[place].clone())),
                    None => stuck("a pattern with too many fields"),
                });
                parts.collect::<Result<_, _>>()?
            }
            (PatternKind::List(list), _) => {
                let names = self.names;
                let name = |own| names.constructors[own].declaration.name.text;
                let cell = |own: &Self, value: &Value<'a>| match &own.known(value)? {
                    Value::Data(own, fields) if name(*own) == "Cons" => {
                        Ok(Some((fields[0].clone(), fields[1].clone())))
                    }
                    Value::Data(own, _) if name(*own) == "Nil" => Ok(None),
                    _ => stuck("a list pattern against something else"),
                };
                let mut rest = value.clone();
                for &item in list.items {
                    let Some((head, tail)) = cell(self, &rest)? else { return Ok(false) };
                    if !self.matches(item, &head, scope)? {
                        return Ok(false);
                    }
                    rest = tail;
                }
                let Some(pattern) = list.rest else { return Ok(cell(self, &rest)?.is_none()) };
                vec![(pattern, rest)]
            }
            _ => return stuck("a pattern against a value of another type"),
        };
        let mut parts = parts.into_iter();
        while let Some((pattern, value)) = parts.next() {
            match self.matches(pattern, &value, scope) {
                Ok(true) => {}
                // The machine may know from an earlier arm that a later part does not match.
                Err(Halt::Unbound(_))
                    if parts
                        .any(|(later, value)| matches!(self.matches(later, &value, scope), Ok(false))) =>
                {
                    return Err(Halt::Undecided("how far a `match` narrows"));
                }
                outcome => return outcome,
            }
        }
        Ok(true)
    }
}
