//! Makes Floats raw, and adds the conversions that this needs.
//!
//! What binds a Float decides its form. One that arrives boxed is unboxed once, where it is bound, if anything
//! needs it raw. One that arrives raw is boxed at each use that needs that.

use super::floats::{Signatures, raw_results, takes_raw};
use crate::core::{
    ArmKey, Atom, Block, BlockId, Computation, Exit, Function, FunctionId, LocationId, Primitive, Program,
    Representation, Statement, Test, Variable,
};
use crate::table::Table;
use segue_vm::bytecode::operand::outcome;

pub fn convert(program: &Program, signatures: &Signatures, id: FunctionId, function: &mut Function) {
    let mut converter = Converter {
        program,
        signatures,
        id,
        is_float: function.variables.values().map(|&label| label == Representation::Float).collect(),
        unboxed: Table::filled(None, function.variables.len()),
        statements: Vec::new(),
        function,
    };
    converter.relabel();
    for block in converter.function.blocks.ids() {
        converter.convert_uses(block);
    }
    if converter.unboxed.values().any(Option::is_some) {
        converter.function.blocks.ids().for_each(|block| converter.unbox_definitions(block));
    }
}

struct Converter<'c> {
    program: &'c Program,
    signatures: &'c Signatures,
    id: FunctionId,
    function: &'c mut Function,
    /// Whether each of the original variables is a Float, in either form.
    is_float: Table<Variable, bool>,
    /// The raw form of each boxed Float that needs one.
    unboxed: Table<Variable, Option<Variable>>,
    /// The new statements of the block at hand.
    statements: Vec<Statement>,
}

impl Converter<'_> {
    fn is_float(&self, atom: Atom) -> bool {
        atom.variable().map_or(self.program.float(atom).is_some(), |variable| self.is_float[variable])
    }

    /// Labels each Float as raw or as a plain value.
    fn relabel(&mut self) {
        let function = &mut *self.function;
        let mut raw = raw_results(function, self.signatures);
        let parameters = function.parameters().iter().zip(&self.signatures[self.id].parameters);
        raw.extend(parameters.filter(|pair| *pair.1).map(|pair| *pair.0));
        for block in function.blocks.values() {
            let results = block.statements.iter().filter(|statement| match statement.computation {
                Computation::Alias | Computation::ArrayGet => self.is_float[statement.result],
                computation => computation.gives_float(),
            });
            raw.extend(results.map(|statement| statement.result));
            match &block.exit {
                Exit::Jump(target, _) => {
                    raw.extend(function.blocks[*target].parameters.iter().filter(|&&own| self.is_float[own]));
                }
                Exit::Match(_, arms, _) if function.receiver(block).is_none() => {
                    for arm in arms {
                        if matches!(arm.key, ArmKey::Object(shape, _) if self.program.flat_shapes.contains(&shape))
                        {
                            raw.extend(&function.blocks[arm.target].parameters);
                        }
                    }
                }
                _ => {}
            }
        }
        super::floats::forget(function);
        for variable in raw {
            (function.variables[variable], self.is_float[variable]) = (Representation::RawFloat, true);
        }
    }

    fn add(&mut self, computation: Computation, argument: Option<Atom>, location: LocationId) -> Atom {
        let label =
            if computation == Computation::Box { Representation::Any } else { Representation::RawFloat };
        let result = self.function.variables.push(label);
        self.statements.push(Statement {
            result,
            computation,
            arguments: argument.into_iter().collect(),
            location,
        });
        Atom::Variable(result)
    }

    /// An atom in the form that a use needs.
    fn in_form(&mut self, atom: Atom, wants_raw: bool, location: LocationId) -> Atom {
        match atom.variable() {
            _ if self.function.is_raw(atom) == wants_raw => atom,
            _ if !wants_raw => self.add(Computation::Box, Some(atom), location),
            Some(variable) if self.is_float[variable] => {
                let variables = &mut self.function.variables;
                Atom::Variable(
                    *self.unboxed[variable].get_or_insert_with(|| variables.push(Representation::RawFloat)),
                )
            }
            Some(_) => self.add(Computation::Unbox, Some(atom), location),
            // Any other constant is in code that never runs.
            None => self.add(
                Computation::LoadFloat(self.program.float(atom).unwrap_or(0.0).to_bits()),
                None,
                location,
            ),
        }
    }

    fn returns_raw(&self, position: usize) -> bool {
        self.signatures[self.id].results.get(position) == Some(&true)
    }

    fn convert_uses(&mut self, id: BlockId) {
        let statements = std::mem::take(&mut self.function.blocks[id].statements);
        self.statements.reserve(statements.len());
        for mut statement in statements {
            for (position, argument) in statement.arguments.iter_mut().enumerate() {
                let wants_raw = match (statement.computation, position) {
                    (Computation::Alias, _) => self.is_float[statement.result],
                    (Computation::Bundle(_), _) => self.returns_raw(position),
                    (Computation::ArraySet, 2) | (Computation::Primitive(Primitive::ArrayPush), 1) => {
                        self.is_float(*argument)
                    }
                    (computation, _) => takes_raw(self.program, self.signatures, computation, position),
                };
                *argument = self.in_form(*argument, wants_raw, statement.location);
            }
            self.statements.push(statement);
        }

        let block = &mut self.function.blocks[id];
        let (mut exit, location) = (std::mem::replace(&mut block.exit, Exit::Unreachable), block.location);
        if let Exit::Branch(test, operands, _) = &mut exit
            && let Test::Order(outcomes) = *test
            && operands.iter().any(|&operand| self.is_float(operand))
            && has_instruction(outcomes)
        {
            *test = Test::Floats(outcomes);
        }
        for position in 0..exit.atoms().len() {
            let wants_raw = match exit {
                Exit::Jump(target, _) => {
                    self.function.is_raw(Atom::Variable(self.function.blocks[target].parameters[position]))
                }
                Exit::Return(_) => self.signatures[self.id].results[..] == [true],
                Exit::Branch(test, ..) => matches!(test, Test::Floats(_)),
                _ => false,
            };
            exit.atoms_mut()[position] = self.in_form(exit.atoms()[position], wants_raw, location);
        }
        let block = &mut self.function.blocks[id];
        (block.statements, block.exit) = (std::mem::take(&mut self.statements), exit);
    }

    fn unbox_definitions(&mut self, id: BlockId) {
        let Block { parameters, statements, location, .. } = &mut self.function.blocks[id];
        let unbox = |boxed: Variable, location| {
            let result = (*self.unboxed.get(boxed)?)?;
            let arguments = [Atom::Variable(boxed)].into_iter().collect();
            Some(Statement { result, computation: Computation::Unbox, arguments, location })
        };
        let old = std::mem::take(statements);
        statements.extend(parameters.iter().filter_map(|&parameter| unbox(parameter, *location)));
        for statement in old {
            let after = unbox(statement.result, statement.location);
            statements.extend([statement].into_iter().chain(after));
        }
    }
}

/// Whether one instruction tests Floats for a set of outcomes. Every operator of the language is such a set.
fn has_instruction(outcomes: u16) -> bool {
    let ordered = if outcomes & outcome::UNORDERED == 0 { outcomes } else { outcome::ALL - outcomes };
    ordered != 0 && ordered & (outcome::LESS | outcome::GREATER) != outcome::LESS | outcome::GREATER
}
