//! Builds loops and early exits. Every loop becomes a [`ExpressionKind::Repeat`] with a label to leave it by, and a `for`
//! keeps its place in a `var` of its own.

use super::Builder;
use super::expressions::Ending;
use crate::items::Item;
use crate::names::{ConstructorId, DataId, Target};
use crate::source::Span;
use crate::syntax::ast::{self, NodeId};
use crate::typed::tree::{
    Arithmetic, Assignment, Branch, Call, Clause, ClauseKind, Clauses, Comparison, Destructure, Expression,
    ExpressionKind, Function, LabelId, Labelled, LocalId, Parameter, Pattern, PatternKind, Primitive,
    Relation, Statement,
};
use crate::types::TypeId;

/// What becomes of the exits from a loop or a body.
#[derive(Clone, Copy)]
pub enum Exits {
    Label(LabelId),
    /// Each `return` ends a tail-resumptive clause, as the end of its body does.
    Ending(Ending),
}

/// A `for` that is being built.
struct Loop<'l, 'a> {
    written: &'l ast::For<'a>,
    label: LabelId,
    /// Where the steps that the source does not have are shown.
    span: Span,
    /// What runs once, and what runs on each turn.
    before: Vec<Statement<'a>>,
    turn: Vec<Statement<'a>>,
}

impl<'a> Builder<'_, 'a> {
    /// What `build` gives, with a label if anything leaves `target`.
    pub(super) fn labelled(
        &mut self,
        target: NodeId,
        build: impl FnOnce(&mut Self) -> Expression<'a>,
    ) -> Expression<'a> {
        match self.names.exit_targets.contains_key(&target) {
            true => self.with_label(target, |builder, _| build(builder)),
            false => build(self),
        }
    }

    fn with_label(
        &mut self,
        target: NodeId,
        build: impl FnOnce(&mut Self, LabelId) -> Expression<'a>,
    ) -> Expression<'a> {
        let (id, label) =
            (LabelId(self.program.label_count), self.names.exit_targets.get(&target).copied().flatten());
        self.program.label_count += 1;
        let token = label.map(|label| (self.temporary(Span::default(), TypeId::INT), label));
        let outer = self.exits.insert(target, Exits::Label(id));
        let body = build(self, id);
        self.exits.extend(outer.map(|outer| (target, outer)));
        self.node(body.span, body.ty, ExpressionKind::Labelled(self.store(Labelled { id, body, token })))
    }

    pub(super) fn exit(
        &mut self,
        whole: ast::Expression<'a>,
        value: Option<ast::Expression<'a>>,
    ) -> ExpressionKind<'a> {
        match (self.names.exits.get(&whole.id).and_then(|target| self.exits.get(target)), value) {
            (Some(&Exits::Label(label)), Some(value)) => ExpressionKind::Leave(label, self.boxed(value)),
            (Some(&Exits::Label(label)), None) => self.leave(label, whole.span).kind,
            (Some(&Exits::Ending(ending)), Some(value)) => self.expression_ending(value, Some(ending)).kind,
            (Some(&Exits::Ending(ending)), None) => {
                let unit = self.unit(whole.span);
                self.abandon(unit, ending).kind
            }
            (None, _) => ExpressionKind::Invalid,
        }
    }

    fn leave(&mut self, label: LabelId, span: Span) -> Expression<'a> {
        let unit = self.unit(span);
        self.node(span, TypeId::NEVER, ExpressionKind::Leave(label, self.store(unit)))
    }

    /// Runs some statements, and gives `()`.
    fn steps(&mut self, statements: &[Statement<'a>], span: Span) -> Expression<'a> {
        let unit = self.unit(span);
        self.after(statements, unit, span)
    }

    /// The body of a loop, as a statement. A `continue` gives `()`, so the block's own value is dropped inside the label.
    fn body(&mut self, written: ast::Expression<'a>) -> Statement<'a> {
        let ast::ExpressionKind::Block(statements) = *written.kind else {
            return Statement::Expression(self.expression(written));
        };
        Statement::Expression(self.labelled(written.id, |builder| {
            let block = builder.block(statements, written.span, None);
            let block = builder.node(written.span, builder.typing.of(written.id), block);
            builder.steps(&[Statement::Expression(block)], written.span)
        }))
    }

    fn unless(&mut self, condition: Expression<'a>, label: LabelId) -> Statement<'a> {
        let span = condition.span;
        let (branch, leave) = (Branch { condition, body: self.unit(span) }, self.leave(label, span));
        Statement::Expression(self.node(
            span,
            TypeId::UNIT,
            ExpressionKind::If(self.slice(&[branch]), self.store(leave)),
        ))
    }

    fn repeat(&mut self, turn: &[Statement<'a>], whole: ast::Expression<'a>) -> Expression<'a> {
        let turn = self.steps(turn, whole.span);
        self.node(whole.span, self.typing.of(whole.id), ExpressionKind::Repeat(self.store(turn)))
    }

    pub(super) fn while_loop(
        &mut self,
        whole: ast::Expression<'a>,
        condition: ast::Expression<'a>,
        body: ast::Expression<'a>,
    ) -> Expression<'a> {
        self.with_label(whole.id, |builder, label| {
            let is_true =
                matches!(condition.bare().kind, ast::ExpressionKind::Literal(ast::Literal::Bool(true)));
            let test =
                (!is_true).then(|| builder.expression(condition)).map(|own| builder.unless(own, label));
            let turn: Vec<_> = test.into_iter().chain([builder.body(body)]).collect();
            builder.repeat(&turn, whole)
        })
    }

    pub(super) fn for_loop(&mut self, whole: ast::Expression<'a>, written: &ast::For<'a>) -> Expression<'a> {
        self.with_label(whole.id, |builder, label| {
            let source = builder.expression(written.source);
            let mut each = Loop { written, label, span: source.span, before: Vec::new(), turn: Vec::new() };
            let (ty, extra) =
                (source.ty, builder.typing.iterations.get(&whole.id).copied().unwrap_or(TypeId::ERROR));
            match written.end {
                Some((end, is_included)) => builder.count(&mut each, source, end, is_included),
                None if builder.typing.types.as_function(ty).is_some() => {
                    return builder.generate(whole, each, source, extra);
                }
                None if builder.typing.types.is(ty, DataId::STRING) => {
                    builder.by_index(&mut each, source, [Item::TextLength, Item::TextAt])
                }
                None if builder.is_item(ty, Item::Array) => {
                    builder.by_index(&mut each, source, [Item::ArrayLength, Item::ArrayGet])
                }
                None if builder.is_item(ty, Item::Map) || builder.is_item(ty, Item::Set) => {
                    builder.by_place(&mut each, source)
                }
                None if builder.typing.types.is(ty, DataId::LIST) => builder.by_step(&mut each, source, None),
                None => {
                    let step =
                        if builder.is_item(ty, Item::Stream) { Item::StreamNext } else { Item::QueuePop };
                    let step = builder
                        .names
                        .global_item(step)
                        .map_or(ExpressionKind::Invalid, ExpressionKind::Global);
                    let step = (builder.node(each.span, extra, step), builder.hidden_states(whole.id));
                    builder.by_step(&mut each, source, Some(step))
                }
            }
            let repeat = builder.repeat(&each.turn, whole);
            builder.after(&each.before, repeat, whole.span)
        })
    }

    /// Declares a `var` of the loop's own.
    fn cursor(&mut self, each: &mut Loop<'_, 'a>, first: Expression<'a>) -> LocalId {
        let local = self.temporary(each.span, first.ty);
        each.before.push(self.variable(local, first));
        local
    }

    fn set(
        &mut self,
        variable: LocalId,
        operator: Option<Primitive>,
        value: Expression<'a>,
    ) -> Statement<'a> {
        let assignment =
            Assignment { variable, selectors: &[], operator, span: value.span, value, empties_early: false };
        Statement::Expression(self.node(
            value.span,
            TypeId::UNIT,
            ExpressionKind::Assign(self.store(assignment)),
        ))
    }

    fn advance(&mut self, each: &mut Loop<'_, 'a>, counter: LocalId) {
        let one = self.int(1, each.span);
        each.turn.push(self.set(counter, Some(Primitive::Int(Arithmetic::Add)), one));
    }

    /// The statement that ends the loop unless a `var` of its own stands in a relation to a value.
    fn require(
        &mut self,
        each: &Loop<'_, 'a>,
        local: LocalId,
        relation: Relation,
        other: Expression<'a>,
    ) -> Statement<'a> {
        let comparison =
            Comparison { relation, span: each.span, operands: [self.read(local), self.again(other)] };
        let condition = self.node(each.span, TypeId::BOOL, ExpressionKind::Compare(self.store(comparison)));
        self.unless(condition, each.label)
    }

    /// Another mention of a temporary or a literal.
    fn again(&mut self, value: Expression<'a>) -> Expression<'a> {
        self.node(value.span, value.ty, value.kind)
    }

    /// Binds the pattern to an item, and runs the body.
    fn visit(&mut self, each: &mut Loop<'_, 'a>, item: Expression<'a>) {
        let pattern = self.pattern(each.written.pattern);
        if !matches!(pattern.kind, PatternKind::Any) {
            each.turn.push(self.bind(pattern, item));
        }
        each.turn.push(self.body(each.written.body));
    }

    fn count(
        &mut self,
        each: &mut Loop<'_, 'a>,
        first: Expression<'a>,
        end: ast::Expression<'a>,
        is_included: bool,
    ) {
        let (counter, end) = (self.cursor(each, first), self.expression(end));
        let (end, item) = (self.hold(end, &mut each.before), self.read(counter));
        if is_included {
            // The test comes before the step, so a range may end at the greatest Int.
            each.before.push(self.require(each, counter, Relation::LessOrEqual, end));
            self.visit(each, item);
            each.turn.push(self.require(each, counter, Relation::Less, end));
        } else {
            each.turn.push(self.require(each, counter, Relation::Less, end));
            self.visit(each, item);
        }
        self.advance(each, counter);
    }

    fn by_index(&mut self, each: &mut Loop<'_, 'a>, source: Expression<'a>, [length, get]: [Item; 2]) {
        let (source, zero) = (self.hold(source, &mut each.before), self.int(0, each.span));
        let length = self.intrinsic(length, &[source], TypeId::INT, each.span);
        let (length, index) = (self.hold(length, &mut each.before), self.cursor(each, zero));
        each.turn.push(self.require(each, index, Relation::Less, length));
        let arguments = [self.again(source), self.read(index)];
        let item = self.intrinsic(get, &arguments, self.typing.of(each.written.pattern.id), each.span);
        self.visit(each, item);
        self.advance(each, index);
    }

    fn by_place(&mut self, each: &mut Loop<'_, 'a>, source: Expression<'a>) {
        let (source, none) = (self.hold(source, &mut each.before), self.int(-1, each.span));
        let (place, span, types) =
            (self.cursor(each, none), each.span, self.typing.types.arguments(source.ty));
        let at_place = |builder: &mut Self, item, ty| {
            let arguments = [builder.again(source), builder.read(place)];
            builder.intrinsic(item, &arguments, ty, span)
        };
        let next = at_place(self, Item::NextPlace, TypeId::INT);
        each.turn.extend([self.set(place, None, next), self.require(each, place, Relation::NotEqual, none)]);
        let items = [Item::KeyAtPlace, Item::ValueAtPlace].into_iter().zip(types);
        let item = match self.each(items, |builder, (item, ty)| at_place(builder, item, ty)) {
            &[only] => only,
            pair => self.node(span, self.typing.of(each.written.pattern.id), ExpressionKind::Tuple(pair)),
        };
        self.visit(each, item);
    }

    /// Takes the first item off a list, or with a function that gives `Just((item, rest))` off anything else.
    fn by_step(
        &mut self,
        each: &mut Loop<'_, 'a>,
        source: Expression<'a>,
        step: Option<(Expression<'a>, usize)>,
    ) {
        let (span, cursor, ty) =
            (each.span, self.cursor(each, source), self.typing.of(each.written.pattern.id));
        let (item, rest) = (self.temporary(span, ty), self.temporary(span, source.ty));
        let parts = [(item, ty), (rest, source.ty)].map(|(local, ty)| Pattern {
            span,
            ty,
            kind: PatternKind::Bind(local),
        });
        let mut value = self.read(cursor);
        let mut kind =
            PatternKind::Constructor(ConstructorId::CONS, self.slice(&[(0, parts[0]), (1, parts[1])]));
        if let (Some((callee, hidden_states)), Some(Target::Constructor(just))) =
            (step, self.names.item(Item::Just))
        {
            let (call, maybe) = (
                Call { callee, arguments: self.slice(&[value]), hidden_states },
                self.result_type(callee.ty),
            );
            let ty = self.typing.types.arguments(maybe).first().copied().unwrap_or(TypeId::ERROR);
            value = self.node(span, maybe, ExpressionKind::Call(self.store(call)));
            kind = PatternKind::Constructor(
                just,
                self.slice(&[(0, Pattern { span, ty, kind: PatternKind::Tuple(self.slice(&parts)) })]),
            );
        }
        let (id, otherwise) = (self.new_match(), Some(self.leave(each.label, span)));
        let taken =
            self.store(Destructure { id, pattern: Pattern { span, ty: value.ty, kind }, value, otherwise });
        let (item, rest) = (self.read(item), self.read(rest));
        each.turn.extend([Statement::Destructure(taken), self.set(cursor, None, rest)]);
        self.visit(each, item);
    }

    /// `handle[handler { yield(item) { body; resume(()) } }] source()`, whose handler has the type `ty`.
    fn generate(
        &mut self,
        whole: ast::Expression<'a>,
        mut each: Loop<'_, 'a>,
        source: Expression<'a>,
        ty: TypeId,
    ) -> Expression<'a> {
        let (span, result, callee) =
            (each.span, self.result_type(source.ty), self.hold(source, &mut each.before));
        let operation =
            self.names.effect_item(Item::Yield).and_then(|own| self.names.effects[own].operations.first());
        let Some(&operation) = operation else {
            return self.node(span, TypeId::UNIT, ExpressionKind::Invalid);
        };
        let local = self.temporary(span, self.typing.of(each.written.pattern.id));
        let (item, unit) = (self.read(local), self.unit(span));
        self.visit(&mut each, item);
        let resume = self.node(span, result, ExpressionKind::Resume(self.store(unit)));
        let (parameters, body) =
            (self.slice(&[Parameter { local, follows: None }]), self.after(&each.turn, resume, whole.span));
        let clause = Clause {
            operation,
            kind: ClauseKind::TailResumptive,
            function: Function { span, parameters, follows: None, body },
        };
        let handler = ExpressionKind::Handler(
            self.store(Clauses { on_return: None, operations: self.slice(&[clause]) }),
        );
        let call = ExpressionKind::Call(self.store(Call {
            callee,
            arguments: &[],
            hidden_states: self.hidden_states(whole.id),
        }));
        let [handler, call] =
            [self.node(span, ty, handler), self.node(span, result, call)].map(|own| self.store(own));
        let handle = self.node(span, result, ExpressionKind::Handle(handler, call));
        each.before.push(Statement::Let(self.temporary(span, result), handle));
        self.steps(&each.before, whole.span)
    }
}
