//! Making arrays, and changing them in place where nothing else holds them.
//!
//! ```text
//! | header | length | item 0 | item 1 | ... | () | () |
//!                                             '-------'  spare room
//! ```
//!
//! An array whose items are all Floats is *flat*: it holds their bits, and its header says so. No type is needed
//! for that. An array is made flat when it is made of Floats, or when a Float is the first item pushed on it.

use crate::bytecode::shape;
use crate::raw::value::{Object, Value};
use crate::{Borrowed, Machine, Owned, Stop, View};
use std::ops::Range;

impl<'a> Borrowed<'a> {
    /// The items of an array that is known not to hold Floats.
    #[inline]
    pub fn array(self) -> Result<&'a [Self], Stop> {
        if let View::Array(items) = self.view() { Ok(items) } else { Err(Stop::mistyped("an Array")) }
    }

    /// The length of any array.
    #[inline]
    pub fn array_length(self) -> Result<usize, Stop> {
        match self.view() {
            View::Array(items) => Ok(items.len()),
            View::Floats(shape::ARRAY, numbers) => Ok(numbers.len()),
            _ => Err(Stop::mistyped("an Array")),
        }
    }
}

impl Machine {
    /// An array of `length` words, which `word` makes in order.
    fn array_of_words(&self, length: usize, mut word: impl FnMut(usize) -> Value) -> Result<Object, Stop> {
        self.spend(length as u64 / 8)?;
        let array = self.allocate(shape::ARRAY, length.saturating_add(1))?;
        array.set_field(0, Value::int(length as i64));
        (0..length).for_each(|index| array.set_field(1 + index, word(index)));
        Ok(array)
    }

    /// An empty array with room for some items.
    pub fn empty_array(&self, room: usize) -> Result<Owned, Stop> {
        let array = self.array_of_words(room, |_| Value::UNIT)?;
        array.set_field(0, Value::int(0));
        Ok(Owned(array.value()))
    }

    /// An array of `length` items, which `item` makes in order.
    pub fn array(&self, length: usize, mut item: impl FnMut(usize) -> Owned) -> Result<Owned, Stop> {
        let array = self.array_of_words(length, |index| item(index).0)?;
        self.flatten(array, 1..1 + length);
        Ok(Owned(array.value()))
    }

    /// An array of `length` Floats, which `number` gives in order.
    pub fn float_array(&self, length: usize, mut number: impl FnMut(usize) -> f64) -> Result<Owned, Stop> {
        let array = self.array_of_words(length, |index| Value::raw(number(index)))?;
        array.set_flat(length != 0);
        Ok(Owned(array.value()))
    }

    /// Makes a new object flat, if there are some `fields` and they are all Floats. No other field owns anything.
    pub(super) fn flatten(&self, object: Object, fields: Range<usize>) {
        if !fields.is_empty() && fields.clone().all(|index| object.field(index).is_float()) {
            fields.for_each(|index| object.set_field(index, self.unboxed(Owned(object.field(index)))));
            object.set_flat(true);
        }
    }

    /// Trades a Float for its bits.
    #[inline]
    fn unboxed(&self, float: Owned) -> Value {
        let bits = Value::raw(float.0.as_float());
        if let Some(unused) = float.0.release() {
            self.heap.free(unused);
        }
        bits
    }

    /// An item of any array.
    #[inline]
    pub fn item(&self, array: Borrowed<'_>, index: usize) -> Result<Owned, Stop> {
        match array.view() {
            View::Floats(shape::ARRAY, numbers) if let Some(&number) = numbers.get(index) => {
                Ok(self.float(number))
            }
            View::Array(items) if let Some(item) = items.get(index) => Ok(item.share()),
            _ => Err(Stop::out_of_bounds(index as i64, array.array_length()?)),
        }
    }

    /// Adds an item to an array: in place if nothing else holds it, and then in amortised constant time.
    pub fn push(&self, array: Owned, item: Owned) -> Result<Owned, Stop> {
        let room = array.borrow().array_length().and_then(|length| match array.0.as_object() {
            object if object.is_flat() && length != 0 && !item.0.is_float() => Err(Stop::mistyped("a Float")),
            object => self.room_to_push(object),
        });
        let object = room.map_err(|stop| self.abandon(Owned(item.0), self.abandon(array, stop)))?;
        self.push_into_room(object, item);
        Ok(Owned(object.value()))
    }

    /// Trades a reference to an array for the only one to an equal array that has room for one more item.
    #[inline]
    pub(crate) fn room_to_push(&self, array: Object) -> Result<Object, Stop> {
        let length = array.field(0).as_int() as usize;
        if array.is_unique() && 1 + length < array.size() {
            Ok(array)
        } else {
            self.resized(array, (2 * length).max(4))
        }
    }

    #[inline]
    pub(crate) fn push_into_room(&self, array: Object, item: Owned) {
        let length = array.field(0).as_int() as usize;
        if length == 0 {
            array.set_flat(item.0.is_float());
        }
        array.set_field(1 + length, if array.is_flat() { self.unboxed(item) } else { item.0 });
        array.set_field(0, Value::int(length as i64 + 1));
    }

    /// Drops the items of an array from `length` on, in place if nothing else holds it.
    pub fn truncate(&mut self, array: Owned, length: usize) -> Result<Owned, Stop> {
        let old_length = array.borrow().array_length()?;
        let array = self.unshare(array)?;
        let object = array.0.as_object();
        object.set_field(0, Value::int(length.min(old_length) as i64));
        for index in length..old_length {
            if !object.is_flat() {
                self.release_value(object.field(1 + index));
            }
            object.set_field(1 + index, Value::UNIT);
        }
        if length == 0 {
            object.set_flat(false);
        }
        Ok(array)
    }

    /// Turns an array round, in place if nothing else holds it.
    pub fn reverse(&self, array: Owned) -> Result<Owned, Stop> {
        let length =
            array.borrow().array_length().and_then(|length| self.spend(length as u64 / 8).map(|()| length));
        let length = length.map_err(|stop| self.abandon(Owned(array.0), stop))?;
        let array = self.unshare(array)?;
        let object = array.0.as_object();
        for (front, back) in (1..=length / 2).map(|front| (front, length + 1 - front)) {
            let item = object.field(front);
            object.set_field(front, object.field(back));
            object.set_field(back, item);
        }
        Ok(array)
    }
}
