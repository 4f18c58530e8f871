//! Join points: making them out of tail calls, and slimming their parameters.

use super::fold;
use crate::core::{
    Atom, BlockId, Computation, Exit, Function, FunctionId, Ownership, Program, Statement, Variable,
};
use crate::table::Table;

/// A larger tuple costs more in moves than it would in one allocation.
const MAX_UNBOXED_FIELDS: usize = 8;

/// Turns a function's tail calls of itself into jumps.
pub fn make_loops(id: FunctionId, function: &mut Function) -> bool {
    let calls_itself = |function: &Function, block: BlockId| {
        let block = &function.blocks[block];
        function.ends_in_tail_call(block)
            && block.statements.last().is_some_and(|call| call.computation == Computation::Call(id))
    };
    if !function.blocks.ids().any(|block| calls_itself(function, block)) {
        return false;
    }
    let body = function.take_block(BlockId::ENTRY);
    let parameters: Vec<_> = body.parameters.iter().map(|&parameter| function.add_like(parameter)).collect();
    let head = function.blocks.push(body);
    function.blocks[BlockId::ENTRY].exit =
        Exit::Jump(head, parameters.iter().copied().map(Atom::Variable).collect());
    function.blocks[BlockId::ENTRY].parameters = parameters;
    for block in function.blocks.ids() {
        if calls_itself(function, block)
            && let Some(call) = function.blocks[block].statements.pop()
        {
            function.blocks[block].exit = Exit::Jump(head, call.arguments.into_vec());
        }
    }
    true
}

/// Calls `visit` on each parameter of a join point with each value that it gets; `None` for a field.
pub fn each_argument(function: &Function, mut visit: impl FnMut(Variable, Option<Atom>)) {
    function.parameters().iter().for_each(|&parameter| visit(parameter, None));
    for block in function.blocks.values() {
        for target in block.exit.targets() {
            for (index, &parameter) in function.blocks[target].parameters.iter().enumerate() {
                visit(
                    parameter,
                    if let Exit::Jump(_, arguments) = &block.exit { Some(arguments[index]) } else { None },
                );
            }
        }
    }
}

/// Replaces each parameter that only ever gets one value by that value, and notes those that only get scalars.
pub fn drop_constant_parameters(function: &mut Function) -> bool {
    // `Some(None)` once a parameter has had two values.
    let mut values: Table<Variable, Option<Option<Atom>>> = Table::filled(None, function.variables.len());
    let mut may_be_object = Table::filled(false, function.variables.len());
    each_argument(function, |parameter, argument| {
        if argument != Some(Atom::Variable(parameter)) {
            values[parameter] =
                Some(argument.filter(|_| values[parameter].is_none_or(|seen| seen == argument)));
            may_be_object[parameter] |= argument.is_none_or(|argument| !function.is_scalar(argument));
        }
    });
    for (variable, _) in
        values.iter().filter(|(variable, value)| value.is_some() && !may_be_object[*variable])
    {
        function.variables[variable] = Ownership::Scalar;
    }
    // A value may be such a parameter itself. Those come earlier, so one pass in order sees through them.
    for variable in function.blocks.values().flat_map(|block| &block.parameters) {
        if let Some(Some(Atom::Variable(other))) = values[*variable]
            && let Some(Some(value)) = values[other]
        {
            values[*variable] = Some(Some(value));
        }
    }
    function.rename(|variable| values[variable].flatten())
}

/// Passes the fields of a tuple in place of the tuple, where every jump builds one and the target takes it apart.
pub fn unbox_parameters(program: &Program, function: &mut Function) -> bool {
    let constructions = fold::constructions(function);
    let mut layouts = hashbrown::HashMap::new();
    each_argument(function, |parameter, argument| {
        let layout = argument.and_then(|argument| fold::construction(program, &constructions, argument));
        let layout = layout.filter(|(built, fields)| {
            matches!(built, Computation::Construct(_)) && (1..=MAX_UNBOXED_FIELDS).contains(&fields.len())
        });
        if argument != Some(Atom::Variable(parameter)) {
            let layout = layout.map(|(built, fields)| (built, fields.len()));
            let seen = layouts.entry(parameter).or_insert(layout);
            *seen = layout.filter(|_| *seen == layout);
        }
    });
    let subjects = function.blocks.values().filter_map(|block| {
        if let Exit::Match(subject, ..) = block.exit { subject.variable() } else { None }
    });
    let chosen: hashbrown::HashMap<_, _> =
        subjects.filter_map(|subject| Some((subject, (*layouts.get(&subject)?)?))).collect();
    if chosen.is_empty() {
        return false;
    }
    // The old parameter is built again inside, for any use but a match; with none, that is dead code.
    let mut unboxed: Table<BlockId, Vec<(usize, Vec<Atom>)>> =
        Table::filled(Vec::new(), function.blocks.len());
    for block in function.blocks.ids() {
        for (index, parameter) in function.blocks[block].parameters.clone().into_iter().enumerate().rev() {
            let Some(&(computation, count)) = chosen.get(&parameter) else { continue };
            let fields: Vec<_> = (0..count).map(|_| function.variables.push(Ownership::Owned)).collect();
            let (arguments, block_code) =
                (fields.iter().copied().map(Atom::Variable).collect::<Vec<_>>(), &mut function.blocks[block]);
            block_code.parameters.splice(index..=index, fields);
            let location = block_code.location;
            block_code.statements.insert(
                0,
                Statement { result: parameter, computation, arguments: arguments[..].into(), location },
            );
            unboxed[block].push((index, arguments));
        }
    }
    for block in function.blocks.values_mut() {
        let Exit::Jump(target, arguments) = &mut block.exit else { continue };
        for (index, own) in &unboxed[*target] {
            let fields = fold::construction(program, &constructions, arguments[*index])
                .map_or(&own[..], |found| found.1);
            arguments.splice(index..=index, fields.iter().copied());
        }
    }
    true
}
