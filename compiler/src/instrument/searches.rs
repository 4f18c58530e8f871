//! Tells the searches that have `exists` in them from those that only choose.
//!
//! All searches start in the same few functions of the library. Those are copied for the calls that hand them a
//! closure from which an `exists` can be reached. This is only a guess, which `reach.rs` then checks.

use crate::core::flow::Item;
use crate::core::{Atom, Computation, Function, FunctionId, Program};
use hashbrown::{HashMap, HashSet};

pub fn has_exists(function: &Function) -> bool {
    function.statements().any(|statement| matches!(statement.computation, Computation::NewVariable(_)))
}

/// The items from which one of `targets` can be reached, along the edges that `named` gives.
fn leading_to(
    program: &Program,
    targets: Vec<FunctionId>,
    named: impl Fn(Item) -> Vec<Item>,
) -> HashSet<Item> {
    let mut namers: HashMap<Item, Vec<Item>> = HashMap::new();
    for item in program.functions.ids().map(Item::Function).chain(program.constants.ids().map(Item::Constant))
    {
        named(item).into_iter().for_each(|other| namers.entry(other).or_default().push(item));
    }
    let (mut found, mut pending): (_, Vec<_>) =
        (HashSet::new(), targets.into_iter().map(Item::Function).collect());
    while let Some(item) = pending.pop() {
        if found.insert(item) {
            pending.extend(namers.remove(&item).unwrap_or_default());
        }
    }
    found
}

/// Copies the functions that lead to the `openers` of a search. Gives the copies of the openers.
pub fn separate(program: &mut Program, openers: &[FunctionId]) -> Vec<FunctionId> {
    let making = program.functions.ids().filter(|&id| has_exists(&program.functions[id])).collect();
    let has_variables = leading_to(program, making, |item| program.references(item));
    let starters = leading_to(program, openers.to_vec(), |item| match item {
        Item::Function(id) => program.functions[id]
            .statements()
            .filter_map(|own| own.computation.callee())
            .map(Item::Function)
            .collect(),
        Item::Constant(_) => Vec::new(),
    });
    let (count, mut copies, mut originals) = (program.functions.len() as u32, HashMap::new(), Vec::new());
    let mut id = FunctionId(0);
    while program.functions.get(id).is_some() {
        let mut closures = HashSet::new();
        for statement in program.functions[id].blocks.values_mut().flat_map(|block| &mut block.statements) {
            let leads_to_exists = |argument: &Atom| match *argument {
                Atom::Constant(constant) => has_variables.contains(&Item::Constant(constant)),
                other => closures.contains(&other),
            };
            if let Computation::Close(function) = statement.computation {
                let has_exists = has_variables.contains(&Item::Function(function))
                    || statement.arguments.iter().any(leads_to_exists);
                closures.extend(has_exists.then_some(Atom::Variable(statement.result)));
            } else if let Some(callee) =
                statement.computation.callee().filter(|&own| starters.contains(&Item::Function(own)))
                && (id.0 >= count || statement.arguments.iter().any(leads_to_exists))
            {
                let copy = *copies.entry(callee).or_insert_with(|| {
                    originals.push(callee);
                    FunctionId(count + originals.len() as u32 - 1)
                });
                statement.computation = statement.computation.with_function(copy);
            }
        }
        id.0 += 1;
        if let Some(&original) = id.0.checked_sub(count).and_then(|index| originals.get(index as usize)) {
            program.functions.push(program.functions[original].clone());
        }
    }
    openers.iter().filter_map(|opener| copies.get(opener).copied()).collect()
}
