//! Unification, with the occurs check.

use super::may_hold_variables;
use super::store::{Store, UNBOUND};
use crate::bytecode::shape;
use crate::raw::value::{Object, Value};
use crate::{Borrowed, Machine, Stop, View};

/// How a unification ended.
pub enum Unification<'a> {
    Succeeded,
    Failed,
    /// It needs to know more of this variable, which it may not bind: one of an outer search, as a rule.
    Blocked(Borrowed<'a>),
}

impl Machine {
    /// Makes two values equal by binding variables of the innermost search. If it does not succeed, it binds none.
    #[inline(always)]
    pub fn unify<'a>(&'a self, left: Borrowed<'a>, right: Borrowed<'a>) -> Result<Unification<'a>, Stop> {
        let own = self.store_around(self.context);
        let mut unifier =
            Unifier { machine: self, own, bound: [Value::UNIT; _], bound_count: 0, more_bound: Vec::new() };
        let outcome = unifier.unify(left.0, right.0);
        if let Some(own) = own {
            let has_succeeded = matches!(outcome, Ok(Unification::Succeeded));
            let conclude = |&variable: &Value| match has_succeeded {
                true => self.keep_binding(own, variable),
                false => self.let_go(own.exchange(variable, UNBOUND)),
            };
            unifier.bound[..unifier.bound_count].iter().for_each(conclude);
            unifier.more_bound.iter().for_each(conclude);
        }
        outcome
    }

    /// Whether a branch that starts by unifying two values can be skipped: a glance shows that they differ, and
    /// the choice would go straight to a depth-first search, where nothing could tell that it was made.
    #[inline(always)]
    pub(crate) fn cannot_unify(&self, left: Borrowed<'_>, right: Borrowed<'_>) -> Result<bool, Stop> {
        let Some(own) =
            self.store_around(self.context).filter(|own| own.context == self.context && own.is_depth_first())
        else {
            return Ok(false);
        };
        let clash = |(left, right): (Value, Value)| match left.object().zip(right.object()) {
            Some((left, right)) => left.shape() != right.shape(),
            None => left != right && [left, right].iter().all(|side| !side.is_variable() && !side.is_float()),
        };
        let top = (self.follow(Some(own), left.0)?, self.follow(Some(own), right.0)?);
        match top.0.object().zip(top.1.object()) {
            Some((left, right))
                if left.layout() == right.layout() && may_hold_variables(left) && !self.is_queue(left) =>
            {
                for index in 0..left.size() {
                    let field = self.follow(Some(own), left.field(index))?;
                    if !field.is_variable() && clash((field, self.follow(Some(own), right.field(index))?)) {
                        return Ok(true);
                    }
                }
                Ok(false)
            }
            _ => Ok(clash(top) && top.0.object().is_none_or(may_hold_variables)),
        }
    }

    #[inline(always)]
    fn is_queue(&self, object: Object) -> bool {
        object.layout() & 0xff == 3 && object.shape() > shape::IO_ERROR && self.shape(object.shape()).is_queue
    }
}

enum Meeting<'a> {
    Decided(Unification<'a>),
    /// Two objects of one layout, whose fields decide.
    Alike(Object, Object),
}

struct Unifier<'a> {
    machine: &'a Machine,
    own: Option<Store>,
    /// The first variables that have been bound. They are unbound again unless the whole unification succeeds.
    bound: [Value; 8],
    bound_count: usize,
    /// Those that `bound` has no room for.
    more_bound: Vec<Value>,
}

impl<'a> Unifier<'a> {
    #[inline(always)]
    fn unify(&mut self, left: Value, right: Value) -> Result<Unification<'a>, Stop> {
        let (mut one, mut other) = match self.meet(left, right)? {
            Meeting::Decided(outcome) => return Ok(outcome),
            Meeting::Alike(one, other) => (one, other),
        };
        // The fields of the two objects that are left, and the unfinished objects outside them.
        let (mut fields, mut outer) = (0..one.size(), Vec::new());
        loop {
            while let Some(index) = fields.next() {
                match self.meet(one.field(index), other.field(index))? {
                    Meeting::Decided(Unification::Succeeded) => {}
                    Meeting::Decided(outcome) => return Ok(outcome),
                    Meeting::Alike(left, right) => {
                        if !fields.is_empty() {
                            outer.push((one, other, fields));
                        }
                        (one, other, fields) = (left, right, 0..left.size());
                    }
                }
            }
            let Some(unfinished) = outer.pop() else { return Ok(Unification::Succeeded) };
            (one, other, fields) = unfinished;
        }
    }

    /// Unifies the tops of two values.
    #[inline(always)]
    fn meet(&mut self, left: Value, right: Value) -> Result<Meeting<'a>, Stop> {
        let (left, left_store) = self.machine.follow_to_store(self.own, left)?;
        let (right, right_store) = self.machine.follow_to_store(self.own, right)?;
        Ok(Meeting::Decided(match left.object().zip(right.object()) {
            None if left == right => Unification::Succeeded,
            None if let Some(own) = left_store.or(right_store) => {
                // Of two variables, the one whose type is better known stays, so that it can be narrowed.
                let keeps_left =
                    left_store.is_none() || (right_store.is_some() && self.is_better_known(own, left, right));
                let (variable, value) = if keeps_left { (right, left) } else { (left, right) };
                self.bind(own, variable, value)?
            }
            None if left.is_variable() => Unification::Blocked(Borrowed::new(left)),
            None if right.is_variable() => Unification::Blocked(Borrowed::new(right)),
            // The two zeros are equal, and so are any two NaNs.
            None if left.is_tagged_float() => {
                Self::compare(self.machine, Borrowed::new(left), Borrowed::new(right))?
            }
            None => Unification::Failed,
            Some((one, other)) if may_hold_variables(one) => {
                if self.machine.is_queue(one) {
                    return Self::meet_queues(self.machine, one, other);
                } else if one.layout() == other.layout() {
                    self.machine.spend(1)?;
                    return Ok(Meeting::Alike(one, other));
                }
                Unification::Failed
            }
            Some(_) => Self::compare(self.machine, Borrowed::new(left), Borrowed::new(right))?,
        }))
    }

    /// Equal queues may be laid out differently, so tuples of their items stand in for them.
    #[cold]
    fn meet_queues(machine: &Machine, one: Object, other: Object) -> Result<Meeting<'a>, Stop> {
        let [length, other_length] = [one, other].map(|queue| queue.field(0).as_int());
        if length != other_length {
            return Ok(Meeting::Decided(Unification::Failed));
        } else if length == 0 {
            return Ok(Meeting::Decided(Unification::Succeeded));
        }
        let items = |queue: Object| {
            let items: Vec<_> = machine.contents(Borrowed::new(queue.value()))?.collect();
            let tuple = machine.object_from(shape::TUPLE, items.into_iter().map(Borrowed::share))?;
            Ok::<_, Stop>(machine.temporary(tuple).as_object())
        };
        Ok(Meeting::Alike(items(one)?, items(other)?))
    }

    /// Unifies values whose insides cannot be matched up: text, Floats, arrays, maps and sets.
    #[inline(never)]
    fn compare(
        machine: &'a Machine,
        left: Borrowed<'a>,
        right: Borrowed<'a>,
    ) -> Result<Unification<'a>, Stop> {
        if let View::Function = left.view() {
            return Err(Stop::fault("functions cannot be unified"));
        }
        match machine.order(left, right) {
            Ok(ordering) if ordering.is_eq() => Ok(Unification::Succeeded),
            Ok(_) => Ok(Unification::Failed),
            Err(stop) => stop.into_unbound().map(|variable| Unification::Blocked(Borrowed::new(variable.0))),
        }
    }

    #[inline(always)]
    fn is_better_known(&self, own: Store, one: Value, other: Value) -> bool {
        own.domain(one) != own.domain(other)
            && self.machine.domains.borrow().is_better_known(own.domain(one), own.domain(other))
    }

    /// Binds an unbound variable of the innermost search for now, unless the value holds it.
    #[inline(always)]
    fn bind(&mut self, own: Store, variable: Value, value: Value) -> Result<Unification<'a>, Stop> {
        if let Some(object) = value.object()
            && Self::occurs(self.machine, own, variable, object)?
        {
            return Ok(Unification::Failed);
        }
        own.exchange(variable, value.retain());
        match self.bound.get_mut(self.bound_count) {
            Some(place) => (*place, self.bound_count) = (variable, self.bound_count + 1),
            None => self.more_bound.push(variable),
        }
        Ok(Unification::Succeeded)
    }

    /// Whether an object holds a variable. It is a fault if it holds a function.
    #[inline(never)]
    fn occurs(machine: &Machine, own: Store, variable: Value, whole: Object) -> Result<bool, Stop> {
        /// A value with fewer objects than this is looked at again rather than remembered.
        const WORTH_REMEMBERING: u64 = 12;
        if machine.is_known_ground(own, whole) {
            return Ok(false);
        }
        let (mut next, mut pending, mut count, mut is_plain) = (Some(whole), Vec::new(), 0, true);
        while let Some(object) = next.take().or_else(|| pending.pop()) {
            if !may_hold_variables(object) {
                match Borrowed::new(object.value()).view() {
                    View::Function => return Err(Stop::fault("functions cannot be unified")),
                    View::Array(_) | View::Data(..) => {
                        is_plain = false;
                        // Bindings are the one thing that changes, so a resumption among them could hold itself. The
                        // types rule that out, but for generic code.
                        if !machine.domains.borrow().is_generic(own.domain(variable)) {
                            continue;
                        }
                        machine.spend(object.size() as u64 / 8)?
                    }
                    _ => continue,
                }
            }
            let (object, steps) = machine.past_plain_cells(object)?;
            count += steps;
            for index in 0..object.size() {
                is_plain &= !object.field(index).is_variable();
                let field = machine.follow(Some(own), object.field(index))?;
                if field == variable {
                    return Ok(true);
                }
                if let Some(sibling) = field.object().and_then(|field| next.replace(field)) {
                    pending.push(sibling);
                }
            }
        }
        if is_plain && count >= WORTH_REMEMBERING {
            machine.remember_ground(own, whole);
        }
        Ok(false)
    }
}
