//! Builds `var`s, assignments and indexing.

use super::Builder;
use crate::items::Item;
use crate::names::{DataId, Target};
use crate::source::Span;
use crate::syntax::ast::{self, ExpressionKind as Written, NodeId, Operator};
use crate::syntax::visit;
use crate::typed::purity::Purity;
use crate::typed::tree::{
    Assignment, Expression, ExpressionKind, Literal, LocalId, Selector, SelectorKind, Statement,
};
use crate::types::TypeId;

impl<'a> Builder<'_, 'a> {
    pub(super) fn variable(&mut self, local: LocalId, value: Expression<'a>) -> Statement<'a> {
        self.program.locals[local].is_mutable = true;
        self.catch_depths.insert(local, self.catch_depth);
        Statement::Variable(local, value)
    }

    pub(super) fn int(&mut self, number: i64, span: Span) -> Expression<'a> {
        self.node(span, TypeId::INT, ExpressionKind::Literal(Literal::Int(number)))
    }

    pub(super) fn intrinsic(
        &mut self,
        item: Item,
        arguments: &[Expression<'a>],
        ty: TypeId,
        span: Span,
    ) -> Expression<'a> {
        self.node(span, ty, ExpressionKind::Intrinsic(item, self.slice(arguments)))
    }

    pub(super) fn is_item(&self, ty: TypeId, item: Item) -> bool {
        self.names.type_item(item).is_some_and(|data| self.typing.types.is(ty, data))
    }

    pub(super) fn index(
        &mut self,
        collection: ast::Expression<'a>,
        index: ast::Expression<'a>,
    ) -> ExpressionKind<'a> {
        let arguments = self.expressions(&[collection, index]);
        let item = match arguments[0].ty {
            ty if self.is_item(ty, Item::Map) => Item::MapAt,
            ty if self.typing.types.is(ty, DataId::STRING) => Item::MissingCharacter,
            _ => Item::ArrayGet,
        };
        ExpressionKind::Intrinsic(item, arguments)
    }

    pub(super) fn assignment(&mut self, written: &ast::Assignment<'a>) -> ExpressionKind<'a> {
        let (place, mut selectors) = (written.place, Vec::new());
        let Some(Target::Local(node)) = self.names.named(place.root()) else {
            return ExpressionKind::Invalid;
        };
        let (Some(variable), Some(())) = (self.locals[node], self.selectors(place, &mut selectors)) else {
            return ExpressionKind::Invalid;
        };
        self.program.locals[variable].is_assigned = true;
        let ty = self.typing.of(place.id);
        let is_number =
            [DataId::INT, DataId::FLOAT, DataId::BOOL].iter().any(|&data| self.typing.types.is(ty, data));
        let last_read =
            (written.operator.is_none() && !is_number).then(|| self.find_last_read(written, node)).flatten();
        let outer = std::mem::replace(&mut self.last_read, last_read);
        let value = self.expression(written.value);
        self.last_read = outer;
        // Only a closure, or code that goes on after an exception, could find the place empty.
        let is_private =
            self.names.variables[&node].is_none() && self.catch_depths[&variable] == self.catch_depth;
        let global_type = &|global| self.typing.globals[global].unwrap_or(TypeId::ERROR);
        let purity = Purity { program: self.program, types: &self.typing.types, global_type };
        ExpressionKind::Assign(self.store(Assignment {
            variable,
            selectors: self.slice(&selectors),
            operator: written.operator.map(|operator| self.primitive(operator, ty)),
            span: written.sign,
            value,
            empties_early: last_read.is_some() && (is_private || purity.is_pure(&value)),
        }))
    }

    fn selectors(&mut self, place: ast::Expression<'a>, selectors: &mut Vec<Selector<'a>>) -> Option<()> {
        let (Written::Field(whole, _) | Written::Index(whole, _)) = *place.bare().kind else {
            return Some(());
        };
        self.selectors(whole, selectors)?;
        let outer = self.typing.of(whole.id);
        let kind = match *place.bare().kind {
            Written::Field(_, field) => SelectorKind::Field(self.positions(outer, field.text)?),
            Written::Index(_, key) if self.is_item(outer, Item::Map) => {
                SelectorKind::Key(self.expression(key))
            }
            Written::Index(_, index) => SelectorKind::Item(self.expression(index)),
            _ => return None,
        };
        selectors.push(Selector { span: place.span, ty: self.typing.of(place.id), kind });
        Some(())
    }

    /// The part of an assignment's value after which the variable is not mentioned, if that part is sure to run, and
    /// taking the place apart there could neither fault nor be cut short.
    fn find_last_read(&self, assignment: &ast::Assignment<'a>, variable: NodeId) -> Option<NodeId> {
        let (mut reads, mut has_exit) = (Vec::new(), false);
        visit::descendants(assignment.value, &mut |inner| {
            has_exit |= matches!(inner.kind, Written::Exit(..))
        });
        self.sure_reads(assignment.value, variable, &mut reads);
        let last = reads.last().filter(|_| !has_exit)?.id;
        // Emptying a key that is missing is no fault.
        let mut needed = match *assignment.place.bare().kind {
            Written::Index(map, _) if self.is_item(self.typing.of(map.id), Item::Map) => map,
            _ => assignment.place,
        };
        while let Written::Field(whole, _) = *needed.bare().kind {
            needed = whole;
        }
        let text = |own: ast::Expression<'a>| {
            self.names.sources.text(own.bare().span).bytes().filter(|byte| !byte.is_ascii_whitespace())
        };
        let covers = |&read: &ast::Expression<'a>| {
            let outer = |part: &ast::Expression<'a>| match *part.bare().kind {
                Written::Field(whole, _) | Written::Index(whole, _) => Some(whole),
                _ => None,
            };
            std::iter::successors(Some(read), outer).any(|part| text(part).eq(text(needed)))
        };
        (matches!(needed.bare().kind, Written::Path(_)) || reads.iter().any(covers)).then_some(last)
    }

    /// Adds, in the order that they run in, the smallest parts of an expression that are sure to run and have all the
    /// mentions of a variable. A place in that variable counts as one part.
    fn sure_reads(
        &self,
        expression: ast::Expression<'a>,
        variable: NodeId,
        reads: &mut Vec<ast::Expression<'a>>,
    ) {
        let is_strict = match *expression.kind {
            _ if self.names.named(expression.root()) == Some(Target::Local(variable)) => false,
            Written::Chain(_, links) => {
                !matches!(links[0].operator, Operator::And | Operator::Or | Operator::Choice)
            }
            Written::Call(call) => !matches!(self.names.named(call.callee), Some(Target::Operation(_))),
            Written::Tuple(_)
            | Written::List(_)
            | Written::Interpolation(_)
            | Written::Field(..)
            | Written::Index(..) => true,
            _ => false,
        };
        if is_strict {
            visit::children(expression, &mut |part| self.sure_reads(part, variable, reads));
        } else if self.names.mentions(expression, variable) > 0 {
            reads.push(expression);
        }
    }
}
