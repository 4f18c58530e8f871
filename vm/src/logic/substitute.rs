//! Replaces the bound variables in a value, which is how it is made ground.

use super::occurs::past_plain_cells;
use super::sharing::Turns;
use super::store::Store;
use super::{is_constant, may_hold_variables};
use crate::bytecode::shape;
use crate::raw::value::{Object, Value};
use crate::{Borrowed, Machine, Owned, Stop};
use hashbrown::{HashMap, HashSet};

/// A field that is being copied: the original object, its copy, and the index.
type Field = (Object, Object, usize);

/// Such an object is never copied, which the library relies on: a reference's key is known by its address.
#[inline(always)]
fn holds_only_constants(object: Object) -> bool {
    (0..object.size()).rev().map(|index| object.field(index)).all(is_constant)
}

/// What has become of some of the objects that were met, so that a part that is shared stays so.
#[derive(Default)]
struct Replacements {
    finished: HashMap<i64, Value>,
    /// Each has its original, and how many fields were waiting outside it. It is finished once fewer are.
    unfinished: Vec<(Object, Value, usize)>,
}

impl Replacements {
    #[inline(never)]
    fn get(&self, original: Object) -> Option<Value> {
        self.finished.get(&original.value().0).copied()
    }

    #[inline(never)]
    fn finish(&mut self, waiting: usize) {
        while let Some((original, new, _)) = self.unfinished.pop_if(|last| last.2 > waiting) {
            self.finished.insert(original.value().0, new);
        }
    }
}

impl Machine {
    /// Whether a variable occurs in an object as it stands, bound or not.
    #[inline(always)]
    fn has_variables(&self, own: Option<Store>, object: Object) -> Result<bool, Stop> {
        /// Past this many objects, the shared ones are remembered: as a tree, a value can be exponentially large.
        const PATIENCE: usize = 1 << 10;
        let (mut next, mut pending, mut count, mut seen) = (Some(object), Vec::new(), 0, None);
        while let Some(object) = next.take().or_else(|| pending.pop()) {
            count += 1;
            let mut is_seen = || !seen.get_or_insert_with(HashSet::<i64>::new).insert(object.value().0);
            if !may_hold_variables(object) {
                self.pass_as_ground(object);
                continue;
            } else if own.is_some_and(|own| own.is_known_ground(object))
                || (count > PATIENCE && !object.is_unique() && is_seen())
            {
                continue;
            }
            let (object, cells) = past_plain_cells(object, |next, _| next.is_unique());
            self.spend(cells.into())?;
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
        let (mut turns, mut replacements) = (Turns::new(), None::<Box<Replacements>>);
        loop {
            let mut value = self.follow(own, source)?;
            if let Some(open) = self.open_cell(own, value)? {
                let (original, copy, index) = current;
                if index + 1 < original.size() {
                    outer.push((original, copy, index + 1));
                }
                (current, value) = self.copy_open_cells(own, current, open)?;
                source = current.0.field(current.2);
            }
            let (original, copy, index) = current;
            if value.is_variable() {
                return Ok(Some(value));
            }
            // A scan stops at its first variable, and all that it passed is then copied. Starting one only at the
            // top and behind a variable keeps the whole linear.
            let is_top = original == holder || source.is_variable();
            let mut watched = None;
            let inner = match value.object() {
                Some(object) if !may_hold_variables(object) => {
                    self.pass_as_ground(object);
                    None
                }
                Some(object) if holds_only_constants(object) => None,
                Some(object) => {
                    let mut known = None;
                    if turns.is_watched() {
                        known = replacements.get_or_insert_default().get(object);
                        watched = (!turns.report(known.is_some())).then_some(object);
                    }
                    value = known.unwrap_or(value);
                    (known.is_none() && (!is_top || self.has_variables(own, object)?)).then_some(object)
                }
                None => None,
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
                if let Some(replacements) = replacements.as_mut().filter(|_| watched.is_some()) {
                    replacements.unfinished.push((inner, new.value(), outer.len()));
                }
                current = (inner, new, 0);
            } else {
                copy.set_field(index, value.retain());
                let Some(next) = rest.or_else(|| outer.pop()) else { return Ok(None) };
                if let Some(replacements) = &mut replacements {
                    replacements.finished.extend(watched.map(|ground| (ground.value().0, value)));
                    replacements.finish(outer.len());
                }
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

    /// Copies a run of open cells of one shape into a field. Gives the last cell's second field, and what that stands
    /// for.
    #[inline(never)]
    fn copy_open_cells(
        &self,
        own: Option<Store>,
        mut field: Field,
        (mut cell, mut first): (Object, Value),
    ) -> Result<(Field, Value), Stop> {
        let (layout, mut count) = (cell.layout(), 0);
        loop {
            let copy = self.object(shape::of_layout(layout), [Owned(first), Owned::UNIT]).0;
            field.1.set_field(field.2, copy);
            (field, count) = ((cell, copy.as_object(), 1), count + 1);
            let rest = self.follow(own, cell.field(1))?;
            if let Some(next) =
                rest.object().filter(|next| next.layout() == layout && next.field(1).is_variable())
            {
                (cell, first) = (next, self.follow(own, next.field(0))?);
                if is_constant(first) {
                    continue;
                }
            }
            return self.spend(count).map(|()| (field, rest));
        }
    }
}
