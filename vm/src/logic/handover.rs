//! Replaces variables by their bindings in just those parts of a value that the machine, or a handler outside the
//! search, is going to need without them.

use super::foresight::has_captures;
use super::may_hold_variables;
use crate::bytecode::shape;
use crate::raw::value::{Object, Value};
use crate::{Borrowed, Machine, Owned, Stop};
use hashbrown::HashMap;

/// An object whose fields are being replaced.
struct Unfinished {
    object: Object,
    /// Where its new fields start among those that are ready.
    start: usize,
    /// Whether the walk may come to it again.
    is_shared: bool,
}

impl Machine {
    /// A state in which each pair that a paired runner takes apart is a tuple. If one of those is an unbound variable,
    /// this is that variable. The parts for the single runners stay as they are.
    pub fn substitute_pairs(&self, runner: Borrowed<'_>, state: Borrowed<'_>) -> Result<Owned, Stop> {
        let own = self.store_around(self.context);
        let holder = self.temporary(self.data(shape::TUPLE, [Owned::UNIT])).as_object();
        // Each runner with its state, and the field that is to get that.
        let mut pending = vec![(runner.0, state.0, holder, 0)];
        while let Some((runner, state, parent, index)) = pending.pop() {
            if runner.shape() != shape::PAIRED {
                parent.set_field(index, state.retain());
                continue;
            }
            let state = self.follow(own, state)?;
            let Some(pair) = state.object() else { return Ok(Owned(state)) };
            let (runners, copy) = (runner.as_object(), self.data(shape::TUPLE, [Owned::UNIT; 2]).0);
            parent.set_field(index, copy);
            pending
                .extend([1, 0].map(|side| (runners.field(side), pair.field(side), copy.as_object(), side)));
        }
        Ok(Owned(holder.field(0).retain()))
    }

    /// A ground value with the bound variables replaced in the closures that it holds, and whether those have unbound
    /// ones too. Only the objects that change are copied.
    pub fn substitute_captures<'a>(&'a self, value: Borrowed<'a>) -> Result<(Borrowed<'a>, bool), Stop> {
        // Making the value ground has set this, if there is anything to do.
        if !self.has_hidden_variables.get() {
            return Ok((value, false));
        }
        let own = self.store_around(self.context);
        let (mut unfinished, mut ready, mut finished) = (Vec::new(), Vec::new(), HashMap::new());
        let (mut source, mut has_unbound) = (value.0, false);
        loop {
            self.spend(1)?;
            // A variable that has left its search is a fault only where it is used.
            let found = self.follow(own, source).inspect(|found| has_unbound |= found.is_variable());
            let found = found.unwrap_or(source);
            match found.object().filter(|&object| has_captures(object) || may_hold_variables(object)) {
                Some(object) => {
                    let is_shared = source.is_variable() || !object.is_unique();
                    match finished.get(&found.0).filter(|_| is_shared) {
                        Some(&new) => ready.push(new),
                        None => unfinished.push(Unfinished { object, start: ready.len(), is_shared }),
                    }
                }
                None => ready.push(found),
            }
            while let Some(Unfinished { object, start, is_shared }) =
                unfinished.pop_if(|last| ready.len() - last.start == last.object.size())
            {
                let new = self.with_fields(object, &ready[start..])?;
                ready.truncate(start);
                ready.push(new);
                finished.extend(is_shared.then_some((object.value().0, new)));
            }
            let Some(last) = unfinished.last() else { return Ok((Borrowed::new(ready[0]), has_unbound)) };
            source = last.object.field(ready.len() - last.start);
        }
    }

    /// An object itself if it has these fields, and otherwise a temporary copy that has.
    fn with_fields(&self, object: Object, fields: &[Value]) -> Result<Value, Stop> {
        if fields.iter().enumerate().all(|(index, &field)| field == object.field(index)) {
            return Ok(object.value());
        }
        let copy = self.object_from(object.shape(), fields.iter().map(|field| Owned(field.retain())))?;
        Ok(self.temporary(copy))
    }
}
