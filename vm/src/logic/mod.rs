//! Logic variables: what they are bound to, and the steps of narrowing.
//!
//! Nothing here branches. A function that cannot go on gives the unbound variable that is in its way; the
//! library's module `narrowing` narrows that, and asks again. What these functions let go of waits for
//! [`crate::Call::tidy`].

mod distant;
mod domains;
mod foresight;
mod handover;
mod known;
mod occurs;
mod sharing;
pub(crate) mod store;
mod substitute;
mod unify;

pub(crate) use distant::Unwound;
pub(crate) use domains::Domains;
pub(crate) use store::{is_search, search_around};
pub use unify::Unification;

use crate::bytecode::shape;
use crate::raw::value::{Object, Value};
use crate::{Borrowed, Machine, Owned, Stop};
use domains::Cases;
use store::{Store, UNBOUND};

/// All that goes into an array or a map is made ground first, so only tuples and constructors are looked into.
#[inline(always)]
fn may_hold_variables(object: Object) -> bool {
    (object.shape() == shape::TUPLE || object.shape() >= shape::FIRST_DECLARED) && !object.is_flat()
}

#[inline(always)]
fn is_constant(value: Value) -> bool {
    !value.is_object() && !value.is_variable()
}

impl Machine {
    /// The stores of the searches around, from the inside out. Each is good until the next is asked for.
    fn stores(&self) -> impl Iterator<Item = Store> {
        let mut context = self.context;
        std::iter::from_fn(move || {
            self.store_around(context).inspect(|store| context = store.context.outer.get())
        })
    }

    /// The store that a variable belongs to, and how many lie inside that one.
    #[inline(never)]
    fn find_home(&self, variable: Value) -> Option<(Store, usize)> {
        self.stores().zip(0..).find(|(store, _)| variable.is_variable() && store.binding(variable).is_some())
    }

    /// As [`Self::find_home`], for an unbound variable that has to be narrowed.
    fn home_of(&self, variable: Value) -> Result<(Store, usize), Stop> {
        self.find_home(variable).ok_or_else(|| {
            Stop::fault(
                "an unbound logic variable was used outside the search that made it\n\
                 a `cancel` clause, or a handler outside the search, cannot narrow it; bind it with `=:=` first",
            )
        })
    }

    /// Keeps a value until the native function or the instruction ends.
    fn temporary(&self, value: Owned) -> Value {
        self.abandoned.borrow_mut().push(value.0);
        value.0
    }

    /// What a value is bound to at its top, which is a variable only if that is unbound. `own` is the innermost store.
    #[inline(always)]
    fn follow(&self, own: Option<Store>, value: Value) -> Result<Value, Stop> {
        self.follow_to_store(own, value).map(|found| found.0)
    }

    /// As [`Self::follow`]. Also gives the store `own`, if the result is a variable of that.
    #[inline(always)]
    fn follow_to_store(&self, own: Option<Store>, mut value: Value) -> Result<(Value, Option<Store>), Stop> {
        while value.is_variable() {
            value = match own.and_then(|own| own.binding(value)) {
                Some(UNBOUND) => return Ok((value, own)),
                Some(binding) => binding,
                None => match self.outer_binding(value)? {
                    UNBOUND => break,
                    binding => binding,
                },
            };
        }
        Ok((value, None))
    }

    /// Marks an unbound variable as held by a binding. `store` is what [`Self::follow_to_store`] gave with it.
    #[inline(always)]
    fn hold(&self, store: Option<Store>, variable: Value) {
        match store {
            Some(store) => store.hold(variable),
            None => self.hold_outer(variable),
        }
    }

    /// A resumption can put the outer search inside the inner one later.
    #[cold]
    fn hold_outer(&self, variable: Value) {
        self.find_home(variable).inspect(|(store, _)| store.hold(variable));
        self.store_around(self.context);
    }

    #[cold]
    #[inline(never)]
    fn outer_binding(&self, variable: Value) -> Result<Value, Stop> {
        // Two copies of one search, one inside the other, can bind their variables to each other's.
        self.spend(1)?;
        let binding = self.find_home(variable).and_then(|(store, _)| store.binding(variable));
        let binding = binding.or_else(|| self.distant_binding(variable));
        // A search that is resumed inside a copy of itself shares that copy's table, and needs it back.
        self.store_around(self.context);
        binding.ok_or_else(|| Stop::fault("a logic variable was used outside the search that made it"))
    }

    /// What a value is bound to at its top. It is a variable only if that is unbound.
    #[inline(always)]
    pub fn resolve<'a>(&'a self, value: Borrowed<'a>) -> Result<Borrowed<'a>, Stop> {
        self.follow(self.store_around(self.context), value.0).map(Borrowed::new)
    }

    /// What a variable of the innermost search is bound to, if one look at the table tells.
    #[inline(always)]
    pub(crate) fn glance(&self, variable: Value) -> Option<Value> {
        let binding = Store::if_current(self.context)?.binding(variable)?;
        (binding != UNBOUND && !binding.is_variable()).then_some(binding)
    }

    /// Whether any search around has made a variable in this branch.
    pub fn has_live_variables(&self) -> bool {
        self.stores().any(Store::has_variables)
    }

    /// A new variable of the innermost search, of the type that the units number so.
    #[inline(always)]
    pub(crate) fn new_variable(&self, domain: usize) -> Result<Owned, Stop> {
        let mut store = self
            .store_around(self.context)
            .ok_or_else(|| Stop::fault("`exists` was used outside a search"))?;
        self.add_variable(&mut store, self.domains.borrow().declared(domain)).map(Owned)
    }

    /// How many searches lie inside the one that an unbound variable belongs to, and how many constructors its
    /// type has; `None` for an Int. It is a fault if the variable cannot be narrowed.
    pub fn choices(&self, variable: Borrowed<'_>) -> Result<(usize, Option<usize>), Stop> {
        let (store, depth) = self.home_of(variable.0)?;
        self.reserve(self.domains.borrow().bytes())?;
        match self.domains.borrow_mut().cases(store.domain(variable.0), self.data_types()) {
            Cases::Ints => Ok((depth, None)),
            Cases::Constructors(cases) => Ok((depth, Some(cases.len()))),
            Cases::None(what) => Err(Stop::fault(format!(
                "a logic variable of {what} cannot be narrowed\nbind it with `=:=` before anything looks at it, or before it is in an answer"
            ))),
        }
    }

    /// Binds a variable to an Int, or to one of its [`Self::choices`] of constructor with new variables.
    pub fn choose(&self, variable: Borrowed<'_>, choice: Borrowed<'_>) -> Result<(), Stop> {
        let (mut store, _) = self.home_of(variable.0)?;
        let cases = self.domains.borrow_mut().cases(store.domain(variable.0), self.data_types());
        let mut value = choice.0;
        if let Cases::Constructors(cases) = cases {
            let (shape, fields) = &cases[choice.int()? as usize];
            let mut new_field =
                |domain| self.add_variable(&mut store, domain).inspect(|&new| store.hold(new));
            let fields: Result<Vec<_>, _> =
                fields.iter().map(|&domain| new_field(domain).map(Owned)).collect();
            value = self.temporary(self.data_from(*shape, fields?.into_iter())?);
        }
        self.bind(store, variable.0, value);
        Ok(())
    }

    /// The unbound variable that keeps two values from being compared, if there is one.
    pub fn obstacle<'a>(&'a self, left: Borrowed<'a>, right: Borrowed<'a>) -> Result<Option<Owned>, Stop> {
        if self.variable_count.get() == 0 {
            return Ok(None);
        }
        self.compare(left, right).map_or_else(|stop| stop.into_unbound().map(Some), |_| Ok(None))
    }
}
