//! Keeps a runner's state in a variable for the length of a loop.
//!
//! Once the clauses of a runner are inlined, a loop may read and write the state on every turn. If nothing else
//! in the loop can reach a handler, the state is taken out before the loop and put back on each way out of it:
//!
//! ```text
//! loop { n = get state; if n == 0 break; set state (n - 1) }
//!
//! n = take state; loop(n) { if n == 0 break; next (n - 1) }; set state n
//! ```
//!
//! Only a `cancel` clause could see the state after a fault in the loop, so a program with one is left alone.

use super::Optimiser;
use crate::core::{
    Atom, Atoms, BlockId, Computation, Exit, Function, LocationId, OperationId, Representation, Statement,
    Test,
};
use crate::graph;
use hashbrown::{HashMap, HashSet};
use segue_vm::bytecode::ENVIRONMENT;

/// How many loops deep to look for one that is free of calls, and how much one loop may keep in variables.
const MAX_DEPTH: usize = 4;
const MAX_PROMOTED: usize = 8;

fn state_operation(computation: Computation) -> Option<OperationId> {
    use Computation::*;
    if let GetState(operation) | SetState(operation) | TakeState(operation) | GetCaptured(operation, _) =
        computation
    {
        Some(operation)
    } else {
        None
    }
}

impl Optimiser<'_> {
    pub(super) fn promote_states(&mut self, function: &mut Function) -> bool {
        let has_state =
            function.statements().any(|statement| state_operation(statement.computation).is_some());
        if !(function.has_loop() && has_state && self.has_every_clause) || self.program.has_cancel {
            return false;
        }
        function.split_edges();
        let (predecessors, mut is_changed) = (function.predecessors(), false);
        let mut regions = vec![(function.blocks.ids().collect::<Vec<_>>(), 0)];
        while let Some((region, depth)) = regions.pop() {
            let members: HashSet<_> = region.iter().copied().collect();
            let inside = |block| {
                function.blocks[BlockId(block)]
                    .exit
                    .targets()
                    .filter(|target| members.contains(target))
                    .map(|target| target.0)
                    .collect()
            };
            for cycle in graph::components(region.iter().map(|block| block.0), inside)
                .into_iter()
                .filter(|cycle| cycle.len() > 1)
            {
                let mut blocks: Vec<_> = cycle.into_iter().map(BlockId).collect();
                blocks.sort_unstable();
                match self.states_in(function, &blocks) {
                    Some(states) => is_changed |= promote(function, &blocks, &predecessors, &states),
                    // Without its head, what is left of a loop falls into the loops inside it.
                    None if depth < MAX_DEPTH => regions.push((blocks[1..].to_vec(), depth + 1)),
                    None => {}
                }
            }
        }
        is_changed
    }

    /// Which state each operation in a loop has. `None` if anything else there could reach a handler.
    fn states_in(
        &self,
        function: &Function,
        blocks: &[BlockId],
    ) -> Option<HashMap<OperationId, OperationId>> {
        let (mut states, mut runners) = (HashMap::new(), HashMap::new());
        for block in blocks.iter().map(|&block| &function.blocks[block]) {
            if matches!(block.exit, Exit::Branch(Test::Clause(..), ..)) {
                return None;
            }
            for statement in block.statements.iter().filter(|statement| !self.ignores_context(statement)) {
                let operation = state_operation(statement.computation)?;
                if operation == ENVIRONMENT {
                    states.insert(operation, operation);
                    continue;
                }
                // With one clause in the program, the handler is sure to be of its kind before the loop too.
                let [clause] = self.program.clauses.get(&operation)?[..] else { return None };
                // The operations of one effect have one state. Two effects of one runner may or may not.
                let (effect, state) = *runners.entry(clause.table).or_insert((clause.effect, operation));
                if effect != clause.effect || self.program.operations[operation as usize].is_host {
                    return None;
                }
                states.insert(operation, state);
            }
        }
        Some(states)
    }
}

fn add(function: &mut Function, block: BlockId, computation: Computation, location: LocationId) -> Atom {
    let result = function.variables.push(Representation::Any);
    function.blocks[block].statements.push(Statement {
        result,
        computation,
        arguments: Atoms::new(),
        location,
    });
    Atom::Variable(result)
}

/// Promotes what a loop uses of its handlers. Its blocks are sorted, and only jumps lead to join points.
fn promote(
    function: &mut Function,
    blocks: &[BlockId],
    predecessors: &crate::table::Table<BlockId, smallvec::SmallVec<[BlockId; 2]>>,
    states: &HashMap<OperationId, OperationId>,
) -> bool {
    // What fetches each promoted value before the loop.
    let source = |computation| match computation {
        Computation::GetCaptured(..) => Some(computation),
        _ => Some(Computation::TakeState(states[&state_operation(computation)?])),
    };
    let mut sources = Vec::new();
    for found in blocks
        .iter()
        .flat_map(|&block| &function.blocks[block].statements)
        .filter_map(|statement| source(statement.computation))
    {
        sources.extend((!sources.contains(&found) && sources.len() <= MAX_PROMOTED).then_some(found));
    }
    if !(1..=MAX_PROMOTED).contains(&sources.len()) {
        return false;
    }
    let is_inside = |block: BlockId| blocks.binary_search(&block).is_ok();
    let (mut at_start, mut replacements): (HashMap<BlockId, Vec<Atom>>, HashMap<_, _>) = Default::default();
    for &block in blocks {
        let location = function.blocks[block].location;
        let mut values = at_start.remove(&block).unwrap_or_default();
        if predecessors[block].len() > 1 {
            let parameters: Vec<_> =
                sources.iter().map(|_| function.variables.push(Representation::Any)).collect();
            values = parameters.iter().copied().map(Atom::Variable).collect();
            function.blocks[block].parameters.extend(parameters);
            for &outside in predecessors[block].iter().filter(|&&other| !is_inside(other)) {
                let fetched: Vec<_> =
                    sources.iter().map(|&source| add(function, outside, source, location)).collect();
                if let Exit::Jump(_, arguments) = &mut function.blocks[outside].exit {
                    arguments.extend(fetched);
                }
            }
        }
        function.blocks[block].statements.retain(|statement| {
            let Some(index) = sources.iter().position(|&own| Some(own) == source(statement.computation))
            else {
                return true;
            };
            match statement.arguments.first() {
                Some(&new) => {
                    values[index] =
                        new.variable().and_then(|new| replacements.get(&new).copied()).unwrap_or(new)
                }
                None => _ = replacements.insert(statement.result, values[index]),
            }
            false
        });
        for target in function.blocks[block].exit.targets().collect::<Vec<_>>() {
            if !is_inside(target) {
                for (&source, &value) in sources.iter().zip(&values) {
                    let Computation::TakeState(operation) = source else { continue };
                    let (result, computation) = (
                        function.variables.push(Representation::Immediate),
                        Computation::SetState(operation),
                    );
                    function.blocks[target].statements.insert(
                        0,
                        Statement { result, computation, arguments: [value].into_iter().collect(), location },
                    );
                }
            } else if let (Exit::Jump(_, arguments), 2..) =
                (&mut function.blocks[block].exit, predecessors[target].len())
            {
                arguments.extend(&values);
            } else {
                at_start.insert(target, values.clone());
            }
        }
    }
    function.rename(|variable| replacements.get(&variable).copied());
    true
}
