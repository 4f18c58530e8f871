//! Turns each `var` whose box no other function sees into plain variables, with a parameter at each join point where
//! two of its values meet. This is the construction of pruned SSA form, after Cytron and others (1991).
//!
//! ```text
//! b = declare 0; loop { n = read b; write b (n + 1) }      becomes      loop(0), loop(n) { next (n + 1) }
//! ```
//!
//! It runs on all that is lowered, and again in the optimiser once the closures that used a box have been inlined.

use super::dominators::Dominators;
use super::{Access, Atom, BlockId, Computation, Exit, Function, MutableId, Representation, Variable};
use crate::table::Table;
use hashbrown::HashMap;

/// A variable that is being promoted.
struct Promoted {
    representation: Representation,
    /// The blocks that assign it, and those that read it before they do.
    writers: Vec<BlockId>,
    readers: Vec<BlockId>,
    /// Its values in the blocks that dominate the one at hand, the nearest last.
    values: Vec<(BlockId, Atom)>,
}

impl Promoted {
    fn value_in(&mut self, block: BlockId, dominators: &Dominators) -> Atom {
        while self.values.pop_if(|value| !dominators.dominates(value.0, block)).is_some() {}
        self.values.last().map_or(Atom::UNIT, |value| value.1)
    }
}

/// `allowed` gives the representation of each variable that may be promoted. Says whether any was.
pub fn promote(function: &mut Function, allowed: impl Fn(MutableId) -> Option<Representation>) -> bool {
    let boxes = private_boxes(function, allowed);
    if boxes.is_empty() {
        return false;
    }
    function.split_edges();
    let numbers: HashMap<Variable, usize> = boxes.iter().map(|own| own.0).zip(0..).collect();
    let new =
        |&(_, representation)| Promoted { representation, writers: vec![], readers: vec![], values: vec![] };
    let mut all: Vec<_> = boxes.iter().map(new).collect();
    let access_of = |statement: &super::Statement| {
        let Computation::Mutable(access, _) = statement.computation else { return None };
        let own =
            if access == Access::Declare { statement.result } else { statement.arguments[0].variable()? };
        Some((access, *numbers.get(&own)?))
    };
    for (id, block) in function.blocks.iter() {
        for (access, number) in block.statements.iter().filter_map(access_of) {
            let Promoted { writers, readers, .. } = &mut all[number];
            match access {
                _ if writers.last() == Some(&id) => {}
                Access::Declare | Access::Write => writers.push(id),
                Access::Read | Access::Take => readers.push(id),
                Access::IsOutside | Access::Close => {}
            }
        }
    }

    let dominators = Dominators::new(function);
    let joined = add_parameters(function, &all, &dominators);
    let mut replacements: Table<Variable, Option<Atom>> = Table::filled(None, function.variables.len());
    for id in dominators.preorder() {
        for &(number, parameter) in &joined[id] {
            all[number].values.push((id, Atom::Variable(parameter)));
        }
        let mut statements = std::mem::take(&mut function.blocks[id].statements);
        statements.retain(|statement| {
            let Some((access, number)) = access_of(statement) else { return true };
            replacements[statement.result] = Some(match (access, statement.arguments.last()) {
                (Access::Declare | Access::Write, Some(&value)) => {
                    let value = value.variable().and_then(|own| replacements[own]).unwrap_or(value);
                    all[number].values.push((id, value));
                    Atom::UNIT
                }
                (Access::Read | Access::Take, _) => {
                    let value = all[number].value_in(id, &dominators);
                    function.learn(value, function.variables[statement.result]);
                    value
                }
                _ => Atom::bool(false),
            });
            false
        });
        function.blocks[id].statements = statements;
        if let Exit::Jump(target, arguments) = &mut function.blocks[id].exit {
            arguments
                .extend(joined[*target].iter().map(|&(number, _)| all[number].value_in(id, &dominators)));
        }
    }
    function.rename(|variable| replacements[variable]);
    true
}

/// The boxes that a function declares, and does nothing with but access.
fn private_boxes(
    function: &Function,
    allowed: impl Fn(MutableId) -> Option<Representation>,
) -> Vec<(Variable, Representation)> {
    let declared = function.statements().filter_map(|statement| match statement.computation {
        Computation::Mutable(Access::Declare, mutable) => Some((statement.result, allowed(mutable)?)),
        _ => None,
    });
    let mut boxes: Vec<_> = declared.collect();
    if !boxes.is_empty() {
        let mut others = function.use_counts();
        for statement in function.statements() {
            if let (Computation::Mutable(access, _), Some(&Atom::Variable(own))) =
                (statement.computation, statement.arguments.first())
            {
                others[own] -= u32::from(access != Access::Declare);
            }
        }
        boxes.retain(|own| others[own.0] == 0);
    }
    boxes
}

/// Adds a parameter wherever two values of a variable meet and it is still going to be read. Gives the new parameters
/// of each block, with the numbers of their variables.
fn add_parameters(
    function: &mut Function,
    all: &[Promoted],
    dominators: &Dominators,
) -> Table<BlockId, Vec<(usize, Variable)>> {
    let count = function.blocks.len();
    let mut frontiers: Table<BlockId, Vec<BlockId>> = Table::filled(Vec::new(), count);
    for (join, predecessors) in dominators.predecessors.iter().filter(|(_, all)| all.len() > 1) {
        for mut block in predecessors.iter().copied() {
            while block != dominators.parent(join) && frontiers[block].last() != Some(&join) {
                frontiers[block].push(join);
                block = dominators.parent(block);
            }
        }
    }
    // Each table has the number of the last variable for which it holds of a block, so none has to be cleared.
    let [mut writes, mut is_live, mut is_met]: [Table<BlockId, _>; 3] =
        [(); 3].map(|()| Table::filled(usize::MAX, count));
    let mut joined = Table::filled(Vec::new(), count);
    for (number, promoted) in all.iter().enumerate() {
        promoted.writers.iter().for_each(|&block| writes[block] = number);
        let mut pending = promoted.readers.clone();
        while let Some(block) = pending.pop() {
            if std::mem::replace(&mut is_live[block], number) != number {
                pending.extend(dominators.predecessors[block].iter().filter(|&&own| writes[own] != number));
            }
        }
        pending.extend(&promoted.writers);
        while let Some(block) = pending.pop() {
            for &join in &frontiers[block] {
                if is_live[join] == number && std::mem::replace(&mut is_met[join], number) != number {
                    let parameter = function.variables.push(promoted.representation);
                    function.blocks[join].parameters.push(parameter);
                    joined[join].push((number, parameter));
                    pending.push(join);
                }
            }
        }
    }
    joined
}
