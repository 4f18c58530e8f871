//! Computes arithmetic and reads of collections once, where an earlier statement is sure to have done the same,
//! and makes closures and does arithmetic on Floats before a loop where they are the same on every turn.

use super::collections::Natives;
use crate::core::dominators::{Dominators, Loops};
use crate::core::{Atom, Atoms, BlockId, Computation, Function, Representation, Variable};
use crate::table::Table;
use hashbrown::{HashMap, HashSet};

/// Whether a computation gives the same, or faults the same, each time that it gets the same arguments.
fn is_repeatable(natives: &Natives, computation: Computation) -> bool {
    matches!(computation, Computation::Int(_) | Computation::Float(_)) || natives.is_read(computation)
}

/// The blocks have to be sorted.
pub fn merge(natives: &Natives, function: &mut Function) -> bool {
    let mut seen = HashSet::new();
    let has_work = function.statements().any(|statement| {
        natives.is_vacate(statement.computation)
            || (is_repeatable(natives, statement.computation)
                && !seen.insert((statement.computation, &statement.arguments)))
    });
    drop(seen);
    if !has_work {
        return false;
    }
    let dominators = Dominators::new(function);
    let mut latest: HashMap<(Computation, Atoms), (BlockId, Variable)> = HashMap::new();
    let mut replacements: HashMap<Variable, Atom> = HashMap::new();
    for block in dominators.preorder() {
        let mut statements = std::mem::take(&mut function.blocks[block].statements);
        statements.retain_mut(|statement| {
            for atom in &mut statement.arguments {
                *atom = atom.variable().and_then(|own| replacements.get(&own).copied()).unwrap_or(*atom);
            }
            let earlier = |computation| {
                let found = latest.get(&(computation, statement.arguments.clone()))?;
                dominators.dominates(found.0, block).then_some(found.1)
            };
            let value = if natives.is_vacate(statement.computation) {
                // Nothing is gained by being the only holder of a number.
                let is_number = |&item: &Variable| {
                    matches!(function.variables[item], Representation::Immediate | Representation::Float)
                };
                earlier(Computation::ArrayGet).filter(is_number).map(|_| statement.arguments[0])
            } else if is_repeatable(natives, statement.computation) {
                let value = earlier(statement.computation).map(Atom::Variable);
                if value.is_none() {
                    latest.insert(
                        (statement.computation, statement.arguments.clone()),
                        (block, statement.result),
                    );
                }
                value
            } else {
                None
            };
            if let Some(value) = value {
                function.learn(value, function.variables[statement.result]);
                replacements.insert(statement.result, value);
            }
            value.is_none()
        });
        function.blocks[block].statements = statements;
    }
    function.rename(|variable| replacements.get(&variable).copied());
    !replacements.is_empty()
}

/// Moves statements that cannot fault to just before the loops in which their arguments do not change. A closure
/// that is made earlier holds what it captures for longer, so `moves_closures` has to allow that.
pub fn hoist_invariants(function: &mut Function, moves_closures: bool) {
    let is_movable = |computation| match computation {
        Computation::Float(_) | Computation::ArrayLength => true,
        Computation::Close(_) => moves_closures,
        _ => false,
    };
    if !function.has_loop() || !function.statements().any(|statement| is_movable(statement.computation)) {
        return;
    }
    let dominators = Dominators::new(function);
    let loops = Loops::new(&dominators);
    let mut last_in_every_turn = HashMap::new();
    let mut homes = Table::filled(BlockId::ENTRY, function.variables.len());
    for block in function.blocks.ids() {
        function.blocks[block].parameters.iter().for_each(|&parameter| homes[parameter] = block);
        // Only what runs on every turn is moved, since the rest may never run at all.
        let head = loops.around(block).next().filter(|&head| {
            let turns = dominators.predecessors[head].iter().copied().filter(|&from| from >= head);
            let last = last_in_every_turn
                .entry(head)
                .or_insert_with(|| turns.reduce(|left, right| dominators.common(left, right)));
            last.is_some_and(|last| dominators.dominates(block, last))
        });
        for statement in std::mem::take(&mut function.blocks[block].statements) {
            let is_outside = |head| {
                let mut arguments = statement.arguments.iter().filter_map(|argument| argument.variable());
                arguments.all(|argument| loops.around(homes[argument]).all(|own| own != head))
            };
            let head = head.filter(|&head| is_movable(statement.computation) && is_outside(head));
            let home = head.map_or(block, |head| dominators.parent(head));
            homes[statement.result] = home;
            function.blocks[home].statements.push(statement);
        }
    }
}
