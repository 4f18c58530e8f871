//! Builds the typed tree from the syntax tree and the checker's tables. This is where sugar ends.

mod calls;
mod declarations;
mod effects;
mod expressions;
mod loops;
mod operators;
mod patterns;
mod variables;

use super::program::{Local, Program};
use super::tree::{Expression, ExpressionId, ExpressionKind, LocalId, MatchId, Statement};
use crate::names::{GlobalId, Names};
use crate::source::Span;
use crate::syntax::ast::NodeId;
use crate::table::Table;
use crate::types::{TypeId, Typing};
use bumpalo::Bump;
use hashbrown::HashMap;

/// Adds some globals that have been checked to a program, with the declarations that came with them.
pub fn extend<'a>(
    program: &mut Program<'a>,
    globals: &[GlobalId],
    names: &Names<'a>,
    typing: &Typing<'a>,
    arena: &'a Bump,
) {
    let locals = Table::filled(None, names.targets.len());
    let mut builder = Builder {
        program,
        names,
        typing,
        arena,
        locals,
        part_indices: HashMap::new(),
        exits: HashMap::new(),
        last_read: None,
        catch_depth: 0,
        catch_depths: HashMap::new(),
    };
    builder.declarations(globals);
}

struct Builder<'b, 'a> {
    program: &'b mut Program<'a>,
    names: &'b Names<'a>,
    typing: &'b Typing<'a>,
    arena: &'a Bump,
    /// The local that each node of the syntax binds, once the builder has come to it.
    locals: Table<NodeId, Option<LocalId>>,
    /// For each local of a top-level pattern, its place among those of that pattern.
    part_indices: HashMap<LocalId, usize>,
    /// What becomes of the early exits from each loop and body that is being built.
    exits: HashMap<NodeId, loops::Exits>,
    /// The expression that is the last read of the innermost assignment that is being built.
    last_read: Option<NodeId>,
    /// How many bodies that catch exceptions are around the code at hand, and how many were around each `var`.
    catch_depth: usize,
    catch_depths: HashMap<LocalId, usize>,
}

impl<'a> Builder<'_, 'a> {
    fn node(&mut self, span: Span, ty: TypeId, kind: ExpressionKind<'a>) -> Expression<'a> {
        self.program.expression_count += 1;
        Expression { id: ExpressionId(self.program.expression_count - 1), span, ty, kind }
    }

    fn new_match(&mut self) -> MatchId {
        self.program.match_count += 1;
        MatchId(self.program.match_count - 1)
    }

    fn unit(&mut self, span: Span) -> Expression<'a> {
        self.node(span, TypeId::UNIT, ExpressionKind::Tuple(&[]))
    }

    fn store<T: Copy>(&self, value: T) -> &'a T {
        self.arena.alloc(value)
    }

    fn slice<T: Copy>(&self, items: &[T]) -> &'a [T] {
        self.arena.alloc_slice_copy(items)
    }

    /// A slice of what each of some items builds, in order.
    fn each<S, T: Copy>(
        &mut self,
        items: impl IntoIterator<Item = S, IntoIter: ExactSizeIterator>,
        mut build: impl FnMut(&mut Self, S) -> T,
    ) -> &'a [T] {
        let arena = self.arena;
        arena.alloc_slice_fill_iter(items.into_iter().map(|item| build(self, item)))
    }

    /// The local that a node of the syntax binds.
    fn declare(&mut self, node: NodeId, name: &'a str, span: Span) -> LocalId {
        let (ty, is_by_name) = (self.typing.of(node), self.typing.by_name.contains(&node));
        let local = self.program.locals.push(Local {
            name,
            span,
            ty,
            is_by_name,
            is_used: false,
            is_mutable: false,
            is_assigned: false,
        });
        self.locals[node] = Some(local);
        local
    }

    /// A local that the source does not name.
    fn temporary(&mut self, span: Span, ty: TypeId) -> LocalId {
        self.program.locals.push(Local {
            name: "_",
            span,
            ty,
            is_by_name: false,
            is_used: true,
            is_mutable: false,
            is_assigned: true,
        })
    }

    /// A mention of a temporary.
    fn read(&mut self, local: LocalId) -> Expression<'a> {
        let Local { span, ty, .. } = self.program.locals[local];
        self.node(span, ty, ExpressionKind::Local(local))
    }

    /// Adds a statement that computes a value, and gives an expression that reads it later.
    fn hold(&mut self, value: Expression<'a>, statements: &mut Vec<Statement<'a>>) -> Expression<'a> {
        let local = self.temporary(value.span, value.ty);
        statements.push(Statement::Let(local, value));
        self.read(local)
    }

    /// An expression with some statements in front of it.
    fn after(&mut self, statements: &[Statement<'a>], result: Expression<'a>, span: Span) -> Expression<'a> {
        if statements.is_empty() {
            return result;
        }
        self.node(span, result.ty, ExpressionKind::Block(self.slice(statements), self.store(result)))
    }
}
