//! Unification, with the occurs check.

use super::may_hold_variables;
use super::occurs::Occurs;
use super::sharing::{Classes, Turns};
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

/// Which of two values are parts of bindings, so that the occurs check has been through them.
#[derive(Clone, Copy)]
struct Checked(u8);

impl Checked {
    const NEITHER: Self = Self(0);

    /// The same, for what two values are bound to.
    #[inline(always)]
    fn behind(self, left: Value, right: Value) -> Self {
        Self(self.0 | u8::from(left.is_variable()) | u8::from(right.is_variable()) << 1)
    }

    #[inline(always)]
    fn has(self, is_left: bool) -> bool {
        self.0 & if is_left { 1 } else { 2 } != 0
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
        let (one, other) = match self.meet(left, right, Checked::NEITHER)? {
            Meeting::Decided(outcome) => return Ok(outcome),
            Meeting::Alike(one, other) => (one, other),
        };
        // Most unifications end among these fields, and need neither a stack nor a table.
        let checked = Checked::NEITHER.behind(left, right);
        for index in 0..one.size() {
            match self.meet(one.field(index), other.field(index), checked)? {
                Meeting::Decided(Unification::Succeeded) => {}
                Meeting::Decided(outcome) => return Ok(outcome),
                Meeting::Alike(..) => return self.unify_deeply(one, other, index, checked),
            }
        }
        Ok(Unification::Succeeded)
    }

    /// Unifies the fields of two objects of one layout, from the field `first` on.
    #[inline(never)]
    fn unify_deeply(
        &mut self,
        mut one: Object,
        mut other: Object,
        first: usize,
        mut checked: Checked,
    ) -> Result<Unification<'a>, Stop> {
        let (mut turns, mut classes) = (Turns::new(), None::<Box<Classes>>);
        // The fields of the two objects that are left, and the unfinished objects outside them.
        let (mut fields, mut outer) = (first..one.size(), Vec::new());
        loop {
            while let Some(index) = fields.next() {
                match self.meet(one.field(index), other.field(index), checked)? {
                    Meeting::Decided(Unification::Succeeded) => {}
                    Meeting::Decided(outcome) => return Ok(outcome),
                    Meeting::Alike(left, right) => {
                        if turns.is_watched()
                            && turns.report(classes.get_or_insert_default().merge(left, right))
                        {
                            continue;
                        }
                        if !fields.is_empty() {
                            outer.push((one, other, fields, checked));
                        }
                        checked = checked.behind(one.field(index), other.field(index));
                        (one, other, fields) = (left, right, 0..left.size());
                    }
                }
            }
            let Some(unfinished) = outer.pop() else { return Ok(Unification::Succeeded) };
            (one, other, fields, checked) = unfinished;
        }
    }

    /// Unifies the tops of two values.
    #[inline(always)]
    fn meet(&mut self, left: Value, right: Value, checked: Checked) -> Result<Meeting<'a>, Stop> {
        let sources = (left, right);
        let (left, left_store) = self.machine.follow_to_store(self.own, left)?;
        let (right, right_store) = self.machine.follow_to_store(self.own, right)?;
        Ok(Meeting::Decided(match left.object().zip(right.object()) {
            None if left == right => Unification::Succeeded,
            None if let Some(own) = left_store.or(right_store) => {
                let keeps_left =
                    left_store.is_none() || (right_store.is_some() && self.outlasts(own, left, right));
                let (variable, value) = if keeps_left { (right, left) } else { (left, right) };
                if let Some(object) = value.object() {
                    let may_occur =
                        own.is_held(variable) || !checked.behind(sources.0, sources.1).has(keeps_left);
                    if may_occur && (Occurs { machine: self.machine, own, variable }).is_in(object)? {
                        return Ok(Meeting::Decided(Unification::Failed));
                    }
                } else if value.is_variable() && own.is_held(variable) {
                    self.machine.hold(left_store.and(right_store), value);
                }
                self.bind(own, variable, value);
                Unification::Succeeded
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

    /// Whether of two variables the first is to stay unbound. That is the one whose type is better known, so that it can
    /// be narrowed, or else the older one, so that unifying one variable with many new ones makes no chain.
    #[inline(always)]
    fn outlasts(&self, own: Store, one: Value, other: Value) -> bool {
        let (first, second, is_older) = (own.domain(one), own.domain(other), (one.0 as u64) < other.0 as u64);
        if first == second {
            return is_older;
        }
        let domains = self.machine.domains.borrow();
        domains.is_better_known(first, second) || (is_older && !domains.is_better_known(second, first))
    }

    /// Binds an unbound variable of the innermost search for now.
    #[inline(always)]
    fn bind(&mut self, own: Store, variable: Value, value: Value) {
        own.exchange(variable, value.retain());
        match self.bound.get_mut(self.bound_count) {
            Some(place) => (*place, self.bound_count) = (variable, self.bound_count + 1),
            None => self.more_bound.push(variable),
        }
    }
}
