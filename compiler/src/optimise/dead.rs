//! Removes the statements, parameters and fields that nothing needs.

use super::joins::each_argument;
use crate::core::{Arithmetic, Atom, BlockId, Computation, Exit, Function, Variable};
use crate::table::Table;

/// Whether all that a computation does is to give its value. Arithmetic on Ints may fault, so it does more.
pub fn is_pure(computation: Computation) -> bool {
    use Computation::*;
    matches!(
        computation,
        Alias
            | Float(_)
            | Construct(_)
            | Close(_)
            | GetState(_)
            | GetCaptured(..)
            | LoadGlobal(_)
            | NewVariable(_)
            | ArrayLength
            | Int(Arithmetic::And | Arithmetic::Or | Arithmetic::Xor)
    )
}

pub fn remove(function: &mut Function) -> bool {
    // Each variable with one that it needs, if it is needed itself.
    let (mut needs, mut pending): (Vec<(Variable, Variable)>, Vec<Variable>) =
        (Vec::new(), function.parameters().to_vec());
    for block in function.blocks.values() {
        for statement in &block.statements {
            let arguments = statement.arguments.iter().filter_map(|argument| argument.variable());
            needs.extend(arguments.map(|argument| (statement.result, argument)));
            pending.extend((!is_pure(statement.computation)).then_some(statement.result));
        }
        if !matches!(block.exit, Exit::Jump(..)) {
            pending.extend(block.exit.atoms().iter().filter_map(|atom| atom.variable()));
        }
    }
    each_argument(function, |parameter, argument| {
        needs.extend(argument.and_then(Atom::variable).map(|argument| (parameter, argument)))
    });
    needs.sort_unstable();
    let mut is_needed = Table::filled(false, function.variables.len());
    while let Some(variable) = pending.pop() {
        if !std::mem::replace(&mut is_needed[variable], true) {
            let first = needs.partition_point(|need| need.0 < variable);
            pending.extend(needs[first..].iter().take_while(|need| need.0 == variable).map(|need| need.1));
        }
    }
    if function.blocks.values().flat_map(|block| block.bound()).all(|variable| is_needed[variable]) {
        return false;
    }

    let kept: Table<BlockId, Vec<bool>> = function
        .blocks
        .values()
        .map(|block| block.parameters.iter().map(|&parameter| is_needed[parameter]).collect())
        .collect();
    for block in function.blocks.values_mut() {
        block.parameters.retain(|&parameter| is_needed[parameter]);
        block.statements.retain(|statement| is_needed[statement.result]);
        match &mut block.exit {
            Exit::Jump(target, arguments) => keep(arguments, &kept[*target]),
            Exit::Match(_, arms, _) => {
                arms.iter_mut().for_each(|arm| keep(&mut arm.fields, &kept[arm.target]))
            }
            _ => {}
        }
    }
    true
}

fn keep<T>(items: &mut Vec<T>, kept: &[bool]) {
    let mut kept = kept.iter();
    items.retain(|_| kept.next() == Some(&true));
}
