//! Takes a record apart once, where its fields are read in several places.
//!
//! Besides saving the reads, this lets the record go early, so that in
//! `Queue(array::push(q.items, x), q.count + 1)` nothing else holds the array.

use crate::core::dominators::Dominators;
use crate::core::{Atom, BlockId, Exit, Function};
use hashbrown::HashMap;

/// The blocks have to be sorted.
pub fn merge(function: &mut Function) -> bool {
    let mut counts: HashMap<Atom, usize> = HashMap::new();
    function
        .blocks
        .values()
        .filter_map(|block| subject(&block.exit))
        .for_each(|subject| *counts.entry(subject).or_default() += 1);
    if counts.values().all(|&count| count < 2) {
        return false;
    }
    let (dominators, edges) = (Dominators::new(function), function.edge_counts());
    let (mut latest, mut is_changed): (HashMap<Atom, BlockId>, _) = (HashMap::new(), false);
    for block in function.blocks.ids() {
        let Some(subject) = subject(&function.blocks[block].exit) else { continue };
        let Some(arm) = only_arm(function, block).cloned() else { continue };
        let earlier = latest.get(&subject).and_then(|&earlier| {
            Some((earlier, only_arm(function, earlier).filter(|first| first.key == arm.key)?.target))
        });
        let Some((earlier, opened)) = earlier.filter(|found| dominators.dominates(found.1, block)) else {
            if edges[arm.target] == 1 {
                latest.insert(subject, block);
            }
            continue;
        };
        let mut arguments = Vec::new();
        for (field, parameter) in arm.fields.into_iter().zip(function.blocks[arm.target].parameters.clone()) {
            let Some(first) = only_arm(function, earlier) else { continue };
            let index = first.fields.iter().position(|&other| other == field).unwrap_or(first.fields.len());
            if index == first.fields.len() {
                first.fields.push(field);
                let variable = function.add_like(parameter);
                function.blocks[opened].parameters.push(variable);
            }
            arguments.push(Atom::Variable(function.blocks[opened].parameters[index]));
        }
        function.blocks[block].exit = Exit::Jump(arm.target, arguments);
        is_changed = true;
    }
    is_changed
}

/// The subject of a match that cannot fail.
fn subject(exit: &Exit) -> Option<Atom> {
    match exit {
        Exit::Match(subject, arms, None) if arms.len() == 1 => Some(*subject),
        _ => None,
    }
}

fn only_arm(function: &mut Function, block: BlockId) -> Option<&mut crate::core::Arm> {
    if let Exit::Match(_, arms, None) = &mut function.blocks[block].exit { arms.first_mut() } else { None }
}
