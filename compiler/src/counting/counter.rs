//! Adds the statements that count references to one function, going backward through each block.

use super::conventions::Conventions;
use super::parts::Parts;
use crate::core::{
    Arm, ArmKey, Atom, Atoms, Block, BlockId, Computation, Exit, Function, LocationId, MAX_INLINE_FIELDS,
    Ownership, Program, Representation, Statement, Test, Variable,
};
use crate::set::Set;
use crate::table::Table;
use segue_vm::bytecode::operand::outcome;
use smallvec::SmallVec;

/// `live` has the owned variables that are live at the start of each block, its parameters aside.
pub fn count(
    program: &Program,
    function: &mut Function,
    conventions: &Conventions<'_>,
    parts: &Parts,
    live: Table<BlockId, Set>,
) {
    let is_counted =
        function.variables.ids().map(|own| function.ownership(own) == Ownership::Owned).collect();
    for part in function.variables.ids().filter(|&variable| parts.of(variable).is_some()) {
        function.borrow(part);
    }
    let mut follows_fork = Table::filled(false, function.blocks.len());
    for block in function.blocks.values().filter(|block| is_fork(&block.exit)) {
        block.exit.targets().for_each(|target| follows_fork[target] = true);
    }
    let (starts, location) = (live.clone(), function.blocks[BlockId::ENTRY].location);
    let mut counter = Counter { program, function, conventions, parts, is_counted, live, starts, location };
    counter.function.blocks.ids().rev().for_each(|block| counter.block(block, follows_fork[block]));
}

fn is_fork(exit: &Exit) -> bool {
    matches!(exit, Exit::Branch(..) | Exit::Match(..))
}

struct Counter<'c> {
    program: &'c Program,
    function: &'c mut Function,
    conventions: &'c Conventions<'c>,
    parts: &'c Parts,
    /// Whether each of the original variables owns a reference wherever it is live and not covered.
    is_counted: Table<Variable, bool>,
    /// The counted variables that are live at the start of each block, its parameters aside.
    live: Table<BlockId, Set>,
    /// The same with the parameters that are live, for the blocks that are done.
    starts: Table<BlockId, Set>,
    /// Where the statement or the exit at hand came from.
    location: LocationId,
}

/// What goes around one use of some atoms.
#[derive(Default)]
struct Around {
    before: Vec<Statement>,
    /// The variables that are still held after the use, though nothing needs them any more.
    dead: SmallVec<[Variable; 4]>,
}

impl Counter<'_> {
    fn counted(&self, atom: Atom) -> Option<Variable> {
        atom.variable().filter(|&variable| self.is_counted.get(variable) == Some(&true))
    }

    fn statement(
        &mut self,
        computation: Computation,
        arguments: impl IntoIterator<Item = Variable>,
    ) -> Statement {
        let (result, location) = (self.function.variables.push(Representation::Immediate), self.location);
        Statement {
            result,
            computation,
            arguments: arguments.into_iter().map(Atom::Variable).collect(),
            location,
        }
    }

    /// Puts an atom in a new variable, which has a reference of its own if the use `takes` one.
    fn share(&mut self, atom: &mut Atom, takes: bool) -> Statement {
        let result = self.function.variables.push(Representation::Any);
        if !takes {
            self.function.borrow(result);
        }
        let arguments = Atoms::from_elem(std::mem::replace(atom, Atom::Variable(result)), 1);
        Statement { result, computation: Computation::Share, arguments, location: self.location }
    }

    /// Gives a variable a reference of its own if it is live, and otherwise its outermost parts that are.
    fn retain(&mut self, variable: Variable, live: &Set, statements: &mut Vec<Statement>) {
        let parts = self.parts;
        parts.each_outermost(variable, live, &mut |part| {
            statements.push(self.statement(Computation::Retain, [part]))
        });
    }

    /// Gives up an owned variable. Its fields that are still needed take over their references from it.
    fn release(&mut self, whole: Variable, live: &Set, statements: &mut Vec<Statement>) {
        let (parts, mut layout, mut kept, mut fields) = (self.parts, None, 0_u32, Vec::new());
        for &part in parts.inside(whole).iter().filter(|&&part| parts.is_needed(part, live)) {
            match parts.of(part).and_then(|part| part.field) {
                Some((key, index)) if *layout.get_or_insert(key) == key && kept >> index & 1 == 0 => {
                    kept |= 1 << index;
                    fields.push(part);
                }
                _ => self.retain(part, live, statements),
            }
        }
        let computation = match layout {
            Some(ArmKey::Object(shape, size)) => Computation::Dispose { shape, size, kept, recycles: false },
            _ => Computation::Release,
        };
        statements.push(self.statement(computation, [whole].into_iter().chain(fields.iter().copied())));
        for field in fields.into_iter().filter(|field| !live.contains(field.0)) {
            self.release(field, live, statements);
        }
    }

    /// Gives up the `dead` variables that own a reference, where only the `live` ones go on.
    fn release_all(&mut self, dead: &[Variable], live: &Set) -> Vec<Statement> {
        let (mut held, mut statements) = (live.clone(), Vec::new());
        if dead.iter().any(|&variable| self.parts.of(variable).is_some()) {
            dead.iter().for_each(|variable| held.insert(variable.0));
        }
        for &variable in dead {
            if !self.parts.is_covered(variable, &held) {
                self.release(variable, live, &mut statements);
            }
        }
        statements
    }

    /// Goes backward over a use of some atoms. `live` has what is live after it, and then what is live before it.
    fn use_atoms(&mut self, atoms: &mut [Atom], mode: impl Fn(usize) -> Ownership, live: &mut Set) -> Around {
        let (mut around, mut taken) = (Around::default(), SmallVec::<[usize; 4]>::new());
        // Looks go first: what is both looked at and taken has to outlive the use.
        for (position, atom) in atoms.iter_mut().enumerate().rev() {
            match (*atom, mode(position)) {
                (Atom::Constant(_), mode) => around.before.push(self.share(atom, mode == Ownership::Owned)),
                (Atom::Variable(_), Ownership::Owned) if !self.function.is_scalar(*atom) => {
                    taken.push(position)
                }
                (_, mode) if let Some(variable) = self.counted(*atom) => {
                    around.dead.extend(
                        (mode == Ownership::Borrowed && !live.contains(variable.0)).then_some(variable),
                    );
                    live.insert(variable.0);
                }
                _ => {}
            }
        }
        let outlives = live.clone();
        taken.iter().filter_map(|&position| self.counted(atoms[position])).for_each(|own| live.insert(own.0));
        // A whole goes before its parts, which may be moved too once they have references of their own.
        taken.sort_by_key(|&position| atoms[position].variable().map(|own| self.parts.wholes(own).count()));
        let mut held = live.clone();
        for position in taken {
            match self.counted(atoms[position]) {
                Some(own)
                    if held.contains(own.0)
                        && !outlives.contains(own.0)
                        && !self.parts.is_covered(own, &held) =>
                {
                    held.remove(own.0);
                    self.retain(own, &held, &mut around.before);
                }
                _ => around.before.push(self.share(&mut atoms[position], true)),
            }
        }
        around
    }

    /// Goes backward over a statement, and gives what comes before it and after it.
    fn count_statement(
        &mut self,
        statement: &mut Statement,
        is_tail_call: bool,
        live: &mut Set,
    ) -> [Vec<Statement>; 2] {
        self.location = statement.location;
        let (after, result) = (live.clone(), statement.result);
        live.remove(result.0);
        let mut kept = None;
        if let (Computation::Apply { keeps }, Some(&callee)) =
            (&mut statement.computation, statement.arguments.last())
        {
            let outlives = self
                .counted(callee)
                .is_none_or(|own| live.contains(own.0) || self.parts.is_covered(own, live));
            *keeps = outlives && !is_tail_call;
            kept = keeps.then(|| statement.arguments.len() - 1);
        }
        let (conventions, computation) = (self.conventions, statement.computation);
        let is_scalar_alias =
            computation == Computation::Alias && self.function.is_scalar(Atom::Variable(result));
        let mode = |position| match position {
            _ if kept == Some(position) => Ownership::Borrowed,
            _ if is_scalar_alias => Ownership::Scalar,
            _ => conventions.mode(computation, position),
        };
        let Around { before, mut dead } = self.use_atoms(&mut statement.arguments, mode, live);
        dead.extend(self.counted(Atom::Variable(result)).filter(|_| !after.contains(result.0)));
        dead.reverse();
        let mut releases = self.release_all(&dead, &after);
        self.own_at_once(&[result], &mut releases);
        [before, releases]
    }

    /// Lets variables that have just been bound be owned from the start, in place of being retained.
    fn own_at_once(&mut self, bound: &[Variable], statements: &mut Vec<Statement>) {
        statements.retain(|statement| match (statement.computation, statement.arguments[0]) {
            (Computation::Retain, Atom::Variable(variable)) if bound.contains(&variable) => {
                self.function.borrowed[variable] = false;
                false
            }
            _ => true,
        });
    }

    fn block(&mut self, id: BlockId, follows_fork: bool) {
        let block = &self.function.blocks[id];
        let (is_tail_call, receiver) =
            (self.function.ends_in_tail_call(block), self.function.receiver(block));
        let (is_fork, mut live) = (is_fork(&block.exit), block.exit.live_after(&self.live));
        let target_modes: Vec<_> = match block.exit {
            Exit::Jump(target, _) => self.function.blocks[target]
                .parameters
                .iter()
                .map(|&own| self.function.ownership(own))
                .collect(),
            _ => Vec::new(),
        };
        let Block { parameters, statements, mut exit, location } = self.function.take_block(id);
        self.location = location;
        let mode = |position: usize| match target_modes.get(position) {
            _ if is_fork => Ownership::Borrowed,
            mode => mode.copied().unwrap_or(Ownership::Owned),
        };
        let mut reversed = self.use_atoms(exit.atoms_mut(), mode, &mut live).before;
        reversed.reverse();
        if is_fork {
            self.release_on_edges(&mut exit, &live);
        }

        let count = statements.len();
        for (index, mut statement) in statements.into_iter().enumerate().rev() {
            let [before, after] =
                self.count_statement(&mut statement, is_tail_call && index + 1 == count, &mut live);
            match receiver.filter(|_| index + 1 == count) {
                // Nothing may come between a call and the match that receives its results.
                Some(target) => drop(self.function.blocks[target].statements.splice(..0, after)),
                None => reversed.extend(after.into_iter().rev()),
            }
            reversed.push(statement);
            reversed.extend(before.into_iter().rev());
        }
        if !follows_fork {
            self.location = location;
            let unused = self.unused(&parameters, &live);
            reversed.extend(self.release_all(&unused, &live).into_iter().rev());
        }
        reversed.reverse();
        self.starts[id] = live;
        self.function.blocks[id] = Block { parameters, statements: reversed, exit, location };
    }

    fn unused(&self, parameters: &[Variable], live: &Set) -> Vec<Variable> {
        parameters.iter().copied().filter(|&own| self.is_counted[own] && !live.contains(own.0)).collect()
    }

    /// Starts each target of a fork by releasing what it has no use for among the `held` variables. The targets come
    /// later, so they have been counted already.
    fn release_on_edges(&mut self, exit: &mut Exit, held: &Set) {
        let subject = exit.atoms()[0];
        for (index, target) in exit.targets().collect::<Vec<_>>().into_iter().enumerate() {
            let (is_immediate, arm) = match exit {
                Exit::Branch(Test::Words(outcome::EQUAL), [_, Atom::Immediate(_)], _) => (index == 0, None),
                Exit::Match(_, arms, _) if index < arms.len() => {
                    (matches!(arms[index].key, ArmKey::Immediate(_)), Some(&mut arms[index]))
                }
                _ => (false, None),
            };
            let mut dead = Vec::new();
            held.without(&self.live[target]).each(&mut |number| dead.push(Variable(number)));
            // The subject goes first, so that the match can give it up. An immediate has nothing to give up.
            if let Some(position) = dead.iter().position(|&variable| Atom::Variable(variable) == subject)
                && (is_immediate || arm.is_some())
            {
                dead[..=position].rotate_right(1);
                dead.drain(..usize::from(is_immediate));
            }
            let live = self.starts[target].clone();
            // A chain stands for calls, so it stays until a fault has made its call trace.
            if matches!(self.function.blocks[target].exit, Exit::Unreachable) {
                let variables = &self.function.variables;
                let chains: Vec<_> =
                    dead.extract_if(.., |own| variables[*own] == Representation::CHAIN).collect();
                let releases = self.release_all(&chains, &live);
                self.function.blocks[target].statements.extend(releases);
            }
            dead.extend(self.unused(&self.function.blocks[target].parameters, &live));
            let mut start = self.release_all(&dead, &live);
            if let Some(arm) = arm.filter(|_| !self.function.is_scalar(subject)) {
                self.open(subject, arm, &mut start);
            }
            self.function.blocks[target].statements.splice(..0, start);
        }
    }

    /// Lets an arm do what it can of the counting at the `start` of its target, or else read its fields one by one.
    fn open(&mut self, subject: Atom, arm: &mut Arm, start: &mut Vec<Statement>) {
        let ArmKey::Object(shape, size) = arm.key else { return };
        let fields = self.function.blocks[arm.target].parameters.clone();
        // Only so many of them can be parts.
        let parts: Vec<_> = fields.iter().copied().filter(|&field| self.parts.of(field).is_some()).collect();
        self.own_at_once(&parts, start);
        let is_inline = size as usize <= MAX_INLINE_FIELDS;
        if let Some(first) = start.first().filter(|first| first.arguments[0] == subject)
            && matches!(first.computation, Computation::Release | Computation::Dispose { .. })
            && first.arguments[1..]
                .iter()
                .all(|kept| kept.variable().is_some_and(|kept| parts.contains(&kept)))
            && is_inline
            && !self.program.flat_shapes.contains(&shape)
        {
            let kept = start.remove(0).arguments.into_iter().skip(1).filter_map(Atom::variable);
            kept.for_each(|field| self.function.borrowed[field] = false);
            arm.takes = true;
        } else if !is_inline || (fields.len() == 1 && size > 2) {
            // One field of many, or any of a great many, is quicker to read alone.
            self.function.blocks[arm.target].parameters.clear();
            let reads =
                fields.into_iter().zip(std::mem::take(&mut arm.fields)).map(|(result, field)| Statement {
                    result,
                    computation: Computation::Field(field),
                    arguments: Atoms::from_elem(subject, 1),
                    location: self.location,
                });
            start.splice(..0, reads);
        }
    }
}
