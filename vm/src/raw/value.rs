//! Values, and the objects that they point to.
//!
//! ```text
//! Int              | 63 bits                             1 |
//! object           | address                           000 |
//! constant         | shape                       0000 0010 |   (), true, Nil()
//! short String     | up to 7 bytes, length              1010 |
//! logic variable   | serial, index                     110 |
//! Float            | its bits, rotated                 100 |   others are objects: see `bytecode::float`
//!
//! object:  (field count, if large) | count: u32, layout: u32 | field 0 | field 1 | ...
//!                                  ^ address
//! ```

use crate::bytecode::shape::{self, LARGE, ShapeId};
use crate::bytecode::{Immediate, MAX_IDENTITIES, float};
use crate::{Foreign, Text};
use std::cell::Cell;
use std::marker::PhantomData;
use std::ptr::NonNull;

pub const INT_MIN: i64 = -(1 << 62);
pub const INT_MAX: i64 = (1 << 62) - 1;

/// A word, with no claim about who owns what it points to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(transparent)]
pub(crate) struct Value(pub i64);

impl Value {
    pub const UNIT: Self = Self::constant(shape::TUPLE);
    pub const TAKEN: Self = Self::constant(shape::TAKEN);

    #[inline(always)]
    pub const fn int(number: i64) -> Self {
        Self(Immediate::Int(number).word())
    }

    #[inline(always)]
    pub const fn constant(shape: ShapeId) -> Self {
        Self(Immediate::Constant(shape).word())
    }

    #[inline(always)]
    pub fn is_int(self) -> bool {
        self.0 & 1 == 1
    }

    #[inline(always)]
    pub fn is_object(self) -> bool {
        self.0 & 7 == 0
    }

    #[inline(always)]
    pub fn is_variable(self) -> bool {
        self.0 & 7 == 0b110
    }

    /// Whether two values of one type are in the order of their words: both Ints, or both constants or short Strings.
    #[inline(always)]
    pub fn orders_as_word_with(self, other: Self) -> bool {
        self.0 & other.0 & 1 == 1 || (self.0 & 7 == 0b010 && other.0 & 7 == 0b010)
    }

    #[inline(always)]
    pub fn is_tagged_float(self) -> bool {
        self.0 & 7 == float::TAG
    }

    #[inline(always)]
    pub fn is_float(self) -> bool {
        self.is_tagged_float() || self.object().is_some_and(|object| object.shape() == shape::FLOAT)
    }

    /// The number that a Float stands for. Any other value gives some number, which the `()` that stands in for
    /// an item of a flat array relies on.
    #[inline(always)]
    pub fn as_float(self) -> f64 {
        match self.object() {
            Some(object) => object.float(),
            None => float::untagged(self.0),
        }
    }

    /// The word of a raw Float, for a register or a flat object. It is no value.
    #[inline(always)]
    pub fn raw(number: f64) -> Self {
        Self(number.to_bits() as i64)
    }

    #[inline(always)]
    pub fn as_raw(self) -> f64 {
        f64::from_bits(self.0 as u64)
    }

    #[inline(always)]
    pub fn as_int(self) -> i64 {
        debug_assert!(self.is_int(), "{self:x?} is not an Int");
        self.0 >> 1
    }

    /// The object, where the types say that there is one.
    #[inline(always)]
    pub fn as_object(self) -> Object {
        debug_assert!(self.is_object() && self.0 != 0, "{self:x?} is not an object");
        // SAFETY: typed; and no object is at address zero.
        let object = Object(unsafe {
            std::hint::assert_unchecked(self.0 != 0);
            NonNull::new_unchecked(self.0 as usize as *mut Header)
        });
        debug_assert!(object.count() != 0, "{self:x?} has been freed");
        object
    }

    #[inline(always)]
    pub fn object(self) -> Option<Object> {
        if self.is_object() { Some(self.as_object()) } else { None }
    }

    /// The shape of a constructed value, with fields or without.
    #[inline(always)]
    pub fn shape(self) -> ShapeId {
        self.object().map_or((self.0 >> 8) as ShapeId, Object::shape)
    }

    /// Counts one more reference.
    #[inline(always)]
    pub fn retain(self) -> Self {
        if let Some(object) = self.object() {
            // The count cannot overflow: the memory limit has no room for 2^32 references.
            object.set_count(object.count() + 1);
        }
        self
    }

    /// Gives up a reference. If it is the last, the count stays and the caller has to free the object.
    #[inline(always)]
    #[must_use]
    pub fn release(self) -> Option<Object> {
        let object = self.object()?;
        if object.is_unique() {
            return Some(object);
        }
        object.set_count(object.count() - 1);
        None
    }
}

#[repr(C, align(8))]
pub(super) struct Header {
    pub count: Cell<u32>,
    pub layout: u32,
}

/// A pointer to a live object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Object(pub(super) NonNull<Header>);

impl Object {
    #[inline(always)]
    fn header(&self) -> &Header {
        // SAFETY: counted.
        unsafe { self.0.as_ref() }
    }

    #[inline(always)]
    pub fn value(self) -> Value {
        Value(self.0.as_ptr() as usize as i64)
    }

    #[inline(always)]
    pub fn count(self) -> u32 {
        self.header().count.get()
    }

    #[inline(always)]
    pub fn set_count(self, count: u32) {
        self.header().count.set(count);
    }

    #[inline(always)]
    pub fn is_unique(self) -> bool {
        self.count() == 1
    }

    #[inline(always)]
    pub fn layout(self) -> u32 {
        self.header().layout
    }

    #[inline(always)]
    pub fn shape(self) -> ShapeId {
        shape::of_layout(self.layout())
    }

    /// Changes what an object is that nothing else holds. Its size stays.
    #[inline(always)]
    pub fn set_layout(self, layout: u32) {
        debug_assert!(self.is_unique() && (layout ^ self.layout()) & 0xff == 0);
        // SAFETY: the object is live, and no reference to its header outlives a method of `Object`.
        unsafe { (*self.0.as_ptr()).layout = layout }
    }

    #[inline(always)]
    pub fn is_flat(self) -> bool {
        self.layout() & shape::FLAT != 0
    }

    #[inline(always)]
    pub fn set_flat(self, is_flat: bool) {
        self.set_layout(self.layout() & !shape::FLAT | if is_flat { shape::FLAT } else { 0 });
    }

    /// Whether each of the object's words is a value.
    #[inline(always)]
    pub fn holds_values(self) -> bool {
        self.layout() as i32 >= shape::layout(shape::CLOSURE, 0) as i32
    }

    #[inline(always)]
    pub fn is_large(self) -> bool {
        self.layout() & 0xff == LARGE
    }

    /// The number of fields of an object that is not large.
    #[inline(always)]
    pub fn small_size(self) -> usize {
        debug_assert!(!self.is_large());
        (self.layout() & 0xff) as usize
    }

    /// The number of words after the header.
    #[inline(always)]
    pub fn size(self) -> usize {
        if self.is_large() {
            // SAFETY: the heap puts a large object's size in the word before its header.
            unsafe { self.0.cast::<u64>().sub(1).read() as usize }
        } else {
            self.small_size()
        }
    }

    #[inline(always)]
    pub(super) fn slot(self, index: usize) -> *mut Value {
        debug_assert!(index <= self.size(), "no field {index}");
        // SAFETY: typed, so the field is within the object.
        unsafe { self.0.cast::<Value>().add(1 + index).as_ptr() }
    }

    #[inline(always)]
    pub fn field(self, index: usize) -> Value {
        debug_assert!(index < self.size(), "no field {index}");
        // SAFETY: as for `slot`, and fields are written before anything reads them.
        unsafe { self.slot(index).read() }
    }

    /// Writes a field of an object that nothing else holds.
    #[inline(always)]
    pub fn set_field(self, index: usize, value: Value) {
        debug_assert!(index < self.size(), "no field {index}");
        // SAFETY: as for `slot`.
        unsafe { self.slot(index).write(value) }
    }

    #[inline(always)]
    pub fn float(self) -> f64 {
        debug_assert_eq!(self.shape(), shape::FLOAT);
        self.field(0).as_raw()
    }
}

/// The address of a field that is still to be filled, as a word that passes for an Int.
#[derive(Clone, Copy)]
pub(crate) struct Hole(pub Value);

impl Hole {
    #[inline(always)]
    pub fn new(object: Object, index: usize) -> Self {
        debug_assert!(index < object.size() && !object.field(index).is_object());
        Self(Value(object.slot(index) as usize as i64 + 1))
    }

    #[inline(always)]
    pub fn fill(self, value: Value) {
        // SAFETY: the chain that has this hole holds its object, and nothing else holds either.
        unsafe { ((self.0.0 - 1) as usize as *mut Value).write(value) }
    }
}

/// Whether the machine assumes nothing about the fields of an object of this shape, so that Rust may choose them.
#[inline(always)]
pub(crate) fn is_constructor(shape: ShapeId) -> bool {
    shape == shape::TUPLE || (shape::FIRST_DECLARED..MAX_IDENTITIES as ShapeId).contains(&shape)
}

/// A value that someone else keeps alive for `'a`.
#[derive(Clone, Copy, Debug)]
#[repr(transparent)]
pub struct Borrowed<'a>(pub(crate) Value, PhantomData<&'a Owned>);

/// One reference to a value, for the machine that made it. Dropping it leaks the value: hand it on, or
/// [`crate::Machine::release`] it. Counts are not atomic, so a value stays on the thread of its machine.
///
/// ```compile_fail,E0277
/// std::thread::spawn(|| segue_vm::Owned::UNIT);
/// ```
/// ```compile_fail,E0277
/// fn send(value: segue_vm::Borrowed) {
///     std::thread::scope(|scope| drop(scope.spawn(move || drop(value.share()))));
/// }
/// ```
#[derive(Debug)]
#[must_use]
#[repr(transparent)]
pub struct Owned(pub(crate) Value);

// Stable Rust has no `impl !Send`. An impl whose bound never holds takes the place of the automatic one.
// SAFETY: it never applies, since a `Cell` is not `Sync`.
unsafe impl Send for Owned where for<'a> &'a Cell<()>: Send {}
// SAFETY: as for `Send`.
unsafe impl Sync for Owned where for<'a> &'a Cell<()>: Sync {}

/// What a value is.
#[derive(Clone, Copy, Debug)]
pub enum View<'a> {
    Int(i64),
    Float(f64),
    Text(Text<'a>),
    /// A tuple or a constructor with its fields. `()` and the Bools are among them.
    Data(ShapeId, &'a [Borrowed<'a>]),
    Array(&'a [Borrowed<'a>]),
    /// A flat object: a constructor with its fields, or [`shape::ARRAY`] with its items, of which it has some.
    Floats(ShapeId, &'a [f64]),
    /// A closure, a resumption, a handler, a runner or an elaboration.
    Function,
    Foreign(&'a dyn Foreign),
    /// A logic variable.
    Variable,
}

impl<'a> Borrowed<'a> {
    #[inline(always)]
    pub(crate) fn new(value: Value) -> Self {
        Self(value, PhantomData)
    }

    #[inline(always)]
    pub fn view(self) -> View<'a> {
        let Some(object) = self.0.object() else {
            return match self.0 {
                value if value.is_int() => View::Int(value.as_int()),
                value if value.is_tagged_float() => View::Float(value.as_float()),
                value if value.is_variable() => View::Variable,
                value if let Some(text) = value.short_text() => View::Text(Text::short(text)),
                value => View::Data(value.shape(), &[]),
            };
        };
        // SAFETY: the words are values within the object, which is alive for `'a`. It does not change
        // meanwhile, since only the holder of the last reference changes an object, through `&mut Owned`.
        let values =
            |first, count| unsafe { std::slice::from_raw_parts(object.slot(first).cast::<Self>(), count) };
        if object.is_flat() {
            let (first, count) = match object.shape() {
                shape::ARRAY => (1, object.field(0).as_int() as usize),
                _ => (0, object.size()),
            };
            // SAFETY: as above, and any word is an `f64`.
            let numbers = unsafe { std::slice::from_raw_parts(object.slot(first).cast(), count) };
            return View::Floats(object.shape(), numbers);
        }
        match object.shape() {
            shape::FLOAT => View::Float(object.float()),
            shape::TEXT | shape::LONG_TEXT => View::Text(Text::stored(object)),
            shape::ARRAY => View::Array(values(1, object.field(0).as_int() as usize)),
            shape::CONTINUATION | shape::SCOPE | shape::CLOSURE | shape::MUTABLE => View::Function,
            shape::TABLE | shape::PAIRED => View::Function,
            shape::FOREIGN => View::Foreign(object.foreign()),
            shape => View::Data(shape, values(0, object.size())),
        }
    }

    /// Another reference to the value.
    #[inline(always)]
    pub fn share(self) -> Owned {
        // An `Owned` can be dropped, so the memory limit does not bound how many of these there have been.
        assert!(self.0.object().is_none_or(|object| object.count() < u32::MAX), "too many references");
        Owned(self.0.retain())
    }
}

impl Owned {
    pub const UNIT: Self = Self(Value::UNIT);

    #[inline(always)]
    pub fn borrow(&self) -> Borrowed<'_> {
        Borrowed::new(self.0)
    }

    /// The fields of a constructed value or the items of an array, if this is the only reference to it. The
    /// insides of maps and sets are not given out, since the functions on those trust them.
    #[inline]
    pub fn parts_mut(&mut self) -> Option<&mut [Owned]> {
        let shape = self.0.object()?.shape();
        if shape == shape::ARRAY || is_constructor(shape) { self.any_parts_mut() } else { None }
    }

    /// As [`Self::parts_mut`], also for maps, sets and their nodes.
    #[inline]
    pub(crate) fn any_parts_mut(&mut self) -> Option<&mut [Owned]> {
        let object = self.0.object().filter(|object| object.is_unique())?;
        let (first, count) = match self.borrow().view() {
            View::Data(_, fields) => (0, fields.len()),
            View::Array(items) => (1, items.len()),
            _ => return None,
        };
        // SAFETY: these are the words that `view` gives, each owns a reference, and nothing else reaches them.
        Some(unsafe { std::slice::from_raw_parts_mut(object.slot(first).cast(), count) })
    }
}
