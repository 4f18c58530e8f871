//! Reads the row `a[i]` once, for a loop that starts every turn with `a[i][k]`.
//!
//! The read may fault, so it goes behind a copy of the loop's test, and happens only if there is a first turn.
//!
//! ```text
//! loop(k) { if k < n { row = a[i]; ... } }
//!
//! loop(k, row = if k < n { a[i] } else { () }) { if k < n { ... } }
//! ```

use crate::core::dominators::{Dominators, Loops};
use crate::core::{Atom, BlockId, Computation, Exit, Function, Representation, Statement, Test};
use crate::table::Table;

/// A loop whose body starts with a read that is the same on every turn.
struct Site {
    head: BlockId,
    body: BlockId,
    /// The block that enters the loop, and those that go round it.
    entry: BlockId,
    turns: Vec<BlockId>,
}

/// The array may be dropped sooner afterwards. The blocks have to be sorted.
pub fn hoist(function: &mut Function) {
    if !function.blocks.values().any(|block| reads_a_row(&block.statements)) || !function.has_loop() {
        return;
    }
    let sites = sites(function);
    for site in &sites {
        apply(function, site);
    }
    if !sites.is_empty() {
        function.sort_blocks();
    }
}

/// Whether the first statement reads an item that is itself indexed.
fn reads_a_row(statements: &[Statement]) -> bool {
    let is_read = |statement: &Statement| statement.computation == Computation::ArrayGet;
    statements.first().is_some_and(|first| {
        is_read(first)
            && statements
                .iter()
                .any(|other| is_read(other) && other.arguments[0] == Atom::Variable(first.result))
    })
}

fn sites(function: &Function) -> Vec<Site> {
    let dominators = Dominators::new(function);
    let loops = Loops::new(&dominators);
    let mut homes = Table::filled(BlockId::ENTRY, function.variables.len());
    for (id, block) in function.blocks.iter() {
        block.bound().for_each(|variable| homes[variable] = id);
    }
    let site = |body: BlockId| {
        let (code, &[head]) = (&function.blocks[body], &dominators.predecessors[body][..]) else {
            return None;
        };
        let is_inside = |block| loops.around(block).any(|own| own == head);
        let is_invariant = |atom: &Atom| atom.variable().is_none_or(|own| !is_inside(homes[own]));
        let is_fit = reads_a_row(&code.statements)
            && loops.around(body).next() == Some(head)
            && function.blocks[head].statements.is_empty()
            && matches!(function.blocks[head].exit, Exit::Branch(Test::Words(_), ..))
            // Otherwise a later turn could need the row that the first did not read.
            && function.blocks[head].exit.targets().all(|target| target == body || !is_inside(target))
            && code.statements[0].arguments.iter().all(is_invariant);
        let from = is_fit.then(|| &dominators.predecessors[head])?;
        from.iter().all(|&block| matches!(function.blocks[block].exit, Exit::Jump(..))).then_some(())?;
        let (turns, entries): (Vec<_>, Vec<_>) = from.iter().partition(|&&block| is_inside(block));
        let &[entry] = &entries[..] else { return None };
        Some(Site { head, body, entry, turns })
    };
    function.blocks.ids().filter_map(site).collect()
}

fn apply(function: &mut Function, Site { head, body, entry, turns }: &Site) {
    let (Exit::Branch(test, operands, targets), Exit::Jump(_, arguments)) =
        (function.blocks[*head].exit.clone(), function.blocks[*entry].exit.clone())
    else {
        return;
    };
    let parameters = &function.blocks[*head].parameters;
    let at_first = |atom| {
        parameters.iter().position(|&own| Atom::Variable(own) == atom).map_or(atom, |own| arguments[own])
    };
    let operands = operands.map(at_first);

    let mut read = function.blocks[*body].statements.remove(0);
    let row = read.result;
    read.result = function.add_like(row);
    function.variables[row] = Representation::Any;
    function.blocks[*head].parameters.push(row);
    for &turn in turns {
        if let Exit::Jump(_, arguments) = &mut function.blocks[turn].exit {
            arguments.push(Atom::Variable(row));
        }
    }
    let ways_in = targets.map(|target| {
        let value = if target == *body { Atom::Variable(read.result) } else { Atom::UNIT };
        let exit = Exit::Jump(*head, arguments.iter().copied().chain([value]).collect());
        let block = function.add_block(Vec::new(), exit, read.location);
        function.blocks[block].statements.extend((target == *body).then(|| read.clone()));
        block
    });
    function.blocks[*entry].exit = Exit::Branch(test, operands, ways_in);
}
