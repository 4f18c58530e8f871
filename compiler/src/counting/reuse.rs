//! Hands the cell of a value that dies to the next value of its size, which saves a trip to the free list and back.
//!
//! The cell waits in a variable as an object that owns nothing, or as `()` if the value was shared. That variable
//! is owned like any other, so an exception frees the cell, and a copied continuation sees that it is shared. A
//! cell is kept only if every way on builds a value in it, failures aside: releasing it costs more than was saved.

use crate::core::{
    ArmKey, Atom, Atoms, BlockId, Computation, Exit, Function, MAX_INLINE_FIELDS, Program, Representation,
    ShapeId, Statement, Variable,
};
use crate::table::Table;
use smallvec::SmallVec;

/// How many statements and blocks to look through for one cell.
const MAX_DISTANCE: usize = 160;

pub fn reuse_cells(program: &Program, function: &mut Function) {
    if !function.statements().any(|statement| matches!(statement.computation, Computation::Construct(_))) {
        return;
    }
    let edges = function.edge_counts();
    // Going backward gives each construction the cell that died last.
    for id in function.blocks.ids().rev() {
        if let Exit::Match(_, arms, _) = &function.blocks[id].exit {
            let taken = arms.iter().enumerate().filter(|(_, arm)| arm.takes);
            for (position, key, target) in
                taken.map(|(at, arm)| (at, arm.key, arm.target)).collect::<Vec<_>>()
            {
                let ArmKey::Object(_, size) = key else { continue };
                let Some(uses) = find_uses(function, &edges, (target, 0), |_, other| other == size) else {
                    continue;
                };
                let cell = function.variables.push(Representation::Reference);
                function.blocks[target].parameters.push(cell);
                if let Exit::Match(_, arms, _) = &mut function.blocks[id].exit {
                    arms[position].recycles = true;
                }
                hand_over(function, cell, uses);
            }
        }
        let mut unneeded = Vec::new();
        for index in (0..function.blocks[id].statements.len()).rev() {
            let Statement { result, computation, ref arguments, .. } = function.blocks[id].statements[index];
            match (computation, arguments.first().copied()) {
                (Computation::Dispose { shape, size, kept, .. }, _)
                    if let Some(uses) =
                        find_uses(function, &edges, (id, index), |_, other| other == size) =>
                {
                    function.variables[result] = Representation::Reference;
                    function.blocks[id].statements[index].computation =
                        Computation::Dispose { shape, size, kept, recycles: true };
                    hand_over(function, result, uses);
                }
                // A flat object owns nothing, so it serves as a cell as it is.
                (Computation::Release, Some(Atom::Variable(object)))
                    if let Representation::Object(shape) = function.variables[object]
                        && program.flat_shapes.contains(&shape)
                        && let Some(uses) =
                            find_uses(function, &edges, (id, index), |other, _| other == shape) =>
                {
                    unneeded.push(result);
                    hand_over(function, object, uses);
                }
                _ => {}
            }
        }
        unneeded.sort_unstable();
        function.blocks[id].statements.retain(|statement| unneeded.binary_search(&statement.result).is_err());
    }
}

/// The blocks in which a cell ends, each with the index of the construction that uses it; `None` at a failure.
type Uses = SmallVec<[(BlockId, Option<usize>); 4]>;

/// Where a cell that is free from some statement on could end, if every way leads to a construction that `fits`.
fn find_uses(
    function: &Function,
    edges: &Table<BlockId, u32>,
    start: (BlockId, usize),
    fits: impl Fn(ShapeId, u32) -> bool,
) -> Option<Uses> {
    let fits = |statement: &Statement| match (statement.computation, statement.arguments.len()) {
        (Computation::Construct(shape), size @ ..=MAX_INLINE_FIELDS) => fits(shape, size as u32),
        _ => false,
    };
    // The blocks that the cell has reached, each with the number of edges that it has come along.
    let (mut reached, mut uses, mut budget) =
        (SmallVec::<[(BlockId, u32); 8]>::new(), Uses::new(), MAX_DISTANCE);
    let mut next = Some(start);
    while let Some((id, first)) = next {
        let block = &function.blocks[id];
        let found = block.statements[first..].iter().take(budget).position(fits);
        budget = budget.checked_sub(1 + found.unwrap_or(block.statements.len() - first))?;
        match (found, &block.exit) {
            (Some(offset), _) => uses.push((id, Some(first + offset))),
            (None, Exit::Raise(_) | Exit::Kill(_) | Exit::Unreachable) => uses.push((id, None)),
            (None, Exit::Return(_) | Exit::Abandon(..)) => return None,
            (None, exit) => {
                for target in exit.targets() {
                    budget = budget.checked_sub(1).filter(|_| target > id)?;
                    match reached.iter_mut().find(|other| other.0 == target) {
                        Some(other) => other.1 += 1,
                        None => reached.push((target, 1)),
                    }
                }
            }
        }
        // In the order of the blocks, every edge that brings the cell to a block has been counted by its turn.
        let lowest = (0..reached.len()).min_by_key(|&index| reached[index].0);
        next = match lowest.map(|index| reached.swap_remove(index)) {
            Some((target, count)) if count < edges[target] => return None,
            lowest => lowest.map(|lowest| (lowest.0, 0)),
        };
    }
    uses.iter().any(|place| place.1.is_some()).then_some(uses)
}

fn hand_over(function: &mut Function, cell: Variable, uses: Uses) {
    for (id, index) in uses {
        let block = &mut function.blocks[id];
        match index.map(|index| &mut block.statements[index]) {
            Some(statement) => {
                if let Computation::Construct(shape) = statement.computation {
                    statement.computation = Computation::Remake(shape);
                    statement.arguments.insert(0, Atom::Variable(cell));
                }
            }
            None => block.statements.push(Statement {
                result: function.variables.push(Representation::Immediate),
                computation: Computation::Release,
                arguments: Atoms::from_elem(Atom::Variable(cell), 1),
                location: block.location,
            }),
        }
    }
}
