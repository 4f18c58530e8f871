//! Unification, with the occurs check.

use super::may_hold_variables;
use super::store::Store;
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
        let mut unifier = Unifier { machine: self, own, before: None };
        let outcome = unifier.unify(left.0, right.0);
        if let Some((before, own)) = unifier.before.zip(own) {
            let unused = if let Ok(Unification::Succeeded) = outcome {
                before
            } else {
                own.context.state.replace(before)
            };
            if unused.release().is_some() {
                self.abandoned.borrow_mut().push(unused);
            }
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
    /// Once a variable is bound that may have to be unbound again: the version from before.
    before: Option<Value>,
}

impl<'a> Unifier<'a> {
    #[inline(always)]
    fn unify(&mut self, left: Value, right: Value) -> Result<Unification<'a>, Stop> {
        let (mut one, mut other) = match self.meet(left, right, true)? {
            Meeting::Decided(outcome) => return Ok(outcome),
            Meeting::Alike(one, other) => (one, other),
        };
        // The fields of the two objects that are left, and the unfinished objects outside them.
        let (mut fields, mut outer) = (0..one.size(), Vec::new());
        loop {
            while let Some(index) = fields.next() {
                match self.meet(
                    one.field(index),
                    other.field(index),
                    fields.is_empty() && outer.is_empty(),
                )? {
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
    fn meet(&mut self, left: Value, right: Value, is_last: bool) -> Result<Meeting<'a>, Stop> {
        let (left, right) = (self.machine.follow(self.own, left)?, self.machine.follow(self.own, right)?);
        Ok(Meeting::Decided(match left.object().zip(right.object()) {
            None if left == right => Unification::Succeeded,
            None if left.is_variable() || right.is_variable() => self.bind_either(left, right, is_last)?,
            // The two zeros are equal, and so are any two NaNs.
            None if left.is_tagged_float() => {
                Self::compare(self.machine, Borrowed::new(left), Borrowed::new(right))?
            }
            None => Unification::Failed,
            Some((one, other)) if may_hold_variables(one) && !self.machine.is_queue(one) => {
                if one.layout() == other.layout() {
                    self.machine.spend(1)?;
                    return Ok(Meeting::Alike(one, other));
                }
                Unification::Failed
            }
            Some(_) => Self::compare(self.machine, Borrowed::new(left), Borrowed::new(right))?,
        }))
    }

    /// Unifies values whose insides cannot be matched up: text, Floats and collections.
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

    /// Binds whichever of two different values is an unbound variable of the innermost search.
    #[inline(always)]
    fn bind_either(&mut self, left: Value, right: Value, is_last: bool) -> Result<Unification<'a>, Stop> {
        let owner = |value: Value| self.own.filter(|own| value.is_variable() && own.binding(value).is_some());
        let (own, variable, value) = match (owner(left), owner(right)) {
            // Of two variables, the one whose type is better known stays, so that it can be narrowed.
            (Some(own), Some(_))
                if own.domain(left) != own.domain(right)
                    && self.machine.domains.borrow().is_better_known(own.domain(left), own.domain(right)) =>
            {
                (own, right, left)
            }
            (Some(own), _) => (own, left, right),
            (_, Some(own)) => (own, right, left),
            _ => {
                return Ok(Unification::Blocked(Borrowed::new(if left.is_variable() {
                    left
                } else {
                    right
                })));
            }
        };
        if let Some(object) = value.object()
            && Self::occurs(self.machine, own, variable, object)?
        {
            return Ok(Unification::Failed);
        }
        if !is_last && self.before.is_none() {
            self.before = Some(own.context.state.get().retain());
        }
        self.machine.bind(own, variable, value);
        Ok(Unification::Succeeded)
    }

    /// Whether an object holds a variable. It is a fault if it holds a function.
    #[inline(never)]
    fn occurs(machine: &Machine, own: Store, variable: Value, object: Object) -> Result<bool, Stop> {
        let (mut next, mut pending) = (Some(object), Vec::new());
        while let Some(object) = next.take().or_else(|| pending.pop()) {
            if !may_hold_variables(object) {
                match Borrowed::new(object.value()).view() {
                    View::Function => return Err(Stop::fault("functions cannot be unified")),
                    // Bindings are the one thing that changes, so a resumption among them could hold itself. The
                    // types rule that out, but for generic code.
                    View::Array(_) | View::Data(..)
                        if machine.domains.borrow().is_generic(own.domain(variable)) =>
                    {
                        machine.spend(object.size() as u64 / 8)?
                    }
                    _ => continue,
                }
            }
            let object = machine.past_plain_cells(object)?;
            for index in 0..object.size() {
                let field = machine.follow(Some(own), object.field(index))?;
                if field == variable {
                    return Ok(true);
                }
                if let Some(sibling) = field.object().and_then(|field| next.replace(field)) {
                    pending.push(sibling);
                }
            }
        }
        Ok(false)
    }
}
