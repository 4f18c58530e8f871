//! Makes short Strings words: their literals are immediates, and so is a character that is taken from a text.
//!
//! ```text
//! c = native string::slice(text, i, j)   where j = i + 1      c = TextAt(text, i)
//! if order c == "a"                                           if word c == "a"
//! ```

use crate::core::{
    Arithmetic, Atom, Computation, Constant, Exit, Function, Immediate, Primitive, Program, Representation,
    Test,
};
use crate::items::Item;
use hashbrown::HashMap;
use segue_vm::Native;
use segue_vm::bytecode::ShortText;
use segue_vm::bytecode::operand::outcome;

const NOT_EQUAL: u16 = outcome::ALL - outcome::EQUAL;

/// Comes after the choice of primitives.
pub fn use_words(program: &Program, function: &mut Function, natives: &[Native]) {
    let shorten = |atom: &mut Atom| {
        if let Atom::Constant(constant) = *atom
            && let Constant::Text(text) = &program.constants[constant]
            && let Some(short) = ShortText::new(text)
        {
            *atom = Atom::Immediate(Immediate::Text(short));
        }
    };
    let Function { blocks, variables, .. } = function;
    // For each result of adding one, what that was added to. Blocks come before those that they dominate.
    let mut predecessors = HashMap::new();
    for block in blocks.values_mut() {
        for statement in &mut block.statements {
            statement.arguments.iter_mut().for_each(shorten);
            match (statement.computation, &statement.arguments[..]) {
                (Computation::Int(Arithmetic::Add), &[one, other] | &[other, one]) if one == Atom::int(1) => {
                    predecessors.insert(Atom::Variable(statement.result), other);
                }
                (Computation::Native(native), &[_, from, below])
                    if predecessors.get(&below) == Some(&from)
                        && natives[native as usize].name == Item::TextSlice.native_name() =>
                {
                    statement.computation = Computation::Primitive(Primitive::TextAt);
                    statement.arguments.pop();
                }
                _ => {}
            }
            if let Computation::Primitive(Primitive::TextLength | Primitive::TextAt | Primitive::TextCode) =
                statement.computation
            {
                variables[statement.result] = Representation::Immediate;
            }
        }
        block.exit.atoms_mut().iter_mut().for_each(shorten);
        if let Exit::Branch(test @ Test::Order(_), operands, targets) = &mut block.exit {
            let is_literal = |atom: &Atom| matches!(atom, Atom::Immediate(Immediate::Text(_)));
            let is_word = |atom: &&Atom| {
                is_literal(atom)
                    || atom.variable().is_some_and(|own| variables[own] == Representation::Immediate)
            };
            *test = match (*test, operands.iter().filter(is_word).count()) {
                // A short String is equal only to the same word, whatever form the other has.
                (Test::Order(outcome::EQUAL), 1..) => Test::Words(outcome::EQUAL),
                (Test::Order(NOT_EQUAL), 1..) => {
                    targets.reverse();
                    Test::Words(outcome::EQUAL)
                }
                (Test::Order(outcomes), 2) => Test::Words(outcomes),
                _ => continue,
            };
        }
    }
}
