//! The order of evaluation, and the rules for data and for control within a function.

use super::loops::TURN;
use super::value::{Scope, Value};
use super::variables::indexes;
use super::{Control, Evaluator, Frame, Halt, Pending, Running, Step, stuck};
use crate::feature::Feature;
use segue_compiler::items::Item;
use segue_compiler::names::{GlobalId, GlobalKind, Target};
use segue_compiler::syntax::ast::{
    Arm, Call, Expression, ExpressionKind as Kind, Link, Literal, Operator, Statement, StringPart,
};

pub(super) fn literal<'a>(literal: Literal) -> Value<'a> {
    match literal {
        Literal::Int(number) => Value::Int(number),
        Literal::Float(number) => Value::Float(number),
        Literal::Bool(truth) => Value::Bool(truth),
        Literal::String(text) => Value::Text(text.into()),
    }
}

pub(super) fn truth(value: &Value) -> Result<bool, Halt> {
    if let Value::Bool(truth) = *value { Ok(truth) } else { stuck("a condition is not a Bool") }
}

fn arguments<'a>(call: &Call<'a>) -> impl Iterator<Item = Expression<'a>> + use<'a> {
    call.base.into_iter().chain(call.arguments.iter().map(|argument| argument.value))
}

/// The parts that are evaluated, in order, before an expression's own rule applies.
fn operand<'a>(pending: &Pending<'a>) -> Option<Expression<'a>> {
    let part = pending.part;
    match *pending.expression.kind {
        _ if pending.is_stage || matches!(pending.expression.kind, Kind::Call(_)) => {
            let call = pending.expression.as_stage();
            [call.callee].into_iter().chain(arguments(&call)).nth(part)
        }
        Kind::Raise(call) | Kind::Kill(call) => arguments(call).nth(part),
        Kind::Interpolation(parts) => parts.iter().filter_map(|part| part.value()).nth(part),
        Kind::Index(collection, index) => [collection, index].get(part).copied(),
        Kind::Assign(assignment) => indexes(assignment.place).chain([assignment.value]).nth(part),
        Kind::For(each) => [each.source].into_iter().chain(each.end.map(|end| end.0)).nth(part),
        Kind::Tuple(items) => items.get(part).copied(),
        Kind::List(list) => list.items.iter().copied().chain(list.rest).nth(part),
        Kind::Using(using) => using.runner.into_iter().chain([using.state]).nth(part),
        Kind::Field(first, _)
        | Kind::Negate(first)
        | Kind::Not(first)
        | Kind::Rename(first, _)
        | Kind::Exit(_, Some(first))
        | Kind::Match(first, _)
        | Kind::Handle(first, _)
        | Kind::Elab(Some(first), _) => (part == 0).then_some(first),
        _ => None,
    }
}

impl<'a> Evaluator<'_, 'a> {
    pub(super) fn expression(&mut self, expression: Expression<'a>, scope: Scope<'a>) -> Step<'a> {
        let (position, scope) = (expression.span.start, self.mark_target(expression, scope));
        let mut pending =
            Pending { expression, scope, part: 0, position, values: Vec::new(), is_stage: false };
        Ok(Control::Return(match *expression.kind {
            Kind::Literal(written) => literal(written),
            Kind::Path(path) => {
                match self.resolve(path).and_then(|target| self.target(target, &pending.scope))? {
                    Value::ByName(argument, scope) => {
                        self.features.add(Feature::ArgumentByName);
                        self.hide_environments(path.id);
                        return Ok(Control::Evaluate(argument, scope));
                    }
                    Value::Serial(serial) => self.variable(serial)?.clone(),
                    value => value,
                }
            }
            Kind::Lambda(function) => Value::Closure(function, pending.scope),
            Kind::Handler(_) | Kind::Runner(_) | Kind::Elaboration(_) => {
                Value::Clauses(expression, pending.scope)
            }
            Kind::Tuple(&[inner]) => return Ok(Control::Evaluate(inner, pending.scope)),
            Kind::Block(statements) => return self.statements(pending, statements),
            Kind::While(condition, body) => return self.turn_while(pending, (condition, body), None),
            Kind::Exit(..) => {
                self.abandon_holes();
                return self.operands(pending);
            }
            Kind::If(branches, _) => return self.descend(pending, branches[0].condition),
            Kind::Chain(_, [Link { operator: Operator::Choice, .. }, ..]) => return self.choose(pending),
            Kind::Chain(first, _) => return self.descend(pending, first),
            Kind::Mask(path, body) => {
                let Some(effect) = self.names.effect(path.id) else { return stuck("not an effect") };
                self.stack.push(Frame::Mask(effect));
                return Ok(Control::Evaluate(body, pending.scope));
            }
            Kind::Try(body, _) => {
                pending.position = body.span.end;
                self.stack.push(Frame::Try(pending.clone()));
                return Ok(Control::Evaluate(body, pending.scope));
            }
            Kind::Elab(None, body) => {
                for &chosen in self.typing.chosen_elaborations.get(&expression.id).into_iter().flatten() {
                    self.features.add(Feature::ImplicitElab);
                    let elaboration = self.target(Some(chosen), &pending.scope)?;
                    self.install(expression, elaboration)?;
                }
                return Ok(Control::Evaluate(body, pending.scope));
            }
            _ => return self.operands(pending),
        }))
    }

    pub(super) fn holds(&self, condition: &Value<'a>) -> Result<bool, Halt> {
        truth(&self.known(condition)?)
    }

    fn target(&mut self, target: Option<Target>, scope: &Scope<'a>) -> Result<Value<'a>, Halt> {
        match target {
            Some(Target::Local(name)) => scope.get(name).map_or_else(|| stuck("an unbound local"), Ok),
            Some(Target::Global(global)) => self.global(global),
            Some(target) => Ok(Value::Named(target)),
            None => stuck("an unresolved name"),
        }
    }

    pub(super) fn global(&mut self, global: GlobalId) -> Result<Value<'a>, Halt> {
        match self.names.globals[global].kind {
            GlobalKind::Value(_) => {
                self.globals.get(&global).cloned().map_or_else(|| stuck("a `let` that has not run"), Ok)
            }
            GlobalKind::Part(whole, name)
                if let GlobalKind::Value(binding) = self.names.globals[whole].kind =>
            {
                let value = self.global(whole)?;
                let scope = self.bind(binding.pattern, &value, Scope::default())?;
                self.target(Some(Target::Local(name)), &scope)
            }
            _ => Ok(Value::Named(Target::Global(global))),
        }
    }

    fn descend(&mut self, mut pending: Pending<'a>, hole: Expression<'a>) -> Step<'a> {
        let scope = pending.scope.clone();
        pending.position = hole.span.end;
        self.stack.push(Frame::Pending(pending));
        Ok(Control::Evaluate(hole, scope))
    }

    /// Goes on with an expression whose hole has become a value.
    pub(super) fn advance(&mut self, mut pending: Pending<'a>, mut value: Value<'a>) -> Step<'a> {
        let part = pending.part;
        pending.part += 1;
        match *pending.expression.kind {
            _ if pending.is_stage => {}
            Kind::Block(statements) => {
                match statements[part] {
                    Statement::Let(binding) if let Some(otherwise) = binding.otherwise => {
                        // The only value that a block ever holds says that the hole was an `else`.
                        if !pending.values.is_empty() {
                            return stuck("the `else` of a `let` reaches its end");
                        }
                        if !self.matches(binding.pattern, &value, &mut pending.scope)? {
                            self.features.add(Feature::LetElse);
                            let (position, values) = (pending.expression.span.end, vec![Value::unit()]);
                            let scope = pending.scope.clone();
                            self.stack.push(Frame::Pending(Pending { part, position, values, ..pending }));
                            return Ok(Control::Evaluate(otherwise, scope));
                        }
                    }
                    Statement::Let(binding) => {
                        pending.scope = self.bind(binding.pattern, &value, pending.scope)?
                    }
                    Statement::Variable(binding) => self.declare(&mut pending, binding.pattern.id, value),
                    _ => {}
                }
                return self.statements(pending, statements);
            }
            Kind::If(branches, otherwise) => {
                return match (self.holds(&value)?, branches.get(part + 1), otherwise) {
                    (true, ..) => Ok(Control::Evaluate(branches[part].body, pending.scope)),
                    (false, Some(next), _) => self.descend(pending, next.condition),
                    (false, None, Some(last)) => Ok(Control::Evaluate(last, pending.scope)),
                    (false, None, None) => Ok(Control::Return(Value::unit())),
                };
            }
            Kind::While(condition, body) => {
                return self.turn_while(pending, (condition, body), (part == 0).then_some(value));
            }
            Kind::For(each) if part == TURN => return self.turn_for(pending, each),
            Kind::Chain(first, links) => return self.chain(pending, first, links, value),
            // Each part is shown before the next is evaluated.
            Kind::Interpolation(_) => value = self.ground(&value)?,
            // The hole was a guard, and the part before it is its arm's.
            Kind::Match(_, arms) | Kind::Try(_, arms) if !pending.values.is_empty() => {
                self.features.add(Feature::Guard);
                if self.holds(&value)? {
                    return Ok(Control::Evaluate(arms[part].body, pending.scope));
                }
                return self.arms(pending, arms);
            }
            _ => {}
        }
        pending.values.push(value);
        self.operands(pending)
    }

    fn statements(&mut self, mut pending: Pending<'a>, statements: &'a [Statement<'a>]) -> Step<'a> {
        while let Some(statement) = statements.get(pending.part) {
            let functions = match *statement {
                Statement::Expression(last) if pending.part + 1 == statements.len() => {
                    return Ok(Control::Evaluate(last, pending.scope));
                }
                Statement::Expression(expression) => return self.descend(pending, expression),
                Statement::Variable(binding) => return self.descend(pending, binding.value),
                Statement::Let(binding) => match binding.value.bare().kind {
                    Kind::Lambda(function) if binding.is_recursive => vec![(binding.pattern.id, *function)],
                    _ => return self.descend(pending, binding.value),
                },
                Statement::Functions(named) => {
                    named.iter().map(|named| (named.id, &named.function)).collect()
                }
                Statement::Exists(_, unknowns) => {
                    for unknown in unknowns {
                        pending.scope =
                            pending.scope.with(unknown.pattern.id, self.exists(&unknown.annotation)?);
                    }
                    pending.part += 1;
                    continue;
                }
            };
            self.features.add(Feature::LocalFunction);
            pending.scope = pending.scope.with_functions(functions);
            pending.part += 1;
        }
        Ok(Control::Return(Value::unit()))
    }

    fn choose(&mut self, pending: Pending<'a>) -> Step<'a> {
        self.stack.push(Frame::Pending(pending));
        self.perform(self.names.effects[self.prelude_effect(Item::Search)].operations[0], Vec::new())
    }

    /// `value` is that of the operand before the link `pending.part - 1`, or for `<|>` the choice of it.
    fn chain(
        &mut self,
        mut pending: Pending<'a>,
        first: Expression<'a>,
        links: &'a [Link<'a>],
        mut value: Value<'a>,
    ) -> Step<'a> {
        let index = pending.part - 1;
        if let Some(left) = pending.values.pop() {
            if links[index - 1].operator == Operator::Unify {
                return self.unify(&left, &value);
            }
            value = self.operate(links[index - 1].operator, left, value)?;
        }
        let Some(link) = links.get(index) else { return Ok(Control::Return(value)) };
        let is_last = index + 1 == links.len();
        match link.operator {
            Operator::Choice if self.holds(&value)? => {
                Ok(Control::Evaluate(links[..index].last().map_or(first, |link| link.operand), pending.scope))
            }
            Operator::And | Operator::Or if self.holds(&value)? == (link.operator == Operator::Or) => {
                Ok(Control::Return(value))
            }
            Operator::Choice | Operator::And | Operator::Or if is_last => {
                Ok(Control::Evaluate(link.operand, pending.scope))
            }
            Operator::Choice => self.choose(pending),
            Operator::And | Operator::Or => self.descend(pending, link.operand),
            Operator::Pipe => {
                self.features.add(Feature::Pipeline);
                let (expression, values) = (link.operand, vec![value]);
                let stage = Pending { expression, part: 0, values, is_stage: true, ..pending.clone() };
                pending.position = expression.span.end;
                self.stack.extend((!is_last).then_some(Frame::Pending(pending)));
                self.operands(stage)
            }
            _ => {
                pending.values.push(value);
                self.descend(pending, link.operand)
            }
        }
    }

    /// Evaluates the next operand, or applies the expression's rule once all are values.
    fn operands(&mut self, mut pending: Pending<'a>) -> Step<'a> {
        let expression = pending.expression;
        if let Kind::Call(call) = expression.kind
            && let Some(Target::Operation(operation)) = self.names.named(call.callee)
            && self.names.operations[operation].signature.name.is_higher_order()
        {
            let by_name = arguments(call).map(|argument| Value::ByName(argument, pending.scope.clone()));
            pending.values.extend(by_name);
            return self.elaborate(operation, pending.values);
        }
        if let Some(next) = operand(&pending) {
            return self.descend(pending, next);
        }
        match *expression.kind {
            _ if pending.is_stage => {}
            Kind::Match(_, arms) => return self.arms(Pending { part: 0, ..pending }, arms),
            Kind::Assign(assignment) => return self.assign(assignment, pending),
            Kind::For(each) => return self.start_for(pending, each),
            Kind::Exit(exit, _) => return self.exit(exit, pending),
            _ => {}
        }
        let Pending { mut values, scope, is_stage, .. } = pending;
        Ok(Control::Return(match *expression.kind {
            _ if is_stage || matches!(expression.kind, Kind::Call(_)) => {
                let (call, callee) = (expression.as_stage(), values.remove(usize::from(is_stage)));
                if let Value::Named(Target::Constructor(constructor)) = callee {
                    return self.construct(constructor, &call, values).map(Control::Return);
                }
                self.hide_environments(expression.id);
                return self.apply(callee, values);
            }
            Kind::Raise(call) | Kind::Kill(call) => {
                let Kind::Path(path) = call.callee.kind else { return stuck("nothing to raise") };
                let (Some(constructor), Some(effect)) =
                    (self.names.constructor(path.id), self.names.effect(path.id))
                else {
                    return stuck("nothing to raise");
                };
                let payload = self.construct(constructor, call, values)?;
                return match expression.kind {
                    Kind::Raise(_) => self.raise(effect, payload),
                    _ => self.kill(effect, payload),
                };
            }
            Kind::Interpolation(parts) => {
                self.features.add(Feature::Interpolation);
                let mut text = String::new();
                for part in parts {
                    match part {
                        StringPart::Text(written) => text += written,
                        StringPart::Formatted(_, format, _) => {
                            text += &self
                                .ground(&values.remove(0))
                                .and_then(|value| self.formatted(&value, *format))?
                        }
                        StringPart::Value(_) => match self.ground(&values.remove(0))? {
                            Value::Text(inner) => text += &inner,
                            other => text += &self.show(&other)?,
                        },
                    }
                }
                self.text(text)?
            }
            Kind::Tuple(_) => Value::Tuple(values.into()),
            Kind::List(list) => {
                let constructor =
                    |node| self.names.constructor(node).ok_or(Halt::Undecided("a list made by functions"));
                let mut rest = match list.rest.and_then(|_| values.pop()) {
                    Some(rest) => rest,
                    None => Value::Data(constructor(list.constructors.nil)?, [].into()),
                };
                while let Some(item) = values.pop() {
                    rest = Value::Data(constructor(list.constructors.cons)?, [item, rest].into());
                }
                rest
            }
            Kind::Field(_, name) => self.field(&values[0], name.text)?,
            Kind::Index(..) => {
                self.features.add(Feature::Index);
                self.item(&values[0], &values[1])?
            }
            Kind::Rename(_, path) if let Some(effect) = self.names.effect(path.id) => {
                self.rename(&values[0], effect)?
            }
            Kind::Not(_) => Value::Bool(!self.holds(&values[0])?),
            Kind::Negate(_) => match self.known(&values[0])? {
                Value::Float(number) => Value::Float(-number),
                other => self.operate(Operator::Subtract, Value::Int(0), other)?,
            },
            Kind::Handle(_, body) | Kind::Elab(_, body) => {
                self.install(expression, values.remove(0))?;
                return Ok(Control::Evaluate(body, scope));
            }
            Kind::Using(using) => {
                self.features.add_if(using.runner.is_none(), Feature::KernelBlock);
                let (runner, state) = (using.runner.map(|_| values.remove(0)), values.remove(0));
                self.stack.push(Frame::Using(Running {
                    using,
                    scope: scope.clone(),
                    runner,
                    state,
                    is_lent: false,
                }));
                return Ok(Control::Evaluate(using.body, scope));
            }
            _ => return stuck("an expression with no rule"),
        }))
    }

    pub(super) fn field(&self, value: &Value<'a>, name: &str) -> Result<Value<'a>, Halt> {
        let Value::Data(constructor, fields) = &self.known(value)? else {
            return stuck("a field of what is not data");
        };
        let position = self.names.constructors[*constructor].position(name);
        position.map_or_else(|| stuck(format!("no field `{name}`")), |position| Ok(fields[position].clone()))
    }

    /// Tries the arms from `pending.part` on, against the one value that `pending` has.
    pub(super) fn arms(&mut self, mut pending: Pending<'a>, arms: &'a [Arm<'a>]) -> Step<'a> {
        while let Some(arm) = arms.get(pending.part) {
            let mut scope = pending.scope.clone();
            self.has_overlap = false;
            if self.matches(arm.pattern, &pending.values[0], &mut scope)? {
                return match arm.guard {
                    Some(_) if self.has_overlap => {
                        Err(Halt::Undecided("a guard after two alternatives that match"))
                    }
                    Some(guard) => self.descend(Pending { scope, ..pending }, guard),
                    None => Ok(Control::Evaluate(arm.body, scope)),
                };
            }
            pending.part += 1;
        }
        stuck("no arm matches")
    }
}
