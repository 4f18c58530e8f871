//! The bindings of one search, in every branch at once.
//!
//! The context of a search's handler holds a *version* of the bindings, and copying a continuation shares it.
//! All versions share one table, which has the contents of the *root*, the version that was used last. Each other
//! version says how it differs from a neighbour (Baker, "Shallow binding makes functional arrays fast", 1991):
//!
//! ```text
//! the root          | table | length | ROOT    | ()      | trail |
//! an older version  | next  | length | EARLIER | trail   | trail |   `next` without what that has added
//! any other         | next  | index  | tag     | binding | ()    |   `next` with another value in one slot
//!
//! table             | known ground | is depth first | tag 0 | binding 0 | tag 1 | binding 1 | ...
//! trail             | count | the older version's length | index | index | ...
//! ```
//!
//! A *trail* lists the variables that a version has bound since it branched off an older one, which shares the
//! trail. As in a Prolog machine, newer variables need no entry, since going back removes them. Using a version turns
//! the differences round until it is the root. If the branch that is left is still wanted, what was undone is kept as
//! differences of one slot each, so any branch can be resumed in any order. Versions are ordinary objects, freed with
//! their branches.

use super::domains::DomainId;
use crate::bytecode::{Delimiter, shape};
use crate::raw::stack::{Context, Link};
use crate::raw::value::{Object, Value};
use crate::{Machine, Owned, Stop};

pub const INDEX_BITS: u32 = 25;
const DOMAIN_BITS: u32 = 24;
const SERIAL_BITS: u32 = 36;
/// In a tag: the variable may occur in a binding. No branch can be harmed by it, so it is never taken back.
const HELD: i64 = 1 << (3 + DOMAIN_BITS);
/// In place of a binding.
pub const UNBOUND: Value = Value::TAKEN;
/// In place of the tag of a slot that has no variable.
const EMPTY: Value = Value::UNIT;

/// The fields of a version, by their meaning in the root.
pub const TABLE: usize = 0;
pub const LENGTH: usize = 1;
pub const KIND: usize = 2;
/// What a version that is not the root puts in the table: a binding, or a trail to undo.
const CHANGE: usize = 3;
/// The trail back to the version that this one branched off, or `()`.
const OWN_TRAIL: usize = 4;
const VERSION_SIZE: usize = 5;
pub const ROOT: Value = Value::TAKEN;
const EARLIER: Value = Value::constant(shape::FALSE);

/// The fields of the table.
const GROUND: usize = 0;
const IS_DEPTH_FIRST: usize = 1;
pub const FIRST_SLOT: usize = 2;

#[inline(always)]
fn index_of(variable: Value) -> usize {
    (variable.0 as usize >> 3) & ((1 << INDEX_BITS) - 1)
}

/// The field of the table that has a slot's tag. Its binding follows.
#[inline(always)]
fn place_of(index: usize) -> usize {
    FIRST_SLOT + 2 * index
}

/// A trail. Its words are plain numbers, so it has a shape that freeing does not look into.
#[derive(Clone, Copy)]
struct Trail(Object);

impl Trail {
    const SIZE: usize = 16;
    const FIRST_ENTRY: usize = 2;

    #[inline(always)]
    fn end(self) -> usize {
        Self::FIRST_ENTRY + self.0.field(0).0 as usize
    }

    /// Notes that a variable has been bound, if the older version has that variable.
    #[inline(always)]
    fn add(self, index: usize) {
        if (index as i64) < self.0.field(1).0 {
            self.0.set_field(self.end(), Value(index as i64));
            self.0.set_field(0, Value(self.0.field(0).0 + 1));
        }
    }

    #[inline(always)]
    fn indices(self) -> impl Iterator<Item = usize> {
        (Self::FIRST_ENTRY..self.end()).map(move |entry| self.0.field(entry).0 as usize)
    }
}

/// A search, whose own version has the table.
#[derive(Clone, Copy)]
pub struct Store {
    pub context: Link<Context>,
    table: Object,
    /// How many variables the branch has.
    length: usize,
}

/// Whether a context is that of a search's handler, and so has a version as its state.
#[inline(always)]
pub fn is_search(context: Link<Context>) -> bool {
    context.state.get().is_object() && context.delimiter.get() == Delimiter::Handler
}

/// The context of the innermost search that a context sees.
#[inline(always)]
pub fn search_around(mut context: Link<Context>) -> Option<Link<Context>> {
    while context != Link::NONE {
        if is_search(context) {
            return Some(context);
        }
        context = context.outer.get();
    }
    None
}

impl Store {
    #[inline(always)]
    fn new(context: Link<Context>, root: Object) -> Self {
        Self { context, table: root.field(TABLE).as_object(), length: root.field(LENGTH).as_int() as usize }
    }

    /// The store of a context that is a search's own, and has the table.
    #[inline(always)]
    pub fn if_current(context: Link<Context>) -> Option<Self> {
        let version =
            context.state.get().object().filter(|_| context.delimiter.get() == Delimiter::Handler)?;
        (version.field(KIND) == ROOT).then(|| Self::new(context, version))
    }

    #[inline(always)]
    fn version(self) -> Object {
        self.context.state.get().as_object()
    }

    #[inline(always)]
    pub fn is_depth_first(self) -> bool {
        self.table.field(IS_DEPTH_FIRST) == Value::constant(shape::TRUE)
    }

    pub fn has_variables(self) -> bool {
        self.length != 0
    }

    /// A variable's binding, if the variable is one of this search and this branch.
    #[inline(always)]
    pub fn binding(self, variable: Value) -> Option<Value> {
        let index = index_of(variable);
        let is_own = index < self.length
            && (self.table.field(place_of(index)).0 ^ variable.0) >> (3 + INDEX_BITS) == 0;
        is_own.then(|| self.table.field(place_of(index) + 1))
    }

    /// The type of one of its variables. A tag is the variable with this in place of its index.
    #[inline(always)]
    pub fn domain(self, variable: Value) -> DomainId {
        index_of(self.tag(variable)) as DomainId & ((1 << DOMAIN_BITS) - 1)
    }

    #[inline(always)]
    fn tag(self, variable: Value) -> Value {
        self.table.field(place_of(index_of(variable)))
    }

    /// Whether one of its unbound variables may be reached from an object that some variable is bound to.
    #[inline(always)]
    pub fn is_held(self, variable: Value) -> bool {
        self.tag(variable).0 & HELD != 0
    }

    #[inline(always)]
    pub fn hold(self, variable: Value) {
        self.table.set_field(place_of(index_of(variable)), Value(self.tag(variable).0 | HELD));
    }

    /// Exchanges a variable's binding, behind the back of the other versions. Before a branch is left, the old
    /// binding has to be put back, or else [`Machine::keep_binding`] called.
    #[inline(always)]
    pub fn exchange(self, variable: Value, binding: Value) -> Value {
        let place = place_of(index_of(variable)) + 1;
        let old = self.table.field(place);
        self.table.set_field(place, binding);
        old
    }

    /// The set that `known.rs` keeps, or `()`.
    #[inline(always)]
    pub fn known_ground(self) -> Value {
        self.table.field(GROUND)
    }

    pub fn replace_known_ground(self, set: Value) -> Value {
        let old = self.known_ground();
        self.table.set_field(GROUND, set);
        old
    }
}

impl Machine {
    /// Makes the innermost handler a search, with no variables yet.
    pub fn open_search(&self, is_depth_first: bool) -> Result<(), Stop> {
        let context = self.context;
        if context == Link::NONE
            || context.delimiter.get() != Delimiter::Handler
            || context.state.get() != Value::UNIT
        {
            return Err(Stop::fault("internal error: a search has no handler of its own"));
        }
        let table = self.object_from(shape::TUPLE, (0..place_of(8)).map(|_| Owned(EMPTY)))?.0;
        table.as_object().set_field(IS_DEPTH_FIRST, Owned::bool(is_depth_first).0);
        context.state.set(self.new_version([table, Value::int(0), ROOT, Value::UNIT, Value::UNIT]).value());
        Ok(())
    }

    #[inline(always)]
    fn new_version(&self, fields: [Value; VERSION_SIZE]) -> Object {
        self.object(shape::TUPLE, fields.map(Owned)).0.as_object()
    }

    /// The store of the innermost search that a context sees.
    #[inline(always)]
    pub(super) fn store_around(&self, context: Link<Context>) -> Option<Store> {
        let context = search_around(context)?;
        let version = context.state.get().as_object();
        if version.field(KIND) != ROOT {
            self.make_root(version);
        }
        Some(Store::new(context, version))
    }

    /// A variable's binding in any version. That takes the table from the version that had it.
    pub(super) fn binding_in(&self, version: Object, variable: Value) -> Option<Value> {
        if version.field(KIND) != ROOT {
            self.make_root(version);
        }
        Store::new(Link::NONE, version).binding(variable)
    }

    /// Gives up a reference while other values are borrowed.
    #[inline(always)]
    pub(super) fn let_go(&self, value: Value) {
        if value.release().is_some() {
            self.release_later(Owned(value));
        }
    }

    #[inline(always)]
    fn release_trail(&self, trail: Value) {
        if let Some(trail) = trail.release() {
            self.heap.free_small(trail, Trail::SIZE);
        }
    }

    #[inline(never)]
    fn make_root(&self, wanted: Object) {
        // On the way out each link is turned round, so that the way back needs no stack.
        let (mut previous, mut root) = (Value::UNIT, wanted);
        while root.field(KIND) != ROOT {
            let next = root.field(TABLE).as_object();
            root.set_field(TABLE, std::mem::replace(&mut previous, root.value()));
            root = next;
        }
        let (table, mut length) = (root.field(TABLE).as_object(), root.field(LENGTH).as_int() as usize);
        while let Some(version) = previous.object() {
            previous = version.field(TABLE);
            self.release_trail(root.field(OWN_TRAIL));
            // If only the next version led here, then the branch is over.
            let left = root.value().release().is_none().then_some(root);
            if left.is_none() {
                self.heap.free_small(root, VERSION_SIZE);
            }
            length = match version.field(KIND) {
                EARLIER => self.undo(table, length, left, version),
                _ => self.change_slot(table, length, left, version),
            };
            root = version;
        }
        set_fields(wanted, [table.value(), Value::int(length as i64), ROOT, Value::UNIT]);
    }

    /// Gives the table the contents of an `earlier` version, and gives its length. A version that is `left` behind
    /// becomes a chain of differences from that one.
    #[inline(always)]
    fn undo(&self, table: Object, length: usize, mut left: Option<Object>, earlier: Object) -> usize {
        let (kept, trail) = (earlier.field(LENGTH).as_int() as usize, earlier.field(CHANGE));
        let mut reset = |index: usize, is_removed: bool| {
            let (tag, binding) = (table.field(place_of(index)), table.field(place_of(index) + 1));
            table.set_field(place_of(index) + 1, UNBOUND);
            if is_removed {
                table.set_field(place_of(index), EMPTY);
            }
            match left {
                Some(version) => left = Some(self.split_off_slot(version, index, tag, binding)),
                None => self.let_go(binding),
            }
        };
        (kept..length).rev().for_each(|index| reset(index, true));
        if let Some(trail) = trail.object() {
            Trail(trail).indices().for_each(|index| reset(index, false));
        }
        self.release_trail(trail);
        if let Some(same) = left {
            set_fields(
                same,
                [earlier.value().retain(), Value::int(kept as i64), EARLIER, Value::UNIT, Value::UNIT],
            );
        }
        kept
    }

    /// Makes a version differ in one slot from a new one, which is still to be filled.
    #[inline(never)]
    fn split_off_slot(&self, version: Object, index: usize, tag: Value, binding: Value) -> Object {
        let next = self.allocate_small(shape::TUPLE, VERSION_SIZE);
        set_fields(version, [next.value(), Value::int(index as i64), tag, binding, Value::UNIT]);
        next
    }

    /// As [`Self::undo`], for a version that differs in one slot.
    #[inline(always)]
    fn change_slot(&self, table: Object, length: usize, left: Option<Object>, version: Object) -> usize {
        let (index, tag) = (version.field(LENGTH).as_int() as usize, version.field(KIND));
        let (old_tag, old_binding) = (table.field(place_of(index)), table.field(place_of(index) + 1));
        table.set_field(place_of(index), tag);
        table.set_field(place_of(index) + 1, version.field(CHANGE));
        match left {
            Some(left) => set_fields(
                left,
                [version.value().retain(), Value::int(index as i64), old_tag, old_binding, Value::UNIT],
            ),
            None => self.let_go(old_binding),
        }
        // Variables are made in order, so a slot that is emptied or filled is the last.
        if tag.0 | HELD == old_tag.0 | HELD { length } else { index + usize::from(tag != EMPTY) }
    }

    /// Comes before a change of the table. Gives a trail with room for it, unless no other version could tell.
    #[inline(always)]
    fn trail(&self, store: Store) -> Option<Trail> {
        let version = store.version();
        if version.is_unique() {
            return None;
        }
        // A trail that has another owner is also the older version's, which is then this version's other owner.
        let own = version.field(OWN_TRAIL).object().filter(|trail| !trail.is_unique()).map(Trail);
        Some(
            own.filter(|trail| version.count() == 2 && trail.end() < Trail::SIZE)
                .unwrap_or_else(|| self.branch_off(store)),
        )
    }

    /// Gives a search a version of its own, and leaves the one that it had to its other owners.
    #[inline(never)]
    fn branch_off(&self, store: Store) -> Trail {
        let (old, trail) = (store.version(), self.allocate_small(shape::TEXT, Trail::SIZE));
        set_fields(trail, [Value(0), Value(store.length as i64)]);
        let new = self.new_version([
            old.field(TABLE),
            old.field(LENGTH),
            ROOT,
            Value::UNIT,
            trail.value().retain(),
        ]);
        set_fields(old, [new.value().retain(), old.field(LENGTH), EARLIER, trail.value()]);
        old.set_count(old.count() - 1);
        store.context.state.set(new.value());
        Trail(trail)
    }

    /// Makes what [`Store::exchange`] has bound a variable to a part of this branch alone.
    #[inline(always)]
    pub(super) fn keep_binding(&self, store: Store, variable: Value) {
        if let Some(trail) = self.trail(store) {
            trail.add(index_of(variable));
        }
    }

    /// Binds an unbound variable of a store to a new reference to a value.
    #[inline(always)]
    pub(super) fn bind(&self, store: Store, variable: Value, value: Value) {
        store.exchange(variable, value.retain());
        self.keep_binding(store, variable);
    }

    /// A new variable. It is an immediate: its slot's index, and a serial number that the slot repeats, so
    /// that a variable which has left its search or its branch is never mistaken for another.
    #[inline(always)]
    pub(super) fn add_variable(&self, store: &mut Store, domain: DomainId) -> Result<Value, Stop> {
        let index = store.length;
        if place_of(index) == store.table.size() || index >> INDEX_BITS != 0 || domain >> DOMAIN_BITS != 0 {
            store.table = self.larger_table(*store, domain)?;
        }
        self.trail(*store);
        self.variable_count.set(self.variable_count.get() + 1);
        // No serial number is zero, which is what an empty slot seems to have.
        let serial = (self.variable_count.get() & ((1 << SERIAL_BITS) - 1)).max(1);
        let word = |number: u64| Value((serial << (3 + INDEX_BITS) | number << 3 | 0b110) as i64);
        store.table.set_field(place_of(index), word(domain.into()));
        store.table.set_field(place_of(index) + 1, UNBOUND);
        store.length += 1;
        store.version().set_field(LENGTH, Value::int(store.length as i64));
        Ok(word(index as u64))
    }

    #[cold]
    fn larger_table(&self, store: Store, domain: DomainId) -> Result<Object, Stop> {
        if store.length >> INDEX_BITS != 0 || domain >> DOMAIN_BITS != 0 {
            return Err(Stop::fault(format!(
                "one branch of a search can make {} logic variables",
                1 << INDEX_BITS
            )));
        }
        let table = self.resized(store.table, place_of(2 * store.length))?;
        store.version().set_field(TABLE, table.value());
        Ok(table)
    }
}

/// Writes the first fields of an object.
#[inline(always)]
fn set_fields<const N: usize>(object: Object, fields: [Value; N]) {
    for (index, field) in fields.into_iter().enumerate() {
        object.set_field(index, field);
    }
}
