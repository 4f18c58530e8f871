//! The types of calls and pipelines.

use super::checker::{Checker, Choice, EffectUse};
use super::store::{Arguments, Type, TypeId};
use crate::diagnostic::{Diagnostic, count};
use crate::names::{ConstructorId, DataId, Target};
use crate::source::Span;
use crate::syntax::ast::{Call, Expression, ExpressionKind, Link, Name};

/// What a pipeline passes to a stage: its type, and the text that gave it.
type Piped = Option<(TypeId, Span)>;

impl<'a> Checker<'_, 'a> {
    pub(super) fn pipeline(&mut self, first: Expression<'a>, links: &[Link<'a>]) -> TypeId {
        let (mut known, mut span) = (self.infer(first), first.span);
        for link in links {
            known = self.call(link.operand, &link.operand.as_stage(), Some((known, span)));
            // A stage that is not a call is its own callee, and keeps that type.
            if let ExpressionKind::Call(_) = link.operand.kind {
                self.typing.nodes[link.operand.id] = known;
            }
            span = link.operand.span;
        }
        known
    }

    pub(super) fn call(&mut self, expression: Expression<'a>, call: &Call<'a>, piped: Piped) -> TypeId {
        let (first, mut wrapped) = (self.typing.types.nodes.next_id(), Vec::new());
        let (callee, name) = match call.callee.bare().kind {
            ExpressionKind::Path(path) => {
                let (known, scheme) = self.name_use(path.id, call.callee.span);
                let site = EffectUse::new(expression.span, path.name.text);
                let known = self.share_labels(known, &scheme.facts().shared, site, &mut wrapped);
                self.typing.nodes[call.callee.id] = known;
                self.typing.nodes[call.callee.bare().id] = known;
                if let Some(constructor) = self.names.constructor(path.id) {
                    return self.construct(constructor, known, call, piped, expression.span);
                }
                (known, path.name.text)
            }
            ExpressionKind::Field(_, field) => (self.infer(call.callee), field.text),
            _ => (self.infer(call.callee), "this function"),
        };
        let named = call.arguments.iter().find_map(|argument| argument.name);
        if let Some(span) = named
            .map(|name| name.span)
            .or(call.base.map(|base| base.span))
            .filter(|_| callee != TypeId::ERROR)
        {
            let diagnostic = Diagnostic::error("only constructors take names and `..`").label(span, "");
            self.error(diagnostic.hint("pass a function's arguments in order"));
        }
        let mut choice = self.choice_for(callee, self.names.named(call.callee), first);
        let given = call.arguments.len() + usize::from(piped.is_some());
        if let Type::Variable { .. } = self.typing.types.get(callee) {
            let parameters: Arguments = (0..given).map(|_| self.fresh()).collect();
            let (row, result) = (self.fresh(), self.fresh());
            let function = self.types().function(&parameters, row, result);
            self.expect(callee, function, call.callee.span);
        }
        let Some(function) =
            self.typing.types.as_function(callee).filter(|function| function.parameters.len() == given)
        else {
            self.report_call(callee, name, given, call, expression.span);
            return self.abandon_call(call);
        };
        let (first_deferred, choices_passed) = (self.deferred.len(), self.attempt.choices_passed);
        self.arguments_at(call, piped, function.parameters.into_iter());
        self.merge_labels(wrapped, function.row, first_deferred);
        if choice == Choice::Unify && self.attempt.choices_passed > choices_passed {
            choice = Choice::Callback;
        }
        let site = EffectUse::new(expression.span, name);
        self.perform(function.row, EffectUse { call: Some(expression.id), known: callee, choice, ..site });
        if self.typing.types.is(function.result, DataId::NEVER) {
            self.fresh()
        } else {
            self.open(function.result)
        }
    }

    fn arguments_at(&mut self, call: &Call<'a>, piped: Piped, mut types: impl Iterator<Item = TypeId>) {
        if let Some((found, span)) = piped
            && let Some(expected) = types.next()
        {
            let found = self.subsume(found, expected, EffectUse::new(span, "this function"));
            self.expect_or(found, expected, span, |diagnostic| {
                diagnostic.label(call.callee.span, "it is piped into this")
            });
        }
        for (argument, expected) in call.arguments.iter().zip(types) {
            self.check_because(argument.value, expected, |checker, diagnostic| {
                let Some(target) = checker.names.named(call.callee) else { return diagnostic };
                let scheme = match target {
                    Target::Global(_) => {
                        checker.typing.scheme(checker.names, target).map_or(TypeId::ERROR, |own| own.known)
                    }
                    _ => checker.typing.of(call.callee.id),
                };
                let (name, shown) =
                    (checker.names.name_of(target).text, checker.typing.show(checker.names, scheme));
                diagnostic.note(format!("`{name}` has the type `{shown}`"))
            });
        }
    }

    /// Looks for more errors in the arguments of a call that is wrong as a whole.
    pub(super) fn abandon_call(&mut self, call: &Call<'a>) -> TypeId {
        for argument in call.arguments.iter().map(|argument| argument.value).chain(call.base) {
            self.check(argument, TypeId::ERROR);
        }
        TypeId::ERROR
    }

    fn report_call(&mut self, callee: TypeId, name: &str, given: usize, call: &Call<'a>, span: Span) {
        let shown = self.typing.show(self.names, callee);
        let name = if name.contains(' ') { name.to_owned() } else { format!("`{name}`") };
        let diagnostic = match (self.typing.types.get(callee), self.typing.types.as_function(callee)) {
            (Type::Error | Type::Variable { .. }, _) => return,
            (_, Some(function)) => {
                let hint = if name == "`resume`" && given == 0 {
                    "to resume with no value, write `resume(())`".to_owned()
                } else {
                    format!("its type is `{shown}`")
                };
                let diagnostic = Diagnostic::error(format!(
                    "{name} takes {}, not {given}",
                    count(function.parameters.len(), "argument")
                ));
                let declared = self
                    .names
                    .named(call.callee)
                    .filter(|_| name != "`resume`")
                    .map_or_else(Span::default, |target| self.names.name_of(target).span);
                self.with_declaration(diagnostic.label(span, ""), declared).hint(hint)
            }
            _ if matches!(self.names.named(call.callee), Some(Target::Local(local)) if self.clause_rows.contains_key(&local)) => {
                Diagnostic::error(format!("{name} is not a function"))
                    .label(call.callee.span, format!("its type is `{shown}`"))
                    .hint(
                        "a mention runs the argument of a higher-order operation; leave the parentheses out",
                    )
            }
            _ => Diagnostic::error("this is not a function")
                .label(call.callee.span, format!("its type is `{shown}`"))
                .hint("if the parentheses after it start a new statement, put a `;` before them"),
        };
        self.error(diagnostic);
    }

    /// Checks the fields of a constructor, an exception or a signal, whose type as a function is `known`.
    pub(super) fn construct(
        &mut self,
        constructor: ConstructorId,
        known: TypeId,
        call: &Call<'a>,
        piped: Piped,
        span: Span,
    ) -> TypeId {
        let labels: Vec<_> = piped
            .map(|_| None)
            .into_iter()
            .chain(call.arguments.iter().map(|argument| argument.name))
            .collect();
        let positions = self.field_positions(constructor, labels.into_iter(), call.base.is_some(), span);
        let (Some(positions), Some(function)) = (positions, self.typing.types.as_function(known)) else {
            return self.abandon_call(call);
        };
        for (position, argument) in (usize::from(piped.is_some())..).zip(call.arguments) {
            if let (None, ExpressionKind::Path(path)) = (argument.name, argument.value.kind) {
                self.suspect_swap(constructor, position, path.name);
            }
        }
        if let Some(base) = call.base {
            self.check(base, function.result);
            let declared = &self.names.constructors[constructor];
            let is_alone = declared.data.is_some_and(|data| self.names.data[data].constructors.len() == 1);
            let fields = declared.declaration.fields.iter().enumerate();
            for (position, field) in fields.filter(|(position, _)| !is_alone && !positions.contains(position))
            {
                let name = Name { text: field.name.map_or("_", |name| name.text), span: base.span };
                let carried = self.field_type(function.result, name);
                self.expect(carried, function.parameters[position], base.span);
            }
        }
        self.arguments_at(call, piped, positions.iter().map(|&position| function.parameters[position]));
        function.result
    }
}
