//! Turns recursion under a constructor into a loop, after Leijen and Lorenzen, "Tail Recursion Modulo Context" (2023).
//!
//! The cell is built before the call, with a hole where the result would go, and a *chain* carries the cells so far.
//! A copy of the function takes the chain as one more parameter, and so calls itself last:
//!
//! ```text
//! fn map(xs, f)        { Nil => Nil,                Cons(x, r) => map'(r, f, start(Cons(f(x), _))) }
//! fn map'(xs, f, done) { Nil => finish(done, Nil),  Cons(x, r) => map'(r, f, link(done, Cons(f(x), _))) }
//! ```
//!
//! The original keeps its other tail calls, and the copy runs only where a frame was waiting anyway, so no loop
//! starts to use stack. The machine copies a chain that a copied continuation shares.

use crate::core::{
    Atom, Atoms, Block, BlockId, Computation, Exit, Function, FunctionId, Program, Representation, Statement,
    Variable,
};
use crate::table::Table;

/// A block that ends by calling its function and putting the result in one or more cells.
struct Site {
    block: BlockId,
    /// The index of the call among the statements.
    call: usize,
    /// From the inside out, the index of each construction, and its field that gets the one before.
    cells: Vec<(usize, u32)>,
}

pub fn introduce(program: &mut Program) {
    let found = program.functions.iter().filter_map(|(id, function)| Some((id, sites(id, function)?)));
    let found: Vec<_> = found.collect();

    for (id, sites) in found {
        let (copy_id, mut copy) = (program.functions.next_id(), program.functions[id].clone());
        copy.plain_version = None;
        let chain = copy.variables.push(Representation::CHAIN);
        copy.blocks[BlockId::ENTRY].parameters.push(chain);
        let mut is_site = Table::filled(false, copy.blocks.len());
        for site in &sites {
            is_site[site.block] = true;
            extend(&mut program.functions[id], site, copy_id, None);
            extend(&mut copy, site, copy_id, Some(chain));
        }
        for block in copy.blocks.ids().filter(|&block| !is_site[block]) {
            finish(&mut copy, block, [id, copy_id], chain, sites[0].cells[0].1);
        }
        program.functions.push(copy);
    }
}

/// The sites of a function, if it has some and calls itself nowhere else but last.
fn sites(id: FunctionId, function: &Function) -> Option<Vec<Site>> {
    let is_own_call = |statement: &Statement| statement.computation == Computation::Call(id);
    if function.is_tail_resumptive || !function.statements().any(is_own_call) {
        return None;
    }
    let (uses, mut sites) = (function.use_counts(), Vec::new());
    for (block_id, block) in function.blocks.iter() {
        let Some(call) = block.statements.iter().position(is_own_call) else { continue };
        if !(call + 1 == block.statements.len() && function.ends_in_tail_call(block)) {
            sites.push(Site { block: block_id, call, cells: cells(block, call, &uses)? });
        }
    }
    let index = sites.first()?.cells[0].1;
    // A chain is copied by following one field.
    let has_one_path = sites.iter().flat_map(|site| &site.cells).all(|cell| cell.1 == index);
    let may_capture = |statement: &Statement| match statement.computation {
        Computation::Close(_) => false,
        Computation::Apply { .. } | Computation::Perform(_) => true,
        computation => computation.function().is_some_and(|callee| callee != id),
    };
    (has_one_path || !function.statements().any(may_capture)).then_some(sites)
}

/// The cells around the result of a call, if the block does nothing else after it but build values and return.
fn cells(block: &Block, call: usize, uses: &Table<Variable, u32>) -> Option<Vec<(usize, u32)>> {
    let (mut inner, mut cells) = (block.statements[call].result, Vec::new());
    for (index, statement) in block.statements.iter().enumerate().skip(call + 1) {
        let field = statement.arguments.iter().position(|&argument| argument == Atom::Variable(inner));
        match (statement.computation, field) {
            (Computation::Construct(_), Some(field)) if uses[inner] == 1 => {
                cells.push((index, field as u32));
                inner = statement.result;
            }
            (Computation::Construct(_) | Computation::Close(_), None) => {}
            _ => return None,
        }
    }
    let is_returned = matches!(block.exit, Exit::Return(value) if value == Atom::Variable(inner));
    (is_returned && !cells.is_empty()).then_some(cells)
}

/// Builds the cells of a site before its call, and hands them on to `copy`.
fn extend(function: &mut Function, site: &Site, copy: FunctionId, mut chain: Option<Variable>) {
    let statements = &mut function.blocks[site.block].statements;
    let mut moved: Vec<_> = statements.drain(site.call..).map(Some).collect();
    let cells: Vec<_> = site
        .cells
        .iter()
        .filter_map(|&(index, field)| Some((moved[index - site.call].take()?, field)))
        .collect();
    let Some(mut call) = moved[0].take() else { return };
    statements.extend(moved.into_iter().flatten());
    for (depth, (mut cell, field)) in cells.into_iter().rev().enumerate() {
        if let Computation::Construct(shape) = cell.computation {
            (cell.computation, cell.arguments[field as usize]) = (Computation::Cell(shape), Atom::UNIT);
        }
        let computation = if chain.is_some() {
            Computation::Link { field, is_call: depth == 0 }
        } else {
            Computation::StartChain(field)
        };
        let (result, location) = (function.variables.push(Representation::CHAIN), call.location);
        let arguments = chain.replace(result).into_iter().chain([cell.result]).map(Atom::Variable).collect();
        statements.extend([cell, Statement { result, computation, arguments, location }]);
    }
    call.computation = Computation::Call(copy);
    call.arguments.extend(chain.map(Atom::Variable));
    call.result = function.variables.push(Representation::Reference);
    let result = Atom::Variable(call.result);
    statements.push(call);
    function.blocks[site.block].exit = Exit::Return(result);
}

/// Makes a block of the copy that returns put its result in the chain, or hand the chain on to its own tail call.
fn finish(
    function: &mut Function,
    id: BlockId,
    [original, copy]: [FunctionId; 2],
    chain: Variable,
    field: u32,
) {
    let block = &mut function.blocks[id];
    let Exit::Return(value) = block.exit else { return };
    match block.statements.last_mut() {
        Some(call) if call.computation == Computation::Call(original) => {
            call.computation = Computation::Call(copy);
            call.arguments.push(Atom::Variable(chain));
        }
        _ => {
            let (result, location) = (function.variables.push(Representation::Reference), block.location);
            let arguments = Atoms::from_buf([Atom::Variable(chain), value]);
            block.statements.push(Statement {
                result,
                computation: Computation::FinishChain(field),
                arguments,
                location,
            });
            block.exit = Exit::Return(Atom::Variable(result));
        }
    }
}
