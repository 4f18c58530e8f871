//! Steps a loop's counter at the end of the turn, so that the next value can take the register of the last.
//!
//! `fold(from + 1, below, step(start, from), step)` adds one before it runs the step, and both values are then live
//! through the body. The sum can wait, because the test `from < below` has shown that it does not overflow.

use crate::core::{
    Arithmetic, Atom, BlockId, Computation, Exit, Function, Immediate, Representation, Statement, Test,
    Variable,
};
use hashbrown::HashMap;
use segue_vm::bytecode::operand::outcome;

/// The blocks have to be sorted, and the edges split.
pub fn step_last(function: &mut Function) {
    if !function.has_loop() {
        return;
    }
    let mut steps: HashMap<Variable, (BlockId, Statement)> = HashMap::new();
    for block in function.blocks.values() {
        let Exit::Branch(Test::Words(outcomes), [left, right], [then, otherwise]) = block.exit else {
            continue;
        };
        for (target, outcomes) in [(then, outcomes), (otherwise, !outcomes)] {
            let (lesser, greater) = match outcomes & (outcome::LESS | outcome::EQUAL | outcome::GREATER) {
                outcome::LESS => (left, right),
                outcome::GREATER => (right, left),
                _ => continue,
            };
            let is_safe = |statement: &&Statement| match (statement.computation, &statement.arguments[..]) {
                (Computation::Int(operation), &[counter, Atom::Immediate(Immediate::Int(1))]) => {
                    let is_inside = [(Arithmetic::Add, lesser), (Arithmetic::Subtract, greater)]
                        .contains(&(operation, counter));
                    // Reference counting is done, so only what owns nothing may live longer.
                    is_inside && function.is_immediate(counter)
                }
                _ => false,
            };
            let safe = function.blocks[target].statements.iter().filter(is_safe);
            steps.extend(safe.map(|step| (step.result, (target, step.clone()))));
        }
    }
    if steps.is_empty() {
        return;
    }
    // A step moves only if nothing reads it but the jumps back to the head of a loop that it is in.
    let mut other_uses = function.use_counts();
    for block in function.blocks.values() {
        let Exit::Jump(head, arguments) = &block.exit else { continue };
        for variable in arguments.iter().filter_map(|atom| atom.variable()) {
            other_uses[variable] -= u32::from(steps.get(&variable).is_some_and(|(home, _)| head <= home));
        }
    }
    steps.retain(|&variable, _| other_uses[variable] == 0);
    let Function { blocks, variables, .. } = function;
    for block in blocks.values_mut() {
        block.statements.retain(|statement| !steps.contains_key(&statement.result));
        for atom in block.exit.atoms_mut() {
            if let Some((_, step)) = atom.variable().and_then(|variable| steps.get(&variable)) {
                let result = variables.push(Representation::Immediate);
                block.statements.push(Statement { result, ..step.clone() });
                *atom = Atom::Variable(result);
            }
        }
    }
}
