//! Decides which parameters are borrowed: kept alive by the caller, so that walking them counts nothing.
//!
//! Holding a value for longer must not show. So only *quiet* functions borrow: those that cannot resume a
//! continuation, reach the outside, or change anything in place. And a function that rebuilds what it takes
//! apart owns it, so that each cell is free for reuse as it goes.

use super::Conventions;
use crate::core::flow::Item;
use crate::core::{
    ArmKey, Atom, Computation, Constant, Exit, Function, FunctionId, Ownership, Program, Variable,
};
use crate::table::Table;
use hashbrown::HashSet;

/// The parameters that a borrowed variable may be, and may be a part of, as sets of their positions.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Source {
    whole: u32,
    part: u32,
}

/// Which variables are borrowed, given how the parameters are taken: globals, fields of what is borrowed, and
/// parameters of join points that never get anything owned.
pub fn follow(function: &Function, parameters: &[Ownership]) -> Table<Variable, Option<Source>> {
    let mut sources = Table::filled(None, function.variables.len());
    let joined = function.blocks.values().skip(1).flat_map(|block| block.parameters.iter().copied());
    let globals =
        function.statements().filter(|statement| matches!(statement.computation, Computation::LoadGlobal(_)));
    for variable in joined
        .chain(globals.map(|statement| statement.result))
        .filter(|&variable| function.ownership(variable) != Ownership::Scalar)
    {
        sources[variable] = Some(Source::default());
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
        for block in function.blocks.values() {
            for target in block.exit.targets() {
                for (index, &parameter) in function.blocks[target].parameters.iter().enumerate() {
                    let (atom, is_field) = if let Exit::Jump(_, arguments) = &block.exit {
                        (arguments[index], false)
                    } else {
                        (block.exit.atoms()[0], true)
                    };
                    let incoming = match atom
                        .variable()
                        .filter(|_| !function.is_immediate(atom))
                        .map(|variable| sources[variable])
                    {
                        Some(Some(Source { whole, part })) if is_field => {
                            Some(Source { whole: 0, part: whole | part })
                        }
                        known => known.unwrap_or(Some(Source::default())),
                    };
                    let merged = sources[parameter]
                        .zip(incoming)
                        .map(|(old, new)| Source { whole: old.whole | new.whole, part: old.part | new.part });
                    is_changed |= std::mem::replace(&mut sources[parameter], merged) != merged;
                }
            }
        }
    }
    sources
}

pub(super) fn choose_parameters(program: &Program, order: &[FunctionId], conventions: &mut Conventions<'_>) {
    let statements = || order.iter().flat_map(|&id| program.functions[id].statements());
    let mut callers = Table::filled(Vec::new(), program.functions.len());
    for &id in order {
        for statement in program.functions[id].statements() {
            if let Computation::Call(callee) = statement.computation {
                callers[callee].push(id);
            }
        }
    }
    let mut owns_all = loud_functions(program, order, &callers, conventions);
    // The machine passes ownership to whatever it calls through a closure or a delimiter.
    let indirect = statements().filter(|statement| !matches!(statement.computation, Computation::Call(_)));
    owns_all.extend(indirect.filter_map(|statement| statement.computation.function()));
    owns_all.extend(program.reachable(|_| Vec::new()).into_iter().filter_map(|item| match item {
        Item::Constant(constant) if let Constant::Closure(function, _) = program.constants[constant] => {
            Some(function)
        }
        _ => None,
    }));
    for &id in order.iter().filter(|id| !owns_all.contains(*id)) {
        let parameters = conventions.parameters[id].iter_mut().take(u32::BITS as usize);
        parameters.filter(|mode| **mode == Ownership::Owned).for_each(|mode| *mode = Ownership::Borrowed);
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

fn loud_functions(
    program: &Program,
    order: &[FunctionId],
    callers: &Table<FunctionId, Vec<FunctionId>>,
    conventions: &Conventions<'_>,
) -> HashSet<FunctionId> {
    let is_loud = |computation| match computation {
        Computation::Native(native) => conventions.natives[native as usize].takes != 0,
        Computation::Apply { .. }
        | Computation::Enter(..)
        | Computation::Try(..)
        | Computation::TakeState(_)
        | Computation::ArraySet => true,
        _ => false,
    };
    let mut pending: Vec<_> = order
        .iter()
        .copied()
        .filter(|&id| {
            let function = &program.functions[id];
            !function.may_borrow || function.statements().any(|statement| is_loud(statement.computation))
        })
        .collect();
    let mut loud = HashSet::new();
    while let Some(id) = pending.pop() {
        if loud.insert(id) {
            pending.extend(&callers[id]);
        }
    }
    loud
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
        atom.variable().is_some_and(|variable| sources[variable].is_none()) && !function.is_immediate(atom)
    };
    let built: HashSet<_> = function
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
            for (position, &argument) in statement.arguments.iter().enumerate() {
                match (conventions.mode(statement.computation, position), statement.computation) {
                    (Ownership::Owned, Computation::Call(_)) => {
                        taken |= source(argument).whole | source(argument).part
                    }
                    (Ownership::Owned, _) => taken |= source(argument).whole,
                    // A release after it keeps it from being a tail call, which matters only within a cycle: a
                    // quiet function calls nothing unknown, so from outside one that costs a single frame.
                    (Ownership::Borrowed, Computation::Call(callee))
                        if is_tail_call && cycles[callee] == cycles[id] && is_owned(argument) =>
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
