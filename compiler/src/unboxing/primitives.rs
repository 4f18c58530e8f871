//! Replaces calls of native functions by the instructions that stand for them.

use crate::core::{
    Arithmetic, Atom, Computation, Exit, Function, Immediate, Primitive, Program, Representation, Statement,
    Variable,
};
use crate::items::Item;
use crate::table::Table;
use segue_vm::Native;
use segue_vm::bytecode::shape;

pub fn select(program: &Program, function: &mut Function, natives: &[Native]) {
    let sets_item = function.statements().any(|statement| statement.computation == Computation::ArraySet);
    let Words { is_word, holds_words } = if sets_item { words(function) } else { Words::default() };
    let Function { blocks, variables, .. } = function;
    for statement in blocks.values_mut().flat_map(|block| &mut block.statements) {
        match (statement.computation, &statement.arguments[..]) {
            (Computation::Native(native), arguments) => match natives[native as usize].primitive {
                // `abs` takes Ints as well.
                Some(Primitive::FloatAbsolute) => {
                    let argument = arguments[0].variable().map(|variable| variables[variable]);
                    if [Some(variables[statement.result]), argument].contains(&Some(Representation::Float)) {
                        statement.computation = Computation::Primitive(Primitive::FloatAbsolute);
                    }
                }
                Some(primitive) => replace(statement, primitive),
                None => {}
            },
            (Computation::Rename { from, count, to }, _) => {
                statement.arguments.extend([from, count, to].map(|number| Atom::int(number.into())));
                statement.computation =
                    Computation::Native(Item::Rename.native_number(natives).unwrap_or_default());
            }
            (Computation::Cell(shape), _) => statement.computation = Computation::Construct(shape),
            // This is how a negation is lowered. The two differ only in the sign of a NaN, which nothing shows.
            (Computation::Float(Arithmetic::Multiply), &[factor, _])
                if program.float(factor) == Some(-1.0) =>
            {
                statement.computation = Computation::Primitive(Primitive::FloatNegate);
                statement.arguments.remove(0);
            }
            (Computation::ArraySet, &[array, _, item]) => {
                let is_word = match item {
                    _ if array.variable().is_some_and(|array| holds_words[array]) => true,
                    Atom::Variable(variable) => is_word[variable],
                    Atom::Immediate(Immediate::Int(_) | Immediate::Constant(shape::FALSE | shape::TRUE)) => {
                        true
                    }
                    _ => false,
                };
                if is_word {
                    statement.computation = Computation::Primitive(Primitive::ArraySetWord);
                }
            }
            _ => {}
        }
    }
}

fn replace(statement: &mut Statement, primitive: Primitive) {
    statement.computation = match (primitive, statement.arguments.get_mut(1)) {
        // Both overflow and round as the shifts do, and have instructions that hold the constant.
        (
            Primitive::ShiftLeft | Primitive::ShiftRight,
            Some(Atom::Immediate(Immediate::Int(count @ 0..30))),
        ) => {
            *count = 1 << *count;
            Computation::Int(if primitive == Primitive::ShiftLeft {
                Arithmetic::Multiply
            } else {
                Arithmetic::Divide
            })
        }
        (Primitive::ArrayVacate, _) => {
            statement.arguments.push(Atom::UNIT);
            Computation::ArraySet
        }
        _ => Computation::Primitive(primitive),
    };
}

#[derive(Default)]
struct Words {
    /// The variables whose type is seen to have no objects among its values.
    /// [`Representation::Immediate`] says less: a variable that only ever holds `Nil()` has that too.
    is_word: Table<Variable, bool>,
    /// The arrays whose items are of such a type.
    holds_words: Table<Variable, bool>,
}

fn words(function: &Function) -> Words {
    let mut is_word = Table::filled(false, function.variables.len());
    let mut holds_words = is_word.clone();
    for block in function.blocks.values() {
        for statement in &block.statements {
            let (is_result_word, words) = match statement.computation {
                Computation::Int(_) => (true, &statement.arguments[..]),
                Computation::ArrayGet if function.is_immediate(Atom::Variable(statement.result)) => {
                    statement.arguments[0].variable().into_iter().for_each(|array| holds_words[array] = true);
                    (true, &statement.arguments[1..])
                }
                Computation::ArrayGet => (false, &statement.arguments[1..]),
                Computation::ArraySet => (false, &statement.arguments[1..2]),
                computation => (computation == Computation::ArrayLength, &[][..]),
            };
            is_word[statement.result] |= is_result_word;
            words.iter().filter_map(|atom| atom.variable()).for_each(|variable| is_word[variable] = true);
        }
        if let Exit::Branch(_, [Atom::Variable(variable), Atom::Immediate(Immediate::Int(_))], _) = block.exit
        {
            is_word[variable] = true;
        }
    }
    Words { is_word, holds_words }
}
