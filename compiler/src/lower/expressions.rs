//! Lowers the expressions that have nothing to do with calls, patterns or handlers.

use super::Lowerer;
use super::builder::Destination;
use crate::core::{Arithmetic, Atom, Atoms, BlockId, Computation, Exit, Representation, Test};
use crate::names::{ConstructorId, DataId, ModuleId, Namespace, Target};
use crate::source::Span;
use crate::syntax::ast::{
    Branch, Expression, ExpressionKind, Link, List, Literal, Operator, Statement, StringPart,
};
use segue_vm::bytecode::operand::outcome;
use segue_vm::bytecode::shape;

/// A long list, or a long chain of `++`, is put together in pieces of this many, so that few values are live.
const PIECE_LENGTH: usize = 32;

impl<'a> Lowerer<'_, 'a> {
    /// Writes the code for an expression, and gives its value.
    pub(super) fn value(&mut self, expression: Expression<'a>) -> Atom {
        let (span, representation) = (expression.span, self.representation_of(self.typing.of(expression.id)));
        match *expression.kind {
            ExpressionKind::Literal(literal) => self.literal(literal),
            ExpressionKind::Interpolation(parts) => self.interpolation(parts, span),
            ExpressionKind::Path(path) => self.name_value(path.id, span),
            ExpressionKind::Tuple([inner]) => self.value(*inner),
            ExpressionKind::Tuple(items) => {
                let items: Atoms = items.iter().map(|item| self.value(*item)).collect();
                self.emit(Computation::Construct(shape::TUPLE), items, representation, span)
            }
            ExpressionKind::List(list) => self.list(list, span),
            ExpressionKind::Block(statements) => {
                self.statements(statements).map_or(Atom::UNIT, |last| self.value(last))
            }
            ExpressionKind::Lambda(function) => {
                self.closure(span, |lowerer| lowerer.function_body(function.parameters, function.body))
            }
            ExpressionKind::Call(call) => self.call(expression, call, None, representation),
            ExpressionKind::Field(value, field) => {
                let subject = self.value(value);
                self.field(subject, value.id, field.text, representation, span)
            }
            ExpressionKind::Negate(operand) => {
                let (value, is_float) = (self.value(operand), self.has_type(operand.id, DataId::FLOAT));
                let (operator, other) = if is_float {
                    (Operator::Multiply, self.float(-1.0))
                } else {
                    (Operator::Subtract, Atom::int(0))
                };
                self.arithmetic(operator, is_float, [other, value], span)
            }
            ExpressionKind::Chain(first, links)
                if let Some(value) = self.chain(first, links, representation) =>
            {
                value
            }
            ExpressionKind::Handler(handler) => self.handler(handler, span),
            ExpressionKind::Runner(clauses) => self.runner(clauses, span),
            ExpressionKind::Elaboration(elaboration) => self.elaboration(expression.id, elaboration, span),
            ExpressionKind::Handle(handler, body) | ExpressionKind::Elab(Some(handler), body) => {
                let handler = self.value(handler);
                self.handle(handler, representation, span, |lowerer| lowerer.send(body, Destination::Return))
            }
            ExpressionKind::Elab(None, body) => {
                self.implicit_elab(&self.typing.chosen_elaborations[&expression.id], body, span)
            }
            ExpressionKind::Mask(effect, body) => self.mask(effect, body, span),
            ExpressionKind::Raise(call) | ExpressionKind::Kill(call) => {
                let payload = self.call(expression, call, None, Representation::Any);
                let exit =
                    if matches!(expression.kind, ExpressionKind::Kill(_)) { Exit::Kill } else { Exit::Raise };
                self.exit(exit(payload), span);
                Atom::UNIT
            }
            ExpressionKind::Not(_)
            | ExpressionKind::Chain(..)
            | ExpressionKind::If(..)
            | ExpressionKind::Match(..)
            | ExpressionKind::Try(..)
            | ExpressionKind::Using(_) => self
                .joined(representation, span, |lowerer, destination| lowerer.send(expression, destination)),
        }
    }

    /// The value of code that ends in several places.
    pub(super) fn joined(
        &mut self,
        representation: Representation,
        span: Span,
        write: impl FnOnce(&mut Self, Destination),
    ) -> Atom {
        let result = self.variable(representation);
        let join = self.block(vec![result], span);
        write(self, Destination::Jump(join));
        self.start(join)[0]
    }

    /// Writes the code for an expression, and sends its value on.
    pub(super) fn send(&mut self, expression: Expression<'a>, destination: Destination) {
        let span = expression.span;
        if let Destination::Resume(resume, operation) = destination
            && self.end_clause(expression, resume, operation)
        {
            return;
        }
        match *expression.kind {
            ExpressionKind::Tuple([inner]) => self.send(*inner, destination),
            ExpressionKind::Block(statements) => match self.statements(statements) {
                Some(last) => self.send(last, destination),
                None => self.deliver(Atom::UNIT, destination, span),
            },
            ExpressionKind::If(branches, otherwise) => {
                self.conditional(branches, otherwise, destination, span)
            }
            ExpressionKind::Match(subject, arms) => self.match_arms(expression, subject, arms, destination),
            ExpressionKind::Try(body, arms) => self.try_catch(expression, body, arms, destination),
            ExpressionKind::Using(using) => self.using(using, destination, span),
            ExpressionKind::Chain(
                first,
                links @ [Link { operator: Operator::And | Operator::Or | Operator::Choice, .. }, ..],
            ) => {
                self.short_circuit(first, links, destination);
            }
            ExpressionKind::Not(_) => self.boolean(expression, destination),
            ExpressionKind::Chain(_, [link]) if link.operator.is_comparison() => {
                self.boolean(expression, destination)
            }
            _ => {
                let value = self.value(expression);
                self.deliver(value, destination, span);
            }
        }
    }

    pub(super) fn literal(&mut self, literal: Literal<'a>) -> Atom {
        match literal {
            Literal::Int(number) => Atom::int(number),
            Literal::Float(number) => self.float(number),
            Literal::Bool(value) => Atom::bool(value),
            Literal::String(text) => self.text(text),
        }
    }

    /// Writes all of a block but its last expression, and gives that.
    fn statements(&mut self, statements: &'a [Statement<'a>]) -> Option<Expression<'a>> {
        for (index, statement) in statements.iter().enumerate() {
            match *statement {
                Statement::Expression(last) if index + 1 == statements.len() => return Some(last),
                Statement::Expression(expression) => drop(self.value(expression)),
                Statement::Let(binding) => self.local_let(binding),
                Statement::Functions(functions) => self.local_group(functions),
                Statement::Exists(span, unknowns) => self.exists(unknowns, span),
            }
        }
        None
    }

    fn interpolation(&mut self, parts: &[StringPart<'a>], span: Span) -> Atom {
        let mut text = None;
        for part in parts {
            let (value, is_text) = match *part {
                StringPart::Text(text) => (self.text(text), true),
                StringPart::Value(value) => (self.value(value), self.has_type(value.id, DataId::STRING)),
            };
            text = Some(match text {
                None if is_text => value,
                _ => {
                    let front = text.unwrap_or_else(|| self.text(""));
                    self.native("append_shown", [front, value], Representation::Any, span)
                }
            });
        }
        text.unwrap_or(Atom::UNIT)
    }

    fn list(&mut self, list: &List<'a>, span: Span) -> Atom {
        let (cons, nil) = (list.constructors.cons, list.constructors.nil);
        let is_prelude = self.names.constructor(cons) == Some(ConstructorId::CONS);
        let (mut items, mut variables, mut reversed) = (Vec::new(), 0, None);
        for &item in list.items {
            items.push(self.value(item));
            variables += usize::from(matches!(items.last(), Some(Atom::Variable(_))));
            if is_prelude && variables == PIECE_LENGTH {
                let start = reversed.unwrap_or(Atom::Immediate(crate::core::Immediate::Constant(shape::NIL)));
                let push = |rest, item| {
                    self.emit(Computation::Construct(shape::CONS), [item, rest], Representation::Any, span)
                };
                (reversed, variables) = (Some(items.drain(..).fold(start, push)), 0);
            }
        }
        let end = match list.rest {
            Some(rest) => self.value(rest),
            None => self.call_name(nil, Atoms::new(), span),
        };
        let back = items.into_iter().rfold(end, |rest, item| self.call_name(cons, [item, rest].into(), span));
        reversed.map_or(back, |reversed| {
            self.native("list::reverse_onto", [reversed, back], Representation::Any, span)
        })
    }

    /// The value of a chain whose operands all run. `None`, with nothing written, for any other.
    fn chain(
        &mut self,
        first: Expression<'a>,
        links: &[Link<'a>],
        representation: Representation,
    ) -> Option<Atom> {
        let operator = links.first()?.operator;
        if operator.is_comparison() || matches!(operator, Operator::And | Operator::Or | Operator::Choice) {
            return None;
        }
        let mut value = self.value(first);
        if operator == Operator::Append && self.has_type(first.id, DataId::LIST) {
            for piece in links.chunks(PIECE_LENGTH) {
                // From the right, each list is walked once.
                let mut lists: Vec<_> =
                    [value].into_iter().chain(piece.iter().map(|link| self.value(link.operand))).collect();
                let last = lists.pop()?;
                value = lists.into_iter().rfold(last, |back, front| {
                    self.native("append_lists", [front, back], representation, piece[0].span)
                });
            }
            return Some(value);
        }
        let is_float = self.has_type(first.id, DataId::FLOAT);
        for (index, link) in links.iter().enumerate() {
            if link.operator == Operator::Pipe {
                let representation =
                    if index + 1 == links.len() { representation } else { Representation::Any };
                value = self.call(link.operand, &link.operand.as_stage(), Some(value), representation);
                continue;
            }
            let operands = [value, self.value(link.operand)];
            value = match link.operator {
                Operator::Append => self.native("append_text", operands, representation, link.span),
                Operator::Pair => {
                    self.emit(Computation::Construct(shape::PAIRED), operands, representation, link.span)
                }
                Operator::Unify => {
                    let unify = self.narrowing(crate::items::Item::Unify)?;
                    self.emit(Computation::Call(unify), operands, representation, link.span)
                }
                operator => self.arithmetic(operator, is_float, operands, link.span),
            };
        }
        Some(value)
    }

    fn arithmetic(&mut self, operator: Operator, is_float: bool, operands: [Atom; 2], span: Span) -> Atom {
        let arithmetic = match operator {
            Operator::Add => Arithmetic::Add,
            Operator::Subtract => Arithmetic::Subtract,
            Operator::Multiply => Arithmetic::Multiply,
            Operator::Divide => Arithmetic::Divide,
            _ if is_float => return self.native("float_remainder", operands, Representation::Float, span),
            _ => Arithmetic::Remainder,
        };
        match is_float {
            true => self.emit(Computation::Float(arithmetic), operands, Representation::Float, span),
            false => self.emit(Computation::Int(arithmetic), operands, Representation::Immediate, span),
        }
    }

    pub(super) fn fork(&mut self, span: Span) -> [BlockId; 2] {
        [(); 2].map(|()| self.block(Vec::new(), span))
    }

    /// Goes to the first block if a condition holds, and otherwise to the second.
    pub(super) fn branch(&mut self, condition: Expression<'a>, [then, otherwise]: [BlockId; 2]) {
        let span = condition.span;
        match *condition.bare().kind {
            ExpressionKind::Not(inner) => self.branch(inner, [otherwise, then]),
            ExpressionKind::Chain(
                first,
                links @ [Link { operator: operator @ (Operator::And | Operator::Or), .. }, ..],
            ) => {
                let mut operand = first;
                for link in links {
                    let next = self.block(Vec::new(), link.span);
                    self.branch(
                        operand,
                        if *operator == Operator::And { [next, otherwise] } else { [then, next] },
                    );
                    self.start(next);
                    operand = link.operand;
                }
                self.branch(operand, [then, otherwise]);
            }
            ExpressionKind::Chain(left, [link]) if link.operator.is_comparison() => {
                let operands = [self.value(left), self.value(link.operand)];
                let outcomes = match link.operator {
                    Operator::Equal => outcome::EQUAL,
                    Operator::NotEqual => outcome::ALL - outcome::EQUAL,
                    Operator::Less => outcome::LESS,
                    Operator::LessOrEqual => outcome::LESS | outcome::EQUAL,
                    Operator::Greater => outcome::GREATER,
                    _ => outcome::GREATER | outcome::EQUAL,
                };
                let test = if self.representation(left.id) == Representation::Immediate {
                    Test::Words
                } else {
                    Test::Order
                };
                self.exit(Exit::Branch(test(outcomes), operands, [then, otherwise]), link.span);
            }
            _ => {
                let value = self.value(condition);
                self.branch_on(value, [then, otherwise], span);
            }
        }
    }

    pub(super) fn branch_on(&mut self, value: Atom, targets: [BlockId; 2], span: Span) {
        self.exit(Exit::Branch(Test::Words(outcome::EQUAL), [value, Atom::bool(true)], targets), span);
    }

    fn boolean(&mut self, condition: Expression<'a>, destination: Destination) {
        let targets = self.fork(condition.span);
        self.branch(condition, targets);
        for (block, value) in targets.into_iter().zip([true, false]) {
            self.start(block);
            self.deliver(Atom::bool(value), destination, condition.span);
        }
    }

    /// `&&`, `||` and `<|>`, whose last operand is in tail position.
    fn short_circuit(&mut self, first: Expression<'a>, links: &[Link<'a>], destination: Destination) {
        let mut operand = first;
        for link in links {
            let [done, next] = self.fork(link.span);
            if link.operator == Operator::Choice {
                self.skip_unless_unifiable(operand, next);
                let choice = self.perform_prelude("choose", Representation::Immediate, link.span);
                self.branch_on(choice, [done, next], link.span);
                self.start(done);
                self.send(operand, destination);
            } else {
                let is_or = link.operator == Operator::Or;
                self.branch(operand, if is_or { [done, next] } else { [next, done] });
                self.start(done);
                self.deliver(Atom::bool(is_or), destination, link.span);
            }
            self.start(next);
            operand = link.operand;
        }
        self.send(operand, destination);
    }

    /// Performs one of the prelude's operations that has no parameters.
    pub(super) fn perform_prelude(&mut self, name: &str, representation: Representation, span: Span) -> Atom {
        match self.names.declared_in(ModuleId::PRELUDE, Namespace::Value, name) {
            Some(Target::Operation(operation)) => {
                self.emit(Computation::Perform(operation.number()), [], representation, span)
            }
            _ => Atom::UNIT,
        }
    }

    fn conditional(
        &mut self,
        branches: &[Branch<'a>],
        otherwise: Option<Expression<'a>>,
        destination: Destination,
        span: Span,
    ) {
        for branch in branches {
            let [then, next] = self.fork(branch.condition.span);
            self.branch(branch.condition, [then, next]);
            self.start(then);
            self.send(branch.body, destination);
            self.start(next);
        }
        match (otherwise, destination) {
            (Some(block), _) => self.send(block, destination),
            (None, Destination::Resume(_, operation)) => {
                self.abandon(operation, span, |lowerer| {
                    lowerer.deliver(Atom::UNIT, Destination::Return, span)
                });
            }
            (None, _) => self.deliver(Atom::UNIT, destination, span),
        }
    }
}
