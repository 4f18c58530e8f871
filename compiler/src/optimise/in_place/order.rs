//! Puts the reads of an old collection ahead of its update.
//!
//! A read that cannot fault moves up, past whatever the collection is handed to. An update moves down, to just
//! before its result is first needed. If the update could fault, a read that faults in the same way stays in its
//! place:
//!
//! ```text
//! b = set(a, i, x); y = f(a); g(b, y)      becomes      get(a, i); y = f(a); b = set(a, i, x); g(b, y)
//! ```

use super::index::{self, Index, MAX_READERS, Position, Slot};
use crate::core::{Atom, Computation, Exit, Function, Representation, Statement, Variable};
use crate::items::Item;
use crate::optimise::survey::Setting;
use crate::optimise::{Optimiser, splice};
use hashbrown::HashSet;
use segue_vm::bytecode::shape;

/// How many levels of records and collections around a collection are looked at.
const MAX_HOLDERS: usize = 8;

/// What else holds the collection that an update gets.
#[derive(Default)]
struct Holders {
    /// Variables, each with whether it is an array of the same length.
    variables: Vec<(Variable, bool)>,
    /// `Some` if a runner's state does, with whether a `cancel` clause may get that state.
    state: Option<bool>,
}

impl Optimiser<'_> {
    /// `map::update` takes the item out before its function runs. If the old map is read afterwards, that would
    /// copy the map, so the item is only fetched. The library then inserts the new item by its key.
    pub(super) fn keep_items_in_shared_maps(&self, function: &mut Function) -> bool {
        let takes = index::slots(function, |statement| {
            self.natives.item(statement.computation) == Some(Item::MapTake)
        });
        if takes.is_empty() {
            return false;
        }
        let (mut index, Some(get)) = (Index::new(function), self.natives.computation(Item::MapGetOr)) else {
            return false;
        };
        for slot in takes {
            let (take, position) = (function.blocks[slot.0].statements[slot.1].clone(), index.position(slot));
            let readers = take.arguments[0].variable().map_or(&[][..], |map| index.readers(map));
            if readers
                .iter()
                .take(MAX_READERS)
                .any(|&reader| index.is_before(position, index.position(reader)))
            {
                let item =
                    splice::statement(function, Representation::Any, get, &take.arguments, take.location);
                let arguments =
                    [take.arguments[0], Atom::int(-1), Atom::Variable(item.result)].into_iter().collect();
                function.blocks[slot.0].statements[slot.1] =
                    Statement { computation: Computation::Construct(shape::TUPLE), arguments, ..take };
                index.add(position, item);
            }
        }
        index.apply(function)
    }

    pub(super) fn hoist_reads(&self, function: &mut Function) {
        let reads = index::slots(function, |own| {
            self.natives.is_read(own.computation) && self.natives.is_total(function, own)
        });
        if reads.is_empty() || !function.statements().any(|statement| self.summary_of(statement).writes) {
            return;
        }
        let mut index = Index::new(function);
        for slot in reads {
            let (read, position) = (&function.blocks[slot.0].statements[slot.1], index.position(slot));
            let Some(collection) = read.arguments[0].variable() else { continue };
            let may_update = |&&reader: &&Slot| match index::statement_at(function, reader) {
                Some(statement) => self.summary_of(statement).writes,
                // A loop that starts from the collection may update it.
                None => matches!(function.blocks[reader.0].exit, Exit::Jump(..)),
            };
            let earlier = index.readers(collection).iter().take(MAX_READERS).filter(may_update);
            let fits = |&target: &Position| {
                index.is_before(target, position)
                    && read.arguments.iter().all(|&own| index.has_value(own, target.just_before()))
            };
            if let Some(target) = earlier.map(|&reader| index.position(reader)).filter(fits).min() {
                index.move_to(slot, target.just_before());
            }
        }
        index.apply(function);
    }

    /// Adds the result of each update that it moves to `checked`, since that can no longer fault.
    pub(super) fn sink_writes(
        &self,
        function: &mut Function,
        setting: Setting<'_>,
        checked: &mut HashSet<Variable>,
    ) -> bool {
        let writes = index::slots(function, |own| {
            self.natives.is_write(own.computation) && own.arguments[0].variable().is_some()
        });
        // A text that is built up in one go has no other holder.
        let (uses, mut fresh) = (function.use_counts(), HashSet::new());
        let results = function.statements().filter(|statement| self.natives.is_write(statement.computation));
        fresh.extend(
            results
                .filter(|statement| uses[statement.result] == 1)
                .map(|statement| Atom::Variable(statement.result)),
        );
        if writes
            .iter()
            .all(|&(block, index)| fresh.contains(&function.blocks[block].statements[index].arguments[0]))
        {
            return false;
        }
        let mut index = Index::new(function);
        for &slot in writes.iter().rev() {
            let (write, position) =
                (function.blocks[slot.0].statements[slot.1].clone(), index.position(slot));
            let Some(target) = first_need(function, &index, &write, position) else { continue };
            let holders = self.holders(function, &index, write.arguments[0], setting);
            let is_passed = |&reader: &Slot| {
                let read = index.position(reader);
                index.is_before(position, read) && read != target && !index.is_before(target, read)
            };
            let is_read = |holder: Variable| index.readers(holder).iter().take(MAX_READERS).any(is_passed);
            let read = holders.variables.iter().rfind(|holder| is_read(holder.0));
            let skipped = (target.block == slot.0)
                .then(|| &function.blocks[slot.0].statements[slot.1 + 1..target.index()]);
            let skipped = skipped.filter(|skipped| skipped.len() <= MAX_READERS);
            let passes_effects =
                skipped.is_none_or(|all| all.iter().any(|own| !self.summary_of(own).ignores_context()));
            if read.is_none() && !holders.state.is_some_and(|is_watched| is_watched || passes_effects) {
                continue;
            }
            let is_plain =
                skipped.is_some_and(|all| all.iter().all(|own| self.natives.is_total(function, own)));
            if !(self.natives.is_total(function, &write) || (is_plain && holders.state != Some(true))) {
                // An earlier array of the same length is tested if it is alive anyway, so that its update can move too.
                let tested = read
                    .filter(|holder| holder.1)
                    .map_or(write.arguments[0], |holder| Atom::Variable(holder.0));
                let Some(tests) = self.tests_for(function, &write, tested) else { continue };
                tests.into_iter().for_each(|test| index.add(position, test));
                checked.insert(write.result);
            }
            index.move_to(slot, target.just_before());
        }
        index.apply(function)
    }

    /// Reads that fault just when an update would, and in the same way.
    fn tests_for(
        &self,
        function: &mut Function,
        write: &Statement,
        collection: Atom,
    ) -> Option<Vec<Statement>> {
        let (read, keys, result) = match self.natives.item(write.computation)? {
            Item::ArraySet => (Item::ArrayGet, 1, self.program.representation(function, write.arguments[2])),
            Item::ArrayVacate => (Item::ArrayGet, 1, Representation::Any),
            Item::ArraySwap => (Item::ArrayGet, 2, Representation::Any),
            Item::MapInsert | Item::MapRemove => (Item::MapContains, 1, Representation::Immediate),
            Item::SetInsert | Item::SetRemove => (Item::SetContains, 1, Representation::Immediate),
            _ => return None,
        };
        // That one item is an immediate value says nothing of the others.
        let result = if read == Item::ArrayGet && result != Representation::Float {
            Representation::Any
        } else {
            result
        };
        let read = self.natives.computation(read)?;
        let test =
            |&key: &Atom| splice::statement(function, result, read, &[collection, key], write.location);
        Some(write.arguments[1..=keys].iter().map(test).collect())
    }

    fn holders(&self, function: &Function, index: &Index, collection: Atom, setting: Setting<'_>) -> Holders {
        let (mut holders, mut next) = (Holders::default(), collection.variable().map(|own| (own, true)));
        for _ in 0..MAX_HOLDERS {
            let Some((holder, is_as_long)) = next.take() else { break };
            holders.variables.push((holder, is_as_long));
            let readers = index
                .readers(holder)
                .iter()
                .take(MAX_READERS)
                .filter_map(|&own| index::statement_at(function, own));
            let built = readers
                .filter(|own| matches!(own.computation, Computation::Construct(_) | Computation::Close(_)));
            holders.variables.extend(built.map(|statement| (statement.result, false)));
            let Some(definition) = index.definition(function, holder) else {
                let is_field = index.dominators.predecessors[index.birth(holder).block].len() == 1;
                next = index
                    .incoming(function, holder)
                    .first()
                    .filter(|_| is_field)
                    .map(|&whole| (whole, false));
                continue;
            };
            let (computation, item) = (definition.computation, self.natives.item(definition.computation));
            if let Computation::GetState(state) = computation {
                holders.state = Some(self.survey.watches(state, setting));
            } else if computation == Computation::Alias
                || self.natives.gives_item(computation)
                || self.natives.is_write(computation)
            {
                let keeps_length = matches!(item, Some(Item::ArraySet | Item::ArrayVacate | Item::ArraySwap));
                next =
                    definition.arguments[0].variable().map(|earlier| (earlier, is_as_long && keeps_length));
            }
        }
        holders
    }
}

/// The last position that comes before every use of an update's result, and is in no further loop.
fn first_need(function: &Function, index: &Index, write: &Statement, position: Position) -> Option<Position> {
    let readers = Some(index.readers(write.result)).filter(|readers| readers.len() <= MAX_READERS)?;
    let uses = || readers.iter().map(|&reader| index.position(reader));
    let common = uses().map(|own| own.block).reduce(|left, right| index.dominators.common(left, right))?;
    let block = index.loops.leave(&index.dominators, common, position.block);
    let target = uses().filter(|own| own.block == block).min().unwrap_or(Position::end_of(function, block));
    index.is_before(position, target.just_before()).then_some(target)
}
