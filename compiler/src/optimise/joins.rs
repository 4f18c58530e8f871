//! Join points: making them out of tail calls, and slimming their parameters.

use crate::core::{Atom, BlockId, Computation, Exit, Function, FunctionId, Representation, Variable};
use crate::table::Table;

/// Each round sees through one more level of loops.
const MAX_ROUNDS: usize = 12;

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
    function.sort_blocks();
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

/// Replaces each parameter that only ever gets one value by that value, and notes those that only get immediates.
/// The blocks have to be sorted.
pub fn drop_constant_parameters(function: &mut Function) -> bool {
    // Each parameter with each of its arguments, in the order of the blocks. A field stands for itself.
    let mut ranks = Table::filled(0, function.variables.len());
    let parameters = function.blocks.values().flat_map(|block| &block.parameters);
    parameters.zip(0_u32..).for_each(|(&parameter, rank)| ranks[parameter] = rank);
    let mut incoming = Vec::new();
    each_argument(function, |parameter, argument| incoming.push((parameter, argument)));
    incoming.sort_by_key(|edge| ranks[edge.0]);

    // A parameter has no value at first, so that those which only hand one value round a loop are found too.
    let mut values: Table<Variable, Option<Atom>> =
        function.variables.ids().map(|variable| Some(Atom::Variable(variable))).collect();
    incoming.iter().for_each(|edge| values[edge.0] = None);
    let (has_loop, mut is_settled) = (function.has_loop(), false);
    for _ in 0..MAX_ROUNDS {
        let mut is_changed = false;
        for edges in incoming.chunk_by(|left, right| left.0 == right.0) {
            let (parameter, itself) = (edges[0].0, Atom::Variable(edges[0].0));
            let known = edges.iter().filter_map(|edge| match edge.1 {
                Some(Atom::Variable(argument)) => values[argument].filter(|&value| value != itself),
                other => Some(other.unwrap_or(itself)),
            });
            let value = known.reduce(|left, right| if left == right { left } else { itself });
            is_changed |= std::mem::replace(&mut values[parameter], value) != value;
        }
        is_settled = !(is_changed && has_loop);
        if is_settled {
            break;
        }
    }
    for edges in incoming.chunk_by(|left, right| left.0 == right.0) {
        let (parameter, itself) = (edges[0].0, Atom::Variable(edges[0].0));
        if edges.iter().all(|edge| edge.1.is_some_and(|atom| atom == itself || function.is_immediate(atom))) {
            function.variables[parameter] = Representation::Immediate;
        } else if let Some(value) = values[parameter].filter(|_| is_settled) {
            function.learn(value, function.variables[parameter]);
        }
    }
    is_settled
        && function.rename(|variable| values[variable].filter(|&value| value != Atom::Variable(variable)))
}
