//! Making objects, and changing them in place where nothing else holds them.

use crate::bytecode::float;
use crate::bytecode::shape::{self, MAX_SMALL_FIELDS, ShapeId};
use crate::raw::value::{INT_MAX, INT_MIN, Object, Value, is_constructor};
use crate::{Borrowed, Machine, Owned, Stop, Text, View};

/// The size of the fields of a list's cell.
const CELL_BYTES: usize = 2 * size_of::<Value>();

impl Owned {
    /// An Int, or the fault for a number that is too large for one.
    #[inline]
    pub fn int(number: i64) -> Result<Self, Stop> {
        if (INT_MIN..=INT_MAX).contains(&number) {
            Ok(Self(Value::int(number)))
        } else {
            Err(Stop::overflow())
        }
    }

    /// An Int for a length or an index, which always fits.
    #[inline]
    pub fn count(count: usize) -> Self {
        Self(Value::int(count as i64))
    }

    #[inline]
    pub fn bool(value: bool) -> Self {
        Self::constant(if value { shape::TRUE } else { shape::FALSE })
    }

    /// A constructor with no fields.
    #[inline]
    pub fn constant(shape: ShapeId) -> Self {
        Self(Value::constant(shape))
    }
}

impl Stop {
    #[cold]
    pub fn overflow() -> Self {
        Self::fault("integer overflow")
    }

    #[cold]
    pub fn out_of_bounds(index: i64, length: usize) -> Self {
        Self::fault(format!("index {index} is out of bounds for length {length}"))
    }

    #[cold]
    pub(crate) fn mistyped(expected: &str) -> Self {
        Self::fault(format!("internal error: a native function expected {expected}"))
    }
}

#[inline(always)]
fn is_cell(object: Object) -> bool {
    object.layout() == shape::layout(shape::CONS, 2)
}

/// What a native function knows from its type. A wrong guess is a fault, not a crash.
impl<'a> Borrowed<'a> {
    #[inline]
    pub fn int(self) -> Result<i64, Stop> {
        if self.0.is_int() { Ok(self.0.as_int()) } else { Err(Stop::mistyped("an Int")) }
    }

    #[inline]
    pub fn bool(self) -> bool {
        self.0 == Value::constant(shape::TRUE)
    }

    #[inline]
    pub fn float(self) -> Result<f64, Stop> {
        if let View::Float(number) = self.view() { Ok(number) } else { Err(Stop::mistyped("a Float")) }
    }

    #[inline(always)]
    pub fn text(self) -> Result<Text<'a>, Stop> {
        match (self.0.object(), self.0.short_text()) {
            (Some(object), _) if matches!(object.shape(), shape::TEXT | shape::LONG_TEXT) => {
                Ok(Text::stored(object))
            }
            (_, Some(short)) => Ok(Text::short(short)),
            _ => Err(Stop::mistyped("a String")),
        }
    }

    /// The fields of a tuple or a constructor.
    #[inline]
    pub fn fields(self) -> Result<&'a [Self], Stop> {
        if let View::Data(_, fields) = self.view() { Ok(fields) } else { Err(Stop::mistyped("data")) }
    }

    /// The machine word. Those of Ints are in the order of the Ints.
    #[inline(always)]
    pub fn word(self) -> i64 {
        self.0.0
    }

    /// Whether two values are one immediate, or one object.
    #[inline]
    pub fn is(self, other: Self) -> bool {
        self.0 == other.0
    }

    /// The items of a list of the prelude.
    #[inline]
    pub fn items(mut self) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || {
            let cell = self.0.object().filter(|&cell| is_cell(cell))?;
            self = Self::new(cell.field(1));
            Some(Self::new(cell.field(0)))
        })
    }
}

impl Machine {
    /// A small object with no fields written. This never fails: the limit is noticed soon after.
    #[inline]
    pub(crate) fn allocate_small(&self, shape: ShapeId, size: usize) -> Object {
        loop {
            match self.heap.pop(shape::layout(shape, size), size) {
                Some(object) => return object,
                None => self.refill(size),
            }
        }
    }

    #[cold]
    pub(crate) fn refill(&self, size: usize) {
        self.heap.refill(size);
        if self.heap.available() == 0 {
            self.is_out_of_memory.set(true);
            self.interrupt_check.request();
        }
    }

    /// An object of at least one field, with none written.
    #[inline(always)]
    pub(crate) fn allocate(&self, shape: ShapeId, size: usize) -> Result<Object, Stop> {
        if size <= MAX_SMALL_FIELDS {
            return Ok(self.allocate_small(shape, size));
        }
        self.heap.large(shape, size, None).ok_or_else(|| self.out_of_memory())
    }

    /// Counts a copy that was made only because something else holds the original too.
    #[inline]
    pub(crate) fn note_copy(&self, bytes: usize) {
        self.bytes_copied.set(self.bytes_copied.get() + bytes as u64);
        if self.profiler.is_some() {
            // The profiler then sees the stack before the next instruction runs.
            self.interrupt_check.request();
        }
    }

    /// Fails if this many more bytes would pass the limit. For natives that are about to fill a buffer.
    pub fn reserve(&self, bytes: usize) -> Result<(), Stop> {
        if bytes <= self.heap.available() { Ok(()) } else { Err(self.out_of_memory()) }
    }

    #[inline]
    pub fn float(&self, number: f64) -> Owned {
        match float::tagged(number) {
            Some(word) => Owned(Value(word)),
            None => self.object(shape::FLOAT, [Owned(Value::raw(number))]),
        }
    }

    /// A tuple or a constructor with a few fields. Panics if the shape is one of the machine's own.
    #[inline]
    pub fn data<const N: usize>(&self, shape: ShapeId, fields: [Owned; N]) -> Owned {
        assert!(is_constructor(shape), "not the shape of a constructor");
        self.object(shape, fields)
    }

    /// An object of any shape with a few fields.
    #[inline]
    pub(crate) fn object<const N: usize>(&self, shape: ShapeId, fields: [Owned; N]) -> Owned {
        const { assert!(0 < N && N <= MAX_SMALL_FIELDS) };
        let object = self.allocate_small(shape, N);
        fields.into_iter().enumerate().for_each(|(index, field)| object.set_field(index, field.0));
        Owned(object.value())
    }

    /// As [`Self::data`], with any number of fields.
    pub fn data_from(
        &self,
        shape: ShapeId,
        fields: impl ExactSizeIterator<Item = Owned>,
    ) -> Result<Owned, Stop> {
        if fields.len() == 0 {
            return Ok(Owned::constant(shape));
        }
        assert!(is_constructor(shape), "not the shape of a constructor");
        self.object_from(shape, fields)
    }

    /// An object of any shape with any number of fields.
    pub(crate) fn object_from(
        &self,
        shape: ShapeId,
        mut fields: impl ExactSizeIterator<Item = Owned>,
    ) -> Result<Owned, Stop> {
        let size = fields.len();
        if size == 0 {
            return Ok(Owned::constant(shape));
        }
        let object = self.allocate(shape, size)?;
        (0..size).for_each(|index| object.set_field(index, fields.next().unwrap_or(Owned::UNIT).0));
        if self
            .units
            .last()
            .and_then(|unit| unit.shapes.get(shape as usize))
            .is_some_and(|shape| shape.is_flat)
        {
            self.flatten(object, 0..size);
        }
        Ok(Owned(object.value()))
    }

    #[inline]
    pub fn maybe(&self, value: Option<Owned>) -> Owned {
        value.map_or(Owned::constant(shape::NOTHING), |value| self.data(shape::JUST, [value]))
    }

    /// A list of the items, which ends in the list `rest`.
    pub fn list_onto(
        &self,
        items: impl IntoIterator<Item = Result<Owned, Stop>>,
        rest: Owned,
    ) -> Result<Owned, Stop> {
        let (mut first, mut last) = (rest.0, None::<Object>);
        for item in items {
            let item = match self.spend(1) {
                Ok(()) => item,
                Err(stop) => item.and_then(|item| Err(self.abandon(item, stop))),
            };
            let item = item.map_err(|stop| self.abandon(Owned(first), stop))?;
            let cell = self.data(shape::CONS, [item, Owned(rest.0)]).0;
            match last.replace(cell.as_object()) {
                Some(previous) => previous.set_field(1, cell),
                None => first = cell,
            }
        }
        Ok(Owned(first))
    }

    pub fn list(&self, items: impl IntoIterator<Item = Result<Owned, Stop>>) -> Result<Owned, Stop> {
        self.list_onto(items, Owned::constant(shape::NIL))
    }

    /// The items of `front` from the last to the first, and then `back`. The cells of `front` that nothing else holds
    /// are turned round, and the others are copied.
    #[inline]
    pub fn reverse_onto(&mut self, front: Owned, back: Owned) -> Owned {
        let (mut front, mut back) = (front.0, back.0);
        while let Some(cell) = front.object().filter(|&cell| cell.is_unique() && is_cell(cell)) {
            front = cell.field(1);
            cell.set_field(1, std::mem::replace(&mut back, cell.value()));
        }
        if front.is_object() { self.copy_onto(front, Owned(back)) } else { Owned(back) }
    }

    #[inline(never)]
    fn copy_onto(&mut self, shared: Value, back: Owned) -> Owned {
        let mut cells = 0;
        let items = Borrowed::new(shared).items().inspect(|_| cells += 1);
        let reversed = items.fold(back, |rest, item| self.data(shape::CONS, [item.share(), rest]));
        self.note_copy(cells * CELL_BYTES);
        self.release_value(shared);
        reversed
    }

    /// `front ++ back`. The cells of `front` that nothing else holds are used again.
    pub fn append_lists(&mut self, front: Owned, back: Owned) -> Result<Owned, Stop> {
        if let Err(stop) = self.spend_with(|| front.borrow().items().count() as u64 / 8) {
            return Err(self.abandon(front, self.abandon(back, stop)));
        }
        let (mut shared, mut last_unique) = (front.0, None);
        while let Some(cell) = shared.object().filter(|cell| cell.is_unique() && is_cell(*cell)) {
            (shared, last_unique) = (cell.field(1), Some(cell));
        }
        let mut cells = 0;
        let items = Borrowed::new(shared).items().inspect(|_| cells += 1);
        let copied = self.list_onto(items.map(|item| Ok(item.share())), back);
        if cells > 0 {
            self.note_copy(cells * CELL_BYTES);
        }
        let copied = copied.map_err(|stop| self.abandon(Owned(front.0), stop))?;
        self.release_value(shared);
        let Some(last) = last_unique else { return Ok(copied) };
        last.set_field(1, copied.0);
        Ok(front)
    }

    /// An array or a constructed value that nothing else holds: this one, or a copy. See [`Owned::parts_mut`].
    #[inline]
    pub fn unshare(&self, value: Owned) -> Result<Owned, Stop> {
        match (value.0.object(), value.borrow().view()) {
            (Some(object), View::Data(..) | View::Array(_) | View::Floats(..)) if !object.is_unique() => {
                let copy =
                    self.resized(object, object.size()).map_err(|stop| self.abandon(Owned(value.0), stop))?;
                Ok(Owned(copy.value()))
            }
            _ => Ok(value),
        }
    }

    /// Trades a reference to an object for the only one to an object of `size` that starts with its fields.
    pub(crate) fn resized(&self, old: Object, size: usize) -> Result<Object, Stop> {
        let (kept, is_unique) = (old.size().min(size), old.is_unique());
        let is_flat = old.is_flat();
        self.spend(kept as u64 / 8)?;
        let new = if is_unique && old.is_large() {
            self.heap.large(old.shape(), size, Some(old)).ok_or_else(|| self.out_of_memory())?
        } else {
            let new = self.allocate(old.shape(), size)?;
            if !is_unique {
                self.note_copy(kept * 8);
            }
            for index in 0..kept {
                new.set_field(
                    index,
                    if is_unique || is_flat { old.field(index) } else { old.field(index).retain() },
                );
            }
            if let Some(unused) = old.value().release() {
                self.heap.free(unused);
            }
            new
        };
        new.set_flat(is_flat);
        (kept..size).for_each(|index| new.set_field(index, Value::UNIT));
        Ok(new)
    }
}
