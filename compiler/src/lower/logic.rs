//! Lowers `exists`, and describes types to narrowing. The tests for logic variables come later, in `instrument`.

use super::Lowerer;
use crate::core::{Atom, BlockId, Computation, Exit, FunctionId, Narrowing, Representation};
use crate::graph;
use crate::items::Item;
use crate::names::{DataId, GlobalId, ModuleId, Names, Target};
use crate::source::Span;
use crate::syntax::ast::{self, Expression, ExpressionKind, Link, Operator, TypeBody, Unknown};
use crate::types::{Head, TypeId, Typing};
use segue_vm::bytecode::{DataType, Domain, shape};

impl<'a> Lowerer<'_, 'a> {
    /// One of the functions that the resolver has required of `narrowing`.
    pub(super) fn narrowing(&mut self, item: Item) -> Option<FunctionId> {
        Some(self.global_function(self.names.global_item(item)?))
    }

    pub(super) fn logic_helpers(&mut self) -> Option<Narrowing> {
        self.names.has_logic_variables.then_some(())?;
        let [force, ground, settle, append, reverse_onto, _] =
            Item::NARROWING.map(|item| self.narrowing(item));
        let payloads = self.names.constructors.iter().filter(|(_, constructor)| constructor.data.is_none());
        Some(Narrowing {
            payloads: payloads.map(|(id, _)| id.shape()).collect(),
            force: force?,
            ground: ground?,
            settle: settle?,
            append: append?,
            reverse_onto: reverse_onto?,
        })
    }

    /// What a program with logic variables uses in place of a global.
    pub(super) fn stand_in(&mut self, global: GlobalId) -> Option<FunctionId> {
        let declared = &self.names.globals[global];
        let is_update = declared.module == ModuleId::PRELUDE && declared.name.text == "updenv";
        if is_update && self.names.has_logic_variables {
            self.narrowing(Item::NarrowingUpdateEnv)
        } else {
            None
        }
    }

    /// Ends the code that has a value of a type with no values. A logic variable can be one, and narrowing it
    /// then ends the branch.
    pub(super) fn absurd(&mut self, value: Atom, span: Span) {
        if self.names.has_logic_variables
            && value.variable().is_some()
            && let Some(force) = self.narrowing(Item::Force)
        {
            self.emit(Computation::Force(force), [value], Representation::Any, span);
        }
        self.exit(Exit::Unreachable, span);
    }

    pub(super) fn exists(&mut self, unknowns: &[Unknown<'a>], span: Span) {
        for unknown in unknowns {
            let make = Computation::NewVariable((self.first_domain + self.program.domains.len()) as u32);
            self.program.domains.push(domain(self.typing, self.typing.of(unknown.pattern.id), &[]));
            let variable = self.emit(make, [], self.representation(unknown.pattern.id), span);
            self.bind_pattern(unknown.pattern, variable);
        }
    }

    /// Goes to `next` if the left side of a `<|>` starts by unifying two plain values that are seen to differ.
    /// Like a Prolog's indexing, that saves capturing and copying a branch that would only fail.
    pub(super) fn skip_unless_unifiable(&mut self, branch: Expression<'a>, next: BlockId) {
        let first = match *branch.bare().kind {
            ExpressionKind::Block([ast::Statement::Expression(first), ..]) => first.bare(),
            _ => branch.bare(),
        };
        let ExpressionKind::Chain(left, [Link { operator: Operator::Unify, operand: right, span }]) =
            *first.kind
        else {
            return;
        };
        let is_plain = |side: Expression<'a>| match *side.bare().kind {
            ExpressionKind::Literal(_) => true,
            ExpressionKind::List(list) => {
                list.items.is_empty()
                    && list.rest.is_none()
                    && self.names.constructor(list.constructors.nil).is_some()
            }
            ExpressionKind::Call(call) => {
                call.arguments.is_empty()
                    && call.base.is_none()
                    && matches!(self.names.named(call.callee), Some(Target::Constructor(_)))
            }
            _ => {
                matches!(self.names.named(side), Some(Target::Local(local)) if !self.typing.by_name.contains(&local))
            }
        };
        if self.names.has_logic_variables && is_plain(left) && is_plain(*right) {
            let sides = [self.value(left), self.value(*right)];
            let (cannot_unify, tried) = (
                self.emit(Computation::CannotUnify, sides, Representation::Immediate, *span),
                self.block(Vec::new(), *span),
            );
            self.branch_on(cannot_unify, [next, tried], *span);
            self.start(tried);
        }
    }
}

/// A type as narrowing sees it. `parameters` are those of the declaration that it stands in.
fn domain(typing: &Typing<'_>, known: TypeId, parameters: &[TypeId]) -> Domain {
    let all = |arguments: &[TypeId]| {
        arguments.iter().map(|&argument| domain(typing, argument, parameters)).collect()
    };
    match typing.types.applied(known) {
        Some((Head::Data(DataId::INT), _)) => Domain::Int,
        Some((Head::Data(data), arguments)) => Domain::Data(data.0, all(arguments)),
        Some((Head::Tuple, items)) => Domain::Tuple(all(items)),
        _ => parameters
            .iter()
            .position(|&own| own == typing.types.resolve(known))
            .map_or(Domain::Unknown, |index| Domain::Parameter(index as u32)),
    }
}

/// Every declared type, with its constructors in the order that narrowing tries them.
pub fn data_types(names: &Names<'_>, typing: &Typing<'_>) -> Vec<DataType> {
    fn mentioned(domain: &Domain, types: &mut Vec<u32>) {
        if let Domain::Data(_, arguments) | Domain::Tuple(arguments) = domain {
            types.extend(if let Domain::Data(data, _) = domain { Some(*data) } else { None });
            arguments.iter().for_each(|argument| mentioned(argument, types));
        }
    }
    let all_mentioned = |fields: &[Domain]| {
        let mut types = Vec::new();
        fields.iter().for_each(|field| mentioned(field, &mut types));
        types
    };
    let describe = |(id, data): (DataId, &crate::names::Data<'_>)| {
        let case = |&constructor: &crate::names::ConstructorId| {
            let fields = typing
                .types
                .as_function(typing.constructors[constructor])
                .map(|function| function.parameters)
                .unwrap_or_default();
            (
                constructor.shape(),
                fields.iter().map(|&field| domain(typing, field, &typing.data[id].variables)).collect(),
            )
        };
        let cases = match data.declaration.body {
            _ if id == DataId::BOOL => Some(vec![(shape::FALSE, Vec::new()), (shape::TRUE, Vec::new())]),
            _ if id == DataId::NEVER => Some(Vec::new()),
            // Not every way of putting an opaque type's constructors together is one of its values.
            TypeBody::Constructors(_) if !data.declaration.is_opaque => {
                Some(data.constructors.iter().map(case).collect())
            }
            _ => None,
        };
        DataType { name: data.declaration.name.text.into(), cases }
    };
    let mut types: Vec<_> = names.data.iter().map(describe).collect();
    let inside = |data: u32| {
        types[data as usize].cases.iter().flatten().flat_map(|case| all_mentioned(&case.1)).collect()
    };
    for cycle in graph::components(0..types.len() as u32, inside) {
        for cases in cycle
            .iter()
            .filter_map(|&data| types[data as usize].cases.take().map(|cases| (data, cases)))
            .collect::<Vec<_>>()
        {
            let (data, mut cases) = cases;
            cases.sort_by_key(|case| all_mentioned(&case.1).iter().any(|other| cycle.contains(other)));
            types[data as usize].cases = Some(cases);
        }
    }
    types
}
