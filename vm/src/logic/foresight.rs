//! Tells in advance whether pure code may narrow.
//!
//! An update in place takes a value out of a runner or a `var` and puts the new one back later. If the code in between
//! narrows, other branches run or this one is dropped, and the place must not be found empty. Pure code makes no
//! variables, so it can narrow only one that it can reach from the values that it starts with.

use super::may_hold_variables;
use crate::bytecode::shape;
use crate::raw::value::{Object, Value};
use crate::{Borrowed, Machine};

/// How many objects are looked into before the answer is "perhaps".
const PATIENCE: usize = 256;

/// Whether an object is a closure, a handler or a runner: code with values that it has captured.
#[inline(always)]
pub(super) fn has_captures(object: Object) -> bool {
    matches!(object.shape(), shape::CLOSURE | shape::TABLE | shape::PAIRED)
}

/// Whether an object is a resumption or a `var`, whose values are not simply its fields.
#[inline(always)]
fn is_sealed(object: Object) -> bool {
    matches!(object.shape(), shape::CONTINUATION | shape::SCOPE | shape::MUTABLE)
}

/// Whether a variable may be reached from a value. `binding` gives the value to go on with at a variable, if any.
fn may_reach_variable(value: Value, binding: impl Fn(Value) -> Option<Value>) -> bool {
    let (mut next, mut pending) = (Some(value), Vec::new());
    for _ in 0..PATIENCE {
        let Some(value) = next.take().or_else(|| pending.pop()) else { return false };
        match value.object() {
            None if value.is_variable() && binding(value).map(|bound| next = Some(bound)).is_none() => {
                return true;
            }
            Some(object) if is_sealed(object) => return true,
            Some(object) if has_captures(object) || may_hold_variables(object) => {
                let fields = (0..object.size()).map(|index| object.field(index));
                for field in fields.filter(|field| field.is_object() || field.is_variable()) {
                    if let Some(sibling) = next.replace(field) {
                        pending.push(sibling);
                    }
                }
            }
            _ => {}
        }
    }
    true
}

impl Machine {
    /// Whether pure code that starts with this value may narrow a variable. If in doubt, it may.
    pub fn may_narrow(&self, value: Borrowed<'_>) -> bool {
        let own = self.store_around(self.context);
        let binding = |variable| self.follow(own, variable).ok().filter(|bound| !bound.is_variable());
        self.has_live_variables() && (self.has_hidden_variables.get() || may_reach_variable(value.0, binding))
    }

    /// Takes note of an object that passes for ground without being looked into. A closure keeps its variables even
    /// then, and may go on into an array or a map, where [`Self::may_narrow`] does not look.
    #[inline(always)]
    pub(super) fn pass_as_ground(&self, object: Object) {
        if has_captures(object) || is_sealed(object) {
            self.pass_code_as_ground(object);
        }
    }

    #[cold]
    fn pass_code_as_ground(&self, code: Object) {
        self.has_hidden_variables.update(|has| has || may_reach_variable(code.value(), |_| None));
    }
}
