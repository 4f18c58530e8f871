//! Logic variables: their bindings, unification, and the steps of narrowing.
//!
//! A search runs on a segment whose context holds a *store*: a tree of ordinary objects, with a slot for each
//! variable that the search has made. Copying a continuation shares the tree, and a write copies the path to
//! its slot, so each branch has its own bindings wherever its continuation goes.
//!
//! A variable is an immediate: its slot's index, and a serial number that the slot repeats. So a variable that
//! has left its search, or its branch, is never mistaken for another.
//!
//! Nothing here branches. A function that cannot go on gives the unbound variable that is in its way; the
//! library's module `logic` narrows that, and asks again.

use crate::bytecode::{Delimiter, shape};
use crate::domains::{Cases, DomainId};
use crate::raw::stack::{Context, Link};
use crate::raw::value::{Object, Value};
use crate::{Borrowed, Machine, Owned, Stop, View};

const INDEX_BITS: u32 = 25;
const DOMAIN_BITS: u32 = 24;
const SERIAL_BITS: u32 = 36;
/// A leaf has `1 << LEVEL_BITS` slots of two words, and any other node that many children.
const LEVEL_BITS: u32 = 3;
const WIDTH: usize = 1 << LEVEL_BITS;
const UNBOUND: Value = Value::TAKEN;

/// A variable, with where it lives.
#[derive(Clone, Copy)]
struct Slot {
    variable: Value,
    store: Link<Context>,
    /// How many stores lie inside that one.
    depth: usize,
    domain: DomainId,
    binding: Value,
}

fn index_of(variable: Value) -> usize {
    (variable.0 as usize >> 3) & ((1 << INDEX_BITS) - 1)
}

/// How many levels lie above the leaves, in a store with slots up to this index.
#[inline(always)]
fn height(last_index: usize) -> u32 {
    (last_index | 1).ilog2() / LEVEL_BITS
}

/// How many variables a store has made.
#[inline(always)]
fn length(store: Link<Context>) -> usize {
    if store.table.get().is_int() { store.table.get().as_int() as usize } else { 0 }
}

/// The innermost store that a context sees.
#[inline(always)]
pub(crate) fn store_around(mut context: Link<Context>) -> Option<Link<Context>> {
    while context != Link::NONE {
        if context.delimiter.get() == Delimiter::Store {
            return Some(context);
        }
        context = context.outer.get();
    }
    None
}

/// How a unification ended.
pub enum Unification<'a> {
    Succeeded,
    Failed,
    /// It needs to know more of this variable, which it may not bind: one of an outer search, as a rule.
    Blocked(Borrowed<'a>),
}

impl Machine {
    #[inline(always)]
    fn slot_of(&self, variable: Value) -> Option<Slot> {
        let (index, serial) = (index_of(variable), variable.0 as u64 >> (3 + INDEX_BITS));
        let (mut store, mut depth) = (store_around(self.context)?, 0);
        loop {
            if index < length(store) {
                let mut node = store.state.get().as_object();
                for level in (1..=height(length(store) - 1)).rev() {
                    node = node.field((index >> (level * LEVEL_BITS)) % WIDTH).as_object();
                }
                let tag = node.field(2 * (index % WIDTH)).as_int() as u64;
                if tag >> DOMAIN_BITS == serial {
                    let domain = (tag & ((1 << DOMAIN_BITS) - 1)) as DomainId;
                    return Some(Slot {
                        variable,
                        store,
                        depth,
                        domain,
                        binding: node.field(2 * (index % WIDTH) + 1),
                    });
                }
            }
            (store, depth) = (store_around(store.outer.get())?, depth + 1);
        }
    }

    #[inline(always)]
    fn known_slot(&self, variable: Value) -> Result<Slot, Stop> {
        self.slot_of(variable)
            .ok_or_else(|| Stop::fault("a logic variable was used outside the search that made it"))
    }

    /// What a value is bound to at its top, or else the slot of the unbound variable that it is.
    #[inline(always)]
    fn follow(&self, mut value: Value) -> Result<(Value, Option<Slot>), Stop> {
        while value.is_variable() {
            let slot = self.known_slot(value)?;
            if slot.binding == UNBOUND {
                return Ok((value, Some(slot)));
            }
            value = slot.binding;
        }
        Ok((value, None))
    }

    /// What a value is bound to at its top. It is a variable only if that is unbound.
    #[inline]
    pub fn resolve<'a>(&'a self, value: Borrowed<'a>) -> Result<Borrowed<'a>, Stop> {
        Ok(Borrowed::new(self.follow(value.0)?.0))
    }

    /// The leaf that has an index, made the store's own along with the way to it.
    fn leaf_for_writing(&self, store: Link<Context>, index: usize) -> Result<Object, Stop> {
        let own = |node: Value, size: usize| match node.object() {
            Some(node) if node.is_unique() => Ok(node),
            Some(node) => self.resized(node, size),
            None => {
                self.data_from(shape::TUPLE, (0..size).map(|_| Owned::UNIT)).map(|node| node.0.as_object())
            }
        };
        let height = height(length(store) - 1);
        let mut node = own(store.state.get(), if height == 0 { 2 * WIDTH } else { WIDTH })?;
        store.state.set(node.value());
        for level in (1..=height).rev() {
            let position = (index >> (level * LEVEL_BITS)) % WIDTH;
            let child = own(node.field(position), if level == 1 { 2 * WIDTH } else { WIDTH })?;
            node.set_field(position, child.value());
            node = child;
        }
        Ok(node)
    }

    fn bind(&self, slot: Slot, value: Value) -> Result<(), Stop> {
        let index = index_of(slot.variable);
        self.leaf_for_writing(slot.store, index)?.set_field(2 * (index % WIDTH) + 1, value.retain());
        Ok(())
    }

    fn add_variable(&self, store: Link<Context>, domain: DomainId) -> Result<Value, Stop> {
        let index = length(store);
        if index >> INDEX_BITS != 0 || domain >> DOMAIN_BITS != 0 {
            return Err(Stop::fault(format!(
                "one branch of a search can make {} logic variables",
                1 << INDEX_BITS
            )));
        }
        if index > 0 && height(index) > height(index - 1) {
            let children =
                (0..WIDTH).map(|position| if position == 0 { Owned(store.state.get()) } else { Owned::UNIT });
            store.state.set(self.data_from(shape::TUPLE, children)?.0);
        }
        store.table.set(Value::int(index as i64 + 1));
        self.variable_count.set(self.variable_count.get() + 1);
        let (serial, leaf) =
            (self.variable_count.get() & ((1 << SERIAL_BITS) - 1), self.leaf_for_writing(store, index)?);
        leaf.set_field(2 * (index % WIDTH), Value::int((serial << DOMAIN_BITS | u64::from(domain)) as i64));
        leaf.set_field(2 * (index % WIDTH) + 1, UNBOUND);
        Ok(Value((serial << (3 + INDEX_BITS) | (index as u64) << 3 | 0b110) as i64))
    }

    /// A new variable of the innermost search, of the type that the units number so.
    pub fn new_variable(&self, domain: usize) -> Result<Owned, Stop> {
        let store =
            store_around(self.context).ok_or_else(|| Stop::fault("`exists` was used outside a search"))?;
        let domain = self.domains.borrow().declared(domain);
        self.add_variable(store, domain).map(Owned)
    }

    /// How many searches lie inside the one that an unbound variable belongs to, and how many constructors its
    /// type has; `None` for an Int. It is a fault if the variable cannot be narrowed.
    pub fn choices(&self, variable: Borrowed<'_>) -> Result<(usize, Option<usize>), Stop> {
        let slot = self.known_slot(variable.0)?;
        match self.domains.borrow_mut().cases(slot.domain, self.data_types()) {
            Cases::Ints => Ok((slot.depth, None)),
            Cases::Constructors(cases) => Ok((slot.depth, Some(cases.len()))),
            Cases::None(what) => Err(Stop::fault(format!(
                "a logic variable of {what} cannot be narrowed\nbind it with `=:=` before anything looks at it, or before it is in an answer"
            ))),
        }
    }

    /// Binds an unbound variable to an Int, or to one of its [`Self::choices`] of constructor with new variables.
    pub fn choose(&self, variable: Borrowed<'_>, choice: Borrowed<'_>) -> Result<(), Stop> {
        let slot = self.known_slot(variable.0)?;
        let cases = self.domains.borrow_mut().cases(slot.domain, self.data_types());
        let Cases::Constructors(cases) = cases else { return self.bind(slot, choice.0) };
        let (shape, fields) = &cases[choice.int()? as usize];
        let fields: Result<Vec<_>, _> =
            fields.iter().map(|&field| self.add_variable(slot.store, field).map(Owned)).collect();
        let value = self.data_from(*shape, fields?.into_iter())?;
        self.abandoned.borrow_mut().push(value.0);
        self.bind(slot, value.0)
    }

    /// Makes two values equal by binding variables of the innermost search. If it does not succeed, it binds none.
    pub fn unify<'a>(&'a self, left: Borrowed<'a>, right: Borrowed<'a>) -> Result<Unification<'a>, Stop> {
        let mut unifier = Unifier { machine: self, waiting: [None; MAX_WAITING], count: 0, before: None };
        let outcome = unifier.unify(left.0, right.0);
        let has_succeeded = matches!(outcome, Ok(Unification::Succeeded));
        if let Some((store, root)) = unifier.before {
            self.abandoned.borrow_mut().push(if has_succeeded { root } else { store.state.replace(root) });
        }
        if has_succeeded {
            unifier.commit()?;
        }
        outcome
    }

    /// A value with each bound variable in it replaced. If it has an unbound one, this is the first of those.
    pub fn substitute(&self, value: Borrowed<'_>) -> Result<Owned, Stop> {
        if self.variable_count.get() == 0 {
            return Ok(value.share());
        }
        // The objects that are being gone through, each with its next field, and the fields that are done.
        let (mut open, mut done): (Vec<(Object, usize)>, Vec<Value>) = (Vec::new(), Vec::new());
        let mut next = value.0;
        let outcome = 'walk: loop {
            match self.spend(1).and_then(|()| self.follow(next)) {
                Ok((value, None)) => match value.object().filter(|&object| may_hold_variables(object)) {
                    Some(object) => open.push((object, 0)),
                    None => done.push(value.retain()),
                },
                stopped => break stopped.map(|(variable, _)| variable),
            }
            next = loop {
                let Some((object, position)) = open.last_mut() else {
                    break 'walk Ok(done.pop().unwrap_or(Value::UNIT));
                };
                let (object, size) = (*object, object.size());
                if *position < size {
                    *position += 1;
                    break object.field(*position - 1);
                }
                open.pop();
                let first = done.len() - size;
                let whole = if (0..size).all(|index| done[first + index] == object.field(index)) {
                    // The object holds each of these too, so none is the last reference.
                    done.drain(first..).for_each(|field| _ = field.release());
                    object.value().retain()
                } else {
                    match self.data_from(object.shape(), done[first..].iter().map(|&field| Owned(field))) {
                        Ok(copy) => copy.0,
                        Err(stop) => break 'walk Err(stop),
                    }
                };
                done.truncate(first);
                done.push(whole);
            };
        };
        self.abandoned.borrow_mut().append(&mut done);
        outcome.map(Owned)
    }

    #[inline(always)]
    fn is_queue(&self, object: Object) -> bool {
        object.layout() & 0xff == 3 && object.shape() > shape::IO_ERROR && self.shape(object.shape()).is_queue
    }

    /// The unbound variable that keeps two values from being compared, if there is one.
    pub fn obstacle<'a>(&'a self, left: Borrowed<'a>, right: Borrowed<'a>) -> Result<Option<Owned>, Stop> {
        if self.variable_count.get() == 0 {
            return Ok(None);
        }
        self.compare(left, right)
            .map_or_else(|mut stop| stop.0.value.take().map(Some).ok_or(stop), |_| Ok(None))
    }
}

/// All that goes into a collection is made ground first, so only tuples and constructors are looked into.
#[inline(always)]
fn may_hold_variables(object: Object) -> bool {
    object.shape() == shape::TUPLE || object.shape() >= shape::FIRST_DECLARED
}

/// Most unifications fail, or bind a few variables. So this many bindings wait until the outcome is known,
/// and a failure has copied no part of the store.
const MAX_WAITING: usize = 6;

struct Unifier<'a> {
    machine: &'a Machine,
    waiting: [Option<(Slot, Value)>; MAX_WAITING],
    count: usize,
    /// Once more have been bound than can wait: the store, and its tree from before.
    before: Option<(Link<Context>, Value)>,
}

impl<'a> Unifier<'a> {
    #[inline(always)]
    fn follow(&self, mut value: Value) -> Result<(Value, Option<Slot>), Stop> {
        loop {
            let followed = self.machine.follow(value)?;
            let is_it = |(slot, _): &&(Slot, Value)| slot.variable == followed.0;
            match followed.1.and_then(|_| self.waiting[..self.count].iter().flatten().find(is_it)) {
                Some(&(_, binding)) => value = binding,
                None => return Ok(followed),
            }
        }
    }

    fn commit(&mut self) -> Result<(), Stop> {
        let count = std::mem::take(&mut self.count);
        self.waiting[..count].iter().flatten().try_for_each(|&(slot, value)| self.machine.bind(slot, value))
    }

    fn bind(&mut self, slot: Slot, value: Value) -> Result<(), Stop> {
        if self.count == MAX_WAITING {
            self.before.get_or_insert_with(|| (slot.store, slot.store.state.get().retain()));
            self.commit()?;
        }
        self.waiting[self.count] = Some((slot, value));
        self.count += 1;
        Ok(())
    }

    fn unify(&mut self, mut left: Value, mut right: Value) -> Result<Unification<'a>, Stop> {
        // The pair of objects whose fields are being unified, with the next field, and those outside it.
        let (mut current, mut outer) = (None::<(Object, Object, usize)>, Vec::new());
        loop {
            let is_own = |slot: &Slot| slot.depth == 0;
            match (self.follow(left)?, self.follow(right)?) {
                ((left, _), (right, _)) if left == right && !left.is_object() => {}
                // Of two variables, the one whose type is better known stays, so that it can be narrowed.
                ((value, Some(kept)), (_, Some(slot))) | ((_, Some(slot)), (value, Some(kept)))
                    if is_own(&slot)
                        && (!is_own(&kept)
                            || !self.machine.domains.borrow().is_better_known(slot.domain, kept.domain)) =>
                {
                    self.bind(slot, value)?;
                }
                ((_, Some(slot)), (value, _)) | ((value, _), (_, Some(slot))) if is_own(&slot) => {
                    if self.occurs(slot.variable, value)? {
                        return Ok(Unification::Failed);
                    }
                    self.bind(slot, value)?;
                }
                ((variable, Some(_)), _) | (_, (variable, Some(_))) => {
                    return Ok(Unification::Blocked(Borrowed::new(variable)));
                }
                ((left, _), (right, _)) => match left.object().zip(right.object()) {
                    // Queues with the same items may differ inside, so their variables cannot be matched up.
                    Some((object, _)) if self.machine.is_queue(object) => {
                        let (left, right) = (Borrowed::new(left), Borrowed::new(right));
                        if let Some(variable) = self.machine.obstacle(left, right)? {
                            return Ok(Unification::Blocked(Borrowed::new(variable.0)));
                        } else if self.machine.order(left, right)?.is_ne() {
                            return Ok(Unification::Failed);
                        }
                    }
                    Some((left, right)) if may_hold_variables(left) && left.layout() == right.layout() => {
                        self.machine.spend(1)?;
                        outer.extend(current.replace((left, right, 0)));
                    }
                    Some((object, _))
                        if !may_hold_variables(object)
                            && self.machine.order(Borrowed::new(left), Borrowed::new(right))?.is_eq() => {}
                    _ => return Ok(Unification::Failed),
                },
            }
            let Some((one, other, index)) = current.or_else(|| outer.pop()) else {
                return Ok(Unification::Succeeded);
            };
            (left, right) = (one.field(index), other.field(index));
            current = (index + 1 < one.size()).then_some((one, other, index + 1));
        }
    }

    /// Whether a value holds a variable. It is a fault if it holds a function.
    #[inline(always)]
    fn occurs(&self, variable: Value, value: Value) -> Result<bool, Stop> {
        let (mut next, mut pending) = (value.object(), Vec::new());
        while let Some(object) = next.take().or_else(|| pending.pop()) {
            if let View::Function = Borrowed::new(object.value()).view() {
                return Err(Stop::fault("functions cannot be unified"));
            }
            self.machine.spend(1)?;
            for index in 0..if may_hold_variables(object) { object.size() } else { 0 } {
                let field = self.follow(object.field(index))?.0;
                if field == variable {
                    return Ok(true);
                }
                pending.extend(field.object().and_then(|object| next.replace(object)));
            }
        }
        Ok(false)
    }
}
