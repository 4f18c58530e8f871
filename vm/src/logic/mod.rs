//! Logic variables: what they are bound to, and the steps of narrowing.
//!
//! Nothing here branches. A function that cannot go on gives the unbound variable that is in its way; the
//! library's module `narrowing` narrows that, and asks again. What these functions let go of waits for
//! [`crate::Call::tidy`].

mod distant;
mod domains;
mod foresight;
mod handover;
pub(crate) mod store;
mod unify;

pub(crate) use distant::Unwound;
pub(crate) use domains::Domains;
pub(crate) use store::{is_search, search_around};
pub use unify::Unification;

use crate::bytecode::shape;
use crate::raw::value::{Object, Value};
use crate::{Borrowed, Machine, Owned, Stop};
use domains::Cases;
use hashbrown::HashSet;
use store::{Store, UNBOUND};

/// A field that is being copied: the original object, its copy, and the index.
type Field = (Object, Object, usize);

/// All that goes into an array or a map is made ground first, so only tuples and constructors are looked into.
#[inline(always)]
fn may_hold_variables(object: Object) -> bool {
    (object.shape() == shape::TUPLE || object.shape() >= shape::FIRST_DECLARED) && !object.is_flat()
}

#[inline(always)]
fn is_constant(value: Value) -> bool {
    !value.is_object() && !value.is_variable()
}

/// Such an object is never copied, which the library relies on: a reference's key is known by its address.
#[inline(always)]
fn holds_only_constants(object: Object) -> bool {
    (0..object.size()).rev().map(|index| object.field(index)).all(is_constant)
}

impl Machine {
    /// Goes down a list, or any chain of pairs, while each cell holds a constant. Gives the cell where that ends,
    /// and how many cells that makes.
    #[inline(always)]
    fn past_plain_cells(&self, mut cell: Object) -> Result<(Object, u64), Stop> {
        let (layout, mut steps) = (cell.layout(), 1);
        while layout & 0xff == 2
            && is_constant(cell.field(0))
            && let Some(next) = cell.field(1).object().filter(|next| next.layout() == layout)
        {
            (cell, steps) = (next, steps + 1);
        }
        self.spend(steps).map(|()| (cell, steps))
    }

    /// Whether an object is the one that was last found to be ground, or the last field of that. A relation that goes
    /// down a ground list binds each rest in turn, and would otherwise look through all of each.
    #[inline(always)]
    fn is_known_ground(&self, own: Store, object: Object) -> bool {
        let Some(known) = own.known_ground().object() else { return false };
        let is_rest = may_hold_variables(known) && known.field(known.size() - 1) == object.value();
        if is_rest {
            self.remember_ground(own, object);
        }
        is_rest || known == object
    }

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
            let fields: Result<Vec<_>, _> =
                fields.iter().map(|&field| self.add_variable(&mut store, field).map(Owned)).collect();
            value = self.temporary(self.data_from(*shape, fields?.into_iter())?);
        }
        self.bind(store, variable.0, value);
        Ok(())
    }

    /// Whether a variable occurs in an object as it stands, bound or not.
    #[inline(always)]
    fn has_variables(&self, object: Object) -> Result<bool, Stop> {
        /// Past this many objects, the shared ones are remembered: as a tree, a value can be exponentially large.
        const PATIENCE: usize = 1 << 16;
        let (mut next, mut pending, mut count, mut seen) = (Some(object), Vec::new(), 0, None);
        while let Some(object) = next.take().or_else(|| pending.pop()) {
            count += 1;
            let mut is_seen = || !seen.get_or_insert_with(HashSet::<i64>::new).insert(object.value().0);
            if !may_hold_variables(object) {
                self.pass_as_ground(object);
                continue;
            } else if count > PATIENCE && !object.is_unique() && is_seen() {
                continue;
            }
            let (object, _) = self.past_plain_cells(object)?;
            for index in 0..object.size() {
                let field = object.field(index);
                if field.is_variable() {
                    return Ok(true);
                }
                if let Some(sibling) = field.object().and_then(|field| next.replace(field)) {
                    pending.push(sibling);
                }
            }
        }
        Ok(false)
    }

    /// A value with each bound variable in it replaced. If it has an unbound one, this is the first of those.
    pub fn substitute(&self, value: Borrowed<'_>) -> Result<Owned, Stop> {
        if self.variable_count.get() == 0 {
            return Ok(value.share());
        }
        let holder = self.temporary(self.data(shape::TUPLE, [Owned::UNIT]));
        let unbound = self.copy_without_variables(value.0, holder.as_object())?;
        Ok(Owned(unbound.unwrap_or_else(|| holder.as_object().field(0).retain())))
    }

    /// Fills the one field of `holder`, from the top down, unless it meets an unbound variable.
    fn copy_without_variables(&self, mut source: Value, holder: Object) -> Result<Option<Value>, Stop> {
        let own = self.store_around(self.context);
        // The field to fill next, and those outside it.
        let (mut current, mut outer) = ((holder, holder, 0), Vec::new());
        loop {
            let mut value = self.follow(own, source)?;
            if self.open_cell(own, value)?.is_some() {
                let (original, copy, index) = current;
                if index + 1 < original.size() {
                    outer.push((original, copy, index + 1));
                }
                (current, value) = self.copy_open_cells(own, current, value)?;
                source = current.0.field(current.2);
            }
            let (original, copy, index) = current;
            if value.is_variable() {
                return Ok(Some(value));
            }
            // A scan stops at its first variable, and all that it passed is then copied. Starting one only at the
            // top and behind a variable keeps the whole linear.
            let is_top = original == holder || source.is_variable();
            let inner = match value.object() {
                Some(object) if !may_hold_variables(object) => {
                    self.pass_as_ground(object);
                    None
                }
                Some(object) if holds_only_constants(object) => None,
                Some(object) if own.is_some_and(|own| own.known_ground() == object.value()) => None,
                Some(object) if !is_top || self.has_variables(object)? => Some(object),
                _ => None,
            };
            let rest = (index + 1 < original.size()).then_some((original, copy, index + 1));
            if let Some(inner) = inner {
                self.spend(1)?;
                let new = self.allocate(inner.shape(), inner.size())?;
                (0..inner.size()).for_each(|field| new.set_field(field, Value::UNIT));
                copy.set_field(index, new.value());
                if let Some(rest) = rest {
                    outer.push(rest);
                }
                current = (inner, new, 0);
            } else {
                copy.set_field(index, value.retain());
                let Some(next) = rest.or_else(|| outer.pop()) else { return Ok(None) };
                current = next;
            }
            source = current.0.field(current.2);
        }
    }

    /// A pair whose second field is a variable and whose first stands for a constant, with that constant. A list that
    /// a relation has built consists of these.
    #[inline(always)]
    fn open_cell(&self, own: Option<Store>, value: Value) -> Result<Option<(Object, Value)>, Stop> {
        let is_open = |cell: &Object| {
            cell.layout() & 0xff == 2 && may_hold_variables(*cell) && cell.field(1).is_variable()
        };
        let Some(cell) = value.object().filter(is_open) else { return Ok(None) };
        let first = self.follow(own, cell.field(0))?;
        Ok(is_constant(first).then_some((cell, first)))
    }

    /// Copies a run of open cells into a field. Gives the last cell's second field, and what that stands for.
    #[inline(never)]
    fn copy_open_cells(
        &self,
        own: Option<Store>,
        mut field: Field,
        mut value: Value,
    ) -> Result<(Field, Value), Stop> {
        let mut count = 0;
        while let Some((cell, first)) = self.open_cell(own, value)? {
            let copy = self.object(cell.shape(), [Owned(first), Owned::UNIT]).0;
            field.1.set_field(field.2, copy);
            (field, value, count) =
                ((cell, copy.as_object(), 1), self.follow(own, cell.field(1))?, count + 1);
        }
        self.spend(count).map(|()| (field, value))
    }

    /// The unbound variable that keeps two values from being compared, if there is one.
    pub fn obstacle<'a>(&'a self, left: Borrowed<'a>, right: Borrowed<'a>) -> Result<Option<Owned>, Stop> {
        if self.variable_count.get() == 0 {
            return Ok(None);
        }
        self.compare(left, right).map_or_else(|stop| stop.into_unbound().map(Some), |_| Ok(None))
    }
}
