//! Adds the tests for logic variables to the code that can run inside a search, and to no other.
//!
//! A function that runs both inside and outside a search gets two versions. Calls lead to the right one by name. A
//! closure has only one function, so it has the version with the tests if `reach.rs` finds that it may be called
//! inside. Where a variable may get out of its search, all the code has the tests, and that variable faults as soon
//! as it is looked at.

mod classes;
mod forcing;
mod reach;
mod searches;

use crate::core::flow::Item;
use crate::core::{
    Access, Atom, Computation, Constant, ConstantId, Function, FunctionId, Narrowing, Program,
};
use crate::items;
use crate::table::Table;
use reach::Reach;
use segue_vm::Native;

pub fn instrument(program: &mut Program, helpers: &Narrowing, natives: &[Native], is_whole_program: bool) {
    let open = items::Item::OpenSearch.native_number(natives).map(Computation::Native);
    if is_whole_program && !program.functions.values().any(searches::has_exists) {
        return program
            .functions
            .values_mut()
            .for_each(|function| remove_narrowing(function, helpers, natives));
    }
    let opens = |function: &Function| function.statements().any(|own| Some(own.computation) == open);
    let reach = is_whole_program.then(|| {
        let all: Vec<_> = program.functions.ids().filter(|&id| opens(&program.functions[id])).collect();
        let chosen = searches::separate(program, &all);
        reach::find(program, helpers, natives, &chosen, true)
            .or_else(|| reach::find(program, helpers, natives, &[all, chosen].concat(), false))
    });
    match reach.flatten() {
        Some(reach) => {
            let count = program.functions.len();
            make_two_versions(program, &reach, helpers, natives);
            program
                .functions
                .values_mut()
                .take(count)
                .for_each(|function| remove_narrowing(function, helpers, natives));
        }
        None => {
            let written = program.functions.values_mut().filter(|function| !function.blocks.is_empty());
            written.for_each(|function| forcing::add_tests(function, helpers, natives));
        }
    }
}

/// Takes out what is there for the sake of logic variables.
fn remove_narrowing(function: &mut Function, helpers: &Narrowing, natives: &[Native]) {
    let is = |native: u32, item: items::Item| natives[native as usize].name == item.native_name();
    for statement in function.blocks.values_mut().flat_map(|block| &mut block.statements) {
        let value = match statement.computation {
            Computation::Force(_) => statement.arguments[0],
            Computation::Call(callee) if callee == helpers.ground => statement.arguments[0],
            Computation::CannotUnify | Computation::LeavesSearch { .. } => Atom::bool(false),
            Computation::Mutable(Access::IsOutside, _) => Atom::bool(false),
            Computation::Native(native) if is(native, items::Item::HasCancelClause) => Atom::bool(false),
            Computation::Native(native) if is(native, items::Item::OpenSearch) => Atom::UNIT,
            _ => continue,
        };
        (statement.computation, statement.arguments) = (Computation::Alias, [value][..].into());
    }
}

/// Keeps each function as the version for outside, and adds those for inside that are needed.
fn make_two_versions(program: &mut Program, reach: &Reach, helpers: &Narrowing, natives: &[Native]) {
    let count = program.functions.len();
    let inner = |function: FunctionId| FunctionId(function.0 + count as u32);
    let outer = |function: FunctionId| if reach.needs_tests(function) { inner(function) } else { function };
    program.functions.grow(2 * count, Function::default);
    let constants = copy_constants(program, inner, outer);
    let helpers = Narrowing {
        force: inner(helpers.force),
        ground: inner(helpers.ground),
        export: inner(helpers.export),
        unpair: inner(helpers.unpair),
        settle_change: helpers.settle_change.map(|(modify, settle)| (modify, inner(settle))),
        settle: inner(helpers.settle),
        append: inner(helpers.append),
        reverse_onto: inner(helpers.reverse_onto),
        payloads: helpers.payloads.clone(),
    };

    let originals = || (0..count as u32).map(FunctionId);
    let mut pending: Vec<_> = originals().map(|id| Item::Function(outer(id))).collect();
    let mut is_seen = Table::filled(false, program.constants.len());
    while let Some(item) = pending.pop() {
        match item {
            Item::Function(id) if id.0 as usize >= count && program.functions[id].blocks.is_empty() => {
                let original = FunctionId(id.0 - count as u32);
                let mut function = program.functions[original].clone();
                for block in function.blocks.values_mut() {
                    for statement in &mut block.statements {
                        let named = statement.computation.function();
                        statement.computation = named.map_or(statement.computation, |own| {
                            statement.computation.with_function(inner(own))
                        });
                    }
                    block.atoms_mut().for_each(|atom| *atom = renamed(&constants, *atom));
                }
                forcing::add_tests(&mut function, &helpers, natives);
                function.plain_version = reach.has_plain_version(original).then_some(original);
                program.functions[id] = function;
            }
            Item::Constant(id) if !std::mem::replace(&mut is_seen[id], true) => {}
            _ => continue,
        }
        pending.extend(program.references(item));
    }

    for id in originals() {
        let function = &mut program.functions[id];
        for statement in function.blocks.values_mut().flat_map(|block| &mut block.statements) {
            statement.computation = match (statement.computation, statement.computation.function()) {
                (Computation::Close(own), _) => Computation::Close(outer(own)),
                (call, Some(own)) if reach.opens_search(own) => call.with_function(inner(own)),
                (other, _) => other,
            };
        }
    }
}

fn renamed(constants: &Table<ConstantId, ConstantId>, atom: Atom) -> Atom {
    if let Atom::Constant(id) = atom { Atom::Constant(constants[id]) } else { atom }
}

/// Gives the version for inside of each constant, which is a copy if there is a closure in it.
fn copy_constants(
    program: &mut Program,
    inner: impl Fn(FunctionId) -> FunctionId,
    outer: impl Fn(FunctionId) -> FunctionId,
) -> Table<ConstantId, ConstantId> {
    let mut copies = Table::default();
    for id in program.constants.ids() {
        let inside = |parts: &[Atom]| parts.iter().map(|&part| renamed(&copies, part)).collect::<Vec<_>>();
        let copy = match &mut program.constants[id] {
            Constant::Closure(function, captures) => {
                let original = std::mem::replace(function, outer(*function));
                Some(Constant::Closure(inner(original), inside(captures)))
            }
            Constant::Object(shape, fields) => Some(inside(fields))
                .filter(|copy| copy != fields)
                .map(|fields| Constant::Object(*shape, fields)),
            Constant::Float(_) | Constant::Text(_) => None,
        };
        copies.push(copy.map_or(id, |copy| program.constants.push(copy)));
    }
    copies
}
