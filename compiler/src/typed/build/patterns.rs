//! Builds patterns, and the statements that bind them.

use super::Builder;
use crate::names::{DataId, Target};
use crate::syntax::ast;
use crate::typed::tree::{Destructure, Expression, Literal, LocalId, Pattern, PatternKind, Range, Statement};

impl<'a> Builder<'_, 'a> {
    pub(super) fn pattern(&mut self, written: ast::Pattern<'a>) -> Pattern<'a> {
        let (span, ty) = (written.span, self.typing.of(written.id));
        let kind = match written.kind {
            ast::PatternKind::Wildcard | ast::PatternKind::Tuple([]) => PatternKind::Any,
            ast::PatternKind::Name(name) => PatternKind::Bind(self.binder(written, name)),
            ast::PatternKind::Range(ends) => {
                let [least, most] = ends.map(|end| match end.kind {
                    ast::PatternKind::Literal(Literal::Int(number)) => number,
                    ast::PatternKind::Literal(Literal::String(text)) => {
                        Range::code_of(text).unwrap_or_default()
                    }
                    _ => 0,
                });
                PatternKind::Range(Range { least, most, is_text: self.typing.types.is(ty, DataId::STRING) })
            }
            ast::PatternKind::Either(all) => {
                PatternKind::Either(self.each(all.iter().copied(), Self::pattern))
            }
            ast::PatternKind::Both(&[inner, whole]) => {
                match (self.pattern(inner), self.pattern(whole).kind) {
                    (inner, PatternKind::Bind(local)) => PatternKind::Both(self.store(inner), local),
                    (inner, _) => inner.kind,
                }
            }
            ast::PatternKind::Returned(inner) => self.pattern(*inner).kind,
            ast::PatternKind::Literal(literal) => PatternKind::Literal(literal),
            ast::PatternKind::Tuple([inner]) => self.pattern(*inner).kind,
            ast::PatternKind::Tuple(items) => {
                PatternKind::Tuple(self.each(items.iter().copied(), Self::pattern))
            }
            ast::PatternKind::Constructor(pattern) => {
                let constructor = self.names.constructor(pattern.path.id);
                let fields = self.each(pattern.fields.iter().enumerate(), |builder, (place, field)| {
                    let named = constructor.zip(field.name);
                    let position =
                        named.and_then(|(id, name)| builder.names.constructors[id].position(name.text));
                    (position.unwrap_or(place), builder.pattern(field.pattern))
                });
                constructor.map_or(PatternKind::Any, |id| PatternKind::Constructor(id, fields))
            }
            ast::PatternKind::List(list) => {
                let items = self.each(list.items.iter().copied(), Self::pattern);
                let rest = list.rest.map(|rest| self.pattern(rest)).unwrap_or_else(|| {
                    let nil = self.names.constructor(list.constructors.nil);
                    Pattern {
                        span,
                        ty,
                        kind: nil.map_or(PatternKind::Any, |id| PatternKind::Constructor(id, &[])),
                    }
                });
                match self.names.constructor(list.constructors.cons) {
                    Some(cons) if !items.is_empty() => PatternKind::List(cons, items, self.store(rest)),
                    _ => rest.kind,
                }
            }
        };
        Pattern { span, ty, kind }
    }

    /// The local that a name binds. In a later alternative, that is the first alternative's.
    fn binder(&mut self, written: ast::Pattern<'a>, name: &'a str) -> LocalId {
        match self.names.target(written.id) {
            Some(Target::Local(first)) if let Some(local) = self.locals[first] => {
                self.locals[written.id] = Some(local);
                local
            }
            _ => self.declare(written.id, name, written.span),
        }
    }

    /// The statement that matches a value with a pattern that covers every value.
    pub(super) fn bind(&mut self, pattern: Pattern<'a>, value: Expression<'a>) -> Statement<'a> {
        match pattern.kind {
            PatternKind::Any => Statement::Expression(value),
            PatternKind::Bind(local) => Statement::Let(local, value),
            _ => {
                let id = self.new_match();
                Statement::Destructure(self.store(Destructure { id, pattern, value, otherwise: None }))
            }
        }
    }

    /// The local that takes an argument. If the pattern is more than a name, adds a statement that takes it apart.
    pub(super) fn parameter(
        &mut self,
        written: ast::Pattern<'a>,
        unpacking: &mut Vec<Statement<'a>>,
    ) -> LocalId {
        match written.kind {
            ast::PatternKind::Tuple([inner]) => self.parameter(*inner, unpacking),
            ast::PatternKind::Name(name) => self.declare(written.id, name, written.span),
            ast::PatternKind::Wildcard | ast::PatternKind::Tuple([]) => {
                self.declare(written.id, "_", written.span)
            }
            _ => {
                let local = self.temporary(written.span, self.typing.of(written.id));
                let (argument, pattern) = (self.read(local), self.pattern(written));
                unpacking.push(self.bind(pattern, argument));
                local
            }
        }
    }
}
