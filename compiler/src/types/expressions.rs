//! The types of expressions that have nothing to do with handlers.

use super::checker::{Checker, EffectUse, Sink, Use};
use super::facts::{Fact, Imperative};
use super::interface::Scheme;
use super::patterns::literal_type;
use super::store::{Arguments, Class, Head, Type, TypeId};
use crate::diagnostic::Diagnostic;
use crate::items::Item;
use crate::names::{DataId, Target};
use crate::source::Span;
use crate::syntax::ast::{
    Arm, Branch, Expression, ExpressionKind, Link, List, NodeId, Operator, Statement, StringPart,
};
use hashbrown::HashSet;

impl<'a> Checker<'_, 'a> {
    pub(super) fn infer(&mut self, expression: Expression<'a>) -> TypeId {
        let known = self.fresh();
        self.check(expression, known);
        known
    }

    pub(super) fn check(&mut self, expression: Expression<'a>, expected: TypeId) {
        self.typing.nodes[expression.id] = expected;
        if let Some(found) = self.check_or_infer(expression, expected) {
            self.note_untyped(found, expression.span);
            self.expect(found, expected, expression.span);
        }
        self.check_size(expression.span);
    }

    /// Either passes the expected type on to the parts of an expression, or gives the expression's own.
    fn check_or_infer(&mut self, expression: Expression<'a>, expected: TypeId) -> Option<TypeId> {
        let span = expression.span;
        match *expression.kind {
            ExpressionKind::Literal(literal) => return Some(literal_type(literal)),
            ExpressionKind::Interpolation(parts) => {
                for part in parts {
                    match *part {
                        StringPart::Text(_) => {}
                        StringPart::Value(value) => _ = self.infer(value),
                        StringPart::Formatted(value, format, span) => self.formatted(value, format, span),
                    }
                }
                return Some(TypeId::STRING);
            }
            ExpressionKind::Path(path) => {
                let (first, mut fits) = (self.typing.types.nodes.next_id(), Vec::new());
                let (known, scheme) = self.name_use(path.id, span);
                let choice = self.choice_for(known, self.names.target(path.id), first);
                let site = EffectUse { choice, ..EffectUse::new(span, path.name.text) };
                let known = self.share_labels(known, &scheme.facts().shared, site, &mut fits);
                fits.into_iter().for_each(|fit| self.fit(fit, false));
                let opened = self.open(known);
                return Some(self.subsume(opened, expected, site));
            }
            ExpressionKind::Tuple([inner]) => self.check(*inner, expected),
            ExpressionKind::Tuple(items) => {
                let types: Arguments = match self.typing.types.applied(expected) {
                    Some((Head::Tuple, types)) if types.len() == items.len() => Arguments::from_slice(types),
                    _ => items.iter().map(|_| self.fresh()).collect(),
                };
                items.iter().zip(&types).for_each(|(item, &known)| self.check(*item, known));
                return Some(if items.is_empty() {
                    TypeId::UNIT
                } else {
                    self.types().apply(Head::Tuple, &types)
                });
            }
            ExpressionKind::List(list) => self.list(list, expected, span),
            ExpressionKind::Block(statements) => self.closing_scopes(|checker| {
                checker.open_exit(expression.id);
                checker.block(statements, expected, span);
            }),
            ExpressionKind::Index(collection, index) => {
                let known = self.infer(collection);
                let item = self.item_type(known, collection.span, index);
                return Some(self.open(item));
            }
            ExpressionKind::Assign(assignment) => {
                self.assignment(assignment);
                return Some(TypeId::UNIT);
            }
            ExpressionKind::For(each) => {
                self.for_loop(expression, each);
                return Some(TypeId::UNIT);
            }
            ExpressionKind::While(condition, body) => return self.while_loop(expression, condition, body),
            ExpressionKind::Exit(exit, value) => self.exit(expression, exit, value),
            ExpressionKind::Rename(table, effect) => return Some(self.rename(expression, table, effect)),
            ExpressionKind::Lambda(function) => {
                let signature = self.function_signature(function);
                let opened = if function.result.is_some() { self.open(signature) } else { signature };
                self.expect(opened, expected, span);
                match function.result {
                    Some(_) => self.home_body(function, signature, false),
                    None => self.function_body(function, signature),
                }
            }
            ExpressionKind::Call(call) => return Some(self.call(expression, call, None)),
            ExpressionKind::Field(value, field) => {
                let first = self.typing.types.nodes.next_id();
                let known = self.infer(value);
                let known = self.field_type(known, field);
                let site = EffectUse {
                    choice: self.choice_for(known, None, first),
                    ..EffectUse::new(span, field.text)
                };
                let opened = self.open(known);
                return Some(self.subsume(opened, expected, site));
            }
            ExpressionKind::Negate(operand) => {
                let number = self.fresh_of(Class::Number);
                self.check(operand, number);
                return Some(number);
            }
            ExpressionKind::Not(operand) => {
                self.check(operand, TypeId::BOOL);
                return Some(TypeId::BOOL);
            }
            ExpressionKind::Chain(first, links) => return self.chain(first, links, expected),
            ExpressionKind::If(branches, otherwise) => {
                return self.conditional(branches, otherwise, expected);
            }
            ExpressionKind::Match(subject, arms) => {
                let known = self.infer(subject);
                if arms.is_empty() && !self.has_no_constructors(known) {
                    self.expect_or(known, TypeId::NEVER, subject.span, |diagnostic| {
                        diagnostic.hint("a `match` with no arms is for a type with no values; add the arms")
                    });
                }
                self.arms(arms, |_| known, expected);
            }
            ExpressionKind::Handler(handler) => return Some(self.handler(handler, span)),
            ExpressionKind::Handle(handler, body) => {
                let ambient = self.ambient_needed_by(expression);
                return Some(self.under(ambient, |checker| checker.handle(handler, body)));
            }
            ExpressionKind::Mask(effect, body) => self.mask(effect, body, expected),
            ExpressionKind::Try(body, arms) => self.try_catch(body, arms, expected),
            ExpressionKind::Raise(call) => self.raise(call, span),
            ExpressionKind::Runner(clauses) => return Some(self.runner(clauses, span)),
            ExpressionKind::Using(using) => self.using(using, expected, span),
            ExpressionKind::Kill(call) => self.kill(call, span),
            ExpressionKind::Elaboration(elaboration) => return Some(self.elaboration(elaboration, span)),
            ExpressionKind::Elab(Some(elaboration), body) => self.explicit_elab(elaboration, body, expected),
            ExpressionKind::Elab(None, body) => self.implicit_elab(expression, body, expected),
        }
        None
    }

    /// The type of what a path names, at fresh variables and not opened, and its scheme.
    pub(super) fn name_use(&mut self, path: NodeId, span: Span) -> (TypeId, Scheme) {
        let Some(target) = self.names.target(path) else {
            self.note_untyped(TypeId::ERROR, span);
            return (TypeId::ERROR, Scheme { known: TypeId::ERROR, facts: None });
        };
        if let Target::Local(local) = target
            && let Some(&row) = self.clause_rows.get(&local)
        {
            let site = EffectUse::new(span, self.names.locals[&local].text);
            self.perform(row, EffectUse { call: Some(path), is_by_name: true, ..site });
        }
        self.use_variable(target, span);
        let scheme = self.scheme_of(target);
        self.note_untyped(scheme.known, span);
        (self.use_scheme(&scheme, target, span), scheme)
    }

    fn note_untyped(&mut self, known: TypeId, span: Span) {
        if self.typing.types.get(known) == Type::Error {
            self.typing.first_untyped.get_or_insert(span);
        }
    }

    fn block(&mut self, statements: &'a [Statement<'a>], expected: TypeId, span: Span) {
        for (index, statement) in statements.iter().enumerate() {
            match *statement {
                Statement::Expression(last) if index + 1 == statements.len() => {
                    return self.check(last, expected);
                }
                Statement::Expression(expression) => drop(self.infer(expression)),
                Statement::Let(binding) => {
                    self.local_let(binding);
                    self.otherwise(binding);
                }
                Statement::Variable(binding) => self.variable_statement(binding),
                Statement::Functions(functions) => self.local_functions(functions),
                Statement::Exists(span, unknowns) => {
                    for unknown in unknowns {
                        let known = self.written_type(&unknown.annotation);
                        self.first_order.push((known, unknown.annotation.span, Use::Searched));
                        if self.names.is_generic(&unknown.annotation) {
                            self.reached.push((Fact::MakesCells, span));
                            self.sinks.push(Sink { known, grade: Imperative::Stored, unfinished: None });
                        }
                        let may_be_never = self.holds(known, true, |node| {
                            matches!(
                                node,
                                Type::Rigid { .. }
                                    | Type::Variable { .. }
                                    | Type::Applied { head: Head::Data(DataId::NEVER), .. }
                            )
                        });
                        self.reached.extend(may_be_never.then_some((Fact::MakesNever, span)));
                        self.pattern(unknown.pattern, known);
                    }
                    self.perform_logic(EffectUse::new(span, "exists"));
                }
            }
        }
        let end = Span { start: span.end - 1, end: span.end };
        self.expect_or(TypeId::UNIT, expected, end, |diagnostic| {
            diagnostic.hint("a block's value is that of its last expression, and this has none")
        });
    }

    fn perform_logic(&mut self, site: EffectUse<'a>) {
        let labels = [self.item_label(Item::Search, &[]), self.item_label(Item::Logic, &[])];
        self.perform_labels(&labels, site);
    }

    fn list(&mut self, list: &List<'a>, expected: TypeId, span: Span) {
        let (cons, nil) = (list.constructors.cons, list.constructors.nil);
        let is_prelude = self.names.constructor(cons) == Some(crate::names::ConstructorId::CONS);
        let (mut rest, mut cell) = (expected, None);
        for &item in list.items {
            // Each cell of the prelude's list has the type of the first, so one look at `Cons` does for all.
            let types = cell.filter(|_| is_prelude).unwrap_or_else(|| self.list_cell::<2>(cons, rest, span));
            self.check_like(list.items[0], item, types[0], "items of a list");
            (rest, cell) = (types[1], Some(types));
        }
        match list.rest {
            Some(expression) => self.check(expression, rest),
            None => drop(self.list_cell::<0>(nil, rest, span)),
        }
    }

    /// The parameters of the `Cons` or the `Nil` in scope, where it has to give a `result`.
    fn list_cell<const N: usize>(&mut self, node: NodeId, result: TypeId, span: Span) -> [TypeId; N] {
        let (known, parameters) = (self.name_use(node, span).0, [(); N].map(|()| self.fresh()));
        let (row, given) = (self.fresh(), self.fresh());
        let (opened, wanted) = (self.open(known), self.types().function(&parameters, row, given));
        self.expect_or(opened, wanted, span, |diagnostic| {
            diagnostic.hint("a list is built from the `Cons` and the `Nil` in scope")
        });
        self.expect(given, result, span);
        if self.names.constructor(node).is_none() {
            self.perform(row, EffectUse::new(span, "this list"));
        }
        parameters
    }

    fn chain(&mut self, first: Expression<'a>, links: &'a [Link<'a>], expected: TypeId) -> Option<TypeId> {
        let link = links.first()?;
        let (operand, result) = match link.operator {
            Operator::Pipe => return Some(self.pipeline(first, links)),
            Operator::Pair | Operator::Append if links.iter().any(|link| link.operator == Operator::Pair) => {
                return Some(self.pair(first, links));
            }
            Operator::Choice => {
                let search = self.item_label(Item::Search, &[]);
                self.perform_labels(&[search], EffectUse::new(link.span, "<|>"));
                (expected, None)
            }
            Operator::Or | Operator::And => (TypeId::BOOL, Some(TypeId::BOOL)),
            Operator::Unify => {
                let operand = self.fresh();
                self.first_order.push((operand, link.span, Use::Unified));
                self.perform_logic(EffectUse::new(link.span, "=:="));
                (operand, Some(TypeId::UNIT))
            }
            operator if operator.is_comparison() => {
                let operand = self.fresh();
                self.first_order.push((operand, link.span, Use::Compared));
                (operand, Some(TypeId::BOOL))
            }
            operator => {
                let operand = self.fresh_of(if operator == Operator::Append {
                    Class::Appendable
                } else {
                    Class::Number
                });
                (operand, Some(operand))
            }
        };
        let errors = self.diagnostics.len();
        for part in [first].into_iter().chain(links.iter().map(|link| link.operand)) {
            // The wrong operator is one mistake, however many operands it has.
            let is_reported = self.diagnostics.len() > errors;
            self.check(part, if is_reported { TypeId::ERROR } else { operand });
        }
        result.map(|result| if self.diagnostics.len() > errors { TypeId::ERROR } else { result })
    }

    pub(super) fn condition(&mut self, condition: Expression<'a>) {
        self.check_because(condition, TypeId::BOOL, |_, diagnostic| {
            diagnostic.hint("a condition is a Bool; compare the value, as in `n != 0`")
        });
    }

    fn conditional(
        &mut self,
        branches: &[Branch<'a>],
        otherwise: Option<Expression<'a>>,
        expected: TypeId,
    ) -> Option<TypeId> {
        let (first, errors) = (branches.first()?.body, self.diagnostics.len());
        for branch in branches {
            self.condition(branch.condition);
            if otherwise.is_some() {
                self.check_like(first, branch.body, expected, "branches");
            } else {
                let found = self.infer(branch.body);
                self.expect_or(found, TypeId::UNIT, branch.body.span, |diagnostic| {
                    diagnostic.hint(
                        "with no `else`, the branch must be `()`; add one, or end the block with `; ()`",
                    )
                });
            }
        }
        match otherwise {
            Some(block) => self.check_like(first, block, expected, "branches"),
            None => return Some(if self.diagnostics.len() > errors { TypeId::ERROR } else { TypeId::UNIT }),
        }
        None
    }

    pub(super) fn arms(&mut self, arms: &[Arm<'a>], subject: impl Fn(&Arm<'a>) -> TypeId, expected: TypeId) {
        for arm in arms {
            self.pattern(arm.pattern, subject(arm));
            arm.guard.inspect(|&guard| self.check(guard, TypeId::BOOL));
            self.check_like(arms[0].body, arm.body, expected, "arms");
        }
    }

    /// At the end of a top-level declaration: gives numbers and texts their defaults, and makes the checks
    /// that had to wait until types were known.
    pub(super) fn apply_defaults(&mut self) {
        for variable in std::mem::take(&mut self.defaults) {
            if let Type::Variable { class, .. } = self.typing.types.get(variable) {
                self.expect(
                    if class == Class::Number { TypeId::INT } else { TypeId::STRING },
                    variable,
                    Span::default(),
                );
            }
        }
        for (known, span, usage) in std::mem::take(&mut self.first_order) {
            if self.holds_function(known, matches!(usage, Use::Searched | Use::Drawn | Use::Observed)) {
                let (title, hint) = match usage {
                    Use::Compared => {
                        ("functions cannot be compared", "compare what they give, or keep a name beside each")
                    }
                    Use::Unified => {
                        ("functions cannot be unified", "`=:=` is for numbers, text and data made of them")
                    }
                    Use::Drawn => (
                        "a parameter of an equation cannot hold a function",
                        "take data that describes the function, and make it inside the equation",
                    ),
                    Use::Observed => (
                        "this result holds a function, so the two sides of an equation cannot be compared",
                        "call the function, and give its result",
                    ),
                    Use::Searched => (
                        "a logic variable cannot hold a function",
                        "search over data that describes the function",
                    ),
                };
                self.error(
                    Diagnostic::error(title)
                        .label(span, format!("the type is `{}`", self.typing.show(self.names, known)))
                        .hint(hint),
                );
            }
        }
    }

    /// Whether a type shows a function; with `looks_inside`, also in the fields of the types that it names.
    pub(super) fn holds_function(&mut self, known: TypeId, looks_inside: bool) -> bool {
        self.holds(known, looks_inside, |node| {
            matches!(
                node,
                Type::Applied { head: Head::Function | Head::Handler | Head::Runner | Head::Elaboration, .. }
            )
        })
    }

    fn holds(&mut self, known: TypeId, looks_inside: bool, is_sought: fn(Type<'a>) -> bool) -> bool {
        let (mut pending, mut seen) = (vec![known], HashSet::<DataId>::new());
        while let Some(next) = pending.pop() {
            let mut named = Vec::new();
            let is_free = self.types().all(next, &mut |_, node| match *node {
                node if is_sought(node) => false,
                Type::Applied { head: Head::Data(data), .. } => {
                    named.extend((looks_inside && seen.insert(data)).then_some(data));
                    true
                }
                _ => true,
            });
            if !is_free {
                return true;
            }
            for &constructor in named.iter().flat_map(|&data| &self.names.data[data].constructors) {
                pending.extend(
                    self.typing
                        .types
                        .as_function(self.typing.constructors[constructor])
                        .into_iter()
                        .flat_map(|function| function.parameters),
                );
            }
        }
        false
    }
}
