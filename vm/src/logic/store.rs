//! The bindings of one search, in every branch at once.
//!
//! The context of a search's handler holds a *version* of the bindings, and copying a continuation shares it.
//! All versions share one table, which has the contents of the version that was used last; each other version is
//! one slot's difference from a neighbour (Baker, "Shallow binding makes functional arrays fast", 1991):
//!
//! ```text
//! older branch                                running branch
//! | next | index | tag | binding | -> ... -> | table | length | ROOT | is depth first |
//! ```
//!
//! Using a version turns the differences round until it has the table. Backtracking so costs what a trail would,
//! yet any branch can be resumed in any order. Versions are ordinary objects, freed with their branches.

use super::domains::DomainId;
use crate::bytecode::{Delimiter, shape};
use crate::raw::stack::{Context, Link};
use crate::raw::value::{Object, Value};
use crate::{Machine, Owned, Stop};

const INDEX_BITS: u32 = 25;
const DOMAIN_BITS: u32 = 24;
const SERIAL_BITS: u32 = 36;
/// In place of a binding, and of a version's tag.
pub const UNBOUND: Value = Value::TAKEN;
const ROOT: Value = Value::TAKEN;

#[inline(always)]
fn index_of(variable: Value) -> usize {
    (variable.0 as usize >> 3) & ((1 << INDEX_BITS) - 1)
}

/// A search, whose own version has the table.
#[derive(Clone, Copy)]
pub struct Store {
    pub context: Link<Context>,
    /// Two words for each variable: a tag with its serial number and its type, and its binding.
    table: Object,
    size: usize,
}

/// The context of the innermost search that a context sees.
#[inline(always)]
pub fn search_around(mut context: Link<Context>) -> Option<Link<Context>> {
    while context != Link::NONE {
        if context.state.get().is_object() && context.delimiter.get() == Delimiter::Handler {
            return Some(context);
        }
        context = context.outer.get();
    }
    None
}

impl Store {
    /// The store of a context that is a search's own, and has the table.
    #[inline(always)]
    pub fn if_current(context: Link<Context>) -> Option<Self> {
        let version =
            context.state.get().object().filter(|_| context.delimiter.get() == Delimiter::Handler)?;
        let table = version.field(0).as_object();
        (version.field(2) == ROOT).then(|| Self { context, table, size: table.size() })
    }

    #[inline(always)]
    fn version(self) -> Object {
        self.context.state.get().as_object()
    }

    #[inline(always)]
    pub fn is_depth_first(self) -> bool {
        self.version().field(3) == Value::constant(shape::TRUE)
    }

    pub fn has_variables(self) -> bool {
        self.version().field(1) != Value::int(0)
    }

    /// A variable's binding, if the variable is one of this search and this branch.
    #[inline(always)]
    pub fn binding(self, variable: Value) -> Option<Value> {
        let place = 2 * index_of(variable);
        let is_own = place < self.size
            && self.table.field(place).0 as u64 >> (1 + DOMAIN_BITS) == variable.0 as u64 >> (3 + INDEX_BITS);
        is_own.then(|| self.table.field(place + 1))
    }

    /// The type of one of its variables.
    #[inline(always)]
    pub fn domain(self, variable: Value) -> DomainId {
        self.table.field(2 * index_of(variable)).as_int() as DomainId & ((1 << DOMAIN_BITS) - 1)
    }
}

impl Machine {
    /// Makes the innermost handler a search, with no variables yet.
    pub fn open_search(&self, is_depth_first: bool) -> Result<(), Stop> {
        if self.context == Link::NONE
            || self.context.delimiter.get() != Delimiter::Handler
            || self.context.state.get() != Value::UNIT
        {
            return Err(Stop::fault("internal error: a search has no handler of its own"));
        }
        let table = self.data_from(shape::TUPLE, (0..16).map(|_| Owned::UNIT))?;
        self.context.state.set(
            self.data(shape::TUPLE, [table, Owned::count(0), Owned(ROOT), Owned::bool(is_depth_first)]).0,
        );
        Ok(())
    }

    /// The store of the innermost search that a context sees.
    #[inline(always)]
    pub(super) fn store_around(&self, context: Link<Context>) -> Option<Store> {
        let context = search_around(context)?;
        let version = context.state.get().as_object();
        if version.field(2) != ROOT {
            self.give_table_to(version);
        }
        let table = version.field(0).as_object();
        Some(Store { context, table, size: table.size() })
    }

    #[inline(never)]
    fn give_table_to(&self, wanted: Object) {
        // On the way out each link is turned round, so that the way back needs no stack.
        let (mut previous, mut root) = (Value::UNIT, wanted);
        while root.field(2) != ROOT {
            let next = root.field(0).as_object();
            root.set_field(0, std::mem::replace(&mut previous, root.value()));
            root = next;
        }
        let (table, mut length, flag) = (root.field(0).as_object(), root.field(1), root.field(3));
        while let Some(difference) = previous.object() {
            previous = difference.field(0);
            let (index, tag) = (difference.field(1), difference.field(2));
            let place = 2 * index.as_int() as usize;
            let (old_tag, old_binding) = (table.field(place), table.field(place + 1));
            table.set_field(place, tag);
            table.set_field(place + 1, difference.field(3));
            // Variables are made in order, so a slot that is emptied or filled is the last.
            if tag != old_tag {
                length = Value::int(index.as_int() + i64::from(tag != Value::UNIT));
            }
            if root.value().release().is_none() {
                let fields = [difference.value().retain(), index, old_tag, old_binding];
                fields.into_iter().enumerate().for_each(|(position, field)| root.set_field(position, field));
            } else {
                // Only the difference led here, so the branch is over.
                self.heap.free_small(root, 4);
                if old_binding.release().is_some() {
                    self.abandoned.borrow_mut().push(old_binding);
                }
            }
            root = difference;
        }
        [table.value(), length, ROOT, flag]
            .into_iter()
            .enumerate()
            .for_each(|(position, field)| wanted.set_field(position, field));
    }

    /// Writes a slot that holds no object, and leaves what it held to any other version.
    #[inline(always)]
    fn write_slot(&self, store: Store, index: usize, tag: Value, binding: Value) {
        let old = store.version();
        if !old.is_unique() {
            let new = self.allocate_small(shape::TUPLE, 4);
            (0..4).for_each(|position| new.set_field(position, old.field(position)));
            let difference = [
                new.value().retain(),
                Value::int(index as i64),
                store.table.field(2 * index),
                store.table.field(2 * index + 1),
            ];
            difference.into_iter().enumerate().for_each(|(position, field)| old.set_field(position, field));
            old.set_count(old.count() - 1);
            store.context.state.set(new.value());
        }
        store.table.set_field(2 * index, tag);
        store.table.set_field(2 * index + 1, binding);
    }

    /// Binds an unbound variable of a store to a new reference to a value.
    #[inline(always)]
    pub(super) fn bind(&self, store: Store, variable: Value, value: Value) {
        self.write_slot(store, index_of(variable), store.table.field(2 * index_of(variable)), value.retain());
    }

    /// A new variable. It is an immediate: its slot's index, and a serial number that the slot repeats, so
    /// that a variable which has left its search or its branch is never mistaken for another.
    #[inline(always)]
    pub(super) fn add_variable(&self, store: &mut Store, domain: DomainId) -> Result<Value, Stop> {
        let index = store.version().field(1).as_int() as usize;
        if index >> INDEX_BITS != 0 || domain >> DOMAIN_BITS != 0 {
            return Err(Stop::fault(format!(
                "one branch of a search can make {} logic variables",
                1 << INDEX_BITS
            )));
        }
        if 2 * index == store.size {
            (store.table, store.size) = (self.resized(store.table, 4 * index)?, 4 * index);
            store.version().set_field(0, store.table.value());
        }
        self.variable_count.set(self.variable_count.get() + 1);
        // No serial number is zero, which is what an empty slot seems to have.
        let serial = self.variable_count.get() % ((1 << SERIAL_BITS) - 1) + 1;
        self.write_slot(
            *store,
            index,
            Value::int((serial << DOMAIN_BITS | u64::from(domain)) as i64),
            UNBOUND,
        );
        store.version().set_field(1, Value::int(index as i64 + 1));
        Ok(Value((serial << (3 + INDEX_BITS) | (index as u64) << 3 | 0b110) as i64))
    }
}
