//! One sweep over a function that folds constants, calls known closures directly, takes branches whose outcome
//! is known, also across a join point, and merges blocks that follow one another.

use super::Optimiser;
use super::fold::{self, Constructions};
use crate::core::{
    Arm, ArmKey, Atom, Block, BlockId, Computation, Exit, Function, Representation, Statement, Test, Variable,
};
use crate::table::Table;
use hashbrown::HashSet;
use segue_vm::bytecode::operand::outcome;

impl Optimiser<'_> {
    pub(super) fn simplify(&mut self, function: &mut Function) -> bool {
        function.sort_blocks();
        let uses = function.use_counts();
        let only_leaves = |block: &Block| {
            let in_exit = |variable| {
                block.exit.atoms().iter().filter(|&&atom| atom == Atom::Variable(variable)).count()
            };
            block.statements.is_empty()
                && block.parameters.len() <= 8
                && block.parameters.iter().all(|&own| in_exit(own) == uses[own] as usize)
        };
        let mut sweep = Sweep {
            edges: function.edge_counts(),
            can_be_skipped: function.blocks.values().map(only_leaves).collect(),
            replacements: Table::filled(None, function.variables.len()),
            constructions: Constructions::new(),
            numbers: HashSet::new(),
            written: Vec::new(),
            is_changed: false,
            optimiser: self,
            function,
        };
        for block in sweep.function.blocks.ids() {
            if block == BlockId::ENTRY || sweep.edges[block] > 0 {
                sweep.block(block);
            }
        }
        let is_changed = sweep.is_changed;
        if is_changed {
            function.sort_blocks();
        }
        is_changed
    }
}

struct Sweep<'s, 'p> {
    optimiser: &'s mut Optimiser<'p>,
    function: &'s mut Function,
    edges: Table<BlockId, u32>,
    /// Blocks that only leave, and whose parameters nothing after them reads.
    can_be_skipped: Table<BlockId, bool>,
    replacements: Table<Variable, Option<Atom>>,
    constructions: Constructions,
    /// In a function with logic variables, the results of arithmetic, which are never one.
    numbers: HashSet<Variable>,
    /// The statements that stand for the one that has just been removed.
    written: Vec<Statement>,
    is_changed: bool,
}

impl Sweep<'_, '_> {
    fn replaced(&self, atom: Atom) -> Atom {
        atom.variable().and_then(|variable| self.replacements[variable]).unwrap_or(atom)
    }

    fn replace(&mut self, variable: Variable, atom: Atom) {
        self.function.learn(atom, self.function.variables[variable]);
        self.replacements[variable] = Some(atom);
        self.is_changed = true;
    }

    fn learn(&mut self, atom: Atom, representation: Representation) {
        self.is_changed |= self.function.learn(atom, representation);
    }

    fn block(&mut self, id: BlockId) {
        let mut block = self.function.take_block(id);
        let mut pending = std::mem::take(&mut block.statements);
        loop {
            for statement in pending {
                block.statements.extend(self.statement(statement));
                for statement in std::mem::take(&mut self.written) {
                    block.statements.extend(self.statement(statement));
                }
            }
            block.exit.atoms_mut().iter_mut().for_each(|atom| *atom = self.replaced(*atom));
            self.settle_exit(id, &mut block);
            let Exit::Jump(target, arguments) = &block.exit else { break };
            if self.edges[*target] != 1 || *target <= id {
                break;
            }
            let next = self.function.take_block(*target);
            self.edges[*target] = 0;
            next.parameters
                .iter()
                .zip(arguments)
                .for_each(|(&parameter, &argument)| self.replace(parameter, argument));
            (pending, block.exit, block.location, self.is_changed) =
                (next.statements, next.exit, next.location, true);
        }
        self.gather_cases(id, &mut block.exit);
        self.function.blocks[id] = block;
    }

    /// What is left of a statement, if anything.
    fn statement(&mut self, mut statement: Statement) -> Option<Statement> {
        statement.arguments.iter_mut().for_each(|atom| *atom = self.replaced(*atom));
        let program = &mut *self.optimiser.program;
        let value = match statement.computation {
            Computation::Int(operation) => {
                statement
                    .arguments
                    .iter()
                    .for_each(|&argument| self.learn(argument, Representation::Immediate));
                self.numbers.extend(self.function.has_logic_variables.then_some(statement.result));
                fold::arithmetic(operation, &statement.arguments)
            }
            Computation::Float(operation) => fold::float_arithmetic(program, operation, &statement.arguments),
            Computation::Construct(_) | Computation::Close(_) => {
                self.constructions
                    .insert(statement.result, (statement.computation, statement.arguments.clone()));
                program.fold_construction(statement.computation, &statement.arguments)
            }
            Computation::Apply { .. } => {
                let callee = statement
                    .arguments
                    .last()
                    .and_then(|&callee| fold::construction(program, &self.constructions, callee));
                if let Some((Computation::Close(function), captures)) = callee
                    && statement.arguments.len() - 1 + captures.len()
                        == self.optimiser.signatures[function].arity
                {
                    let plain = self.optimiser.signatures[function].plain_version;
                    let function = plain.filter(|_| !self.function.has_logic_variables).unwrap_or(function);
                    statement.arguments.pop();
                    statement.arguments.extend_from_slice(captures);
                    (statement.computation, self.is_changed) = (Computation::Call(function), true);
                }
                None
            }
            Computation::Rename { .. } => {
                let Some(statements) = self.optimiser.rename(self.function, &self.constructions, &statement)
                else {
                    return Some(statement);
                };
                self.replacements.grow(self.function.variables.len(), || None);
                (self.is_changed, self.written) = (true, statements);
                return None;
            }
            Computation::LoadGlobal(global) => program.initialisers.get(&global).and_then(|&function| {
                match program.functions[function].blocks.get(BlockId::ENTRY)? {
                    Block { statements, exit: Exit::Return(value), .. } if statements.is_empty() => {
                        Some(*value)
                    }
                    _ => None,
                }
            }),
            Computation::Force(_) => Some(statement.arguments[0]).filter(|&atom| {
                atom.variable().is_none_or(|variable| {
                    self.constructions.contains_key(&variable) || self.numbers.contains(&variable)
                })
            }),
            Computation::Alias => {
                let is_built = |atom| fold::construction(program, &self.constructions, atom).is_some();
                let is_guard = self.optimiser.guarded.contains(&statement.location);
                Some(statement.arguments[0])
                    .filter(|&atom| self.function.is_immediate(atom) || (is_built(atom) && !is_guard))
            }
            _ => None,
        };
        value.inspect(|&value| self.replace(statement.result, value)).is_none().then_some(statement)
    }

    /// Decides a block's exit as far as can be, and follows it through blocks that only leave.
    fn settle_exit(&mut self, id: BlockId, block: &mut Block) {
        fold::sharpen(self.function, &mut block.exit);
        if let Some(default) = fold::sure_default(self.function, &block.exit) {
            self.set_exit(&mut block.exit, Exit::Jump(default, Vec::new()));
        }
        if let Exit::Branch(Test::Words(_), [left, right], _) = block.exit
            && fold::int(right).is_some()
        {
            self.learn(left, Representation::Immediate);
        }
        if let Some(jump) = fold::decide(self.optimiser.program, &self.constructions, &block.exit) {
            self.set_exit(&mut block.exit, jump);
        }
        self.decide_second_test(id, &block.exit);
        // Only ever going forward keeps this from circling in an empty loop.
        let mut position = id;
        while let Exit::Jump(target, ref arguments) = block.exit
            && target > position
            && self.edges[target] > 1
            && self.can_be_skipped[target]
        {
            let skipped = &self.function.blocks[target];
            let (mut exit, location) = (skipped.exit.clone(), skipped.location);
            for atom in exit.atoms_mut() {
                let index =
                    skipped.parameters.iter().position(|&parameter| Atom::Variable(parameter) == *atom);
                *atom = index.map_or_else(|| self.replaced(*atom), |index| arguments[index]);
            }
            if matches!(exit, Exit::Branch(..) | Exit::Match(..)) {
                let Some(jump) = fold::decide(self.optimiser.program, &self.constructions, &exit) else {
                    break;
                };
                exit = jump;
            }
            self.set_exit(&mut block.exit, exit);
            (position, block.location) = (target, location);
        }
    }

    /// Where `a < b` has failed on words, `a >= b` holds. `min` and `max` test both, to notice a NaN.
    fn decide_second_test(&mut self, id: BlockId, exit: &Exit) {
        let Exit::Branch(Test::Words(failed), operands, [_, next]) = *exit else { return };
        let is_alone = next > id && self.edges[next] == 1 && self.function.blocks[next].statements.is_empty();
        if is_alone
            && let Exit::Branch(Test::Words(tested) | Test::Order(tested), again, [then, _]) =
                self.function.blocks[next].exit
            && again.map(|atom| self.replaced(atom)) == operands
            && failed | tested == outcome::LESS | outcome::EQUAL | outcome::GREATER
        {
            let mut second = self.function.blocks[next].exit.clone();
            self.set_exit(&mut second, Exit::Jump(then, Vec::new()));
            self.function.blocks[next].exit = second;
        }
    }

    fn set_exit(&mut self, exit: &mut Exit, new: Exit) {
        new.targets().for_each(|target| self.edges[target] += 1);
        let mut dropped: Vec<_> = std::mem::replace(exit, new).targets().collect();
        while let Some(target) = dropped.pop() {
            self.edges[target] -= 1;
            if self.edges[target] == 0 {
                dropped.extend(self.function.take_block(target).exit.targets());
            }
        }
        self.is_changed = true;
    }

    /// Turns `if n == 1 { ... } else if n == 2 { ... }` into one match.
    fn gather_cases(&mut self, id: BlockId, exit: &mut Exit) {
        let case = |sweep: &Self, exit: &Exit| match *exit {
            Exit::Branch(
                Test::Words(outcome::EQUAL),
                [subject, Atom::Immediate(key @ crate::core::Immediate::Int(_))],
                [then, next],
            ) => Some((sweep.replaced(subject), Arm::new(ArmKey::Immediate(key), Vec::new(), then), next)),
            _ => None,
        };
        let Some((subject, first, mut default)) = case(self, exit) else { return };
        let (mut keys, mut arms) = (HashSet::<_>::from([first.key]), vec![first]);
        while default > id
            && self.edges[default] == 1
            && self.function.blocks[default].statements.is_empty()
            && let Some((other, arm, next)) = case(self, &self.function.blocks[default].exit)
            && other == subject
            && keys.insert(arm.key)
        {
            self.function.take_block(default);
            self.edges[default] = 0;
            arms.push(arm);
            default = next;
        }
        if arms.len() > 1 {
            (*exit, self.is_changed) = (Exit::Match(subject, arms, Some(default)), true);
        }
    }
}
