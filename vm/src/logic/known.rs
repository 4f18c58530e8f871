//! The objects that a search knows to hold no variable and no function. That is so in every branch.
//!
//! ```text
//! set:  | count | object or () | object or () | ...        a hash table by address, with linear probing
//! ```
//!
//! The set holds a reference to each object, so an object with only one is not among them. It is emptied when it is
//! half full, which bounds the memory that it keeps alive by a few times that of the largest value.

use super::store::Store;
use crate::bytecode::shape;
use crate::raw::value::{Object, Value};
use crate::{Machine, Owned, Stop};

const COUNT: usize = 0;
const FIRST: usize = 1;
const MIN_SLOTS: usize = 16;
/// Up to this size a set doubles whenever it is emptied. Only a larger value makes it larger still.
const FREE_SLOTS: usize = 4096;

/// The field of a set that has an object, or else the empty one where it would go.
#[inline(always)]
fn field_for(set: Object, object: Object) -> usize {
    let mask = set.size() - FIRST - 1;
    let mut slot = ((object.value().0 as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as usize & mask;
    while ![object.value(), Value::UNIT].contains(&set.field(FIRST + slot)) {
        slot = (slot + 1) & mask;
    }
    FIRST + slot
}

impl Store {
    #[inline(always)]
    pub(super) fn is_known_ground(self, object: Object) -> bool {
        !object.is_unique()
            && self
                .known_ground()
                .object()
                .is_some_and(|set| set.field(field_for(set, object)) != Value::UNIT)
    }
}

impl Machine {
    pub(super) fn remember_ground(&self, store: Store, objects: &[Object]) -> Result<(), Stop> {
        if objects.is_empty() {
            return Ok(());
        }
        let old = store.known_ground().object();
        let slots = old.map_or(0, |set| set.size() - FIRST);
        let count = |set: Object| set.field(COUNT).as_int() as usize;
        let set = match old.filter(|&set| 2 * (count(set) + objects.len()) <= slots) {
            Some(set) => set,
            None => {
                let least = (2 * slots).clamp(MIN_SLOTS, FREE_SLOTS).max(slots);
                let size = FIRST + (8 * objects.len()).next_power_of_two().max(least);
                let set = self.object_from(shape::TUPLE, (0..size).map(|_| Owned::UNIT))?.0;
                set.as_object().set_field(COUNT, Value::int(0));
                self.let_go(store.replace_known_ground(set));
                set.as_object()
            }
        };
        for &object in objects {
            let field = field_for(set, object);
            if set.field(field) == Value::UNIT {
                set.set_field(field, object.value().retain());
                set.set_field(COUNT, Value::int(count(set) as i64 + 1));
            }
        }
        Ok(())
    }
}
