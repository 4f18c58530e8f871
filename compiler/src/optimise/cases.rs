//! Case of case: a jump to a join point that only tests its parameters goes straight to the outcome, if the
//! arguments decide it. `simplify.rs` does so where nothing after the test reads the parameters. Here they are
//! read, so each outcome first gets parameters of its own.

use super::fold;
use crate::core::dominators::Dominators;
use crate::core::{Atom, BlockId, Exit, Function, Program, Variable};
use hashbrown::HashMap;

/// The most parameters, and outcomes, of a join point that is looked at.
const MAX_WIDTH: usize = 8;
/// Each join point costs a pass over the function.
const MAX_THREADED: usize = 8;

/// The blocks have to be sorted.
pub fn thread(program: &Program, function: &mut Function) -> bool {
    (0..MAX_THREADED).take_while(|_| thread_one(program, function)).count() > 0
}

fn thread_one(program: &Program, function: &mut Function) -> bool {
    let only_tests = |function: &Function, id: BlockId| {
        let block = &function.blocks[id];
        block.statements.is_empty()
            && (1..=MAX_WIDTH).contains(&block.parameters.len())
            && matches!(block.exit, Exit::Branch(..) | Exit::Match(..))
            && block.exit.targets().nth(MAX_WIDTH).is_none()
    };
    let jumps = function.blocks.iter().filter_map(|(id, block)| match block.exit {
        Exit::Jump(join, _) if only_tests(function, join) => Some((join, id)),
        _ => None,
    });
    let mut jumps: Vec<_> = jumps.collect();
    if jumps.is_empty() {
        return false;
    }
    let constructions = fold::constructions(function);
    let outcome = |function: &Function, from: BlockId| {
        let Exit::Jump(join, arguments) = &function.blocks[from].exit else { return None };
        let (mut exit, parameters) =
            (function.blocks[*join].exit.clone(), &function.blocks[*join].parameters);
        for atom in exit.atoms_mut() {
            let place = parameters.iter().position(|&own| Atom::Variable(own) == *atom);
            *atom = place.map_or(*atom, |place| arguments[place]);
        }
        let default = fold::sure_default(function, &exit).map(|default| Exit::Jump(default, Vec::new()));
        match default.or_else(|| fold::decide(program, &constructions, &exit))? {
            Exit::Jump(target, fields) => Some((target, [&fields[..], arguments].concat())),
            _ => None,
        }
    };
    jumps.retain(|&(join, from)| from < join && outcome(function, from).is_some());
    if jumps.is_empty() {
        return false;
    }
    jumps.sort_unstable();
    let dominators = Dominators::new(function);
    for decided in jumps.chunk_by(|left, right| left.0 == right.0).take(MAX_THREADED) {
        let join = decided[0].0;
        if let Some(copies) = give_parameters(function, &dominators, join) {
            let outcomes: Vec<_> = decided.iter().map(|jump| (jump.1, outcome(function, jump.1))).collect();
            let bodies = split_outcomes(function, join, copies);
            for (from, outcome) in outcomes {
                let Some((target, arguments)) = outcome else { continue };
                function.blocks[from].exit = Exit::Jump(bodies[&target], arguments);
            }
            function.sort_blocks();
            return true;
        }
    }
    false
}

/// Makes the code after each outcome of a join point's test read new variables in place of the join point's
/// parameters, and gives those. It fails if they are read where two outcomes have come together again.
fn give_parameters(
    function: &mut Function,
    dominators: &Dominators,
    join: BlockId,
) -> Option<Vec<(BlockId, Vec<Variable>)>> {
    let parameters = function.blocks[join].parameters.clone();
    let mut targets: Vec<_> = function.blocks[join].exit.targets().collect();
    targets.sort_unstable();
    targets.dedup();
    if dominators.predecessors[join].iter().any(|&from| from >= join) || targets[0] <= join {
        return None;
    }
    let place = |atom: Atom| parameters.iter().position(|&own| Atom::Variable(own) == atom);
    let mut readers = Vec::new();
    for (id, block) in function.blocks.iter().skip(join.0 as usize + 1) {
        if block.atoms().any(|atom| place(atom).is_some()) {
            let owns = |&target: &BlockId| {
                dominators.predecessors[target].len() == 1 && dominators.dominates(target, id)
            };
            readers.push((id, targets.iter().position(owns)?));
        }
    }
    let copies = |target| (target, parameters.iter().map(|&own| function.add_like(own)).collect::<Vec<_>>());
    let copies: Vec<_> = targets.into_iter().map(copies).collect();
    for (reader, outcome) in readers {
        for atom in function.blocks[reader].atoms_mut() {
            *atom = place(*atom).map_or(*atom, |place| Atom::Variable(copies[outcome].1[place]));
        }
    }
    Some(copies)
}

/// Puts a block between the join point and each outcome that is its own, to hand on the parameters. Gives the block
/// that takes the fields and then the parameters, for each outcome.
fn split_outcomes(
    function: &mut Function,
    join: BlockId,
    copies: Vec<(BlockId, Vec<Variable>)>,
) -> HashMap<BlockId, BlockId> {
    let (edges, mut bodies) = (function.edge_counts(), HashMap::new());
    for (target, copies) in copies {
        let location = function.blocks[target].location;
        let fields: Vec<_> = function.blocks[target]
            .parameters
            .clone()
            .into_iter()
            .map(|own| function.add_like(own))
            .collect();
        let mut arguments: Vec<_> = fields.iter().copied().map(Atom::Variable).collect();
        let body = if edges[target] == 1 {
            let mut body = function.take_block(target);
            body.parameters.extend(copies);
            let body = function.blocks.push(body);
            arguments.extend(function.blocks[join].parameters.iter().copied().map(Atom::Variable));
            (function.blocks[target].parameters, function.blocks[target].exit) =
                (fields, Exit::Jump(body, arguments));
            body
        } else {
            function.add_block([fields, copies].concat(), Exit::Jump(target, arguments), location)
        };
        bodies.insert(target, body);
    }
    bodies
}
