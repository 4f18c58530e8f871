//! Join points: making them out of tail calls, and slimming their parameters.

use crate::core::{Atom, BlockId, Computation, Exit, Function, FunctionId, Representation, Variable};
use crate::table::Table;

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
            may_be_object[parameter] |= argument.is_none_or(|argument| !function.is_immediate(argument));
        }
    });
    for (variable, _) in
        values.iter().filter(|(variable, value)| value.is_some() && !may_be_object[*variable])
    {
        function.variables[variable] = Representation::Immediate;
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
