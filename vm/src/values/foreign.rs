//! Values that Rust code implements, such as the library's `Bytes` and the scheduler of its tasks.

use crate::bytecode::shape;
use crate::raw::foreign::SIZE;
use crate::raw::stack::{Link, Segment};
use crate::raw::value::Object;
use crate::{Borrowed, Machine, Owned, Stop};
use std::any::Any;
use std::cell::Cell;
use std::cmp::Ordering;
use std::rc::Rc;

/// The contents of a foreign object. It may hold values of its machine, but none that leads back to itself.
pub trait Foreign: Any {
    /// The name of its type in the library.
    fn name(&self) -> &'static str;

    /// How it compares with another value of its type.
    fn order(&self, _other: &dyn Foreign) -> Ordering {
        Ordering::Equal
    }

    /// Writes it as `show` does.
    fn show(&self, text: &mut String) {
        text.extend(["<", self.name(), ">"]);
    }

    /// How many bytes comparing, showing or forking it has to go through.
    fn length(&self) -> usize {
        0
    }

    /// Called when its last reference is gone. The values that it adds to `held` are released, in that order.
    fn release(self: Box<Self>, _held: &mut Vec<Owned>) {}

    /// Called when it is the state of a runner in a continuation that is being copied, for outer runners first. What it
    /// gives is the state of the runner's copy, so a state that changes in place can still belong to one copy alone.
    /// `copy` is the same for all the runners of one copy.
    fn fork(&self, _copy: u64) -> Option<Box<dyn Foreign>> {
        None
    }
}

impl dyn Foreign {
    #[inline(always)]
    pub fn downcast<T: Foreign>(&self) -> Option<&T> {
        (self as &dyn Any).downcast_ref()
    }
}

impl std::fmt::Debug for dyn Foreign {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(self.name())
    }
}

/// Memory outside the heap that counts against a machine's limit, until this is dropped.
pub struct Charge {
    total: Rc<Cell<usize>>,
    bytes: usize,
}

impl Clone for Charge {
    fn clone(&self) -> Self {
        self.total.set(self.total.get() + self.bytes);
        Self { total: self.total.clone(), bytes: self.bytes }
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.total.set(self.total.get() - self.bytes);
    }
}

impl<'a> Borrowed<'a> {
    #[inline(always)]
    pub fn foreign<T: Foreign>(self) -> Result<&'a T, Stop> {
        self.as_foreign().ok_or_else(|| Stop::mistyped("a foreign value"))
    }

    #[inline(always)]
    pub fn as_foreign<T: Foreign>(self) -> Option<&'a T> {
        self.0
            .object()
            .filter(|object| object.layout() == shape::layout(shape::FOREIGN, SIZE))?
            .foreign_of_type()
    }
}

impl Machine {
    pub fn foreign(&self, value: impl Foreign) -> Owned {
        self.boxed_foreign(Box::new(value))
    }

    fn boxed_foreign(&self, value: Box<dyn Foreign>) -> Owned {
        let object = self.allocate_small(shape::FOREIGN, SIZE);
        self.heap.charge(size_of_val(&*value));
        self.foreign_count.update(|count| count + 1);
        object.set_foreign(value);
        Owned(object.value())
    }

    /// A charge of nothing yet.
    pub fn new_charge(&self) -> Charge {
        Charge { total: self.heap.outside.clone(), bytes: 0 }
    }

    /// Makes a charge so many bytes, unless that would pass the limit.
    pub fn charge(&self, charge: &mut Charge, bytes: usize) -> Result<(), Stop> {
        self.reserve(bytes.saturating_sub(charge.bytes))?;
        charge.total.set(charge.total.get() - charge.bytes + bytes);
        charge.bytes = bytes;
        self.heap.charge(0);
        Ok(())
    }

    /// Frees a foreign object whose last reference is gone, and gives what it held.
    #[inline(never)]
    pub(super) fn end_foreign(&mut self, object: Object) -> Vec<Owned> {
        let (foreign, mut held) = (object.take_foreign(), Vec::new());
        self.heap.free(object);
        self.heap.refund(size_of_val(&*foreign));
        self.foreign_count.update(|count| count - 1);
        foreign.release(&mut held);
        held
    }

    /// Forks the foreign states of the runners in a chain that has just been copied. It is given from the top down.
    #[inline(never)]
    pub(crate) fn fork_foreign_states(&mut self, copies: impl Iterator<Item = Link<Segment>>) {
        let mut kernels: Vec<_> = copies.flat_map(|segment| segment.kernels()).collect();
        while let Some(kernel) = kernels.pop() {
            let Some(state) = kernel.state.get().object().filter(|state| state.shape() == shape::FOREIGN)
            else {
                continue;
            };
            if let Some(fork) = state.foreign().fork(self.statistics.continuations_copied) {
                // A copy is never left half made. If this is the last of the fuel, the next instruction finds that out.
                let _ = self.spend_with(|| fork.length() as u64 / 64);
                kernel.state.set(self.boxed_foreign(fork).0);
                self.release_value(state.value());
            }
        }
    }
}
