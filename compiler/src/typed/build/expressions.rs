//! Builds expressions and blocks.

use super::Builder;
use crate::names::{ConstructorId, OperationId, Target};
use crate::source::Span;
use crate::syntax::ast::{self, NodeId};
use crate::typed::tree::{
    Arm, Branch, Destructure, Expression, ExpressionKind, LocalId, Match, PatternKind, Statement,
};
use crate::types::{Head, TypeId};

/// The tail-resumptive clause that an expression is the end of.
#[derive(Clone, Copy)]
pub struct Ending {
    /// The node that binds the clause's `resume`.
    pub resume: NodeId,
    pub operation: OperationId,
    /// The clause's body, which its `return`s leave.
    pub body: NodeId,
}

impl<'a> Builder<'_, 'a> {
    pub(super) fn expression(&mut self, written: ast::Expression<'a>) -> Expression<'a> {
        if self.last_read == Some(written.id) {
            self.last_read = None;
            let read = self.boxed(written);
            return self.node(read.span, read.ty, ExpressionKind::LastRead(read));
        }
        self.expression_ending(written, None)
    }

    pub(super) fn boxed(&mut self, written: ast::Expression<'a>) -> &'a Expression<'a> {
        let expression = self.expression(written);
        self.store(expression)
    }

    pub(super) fn expressions(&mut self, written: &[ast::Expression<'a>]) -> &'a [Expression<'a>] {
        self.each(written.iter().copied(), Self::expression)
    }

    /// An expression that may end a tail-resumptive clause. Each path through it then resumes or abandons.
    pub(super) fn expression_ending(
        &mut self,
        written: ast::Expression<'a>,
        ending: Option<Ending>,
    ) -> Expression<'a> {
        use ast::ExpressionKind as Written;
        let (span, ty) = (written.span, self.typing.of(written.id));
        if let Some(ending) = ending {
            if let Some((first, stages)) = self.names.resumed_with(written, ending.resume) {
                let value = self.pipeline(first, stages, None);
                return self.node(span, ty, ExpressionKind::Resume(self.store(value)));
            }
            if self.names.mentions(written, ending.resume) == 0 {
                let rest = self.labelled(ending.body, |builder| builder.expression(written));
                return self.abandon(rest, ending);
            }
        }
        let kind = match *written.kind {
            Written::Literal(literal) => ExpressionKind::Literal(literal),
            Written::Interpolation(parts) => return self.interpolation(parts, span),
            Written::Path(path) => self.reference(path.id),
            Written::Tuple([inner]) => return self.expression_ending(*inner, ending),
            Written::Tuple(items) => ExpressionKind::Tuple(self.expressions(items)),
            Written::List(list) => return self.list(list, span, ty),
            Written::Block(statements) if ending.is_some() => self.block(statements, span, ending),
            Written::Block(statements) => {
                return self.labelled(written.id, |builder| {
                    let block = builder.block(statements, span, None);
                    builder.node(span, ty, block)
                });
            }
            Written::Index(collection, index) => self.index(collection, index),
            Written::Assign(assignment) => self.assignment(assignment),
            Written::For(each) => return self.for_loop(written, each),
            Written::While(condition, body) => return self.while_loop(written, condition, body),
            Written::Exit(_, value) => self.exit(written, value),
            Written::Rename(table, path) => {
                match self.typing.renamed.get(&written.id).zip(self.names.effect(path.id)) {
                    Some((&old, new)) => ExpressionKind::Rename(self.boxed(table), [old, new]),
                    None => ExpressionKind::Invalid,
                }
            }
            Written::Lambda(function) => {
                let function = self.function(function, span);
                ExpressionKind::Lambda(self.store(function))
            }
            Written::Call(call) => return self.call(written, call, None, ty),
            Written::Field(record, field) => {
                let record = self.expression(record);
                self.field(record, field.text)
            }
            Written::Negate(operand) => self.negation(operand, span),
            Written::Not(operand) => ExpressionKind::Not(self.boxed(operand)),
            Written::Chain(first, links) => return self.chain(first, links, span, ty),
            Written::If(branches, otherwise) => self.conditional(branches, otherwise, span, ending),
            Written::Match(subject, arms) => {
                let (head, subject) = (span.to(subject.span), self.expression(subject));
                ExpressionKind::Match(self.matching(subject, arms, head, ending))
            }
            Written::Try(body, arms) => self.try_catch(body, arms, ty),
            Written::Handler(handler) => self.handler(handler),
            Written::Runner(clauses) => self.runner(clauses),
            Written::Elaboration(elaboration) => return self.elaboration(elaboration, span, ty),
            Written::Handle(handler, body) => ExpressionKind::Handle(self.boxed(handler), self.boxed(body)),
            Written::Elab(Some(given), body) => ExpressionKind::Elab(self.boxed(given), self.boxed(body)),
            Written::Elab(None, body) => return self.implicit_elab(written, body),
            Written::Mask(path, body) => match self.names.effect(path.id) {
                Some(effect) => ExpressionKind::Mask(effect, self.boxed(body)),
                None => ExpressionKind::Invalid,
            },
            Written::Using(using) => self.using(using),
            Written::Raise(call) => self.throw(written, call, ExpressionKind::Raise),
            Written::Kill(call) => self.throw(written, call, ExpressionKind::Kill),
        };
        self.node(span, ty, kind)
    }

    pub(super) fn abandon(&mut self, rest: Expression<'a>, ending: Ending) -> Expression<'a> {
        self.node(rest.span, rest.ty, ExpressionKind::Abandon(ending.operation, self.store(rest)))
    }

    /// What a path stands for, as a value.
    pub(super) fn reference(&mut self, path: NodeId) -> ExpressionKind<'a> {
        match self.names.target(path).map(|target| self.target(target)) {
            Some(ExpressionKind::Local(local)) if self.program.locals[local].is_by_name => {
                ExpressionKind::Force(local, self.hidden_states(path))
            }
            other => other.unwrap_or(ExpressionKind::Invalid),
        }
    }

    pub(super) fn target(&mut self, target: Target) -> ExpressionKind<'a> {
        match target {
            Target::Local(node) => self.mention(node).map_or(ExpressionKind::Invalid, ExpressionKind::Local),
            Target::Global(global) => ExpressionKind::Global(global),
            Target::Constructor(constructor) => ExpressionKind::Constructor(constructor),
            Target::Operation(operation) => ExpressionKind::Operation(operation),
            _ => ExpressionKind::Invalid,
        }
    }

    /// The type that a name was declared with, for a mention that has no text and so no type of its own.
    pub(super) fn declared_type(&self, target: Option<Target>) -> TypeId {
        match target {
            Some(Target::Local(node)) => self.typing.of(node),
            Some(Target::Global(global)) => self.typing.globals[global].unwrap_or(TypeId::ERROR),
            Some(Target::Constructor(constructor)) => self.typing.constructors[constructor],
            Some(Target::Operation(operation)) => self.typing.operations[operation],
            _ => TypeId::ERROR,
        }
    }

    /// The local that a node binds, which now counts as used.
    pub(super) fn mention(&mut self, node: NodeId) -> Option<LocalId> {
        let local = self.locals[node]?;
        self.program.locals[local].is_used = true;
        Some(local)
    }

    pub(super) fn field(&mut self, record: Expression<'a>, name: &str) -> ExpressionKind<'a> {
        self.positions(record.ty, name)
            .map_or(ExpressionKind::Invalid, |own| ExpressionKind::Field(self.store(record), own))
    }

    /// Where each constructor of a type has a field.
    pub(super) fn positions(&mut self, ty: TypeId, name: &str) -> Option<&'a [(ConstructorId, usize)]> {
        let (Head::Data(data), names) = (self.typing.types.head(ty)?, self.names) else { return None };
        Some(self.each(&names.data[data].constructors, |_, &constructor| {
            (constructor, names.constructors[constructor].position(name).unwrap_or(0))
        }))
    }

    fn list(&mut self, list: &ast::List<'a>, span: Span, ty: TypeId) -> Expression<'a> {
        let ast::ListConstructors { cons, nil } = list.constructors;
        let end = |builder: &mut Self| match list.rest {
            Some(rest) => builder.expression(rest),
            None => builder.unwritten_call(nil, &[], span, ty),
        };
        if list.items.is_empty() {
            return end(self);
        }
        if self.names.constructor(cons) == Some(ConstructorId::CONS) {
            let (items, rest) = (self.expressions(list.items), end(self));
            return self.node(span, ty, ExpressionKind::List(items, self.store(rest)));
        }
        // The items run first, and the cells are then made from the last to the first.
        let (mut statements, mut items) = (Vec::new(), Vec::new());
        for &item in list.items {
            let value = self.expression(item);
            items.push(self.hold(value, &mut statements));
        }
        let mut cells = end(self);
        for &item in items.iter().rev() {
            let rest = self.hold(cells, &mut statements);
            cells = self.unwritten_call(cons, &[item, rest], span, ty);
        }
        self.after(&statements, Expression { ty, ..cells }, span)
    }

    pub(super) fn block(
        &mut self,
        written: &[ast::Statement<'a>],
        span: Span,
        ending: Option<Ending>,
    ) -> ExpressionKind<'a> {
        let (front, last) = match written {
            [front @ .., ast::Statement::Expression(last)] => (front, Some(*last)),
            all => (all, None),
        };
        let mut statements = Vec::with_capacity(front.len());
        front.iter().for_each(|&statement| self.statement(statement, &mut statements));
        let result = match last {
            Some(last) => self.expression_ending(last, ending),
            None => self.unit(span),
        };
        ExpressionKind::Block(self.slice(&statements), self.store(result))
    }

    fn statement(&mut self, written: ast::Statement<'a>, statements: &mut Vec<Statement<'a>>) {
        match written {
            ast::Statement::Expression(expression) => {
                statements.push(Statement::Expression(self.expression(expression)));
            }
            ast::Statement::Let(binding) => match (binding.pattern.kind, binding.value.bare().kind) {
                (ast::PatternKind::Name(name), ast::ExpressionKind::Lambda(function))
                    if binding.is_recursive =>
                {
                    let local = self.declare(binding.pattern.id, name, binding.pattern.span);
                    let function = self.function(function, binding.value.span);
                    statements.push(Statement::Functions(self.slice(&[(local, function)])));
                }
                _ => {
                    let (value, pattern) = (self.expression(binding.value), self.pattern(binding.pattern));
                    statements.push(match (binding.otherwise, pattern.kind) {
                        (Some(block), _) => {
                            let (id, otherwise) = (self.new_match(), Some(self.expression(block)));
                            Statement::Destructure(self.store(Destructure { id, pattern, value, otherwise }))
                        }
                        // Unlike a statement, this drops its value on purpose.
                        (None, PatternKind::Any) => {
                            Statement::Let(self.temporary(pattern.span, value.ty), value)
                        }
                        (None, _) => self.bind(pattern, value),
                    });
                }
            },
            ast::Statement::Variable(binding) => {
                let (value, pattern) = (self.expression(binding.value), self.pattern(binding.pattern));
                statements.push(match pattern.kind {
                    PatternKind::Bind(local) => self.variable(local, value),
                    _ => Statement::Expression(value),
                });
            }
            ast::Statement::Functions(group) => {
                let locals: Vec<_> = group
                    .iter()
                    .map(|named| self.declare(named.id, named.name.text, named.name.span))
                    .collect();
                statements.push(Statement::Functions(
                    self.each(group.iter().zip(locals), |builder, (named, local)| {
                        (local, builder.function(&named.function, named.name.span))
                    }),
                ));
            }
            ast::Statement::Exists(span, unknowns) => {
                for unknown in unknowns {
                    let pattern = self.pattern(unknown.pattern);
                    let variable = self.node(span, pattern.ty, ExpressionKind::LogicVariable);
                    statements.push(self.bind(pattern, variable));
                }
            }
        }
    }

    fn conditional(
        &mut self,
        branches: &[ast::Branch<'a>],
        otherwise: Option<ast::Expression<'a>>,
        span: Span,
        ending: Option<Ending>,
    ) -> ExpressionKind<'a> {
        let branches = self.each(branches, |builder, branch| Branch {
            condition: builder.expression(branch.condition),
            body: builder.expression_ending(branch.body, ending),
        });
        let otherwise = match otherwise {
            Some(block) => self.expression_ending(block, ending),
            None => {
                let unit = self.unit(span);
                ending.map_or(unit, |ending| self.abandon(unit, ending))
            }
        };
        ExpressionKind::If(branches, self.store(otherwise))
    }

    pub(super) fn matching(
        &mut self,
        subject: Expression<'a>,
        arms: &[ast::Arm<'a>],
        head: Span,
        ending: Option<Ending>,
    ) -> &'a Match<'a> {
        let id = self.new_match();
        let arms = self.each(arms, |builder, arm| Arm {
            pattern: builder.pattern(arm.pattern),
            guard: arm.guard.map(|guard| builder.expression(guard)),
            body: builder.expression_ending(arm.body, ending),
        });
        self.store(Match { id, head, subject, arms })
    }
}
