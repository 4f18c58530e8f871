//! What a program with `exists` needs, and no other pays for.
//!
//! Any value may then be a logic variable, so each place that looks at one gets it forced first, and what
//! leaves for a native function or for a handler outside the search is made ground. Both may narrow, which is an
//! effect: after this pass that is plain to the optimiser. The library's module `narrowing` does the work.

use super::Lowerer;
use crate::core::{
    ArmKey, Atom, Block, BlockId, Computation, Delimiter, Exit, Function, FunctionId, LocationId, Ownership,
    Statement, Test, Variable,
};
use crate::graph;
use crate::names::{DataId, GlobalId, ModuleId, Names, Namespace, Target};
use crate::source::Span;
use crate::syntax::ast::{self, Expression, ExpressionKind, Link, Operator, TypeBody, Unknown};
use crate::table::Table;
use crate::types::{Head, TypeId, Typing};
use hashbrown::HashMap;
use segue_vm::bytecode::operand::outcome;
use segue_vm::bytecode::{DataType, Domain, ENVIRONMENT, shape};

/// How many forced variables a block passes on to the blocks that only it leads to.
const MAX_REMEMBERED: usize = 24;

/// The functions of `narrowing` that instrumented code calls.
#[derive(Clone, Copy)]
pub struct Helpers {
    force: FunctionId,
    ground: FunctionId,
    settle: FunctionId,
    append: FunctionId,
    reverse_onto: FunctionId,
}

impl<'a> Lowerer<'_, 'a> {
    /// One of the functions that the resolver has required of `narrowing`.
    pub(super) fn narrowing(&mut self, name: &str) -> Option<FunctionId> {
        match self.names.declared_in(self.names.narrowing?, Namespace::Value, name)? {
            Target::Global(global) => Some(self.global_function(global)),
            _ => None,
        }
    }

    pub(super) fn logic_helpers(&mut self) -> Option<Helpers> {
        self.names.has_logic_variables.then_some(())?;
        let [force, ground, settle, append, reverse_onto, _] =
            crate::names::NARROWING_HELPERS.map(|name| self.narrowing(name));
        Some(Helpers {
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
        if is_update && self.names.has_logic_variables { self.narrowing("update_state") } else { None }
    }

    /// Ends the code that has a value of a type with no values. A logic variable can be one, and narrowing it
    /// then ends the branch.
    pub(super) fn absurd(&mut self, value: Atom, span: Span) {
        if self.names.has_logic_variables
            && value.variable().is_some()
            && let Some(force) = self.narrowing("force")
        {
            self.emit(Computation::Force(force), [value], Ownership::Owned, span);
        }
        self.exit(Exit::Unreachable, span);
    }

    pub(super) fn exists(&mut self, unknowns: &[Unknown<'a>], span: Span) {
        for unknown in unknowns {
            let make = Computation::NewVariable((self.first_domain + self.program.domains.len()) as u32);
            self.program.domains.push(domain(self.typing, self.typing.of(unknown.pattern.id), &[]));
            let variable = self.emit(make, [], self.ownership(unknown.pattern.id), span);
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
                self.emit(Computation::CannotUnify, sides, Ownership::Scalar, *span),
                self.block(Vec::new(), *span),
            );
            self.branch_on(cannot_unify, [next, tried], *span);
            self.start(tried);
        }
    }

    pub(super) fn instrument(&mut self, helpers: Helpers) {
        let natives: HashMap<u32, &str> = self.natives.iter().map(|(&name, &index)| (index, name)).collect();
        let names = self.names;
        let is_payload = |shape: u32| {
            shape
                .checked_sub(shape::FIRST_DECLARED)
                .is_some_and(|index| names.constructors[crate::names::ConstructorId(index)].data.is_none())
        };
        for function in self.program.functions.values_mut() {
            let (edges, count) = (function.edge_counts(), function.variables.len());
            let mut pass = Instrumenter {
                helpers,
                natives: &natives,
                is_payload: &is_payload,
                is_resolved: Table::filled(true, count),
                shapes: HashMap::new(),
                forced: Vec::new(),
                block: BlockId::ENTRY,
                location: LocationId(0),
                function,
            };
            pass.function
                .parameters()
                .to_vec()
                .into_iter()
                .for_each(|parameter| pass.is_resolved[parameter] = false);
            let mut inherited = HashMap::new();
            for block in pass.function.blocks.ids() {
                pass.forced = inherited.remove(&block).unwrap_or_default();
                pass.instrument(block);
                let targets =
                    pass.function.blocks[pass.block].exit.targets().filter(|&target| edges[target] == 1);
                inherited.extend(targets.map(|target| (target, pass.forced.clone())));
            }
            function.sort_blocks();
        }
    }
}

struct Instrumenter<'i> {
    function: &'i mut Function,
    helpers: Helpers,
    natives: &'i HashMap<u32, &'i str>,
    /// Whether a shape is an exception's or a signal's.
    is_payload: &'i dyn Fn(u32) -> bool,
    /// Whether each variable is known not to be a logic variable. There are no loops yet, so one pass tells.
    is_resolved: Table<Variable, bool>,
    shapes: HashMap<Variable, u32>,
    /// The variables that have been forced on the way here, each with the result.
    forced: Vec<(Atom, Atom)>,
    block: BlockId,
    location: LocationId,
}

impl Instrumenter<'_> {
    fn is_resolved(&self, atom: Atom) -> bool {
        atom.variable().is_none_or(|variable| self.is_resolved.get(variable).is_none_or(|&known| known))
    }

    fn add(&mut self, computation: Computation, arguments: &[Atom], ownership: Ownership) -> Atom {
        let (result, location) = (self.function.variables.push(ownership), self.location);
        self.function.blocks[self.block].statements.push(Statement {
            result,
            computation,
            arguments: arguments.into(),
            location,
        });
        Atom::Variable(result)
    }

    fn force(&mut self, atom: &mut Atom) {
        *atom = self.renamed(*atom);
        if let Some(variable) = atom.variable().filter(|_| !self.is_resolved(*atom)) {
            let result =
                self.add(Computation::Force(self.helpers.force), &[*atom], self.function.variables[variable]);
            self.forced.drain(..self.forced.len().saturating_sub(MAX_REMEMBERED));
            self.forced.push((std::mem::replace(atom, result), result));
        }
    }

    fn renamed(&self, atom: Atom) -> Atom {
        self.forced.iter().find(|pair| pair.0 == atom).map_or(atom, |pair| pair.1)
    }

    fn ground(&mut self, atom: &mut Atom) {
        if self.function.is_scalar(*atom) {
            self.force(atom);
        } else if atom.variable().is_some() {
            *atom = self.add(Computation::Call(self.helpers.ground), &[*atom], Ownership::Owned);
        }
    }

    /// Makes some values ground if a test holds.
    fn ground_if(&mut self, test: impl FnOnce(&mut Self, [BlockId; 2]) -> Exit, atoms: &mut [Atom]) {
        let is_safe = |pass: &Self, atom: Atom| {
            atom.variable().is_none() || (pass.function.is_scalar(atom) && pass.is_resolved(atom))
        };
        let open: Vec<_> = (0..atoms.len()).filter(|&index| !is_safe(self, atoms[index])).collect();
        if open.is_empty() {
            return;
        }
        let before: Vec<_> = open.iter().map(|&index| atoms[index]).collect();
        let parameters: Vec<_> = before
            .iter()
            .filter_map(|atom| atom.variable())
            .map(|variable| self.function.add_like(variable))
            .collect();
        self.is_resolved.grow(self.function.variables.len(), || true);
        for (&index, &parameter) in open.iter().zip(&parameters) {
            (atoms[index], self.is_resolved[parameter]) = (Atom::Variable(parameter), false);
        }
        let join = self.function.add_block(parameters, Exit::Unreachable, self.location);
        let targets = [(); 2]
            .map(|()| self.function.add_block(Vec::new(), Exit::Jump(join, before.clone()), self.location));
        self.function.blocks[self.block].exit = test(self, targets);
        let (forced, mut grounded) = (self.forced.clone(), before);
        self.block = targets[0];
        grounded.iter_mut().for_each(|atom| self.ground(atom));
        self.function.blocks[targets[0]].exit = Exit::Jump(join, grounded);
        (self.block, self.forced) = (join, forced);
    }

    fn ground_if_leaving(&mut self, is_exception: bool, number: u32, atoms: &mut [Atom]) {
        let test = |pass: &mut Self, targets| {
            let leaves = pass.add(Computation::LeavesSearch { is_exception, number }, &[], Ownership::Scalar);
            Exit::Branch(Test::Words(outcome::EQUAL), [leaves, Atom::bool(true)], targets)
        };
        self.ground_if(test, atoms);
    }

    fn instrument(&mut self, id: BlockId) {
        let Block { parameters, statements, mut exit, location } = self.function.take_block(id);
        (self.function.blocks[id].parameters, self.block) = (parameters, id);
        for statement in statements {
            self.location = statement.location;
            self.statement(statement);
        }
        self.location = location;
        exit.atoms_mut().iter_mut().for_each(|atom| *atom = self.renamed(*atom));
        match &mut exit {
            Exit::Branch(Test::Words(_), operands, _) => {
                operands.iter_mut().for_each(|operand| self.force(operand))
            }
            Exit::Branch(_, operands, _) => {
                // The optimiser compares with a constant by its word, which a bound variable does not have.
                operands.iter_mut().for_each(|operand| self.force(operand));
                _ = self.add(Computation::Call(self.helpers.settle), &operands[..], Ownership::Scalar)
            }
            Exit::Match(subject, arms, _) => {
                // Whether a body raised does not depend on its value, so that is not looked at.
                let is_outcome = arms.iter().any(|arm| {
                    matches!(arm.key, ArmKey::Object(shape, _) | ArmKey::Immediate(crate::core::Immediate::Constant(shape)) if (self.is_payload)(shape))
                });
                if !is_outcome {
                    self.force(subject);
                }
                arms.iter()
                    .flat_map(|arm| &self.function.blocks[arm.target].parameters)
                    .for_each(|&field| self.is_resolved[field] = false);
            }
            Exit::Jump(target, arguments) => {
                for (&parameter, &argument) in
                    self.function.blocks[*target].parameters.iter().zip(arguments.iter())
                {
                    self.is_resolved[parameter] &= self.is_resolved(argument);
                }
            }
            Exit::Raise(exception) => {
                if let Some(&shape) = exception.variable().and_then(|variable| self.shapes.get(&variable)) {
                    self.ground_if_leaving(true, shape, std::slice::from_mut(exception));
                }
            }
            Exit::Kill(signal) => self.ground_if_leaving(false, ENVIRONMENT, std::slice::from_mut(signal)),
            Exit::Return(_) | Exit::Abandon(..) | Exit::Unreachable => {}
        }
        self.function.blocks[self.block].exit = exit;
    }

    fn statement(&mut self, mut statement: Statement) {
        use Computation::*;
        let arguments = &mut statement.arguments[..];
        arguments.iter_mut().for_each(|atom| *atom = self.renamed(*atom));
        let mut is_resolved = matches!(
            statement.computation,
            Int(_)
                | Float(_)
                | Construct(_)
                | Close(_)
                | ArrayLength
                | ArrayGet
                | ArraySet
                | Unify
                | CannotUnify
        );
        match (statement.computation, arguments) {
            (Int(_) | Float(_) | ArrayLength | ArrayGet | Construct(shape::PAIRED), all) => {
                all.iter_mut().for_each(|atom| self.force(atom))
            }
            (Construct(shape), _) => _ = self.shapes.insert(statement.result, shape),
            (Apply { .. } | Enter(Delimiter::Handler, _), [.., last]) => self.force(last),
            (Enter(Delimiter::Runner, _), [.., runner, state, _]) => {
                // The machine takes the state of paired runners apart.
                self.force(runner);
                let test = |_: &mut Self, [then, next]: [BlockId; 2]| {
                    Exit::Match(
                        *runner,
                        vec![crate::core::Arm::new(ArmKey::Object(shape::PAIRED, 2), Vec::new(), then)],
                        Some(next),
                    )
                };
                self.ground_if(test, std::slice::from_mut(state));
            }
            (ArraySet, [array, index, item]) => {
                [array, index].into_iter().for_each(|atom| self.force(atom));
                self.ground(item);
            }
            (Perform(operation) | SetState(operation), all) => self.ground_if_leaving(false, operation, all),
            (Native(native), all) => match self.natives[&native] {
                // These have to run backwards.
                "append_lists" => statement.computation = Call(self.helpers.append),
                "list::reverse_onto" => statement.computation = Call(self.helpers.reverse_onto),
                name if name.starts_with("narrowing::") => {
                    is_resolved = self.function.is_scalar(Atom::Variable(statement.result))
                }
                _ => {
                    all.iter_mut().for_each(|atom| self.ground(atom));
                    is_resolved = true;
                }
            },
            _ => {}
        }
        self.is_resolved[statement.result] = is_resolved;
        self.function.blocks[self.block].statements.push(statement);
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
