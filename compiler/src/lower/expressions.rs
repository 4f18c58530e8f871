//! Lowers the expressions that have nothing to do with calls, patterns or handlers.

use super::builder::Destination;
use super::lowerer::Lowerer;
use crate::core::{self, Access, Atom, Atoms, BlockId, Computation, Exit, Immediate, Representation, Test};
use crate::items::Item;
use crate::source::Span;
use crate::typed::{
    Arithmetic, Comparison, Expression, ExpressionKind, Fold, Literal, Primitive, Relation, Statement, Step,
};
use segue_vm::bytecode::operand::outcome;
use segue_vm::bytecode::shape;

/// A long list, or a long chain of `++`, is put together in pieces of this many, so that few values are live.
const PIECE_LENGTH: usize = 32;

impl<'a> Lowerer<'_, 'a> {
    /// Writes the code for an expression, and gives its value.
    pub(super) fn value(&mut self, expression: &Expression<'a>) -> Atom {
        use ExpressionKind::*;
        let Expression { span, ty, .. } = *expression;
        let representation = self.representation(ty);
        match expression.kind {
            Literal(literal) => self.literal(literal),
            Local(local) if self.typed.locals[local].is_mutable => {
                self.access(Access::Read, local, None, span)
            }
            Local(local) => self.local(local, span),
            Assign(assignment) => self.assign(assignment),
            LastRead(read) => self.last_read(read),
            Intrinsic(item, arguments) => {
                let arguments = self.values(arguments);
                self.intrinsic(item, arguments, representation, span)
            }
            Rename(table, [from, to]) => self.rename(table, from, to, span),
            Repeat(body) => self.repeat(body, span),
            Leave(label, value) => self.leave_label(label, value, span),
            Handle(..) | Elab(..) | Mask(..) if self.is_left(expression) => {
                let outcome = self.catching(Vec::new(), expression);
                self.emit(Computation::Alias, [outcome], representation, span)
            }
            Global(global) => self.global_value(global, span),
            Constructor(constructor) => self.as_function(ty, span, |lowerer, fields, representation| {
                lowerer.emit(Computation::Construct(constructor.shape()), fields, representation, span)
            }),
            Operation(operation) => self.as_function(ty, span, |lowerer, arguments, representation| {
                lowerer.perform_with_values(operation, arguments, representation, span)
            }),
            LogicVariable => self.logic_variable(ty, span),
            Lambda(function) => self.closure(span, |lowerer| lowerer.function_body(function)),
            Tuple(items) => {
                let items = self.values(items);
                self.emit(Computation::Construct(shape::TUPLE), items, representation, span)
            }
            List(items, rest) => self.list(items, rest, span),
            Construct(constructor, fields) => {
                let fields = self.values(fields);
                self.emit(Computation::Construct(constructor.shape()), fields, representation, span)
            }
            Field(record, positions) => self.field(record, positions, representation, span),
            Fold(fold) => self.fold(fold),
            Block(statements, result) => {
                let kept = self.code.scopes.len();
                self.statements(statements);
                let value = self.value(result);
                self.close_scopes(kept, span);
                self.code.scopes.truncate(kept);
                value
            }
            Call(call) => self.call(call, representation, span, false),
            Force(local, hidden) => self.force(local, hidden, representation, span),
            Absurd(call) => self.coerce_never(call, ty),
            Perform(call) => {
                let arguments = self.values(call.arguments);
                self.perform(call.operation, arguments, representation, span)
            }
            PerformHigherOrder(call) => {
                let thunks = call.arguments.iter().map(|argument| self.thunk(argument, span)).collect();
                self.perform(call.operation, thunks, representation, span)
            }
            Handler(clauses) | Runner(clauses) => self.table(clauses, None, span),
            Elaboration(elaboration) => self.table(&elaboration.clauses, Some(elaboration), span),
            Handle(handler, body) | Elab(handler, body) => self.handle(handler, body, representation, span),
            Mask(effect, body) => self.mask(effect, body, representation, span),
            Raise(_, payload) => self.leave(Exit::Raise, payload, span),
            Kill(_, payload) => self.leave(Exit::Kill, payload, span),
            Resume(value) => {
                let value = self.value(value);
                self.deliver(value, Destination::Return, span);
                Atom::UNIT
            }
            Abandon(operation, rest) => {
                let rest = self.closure(span, |lowerer| lowerer.send(rest, Destination::Return));
                self.exit(Exit::Abandon(operation.number(), rest), span);
                Atom::UNIT
            }
            Invalid => {
                self.exit(Exit::Unreachable, span);
                Atom::UNIT
            }
            Compare(_) | Not(_) | And(_) | Or(_) | Choose(_) | If(..) | Match(_) | Try(..) | Using(_)
            | Labelled(_) => self
                .joined(representation, span, |lowerer, destination| lowerer.send(expression, destination)),
        }
    }

    pub(super) fn values(&mut self, expressions: &[Expression<'a>]) -> Atoms {
        expressions.iter().map(|expression| self.value(expression)).collect()
    }

    /// Leaves the function with a value. What this gives is never used, since nothing runs after it.
    fn leave(&mut self, exit: fn(Atom) -> Exit, value: &Expression<'a>, span: Span) -> Atom {
        let value = self.value(value);
        self.exit(exit(value), span);
        Atom::UNIT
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
        write(self, Destination::Jump(join, self.code.scopes.len()));
        self.start(join)[0]
    }

    /// Writes the code for an expression, and sends its value on.
    pub(super) fn send(&mut self, expression: &Expression<'a>, destination: Destination) {
        let span = expression.span;
        match expression.kind {
            ExpressionKind::Block(statements, result) => {
                let kept = self.code.scopes.len();
                self.statements(statements);
                self.send(result, destination);
                self.code.scopes.truncate(kept);
            }
            ExpressionKind::Labelled(labelled) => self.labelled(labelled, destination),
            ExpressionKind::Call(call)
                if matches!(destination, Destination::Return) && self.outlasts_scopes(call) =>
            {
                let value = self.call(call, self.representation(expression.ty), span, true);
                self.exit(Exit::Return(value), span);
            }
            ExpressionKind::If(branches, otherwise) => {
                for branch in branches {
                    let [then, next] = self.fork(branch.condition.span);
                    self.branch(&branch.condition, [then, next]);
                    self.start(then);
                    self.send(&branch.body, destination);
                    self.start(next);
                }
                self.send(otherwise, destination);
            }
            ExpressionKind::Match(matching) => self.match_arms(matching, destination),
            ExpressionKind::Try(catch, on_value) => self.try_catch(catch, on_value, destination, span),
            ExpressionKind::Using(using) => self.using(using, destination, span),
            ExpressionKind::And(operands) => self.short_circuit(operands, false, destination),
            ExpressionKind::Or(operands) => self.short_circuit(operands, true, destination),
            ExpressionKind::Not(_) | ExpressionKind::Compare(_) | ExpressionKind::Choose(_) => {
                let targets = self.fork(span);
                self.branch(expression, targets);
                for (block, value) in targets.into_iter().zip([true, false]) {
                    self.start(block);
                    self.deliver(Atom::bool(value), destination, span);
                }
            }
            _ => {
                let value = self.value(expression);
                self.deliver(value, destination, span);
            }
        }
    }

    fn literal(&mut self, literal: Literal<'a>) -> Atom {
        match literal {
            Literal::Int(number) => Atom::int(number),
            Literal::Float(number) => self.float(number),
            Literal::Bool(value) => Atom::bool(value),
            Literal::String(text) => self.text(text),
        }
    }

    fn statements(&mut self, statements: &[Statement<'a>]) {
        for statement in statements {
            match statement {
                Statement::Let(local, value) => {
                    let value = self.value(value);
                    self.bind(*local, value);
                }
                Statement::Destructure(destructure) => self.destructure(destructure),
                Statement::Variable(local, value) => self.declare(*local, value),
                Statement::Functions(group) => self.local_group(group),
                Statement::Expression(expression) => _ = self.value(expression),
            }
        }
    }

    fn list(&mut self, items: &[Expression<'a>], rest: &Expression<'a>, span: Span) -> Atom {
        let cell = |lowerer: &mut Self, rest, item| {
            lowerer.emit(Computation::Construct(shape::CONS), [item, rest], Representation::Reference, span)
        };
        let (mut values, mut variables, mut reversed) = (Vec::new(), 0, None);
        for item in items {
            values.push(self.value(item));
            variables += usize::from(matches!(values.last(), Some(Atom::Variable(_))));
            if variables == PIECE_LENGTH {
                let start = reversed.unwrap_or(Atom::Immediate(Immediate::Constant(shape::NIL)));
                (reversed, variables) =
                    (Some(values.drain(..).fold(start, |rest, item| cell(self, rest, item))), 0);
            }
        }
        let end = self.value(rest);
        let back = values.into_iter().rfold(end, |rest, item| cell(self, rest, item));
        reversed.map_or(back, |reversed| {
            self.runtime(Item::ReverseOnto, [reversed, back], Representation::Reference, span)
        })
    }

    fn fold(&mut self, &Fold { ref first, steps }: &Fold<'a>) -> Atom {
        let mut value = self.value(first);
        if let [Step { primitive: Primitive::AppendLists, .. }, ..] = steps {
            for piece in steps.chunks(PIECE_LENGTH) {
                // From the right, each list is walked once.
                let lists: Atoms =
                    [value].into_iter().chain(piece.iter().map(|step| self.value(&step.operand))).collect();
                let append =
                    |back, front| self.primitive(Primitive::AppendLists, [front, back], piece[0].span);
                value = lists.into_iter().rev().reduce(append).unwrap_or(value);
            }
            return value;
        }
        for step in steps {
            let operands = [value, self.value(&step.operand)];
            value = self.primitive(step.primitive, operands, step.span);
        }
        value
    }

    pub(super) fn primitive(&mut self, primitive: Primitive, operands: [Atom; 2], span: Span) -> Atom {
        use Representation::{Float, Immediate, Reference, Text};
        match primitive {
            Primitive::Int(operator) => {
                self.emit(Computation::Int(arithmetic(operator)), operands, Immediate, span)
            }
            Primitive::Float(Arithmetic::Remainder) => {
                self.runtime(Item::FloatRemainder, operands, Float, span)
            }
            Primitive::Float(operator) => {
                self.emit(Computation::Float(arithmetic(operator)), operands, Float, span)
            }
            Primitive::AppendText => self.runtime(Item::AppendText, operands, Text, span),
            Primitive::AppendShown => self.runtime(Item::AppendShown, operands, Text, span),
            Primitive::AppendLists => self.runtime(Item::AppendLists, operands, Reference, span),
            Primitive::PairRunners => {
                self.emit(Computation::Construct(shape::PAIRED), operands, Reference, span)
            }
            Primitive::Unify => match self.narrowing(Item::Unify) {
                Some(unify) => self.emit(Computation::Call(unify), operands, Immediate, span),
                None => Atom::UNIT,
            },
        }
    }

    pub(super) fn fork(&mut self, span: Span) -> [BlockId; 2] {
        [(); 2].map(|()| self.block(Vec::new(), span))
    }

    /// Goes to the first block if a condition holds, and otherwise to the second.
    pub(super) fn branch(&mut self, condition: &Expression<'a>, [then, otherwise]: [BlockId; 2]) {
        match condition.kind {
            ExpressionKind::Not(inner) => self.branch(inner, [otherwise, then]),
            ExpressionKind::And([front @ .., last]) | ExpressionKind::Or([front @ .., last]) => {
                let is_and = matches!(condition.kind, ExpressionKind::And(_));
                for operand in front {
                    let next = self.block(Vec::new(), operand.span);
                    self.branch(operand, if is_and { [next, otherwise] } else { [then, next] });
                    self.start(next);
                }
                self.branch(last, [then, otherwise]);
            }
            ExpressionKind::Compare(comparison) => self.compare(comparison, [then, otherwise]),
            ExpressionKind::Choose(unified) => self.choose(unified, [then, otherwise], condition.span),
            _ => {
                let value = self.value(condition);
                self.branch_on(value, [then, otherwise], condition.span);
            }
        }
    }

    fn compare(&mut self, comparison: &Comparison<'a>, targets: [BlockId; 2]) {
        let operands = comparison.operands.each_ref().map(|operand| self.value(operand));
        let outcomes = match comparison.relation {
            Relation::Equal => outcome::EQUAL,
            Relation::NotEqual => outcome::ALL - outcome::EQUAL,
            Relation::Less => outcome::LESS,
            Relation::LessOrEqual => outcome::LESS | outcome::EQUAL,
            Relation::Greater => outcome::GREATER,
            Relation::GreaterOrEqual => outcome::GREATER | outcome::EQUAL,
        };
        let test = match self.representation(comparison.operands[0].ty) {
            Representation::Immediate => Test::Words(outcomes),
            _ => Test::Order(outcomes),
        };
        self.exit(Exit::Branch(test, operands, targets), comparison.span);
    }

    pub(super) fn branch_on(&mut self, value: Atom, targets: [BlockId; 2], span: Span) {
        self.exit(Exit::Branch(Test::Words(outcome::EQUAL), [value, Atom::bool(true)], targets), span);
    }

    /// `&&` or `||`, which stop at an operand that is `decisive`. The last operand is in tail position.
    fn short_circuit(&mut self, operands: &[Expression<'a>], decisive: bool, destination: Destination) {
        let Some((last, front)) = operands.split_last() else { return };
        for operand in front {
            let [done, next] = self.fork(operand.span);
            self.branch(operand, if decisive { [done, next] } else { [next, done] });
            self.start(done);
            self.deliver(Atom::bool(decisive), destination, operand.span);
            self.start(next);
        }
        self.send(last, destination);
    }
}

fn arithmetic(operator: Arithmetic) -> core::Arithmetic {
    match operator {
        Arithmetic::Add => core::Arithmetic::Add,
        Arithmetic::Subtract => core::Arithmetic::Subtract,
        Arithmetic::Multiply => core::Arithmetic::Multiply,
        Arithmetic::Divide => core::Arithmetic::Divide,
        Arithmetic::Remainder => core::Arithmetic::Remainder,
    }
}
