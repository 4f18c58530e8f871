//! Leaves an item out of its array across several assignments to its parts, as in `a[i].x += 1; a[i].y += 1`.
//!
//! ```text
//! b = vacate(a, i); c = set(b, i, x); y = get(c, i); d = vacate(c, i)      becomes      b = vacate(a, i)
//! ```
//!
//! with `x` for `y`, and `b` for `d`.

use crate::core::{Atom, Computation, Function, MAX_INLINE_FIELDS, Statement, Variable};
use crate::optimise::collections::Natives;
use hashbrown::{HashMap, HashSet};

/// Removes each `set` whose array is only used to take the same item out again. The blocks have to be sorted.
pub fn remove(natives: &Natives, function: &mut Function) -> bool {
    let vacates = function.statements().filter(|statement| natives.is_vacate(statement.computation));
    let vacated: HashSet<_> = vacates.map(|own| (Atom::Variable(own.result), own.arguments[1])).collect();
    if vacated.len() < 2 {
        return false;
    }
    // The arguments of each `set` that fills a vacant place, and how often its result is used in any other way.
    let (mut refills, mut other_uses) = (HashMap::new(), function.use_counts());
    let mut is_vacated_again = HashSet::new();
    for statement in function.statements() {
        match (statement.computation, &statement.arguments[..]) {
            (Computation::ArraySet, &[array, index, item]) if vacated.contains(&(array, index)) => {
                refills.insert(statement.result, [array, index, item]);
            }
            (computation, &[Atom::Variable(array), index])
                if (computation == Computation::ArrayGet || natives.is_vacate(computation))
                    && refills.get(&array).is_some_and(|refill| refill[1] == index) =>
            {
                other_uses[array] -= 1;
                is_vacated_again.extend(natives.is_vacate(computation).then_some(array));
            }
            _ => {}
        }
    }
    refills.retain(|array, _| other_uses[*array] == 0 && is_vacated_again.contains(array));
    let mut replacements: HashMap<Variable, Atom> = HashMap::new();
    for block in function.blocks.values_mut().filter(|_| !refills.is_empty()) {
        block.statements.retain(|statement| {
            let refill = statement.arguments.first().and_then(|array| refills.get(&array.variable()?));
            if let Some(&[array, _, item]) = refill {
                let value = if statement.computation == Computation::ArrayGet { item } else { array };
                let value = value.variable().and_then(|own| replacements.get(&own).copied()).unwrap_or(value);
                replacements.insert(statement.result, value);
            }
            refill.is_none() && !refills.contains_key(&statement.result)
        });
    }
    function.rename(|variable| replacements.get(&variable).copied());
    !refills.is_empty()
}

/// Removes each `vacate` whose place is filled again before anything could gain from the item being out.
pub fn remove_idle_vacates(natives: &Natives, function: &mut Function) {
    let is_vacate = |statement: &Statement| natives.is_vacate(statement.computation);
    if !function.statements().any(is_vacate) {
        return;
    }
    // A larger record may yet be updated in place.
    let changes_nothing = |statement: &&Statement| match statement.computation {
        Computation::Construct(_) => statement.arguments.len() <= MAX_INLINE_FIELDS,
        computation => matches!(computation, Computation::Int(_) | Computation::Float(_)),
    };
    let (uses, mut replacements) = (function.use_counts(), HashMap::new());
    for block in function.blocks.values_mut() {
        for (position, vacate) in block.statements.iter().enumerate().filter(|pair| is_vacate(pair.1)) {
            let next = block.statements[position + 1..].iter().find(|own| !changes_nothing(own));
            let fills = |set: &Statement| {
                set.computation == Computation::ArraySet
                    && set.arguments[..2] == [Atom::Variable(vacate.result), vacate.arguments[1]]
            };
            if uses[vacate.result] == 1 && next.is_some_and(fills) {
                replacements.insert(vacate.result, vacate.arguments[0]);
            }
        }
        block.statements.retain(|statement| !replacements.contains_key(&statement.result));
    }
    function.rename(|variable| replacements.get(&variable).copied());
}
