//! Precise reference counting, after Reinking, Xie, de Moura and Leijen, "Perceus" (2021).
//!
//! Each owned variable holds exactly one reference, from where it is bound to its last use. A use that takes a
//! reference while the variable is still needed gets a `Share`; a last use that only looks is followed by a
//! `Release`, and so is the way into a branch that has no use for the variable.
//!
//! ```text
//! fn pair(x, y) { (x, x) }        release(y); v = share(x); return tuple(v, x)
//! ```

mod borrow;

use crate::core::flow::functions;
use crate::core::{
    ArmKey, Atom, Block, BlockId, Computation, Exit, Function, FunctionId, LocationId, Ownership, Program,
    Representation, Statement, Variable,
};
use crate::set::Set;
use crate::table::Table;
use segue_vm::Native;

/// The most fields that one instruction takes out of an object.
const MAX_OPENED_FIELDS: u32 = 6;

/// Adds counting to the functions that the program reaches.
pub fn insert(program: &mut Program, natives: &[Native]) {
    let order: Vec<_> = functions(&program.reachable(|_| Vec::new())).collect();
    order.iter().for_each(|&id| program.functions[id].split_edges());
    let mut conventions =
        Conventions { parameters: Table::filled(Vec::new(), program.functions.len()), natives };
    for &id in &order {
        let function = &program.functions[id];
        conventions.parameters[id] =
            function.parameters().iter().map(|&parameter| function.ownership(parameter)).collect();
    }
    borrow::choose_parameters(program, &order, &mut conventions);
    for id in order {
        let function = &mut program.functions[id];
        let borrowing = borrow::follow(function, &conventions.parameters[id]);
        for (variable, _) in borrowing.iter().filter(|(_, source)| source.is_some()) {
            function.borrow(variable);
        }
        let live = function.live_variables(|variable| function.ownership(variable) == Ownership::Owned);
        let mut counter = Counter {
            is_live: Table::filled(false, function.variables.len()),
            function,
            conventions: &conventions,
            live,
        };
        counter.function.blocks.ids().rev().for_each(|block| counter.block(block));
    }
}

/// How functions take their arguments.
struct Conventions<'n> {
    parameters: Table<FunctionId, Vec<Ownership>>,
    natives: &'n [Native],
}

impl Conventions<'_> {
    /// What a statement does with an argument: takes a reference, only looks, or knows it for a scalar.
    fn mode(&self, computation: Computation, position: usize) -> Ownership {
        use Computation::*;
        match (computation, position) {
            (Int(_), _) | (ArrayGet | ArraySet, 1) => Ownership::Scalar,
            (Float(_) | ArrayLength | ArrayGet | Field(_) | Unify | CannotUnify, _) => Ownership::Borrowed,
            (Call(function), _) => self.parameters[function][position],
            (Native(native), _) if self.natives[native as usize].takes >> position & 1 == 0 => {
                Ownership::Borrowed
            }
            _ => Ownership::Owned,
        }
    }
}

struct Counter<'c> {
    function: &'c mut Function,
    conventions: &'c Conventions<'c>,
    /// The owned variables that are live at the start of each block, its parameters aside.
    live: Table<BlockId, Set>,
    /// Which of a block's owned variables are live at the point that has been reached, going backward through it.
    is_live: Table<Variable, bool>,
}

impl Counter<'_> {
    fn is_owned(&self, variable: Variable) -> bool {
        self.function.ownership(variable) == Ownership::Owned
    }

    fn statement(
        &mut self,
        ownership: Ownership,
        computation: Computation,
        argument: Atom,
        location: LocationId,
    ) -> Statement {
        let is_scalar = ownership == Ownership::Scalar;
        let result = self.function.variables.push(if is_scalar {
            Representation::Immediate
        } else {
            Representation::Any
        });
        if ownership == Ownership::Borrowed {
            self.function.borrow(result);
        }
        Statement { result, computation, arguments: [argument].into_iter().collect(), location }
    }

    fn release(&mut self, variable: Variable, location: LocationId) -> Statement {
        self.statement(Ownership::Scalar, Computation::Release, Atom::Variable(variable), location)
    }

    /// Goes backward over the use of some atoms. Gives the shares that come before it, and the releases after.
    fn use_atoms(
        &mut self,
        atoms: &mut [Atom],
        mode: impl Fn(usize) -> Ownership,
        location: LocationId,
    ) -> (Vec<Statement>, Vec<Variable>) {
        let (mut shares, mut releases) = (Vec::new(), Vec::new());
        // Looks go first: what is both looked at and taken has to outlive the use.
        for takes in [false, true] {
            for (position, atom) in atoms
                .iter_mut()
                .enumerate()
                .rev()
                .filter(|(position, _)| (mode(*position) == Ownership::Owned) == takes)
            {
                let needs_share = match *atom {
                    Atom::Variable(variable) => {
                        let is_needed_later = std::mem::replace(&mut self.is_live[variable], true);
                        releases.extend(
                            (mode(position) == Ownership::Borrowed
                                && self.is_owned(variable)
                                && !is_needed_later)
                                .then_some(variable),
                        );
                        takes
                            && (self.function.ownership(variable) == Ownership::Borrowed
                                || (self.is_owned(variable) && is_needed_later))
                    }
                    Atom::Constant(_) => true,
                    Atom::Immediate(_) => false,
                };
                if needs_share {
                    shares.push(self.statement(
                        if takes { Ownership::Owned } else { Ownership::Borrowed },
                        Computation::Share,
                        *atom,
                        location,
                    ));
                    *atom = Atom::Variable(shares[shares.len() - 1].result);
                }
            }
        }
        (shares, releases)
    }

    fn block(&mut self, id: BlockId) {
        let is_tail_call = self.function.ends_in_tail_call(&self.function.blocks[id]);
        let target_modes: Vec<_> = match self.function.blocks[id].exit {
            Exit::Jump(target, _) => self.function.blocks[target]
                .parameters
                .iter()
                .map(|&own| self.function.ownership(own))
                .collect(),
            _ => Vec::new(),
        };
        let block = self.function.take_block(id);
        let mut live_after = block.exit.live_after(&self.live);
        for variable in block.atoms().filter_map(Atom::variable).chain(block.bound()) {
            self.is_live[variable] = live_after.contains(variable.0);
        }
        let Block { parameters, statements, mut exit, location } = block;
        let is_fork = matches!(exit, Exit::Branch(..) | Exit::Match(..));
        let mode = |position: usize| {
            if is_fork {
                Ownership::Borrowed
            } else {
                target_modes.get(position).copied().unwrap_or(Ownership::Owned)
            }
        };
        let (mut reversed, last_looks) = self.use_atoms(exit.atoms_mut(), mode, location);
        if is_fork {
            last_looks.into_iter().for_each(|variable| live_after.insert(variable.0));
            self.release_on_edges(&mut exit, &live_after, location);
        }

        let count = statements.len();
        for (index, mut statement) in statements.into_iter().enumerate().rev() {
            let location = statement.location;
            let is_unused =
                !std::mem::take(&mut self.is_live[statement.result]) && self.is_owned(statement.result);
            let mut kept = None;
            if let (Computation::Apply { keeps }, Some(&callee)) =
                (&mut statement.computation, statement.arguments.last())
            {
                let outlives =
                    callee.variable().is_none_or(|callee| self.is_live[callee] || !self.is_owned(callee));
                *keeps = outlives && !(is_tail_call && index + 1 == count);
                kept = keeps.then(|| statement.arguments.len() - 1);
            }
            let (conventions, computation) = (self.conventions, statement.computation);
            let is_scalar_alias = computation == Computation::Alias
                && self.function.is_immediate(Atom::Variable(statement.result));
            let mode = |position| match position {
                _ if kept == Some(position) => Ownership::Borrowed,
                _ if is_scalar_alias => Ownership::Scalar,
                _ => conventions.mode(computation, position),
            };
            let (shares, releases) = self.use_atoms(&mut statement.arguments, mode, location);
            for variable in is_unused.then_some(statement.result).into_iter().chain(releases) {
                reversed.push(self.release(variable, location));
            }
            reversed.push(statement);
            reversed.extend(shares);
        }
        for &parameter in parameters.iter().rev() {
            if !std::mem::take(&mut self.is_live[parameter]) && self.is_owned(parameter) {
                reversed.push(self.release(parameter, location));
            }
        }
        reversed.reverse();
        self.function.blocks[id] = Block { parameters, statements: reversed, exit, location };
    }

    /// Starts each target of a fork by releasing what it has no use for among the `live` variables. The
    /// targets come later, so they have been counted already.
    fn release_on_edges(&mut self, exit: &mut Exit, live: &Set, location: LocationId) {
        // On the way into a branch for an immediate value, the subject is known to hold no reference.
        let equal_to_immediate = match *exit {
            Exit::Branch(
                crate::core::Test::Words(segue_vm::bytecode::operand::outcome::EQUAL),
                [subject, Atom::Immediate(_)],
                _,
            ) => subject.variable(),
            _ => None,
        };
        for (index, target) in exit.targets().collect::<Vec<_>>().into_iter().enumerate() {
            let mut dead = Vec::new();
            live.without(&self.live[target]).each(&mut |number| dead.push(Variable(number)));
            dead.retain(|&variable| index != 0 || Some(variable) != equal_to_immediate);
            let mut start = Vec::new();
            if let Exit::Match(subject, arms, _) = exit
                && let Some(arm) = arms.get_mut(index)
            {
                let is_dead = subject.variable().is_some_and(|subject| dead.contains(&subject));
                match arm.key {
                    // One field of many, or any of a great many, is quicker to read alone.
                    ArmKey::Object(_, count)
                        if count > MAX_OPENED_FIELDS || (!is_dead && arm.fields.len() == 1 && count > 2) =>
                    {
                        let reads = std::mem::take(&mut self.function.blocks[target].parameters)
                            .into_iter()
                            .zip(std::mem::take(&mut arm.fields));
                        let arguments = || [*subject].into_iter().collect();
                        start.extend(reads.map(|(result, field)| Statement {
                            result,
                            computation: Computation::Field(field),
                            arguments: arguments(),
                            location,
                        }));
                    }
                    key => {
                        arm.takes = is_dead && matches!(key, ArmKey::Object(..));
                        dead.retain(|&variable| Atom::Variable(variable) != *subject);
                    }
                }
            }
            start.extend(
                dead.into_iter().map(|variable| self.release(variable, location)).collect::<Vec<_>>(),
            );
            self.function.blocks[target].statements.splice(..0, start);
        }
    }
}
