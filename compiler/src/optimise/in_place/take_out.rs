//! Takes an item out of an array, a map or a heap while it is changed, if the only use that is left for the
//! collection is to get the new item in the same place.
//!
//! ```text
//! row = get(grid, i);                          new = set(row, j, x); set(grid, i, new)
//! row = get(grid, i); rest = vacate(grid, i);  new = set(row, j, x); set(rest, i, new)
//! ```

use super::index::{self, Index, MAX_READERS, Position, Slot};
use crate::core::{Atom, BlockId, Function, Representation, Statement, Variable};
use crate::items::Item;
use crate::optimise::summary::Operations;
use crate::optimise::{Optimiser, splice};
use hashbrown::{HashMap, HashSet};

/// How many variables are followed back from the new item, and how many blocks are searched for one item.
const MAX_FOLLOWED: usize = 64;
const MAX_SEARCHED: usize = 256;

/// How a new item came from an old one.
#[derive(Default)]
struct History {
    /// Where the old item was read.
    read: Option<Position>,
    /// The statements on the way that may update something.
    updates: Vec<Position>,
}

impl Optimiser<'_> {
    /// Adds the results of the updates that it shows cannot fault to `checked`.
    pub(super) fn take_out_items(&self, function: &mut Function, checked: &mut HashSet<Variable>) {
        let puts = index::slots(function, |statement| {
            matches!(
                self.natives.item(statement.computation),
                Some(Item::ArraySet | Item::MapInsert | Item::CellsSet)
            ) && statement.arguments[2].variable().is_some_and(|item| is_object(function, item))
        });
        if puts.is_empty()
            || !function.statements().any(|statement| self.natives.gives_item(statement.computation))
        {
            return;
        }
        let mut index = Index::new(function);
        let mut chosen: Vec<_> =
            puts.into_iter().filter_map(|put| Some((self.places(function, &index, put)?, put))).collect();
        // A collection lets go of its item before that item lets go of one of its own.
        chosen.sort_unstable();
        let mut emptied = HashMap::new();
        for ((_, position), slot) in chosen {
            let put = function.blocks[slot.0].statements[slot.1].clone();
            let (vacate, filler) = match self.natives.item(put.computation) {
                Some(Item::ArraySet) => (Item::ArrayVacate, None),
                Some(Item::MapInsert) => (Item::MapVacate, None),
                _ => (Item::CellsSet, Some(Atom::UNIT)),
            };
            let Some(vacate) = self.natives.computation(vacate) else { continue };
            let arguments: Vec<_> = put.arguments[..2].iter().copied().chain(filler).collect();
            let rest = *emptied.entry((position, put.arguments[0], put.arguments[1])).or_insert_with(|| {
                let statement =
                    splice::statement(function, Representation::Reference, vacate, &arguments, put.location);
                let rest = statement.result;
                index.add(position, statement);
                rest
            });
            function.blocks[slot.0].statements[slot.1].arguments[0] = Atom::Variable(rest);
            checked.extend([rest, put.result]);
        }
        index.apply(function);
    }

    /// Where the item that a statement puts back was read, and where it can be taken out.
    fn places(&self, function: &Function, index: &Index, slot: Slot) -> Option<(Position, Position)> {
        let (put, end) = (index::statement_at(function, slot)?, index.position(slot));
        let collection = put.arguments[0].variable()?;
        let puts_there = |other: &Statement| {
            other.computation == put.computation && other.arguments[1] == put.arguments[1]
        };
        if index
            .definition(function, collection)
            .is_some_and(|own| puts_there(own) && own.arguments[2] == Atom::UNIT)
        {
            return None;
        }
        let History { read, mut updates } = self.history(function, index, put)?;
        let read = read.filter(|&read| index.is_before(read, end))?;
        let is_other = |&reader: &Slot| {
            !index::statement_at(function, reader)
                .is_some_and(|own| puts_there(own) && own.arguments[0] == put.arguments[0])
        };
        let readers = Some(index.readers(collection)).filter(|readers| readers.len() <= MAX_READERS)?;
        let others: Vec<_> = readers.iter().copied().filter(is_other).collect();
        let needed = blocks_that_need(index, collection, &others)?;
        updates.sort_unstable();
        let place = |update: Position| {
            let block = index.loops.leave(
                &index.dominators,
                index.dominators.common(update.block, end.block),
                end.block,
            );
            let position = if block == update.block { update } else { Position::end_of(function, block) };
            let is_needed = others.iter().any(|&other| other.0 == block && index.position(other) >= position)
                || function.blocks[block].exit.targets().any(|target| needed.contains(&target));
            let fits = index.is_before(read, position)
                && index.is_before(position, end)
                && index.has_value(put.arguments[0], position)
                && !(self.survey.drops_show && self.may_have_output(function, position, end));
            (fits && !is_needed).then_some(position)
        };
        Some((read, updates.into_iter().find_map(place)?))
    }

    /// Follows the item that a statement puts back to where it was read from the same place.
    fn history(&self, function: &Function, index: &Index, put: &Statement) -> Option<History> {
        // The cells of a heap are fetched anew for each operation, and their keys tell them apart.
        let is_heap = self.natives.item(put.computation) == Some(Item::CellsSet);
        let (mut history, mut seen, mut pending) =
            (History::default(), HashSet::new(), vec![put.arguments[2].variable()?]);
        while let Some(variable) = pending.pop().filter(|_| seen.len() < MAX_FOLLOWED) {
            if !(is_object(function, variable) && seen.insert(variable))
                || Atom::Variable(variable) == put.arguments[0]
            {
                continue;
            }
            let Some(statement) = index.definition(function, variable) else {
                pending.extend(index.incoming(function, variable));
                continue;
            };
            let is_same = |statement: &Statement| match is_heap {
                true => self.natives.item(statement.computation) == Some(Item::CellsGet),
                false => statement.arguments[0] == put.arguments[0],
            };
            if self.natives.gives_item(statement.computation)
                && is_same(statement)
                && statement.arguments[1] == put.arguments[1]
            {
                history.read =
                    Some(history.read.map_or(index.birth(variable), |read| read.min(index.birth(variable))));
                continue;
            }
            history.updates.extend(self.summary_of(statement).writes.then(|| index.birth(variable)));
            pending.extend(statement.arguments.iter().rev().filter_map(|argument| argument.variable()));
        }
        Some(history)
    }

    /// Whether anything between two positions may write output, which a `cancel` clause could come before.
    fn may_have_output(&self, function: &Function, from: Position, to: Position) -> bool {
        let is_loud = |statement: &Statement| {
            let summary = self.summary_of(statement);
            summary.is_opaque || summary.performed != Operations::NONE
        };
        (to.block.0 - from.block.0) as usize > MAX_SEARCHED
            || (from.block.0..=to.block.0).map(BlockId).any(|block| {
                let statements = &function.blocks[block].statements;
                let end = if block == to.block { to.index() } else { statements.len() };
                let statements = &statements[if block == from.block { from.index() } else { 0 }..end];
                statements.len() > MAX_SEARCHED || statements.iter().any(is_loud)
            })
    }
}

fn is_object(function: &Function, variable: Variable) -> bool {
    !matches!(function.variables[variable], Representation::Immediate | Representation::Float)
}

/// The blocks at whose start one of some readers of a variable may be ahead, unless there are too many.
fn blocks_that_need(index: &Index, variable: Variable, readers: &[Slot]) -> Option<HashSet<BlockId>> {
    let (home, mut blocks) = (index.birth(variable).block, HashSet::new());
    let mut pending: Vec<_> = readers.iter().map(|reader| reader.0).collect();
    while let Some(block) = pending.pop() {
        if block != home && blocks.insert(block) {
            pending.extend(&index.dominators.predecessors[block]);
        }
        (blocks.len() <= MAX_SEARCHED).then_some(())?;
    }
    Some(blocks)
}
