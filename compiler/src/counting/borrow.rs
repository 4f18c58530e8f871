//! Decides which parameters are borrowed: kept alive by the caller, so that walking them counts nothing.
//!
//! Holding a value for longer must not show. It could where code is *loud*: where it may resume a continuation, reach
//! the outside, or change something in place. So a parameter is borrowed only if the function needs it after each
//! loud thing that it does anyway. And a function that rebuilds what it takes apart owns it, so that each cell is free
//! for reuse as it goes.

use super::conventions::Conventions;
use crate::core::flow::{Item, functions};
use crate::core::{
    ArmKey, Atom, Computation, Exit, Function, FunctionId, Ownership, Program, Representation, Statement,
    Variable,
};
use crate::table::Table;

/// The parameters that a borrowed variable may be, and may be a part of, as sets of their positions.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Source {
    whole: u32,
    part: u32,
}

/// Which variables are borrowed, given how the parameters are taken: globals, parts of what is borrowed, and
/// parameters of join points that never get anything owned.
pub fn follow(function: &Function, parameters: &[Ownership]) -> Table<Variable, Option<Source>> {
    let mut sources = Table::filled(None, function.variables.len());
    let joined = function.blocks.values().skip(1).flat_map(|block| block.parameters.iter().copied());
    let read = function.statements().filter(|statement| {
        matches!(statement.computation, Computation::LoadGlobal(_)) || function.peeks_item(statement)
    });
    for variable in joined
        .chain(read.map(|statement| statement.result))
        .filter(|&variable| function.ownership(variable) != Ownership::Scalar)
    {
        sources[variable] = Some(Source::default());
    }
    for target in function.blocks.values().filter_map(|block| function.receiver(block)) {
        function.blocks[target].parameters.iter().for_each(|&result| sources[result] = None);
    }
    for (position, &parameter) in function
        .parameters()
        .iter()
        .enumerate()
        .filter(|(position, _)| parameters[*position] == Ownership::Borrowed)
    {
        sources[parameter] = Some(Source { whole: 1 << position, part: 0 });
    }
    let mut is_changed = true;
    while std::mem::take(&mut is_changed) {
        let mut pass = |variable: Variable, atom: Atom, is_part: bool| {
            let incoming = match atom.variable().filter(|_| !function.is_scalar(atom)).map(|own| sources[own])
            {
                Some(Some(Source { whole, part })) if is_part => {
                    Some(Source { whole: 0, part: whole | part })
                }
                known => known.unwrap_or(Some(Source::default())),
            };
            let merged = sources[variable]
                .zip(incoming)
                .map(|(old, new)| Source { whole: old.whole | new.whole, part: old.part | new.part });
            is_changed |= std::mem::replace(&mut sources[variable], merged) != merged;
        };
        for block in function.blocks.values() {
            for statement in block.statements.iter().filter(|statement| function.peeks_item(statement)) {
                pass(statement.result, statement.arguments[0], true);
            }
            for target in block.exit.targets() {
                for (index, &parameter) in function.blocks[target].parameters.iter().enumerate() {
                    match &block.exit {
                        Exit::Jump(_, arguments) => pass(parameter, arguments[index], false),
                        exit => pass(parameter, exit.atoms()[0], true),
                    }
                }
            }
        }
    }
    sources
}

pub(super) fn choose_parameters(program: &Program, items: &[Item], conventions: &mut Conventions<'_>) {
    let order = &functions(items).collect::<Vec<_>>();
    let mut callers = Table::filled(Vec::new(), program.functions.len());
    for &id in order {
        for statement in program.functions[id].statements() {
            if let Computation::Call(callee) = statement.computation {
                callers[callee].push(id);
            }
        }
    }
    let is_loud = loud_functions(program, order, &callers, conventions);
    // The machine passes ownership to whatever it calls through a closure or a delimiter.
    let escapes = program.escaping(items);
    for &id in order.iter().filter(|&&id| !escapes[id] && program.functions[id].may_borrow) {
        if !conventions.parameters[id].contains(&Ownership::Owned) {
            continue;
        }
        let is_loud_here = |statement: &Statement| match statement.computation {
            Computation::Call(callee) => is_loud[callee],
            computation => is_loud_itself(conventions, computation),
        };
        let lasting =
            if is_loud[id] { lasting_parameters(&program.functions[id], is_loud_here) } else { u32::MAX };
        for (position, mode) in conventions.parameters[id].iter_mut().take(u32::BITS as usize).enumerate() {
            if *mode == Ownership::Owned && lasting >> position & 1 == 1 {
                *mode = Ownership::Borrowed;
            }
        }
    }

    let mut cycles = Table::filled(0, program.functions.len());
    let components = crate::graph::components(order.iter().map(|id| id.0), |id| {
        callers[FunctionId(id)].iter().map(|caller| caller.0).collect()
    });
    for (number, component) in components.into_iter().enumerate() {
        component.into_iter().for_each(|id| cycles[FunctionId(id)] = number);
    }
    let mut pending: Vec<_> = order.iter().rev().copied().collect();
    let mut is_pending = Table::filled(true, program.functions.len());
    while let Some(id) = pending.pop() {
        is_pending[id] = false;
        for (function, position) in must_own(id, &program.functions[id], &cycles, conventions) {
            if std::mem::replace(&mut conventions.parameters[function][position], Ownership::Owned)
                == Ownership::Borrowed
            {
                pending.extend(
                    callers[function]
                        .iter()
                        .chain([&function])
                        .filter(|&&other| !std::mem::replace(&mut is_pending[other], true)),
                );
            }
        }
    }
}

fn is_loud_itself(conventions: &Conventions<'_>, computation: Computation) -> bool {
    match computation {
        Computation::Native(native) => conventions.natives[native as usize].takes != 0,
        Computation::Primitive(crate::core::Primitive::MutableTake) => true,
        Computation::Primitive(_) => conventions.mode(computation, 0) == Ownership::Owned,
        Computation::Apply { .. }
        | Computation::Enter(..)
        | Computation::Try(..)
        | Computation::TakeState(_)
        | Computation::SetField(_)
        | Computation::ArraySet => true,
        _ => false,
    }
}

fn loud_functions(
    program: &Program,
    order: &[FunctionId],
    callers: &Table<FunctionId, Vec<FunctionId>>,
    conventions: &Conventions<'_>,
) -> Table<FunctionId, bool> {
    let is_loud = |statement: &Statement| is_loud_itself(conventions, statement.computation);
    let mut pending: Vec<_> = order
        .iter()
        .copied()
        .filter(|&id| !program.functions[id].may_borrow || program.functions[id].statements().any(is_loud))
        .collect();
    let mut loud = Table::filled(false, program.functions.len());
    while let Some(id) = pending.pop() {
        if !std::mem::replace(&mut loud[id], true) {
            pending.extend(&callers[id]);
        }
    }
    loud
}

/// The set of the parameters that are live after each loud statement, or are passed to it if it is a call. Such a
/// callee either borrows the parameter too, or makes it owned.
fn lasting_parameters(function: &Function, is_loud: impl Fn(&Statement) -> bool) -> u32 {
    let mut bits = Table::filled(0, function.variables.len());
    (0..u32::BITS).zip(function.parameters()).for_each(|(position, &own)| bits[own] = 1_u32 << position);
    let read =
        |atoms: &[Atom]| atoms.iter().filter_map(|atom| atom.variable()).fold(0, |all, own| all | bits[own]);
    let live = function.live_variables(|variable| bits[variable] != 0);
    let mut lasting = u32::MAX;
    for block in function.blocks.values() {
        let mut after = read(block.exit.atoms());
        block.exit.live_after(&live).each(&mut |number| after |= bits[Variable(number)]);
        for statement in block.statements.iter().rev() {
            let before = after | read(&statement.arguments);
            if is_loud(statement) {
                lasting &= if matches!(statement.computation, Computation::Call(_)) { before } else { after };
            }
            after = before;
        }
    }
    lasting
}

/// The borrowed parameters, its own and its callees', that a function's code shows have to be owned.
fn must_own(
    id: FunctionId,
    function: &Function,
    cycles: &Table<FunctionId, usize>,
    conventions: &Conventions<'_>,
) -> Vec<(FunctionId, usize)> {
    let sources = follow(function, &conventions.parameters[id]);
    let source = |atom: Atom| atom.variable().and_then(|variable| sources[variable]).unwrap_or_default();
    let is_owned = |atom: Atom| {
        atom.variable().is_some_and(|variable| sources[variable].is_none()) && !function.is_scalar(atom)
    };
    let built: hashbrown::HashSet<_> = function
        .statements()
        .filter_map(|statement| match statement.computation {
            Computation::Construct(shape) => Some(ArmKey::of(shape, statement.arguments.len())),
            _ => None,
        })
        .collect();
    let (mut taken, mut result) = (0, Vec::new());
    for block in function.blocks.values() {
        for (index, statement) in block.statements.iter().enumerate() {
            let is_tail_call = index + 1 == block.statements.len() && function.ends_in_tail_call(block);
            // Several results pass through a frame only by a tail call.
            let is_bundle = function.variables[statement.result] == Representation::Bundle;
            for (position, &argument) in statement.arguments.iter().enumerate() {
                match (conventions.mode(statement.computation, position), statement.computation) {
                    (Ownership::Owned, Computation::Call(_)) => {
                        taken |= source(argument).whole | source(argument).part
                    }
                    (Ownership::Owned, _) => taken |= source(argument).whole,
                    // A release after it keeps it from being a tail call, which matters only within a cycle: a
                    // function that borrows calls nothing unknown last, so from outside one that costs a single frame.
                    (Ownership::Borrowed, Computation::Call(callee))
                        if is_tail_call
                            && (is_bundle || cycles[callee] == cycles[id])
                            && is_owned(argument) =>
                    {
                        result.push((callee, position))
                    }
                    _ => {}
                }
            }
        }
        match &block.exit {
            Exit::Jump(target, arguments) => {
                let passed = function.blocks[*target].parameters.iter().zip(arguments);
                passed
                    .filter(|(parameter, _)| is_owned(Atom::Variable(**parameter)))
                    .for_each(|(_, &argument)| taken |= source(argument).whole);
            }
            Exit::Match(subject, arms, _) if arms.iter().any(|arm| built.contains(&arm.key)) => {
                taken |= source(*subject).whole
            }
            Exit::Match(..) | Exit::Branch(..) => {}
            exit => exit.atoms().iter().for_each(|&atom| taken |= source(atom).whole),
        }
    }
    result.extend(
        (0..u32::BITS).filter(|position| taken >> position & 1 == 1).map(|position| (id, position as usize)),
    );
    result
}
