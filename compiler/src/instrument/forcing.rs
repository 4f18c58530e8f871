//! Adds the tests for logic variables to one function.
//!
//! Any value may be a logic variable there, so each place that looks at one gets it forced first, and what a native
//! function looks at, or what leaves for a handler outside the search, is made ground. Both may narrow, which is an
//! effect: after this pass that is plain to the optimiser. The library's module `narrowing` does the work.

use crate::core::{
    Access, ArmKey, Atom, Block, BlockId, Computation, Delimiter, Exit, Function, FunctionId, LocationId,
    Narrowing, OperationId, Representation, Statement, Test, Variable,
};
use crate::items::Item;
use crate::table::Table;
use hashbrown::HashMap;
use segue_vm::Native;
use segue_vm::bytecode::operand::outcome;
use segue_vm::bytecode::{ENVIRONMENT, shape};

/// How many forced variables a block passes on to the blocks that only it leads to.
const MAX_REMEMBERED: usize = 24;

pub fn add_tests(function: &mut Function, helpers: &Narrowing, natives: &[Native]) {
    let (edges, count) = (function.edge_counts(), function.variables.len());
    let mut pass = Instrumenter {
        helpers,
        natives,
        is_resolved: Table::filled(true, count),
        shapes: HashMap::new(),
        forced: Vec::new(),
        block: BlockId::ENTRY,
        location: LocationId(0),
        function,
    };
    pass.function.parameters().to_vec().into_iter().for_each(|parameter| pass.is_resolved[parameter] = false);
    for (id, block) in pass.function.blocks.iter() {
        let heads = block.exit.targets().filter(|&target| target <= id);
        heads
            .flat_map(|head| &pass.function.blocks[head].parameters)
            .for_each(|&own| pass.is_resolved[own] = false);
    }
    let mut inherited = HashMap::new();
    for block in pass.function.blocks.ids() {
        pass.forced = inherited.remove(&block).unwrap_or_default();
        pass.instrument(block);
        let targets = pass.function.blocks[pass.block].exit.targets().filter(|&target| edges[target] == 1);
        inherited.extend(targets.map(|target| (target, pass.forced.clone())));
    }
    function.sort_blocks();
    function.has_logic_variables = true;
}

struct Instrumenter<'i> {
    function: &'i mut Function,
    helpers: &'i Narrowing,
    natives: &'i [Native],
    /// Whether each variable is known not to be a logic variable. Nothing is known of what goes round a loop.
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

    fn add(&mut self, computation: Computation, arguments: &[Atom], representation: Representation) -> Atom {
        let (result, location) = (self.function.variables.push(representation), self.location);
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
        self.ground_by(self.helpers.ground, atom);
    }

    fn ground_by(&mut self, helper: FunctionId, atom: &mut Atom) {
        if self.function.is_immediate(*atom) {
            self.force(atom);
        } else if atom.variable().is_some() {
            *atom = self.add(Computation::Call(helper), &[*atom], Representation::Any);
        }
    }

    /// Makes some values ground if a test holds.
    fn ground_if(&mut self, test: impl FnOnce(&mut Self, [BlockId; 2]) -> Exit, atoms: &mut [Atom]) {
        self.narrow_if(test, atoms, |pass, atoms| atoms.iter_mut().for_each(|atom| pass.ground(atom)));
    }

    /// Replaces some values by what `narrow` makes of them, if a test holds and any may hold a logic variable.
    fn narrow_if(
        &mut self,
        test: impl FnOnce(&mut Self, [BlockId; 2]) -> Exit,
        atoms: &mut [Atom],
        narrow: impl FnOnce(&mut Self, &mut [Atom]),
    ) {
        let is_safe = |pass: &Self, atom: Atom| {
            atom.variable().is_none() || (pass.function.is_immediate(atom) && pass.is_resolved(atom))
        };
        let open: Vec<_> = (0..atoms.len()).filter(|&index| !is_safe(self, atoms[index])).collect();
        if open.is_empty() {
            return;
        }
        let chosen = |all: &[Atom]| open.iter().map(|&index| all[index]).collect::<Vec<_>>();
        let (before, mut narrowed) = (chosen(atoms), atoms.to_vec());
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
        let forced = self.forced.clone();
        self.block = targets[0];
        narrow(self, &mut narrowed);
        self.function.blocks[targets[0]].exit = Exit::Jump(join, chosen(&narrowed));
        (self.block, self.forced) = (join, forced);
    }

    /// Goes to the first block if an exception or an operation leaves the search.
    fn leaves_search(&mut self, is_exception: bool, number: u32, targets: [BlockId; 2]) -> Exit {
        let leaves =
            self.add(Computation::LeavesSearch { is_exception, number }, &[], Representation::Immediate);
        Exit::Branch(Test::Words(outcome::EQUAL), [leaves, Atom::bool(true)], targets)
    }

    fn ground_if_leaving(&mut self, is_exception: bool, number: u32, atoms: &mut [Atom]) {
        self.ground_if(|pass, targets| pass.leaves_search(is_exception, number, targets), atoms);
    }

    fn export_if_leaving(&mut self, operation: OperationId, arguments: &mut [Atom]) {
        let export = |pass: &mut Self, arguments: &mut [Atom]| {
            arguments.iter_mut().for_each(|atom| pass.ground_by(pass.helpers.export, atom));
            if let Some((_, settle)) = pass.helpers.settle_change.filter(|own| own.0 == operation)
                && arguments[1].variable().is_some()
            {
                arguments[1] = pass.add(Computation::Call(settle), arguments, Representation::Any);
            }
        };
        self.narrow_if(|pass, targets| pass.leaves_search(false, operation, targets), arguments, export);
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
                _ = self.add(Computation::Call(self.helpers.settle), &operands[..], Representation::Immediate)
            }
            Exit::Match(subject, arms, _) => {
                // Whether a body raised does not depend on its value, so that is not looked at.
                let is_outcome = arms.iter().any(|arm| {
                    matches!(arm.key, ArmKey::Object(shape, _) | ArmKey::Immediate(crate::core::Immediate::Constant(shape)) if self.helpers.payloads.contains(&shape))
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
                self.narrow_if(test, std::slice::from_mut(state), |pass, state| {
                    state[0] = pass.add(Call(pass.helpers.unpair), &[*runner, state[0]], Representation::Any)
                });
            }
            (ArraySet, [array, index, item]) => {
                [array, index].into_iter().for_each(|atom| self.force(atom));
                self.ground(item);
            }
            (Perform(operation), all) => self.export_if_leaving(operation, all),
            (SetState(operation), all) => self.ground_if_leaving(false, operation, all),
            (Mutable(Access::Write, mutable), [own, value]) => {
                let test = |pass: &mut Self, targets| {
                    let is_outside =
                        pass.add(Mutable(Access::IsOutside, mutable), &[*own], Representation::Immediate);
                    Exit::Branch(Test::Words(outcome::EQUAL), [is_outside, Atom::bool(true)], targets)
                };
                self.ground_if(test, std::slice::from_mut(value));
            }
            (Native(native), all) => match self.natives[native as usize].name {
                // These have to run backwards.
                name if name == Item::AppendLists.native_name() => {
                    statement.computation = Call(self.helpers.append)
                }
                name if name == Item::ReverseOnto.native_name() => {
                    statement.computation = Call(self.helpers.reverse_onto)
                }
                name if name.split("::").next() == Item::Force.file() => {
                    is_resolved = self.function.is_immediate(Atom::Variable(statement.result))
                }
                _ => {
                    let holds = self.natives[native as usize].holds;
                    let inspected =
                        all.iter_mut().zip(0..).filter(|(_, position)| holds >> position & 1 == 0);
                    inspected.for_each(|(atom, _)| self.ground(atom));
                    is_resolved = holds == 0;
                }
            },
            _ => {}
        }
        self.is_resolved[statement.result] = is_resolved;
        self.function.blocks[self.block].statements.push(statement);
    }
}
