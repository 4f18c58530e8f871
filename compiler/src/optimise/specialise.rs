//! Copies a function for the closures and handlers that it is known to get.
//!
//! The copy takes what the closure captured in place of the closure, and builds the closure again as it starts.
//! Its calls of that closure are then direct, and the closure is seldom needed. A recursive function hands the same
//! closure to itself, and so finds its own copy.
//!
//! ```text
//! map(tree, close add(n))      becomes      map'(tree, n)
//! ```
//!
//! A closure that captures a known closure is treated in the same way.

use super::fold::{self, Constructions};
use super::{Optimiser, splice, summary};
use crate::core::{
    Atom, Atoms, BlockId, Computation, Constant, ConstantId, Exit, Function, FunctionId, Immediate,
    Representation, Variable,
};
use hashbrown::HashMap;
use segue_vm::bytecode::shape;

/// The largest function that is copied, in statements and exits.
const MAX_SIZE: usize = 600;
/// The most parameters that a copy may have beyond those of its original.
const MAX_NEW_PARAMETERS: usize = 10;
/// How far to look into the closures that a closure captures.
const MAX_DEPTH: usize = 3;
/// How many copies may be waiting for one another.
const MAX_NESTING: usize = 16;

/// What is known of an argument.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Pattern {
    /// Nothing, so the copy takes it as a parameter.
    Unknown,
    /// A key in a table of clauses.
    Immediate(Immediate),
    /// A closure, a table of clauses or a pair of runners.
    Built(Computation, Vec<Pattern>),
}

#[derive(Default)]
pub struct Copies {
    /// The copy of a function for each list of arguments.
    functions: HashMap<(FunctionId, Vec<Pattern>), FunctionId>,
    /// What to use in place of each constant that has been looked at.
    constants: HashMap<ConstantId, Atom>,
    /// The originals of the copies that are being optimised.
    unfinished: Vec<FunctionId>,
    /// Whether closures keep their functions from now on.
    is_frozen: bool,
}

impl Copies {
    /// A clause is known by its function, so there must be no new ones once the clauses have been listed.
    pub fn freeze_closures(&mut self) {
        self.is_frozen = true;
    }
}

impl Optimiser<'_> {
    pub(super) fn specialise_calls(&mut self, function: &mut Function) -> bool {
        self.specialise_statements(function, |computation| computation.callee().is_some())
    }

    pub(super) fn specialise_closures(&mut self, function: &mut Function) -> bool {
        if self.copies.is_frozen {
            return false;
        }
        let mut is_changed =
            self.specialise_statements(function, |computation| matches!(computation, Computation::Close(_)));
        for atom in function.blocks.values_mut().flat_map(|block| block.atoms_mut()) {
            let new = self.specialise_constant(*atom);
            is_changed |= std::mem::replace(atom, new) != new;
        }
        is_changed
    }

    fn specialise_statements(&mut self, function: &mut Function, is_wanted: fn(Computation) -> bool) -> bool {
        if !function.statements().any(|statement| is_wanted(statement.computation)) {
            return false;
        }
        let (constructions, mut is_changed) = (fold::constructions(function), false);
        for statement in function.blocks.values_mut().flat_map(|block| &mut block.statements) {
            if is_wanted(statement.computation)
                && let Some(new) =
                    self.specialise(&constructions, statement.computation, &statement.arguments)
            {
                ((statement.computation, statement.arguments), is_changed) = (new, true);
            }
        }
        is_changed
    }

    fn specialise_constant(&mut self, atom: Atom) -> Atom {
        let Atom::Constant(id) = atom else { return atom };
        let (computation, parts) = match &self.program.constants[id] {
            Constant::Closure(function, captures) if !captures.is_empty() => {
                (Computation::Close(*function), captures)
            }
            Constant::Object(shape @ (shape::TABLE | shape::PAIRED), fields) => {
                (Computation::Construct(*shape), fields)
            }
            _ => return atom,
        };
        if let Some(&known) = self.copies.constants.get(&id) {
            return known;
        }
        let parts = parts.clone();
        let new = match computation {
            Computation::Close(_) => self.specialise(&Constructions::new(), computation, &parts),
            _ => {
                let fields: Atoms = parts.iter().map(|&field| self.specialise_constant(field)).collect();
                (fields[..] != parts[..]).then_some((computation, fields))
            }
        };
        let new = new.and_then(|(computation, parts)| self.program.fold_construction(computation, &parts));
        *self.copies.constants.entry(id).or_insert(new.unwrap_or(atom))
    }

    /// A call or a closure of a copy, with its arguments, if some of these arguments are known.
    fn specialise(
        &mut self,
        constructions: &Constructions,
        computation: Computation,
        arguments: &[Atom],
    ) -> Option<(Computation, Atoms)> {
        let original = computation.function()?;
        let signature = self.signatures[original];
        // A closure has only the last arguments, and a delimiter's operands come after them all.
        let (skipped, (arguments, operands)) = match computation {
            Computation::Close(_) if signature.plain_version.is_some() => return None,
            Computation::Close(_) => (signature.arity - arguments.len(), (arguments, &[][..])),
            Computation::Force(_) => return None,
            _ => (0, arguments.split_at(signature.arity)),
        };
        let is_known = |(position, &argument): (usize, &Atom)| {
            self.is_called(original, skipped + position) && self.code_in(constructions, argument).is_some()
        };
        if !arguments.iter().enumerate().any(is_known) {
            return None;
        }
        let mut leaves = Atoms::new();
        let mut patterns = vec![Pattern::Unknown; skipped];
        patterns.extend(self.patterns(constructions, (original, skipped), arguments, MAX_DEPTH, &mut leaves));
        if leaves.len() > arguments.len() + MAX_NEW_PARAMETERS {
            return None;
        }
        let key = (original, patterns);
        let copy = match self.copies.functions.get(&key) {
            Some(&copy) => copy,
            None => self.copy(key, skipped + leaves.len())?,
        };
        leaves.extend_from_slice(operands);
        Some((computation.with_function(copy), leaves))
    }

    /// How a closure or a handler was built, if the atom is one and that is in sight.
    fn code_in<'c>(
        &'c self,
        constructions: &'c Constructions,
        atom: Atom,
    ) -> Option<(Computation, &'c [Atom])> {
        fold::construction(self.program, constructions, atom).filter(|built| {
            matches!(built.0, Computation::Close(_) | Computation::Construct(shape::TABLE | shape::PAIRED))
        })
    }

    /// The patterns of the arguments that a function gets from a position on. What is unknown goes to `leaves`.
    fn patterns(
        &self,
        constructions: &Constructions,
        (function, first): (FunctionId, usize),
        arguments: &[Atom],
        depth: usize,
        leaves: &mut Atoms,
    ) -> Vec<Pattern> {
        let pattern = |(position, &argument): (usize, &Atom)| {
            let depth = if self.is_called(function, first + position) { depth } else { 0 };
            self.pattern(constructions, argument, depth, leaves)
        };
        arguments.iter().enumerate().map(pattern).collect()
    }

    fn pattern(
        &self,
        constructions: &Constructions,
        atom: Atom,
        depth: usize,
        leaves: &mut Atoms,
    ) -> Pattern {
        let Some((computation, parts)) = self.code_in(constructions, atom).filter(|_| depth > 0) else {
            leaves.push(atom);
            return Pattern::Unknown;
        };
        let parts = match computation {
            Computation::Close(function) => {
                let first = self.signatures[function].arity - parts.len();
                self.patterns(constructions, (function, first), parts, depth - 1, leaves)
            }
            _ => {
                // The clauses of a table always stay in sight of it.
                let depth = depth - usize::from(computation == Computation::Construct(shape::PAIRED));
                let part = |&part: &Atom| match part {
                    Atom::Immediate(key) => Pattern::Immediate(key),
                    _ => self.pattern(constructions, part, depth, leaves),
                };
                parts.iter().map(part).collect()
            }
        };
        Pattern::Built(computation, parts)
    }

    fn copy(&mut self, key: (FunctionId, Vec<Pattern>), arity: usize) -> Option<FunctionId> {
        let (original, origin) = (&self.program.functions[key.0], self.signatures[key.0].origin);
        let size = summary::size(original);
        // A function that is being worked on is empty. One that gives itself ever larger closures would never end.
        if !(1..=MAX_SIZE.min(self.growth)).contains(&size)
            || self.copies.unfinished.len() == MAX_NESTING
            || self.copies.unfinished.contains(&origin)
        {
            return None;
        }
        let mut function = Function { plain_version: None, ..original.clone() };
        let body = function.take_block(BlockId::ENTRY);
        let (old, body) = (body.parameters.clone(), function.blocks.push(body));
        let rebuilt = key.1.iter().zip(old).map(|(pattern, old)| rebuild(&mut function, pattern, Some(old)));
        let arguments = rebuilt.collect();
        function.blocks[BlockId::ENTRY].exit = Exit::Jump(body, arguments);

        let id = self.reserve(key.0, arity);
        self.program.functions[id] = function;
        self.growth -= size;
        self.copies.functions.insert(key, id);
        self.copies.unfinished.push(origin);
        self.improve_in_place(id);
        self.copies.unfinished.pop();
        Some(id)
    }
}

/// Builds an argument in a function's entry, from new parameters. `old` is the parameter that it was.
fn rebuild(function: &mut Function, pattern: &Pattern, old: Option<Variable>) -> Atom {
    match pattern {
        Pattern::Unknown => {
            let parameter =
                function.variables.push(old.map_or(Representation::Any, |old| function.variables[old]));
            function.blocks[BlockId::ENTRY].parameters.push(parameter);
            Atom::Variable(parameter)
        }
        Pattern::Immediate(immediate) => Atom::Immediate(*immediate),
        Pattern::Built(computation, parts) => {
            let parts: Atoms = parts.iter().map(|part| rebuild(function, part, None)).collect();
            let location = function.blocks[BlockId::ENTRY].location;
            let built =
                splice::statement(function, Representation::Reference, *computation, &parts, location);
            splice::append(function, BlockId::ENTRY, built)
        }
    }
}
