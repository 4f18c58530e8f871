//! The occurs check, which also makes sure that no function is bound.
//!
//! Looking through the whole value at each binding would make a relation that walks down a list quadratic. Three
//! things avoid that:
//!
//! - The check marks each unbound variable that it meets as *held* by a binding. A variable that is not held occurs in
//!   no binding, so the search for it stays out of those. A new variable that gets a part of one needs no check at all.
//! - A search remembers some of the objects in each large value that has no variables (`known.rs`).
//! - One check looks only once at each large part that is shared.

use super::store::Store;
use super::{is_constant, may_hold_variables};
use crate::bytecode::shape;
use crate::raw::value::{Object, Value};
use crate::{Borrowed, Machine, Stop, View};
use hashbrown::HashMap;

/// How many objects are looked at before the check starts again, with tables.
const FEW: u32 = 32;
/// A part is remembered if looking at it again would take at least this many objects.
const WORTH_REMEMBERING: u32 = 16;

/// The check of one variable of the innermost search.
#[derive(Clone, Copy)]
pub(super) struct Occurs<'m> {
    pub machine: &'m Machine,
    pub own: Store,
    pub variable: Value,
}

/// An object that is being looked into.
struct Visit {
    first: Object,
    /// Where the run of plain cells that starts at `first` ends. Its fields from `field` on are left.
    last: Object,
    field: usize,
    /// How many objects below it have been looked at, and are not remembered.
    weight: u32,
    /// Whether it holds nothing so far that keeps it from being remembered as ground.
    is_ground: bool,
    /// Whether the check may come to it again.
    is_shared: bool,
}

/// Goes down a list, or any chain of pairs, while each cell holds a constant and `passes` lets it on to the next.
/// Gives the cell where that ends, and how many cells that makes.
#[inline(always)]
pub(super) fn past_plain_cells(mut cell: Object, passes: impl Fn(Object, u32) -> bool) -> (Object, u32) {
    let (layout, mut count) = (cell.layout(), 1);
    while layout & 0xff == 2
        && is_constant(cell.field(0))
        && let Some(next) =
            cell.field(1).object().filter(|&next| next.layout() == layout && passes(next, count))
    {
        (cell, count) = (next, count + 1);
    }
    (cell, count)
}

impl Occurs<'_> {
    /// Whether an object holds the variable. It is a fault if it holds a function.
    #[inline(never)]
    pub fn is_in(self, whole: Object) -> Result<bool, Stop> {
        let (mut next, mut pending, mut count) = (Some(whole), Vec::new(), 0);
        while let Some(object) = next.take().or_else(|| pending.pop()) {
            if !may_hold_variables(object) && !self.enters_other(object)? {
                continue;
            }
            let (object, cells) = past_plain_cells(object, |_, cells| cells < FEW);
            count += cells;
            if count >= FEW || object.is_large() {
                return self.is_in_large(whole);
            }
            for index in 0..object.small_size() {
                let mut field = object.field(index);
                if field.is_variable() {
                    field = self.behind(field)?;
                    if field == self.variable {
                        return Ok(true);
                    }
                }
                if let Some(sibling) = field.object().and_then(|field| next.replace(field)) {
                    pending.push(sibling);
                }
            }
        }
        Ok(false)
    }

    /// What has to be looked at in place of a variable that the value holds.
    #[inline(always)]
    fn behind(self, variable: Value) -> Result<Value, Stop> {
        let (found, store) = self.machine.follow_to_store(Some(self.own), variable)?;
        if found.is_variable() {
            self.machine.hold(store, found);
        } else if !self.own.is_held(self.variable) {
            return Ok(Value::UNIT);
        }
        Ok(found)
    }

    /// Whether to look into an object that holds no variables, for functions.
    #[inline(never)]
    fn enters_other(self, object: Object) -> Result<bool, Stop> {
        match Borrowed::new(object.value()).view() {
            View::Function => Err(Stop::fault("functions cannot be unified")),
            // Bindings are the one thing that changes, so a resumption among them could hold itself. The types rule
            // that out, but for generic code.
            View::Array(_) | View::Data(..) => {
                Ok(self.machine.domains.borrow().is_generic(self.own.domain(self.variable)))
            }
            _ => Ok(false),
        }
    }

    #[inline(never)]
    fn is_in_large(self, whole: Object) -> Result<bool, Stop> {
        // Whether each of the shared parts that are worth remembering is ground.
        let mut finished = HashMap::<i64, bool>::new();
        let (mut visit, mut outer, mut ground) = (self.visit(whole, false)?, Vec::new(), Vec::new());
        if self.own.is_known_ground(whole) {
            return Ok(false);
        }
        loop {
            while visit.field < visit.last.size() {
                let source = visit.last.field(visit.field);
                let field = if source.is_variable() { self.behind(source)? } else { source };
                if field == self.variable {
                    return Ok(true);
                }
                visit.field += 1;
                visit.is_ground &= !source.is_variable();
                let Some(object) = field.object() else { continue };
                let is_shared = source.is_variable() || !object.is_unique();
                if !may_hold_variables(object) && !self.enters_other(object)? {
                    visit.is_ground &= is_small_leaf(object);
                } else if is_shared && let Some(&is_ground) = finished.get(&field.0) {
                    visit.is_ground &= is_ground;
                } else if !self.own.is_known_ground(object) {
                    self.machine.reserve(size_of_val(&*outer))?;
                    outer.push(std::mem::replace(&mut visit, self.visit(object, is_shared)?));
                }
            }
            let Visit { first, mut weight, is_ground, is_shared, .. } = visit;
            if weight >= WORTH_REMEMBERING && (is_ground || is_shared) {
                ground.extend(is_ground.then_some(first));
                finished.extend(is_shared.then_some((first.value().0, is_ground)));
                weight = 0;
            }
            let Some(parent) = outer.pop() else { break };
            let weight = parent.weight.saturating_add(weight);
            visit = Visit { weight, is_ground: parent.is_ground && is_ground, ..parent };
        }
        self.machine.remember_ground(self.own, &ground).map(|()| false)
    }

    #[inline(always)]
    fn visit(self, first: Object, is_shared: bool) -> Result<Visit, Stop> {
        let is_ground = may_hold_variables(first);
        let passes = |next: Object, cells| is_ground && cells < WORTH_REMEMBERING && next.is_unique();
        let (last, cells) = past_plain_cells(first, passes);
        let weight = cells.saturating_add((last.size() / 8) as u32);
        self.machine.spend(weight.into())?;
        Ok(Visit { first, last, field: 0, weight, is_ground, is_shared })
    }
}

/// Whether an object is a Float, a flat record or a String that takes little memory. To remember what holds any other
/// would keep that alive, and keep it from changing in place.
fn is_small_leaf(object: Object) -> bool {
    !object.is_large() && !object.holds_values() && object.shape() != shape::ARRAY
}
