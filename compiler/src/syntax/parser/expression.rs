//! Expressions, and the precedence of operators.

use super::error::{invalid, out_of_step};
use super::{Builder, Built, Pair, Parts, Rule};
use crate::source::Span;
use crate::syntax::ast::{
    Argument, Arm, Branch, Call, Clause, Elaboration, Exit, Expression, ExpressionKind, FinalClause,
    FinalKind, Handler, Link, List, Literal, Operator, Parameter, Path, ReturnClause, Using,
};

impl<'a> Builder<'_, 'a> {
    pub(super) fn expression(&mut self, pair: Pair<'a>) -> Built<Expression<'a>> {
        let mut rest = Parts::of(pair);
        let operand = Parts::of(rest.one()?);
        self.chain(operand, &mut rest)
    }

    pub(super) fn node(&mut self, span: Span, kind: ExpressionKind<'a>) -> Expression<'a> {
        Expression { id: self.id(), span, kind: self.store(kind) }
    }

    /// An operand with all the operators and operands that follow it.
    pub(super) fn chain(&mut self, operand: Parts<'a>, rest: &mut Parts<'a>) -> Built<Expression<'a>> {
        let first = self.operand(operand, rest)?;
        let mut links = Vec::new();
        while let Some(pair) = rest.next() {
            if pair.as_rule() == Rule::assignment {
                let place = self.group(first, &links)?;
                return self.assignment(place, pair, rest);
            }
            let operator = Operator::from_text(pair.as_str()).ok_or_else(out_of_step)?;
            let operand = Parts::of(rest.one()?);
            links.push(Link {
                operator,
                span: self.exact_span(&pair),
                operand: self.operand(operand, rest)?,
            });
        }
        self.group(first, &links)
    }

    /// Splits at the loosest operators. This recurses once for each precedence, whatever the length.
    fn group(&mut self, first: Expression<'a>, links: &[Link<'a>]) -> Built<Expression<'a>> {
        let Some(loosest) = links.iter().map(|link| link.operator.precedence()).min() else {
            return Ok(first);
        };
        let mut tighter = links.split(|link| link.operator.precedence() == loosest);
        let mut first = self.group(first, tighter.next().unwrap_or_default())?;
        let mut grouped: Vec<Link<'a>> = Vec::new();
        let depth = self.depth;
        for (link, tail) in links.iter().filter(|link| link.operator.precedence() == loosest).zip(tighter) {
            if !grouped.is_empty() && (link.operator.is_comparison() || link.operator == Operator::Unify) {
                let title = format!("`{}` cannot be chained", link.operator.text());
                let hint = match link.operator {
                    Operator::Unify => "write two statements: `a =:= b; b =:= c`",
                    _ => "write `a < b && b < c`, or add parentheses",
                };
                return Err(invalid(link.span, title, hint));
            }
            let operand = self.group(link.operand, tail)?;
            match higher_order_stage(link.operator, operand) {
                Some(mut call) => {
                    self.descend(link.span)?;
                    let value = self.linked(first, &std::mem::take(&mut grouped));
                    call.arguments =
                        self.slice(&[&[Argument { name: None, value }], call.arguments].concat());
                    first = self.node(value.span.to(operand.span), ExpressionKind::Call(self.store(call)));
                }
                None => grouped.push(Link { operand, ..*link }),
            }
        }
        self.depth = depth;
        Ok(self.linked(first, &grouped))
    }

    fn linked(&mut self, first: Expression<'a>, links: &[Link<'a>]) -> Expression<'a> {
        let Some(last) = links.last() else { return first };
        self.node(first.span.to(last.operand.span), ExpressionKind::Chain(first, self.slice(links)))
    }

    fn operand(&mut self, mut parts: Parts<'a>, rest: &mut Parts<'a>) -> Built<Expression<'a>> {
        let first = parts.one()?;
        let span = self.span(&first);
        self.nested(span, |builder| {
            let head = match first.as_rule() {
                Rule::minus if builder.is_digit_at(span.end) => {
                    let number = parts.one()?;
                    let span = span.to(builder.exact_span(&number));
                    let literal = builder.number(number.as_str(), true, span)?;
                    builder.node(span, ExpressionKind::Literal(literal))
                }
                Rule::minus | Rule::bang => {
                    let inner = builder.operand(parts, rest)?;
                    let is_minus = first.as_rule() == Rule::minus;
                    let kind = if is_minus { ExpressionKind::Negate } else { ExpressionKind::Not };
                    return Ok(builder.node(span.to(inner.span), kind(inner)));
                }
                Rule::handle_prefix | Rule::elab_prefix | Rule::mask_prefix => {
                    return builder.scoped(first, span, parts, rest);
                }
                _ => builder.primary(first, span)?,
            };
            builder.postfixes(head, parts)
        })
    }

    fn is_digit_at(&self, offset: u32) -> bool {
        self.text.as_bytes().get((offset - self.offset) as usize).is_some_and(u8::is_ascii_digit)
    }

    /// `handle`, `elab` or `mask`, whose body is all that follows.
    fn scoped(
        &mut self,
        prefix: Pair<'a>,
        span: Span,
        operand: Parts<'a>,
        rest: &mut Parts<'a>,
    ) -> Built<Expression<'a>> {
        let rule = prefix.as_rule();
        let mut parts = Parts::after_keyword(prefix);
        let effect = parts.optional(Rule::path).map(|path| self.path(path)).transpose()?;
        let value = parts.next().map(|value| self.expression(value)).transpose()?;
        let body = self.chain(operand, rest)?;
        let kind = match (rule, effect, value) {
            (_, Some(effect), _) => ExpressionKind::Mask(self.store(effect), body),
            (Rule::handle_prefix, _, Some(handler)) => ExpressionKind::Handle(handler, body),
            _ => ExpressionKind::Elab(value, body),
        };
        Ok(self.node(span.to(body.span), kind))
    }

    fn postfixes(&mut self, mut head: Expression<'a>, parts: Parts<'a>) -> Built<Expression<'a>> {
        for (index, part) in parts.enumerate() {
            let span = head.span.to(if part.as_rule() == Rule::renaming {
                self.span(&part)
            } else {
                self.exact_span(&part)
            });
            if index > 0 {
                self.descend(span)?;
            }
            let kind = match part.as_rule() {
                Rule::access => ExpressionKind::Field(head, self.name(Parts::of(part).one()?)),
                Rule::index => ExpressionKind::Index(head, self.expression(Parts::of(part).one()?)?),
                Rule::renaming => {
                    let effect = self.path(Parts::after_keyword(part).one()?)?;
                    ExpressionKind::Rename(head, self.store(effect))
                }
                _ => ExpressionKind::Call(self.call(head, part)?),
            };
            head = self.node(span, kind);
        }
        Ok(head)
    }

    fn call(&mut self, callee: Expression<'a>, pair: Pair<'a>) -> Built<&'a Call<'a>> {
        let (mut base, mut arguments) = (None, Vec::new());
        for (index, argument) in Parts::of(pair).enumerate() {
            let mut parts = Parts::of(argument);
            let (dots, name) = (parts.optional(Rule::dots), self.label(&mut parts)?);
            let value = self.expression(parts.one()?)?;
            match dots {
                Some(_) if index == 0 => base = Some(value),
                Some(_) => {
                    return Err(invalid(value.span, "`..` must come first", "write `Point(..old, x: 1)`"));
                }
                None => arguments.push(Argument { name, value }),
            }
        }
        Ok(self.store(Call { callee, base, arguments: self.slice(&arguments), is_piped: false }))
    }

    fn primary(&mut self, pair: Pair<'a>, span: Span) -> Built<Expression<'a>> {
        let kind = match pair.as_rule() {
            Rule::path => match self.path(pair)? {
                Path { modules: [], name, .. } if self.is_in_loop && name.text == "break" => {
                    ExpressionKind::Exit(Exit::Break, None)
                }
                Path { modules: [], name, .. } if self.is_in_loop && name.text == "continue" => {
                    ExpressionKind::Exit(Exit::Continue, None)
                }
                path => ExpressionKind::Path(path),
            },
            Rule::number => ExpressionKind::Literal(self.number(pair.as_str(), false, span)?),
            Rule::boolean => ExpressionKind::Literal(Literal::Bool(pair.as_str() == "true")),
            Rule::string | Rule::raw_string => self.string(pair)?,
            Rule::block => return self.block(pair),
            Rule::tuple => ExpressionKind::Tuple(self.each(Parts::of(pair), Self::expression)?),
            Rule::list => self.list(pair)?,
            Rule::raise_expression => {
                let mut parts = Parts::of(pair);
                let is_kill = parts.one()?.as_rule() == Rule::keyword_kill;
                let path = self.path(parts.one()?)?;
                let callee = self.node(path.span(), ExpressionKind::Path(path));
                (if is_kill { ExpressionKind::Kill } else { ExpressionKind::Raise })(
                    self.call(callee, parts.one()?)?,
                )
            }
            rule => self.keyword_form(rule, Parts::after_keyword(pair))?,
        };
        Ok(self.node(span, kind))
    }

    fn keyword_form(&mut self, rule: Rule, mut parts: Parts<'a>) -> Built<ExpressionKind<'a>> {
        Ok(match rule {
            Rule::if_expression => self.conditional(parts)?,
            Rule::for_loop => self.for_loop(parts)?,
            Rule::while_loop => {
                ExpressionKind::While(self.expression(parts.one()?)?, self.loop_body(parts.one()?)?)
            }
            Rule::return_expression => ExpressionKind::Exit(
                Exit::Return,
                parts.next().map(|value| self.expression(value)).transpose()?,
            ),
            Rule::match_expression => {
                ExpressionKind::Match(self.expression(parts.one()?)?, self.arms(parts.one()?)?)
            }
            Rule::try_expression => {
                let body = self.block(parts.one()?)?;
                parts.one()?;
                ExpressionKind::Try(body, self.arms(parts.one()?)?)
            }
            Rule::lambda => {
                let function = self.function(parts)?;
                ExpressionKind::Lambda(self.store(function))
            }
            Rule::handler => self.handler(parts)?,
            Rule::runner => ExpressionKind::Runner(self.each(parts, Self::clause)?),
            Rule::elaboration => {
                let (effect, targets) = (self.applied(parts.one()?)?, self.row(parts.one()?)?);
                let clauses = self.each(parts, Self::clause)?;
                ExpressionKind::Elaboration(self.store(Elaboration { effect, targets, clauses }))
            }
            Rule::using_expression => {
                let runner = parts.one()?;
                let runner = match runner.as_rule() {
                    Rule::path => self.primary(runner.clone(), self.span(&runner))?,
                    _ => self.expression(runner)?,
                };
                self.using(Some(runner), parts)?
            }
            _ => self.using(None, parts)?,
        })
    }

    fn list(&mut self, pair: Pair<'a>) -> Built<ExpressionKind<'a>> {
        let (mut items, mut rest) = (Vec::new(), None::<Expression<'a>>);
        for item in Parts::of(pair) {
            let mut parts = Parts::of(item);
            if let Some(rest) = rest {
                return Err(invalid(rest.span, "`..` must come last in a list", "join lists with `++`"));
            } else if let Some(name) = self.label(&mut parts)? {
                return Err(invalid(name.span, "the items of a list have no names", "remove the name"));
            } else if parts.has(Rule::dots) {
                rest = Some(self.expression(parts.one()?)?);
            } else {
                items.push(self.expression(parts.one()?)?);
            }
        }
        let constructors = self.list_constructors();
        Ok(ExpressionKind::List(self.store(List { constructors, items: self.slice(&items), rest })))
    }

    fn conditional(&mut self, mut parts: Parts<'a>) -> Built<ExpressionKind<'a>> {
        let mut branches = Vec::new();
        let otherwise = loop {
            branches
                .push(Branch { condition: self.expression(parts.one()?)?, body: self.block(parts.one()?)? });
            if !parts.has(Rule::keyword_else) {
                break None;
            } else if !parts.has(Rule::keyword_if) {
                break Some(self.block(parts.one()?)?);
            }
        };
        Ok(ExpressionKind::If(self.slice(&branches), otherwise))
    }

    fn arms(&mut self, pair: Pair<'a>) -> Built<&'a [Arm<'a>]> {
        self.each(Parts::of(pair), |builder, arm| {
            let mut parts = Parts::of(arm);
            Ok(Arm {
                pattern: builder.pattern(parts.one()?)?,
                guard: if parts.has(Rule::keyword_if) {
                    Some(builder.expression(parts.one()?)?)
                } else {
                    None
                },
                body: builder.expression(parts.one()?)?,
            })
        })
    }

    fn handler(&mut self, mut parts: Parts<'a>) -> Built<ExpressionKind<'a>> {
        let effect = parts.optional(Rule::path).map(|path| self.path(path)).transpose()?;
        let (mut on_return, mut clauses) = (None, Vec::new());
        for part in parts {
            if part.as_rule() == Rule::clause {
                clauses.push(self.clause(part)?);
                continue;
            }
            let span = self.exact_span(&part);
            let function = self.function(Parts::after_keyword(part))?;
            one_parameter(function.parameters, span)?;
            if on_return.replace(ReturnClause { span, function }).is_some() {
                return Err(invalid(span, "this handler has two `return` clauses", "remove one"));
            }
        }
        Ok(ExpressionKind::Handler(self.store(Handler { effect, on_return, clauses: self.slice(&clauses) })))
    }

    fn clause(&mut self, pair: Pair<'a>) -> Built<Clause<'a>> {
        let span = self.exact_span(&pair);
        let mut parts = Parts::of(pair);
        let (operation, parameters) = (self.path(parts.one()?)?, self.parameters(parts.one()?)?);
        Ok(Clause { id: self.id(), span, operation, parameters, body: self.block(parts.one()?)? })
    }

    fn using(&mut self, runner: Option<Expression<'a>>, mut parts: Parts<'a>) -> Built<ExpressionKind<'a>> {
        let state = self.expression(parts.one()?)?;
        parts.one()?;
        let body = self.block(parts.one()?)?;
        let finally = self.each(parts.flat_map(Parts::after_keyword), Self::final_clause)?;
        Ok(ExpressionKind::Using(self.store(Using { runner, state, body, finally })))
    }

    fn final_clause(&mut self, pair: Pair<'a>) -> Built<FinalClause<'a>> {
        let span = self.exact_span(&pair);
        let mut parts = Parts::of(pair);
        let kind = match parts.one()?.as_rule() {
            Rule::keyword_return => FinalKind::Return,
            Rule::keyword_raise => FinalKind::Raise(self.path(parts.one()?)?),
            Rule::keyword_kill => FinalKind::Kill(self.path(parts.one()?)?),
            _ => FinalKind::Cancel,
        };
        let parameters =
            parts.optional(Rule::parameters).map_or(Ok(&[][..]), |pair| self.parameters(pair))?;
        if matches!(kind, FinalKind::Return) {
            one_parameter(parameters, span)?;
        }
        let state = parts.optional(Rule::pattern).map(|pattern| self.pattern(pattern)).transpose()?;
        Ok(FinalClause { span, kind, parameters, state, body: self.block(parts.one()?)? })
    }
}

fn one_parameter(parameters: &[Parameter<'_>], clause: Span) -> Built<()> {
    match parameters {
        [_] => Ok(()),
        _ => Err(invalid(clause, "a `return` clause has one parameter", "write `return(x) { ... }`")),
    }
}

/// The call that a stage of a pipeline makes, if it is to a higher-order operation.
fn higher_order_stage(operator: Operator, stage: Expression<'_>) -> Option<Call<'_>> {
    let call = Call { is_piped: true, ..stage.as_stage() };
    let is_higher_order =
        matches!(call.callee.kind, ExpressionKind::Path(path) if path.name.is_higher_order());
    (operator == Operator::Pipe && is_higher_order).then_some(call)
}
